"""Cokriging from lines and under hills, against a dense solve with the ground continuing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal

from ggt.core import (
    CancelledError,
    Covariance,
    Grid,
    InputError,
    Mesh,
    prism_field,
    simulate_density,
)
from ggt.core.formats.track_text import read_track_text, track_of, track_text
from ggt.core.kriging.cokriging import solve
from ggt.core.kriging.posterior import exceedance
from ggt.core.kriging.scattered.fit import fit_to_survey
from ggt.core.kriging.scattered.problem import SurveyProblem
from ggt.core.kriging.scattered.tiling import Tiling
from ggt.core.kriging.scattered.variance import Tiles
from ggt.core.mesh.boundary import widened
from ggt.core.mesh.known import KnownDensities
from ggt.core.operator.operator import Operator
from ggt.core.runtime.progress import SILENT
from ggt.core.survey.noise import Noise
from ggt.core.tensor.components import select
from ggt.tests import flown
from ggt.tests.support import Recorder

COVARIANCE = Covariance("spherical", 10_000, 600, 450, 300, 40)
PADDING = 30


def steep(east, north):
    return flown.ridges(1.3 * east + 300, 1.3 * north)


@pytest.fixture(scope="module")
def hilly():
    """A problem, and the textbook's density and variance with 3 km of ground on each side."""
    components, generator = ("NE", "UV", "ND"), np.random.default_rng(41)
    survey = flown.lines(700.0, 180.0, 110.0, 60.0, 90.0, steep)
    readings = generator.normal(0, 8, (3, survey.size))
    readings[2, ::3] = np.nan
    survey = replace(survey.with_readings(components, readings), noise=Noise((1.5, 1.5, 3.0)))
    grid = Grid.covering((-800, -800, 800, 800), 100.0)
    mesh = Mesh(grid, 800.0, (80.0,) * 9, flown.ground(4000.0, 20.0, steep))
    known = KnownDensities(np.array([[7, 8], [3, 12], [4, 9]]), np.array([150.0, -60.0]), 20.0)
    east, north = widened(mesh, PADDING).grid.centres()
    middle = (800 - mesh.centre_depths)[:, None, None]
    boxes = east - 50, east + 50, north - 50, north + 50, middle - 40, middle + 40
    rock = 1.0 * (middle < steep(east, north))
    rows = [select(prism_field(*at, boxes, rock), components) for at in zip(*survey.positions)]
    present = np.isfinite(readings.T)
    spikes = np.zeros((2, *rock.shape))
    spikes[[0, 1], known.cells[0], known.cells[1] + PADDING, known.cells[2] + PADDING] = 1.0
    kernel = np.concatenate([np.array(rows)[present], spikes])
    down, south, along = np.mgrid[-4:5, -6:7, -6:7]
    table = COVARIANCE(-100.0 * south, 100.0 * along, 80.0 * down)
    cross = signal.fftconvolve(kernel, table[None], "same", axes=(1, 2, 3))
    nugget = np.append(np.square(survey.errors.T[present]), [400.0, 400.0])
    among = np.einsum("alij,blij->ab", kernel, cross, optimize=True) + np.diag(nugget)
    cross = cross[..., PADDING:-PADDING, PADDING:-PADDING].reshape(len(cross), -1)
    weights = linalg.solve(among, cross, assume_a="pos")
    air = np.where(mesh.rock, 0, np.nan)
    density = (np.append(readings.T[present], known.values) @ weights).reshape(mesh.shape) + air
    variance = 10_000 - (weights * cross).sum(axis=0).reshape(mesh.shape) + air
    return SurveyProblem(survey, mesh, COVARIANCE, known=known), density, variance


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.mark.slow
def test_exact_method_under_hills(hilly):
    problem, density, variance = hilly
    found = solve(problem, method="exact")
    np.testing.assert_allclose(found.variance, variance, atol=0.005 * COVARIANCE.sill)
    assert rms(found.density - density) < 0.005 * rms(density)


@pytest.mark.slow
def test_fast_method_under_hills_and_its_own_check(hilly):
    problem, density, variance = hilly
    found = solve(problem, method="fast")
    assert (np.isnan(found.variance) == np.isnan(variance)).all()
    error = np.nanpercentile(np.abs(found.variance - variance), 95) / COVARIANCE.sill
    assert error < 0.03
    assert error / 2 < found.check.inside < 0.03
    assert found.variance[7, 3, 4] == pytest.approx(variance[7, 3, 4], rel=0.02)
    assert rms(found.density - density) < 0.03 * rms(density)


@pytest.mark.parametrize(
    ("height", "relief", "least", "most"),
    [
        (50, lambda east, north: 0 * east, -0.01, 0.01),
        (25, lambda east, north: 0 * east, -0.01, 0.04),
        (30, lambda east, north: np.clip(0.05 * east - 75, -200, 0), -0.03, 0.04),
        (80, lambda east, north: 100 * np.sin(east / 700) * np.cos(north / 900) - 100, -0.06, 0.03),
    ],
    ids=["half a cell up", "a quarter", "a gentle slope", "hills"],
)
def test_a_tile_is_right_under_a_low_sensor_with_long_ranges(height, relief, least, most):
    survey = flown.lines(1400.0, 200.0, 130.0, 20.0, height, relief).select(("NE", "UV"))
    grid = Grid.covering((-1400, -1400, 1400, 1400), 100.0)
    problem = SurveyProblem(
        replace(survey, noise=Noise((3.0, 3.0))),
        Mesh(grid, 0.0, (100.0,) * 4, flown.ground(6000.0, 50.0, relief)),
        Covariance("spherical", 1e4, 1500, 1500, 700),
    )
    exact = solve(problem, method="exact").variance[:, 8:20, 8:20]
    explained = Tiles(problem, Tiling.of(problem, tile=12)).explained((8, 8), SILENT)
    error = 1 - (explained + exact) / 1e4
    assert least < np.nanmin(error) <= np.nanmax(error) < most


@pytest.mark.slow
def test_cancel_and_boreholes(hilly):
    problem = hilly[0]
    for count in (3, 40):
        with pytest.raises(CancelledError):
            solve(problem, method="fast", progress=Recorder(cancel_after=count))
    sunk = replace(problem.survey, elevation=problem.survey.elevation - 400)
    with pytest.raises(InputError, match="needs the exact method"):
        solve(replace(problem, survey=sunk), method="fast")


def test_exceedance_is_on_the_thresholds_side_of_zero():
    density, variance = np.array([100.0, 184.16, -184.16]), 1e4
    assert exceedance(density, variance, 100) == pytest.approx([0.5, 0.8, 0.0022], abs=1e-4)
    assert exceedance(density, variance, -100) == pytest.approx([0.0228, 0.0022, 0.8], abs=1e-4)


@pytest.mark.slow
def test_covariance_is_fitted_to_draped_lines():
    truth = Covariance("spherical", 20_000, 900, 450, 350, 60)
    mesh = Mesh(Grid.covering((-3000, -3000, 3000, 3000), 75.0), 800.0, (75.0,) * 8)
    survey = flown.lines(3000.0, 200.0, 25.0, relief=lambda east, north: 0 * east + 800)
    survey, wide = survey.select(("NE", "UV")), widened(mesh, 12)
    field = Operator(survey, wide).forward(simulate_density(wide, truth, seed=42))
    noise, samples = flown.filtered_noise(survey, (3.0, 3.0), "gaussian", 1.5, 43)
    survey = survey.with_readings(("NE", "UV"), field + noise + 7)
    survey = replace(survey, noise=Noise((3.0, 3.0), (25 * samples,) * 2, 25.0))
    start = Covariance("spherical", 5_000, 800, 800, 400)
    fit = fit_to_survey(SurveyProblem(survey, mesh, start), SILENT)
    found = fit.problem.covariance
    assert (found.sill, found.range_major, found.range_minor) == pytest.approx(
        (20_000, 900, 450), rel=0.3
    )
    assert found.azimuth == pytest.approx(60, abs=10)
    assert fit.left_out_ratio == pytest.approx(1, abs=0.15)
    assert not fit.warnings


def test_a_track_survives_its_text():
    lines = flown.lines(1500.0)
    lines = lines.take(np.hypot(lines.east, lines.north) > 400).select(("NE", "DD"))
    lines = replace(lines, noise=Noise((2.0, 5.0), (0.0, 200.0), 15.0))
    text = track_text(track_of(lines))
    again = read_track_text(text).stations(50.0)
    places = [survey.east + 1j * survey.north for survey in (lines, again)]
    assert np.abs(places[1][:, None] - places[0]).min(axis=1).max() < 10
    assert np.square(again.weights).sum(axis=1) == pytest.approx(
        np.square(lines.weights).sum(axis=1), rel=0.02
    )
    for damaged in ("", text[:-9], text.replace("2.0", "-2.0"), "[]", text.replace("[[", "[[1,")):
        assert read_track_text(damaged) is None
