"""Lists to tick and to drag into order: the project's layers, and its fits."""

from __future__ import annotations

from typing import Callable

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QListWidget, QListWidgetItem, QWidget

from ...algorithms.models.base import fit_names
from ...algorithms.plumbing.translation import tr
from ...core.report.storage import algorithm_of
from ..project.history import Entry, History
from ..project.opening import is_result
from .columns import is_network
from .controls import Control

_NETWORKS = ("NETWORKS", "TERM_NETWORKS")


class TicksControl(Control):
    def build(self) -> QWidget:
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.list.itemChanged.connect(self.notify)
        self.list.model().rowsMoved.connect(self.notify)
        return self.list

    def offered(self) -> dict[str, str]:
        """The words for each value."""
        raise NotImplementedError

    def while_empty(self) -> str:
        raise NotImplementedError

    def refresh(self) -> None:
        self.set_value(self.value())

    def value(self) -> list[str] | None:
        items = map(self.list.item, range(self.list.count()))
        ticked = (item for item in items if item.checkState() == Qt.CheckState.Checked)
        return [item.data(Qt.ItemDataRole.UserRole) for item in ticked] or None

    def set_value(self, value: list[str] | None) -> None:
        before, offered = self.value(), self.offered()
        self.list.clear()
        order = {key: at for at, key in enumerate(value or ())}
        for key in sorted(offered, key=lambda key: order.get(key, len(order))):
            item = QListWidgetItem(offered[key])
            item.setData(Qt.ItemDataRole.UserRole, key)
            item.setCheckState(Qt.CheckState.Checked if key in order else Qt.CheckState.Unchecked)
            self.list.addItem(item)
        if not offered:
            self.list.addItem(self.while_empty())
            self.list.item(0).setFlags(Qt.ItemFlag.NoItemFlags)
        self.list.setFixedHeight(
            self.list.sizeHintForRow(0) * min(max(self.list.count(), 2), 7) + 6
        )
        if self.value() != before:
            self.notify()


class LayersControl(TicksControl):
    def build(self) -> QWidget:
        self._later = QTimer(self, singleShot=True, interval=0, timeout=self.refresh)
        project = QgsProject.instance()
        renamed = project.layerTreeRoot().nameChanged
        for signal in (project.layersAdded, project.layersRemoved, renamed):
            signal.connect(self._later.start)
        return super().build()

    def candidates(self) -> list[QgsMapLayer]:
        layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
        return list(filter(self._suits, layers))

    def _suits(self, layer: QgsMapLayer | None) -> bool:
        if self.definition.name() == "RASTERS":
            return isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"
        if not isinstance(layer, QgsVectorLayer):
            return False
        if self.definition.name() in _NETWORKS:
            return is_network(layer)
        return layer.isSpatial() and not is_network(layer) and not is_result(layer)

    def offered(self) -> dict[str, str]:
        return {layer.id(): layer.name() for layer in self.candidates()}

    def while_empty(self) -> str:
        if self.definition.name() in _NETWORKS:
            return tr("The project has no network")
        return tr("The project has none")


def _fits() -> list[Entry]:
    fits = {"choosenetwork", *fit_names()}
    return [entry for entry in History().entries if algorithm_of(entry.path) in fits]


class FitsControl(TicksControl):
    """By their result files, oldest first."""

    entries: Callable[[], list[Entry]] = staticmethod(_fits)
    """Gives the runs to offer, newest first."""

    def offered(self) -> dict[str, str]:
        return {str(one.path): one.title for one in reversed(self.entries())}

    def while_empty(self) -> str:
        return tr("No fit yet: run a model first")
