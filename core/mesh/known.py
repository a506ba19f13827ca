"""Measured densities, put in their prisms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..grid import cells_under
from .mesh import Mesh


@dataclass(frozen=True, eq=False)
class KnownDensities:
    """Prisms whose density contrast was measured, each once."""

    #: Layer, row and column, as integers ``(3, count)``.
    cells: Array
    #: kg/m³.
    values: Array
    #: The standard deviation of a value as a measure of its whole prism, in kg/m³.
    error: float


def known_densities(
    mesh: Mesh, positions: Array, values: Array, error: float
) -> tuple[KnownDensities, int]:
    """The mean of the samples in each prism, and how many were in the mesh and had a value.

    ``positions`` are ``(3, count)`` eastings, northings and elevations.
    """
    places, inside = cells_under(mesh.grid, *positions[:2])
    depth, edges = mesh.top - positions[2], mesh.edge_depths
    inside &= (depth >= 0) & (depth <= edges[-1]) & np.isfinite(values)
    layers = np.searchsorted(edges[1:-1], depth[inside], side="right")
    flat = np.ravel_multi_index((layers, *places[:, inside]), mesh.shape)
    prisms, which = np.unique(flat, return_inverse=True)
    means = np.bincount(which, values[inside]) / np.bincount(which)
    cells = np.array(np.unravel_index(prisms, mesh.shape))
    return KnownDensities(cells, means, error), int(inside.sum())
