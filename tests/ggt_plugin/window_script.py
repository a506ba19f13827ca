"""Run by ``qgis --code``: installs the zip, uses it as a person would, and notes what happened."""

import json
import os
import sys
import traceback
from pathlib import Path

import processing
import pyplugin_installer
import qgis.utils
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.gui.ProviderActions import ProviderContextMenuActions
from processing.modeler.ModelerDialog import ModelerDialog
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QTextBrowser

FOLDER = Path(os.environ["GGT_WINDOW_FOLDER"])
iface, registry, seen = qgis.utils.iface, QgsApplication.processingRegistry(), {}


def layers():
    return [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]


def our_menus():
    return [a.menu() for a in iface.rasterMenu().actions() if a.text() == "Gravity Gradient Tensor"]


def entry(menu, text):
    return next(action for action in menu.actions() if action.text() == text)


def run_dialog(key, parameters):
    dialog = processing.createAlgorithmDialog(f"ggt:{key}", parameters)
    dialog.show()
    dialog.runButton().click()
    while not dialog.runButton().isEnabled():
        QApplication.processEvents()
    dialog.close()


def step_slices(menu, tensor):
    for thickness in (25, 25, 40):
        run_dialog("simulatedensity", {"INPUT": tensor, "LAYERS": 4, "THICKNESS": thickness})
    models = [layer for layer in layers() if "Depth" in getattr(layer, "bandName", str)(1)]
    entry(menu, "Depth Slices").trigger()
    iface.setActiveLayer(next(layer for layer in models if "0 to 25" in layer.bandName(1)))
    panel = iface.mainWindow().findChild(QDockWidget, "GgtDepthSlices")
    panel.slider.setValue(3)
    seen["slice"] = panel.label.text()
    seen["bands"] = sorted(layer.renderer().usesBands()[0] for layer in models)


def follow_the_ground():
    # Two columns, the second under one prism of air.
    (FOLDER / "a.msh").write_text("2 1 3\n500000 7000000 90\n2*50\n50\n3*30\n")
    (FOLDER / "a.den").write_text("0.1\n0.2\n0.3\n-100\n0.5\n0.6\n")
    files = {"MESH": str(FOLDER / "a.msh"), "MODEL": str(FOLDER / "a.den"), "CRS": "EPSG:32751"}
    for _ in range(2):
        run_dialog("importmodel", files)
    panel = iface.mainWindow().findChild(QDockWidget, "GgtDepthSlices")
    model = next(layer for layer in layers() if "Elevation" in getattr(layer, "bandName", str)(1))
    iface.setActiveLayer(model)
    before, shown = layers(), QgsProject.instance().layerTreeRoot().findLayer(model.id()).isVisible
    panel.ground.click()
    panel.slider.setValue(2)
    copy = iface.activeLayer()
    values = copy.dataProvider().block(copy.renderer().usesBands()[0], copy.extent(), 2, 1)
    seen["followed"] = [panel.label.text(), values.value(0, 0), values.value(0, 1)]
    seen["copies"] = [len(layers()) - len(before), shown()]
    panel.ground.click()
    seen["restored"] = [layers() == before, shown(), iface.activeLayer() is model]


def run_batch(tensor):
    dialog = BatchAlgorithmDialog(
        registry.createAlgorithmById("ggt:invariants"), iface.mainWindow()
    )
    panel = dialog.mainWidget()
    panel.addRow(2 - panel.batchRowCount())
    panel.checkLoadLayersOnCompletion.setChecked(True)
    for row in range(2):
        panel.wrappers[row][0].setParameterValue(tensor.source(), panel.processing_context)
        output = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["PHASE"])
        output.setValue(str(FOLDER / f"row{row}.tif"))
    dialog.show()
    dialog.runAlgorithm()
    while not dialog.runButton().isEnabled():
        QApplication.processEvents()
    seen["batch"] = sorted(layer.name() for layer in layers() if "row" in layer.name())


def use_the_plugin():
    pyplugin_installer.instance().installFromZipFile(str(next(FOLDER.glob("*.zip"))))
    (menu,) = our_menus()
    run_dialog("examplesurvey", {})
    seen["example"] = {layer.name(): layer.renderer().type() for layer in layers()}
    tensor = next(layer for layer in layers() if "tensor" in layer.name())
    step_slices(menu, tensor)
    follow_the_ground()
    run_batch(tensor)

    for action in entry(menu, "Open in the Modeler").menu().actions():
        action.trigger()
    modelers = [w for w in QApplication.topLevelWidgets() if isinstance(w, ModelerDialog)]
    seen["steps"] = sorted(len(modeler.model().childAlgorithms()) for modeler in modelers)
    entry(menu, "Tutorial").trigger()
    seen["pages"] = [
        page.toPlainText()[:8] for page in iface.mainWindow().findChildren(QTextBrowser)
    ]

    qgis.utils.unloadPlugin("ggt")
    seen["unloaded"] = [len(our_menus()), registry.providerById("ggt") is None]
    qgis.utils.loadPlugin("ggt")
    qgis.utils.startPlugin("ggt")
    seen["reloaded"] = [len(our_menus()), len(registry.providerById("ggt").algorithms())]
    seen["actions"] = [action.name for action in ProviderContextMenuActions.actions]

    # Parts of Processing that a later QGIS may drop: first the context menu's, then the menu's.
    for module in ("processing.gui.ContextAction", "processing"):
        qgis.utils.unloadPlugin("ggt")
        sys.modules[module] = None
        started = qgis.utils.loadPlugin("ggt") and qgis.utils.startPlugin("ggt")
        seen[f"without {module}"] = [started, len(our_menus()), bool(registry.providerById("ggt"))]


def main():
    try:
        use_the_plugin()
    except Exception:
        seen["error"] = traceback.format_exc()
    (FOLDER / "seen.json").write_text(json.dumps(seen))
    os._exit(0)


QTimer.singleShot(0, main)
