"""Sparse interpolation from a lattice to points, by B-splines or by Lagrange's polynomials."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..runtime.libraries import csr
from ..runtime.watching import checkpoint


def spline_response(frequency: Array) -> Array:
    """How much cubic B-splines damp a wave of ``frequency`` cycles a cell."""
    return np.sinc(frequency) ** 4


def spline_taps(position: Array, count: int) -> tuple[Array, Array]:
    """The four nodes around each fractional index and their weights, both ``(points, 4)``."""
    checkpoint()
    first = np.floor(position)
    t = position - first
    u = 1 - t
    weights = np.stack([u**3, 4 - 3 * t * t * (1 + u), 4 - 3 * u * u * (1 + t), t**3], axis=1) / 6
    return (first.astype(int)[:, None] + np.arange(-1, 3)) % count, weights


def level_taps(elevation: Array, levels: Array) -> tuple[Array, Array]:
    """Up to three of the evenly spaced ``levels`` around each elevation, and Lagrange's weights."""
    order = min(len(levels), 3)
    position = np.interp(elevation, levels, np.arange(len(levels)))
    first = np.clip(np.rint(position) - 1, 0, len(levels) - order)
    return lagrange_taps(position, order, first)


def lagrange_taps(position: Array, order: int, first: Array = None) -> tuple[Array, Array]:
    """``order`` nodes from ``first``, by default those around each position, and their weights."""
    if first is None:
        first = np.floor(position) + 1 - order // 2
    offset = position - first
    weights = np.ones((order, len(position)))
    for node in range(order):
        for other in set(range(order)) - {node}:
            weights[node] *= (offset - other) / (node - other)
    return first.astype(int)[:, None] + np.arange(order), weights.T


def interpolation_matrix(taps: list[tuple[Array, Array]], shape: tuple[int, ...]) -> Array:
    """The matrix from a flattened array of ``shape`` to points, given the taps of each axis."""
    points, size = len(taps[0][0]), int(np.prod(shape, dtype=np.int64))
    integer = np.int32 if size < 2**31 else np.int64
    nodes: Array = np.zeros((points, 1), integer)
    weights: Array = np.ones((points, 1), np.float32)
    for (index, weight), count in zip(taps, shape):
        checkpoint()
        nodes = (nodes[:, :, None] * count + index.astype(integer)[:, None]).reshape(points, -1)
        weights = (weights[:, :, None] * weight.astype(np.float32)[:, None]).reshape(points, -1)
    starts = np.arange(points + 1) * nodes.shape[1]
    return csr((weights.ravel(), nodes.ravel(), starts), (points, size))
