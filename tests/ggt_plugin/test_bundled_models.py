import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from qgis.core import QgsApplication, QgsPointXY, QgsVectorLayer

from ggt.processing_provider import main_thread
from ggt.tests.cases import Inputs
from ggt.tests.harness import load_features, run_in_background

MODELS = ("surveytomaps", "falcontolinework", "tensortodensity", "linestobodies")


@pytest.mark.parametrize("key", MODELS)
def test_a_model_is_in_the_toolbox_and_its_copy_is_valid(provider, key):
    provider.refreshAlgorithms()
    model = QgsApplication.processingRegistry().algorithmById(f"ggt:{key}")
    assert model.group() == "6 Workflows"
    assert len(model.shortHelpString()) > 200
    copy = model.editable_copy()
    assert copy.validate() == (True, [])
    assert copy.sourceFilePath() == ""


def test_a_models_results_arrive_named_and_styled(project, tmp_path):
    inputs = Inputs(tmp_path / "in")
    outputs = ["curvatures:Strike", "compare:Compared linework"]
    run_in_background(("falcontolinework", {**inputs.pair, "LINES": inputs.outline}, outputs))
    lines, strike = (node.layer() for node in project.layerTreeRoot().findLayers())
    assert (strike.name(), strike.renderer().type()) == ("Strike (°)", "singlebandpseudocolor")
    assert lines.renderer().type() != "singleSymbol"


def test_a_models_steps_look_at_the_project_only_on_the_main_thread(project, tmp_path):
    threads = []

    class Watched(QgsVectorLayer):
        def isEditable(self):  # noqa: N802
            threads.append(threading.current_thread())
            return False

    watched, inputs = Watched("Point", "watched", "memory"), Inputs(tmp_path / "in")
    project.addMapLayer(watched)
    parameters = {**inputs.pair, "LINES": inputs.outline}
    run_in_background(("falcontolinework", parameters, ["curvatures:Strike"]))
    assert len(threads) > 2
    assert set(threads) == {threading.main_thread()}


def test_a_run_goes_on_while_the_main_thread_waits_for_it(run, project, tmp_path, monkeypatch):
    monkeypatch.setattr(main_thread, "_PATIENCE_SECONDS", 0.1)
    project.addMapLayer(QgsVectorLayer("Point", "any", "memory"))
    tensor = Inputs(tmp_path / "in").tensor
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(run, "invariants", INPUT=tensor, I1="a.tif").result(30)["I1"]
    # The request that came too late must do nothing.
    QgsApplication.processEvents()


@pytest.mark.slow
def test_lines_and_a_dem_give_a_mapped_dyke_and_the_hidden_body(run, project):
    files = {"OUTPUT_LINES": "lines.gpkg", "OUTPUT_DEM": "dem.tif", "GEOLOGY": "geology.gpkg"}
    made = run("examplesurvey", FLOWN=True, CELL_SIZE=500, OUTPUT="t.tif", **files)
    parameters = {
        "STATIONS": made["OUTPUT_LINES"],
        "DEM": made["OUTPUT_DEM"],
        "LINES": made["GEOLOGY"],
        "EXTENT": "499800,504400,7000300,7002700 [EPSG:32751]",
        "MINIMUM": 0,
        "MAXIMUM": 650,
        "THRESHOLD": 150,
    }
    run_in_background(("linestobodies", parameters, ["invert:Density", "outline:Bodies"]))
    layer, _density = (node.layer() for node in project.layerTreeRoot().findLayers())
    assert (layer.name(), layer.labelsEnabled()) == ("Bodies beyond ±150 kg/m³", True)
    hidden, dyke = (
        next(body for body in load_features(layer) if body["geometry"].contains(QgsPointXY(*place)))
        for place in ((503_100, 7_001_400), (500_650, 7_001_560))
    )
    assert dyke["to_map"] == 0
    assert hidden["to_map"] > 1000
    # A 600 m cube of +650 kg/m³, centred at elevation −600 m.
    assert hidden["mass"] == pytest.approx(650 * 600**3, rel=0.15)
    assert hidden["bottom"] < -600 < hidden["top"] < 0
