"""Surveys that are joined keep their readings, lines, noise and levels."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ggt import core
from ggt.core.kriging.scattered.tiling import merged
from ggt.core.runtime.progress import SILENT
from ggt.core.survey.averaging import condensed
from ggt.core.survey.noise import Noise
from ggt.core.survey.survey import Survey, join
from ggt.core.survey.trend import trend, trend_patterns
from ggt.tests import flown
from ggt.tests.support import Recorder


@pytest.fixture
def pair():
    random = np.random.default_rng(0)
    lines = flown.lines(half=500, step=10)
    lines = lines.with_readings(("NE", "DD"), random.normal(size=(2, lines.size)))
    stations = Survey(*random.uniform(-500, 500, (3, 30)))
    stations = stations.with_readings(("gD", "DD"), random.normal(size=(2, 30)))
    return (
        replace(lines, noise=Noise((2.0, 3.0), (40.0, 40.0), 10.0)),
        replace(stations, noise=Noise((0.1, 7.0))),
    )


def test_splitting_gives_back_what_was_joined(pair):
    for before, after in zip(pair, join(pair).split()):
        assert (after.components, after.noise) == (before.components, before.noise)
        for name in ("east", "elevation", "readings", "line", "weights"):
            assert_array_equal(getattr(after, name), getattr(before, name))


def test_each_reading_has_its_own_surveys_noise(pair):
    joined, count = join(pair), pair[0].size
    assert joined.components == ("NE", "DD", "gD")
    assert_allclose(joined.weights[:, 0], [1 / 4, 1 / 6, 0])
    assert_allclose(joined.weights[:, -1], [0, 1 / 7, 10])
    assert_allclose(joined.usual_errors, [2, np.sqrt((9 * count + 49 * 30) / (count + 30)), 0.1])


def test_only_the_lines_are_averaged(pair):
    lines, stations = condensed(join(pair), 100.0, SILENT).split()
    assert_allclose(lines.values, condensed(pair[0], 100.0, SILENT).values)
    assert lines.size < pair[0].size / 5
    assert_array_equal(stations.values, pair[1].values)


@pytest.mark.parametrize("kind", ["mean", "plane"])
def test_each_survey_has_its_own_trend(pair, kind):
    joined = join(pair)
    steps = np.where(joined.part, 50.0, -20.0) + (kind == "plane") * joined.part * joined.east
    places = joined.east, joined.north
    assert_allclose(trend(steps[None], *places, kind, joined.part)[0], steps, atol=1e-9)
    patterns = trend_patterns(*places, kind, np.ones(joined.size), joined.part)
    assert_allclose(patterns.T @ (patterns @ steps), steps, atol=1e-9)


def test_two_surveys_are_cokriged_as_a_dense_textbook_solve_has_it():
    random = np.random.default_rng(1)
    mesh = core.Mesh(core.Grid.covering((0, 0, 500, 400), 100), 0.0, (80.0, 120.0))
    prior, tables, rows = core.Covariance("exponential", 1e4, 300, 300, 300), [], []
    east, north = (np.tile(at.ravel(), 2) for at in mesh.grid.centres())
    top, bottom = np.repeat([0.0, -80.0], 20), np.repeat([-80.0, -200.0], 20)
    boxes = np.column_stack([east - 50, east + 50, north - 50, north + 50, bottom, top])
    for name, index, level in (("DD", 5, 30.0), ("DD", 5, -40.0), ("gD", 6, 5.0)):
        x, y, z = random.uniform((10, 10, 20), (490, 390, 90), (12, 3)).T
        rows.append(np.array([core.prism_field(x, y, z, box, 1.0)[index] for box in boxes]).T)
        values = level + random.normal(0, 3 if index == 5 else 0.1, 12)
        tables.append({"easting": x, "northing": y, "elevation": z, name: values})
    noise = [{"DD": 1.0}, {"DD": 4.0}, {"gD": 0.02}]
    options = {"mesh": mesh, "covariance": prior, "closed": True, "progress": Recorder()}
    model = core.cokrige(tables, noise=noise, **options)

    centres = np.column_stack([east, north, (top + bottom) / 2])
    covariance = 1e4 * np.exp(-3 * np.linalg.norm(centres[:, None] - centres, axis=-1) / 300)
    kernel, data = np.vstack(rows), [list(table.values())[-1] for table in tables]
    system = kernel @ covariance @ kernel.T + np.diag(np.repeat([1.0, 4.0, 0.02], 12) ** 2)
    gain = np.linalg.solve(system, kernel @ covariance).T
    mean = gain @ np.concatenate([values - values.mean() for values in data])
    assert_allclose(model["density"].ravel(), mean, atol=1e-3 * np.abs(mean).max())
    variance = np.diag(covariance - gain @ kernel @ covariance)
    assert_allclose(model["variance"].ravel(), variance, rtol=1e-3)


def test_the_fast_method_never_merges_stations_of_two_surveys(pair):
    mesh = core.Mesh(core.Grid.covering((-600, -600, 600, 600), 100), 0.0, (100.0,))
    ne, _, gravity = merged(join(pair), mesh, 400.0).precisions > 0
    assert (ne != gravity).all()


def test_the_last_line_of_one_survey_is_not_the_first_of_the_next():
    lines = replace(Survey.at(np.arange(4.0), 0, 80), line=np.array([0, 0, 1, 1]))
    lines = lines.with_readings(["DD"], np.ones((1, 4)))
    assert join([lines, lines]).line.tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
