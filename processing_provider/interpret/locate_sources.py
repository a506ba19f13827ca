"""Source positions from eigenvector lines or tensor Euler deconvolution."""

from __future__ import annotations

from qgis.core import QgsMarkerSymbol, QgsProperty, QgsVectorLayer

from ...core.arrays import Array
from ...core.interpret.sources import locate_sources
from ...core.runtime.progress import Stage
from ...core.setting.picks import SOURCE_FIELDS, review_depths, source_row
from ...core.spectral.gravity_unit import resolve_gravity_unit
from ..algorithm import Algorithm
from ..files.tensor_raster import TensorRaster, open_tensor
from ..files.vector_writer import VectorProduct, point, write_features
from ..form import Form
from ..job import Job
from ..parameters import add_gravity_units, add_source, add_tensor
from . import picking
from .heights import add_heights, read_heights

_TITLES = {"eigenvectors": "Eigenvector lines", "euler": "Tensor Euler"}


class LocateSources(Algorithm):
    """Locates bodies in three dimensions, with each one's depth error, strike and shape.

    The main tidal force points at the centre of mass, so lines drawn along it from many stations
    meet there. Tensor Euler finds the same point from how fast gravity falls off. Either is solved
    in growing windows around each peak of DD, with the fields of neighbouring bodies removed, and
    the window that fits best is kept.

    Depths are to the centre, not to the top. A long body gives a row of points with its strike.
    A box is fitted to each anomaly, to correct a wide body's depth and to give every depth its
    range. Anomalies that the tensor's error could explain are left out. Trust a depth most where
    both methods and “Depth from plunge” agree.

    After Beiki and Pedersen (2010).
    """

    key = "locatesources"
    title = "Locate sources"
    keywords = "depth, Euler, deconvolution, eigenvector, centre of mass, strike, targets"
    limit = picking.IN_MEMORY
    added = "MINIMUM_SIGNIFICANCE"

    def define(self, form: Form) -> None:
        add_tensor(form)
        add_source(form)
        form.choice(
            "METHOD",
            "Method",
            "Eigenvector lines need only the tensor. Tensor Euler also uses gravity.",
            _TITLES,
        )
        add_heights(form)
        form.raster(
            "GRAVITY",
            "Gravity gD",
            "For tensor Euler: the gravity anomaly on the tensor's grid. If empty, or on a drape, "
            "it is derived from the tensor.",
            optional=True,
            advanced=True,
        )
        add_gravity_units(form, advanced=True)
        form.number(
            "STRUCTURAL_INDEX",
            "Structural index",
            "For tensor Euler: 2 for a compact body, 1 for a pipe or a long body. If not set, it "
            "follows each anomaly's shape.",
            None,
            minimum=0.1,
            maximum=3,
            advanced=True,
        )
        picking.add_picking(form)
        form.vector_output(
            "OUTPUT",
            "Sources",
            "“depth” below ground and “depth_error” in metres; “strike”, empty for a round body; "
            "“ratio” from 0 (long) to 1 (compact); “quality” from 0 to 1; “amplitude” in Eötvös; "
            "the radius of the “window” in metres; Euler's structural “index”; and “depth_min” and "
            f"“depth_max”, which hold about nine centres in ten. {picking.SHARED_TIP}",
            "point",
            optional=False,
        )

    def execute(self, job: Job) -> None:
        tensor = open_tensor(job)
        grid, heights = tensor.raster.ground, read_heights(job, tensor)
        method = job.choice("METHOD")
        values = picking.read_whole(tensor)
        bodies = locate_sources(
            values,
            grid,
            source=job.choice("SOURCE"),
            method=method,
            gravity=_gravity(job, tensor, values, method),
            structural_index=job.optional_number("STRUCTURAL_INDEX"),
            progress=Stage(job.progress, 0.0, 0.95),
            drape=heights.drape,
            **picking.picking_options(job, tensor),
        )
        rows = [(point(b.east, b.north, grid.unit), source_row(b, heights)) for b in bodies]
        review_depths(job, [values[0] for _, values in rows])
        product = VectorProduct(f"Sources: {_TITLES[method]}", "point", SOURCE_FIELDS, _style)
        write_features(job, "OUTPUT", rows, tensor.raster.crs, product)


def _gravity(job: Job, tensor: TensorRaster, values: Array, method: str) -> Array:
    """gD in mGal, or ``None``."""
    raster = job.optional_raster("GRAVITY")
    if raster is None:
        return None
    if method != "euler":
        job.progress.info(f"Eigenvector lines do not use {job.label('GRAVITY')}.")
        return None
    raster.check_aligned(tensor.raster)
    raster.zeros_may_be_fill = True
    gravity, grid = raster.read()[0], tensor.raster.ground
    scale = job.unit_factor(raster, "mGal")
    return gravity * resolve_gravity_unit(gravity, values, grid, scale, job.progress)


def _style(layer: QgsVectorLayer) -> None:
    bar = QgsMarkerSymbol.createSimple(
        {"name": "line", "size": "6", "outline_color": "#111111", "outline_width": "0.4"}
    )
    bar.setDataDefinedAngle(QgsProperty.fromField("strike"))
    long_body = ("Strike of a long body", '"strike" IS NOT NULL AND "ratio" < 0.5', bar)
    picking.draw_by_rules(layer, [long_body, *picking.depth_rules("diamond")])
    picking.label_depths(layer)
