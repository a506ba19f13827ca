"""How well the covariance fit recovers simulated surveys."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...core.grid import Grid
from ...core.kriging.cokriging import fit
from ...core.kriging.covariance.model import MODELS, Covariance
from ...core.kriging.covariance.simulation import simulate_density
from ...core.kriging.problem import LevelProblem
from ...core.kriging.scattered.problem import SurveyProblem
from ...core.mesh.mesh import Mesh
from ...core.operator.level import layered_field
from ...core.survey.noise import component_noise
from .tools import Figure

_COMPONENTS, _NOISE, _HEIGHT, _LAYERS = ("NE", "UV"), 3.0, 80.0, (50.0,) * 12
# Cells of ground beyond the survey on each side.
_BESIDE = 30
# Cells along a side, and surveys for each covariance model.
_SIZES = {96: 5, 256: 2}


def _errors(side: int, model: str, seed: int) -> tuple[Array, float]:
    """Relative errors of the noise, level ranges, vertical range and sill, and the seconds."""
    truth = Covariance(model, 6000, 800, 400, 200, 30)
    grid = Grid.covering((0, 0, 50 * side, 50 * side), 50)
    ground = Mesh(grid.window(*[slice(-_BESIDE, side + _BESIDE)] * 2), 0.0, _LAYERS)
    density = simulate_density(ground, truth, seed=seed)
    inner = slice(_BESIDE, -_BESIDE)
    data = layered_field(density, ground, height=_HEIGHT, components=_COMPONENTS)[:, inner, inner]
    noise = component_noise(_COMPONENTS, _NOISE)[0]
    data += np.random.default_rng(seed).normal(0, noise, data.shape)
    row, column = np.indices(grid.shape) / side
    stations = (np.hypot(row - 0.4, column - 0.6) > 0.1) & (column > 0.1 + 0.1 * np.sin(12 * row))
    start = Covariance(model, 1e5, 2000, 2000, 1000)
    problem = LevelProblem(
        Mesh(grid, 0.0, _LAYERS), stations, _HEIGHT, _COMPONENTS, (4.0, 4.0), start
    )
    begun = time.perf_counter()
    fitted = fit(SurveyProblem.of_level(problem, data)).problem
    seconds = time.perf_counter() - begun
    sizes = [
        (c.range_major, c.range_minor, c.range_vertical, c.sill) for c in (fitted.covariance, truth)
    ]
    major, minor, vertical, sill = np.abs(np.divide(sizes[0], sizes[1]) - 1)
    return 100 * np.array(
        [abs(fitted.survey.errors[0, 0] / noise - 1), max(major, minor), vertical, sill]
    ), seconds


def measure() -> Iterator[Figure]:
    targets = {"noise": 15.0, "level ranges": 35.0, "vertical range": 35.0, "sill": None}
    for side, count in _SIZES.items():
        errors, seconds = zip(*(_errors(side, m, seed) for m in MODELS for seed in range(count)))
        for (name, target), found in zip(targets.items(), np.transpose(errors)):
            detail = (
                f"median {np.median(found):.2g}% over {len(found)} surveys; "
                f"{np.median(seconds):.1f} s a fit"
            )
            label = f"Covariance fit, {side}² cells: worst error of the {name}"
            yield Figure(label, found.max(), "%", detail, at_most=target)
