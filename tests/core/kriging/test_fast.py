"""The fast method against the exact one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from ggt.core import layered_field, simulate_density
from ggt.core.kriging.covariance.model import Covariance
from ggt.core.kriging.fast.neighbourhood import TILE, blocks_side, ring_blocks
from ggt.core.mesh.known import KnownDensities
from ggt.tests.kriging_cases import (
    FIVE,
    airborne_problem,
    make_problem,
    paper_problem,
    random_data,
    solve_level,
)
from ggt.tests.support import Recorder, centred_grid

KNOWN = KnownDensities(
    np.array([[0, 1, 2, 4], [15, 15, 15, 3], [9, 9, 9, 16]]), np.array([80, 120, 60, -90.0]), 10.0
)


def relative_rms(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def errors(problem, fast, exact):
    """The largest inside the survey and anywhere, as shares of the sill."""
    apart = np.abs(fast.variance - exact.variance) / problem.covariance.sill
    return apart[:, ndimage.binary_erosion(problem.stations, np.ones((9, 9)))].max(), apart.max()


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [airborne_problem(40), airborne_problem(36, ("ND", "DD"), 6, known=KNOWN)],
    ids=["FALCON", "known densities"],
)
def test_airborne_survey_with_a_ragged_edge_and_a_hole(problem):
    data, log = random_data(problem), Recorder()
    fast = solve_level(problem, data, method="fast", progress=log)
    exact = solve_level(problem, data, method="exact")
    assert relative_rms(fast.density, exact.density) < 0.01
    inside, anywhere = errors(problem, fast, exact)
    assert inside < 0.01
    assert anywhere < 0.05
    assert anywhere / 3 < fast.error < 0.05
    assert f"{fast.error:.3f}" in log.infos[-1]
    assert not log.warnings


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("known", [None, KNOWN])
def test_density_converges(closed, known):
    problem = airborne_problem(18, ("NE", "ED", "gD"), 5, closed=closed, known=known)
    grid = centred_grid(18, 18, 40, 60, turn=25)
    problem = replace(problem, mesh=replace(problem.mesh, grid=grid))
    data = random_data(problem)
    fast, exact = (
        solve_level(problem, data, True, method=m, variance=False) for m in ("fast", "exact")
    )
    assert relative_rms(fast.density, exact.density) < (0.001 if closed else 0.01)
    assert relative_rms(*(r.predicted[:, problem.stations] for r in (fast, exact))) < 0.01


def test_an_endless_survey_preconditions_as_well(monkeypatch):
    monkeypatch.setattr("ggt.core.kriging.fast.density._MOST_LEFT", 0.0)
    problem = airborne_problem(18, ("NE", "ED", "gD"), 5, known=KNOWN)
    data = random_data(problem)
    fast, exact = (solve_level(problem, data, method=m, variance=False) for m in ("fast", "exact"))
    assert relative_rms(fast.density, exact.density) < 0.01
    assert fast.convergence[0] < 100


def test_zero_data_give_zero_density():
    problem = airborne_problem(16, layers=2)
    assert not solve_level(
        problem, np.zeros((2, 16, 16)), method="fast", variance=False
    ).density.any()


def test_the_middle_of_a_wide_survey_needs_no_tiles():
    covariance = Covariance("spherical", 10_000, 300, 300, 150)
    problem = make_problem(centred_grid(64, 70), [50] * 4, 80, ["DD"], 5, covariance)
    fast, exact = (solve_level(problem, method=m) for m in ("fast", "exact"))
    assert max(errors(problem, fast, exact)) < 0.01
    assert np.ptp(fast.variance[:, 24:40, 24:40], axis=(1, 2)).max() == 0


@pytest.mark.slow
def test_closed_box_is_close_or_says_so():
    problem = airborne_problem(52, ("DD",), 4, closed=True)
    fast, exact = (solve_level(problem, method=m) for m in ("fast", "exact"))
    inside, anywhere = errors(problem, fast, exact)
    assert (inside < 0.01 and anywhere < 0.05) or not fast.is_close
    assert anywhere < 2 * fast.error
    opened = solve_level(replace(problem, closed=False), method="fast")
    assert anywhere < errors(problem, opened, exact)[1]


@pytest.mark.slow
def test_the_papers_five_components_are_said_not_to_be_close():
    log = Recorder()
    result = solve_level(paper_problem(FIVE), method="fast", progress=log)
    assert "not close" in log.warnings[0]
    assert abs(result.variance[0, 20, 20] / 90_000 - 0.264) < 2 * result.error


def test_a_component_with_a_blind_strike_is_said_not_to_be_close():
    problem = airborne_problem(36, ("NE",), 4)
    fast, exact = (solve_level(problem, method=m) for m in ("fast", "exact"))
    inside, anywhere = errors(problem, fast, exact)
    assert not fast.is_close
    assert inside < fast.check.inside
    assert anywhere < fast.error


def test_automatic_picks_by_cost_and_says_so():
    for size, method in ((16, "exact"), (190, "fast")):
        problem, log = airborne_problem(size, ("DD",), 2), Recorder()
        assert (
            solve_level(problem, random_data(problem), variance=False, progress=log).method
            == method
        )
        assert f"Picked the {method} method" in log.infos[0]


@pytest.mark.parametrize("margin", [2, 4, 8, 10, 12, 16, 20])
def test_blocks_cover_their_square_once(margin):
    blocks = ring_blocks(margin, 90)
    side = blocks_side(blocks)
    cover, start = np.zeros((side, side), int), (side - TILE) // 2
    for top, left, size in blocks.T:
        cover[start + top : start + top + size, start + left : start + left + size] += 1
    assert start >= 90
    assert (cover == 1).all()


def test_better_data_take_no_more_iterations():
    problem = airborne_problem(56, FIVE, layers=6)
    density = simulate_density(problem.mesh, problem.covariance, seed=5)
    field = layered_field(density, problem.mesh, height=80.0, components=FIVE)
    counts = []
    for share in (1.0, 0.05):
        quiet = replace(problem, noise=tuple(share * size for size in problem.noise))
        data = field + share * random_data(problem) / 4
        counts.append(solve_level(quiet, data, method="fast", variance=False).convergence[0])
    assert max(counts) < 40, counts
