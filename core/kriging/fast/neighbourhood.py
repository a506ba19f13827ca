"""The variance under one tile of cells, from the stations near it and the means of those farther.

Detail far from a prism says little about it, so rings of ever larger blocks stand in for the
distant stations. The blocks lie alike around every tile: their covariances are worked out once, and
each tile picks those that hold stations.
"""

from __future__ import annotations

import copy
import itertools
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...runtime.blocks import spans
from ...runtime.libraries import ndimage
from ...runtime.products import product
from ...runtime.progress import Progress
from ...solvers.cholesky import Cholesky
from ..prior import among_known, known_cells, prior_between
from ..problem import LevelProblem
from ..spectra import Spectra

#: Cells along the side of a tile.
TILE = 8
_CHOLESKY_BLOCK = 96
# Gaps narrower than this many cells, as between flight lines, count as part of the survey.
_LINE_GAP = 7


def ring_blocks(margin: int, reach: int) -> Array:
    """Top row, left column and size ``(3, blocks)``, counted from a tile's first cell.

    Single cells cover the tile and an even ``margin``. Rings two blocks thick go on to ``reach``.
    """
    cells = range(-margin, TILE + margin)
    blocks = [(row, column, 1) for row in cells for column in cells]
    size = 1
    while margin < reach:
        side = TILE + 2 * margin
        size = max(n for n in range(1, int(min(side / 4, 2.25 * size)) + 1) if side % n == 0)
        starts = range(-margin - 2 * size, TILE + margin + 2 * size, size)
        blocks += [
            (row, column, size)
            for row, column in itertools.product(starts, starts)
            if min(row, column) < -margin or max(row, column) >= TILE + margin
        ]
        margin += 2 * size
    return np.array(blocks).T


def blocks_side(blocks: Array) -> int:
    """Cells along the side of the square that the blocks fill."""
    return int(TILE - 2 * blocks[0].min())


def summed_areas(values: Array) -> Array:
    """Sums over all cells above and to the left of each corner, for the first two axes."""
    sums = np.zeros((values.shape[0] + 1, values.shape[1] + 1, *values.shape[2:]))
    sums[1:, 1:] = values.cumsum(axis=0).cumsum(axis=1)
    return sums


def block_sums(sums: Array, top: Array, left: Array, size: Array) -> Array:
    """Totals over square blocks from ``summed_areas``. Whatever lies outside counts as zero."""
    top, bottom = (np.clip(row, 0, sums.shape[0] - 1) for row in (top, top + size))
    left, right = (np.clip(column, 0, sums.shape[1] - 1) for column in (left, left + size))
    return sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]


def _pair_weights(offsets: Array, first: int, second: int) -> tuple[Array, Array]:
    """Along one axis: the lags between cells of two blocks, and their shares at each offset."""
    shares = np.convolve(np.ones(first), np.ones(second)) / (first * second)
    lags = np.arange(offsets[0] - first + 1, offsets[-1] + second)
    weights = np.zeros((len(offsets), len(lags)))
    starts = (offsets - offsets[0])[:, None]
    np.put_along_axis(weights, starts + np.arange(len(shares)), shares, axis=1)
    return lags, weights


class Neighbourhood:
    """The covariances of ``blocks`` with each other and with the prisms under their tile."""

    def __init__(
        self, problem: LevelProblem, spectra: Spectra, blocks: Array, progress: Progress
    ) -> None:
        self._problem, self._spectra, self.blocks = problem, spectra, blocks
        self.layers = np.arange(problem.mesh.layers)
        self._side = blocks_side(blocks)
        self._stations = summed_areas(problem.stations)
        self._flown = summed_areas(ndimage.maximum_filter(problem.stations, _LINE_GAP))
        self._known_tables: dict[int, Array] = {}
        count = len(problem.components)
        self._among = self._among_blocks(progress).reshape(blocks.shape[1] * count, -1)
        rows, columns = np.divmod(np.arange(TILE**2), TILE)
        cross, near = [], (self._side + TILE) // 2
        for layer in self.layers:
            progress.update(0.0)
            cross.append(self._with_prisms(self._cross_table(layer, near), rows, columns))
        self._cross = np.hstack(cross)

    def for_layers(self, layers: Array) -> Neighbourhood:
        """The same for fewer layers, given by their places in ``self.layers``."""
        fewer = copy.copy(self)
        fewer.layers = self.layers[layers]
        by_layer = self._cross.reshape(len(self._cross), -1, TILE**2)
        fewer._cross = by_layer.take(layers, axis=1).reshape(len(by_layer), -1)
        return fewer

    def counts(self, row: int, column: int) -> Array:
        """The stations in each block, for the tile that starts at this cell."""
        top, left, size = self.blocks
        counts = block_sums(self._stations, top + row, left + column, size)
        # A large block that only clips the survey would stretch it far past its edge.
        flown = block_sums(self._flown, top + row, left + column, size) / size**2
        return np.where((size > 3 * TILE) & (flown < 0.25), 0.0, counts)

    def explained(self, counts: Array, progress: Progress, known: Array | None = None) -> Array:
        """The variance that the data remove, ``(layers, TILE, TILE)``.

        ``known`` are the layer, row and column of known densities, counted from the tile.
        """
        count = len(self._problem.components)
        chosen = np.flatnonzero(np.repeat(counts, count))
        stations, area = counts[chosen // count], self.blocks[2, chosen // count] ** 2
        # The mean of a part-filled block also differs from the whole block's by sampling.
        nugget = (
            np.square(self._problem.noise)[chosen % count] / stations
            + (1 / stations - 1 / area) * self._within[chosen]
        )
        factor = Cholesky()
        for span in spans(len(chosen), _CHOLESKY_BLOCK):
            rows = self._among.take(chosen[span], axis=0).take(chosen[: span.stop], axis=1)
            rows[:, span] += np.diag(nugget[span])
            factor.extend(rows.T, progress)
        cross = self._cross.take(chosen, axis=0)
        if known is not None and known.size:
            columns, prior = self._with_known(chosen, known)
            for span in spans(known.shape[1], _CHOLESKY_BLOCK):
                factor.extend(columns[: len(chosen) + span.stop, span], progress)
            cross = np.vstack([cross, prior])
        return factor.explained(cross, progress).reshape(-1, TILE, TILE)

    def known_near(self, row: int, column: int) -> Array:
        """The known densities within a range of the tile that starts at this cell."""
        known = known_cells(self._problem) - np.array([[0], [row], [column]])
        ranges = self._problem.covariance.reach(self._problem.mesh.grid)
        reach = np.minimum(ranges, -self.blocks[0].min())
        places = known[1:].T
        return known[:, ((places >= -reach) & (places < TILE + reach)).all(axis=1)]

    @cached_property
    def _within(self) -> Array:
        """The variance of the signal about its block's mean."""
        variances = np.diag(self._among).reshape(self.blocks.shape[1], -1)
        return np.maximum(variances[0] - variances, 0.0).ravel()

    def _among_blocks(self, progress: Progress) -> Array:
        size, table = self.blocks[2], self._spectra.among_lags((self._side, self._side))
        among = np.empty((len(size), len(table), len(size), len(table)))
        for one, other in itertools.combinations_with_replacement(np.unique(size), 2):
            progress.update(0.0)
            first, second = np.flatnonzero(size == one)[:, None], np.flatnonzero(size == other)
            apart = self.blocks[:2, None, second] - self.blocks[:2, first]
            offsets = np.unique(apart)
            lags, weights = _pair_weights(offsets, one, other)
            near = slice(lags[0] + self._side - 1, lags[-1] + self._side)
            means = np.moveaxis(
                product(product(weights, table[..., near, near]), weights.T), (0, 1), (2, 3)
            )
            means = np.ascontiguousarray(means)[tuple(np.searchsorted(offsets, apart))]
            among[first, :, second] = means
            among[second, :, first] = means.swapaxes(2, 3)
        return among

    def _cross_table(self, layer: int, reach: int) -> Array:
        """Summed areas of the covariance with a layer's prisms, at offsets less than ``reach``."""
        lags = self._spectra.cross_lags((reach, reach), layer)
        return summed_areas(np.moveaxis(lags, 0, 2))

    def _with_prisms(self, table: Array, rows: Array, columns: Array) -> Array:
        """The covariance of every block's components with prisms of one layer."""
        top, left, size = self.blocks[:, :, None]
        shift = len(table) // 2 - size
        means = block_sums(table, rows - top + shift, columns - left + shift, size)
        return (means / size[..., None] ** 2).swapaxes(1, 2).reshape(-1, len(rows))

    def _with_known(self, chosen: Array, known: Array) -> tuple[Array, Array]:
        """Known densities' covariance with the blocks and each other, and with the prisms."""
        problem = self._problem
        between = np.empty((len(chosen), known.shape[1]))
        for layer in np.unique(known[0]):
            if layer not in self._known_tables:
                self._known_tables[layer] = self._cross_table(layer, self._side)
            here = known[0] == layer
            between[:, here] = self._with_prisms(self._known_tables[layer], *known[1:, here])[
                chosen
            ]
        layer, row, column = np.indices((len(self.layers), TILE, TILE)).reshape(3, -1)
        prior = prior_between(problem, known[:, :, None], (self.layers[layer], row, column))
        return np.vstack([between, among_known(problem, known)]), prior
