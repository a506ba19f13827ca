"""The plugin's entries in the Raster menu, and in the toolbox's context menu."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import processing
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QMenu, QTextBrowser

from ..processing_provider.algorithm import ICONS
from .bundled_models import load_models
from .depth_slices import DepthSlices
from .modeler import add_to_toolbox, open_in_modeler

_TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial.md"


class Menu:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._slices: DepthSlices | None = None
        self._tutorial: QTextBrowser | None = None

        self._menu = QMenu("Gravity Gradient Tensor", iface.mainWindow())
        self._menu.setIcon(QIcon(str(ICONS / "ggt.svg")))
        for text, key in (("Example Survey…", "examplesurvey"), ("Import Survey…", "importsurvey")):
            _add(self._menu, text, partial(processing.execAlgorithmDialog, f"ggt:{key}"))
        models = self._menu.addMenu("Open in the Modeler")
        for model in load_models():
            _add(models, model.displayName(), partial(open_in_modeler, iface, model))
        _add(self._menu, "Depth Slices", self.show_slices)
        self._menu.addSeparator()
        _add(self._menu, "Tutorial", self.show_tutorial)
        iface.addPluginToRasterMenu("", self._menu.menuAction())
        self._leave_toolbox = add_to_toolbox(iface)

    def show_slices(self) -> DepthSlices:
        if self._slices is None:
            self._slices = DepthSlices(self._iface)
            self._iface.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, self._slices)
        self._slices.show()
        return self._slices

    def show_tutorial(self) -> QTextBrowser:
        if self._tutorial is None:
            self._tutorial = QTextBrowser(self._iface.mainWindow())
            self._tutorial.setWindowFlags(Qt.WindowType.Window)
            self._tutorial.setWindowTitle("Gravity Gradient Tensor")
            self._tutorial.setOpenExternalLinks(True)
            self._tutorial.resize(1080, 760)
        self._tutorial.setSource(QUrl.fromLocalFile(str(_TUTORIAL)))
        self._tutorial.show()
        return self._tutorial

    def remove(self) -> None:
        self._leave_toolbox()
        self._iface.removePluginRasterMenu("", self._menu.menuAction())
        if self._slices is not None:
            self._slices.release()
            self._iface.removeDockWidget(self._slices)
        for widget in (self._menu, self._slices, self._tutorial):
            if widget is not None:
                widget.deleteLater()


def _add(menu: QMenu, text: str, act: Callable[[], object]) -> None:
    menu.addAction(text).triggered.connect(lambda _checked=False: act())
