"""The one FFT pipeline: remove the trend, fill holes, pad, transform, and restore the mask."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..runtime.libraries import fft
from ..runtime.machine import require_memory, worker_count
from ..runtime.progress import SILENT, Progress
from ..survey.trend import plane_through
from .fill import FillPyramid
from .wavenumbers import Wavenumbers

#: Adjusts the filled gaps of a stack in place, given the cells with data and the wavenumbers.
Reconcile = Callable[[Array, Array, Wavenumbers], None]

SMALLEST_SIDE = 4
_PADDING_SHARE, _LEAST_PADDING = 0.5, 24
_STIFFNESS_CELLS = 2.0
_REACH_SHARE = 0.1
_RECONCILED_CELLS = 100_000
_WORKING_BYTES_PER_PADDED_CELL = 60


@dataclass(frozen=True)
class Trend:
    """A plane: its value at the middle of the grid, and its slopes per metre."""

    level: float
    north: float = 0.0
    east: float = 0.0

    def on(self, grid: Grid) -> Array:
        """Its values, as something that broadcasts to the grid."""
        if not (self.north or self.east):
            return self.level
        per_row, per_column = grid.steps @ (self.north, self.east)
        rows, columns = (np.arange(count) - (count - 1) / 2 for count in grid.shape)
        return (self.level + per_row * rows)[:, None] + per_column * columns


class Pipeline:
    """Takes grids that share the ``valid`` cells to the wavenumber domain and back.

    ``results`` is the number of whole grids that the caller will make, for the memory estimate.
    """

    def __init__(
        self, grid: Grid, valid: Array, progress: Progress = SILENT, *, results: int = 1
    ) -> None:
        _check(valid)
        self.grid, self.valid, self._progress = grid, valid, progress
        #: Rows and columns with the padding.
        self.shape = _padded_length(grid.rows), _padded_length(grid.columns)
        require_memory(
            _WORKING_BYTES_PER_PADDED_CELL * math.prod(self.shape) + 8 * results * grid.size,
            f"Transforming {grid.columns:,} × {grid.rows:,} cells",
            "Clip the raster, or resample it to larger cells.",
        )
        # Working north-up gives a south-up copy of a survey the very same result.
        axes = grid.axes()
        signs = np.where([axes[0, 0] > 0, axes[1, 1] < 0], -1, 1)
        self._upright = tuple(slice(None, None, int(sign)) for sign in signs)
        self._axes = axes * signs[:, None]
        self.wavenumbers = Wavenumbers(self.shape, grid.spacing, self._axes)
        known = np.zeros(self.shape, bool)
        self._crop(known)[:] = valid
        reach = _REACH_SHARE * grid.cell_size * math.sqrt(grid.size)
        self._finest = FillPyramid(
            known, grid.spacing, _STIFFNESS_CELLS * grid.cell_size, reach, progress
        )

    @cached_property
    def _rim(self) -> tuple[Array, Array]:
        """Row and column of the first and last valid cell of every row and column."""
        valid = self.valid
        rows, columns = np.flatnonzero(valid.any(axis=1)), np.flatnonzero(valid.any(axis=0))
        top, bottom = valid.argmax(axis=0), len(valid) - 1 - valid[::-1].argmax(axis=0)
        left, right = valid.argmax(axis=1), valid.shape[1] - 1 - valid[:, ::-1].argmax(axis=1)
        return (
            np.concatenate([rows, rows, top[columns], bottom[columns]]),
            np.concatenate([left[rows], right[rows], columns, columns]),
        )

    def trend(self, values: Array, *, sloping: bool = False) -> Trend:
        """The level, or plane, that fits the survey's rim, so that anomalies do not bias it."""
        rim = np.asarray(values[self._rim], dtype=float)
        if not sloping:
            return Trend(float(rim.mean()))
        offsets = (np.transpose(self._rim) - (np.array(self.grid.shape) - 1) / 2) @ self.grid.steps
        level, (east, north) = plane_through(rim, offsets[:, 1], offsets[:, 0])
        return Trend(level, float(north), float(east))

    def spectrum(self, values: Array, trend: Trend) -> Array:
        """The transform of ``values`` less ``trend``, with holes and padding filled smoothly."""
        return next(self.spectra([values], [trend]))

    def spectra(
        self, grids: Sequence[Array], trends: Sequence[Trend], reconcile: Reconcile | None = None
    ) -> Iterator[Array]:
        """``spectrum`` of each grid in turn. ``reconcile`` first sees all, on a coarse level."""
        finest = self._finest
        guides: Sequence[tuple[FillPyramid, Array] | None] = [None] * len(grids)
        if reconcile is not None:
            level = finest.first_within(_RECONCILED_CELLS)
            coarse = np.stack(
                [level.fill(finest.reduce(self._pad(*each), level)) for each in zip(grids, trends)]
            )
            wavenumbers = Wavenumbers(level.known.shape, level.spacing, self._axes)
            reconcile(coarse, level.known, wavenumbers)
            guides = [(level, values) for values in coarse]
        for values, trend, guide in zip(grids, trends, guides):
            yield fft.rfft2(finest.fill(self._pad(values, trend), guide), workers=worker_count())

    def unfilled_spectrum(self, values: Array) -> Array:
        """The transform with zeros in holes and padding, as suits noise."""
        return fft.rfft2(self._pad(values, Trend(0.0)))

    def restore(self, spectrum: Array, trend: Trend | None = None) -> Array:
        """The grid of a spectrum, with ``trend`` added and the holes put back."""
        self._progress.update(0.0)
        # The padding's rows are dropped between the two passes, which saves a third of the second.
        rows = fft.ifft(spectrum, axis=0, workers=worker_count())[: self.grid.rows]
        values = self._crop(fft.irfft(rows, self.shape[1], axis=1, workers=worker_count()))
        if trend is not None:
            values += trend.on(self.grid)
        return np.where(self.valid, values, np.nan)

    def _crop(self, padded: Array) -> Array:
        return padded[: self.grid.rows, : self.grid.columns][self._upright]

    def _pad(self, values: Array, trend: Trend) -> Array:
        self._progress.update(0.0)
        padded = np.zeros(self.shape)
        np.subtract(
            values, trend.on(self.grid), out=self._crop(padded), where=self.valid, dtype=float
        )
        return padded


def shared_cells(grids: Sequence[Array], grid: Grid) -> Array:
    """Where every one of ``grids`` has a value."""
    valid = np.ones(grid.shape, bool)
    for values in grids:
        if np.shape(values) != grid.shape:
            raise InputError(
                f"An array has shape {np.shape(values)}, and its grid has {grid.shape}. "
                "Pass one value for each cell."
            )
        valid &= np.isfinite(values)
    return valid


def _check(valid: Array) -> None:
    if not valid.any():
        raise InputError(
            "No cell has a value in every component. Check their nodata values, and that they "
            "cover the same ground."
        )
    rows, columns = (int(valid.any(axis=axis).sum()) for axis in (1, 0))
    if min(rows, columns) < SMALLEST_SIDE:
        raise InputError(
            f"The data cover {columns} × {rows} cells, too few for a Fourier transform. Use a "
            f"grid of at least {SMALLEST_SIDE} × {SMALLEST_SIDE}."
        )


def _padded_length(cells: int) -> int:
    """A length that is quick to transform, and that the pyramid can halve down to 32 or less."""
    least = int(cells) + max(math.ceil(_PADDING_SHARE * cells), _LEAST_PADDING)
    power = 2 ** max(least.bit_length() - 5, 1)
    return power * int(fft.next_fast_len(math.ceil(least / power), real=True))
