"""Whole surveys over point masses, whose field is known everywhere."""

from functools import cache

import numpy as np
import pytest
from scipy.interpolate import griddata

from ggt.core import CancelledError, InputError, TooLargeError
from ggt.core.gridding.gridder import grid_lines
from ggt.core.kernels.point import point_field
from ggt.core.tensor.components import from_matrices, to_matrices
from ggt.scripts.benchmarks.line_survey import LineSurvey
from ggt.tests.support import Recorder

SURVEY = LineSurvey(lines=20, masses=30)
FULL = ("XX", "XY", "XZ", "YY", "YZ", "ZZ")
# Each frame's x, y and z in north, east, down.
AXES = {
    "NED": np.eye(3),
    "END": np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]]),
    "ENU": np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]),
    "NWU": np.diag([1, -1, -1]),
}
flown = cache(LineSurvey.fly)


def delivery(names, axes=AXES["NED"], noise=1.0, survey=SURVEY):
    """Easting, northing, elevation and the named components along ``axes``."""
    east, north, elevation, _, field = flown(survey)
    values = dict(zip(FULL, from_matrices(axes @ to_matrices(field[:6]) @ axes.T)))
    values["UV"] = (values["XX"] - values["YY"]) / 2
    generator = np.random.default_rng(0)
    noisy = {name: values[name] + generator.normal(0, noise, len(east)) for name in names}
    return east, north, elevation, noisy


def relative_errors(result, survey=SURVEY):
    """Of each of the seven entries, apart from a constant, two lines in from the edge."""
    east, north = result.grid.centres()
    inner = np.maximum(abs(east - survey.side / 2), abs(north - survey.side / 2))
    inner = (inner < survey.side / 2 - 400) & np.isfinite(result.field[0])
    truth = survey.field(east[inner], north[inner], result.elevation)
    return (result.field[:, inner] - truth).std(axis=1) / truth.std(axis=1)


@pytest.mark.parametrize("frame", AXES)
def test_each_frame_is_detected_and_restored(frame):
    result = grid_lines(*delivery(FULL, AXES[frame]))
    assert result.frame == frame
    assert result.measured == ("NN", "NE", "ND", "EE", "ED", "DD")
    assert relative_errors(result).max() < 0.05
    np.testing.assert_allclose(result.field[[0, 3, 5]].sum(axis=0), 0, atol=1e-9)


@pytest.mark.parametrize("frame", AXES)
def test_a_declared_pair_gives_the_right_signs(frame):
    log = Recorder()
    result = grid_lines(*delivery(("XY", "UV"), AXES[frame], 0.5), frame=frame, progress=log)
    assert result.measured == ("NE", "UV")
    assert relative_errors(result)[:6].max() < 0.12
    assert not log.warnings


@pytest.mark.slow
def test_what_a_pair_can_tell():
    assert grid_lines(*delivery(("XY", "UV"))).frame == "NED"
    swapped = delivery(("XY", "UV"), AXES["END"])
    with pytest.raises(InputError, match="cannot tell"):
        grid_lines(*swapped)
    log = Recorder()
    grid_lines(*swapped, frame="NED", progress=log)
    assert "not north-east-down" in log.warnings[0]


@pytest.mark.parametrize(
    ("names", "measured"),
    [
        (("ZZ",), ("DD",)),
        (("XZ", "YZ"), ("ND", "ED")),
        (("XX", "XY", "XZ"), ("NE", "EE", "ED")),
        (("XX", "YY", "UV", "XY"), ("NN", "NE", "EE", "UV")),
    ],
)
def test_any_subset_gives_the_whole_field(names, measured):
    result = grid_lines(*delivery(names, AXES["END"], 0.5), frame="END")
    assert result.measured == measured
    assert relative_errors(result)[:6].max() < (0.5 if "XX" in names and len(names) == 3 else 0.2)


def test_dd_alone_beats_linear_interpolation():
    east, north, elevation, values = delivery(("ZZ",), noise=3)
    result = grid_lines(east, north, elevation, values, bounds=(100, 100, 3700, 3700))
    centres = result.grid.centres()
    truth = SURVEY.field(*centres, result.elevation)[5]
    linear = griddata((east, north), values["ZZ"], centres)
    assert np.std(result.field[5] - truth) < 2 / 3 * np.std(linear - truth)


def test_turned_axes():
    cos, sin = np.cos(np.radians(25)), np.sin(np.radians(25))
    axes = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    result = grid_lines(*delivery(FULL, axes), x_azimuth=25)
    assert relative_errors(result).max() < 0.05


def test_a_blind_component_is_warned_of():
    log = Recorder()
    grid_lines(*delivery(("XY",)), frame="NED", progress=log)
    assert "every strike" in log.warnings[0]


@pytest.mark.slow
def test_gravity_agrees_with_its_gradients_even_under_a_uniform_tensor():
    *place, values = delivery(FULL)
    plain = grid_lines(*place, values, cell_size=10)
    field = grid_lines(*place, {**values, "XZ": values["XZ"] + 30}, cell_size=10).field
    np.testing.assert_allclose(field[2], plain.field[2] + 30, atol=0.05)
    southward, eastward = np.gradient(1e4 * field[6], 10)
    assert np.abs(-southward - field[2])[1:-1].max() < 0.02 * np.abs(field[2]).max()
    assert np.abs(eastward - field[4])[:, 1:-1].max() < 0.02 * np.abs(field[4]).max()


def test_a_higher_level():
    result = grid_lines(*delivery(FULL), level=300)
    assert result.elevation == 300
    assert relative_errors(result).max() < 0.06


@pytest.mark.slow
def test_a_rugged_drape_keeps_its_detail_over_the_hills():
    survey = LineSurvey(lines=20, masses=40, relief=600)
    data = delivery(("XY", "UV", "ZZ"), survey=survey)
    result = grid_lines(*data)
    assert result.elevation > data[2].max() - 60
    # A level layer under the lowest station leaves 0.14 of DD.
    assert relative_errors(result, survey)[[0, 1, 3, 5]].max() < 0.05
    log = Recorder()
    low = grid_lines(*data, level=80, progress=log)
    assert "too far below the lines, so they are blank" in log.warnings[0]
    blank = np.isnan(low.field[5])
    ground = survey.ground(*low.grid.centres())
    assert blank[ground > 150].all()
    assert not blank[ground < 0].any()


@pytest.mark.slow
def test_noisier_data_are_smoothed_more_and_the_error_shows_it():
    quiet, noisy = (grid_lines(*delivery(FULL, noise=noise), frame="NED") for noise in (0.3, 20))
    assert noisy.smoothing.wavelength > 1.5 * quiet.smoothing.wavelength
    # A station is the mean of 3.3 samples.
    assert noisy.error == pytest.approx(20 / np.sqrt(10 / 3), rel=0.15)
    assert quiet.error < 2


def test_a_noisy_component_does_not_spoil_the_others():
    *place, values = delivery(FULL)
    values["XZ"] += np.random.default_rng(5).normal(0, 60, len(place[0]))
    assert relative_errors(grid_lines(*place, values, frame="NED"))[:6].max() < 0.06


@pytest.mark.slow
def test_spikes_are_left_out_and_dropouts_named():
    east, north, elevation, values = delivery(("ZZ",))
    clean = grid_lines(east, north, elevation, values).field
    values["ZZ"][[1000, 2000]] += (3000, -500)
    elevation = elevation.copy()
    elevation[3000] = -900
    log = Recorder()
    field = grid_lines(east, north, elevation, values, progress=log).field
    assert np.abs(field - clean).max() < 1
    assert "ZZ are left out (2 in all" in log.warnings[0]
    assert "elevation are left out (1 in all" in log.warnings[1]
    elevation[3000:3010] = 0
    grid_lines(east, north, elevation, values, progress=log)
    assert "dropouts" in log.warnings[-1]


@pytest.mark.parametrize("noise", [0, 1, 30])
def test_peaks_and_noise_are_not_spikes(noise):
    log = Recorder()
    grid_lines(*delivery(("ZZ",), noise=noise, survey=LineSurvey(12, step=60)), progress=log)
    assert "spikes" not in " ".join(log.warnings)


def test_a_survey_flown_at_two_heights():
    east, north, low, _ = delivery(())
    place = np.tile(east, 2), np.tile(north, 2), np.r_[low, low + 300]
    result = grid_lines(*place, {"ZZ": SURVEY.field(*place)[5]})
    assert relative_errors(result)[5] < 0.05


def test_pure_noise_is_warned_of():
    *place, _ = delivery(FULL)
    log = Recorder()
    noise = np.random.default_rng(0).normal(0, 10, len(place[0]))
    result = grid_lines(*place, {"ZZ": noise}, progress=log)
    assert "hardly predict" in log.warnings[0]
    assert np.nanstd(result.field[5]) < 1


def test_a_set_wavelength_keeps_a_lone_anomaly_that_heavy_smoothing_flattens():
    *place, _ = delivery(())
    # Two lines from the nearest that are left out, so that tuning hardly sees it.
    mass = (1400, 1900, -150), 3e9
    values = point_field(*place, *mass)[5] + np.random.default_rng(0).normal(0, 10, len(place[0]))
    log = Recorder()
    heavy = grid_lines(*place, {"ZZ": values}, progress=log)
    assert "set `smoothing`" in log.warnings[-1]
    result = grid_lines(*place, {"ZZ": values}, wavelength=400)
    peak = point_field(1400, 1900, result.elevation, *mass)[5]
    assert result.smoothing.wavelength == 400
    assert heavy.field[5].max() < peak / 2 < result.field[5].max() < peak


def test_holes_shuffling_and_missing_values():
    east, north, elevation, values = delivery(FULL)
    values["ZZ"][east > 2000] = np.nan
    values["XY"][::3] = np.nan
    lake = np.hypot(east - 1900, north - 1900) < 600
    order = np.random.default_rng(0).permutation(len(east))
    log = Recorder()
    place = east[order], north[order], np.where(lake, np.nan, elevation)[order]
    result = grid_lines(*place, {name: v[order] for name, v in values.items()}, progress=log)
    assert f"{lake.sum()} of" in log.warnings[0]
    away = np.hypot(*np.subtract(result.grid.centres(), 1900))
    assert np.isnan(result.field[:, away < 400]).all()
    assert np.isfinite(result.field[:, away > 600]).all()
    assert relative_errors(result)[:6].max() < 0.07


def test_an_extent_larger_than_the_survey_shows_no_repeats():
    bounds = (-9000, -9000, 12_000, 12_000)
    result = grid_lines(*delivery(("ZZ",)), bounds=bounds, cell_size=100)
    assert result.grid.bounds == bounds
    away = np.abs(np.subtract(result.grid.centres(), 1900)).max(axis=0)
    assert np.isnan(result.field[5][away > 2100]).all()
    inside = grid_lines(*delivery(("ZZ",)), bounds=(0, 0, 3800, 3800), cell_size=100)
    np.testing.assert_allclose(result.field[:6, 82:120, 90:128], inside.field[:6], atol=1e-3)


@pytest.mark.slow
def test_a_large_survey_is_tuned_on_windows():
    survey = LineSurvey(lines=75, masses=150, step=50)
    log = Recorder()
    result = grid_lines(*delivery(("XY", "UV"), survey=survey), cell_size=200, progress=log)
    truth = survey.field(*result.grid.centres(), result.elevation)
    noise = 1.0
    assert np.nanstd(result.field[:6] - truth[:6], axis=(1, 2)).max() < noise
    assert (np.diff(log.fractions) > -1e-9).all()
    assert log.fractions[-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell_size": 0}, "cell size must be greater"),
        ({"cell_size": 1e5}, "No cell's centre"),
        ({"frame": "XYZ"}, "not a frame"),
        ({"level": -500}, "too far below the lines. Give -?[0-9]+ m"),
        ({"level": np.nan}, "finite"),
        ({"bounds": (1e5, 1e5, 2e5, 2e5)}, "holds no point"),
        ({"lines": [1, 2]}, "same length"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        grid_lines(*delivery(("ZZ",)), **options)


def test_bad_samples():
    east, north, elevation, values = delivery(("ZZ",))
    for changed, message in [
        ({"ZZ": 0 * east}, "no measurement"),
        ({**values, "XY": east * np.nan}, "XY has a value and a position at only 0"),
        ({"ZZ": 1e20 * east}, "Check its unit"),
        ({"DD": east}, "XX, XY"),
    ]:
        with pytest.raises(InputError, match=message):
            grid_lines(east, north, elevation, changed)
    with pytest.raises(InputError, match="elevations run"):
        grid_lines(east, north, 1000 * elevation, values)
    with pytest.raises(TooLargeError, match="larger cells"):
        grid_lines(east, north, elevation, values, cell_size=1e-3)


@pytest.mark.parametrize("lines", [2, 3, 4])
def test_a_few_lines_still_grid(lines):
    east, north, elevation, values = delivery(FULL)
    few = east < 200 * lines - 100
    values = {name: column[few] for name, column in values.items()}
    result = grid_lines(east[few], north[few], elevation[few], values, frame="NED")
    truth = SURVEY.field(*result.grid.centres(), result.elevation)[5]
    assert np.std(result.field[5] - truth) < 0.3 * truth.std()
    assert np.isfinite(result.error)


def test_cancel():
    with pytest.raises(CancelledError):
        grid_lines(*delivery(("ZZ",)), progress=Recorder(cancel_after=30))
