"""Line data as tables, over hills."""

import numpy as np
import pytest

from ggt import core
from ggt.core import Covariance, InputError
from ggt.tests import flown

pd = pytest.importorskip("pandas")

CUBE = (1900, 2200, 1900, 2200, -450, -150)


def test_lines_give_the_components_that_were_not_flown(lines):
    tensor = core.grid_lines(lines, cell_size=100)
    truth = core.prism_field(*tensor.grid.centres(), 80, CUBE, 1000)
    for name, index in (("ND", 2), ("ED", 4)):
        # One potential's error is 0.71 of DD's in these.
        assert np.nanstd(tensor[name] - truth[index]) < 1.5 * 0.71 * np.nanmedian(tensor["error"])
    assert 0.5 < np.nanstd(tensor["DD"] - truth[5]) / np.nanmedian(tensor["error"]) < 1.5
    assert np.nanmedian(tensor["error"]) < 2, "The grid is better than one sample."


@pytest.mark.parametrize(
    "saved",
    [
        pd.DataFrame,
        lambda lines: pd.DataFrame(lines).convert_dtypes(),
        lambda lines: pd.DataFrame(lines).set_index("line"),
        lambda lines: pd.DataFrame(lines).assign(line=lambda t: "L" + t.line.astype(str), note="x"),
        lambda lines: pd.DataFrame(lines).rename(columns={"easting": "X", "northing": "Y"}),
        lambda lines: pd.DataFrame(lines).rename(columns={"elevation": "upward"}),
        lambda lines: pd.DataFrame(lines).to_records(index=False),
    ],
)
def test_any_table_gives_the_same_grid(lines, saved):
    plain = core.grid_lines(lines, cell_size=200, smoothing=300)
    found = core.grid_lines(saved(lines), cell_size=200, smoothing=300)
    np.testing.assert_allclose(found["DD"], plain["DD"], atol=1e-6)
    assert found.attrs["elevation"] == 80


def test_a_dataset_of_points_gives_a_dataset(lines):
    pytest.importorskip("xarray")
    found = core.grid_lines(pd.DataFrame(lines).to_xarray(), cell_size=100)
    assert float(found.DD.sel(easting=2050, northing=2050, method="nearest")) > 50


def test_the_callers_table_is_left_alone(lines):
    lines["NE"][7] = -99999
    before = {name: column.copy() for name, column in lines.items()}
    with pytest.warns(core.GgtWarning, match="dummies"):
        tensor = core.grid_lines(lines, cell_size=200)
    np.testing.assert_equal(lines, before)
    assert np.nanmax(np.abs(tensor["NE"])) < 30


@pytest.fixture(scope="module")
def hills():
    """Oblique draped lines with filtered noise, over a cube 300 m under a ridge's flank."""
    track = flown.lines(half=1200, step=30)
    centre = (400, -200, flown.ridges(400, -200) - 300)
    values = flown.cubes_field(track, [centre], ("NE", "UV", "DD"), side=300)
    values += flown.filtered_noise(track, (1, 1, 2), "gaussian", 1.5, seed=5)[0]
    columns = dict(zip(("easting", "northing", "elevation"), track.positions))
    table = pd.DataFrame({**columns, "line": track.line, **dict(zip(("NE", "UV", "DD"), values))})
    return table, flown.ground(2000, 50), centre


@pytest.mark.parametrize("invert", [core.cokrige, core.invert_density])
def test_a_body_under_hills_is_found_in_the_rock(hills, invert):
    table, dem, centre = hills
    model = invert(table, dem=dem, cell_size=150, thickness=100, layers=9, frame="NED")
    elevations = model.mesh.top - model.mesh.centre_depths
    east, north = model.grid.centres()
    height = elevations[:, None, None] - flown.ridges(east, north)
    assert np.isnan(model["density"][height > 60]).all()
    assert np.isfinite(model["density"][height < -60]).all()
    layer, *cell = np.unravel_index(np.nanargmax(model["density"]), model.mesh.shape)
    assert np.hypot(east[tuple(cell)] - centre[0], north[tuple(cell)] - centre[1]) < 160
    assert abs(elevations[layer] - centre[2]) < 210
    assert 0.6 < model.attrs["misfit"] < 1.4


def test_a_drill_hole_pins_its_prism(lines):
    known = {"easting": [2100], "northing": [2100], "elevation": [-250], "density": [900]}
    prior = Covariance("spherical", 300**2, 500, 500, 300)
    model = core.cokrige(
        lines, covariance=prior, known=known, known_error=5, cell_size=400, thickness=100, layers=5
    )
    at = np.unravel_index(model["variance"].argmin(), model.mesh.shape)
    assert model["density"][at] == pytest.approx(900, abs=15)
    assert model["variance"][at] <= 25
    assert at[0] == 2


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t: t.drop(columns="easting"), "position"),
        (lambda t: t.drop(columns=["NE", "UV"]), "component"),
        (lambda t: t.iloc[:0], "empty"),
        (lambda t: t.assign(easting=t.easting / 1e5, northing=t.northing / 1e5), "longitude"),
        (lambda t: pd.concat([t, t.NE], axis=1), "two columns"),
        (lambda t: "survey.xyz", "read_lines"),
    ],
)
@pytest.mark.parametrize("function", [core.grid_lines, core.cokrige])
def test_an_unusable_table_is_refused(lines, spoil, words, function):
    with pytest.raises(InputError, match=words):
        function(spoil(pd.DataFrame(lines)))
