"""Smooth filling of the gaps in a periodic grid, in a time proportional to its size.

The surface is a spline in tension (Smith and Wessel 1990) that also relaxes to zero far from data.
It is found on a pyramid of ever coarser grids. Each level takes its values from the one above, and
solves again only a narrow band beside the data, where a coarser grid cannot be right.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ..arrays import Array
from ..runtime.blocks import spans
from ..runtime.libraries import csr
from ..runtime.machine import require_memory
from ..runtime.progress import Progress
from ..solvers.conjugate import conjugate_gradients

_BAND_CELLS = 5
_ITERATIONS = 36
_COARSEST_ITERATIONS = 150
_STRIP_ROWS = 16
_BYTES_PER_BAND_CELL = 250


class FillPyramid:
    """One grid of the pyramid, with the coarser ones behind it.

    ``known`` marks the cells with data, and ``spacing`` is in metres. Slopes carry into a gap for
    about ``stiffness`` metres, and values for about ``reach``.
    """

    def __init__(
        self,
        known: Array,
        spacing: tuple[float, float],
        stiffness: float,
        reach: float,
        progress: Progress,
    ) -> None:
        self.known, self.spacing, self._progress = known, spacing, progress
        self._axes = _axes_to_halve(known.shape, spacing)
        self.coarser: FillPyramid | None = None
        near = np.ones_like(known)
        if self._axes:
            near = _widen(known, _BAND_CELLS)
            counts = _pair_sums(known.view(np.uint8), self._axes)
            self._counts = np.maximum(counts, 1)
            wider = [step * (2 if axis in self._axes else 1) for axis, step in enumerate(spacing)]
            self.coarser = FillPyramid(counts > 0, (wider[0], wider[1]), stiffness, reach, progress)
        progress.update(0.0)
        self._band = _Band(near & ~known, spacing, stiffness, reach)

    def first_within(self, cells: int) -> FillPyramid:
        """The finest level with at most this many cells, or else the coarsest."""
        if self.known.size <= cells or self.coarser is None:
            return self
        return self.coarser.first_within(cells)

    def reduce(self, values: Array, level: FillPyramid) -> Array:
        """``values``, zero in the gaps, averaged onto a coarser ``level``."""
        if level is self or self.coarser is None:
            return values
        return self.coarser.reduce(_pair_sums(values, self._axes) / self._counts, level)

    def fill(self, values: Array, guide: tuple[FillPyramid, Array] | None = None) -> Array:
        """``values``, zero in the gaps, with the gaps filled; they may be overwritten.

        ``guide`` gives the filled values of one level, where those are already at hand.
        """
        if guide is not None and guide[0] is self:
            return guide[1]
        iterations = _COARSEST_ITERATIONS
        if self.coarser is not None:
            iterations = _ITERATIONS
            smooth = self.coarser.fill(self.reduce(values, self.coarser), guide)
            _interpolate(smooth, self._axes, values, ~self.known)
        self._band.relax(values.reshape(-1), iterations, self._progress)
        return values


class _Band:
    """The spline's equations at the ``free`` cells, with all other cells held."""

    def __init__(
        self, free: Array, spacing: tuple[float, float], stiffness: float, reach: float
    ) -> None:
        self._free = np.flatnonzero(free)
        require_memory(
            _BYTES_PER_BAND_CELL * self._free.size,
            "Filling this raster's holes",
            "Clip it, or resample it to larger cells.",
        )
        bent = np.flatnonzero(_widen(free, 1))
        # Stiffness and reach are the two decay lengths of (1/s² − ∇²)(1/r² − ∇²) u = 0.
        self._inner = _screened_laplacian(bent, free.shape, spacing, stiffness)
        self._outer = _restricted(_screened_laplacian(self._free, free.shape, spacing, reach), bent)
        self._inner_free = _restricted(self._inner, self._free)

    def relax(self, values: Array, iterations: int, progress: Progress) -> None:
        """Improve the flat array ``values`` in place, by conjugate gradients."""
        residual = -(self._outer @ (self._inner @ values))
        change, small = np.zeros_like(residual), 1e-14 * np.square(residual).sum()
        steps = conjugate_gradients(
            lambda v: self._outer @ (self._inner_free @ v), change, residual
        )
        for step in itertools.islice(steps, iterations):
            progress.update(0.0)
            if step.after <= small:
                break
        values[self._free] += change


def _screened_laplacian(
    cells: Array, shape: tuple[int, ...], spacing: tuple[float, float], length: float
) -> Array:
    """The rows of 1/length² − ∇² at ``cells``, times a cell's area, as a sparse matrix."""
    rows, columns = shape
    row, column = np.divmod(cells, columns)
    neighbours = [
        cells,
        *((row + step) % rows * columns + column for step in (-1, 1)),
        *(row * columns + (column + step) % columns for step in (-1, 1)),
    ]
    down, across = spacing[1] / spacing[0], spacing[0] / spacing[1]
    centre = 2 * (down + across) + spacing[0] * spacing[1] / length**2
    weights = np.tile([centre, -down, -down, -across, -across], cells.size)
    entries = weights, np.stack(neighbours, axis=1).ravel(), 5 * np.arange(cells.size + 1)
    return csr(entries, shape=(cells.size, rows * columns))


def _restricted(matrix: Array, cells: Array) -> Array:
    """The columns of a five-point ``matrix`` at the sorted ``cells``."""
    place = np.minimum(np.searchsorted(cells, matrix.indices), max(cells.size - 1, 0))
    weights = matrix.data * (cells[place] == matrix.indices)
    return csr((weights, place, matrix.indptr), shape=(matrix.shape[0], cells.size))


def _axes_to_halve(shape: tuple[int, ...], spacing: tuple[float, float]) -> list[int]:
    """Oblong cells are widened along their short side first, until they are nearly square."""
    even = [axis for axis in (0, 1) if shape[axis] % 2 == 0 and shape[axis] > 8]
    return [axis for axis in even if spacing[axis] < 1.5 * min(spacing[other] for other in even)]


def _pair_sums(values: Array, axes: list[int]) -> Array:
    for axis in axes:
        values = values[:, ::2] + values[:, 1::2] if axis else values[::2] + values[1::2]
    return values


def _interpolate(coarse: Array, axes: list[int], fine: Array, gaps: Array) -> None:
    """Write ``coarse``, doubled along ``axes``, into the gaps of ``fine``.

    Working in strips keeps to the processor's cache.
    """
    factor = 2 if 0 in axes else 1
    for rows in spans(len(coarse), _STRIP_ROWS):
        target = slice(factor * rows.start, factor * rows.stop)
        strip = coarse.take(range(rows.start - 1, rows.stop + 1), axis=0, mode="wrap")
        if 1 in axes:
            strip = _double(np.concatenate([strip[:, -1:], strip, strip[:, :1]], axis=1).T).T
        np.copyto(fine[target], _double(strip) if 0 in axes else strip[1:-1], where=gaps[target])


def _double(values: Array) -> Array:
    """Linear interpolation onto twice as many rows; the first and last only lend their values."""
    order: Any = "C" if values.flags.c_contiguous else "F"
    doubled = np.empty((2 * len(values) - 4, values.shape[1]), order=order)
    most, rest = 0.75 * values[1:-1], 0.25 * values
    np.add(most, rest[:-2], out=doubled[::2])
    np.add(most, rest[2:], out=doubled[1::2])
    return doubled


def _widen(mask: Array, cells: int) -> Array:
    """``mask`` grown by ``cells`` in every direction, wrapping at the edges."""
    for axis in (0, 1):
        done = 0
        while done < cells:
            step = min(2 * done + 1, cells - done)
            mask = mask | np.roll(mask, step, axis) | np.roll(mask, -step, axis)
            done += step
    return mask
