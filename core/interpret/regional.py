"""Removing the regional field, which tilts every eigenvector and hides local bodies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Grid
from ..runtime.progress import Progress
from ..units import rounded
from .conditioning import PreparedTensor, smooth
from .picks import DEFAULT_SIGNIFICANCE, amplitude_floor, maxima, strong_cells

_CROWD = 50
_CLUTTER_ABOVE_NOISE = 3.0
_BACKGROUND_ABOVE_CLUTTER = 2.5
_WAVES_ACROSS = 3
_FEWEST_CELLS = 10
# A body deeper than this share of the wavelength loses enough of its field to come out shallow.
_FAITHFUL_SHARE = 0.1


def without_regional(
    survey: PreparedTensor, wavelength: float | None, progress: Progress
) -> tuple[PreparedTensor, float]:
    """The survey less wavelengths over ``wavelength`` metres, and that wavelength; 0 for none.

    By default only a survey crowded with small anomalies on a stronger, broad field is filtered.
    """
    grid = survey.grid
    if wavelength is None:
        width = np.sqrt(np.isfinite(survey.tensor[5]).sum()) * grid.cell_size
        wavelength = rounded(width / _WAVES_ACROSS) if _is_crowded(survey) else 0.0
    elif wavelength and not wavelength >= _FEWEST_CELLS * grid.cell_size:
        raise InputError(
            f"Removing wavelengths over {wavelength:g} m leaves too little. Give at least "
            f"{_FEWEST_CELLS * grid.cell_size:,.0f} m, or 0 to remove nothing."
        )
    if not wavelength:
        return survey, 0.0
    progress.info(
        f"The regional field, at wavelengths over {wavelength:,.0f} m, is removed. Bodies deeper "
        f"than about {_FAITHFUL_SHARE * wavelength:,.0f} m will come out too shallow."
    )
    local = residual(survey.tensor, grid, wavelength, progress)
    error = survey.error.filtered(lambda k: 1 - np.exp(-np.square(k * _blur(wavelength)) / 2))
    return replace(survey, error=error).holding(local), wavelength


def residual(layers: Array, grid: Grid, wavelength: float, progress: Progress) -> Array:
    """Layers less their Gaussian blur, which halves ``wavelength``.

    A sharper filter would put rings around strong anomalies, and each ring would be picked.
    """
    return layers - smooth(layers, grid, _blur(wavelength), progress)


def _blur(wavelength: float) -> float:
    return float(wavelength * np.sqrt(np.log(2) / 2) / np.pi)


def _is_crowded(survey: PreparedTensor) -> bool:
    """Noise on a broad anomaly makes many peaks too, so the clutter must be more than noise."""
    if (
        survey.roughness < _CLUTTER_ABOVE_NOISE * survey.noise
        or survey.background < _BACKGROUND_ABOVE_CLUTTER * survey.roughness
    ):
        return False
    size = np.abs(survey.tensor[5])
    strong = strong_cells(survey, size, amplitude_floor(survey, None), DEFAULT_SIGNIFICANCE)
    return len(maxima(size, strong)[0]) >= _CROWD
