from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from ggt.core import CancelledError, InputError
from ggt.core.kriging.cokriging import fit as fit_problem
from ggt.core.kriging.covariance.model import Covariance
from ggt.core.kriging.covariance.model_spectra import ModelSpectra
from ggt.core.kriging.covariance.periodogram import Periodogram
from ggt.core.kriging.covariance.simulation import simulate_density
from ggt.core.kriging.problem import LevelProblem
from ggt.core.kriging.scattered.problem import SurveyProblem
from ggt.core.mesh.mesh import Mesh
from ggt.core.operator.level import LayeredOperator, layered_field
from ggt.core.runtime.progress import SILENT
from ggt.core.survey.noise import component_noise
from ggt.tests.support import CANOBIE_GRID, Recorder, canobie_grid, centred_grid

TRUTH = Covariance("spherical", 6000.0, 800.0, 400.0, 300.0, 30.0)
FALCON = ("NE", "UV")


def survey(truth=TRUTH, components=FALCON, noise=3.0, seed=0, size=80, **layout):
    """A problem with poor starting values, noisy data with a hole and a ragged edge, the noise."""
    grid, layers, pad = centred_grid(size, size, **layout), (50.0,) * 10, 30
    ground = Mesh(grid.window(*[slice(-pad, size + pad)] * 2), 0.0, layers)
    density = simulate_density(ground, truth, seed=seed)
    data = layered_field(density, ground, height=80, components=components)[:, pad:-pad, pad:-pad]
    deviations = np.array(component_noise(components, noise))
    data += deviations[:, None, None] * np.random.default_rng(seed).normal(size=data.shape)
    row, column = np.indices(grid.shape)
    stations = np.hypot(row - 0.4 * size, column - 0.6 * size) > size / 10
    stations &= column > size / 10 * (1 + np.sin(row / 7))
    start = Covariance(truth.model, 1e5, 2000, 2000, 1000)
    guess = component_noise(components, 10.0)
    problem = LevelProblem(Mesh(grid, 0.0, layers), stations, 80.0, components, guess, start)
    return problem, np.where(stations, data, np.nan), deviations


def fit_covariance(problem, data, progress=SILENT):
    problem = replace(problem, stations=problem.stations & np.isfinite(data).all(axis=0))
    return fit_problem(SurveyProblem.of_level(problem, data), progress)


def check_recovered(fit, truth, noise):
    found = fit.problem.covariance
    np.testing.assert_allclose(fit.problem.survey.noise.sizes, noise, rtol=0.15)
    assert found.range_major == pytest.approx(truth.range_major, rel=0.35)
    assert found.range_minor == pytest.approx(truth.range_minor, rel=0.35)
    # A small survey says little about these two, and the errors must own up to it.
    vertical, sill = found.range_vertical / truth.range_vertical, found.sill / truth.sill
    assert abs(np.log(vertical)) < 3 * fit.errors["Vertical range"] < 1.5
    assert abs(np.log(sill)) < 3 * fit.errors["Sill"] < 1.2
    assert found.azimuth == pytest.approx(truth.azimuth, abs=8)
    assert not fit.warnings


@pytest.mark.parametrize(
    ("model", "components", "layout"),
    [
        ("spherical", FALCON, {}),
        ("spherical", ("DD",), {"size": 140}),
        ("exponential", FALCON, {}),
        ("gaussian", FALCON, {}),
        ("spherical", ("NN", "ND", "ED"), {"turn": 40, "south_up": True, "width": 70}),
    ],
)
def test_simulated_surveys_are_recovered(model, components, layout):
    truth = replace(TRUTH, model=model)
    problem, data, noise = survey(truth, components, **layout)
    check_recovered(fit_covariance(problem, data), truth, noise)


def test_a_large_survey_settles_the_vertical_range_and_the_sill():
    found = fit_covariance(*survey(size=256)[:2]).problem.covariance
    assert found.range_vertical == pytest.approx(TRUTH.range_vertical, rel=0.35)
    assert found.sill == pytest.approx(TRUTH.sill, rel=0.15)


def test_scattered_holes_and_offsets_do_no_harm():
    problem, data, noise = survey(noise=1.0)
    data[:, np.random.default_rng(5).random(data.shape[1:]) < 0.05] = np.nan
    check_recovered(fit_covariance(problem, data + 500), TRUTH, noise)


def test_gravity_gets_a_noise_of_its_own():
    problem, data, noise = survey(components=("DD", "gD"))
    problem = replace(problem, noise=(10.0, 0.02))
    np.testing.assert_allclose(
        fit_covariance(problem, data).problem.survey.noise.sizes, noise, rtol=0.15
    )


@pytest.mark.parametrize("layers", [(30.0,) * 3, (20.0, 30.0, 40.0)])
def test_expected_periodogram_equals_the_sum_over_independent_sources(layers):
    """Periodograms of the columns of a square root of the data's covariance add up to the mean."""
    grid, pad, components = centred_grid(12, 12, 50, 60, turn=20), 8, ("NE", "ND", "DD")
    covariance = Covariance("spherical", 1.0, 200.0, 120.0, 90.0, 50.0)
    stations = np.ones(grid.shape, bool)
    stations[3, 4] = False
    problem = LevelProblem(Mesh(grid, 0, layers), stations, 20.0, components, (1, 2, 3), covariance)
    ground = Mesh(grid.window(*[slice(-pad, 12 + pad)] * 2), 0.0, layers)
    east, north = ground.grid.centres()
    places = np.broadcast_arrays(north, east, ground.centre_depths[:, None, None])
    prior = covariance(*(x.ravel()[:, None] - x.ravel() for x in places))
    operator = LayeredOperator(ground, 20.0, components, margin=pad)
    kernels = np.array([operator.adjoint(one.reshape(3, 12, 12)).ravel() for one in np.eye(432)])
    variances, modes = np.linalg.eigh(kernels @ prior @ kernels.T)
    root = modes * np.sqrt(np.maximum(variances, 0))
    # Rough data, so that no share of the neighbours is taken off.
    rough = np.where(stations, np.ones((3, 1, 1)) * (-1.0) ** np.indices(grid.shape).sum(0), np.nan)
    periodogram = Periodogram(rough, grid, components, np.array(problem.noise), SILENT)
    inner, scales = ndimage.binary_erosion(stations), np.reshape(problem.noise, (3, 1, 1))
    cross = sum(
        periodogram._average(mode.reshape(3, 12, 12) / scales, inner, SILENT)[0] for mode in root.T
    )
    expected = ModelSpectra(problem, periodogram, SILENT).expected(covariance)
    tolerance = 0.01 if len(set(layers)) == 1 else 0.03
    np.testing.assert_allclose(expected, periodogram._channels(cross), rtol=tolerance)


def test_a_low_pass_filter_is_found_and_does_not_hide_the_noise():
    problem, data, noise = survey(size=100, noise=6.0)
    waves = np.hypot(*np.meshgrid(*[np.fft.fftfreq(100, 50.0)] * 2))
    filled = np.nan_to_num(data)
    filtered = np.fft.ifft2(np.fft.fft2(filled) / np.sqrt(1 + (200 * waves) ** 24)).real
    inner = replace(problem, stations=ndimage.binary_erosion(problem.stations, iterations=3))
    fit = fit_covariance(inner, filtered)
    assert fit.spectrum.cutoff == pytest.approx(200, rel=0.15)
    np.testing.assert_allclose(fit.problem.survey.noise.sizes, noise, rtol=0.25)
    assert fit.problem.covariance.range_major == pytest.approx(800, rel=0.35)


def test_a_smooth_gaussian_model_is_not_taken_for_a_filter():
    problem, data, noise = survey(Covariance("gaussian", 1e4, 800, 800, 400), ("DD",), 0.05)
    fit = fit_covariance(problem, data)
    assert fit.spectrum.cutoff is None
    np.testing.assert_allclose(fit.problem.survey.noise.sizes, noise, rtol=0.15)


def test_components_that_share_their_noise_are_noticed():
    components = ("NN", "EE", "DD")
    problem, clean, _ = survey(components=components, noise=1e-9)
    north, east = np.meshgrid(*[np.fft.fftfreq(80)] * 2, indexing="ij")
    shares = np.array([-(north**2), -(east**2), north**2 + east**2]) / (north**2 + east**2 + 1e-30)
    white = np.fft.fft2(np.random.default_rng(0).normal(0, 3, (80, 80)))
    fit = fit_covariance(problem, clean + np.fft.ifft2(shares * white).real)
    assert "computed from one another" in fit.warnings[0]
    # Three copies of one noise must each count for less than DD alone would.
    assert 3 < fit.problem.survey.noise.sizes[2] < 7


def test_noise_that_the_signal_hides_is_flagged():
    problem, data, _ = survey(components=("DD",), noise=0.01, size=40, height=300.0)
    assert any("hides the noise" in message for message in fit_covariance(problem, data).warnings)


def test_unusable_data_are_refused_and_cancel_works():
    problem, data, _ = survey(size=24)
    with pytest.raises(InputError, match="do not vary"):
        fit_covariance(problem, np.full(data.shape, 0.1))
    with pytest.raises(InputError, match="cannot be fitted to"):
        fit_covariance(problem, np.where(np.arange(24) < 6, data, np.nan))
    with pytest.raises(CancelledError):
        fit_covariance(problem, data, progress=Recorder(cancel_after=40))


@pytest.mark.slow
def test_canobie_is_seen_to_be_filtered_with_noise_near_the_contractors(survey_data):
    data = np.array([canobie_grid(survey_data, name) for name in ("GNE", "GUV")], float)
    mesh, start = Mesh(CANOBIE_GRID, 0, (400.0,) * 8), Covariance("spherical", 1e3, 4e3, 4e3, 2e3)
    fit = fit_covariance(
        LevelProblem(mesh, np.isfinite(data[0]), 80, FALCON, (0.25, 0.25), start), data
    )
    assert 800 < fit.spectrum.cutoff < 1500
    assert fit.problem.survey.noise.sizes[0] == pytest.approx(2, rel=0.25)
    assert min(fit.problem.covariance.azimuth, 180 - fit.problem.covariance.azimuth) < 15
