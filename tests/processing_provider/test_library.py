"""With all defaults, a dialog and the library give the same arrays and the same warnings."""

import dataclasses
import inspect
import re

import numpy as np
import pytest

from ggt import core
from ggt.core.options import Options
from ggt.core.survey.survey import Survey, join
from ggt.core.tensor.components import TENSOR
from ggt.core.workflows.bodies import OutlineOptions
from ggt.core.workflows.cokriging import CokrigingOptions
from ggt.core.workflows.gridding import GriddingOptions
from ggt.core.workflows.inputs import SurveyOptions
from ggt.core.workflows.inversion import InversionOptions
from ggt.tests import flown
from ggt.tests.harness import (
    load_features,
    load_raster,
    save_features,
    save_points,
    save_raster,
    save_tensor,
)
from ggt.tests.support import Recorder

TWINS = {
    "gridlines": (core.grid_lines, GriddingOptions),
    "invertdensity": (core.invert_density, InversionOptions, SurveyOptions),
    "cokriging": (core.cokrige, CokrigingOptions, SurveyOptions),
    "cokrigingvariance": (core.survey_variance, CokrigingOptions, SurveyOptions),
    "outlinebodies": (core.outline_bodies, OutlineOptions),
}
OUTPUTS = {
    "invertdensity": ("density",),
    "cokriging": ("density", "variance"),
    "cokrigingvariance": ("variance",),
}
CUBE = [(100, -50, -250)]


def level(east, north):
    return 0 * east


def flown_table(track, seed=2):
    values = flown.cubes_field(track, CUBE, ("NE", "UV"), side=300)
    values += np.random.default_rng(seed).normal(0, 1, values.shape)
    return {"elevation": track.elevation, "line": track.line, "NE": values[0], "UV": values[1]}


def walked(count=150):
    east, north = np.random.default_rng(4).uniform(-600, 600, (2, count))
    stations = Survey(east, north, 20 + east / 50)
    gravity = flown.cubes_field(stations, CUBE, ("gD",), side=300)[0]
    noise = np.random.default_rng(5).normal(0, 0.02, count)
    return stations, {"elevation": stations.elevation, "gD": gravity + noise}


def as_both(tmp_path, stations, columns):
    """The same rounded numbers, as a dialog's parameters and as the library's table."""
    layer = save_points(tmp_path / "points.csv", stations, **columns)
    return {"STATIONS": layer}, core.read_lines(tmp_path / "points.csv")


@pytest.fixture(params=["small lines", "large lines", "ground stations", "grid"])
def survey(request, tmp_path):
    if request.param == "ground stations":
        return as_both(tmp_path, *walked())
    if request.param == "grid":
        grid = core.Grid.covering((-800, -800, 800, 800), 100)
        stations = Survey.on_grid(grid, 80.0)
        tensor = flown.cubes_field(stations, CUBE, TENSOR, side=300)
        tensor = (tensor + np.random.default_rng(1).normal(0, 1, tensor.shape)).reshape(6, 16, 16)
        path = save_tensor(tmp_path / "t.tif", tensor, grid)
        return {"INPUT": path}, core.Gridded(dict(zip(TENSOR, tensor)), grid)
    step = 85 if request.param == "small lines" else 1.9
    track = flown.lines(half=600, spacing=140, step=step, relief=level)
    assert (track.size > 5000) == (request.param == "large lines")
    return as_both(tmp_path, track, flown_table(track))


def masked(warnings):
    """Each front end has its own names for inputs and options."""
    return sorted({re.sub(r"“[^”]*”|`[^`]*`", "…", text) for text in warnings})


def assert_same_model(run, key, parameters, data, **arguments):
    results = run(key, **parameters, **{name.upper(): f"{name}.tif" for name in OUTPUTS[key]})
    log = Recorder()
    model = TWINS[key][0](data, progress=log, **arguments)
    for name in OUTPUTS[key]:
        stored = load_raster(results[name.upper()])
        scale = model.attrs["sill"] if name == "variance" else 1
        assert stored.transform == pytest.approx(model.grid.transform)
        assert float(stored.metadata["GGT_TOP"]) == pytest.approx(model.mesh.top)
        np.testing.assert_allclose(
            stored.values * scale, model[name], atol=1e-4 * np.nanmax(model[name])
        )
    assert masked(run.log.warnings) == masked(log.warnings)
    return model


@pytest.mark.parametrize("key", TWINS)
def test_the_librarys_defaults_are_the_workflows(key):
    function, *kinds = TWINS[key]
    own = {entry.name: entry.default for kind in kinds for entry in dataclasses.fields(kind)}
    shared = [p for p in inspect.signature(function).parameters.values() if p.name in own]
    assert len(shared) >= 4
    assert [p.name for p in shared if (p.default or None) != (own[p.name] or None)] == []


@pytest.mark.parametrize("key", TWINS)
def test_the_dialogs_defaults_are_the_workflows(provider, key):
    from qgis.core import QgsProcessingContext

    from ggt.processing_provider.gathering import Gathered
    from ggt.processing_provider.job import Job

    job = Job(provider.algorithm(key), Gathered({}), QgsProcessingContext(), None)
    lists = {"components": (), "fields": (), "extent": None}
    for kind in TWINS[key][1:]:
        assert issubclass(kind, Options)
        assert job.options(kind, **lists) == kind()


@pytest.mark.slow
@pytest.mark.parametrize("key", OUTPUTS)
def test_models_with_all_defaults(run, survey, key):
    assert_same_model(run, key, *survey)


@pytest.mark.parametrize("survey", ["small lines", "large lines"], indirect=True)
def test_gridding_with_all_defaults(run, survey):
    stored = load_raster(run("gridlines", INPUT=survey[0]["STATIONS"], OUTPUT="t.tif")["OUTPUT"])
    log = Recorder()
    tensor = core.grid_lines(survey[1], progress=log)
    assert stored.transform == pytest.approx(tensor.grid.transform)
    np.testing.assert_allclose(stored.values, [tensor[name] for name in stored.bands], atol=1e-3)
    # Only the dialog knows the CRS, and so where true north lies.
    assert masked(text for text in run.log.warnings if "true north" not in text) == masked(
        log.warnings
    )


def test_ground_stations_are_refused_by_both_gridders(run, tmp_path):
    parameters, table = as_both(tmp_path, *walked())
    with pytest.raises(core.InputError) as refusal:
        core.grid_lines(table)
    with pytest.raises(Exception, match=re.escape(str(refusal.value).partition(". ")[0])):
        run("gridlines", INPUT=parameters["STATIONS"], OUTPUT="t.tif")


def test_planned_lines(run):
    plan = {"EXTENT": "0,1200,0,1000 [EPSG:32751]", "LINE_SPACING": 200, "LAYERS": 5}
    arguments = {"extent": (0, 0, 1200, 1000), "line_spacing": 200, "layers": 5}
    assert_same_model(run, "cokrigingvariance", plan, None, **arguments)


@pytest.mark.parametrize("key", OUTPUTS)
def test_models_from_lines_under_a_dem(run, tmp_path, key):
    track, dem = flown.lines(half=900, step=30), flown.ground(1500, 50)
    parameters, table = as_both(tmp_path, track, flown_table(track))
    parameters.update(DEM=save_raster(tmp_path / "dem.tif", dem.values, dem.grid))
    parameters.update(CELL_SIZE=150, LAYERS=6, THICKNESS=120)
    assert_same_model(run, key, parameters, table, dem=dem, cell_size=150, layers=6, thickness=120)


@pytest.mark.parametrize("survey", ["small lines"], indirect=True)
def test_geology_and_outlines(run, tmp_path, survey):
    parameters, table = survey
    ring = [(-900, -900), (0, -900), (0, 900), (-900, 900)]
    wkt = "POLYGON((-900 -900, 0 -900, 0 900, -900 900, -900 -900))"
    cover = core.Surface(np.full((4, 4), -60.0), core.Grid.covering((-2e3, -2e3, 2e3, 2e3), 1000))
    holes = {"easting": [110.0], "northing": [-55.0], "elevation": [-250.0], "density": [3600.0]}
    hole = [("POINT Z (110 -55 -250)", {"density": 3600.0})]
    parameters.update(
        GEOLOGY=save_features(tmp_path / "map.gpkg", [(wkt, {"most": 20.0})]),
        MAXIMUM_FIELD="most",
        COVER=save_raster(tmp_path / "cover.tif", cover.values, cover.grid),
        KNOWN=save_features(tmp_path / "holes.gpkg", hole),
        KNOWN_FIELD="density",
        KNOWN_BACKGROUND=2670,
    )
    geology = [{"geometry": ring, "maximum": 20}]
    arguments = {"geology": geology, "cover": cover, "known": holes, "known_background": 2670}
    model = assert_same_model(run, "invertdensity", parameters, table, **arguments)
    assert np.nanmax(model["density"][..., model.grid.centres()[0] < -1]) <= 20
    layer = np.searchsorted(model.mesh.edge_depths, model.mesh.top + 250, "right") - 1
    row, column = np.rint(model.grid.index(110.0, -55.0)).astype(int)
    assert model["density"][layer, row, column] == pytest.approx(930, abs=11)

    log = Recorder()
    bodies = core.outline_bodies(model, progress=log)
    rows = load_features(
        run("outlinebodies", INPUT=tmp_path / "density.tif", OUTPUT="b.gpkg")["OUTPUT"]
    )
    assert masked(run.log.warnings) == masked(log.warnings)
    for name in set(bodies) - {"outline"}:
        assert bodies[name] == pytest.approx([row[name] for row in rows], rel=1e-4), name
    box = rows[0]["geometry"].boundingBox()
    assert bodies["outline"][0][0].min(axis=0) == pytest.approx([box.xMinimum(), box.yMinimum()])


@pytest.mark.slow
def test_a_few_points_get_the_defaults_of_many(run, tmp_path):
    east, north = (each.ravel() for each in np.meshgrid(*[np.linspace(-700, 700, 15)] * 2))
    stations = Survey(east, north, 100 + east / 20)
    columns = dict(zip(flown.FIVE, flown.cubes_field(stations, CUBE, flown.FIVE, side=300)))
    parameters, table = as_both(tmp_path, stations, {"elevation": stations.elevation, **columns})
    model = assert_same_model(run, "cokriging", {**parameters, "LAYERS": 4}, table, layers=4)
    assert model.attrs["components"] == "NN,NE,ND,ED,DD"
    assert np.ptp(model["ground"]) > 50


@pytest.mark.parametrize("key", ["gridlines", "invertdensity", "cokriging"])
def test_z_comes_before_altitude_with_a_warning_that_names_both(run, tmp_path, key):
    track = flown.lines(half=600, spacing=140, step=85, relief=level)
    table = flown_table(track)
    rows = [
        (f"POINT Z ({x} {y} 500)", {"Altitude": 80.0, "NE": ne, "UV": uv})
        for x, y, ne, uv in zip(track.east, track.north, table["NE"], table["UV"])
    ]
    layer = save_features(tmp_path / "z.gpkg", rows)
    if key == "gridlines":
        elevation = run(key, INPUT=layer, OUTPUT="t.tif")["ELEVATION_USED"]
    else:
        model = load_raster(run(key, STATIONS=layer, LAYERS=3, DENSITY="d.tif")["DENSITY"])
        elevation = float(model.metadata["GGT_TOP"]) + 80
    assert elevation == 500
    assert re.search("own Z .* differs from “Altitude”", run.warnings)


def test_the_default_height_is_no_signal_to_ground_gravity(run, tmp_path):
    parameters, table = as_both(tmp_path, *walked())
    models = [
        assert_same_model(
            run,
            "invertdensity",
            {**parameters, "HEIGHT": h, "LAYERS": 4},
            table,
            height=h,
            layers=4,
        )
        for h in (80, 80.001)
    ]
    np.testing.assert_array_equal(models[0]["density"], models[1]["density"])
    assert models[1].mesh.top == pytest.approx(table["elevation"].max(), abs=5)


@pytest.mark.parametrize("names", [("NE", "UV", "gD"), ("A_NE", "A_UV", "Bouguer")])
@pytest.mark.parametrize("key", ["invertdensity", "cokriging"])
def test_lines_and_ground_gravity_in_one_table_are_two_surveys(run, tmp_path, key, names):
    track = flown.lines(half=600, spacing=140, step=20, relief=level)
    lines, (stations, ground) = flown_table(track), walked()
    ground["line"] = np.full(stations.size, 999)
    columns = {
        new: np.r_[
            lines.get(old, np.full(track.size, np.nan)), ground.get(old, stations.east * np.nan)
        ]
        for old, new in zip(("elevation", "line", "NE", "UV", "gD"), ("elevation", "line", *names))
    }
    parameters, table = as_both(tmp_path, join([track, stations]), columns)
    parameters.update(FRAME=1, CELL_SIZE=150, LAYERS=5, THICKNESS=100, OUTPUT_POINTS="fit.gpkg")
    mesh = {"frame": "NED", "cell_size": 150, "layers": 5, "thickness": 100}
    model = assert_same_model(run, key, parameters, table, **mesh)
    assert model.attrs["components"] == "NE,UV,gD"
    fit = [row for row in load_features(tmp_path / "fit.gpkg") if row["gD"] is not None]
    assert len(fit) == stations.size
    assert np.std([row["gD_res"] for row in fit]) < 0.15 * np.std(ground["gD"])

    graded = np.isfinite(table[names[0]])
    apart = [
        {name: values[rows] for name, values in table.items() if np.isfinite(values[rows]).any()}
        for rows in (graded, ~graded)
    ]
    listed = TWINS[key][0](apart, progress=Recorder(), **mesh)
    np.testing.assert_allclose(listed["density"], model["density"], atol=1e-3)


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
