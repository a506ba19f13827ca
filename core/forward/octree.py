"""An octree of occupied boxes, and the pairing of two such trees, all as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

_BITS = 20
#: Box indices run from zero to less than this along each axis.
MOST_BOXES = 1 << _BITS


def pack(places: Array) -> Array:
    """One sortable integer for each column of ``(3, n)`` box indices."""
    return (places[0] << 2 * _BITS) | (places[1] << _BITS) | places[2]


def unpack(keys: Array) -> Array:
    """The inverse of ``pack``."""
    return np.stack([keys >> 2 * _BITS, keys >> _BITS, keys]) & (MOST_BOXES - 1)


def z_order(places: Array) -> Array:
    """An order of ``(3, n)`` box indices in which every run is compact on the map."""
    keys = np.zeros(places.shape[1], np.int64)
    for bit in range(int(places[:2].max()).bit_length()):
        keys |= ((places[0] >> bit & 1) << 2 * bit + 1) | ((places[1] >> bit & 1) << 2 * bit)
    return np.argsort((keys << _BITS) | places[2], kind="stable")


@dataclass(frozen=True)
class OctreeLevel:
    """The boxes of one size."""

    #: ``(3, n)`` indices.
    places: Array
    #: ``(n, 8)`` positions in the next finer level, by octant, with −1 for an empty one.
    children: Array


def build_levels(leaves: Array, height: int) -> list[OctreeLevel]:
    """The leaves, given as distinct ``(3, n)`` indices, and ``height`` coarser levels."""
    levels = [OctreeLevel(leaves, np.empty((0, 8), np.int32))]
    for _ in range(height):
        places = levels[-1].places
        keys, parents = np.unique(pack(places >> 1), return_inverse=True)
        children = np.full((len(keys), 8), -1, np.int32)
        children[parents, [4, 2, 1] @ (places & 1)] = np.arange(places.shape[1])
        levels.append(OctreeLevel(unpack(keys), children))
    return levels


def child_pairs(first: Array, second: Array) -> tuple[Array, Array]:
    """Every pairing of a child in a row of ``first`` with one in the same row of ``second``."""
    rows, octants = np.nonzero(first >= 0)
    partners = second[rows]
    present = partners >= 0
    return np.repeat(first[rows, octants], present.sum(axis=1)), partners[present]


def ranges(starts: Array, counts: Array) -> Array:
    """``counts[i]`` consecutive integers from each ``starts[i]``, joined."""
    ends = np.cumsum(counts)
    return np.arange(counts.sum()) + np.repeat(starts - ends + counts, counts)


def run_starts(values: Array) -> Array:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.concatenate([[len(values) > 0], values[1:] != values[:-1]]))
