"""Stations at their own elevations."""

from dataclasses import replace

import numpy as np
import pytest

from ggt.core.kriging.cokriging import solve
from ggt.core.kriging.covariance.model import Covariance
from ggt.core.kriging.scattered.problem import SurveyProblem
from ggt.core.mesh.known import KnownDensities
from ggt.core.runtime.progress import SILENT
from ggt.core.survey.noise import Noise
from ggt.core.survey.survey import Survey, join
from ggt.tests.kriging_cases import (
    dense_kernel,
    dense_solution,
    make_problem,
    random_data,
    solve_level,
)
from ggt.tests.support import Recorder, centred_grid

COVARIANCE = Covariance("spherical", 40_000, 260, 130, 110, 35)
PROBLEM = make_problem(
    centred_grid(7, 8, 40, 65, turn=20), [40] * 4, 50, ("ND", "UV"), 2, COVARIANCE
)


def cokrige_points(level, stations, progress=SILENT):
    survey = replace(stations, components=level.components, noise=Noise(level.noise))
    problem = SurveyProblem(survey, level.mesh, level.covariance, level.closed, level.known)
    result = solve(problem, method="exact", at=survey, progress=progress)
    return result, result.predicted


def test_draped_and_borehole_stations_match_a_dense_solve():
    generator = np.random.default_rng(0)
    known = KnownDensities(np.array([[1], [2], [3]]), np.array([50.0]), 5.0)
    problem = replace(PROBLEM, closed=True, known=known)
    row, column, height = generator.uniform((0, 0, -200), (6, 7, 120), (130, 3)).T
    data = generator.normal(0, 10, (2, 130))
    data[1, ::7] = np.nan
    positions = np.array([*problem.mesh.grid.position(row, column), height])
    result, fitted = cokrige_points(
        problem, Survey(*positions).with_readings(problem.components, data)
    )
    density, variance = dense_solution(problem, data, (row, column, height))
    assert result.density == pytest.approx(density, abs=1e-6 * np.ptp(density))
    assert result.variance == pytest.approx(variance, abs=1e-6 * np.ptp(variance))
    expected = (dense_kernel(problem, (row, column, height)) @ density.ravel()).reshape(2, -1)
    assert fitted == pytest.approx(expected, abs=2e-3 * np.abs(expected).max())


def test_open_boundary_agrees_with_the_grids():
    data = random_data(PROBLEM)
    positions = np.array([*PROBLEM.mesh.grid.centres(), np.full((7, 8), 50.0)]).reshape(3, -1)
    result, _ = cokrige_points(
        PROBLEM, Survey(*positions).with_readings(PROBLEM.components, data.reshape(2, -1))
    )
    gridded = solve_level(PROBLEM, data)
    assert result.variance == pytest.approx(gridded.variance, abs=0.005 * COVARIANCE.sill)
    assert result.density == pytest.approx(gridded.density, abs=0.02 * np.ptp(gridded.density))


def test_a_station_on_an_edge_steps_aside():
    log = Recorder()
    on, beside = (
        cokrige_points(PROBLEM, Survey.at(*PROBLEM.mesh.grid.position(*at), -10.0), progress=log)[0]
        for at in ((1.5, 2.5), (1.5 + 0.01 * 51 / 40, 2.5 + 0.01 * 51 / 65))
    )
    assert len(log.warnings) == 1
    assert on.variance == pytest.approx(beside.variance, rel=1e-3)


@pytest.mark.parametrize(("method", "share"), [("exact", 1e-6), ("fast", 0.01)])
def test_joined_surveys_keep_their_own_components_and_noise(method, share):
    generator = np.random.default_rng(1)
    problem = replace(PROBLEM, components=("ND", "gD"), noise=(2.0, 0.05), closed=True)
    row, column, height = generator.uniform((0, 0, 20), (6, 7, 120), (60, 3)).T
    stations = Survey(*problem.mesh.grid.position(row, column), height)
    data, surveys = np.full((2, 60), np.nan), []
    for index, own in enumerate((slice(40), slice(40, 60))):
        name, noise = problem.components[index], problem.noise[index]
        data[index, own] = generator.normal(0, 4 * noise, 60)[own]
        survey = stations.take(own).with_readings([name], data[None, index, own])
        surveys.append(replace(survey, noise=Noise((noise,))))
    joined = SurveyProblem(join(surveys), problem.mesh, COVARIANCE, closed=True)
    density = dense_solution(problem, data, (row, column, height))[0]
    found = solve(joined, method=method, variance=False).density
    assert found == pytest.approx(density, abs=share * np.ptp(density))
