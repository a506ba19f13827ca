"""Choosing a mesh's columns and layers, and putting grids and points on its columns."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..grid import Bounds, Grid
from ..survey.survey import Survey
from ..units import rounded

_CELLS_ACROSS_POINTS = 32
# A default mesh under points has no more columns than this, so that it takes about a minute.
_USUAL_COLUMNS = 250_000
_ROUND_SIZES = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10])


def coarser_grid(grid: Grid, cell_size: float) -> Grid:
    """Square cells over ``grid``, from the same corner and along the same axes."""
    down, across = (cell_size / step for step in grid.spacing)
    scales = 1, across, down, 1, across, down
    return replace(
        grid,
        rows=max(1, int(grid.rows / down + 0.5)),
        columns=max(1, int(grid.columns / across + 0.5)),
        transform=tuple(value * scale for value, scale in zip(grid.transform, scales)),
    )


def coarsen(values: Array, grid: Grid, coarse: Grid) -> Array:
    """Means of ``(rows, columns)`` over the cells of ``coarse``; NaN where under half is valid."""
    valid = np.isfinite(values)
    sums = np.stack([np.where(valid, values, 0.0), valid])
    for axis in (1, 2):
        ratio = coarse.spacing[axis - 1] / grid.spacing[axis - 1]
        count = grid.shape[axis - 1]
        edges = np.minimum(ratio * np.arange(coarse.shape[axis - 1] + 1), count)
        cell = np.minimum(edges.astype(int), count - 1)
        sums = np.moveaxis(sums, axis, -1)
        running = np.cumsum(sums, axis=-1)[..., cell] - (cell + 1 - edges) * sums[..., cell]
        sums = np.moveaxis(np.diff(running) / np.diff(edges), -1, axis)
    total, share = sums
    return total / np.where(share > 0.5 - 1e-9, share, np.nan)


def shorter_side(grid: Grid) -> float:
    return min(count * step for count, step in zip(grid.shape, grid.spacing))


def round_cell(size: float) -> float:
    """The largest round number that is no more than about ``size``."""
    most = 1.05 * size
    sizes = _ROUND_SIZES * 10.0 ** math.floor(math.log10(most))
    return float(sizes[sizes <= most * (1 + 1e-9)][-1])


def cell_size_for(survey: Survey, spacing: float) -> float | None:
    """Half the spacing of lines, or a third of that of stations; none for a borehole or a few."""
    width, height = np.ptp(survey.east), np.ptp(survey.north)
    size = spacing / (3 if survey.line is None else 2)
    if not 0 < size < min(width, height) / _CELLS_ACROSS_POINTS * 4:
        return None
    return round_cell(max(size, 1.3 * math.sqrt(width * height / _USUAL_COLUMNS)))


def snapped_grid(bounds: Bounds, cell_size: float, unit: float) -> Grid:
    """A grid that holds ``bounds``, with its edges on multiples of the cell size."""
    west, south, east, north = np.floor(np.divide(bounds, cell_size)).tolist()
    edges = west * cell_size, south * cell_size, (east + 1) * cell_size, (north + 1) * cell_size
    return Grid.covering(edges, cell_size, unit)


def grid_around(
    positions: Array, bounds: Bounds | None, cell_size: float | None, unit: float
) -> Grid:
    """A grid for ``(3, count)`` eastings, northings and elevations: their extent, unless given."""
    low, high = positions.min(axis=1), positions.max(axis=1)
    if bounds is not None:
        longest = max(bounds[2] - bounds[0], bounds[3] - bounds[1], 1.0)
        return Grid.covering(bounds, cell_size or rounded(longest / _CELLS_ACROSS_POINTS), unit)
    size = cell_size or rounded(max(*(high - low), 1.0) / _CELLS_ACROSS_POINTS)
    # A lone line or borehole still gets some ground on each side, and lies under cell centres.
    widths = np.maximum(high - low, (high - low).max() / 2)[:2]
    half = size * (np.ceil(widths / size / 2) + 0.5)
    (west, south), (east, north) = ((low + high)[:2] / 2 + side * half for side in (-1, 1))
    return Grid.covering((float(west), float(south), float(east), float(north)), size, unit)


def default_thickness(grid: Grid, layers: int, height: float, relief: float = 0.0) -> float:
    """Reach down a fifth of the survey's width, and at least half as far below any relief.

    Over flat ground the layers are no coarser than a survey at ``height`` can see.
    """
    cell = grid.cell_size
    flat = min(max(shorter_side(grid) / 5 / layers, cell / 2), max(cell, height))
    return rounded(max(flat, flat / 2 + relief / layers))


def graded_layers(count: int, thickness: float, growth: float, relief: float) -> tuple[float, ...]:
    """Even layers down through ``relief``, and below it each ``growth`` times the one above."""
    even = max(1, math.ceil(relief / thickness - 1e-9)) if thickness > 0 else 1
    with np.errstate(over="ignore"):
        factors = growth ** np.maximum(np.arange(1.0, count + 1) - even, 0)
        return tuple((thickness * factors).tolist())
