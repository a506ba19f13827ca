"""Stations on the cells of a grid, or on lines that are planned over it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.tensor_grid import TensorGrid, TensorRecord
from ..errors import InputError
from ..grid import Grid
from ..mesh.layout import coarsen, coarser_grid, round_cell
from ..naming import option
from ..runtime.machine import require_memory
from ..runtime.progress import Progress
from ..survey.planning import FlightPlan
from ..survey.survey import Survey
from ..tensor.components import TENSOR
from .inputs import MeshOptions, Site, SurfaceReader, SurveyOptions
from .observations import Observations
from .stations import drape_at

_SMALLER = "Use a smaller extent or larger cells."


def planned_grid(options: MeshOptions, own: SurveyOptions, site: Site) -> TensorGrid:
    """The cells of the extent, for a survey that has no data yet."""
    size = options.cell_size or (round_cell(own.line_spacing / 2) if own.line_spacing else None)
    if options.extent is None or not size:
        raise InputError(
            f"There are no stations. Give {option('survey_grid')}, or both {option('extent')} and "
            f"{option('cell_size')}."
        )
    grid = Grid.covering(options.extent, size, site.unit)
    if site.check_scale:
        site.check_scale(grid)
    require_memory(100 * grid.size, f"A grid of {grid.size:,} cells", _SMALLER)
    return TensorGrid("the extent", grid, {})


def observe_cells(
    data: TensorGrid,
    own: SurveyOptions,
    drape: SurfaceReader | None,
    options: MeshOptions,
    progress: Progress,
    *,
    values: bool,
    carried: bool,
) -> Observations:
    """A station over each cell that has all the components. ``carried`` is as in ``stations_on``.

    Without ``values``, any line spacing plans lines in their place.
    """
    data = within_extent(data, options)
    grid, bands = coarsened(data, options, progress, values=values)
    present = np.isfinite(bands).all(axis=0) if bands else np.ones(grid.shape, bool)
    if not present.any():
        raise InputError(f"No cell of {data.name} has a value in every band. Check the extent.")
    record, names = data.record, tuple(data.components)
    survey = stations_on(grid, present, record, drape, progress, carried=carried)
    if values:
        survey = survey.with_readings(names, [band.ravel()[survey.cells] for band in bands])
        if not set(TENSOR) <= set(names):
            record = replace(
                record, measured=tuple(n for n in record.measured if n in names) or names
            )
    if values or own.line_spacing is None:
        return Observations(data.name, survey, own, record, cells=data if values else None)
    occupied = np.isfinite(survey.rasterised(survey.east))
    flight = FlightPlan(grid, occupied, own.line_spacing, own.line_azimuth)
    lines = flight.stations()
    progress.info(
        f"Planned survey: {lines.line.max() + 1:,} lines {flight.spacing:g} m apart towards "
        f"{flight.azimuth:g}°, with a sample every {min(grid.spacing):g} m."
    )
    record = replace(record, track=None)
    return Observations(data.name, lines, own, record, flight.spacing, flight=flight)


def within_extent(data: TensorGrid, options: MeshOptions) -> TensorGrid:
    if options.extent is None or not data.components:
        return data
    window = data.grid.cells_within(options.extent)
    components = {name: band[window] for name, band in data.components.items()}
    return replace(data, grid=data.grid.window(*window), components=components)


def coarsened(
    data: TensorGrid, options: MeshOptions, progress: Progress, *, values: bool
) -> tuple[Grid, list[Array]]:
    """On cells of the given size. Finer ones are refused for ``values``."""
    grid, bands, size = data.grid, list(data.components.values()), options.cell_size
    if not size or np.allclose(grid.spacing, size, rtol=1e-4):
        return grid, bands
    if values and size < max(grid.spacing) * (1 - 1e-4):
        raise InputError(
            f"{option('cell_size')} is {size:g}, less than the {max(grid.spacing):g} m cells of "
            f"{data.name}. It can only coarsen: raise it, or leave it unset."
        )
    coarse = coarser_grid(grid, size)
    require_memory(100 * coarse.size, f"A grid of {coarse.size:,} cells", _SMALLER)
    means = []
    for band in bands:
        progress.update(0.0)
        means.append(coarsen(np.asarray(band, dtype=float), grid, coarse))
    return coarse, means


def stations_on(
    grid: Grid,
    present: Array,
    record: TensorRecord,
    drape: SurfaceReader | None,
    progress: Progress,
    *,
    carried: bool,
) -> Survey:
    """A station over each ``present`` cell: on the ``drape``, or where the ``record`` puts it.

    Level ground that the user moves has ``carried`` a level sensor with it.
    """
    if drape is not None and present.any():
        heights = drape_at(drape, *grid.centres(), grid)
    elif record.drape is not None:
        heights = record.drape.extended(*grid.centres())
    else:
        unknown = carried or record.elevation is None
        return Survey.on_grid(grid, np.nan if unknown else record.elevation, present)
    covered = present & np.isfinite(heights)
    if present.any() and not covered.any():
        raise InputError(f"{option('drape')} has no value at any station. Check its CRS.")
    if missed := np.count_nonzero(present & ~covered):
        progress.warn(f"{missed:,} cells lie beyond the drape, and are left out.")
    return Survey.on_grid(grid, heights, covered)
