"""The library and the dialogs take the same settings, and give the same results."""

import numpy as np
import pytest

from ggt import core
from ggt.core.runtime.progress import SILENT
from ggt.tests import flown
from ggt.tests.harness import load_features, load_raster, save_points, save_raster, save_tensor

TWINS = {
    "gridlines": core.grid_lines,
    "plungedepth": core.pick_depths,
    "invertdensity": core.invert_density,
    "cokriging": core.cokrige,
}


@pytest.fixture(scope="module")
def hills():
    track = flown.lines(half=900, step=30)
    values = flown.cubes_field(track, [(200, -100, 450)], ("NE", "UV"), side=300)
    values += flown.filtered_noise(track, (1, 1), "gaussian", 1.5, seed=2)[0]
    columns = {"elevation": track.elevation, "line": track.line, "NE": values[0], "UV": values[1]}
    return track, columns, flown.ground(1500, 50)


@pytest.mark.parametrize(
    ("key", "outputs"), [("cokriging", ("density", "variance")), ("invertdensity", ("density",))]
)
def test_models_from_lines_under_a_dem_are_the_dialogs(run, tmp_path, hills, key, outputs):
    track, columns, dem = hills
    stations = save_points(tmp_path / "lines.csv", track, **columns)
    results = run(
        key,
        STATIONS=stations,
        DEM=save_raster(tmp_path / "dem.tif", dem.values, dem.grid),
        CELL_SIZE=150,
        LAYERS=6,
        THICKNESS=120,
        **{name.upper(): f"{name}.tif" for name in outputs},
    )
    lines = core.read_lines(tmp_path / "lines.csv")
    model = TWINS[key](lines, dem=dem, cell_size=150, layers=6, thickness=120, progress=SILENT)
    for name in outputs:
        stored = load_raster(results[name.upper()])
        scale = model.attrs["sill"] if name == "variance" else 1
        assert stored.transform == pytest.approx(model.grid.transform)
        np.testing.assert_allclose(
            stored.values * scale, model[name], atol=2e-3 * np.nanmax(model[name])
        )


def test_depths_are_the_dialogs(run, tmp_path):
    grid = core.Grid.covering((0, 0, 4000, 4000), 100)
    tensor = core.prism_field(*grid.centres(), 80, (1500, 1800, 1900, 2200, -450, -150), 1000)[:6]
    tensor += np.random.default_rng(1).normal(0, 0.5, tensor.shape)
    path = save_tensor(tmp_path / "tensor.tif", tensor, grid)
    (pick,) = load_features(run("plungedepth", INPUT=path, HEIGHT=80, OUTPUT="p.gpkg")["OUTPUT"])
    found = core.pick_depths(tensor, grid, height=80)
    for name in ("depth", "depth_min", "depth_max", "quality", "significance"):
        assert found[name] == pytest.approx([pick[name]], rel=1e-4), name
    assert found["shape"].tolist() == [pick["shape"] or ""]


def test_an_er_mapper_grid_is_read_as_gdal_reads_it(data):
    path = data / "canobie" / "FSF_GNE_2p67_final.ERS"
    ours, theirs = core.read_grid(path, name="NE"), load_raster(path)
    assert ours.grid.transform == theirs.transform
    np.testing.assert_array_equal(
        ours["NE"], np.where(theirs.values < -1e31, np.nan, theirs.values)
    )
