"""Settings drawn from the survey itself, for whatever the user leaves unset."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..mesh.layout import shorter_side
from ..mesh.mesh import Mesh
from ..runtime.progress import SILENT, Progress
from ..units import rounded
from .problem import LevelProblem
from .spectra import open_period, open_spectra

#: The sill in (kg/m³)², where there are no values to go by.
USUAL_SILL = 10_000.0


def default_range(mesh: Mesh) -> float:
    """The mesh's depth, but at least four cells and at most a quarter of the survey's width."""
    grid = mesh.grid
    return rounded(max(min(sum(mesh.thicknesses), shorter_side(grid) / 4), 4 * grid.cell_size))


def estimate_sill(problem: LevelProblem, data: Array, progress: Progress = SILENT) -> float:
    """The sill at which ``problem``'s model varies as much as ``data`` do above their noise."""
    unit = replace(problem, covariance=replace(problem.covariance, sill=1.0))
    spectra = open_spectra(unit, open_period(unit, (1, 1)), progress)
    expected = np.diag(spectra.mean(spectra.among))
    spread = np.array([np.nanvar(values) if np.isfinite(values).any() else 0.0 for values in data])
    noise = np.square(problem.noise)
    signal = np.maximum(spread - noise, 0.1 * noise)
    return rounded(math.exp(np.log(signal / expected).mean()))
