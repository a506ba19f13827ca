"""What is known of the ground beforehand: mapped units, cover, samples and a reference model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid, cells_under
from ..mesh.known import KnownDensities
from ..mesh.mesh import Mesh
from ..mesh.surface import Surface
from ..runtime.progress import SILENT, Progress

# A finer reference is averaged over up to this many points along each side of a prism.
_MOST_POINTS = 4


@dataclass(frozen=True, eq=False)
class Unit:
    """A mapped polygon in which the contrast lies between two bounds, in kg/m³."""

    #: What messages call it, such as ``feature 3 of “Map”``.
    name: str
    #: Outlines and holes alike, as ``(n, 2)`` eastings and northings in metres.
    rings: Sequence[Array]
    minimum: float = -math.inf
    maximum: float = math.inf
    #: In metres above sea level, or above the ground if it ``follows_ground``.
    top: float = math.inf
    bottom: float = -math.inf
    follows_ground: bool = False

    def __post_init__(self) -> None:
        if not (self.minimum <= self.maximum and self.minimum < math.inf > -self.maximum):
            raise InputError(
                f"The minimum density of {self.name} ({self.minimum:g}) is above its maximum "
                f"({self.maximum:g}). Swap them, or leave one empty."
            )
        if not self.top > self.bottom:
            raise InputError(
                f"The top of {self.name} is not above its bottom. Give elevations for all "
                "polygons, or depths below the ground for all."
            )

    def prisms(self, mesh: Mesh) -> Array:
        """The flat indices of the prisms whose centres are inside."""
        rows, columns = _cells_inside(self.rings, mesh.grid)
        datum = np.zeros(len(rows))
        if self.follows_ground:
            where = mesh.grid.position(rows, columns)
            datum += mesh.top if mesh.ground is None else mesh.ground.extended(*where)
        levels = (mesh.top - mesh.centre_depths)[:, None] - datum
        layers, cells = np.nonzero((self.bottom < levels) & (levels <= self.top))
        return np.ravel_multi_index((layers, rows[cells], columns[cells]), mesh.shape)


@dataclass(frozen=True, eq=False)
class Reference:
    """A model of contrasts on a mesh of its own, with NaN where it says nothing."""

    mesh: Mesh
    values: Array
    #: Takes the survey's eastings and northings to the model's, where their CRSs differ.
    reproject: Callable[[Array, Array], Array] | None = None

    def on(self, mesh: Mesh, progress: Progress = SILENT) -> Array:
        """Its mean in each prism of ``mesh``, counting zero where it says nothing."""
        own, total = self.mesh, np.zeros((mesh.layers, mesh.grid.size))
        values = np.where(np.isfinite(self.values), self.values, 0.0).reshape(own.layers, -1)
        edges, own_edges = mesh.top - mesh.edge_depths, own.top - own.edge_depths
        shared = np.minimum(edges[:-1, None], own_edges[:-1]) - np.maximum(
            edges[1:, None], own_edges[1:]
        )
        shares = np.maximum(shared, 0.0) / np.array(mesh.thicknesses)[:, None]
        # Rounding must not mix layers whose faces coincide.
        relayered = np.einsum("lk,kc->lc", shares.round(9), values)
        count = min(math.ceil(mesh.grid.cell_size / own.grid.cell_size - 1e-3), _MOST_POINTS)
        offsets = (np.arange(max(count, 1)) + 0.5) / max(count, 1) - 0.5
        rows, columns = np.indices(mesh.grid.shape).reshape(2, -1)
        for down, across in itertools.product(offsets, repeat=2):
            progress.update(0.0)
            places = mesh.grid.position(rows + down, columns + across)
            cells, inside = cells_under(
                own.grid, *(self.reproject(*places) if self.reproject else places)
            )
            total += relayered[:, np.ravel_multi_index(tuple(cells), own.grid.shape)] * inside
        return total.reshape(mesh.shape) / len(offsets) ** 2


@dataclass(frozen=True, eq=False)
class Geology:
    """Any part may be left out."""

    #: They describe the rock under the cover.
    units: Sequence[Unit] = ()
    #: The base of the cover, above which there is no contrast. It has no say where it has no value.
    cover: Surface | None = None
    #: Each holds to within its error. The cells count on the mesh without its padding.
    known: KnownDensities | None = None
    #: The model departs from this no more than the data ask.
    reference: Reference | None = None


def _cells_inside(rings: Sequence[Array], grid: Grid) -> tuple[Array, Array]:
    """Rows and columns of the centres that have an odd number of edges to their left.

    A centre on the edge between two polygons belongs to just one of them.
    """
    starts = np.hstack([grid.index(*ring.T) for ring in rings]).round(7)
    ends = np.hstack([grid.index(*np.roll(ring, -1, axis=0).T) for ring in rings]).round(7)
    first, last = (
        np.clip(np.ceil(pick(starts[0], ends[0])), 0, grid.rows).astype(int)
        for pick in (np.minimum, np.maximum)
    )
    counts = last - first
    edge = np.repeat(np.arange(len(counts)), counts)
    if not len(edge):
        return edge, edge
    row = first[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    down, across = (ends - starts)[:, edge]
    crossing = starts[1, edge] + (row - starts[0, edge]) * across / down
    column = np.clip(np.ceil(crossing.round(7)), 0, grid.columns).astype(int)
    flips = np.zeros((np.ptp(row) + 1, np.ptp(column) + 1), int)
    np.add.at(flips, (row - row.min(), column - column.min()), 1)
    rows, columns = np.nonzero(flips.cumsum(axis=1) % 2)
    return rows + row.min(), columns + column.min()
