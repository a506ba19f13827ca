"""Mirror and half-turn symmetry, which split the cokriging equations into independent blocks.

Sums and differences of readings at mirrored stations are uncorrelated with one another. Two mirrors
give four blocks of a quarter the size, for a sixteenth of the work; a half turn alone gives two.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...kernels.prism import grid_weights
from ..problem import LevelProblem

# Of the stations. Beyond this, taking the missing ones away costs what the blocks save.
_MOST_MISSING = 0.12
# Whether each move reverses the rows and the columns.
_MOVES = ((False, False), (True, False), (False, True), (True, True))
# The sign that each move gives to the entries of a field in the grid's own axes.
_SIGNS = np.array(
    [
        [1, 1, 1, 1, 1, 1, 1],
        [1, -1, -1, 1, 1, 1, 1],
        [1, -1, 1, 1, -1, 1, 1],
        [1, 1, -1, 1, -1, 1, 1],
    ]
)


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The moves that leave a problem as it is. The first is to stay put."""

    #: Where each move takes one cell of every set of images, as flat indices ``(moves, cells)``.
    cells: Array
    #: The sign that each move gives to each component, ``(moves, components)``.
    signs: Array

    @classmethod
    def none(cls, cell_count: int, component_count: int) -> Symmetry:
        return cls(np.arange(cell_count)[None], np.ones((1, component_count)))

    @classmethod
    def of(cls, problem: LevelProblem) -> Symmetry:
        grid = problem.mesh.grid
        if problem.known is not None:
            return cls.none(grid.size, len(problem.components))
        mixing = grid_weights(grid, problem.components)
        index = np.arange(grid.size).reshape(grid.shape)
        images, signs = [], []
        for flips, entry_signs in zip(_MOVES, _SIGNS):
            axes = tuple(np.flatnonzero(flips))
            sign = np.sign((mixing**2) @ entry_signs)
            if (
                np.array_equal(problem.stations, np.flip(problem.stations, axes))
                and np.abs(mixing * entry_signs - sign[:, None] * mixing).max() < 1e-13
                and (len(axes) != 1 or _is_mirrored(problem))
            ):
                images.append(np.flip(index, axes).ravel())
                signs.append(sign)
        cells = np.array(images)
        return cls(cells[:, cells[0] == cells.min(axis=0)], np.array(signs))

    @property
    def order(self) -> int:
        """The number of moves, and of blocks."""
        return len(self.cells)

    @property
    def repeats(self) -> Array:
        """How many moves leave each of ``cells`` where it is."""
        return (self.cells == self.cells[0]).sum(axis=0)


def completed(problem: LevelProblem) -> LevelProblem:
    """With the few stations that it lacks to be symmetric, which are cheap to take away again."""
    stations = problem.stations | problem.stations[::-1]
    whole = replace(problem, stations=stations | stations[:, ::-1])
    missing = np.count_nonzero(whole.stations & ~problem.stations)
    few = 0 < missing <= _MOST_MISSING * np.count_nonzero(whole.stations)
    return whole if few and Symmetry.of(whole).order > Symmetry.of(problem).order else problem


def _is_mirrored(problem: LevelProblem) -> bool:
    """Whether the covariance's axes lie along the grid's, or it has none."""
    covariance, grid = problem.covariance, problem.mesh.grid
    near = 0.2 * min(covariance.range_major, covariance.range_minor) / np.array(grid.spacing)
    one, other = covariance.on_grid(grid, near[0], np.array([near[1], -near[1]]), 0.0)
    return bool(abs(one - other) < 1e-13 * covariance.sill)


def fold(images: Sequence[Array]) -> list[Array]:
    """Each block's signed sum of the images, which are overwritten.

    Folding twice multiplies by the number of images.
    """
    parts = list(images)
    for first, second in {1: (), 2: ((0, 1),), 4: ((0, 1), (2, 3), (0, 2), (1, 3))}[len(parts)]:
        difference = parts[first] - parts[second]
        parts[first] += parts[second]
        parts[second] = difference
    return parts
