"""A synthetic survey to try the other algorithms on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ...core import looks
from ...core.data.tensor_grid import ComponentStack, TensorGrid, TensorRecord
from ...core.forward.flown import NOISE_LENGTH, FlownSurvey, fly_lines
from ...core.forward.scenes import SCENES, Scene, fly, survey_grid, unflown
from ...core.grid import Grid
from ...core.runtime.machine import require_memory
from ...core.runtime.progress import Stage
from ...core.tensor.components import TENSOR
from ..algorithm import Algorithm
from ..display.vector_styles import cased_line, signed_points
from ..files.crs import crs_wkt, qgis_crs
from ..files.geopackage import PointTable
from ..files.point_writer import write_points
from ..files.raster_writer import Product, write_raster
from ..files.tensor_record import (
    write_tensor,
)
from ..files.vector_writer import Row, VectorProduct, line, write_features
from ..form import Form
from ..job import Job
from ..model.results import pass_over

# The scenes are centred here, on the central meridian of UTM zone 51 south.
_CRS = "EPSG:32751"
_EAST, _NORTH = 500_000.0, 7_000_000.0
_BYTES_PER_CELL = 100
_FLOWN_OUTPUTS = ("OUTPUT_LINES", "OUTPUT_DEM", "OUTPUT_DRAPE")


class ExampleSurvey(Algorithm):
    """Makes a synthetic survey with noise, and a geology map to match, to try the plugin on.

    The mineral district has a gabbro, a granite, a small ironstone and a faulted dyke. One body is
    missing from its map, and neither fault has a density contrast along it. The cube scenes are the
    models of Cevallos (2016): 1 km cubes of ±1,000 kg/m³, centred 1 km west and east of the middle.

    The sensor is at elevation 0, and every scene is centred on 500,000 E, 7,000,000 N in UTM zone
    51 south. The linework lists each body's true depths, so you can check your results.

    “As flown” puts 400 m of hills over the same bodies, and gives what a contractor would: draped
    lines 200 m apart with ties and an infill block, their filtered noise, the DEM and the drape.
    The tensor then lies on the drape, and remembers it and the ground. All readings are terrain
    corrected.
    """

    key = "examplesurvey"
    title = "Example survey"
    keywords = "synthetic, demo, sample, tutorial, cubes"
    limit = f"About {_BYTES_PER_CELL} bytes of memory a cell."
    added = "FLOWN"

    def define(self, form: Form) -> None:
        form.choice("SCENE", "Scene", "The bodies under the survey.", {s: s.label for s in SCENES})
        form.number(
            "NOISE",
            "Noise of DD (E)",
            "The standard deviation of white noise on DD. The other components get 0.37 to 0.7 "
            "of it, as in a full-tensor survey. gD gets none.",
            1.0,
            minimum=0,
        )
        form.flag(
            "FLOWN",
            "As flown, over hills",
            "Also makes line data, a DEM and a drape. The lines' noise is shared over "
            f"{NOISE_LENGTH:g} m.",
            False,
        )
        form.flag(
            "GAPS",
            "Leave gaps",
            "Blanks a no-fly zone, a lost line and one corner, to show what holes do to a result.",
            False,
        )
        form.number(
            "CELL_SIZE",
            "Cell size (m)",
            "The spacing of the grid.",
            50.0,
            minimum=0.01,
            advanced=True,
        )
        form.number(
            "SEED",
            "Random seed",
            "The same seed gives the same noise.",
            0,
            minimum=0,
            integer=True,
            advanced=True,
        )
        form.raster_output(
            "OUTPUT", "Tensor", "Six components in Eötvös; DD is shown.", optional=False
        )
        form.raster_output("OUTPUT_GRAVITY", "Gravity gD", "The vertical gravity anomaly in mGal.")
        form.vector_output(
            "GEOLOGY",
            "Geology",
            "Contacts and faults. Contacts carry the body's top and centre, in metres below "
            "elevation 0, and its density contrast.",
            "line",
        )
        form.vector_output(
            "BODIES",
            "Bodies",
            "The mapped bodies as polygons with elevations and densities, ready for “Forward model "
            "of bodies”. Its residual then shows the hidden one.",
            "polygon",
            default=False,
        )
        form.vector_output(
            "OUTPUT_LINES",
            "Line data (as flown)",
            "A point for each sample, with its line, its altitude and six components in Eötvös.",
            "point",
        )
        form.raster_output("OUTPUT_DEM", "DEM (as flown)", "The elevation of the ground.")
        form.raster_output("OUTPUT_DRAPE", "Drape (as flown)", "The elevation of the tensor.")

    def execute(self, job: Job) -> None:
        scene = job.choice("SCENE")
        local = survey_grid(scene, job.number("CELL_SIZE"))
        require_memory(_BYTES_PER_CELL * local.size, "This survey", "Use a larger cell size.")
        noise, seed = job.number("NOISE"), job.integer("SEED")
        flown = (
            fly_lines(scene, noise, seed, Stage(job.progress, 0, 0)) if job.flag("FLOWN") else None
        )
        field = fly(scene, local, noise, seed, job.progress, flown.drape if flown else None)
        if job.flag("GAPS"):
            field[:, unflown(scene, local)] = np.nan
        crs, history = crs_wkt(qgis_crs(_CRS)), f"Example survey: {scene.label}"
        record = TensorRecord(TENSOR, history, None if flown else 0.0)
        if flown:
            drape, ground = (replace(s, grid=_on_map(s.grid)) for s in (flown.drape, flown.ground))
            record = replace(record, drape=drape, ground=ground)
            _write_flown(job, flown, crs)
        tensor = TensorGrid("", _on_map(local), ComponentStack(field), record)
        write_tensor(job, "Example tensor", tensor, crs)
        for key in () if flown else filter(job.wants, _FLOWN_OUTPUTS):
            pass_over(job, key, job.label("FLOWN"))
        fields = {"name": str, "kind": str, "top": float, "centre": float, "density": float}
        geology = VectorProduct("Example geology", "line", fields, _style)
        write_features(job, "GEOLOGY", _linework(scene), crs, geology)
        fields = {"name": str, "top": float, "bottom": float, "density": float}
        bodies = VectorProduct("Example bodies", "polygon", fields, _style_bodies)
        write_features(job, "BODIES", _bodies(scene), crs, bodies)


def _on_map(local: Grid) -> Grid:
    shift = (_EAST, 0, 0, _NORTH, 0, 0)
    return replace(local, transform=tuple(a + b for a, b in zip(local.transform, shift)))


def _write_flown(job: Job, flown: FlownSurvey, crs: str) -> None:
    for key, title, surface in (
        ("OUTPUT_DEM", "Example DEM", flown.ground),
        ("OUTPUT_DRAPE", "Example drape", flown.drape),
    ):
        product = Product(title, "m", looks.LEVEL)
        write_raster(job, key, surface.values, _on_map(surface.grid), crs, product, "f4")
    if job.wants("OUTPUT_LINES"):
        samples = flown.samples
        fields = {"line": int, **dict.fromkeys(["altitude", *TENSOR], float)}
        columns = [flown.numbers, samples.elevation, *samples.values]
        points = PointTable(_EAST + samples.east, _NORTH + samples.north, fields, columns)
        dress = partial(signed_points, name="DD", limits=looks.SIGNED.stretch(columns[-1]))
        write_points(
            job, "OUTPUT_LINES", points, crs, "Example lines", dress, Stage(job.progress, 1, 1)
        )


def _linework(scene: Scene) -> Iterator[Row]:
    origin = np.array([_EAST, _NORTH])
    for block in scene.blocks:
        facts = map(float, (block.top, (block.top + block.bottom) / 2, block.density))
        yield line(origin + block.outline()), [block.name, "contact", *facts]
    for name, path in scene.faults:
        yield line(origin + np.array(path)), [name, "fault", None, None, None]


def _bodies(scene: Scene) -> Iterator[Row]:
    for block in scene.blocks:
        facts = map(float, (-block.top, -block.bottom, block.density))
        yield line(np.array([_EAST, _NORTH]) + block.outline()).convexHull(), [block.name, *facts]


def _style_bodies(layer: QgsVectorLayer) -> None:
    outline = QgsFillSymbol.createSimple({"style": "no", "outline_color": "#1d2430"})
    layer.setRenderer(QgsSingleSymbolRenderer(outline))


def _style(layer: QgsVectorLayer) -> None:
    categories = [
        QgsRendererCategory("contact", cased_line("#1d2430", 0.25), "Contact"),
        QgsRendererCategory("fault", cased_line("#000000", 0.5, "dash"), "Fault"),
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
