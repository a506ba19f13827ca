"""The unknowns of a covariance fit, and the prior that every fit puts on them.

They are logarithms: of the sill, of the mean level range, of its stretch along north and along
north-east, and of the vertical range over the mean. The two stretches stand in for a ratio and an
azimuth, which would be singular where the covariance is isotropic.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from .model import Covariance

SILL, RANGE, NORTH, DIAGONAL, VERTICAL = range(5)
#: The prior is normal about the starting covariance, with these standard deviations. Gradients say
#: little about the vertical range, so the start must hold it.
PRIOR = np.array([3.0, 1.5, 0.4, 0.4, 0.4])


def to_parameters(covariance: Covariance) -> Array:
    mean = math.sqrt(covariance.range_major * covariance.range_minor)
    grain = math.log(covariance.range_major / mean) * np.exp(2j * math.radians(covariance.azimuth))
    sill, length, vertical = np.log([covariance.sill, mean, covariance.range_vertical / mean])
    return np.array([sill, length, grain.real, grain.imag, vertical])


def to_covariance(model: str, parameters: Array) -> Covariance:
    """Any parameters after the covariance's own are ignored."""
    sill, size, north, diagonal, vertical = parameters[: len(PRIOR)].tolist()
    stretch = math.hypot(north, diagonal)
    major, minor, down = (math.exp(size + part) for part in (stretch, -stretch, vertical))
    azimuth = math.degrees(math.atan2(diagonal, north)) / 2 % 180
    return Covariance(model, math.exp(sill), major, minor, down, azimuth)


def standard_errors(parameters: Array, spread: Array) -> dict[str, float]:
    """Of the logarithms of a covariance's figures, from the parameters' covariance ``spread``."""
    unit = np.eye(len(parameters))
    turn = math.atan2(parameters[DIAGONAL], parameters[NORTH])
    stretch = math.cos(turn) * unit[NORTH] + math.sin(turn) * unit[DIAGONAL]
    sums = {
        "Sill": unit[SILL],
        "Major range": unit[RANGE] + stretch,
        "Minor range": unit[RANGE] - stretch,
        "Vertical range": unit[RANGE] + unit[VERTICAL],
    }
    return {label: math.sqrt(row @ spread @ row) for label, row in sums.items()}
