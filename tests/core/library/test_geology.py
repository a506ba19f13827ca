"""Geology as constraints, outlines of bodies, and lists of surveys."""

import numpy as np
import pytest

from ggt import core
from ggt.core import Grid, Gridded, InputError, Mesh
from ggt.tests.support import Recorder, centred_grid

COARSE = {"cell_size": 200, "layers": 4, "thickness": 150}


def square(low, high):
    return [[low, low], [high, low], [high, high], [low, high], [low, low]]


def inverted(lines, **arguments):
    return core.invert_density(lines, progress=Recorder(), **COARSE, **arguments)


def test_parts_of_a_multipolygon_may_overlap_and_a_hole_is_left_free(lines):
    parts = [[square(1000, 2400)], [square(1700, 3000), square(2500, 2800)]]
    shape = {"type": "MultiPolygon", "coordinates": parts}
    model = inverted(lines, geology=[{"geometry": shape, "minimum": 7, "maximum": 7}])
    east, north = model.grid.centres()
    overlap, hole = (
        (np.minimum(east, north) > low) & (np.maximum(east, north) < high)
        for low, high in ((1700, 2400), (2500, 2800))
    )
    assert (model["density"][:, overlap] == 7).all()
    assert (model["density"][:, hole] != 7).all()


def test_depths_are_recognised_in_a_table_with_empty_cells(lines):
    pandas = pytest.importorskip("pandas")
    rows = [
        {"geometry": square(0, 5000), "maximum": 0.0, "top": 0, "bottom": 150},
        {"geometry": square(0, 500), "minimum": -5.0},
    ]
    density = inverted(lines, geology=pandas.DataFrame(rows))["density"]
    assert density[0, 1:-1, 1:-1].max() <= 0 < density[1].max()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"geology": [square(0, 900)]}, "list of mappings"),
        ({"geology": [{"geometry": square(0, 900)}]}, "has a bound"),
        ({"geology": [{"geometry": [[0, 0], [1, 1]], "minimum": 0}]}, "no outline"),
        ({"geology": [{"geometry": square(20, 21), "minimum": 0}]}, "longitude"),
        ({"geology": [{"geometry": {"type": "Point"}, "minimum": 0}]}, "no polygon"),
        ({"reference": np.zeros((4, 21, 21))}, "where its layers lie"),
    ],
)
def test_bad_geology_is_named(lines, arguments, words):
    with pytest.raises(InputError, match=words):
        inverted(lines, **arguments)


def test_a_reference_that_fits_is_kept_in_either_form(lines):
    pytest.importorskip("xarray")
    first = inverted(lines, closed=True)
    for reference in (first, first.to_xarray(), first.to_xarray().isel(elevation=[3, 2, 1, 0])):
        again = inverted(lines, reference=reference, closed=True)["density"]
        np.testing.assert_allclose(again, first["density"], atol=0.05 * first["density"].max())


@pytest.mark.parametrize("null", [-999.25, -999, -1, 0])
def test_a_logs_null_is_no_density(lines, null):
    holes = {"easting": [2000.0] * 3, "northing": [2010.0] * 3, "elevation": [-200.0] * 3}
    log = Recorder()
    known = {**holes, "density": [3070, null, 3070]}
    model = core.invert_density(lines, known=known, known_background=2670, progress=log, **COARSE)
    row, column = np.rint(model.grid.index(2000.0, 2010.0)).astype(int)
    assert model["density"][1, row, column] == pytest.approx(400, abs=10.01)
    assert "read as missing" in " ".join(log.warnings)


@pytest.mark.parametrize("layout", [{}, {"south_up": True}, {"turn": 30.0}])
def test_outlines_enclose_the_columns_of_random_bodies(layout):
    mesh = Mesh(centred_grid(12, 9, 50.0, 40.0, centre=(5e5, 7e6), **layout), 0.0, (10.0,))
    density = 100.0 * (np.random.default_rng(0).random(mesh.shape) < 0.6)
    bodies = core.outline_bodies(Gridded({"density": density}, mesh.grid, mesh), corners=True)
    assert max(map(len, bodies["outline"])) > 1
    for rings, volume in zip(bodies["outline"], bodies["volume"]):
        corners = [(ring - (5e5, 7e6)) @ (1, 1j) for ring in rings]
        area = sum((at[:-1].conj() * at[1:]).imag.sum() / 2 for at in corners)
        assert area == pytest.approx(volume / 10)


def test_a_probability_is_outlined_and_weighed_by_its_density():
    pytest.importorskip("xarray")
    mesh = Mesh(Grid.covering((0, 0, 500, 500), 100), 20.0, (50.0, 70.0))
    chance = np.zeros(mesh.shape)
    chance[1, 1, 3] = 0.9
    model = Gridded({"density": 300 * (chance > 0), "probability": chance}, mesh.grid, mesh)
    for form in (model, model.to_xarray()):
        bodies = core.outline_bodies(form, of="probability")
        assert [bodies[name].tolist() for name in ("top", "mass")] == [[-30], [300 * 7e5]]
        assert bodies["outline"][0][0].min(axis=0).tolist() == [300, 300]


def test_a_second_survey_beyond_the_first_is_not_dropped_in_silence(lines, survey):
    log, half = Recorder(), {name: v[lines["easting"] < 2000] for name, v in lines.items()}
    model = core.invert_density([half, survey], noise=[2.0, 1.0], progress=log, **COARSE)
    assert model.attrs["components"] == "NE,UV,DD"
    assert "`data[1]` lie beyond the mesh" in " ".join(log.warnings)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"noise": [1.0]}, "1 items for 2 surveys"), ({"components": "NE,gD"}, "No survey has gD")],
)
def test_what_does_not_suit_a_list_of_surveys_is_named(lines, arguments, words):
    with pytest.raises(InputError, match=words):
        inverted([lines, lines], **arguments)
