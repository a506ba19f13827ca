"""What rasters, netCDF files and layers state of their values is obeyed in every dialog."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsProcessingException

from ggt import core
from ggt.core.tensor.components import TENSOR
from ggt.tests.cases import CASES, Inputs
from ggt.tests.harness import load_raster, save_features, save_raster
from ggt.tests.processing_provider.prepare.grid_samples import EAST, NORTH, netcdf
from ggt.tests.support import Recorder

FOOT, US_FOOT = 0.3048, 1200 / 3937
OTHER_UNITS = {"gravity": ("um s-2", 0.1), "dem": ("ft", FOOT), "model": ("g/cm3", 1e3)}
#: Those whose results depend on the unit of a raster. The others copy it, or use only its holes.
KEYS = [
    "buildtensor",
    "importsurvey",
    "derivetensor",
    "filtertensor",
    "invariants",
    "curvatures",
    "tidalplunge",
    "attributeerror",
    "plungedepth",
    "locatesources",
    "forwardbodies",
    "forwardmodel",
    "terraincorrection",
    "cokriging",
    "invertdensity",
]
BY_KEY = {case.key: case for case in CASES}


def stating(path, unit):
    dataset = gdal.Open(path, gdal.GA_Update)
    for index in range(dataset.RasterCount):
        dataset.GetRasterBand(index + 1).SetUnitType(unit)
    return path


def in_other_units(path, values, grid, crs, bands, metadata):
    unit, size = OTHER_UNITS.get(path.stem, ("mGal/km", 10))
    return stating(save_raster(path, values / size, grid, crs, bands, metadata=metadata), unit)


def in_nanotesla(path, values, grid, crs, bands, metadata):
    return stating(save_raster(path, values, grid, crs, bands, metadata=metadata), "nT")


def attempt(run, key, inputs, **changes):
    case = BY_KEY[key]
    outputs = case.outputs(inputs.folder.parent / f"{inputs.folder.name} results")
    outputs = {name: path for name, path in outputs.items() if not path.endswith(".html")}
    return run(key, **{**case.parameters(inputs), **outputs, **changes})


def assert_same(found, right):
    assert_allclose(found, right, atol=2e-3 * np.nanmax(np.abs(right)))


def compare(run, tmp_path, key, save, **changes):
    """Hold a run on rasters that ``save`` writes to one on plain rasters."""
    plain, other = Inputs(tmp_path / "plain"), Inputs(tmp_path / "other", save=save)
    right, said = attempt(run, key, plain), len(run.log.warnings)
    found = attempt(run, key, other, **changes)
    assert_same(BY_KEY[key].probe(found, other), BY_KEY[key].probe(right, plain))
    for name in set(right) & {"RESIDUAL", "CORRECTED", "OUTPUT_GRAVITY"}:
        assert_allclose(load_raster(found[name]).values, load_raster(right[name]).values, atol=0.1)
    return run.log.warnings[: len(run.log.warnings) - said]


@pytest.mark.parametrize("key", KEYS)
def test_stated_units_are_converted(run, tmp_path, key):
    assert not compare(run, tmp_path, key, in_other_units)


@pytest.mark.parametrize("key", KEYS)
def test_a_unit_of_another_kind_is_refused(run, tmp_path, key):
    with pytest.raises(QgsProcessingException, match="“nT”"):
        attempt(run, key, Inputs(tmp_path / "in", save=in_nanotesla))


CHOSEN = {
    "buildtensor": {"UNITS": 3},
    "importsurvey": {"UNITS": 3},
    "derivetensor": {"UNITS": 3},
    "curvatures": {"GRAVITY_UNITS": 1},
    "locatesources": {"GRAVITY_UNITS": 1},
}


@pytest.mark.parametrize("key", CHOSEN)
def test_a_unit_that_is_both_stated_and_chosen_is_applied_once(run, tmp_path, key):
    assert not compare(run, tmp_path, key, in_other_units, **CHOSEN[key])


@pytest.mark.parametrize("key", CHOSEN)
def test_a_chosen_unit_overrules_a_stated_one_with_a_warning(run, tmp_path, key):
    def mislabelled(path, *arguments, metadata):
        saved = in_other_units(path, *arguments, metadata)
        wrong = {"gravity": "mGal", "tensor": "mGal/km"}.get(path.stem, "E")
        return stating(saved, wrong)

    compare(run, tmp_path, key, mislabelled, **CHOSEN[key])
    assert "states the unit" in run.warnings


@pytest.mark.parametrize("chosen", [0, 1])
def test_gravity_beside_a_tensor_is_inverted_in_its_own_unit(run, tmp_path, chosen):
    plain, other = Inputs(tmp_path / "plain"), Inputs(tmp_path / "other", save=in_other_units)
    both = {"COMPONENTS": "DD,gD", "CELL_SIZE": 200}
    right = attempt(run, "invertdensity", plain, GRAVITY=plain.gravity, **both)
    found = attempt(
        run, "invertdensity", other, GRAVITY=other.gravity, GRAVITY_UNITS=chosen, **both
    )
    assert_same(load_raster(found["DENSITY"]).values, load_raster(right["DENSITY"]).values)


@pytest.mark.parametrize("settings", [{"ELEVATION_FIELD": "Altitude_ft"}, {}, {"UNITS": 3}])
def test_a_layer_states_its_units_in_its_fields_and_crs(run, tmp_path, settings):
    column = settings.get("ELEVATION_FIELD")
    inputs = Inputs(tmp_path / "in")
    east, north, columns = inputs._flown
    rows = [
        (
            f"POINT({x} {y})" if column else f"POINT Z({x} {y} 300)",
            {"line": line, "Tzz_mGal_km": dd / 10, **({column: 300.0} if column else {})},
        )
        for x, y, line, dd in zip(east, north, columns["line"], columns["Tzz"])
    ]
    layer, plain = str(tmp_path / "lines.gpkg"), save_features(tmp_path / "plain.gpkg", rows)
    gdal.VectorTranslate(layer, plain, options="-a_srs EPSG:32751+6360")
    tensor = load_raster(
        run("gridlines", INPUT=layer, FRAME=1, OUTPUT="t.tif", **settings)["OUTPUT"]
    )
    assert float(tensor.metadata["GGT_ELEVATION"]) == pytest.approx(300 * FOOT, abs=0.6)
    assert np.nanmax(tensor.values[5]) == pytest.approx(columns["Tzz"].max(), rel=0.05)


def test_the_alpha_band_of_a_warp_is_a_mask(run, tmp_path):
    inputs = Inputs(tmp_path / "in")
    values = np.stack(
        [np.where(inputs.truth[5] > 20, 7, inputs.truth[5]), 255 * (inputs.truth[5] <= 20)]
    )
    path = save_raster(tmp_path / "dd.tif", values, inputs.grid, nodata=None, options=["ALPHA=YES"])
    found = load_raster(run("derivetensor", DD=path, OUTPUT="t.tif")["OUTPUT"]).values[5]
    assert (np.isnan(found) == (inputs.truth[5] > 20)).all()


STORED = np.arange(35).reshape(5, 7)
PACKED = {"scale_factor": 0.5, "add_offset": 10.0}
GAPS = {
    "range": ("f4", {"valid_range": np.array([3, 30], "f4")}, (STORED < 3) | (STORED > 30)),
    "least": ("f8", {"valid_min": 3.0}, STORED < 3),
    "most": ("i2", {"valid_max": np.int16(30)}, STORED > 30),
    "two missing": ("f4", {"missing_value": np.array([3, 9], "f4")}, np.isin(STORED, [3, 9])),
    "packed range": ("i2", {**PACKED, "valid_range": np.array([3, 99], "i2")}, STORED < 3),
    "default fill": ("i2", PACKED, STORED == 8),
}


@pytest.mark.parametrize(("kind", "attrs", "gaps"), GAPS.values(), ids=GAPS)
@pytest.mark.parametrize("way", ["imported", "as a layer"])
def test_every_gap_that_cf_defines_is_nodata(run, tmp_path, way, kind, attrs, gaps):
    stored = np.where(gaps & (attrs is PACKED), -32767, STORED).astype(kind)
    variables = {"x": ("x", EAST, {"axis": "X"}), "y": ("y", NORTH, {"axis": "Y"})}
    path = netcdf(tmp_path / "g.nc", {**variables, "g": ("y x", stored, attrs)})
    right = np.where(
        gaps, np.nan, STORED * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    )
    if way == "imported":
        found = load_raster(run("importgrid", INPUT=path, OUTPUT="o.tif")["OUTPUT"]).values
    else:
        names = "XX", "XY", "XZ", "YY", "YZ"
        given = {name: shutil.copy(path, tmp_path / f"{name}.nc") for name in names}
        found = load_raster(run("buildtensor", **given, FRAME=1, OUTPUT="o.tif")["OUTPUT"]).values[
            1
        ]
    assert_allclose(found, right[::-1])


def test_imported_depths_stay_depths(run, tmp_path):
    inputs = Inputs(tmp_path / "in")
    east, north = inputs.grid.centres()
    depths = -load_raster(inputs.dem).values / FOOT
    variables = {"x": ("x", east[0], {}), "y": ("y", north[:, 0], {})}
    variables["z"] = ("y x", depths, {"units": "ft", "positive": "down"})
    path = netcdf(tmp_path / "z.nc", variables)
    dem = run("importgrid", INPUT=path, CRS=inputs.crs, OUTPUT="z.tif")["OUTPUT"]
    right = load_raster(attempt(run, "terraincorrection", inputs)["OUTPUT"]).values
    assert_same(
        load_raster(attempt(run, "terraincorrection", inputs, DEM=dem)["OUTPUT"]).values, right
    )


ER_MAPPER = """DatasetHeader Begin
ByteOrder = LSBFirst
DataSetType = ERStorage
DataType = Raster
CoordinateSpace Begin
Datum = "WGS84"
Projection = "SUTM51"
CoordinateType = EN
CoordinateSpace End
RasterInfo Begin
CellType = IEEE4ByteReal
CellInfo Begin
Xdimension = 50
Ydimension = 50
CellInfo End
NrOfLines = 40
NrOfCellsPerLine = 44
RegistrationCoord Begin
Eastings = 498900
Northings = 7001000
RegistrationCoord End
NrOfBands = 1
BandId Begin
Value = "DD"
Units = "mGal/km"
BandId End
RasterInfo End
DatasetHeader End
"""
GXF = "#POINTS\n44\n#ROWS\n40\n#PTSEPARATION\n50\n#RWSEPARATION\n50\n"
GXF += '#TRANSFORM\n1, 0, "mGal/km"\n#GRID'


@pytest.mark.parametrize("kind", ["ers", "gxf"])
def test_both_front_ends_obey_the_unit_in_a_header(run, tmp_path, kind):
    dd, folder = Inputs(tmp_path / "in").truth[5], tmp_path / "survey"
    folder.mkdir()
    if kind == "gxf":
        np.savetxt(folder / "GDD.gxf", dd[::-1] / 10, header=GXF, comments="")
    else:
        (folder / "GDD.ers").write_text(ER_MAPPER)
        (dd / 10).astype("<f4").tofile(folder / "GDD")
    result = run("importsurvey", FOLDER=folder, FRAME=1, OUTPUT="t.tif")["OUTPUT"]
    library = core.read_survey(folder, frame="NED", progress=Recorder())
    assert_allclose(load_raster(result).values[5].max(), dd.max(), rtol=0.02)
    assert_same([library[name] for name in TENSOR], load_raster(result).values)
