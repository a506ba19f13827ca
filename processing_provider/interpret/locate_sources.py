"""Source positions from eigenvector lines or tensor Euler deconvolution."""

from __future__ import annotations

from qgis.core import QgsMarkerSymbol, QgsProperty, QgsVectorLayer

from ...core.arrays import Array
from ...core.runtime.progress import Stage
from ...core.workflows.depths import DepthOptions, pick_depths
from ..algorithm import Algorithm
from ..files.tensor_raster import TensorRaster, open_tensor
from ..files.vector_writer import VectorProduct, point, write_features
from ..form import Form
from ..job import Job
from ..parameters import add_gravity_units, add_source, add_tensor
from . import picking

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
        picking.add_heights(form)
        form.raster(
            "GRAVITY",
            "Gravity gD",
            "For tensor Euler: the gravity anomaly on the tensor's grid. If empty, or on a drape, "
            "it is derived from the tensor.",
            optional=True,
            advanced=True,
        )
        add_gravity_units(form, advanced=True)
        form.option(
            DepthOptions,
            "structural_index",
            "Structural index",
            "For tensor Euler: 2 for a compact body, 1 for a pipe or a long body. If not set, it "
            "follows each anomaly's shape.",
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
        source = open_tensor(job)
        tensor = picking.read_whole(job, source, ("drape", "ground"))
        gravity, mgal = _gravity(job, source, job.choice("METHOD"))
        options = job.options(DepthOptions, gravity_unit=mgal)
        found = pick_depths(tensor, options, Stage(job.progress, 0.0, 0.95), gravity=gravity)
        places = (point(body.east, body.north, tensor.grid.unit) for body in found.picks)
        title = f"Sources: {_TITLES[options.method]}"
        product = VectorProduct(title, "point", found.fields, _style)
        write_features(job, "OUTPUT", list(zip(places, found.rows)), source.raster.crs, product)


def _gravity(job: Job, tensor: TensorRaster, method: str) -> tuple[Array, float]:
    """gD or ``None``, and the milligals in its unit."""
    raster = job.optional_raster("GRAVITY")
    if raster is None:
        return None, 1.0
    if method != "euler":
        job.progress.info(f"Eigenvector lines do not use {job.label('GRAVITY')}.")
        return None, 1.0
    raster.check_aligned(tensor.raster)
    raster.zeros_may_be_fill = True
    return raster.read()[0], job.unit_factor(raster, "mGal")


def _style(layer: QgsVectorLayer) -> None:
    bar = QgsMarkerSymbol.createSimple(
        {"name": "line", "size": "6", "outline_color": "#111111", "outline_width": "0.4"}
    )
    bar.setDataDefinedAngle(QgsProperty.fromField("strike"))
    long_body = ("Strike of a long body", '"strike" IS NOT NULL AND "ratio" < 0.5', bar)
    picking.draw_by_rules(layer, [long_body, *picking.depth_rules("diamond")])
    picking.label_depths(layer)
