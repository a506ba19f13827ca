"""Every argument that takes values, stored in every way that xarray, pandas and NumPy allow.

Each disguise holds the same true values, so each must give the result of the plain ones.
"""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ggt import core
from ggt.core.tensor.components import TENSOR
from ggt.core.tensor.frames import DELIVERED
from ggt.tests.support import Recorder

xarray = pytest.importorskip("xarray")
pandas = pytest.importorskip("pandas")

US_FOOT = 1200 / 3937
FEET = f'PROJCS["Plane",GEOGCS["G",UNIT["degree",0.0175]],UNIT["US survey foot",{US_FOOT!r}]]'
X, Y = 500_050 + 100.0 * np.arange(24), 7_002_150 - 100.0 * np.arange(22)
GRID = core.Grid.covering((500_000, 7_000_000, 502_400, 7_002_200), 100)
EAST, NORTH = GRID.centres()
CUBE = (501_050, 501_350, 7_000_950, 7_001_250, -450, -150)
FIELD = core.prism_field(EAST, NORTH, 80, CUBE, 1000)
HILL = 5 + 30 * np.exp(-((EAST - 501e3) ** 2 + (NORTH - 7001e3) ** 2) / 6e5)
GAP = (EAST < 500_200) & (NORTH > 7_001_900)
MESH, PRIOR = core.Mesh(GRID, 0, (100, 200)), core.Covariance("spherical", 1e4, 400, 400, 200)
LAYERS = np.stack([HILL, 9 * HILL[::-1]])
SMALL = {"cell_size": 400, "layers": 3, "thickness": 200, "noise": 2}
OTHER_UNIT = {
    "E": ("mGal/km", 10),
    "mGal": ("um s-2", 0.1),
    "m": ("ft", 0.3048),
    "kg/m³": ("g/cm3", 1e3),
}


def on_map(values, **attrs):
    dims = ("layer", "y", "x")[-values.ndim :]
    return xarray.DataArray(values, {"y": Y, "x": X}, dims, attrs=attrs)


def holed(values):
    return np.where(GAP, np.nan, values)


def tensor(wrap=on_map):
    return xarray.Dataset({name: wrap(holed(values)) for name, values in zip(TENSOR, FIELD)})


def delivered(wrap):
    return {name: wrap(holed(v)) for name, v in zip(DELIVERED, FIELD)}


#: Each argument's unit, and a call in which ``wrap`` makes it from its plain values.
CALLS = {
    "invariants": ("E", lambda wrap: core.invariants(tensor(wrap)).MAGNITUDE),
    "tidal_plunge": ("E", lambda wrap: list(core.tidal_plunge(tensor(wrap)).values())),
    "curvatures": ("E", lambda wrap: core.curvatures(tensor(wrap)).MEAN),
    "build_tensor": (
        "E",
        lambda wrap: core.invariants(core.build_tensor(delivered(wrap))).MAGNITUDE,
    ),
    "derive_field": ("E", lambda wrap: core.derive_field(tensor(wrap)[["DD"]]).NE),
    "derive_field gD": ("mGal", lambda wrap: core.derive_field({"gD": wrap(holed(FIELD[6]))}).DD),
    "derive_field drape": (
        "m",
        lambda wrap: core.derive_field(tensor()[["DD"]], drape=wrap(holed(HILL + 80))).NE,
    ),
    "filter_tensor": ("E", lambda wrap: core.filter_tensor(tensor(wrap), upward=50).DD),
    "pick_depths": ("E", lambda wrap: core.pick_depths(tensor(wrap), height=80, noise=1).depth),
    "pick_depths dem": (
        "m",
        lambda wrap: core.pick_depths(tensor(), drape=80, dem=wrap(holed(HILL)), noise=1).depth,
    ),
    "invert_density": ("E", lambda wrap: core.invert_density(tensor(wrap), **SMALL).density),
    "invert_density dem": (
        "m",
        lambda wrap: core.invert_density(tensor(), dem=wrap(holed(HILL)), **SMALL).ground,
    ),
    "invert_density cover": (
        "m",
        lambda wrap: core.invert_density(tensor(), cover=wrap(holed(HILL - 200)), **SMALL).density,
    ),
    "cokrige": ("E", lambda wrap: core.cokrige(tensor(wrap), covariance=PRIOR, **SMALL).density),
    "cokriging_density": (
        "E",
        lambda wrap: core.cokriging_density(
            {"DD": wrap(holed(FIELD[5]))}, MESH, PRIOR, {"DD": 2}, height=80
        ),
    ),
    "trace_edges": (
        "E",
        lambda wrap: (
            core.trace_edges(tensor(wrap), threshold=0.01, minimum_length=100, noise=0.1).easting
            - 501e3
        ),
    ),
    "correct_terrain": (
        "E",
        lambda wrap: core.correct_terrain(tensor(wrap), on_map(HILL), density=2e3, drape=90).DD,
    ),
    "correct_terrain dem": (
        "m",
        lambda wrap: core.correct_terrain(tensor(), wrap(holed(HILL)), density=2e3, drape=90).DD,
    ),
    "survey_variance drape": (
        "m",
        lambda wrap: (
            core.survey_variance(
                tensor(), covariance=PRIOR, drape=wrap(holed(HILL + 80)), **SMALL
            ).variance
        ),
    ),
    "outline_bodies": (
        "kg/m³",
        lambda wrap: core.outline_bodies(
            wrap(LAYERS).assign_attrs(GGT_TOP="0", GGT_THICKNESSES="100,200"), threshold=200
        )["density"],
    ),
    "layered_field": ("kg/m³", lambda wrap: core.layered_field(wrap(LAYERS), MESH, height=80)),
    "terrain_field dem": (
        "m",
        lambda wrap: core.terrain_field(500_300, 7_001_900, 120, wrap(holed(HILL))),
    ),
    "prism_field elevation": (
        "m",
        lambda wrap: core.prism_field(501e3, 7001e3, wrap(holed(HILL)), CUBE, 500),
    ),
    "point_field elevation": (
        "m",
        lambda wrap: core.point_field(501e3, 7001e3, wrap(holed(HILL)), (501e3, 7001e3, -90), 1e9),
    ),
}


def in_other_unit(values, unit):
    name, size = OTHER_UNIT[unit]
    return on_map(values / size, units=name)


def packed(values, _unit):
    stored = np.nan_to_num(np.rint((values - 3) * 1e6), nan=2e9).astype("i4")
    return on_map(stored, scale_factor=1e-6, add_offset=3.0, _FillValue=2_000_000_000)


def with_band(values, unit):
    """As rioxarray opens a raster, but for its unit."""
    bands = values.reshape(-1, *GRID.shape)
    units = unit if len(bands) == 1 else (unit,) * len(bands)
    place = {"band": np.arange(len(bands)) + 1, "y": Y, "x": X}
    return xarray.DataArray(bands, place, ("band", "y", "x"), attrs={"units": units})


DISGUISES = {
    "unit": in_other_unit,
    "fill value": lambda v, _: on_map(np.nan_to_num(v, nan=777), _FillValue=777.0),
    "missing values": lambda v, _: on_map(np.nan_to_num(v, nan=888), missing_value=[777, 888]),
    "valid range": lambda v, _: on_map(np.nan_to_num(v, nan=5e3), valid_range=[-1e3, 1e3]),
    "dummies": lambda v, _: on_map(np.nan_to_num(v, nan=-99999)),
    "packed": packed,
    "band": with_band,
}


@functools.lru_cache
def expected(call):
    return np.asarray(CALLS[call][1](on_map))


@pytest.mark.filterwarnings("ignore::ggt.core.GgtWarning")
@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("call", CALLS)
def test_every_argument_is_read_as_it_states_itself(call, disguise):
    unit, run = CALLS[call]
    found, right = run(lambda values: DISGUISES[disguise](values, unit)), expected(call)
    assert np.isfinite(right).any()
    assert_allclose(found, right, atol=2e-3 * np.nanmax(np.abs(right)))


@pytest.mark.filterwarnings("ignore::ggt.core.GgtWarning")
@pytest.mark.parametrize("unit", ["nT", "kg"])
@pytest.mark.parametrize("call", CALLS)
def test_a_unit_of_another_kind_is_refused(call, unit):
    with pytest.raises(core.InputError, match=f"“{unit}”"):
        CALLS[call][1](lambda values: on_map(values, units=unit))


DUMMIES = np.where(GAP, -9999, FIELD[:6])
PLAIN_FORMS = {
    "array": (DUMMIES, "dummies"),
    "dictionary": (dict(zip(TENSOR, DUMMIES)), "dummies"),
    "Gridded": (core.Gridded(dict(zip(TENSOR, DUMMIES)), GRID), "dummies"),
    "masked": (np.ma.masked_equal(DUMMIES, -9999), None),
    "masked list": (list(np.ma.masked_equal(np.where(GAP, 7, FIELD[:6]), 7)), None),
    "zeros": (np.where(EAST < 500_200, 0, FIELD[:6]), "exact zeros"),
}


@pytest.mark.parametrize(("given", "warning"), PLAIN_FORMS.values(), ids=PLAIN_FORMS)
def test_gaps_in_plain_arrays_are_not_readings(given, warning):
    log = Recorder()
    found = core.invariants(given, ["MAGNITUDE"], progress=log)["MAGNITUDE"]
    assert (np.isnan(found) == (EAST < 500_200 if warning == "exact zeros" else GAP)).all()
    assert [warning in text for text in log.warnings] == [True] * bool(warning)
    assert (DUMMIES[:, GAP] == -9999).all()


@pytest.mark.parametrize(
    "dem",
    [
        core.Surface(np.ma.masked_equal(np.where(GAP, 7, HILL), 7), GRID),
        core.Surface(np.where(GAP, -32768, HILL), GRID),
        core.Surface(in_other_unit(holed(HILL), "m"), GRID),
        core.Gridded({"ground": in_other_unit(holed(HILL), "m")}, GRID),
        core.Gridded({"srtm": np.where(GAP, -32768, HILL)}, GRID),
        on_map(-holed(HILL), positive="down"),
        in_other_unit(holed(HILL), "m").to_dataset(name="z"),
        on_map(
            holed(HILL) / US_FOOT,
            crs=f'COMPD_CS["",PROJCS["",UNIT["m",1]],VERT_CS["",UNIT["ft",{US_FOOT}]]]',
        ),
    ],
)
def test_every_form_of_dem_is_the_same_ground(dem):
    found = core.terrain_field(500_300, 7_001_900, 120, dem, progress=Recorder())
    right = core.terrain_field(500_300, 7_001_900, 120, holed(HILL), GRID, progress=Recorder())
    assert_allclose(found, right, rtol=1e-9)


def test_bodies_and_options_obey_or_refuse_their_units():
    heavy, high = (xarray.DataArray(v, attrs={"units": u}) for v, u in ((0.5, "g/cc"), (9, "ft")))
    assert_allclose(core.prism_field(EAST, NORTH, 80, CUBE, heavy), FIELD / 2)
    with pytest.raises(core.InputError, match="`height` is in ft"):
        core.layered_field(LAYERS, MESH, height=high)
    shaft = core.Mesh(GRID, 40, (100, 200), core.Surface(np.where(GAP, -9999, HILL), GRID))
    with pytest.raises(core.InputError, match="dummies"):
        core.layered_field(LAYERS, shaft, height=80)


ORDER = [0, 3, 5, 1, 2, 4]
NAMES = tuple(TENSOR[index] for index in ORDER)
STACK = with_band(FIELD[ORDER], "E").assign_attrs(long_name=NAMES)
STACKS = {
    "named bands": STACK,
    "selected bands": STACK.sel(band=[6, 2, 3, 1, 5, 4]),
    "bands last": STACK.transpose("y", "x", "band"),
    "no numbers": STACK.drop_vars("band"),
    "one variable": STACK.to_dataset(name="band_data"),
    "a unit each": STACK.copy(
        data=FIELD[ORDER] / np.c_[[1, 10, 1, 1, 1, 1e9]][..., None]
    ).assign_attrs(units=("E", "mGal/km", "E", "E", "E", "s-2")),
    "a scale each": STACK.copy(data=FIELD[ORDER] / np.c_[1:7][..., None]).assign_attrs(
        scales=(1, 2, 3, 4, 5, 6)
    ),
    "variables": xarray.Dataset(
        {f"band_{n}": on_map(FIELD[i], long_name=TENSOR[i]) for n, i in enumerate(ORDER, 1)}
    ),
    "unnamed variables": xarray.Dataset({f"Band{i + 1}": on_map(FIELD[i]) for i in ORDER}),
}


@pytest.mark.parametrize("stack", STACKS.values(), ids=STACKS)
def test_bands_are_read_by_their_names(stack):
    found = core.filter_tensor(stack, progress=Recorder())
    found = found if hasattr(found, "data_vars") else found.to_dataset("component")
    right = core.filter_tensor(FIELD[:6], GRID, progress=Recorder())
    assert_allclose([found[name] for name in TENSOR], right, atol=1e-6)


def test_one_band_is_known_by_its_name_and_strange_names_are_refused():
    assert core.derive_field(STACK.sel(band=3)).attrs["measured"] == "DD"
    with pytest.raises(core.InputError, match="named Txx, Txy"):
        core.invariants(STACK.assign_attrs(long_name=("Txx", "Txy", "Txz", "Tyy", "Tyz", "Tzz")))
    with pytest.warns(core.GgtWarning, match="also holds Tzz"):
        core.invariants(tensor().assign(Tzz=on_map(FIELD[5])))


def in_feet(**marks):
    return tensor().assign_coords(x=X / US_FOOT, y=Y / US_FOOT, **marks)


FEET_FORMS = {
    "spatial_ref": in_feet(spatial_ref=((), 0, {"crs_wkt": FEET})),
    "a variable": in_feet().assign(lambert=((), 0, {"crs_wkt": FEET})),
    "an attribute": in_feet().assign_attrs(crs=FEET),
    "PROJ": in_feet().assign_attrs(crs="+proj=utm +zone=15 +units=us-ft"),
    "metres win": tensor()
    .assign_coords(x=("x", X, {"units": "m"}), y=("y", Y, {"units": "m"}))
    .assign_attrs(crs=FEET),
}


@pytest.mark.parametrize("data", FEET_FORMS.values(), ids=FEET_FORMS)
def test_a_crs_in_feet_gives_depths_in_metres(data):
    pick = core.pick_depths(data, height=80, noise=1, progress=Recorder()).isel(pick=0)
    assert_allclose([pick.easting, pick.northing, pick.depth], [501_200, 7_001_100, 300], atol=20)


@pytest.mark.parametrize(
    ("wkt", "message"),
    [
        ('GEOGCS["WGS 84",UNIT["degree",0.0175]]', "longitude"),
        ('PROJCS["Lo27",UNIT["m",1],AXIS["Westing",WEST],AXIS["Southing",SOUTH]]', "west or south"),
    ],
)
def test_a_crs_that_is_not_east_and_north_in_lengths_is_refused(wkt, message):
    with pytest.raises(core.InputError, match=message):
        core.filter_tensor(tensor().assign_attrs(crs=wkt), upward=10)


@pytest.mark.parametrize(
    ("name", "levels", "attrs"),
    [
        ("z", [50, 200], {"positive": "DOWN"}),
        ("z", [50, 200], {"standard_name": "depth"}),
        ("z", [50, 200], {"long_name": "Depth below ground"}),
        ("lev", [-50, -200], {"positive": "Up"}),
        ("lev", [50, 200], {"positive": "down"}),
        ("depth", [-50, -200], {"positive": "up"}),
        ("band", [1, 2], {}),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_a_model_is_never_turned_over(name, levels, attrs, step):
    model = on_map(LAYERS).rename(layer=name).assign_coords({name: (name, levels, attrs)})
    found = core.layered_field(model[::step], MESH, height=80)
    assert_allclose(found, core.layered_field(LAYERS, MESH, height=80), atol=1e-9)


def test_layers_of_no_known_direction_are_warned_of():
    with pytest.warns(core.GgtWarning, match="up or down"):
        core.layered_field(on_map(LAYERS).assign_coords(layer=[-200, -50]), MESH, height=80)


# Exact positions would put cells at just the distance from a line at which they are left blank.
WANDER = np.random.default_rng(0).normal(0, 1, (2, EAST.size // 2))
LINES = {
    "line": EAST.T[::2].ravel() // 100,
    "easting": EAST.T[::2].ravel() + WANDER[0],
    "northing": NORTH.T[::2].ravel() + WANDER[1],
    "altitude": np.full(EAST.size // 2, 80.0),
    "DD": holed(FIELD[5]).T[::2].ravel(),
}
KNOWN = {
    "easting": np.array([501_200.0, 501_200, 500_500]),
    "northing": np.array([7_001_100.0, 7_001_100, 7_000_500]),
    "elevation": np.array([-250.0, -450, -100]),
    "density": np.array([900.0, np.nan, 20]),
}
UNITS = {"DD": "E", "density": "kg/m³", "line": None}


def scaled(table):
    """Each column in another unit, and that unit."""
    units = {key: OTHER_UNIT.get(UNITS.get(key, "m"), ("", 1)) for key in table}
    return {key: (table[key] / size, unit) for key, (unit, size) in units.items()}


def frame_with_units(table):
    frame = pandas.DataFrame({key: values for key, (values, _) in scaled(table).items()})
    frame.attrs["units"] = {key: unit for key, (_, unit) in scaled(table).items()}
    return frame


def named_units(table):
    own = {key: pair for key, pair in scaled(table).items() if key in ("easting", "northing")}
    rest = {key: values for key, values in table.items() if key not in own}
    return {**rest, **{f"{key} ({unit})": values for key, (values, unit) in own.items()}}


def on_plane_in_feet(table):
    own = {key: table[key] / US_FOOT for key in ("easting", "northing")}
    return xarray.Dataset({k: ("i", v) for k, v in {**table, **own}.items()}, attrs={"crs": FEET})


TABLES = {
    "units": lambda t: xarray.Dataset(
        {k: ("i", v, {"units": u}) for k, (v, u) in scaled(t).items()}
    ),
    "table's units": frame_with_units,
    "units in names": named_units,
    "CRS in feet": on_plane_in_feet,
    "fill values": lambda t: {
        k: xarray.DataArray(np.nan_to_num(v, nan=7), attrs={"_FillValue": 7}) for k, v in t.items()
    },
    "dummies": lambda t: {key: np.nan_to_num(values, nan=-1e32) for key, values in t.items()},
    "masked": lambda t: {k: np.ma.masked_equal(np.nan_to_num(v, nan=7), 7) for k, v in t.items()},
    "nullable": lambda t: pandas.DataFrame(t).astype("Float64"),
    "stars": lambda t: {k: np.where(np.isnan(v), "*", v.astype(object)) for k, v in t.items()},
    "text": lambda t: pandas.DataFrame(t).astype("string"),
    "decimal commas": lambda t: {k: np.char.replace(v.astype(str), ".", ",") for k, v in t.items()},
}
ON_TABLES = {
    "grid_lines": lambda wrap, log: core.grid_lines(wrap(LINES), cell_size=200, progress=log)["DD"],
    "invert_density": lambda wrap, log: core.invert_density(wrap(LINES), **SMALL, progress=log)[
        "density"
    ],
    "known": lambda wrap, log: core.cokrige(
        tensor(), known=wrap(KNOWN), covariance=PRIOR, **SMALL, progress=log
    )["density"],
}


@pytest.mark.parametrize("disguise", TABLES)
@pytest.mark.parametrize("call", ON_TABLES)
def test_every_table_is_read_as_it_states_itself(call, disguise):
    found, right = (ON_TABLES[call](wrap, Recorder()) for wrap in (TABLES[disguise], dict))
    if not hasattr(right, "northing") and hasattr(found, "northing"):
        found = found.sortby("northing", ascending=False)
    assert_allclose(found, right, atol=2e-3 * np.nanmax(np.abs(right)))


@pytest.mark.parametrize("count", [1, 200])
def test_a_component_with_words_in_it_is_refused_by_name(count):
    column = LINES["DD"].astype(object)
    column[5 : 5 + count] = "spike"
    with pytest.raises(core.InputError, match=r"“DD” .* “spike”"):
        core.grid_lines({**LINES, "ND": LINES["DD"], "DD": column}, progress=Recorder())


def test_a_nullable_position_is_a_gap():
    east = pandas.Series([501e3, None], dtype="Float64")
    found, right = (core.prism_field(e, 7001e3, 80, CUBE, 5) for e in (east, [501e3, np.nan]))
    assert_allclose(found, right)


@pytest.mark.filterwarnings("ignore:The DEM ends")
def test_arguments_on_different_maps_are_refused():
    pytest.importorskip("pyproj")
    data = tensor().assign_attrs(crs="EPSG:28351")
    close = core.correct_terrain(data, on_map(HILL, crs="EPSG:32751"), density=2e3, drape=90)
    assert close.attrs["crs"] == "EPSG:28351"
    with pytest.raises(core.InputError, match="`dem` states another CRS than `data`"):
        core.correct_terrain(data, on_map(HILL, crs="EPSG:20351"), density=2e3, drape=90)
    known = pandas.DataFrame(KNOWN)
    known.attrs["crs"] = "EPSG:28350"
    with pytest.raises(core.InputError, match="`known` states another CRS"):
        core.cokrige(data, known=known, covariance=PRIOR, **SMALL)


@pytest.mark.parametrize("call", [core.grid_lines, core.invert_density])
def test_results_keep_the_crs_of_lines(call):
    lines = xarray.Dataset({k: ("i", v) for k, v in LINES.items()}, attrs={"crs": "EPSG:32751"})
    found = call(lines, cell_size=400, progress=Recorder())
    assert found.attrs["crs"] == "EPSG:32751"
    assert "32751" in str(found.spatial_ref.attrs)


def test_picked_bands_keep_their_own_attributes_in_a_list_or_a_gridded():
    bands = list(STACKS["a scale each"])
    right = core.invariants(FIELD[:6])["MAGNITUDE"]
    for given in (bands, core.Gridded(dict(zip(NAMES, bands)), GRID)):
        assert_allclose(core.invariants(given)["MAGNITUDE"], right, rtol=1e-5)
    with pytest.raises(core.InputError, match="other way"):
        core.Gridded({"DD": bands[2][::-1]}, GRID)


def test_a_masked_station_is_no_station():
    present = EAST > 501_500
    found, right = (
        core.cokriging_variance(MESH, PRIOR, {"DD": 2}, height=80, stations=stations)
        for stations in (np.ma.masked_array(np.ones(GRID.shape, bool), ~present), present)
    )
    assert_allclose(found, right)
