"""Curvatures of the equipotential surface."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.runtime.progress import Progress, Stage
from ...core.spectral.gravity_unit import WINDOW_SIDE, resolve_gravity_unit
from ...core.spectral.potential import gravity_vector
from ...core.tensor.attributes import CURVATURES, Attribute
from ...core.tensor.curvature import WEAK_GRAVITY_SHARE, Equipotential
from ...core.tensor.evaluate import needs_gravity
from ..algorithm import Algorithm
from ..files.raster_reader import Window, windows
from ..files.samples import rough_grid, sample_window
from ..files.tensor_raster import TensorRaster, open_tensor
from ..form import Form
from ..job import Job
from ..parameters import add_gravity_units, add_tensor
from ..prepare.component_layers import add_bands, band_of
from .attribute_maps import STREAMED, add_attribute_outputs, wanted, write_attributes

_FFT_SHARE = 0.4


class Curvatures(Algorithm):
    """Maps how the equipotential surface bends: where the mass is, its edges, and its strike.

    A curvature is a gradient divided by gravity, g. With normal gravity the maps are scaled
    gradients, near 10⁻⁹ /m, and need nothing but the tensor. With the anomaly's own gravity they
    are near 10⁻³ to 10⁻⁵ /m, and their inverse is a distance to the source. gD's unit and sign
    are checked against the tensor. Its zero level cannot be, and matters: remove the regional
    field first.

    After Cevallos, Dransfield, Hope and Carey (2012) and Li (2018).
    """

    key = "curvatures"
    title = "Curvatures"
    keywords = "curvature, shape index, strike, differential, equipotential, edge"
    limit = f"{STREAMED} The anomaly's equipotential holds gD in memory, about 150 bytes a cell."

    def define(self, form: Form) -> None:
        add_tensor(form)
        add_reference(form)
        add_attribute_outputs(form, CURVATURES)

    def execute(self, job: Job) -> None:
        tensor = open_tensor(job)
        attributes = wanted(job, CURVATURES)
        share = _FFT_SHARE if job.choice("REFERENCE") == "equipotential" else 0.0
        model, gravity = surface_model(job, tensor, attributes, Stage(job.progress, 0.0, share))
        rest = Stage(job.progress, share, 1.0)
        write_attributes(job, tensor, attributes, model, rest, second_input=gravity)


def add_reference(form: Form, *, advanced: bool = False) -> None:
    form.choice(
        "REFERENCE",
        "Gravity to divide by",
        "Normal gravity suits most maps. gD gives the sign of DD/gD, so a deficit bends like "
        "an excess. The anomaly's equipotential also tips the axes to follow the anomalous "
        "pull, so a compact body is a dome all around. The last two need gD, and are nodata "
        "where gravity is under 0.1% of the strongest gD.",
        {
            "normal": "Normal gravity (9.80665 m/s²)",
            "gD": "The anomaly gD",
            "equipotential": "The anomaly's own equipotential",
        },
        advanced=advanced,
    )
    form.raster(
        "GRAVITY",
        "Gravity gD",
        "The gravity anomaly on the tensor's grid, positive over excess mass. Needed for the "
        "last two references and for the length scale.",
        optional=True,
        advanced=advanced,
    )
    add_gravity_units(form, advanced=advanced)
    add_bands(form, ["GRAVITY"])


def surface_model(
    job: Job, tensor: TensorRaster, attributes: Sequence[Attribute], progress: Progress
) -> tuple[Callable[..., Equipotential], Callable[[Window], Array] | None]:
    """What makes a block's ``Equipotential``, and a reader of the gravity that it needs, if any."""
    reference = job.choice("REFERENCE")
    gravity, strongest = None, 0.0
    if needs_gravity(attributes, reference):
        gravity, strongest = _gravity(job, tensor, reference, progress)
    return partial(
        Equipotential, reference=reference, weakest=WEAK_GRAVITY_SHARE * strongest
    ), gravity


def _gravity(
    job: Job, tensor: TensorRaster, reference: str, progress: Progress
) -> tuple[Callable[[Window], Array], float]:
    """A reader of the gravity that ``reference`` needs, in mGal, and the strongest gD."""
    raster = job.optional_raster("GRAVITY")
    if raster is None:
        raise InputError(
            "This reference, like the length scale, needs “Gravity gD”. Choose the gD grid, or "
            "make one with “Derive tensor”."
        )
    raster.check_aligned(tensor.raster)
    raster.zeros_may_be_fill = True
    band = band_of(job, "GRAVITY", raster)
    scale = job.unit_factor(raster, "mGal", band)

    def read(window: Window) -> Array:
        job.progress.check()
        return scale * raster.read_block([band], window).astype(float)

    peaks = [np.fmax.reduce(np.abs(read(window)), axis=None) for window in windows(raster.layout)]
    strongest = float(np.fmax.reduce(peaks))
    if np.isnan(strongest):
        raise raster.no_data_error()
    sample = sample_window(raster, band, WINDOW_SIDE, Stage(job.progress, 0.0, 0.0))
    grid = rough_grid(tensor.raster, sample)
    stored = raster.read_block([band], sample)[0]
    resolve_gravity_unit(stored, tensor.read_block(sample), grid, scale, job.progress)
    if reference != "equipotential":
        return read, strongest
    vector = gravity_vector(raster.read([band])[0], tensor.raster.ground, progress=progress)
    return lambda window: scale * vector[(slice(None), *window)], strongest
