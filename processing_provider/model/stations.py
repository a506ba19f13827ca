"""The station keys that the Model algorithms share: a grid or points, and their elevations."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.grid import Bounds, Grid
from ...core.mesh.surface import Surface
from ...core.options import note_unused
from ...core.runtime.machine import require_memory
from ...core.workflows.modelled import check_elevations
from ...core.workflows.stations import drape_at, read_points
from ..files.crs import crs_name, metres_per_unit, same_crs, spatial_reference
from ..files.raster_reader import Raster
from ..files.tensor_raster import TensorRaster
from ..files.tensor_record import (
    surface_of,
)
from ..files.vector_reader import Features
from ..form import Form
from ..job import Job
from ..survey.inputs import point_data, surface_reader
from .surfaces import read_surface

_BYTES_PER_STATION = 300
# With no cell size, the longer side of an extent gets about this many cells.
_USUAL_CELLS = 200


@dataclass(frozen=True)
class Stations:
    """Where a field is wanted, in metres: the cell centres of ``grid``, or ``points``."""

    east: Array
    north: Array
    crs: str
    #: ``None`` until it is known; NaN at a station that has none.
    elevation: Array = None
    grid: Grid | None = None
    points: Features | None = None
    #: The type of raster results.
    dtype: Any = np.float32
    #: The one elevation of a level survey.
    level: float | None = None
    #: The surface that a grid of stations is known to lie on.
    drape: Surface | None = None

    @property
    def positions(self) -> tuple[Array, Array, Array]:
        return self.east, self.north, self.elevation

    def bounds(self, margin: float = 0.0) -> Bounds:
        west, south = self.east.min() - margin, self.north.min() - margin
        return west, south, self.east.max() + margin, self.north.max() + margin

    def at_level(self, level: float) -> Stations:
        return replace(self, elevation=np.full(self.east.shape, level), level=level)

    def on_drape(self, elevation: Array) -> Stations:
        drape = Surface(elevation, self.grid) if self.grid else None
        return replace(self, elevation=elevation, drape=drape)


@dataclass(frozen=True)
class Subject:
    """What is being modelled, as far as the choice of stations depends on it."""

    crs: str
    #: The stations when none are given: the cells of a raster, or an extent in a given CRS.
    default: Raster | Callable[[str], Bounds]
    #: Whether it cannot be reprojected, so that the stations must take its CRS.
    fixed: bool = False
    #: A survey whose grid the stations must have.
    observed: TensorRaster | None = None
    #: Whether elevations that were not given may be taken from the points or the survey.
    guess: bool = True


def add_stations(form: Form, default_place: str, default_elevation: str) -> None:
    """The two texts finish the tips that say what happens when nothing is given."""
    form.features(
        "STATIONS",
        "Line data or stations",
        "In place of a grid: flight lines, ground stations or points down a borehole.",
        ["point"],
        optional=True,
    )
    form.field(
        "ELEVATION_FIELD",
        "Points: elevation of the sensor (m)",
        "Positive up. Without it the drape is used, then the one elevation, then the points' Z, "
        "then a field such as Altitude.",
        "STATIONS",
        advanced=True,
    )
    form.raster(
        "GRID",
        "Stations: on the grid of",
        "Any raster; there is a station at the centre of each of its cells. With no grid, extent, "
        f"points or drape, the stations {default_place}.",
        optional=True,
        advanced=True,
    )
    form.extent(
        "EXTENT", "Stations: over an extent", "A new north-up grid of stations.", advanced=True
    )
    form.number(
        "CELL_SIZE",
        "Stations: cell size over the extent (m)",
        f"The spacing of the stations. By default there are about {_USUAL_CELLS} along the longer "
        "side.",
        None,
        minimum=0.001,
        advanced=True,
    )
    form.number(
        "ELEVATION",
        "Sensor elevation, if level (m)",
        f"One elevation for all, positive up. With no elevation of any kind, {default_elevation}.",
        None,
    )
    form.raster(
        "DRAPE",
        "Sensor elevation (drape)",
        "The elevation of the sensor, not its height above the ground. It may have any grid and "
        "CRS, and takes the place of the one elevation.",
        optional=True,
    )


def read_stations(job: Job, subject: Subject) -> Stations:
    """The stations. Their elevation is left ``None`` if nothing gives one."""
    points = job.optional_features("STATIONS")
    if points is not None:
        stations = _at_points(job, points, subject)
    else:
        _note_unused(job, "there are no points", "ELEVATION_FIELD")
        stations = _on_grid(job, subject)
    if points is not None and job.text("ELEVATION_FIELD"):
        _note_unused(job, "the points have an elevation field", "ELEVATION")
    elif job.given("DRAPE"):
        _note_unused(job, "there is a drape", "ELEVATION")
        if points is None:
            reader = partial(read_surface, job, job.raster("DRAPE"), stations.crs)
            drape = drape_at(reader, stations.east, stations.north, stations.grid)
            stations = stations.on_drape(drape)
    elif job.given("ELEVATION"):
        stations = stations.at_level(job.number("ELEVATION"))
    elif subject.guess and subject.observed is not None and subject.observed.elevation is not None:
        level = subject.observed.elevation
        job.progress.info(f"The stations are at the survey's recorded elevation, {level:g} m.")
        stations = stations.at_level(level)
    elif subject.guess and subject.observed is not None and stations.grid is not None:
        remembered = surface_of(job, "drape", subject.observed.raster, stations.grid)
        if remembered is not None:
            stations = stations.on_drape(remembered.extended(stations.east, stations.north))
    if stations.elevation is not None:
        check_elevations(stations.elevation, job.progress)
    return stations


def _at_points(job: Job, points: Features, subject: Subject) -> Stations:
    if subject.observed is not None:
        raise InputError(
            f"{subject.observed.raster.name} is a grid, and cannot be compared with points. Leave "
            f"out one of them: the tensor or {job.label('STATIONS')}."
        )
    _note_unused(job, "the stations are points", "GRID", "EXTENT", "CELL_SIZE")
    crs = subject.crs if subject.fixed else _first_projected(points.crs, subject.crs)
    if not same_crs(points.crs, crs):
        job.progress.info(f"The points and their components are given in {crs_name(crs)}.")
    guess = subject.guess and not job.given("ELEVATION")
    read = read_points(
        point_data(points, crs),
        job.progress,
        elevation_field=job.text("ELEVATION_FIELD"),
        drape=surface_reader(job, "DRAPE", crs),
        guess=guess,
    )[0]
    if not np.isfinite(read.east + read.north).all():
        raise InputError(f"Some points of {points.name} have no position. Check the layer's CRS.")
    elevation = read.elevation if np.isfinite(read.elevation).any() else None
    return Stations(read.east, read.north, crs, elevation, points=points)


def _on_grid(job: Job, subject: Subject) -> Stations:
    template = job.optional_raster("GRID")
    if subject.observed is not None:
        if template is not None:
            template.check_aligned(subject.observed.raster)
        template = subject.observed.raster
    if template is None and not (job.given("EXTENT") or job.given("CELL_SIZE")):
        own = subject.default if isinstance(subject.default, Raster) else None
        template = job.optional_raster("DRAPE") or own
    if template is None:
        grid, crs = _new_grid(job, subject)
    else:
        _note_unused(job, f"the stations have the grid of {template.name}", "EXTENT", "CELL_SIZE")
        grid, crs = _template_grid(job, template, subject)
    require_memory(
        _BYTES_PER_STATION * grid.size,
        f"A grid of {grid.columns:,} × {grid.rows:,} stations",
        "Use a smaller extent or a larger cell size.",
    )
    rasters = [raster for raster in (template, subject.default) if isinstance(raster, Raster)]
    dtype = np.result_type(np.float32, *(raster.dtype for raster in rasters))
    return Stations(*grid.centres(), crs, grid=grid, dtype=dtype)


def _template_grid(job: Job, template: Raster, subject: Subject) -> tuple[Grid, str]:
    if subject.fixed and not same_crs(template.crs, subject.crs):
        raise InputError(
            f"{template.name} has another CRS ({crs_name(template.crs)}) than the model "
            f"({crs_name(subject.crs)}). Reproject it with Raster ▸ Projections ▸ Warp."
        )
    if template.crs or not subject.crs:
        return template.grid, template.crs
    if not _is_projected(subject.crs):
        raise InputError(
            f"{template.name} has no CRS, so an input in degrees cannot be put on its grid. "
            "Assign it one."
        )
    job.progress.warn(f"{template.name} has no CRS, so {crs_name(subject.crs)} is assumed.")
    unit = metres_per_unit(subject.crs, template.name, job.progress)
    return replace(template.layout, unit=unit), subject.crs


def _new_grid(job: Job, subject: Subject) -> tuple[Grid, str]:
    crs = subject.crs if subject.fixed else _first_projected(subject.crs, job.extent_crs("EXTENT"))
    bounds = job.extent("EXTENT", crs)
    if bounds is None:
        default = subject.default
        bounds = default.grid.bounds if isinstance(default, Raster) else default(crs)
    cell_size = job.optional_number("CELL_SIZE")
    if cell_size is None:
        cell_size = _round_size(max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / _USUAL_CELLS)
        job.progress.info(f"The stations are {cell_size:g} m apart.")
    return Grid.covering(bounds, cell_size, metres_per_unit(crs, "The extent", job.progress)), crs


def _round_size(size: float) -> float:
    """The next of 1, 2, 2.5 and 5 times a power of ten."""
    if not 0 < size < math.inf:
        return 1.0
    power = 10.0 ** math.floor(math.log10(size))
    return next(step * power for step in (1, 2, 2.5, 5, 10) if step * power >= size * (1 - 1e-9))


def _is_projected(crs: str) -> bool:
    return bool(crs) and not spatial_reference(crs).IsGeographic()


def _first_projected(first: str, second: str) -> str:
    """The first CRS that has distances. Failing that, one in degrees, to be refused later."""
    if not first:
        return second
    return second if _is_projected(second) and not _is_projected(first) else first


def _note_unused(job: Job, reason: str, *keys: str) -> None:
    note_unused(job.progress, reason, **{key.lower(): key for key in keys if job.given(key)})
