"""The library's jobs on gridded tensors, against the fields of prisms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ggt import core
from ggt.core import GgtWarning, Gridded, InputError
from ggt.core.library.labels import as_stack
from ggt.core.runtime.progress import SILENT
from ggt.core.tensor.components import FIELD, TENSOR
from ggt.tests.support import Recorder


@pytest.fixture
def hill(survey):
    wide = survey.grid.window(slice(-10, 50), slice(-10, 50))
    east, north = wide.centres()
    return core.Surface(60 * np.exp(-np.square(np.hypot(east - 1000, north - 3000) / 300)), wide)


@pytest.fixture
def flown(survey, hill):
    """The cube's tensor, and a gD that is the hill's alone."""
    terrain = core.terrain_field(*survey.grid.centres(), 80, hill, density=2200, progress=SILENT)
    arrays = {name: survey.get(name, 0) + values for name, values in zip(FIELD, terrain)}
    return Gridded(arrays, survey.grid, attrs=survey.attrs)


def test_a_reversed_uv_is_warned_of(survey):
    pair = {"NE": survey["NE"], "UV": (survey["EE"] - survey["NN"]) / 2}
    with pytest.warns(GgtWarning, match="UV has the opposite sign"):
        core.derive_field(pair, survey.grid)


def test_reversed_vertical_gradients_are_warned_of(survey):
    upward = {**survey, "ND": -survey["ND"], "ED": -survey["ED"]}
    with pytest.warns(GgtWarning, match="The data fit"):
        core.derive_field(upward, survey.grid)


def test_turned_components_are_turned_back(survey):
    turned = ((survey["NN"] - survey["EE"]) / 2 + 1j * survey["NE"]) * np.exp(-2j * np.radians(30))
    field = core.derive_field({"NE": turned.imag, "UV": turned.real}, survey.grid, x_azimuth=30)
    assert_allclose(field[5], survey["DD"], atol=0.5)
    with pytest.raises(InputError, match="mixes ND with ED"):
        core.derive_field({"ND": survey["ND"], "DD": survey["DD"]}, survey.grid, x_azimuth=30)


@pytest.mark.parametrize(
    ("recorded", "given", "measured"),
    [("NE,UV", TENSOR, "NE,UV"), ("NN,NE,ND,ED,DD", ("DD",), "DD")],
)
def test_a_derived_field_claims_no_more_than_went_into_it(survey, recorded, given, measured):
    data = Gridded(
        {name: survey[name] for name in given}, survey.grid, attrs={"measured": recorded}
    )
    assert core.derive_field(data).attrs["measured"] == measured


def test_components_on_no_grid_are_checked_as_far_as_they_can_be():
    delivered = {"XX": 1.0, "XY": 2.0, "XZ": 3.0, "YY": 4.0, "YZ": 5.0}
    with pytest.warns(GgtWarning, match="trace"):
        core.build_tensor({**delivered, "ZZ": 5.0})
    with pytest.warns(GgtWarning, match="reach 5e-09 E"):
        core.build_tensor({name: 1e-9 * value for name, value in delivered.items()})
    with pytest.raises(InputError, match="only on a grid"):
        core.build_tensor(delivered, None)


def test_a_tensor_that_is_continued_to_a_level_loses_its_drape(survey):
    pytest.importorskip("xarray")
    east, north = survey.grid.centres()
    drape, cube = 80 + 30 * np.sin(east / 400), (1900, 2200, 1900, 2200, -450, -150)
    arrays = dict(zip(TENSOR, core.prism_field(east, north, drape, cube, 1000)))
    data = Gridded({**arrays, "drape": drape}, survey.grid).to_xarray()
    level = core.filter_tensor(data.assign_coords(upward=data.drape), elevation=110)
    assert not {"drape", "upward"} & set(level.coords)
    assert level.attrs["elevation"] == 110
    assert_allclose(level.DD[::-1], core.prism_field(east, north, 110, cube, 1000)[5], atol=0.3)


def test_edges_come_in_the_form_of_their_tensor(survey):
    pytest.importorskip("xarray")
    plain, labelled = core.trace_edges(survey), core.trace_edges(survey.to_xarray())
    assert_allclose(labelled.easting, plain["easting"])
    assert (labelled.strength.units, labelled.length.units) == ("E", "m")
    # A buried cube's gradient peaks on a ring around it.
    assert_allclose(np.hypot(plain["easting"] - 2050, plain["northing"] - 2050), 210, atol=40)
    with pytest.warns(GgtWarning, match="No edge was found. Lower `threshold`"):
        assert core.trace_edges(survey, threshold=500)["edge"].size == 0


@pytest.mark.parametrize("form", ["gridded", "dataset", "stack", "array"])
def test_the_terrain_is_removed_from_a_grid_of_any_form(survey, hill, flown, form):
    if form in ("dataset", "stack"):
        pytest.importorskip("xarray")
    data, more = flown, {}
    if form == "array":
        data, more = np.stack(list(flown.values())), {"grid": flown.grid, "drape": 80}
    elif form != "gridded":
        data = flown.to_xarray().isel(northing=slice(None, None, -1))
        data = as_stack(data) if form == "stack" else data
    found = core.correct_terrain(data, hill, **more, progress=SILENT)
    facts = found if form == "array" else found.attrs
    assert facts["density"] == pytest.approx(2200, abs=5)
    found = dict(zip(FIELD, found)) if form == "stack" else found
    assert_allclose(found["DD"], survey["DD"], atol=0.3)
    assert_allclose(found["gD"], 0, atol=0.01)


def test_a_given_density_is_used_and_a_second_correction_is_warned_of(survey, hill, flown):
    once, log = core.correct_terrain(flown, hill, density=2200, progress=SILENT), Recorder()
    assert_allclose(once["DD"], survey["DD"], atol=1e-6)
    assert np.isnan(once.attrs["density_error"])
    assert abs(core.correct_terrain(once, progress=log).attrs["density"]) < 20
    assert any("terrain corrected before" in text for text in log.warnings)


def test_lines_keep_their_rows(lines, hill):
    xarray = pytest.importorskip("xarray")
    places = lines["easting"], lines["northing"], 80
    terrain = core.terrain_field(*places, hill, density=2200, progress=SILENT)
    hilly = {"NE": lines["NE"] + terrain[1], "UV": lines["UV"] + (terrain[0] - terrain[3]) / 2}
    hilly["NE"][5] = hilly["UV"][5] = np.nan
    data = xarray.Dataset({name: ("row", values) for name, values in {**lines, **hilly}.items()})
    found = core.correct_terrain(data, hill, progress=SILENT)
    assert abs(found.density[0] - 2200) < 3 * found.density_error[0] < 300
    assert np.flatnonzero(np.isnan(found.NE)).tolist() == [5]
    assert np.nanmax(np.abs(found.NE - lines["NE"])) < 2
    assert_allclose(found.line, lines["line"])


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (core.filter_tensor, {"upward": 10, "elevation": 200}, "`upward` or `elevation`"),
        (core.filter_tensor, {"elevation": -2000}, "too far below"),
        (core.filter_tensor, {"elevation": 90, "noise_gain": 1}, "`noise_gain` is 1"),
        (core.trace_edges, {"attribute": "tilt"}, "Choose from 'gradient'"),
        (core.trace_edges, {"threshold": -1}, "`threshold` is -1"),
        (core.trace_edges, {"smoothing": 5000}, "does not suit"),
        (core.correct_terrain, {}, "Give its elevations as `dem`"),
        (core.correct_terrain, {"dem": np.zeros((3, 3))}, "where its cells lie"),
        (core.correct_terrain, {"dem": 0, "density": "2670"}, "one finite number"),
        (core.correct_terrain, {"dem": 0, "components": "gD"}, "gD is among the components"),
        (core.correct_terrain, {"dem": 500}, "under the ground"),
    ],
)
def test_a_bad_argument_is_named(survey, function, arguments, words):
    with pytest.raises(InputError, match=words):
        function(survey, **arguments, progress=SILENT)


@pytest.mark.parametrize("function", [core.filter_tensor, core.trace_edges, core.pick_depths])
def test_a_tensor_that_is_empty_or_incomplete_is_refused(survey, function):
    with pytest.raises(InputError, match="No cell of `tensor`"):
        function({**survey, "DD": np.nan * survey["DD"]}, survey.grid)
    with pytest.raises(InputError, match=r"lacks NN.*`derive_field`"):
        function({"DD": survey["DD"]}, survey.grid)


def test_work_on_single_cells_asks_nothing_of_the_record_or_the_shape(survey):
    noted = Gridded(survey, survey.grid, attrs={"elevation": "80 ft", "measured": "in 2019"})
    assert core.invariants(noted, ["RATIO"])["RATIO"].shape == survey.grid.shape
    for shape in ((0,), (2, 3, 4)):
        delivered = dict.fromkeys(("XX", "XY", "XZ", "YY", "YZ", "ZZ"), np.zeros(shape))
        assert core.build_tensor(delivered).shape == (6, *shape)
