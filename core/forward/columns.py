"""The field of gridded prisms at stations anywhere: above, beside or inside them.

A prism is a bottomless column from its top, less one from its bottom. Terrain and layered models
are therefore both sums of such columns, one for each jump in density down each cell.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..kernels.prism import FIELD_SCALE, grid_weights
from ..runtime.blocks import for_each_span, spans
from ..runtime.machine import require_memory
from ..runtime.progress import SILENT, Progress, Stage
from ..tensor.components import FIELD
from .multipole import Multipole, Sources, pair_field

# Up to this many pairs of station and column, the exact sum is as quick as building the tree.
_MOST_EXACT_PAIRS = 4_000_000
_BLOCK_PAIRS = 16_384
_BYTES_PER_SOURCE = 90
_BYTES_PER_STATION = 240
# A difference of densities below this share of them is rounding.
_SAME_DENSITY = 1e-12


@dataclass(frozen=True)
class Columns:
    """Going down a cell of ``grid``, density rises by ``jumps[k]`` at elevation ``levels[k]``.

    Both arrays are ``(levels, rows, columns)``. The jumps of each cell add up to zero.
    """

    grid: Grid
    levels: Array
    jumps: Array

    def sources(self) -> Sources:
        """One bottomless column for each jump that is not zero, in order of rows."""
        row, column, level = np.nonzero(np.moveaxis(self.jumps, 0, -1))
        at = level, row, column
        return Sources(
            row.astype(np.int32), column.astype(np.int32), 0.0 - self.levels[at], self.jumps[at]
        )

    def densities_around(self, stations: Array) -> Array:
        """The density in the eight octants that meet at each station, as ``(2, 2, 2, n)``."""
        rows, columns = (np.stack([np.ceil(at) - 1, np.floor(at)]) for at in stations[:2])
        row, column = (
            np.clip(at, 0, count - 1).astype(int)
            for at, count in zip((rows, columns), self.grid.shape)
        )
        cells = slice(None), row[:, None], column[None, :]
        jumps = self.jumps[cells] * ((row == rows)[:, None] & (column == columns)[None, :])
        tops = -self.levels[cells]
        sides = tops < stations[2], tops <= stations[2]
        return np.stack([(jumps * reached).sum(axis=0) for reached in sides], axis=2)


def columns_field(
    columns: Columns, east: Array, north: Array, elevation: Array, progress: Progress = SILENT
) -> Array:
    """The field ``(7, ...)`` at stations. Those with a missing coordinate give NaN.

    On a face the value is the limit from the side with the smaller density. On an edge the tensor
    has no limit and is NaN, while gD is kept.
    """
    to_ned = grid_weights(columns.grid, FIELD)
    east, north, elevation = np.broadcast_arrays(east, north, elevation)
    require_memory(
        _BYTES_PER_SOURCE * np.count_nonzero(columns.jumps) + _BYTES_PER_STATION * east.size,
        "This model with its stations",
        "Clip the model, or use larger cells or fewer stations.",
    )
    valid = np.isfinite(east + north + elevation)
    row, column = columns.grid.index(east[valid], north[valid])
    stations = np.stack([row + 0.5, column + 0.5, 0.0 - elevation[valid]])
    on_edge = _step_off_faces(columns, stations, Stage(progress, 0.0, 0.03))
    values = to_ned @ _sum_columns(columns, stations, Stage(progress, 0.03, 1.0))
    values[:6, on_edge] = np.nan
    field = np.full((len(FIELD), *east.shape), np.nan)
    field[:, valid] = values
    return field


def _step_off_faces(columns: Columns, stations: Array, progress: Progress) -> Array:
    """Move stations on faces to the emptier side, in place, and return which are on edges."""
    on_edge = np.zeros(stations.shape[1], bool)
    rounding = _SAME_DENSITY * max(columns.jumps.max(), -columns.jumps.min())

    def examine(span: slice) -> None:
        around = columns.densities_around(stations[:, span])
        for axis in range(3):
            curvature = np.diff(np.diff(around, axis=axis), axis=(axis + 1) % 3)
            on_edge[span] |= (np.abs(curvature) > rounding).any(axis=(0, 1, 2))
            # A zero offset counts as positive, which leaves the station before the face.
            beyond = np.diff(np.abs(around), axis=axis).sum(axis=(0, 1, 2)) < -rounding
            at = stations[axis, span]
            at[beyond] += np.spacing(np.abs(at[beyond]) + 1)

    size = max(1, 4 * _BLOCK_PAIRS // len(columns.levels))
    for_each_span(examine, len(on_edge), size, progress)
    return on_edge


def _sum_columns(columns: Columns, stations: Array, progress: Progress) -> Array:
    sources, spacing = columns.sources(), columns.grid.spacing
    if len(sources) * stations.shape[1] <= _MOST_EXACT_PAIRS:
        return _sum_exactly(sources, stations, spacing, progress)
    share = len(sources) / (len(sources) + 30 * stations.shape[1])
    tree = Multipole(sources, stations, spacing, _leaf_cells(columns), Stage(progress, 0, share))
    del sources
    return tree.field(stations, Stage(progress, share, 1))


def _sum_exactly(
    sources: Sources, stations: Array, spacing: tuple[float, float], progress: Progress
) -> Array:
    field = np.zeros((len(FIELD), stations.shape[1]))

    def add(span: slice) -> None:
        for part in spans(len(sources), _BLOCK_PAIRS):
            terms = pair_field(sources.take(part), stations[:, span, None], spacing, np.float64)
            field[:, span] += terms.sum(axis=2)

    for_each_span(add, stations.shape[1], 1 + _BLOCK_PAIRS // (len(sources) + 1), progress)
    return field * FIELD_SCALE[:, None]


def _leaf_cells(columns: Columns) -> tuple[int, int]:
    """Rows and columns of a nearly square leaf, smaller where many thin layers would crowd it."""
    spacing = columns.grid.spacing
    levels = columns.levels[:, 0, 0]
    crowded = len(levels) > 2 and np.median(np.abs(np.diff(levels))) < 2 * max(spacing)
    side = max((2 if crowded else 3) * math.sqrt(math.prod(spacing)), *spacing)
    longer = round(side / max(spacing)) * max(spacing)
    return round(longer / spacing[0]), round(longer / spacing[1])
