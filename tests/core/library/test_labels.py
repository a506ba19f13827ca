"""xarray in, xarray out: the same values at the same places, however the input is laid out."""

import numpy as np
import pytest

from ggt import core
from ggt.core import Covariance, Grid, InputError, Mesh
from ggt.core.tensor.components import FIELD, TENSOR

xr = pytest.importorskip("xarray")

# Off the centre and oblong, so that any flip or swap shows.
BODY = (300, 900, 1500, 1700, -350, -150)
EAST, NORTH = np.arange(50.0, 3000, 100), np.arange(50.0, 2600, 100)
LAYOUTS = {
    "rising": lambda data: data,
    "falling": lambda data: data.isel(northing=slice(None, None, -1)),
    "westward": lambda data: data.isel(easting=slice(None, None, -1)),
    "transposed": lambda data: data.transpose("easting", "northing"),
    "as a GeoTIFF": lambda data: data.isel(northing=slice(None, None, -1)).rename(
        easting="x", northing="y"
    ),
}
layouts = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)


def truth(elevation=80.0):
    field = core.prism_field(*np.meshgrid(EAST, NORTH), elevation, BODY, 1000)
    variables = {name: (("northing", "easting"), part) for name, part in zip(FIELD, field)}
    return xr.Dataset(variables, {"easting": EAST, "northing": NORTH}, {"elevation": elevation})


def upright(result):
    result = result.rename(x="easting", y="northing") if "x" in result.dims else result
    return result.sortby(["northing", "easting"]).transpose(..., "northing", "easting")


@layouts
def test_a_derived_field_has_the_right_signs_and_units(layout):
    whole = truth()
    pair = layout(xr.Dataset({"NE": whole.NE, "UV": (whole.NN - whole.EE) / 2}))
    found = core.derive_field(pair)
    xr.testing.assert_equal(found.coords.to_dataset(), pair.coords.to_dataset())
    for name in TENSOR:
        assert abs(upright(found)[name] - whole[name]).max() < 0.04 * whole.DD.max()
    assert (found.DD.units, found.gD.units, found.measured) == ("E", "mGal", "NE,UV")


@layouts
def test_attributes_keep_their_places(layout):
    found = upright(core.tidal_plunge(layout(truth())))
    # Due south of the body's middle, the axis plunges north.
    azimuth = found.AZIMUTH.sel(easting=[550, 650], northing=1050)
    assert np.cos(np.radians(azimuth)).min() > 0.99
    assert (found.PLUNGE.units, found.AZIMUTH.units) == ("°", "°")


@layouts
def test_a_pick_lies_on_the_body(layout):
    picks = core.pick_depths(layout(truth()), height=80, noise=0.5, method="eigenvectors")
    best = picks.isel(pick=0)
    assert np.hypot(best.easting - 600, best.northing - 1600) < 60
    assert best.depth_min < 250 < best.depth_max
    assert float(best.elevation) == pytest.approx(-float(best.depth))
    assert picks.depth.units == "m"


@layouts
@pytest.mark.parametrize("invert", [core.invert_density, core.cokrige])
def test_a_model_lies_under_its_anomaly(layout, invert):
    data = layout(truth()[["ND", "ED"]])
    model = invert(data, noise=1, layers=4, thickness=100, components="ND,ED", height=80)
    assert model.elevation.values.tolist() == [-50, -150, -250, -350]
    column = upright(model).density.sum("elevation")
    peak = column.isel(column.argmax(...))
    assert np.hypot(peak.easting - 600, peak.northing - 1600) < 200
    assert model.density.units == "kg/m³"


@layouts
def test_continuation_records_its_elevation(layout):
    higher = core.filter_tensor(layout(truth()), upward=100)
    assert higher.attrs["elevation"] == 180
    assert abs(upright(higher).ND - truth(180.0).ND).max() < 1.5


def test_a_stack_comes_back_as_a_stack():
    stack = xr.concat([truth()[name] for name in TENSOR], "component")
    stack = stack.assign_coords(component=list(TENSOR))
    found = core.filter_tensor(stack.isel(component=slice(None, None, -1)), upward=100)
    assert found.component.values.tolist() == list(TENSOR)
    assert abs(found.sel(component="DD") - truth(180.0).DD).max() < 1.5


def test_components_in_different_row_orders_are_matched_by_place():
    whole = truth()
    mixed = {name: whole[name] for name in TENSOR}
    mixed["ND"] = LAYOUTS["falling"](whole.ND)
    xr.testing.assert_allclose(core.invariants(mixed).I2, core.invariants(whole).I2)


def test_stated_units_are_converted():
    whole = truth()
    odd = whole.assign({name: (whole[name] * 1e-9).assign_attrs(units="s^-2") for name in TENSOR})
    odd["gD"] = (whole.gD * 10).assign_attrs(units="µm/s²")
    odd = odd.assign_coords({c: (whole[c] / 1000).assign_attrs(units="km") for c in whole.coords})
    np.testing.assert_allclose(
        core.curvatures(odd).LENGTH_SCALE, core.curvatures(whole).LENGTH_SCALE, rtol=1e-9
    )
    np.testing.assert_allclose(
        core.filter_tensor(odd, upward=100).DD, core.filter_tensor(whole, upward=100).DD, atol=1e-8
    )


def test_harmonicas_names_are_understood():
    names = dict(zip(FIELD, ("g_nn", "g_en", "g_nz", "g_ee", "g_ez", "g_zz", "g_z")))
    xr.testing.assert_equal(core.tidal_plunge(truth().rename(names)), core.tidal_plunge(truth()))


def test_labelled_stations_give_a_labelled_field():
    whole = truth()
    field = core.prism_field(whole.easting, whole.northing, 80, BODY, 1000)
    assert field.dims == ("component", "northing", "easting")
    assert field.unit.values.tolist() == ["E"] * 6 + ["mGal"]
    np.testing.assert_array_equal(field.sel(component="ED"), whole.ED)


@layouts
@pytest.mark.parametrize("order", [1, -1], ids=["top first", "bottom first"])
def test_a_labelled_model_has_the_field_of_its_prisms(layout, order):
    mesh = Mesh(Grid.covering((0, 0, 3000, 2600), 100), -50, (100.0,) * 4)
    places = {"elevation": [-100.0, -200, -300, -400], "northing": NORTH, "easting": EAST}
    density = xr.DataArray(np.zeros((4, 26, 30)), places, tuple(places))
    density.loc[[-200, -300], 1500:1700, 300:900] = 1
    density = density.assign_attrs(units="g/cm3").isel(elevation=slice(None, None, order))
    if layout is LAYOUTS["transposed"]:
        density = density.transpose("easting", "elevation", "northing")
    else:
        density = layout(density)
    field = upright(core.layered_field(density, mesh, height=130))
    np.testing.assert_allclose(field, [truth()[name] for name in FIELD], atol=1e-6)


def test_results_can_be_stored_and_used_again(lines, tmp_path):
    core.grid_lines(lines, cell_size=100).to_xarray().to_netcdf(tmp_path / "t.nc", engine="scipy")
    with xr.open_dataset(tmp_path / "t.nc", engine="scipy") as stored:
        picks = core.pick_depths(stored, height=80)
        prior = Covariance("spherical", 1e4, 500, 500, 300)
        model = core.cokrige(stored, covariance=prior, cell_size=400, layers=3, height=80)
    assert picks.sizes["pick"] == 1
    assert picks.depth_min < 300 < picks.depth_max
    assert model.components == "NE,UV"
    model.to_netcdf(tmp_path / "m.nc", engine="scipy")


def test_a_turned_grid_keeps_its_place():
    grid = Grid(30, 34, (0.0, 86.6025, 50.0, 2500.0, 50.0, -86.6025))
    field = core.prism_field(*grid.centres(), 80, (1900, 2500, 1900, 2100, -350, -150), 1000)
    dataset = core.Gridded({"DD": field[5]}, grid).to_xarray()
    assert abs(core.derive_field(dataset).ED - field[4]).max() < 2


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda d: d.drop_vars(["easting", "northing"]), "no coordinates of a map"),
        (lambda d: d.assign_coords(easting=EAST**1.1), "even|regular"),
        (lambda d: d.assign_coords(easting=EAST / 1e5, northing=NORTH / 1e5), "longitude"),
        (lambda d: d.assign(DD=d.DD.assign_attrs(units="nT")), "“nT”"),
        (lambda d: d.drop_vars("ND"), "lacks ND"),
        (lambda d: {**d, "DD": d.DD.assign_coords(easting=EAST + 10)}, "different coordinates"),
    ],
)
def test_labels_that_cannot_be_right_are_refused(spoil, words):
    with pytest.raises(InputError, match=words):
        core.filter_tensor(spoil(truth()), upward=10)
