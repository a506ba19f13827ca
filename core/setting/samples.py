"""Stations at points, from the columns of a table to lines in north, east, down."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats import channels
from ..grid import Bounds, Grid, cells_under
from ..mesh.layout import cell_size_for, grid_around
from ..runtime.machine import require_memory
from ..survey.lines import find_lines
from ..survey.spikes import without_spikes
from ..survey.survey import Survey
from . import fields
from .request import Request, has
from .source import Source


@dataclass(frozen=True)
class SampleFields:
    """The fields to read, besides those of the position and the line."""

    readings: fields.ReadingFields
    #: Of the ground's elevation; empty if there is none, or it is not needed.
    terrain: str

    @property
    def names(self) -> list[str]:
        return [*self.readings.fields.values(), *filter(None, [self.terrain])]


@dataclass(frozen=True, eq=False)
class Samples:
    """The usable samples in their lines. The other fields are as in ``Source``."""

    survey: Survey
    spacing: float
    measured: tuple[str, ...]
    terrain: Survey | None


def choose_fields(request: Request, numeric: Sequence[str], *, values: bool) -> SampleFields:
    chosen = fields.choose_readings(request, numeric) if values else fields.ReadingFields({})
    elevation, terrain = request.text("ELEVATION_FIELD"), ""
    fields.check_roles(request, {**chosen.fields, "elevation": elevation})
    if request.offers("DEM") and not (has(request, "DEM") or has(request, "TOP")):
        with suppress(InputError):
            terrain = channels.guess_ground([name for name in numeric if name != elevation])
    return SampleFields(chosen, terrain)


def placed(request: Request, name: str, survey: Survey) -> Array:
    """A mask of the points with a position; and with a reading and an elevation, if any has."""
    usable = np.isfinite(survey.east + survey.north)
    if np.isfinite(survey.elevation).any():
        usable &= np.isfinite(survey.elevation)
    if survey.values is not None:
        usable &= survey.counts.any(axis=0)
    if not usable.any():
        raise InputError(f"No point of {name} has all it needs. Check its CRS and fields.")
    if not usable.all():
        request.progress.warn(
            f"{(~usable).sum():,} points lack a position, an elevation or any reading, and are "
            "left out."
        )
    return usable


def prepare_samples(
    request: Request, name: str, survey: Survey, columns: Mapping[str, Array], chosen: SampleFields
) -> Samples:
    """``survey`` has the position and the line's label of every row of the table ``name``."""
    progress, terrain = request.progress, chosen.terrain
    if chosen.readings.fields:
        readings = fields.scaled_readings(request, chosen.readings.fields, columns)
        survey = survey.with_readings(list(readings), list(readings.values()))
    usable, ground = placed(request, name, survey), None
    if terrain and np.isfinite(columns[terrain][usable]).any():
        progress.info(f"With no DEM, the ground is taken from the field “{terrain}”.")
        ground = Survey(survey.east, survey.north, columns[terrain])
        ground = ground.take(usable & np.isfinite(ground.elevation))
    if np.isnan(survey.elevation).all():
        progress.warn(
            f"{name} has no elevations, so the points are put at the sensor height. If they have "
            f"their own, choose {request.label('ELEVATION_FIELD')}."
        )
    survey, spacing = find_lines(survey.take(usable))
    if survey.line is not None:
        progress.info(
            f"{survey.size:,} samples in {survey.line.max() + 1:,} lines, about {spacing:,.4g} m "
            "apart."
        )
    if survey.values is None:
        return Samples(survey, spacing, (), ground)
    if survey.line is not None:
        survey = without_spikes(survey, survey.components, spacing, progress)
    survey, measured = fields.as_north_east_down(request, survey, chosen.readings, spacing)
    return Samples(survey, spacing, measured, ground)


def columns_around(
    request: Request, survey: Survey, spacing: float, bounds: Bounds | None, unit: float
) -> Grid:
    """The columns of a mesh for points. With no ``spacing`` to go by, they are few."""
    within = survey if bounds is None else survey.take(survey.within(bounds))
    size = request.optional_number("CELL_SIZE") or (
        cell_size_for(within, spacing) if within.size else None
    )
    grid = grid_around(np.nan_to_num(survey.positions), bounds, size, unit)
    require_memory(
        100 * grid.size,
        f"A grid of {grid.size:,} cells",
        "Use larger cells or a smaller extent, or remove points that lie far from the survey.",
    )
    return grid


def source_over(request: Request, samples: Samples, grid: Grid, *, sparing: bool = False) -> Source:
    """The samples that lie over ``grid``. Unless ``sparing``, all that was read was measured."""
    survey, measured, terrain = samples.survey, samples.measured, samples.terrain
    if survey.values is not None and not (measured or sparing):
        falcon = {"NE", "UV"} <= set(survey.components) and not request.text("COMPONENTS").strip()
        measured = ("NE", "UV") if falcon else survey.components
    inside = cells_under(grid, survey.east, survey.north)[1]
    if not inside.any():
        raise InputError(f"{request.label('EXTENT')} holds no station. Draw it over the points.")
    if terrain is not None:
        terrain = terrain.take(cells_under(grid, terrain.east, terrain.north)[1])
    terrain = terrain if terrain is not None and terrain.size else None
    return Source(survey.take(inside), grid, "", np.float32, measured, samples.spacing, terrain)
