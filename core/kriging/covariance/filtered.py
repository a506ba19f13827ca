"""The noise that a contractor's filter has hidden from a grid."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress, Stage
from ..problem import LevelProblem
from .band import find_band, ring_means
from .model_spectra import ModelSpectra
from .periodogram import Periodogram

# Cells are a quarter or a fifth of the line spacing, and the cut-off about twice it. A spectrum
# that falls at wavelengths over this many cells is that of deep sources.
_LONGEST_CUTOFF = 14


def hidden_noise(
    problem: LevelProblem, data: Array, cutoff: float | None, progress: Progress
) -> tuple[float, float] | None:
    """The filter's cut-off in metres, and by what factor the noise is above ``problem``'s.

    A filter is set where signal meets noise, so the noise is as strong as the signal there. With no
    ``cutoff`` it is sought in the spectrum of the ``(components, rows, columns)`` data.
    """
    grid = problem.mesh.grid
    try:
        periodogram = Periodogram(
            data, grid, problem.components, np.array(problem.noise), Stage(progress, 0.0, 0.5)
        )
    except InputError:
        return None
    if not periodogram.amplitude > 0:
        return None
    if cutoff is None:
        band = find_band(periodogram, ModelSpectra(problem, periodogram, Stage(progress, 0.5, 1.0)))
        cutoff = math.inf if band.cutoff is None else 2 * math.pi / band.cutoff
        if cutoff > _LONGEST_CUTOFF * grid.cell_size:
            return None
    k, power = ring_means(periodogram, periodogram.power[0])
    # The filter has halved the power at its cut-off.
    level = 2 * math.exp(np.interp(2 * math.pi / cutoff, k, np.log(np.maximum(power, 1e-300))))
    return cutoff, max(math.sqrt(level), 1.0)
