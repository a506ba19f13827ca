"""A fast multipole method for bottomless columns on a grid (after Greengard and Rokhlin).

Positions are ``(3, n)`` arrays: rows and columns counted from the grid's corner, so that cell
edges are whole numbers, and depth in metres. Fields are in the grid's own axes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..kernels.prism import FIELD_SCALE, corner_terms
from ..runtime.blocks import spans, stream
from ..runtime.machine import require_memory
from ..runtime.products import product
from ..runtime.progress import Progress, Stage
from ..runtime.watching import checkpoint
from .harmonics import DEGREE, TERMS, basis_for
from .octree import (
    MOST_BOXES,
    OctreeLevel,
    build_levels,
    child_pairs,
    pack,
    ranges,
    run_starts,
    unpack,
    z_order,
)

# Boxes interact through expansions when their centres are this many half-diagonals apart.
_SEPARATION = 2.5
_SOURCES_PER_TASK = 200_000
_PAIRS_PER_TASK = 1_000_000
_PAIRS_PER_BLOCK = 16_384
_ROWS_PER_PRODUCT = 1024


@dataclass(frozen=True)
class Sources:
    """Columns one cell wide that run down without end from ``depth``, with ``density`` in kg/m³."""

    row: Array
    column: Array
    depth: Array
    density: Array

    def __len__(self) -> int:
        return len(self.depth)

    def take(self, which: Array) -> Sources:
        return Sources(self.row[which], self.column[which], self.depth[which], self.density[which])


def pair_field(
    sources: Sources, stations: Array, spacing: tuple[float, float], dtype: type
) -> Array:
    """The exact field ``(7, ...)`` of each source at its station, before ``FIELD_SCALE``.

    Offsets are taken in float64 whatever ``dtype`` is, so that a station stays on its own side
    of every face.
    """
    x, y = (
        (step * np.stack([cell - at, cell + 1 - at])).astype(dtype)
        for step, cell, at in zip(spacing, (sources.row, sources.column), stations)
    )
    x, y = x[:, None], y[None, :]
    terms = corner_terms(x, y, (sources.depth - stations[2]).astype(dtype))
    # All that is left of the terms at infinite depth.
    bottom = np.arctan2(y * np.copysign(dtype(1), x), np.abs(x))
    terms[0] += bottom
    terms[3] += np.copysign(dtype(np.pi / 2), x * y) - bottom
    field = terms[:, 0, 1] - terms[:, 0, 0]
    field += terms[:, 1, 0] - terms[:, 1, 1]
    field *= sources.density.astype(dtype)
    return field


class Multipole:
    """The sources sorted into boxes of ``cells`` (rows, columns), with every box's moments.

    The sources must come in order of rows. ``stations`` only fix how far the tree reaches.
    """

    def __init__(
        self,
        sources: Sources,
        stations: Array,
        spacing: tuple[float, float],
        cells: tuple[int, int],
        progress: Progress,
    ) -> None:
        self._spacing, self._cells = spacing, cells
        sides = np.multiply(cells, spacing)
        height = math.sqrt(sides.prod())
        self._unit = height / 2
        self._basis = basis_for(*(sides / height))
        self._box = np.array([[cells[0]], [cells[1]], [height]])
        ends = [(v.min(), v.max()) for v in (sources.row, sources.column, sources.depth)]
        reach = np.floor(np.hstack([ends, stations]) / self._box)
        self._origin = reach.min(axis=1, keepdims=True)
        extent = (reach - self._origin).max()
        if not extent < MOST_BOXES // 2:
            raise InputError(
                f"The stations and the model span {extent * height / 1000:,.0f} km, too much for "
                "cells this small. Check their CRS, and look for stray positions or elevations."
            )
        leaves, moments = self._fill_leaves(sources, Stage(progress, 0.0, 0.8))
        self._levels = build_levels(leaves, max(int(extent).bit_length(), 1))
        self._moments = [moments]
        for level in self._levels[1:]:
            progress.update(0.9)
            self._moments.append(self._gather_moments(level, self._moments[-1]))

    def field(self, stations: Array, progress: Progress) -> Array:
        """The field ``(7, n)`` in Eötvös and mGal."""
        order = z_order(self._locate(stations)[0])
        tasks = [order[span] for span in self._tasks(stations[:, order])]
        field = np.empty((7, stations.shape[1]))
        results = stream(lambda task: self._solve(stations[:, task]), tasks, len(tasks), progress)
        for task, result in zip(tasks, results):
            field[:, task] = result * FIELD_SCALE[:, None]
        return field

    def _tasks(self, stations: Array) -> list[slice]:
        """Runs of stations with about equal work: some for each station, more for each box."""
        work = np.full(stations.shape[1], 3.0 * len(self._sources) / len(self._counts))
        work[run_starts(pack(self._locate(stations)[0]))] += 100
        starts = run_starts(np.cumsum(work) // _PAIRS_PER_TASK).tolist()
        return [slice(*ends) for ends in zip(starts, [*starts[1:], len(work)])]

    def _locate(self, positions: Array) -> tuple[Array, Array]:
        """The leaf of each position, and the position in that leaf's coordinates."""
        scaled = positions / self._box
        whole = np.floor(scaled)
        inside = (2 * (scaled - whole) - 1) * self._basis.half[:, None]
        return (whole - self._origin).astype(np.int64), inside

    def _fill_leaves(self, sources: Sources, progress: Progress) -> tuple[Array, Array]:
        """Sort the sources by leaf, and return the leaves with their moments."""
        bands = sources.row // self._cells[0]
        starts = np.unique(np.searchsorted(bands, bands[::_SOURCES_PER_TASK])).tolist()
        tasks = [slice(*ends) for ends in zip(starts, [*starts[1:], len(sources)])]

        def sort(task: slice) -> tuple[Array, Array, Array]:
            part = sources.take(task)
            keys = pack(self._locate(np.stack([part.row, part.column, part.depth]))[0])
            order = np.argsort(keys, kind="stable")
            first = run_starts(keys[order])
            return task.start + order, task.start + first, keys[order[first]]

        parts = zip(*stream(sort, tasks, len(tasks), Stage(progress, 0.0, 0.4)))
        order, self._starts, keys = (np.concatenate(part) for part in parts)
        self._sources = sources.take(order)
        self._counts = np.diff(self._starts, append=len(sources))
        require_memory(
            7 * TERMS * len(keys), "The tree of this model", "Clip it, or use larger cells."
        )
        moments = np.empty((len(keys), TERMS), np.float32)
        to_moments = self._basis.cell_moments(*self._cells)
        groups = spans(len(keys), max(1, _SOURCES_PER_TASK // 4 // math.prod(self._cells)))
        sums = stream(self._power_sums, groups, len(groups), Stage(progress, 0.4, 1.0))
        for group, powers in zip(groups, sums):
            moments[group] = product(powers, to_moments)
        return unpack(keys), moments

    def _power_sums(self, leaves: slice) -> Array:
        """Σ density × zᵏ for each cell of each leaf, in the layout of ``Basis.cell_moments``."""
        counts = self._counts[leaves]
        first = self._starts[leaves.start]
        part = self._sources.take(slice(first, first + counts.sum()))
        rows, columns = self._cells
        leaf = np.repeat(np.arange(len(counts)), counts)
        cell = (leaf * rows + part.row % rows) * columns + part.column % columns
        scaled = part.depth / self._box[2]
        z = 2 * (scaled - np.floor(scaled)) - 1
        sums = np.empty((DEGREE + 1, len(counts) * rows * columns), np.float32)
        term = part.density
        for power in sums:
            power[:] = np.bincount(cell, term, len(power))
            term = term * z
        return sums.T.reshape(len(counts), -1)

    def _gather_moments(self, level: OctreeLevel, below: Array) -> Array:
        moments = np.zeros((len(level.children), TERMS), np.float32)
        for children, shift in zip(level.children.T, self._basis.shifts):
            parents = np.flatnonzero(children >= 0)
            _add_products(moments, parents, below, children[parents], shift.T)
        return moments

    def _solve(self, stations: Array) -> Array:
        """Walk down both trees at once. Pairs of leaves that never part are summed exactly."""
        places, inside = self._locate(stations)
        keys, leaf = np.unique(pack(places), return_inverse=True)
        levels = build_levels(unpack(keys), len(self._levels) - 1)
        local = np.zeros((1, TERMS), np.float32)
        targets = boxes = np.zeros(1, np.int32)
        for at in reversed(range(len(levels) - 1)):
            above, local = local, np.zeros((levels[at].places.shape[1], TERMS), np.float32)
            for children, shift in zip(levels[at + 1].children.T, self._basis.shifts):
                local[children[children >= 0]] = product(above[children >= 0], shift)
            targets, boxes = child_pairs(
                levels[at + 1].children[targets], self._levels[at + 1].children[boxes]
            )
            offsets = self._levels[at].places.take(boxes, 1) - levels[at].places.take(targets, 1)
            far = self._well_apart(offsets)
            for offset, pairs in _by_offset(offsets, np.flatnonzero(far)):
                operator = self._basis.translation(*offset)
                _add_products(local, targets[pairs], self._moments[at], boxes[pairs], operator)
            targets, boxes = targets[~far], boxes[~far]
        return self._far_field(local, leaf, inside) + self._near_field(
            stations, leaf, targets, boxes
        )

    def _well_apart(self, offsets: Array) -> Array:
        half = self._basis.half
        # A column passes every station below its top, so only a top lower down adds distance.
        squared = (half[0] * offsets[0]) ** 2 + (half[1] * offsets[1]) ** 2
        squared += np.maximum(offsets[2], 0) ** 2
        return 4 * squared >= _SEPARATION**2 * (half @ half)

    def _far_field(self, local: Array, leaf: Array, inside: Array) -> Array:
        field = np.empty((7, len(leaf)))
        for span in spans(len(leaf), _ROWS_PER_PRODUCT):
            used, which = np.unique(leaf[span], return_inverse=True)
            derived = product(local[used], self._basis.derivatives).reshape(len(used), 7, TERMS)
            values = self._basis.values(inside[:, span].T)
            field[:, span] = np.einsum("net,nt->en", derived[which], values)
        field[6] *= self._unit
        return field

    def _near_field(self, stations: Array, leaf: Array, targets: Array, boxes: Array) -> Array:
        listed = np.bincount(targets, minlength=leaf.max() + 1)
        boxes = boxes[np.argsort(targets, kind="stable")]
        boxes = boxes[ranges((np.cumsum(listed) - listed)[leaf], listed[leaf])]
        owners = np.repeat(np.arange(len(leaf)), listed[leaf])
        counts = self._counts[boxes]
        starts = run_starts(np.cumsum(counts) // _PAIRS_PER_BLOCK).tolist()
        field = np.zeros((7, len(leaf)))
        for start, stop in zip(starts, [*starts[1:], len(counts)]):
            checkpoint()
            block = slice(start, stop)
            owner = np.repeat(owners[block], counts[block])
            sources = self._sources.take(ranges(self._starts[boxes[block]], counts[block]))
            terms = pair_field(sources, stations.take(owner, 1), self._spacing, np.float32)
            first = run_starts(owner)
            field[:, owner[first]] += np.add.reduceat(terms, first, axis=1)
        return field


def _by_offset(offsets: Array, chosen: Array) -> Iterator[tuple[list[int], Array]]:
    """The ``chosen`` columns of ``offsets`` in groups, each with its one offset."""
    keys = pack(offsets.take(chosen, 1) + MOST_BOXES // 2)
    order = np.argsort(keys)
    chosen = chosen[order]
    first = run_starts(keys[order])
    return zip(offsets[:, chosen[first]].T.tolist(), np.split(chosen, first[1:]))


def _add_products(sums: Array, rows: Array, table: Array, entries: Array, operator: Array) -> None:
    """``sums[rows] += table[entries] @ operator`` for distinct rows, in cache-sized pieces."""
    for span in spans(len(rows), _ROWS_PER_PRODUCT):
        added = product(table.take(entries[span], 0), operator)
        added += sums.take(rows[span], 0)
        sums[rows[span]] = added
