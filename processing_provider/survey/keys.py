"""The keys that say where a survey, the ground and the mesh are. They mean the same everywhere."""

from __future__ import annotations

from ...core.survey.noise import GRAVITY_NOISE_RATIO
from ...core.workflows.inputs import MeshOptions, SurveyOptions
from .. import parameters
from ..form import Form


def add_grid(form: Form, *, values: bool, points: bool = False) -> None:
    """``INPUT``; with ``values``, a tensor and ``GRAVITY``. With ``points`` it is optional."""
    if not values:
        form.raster(
            "INPUT",
            "Survey grid",
            "Any raster: a station stands at the centre of each valid cell, and the values play "
            "no part. To plan a survey, leave this empty and give an extent and a cell size.",
            optional=True,
        )
        return
    parameters.add_tensor(form, optional=points)
    form.raster(
        "GRAVITY",
        "Gravity gD",
        "On the tensor's grid. Needed only if gD is among the components.",
        optional=True,
        advanced=True,
    )
    parameters.add_gravity_units(form, advanced=True)


def add_columns(form: Form) -> None:
    form.extent("EXTENT", "Extent", "The part of the survey to use; by default, all of it.")
    form.option(
        MeshOptions,
        "cell_size",
        "Cell size (m)",
        "The width of the prisms; by default the raster's, or about half the line spacing. Larger "
        "cells take the mean of a raster's values in them, and run much faster.",
    )


def add_points(form: Form, tip: str, *, values: bool, advanced: bool = False) -> None:
    """``STATIONS``, and the keys by which its fields are recognised."""
    form.features(
        "STATIONS", "Line data or stations", tip, ["point"], optional=True, advanced=advanced
    )
    with form.section("Points"):
        _add_fields(form, values)


def _add_fields(form: Form, values: bool) -> None:
    form.field(
        "ELEVATION_FIELD",
        "Elevation of the sensor (m)",
        "Above the datum, not above the ground. By default the points' own Z, or else a field "
        "such as Altitude, or else the sensor height above the ground.",
        "STATIONS",
    )
    form.field(
        "LINE_FIELD",
        "Line number",
        "Samples of one line share their noise. By default a field such as Line is used, or else "
        "the lines are found from the order of the points.",
        "STATIONS",
    )
    if not values:
        return
    parameters.add_filter(form)
    form.text(
        "FIELDS",
        "Fields of the readings",
        "One field for each of the components, in order, separated by commas. They must be "
        "north-east-down. By default the fields are recognised by name, as in “Grid line data”.",
    )
    parameters.add_frame(form)
    parameters.add_units(form)
    parameters.add_turn(form)
    parameters.add_uv_sign(form)


def add_flight_plan(form: Form) -> None:
    form.option(
        SurveyOptions,
        "line_spacing",
        "Planned line spacing (m)",
        "Plans straight lines over the extent or the raster, at the sensor height above the "
        "ground. The noise is then that of one sample for each cell's width of line.",
    )
    form.option(
        SurveyOptions,
        "line_azimuth",
        "Planned line direction (°)",
        "Clockwise from grid north.",
        advanced=True,
    )


def add_terrain(form: Form) -> None:
    form.raster(
        "DEM",
        "Ground elevation (DEM)",
        "In metres, on any grid and in any CRS. Prisms above it are air. Without it, the ground "
        "is taken from a field such as Terrain, or lies the sensor height below the sensor.",
        optional=True,
    )
    form.raster(
        "DRAPE",
        "Sensor elevation (drape)",
        "For a tensor that was gridded on a drape: the surface that came with it, in metres, on "
        "any grid. Without it the tensor lies on the drape or at the elevation that it records, "
        "or else the sensor height above the ground.",
        optional=True,
        advanced=True,
    )
    form.option(
        MeshOptions,
        "height",
        "Sensor height above ground (m)",
        "The terrain clearance. It is not used where both the ground and the sensor's elevation "
        "are known, nor for scattered gravity stations, which stand on the ground.",
    )


def add_layers(form: Form, *, survey: bool = True) -> None:
    """``LAYERS`` and ``THICKNESS``. Under a ``survey`` the layers may also grow."""
    form.option(MeshOptions, "layers", "Number of layers", "Of prisms, from the top down.")
    form.option(
        MeshOptions,
        "thickness",
        "Layer thickness (m)",
        "By default the mesh reaches down a fifth of the survey's width, with layers from half a "
        "cell to one cell (or the sensor height) thick. Over high hills they are thicker.",
        advanced=survey,
    )
    if survey:
        form.option(
            MeshOptions,
            "growth",
            "Layer growth factor",
            "Below the lowest ground, each layer is this many times as thick as the one above. "
            "1.1 to 1.3 reaches deep with few layers.",
            advanced=True,
        )


def add_top(form: Form, default: str) -> None:
    """``default`` finishes the tip."""
    form.option(
        MeshOptions,
        "top",
        "Elevation of the mesh's top (m)",
        f"With no DEM, the ground is level there. By default it is {default}.",
        advanced=True,
    )


def add_boundary(form: Form) -> None:
    form.choice(
        "BOUNDARY",
        "Boundary",
        "Open: the layers continue beside the mesh, as the ground does. Closed: nothing exists "
        "there, which makes the edges look better known than they are.",
        {False: "Open", True: "Closed"},
        advanced=True,
    )


def add_components(form: Form) -> None:
    form.text(
        "COMPONENTS",
        "Components, such as NE,UV",
        "A list from NN, NE, ND, EE, ED, DD, UV and gD. By default, those that were measured, as "
        "far as the data say, or else DD.",
    )


def add_noise(form: Form, *, values: bool) -> None:
    """Where there are ``values`` the noise is measured from them, so few need to give it."""
    form.option(
        SurveyOptions,
        "noise",
        "Noise of DD (E)",
        "The standard deviation of one sample; the other components are scaled from it. By "
        "default it is estimated from the values, or is 5 E where there are none.",
        decimals=3,
        advanced=values,
    )
    form.option(
        SurveyOptions,
        "noise_length",
        "Correlation length of the noise (m)",
        "How much of a line holds one independent reading: about half the cut-off wavelength "
        "of the contractor's filter. By default it is measured with the noise; if the noise "
        "is given, each sample is independent.",
        advanced=True,
    )
    form.text(
        "NOISE_RATIOS",
        "Noise ratios to DD",
        "Each component's noise over DD's, as NE=0.5,UV=0.5 or as one number a component. By "
        f"default NN and EE have 0.59, NE and UV 0.37, ND and ED 0.7, and gD {GRAVITY_NOISE_RATIO} "
        "mGal per E.",
        advanced=True,
    )
