"""What every algorithm shows before it is run."""

import re
from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProcessingException

from ggt import core
from ggt.processing_provider.compat import ADVANCED
from ggt.processing_provider.labels import TOOLS, key_of
from ggt.scripts import reference
from ggt.tests.cases import CASES


@pytest.mark.parametrize("key", [case.key for case in CASES])
def test_every_algorithm_and_parameter_has_help(provider, key):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"ggt:{key}")
    assert len(algorithm.paragraphs()) >= 2
    assert algorithm.limit
    assert Path(algorithm.svgIconPath()).is_file()
    parameters = algorithm.parameterDefinitions()
    assert [p.name() for p in parameters if not p.help().rstrip("”)").endswith(".")] == []
    on_show = [p for p in parameters if not p.isDestination() and not p.flags() & ADVANCED]
    assert len(on_show) <= 12


def test_the_reference_is_current(provider):
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "Run scripts/reference."


def test_an_error_says_where_a_hidden_parameter_is(run, tmp_path):
    source = tmp_path / "lines.csv"
    source.write_text("p,q,r\n" + "1,2,3\n" * 5)
    with pytest.raises(QgsProcessingException, match="under Advanced Parameters for “X field”"):
        run("importlines", INPUT=source, OUTPUT="l.gpkg")
    with pytest.raises(QgsProcessingException, match="under Advanced Parameters for “Y field”"):
        run("importlines", INPUT=source, X_FIELD="p", OUTPUT="l.gpkg")


def test_every_option_and_tool_that_core_names_has_its_label(provider):
    text = "".join(p.read_text(encoding="utf-8") for p in Path(core.__file__).parent.rglob("*.py"))
    options, tools = (
        set(re.findall(rf"\b{kind}\(['\"](\w+)", text)) for kind in ("option", "tool")
    )
    offered = {name for name in options for each in provider.algorithms() if key_of(each, name)}
    assert options - offered == {"columns"}
    assert tools <= set(TOOLS)
    assert set(TOOLS.values()) <= {each.displayName() for each in provider.algorithms()}
    assert set(TOOLS) - set(core.__all__) == {"import_model"}
