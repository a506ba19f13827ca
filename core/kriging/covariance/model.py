"""The covariance of density between two places."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...grid import Grid

MODELS = ("spherical", "exponential", "gaussian")
# In ranges. The Gaussian's spectrum is so small that even a tiny cut would turn it negative.
_REACH = {"spherical": 1.0, "exponential": 3.0, "gaussian": 3.0}


@dataclass(frozen=True)
class Covariance:
    """A stationary covariance whose major and minor axes are level.

    Parameters
    ----------
    model : {"spherical", "exponential", "gaussian"}
        The first reaches zero at the range; the others fall to 5% there.
    sill : float
        The variance of density, in (kg/m³)².
    range_major, range_minor, range_vertical : float
        In metres.
    azimuth : float
        Of the major axis, in degrees clockwise from grid north.

    Examples
    --------
    >>> prior = Covariance("spherical", 100**2, 600, 300, 200, azimuth=90)
    >>> prior(north=0, east=[0, 300, 600], down=0).round().tolist()
    [10000.0, 3125.0, 0.0]
    """

    model: str
    sill: float
    range_major: float
    range_minor: float
    range_vertical: float
    azimuth: float = 0.0

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise InputError(
                f"“{self.model}” is not a covariance model. Choose from {', '.join(MODELS)}."
            )
        sizes = self.sill, self.range_major, self.range_minor, self.range_vertical
        if not (all(0 < size < math.inf for size in sizes) and math.isfinite(self.azimuth)):
            raise InputError("The sill and the three ranges must be finite and greater than zero.")

    def __call__(self, north: Array, east: Array, down: Array) -> Array:
        """The covariance at offsets in metres, which broadcast."""
        cos, sin = math.cos(math.radians(self.azimuth)), math.sin(math.radians(self.azimuth))
        along = (np.multiply(north, cos) + np.multiply(east, sin)) / self.range_major
        across = (np.multiply(east, cos) - np.multiply(north, sin)) / self.range_minor
        squared = along * along + across * across + np.divide(down, self.range_vertical) ** 2
        if self.model == "gaussian":
            return self.sill * np.exp(-3 * squared)
        if self.model == "exponential":
            return self.sill * np.exp(-3 * np.sqrt(squared))
        squared = np.minimum(squared, 1.0)
        return self.sill * (1 - np.sqrt(squared) * (1.5 - 0.5 * squared))

    def on_grid(self, grid: Grid, rows: Array, columns: Array, down: Array) -> Array:
        """The covariance at offsets in rows and columns of ``grid``, and in metres down."""
        north, east = (
            rows * per_row + columns * per_column for per_row, per_column in grid.steps.T
        )
        return self(north, east, down)

    def reach(self, grid: Grid) -> tuple[int, int]:
        """The rows and the columns beyond which the covariance is zero, or negligible."""
        turn = math.radians(self.azimuth)
        axes = grid.axes()
        along = self.range_major * axes @ (math.cos(turn), math.sin(turn))
        across = self.range_minor * axes @ (-math.sin(turn), math.cos(turn))
        rows, columns = _REACH[self.model] * np.hypot(along, across) / grid.spacing
        return math.ceil(rows - 1e-9), math.ceil(columns - 1e-9)

    def describe(self) -> str:
        """The model in words."""
        return (
            f"{self.model.replace('gaussian', 'Gaussian')}, sill {self.sill:,.6g} (kg/m³)², ranges "
            f"{self.range_major:,.5g} m towards {self.azimuth % 180:.0f}°, "
            f"{self.range_minor:,.5g} m across and {self.range_vertical:,.5g} m down"
        )


def longer_range(covariance: Covariance) -> float:
    """Of the two level ones, in metres. Nothing makes the major range the longer."""
    return max(covariance.range_major, covariance.range_minor)
