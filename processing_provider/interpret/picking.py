"""Parameters and symbols that the depth and edge algorithms share."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from qgis.core import (
    QgsField,
    QgsFields,
    QgsMarkerSymbol,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsVectorLayer,
)

from ...core.data.tensor_grid import TensorGrid
from ...core.interpret.conditioning import BYTES_PER_CELL, require_room
from ...core.options import Options
from ...core.workflows.depths import DepthOptions
from ..compat import make_field
from ..display.vector_styles import label_with
from ..files.tensor_error import add_error, mapped_error
from ..files.tensor_raster import TensorRaster
from ..files.tensor_record import read_tensor
from ..form import Form
from ..job import Job

IN_MEMORY = f"The whole grid is held in memory, at about {BYTES_PER_CELL} bytes a cell."
#: What both depth algorithms say of each pick, after their own fields.
SHARED_TIP = (
    "“elevation” is the centre's, where the sensor's is known; “significance” is the anomaly in "
    "standard errors; and “shape” says whether the body is compact, long, tall or wide."
)
_GOOD, _FAIR = 0.7, 0.5


def read_whole(job: Job, source: TensorRaster, surfaces: Collection[str] = ()) -> TensorGrid:
    """The tensor with the dialog's map of its error, once it is known that the work will fit."""
    grid = source.raster.ground
    require_room(grid)
    tensor = read_tensor(job, source, grid, surfaces=surfaces)
    return replace(tensor, record=replace(tensor.record, error=mapped_error(job, source, grid)))


def add_significance(form: Form, default: float, subject: str) -> None:
    """The error, and how far above it a result must stand."""
    add_error(form)
    form.number(
        "MINIMUM_SIGNIFICANCE",
        "Lowest significance to keep",
        f"How many standard errors {subject} must reach. Lower it to see doubtful ones; 0 keeps "
        "those that are only noise.",
        default,
        minimum=0,
        advanced=True,
    )


def add_smoothing(form: Form, owner: type[Options]) -> None:
    form.option(
        owner,
        "smoothing",
        "Smoothing (m)",
        "The standard deviation of a Gaussian blur; 0 for none. If not set, up to two cells are "
        "used, as the noise demands. Keep it under a tenth of the depths of interest.",
        advanced=True,
    )


def add_heights(form: Form) -> None:
    form.raster(
        "DEM",
        "Ground elevation (DEM)",
        "On any grid and in any CRS. Depths then count from it. By default it is the one that the "
        "tensor remembers, if any.",
        optional=True,
    )
    form.option(
        DepthOptions,
        "height",
        "Sensor height above ground (m)",
        "The survey's mean terrain clearance, plus any upward continuation. It is taken off every "
        "depth. At 0, depths count from the sensor. It is not needed where the ground and the "
        "sensor's elevation are both known.",
    )
    form.raster(
        "DRAPE",
        "Sensor elevation (drape)",
        "The surface on which the tensor's cells lie. By default it is the drape or the level that "
        "the tensor remembers, or else the sensor height above the DEM.",
        optional=True,
        advanced=True,
    )


def add_picking(form: Form) -> None:
    add_significance(form, DepthOptions.minimum_significance, "an anomaly")
    form.option(
        DepthOptions,
        "regional",
        "Regional field: remove wavelengths over (m)",
        "A regional field hides local bodies. Give at least ten times the greatest depth of "
        "interest, or 0 to remove nothing. If not set, a third of the survey's width is used where "
        "many small anomalies ride on a broad field, and the log says so.",
    )
    form.option(
        DepthOptions,
        "minimum_quality",
        "Lowest quality to keep",
        "From 0 to 1. Lower it to see doubtful picks, or raise it for a cleaner map.",
        advanced=True,
    )
    form.option(
        DepthOptions,
        "minimum_amplitude",
        "Weakest anomaly (E)",
        "Peaks of DD below this are ignored. If not set, it is put well above the survey's noise "
        "and clutter, and the log gives the value.",
        advanced=True,
    )
    add_smoothing(form, DepthOptions)


def joined_fields(job: Job, theirs: QgsFields, ours: dict[str, type]) -> list[QgsField]:
    """The user's fields, then ours. Theirs give way, since styles and models rely on our names."""
    # A shapefile keeps ten letters of a name, and most formats ignore case.
    reserved = {name[:10] for name in ours}
    taken = {name.lower() for name in theirs.names()}
    fields = []
    for field in theirs:
        copy = QgsField(field)
        if field.name().lower()[:10] in reserved:
            name = f"old_{field.name()}"
            while name.lower() in taken:
                name = f"old_{name}"
            taken.add(name.lower())
            copy.setName(name)
            job.progress.info(f"The field “{field.name()}” is kept as “{name}”.")
        fields.append(copy)
    return fields + [make_field(*entry) for entry in ours.items()]


def draw_by_rules(layer: QgsVectorLayer, rules: Sequence[tuple[str, str, QgsSymbol]]) -> None:
    """Draw with (legend label, expression of ours, symbol) rules."""
    root = QgsRuleBasedRenderer.Rule(None)
    for label, expression, symbol in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, expression, label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def depth_rules(shape: str) -> list[tuple[str, str, QgsSymbol]]:
    """Markers that grow and darken with quality."""

    def marker(colour: str, outline: str, size: float) -> QgsMarkerSymbol:
        look = {"color": colour, "outline_color": outline, "outline_width": "0.3"}
        return QgsMarkerSymbol.createSimple({"name": shape, "size": str(size), **look})

    return [
        (f"Quality {_GOOD} or more", f'"quality" >= {_GOOD}', marker("#111111", "white", 3.0)),
        (
            f"Quality {_FAIR} to {_GOOD}",
            f'"quality" >= {_FAIR} AND "quality" < {_GOOD}',
            marker("#8c8c8c", "#111111", 2.3),
        ),
        (f"Quality below {_FAIR}", f'"quality" < {_FAIR}', marker("white", "#111111", 1.7)),
    ]


def label_depths(layer: QgsVectorLayer) -> None:
    """To 10 m, or to the metre where shallow: the methods are no better than that."""
    label_with(layer, """to_int(round("depth", if(abs("depth") < 200, 0, -1))) || ' m'""")
