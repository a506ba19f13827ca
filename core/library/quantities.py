"""The title and the unit of everything that the library returns, and the units that it takes."""

from __future__ import annotations

from ..stated import Stated
from ..tensor.attributes import CURVATURES, INVARIANTS, TIDAL
from ..tensor.components import OBSERVABLE
from ..units import parse_unit

#: The elevations that travel with a survey. In xarray they are coordinates.
SURFACES = ("drape", "ground")
_LENGTHS = "easting northing elevation thickness depth depth_min depth_max depth_error window"
_QUANTITIES = {
    **{name: (name, "E") for name in OBSERVABLE},
    **{a.key: (a.label, a.unit or "1") for a in (*INVARIANTS, *CURVATURES, *TIDAL["excess"])},
    **{name: (name.capitalize().replace("_", " "), "m") for name in _LENGTHS.split()},
    "gD": ("Gravity gD", "mGal"),
    "error": ("Standard error of DD", "E"),
    "drape": ("Elevation of the sensor", "m"),
    "ground": ("Elevation of the ground", "m"),
    "density": ("Density contrast", "kg/m³"),
    "variance": ("Variance of the density", "(kg/m³)²"),
    "probability": ("Probability of a contrast beyond the threshold", "1"),
    "amplitude": ("Amplitude", "E"),
    "correction": ("Correction for neighbours and width", "m"),
    "plunge": ("Plunge", "°"),
    "strike": ("Strike", "°"),
    "strength": ("Strength", "E"),
    "dense_side": ("Azimuth of the denser side", "°"),
    "length": ("Length", "m"),
    "density_error": ("Standard error of the density", "kg/m³"),
}


def described(name: str) -> dict[str, str]:
    """The attributes by which xarray labels a plot; none for a name that is not ours."""
    return dict(zip(("long_name", "units"), _QUANTITIES.get(name, ())))


def unit_of(name: str) -> str | None:
    """The unit to which the quantity ``name`` is converted; ``None`` if it is left as it is."""
    return parse_unit(described(name).get("units", ""))[0] or None


def scale_to_ours(name: str, unit: object) -> float:
    """What takes the quantity ``name`` from a stated ``unit``, if any, to the library's."""
    return Stated(str(unit or "")).factor(described(name)["units"], name)
