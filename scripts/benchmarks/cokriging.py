"""Cokriging beside the textbook's dense method."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ...core.arrays import Array
from ...core.grid import Grid
from ...core.kriging.cokriging import solve
from ...core.kriging.covariance.model import Covariance
from ...core.kriging.covariance.simulation import simulate_density
from ...core.kriging.problem import LevelProblem
from ...core.kriging.scattered.problem import SurveyProblem
from ...core.mesh.mesh import Mesh
from ...core.operator.level import layered_field
from ...core.survey.noise import component_noise
from .tools import Figure, best_time, isolated

_FIVE = ("NN", "NE", "ND", "ED", "DD")
_PRISMS, _READINGS = 32_000, 8_000
# The dense method is timed on this many prisms' columns of each matrix.
_PART = 1_000


def _problem(side: int, layers: int, cell: float) -> tuple[Mesh, Array]:
    grid = Grid.covering((0, 0, side * cell, side * cell), cell)
    return Mesh(grid, 0.0, (cell,) * layers), np.ones(grid.shape, dtype=bool)


def paper_problem(closed: bool) -> LevelProblem:
    mesh, stations = _problem(40, 20, 1.0)
    covariance = Covariance("spherical", 90_000, 20, 20, 10)
    return LevelProblem(mesh, stations, 0.5, _FIVE, component_noise(_FIVE, 1.0), covariance, closed)


def paper_variance(closed: bool, missing: int = 0) -> float:
    """Seconds for the exact variance of the paper's case, with so many stations ``missing``."""
    problem = paper_problem(closed)
    problem.stations.flat[np.random.default_rng(4).permutation(1600)[:missing]] = False
    return best_time(lambda: solve(SurveyProblem.of_level(problem), method="exact"), 1)


def airborne_survey(side: int, layers: int) -> tuple[LevelProblem, Array]:
    """A simulated three-component survey with a ragged edge and a hole."""
    mesh, _ = _problem(side, layers, 50.0)
    row, column = np.indices(mesh.grid.shape)
    hole = np.hypot(row - 0.6 * side, column - 0.6 * side) < side / 25
    stations = (column > 6 + 5 * np.sin(row / 7)) & (row + column > side / 4) & ~hole
    components = ("NE", "UV", "DD")
    noise = component_noise(components, 5.0)
    covariance = Covariance("spherical", 10_000, 1000, 1000, 500)
    density = simulate_density(mesh, covariance, seed=1)
    data = layered_field(density, mesh, height=80.0, components=components)
    data += np.random.default_rng(2).normal(size=data.shape) * np.reshape(noise, (-1, 1, 1))
    return LevelProblem(mesh, stations, 80.0, components, noise, covariance), data


def invert_survey(side: int, layers: int) -> float:
    """Seconds for density and variance by the fast method."""
    problem, data = airborne_survey(side, layers)
    return best_time(lambda: solve(SurveyProblem.of_level(problem, data), method="fast"), 1)


def dense_seconds() -> float:
    """The paper's case with stored matrices, less the kernel's evaluation, scaled from a part."""
    problem, generator = paper_problem(True), np.random.default_rng(0)
    places = np.indices(problem.mesh.shape, dtype=float).reshape(3, -1)
    kernel = generator.normal(size=(_READINGS, _PRISMS))
    among = np.eye(_READINGS)
    factor = best_time(lambda: linalg.cholesky(among, lower=True, check_finite=False), 1)

    def some_columns() -> tuple[Array, Array]:
        down, north, east = (axis[:, None] - axis[:_PART] for axis in places)
        cross = kernel @ problem.covariance(north, east, down)
        total = cross @ kernel[:, :_PART].T
        white = linalg.solve_triangular(among, cross, lower=True, check_finite=False)
        return total, np.einsum("ij,ij->j", white, white)

    return factor + best_time(some_columns, 1) * _PRISMS / _PART


def measure() -> Iterator[Figure]:
    dense = isolated(dense_seconds).value
    baseline = f"dense NumPy {dense:.0f} s (timed on {_PART:,} of {_PRISMS:,} prisms and scaled)"
    for closed, word, target in ((False, "open", 15), (True, "closed", 4)):
        run = isolated(paper_variance, closed)
        name = f"Exact cokriging variance, the paper's five components, {word}"
        detail = f"{run.value:.1f} s; {baseline}"
        yield Figure(name, dense / run.value, "× dense", detail, at_least=target)
        yield Figure(f"{name}: memory", run.gigabytes, "GB", at_most=3)
    holed = isolated(paper_variance, False, 1).value
    name = "The same, open, with one of the 1,600 stations missing"
    yield Figure(name, dense / holed, "× dense", f"{holed:.1f} s", at_least=20)
    ragged = isolated(paper_variance, False, 240).value
    name = "The same with 240 missing at random, which leaves no symmetry"
    # The dense method gains from fewer readings too, with their square at most.
    fewer = dense * (1 - 240 / 1600) ** 2
    yield Figure(name, fewer / ragged, "× dense", f"{ragged:.1f} s against {fewer:.0f} s")
    large = isolated(invert_survey, 512, 32)
    name = "Cokriging density and variance, 512 × 512 × 32, three components, ragged"
    detail = f"{large.value:.0f} s, against the dense method on the paper's case"
    yield Figure(name, large.value / dense, "of dense", detail, at_most=0.25)
    yield Figure(f"{name}: memory", large.gigabytes, "GB", at_most=3)
