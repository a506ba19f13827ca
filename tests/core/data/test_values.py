"""Units, fill values, valid ranges, packing and dummies, against values worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ggt.core import InputError
from ggt.core.data.values import read_column, read_values
from ggt.core.formats.stated_crs import StatedCrs
from ggt.core.stated import Stated
from ggt.core.units import density_unit, parse_unit
from ggt.tests.support import Recorder

NAN, US_FOOT = np.nan, 1200 / 3937
SPELLINGS = {
    (
        "E",
        1,
    ): "E|Eo|Eötvös|eotvos|EOTVOS|1e-9 s-2|10^-9 s^-2|10⁻⁹ s⁻²|Eotvos (1e-9 s-2)|0.1 mGal/km",
    ("E", 10): "mGal/km|mgal km-1|mGal / km|milligals per kilometre|µGal/m",
    ("E", 1e4): "mGal/m|mGal m-1",
    ("E", 1e9): "s-2|1/s^2|s**-2|s⁻²",
    ("mGal", 1): "mGal|mgals|milligal|1e-5 m s-2",
    ("mGal", 0.1): "µm/s²|μm/s2|um s-2|gu|g.u.|micrometres_per_second_squared",
    ("mGal", 1e5): "m s-2|m/s^2|metres per second squared",
    ("m", 1): "m|METRES|meter|m AHD|m (EGM96)|m.a.s.l.|metres above sea level",
    ("m", 0.3048): "ft|feet|international_foot|ft above sea level",
    ("m", US_FOOT): "US survey foot|US_survey_feet|ftUS|us-ft|0.304800609601219 metre",
    ("kg/m³", 1): "kg/m³|kg m-3|kilograms per cubic metre",
    ("kg/m³", 1e3): "g/cm3|g/cc|t/m³|g cm-3|grams per cubic centimetre|Mg/m3",
    ("", 0): "nT|m/s|m s-1|mGal/100m|mGal per furlong|degrees_east|1|0 m|m2|E^2",
}


@pytest.mark.parametrize(
    ("text", "kind", "size"),
    [(text, *meant) for meant, texts in SPELLINGS.items() for text in texts.split("|")],
)
def test_units_are_known_by_their_usual_spellings(text, kind, size):
    assert parse_unit(text) == (kind, pytest.approx(size, rel=1e-12))


def test_a_variance_is_told_from_a_density():
    found = [density_unit(text) for text in ("kg m-3", "(kg/m³)²", "g2/cm6", "mGal")]
    assert found == [("kg/m³", 1), ("kg/m³", 2), ("g/cm³", 2), ("", 0)]


PACKED = {"scale_factor": 0.5, "add_offset": 10.0}
CF = {
    "fill": ("f4", [1, -999.9, 3], {"_FillValue": -999.9}, [1, NAN, 3]),
    "missing values": ("f8", [1, 7, 8], {"missing_value": [7, 8]}, [1, NAN, NAN]),
    "range": ("f8", [-1, 0, 5, 6], {"valid_range": [0, 5]}, [NAN, 0, 5, NAN]),
    "least": ("i2", [-1, 0, 5], {"valid_min": 0}, [NAN, 0, 5]),
    "most": ("f4", [0.1, 0.2], {"valid_max": 0.1}, [0.1, NAN]),
    "packed": ("i2", [0, 4, 99], {**PACKED, "_FillValue": 99}, [10, 12, NAN]),
    "packed range": ("i2", [0, 4, 5], {**PACKED, "valid_range": [0, 4]}, [10, 12, NAN]),
    "unpacked range": ("i2", [0, 4, 5], {**PACKED, "valid_range": [10.0, 12.0]}, [10, 12, NAN]),
    "default fill": ("i2", [0, -32767, -32766], PACKED, [10, NAN, -16373]),
    "unsigned default": ("u2", [0, 65535], PACKED, [10, NAN]),
    "bytes have none": ("u1", [0, 255], PACKED, [10, 137.5]),
    "unsigned": ("i1", [1, -56, -1], {"_Unsigned": "true", "_FillValue": -1}, [1, 200, NAN]),
    "feet down": ("i2", [100], {"units": "ft", "positive": "DOWN"}, [-30.48]),
    "depth": ("f8", [5], {"standard_name": "sea_floor_depth_below_geoid"}, [-5]),
    "no unit": ("f8", [5], {"units": "unknown"}, [5]),
}


@pytest.mark.parametrize(("kind", "stored", "attrs", "meant"), CF.values(), ids=CF)
def test_cf_attributes_are_obeyed_and_the_input_is_kept(kind, stored, attrs, meant):
    values = np.array(stored, kind)
    found = read_values(values, "it", Recorder(), "m", Stated.by_cf(attrs, values.dtype, "it"))
    assert_allclose(found, meant, rtol=1e-6)
    assert_array_equal(values, np.array(stored, kind))


@pytest.mark.parametrize(("kind", "stored", "attrs", "meant"), CF.values(), ids=CF)
def test_what_xarray_has_decoded_is_not_decoded_again(kind, stored, attrs, meant):
    xarray = pytest.importorskip("xarray")
    if "missing_value" in attrs:
        pytest.skip("xarray warns of more than one missing value.")
    if "_FillValue" in attrs:
        attrs = {**attrs, "_FillValue": np.dtype(kind).type(attrs["_FillValue"])}
    decoded = xarray.decode_cf(xarray.Dataset({"v": ("i", np.array(stored, kind), attrs)})).v
    assert_allclose(read_values(decoded, "it", Recorder(), "m"), meant, rtol=1e-6)


@pytest.mark.parametrize(
    "attrs",
    [{"scale_factor": "half"}, {"valid_range": [1]}, {"_FillValue": "x"}, {"add_offset": NAN}],
)
def test_attributes_that_cannot_be_obeyed_are_refused(attrs):
    with pytest.raises(InputError, match=f"The {next(iter(attrs))} of it"):
        Stated.by_cf(attrs, np.dtype("i2"), "it")


def test_only_what_is_not_declared_as_a_gap_is_warned_of():
    log, values = Recorder(), np.array([1.0, -9999, 50])
    read_values(values, "it", log, stated=Stated(fills=(-9999,)))
    assert not log.warnings
    read_values(values, "it", log, stated=Stated(valid=(-1e5, 9)))
    assert ["valid range" in log.warnings[0], "dummies" in log.warnings[1]] == [True, True]


def test_a_position_may_run_past_a_dummy():
    east = [-10_000.0, -9999, -99999, 5]
    assert_array_equal(read_column(east, "x", Recorder(), unbounded=True), [-1e4, -9999, NAN, 5])
    assert_array_equal(read_column(east, "DD", Recorder()), [-1e4, NAN, NAN, 5])


@pytest.mark.parametrize(
    ("name", "factor"),
    {
        "Altitude_ft": 0.3048,
        "DTM (US survey feet)": US_FOOT,
        "Tzz [mGal/km]": 10,
        "Gzz_mGal_km": 10,
        "gD_um_s2": 0.1,
        "CSCBA267gu": 0.1,
        "density_gcc": 1000,
        "Tzz (2.67 g/cc)": 1,
        "Gdd_2p67_gcc": 1,
        "Tzz_lp_2_km": 1,
        "Gzz_s2": 1,
        "drift": 1,
    }.items(),
)
def test_a_name_states_a_unit_only_of_what_the_column_holds(name, factor):
    assert_allclose(read_column([2], name, Recorder()), [2 * factor])


@pytest.mark.parametrize(
    ("unit", "chosen", "factor", "warns"),
    [("mGal/km", None, 10, 0), ("mGal/km", 10, 10, 0), ("", 10, 10, 0), ("E", 10, 10, 1)],
)
def test_a_chosen_unit_replaces_the_stated_one(unit, chosen, factor, warns):
    log = Recorder()
    assert Stated(unit).factor("E", "it", log, chosen) == factor
    assert len(log.warnings) == warns


@pytest.mark.parametrize("code", ["2277", "2277+6360", "32615+6360", "32615+5715", "4326", "2314"])
@pytest.mark.parametrize("version", ["WKT1_GDAL", "WKT2_2019"])
def test_the_units_in_wkt_are_those_that_proj_finds(code, version):
    crs = pytest.importorskip("pyproj").CRS(f"EPSG:{code}")
    stated, (east, _, *vertical) = StatedCrs("", wkt=crs.to_wkt(version)), crs.axis_info
    assert stated.in_degrees == crs.is_geographic
    assert_allclose(stated.metres, 1 if crs.is_geographic else east.unit_conversion_factor)
    sizes = [z.unit_conversion_factor * (1 if z.direction == "up" else -1) for z in vertical]
    assert_allclose(stated.vertical_metres, sum(sizes))
