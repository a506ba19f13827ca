"""The import dialogs and the library's readers give the same values and the same warnings."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ggt import core
from ggt.tests.core.formats.samples import DAT, DFN, UBC, XYZ, geosoft_grid, gxf, saved, zipped
from ggt.tests.harness import load_features, load_raster
from ggt.tests.support import Recorder

UNTIDY = "X,Y,Tzz,Note\n500000,7000000,-99999,1\n500050,7000000,2.5,x\n,,3.5,2\nTotal,1,2,3\n"
DESCRIBED = {"a.dat": DAT, "a.dfn": DFN, "a.des": "COMM WGS84 UTM zone 15N", "b.7z": ""}
HEADER = """DatasetHeader Begin
DataSetType = ERStorage
CoordinateSpace Begin\nDatum = "WGS84"\nProjection = "TMAMG51"\nCoordinateType = EN
Rotation = {turn}:0:0\nCoordinateSpace End\nByteOrder = LSBFirst\nRasterInfo Begin
CellType = IEEE4ByteReal\nNrOfLines = 8\nNrOfCellsPerLine = 9\nNrOfBands = 1
CellInfo Begin\nXdimension = 50\nYdimension = 50\nCellInfo End
RegistrationCoord Begin\nEastings = 390000\nNorthings = 7622000\nRegistrationCoord End
RasterInfo End\nDatasetHeader End
"""


def assert_same_warnings(run, log):
    """Each front end has its own labels, and only the dialog works with a CRS."""
    in_dialog = [text for text in run.log.warnings if not re.search("no CRS|longitudes", text)]
    assert len(in_dialog) == len(log.warnings), (in_dialog, log.warnings)
    for dialog, library in zip(in_dialog, log.warnings):
        assert re.fullmatch(re.sub(r"`\w+`", "“[^”]+”", re.escape(library)), dialog)


@pytest.mark.parametrize(
    ("name", "content", "warnings"),
    [
        ("a.xyz", XYZ, 0),
        ("a.obs", UBC, 0),
        ("a.csv", UNTIDY, 4),
        ("a.txt", "X;Y;Site\n500000,5;7000000;Åsa\n".encode("cp1252"), 1),
        ("a.zip", zipped(DESCRIBED), 1),
        ("geosoft-gdb/test_database.gdb", None, 1),
        ("aseg-gdf2/Example_Mag_Gondwana_200Ma.dfn", None, 1),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_lines(run, tmp_path, request, name, content, warnings):
    path = saved(tmp_path, name, content) if content else request.getfixturevalue("data") / name
    log = Recorder()
    columns = core.read_lines(path, progress=log)
    points = load_features(run("importlines", INPUT=path, OUTPUT="out.gpkg")["OUTPUT"])
    places = [tuple(point.pop("geometry").asPoint()) for point in points]
    assert places == list(zip(columns["easting"], columns["northing"]))
    columns = {name.lower(): values for name, values in columns.items()}
    for field in set(points[0]) - {"fid"}:
        values = columns[field.lower()]
        assert_array_equal(np.array([point[field] for point in points], values.dtype), values)
    assert set(columns) - set(map(str.lower, points[0])) <= {"easting", "northing"}
    assert_same_warnings(run, log)
    assert len(log.warnings) == warnings


@pytest.mark.parametrize("fault", [None, "zeros", "dummies"])
@pytest.mark.parametrize("kind", ["grd", "gxf", "ers", "rotated ers"])
def test_grids(run, tmp_path, kind, fault):
    values = np.random.default_rng(0).uniform(20, 30, (8, 9)).round(2).astype("<f4")
    if fault:
        values[:, :3] = 0 if fault == "zeros" else -99999
    if kind.endswith("ers"):
        values.tofile(tmp_path / "a")
        content = HEADER.format(turn=30 * (kind != "ers"))
    else:
        content = geosoft_grid(values) if kind == "grd" else gxf(values)
    path, log = saved(tmp_path, f"a.{kind[-3:]}", content), Recorder()
    grid = core.read_grid(path, progress=log)
    raster = load_raster(run("importgrid", INPUT=path, OUTPUT="out.tif")["OUTPUT"])
    assert_allclose(grid["a"], np.where(values < 0, np.nan, values), rtol=1e-7)
    assert_array_equal(raster.values, grid["a"])
    assert_allclose(raster.transform, grid.grid.transform)
    assert raster.crs == ("EPSG:32751" if kind.endswith("ers") else "")
    assert_same_warnings(run, log)
    assert bool(log.warnings) == (bool(fault) or kind == "rotated ers")
