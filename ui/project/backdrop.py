"""An offer to switch off the user's map where it shows through a result."""

from __future__ import annotations

from html import escape

from qgis.core import QgsLayerTreeLayer, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, QTimer

from ...algorithms.plumbing.translation import tr
from ..widgets import link, notice_label, set_tone

_BACKDROP = "spillover/backdrop"


def mark_backdrop(painted: QgsVectorLayer, layer_id: str) -> None:
    """Note that a result's map leaves parts of this layer uncovered."""
    painted.setCustomProperty(_BACKDROP, layer_id)


def _showing_through() -> QgsLayerTreeLayer | None:
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    shown = [n for n in nodes if n.isVisible() and n.layer() and n.layer().isSpatial()]
    beneath = {node.layer().customProperty(_BACKDROP, "") for node in shown}
    return next((node for node in shown if node.layerId() in beneath), None)


class BackdropOffer(QObject):
    """Its label is there for as long as both layers are on show."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.label = notice_label("warning", rich=True)
        set_tone(self.label, "warning", padding=1)
        self.label.linkActivated.connect(self._accept)
        self.label.hide()
        later = QTimer(self, singleShot=True, interval=0, timeout=self._update)
        root = QgsProject.instance().layerTreeRoot()
        for signal in (root.visibilityChanged, root.layerOrderChanged):
            signal.connect(later.start)
        later.start()

    def _update(self) -> None:
        node = _showing_through()
        self.label.setVisible(node is not None)
        if node is not None:
            words = tr("{} can show around this map.").format(f"<i>{escape(node.name())}</i>")
            self.label.setText(f"{words} {link('hide', tr('Hide it'))}")

    def _accept(self) -> None:
        node = _showing_through()
        if node is not None:
            node.setItemVisibilityChecked(False)
