"""The noise of a gridded survey, as far as its roughness shows it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..survey.noise import USUAL_NOISE
from ..units import rounded
from .estimation import white_noise

# Delivered grids are filtered, which hides their noise from any test of roughness.
_LEAST_NOISE_SHARE = 0.05


def estimate_noise(data: Array, ratios: Sequence[float]) -> float:
    """DD's noise, from the roughness of ``(components, rows, columns)`` or 5% of their spread.

    ``ratios`` are each component's noise relative to DD's.
    """
    estimates = []
    for values, ratio in zip(data, ratios):
        noise = max(_LEAST_NOISE_SHARE * float(np.nanstd(values)), white_noise(values))
        estimates.append(noise / ratio)
    return rounded(float(np.median(estimates))) or USUAL_NOISE
