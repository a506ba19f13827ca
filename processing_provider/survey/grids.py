"""Stations on a grid: the cells of a raster, or of a planned extent."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.grid import Grid
from ...core.mesh.layout import round_cell
from ...core.mesh.surface import Surface
from ...core.runtime.machine import require_memory
from ...core.setting.grids import SMALLER, coarsened, stations_over
from ...core.setting.request import has, mgal_per_unit
from ...core.setting.source import Source
from ...core.survey.survey import Survey
from ...core.tensor.components import FIELD
from ..files.crs import metres_per_unit
from ..files.ground import check_scale
from ..files.tensor_raster import TensorRaster, tensor_bands
from ..files.tensor_record import (
    read_record,
    surface_of,
)
from ..job import Job
from .ground import drape_at


def read_grid(job: Job, *, values: bool) -> Source:
    """``INPUT`` after ``EXTENT`` and ``CELL_SIZE``. With ``values``, a tensor and ``GRAVITY``."""
    raster = job.raster("INPUT") if values else job.optional_raster("INPUT")
    if raster is None:
        grid, crs = _planned_grid(job)
        return Source(stations_on(job, grid, crs, True, None), grid, crs)
    tensor = TensorRaster(raster) if values or tensor_bands(raster) else None
    bounds = job.extent("EXTENT", raster.crs)
    window = raster.grid.cells_within(bounds) if bounds else None
    grid = raster.grid.window(*window) if window else raster.grid
    require_memory(
        (250 if tensor else 80) * grid.size, f"Reading {raster.name}", "Give a smaller extent."
    )
    bands = list(tensor.read(window) if tensor else raster.read(window=window))
    gravity = job.optional_raster("GRAVITY") if values else None
    if gravity is not None:
        gravity.check_aligned(raster)
        bands.append(gravity.read(window=window)[0] * mgal_per_unit(job))
    grid, bands = coarsened(job, raster.name, grid, bands if values else bands[:1], values)
    present = np.isfinite(bands).all(axis=0)
    if not present.any():
        raise raster.no_data_error()
    survey = stations_on(job, grid, raster.crs, present, tensor)
    if values:
        readings = [band.ravel()[survey.cells] for band in bands]
        survey = survey.with_readings(FIELD[: len(bands)], readings)
    source = Source(survey, grid, raster.crs, raster.dtype)
    if tensor is None:
        return source
    track = read_record(job, raster, grid, surfaces=()).track
    return replace(
        source, measured=tensor.measured, ground=known_ground(job, tensor, grid), track=track
    )


def known_ground(job: Job, tensor: TensorRaster | None, grid: Grid) -> Surface | None:
    """The ground that a tensor remembers, unless the user says where it is."""
    if tensor is None or not job.offers("DEM") or has(job, "DEM") or has(job, "TOP"):
        return None
    return surface_of(job, "ground", tensor.raster, grid)


def stations_on(
    job: Job, grid: Grid, crs: str, present: Array, tensor: TensorRaster | None
) -> Survey:
    """A station over each ``present`` cell: on the drape, or at the tensor's elevation."""
    drape = None
    if has(job, "DRAPE") and np.any(present):
        drape = drape_at(job, crs, *grid.centres(), grid)
    elif tensor and job.offers("DRAPE") and (kept := surface_of(job, "drape", tensor.raster, grid)):
        drape = kept.extended(*grid.centres())
    return stations_over(job, grid, present, drape, tensor.elevation if tensor else None)


def _planned_grid(job: Job) -> tuple[Grid, str]:
    crs = job.extent_crs("EXTENT")
    bounds, size = job.extent("EXTENT", crs), job.optional_number("CELL_SIZE")
    if not size and has(job, "LINE_SPACING"):
        size = round_cell(job.number("LINE_SPACING") / 2)
    if bounds is None or not size:
        raise InputError(
            f"There are no stations. Choose a raster as {job.label('INPUT')}, or give both "
            f"{job.label('EXTENT')} and {job.label('CELL_SIZE')}."
        )
    grid = Grid.covering(bounds, size, metres_per_unit(crs, job.label("EXTENT"), job.progress))
    check_scale(crs, replace(grid, unit=1.0).bounds, job.label("EXTENT"), job.progress)
    require_memory(100 * grid.size, f"A grid of {grid.size:,} cells", SMALLER)
    return grid, crs
