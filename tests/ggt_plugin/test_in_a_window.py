"""The zip, installed into a clean profile of the QGIS desktop application."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from ggt.scripts.package import build

pytestmark = pytest.mark.slow

# Keeps QGIS from asking the internet for news and updates.
OFFLINE = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\enabled=false
[plugin-manager]
automatically-check-for-updates=false
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("window")
    build(folder)
    (folder / "defaults.ini").write_text(OFFLINE)
    command = ["xvfb-run", "-a", "qgis", "--nologo", "--noversioncheck", "--profiles-path", folder]
    command += ["--globalsettingsfile", folder / "defaults.ini"]
    command += ["--code", Path(__file__).with_name("window_script.py")]
    environment = {
        **os.environ,
        "GGT_WINDOW_FOLDER": str(folder),
        "PATH": "/usr/bin:/bin",
        "QT_QPA_PLATFORM": "xcb",
    }
    subprocess.run(command, env=environment, cwd=folder, timeout=300, check=True)
    found = json.loads((folder / "seen.json").read_text())
    assert "error" not in found, found["error"]
    return found


def test_a_dialogs_defaults_give_named_and_styled_layers(seen):
    assert seen["example"] == {
        "Example geology": "categorizedSymbol",
        "Example tensor (E)": "singlebandpseudocolor",
        "Gravity gD (mGal)": "singlebandpseudocolor",
    }


def test_the_slider_steps_matching_layers_together(seen):
    assert seen["slice"] == "Depth 50 to 75 m  (3 of 4)"
    assert seen["bands"] == [1, 3, 3]


def test_the_slider_follows_the_ground_and_leaves_the_project_as_it_was(seen):
    assert seen["followed"] == ["45 m below the ground  (2 of 3)", 200, 600]
    assert seen["copies"] == [2, False]
    assert seen["restored"] == [True, True, True]


def test_a_batch_run_loads_each_row_under_its_own_name(seen):
    assert seen["batch"] == ["Eigenvalue phase (°) – row0", "Eigenvalue phase (°) – row1"]


def test_the_models_open_in_the_modeler_and_the_tutorial_opens(seen):
    assert seen["steps"] == [2, 2, 3, 6]
    assert "Tutorial" in seen["pages"]


def test_it_unloads_and_loads_again_cleanly(seen, provider):
    assert seen["unloaded"] == [0, True]
    assert seen["reloaded"] == [1, len(provider.algorithms())]
    assert seen["actions"].count("Open a Copy in the Modeler…") == 1


def test_the_algorithms_outlive_the_parts_of_processing_that_the_menu_uses(seen):
    assert seen["without processing.gui.ContextAction"] == [True, 1, True]
    assert seen["without processing"] == [True, 0, True]
