"""Directions averaged over blocks of cells, for drawing as bars and arrows. Needs only NumPy."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..error.model import TensorError, significance
from ..errors import InputError
from ..grid import Grid
from ..runtime.machine import require_memory
from ..tensor.eigen import Cells
from ..tensor.evaluate import invariants, tidal_plunge
from ..units import EOTVOS, NORMAL_GRAVITY

#: The default number of ticks along the survey's longer side.
TICKS_ACROSS = 40
#: The default for the standard errors that a tick must reach. Noise does in one tick of 300.
TICK_SIGNIFICANCE = 3.5

_BYTES_PER_TICK = 400
_LEAST_COVER = 0.5
# Ticks this strong, or stronger, are drawn at full length.
_FULL_PERCENTILE = 95
_FULL_LENGTH = 0.95


@dataclass(frozen=True)
class Ticks:
    """One entry for each tick. Positions and lengths are metres, and angles degrees."""

    east: Array
    north: Array
    #: Clockwise from grid north: below 180 for strike, and towards the source for the tidal force.
    azimuth: Array
    #: Differential curvature (1/m) for strike; the tensor's magnitude (E) for the tidal force.
    strength: Array
    #: How long to draw it.
    length: Array
    #: For strike, from 0 where the block's cells disagree to 1 where they agree; otherwise NaN.
    coherence: Array
    #: Of the tidal force; otherwise NaN.
    plunge: Array
    #: How many standard errors its direction stands on; NaN if the error is unknown.
    significance: Array


def block_shape(grid: Grid, spacing: float | None) -> tuple[int, int]:
    """Rows and columns of the cells behind one tick, for ticks about ``spacing`` metres apart."""
    if spacing is None:
        spacing = max(np.multiply(grid.shape, grid.spacing)) / TICKS_ACROSS
    elif not spacing > 0:
        raise InputError("The spacing must be greater than zero. Leave it unset for a default.")
    rows, columns = (
        max(1, round(min(spacing / step, count))) for step, count in zip(grid.spacing, grid.shape)
    )
    return rows, columns


def direction_ticks(
    windows: Iterable[tuple[tuple[slice, slice], Array]],
    grid: Grid,
    *,
    direction: str = "strike",
    source: str = "excess",
    spacing: float | None = None,
    error: TensorError | None = None,
    least_significance: float = TICK_SIGNIFICANCE,
) -> Ticks:
    """Ticks from a tensor in Eötvös that arrives as pairs of a window and its values.

    Given an ``error``, those under ``least_significance`` are left out.
    """
    block = block_shape(grid, spacing)
    shape = [-(-count // size) for count, size in zip(grid.shape, block)]
    require_memory(_BYTES_PER_TICK * shape[0] * shape[1], "So many ticks", "Space them wider.")
    sums = np.zeros((3 + (3 if direction == "strike" else 6), *shape))
    for window, tensor in windows:
        _accumulate(sums, block, window, _strike_terms(tensor) if direction == "strike" else tensor)
    sums = sums[:, sums[0] >= min(_LEAST_COVER * block[0] * block[1], max(sums[0].max(), 1))]
    row, column, *means = sums[1:] / sums[0]
    nothing = np.full(len(row), np.nan)
    if direction == "strike":
        cosine, sine, twist = means
        size = np.hypot(cosine, sine)
        azimuth = np.where(
            size > 0, np.degrees(np.arctan2(sine, cosine)).round(9) / 2 % 180, np.nan
        )
        strength = 2 * twist * EOTVOS / NORMAL_GRAVITY
        coherence, plunge, shortening = size / np.maximum(twist, 1e-300), nothing, 1.0
    else:
        axis = tidal_plunge(np.array(means), source=source)
        azimuth, plunge, coherence = axis["AZIMUTH"], axis["PLUNGE"], nothing
        size = strength = invariants(np.array(means), "MAGNITUDE")["MAGNITUDE"]
        shortening = np.cos(np.radians(plunge))
    places, ratio = grid.position(row, column), nothing
    if error is not None:
        # A block's mean takes as much noise away as a Gaussian of the same variance does.
        width = grid.cell_size * np.sqrt((block[0] * block[1] - 1) / 12)
        share = error.mixing[1].max() if direction == "strike" else 1.0
        ratio = significance(size, share * error.smoothed(width).at(*places))
    defined = np.isfinite(azimuth) & ~(ratio < least_significance)
    full = np.percentile(size[defined], _FULL_PERCENTILE) if defined.any() else 1.0
    # The root keeps weak ground readable beside anomalies a hundred times as strong.
    share = np.minimum(size / full, 1.0) ** (0.5 if direction == "strike" else 0.25) * shortening
    length = _FULL_LENGTH * min(np.multiply(block, grid.spacing)) * share
    columns = (*places, azimuth, strength, length, coherence, plunge, ratio)
    return Ticks(*(values[defined] for values in columns))


def _strike_terms(tensor: Array) -> Array:
    """√(UV² + NE²) times the cosine and sine of twice the strike, and alone.

    Doubled angles let 1° and 179° average to 0°.
    """
    cells = Cells(tensor)
    twist = np.sqrt(cells.twist_squared)
    rounding = cells.tolerance * cells.magnitude
    side = np.sign(cells.dd) * ((twist > rounding) & (np.abs(cells.dd) > rounding))
    return np.stack([side * cells.uv, side * cells.ne, twist])


def _accumulate(
    sums: Array, block: tuple[int, int], window: tuple[slice, slice], terms: Array
) -> None:
    """Add the count, rows, columns and ``terms`` of a window's valid cells to their blocks."""
    rows, columns = (np.arange(span.start, span.stop) for span in window)
    valid = np.isfinite(terms).all(axis=0)
    owners = [cells // size for cells, size in zip((rows, columns), block)]
    row_starts, column_starts = (np.flatnonzero(np.diff(own, prepend=-1)) for own in owners)
    place = tuple(slice(own[0], own[-1] + 1) for own in owners)
    for total, values in zip(sums, (1.0, rows[:, None], columns, *terms)):
        strips = np.add.reduceat(np.where(valid, values, 0.0), column_starts, axis=1, dtype=float)
        total[place] += np.add.reduceat(strips, row_starts, axis=0)
