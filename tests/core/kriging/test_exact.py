"""The exact method against the reference table and the textbook's dense solution."""

from dataclasses import replace

import numpy as np
import pytest

from ggt.core.errors import CancelledError, InputError, TooLargeError
from ggt.core.kriging.cokriging import solve
from ggt.core.kriging.covariance.model import Covariance
from ggt.core.kriging.covariance.simulation import simulate_density
from ggt.core.kriging.exact.symmetry import Symmetry, completed
from ggt.core.kriging.exact.system import ExactCokriging
from ggt.core.kriging.posterior import informed_depth, variance_profile
from ggt.core.kriging.scattered.problem import SurveyProblem
from ggt.core.kriging.spectra import open_period, open_spectra
from ggt.core.mesh.known import KnownDensities
from ggt.core.runtime.progress import SILENT
from ggt.core.survey.survey import Survey
from ggt.core.tensor.components import FIELD, select
from ggt.tests.kriging_cases import (
    FIVE,
    dense_kernel,
    dense_solution,
    endless_variance,
    make_problem,
    paper_problem,
    random_data,
    solve_level,
)
from ggt.tests.support import Recorder, centred_grid

TABLE = {
    (("DD",), True): (".37860 .31297 .44225 .82835 .98378", ".10760 .26934 .61733 .91413 .99534"),
    (FIVE, True): (".09413 .22530 .32737 .68682 .94917", ".00480 .14626 .28026 .51174 .85405"),
    (("DD",), False): (".400 .334 .454 .836 .988", ".418 .347 .497 .862 .993"),
    (FIVE, False): (".264 .300 .392 .755 .987", ".392 .330 .451 .821 .987"),
}
KNOWN = KnownDensities(np.array([[0, 1, 3], [2, 2, 5], [3, 3, 0]]), np.array([90, 40, -70.0]), 5.0)


@pytest.mark.parametrize(
    ("components", "closed"),
    [pytest.param(*key, marks=[pytest.mark.slow] * (key[0] == FIVE)) for key in TABLE],
)
def test_the_papers_case(components, closed):
    result = solve_level(paper_problem(components, closed))
    assert result.method == "exact"
    share = result.variance[[0, 2, 5, 10, 19]] / 90_000
    for at, text in zip((20, 0), TABLE[components, closed]):
        expected = np.array(text.split(), dtype=float)
        assert share[:, at, at] == pytest.approx(expected, abs=1e-5 if closed else 0.002)


def small(shape=(7, 8), azimuth=35, model="spherical", holes=(), turn=0, south_up=False, **more):
    grid = centred_grid(*shape, 40, 65, turn=turn, south_up=south_up)
    stations = np.ones(shape, bool)
    for cell in holes:
        stations[cell] = False
    covariance = Covariance(model, 40_000, 260, 130, 110, azimuth)
    components = more.pop("components", ("NE", "ND", "ED", "UV", "gD"))
    return make_problem(grid, [30, 30, 45, 70], 35, components, 2, covariance, stations, **more)


CASES = [
    ({"holes": [(2, 3), (2, 4)]}, 1),
    ({"holes": [(0, 0)], "model": "exponential", "turn": 30, "south_up": True}, 1),
    ({"model": "gaussian"}, 2),
    ({"turn": 30, "azimuth": 30}, 2),
    ({"azimuth": 0}, 4),
    ({"azimuth": 90, "shape": (7, 7), "holes": [(3, 3)], "south_up": True}, 4),
    ({"azimuth": 0, "holes": [(1, 2), (5, 2)]}, 2),
    ({"azimuth": 0, "holes": [(1, 2), (1, 5)]}, 2),
    ({"azimuth": 0, "shape": (1, 9), "components": ("DD", "ED")}, 4),
    ({"azimuth": 0, "known": KNOWN}, 1),
]


def column_variance(problem, row, column):
    window = slice(row, row + 1), slice(column, column + 1)
    return ExactCokriging(SurveyProblem.of_level(problem)).variance(SILENT, window)[:, 0, 0]


def assert_close(found, expected, share):
    assert np.abs(found - expected).max() <= share * np.ptp(expected)


@pytest.mark.parametrize(("options", "blocks"), CASES)
def test_closed_box_matches_a_dense_solve(options, blocks):
    problem = small(closed=True, **options)
    assert Symmetry.of(problem).order == blocks
    data = random_data(problem)
    result = solve_level(problem, data, method="exact", predicted=True)
    density, variance = dense_solution(problem, data[:, problem.stations])
    assert_close(result.density, density, 1e-6)
    assert_close(result.variance, variance, 1e-6)
    field = dense_kernel(replace(problem, components=FIELD, noise=(1,) * 7)) @ density.ravel()
    assert_close(result.predicted[:, problem.stations].ravel(), field, 1e-6)
    assert column_variance(problem, 0, 5) == pytest.approx(variance[:, 0, 5])


@pytest.mark.parametrize("options", [CASES[i][0] for i in (0, 1, 4, 9)])
def test_open_boundary_is_the_limit_of_a_padded_box(options):
    problem, pad = small(**options), 40
    data = random_data(problem)
    result = solve_level(problem, data, method="exact", predicted=True)
    grid = problem.mesh.grid.window(slice(-pad, 7 + pad), slice(-pad, 8 + pad))
    box = replace(
        problem,
        mesh=replace(problem.mesh, grid=grid),
        stations=np.pad(problem.stations, pad),
        closed=True,
        known=problem.known and replace(KNOWN, cells=KNOWN.cells + np.array([[0], [pad], [pad]])),
    )
    padded = solve_level(
        box, np.pad(data, [(0, 0), (pad, pad), (pad, pad)]), method="exact", predicted=True
    )
    for name in ("density", "variance", "predicted"):
        found, expected = getattr(result, name), getattr(padded, name)[:, pad:-pad, pad:-pad]
        assert_close(found[np.isfinite(expected)], expected[np.isfinite(expected)], 1e-3)


def test_a_wide_survey_approaches_the_endless_one():
    problem = paper_problem(["DD"])
    endless = endless_variance(problem, open_spectra(problem, open_period(problem)))
    excess = (column_variance(problem, 20, 20) - endless) / 90_000
    assert 0 < excess.min() < excess.max() < 0.01


@pytest.mark.slow
def test_errors_on_simulated_ground_are_as_large_as_predicted():
    covariance = Covariance("spherical", 40_000, 300, 200, 150, 60)
    problem = make_problem(centred_grid(12, 12), [50] * 5, 60, ("NE", "UV"), 3, covariance)
    problem = replace(problem, closed=True)
    kernel, generator = dense_kernel(problem), np.random.default_rng(1)
    squares = np.zeros(5)
    for seed in range(120):
        truth = simulate_density(problem.mesh, covariance, seed=seed)
        data = (kernel @ truth.ravel()).reshape(2, 12, 12)
        data += generator.normal(0, problem.noise[0], data.shape)
        result = solve_level(problem, data, method="exact", variance=False)
        squares += np.mean((result.density - truth) ** 2, axis=(1, 2)) / 120
    predicted = solve_level(problem).variance.mean(axis=(1, 2))
    assert squares == pytest.approx(predicted, rel=0.1)


def test_quiet_data_are_reproduced():
    problem = replace(small(components=("DD",)), noise=(1e-4,))
    data = random_data(replace(problem, noise=(1.0,)))
    predicted = select(solve_level(problem, data, predicted=True).predicted, ["DD"])
    assert predicted == pytest.approx(data, abs=1e-3)


def test_depth_below_which_data_say_little():
    problem = small()
    variance = 40_000 * np.array([0.95, 0.5, 0.91, 0.99])[:, None, None] * np.ones((7, 8))

    def depth(values):
        shares = values / problem.covariance.sill
        return informed_depth(
            problem.mesh, variance_profile(problem.mesh, problem.stations, shares)[1]
        )

    assert depth(variance) == 60
    assert depth(0 * variance) == 175
    assert depth(2 * variance) == 0


def test_too_large_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setenv("GGT_MEMORY_GB", "4")
    with pytest.raises(TooLargeError, match=r"GB.*fast method"):
        solve_level(small((300, 300)), method="exact")


def test_noise_below_rounding_is_explained():
    problem = small(components=("NN", "EE", "DD", "UV"))
    with pytest.raises(InputError, match="noise is too small"):
        solve_level(replace(problem, noise=(1e-12,) * 4), method="exact")


def test_a_reading_that_one_component_lacks_is_left_out():
    problem = small(closed=True)
    data = random_data(problem)
    data[1, 2, 3] = np.nan
    density, variance = dense_solution(problem, data[:, problem.stations])
    result = solve_level(problem, data)
    assert_close(result.density, density, 1e-6)
    assert_close(result.variance, variance, 1e-6)


def test_the_field_of_a_level_grid_can_be_asked_for_anywhere():
    level = small(closed=True)
    data = random_data(level)
    at = Survey.at(*level.mesh.grid.position(np.array([1.3]), np.array([4.6])), 90.0)
    found = solve(SurveyProblem.of_level(level, data), at=replace(at, components=level.components))
    density = dense_solution(level, data[:, level.stations])[0]
    field = dense_kernel(level, ([1.3], [4.6], [90.0])) @ density.ravel()
    assert_close(found.predicted[:, 0], field, 5e-3)


@pytest.mark.parametrize("method", ["exact", "fast"])
def test_cancel(method):
    with pytest.raises(CancelledError):
        solve_level(small(), method=method, progress=Recorder(cancel_after=3))


@pytest.mark.parametrize("azimuth", [0, 35])
@pytest.mark.parametrize("shape", [(9, 11), (10, 8)])
def test_a_few_missing_stations_keep_the_symmetric_blocks(shape, azimuth):
    stations = np.ones(shape, bool)
    stations[2, 3] = stations[4, 1] = stations[shape[0] // 2, shape[1] // 2] = False
    covariance = Covariance("spherical", 40_000, 260, 130, 110, azimuth)
    components = ("NE", "ND", "DD")
    problem = make_problem(
        centred_grid(*shape), [40] * 3, 50, components, 2, covariance, stations, closed=True
    )
    assert Symmetry.of(problem).order == 1
    assert Symmetry.of(completed(problem)).order == (2 if azimuth else 4)
    data = random_data(problem)
    result = solve_level(problem, data, method="exact")
    density, variance = dense_solution(problem, data[:, stations])
    assert result.density == pytest.approx(density, abs=1e-6 * np.ptp(density))
    assert result.variance == pytest.approx(variance, abs=1e-6 * np.ptp(variance))
