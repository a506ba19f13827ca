"""Every method's padding against the laterally infinite model that it stands for."""

from dataclasses import replace

import numpy as np
import pytest

from ggt.core import Covariance, layered_field, simulate_density
from ggt.core.inversion import density, resolution
from ggt.core.kriging.cokriging import solve
from ggt.core.kriging.scattered.problem import SurveyProblem
from ggt.core.mesh.boundary import cokriging_padding, inversion_padding, surrounding_cells, widened
from ggt.core.mesh.mesh import Mesh
from ggt.tests.kriging_cases import make_problem
from ggt.tests.support import centred_grid

COVARIANCE = Covariance("spherical", 1e4, 400, 400, 200)


def level(side, layers):
    return make_problem(centred_grid(side, side), [50] * layers, 80, ("NE", "UV"), 5, COVARIANCE)


def apart(found, expected):
    return np.linalg.norm(found.density - expected.density) / np.linalg.norm(expected.density)


@pytest.fixture(scope="module")
def problem():
    """Over random ground that goes on far beside the mesh."""
    own = level(24, 8)
    ground = widened(own.mesh, 40)
    truth = simulate_density(ground, COVARIANCE, seed=1)
    data = layered_field(truth, ground, height=80.0, components=own.components)[:, 40:-40, 40:-40]
    data += np.random.default_rng(0).normal(size=data.shape) * np.reshape(own.noise, (-1, 1, 1))
    return SurveyProblem.of_level(own, data)


@pytest.mark.slow
def test_cokriging(problem):
    infinite = solve(problem, method="exact")
    points = replace(problem, survey=replace(problem.survey, grid=None, cells=None))
    assert apart(solve(problem, method="fast", variance=False), infinite) < 0.001
    assert apart(solve(points, method="fast", variance=False), infinite) < 0.035
    padded = solve(points, method="exact")
    assert apart(padded, infinite) < 0.0055
    assert padded.variance == pytest.approx(infinite.variance, abs=0.00035 * COVARIANCE.sill)


def test_inversion(problem, monkeypatch):
    usual = density.invert_density(problem.survey, problem.mesh)
    monkeypatch.setattr(density, "inversion_padding", lambda *_: 60)
    assert apart(usual, density.invert_density(problem.survey, problem.mesh)) < 0.05


def test_resolution(monkeypatch):
    small = SurveyProblem.of_level(level(10, 6))
    usual = resolution.analyse_resolution(small.mesh, small.survey).resolution
    monkeypatch.setattr(resolution, "GRADED_PADDING", (1,) * 30)
    wide = resolution.analyse_resolution(small.mesh, small.survey).resolution
    assert usual == pytest.approx(wide, abs=0.0015)


@pytest.mark.parametrize("side", [5, 319, 320, 321, 1000])
def test_the_ground_is_read_past_every_padding(side):
    mesh = Mesh(centred_grid(side, side), 0.0, (1e4,))
    widest = max(cokriging_padding(mesh, 80.0, 1e5), inversion_padding(mesh, 80.0))
    assert surrounding_cells(mesh.grid) >= widest
