"""Parameters that several algorithms share, with their help."""

from __future__ import annotations

from ..core import units
from ..core.tensor.frames import FRAMES
from .form import Form

#: By the milligals in each.
GRAVITY_UNITS = {size: name for name, size in units.GRAVITY_UNITS.items()}
_FRAMES = ("NED", "END", "ENU", "NWU")


def add_tensor(form: Form, *, optional: bool = False, label: str = "Tensor") -> None:
    form.raster(
        "INPUT",
        label,
        "A raster with bands described NN, NE, ND, EE, ED and DD, in Eötvös. “Import survey "
        "folder”, “Build tensor” and “Example survey” make one.",
        optional=optional,
    )


def add_filter(form: Form, *, advanced: bool = True) -> None:
    form.text(
        "FILTER",
        "Field names contain",
        "Picks one set when the components are recognised by name and there are several, such as "
        "2p67 or _slv. Case is ignored. Leave it empty to be shown the choices.",
        advanced=advanced,
    )


def add_frame(form: Form, *, advanced: bool = False) -> None:
    form.choice(
        "FRAME",
        "Frame of the data",
        "The directions of x, y and z in the delivery. A wrong frame gives plausible, wrong maps, "
        "so a declared one is checked against the data. FALCON is usually north-east-down.",
        {
            None: "Detect from the data",
            **{code: FRAMES[code].label.capitalize() for code in _FRAMES},
        },
        advanced=advanced,
    )


def add_units(form: Form, *, advanced: bool = True) -> None:
    form.choice(
        "UNITS",
        "Unit of the gradients",
        "The unit in the delivery. If this is left at Eötvös, a unit that a grid states is used. "
        "Results are always in Eötvös (1 E = 10⁻⁹ s⁻² = 0.1 mGal/km).",
        {size: name for name, size in units.GRADIENT_UNITS.items()},
        advanced=advanced,
    )


def add_gravity_units(form: Form, *, advanced: bool = False) -> None:
    form.choice(
        "GRAVITY_UNITS",
        "Unit of the gravity",
        "The unit of the gD grid. This plugin writes mGal; FALCON deliveries often use µm/s² "
        "(0.1 mGal) without saying so. If this is left at mGal, a unit that the grid states is "
        "used.",
        GRAVITY_UNITS,
        advanced=advanced,
    )


def add_source(form: Form) -> None:
    form.choice(
        "SOURCE",
        "Look for",
        "Bodies denser than their host (ore, mafic intrusions) pull along the first eigenvector. "
        "For lighter ones (salt, granite, voids) the third is used.",
        {"excess": "Excess mass", "deficit": "Mass deficit"},
    )


def add_turn(form: Form) -> None:
    form.number(
        "X_AZIMUTH",
        "Turn of the axes (°)",
        "How far the delivery's horizontal axes are turned clockwise from those of the frame, as "
        "when they follow true north or the flight lines. In a frame whose x is north, this is "
        "the azimuth of x from grid north.",
        0.0,
        minimum=-360,
        maximum=360,
        advanced=True,
    )


def add_uv_sign(form: Form) -> None:
    form.flag(
        "REVERSE_UV",
        "UV is (YY − XX)/2",
        "Reverses the sign of UV. Tick this if the log says that UV has the opposite sign.",
        False,
        advanced=True,
    )


def add_sensor_elevation(form: Form) -> None:
    form.number(
        "ELEVATION",
        "Elevation of the sensor (m)",
        "Recorded in the tensor, so that density models made from it have true elevations.",
        None,
        advanced=True,
    )


def add_drape(form: Form, use: str) -> None:
    """``use`` ends the tip."""
    form.raster(
        "DRAPE",
        "Sensor elevation (drape)",
        "For grids that lie on a drape: the surface that came with them, in metres, on any grid "
        f"and in any CRS. {use}",
        optional=True,
    )
