"""Curvatures of the equipotential surface and of the field line (Cevallos and others 2012)."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..units import EOTVOS, MGAL, NORMAL_GRAVITY
from .components import from_matrices, to_matrices
from .eigen import Cells, Once, rounding_tolerance

#: The meanings of g.
REFERENCES = ("normal", "gD", "equipotential")

#: Gravity weaker than this share of the survey's strongest is too small to divide by.
WEAK_GRAVITY_SHARE = 1e-3


class Equipotential:
    """The curvatures at a block of cells, in 1/m; each is computed once.

    ``gravity`` holds gD in mGal as its last row, after gN and gE for the equipotential reference.
    Cells whose dividing gravity is at most ``weakest`` mGal are NaN.
    """

    def __init__(
        self, tensor: Array, gravity: Array = None, reference: str = "normal", weakest: float = 0.0
    ) -> None:
        self.level = self.cells = Cells(tensor)
        self.gravity = np.asarray(np.nan if gravity is None else gravity, dtype=float)
        g: Array = NORMAL_GRAVITY / MGAL
        if reference == "gD":
            g = self.gravity[-1]
        elif reference == "equipotential":
            g = np.sqrt((self.gravity**2).sum(axis=0))
            tilted = _tilt(self.level.traceless, self.gravity / g)
            self.cells = Cells(tilted, rounding_tolerance(tensor.dtype))
        if reference != "normal":
            g = np.where(np.abs(g) > weakest, g, np.nan)
        self._per_g = EOTVOS / MGAL / g

    @Once
    def mean(self) -> Array:
        return self.cells.dd * (self._per_g / 2)

    @Once
    def differential(self) -> Array:
        return np.sqrt(self.cells.twist_squared) * (2 * np.abs(self._per_g))

    @Once
    def maximum(self) -> Array:
        return self.mean + self.differential / 2

    @Once
    def minimum(self) -> Array:
        return self.mean - self.differential / 2

    @Once
    def curvedness(self) -> Array:
        return np.sqrt(self.mean**2 + self.differential**2 / 4)

    @Once
    def shape_index(self) -> Array:
        return self.cells.shape_index * np.sign(self._per_g)

    @Once
    def field_line(self) -> Array:
        return np.sqrt(self.cells.tilt_squared) * np.abs(self._per_g)

    @Once
    def _ridge_azimuth(self) -> Array:
        """The direction in which the horizontal gradient is least negative, from −90° to 90°."""
        cells = self.cells
        azimuth = np.arctan2(cells.ne, cells.uv) * (90 / np.pi)
        round_cells = cells.twist_squared <= (cells.tolerance * cells.magnitude) ** 2
        azimuth[round_cells | np.isnan(self._per_g)] = np.nan
        return azimuth

    @Once
    def maximum_azimuth(self) -> Array:
        return _axial(self._ridge_azimuth + 90.0 * (self._per_g > 0))

    @Once
    def strike(self) -> Array:
        cells = self.cells
        strike = _axial(self._ridge_azimuth + 90.0 * (cells.dd < 0))
        # On a perfect saddle neither curvature is the smaller.
        strike[np.abs(cells.dd) <= cells.tolerance * cells.magnitude] = np.nan
        return strike

    def field_line_along(self, turn: float) -> Array:
        """The field line's curvature along the axis ``turn`` degrees from the maximum's."""
        azimuth = np.radians(_axial(self.maximum_azimuth + turn))
        return -(self.cells.nd * np.cos(azimuth) + self.cells.ed * np.sin(azimuth)) * self._per_g

    @Once
    def length_scale(self) -> Array:
        level = self.level
        usable = np.abs(level.dd) > level.tolerance * level.magnitude
        return np.where(usable, self.gravity[-1] * (MGAL / EOTVOS) / level.dd, np.nan)


def _axial(azimuth: Array) -> Array:
    """Azimuths between −180° and 360° folded into [0°, 180°]."""
    return azimuth + 180.0 * (azimuth < 0) - 180.0 * (azimuth >= 180)


def _tilt(tensor: Array, direction: Array) -> Array:
    """The tensor in axes tipped by the least angle that lays their third along ``direction``."""
    side = np.where(direction[2] < 0, -1.0, 1.0)
    n, e, d = direction * side
    k = 1 / (1 + d)
    axes = np.array(
        [[1 - k * n * n, -k * n * e, -n], [-k * n * e, 1 - k * e * e, -e], direction]
    ).transpose(2, 0, 1)
    return np.ascontiguousarray(from_matrices(axes @ to_matrices(tensor) @ axes.swapaxes(1, 2)))
