"""Warnings, logs and refusals, for someone who has no dialog."""

import logging
import warnings

import numpy as np
import pytest

from ggt import core
from ggt.core import GgtWarning, InputError
from ggt.tests.support import Recorder


def test_a_warning_names_the_callers_line(survey, request):
    if request.config.getoption("record"):
        pytest.skip("The recording stands between the caller and the library.")
    with pytest.warns(GgtWarning, match="less than two cells") as caught:
        core.filter_tensor(survey, low_pass=50)
    assert [each.filename for each in caught] == [__file__]


def test_a_progress_takes_every_message_and_rises_to_the_end(lines):
    class Own:
        def __init__(self):
            self.done, self.infos, self.warnings = [], [], []
            self.update, self.info = self.done.append, self.infos.append
            self.warn = self.warnings.append

    own = Own()
    with warnings.catch_warnings():
        warnings.simplefilter("error", GgtWarning)
        core.invert_density(lines, minimum=0, maximum=1, cell_size=400, layers=3, progress=own)
    assert "1 g/cm³ is 1,000 kg/m³" in own.warnings[0]
    assert "did not reach the noise" in own.warnings[1]
    assert any(text.startswith("Noise of one sample") for text in own.infos)
    assert own.done == sorted(own.done)
    assert own.done[-1] == 1


def test_choices_are_logged(lines, caplog):
    with caplog.at_level(logging.INFO, "ggt"):
        core.cokrige(lines, cell_size=400, layers=3)
    assert "20 lines, about 200 m apart" in caplog.text


def test_a_users_own_text_is_never_reworded(lines):
    with pytest.raises(InputError, match="“Import grid”"):
        core.invert_density(lines, elevation_field="Import grid")


@pytest.mark.parametrize("swapped", [0, 2, 4])
def test_a_prism_that_is_inside_out_is_refused(swapped):
    sides = [-500, 500, -500, 500, -1100, -100]
    sides[swapped : swapped + 2] = sides[swapped + 1], sides[swapped]
    with pytest.raises(InputError, match="lies beyond its"):
        core.prism_field(0, 0, 0, sides, 1000)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"layers": 0}, "`layers` is 0, and must be 1 or more"),
        ({"layers": 2.5}, "whole number"),
        ({"cell_size": -50}, "`cell_size` is -50"),
        ({"height": np.nan}, "one finite number"),
        ({"height": "80"}, "one finite number"),
        ({"style": "Compact"}, "Choose from 'smooth', 'compact'"),
        ({"frame": "XYZ"}, "Choose from None, 'NED'"),
        ({"minimum": 5, "maximum": -5}, "minimum"),
        ({"extent": (4000, 0, 0, 4000)}, "west, south, east and north"),
        ({"extent": (9000, 9000, 9500, 9500)}, "extent"),
        ({"components": "QQ"}, "QQ"),
        ({"components": "DD"}, "DD"),
        ({"noise": {"NE": 2}}, "lacks UV"),
        ({"dem": np.zeros((3, 3))}, "where its cells lie"),
        ({"drape": 80}, "for grids"),
        ({"elevation_field": "radar"}, "radar"),
    ],
)
def test_a_bad_argument_is_named(lines, arguments, words):
    with pytest.raises(InputError, match=words):
        core.invert_density(lines, **{"cell_size": 400, "layers": 2, **arguments})


@pytest.mark.parametrize(("stated", "doubted"), [(1.0, False), (8.0, True)])
def test_a_fit_that_finds_far_less_than_the_stated_noise_says_so(stated, doubted):
    mesh = core.Mesh(core.Grid.covering((0, 0, 2000, 2000), 100), 0, (100.0,) * 2)
    density = core.simulate_density(mesh, core.Covariance("spherical", 1e4, 400, 400, 200))
    dd = core.layered_field(density, mesh, height=200, components=["DD"])[0]
    dd += np.random.default_rng(3).normal(0, 1, dd.shape)
    log = Recorder()
    core.cokrige({"DD": dd}, mesh.grid, mesh=mesh, height=200, noise=stated, fit=True, progress=log)
    assert any("of the noise that you gave" in text for text in log.warnings) == doubted
