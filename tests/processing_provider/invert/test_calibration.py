"""Cokriging's variance against its real error, on simulated ground as it would be flown."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from scipy import ndimage

from ggt.core import Covariance, Grid, Mesh, layered_field, simulate_density
from ggt.core.forward.model import model_field
from ggt.core.mesh.boundary import trimmed, widened
from ggt.core.tensor.components import select
from ggt.tests import flown
from ggt.tests.harness import load_features, load_raster, save_points, save_raster, save_tensor

PAIR, HALF, CELL, MARGIN = ("NE", "UV"), 2700.0, 75.0, 12
TRUTH = Covariance("spherical", 10_000, 300, 300, 150)
PRIOR = {"SILL": 10_000, "RANGE_MAJOR": 300, "RANGE_VERTICAL": 150, "THICKNESS": CELL, "DETREND": 0}
PLACE = {"EXTENT": f"{-HALF},{HALF},{-HALF},{HALF} [EPSG:32751]", "CELL_SIZE": CELL}
GRID = Grid.covering((-HALF, -HALF, HALF, HALF), CELL)


def level(east, north):
    return 0 * east + 800.0


def flown_over(folder, relief, layers, seed):
    """Lines 300 m apart, and 100 m apart in the east half; and the true density."""
    lines = flown.lines(HALF, 100.0, 20.0, 90.0, relief=relief)
    lines = lines.take((lines.line % 3 == 0) | (lines.east > 0))
    mesh = widened(Mesh(GRID, 800.0, (CELL,) * layers, flown.ground(relief=relief)), MARGIN)
    density = np.where(mesh.rock, simulate_density(mesh, TRUTH, seed=seed), np.nan)
    ne, uv = select(model_field(*lines.positions, density, mesh), PAIR)
    noise = flown.filtered_noise(lines, (4.0, 4.0), "gaussian", 1.5, seed + 1)[0]
    columns = {
        "Line": lines.line,
        "Altitude": lines.elevation,
        "GNE": ne + noise[0],
        "GUV": uv + noise[1],
    }
    return save_points(folder / "lines.csv", lines, **columns), trimmed(density, MARGIN)


def error_ratios(results, truth):
    """Squared error over variance by zone, in the first layers of rock."""
    density, share = (load_raster(results[key]).values for key in ("DENSITY", "VARIANCE"))
    depth = np.cumsum(np.isfinite(truth), axis=0)
    zones = GRID.centres()[0] < 0, GRID.centres()[0] > 0
    cells = [[zone & (depth == n) for n in (1, 2, 3)] for zone in zones]
    return np.array(
        [
            [np.square(density - truth)[c].mean() / (1e4 * share[c].mean()) for c in row]
            for row in cells
        ]
    )


@pytest.mark.slow
def test_lines_and_their_grid_over_level_ground(run):
    lines, truth = flown_over(run.folder, level, 6, 51)
    common = {**PRIOR, "LAYERS": 6, "TOP": 800, "DENSITY": "d.tif", "VARIANCE": "v.tif"}
    direct = run(
        "cokriging", STATIONS=lines, FRAME=1, **PLACE, **common, THRESHOLD=-50, PROBABILITY="p.tif"
    )
    assert direct["METHOD_USED"] == "fast"
    assert not run.warnings
    assert error_ratios(direct, truth) == pytest.approx(np.ones((2, 3)), abs=0.15)
    chance = load_raster(direct["PROBABILITY"]).values
    assert (truth[np.abs(chance - 0.8) < 0.05] < -50).mean() == pytest.approx(0.8, abs=0.06)
    first = {key: load_raster(direct[key]).values for key in ("DENSITY", "VARIANCE")}
    assert first["VARIANCE"][0, :, 45:65].mean() < first["VARIANCE"][0, :, 7:27].mean() - 0.05
    tensor = run("gridlines", INPUT=lines, FRAME=1, **PLACE, OUTPUT="t.tif")["OUTPUT"]
    through = run("cokriging", INPUT=tensor, **common, RESIDUAL="r.tif", REPORT="r.html")
    assert "read along the" in run.info
    assert error_ratios(through, truth) == pytest.approx(np.ones((2, 3)), abs=0.2)
    assert np.abs(load_raster(through["VARIANCE"]).values - first["VARIANCE"]).mean() < 0.01
    assert (
        np.corrcoef(load_raster(through["DENSITY"]).values.flat, first["DENSITY"].flat)[0, 1] > 0.95
    )


@pytest.mark.slow
def test_lines_over_hills(run):
    def hills(east, north):
        return 320 + 0.6 * flown.ridges(east, north)

    lines, truth = flown_over(run.folder, hills, 10, 63)
    ground = flown.ground(relief=hills)
    dem = save_raster(run.folder / "dem.tif", ground.values, ground.grid)
    given = {"STATIONS": lines, "DEM": dem, "FRAME": 1, "LAYERS": 10, "TOP": 800}
    found = run("cokriging", **given, **PLACE, **PRIOR, DENSITY="d.tif", VARIANCE="v.tif")
    assert error_ratios(found, truth) == pytest.approx(np.ones((2, 3)), abs=0.1)


@pytest.mark.slow
def test_a_filtered_grid_is_not_taken_for_a_quiet_one(run):
    mesh = Mesh(Grid.covering((0, 0, 4800, 4800), 50.0), 0.0, (50.0,) * 4)
    truth = simulate_density(mesh, TRUTH, seed=52)
    field = layered_field(truth, mesh, height=80.0)
    field += np.random.default_rng(53).normal(0, 8, field.shape)
    tensor = save_tensor(
        run.folder / "t.tif", ndimage.gaussian_filter(field, (0, 1.6, 1.6)), mesh.grid
    )

    def error_ratio(**options):
        settings = {**PRIOR, "LAYERS": 4, "THICKNESS": 50, "DENSITY": "d.tif", "VARIANCE": "v.tif"}
        found = run("cokriging", INPUT=tensor, **settings, **options)
        density, share = (load_raster(found[key]).values[0] for key in ("DENSITY", "VARIANCE"))
        return np.square(density - truth[0]).mean() / (1e4 * share.mean())

    assert error_ratio(NOISE=0.5) > 1.4
    assert error_ratio() == pytest.approx(1, abs=0.25)
    assert "by the error's spectrum" in run.info
    assert error_ratio(LINE_SPACING=250) == pytest.approx(1, abs=0.25)
    corner = {"EXTENT": "0,1000,0,1000 [EPSG:32751]", "LAYERS": 4, "VARIANCE": "v.tif", **PRIOR}
    run("cokriging", INPUT=tensor, **corner, LINE_SPACING=200, NOISE=3, NOISE_LENGTH=200)
    assert "this noise: DD 12 E" in run.info


def test_planned_lines_a_cell_apart_are_the_grid(run):
    common = {
        "EXTENT": "0,1050,0,1050 [EPSG:32751]",
        "CELL_SIZE": 50,
        "LAYERS": 5,
        "NOISE": 3,
        "METHOD": 1,
    }
    grid, same, wide = (
        load_raster(run("cokrigingvariance", **common, **plan, VARIANCE="v.tif")["VARIANCE"]).values
        for plan in ({}, {"LINE_SPACING": 50}, {"LINE_SPACING": 400, "LINE_AZIMUTH": 90})
    )
    np.testing.assert_allclose(same, grid, atol=0.005)
    assert wide[0, :, 10].argmin() in (2, 10, 18)
    assert wide[0, 6, 10] > wide[0, 10, 10] + 0.1


@pytest.mark.parametrize(
    ("sweep", "name", "values"), [(4, "spacing", "150,600"), (5, "height", "80,300")]
)
def test_survey_design_over_a_dem(run, sweep, name, values):
    ground = flown.ground(relief=lambda east, north: flown.ridges(east, north) / 3)
    dem = save_raster(run.folder / "dem.tif", ground.values, ground.grid)
    found = run(
        "rankcomponents",
        EXTENT="-1500,1500,-1500,1500 [EPSG:32751]",
        DEM=dem,
        LINE_SPACING=300,
        LAYERS=8,
        COMBINATIONS="NE,UV; DD",
        SWEEP=sweep,
        VALUES=values,
        LAYER=1,
        TABLE="t.gpkg",
        REPORT="r.html",
    )
    rows = sorted(
        (row[name], row["variance"])
        for row in load_features(found["TABLE"])
        if row["components"] == 2
    )
    assert rows[0][1] < rows[1][1] - 0.05
    assert found["BEST"] == "NE,UV"
    assert "halving the line spacing from 300 to 150 m" in (run.folder / "r.html").read_text()


def test_a_probability_needs_its_threshold(run):
    tensor = save_tensor(run.folder / "t.tif", np.ones((6, *GRID.shape)), GRID)
    with pytest.raises(QgsProcessingException, match="needs “Threshold"):
        run("cokriging", INPUT=tensor, PROBABILITY="p.tif")
