"""“Invert density” from lines under hills, and what the other algorithms make of its model."""

import re

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from scipy import ndimage

from ggt.core import Grid, Mesh, prism_field
from ggt.core.survey.survey import Survey
from ggt.core.tensor.components import FIELD, select
from ggt.tests import flown
from ggt.tests.harness import (
    Runner,
    load_features,
    load_raster,
    save_features,
    save_points,
    save_raster,
    save_tensor,
)

PAIR = ("NE", "UV")
# Under a ridge, a valley and a slope.
CUBES = [(x, y, flown.ridges(x, y) - 300) for x, y in ((0, 0), (1500, 1100), (-800, -1200))]
LINES = flown.lines(step=25.0)


def mesh_of(model):
    grid = Grid(*model.values.shape[1:], model.transform)
    thicknesses = tuple(map(float, model.metadata["GGT_THICKNESSES"].split(",")))
    return Mesh(grid, float(model.metadata["GGT_TOP"]), thicknesses)


def places_of(mesh):
    return np.broadcast_arrays(*mesh.grid.centres(), (mesh.top - mesh.centre_depths)[:, None, None])


def misses(model, cubes=CUBES):
    """The distance of each image's centre from its cube's."""
    places, values = places_of(mesh_of(model)), np.nan_to_num(model.values)
    for cube in cubes:
        near = values * (np.hypot(places[0] - cube[0], places[1] - cube[1]) < 500)
        labels = ndimage.label(near > near.max() / 2)[0]
        core = near * (labels == labels.flat[near.argmax()])
        yield np.linalg.norm(
            [np.average(at, weights=core) - true for at, true in zip(places, cube)]
        )


@pytest.fixture(scope="module")
def hills(tmp_path_factory, provider):
    folder = tmp_path_factory.mktemp("hills")
    ground = flown.ground()
    noise = flown.filtered_noise(LINES, [1.0, 1.0], "gaussian", 1.5, seed=31)[0]
    ne, uv = flown.cubes_field(LINES, CUBES, PAIR) + noise
    inputs = {
        "STATIONS": save_points(
            folder / "lines.csv", LINES, Line=LINES.line, Altitude=LINES.elevation, A_NE=ne, A_UV=uv
        ),
        "DEM": save_raster(folder / "dem.tif", ground.values, ground.grid),
    }
    run = Runner(folder)
    outputs = {"DENSITY": "density.tif", "OUTPUT_POINTS": "fit.gpkg", "REPORT": "report.html"}
    return (
        inputs,
        run("invertdensity", **inputs, **outputs, BOUNDARY=1, FRAME=1),
        run,
        np.array([ne, uv]),
    )


@pytest.mark.slow
def test_cubes_come_back_in_place_and_air_is_nodata(hills):
    _, results, run, _ = hills
    model = load_raster(results["DENSITY"])
    assert max(misses(model)) < 100
    east, north, elevation = places_of(mesh_of(model))
    height = elevation - flown.ridges(east, north)
    assert np.isnan(model.values[height > 1]).all()
    assert np.isfinite(model.values[height < -1]).all()
    assert model.bands[0].startswith("Elevation 79")
    assert "Noise of one sample: NE " in run.info
    assert not run.warnings


@pytest.mark.slow
def test_the_models_prisms_fit_the_samples_to_their_noise(hills):
    _, results, _, observed = hills
    model = load_raster(results["DENSITY"])
    mesh, rock = mesh_of(model), np.isfinite(model.values)
    east, north, middle = (at[rock] for at in places_of(mesh))
    half, tall = mesh.grid.cell_size / 2, mesh.thicknesses[0] / 2
    boxes = east - half, east + half, north - half, north + half, middle - tall, middle + tall
    chosen = np.arange(0, LINES.size, 60)
    summed = np.transpose(
        [
            select(prism_field(*station, boxes, model.values[rock]).sum(axis=1), PAIR)
            for station in zip(*LINES.take(chosen).positions)
        ]
    )
    assert np.std(summed - observed[:, chosen]) == pytest.approx(1, abs=0.15)
    points = load_features(results["OUTPUT_POINTS"])
    assert len(points) == LINES.size
    assert [points[i]["UV_pred"] for i in chosen] == pytest.approx(summed[1], abs=0.02)
    assert [point["line_index"] for point in points] == LINES.line.tolist()
    assert np.std([point["NE_res"] for point in points]) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_forward_model_section_and_export_understand_the_air(hills, run):
    results = hills[1]
    fit = load_features(results["OUTPUT_POINTS"])[:200]
    rows = [(point["geometry"].asWkt(), {"elevation": point["elevation"]}) for point in fit]
    stations = save_features(run.folder / "few.gpkg", rows)
    again = run("forwardmodel", INPUT=results["DENSITY"], STATIONS=stations, OUTPUT_POINTS="f.gpkg")
    found = [point["NE"] for point in load_features(again["OUTPUT_POINTS"])]
    assert found == pytest.approx([point["NE_pred"] for point in fit], abs=0.02)
    assert "inside the model" not in run.info
    ends = {"START": "-2300,10", "END": "2300,10"}
    cut = run("section", INPUT=results["DENSITY"], **ends, OUTPUT="s.gpkg", REPORT="s.html")
    for cell in load_features(cut["OUTPUT"]):
        ground = flown.ridges(cell["east"], cell["north"])
        assert cell["depth"] == pytest.approx(ground - cell["elevation"], abs=35)
    sensor = load_raster(results["DENSITY"]).metadata["GGT_SENSOR"]
    assert len(sensor) < 30_000
    assert np.array(sensor.split(",")[8:], float).max() == pytest.approx(880, abs=10)


@pytest.mark.slow
def test_a_tensor_on_a_drape(hills, run):
    grid = Grid.covering((-2400, -2400, 2400, 2400), 100.0)
    drape = flown.ridges(*grid.centres()) + 80
    field = flown.cubes_field(Survey.on_grid(grid, drape), CUBES, FIELD).reshape(7, *grid.shape)
    field += np.random.default_rng(32).normal(0, 0.3, field.shape)
    common = {
        "INPUT": save_tensor(run.folder / "t.tif", field, grid),
        "DEM": hills[0]["DEM"],
        "NOISE": 0.3,
        "THICKNESS": 50,
        "LAYERS": 17,
        "GROWTH": 1.2,
    }
    surface = save_raster(run.folder / "drape.tif", drape, grid)
    draped = run("invertdensity", **common, DRAPE=surface, DENSITY="a.tif", RESIDUAL="r.tif")
    model = load_raster(draped["DENSITY"])
    assert max(misses(model)) < 100
    assert mesh_of(model).thicknesses[9:12] == pytest.approx((50, 60, 72))
    assert load_raster(draped["RESIDUAL"]).values[5].std() == pytest.approx(0.3, rel=0.01)
    by_height = load_raster(run("invertdensity", **common, HEIGHT=80, DENSITY="b.tif")["DENSITY"])
    np.testing.assert_allclose(by_height.values, model.values, atol=0.02 * np.nanmax(model.values))
    clearance = save_raster(run.folder / "radar.tif", 0 * drape + 80, grid)
    with pytest.raises(QgsProcessingException, match="not its height above the ground"):
        run("invertdensity", **common, DRAPE=clearance, DENSITY="c.tif")


def test_another_frame_unit_and_order_give_the_same_model(run):
    lines = flown.lines(1000.0, 100.0, 30.0)
    field = flown.cubes_field(lines, CUBES[:1], flown.FIVE, 3000.0)
    nn, ne, nd, ed, dd = field + flown.filtered_noise(lines, [0.5] * 5, "white", 1, 33)[0]
    common = {"NOISE": 1.1, "LAYERS": 12, "CELL_SIZE": 70, "THICKNESS": 70, "BOUNDARY": 1}
    own = save_points(
        run.folder / "a.csv",
        lines,
        line=lines.line,
        z=lines.elevation,
        NN=nn,
        NE=ne,
        ND=nd,
        ED=ed,
        DD=dd,
    )
    first = load_raster(run("invertdensity", STATIONS=own, **common, DENSITY="a.tif")["DENSITY"])
    columns = {"Line": lines.line, "Altitude": lines.elevation}
    columns.update(Tyy=nn / 10, Txy=ne / 10, Tyz=-nd / 10, Txz=-ed / 10, Tzz=dd / 10)
    order = np.random.default_rng(34).permutation(lines.size)
    theirs = save_points(
        run.folder / "b.csv", lines.take(order), **{k: v[order] for k, v in columns.items()}
    )
    second = run("invertdensity", STATIONS=theirs, UNITS=3, **common, DENSITY="b.tif")
    assert "east-north-up" in run.info
    np.testing.assert_allclose(load_raster(second["DENSITY"]).values, first.values, atol=0.5)
    assert max(misses(first, CUBES[:1])) < 100


@pytest.mark.slow
def test_resolution_under_a_dem(hills, run):
    found = run(
        "resolution",
        DEM=hills[0]["DEM"],
        LAYERS=8,
        EXTENT="0,1200,0,1200 [EPSG:32751]",
        CELL_SIZE=150,
        RESOLUTION="r.tif",
        REPORT="r.html",
    )
    model = load_raster(found["RESOLUTION"])
    east, north, elevation = places_of(mesh_of(model))
    assert (np.isnan(model.values) == (elevation > flown.ridges(east, north))).mean() > 0.99
    assert 0 < np.nanmin(model.values) < np.nanmax(model.values) < 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"STATIONS": None}, "There are no data"),
        ({"RESIDUAL": "r.tif"}, "needs stations on a grid"),
        ({"COMPONENTS": "DD"}, "has only NE,UV"),
        ({"EXTENT": "9000,9900,9000,9900"}, "holds no station"),
        ({"TOP": 9000, "THICKNESS": 50}, "above the ground under 100%"),
        ({"GROWTH": 9, "LAYERS": 40}, "1,000 km"),
    ],
)
@pytest.mark.slow
def test_refusals(hills, run, change, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("invertdensity", **{**hills[0], "FRAME": 1, "DENSITY": "d.tif", **change})
    assert not list(run.folder.glob("*.tif"))


@pytest.mark.slow
def test_the_flown_example_inverts_with_defaults(run):
    made = run(
        "examplesurvey",
        SCENE=3,
        FLOWN=True,
        NOISE=4,
        OUTPUT="t.tif",
        OUTPUT_LINES="l.gpkg",
        OUTPUT_DEM="dem.tif",
    )
    assert np.ptp(load_raster(made["OUTPUT_DEM"]).values) >= 400
    assert {point["line"] // 4000 for point in load_features(made["OUTPUT_LINES"])} == {0, 1, 2}
    found = run(
        "invertdensity", STATIONS=made["OUTPUT_LINES"], DEM=made["OUTPUT_DEM"], DENSITY="d.tif"
    )
    assert found["MISFIT_RATIO"] == pytest.approx(1, abs=0.03)
    size, length = re.search(r"DD ([\d.]+) E over (\d+) m", run.info).groups()
    assert (float(size), float(length)) == pytest.approx((4, 150), rel=0.2)
    model = load_raster(found["DENSITY"])
    assert max(misses(model, [(499_000, 7_000_000, -600)])) < 200


@pytest.mark.slow
def test_vinton_from_its_line_file(run, data):
    lines = run(
        "importlines", INPUT=data / "vinton" / "VintonDome.xyz", CRS="EPSG:32615", OUTPUT="v.gpkg"
    )
    found = run("invertdensity", STATIONS=lines["OUTPUT"], DENSITY="d.tif")
    assert found["MISFIT_RATIO"] == pytest.approx(1, abs=0.01)
    model = load_raster(found["DENSITY"])
    east, north, _ = (at.flat[np.nanargmax(model.values)] for at in places_of(mesh_of(model)))
    assert np.hypot(east - 442_700, north - 3_334_300) < 400


def test_laguna_del_maules_low_lies_where_the_published_model_has_it(run, data):
    folder = data / "laguna-del-maule"
    table = np.loadtxt(folder / "LdM_grav_obs.grv", skiprows=1).T
    stations = save_points(
        run.folder / "g.csv", Survey(*table[:3]), elevation=table[2], gD=table[3]
    )
    found = run("invertdensity", STATIONS=stations, DENSITY="d.tif")
    assert found["MISFIT_RATIO"] == pytest.approx(1, abs=0.01)
    model = load_raster(found["DENSITY"])
    low = np.where(model.values < np.nanmin(model.values) / 2, model.values, 0)
    ours = [np.average(at, weights=low) for at in places_of(mesh_of(model))]
    thicknesses = np.array((folder / "craig_chile.msh").read_text().split()[-40:], float)
    published = np.loadtxt(folder / "Lpout.mod").reshape(69, 69, 40)
    north, east, down = np.indices(published.shape)
    middles = 3000 - np.cumsum(thicknesses) + thicknesses / 2
    weights = np.where(published < -0.3, published * thicknesses, 0)
    places = 355_125 + 250 * east, 5_999_125 + 250 * north, middles[down]
    theirs = [np.average(at, weights=weights) for at in places]
    # Its mesh is three times as deep as the default one, and its low has a long tail.
    shared = middles > places_of(mesh_of(model))[2].min()
    theirs[2] = np.average(places[2], weights=weights * shared)
    assert (np.abs(np.subtract(ours, theirs)) < 500).all(), (ours, theirs)
