"""The one assembly of sensitivities: the field of 1 kg/m³ in each prism of a block of them.

Neighbouring prisms share their corners, so each corner is evaluated once.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..grid import Grid
from ..kernels.prism import FIELD_SCALE, corner_terms, grid_weights
from ..mesh.boundary import Faces
from ..mesh.mesh import Mesh
from ..mesh.placing import places
from ..runtime.blocks import for_each_span
from ..runtime.progress import SILENT, Progress
from ..survey.survey import Survey

_BLOCK_CORNERS = 1 << 16


def level_sums(mixing: Array, x: Array, y: Array, z: Array) -> Array:
    """Corner sums ``(kernels, levels, rows, columns, ...)``; a prism's field is bottom less top.

    ``x``, ``y`` and ``z`` are the faces' offsets from the station along the grid's rows, its
    columns and down. Any further axes run over stations. Each row of ``mixing`` weighs the entries
    of a field in those axes. A station on a face counts as just before it.
    """
    entries = [int(entry) for entry in np.flatnonzero(np.abs(mixing).max(axis=0))]
    terms = corner_terms(x[None, :, None], y[None, None, :], z[:, None, None] + 0.0, entries)
    shares = (mixing * FIELD_SCALE)[:, entries].astype(terms.dtype)
    return np.einsum("ce,e...->c...", shares, np.diff(np.diff(terms, axis=2), axis=3))


def prism_kernels(mixing: Array, x: Array, y: Array, z: Array) -> Array:
    """The field ``(kernels, layers, rows, columns, ...)`` of the prisms between those faces."""
    return np.diff(level_sums(mixing, x, y, z), axis=1)


def lagged_edges(grid: Grid, row_lags: Array, column_lags: Array) -> tuple[Array, Array]:
    """``x`` and ``y`` for prisms at lags from the station, which rise in steps of one cell."""
    x, y = (
        spacing * np.append(np.subtract(lags, 0.5), lags[-1] + 0.5)
        for spacing, lags in zip(grid.spacing, (row_lags, column_lags))
    )
    return x, y


def half_space_kernel(
    grid: Grid, depth: float, components: Sequence[str], row_lags: Array, column_lags: Array
) -> Array:
    """North-east-down ``level_sums`` of one level, ``depth`` below the station.

    A station's reading is the sum over lags of a layer's kernel times the density at
    (station + lag).
    """
    edges = lagged_edges(grid, row_lags, column_lags)
    return level_sums(grid_weights(grid, components), *edges, np.array([depth], float))[:, 0]


def sensitivity_matrix(
    survey: Survey,
    mesh: Mesh,
    faces: Faces | None = None,
    progress: Progress = SILENT,
    dtype: Any = float,
) -> Array:
    """The operator's rows, as ``(stations, components, layers, rows, columns)``; 0 for air.

    ``faces`` may add prisms around the mesh's own.
    """
    prisms = faces or Faces.of(mesh)
    mixing = grid_weights(mesh.grid, survey.components)
    planes, stations = (prisms.rows, prisms.columns, prisms.depths), places(survey, mesh)
    rock = np.arange(mesh.layers)[:, None, None] >= prisms.air_layers
    matrix = np.empty((survey.size, len(mixing), *prisms.shape), dtype)
    # Lengths are put in cells, so that logarithms stay small enough for single precision.
    size = mesh.grid.cell_size if matrix.itemsize < 8 else 1.0
    mixing = mixing * [1, 1, 1, 1, 1, 1, size]

    def fill(span: slice) -> None:
        offsets = (
            ((these[:, None] - at[span]) / size).astype(dtype)
            for these, at in zip(planes, stations)
        )
        np.multiply(np.moveaxis(prism_kernels(mixing, *offsets), -1, 0), rock, out=matrix[span])

    # NumPy is slow along a short last axis, so there are many stations a block or only one.
    count = _BLOCK_CORNERS // rock.size
    for_each_span(fill, survey.size, count if count >= 16 else 1, progress)
    return matrix
