"""A tensor's error: as the user gives it, as the tensor records it, or as its spectrum shows it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import looks
from ...core.data.tensor_grid import error_in_use
from ...core.error.estimation import WINDOW_SIDE, estimate_error
from ...core.error.model import TensorError
from ...core.errors import InputError
from ...core.grid import Grid
from ...core.mesh.surface import Surface, overlaps
from ...core.runtime.progress import Stage
from ..form import Form
from ..job import Job
from .crs import same_crs
from .raster_writer import Product
from .samples import rough_grid, sample_window
from .tensor_raster import TensorRaster, tensor_bands
from .tensor_record import read_record

ERROR_MAP = Product("Standard error of DD", "E", looks.STRENGTH)


def add_error(form: Form, *, advanced: bool = True) -> None:
    form.raster(
        "ERROR",
        "Standard error of DD, as a map (E)",
        "A map in Eötvös, in the tensor's CRS. By default the error is the one that the tensor "
        "remembers from “Grid line data”, or is estimated from its spectrum; the log says which.",
        optional=True,
        advanced=advanced,
    )
    form.number(
        "NOISE",
        "Standard error of DD, as one value (E)",
        "In place of a map: one error for all cells, such as the contractor's; 0 for exact data. "
        "The other components' follow from it.",
        None,
        minimum=0,
        decimals=3,
        advanced=advanced,
    )


def read_error(job: Job, tensor: TensorRaster, grid: Grid) -> TensorError:
    """``ERROR``, ``NOISE`` or else ``own_error``, placed in the metres of the tensor's ``grid``."""
    return error_in_use(mapped_error(job, tensor, grid), job.optional_number("NOISE"), job.progress)


def mapped_error(job: Job, tensor: TensorRaster, grid: Grid) -> TensorError:
    """``ERROR``, with the tensor's own spectrum, or else ``own_error``."""
    if job.given("ERROR") and job.given("NOISE"):
        raise InputError(f"Give {job.label('ERROR')} or {job.label('NOISE')}, and not both.")
    error = own_error(job, tensor, grid)
    if not job.given("ERROR"):
        return error
    source = f"given by {job.raster('ERROR').name}"
    return TensorError(_read_map(job, tensor, grid), error.spectrum, source)


def own_error(job: Job, tensor: TensorRaster, grid: Grid) -> TensorError:
    """The error that the tensor records, or else an estimate from a window of it."""
    raster = tensor.raster
    error = read_record(job, raster, grid, surfaces=()).error
    if error is not None:
        return error
    band = (tensor_bands(raster) or [1])[-1]
    window = sample_window(raster, band, WINDOW_SIDE, Stage(job.progress, 0.0, 0.0))
    return estimate_error(tensor.read_block(window), rough_grid(raster, window).cell_size)


def _read_map(job: Job, tensor: TensorRaster, grid: Grid) -> Surface:
    raster = job.raster("ERROR")
    remedy = "Use the standard error that “Grid line data” made with this tensor."
    if raster.band_count > 1:
        raise InputError(f"{raster.name} has {raster.band_count} bands, and needs one. {remedy}")
    if not same_crs(raster.crs, tensor.raster.crs):
        raster.check_aligned(tensor.raster)
    values = raster.read()[0] * raster.unit_factor("E")
    if np.isnan(values).all():
        raise raster.no_data_error()
    if np.nanmin(values) < 0:
        raise InputError(f"{raster.name} has negative values, so it is no error. {remedy}")
    surface = Surface(values, replace(raster.layout, unit=grid.unit))
    if not overlaps(surface, grid):
        raise InputError(f"{raster.name} does not lie over {tensor.raster.name}. {remedy}")
    return surface
