"""The object that QGIS loads and unloads."""

from __future__ import annotations

import traceback
from typing import Any

from qgis.core import QgsApplication, QgsMessageLog

from ..processing_provider.provider import Provider
from .bundled_models import load_models


class Plugin:
    """Registers the provider and the menu. ``qgis_process`` calls only ``initProcessing``."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._menu: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            # A model finds its steps through the registry, so it can only come afterwards.
            self._provider.offer_models(load_models)

    def initGui(self) -> None:
        self.initProcessing()
        try:
            from .menu import Menu

            self._menu = Menu(self._iface)
        except Exception:
            # QGIS would disable the plugin, and with it algorithms that need no menu.
            QgsMessageLog.logMessage(
                f"The menu is missing or incomplete. Use the toolbox.\n{traceback.format_exc()}",
                "Gravity Gradient Tensor",
            )

    def unload(self) -> None:
        if self._menu is not None:
            self._menu.remove()
            self._menu = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("ggt")
            self._provider = None
