import re

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
)

from ggt.core import Grid, point_field, prism_field
from ggt.core.forward.bodies import PolygonalBody, bodies_field
from ggt.tests.harness import UTM, Log, load_features, load_raster, save_features, save_raster
from ggt.tests.support import centred_grid

EAST, NORTH = CENTRE = (500_000.0, 7_000_000.0)
FACTS = {"top": -100.0, "bottom": -1100.0, "density": 1000.0}


def ring(west, east, south, north):
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return f"({', '.join(f'{EAST + x} {NORTH + y}' for x, y in corners)})"


def box(stations, west, east, south, north, density=1000.0):
    sides = EAST + west, EAST + east, NORTH + south, NORTH + north
    return prism_field(*stations, (*sides, -1100, -100), density)


def spot(east, north, z=None):
    return f"Point{'' if z is None else 'Z'} ({EAST + east} {NORTH + north} {z or ''})"


def field_of(features, prefix=""):
    names = ("NN", "NE", "ND", "EE", "ED", "DD", "gD")
    return np.array([[f[prefix + name] for f in features] for name in names], dtype=float)


def stations_of(stored, elevation):
    return (*Grid(*stored.values.shape[-2:], stored.transform).centres(), elevation)


@pytest.fixture
def cubes(tmp_path, provider):
    rows = [
        (f"Polygon ({ring(-1500, -500, -500, 500)})", FACTS),
        (f"Polygon ({ring(500, 1500, -500, 500)})", {**FACTS, "density": -1000.0}),
    ]
    return save_features(tmp_path / "cubes.gpkg", rows)


def two_cubes(stations):
    return box(stations, -1500, -500, -500, 500) - box(stations, 500, 1500, -500, 500)


def test_points_get_the_reference_values_and_keep_their_own_fields(run, tmp_path, cubes):
    rows = [(spot(-700, 300), {"name": "a", "z": 0.0}), (spot(0, 0), {"name": "b", "z": np.nan})]
    points = save_features(tmp_path / "p.gpkg", rows)
    result = run(
        "forwardbodies", INPUT=cubes, STATIONS=points, ELEVATION_FIELD="z", OUTPUT_POINTS="o.gpkg"
    )
    first, second = features = load_features(result["OUTPUT_POINTS"])
    expected = [-120.517, 40.806, -100.564, -147.943, -112.062, 268.460, 10.367]
    np.testing.assert_allclose(field_of(features)[:, 0], expected, atol=1e-3)
    assert (first["name"], second["name"], second["DD"]) == ("a", "b", None)
    assert "1 stations have no elevation" in run.warnings

    again = run(
        "forwardbodies", INPUT=cubes, STATIONS=result["OUTPUT_POINTS"], OUTPUT_POINTS="again.shp"
    )
    repeated = field_of(load_features(again["OUTPUT_POINTS"]), "model_")
    np.testing.assert_allclose(repeated[:, 0], expected, atol=1e-3)


def test_the_bodies_alone_are_enough(run, cubes):
    stored = load_raster(run("forwardbodies", INPUT=cubes, OUTPUT="t.tif")["OUTPUT"])
    np.testing.assert_allclose(stored.values, two_cubes(stations_of(stored, 0))[:6], atol=1e-4)
    assert np.abs(stored.values[5, [0, -1]]).max() < 0.02 * stored.values[5].max()
    assert (stored.crs, stored.metadata["GGT_ELEVATION"]) == (UTM, "0.0")
    assert "put at 0 m" in run.warnings


def test_an_extent_with_a_cell_size_and_parts_with_holes(run, tmp_path):
    shape = f"MultiPolygon (({ring(0, 400, 0, 300)}, {ring(50, 90, 60, 200)}), "
    shape += f"({ring(-100, -300, 0, 100)}))"
    bodies = save_features(tmp_path / "b.shp", [(shape, {"a": -100, "b": -1100, "c": 1000})])
    result = run(
        "forwardbodies",
        INPUT=bodies,
        TOP_FIELD="a",
        BOTTOM_FIELD="b",
        DENSITY_FIELD="c",
        EXTENT=f"{EAST - 500},{EAST + 500},{NORTH - 300},{NORTH + 500} [{UTM}]",
        CELL_SIZE=100,
        ELEVATION=40,
        OUTPUT_GRAVITY="g.tif",
    )
    stored = load_raster(result["OUTPUT_GRAVITY"])
    at = stations_of(stored, 40)
    expected = box(at, 0, 400, 0, 300) - box(at, 50, 90, 60, 200) + box(at, -300, -100, 0, 100)
    assert stored.values.shape == (8, 10)
    np.testing.assert_allclose(stored.values, expected[6], rtol=1e-6)


def test_a_turned_grid_on_a_drape_of_other_cells(run, tmp_path, cubes):
    grid = centred_grid(9, 11, 150.0, 200.0, turn=30.0, south_up=True, centre=CENTRE)
    coarse = centred_grid(12, 12, 400.0, centre=CENTRE)

    def height(east, north):
        return 90 + 0.02 * (east - EAST) - 0.01 * (north - NORTH)

    result = run(
        "forwardbodies",
        INPUT=cubes,
        GRID=save_raster(tmp_path / "grid.tif", np.zeros(grid.shape), grid),
        DRAPE=save_raster(tmp_path / "drape.tif", height(*coarse.centres()), coarse),
        OUTPUT="t.tif",
    )
    stored = load_raster(result["OUTPUT"])
    expected = two_cubes((*grid.centres(), height(*grid.centres())))
    np.testing.assert_allclose(stored.values, expected[:6], atol=1e-7)
    assert "GGT_ELEVATION" not in stored.metadata


def test_the_true_bodies_in_degrees_leave_no_residual(run, tmp_path, cubes):
    survey = run("examplesurvey", SCENE=1, NOISE=0, CELL_SIZE=250, OUTPUT="s.tif")["OUTPUT"]
    systems = map(QgsCoordinateReferenceSystem, (UTM, "EPSG:4326"))
    to_degrees = QgsCoordinateTransform(*systems, QgsProject.instance())
    rows = []
    for feature in load_features(cubes):
        geometry = QgsGeometry(feature["geometry"])
        geometry.transform(to_degrees)
        rows.append((geometry.asWkt(), {name: feature[name] for name in FACTS}))
    bodies = save_features(tmp_path / "degrees.gpkg", rows, "EPSG:4326")
    result = run("forwardbodies", INPUT=bodies, OBSERVED=survey, RESIDUAL="r.tif")
    assert np.abs(load_raster(result["RESIDUAL"]).values).max() < 1e-3
    assert re.search(r"DD \d\d\.\d\d → 0\.00", run.info)
    assert not run.warnings
    with pytest.raises(QgsProcessingException, match="in degrees"):
        run("forwardbodies", INPUT=bodies, OUTPUT="t.tif")


def test_a_dip_in_a_crs_in_feet_down_a_borehole(run, tmp_path):
    foot, crs = 1200 / 3937, "EPSG:2277"
    facts = {**FACTS, "dip": 50.0, "toward": 90.0}
    shape = "Polygon ((0 0, 900 0, 900 2000, 0 2000, 0 0))"
    elevations = np.array([-50.0, -400.0, -900.0])
    hole = "MultiPointZ (" + ", ".join(f"(1300 700 {z})" for z in elevations) + ")"
    result = run(
        "forwardbodies",
        INPUT=save_features(tmp_path / "b.gpkg", [(shape, facts)], crs),
        DIP_FIELD="dip",
        DIP_DIRECTION_FIELD="toward",
        STATIONS=save_features(tmp_path / "p.gpkg", [(hole, {"hole": "A"})], crs),
        OUTPUT_POINTS="o.gpkg",
    )
    outline = foot * np.array([[0, 0], [900, 0], [900, 2000], [0, 2000]])
    body = PolygonalBody([outline], -100, -1100, 1000, 50, 90)
    field = field_of(load_features(result["OUTPUT_POINTS"]))
    np.testing.assert_allclose(field, bodies_field(1300 * foot, 700 * foot, elevations, [body]))
    np.testing.assert_allclose(field[[0, 3, 5]].sum(axis=0), [0, -838.717, 0], atol=1e-3)
    assert "1 stations are inside a body" in run.info


def test_stations_on_edges_and_on_masses_are_counted(run, tmp_path, cubes):
    rows = [(spot(*at, -100), {"n": 1}) for at in ((500, 500), (500, 0), (700, 0))]
    points = save_features(tmp_path / "p.gpkg", rows)
    result = run("forwardbodies", INPUT=cubes, STATIONS=points, OUTPUT_POINTS="TEMPORARY_OUTPUT")
    field = field_of(load_features(result["OUTPUT_POINTS"]))
    assert np.isnan(field).sum(axis=0).tolist() == [6, 6, 0]
    assert "2 stations lie on an edge" in run.warnings

    masses = save_features(tmp_path / "m.gpkg", [(spot(700, 0), {"top": -100.0, "mass": 1e10})])
    result = run("forwardbodies", INPUT=masses, STATIONS=points, OUTPUT_POINTS="TEMPORARY_OUTPUT")
    expected = point_field([500, 500, 700], [500, 0, 0], [-100] * 3, (700, 0, -100), 1e10)
    np.testing.assert_allclose(field_of(load_features(result["OUTPUT_POINTS"])), expected)
    assert "1 stations lie on a point mass" in run.warnings


def test_a_grid_with_no_crs_takes_the_bodies_unless_they_are_in_degrees(run, tmp_path):
    foot = 1200 / 3937
    grid = centred_grid(4, 5, 100.0, unit=foot)
    template = save_raster(tmp_path / "grid.tif", np.zeros(grid.shape), grid, crs="")
    rows = [("Point (30 20)", {"top": -100.0, "mass": 1e10})]
    masses = save_features(tmp_path / "feet.gpkg", rows, "EPSG:2277")
    stored = load_raster(
        run("forwardbodies", INPUT=masses, GRID=template, OUTPUT="t.tif")["OUTPUT"]
    )
    expected = point_field(*grid.centres(), 0, (30 * foot, 20 * foot, -100), 1e10)
    np.testing.assert_allclose(stored.values, expected[:6], atol=1e-8)
    assert stored.crs == "EPSG:2277"
    masses = save_features(tmp_path / "degrees.gpkg", rows, "EPSG:4326")
    with pytest.raises(QgsProcessingException, match="has no CRS, so an input in degrees"):
        run("forwardbodies", INPUT=masses, GRID=template, OUTPUT="t.tif")


def test_both_halves_of_a_bow_tie_have_the_same_sign(run, tmp_path):
    shape = "Polygon ((0 0, 2000 1000, 2000 0, 0 1000, 0 0))"
    bodies = save_features(tmp_path / "b.gpkg", [(shape, FACTS)])
    result = run("forwardbodies", INPUT=bodies, CELL_SIZE=200, OUTPUT_GRAVITY="g.tif")
    gravity = load_raster(result["OUTPUT_GRAVITY"]).values
    assert gravity.min() > 0
    np.testing.assert_allclose(gravity, gravity[:, ::-1], rtol=1e-5)
    assert "1 invalid polygons were repaired" in run.warnings


@pytest.mark.parametrize(
    ("facts", "settings", "message"),
    [
        ({**FACTS, "top": 100.0, "bottom": 1100.0}, {}, "Feature 1 of .*elevations, positive up"),
        ({**FACTS, "density": np.nan}, {}, "no number in “density”"),
        ({**FACTS, "dip": 60.0}, {"DIP_FIELD": "dip"}, "no dip direction"),
        ({"top": 0.0, "bottom": -5.0}, {}, "no field named “density”"),
        (FACTS, {"CELL_SIZE": 0.001}, "TB of memory"),
        (FACTS, {"OUTPUT": None, "OUTPUT_POINTS": "p.gpkg"}, "stations are a grid"),
    ],
)
def test_unusable_input_is_refused(run, tmp_path, facts, settings, message):
    bodies = save_features(tmp_path / "b.gpkg", [(f"Polygon ({ring(0, 90, 0, 90)})", facts)])
    with pytest.raises(QgsProcessingException, match=message):
        run("forwardbodies", INPUT=bodies, **{"OUTPUT": "t.tif", **settings})


def test_the_dialogs_unsuited_outputs_are_not_left_to_load(cubes, project):
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("ggt:forwardbodies")
    outputs = {
        key: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
        for key in ("OUTPUT", "OUTPUT_POINTS", "RESIDUAL")
    }
    context = QgsProcessingContext()
    results, succeeded = algorithm.run(
        {"INPUT": cubes, "CELL_SIZE": 500, **outputs}, context, Log()
    )
    assert succeeded
    assert list(context.layersToLoadOnCompletion()) == [results["OUTPUT"]]
    assert context.layerToLoadOnCompletionDetails(results["OUTPUT"]).name == "Modelled tensor (E)"
