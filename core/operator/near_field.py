"""What interpolation from a lattice gets wrong of the prisms close to each station."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..kernels.prism import grid_weights
from ..mesh.mesh import Mesh
from ..runtime.blocks import spans, stream
from ..runtime.libraries import csr, ndimage
from ..runtime.products import product
from ..runtime.progress import Progress
from .kernels import lagged_edges, prism_kernels
from .slabs import ORDER, Slabs
from .taps import lagrange_taps

#: Prisms within this many of the wider side of a cell are summed exactly.
REACH = 4.0
_BLOCK_CORNERS = 1 << 16


@dataclass(frozen=True, eq=False)
class _Neighbourhood:
    """The prisms near any station that lies between the same two levels of the lattice."""

    layers: slice
    #: Layer, row and column ``(3, prisms)`` within the box of those layers.
    prisms: Array
    #: Their field on the lattice, ``(components × prisms, taps)``.
    on_lattice: Array


class NearField:
    """Exact kernels less interpolated ones (the precorrection of Phillips and White 1997)."""

    def __init__(
        self, mesh: Mesh, components: Sequence[str], slabs: Slabs, basis: Array, dtype: Any
    ) -> None:
        """``basis`` gives the components as the lattice has them, which is right outside rock."""
        self._mesh, self._slabs, self._basis, self._dtype = mesh, slabs, basis, dtype
        self._mixing = grid_weights(mesh.grid, components)
        self._reach = REACH * max(mesh.grid.spacing)
        self._half = [math.ceil(self._reach / step - 1e-6) for step in mesh.grid.spacing]
        #: Of the box's rows and columns, from the cell centre just before the station.
        self._lags = [np.arange(1 - half, half + 1) for half in self._half]
        # Columns beside the mesh count as air from top to bottom.
        self._pad = [2 * half for half in self._half]
        self._air = np.pad(
            mesh.air_layers, [(n, n) for n in self._pad], constant_values=mesh.layers
        )
        self._least_air = ndimage.minimum_filter(self._air, self._pad, origin=-1)

    def size(self, stations: Array) -> float:
        """A generous count of the entries for each component."""
        first, stop = self._layers(stations)
        return 0.7 * math.prod(self._pad) * float(np.maximum(stop - first, 0).sum())

    def matrices(self, stations: Array, progress: Progress) -> list[Any]:
        """A sparse matrix for each component, from all prisms to the ``stations``.

        Those are ``(3, count)`` fractional rows and columns, and depths below the mesh's top.
        """
        first, stop = self._layers(stations)
        keys = np.stack([self._slabs.level_above(stations[2]), first])
        order = np.lexsort(keys)
        order = order[(first < stop)[order]]
        starts = np.flatnonzero(np.diff(keys[:, order], prepend=-(2**40)).any(axis=0))
        groups = np.split(order, starts[1:]) if len(order) else []
        layers = [slice(int(first[group[0]]), int(stop[group[0]])) for group in groups]
        blocks = [
            spans(len(group), 1 + _BLOCK_CORNERS // math.prod([*self._pad, own.stop - own.start]))
            for group, own in zip(groups, layers)
        ]

        def tasks() -> Iterator[tuple[_Neighbourhood, Array]]:
            for group, own, pieces in zip(groups, layers, blocks):
                around = self._neighbourhood(int(keys[0, group[0]]), own)
                yield from ((around, stations[:, group[piece]]) for piece in pieces)

        found = list(stream(self._corrections, tasks(), sum(map(len, blocks)), progress))
        counts = np.zeros(stations.shape[1], np.int64)
        # The rows are made in ``order``, with the stations that are far from any rock at the end.
        counts[: len(order)] = np.concatenate([[], *(part[0] for part in found)])
        rows = np.full(stations.shape[1], len(order))
        rows[order] = np.arange(len(order))
        prisms = np.concatenate([np.zeros(0, np.int32), *(part[1] for part in found)])
        pointers, shape = np.append(0, np.cumsum(counts)), (len(counts), self._mesh.size)
        matrices = []
        for index in range(len(self._mixing)):
            progress.update(1.0)
            values = np.concatenate([np.zeros(0, self._dtype), *(part[2][index] for part in found)])
            matrices.append(csr((values, prisms, pointers), shape)[rows])
            matrices[-1].indices = matrices[0].indices
        return matrices

    def _layers(self, stations: Array) -> tuple[Array, Array]:
        """The run of layers that may hold rock near each station."""
        edges, slabs = self._mesh.edge_depths, self._slabs
        middle = slabs.level_depth(slabs.level_above(stations[2]) + 0.5)
        first = np.searchsorted(edges[1:], middle - self._reach, side="right")
        stop = np.searchsorted(edges[:-1], middle + self._reach)
        return np.maximum(first, self._least_air[self._padded_cells(stations)]), stop

    def _padded_cells(self, stations: Array) -> tuple[Array, Array]:
        """Of the centre just before each station. One far outside goes where all is air."""
        rows, columns = (
            np.clip(np.floor(at), -half - 1, count + half - 1).astype(int) + 2 * half
            for at, half, count in zip(stations, self._half, self._mesh.grid.shape)
        )
        return rows, columns

    def _neighbourhood(self, level: int, layers: slice) -> _Neighbourhood:
        mesh, slabs = self._mesh, self._slabs
        edges = mesh.edge_depths[layers.start : layers.stop + 1] - slabs.level_depth(level + 0.5)
        down = np.maximum(np.maximum(edges[:-1], -edges[1:]), 0.0)
        rows, columns = (
            (np.abs(lags - 0.5) - 0.5) * step for lags, step in zip(self._lags, mesh.grid.spacing)
        )
        squared = down[:, None, None] ** 2 + rows[:, None] ** 2 + columns**2
        prisms = np.array(np.nonzero(squared < self._reach**2 * (1 - 1e-9)))
        taps = np.arange(ORDER) + 1 - ORDER // 2
        shares = slabs.shares[:, layers]
        used = np.flatnonzero(shares.any(axis=1))
        # Lags from a tap to a slab, row or column, and a table of the field at each of them.
        lags = [
            np.arange(along[0] - taps[-1], along[-1] - taps[0] + 1)
            for along in (used + slabs.first - level, *self._lags)
        ]
        depths = slabs.pitch * np.append(lags[0] - 0.5, lags[0][-1] + 0.5)
        table = prism_kernels(self._basis, *lagged_edges(mesh.grid, *lags[1:]), depths)
        back = taps[-1] - taps
        table = np.einsum(
            "sl,csaij->claij", shares[used], table[:, (used - used[0])[:, None] + back]
        )
        layer, row, column = prisms[:, :, None, None, None]
        picked = table[
            :, layer, np.arange(ORDER)[:, None, None], row + back[:, None], column + back
        ]
        return _Neighbourhood(layers, prisms, picked.reshape(-1, ORDER**3).astype(np.float32))

    def _corrections(self, task: tuple[_Neighbourhood, Array]) -> tuple[Array, Array, Array]:
        """The number of entries of each station, their prisms, and their values by component."""
        around, stations = task
        mesh, count = self._mesh, stations.shape[1]
        offsets = [
            step * (np.append(lags, lags[-1] + 1)[:, None] - 0.5 - at % 1)
            for lags, at, step in zip(self._lags, stations, mesh.grid.spacing)
        ]
        edges = mesh.edge_depths[around.layers.start : around.layers.stop + 1]
        offsets.append(edges[:, None] - stations[2])
        # Close by, single precision loses a few millionths. In cells, its logarithms stay small.
        size = mesh.grid.cell_size
        mixing = self._mixing * [1, 1, 1, 1, 1, 1, size]
        exact = prism_kernels(mixing, *((along / size).astype(np.float32) for along in offsets))
        down, across, along = (
            lagrange_taps(at, ORDER)[1].T.astype(np.float32)
            for at in (self._slabs.level_index(stations[2]), stations[0], stations[1])
        )
        weights = (down[:, None, None] * across[:, None] * along).reshape(-1, count)
        layer, row, column = around.prisms
        values = exact[:, layer, row, column]
        values -= product(around.on_lattice, weights).reshape(values.shape)
        row, column = (
            cell[:, None] + lags[index]
            for cell, lags, index in zip(self._padded_cells(stations), self._lags, (row, column))
        )
        layer = layer + around.layers.start
        rock = layer >= self._air[row, column]
        flat = (layer * mesh.grid.rows + row - self._pad[0]) * mesh.grid.columns + column
        kind = np.int32 if mesh.size < 2**31 else np.int64
        prisms = (flat[rock] - self._pad[1]).astype(kind)
        return rock.sum(axis=1), prisms, np.array([part.T[rock] for part in values], self._dtype)
