"""The readings around one tile of columns: singly near it, and as ever larger means beyond."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...mesh.mesh import Mesh
from ...runtime.blocks import spans
from ...runtime.libraries import csr
from ..modes import Modes
from .tiling import Bins, Tiling

# In pitches: how far from the tile each ring reaches, and the size of its means. With many
# components there are more readings to each place, and the means are larger.
_RINGS = {
    False: ((3, 0), (9, 2), (20, 4), (math.inf, 8)),
    True: ((2, 0), (6, 2.5), (16, 6), (math.inf, 14)),
}
_MANY_COMPONENTS = 4


@dataclass(frozen=True, eq=False)
class Window:
    """Places count in cells from the tile's first."""

    #: Indices of the bins in the window, their places, and their metres from the tile.
    members: Array
    row: Array
    column: Array
    distance: Array
    #: For each component, the matrix from those bins to its readings in units of their noise.
    means: list[Any]

    @classmethod
    def around(
        cls,
        corner: tuple[int, int],
        bins: Bins,
        tiling: Tiling,
        mesh: Mesh,
        *,
        filled: float = 1.0,
        singly: bool = True,
    ) -> Window:
        """They fill this share of the period. Unless ``singly``, the nearest are averaged too."""
        middle = (tiling.tile - 1) / 2
        offsets = bins.row - corner[0] - middle, bins.column - corner[1] - middle
        rows, columns = np.multiply(tiling.modes.period, filled)
        members = np.flatnonzero(
            (np.abs(offsets[0]) < rows / 2) & (np.abs(offsets[1]) < columns / 2)
        )
        offsets = offsets[0][members], offsets[1][members]
        row, column = (at + middle for at in offsets)
        distance = distance_from_tile(row, column, tiling.tile, mesh)
        reaches, sizes = np.transpose(_RINGS[len(bins.precisions) >= _MANY_COMPONENTS])
        ring = np.searchsorted(reaches * tiling.pitch * tiling.refinement**2, distance)
        size = np.maximum(sizes[ring], 1) * tiling.pitch
        x, y = (np.floor(at * step / size) for at, step in zip(offsets, mesh.grid.spacing))
        keys = np.where(ring >= singly, ((x + 2**12) * 2**13 + y + 2**12) * 4 + ring, -1 - members)
        means = [_weighted_means(keys, part[members]) for part in bins.precisions]
        return cls(members, row, column, distance, means)

    @property
    def size(self) -> int:
        """The number of readings."""
        return sum(part.shape[0] for part in self.means)

    def amplitudes(self, modes: Modes, heights: Array, sizes: Array) -> Array:
        """Each reading's row of amplitudes, where the bins are at ``heights`` over level rock."""
        phases = np.empty((len(heights), len(modes.k)), np.complex64)
        for part in spans(len(heights), 64):
            phases[part] = modes.phases(self.row[part], self.column[part], heights[part])
        rows = np.concatenate([part @ phases.view(np.float32) for part in self.means])
        modal, start = rows.view(np.complex64), 0
        for part, response in zip(self.means, modes.responses):
            modal[start : start + part.shape[0]] *= (response * sizes).astype(np.complex64)
            start += part.shape[0]
        # Rounding away what is tiny keeps out denormal numbers, which would slow the products.
        rows += np.float32(1e-6)
        rows -= np.float32(1e-6)
        return rows


def distance_from_tile(row: Array, column: Array, tile: int, mesh: Mesh) -> Array:
    """Metres beyond the tile's sides, along whichever axis gives more."""
    x, y = (
        (np.abs(at - (tile - 1) / 2) - tile / 2) * step
        for at, step in zip((row, column), mesh.grid.spacing)
    )
    return np.maximum(np.maximum(x, y), 0.0)


def _weighted_means(keys: Array, precisions: Array) -> Any:
    present = np.flatnonzero(precisions)
    group = np.unique(keys[present], return_inverse=True)[1]
    totals = np.bincount(group, precisions[present])
    weights = (precisions[present] / np.sqrt(totals[group])).astype(np.float32)
    return csr((weights, (group, present)), (len(totals), len(keys)))
