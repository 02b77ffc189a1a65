"""The plugin's life in QGIS: the Processing provider always, the toolbar on the desktop."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication

from .algorithms.plumbing.running import stop_all
from .algorithms.provider import Provider

if TYPE_CHECKING:
    from .ui.workbench import Workbench


class SpilloverPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.workbench: Workbench | None = None

    def initProcessing(self) -> None:
        """`qgis_process` calls this alone, with no interface."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .ui.workbench import Workbench

        self.initProcessing()
        self.workbench = Workbench(self.iface)

    def unload(self) -> None:
        if self.workbench is not None:
            self.workbench.close()
        if self.provider is not None:
            stop_all()
            QgsApplication.processingRegistry().removeProvider("spillover")
        self.workbench = self.provider = None
