"""Spikes, stray positions, shared line numbers and offsets, over one cube of known field."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ggt import core
from ggt.core.kriging.cokriging import solve
from ggt.core.kriging.scattered.problem import SurveyProblem
from ggt.core.survey.lines import number_lines
from ggt.core.survey.noise import Noise
from ggt.core.survey.spikes import without_spikes, without_strays
from ggt.core.survey.survey import Survey
from ggt.tests.support import Recorder

CUBE = (1350, 1650, 1350, 1650, -400, -100)
ALONG = np.arange(0, 3001, 30.0)
SMALL_MESH = {"cell_size": 200, "layers": 4, "thickness": 150}


def flown(ties=0, seed=0, offsets=0.0, density=1000.0):
    """21 lines 150 m apart, and ties that are numbered from 0 as the lines are."""
    tracks = [(150.0 * n + 0 * ALONG, ALONG, n) for n in range(21)]
    tracks += [(ALONG, 315 + 800.0 * n + 0 * ALONG, n) for n in range(ties)]
    east, north, line = np.hstack([(x, y, n + 0 * x) for x, y, n in tracks])
    field, random = core.prism_field(east, north, 80.0, CUBE, density), np.random.default_rng(seed)
    readings = np.array([field[1], (field[0] - field[3]) / 2]) + random.normal(0, 2, (2, east.size))
    readings += random.normal(0, offsets, (2, len(tracks))).repeat(len(ALONG), axis=1)
    table = {"line": line, "easting": east, "northing": north, "altitude": 80 + 0 * east}
    return {**table, "GNE": readings[0], "GUV": readings[1]}


def survey_of(table):
    stations = Survey(
        table["easting"], table["northing"], table["altitude"], table["line"].astype(int)
    )
    return stations.with_readings(["NE", "UV"], [table["GNE"], table["GUV"]])


@pytest.mark.parametrize("seed", range(20))
def test_short_spikes_are_found_anywhere_on_a_line_in_any_order_of_rows(seed):
    random, table = np.random.default_rng(seed), flown(seed=seed)
    wild = np.zeros((21, len(ALONG)), bool)
    for line in random.choice(21, 8, replace=False):
        width = random.integers(1, 3 if seed % 2 else 8)
        first = random.choice([0, 1, random.integers(2, 90), len(ALONG) - width])
        wild[line, first : first + width] = True
    table["GNE"] += (wild * random.choice([-300, 500], (21, 1))).ravel()
    # Samples 7.5 m apart in place of 30 m allow runs of more of them.
    table["northing"] *= 1 if seed % 2 else 0.25
    order = random.permutation(wild.size)
    cleaned = without_spikes(survey_of(table).take(order), ["NE", "UV"], 150, Recorder())
    missing = ~cleaned.counts[0][np.argsort(order)].reshape(wild.shape)
    assert_array_equal(missing, wild)
    assert cleaned.counts[1].all()


@pytest.mark.parametrize("step", [7, 20, 45])
@pytest.mark.parametrize("place", [0, 20, 45, 1500, 1515, 2990])
@pytest.mark.parametrize("noise", [0, 2])
def test_a_small_ore_body_of_1000_eotvos_is_no_spike_even_at_a_lines_end(step, place, noise):
    north = np.arange(0, 3001.0, step)
    body = (-30, 30, place - 30, place + 30, -60, 0)
    field = core.prism_field(0 * north, north, 60.0, body, 1.0)[:6]
    field *= 1000 / field[5].max()
    field += np.random.default_rng(0).normal(0, noise, field.shape)
    stations = Survey(0 * north, north, 60 + 0 * north, np.zeros(len(north), int))
    survey, log = stations.with_readings("abcdef", field), Recorder()
    assert without_spikes(survey, "abcdef", 150, log).counts.all()
    assert not log.warnings


def test_a_spike_of_two_samples_leaves_a_distant_anomaly_whole():
    table, log = flown(), Recorder()
    table["GNE"][4 * len(ALONG) + 80 :][:2] += 500
    dd = core.grid_lines(table, frame="NED", cell_size=50, progress=log)["DD"]
    assert np.nanmax(dd) == pytest.approx(core.prism_field(1500, 1500, 80, CUBE, 1000)[5], rel=0.1)
    assert "(2 in all, the first at 600 m east, 2400 m north)" in log.warnings[0]


@pytest.mark.parametrize(("turn", "skew"), [(0, 0), (48, 0), (110, 0.6)])
def test_a_line_and_a_tie_with_one_number_are_two_lines(turn, skew):
    table, random = flown(ties=4), np.random.default_rng(turn)
    place = table["easting"] + 1j * (table["northing"] + skew * table["easting"])
    place = place * np.exp(1j * np.radians(turn)) + [1, 1j] @ random.normal(0, 2, (2, place.size))
    order, truth = random.permutation(place.size), np.arange(25).repeat(len(ALONG))
    found = number_lines(place.real[order], place.imag[order], 150, table["line"][order])[0]
    found = found[np.argsort(order)]
    own = np.array([np.bincount(found[truth == n]).argmax() for n in range(25)])
    assert sorted(own) == list(range(25))
    # Only a sample at the very crossing is in doubt.
    assert np.count_nonzero(found != own[truth]) <= 4


def test_a_winding_line_stays_one():
    table = flown()
    east = table["easting"] + 200 * np.sin(table["northing"] / 300)
    assert_array_equal(number_lines(east, table["northing"], 150, table["line"])[0], table["line"])


@pytest.mark.parametrize("seed", range(3))
def test_lines_are_levelled_in_an_undeclared_frame_though_ties_share_their_numbers(seed):
    table = flown(ties=4, seed=seed, offsets=10.0)
    found = core.grid_lines(table, level=True, cell_size=50, progress=Recorder())
    truth = core.prism_field(*found.grid.centres(), 80.0, CUBE, 1000.0)[5]
    assert np.nanstd(found["DD"] - truth) < 0.02 * truth.max()


@pytest.mark.parametrize(
    ("job", "options", "name"),
    [
        (core.grid_lines, {"cell_size": 100}, "DD"),
        (core.invert_density, {"layers": 3, "iterations": 3}, "density"),
    ],
)
def test_a_lost_gps_fix_is_named_and_left_out(job, options, name):
    table, log = flown(), Recorder()
    rest = {key: np.delete(column, 500) for key, column in table.items()}
    table["easting"][500], table["northing"][500] = -5e5, -7e6
    found = job(table, progress=log, **options)
    assert "(1 in all, the first at -500000 m east, -7000000 m north)" in log.warnings[0]
    assert_array_equal(found[name], job(rest, progress=Recorder(), **options)[name])


def test_a_second_block_and_points_in_the_extent_are_no_strays():
    survey, log = survey_of(flown()), Recorder()
    for count, extent in ((100, None), (3, (9e4, 0, 11e4, 3000))):
        moved = replace(survey, east=survey.east + 1e5 * (np.arange(survey.size) < count))
        assert without_strays(moved, extent, log).size == survey.size
    assert not log.warnings


@pytest.mark.parametrize("method", ["exact", "fast"])
@pytest.mark.parametrize("layout", ["open", "closed", "one missing", "draped"])
def test_cokrigings_misfit_is_the_residual_of_its_field(method, layout):
    grid, random = core.Grid.covering((0, 0, 900, 800), 100), np.random.default_rng(0)
    present = np.arange(grid.size).reshape(grid.shape) != (layout == "one missing") * 31 - 1
    heights = 80 + (layout == "draped") * random.uniform(0, 20, grid.shape)
    survey = Survey.on_grid(grid, heights, present)
    survey = survey.with_readings(["NE", "DD"], random.normal(0, 9, (2, survey.size)))
    survey = replace(survey, noise=Noise((1.0, 3.0)))
    prior = core.Covariance("exponential", 1e3, 300, 300, 300)
    problem = SurveyProblem(survey, core.Mesh(grid, 0.0, (100.0, 100.0)), prior, layout == "closed")
    found = solve(problem, method=method, variance=False, at=survey)
    residual = (survey.values - found.predicted) / [[1.0], [3.0]]
    assert found.misfit == pytest.approx(np.sqrt(np.mean(residual**2)), rel=0.01)


@pytest.mark.parametrize(("noise", "warns"), [(2.0, False), (0.2, True)])
def test_cokriging_warns_of_a_misfit_far_above_the_noise(noise, warns):
    log = Recorder()
    core.cokrige(flown(), noise=2 * noise, method="fast", progress=log, **SMALL_MESH)
    assert ("does not explain the data" in " ".join(log.warnings)) == warns


@pytest.mark.slow
@pytest.mark.parametrize("job", [core.invert_density, core.cokrige])
@pytest.mark.parametrize(("density", "warns"), [(1000, False), (-20_000, True)])
def test_a_contrast_that_no_rock_has_is_warned_of(job, density, warns):
    log = Recorder()
    job(flown(density=density), progress=log, **SMALL_MESH)
    assert ("which no rock has" in " ".join(log.warnings)) == warns


def test_spikes_are_left_out_of_a_survey_too_small_to_be_numbered_in_lines():
    table, log = {key: column[909:1212] for key, column in flown().items()}, Recorder()
    table["GNE"][120] += 500
    core.grid_lines(table, frame="NED", cell_size=50, progress=log)
    assert "(1 in all, the first at 1500 m east, 570 m north)" in " ".join(log.warnings)
