"""A format with no geometry still says where each feature lies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsApplication, QgsGeometry

from ggt.tests.cases import CASES, Inputs
from ggt.tests.harness import load_features, save_features


def vertices(geometry):
    return [(vertex.x(), vertex.y()) for vertex in geometry.vertices()]


def assert_placed(table, layer):
    rows, features = load_features(table), load_features(layer)
    assert len(rows) == len(features)
    for row, feature in zip(rows, features):
        shape = feature["geometry"]
        if shape.isNull():
            continue
        if "WKT" in row:
            assert_allclose(vertices(QgsGeometry.fromWkt(row["WKT"])), vertices(shape), 1e-12)
        else:
            found = [float(row.get(f"{axis}_2", row.get(axis))) for axis in "XY"]
            assert_allclose([found], vertices(shape), 1e-12)
            if not np.isnan(height := shape.vertexAt(0).z()):
                assert float(row.get("Z_2", row.get("Z"))) == pytest.approx(height)


@pytest.fixture(scope="module")
def inputs(provider, tmp_path_factory):
    return Inputs(tmp_path_factory.mktemp("tables") / "inputs")


@pytest.mark.parametrize(
    ("key", "ending"),
    [
        *((key, "csv") for key in ("examplesurvey", "importlines", "plungedepth")),
        *((key, "csv") for key in ("traceedges", "outlinebodies", "section", "directionticks")),
        *((key, ending) for key in ("importlines", "plungedepth") for ending in ("xlsx", "ods")),
    ],
)
def test_positions_are_those_of_a_geopackage(run, inputs, tmp_path, key, ending):
    (case,) = [case for case in CASES if case.key == key]
    algorithm = QgsApplication.processingRegistry().algorithmById(f"ggt:{key}")
    sinks = [p.name() for p in algorithm.destinationParameterDefinitions() if p.type() == "sink"]
    results = []
    for kind in (ending, "gpkg"):
        outputs = {**case.outputs(tmp_path / kind), **{name: f"{name}.{kind}" for name in sinks}}
        results.append(run(key, **{**case.parameters(inputs), **outputs}))
    assert sinks
    for name in sinks:
        assert_placed(*(result[name] for result in results))


def test_a_stations_own_x_and_y_stay_beside_its_position(run, inputs):
    rows = [(f"PointZ (500100 700020{i} 80)", {"X": 1.0, "y": 2.0}) for i in range(2)]
    stations = save_features(run.folder / "stations.gpkg", rows)
    result = run("forwardmodel", INPUT=inputs.model, STATIONS=stations, OUTPUT_POINTS="a.csv")
    row = load_features(result["OUTPUT_POINTS"])[1]
    found = [float(row[name]) for name in ("X", "y", "X_2", "Y_2", "Z")]
    assert found == [1, 2, 500100, 7000201, 80]
