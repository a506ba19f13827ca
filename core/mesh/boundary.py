"""What lies beyond a mesh's sides.

Under a closed boundary, nothing does. Under an open one the model is laterally infinite: the layers
go on without end, with unknown densities like those of the mesh, below the same ground as far as
that is known, and level after that. That rock adds to every predicted field, and is in no output.

Cokriging on a level grid takes the infinite layers in the wavenumber domain. Every other method
needs prisms, and stands in for them with the padding that is set here. The manual's page on surveys
gives the error of each.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..grid import Grid
from .mesh import Mesh

#: Widths in cells of rings of ever larger prisms, for a method that stores a column for each prism.
GRADED_PADDING = (1, 3, 9)
# The fewest and the most padding cells. An inversion pays for each in every iteration.
_COKRIGING_CELLS, _INVERSION_CELLS = (8, 36), (4, 16)
# An exact variance feels rock as far off as this many depths of the mesh's base, or ranges.
_VARIANCE_REACH = 1.8
# A wide survey also holds the regional field of sources that are far beside it, which an inversion
# has no prior to explain. Its padding is at least this share of the survey's width.
_REGIONAL_SHARE = 1 / 8


def cokriging_padding(mesh: Mesh, height: float, longest_range: float | None = None) -> int:
    """Padding cells on each side: for the density, or with the ``longest_range`` for its variance.

    ``height`` is the sensor's above the ground, in metres.
    """
    reach = height + sum(mesh.thicknesses)
    if longest_range is not None:
        reach = _VARIANCE_REACH * max(reach, longest_range)
    return _cells(mesh, reach, _COKRIGING_CELLS)


def inversion_padding(mesh: Mesh, height: float) -> int:
    """Enough padding cells on each side for sources beside the survey to have somewhere to go."""
    near = _cells(mesh, height + mesh.edge_depths[-1], _INVERSION_CELLS)
    return max(near, math.ceil(_REGIONAL_SHARE * min(mesh.grid.shape)))


def _cells(mesh: Mesh, reach: float, limits: tuple[int, int]) -> int:
    return int(np.clip(math.ceil(reach / min(mesh.grid.spacing)), *limits))


def surrounding_cells(grid: Grid, least: int = _COKRIGING_CELLS[1] + 4) -> int:
    """How far beyond ``grid`` the ground is needed: past the widest padding of any method."""
    return max(least, int(_REGIONAL_SHARE * min(grid.shape)) + 1)


def widened(mesh: Mesh, padding: int) -> Mesh:
    """With ``padding`` more columns on every side."""
    rows, columns = (slice(-padding, count + padding) for count in mesh.grid.shape)
    return replace(mesh, grid=mesh.grid.window(rows, columns)) if padding else mesh


def trimmed(values: Array, padding: int) -> Array:
    """The part of ``(..., rows, columns)`` on a widened mesh that lies on the mesh itself."""
    return values[..., padding : values.shape[-2] - padding, padding : values.shape[-1] - padding]


@dataclass(frozen=True, eq=False)
class Faces:
    """Where prisms meet: metres from a mesh's first top corner along rows, columns and down."""

    rows: Array
    columns: Array
    depths: Array
    #: As ``Mesh.air_layers``.
    air_layers: Array

    @classmethod
    def of(cls, mesh: Mesh, rings: Sequence[float] = ()) -> Faces:
        """The mesh's prisms, inside ``rings`` of wider ones whose widths count in cells."""
        reach = np.cumsum(rings)
        rows, columns = (
            np.concatenate([-reach[::-1], np.arange(count + 1), count + reach])
            for count in mesh.grid.shape
        )
        air = np.zeros((len(rows) - 1, len(columns) - 1), int)
        if mesh.ground is not None:
            row, column = ((edges[:-1] + edges[1:] - 1) / 2 for edges in (rows, columns))
            ground = mesh.ground.extended(*mesh.grid.position(row[:, None], column))
            air = np.searchsorted(mesh.centre_depths, mesh.top - ground, side="right")
        down, across = mesh.grid.spacing
        return cls(down * rows, across * columns, mesh.edge_depths, air)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Layers, rows and columns of prisms."""
        return len(self.depths) - 1, len(self.rows) - 1, len(self.columns) - 1
