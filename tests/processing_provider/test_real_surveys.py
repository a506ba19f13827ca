"""Each real survey goes from its delivery to attributes and variance, through both front ends."""

import numpy as np
import pytest

from ggt import core
from ggt.tests.harness import load_raster
from ggt.tests.support import Recorder

pytestmark = pytest.mark.slow

#: The file, its CRS, the words that pick a set of channels, and coarse cells for maps and prisms.
LINES = {
    "vinton": ("VintonDome.xyz", "EPSG:32615", "_slv", 100, 300),
    "fosterville": ("Fosterville.csv", "EPSG:32755", "", 150, 500),
    "telfer": ("Telfer.csv", "EPSG:32751", "2p67", 300, 1200),
}


def assert_same(path, values, tolerance, scale=1.0):
    stored = load_raster(path).values * scale
    assert np.isfinite(stored).mean() > 0.2
    np.testing.assert_allclose(stored, values, atol=tolerance * np.nanmax(np.abs(values)))


def assert_same_maps(run, path, tensor):
    magnitude = run("invariants", INPUT=path, MAGNITUDE="m.tif")["MAGNITUDE"]
    assert_same(magnitude, core.invariants(tensor, ["MAGNITUDE"])["MAGNITUDE"], 1e-4)


def assert_same_model(results, model):
    assert_same(results["DENSITY"], model["density"], 2e-3)
    assert_same(results["VARIANCE"], model["variance"], 2e-3, model.attrs["sill"])
    top, base = np.nanmedian(model["variance"][[1, -1]].reshape(2, -1), axis=1)
    assert 0 < top < base <= model.attrs["sill"]


def test_canobie(run, data):
    path = run("importsurvey", FOLDER=data / "canobie", OUTPUT="t.tif")["OUTPUT"]
    tensor = core.read_survey(data / "canobie", progress=Recorder())
    assert_same_maps(run, path, tensor)
    results = run(
        "cokriging", INPUT=path, CELL_SIZE=400, LAYERS=6, DENSITY="d.tif", VARIANCE="v.tif"
    )
    assert_same_model(results, core.cokrige(tensor, cell_size=400, layers=6, progress=Recorder()))


@pytest.mark.parametrize("name", LINES)
def test_lines(run, data, name):
    file, crs, words, cell, prism = LINES[name]
    points = run("importlines", INPUT=data / name / file, CRS=crs, OUTPUT="l.gpkg")["OUTPUT"]
    lines = core.read_lines(data / name / file, progress=Recorder())
    path = run("gridlines", INPUT=points, FILTER=words, CELL_SIZE=cell, OUTPUT="t.tif")["OUTPUT"]
    tensor = core.grid_lines(lines, containing=words, cell_size=cell, progress=Recorder())
    assert_same_maps(run, path, tensor)
    mesh = {"CELL_SIZE": prism, "LAYERS": 5}
    results = run(
        "cokriging", STATIONS=points, FILTER=words, **mesh, DENSITY="d.tif", VARIANCE="v.tif"
    )
    model = core.cokrige(lines, containing=words, cell_size=prism, layers=5, progress=Recorder())
    assert_same_model(results, model)
