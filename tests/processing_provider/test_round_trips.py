"""The plugin's rasters to rioxarray to the library, and the library's netCDF back to QGIS.

Where rioxarray is missing, a twin gives the arrays the attributes that it would.
"""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, osr
from qgis.core import QgsRasterLayer

from ggt import core
from ggt.core.tensor.components import TENSOR
from ggt.tests.cases import Inputs, layout
from ggt.tests.harness import load_raster
from ggt.tests.support import Recorder

xarray = pytest.importorskip("xarray")

US_FOOT = 1200 / 3937
MAPS = {"metres": ("EPSG:32751", 1.0), "feet": ("EPSG:2277", US_FOOT)}


def by_hand(path, masked, band_as_variable):
    """What ``rioxarray.open_rasterio`` returns."""
    file = gdal.Open(path)
    bands = [file.GetRasterBand(index + 1) for index in range(file.RasterCount)]
    west, width, _, north, _, height = file.GetGeoTransform()
    place = {
        "x": west + width * (np.arange(file.RasterXSize) + 0.5),
        "y": north + height * (np.arange(file.RasterYSize) + 0.5),
        "spatial_ref": ((), 0, dict.fromkeys(("crs_wkt", "spatial_ref"), file.GetProjection())),
    }
    attrs = {**file.GetMetadata(), "scale_factor": 1.0, "add_offset": 0.0}
    attrs.update({} if masked else {"_FillValue": np.float32(bands[0].GetNoDataValue())})
    names, units = zip(*((band.GetDescription(), band.GetUnitType()) for band in bands))
    if not band_as_variable:
        place["band"], attrs = (
            np.arange(len(bands)) + 1,
            {**attrs, "long_name": names, "units": units},
        )
        return xarray.DataArray(file.ReadAsArray(), place, ("band", "y", "x"), attrs=attrs)
    variables = {
        f"band_{number}": (("y", "x"), values, {**attrs, "long_name": name, "units": unit})
        for number, values, name, unit in zip(itertools.count(1), file.ReadAsArray(), names, units)
    }
    return xarray.Dataset(variables, place, file.GetMetadata())


@pytest.fixture(
    params=itertools.product(["rioxarray", "twin"], [False, True], [False, True]),
    ids=lambda way: f"{way[0]}{'-masked' * way[1]}{'-variables' * way[2]}",
)
def opened(request):
    kind, masked, split = request.param
    read = by_hand if kind == "twin" else pytest.importorskip("rioxarray").open_rasterio
    return lambda path: read(path, masked=masked, band_as_variable=split)


@pytest.fixture(params=MAPS)
def inputs(request, tmp_path):
    crs, unit = MAPS[request.param]
    return Inputs(tmp_path / "in", layout(unit=unit), crs)


def longitudes(wkt, x, y):
    source = osr.SpatialReference(wkt)
    source.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return osr.CoordinateTransformation(source, source.CloneGeogCS()).TransformPoint(x, y)[:2]


def assert_in_place(path, variable, original, band=1):
    """QGIS draws the variable with the values of the raster ``original``, on the same ground."""
    source, right = f'NETCDF:"{path}":{variable}', gdal.Open(original)
    found = gdal.Open(source)
    values = right.GetRasterBand(band).ReadAsArray() if band else right.ReadAsArray()
    assert_allclose(found.ReadAsArray(), values, atol=1e-3 * np.nanmax(np.abs(values)))
    layer = QgsRasterLayer(source)
    assert layer.crs().isValid()
    box, own = layer.extent(), QgsRasterLayer(original).extent()
    for x, y in (("xMinimum", "yMaximum"), ("xMaximum", "yMinimum")):
        corners = [
            longitudes(raster.GetProjection(), getattr(extent, x)(), getattr(extent, y)())
            for raster, extent in ((found, box), (right, own))
        ]
        assert_allclose(*corners, atol=1e-7, rtol=0)


def test_a_tensor_goes_to_the_library_and_its_maps_come_back(run, tmp_path, inputs, opened):
    tensor = run("buildtensor", **inputs.components, FRAME=1, ELEVATION=0, OUTPUT="t.tif")["OUTPUT"]
    magnitude = run("invariants", INPUT=tensor, MAGNITUDE="m.tif")["MAGNITUDE"]
    core.invariants(opened(tensor), ["MAGNITUDE", "I1"]).to_netcdf(tmp_path / "maps.nc")
    assert_in_place(tmp_path / "maps.nc", "MAGNITUDE", magnitude)
    picks = core.pick_depths(opened(tensor), progress=Recorder())
    right = core.pick_depths(inputs.truth[:6], layout(), progress=Recorder())
    for name in ("easting", "northing", "depth"):
        assert_allclose(picks[name][0], right[name][0], atol=3)


def test_a_model_goes_to_the_library(run, tmp_path, inputs, opened):
    model = run("simulatedensity", INPUT=inputs.tensor, LAYERS=3, THICKNESS=100, OUTPUT="d.tif")[
        "OUTPUT"
    ]
    stored = load_raster(model)
    mesh = core.Mesh(layout(), float(stored.metadata["GGT_TOP"]), (100, 100, 100))
    found = core.layered_field(opened(model), mesh, height=80, progress=(log := Recorder()))
    assert_allclose(found, core.layered_field(stored.values, mesh, height=80), atol=1e-4)
    assert not log.warnings
    small = {"cell_size": 300, "layers": 3, "thickness": 100, "noise": 2, "progress": Recorder()}
    results = [
        core.invert_density(inputs.truth[:6], layout(), reference=reference, **small)["density"]
        for reference in (opened(model), core.Gridded({"density": stored.values}, layout(), mesh))
    ]
    assert_allclose(*results, atol=0.5)


def test_a_model_on_cells_of_its_own_keeps_its_place(run, tmp_path, inputs, opened):
    pytest.importorskip("pyproj")
    mesh = {"CELL_SIZE": 200, "LAYERS": 3, "THICKNESS": 150, "NOISE": 2}
    tensor = run("filtertensor", INPUT=inputs.tensor, OUTPUT="t.tif")["OUTPUT"]
    right = run("invertdensity", INPUT=tensor, **mesh, DENSITY="d.tif")["DENSITY"]
    options = {key.lower(): value for key, value in mesh.items()}
    core.invert_density(opened(tensor), **options, progress=Recorder()).to_netcdf(tmp_path / "d.nc")
    assert_in_place(tmp_path / "d.nc", "density", right, band=0)


@pytest.mark.parametrize("attrs", [{}, {"crs": "EPSG:32751"}])
def test_a_turned_grid_lies_in_place_without_pyproj(tmp_path, monkeypatch, attrs):
    monkeypatch.setattr("ggt.core.library.crs._wkt", lambda text: "")
    grid = layout(turn=30)
    values = np.arange(float(grid.size)).reshape(grid.shape)
    core.Gridded({"DD": values}, grid, attrs=attrs).to_xarray().to_netcdf(tmp_path / "t.nc")
    found = gdal.Open(f'NETCDF:"{tmp_path / "t.nc"}":DD')
    assert_allclose(found.GetGeoTransform(), grid.transform)
    assert_allclose(found.ReadAsArray(), values)


@pytest.mark.parametrize("turn", [0, 30])
def test_gridded_results_open_in_place_and_are_imported_again(run, tmp_path, turn):
    inputs, path = Inputs(tmp_path / "in", layout(turn=turn)), tmp_path / "t.nc"
    survey = core.Gridded(dict(zip(TENSOR, inputs.truth)), inputs.grid, attrs={"crs": inputs.crs})
    survey.to_xarray().to_netcdf(path)
    assert_in_place(path, "DD", inputs.tensor, band=6)
    again = load_raster(run("importgrid", INPUT=path, VARIABLE="DD", OUTPUT="dd.tif")["OUTPUT"])
    assert again.crs == inputs.crs
    assert_allclose(again.transform, inputs.grid.transform, atol=1e-6)
    assert_allclose(again.values, inputs.truth[5])
    with xarray.open_dataset(path) as read:
        assert core.invariants(read).spatial_ref.attrs == read.spatial_ref.attrs
