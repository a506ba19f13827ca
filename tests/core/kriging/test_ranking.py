from dataclasses import replace

import numpy as np
import pytest

from ggt.core import InputError, TooLargeError
from ggt.core.kriging.covariance.model import Covariance
from ggt.core.kriging.fast.column import central_station
from ggt.core.kriging.ranking import parse_combinations, rank
from ggt.core.kriging.scattered.design import Design
from ggt.core.kriging.scattered.problem import SurveyProblem
from ggt.core.kriging.spectra import open_spectra
from ggt.tests.kriging_cases import (
    FIVE,
    airborne_problem,
    dense_solution,
    endless_variance,
    make_problem,
    paper_problem,
)
from ggt.tests.support import Recorder, centred_grid

SETS = (("NE",), ("ND", "gD"), ("NE", "UV"))
COVARIANCE = Covariance("exponential", 1e4, 300, 150, 100, 20)


def rank_components(problem, combinations, noise, **options):
    level = SurveyProblem.of_level(replace(problem, components=("DD",), noise=(noise,)))
    return rank(Design(level, problem.mesh.grid.cell_size, None, {}), combinations, **options)


@pytest.mark.parametrize(
    ("sweep", "value", "change", "noise"),
    [
        ("depth", None, {}, 2.0),
        ("range", 80.0, {"range_major": 80.0}, 2.0),
        ("azimuth", 70.0, {"azimuth": 70.0}, 2.0),
        ("noise", 9.0, {}, 9.0),
        ("height", 55.0, {}, 2.0),
    ],
)
def test_each_sweep_matches_a_dense_solution(sweep, value, change, noise):
    def box(names, level, covariance):
        return make_problem(centred_grid(7, 6), [40] * 3, 30, names, level, covariance, closed=True)

    values = [] if value is None else [1000.0, value]
    ranking = rank_components(
        box(["DD"], 1, COVARIANCE), SETS, noise=2.0, sweep=sweep, values=values, layer=1
    )
    for names, found in zip(SETS, ranking.variance):
        problem = box(names, noise, replace(COVARIANCE, **change))
        problem = replace(problem, height=value) if sweep == "height" else problem
        column = dense_solution(problem, np.zeros((len(names), 42)))[1][:, 3, 3] / 1e4
        if sweep == "depth":
            np.testing.assert_allclose(found, column, atol=1e-8)
        else:
            assert found[0] == pytest.approx(column[1], abs=1e-8)


@pytest.mark.parametrize("sweep", ["depth", "noise", "height"])
def test_fast_matches_exact_on_a_ragged_survey(sweep):
    values = [60, 120] if sweep == "height" else [2, 20]
    settings = {"noise": 5.0, "sweep": sweep, "values": values, "layer": 2}
    exact, fast = (
        rank_components(airborne_problem(30, layers=6), SETS, method=method, **settings)
        for method in ("exact", "fast")
    )
    assert np.abs(fast.variance - exact.variance).max() < fast.error <= 0.002
    assert not fast.warnings


@pytest.mark.slow
def test_fast_owns_up_in_the_papers_five_component_case():
    fast = rank_components(paper_problem(FIVE), [FIVE], noise=1, method="fast")
    excess = fast.variance[0, [0, 2, 5, 10, 19]] - [0.264, 0.300, 0.392, 0.755, 0.987]
    assert -0.002 < excess.min() < excess.max() < fast.error
    assert "may be too high" in fast.warnings[0]


def test_turning_the_grain_moves_nn_and_ne_but_not_dd():
    covariance = Covariance("spherical", 90_000, 20, 5, 10)
    problem = make_problem(centred_grid(200, 200, 1), [1] * 20, 0.5, ["DD"], 1, covariance)
    sets, azimuths = [("DD",), ("NN",), ("NE",)], [0, 45, 90]
    ranking = rank_components(problem, sets, noise=1, sweep="azimuth", values=azimuths, layer=2)
    dd, nn, ne = ranking.variance
    np.testing.assert_allclose(dd, [0.284, 0.283, 0.284], atol=1e-3)
    assert nn[0] - 0.07 > nn[1] > nn[2]
    assert ne[1] + 0.04 < ne[0] == pytest.approx(ne[2], abs=0.002)
    assert (ranking.method, ranking.order.tolist()) == ("fast", [0, 1, 2])


@pytest.mark.parametrize(
    ("name", "expected"),
    [("DD", [0.284, 0.283, 0.284]), ("NN", [0.385, 0.304, 0.297]), ("NE", [0.394, 0.336, 0.394])],
)
def test_reference_figures_for_a_turned_grain(name, expected):
    """They are for a survey that repeats every 128 m. NN and NE still fall as that grows."""
    for azimuth, share in zip((0, 45, 90), expected):
        grain = Covariance("spherical", 90_000, 20, 5, 10, azimuth)
        problem = replace(paper_problem([name]), covariance=grain)
        variance = endless_variance(problem, open_spectra(problem, (128, 128)))
        assert variance[2] / 90_000 == pytest.approx(share, abs=6e-4)


def test_mirrored_components_share_a_rank():
    problem = make_problem(
        centred_grid(9, 9), [50] * 2, 80, ["DD"], 5, Covariance("spherical", 1e4, 200, 200, 100)
    )
    ranking = rank_components(problem, parse_combinations("NN;EE;NN,EE,NE"), noise=5)
    assert ranking.ranks.tolist() == [2, 2, 1]


def test_a_large_survey_is_cut_down_and_says_when_that_matters():
    problem = make_problem(
        centred_grid(900, 900, 5),
        [100] * 3,
        80,
        ["DD"],
        5,
        Covariance("spherical", 1e4, 90, 90, 90),
    )
    progress = Recorder()
    ranking = rank_components(problem, [("DD",)], noise=5, progress=progress)
    assert (ranking.stations, ranking.cell) == (193**2, (450, 450))
    assert "Use larger cells" in progress.warnings[0]
    with pytest.raises(TooLargeError):
        rank_components(problem, [("DD",)], noise=5, method="exact")


def test_data_that_say_nothing_leave_the_sill():
    ranking = rank_components(airborne_problem(20, layers=2), SETS, noise=1e9, method="fast")
    np.testing.assert_allclose(ranking.variance, 1)


def test_the_central_station_avoids_holes():
    stations = np.ones((9, 30), bool)
    stations[:, 12:21] = False
    assert central_station(stations) == (4, 7)


def test_parsing_and_refusals():
    assert parse_combinations(" Tzz ;\nne uv; UV,NE;") == (("DD",), ("NE", "UV"))
    problem = airborne_problem(12, layers=2)
    with pytest.raises(InputError, match="No combination"):
        parse_combinations(" ; ")
    with pytest.raises(InputError, match="no layer 3"):
        rank_components(problem, SETS, noise=5, sweep="noise", layer=2)
    with pytest.raises(InputError, match="above zero"):
        rank_components(problem, SETS, noise=5, sweep="range", values=[0])
