"""Strike bars and tidal-force arrows."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from qgis.core import (
    QgsMarkerSymbol,
    QgsProperty,
    QgsSimpleMarkerSymbolLayer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsVectorLayer,
)

from ...core.arrays import Array
from ...core.interpret.ticks import TICK_SIGNIFICANCE, TICKS_ACROSS, direction_ticks
from ..algorithm import Algorithm
from ..files.raster_reader import Window, windows
from ..files.tensor_error import read_error
from ..files.tensor_raster import TensorRaster, open_tensor
from ..files.vector_writer import VectorProduct, point, write_features
from ..form import Form
from ..interpret.picking import add_significance
from ..job import Job
from ..parameters import add_source, add_tensor

_TITLES = {"strike": "Strike", "tidal": "Main tidal force"}
_INK = "#111111"


class DirectionTicks(Algorithm):
    """Draws strike as bars, or the main tidal force as arrows, to lay over any map.

    Bars follow ridges, troughs and the nearest edge. They are long where the differential
    curvature is strong and its direction steady. Arrows point towards excess mass, or towards a
    deficit if you look for one, and shorten as the force steepens over a body.

    Each tick is the mean of the cells around it, and is left out if the tensor's error could
    explain it. Ticks are sized on the ground, so run it again with a smaller spacing for a closer
    view.

    After Cevallos and others (2012) and Cevallos (2016).
    """

    key = "directionticks"
    title = "Direction ticks"
    keywords = "strike, arrows, bars, vectors, azimuth, tidal, fabric, trend"
    limit = "Any raster size: it is read in blocks. Only the ticks are held in memory."
    added = "MINIMUM_SIGNIFICANCE"

    def define(self, form: Form) -> None:
        add_tensor(form)
        form.choice(
            "DIRECTION",
            "Direction",
            "Strike is the direction in which the equipotential surface bends least. The main "
            "tidal force points at centres of mass.",
            _TITLES,
        )
        form.number(
            "SPACING",
            "Spacing (m)",
            "The distance between ticks, rounded to whole cells. If not set, about "
            f"{TICKS_ACROSS} span the survey.",
            None,
            minimum=0,
        )
        add_source(form)
        add_significance(form, TICK_SIGNIFICANCE, "a tick's strength")
        form.vector_output(
            "OUTPUT",
            "Ticks",
            "“azimuth” is clockwise from grid north, and “length” is the symbol's, in metres. For "
            "strike, “strength” is the differential curvature (1/m) and “coherence” runs from 0 "
            "to 1. For the tidal force, “strength” is the magnitude (E), with its “plunge”. "
            "“significance” is the mean's strength in standard errors.",
            "point",
            optional=False,
        )

    def execute(self, job: Job) -> None:
        tensor = open_tensor(job)
        grid, direction = tensor.raster.ground, job.choice("DIRECTION")
        ticks = direction_ticks(
            _blocks(job, tensor),
            grid,
            direction=direction,
            source=job.choice("SOURCE"),
            spacing=job.optional_number("SPACING"),
            error=read_error(job, tensor, tensor.raster.ground),
            least_significance=job.number("MINIMUM_SIGNIFICANCE"),
        )
        if not ticks.east.size:
            job.progress.warn(
                f"{tensor.raster.name} has no direction anywhere that stands above its error, so "
                f"no ticks. Widen {job.label('SPACING')} or lower "
                f"{job.label('MINIMUM_SIGNIFICANCE')}."
            )
        own = "coherence" if direction == "strike" else "plunge"
        names = "azimuth", "strength", "length", own, "significance"
        columns = (getattr(ticks, name) for name in names)
        rows = (
            (point(x, y, grid.unit), rest) for x, y, *rest in zip(ticks.east, ticks.north, *columns)
        )
        style = partial(_style, direction == "tidal", bool(tensor.raster.crs))
        product = VectorProduct(_TITLES[direction], "point", dict.fromkeys(names, float), style)
        write_features(job, "OUTPUT", rows, tensor.raster.crs, product)


def _blocks(job: Job, tensor: TensorRaster) -> Iterator[tuple[Window, Array]]:
    count = len(windows(tensor.raster.layout))
    for done, block in enumerate(tensor.blocks()):
        job.progress.update(0.8 * done / count)
        yield block


def _style(arrows: bool, has_crs: bool, layer: QgsVectorLayer) -> None:
    unit = "RenderMetersInMapUnits" if has_crs else "MapUnit"
    keys = QgsSymbolLayer.Property

    def part(shape: str, colour: str, width: float, share: float, turn: int) -> QgsSymbolLayer:
        look = {"color": colour, "outline_color": colour, "outline_width": str(width)}
        marker = QgsSimpleMarkerSymbolLayer.create(
            {"name": shape, "size_unit": unit, "offset_unit": unit, "joinstyle": "miter", **look}
        )
        for key, expression in (
            (keys.PropertySize, f'"length" * {share}'),
            (keys.PropertyAngle, f'"azimuth" + {turn}'),
        ):
            marker.setDataDefinedProperty(key, QgsProperty.fromExpression(expression))
        return marker

    parts = [part("line", "255,255,255,150", 0.6, 1, 0), part("line", _INK, 0.3, 1, 0)]
    if arrows:
        # This shape points east with its tip at the origin, and its offset turns with it.
        head = part("filled_arrowhead", _INK, 0.1, 0.5, -90)
        offset = QgsProperty.fromExpression("""("length" / 2) || ',0'""")
        head.setDataDefinedProperty(keys.PropertyOffset, offset)
        parts.append(head)
    # Layers given to the constructor are freed twice under QGIS 3.22, so they are appended.
    symbol = QgsMarkerSymbol()
    for marker in parts:
        symbol.appendSymbolLayer(marker)
    symbol.deleteSymbolLayer(0)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
