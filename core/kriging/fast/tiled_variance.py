"""The fast method's variance under an open boundary, with a check of its error.

Well inside a survey the variance depends only on depth, and far outside it is the sill. Tiles are
solved along edges and around holes and known densities, and onwards until they reach one of those.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...runtime.machine import require_memory
from ...runtime.progress import Progress, Stage
from ...tensor.components import weights
from ..covariance.model import longer_range
from ..posterior import VarianceCheck
from ..prior import known_cells
from ..problem import LevelProblem
from ..spectra import open_period, open_spectra
from .neighbourhood import TILE, Neighbourhood, block_sums, blocks_side, ring_blocks, summed_areas

Tile = tuple[int, int]

# Cells around a tile whose stations count singly, by the number of components: the margins to try
# in turn, and last that of the windows which check them.
_MARGINS = {1: (4, 8, 12, 20), 2: (4, 8, 16), 3: (4, 12), 4: (2, 4, 10)}
_MANY_COMPONENTS = (2, 4, 8)
# In cells: how far blocks go in a large survey, and how far a long range may take them.
_USUAL_REACH, _LONGEST_REACH = 100, 200
_SOLVED_LAYERS = 9
# Shares of the sill. A tile this close to its neighbour's default does not spread to it.
_SETTLED = 0.005
# What block means may lose before a wider margin is tried, and the most that is made up for.
_SMALL_LOSS, _MOST_RESTORED = 0.006, 0.01
# Tiles with no gap within this many cells differ so little that squares of them share a solution.
_DEEP_INSIDE, _SHARING = 16, 3
_DEEP_SIDE = TILE + 2 * _DEEP_INSIDE
_MOST_PATTERNS = 2000
# With a blind strike, detail far away counts too, and the windows miss it as the tiles do. This
# much was measured against the exact method.
_UNSEEN_WHEN_BLIND = 0.02
# Tiles with this share of their nearest stations leave out rings that add less than this.
_WELL_COVERED, _NEEDLESS = 0.25, 0.004
# A cell is inside the survey if there is no gap within this many cells.
_INSIDE = 4
_SIDES = {
    (-1, 0): np.s_[:, 0],
    (1, 0): np.s_[:, -1],
    (0, -1): np.s_[..., 0],
    (0, 1): np.s_[..., -1],
}


def edge_tiles(stations: Array) -> Array:
    """True for each tile with both stations and gaps in or just around it."""
    rows, columns = (np.arange(0, count, TILE) - 1 for count in stations.shape)
    counts = block_sums(summed_areas(stations), rows[:, None], columns, TILE + 2)
    return (counts > 0) & (counts < (TILE + 2) ** 2)


def _has_blind_strike(components: Sequence[str]) -> bool:
    """Whether all the components vanish over long bodies of some strike, as NE does over N-S."""
    turn = np.radians([0, 45, 90, 135])
    cos, sin, one = np.cos(turn), np.sin(turn), np.ones(4)
    responses = weights(components) @ [cos * cos, cos * sin, cos, sin * sin, sin, one, one]
    return bool(np.abs(responses).max(axis=0).min() < 1e-9)


class TiledVariance:
    """Call ``solve``, then ``check``."""

    def __init__(self, problem: LevelProblem, progress: Progress) -> None:
        mesh, covariance = problem.mesh, problem.covariance
        longest = longer_range(covariance) / min(mesh.grid.spacing)
        reach = min(max(mesh.grid.shape), max(_USUAL_REACH, min(int(longest), _LONGEST_REACH)))
        margins = _MARGINS.get(len(problem.components), _MANY_COMPONENTS)
        *choices, widest = (ring_blocks(margin, reach) for margin in margins)
        side = max(map(blocks_side, (*choices, widest)))
        require_memory(
            20.0 * mesh.size
            + 6e6 * mesh.layers
            + 5e8
            + 160.0 * (side * len(problem.components)) ** 2,
            f"The variance of {mesh.size:,} prisms",
            "Use a smaller extent, larger cells or fewer layers.",
        )
        self._problem, self._sill = problem, covariance.sill
        spectra = open_spectra(problem, open_period(problem, (side, side)), progress)
        pause = Stage(progress, 1.0, 1.0)
        self._window = Neighbourhood(problem, spectra, widest, pause)
        surrounded = self._window.explained(widest[2] ** 2, pause).max(axis=(1, 2))
        for blocks in choices:
            self._every_layer = Neighbourhood(problem, spectra, blocks, pause)
            # Tiles are taken relative to one with stations on all sides, which cancels most of
            # what the block means lose.
            self._surrounded = self._every_layer.explained(blocks[2] ** 2, pause)
            best = self._surrounded.max(axis=(1, 2))
            self._lost = float((surrounded - best).max() / self._sill)
            if self._lost < _SMALL_LOSS:
                break
        self._inside = np.minimum(surrounded, best + _MOST_RESTORED * self._sill)
        rows, columns = (math.ceil(count / TILE) for count in mesh.grid.shape)
        starts = TILE * np.arange(rows)[:, None], TILE * np.arange(columns)
        self._stations = summed_areas(problem.stations)
        self._covered = block_sums(self._stations, *starts, TILE) > 0
        self._explained = np.empty((mesh.layers, rows, TILE, columns, TILE))
        self._explained[:] = self._inside.reshape(-1, 1, 1, 1, 1) * self._covered[:, None, :, None]
        self._near = self._near_blocks(pause)
        self._patterns: dict[bytes | Tile, Array] = {}

    def solve(self, progress: Progress) -> Array:
        """The variance ``(layers, rows, columns)``."""
        queued = edge_tiles(self._problem.stations)
        queued[tuple(known_cells(self._problem)[1:] // TILE)] = True
        queue = deque(map(tuple, np.argwhere(queued)))
        done, expected = 0, 2 * len(queue)
        while queue:
            tile = queue.popleft()
            done += 1
            share = done / max(done + len(queue), expected)
            explained = self._tile(tile, Stage(progress, share, share))
            self._explained[:, tile[0], :, tile[1]] = explained
            for step, side in _SIDES.items():
                beside = tile[0] + step[0], tile[1] + step[1]
                if not all(0 <= at < n for at, n in zip(beside, queued.shape)) or queued[beside]:
                    continue
                default = self._inside[:, None] * self._covered[beside]
                if np.abs(explained[side] - default).max() > _SETTLED * self._sill:
                    queued[beside] = True
                    queue.append(beside)
        layers, rows, columns = self._problem.mesh.shape
        explained = self._explained.reshape(layers, TILE * len(queued), -1)[:, :rows, :columns]
        variance = self._sill - explained
        return np.clip(variance, 0.0, self._sill, out=variance)

    def check(self, progress: Progress) -> VarianceCheck:
        """Solve a few tiles again, in every layer and with far more stations counted singly."""
        problem, window = self._problem, self._window
        # Where a tile loses much against a window, the window itself is no better than that.
        inside = anywhere = max(_SETTLED, self._lost)
        tiles = self._probes()
        for done, (row, column) in enumerate(tiles):
            start, share = (TILE * row, TILE * column), done / len(tiles)
            exact = window.explained(
                window.counts(*start), Stage(progress, share, share), window.known_near(*start)
            )
            rows, columns = np.subtract(problem.mesh.grid.shape, start)
            apart = np.abs(exact - self._explained[:, row, :, column]).max(axis=0) / self._sill
            top, left = (at + np.arange(TILE) - _INSIDE for at in start)
            side = 2 * _INSIDE + 1
            surrounded = block_sums(self._stations, top[:, None], left, side) == side**2
            inside = max(inside, float(apart[surrounded].max(initial=0.0)))
            anywhere = max(anywhere, float(apart[:rows, :columns].max()))
        unseen = _UNSEEN_WHEN_BLIND if _has_blind_strike(problem.components) else 0.0
        return VarianceCheck(inside + unseen, anywhere + unseen)

    @cached_property
    def _some_layers(self) -> tuple[Neighbourhood, Array]:
        """Fewer layers, closer together near the top, and the matrix from them to all."""
        every, depths = self._every_layer, self._problem.mesh.centre_depths
        spread = np.rint(np.linspace(0, 1, _SOLVED_LAYERS) ** 1.6 * (len(depths) - 1)).astype(int)
        layers = np.maximum(spread, np.arange(_SOLVED_LAYERS))[: len(depths)]
        between = np.array([np.interp(depths, depths[layers], row) for row in np.eye(len(layers))])
        return every.for_layers(layers), between.T

    def _near_blocks(self, progress: Progress) -> tuple[Array, Array]:
        """The blocks that matter to a tile among stations, and what they explain when full."""
        size = self._every_layer.blocks[2]
        for largest in np.unique(size)[2:-1]:
            explained = self._every_layer.explained(size**2 * (size <= largest), progress)
            if (self._surrounded - explained).max() < _NEEDLESS * self._sill:
                return size <= largest, explained
        return size > 0, self._surrounded

    def _tile(self, tile: Tile, progress: Progress) -> Array:
        progress.update(0.0)
        every, start = self._every_layer, (TILE * tile[0], TILE * tile[1])
        counts, known = every.counts(*start), every.known_near(*start)
        usual = self._surrounded
        if counts[every.blocks[2] == 1].mean() > _WELL_COVERED:
            near, usual = self._near
            counts = counts * near
        pattern: bytes | Tile = counts.astype(np.int32).tobytes()
        top, left = (at - _DEEP_INSIDE for at in start)
        if block_sums(self._stations, top, left, _DEEP_SIDE) == _DEEP_SIDE**2:
            pattern = tile[0] // _SHARING, tile[1] // _SHARING
        explained = self._patterns.get(pattern)
        if explained is None:
            some, between = self._some_layers
            surrounded = np.maximum(usual[some.layers], 1e-12 * self._sill)
            share = np.tensordot(between, some.explained(counts, progress) / surrounded, 1)
            explained = share * self._inside[:, None, None]
            if len(self._patterns) < _MOST_PATTERNS:
                self._patterns[pattern] = explained
        if known.size:
            # A known density marks single layers, so its effect cannot be interpolated in depth.
            explained = every.explained(counts, progress, known)
            lost = self._inside[:, None, None] - usual
            left = (self._sill - explained) / np.maximum(self._sill - usual, 1e-300)
            explained += lost * np.minimum(left, 1.0) * (self._covered[tile])
        return explained

    def _probes(self) -> list[Tile]:
        """The best surrounded tile, two steep edges, one beyond an edge, and a known density's."""
        stations, reach = self._problem.stations, 2 * TILE
        rows, columns = (np.arange(0, count, TILE) - reach for count in stations.shape)
        around = block_sums(self._stations, rows[:, None], columns, TILE + 2 * reach)
        tiles = [np.unravel_index(around.argmax(), around.shape)]
        by_layer = np.ptp(self._explained, axis=(2, 4)) * edge_tiles(stations)
        spread = by_layer.max(axis=0)
        beyond = self._explained.max(axis=(0, 2, 4)) * ~self._covered
        for contrast in (spread * around, spread / (around + 1), beyond):
            tiles.append(np.unravel_index(contrast.argmax(), around.shape))
        tiles += map(tuple, known_cells(self._problem)[1:, :1].T // TILE)
        return list(dict.fromkeys((int(row), int(column)) for row, column in tiles))
