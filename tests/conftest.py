"""Registers the checkout as ``ggt``, whatever its folder is called, and finds the real surveys."""

import gc
import importlib.util
import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

if "ggt" not in sys.modules:
    spec = importlib.util.spec_from_file_location(
        "ggt", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
    )
    sys.modules["ggt"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["ggt"])

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

if importlib.util.find_spec("qgis") is None:
    collect_ignore = ["processing_provider", "ggt_plugin"]


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="some of every file, in about a minute")
    parser.addoption("--record", metavar="FOLDER", help="keep every call's arrays and warnings")


def pytest_configure(config):
    if sys.platform == "darwin":
        # Apple's Accelerate sets error flags in products that are right (NumPy's issue 28687).
        config.addinivalue_line("filterwarnings", "ignore:.* encountered in matmul:RuntimeWarning")
    if config.getoption("quick"):
        from ggt.tests.quick import Quick

        config.pluginmanager.register(Quick())
    if config.getoption("record"):
        from ggt.tests.recording import Recording

        config.pluginmanager.register(Recording(config.getoption("record")))


def pytest_collection_finish():
    """Spares the garbage collector from walking QGIS's modules and the tests again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def survey_data():
    """The folder of real surveys and format samples (see docs/testing.md)."""
    folder = Path(os.environ.get("GGT_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"No real surveys at {folder}; set GGT_TEST_DATA."
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def data(survey_data, tmp_path_factory):
    """A private copy of the surveys, since QGIS writes statistics beside what it opens."""
    copy = tmp_path_factory.mktemp("surveys")
    for source in survey_data.rglob("*"):
        if source.is_file() and not source.name.endswith(".aux.xml"):
            target = copy / source.relative_to(survey_data)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(source.read_bytes())
    return copy


@pytest.fixture(scope="session", autouse=True)
def layers_end_before_qgis():
    """A layer that outlives QGIS crashes Python at exit, and tracebacks keep layers alive."""
    yield
    if "qgis.core" not in sys.modules:
        return
    from qgis.core import QgsFeatureIterator, QgsMapLayer, QgsProcessingContext
    from qgis.PyQt import sip

    gc.unfreeze()
    gc.collect()
    for kind in (QgsFeatureIterator, QgsProcessingContext, QgsMapLayer):
        for held in [each for each in gc.get_objects() if issubclass(type(each), kind)]:
            if not sip.isdeleted(held) and sip.ispyowned(held):
                sip.delete(held)


@pytest.fixture(scope="session")
def provider(qgis_app, qgis_processing):
    """The plugin, loaded as QGIS loads it."""
    from qgis.core import QgsApplication

    plugin = sys.modules["ggt"].classFactory(None)
    plugin.initProcessing()
    yield QgsApplication.processingRegistry().providerById("ggt")
    plugin.unload()


@pytest.fixture
def run(provider, tmp_path):
    """``run("invariants", INPUT=path, MAGNITUDE="m.tif")``, with outputs under ``tmp_path``."""
    from ggt.tests.harness import Runner

    return Runner(tmp_path)


@pytest.fixture
def project(provider):
    """QGIS's project, emptied afterwards."""
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()
