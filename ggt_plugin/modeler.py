"""Opening a copy of a bundled model in the modeler, which QGIS 4.4 moves from Python to C++.

The Python classes were never a stable API, so they are imported only where they are needed.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import qgis.gui
from qgis.core import QgsApplication

from .bundled_models import BundledModel

_TITLE = "Open a Copy in the Modeler…"


def open_in_modeler(iface: Any, model: BundledModel) -> None:
    if hasattr(iface, "openModelDesigner"):
        iface.openModelDesigner(model.editable_copy())
        return
    from processing.modeler.ModelerDialog import ModelerDialog

    ModelerDialog.create(model.editable_copy()).show()


def add_to_toolbox(iface: Any) -> Callable[[], None]:
    """QGIS offers “Edit Model” only for the user's own models. Returns what removes our entry."""
    if hasattr(qgis.gui, "QgsProcessingToolboxContextAction"):
        return _add_native_action(iface)
    try:
        from processing.gui.ContextAction import ContextAction
        from processing.gui.ProviderActions import ProviderContextMenuActions
    except ImportError:
        # The Raster menu opens the same models.
        return lambda: None

    class PythonAction(ContextAction):
        def isEnabled(self) -> bool:
            return isinstance(self.itemData, BundledModel)

        def execute(self) -> None:
            open_in_modeler(iface, self.itemData)

    action = PythonAction()
    action.name = _TITLE
    ProviderContextMenuActions.registerProviderContextMenuActions([action])
    return partial(ProviderContextMenuActions.deregisterProviderContextMenuActions, [action])


def _add_native_action(iface: Any) -> Callable[[], None]:
    def ours(name: str) -> Any:
        return QgsApplication.processingRegistry().algorithmById(f"ggt:{name}")

    class NativeAction(qgis.gui.QgsProcessingToolboxContextAction):
        def isCompatibleWithAlgorithm(self, provider: str, name: str) -> bool:
            return provider == "ggt" and isinstance(ours(name), BundledModel)

        def trigger(self, context: Any) -> None:
            open_in_modeler(iface, ours(context.algorithmName()))

    registry = qgis.gui.QgsGui.processingGuiRegistry()
    registry.registerProviderToolboxContextAction("ggt", NativeAction(_TITLE))
    return partial(registry.deregisterProviderToolboxContextActions, "ggt")
