"""Keeps the card, the player and the view in step with the maps on the canvas."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsLayerTreeLayer, QgsLayerTreeNode, QgsMapLayer, QgsProject, QgsSettings
from qgis.PyQt.QtCore import QEvent, QObject, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QAction
from qgis.PyQt.QtXml import QDomDocument

from ...algorithms.plumbing.base import icon
from ...algorithms.plumbing.translation import tr
from ...core.errors import SpilloverError
from ...core.requirements import require_libraries
from ...layers.painting.heading import CAPTIONED, follow_name
from ...layers.painting.playback import OVERLAY, is_animated
from ..project.opening import maps_in, show_maps_in
from .framing import Framing
from .player import Player
from .shown import is_map, maps_on

if TYPE_CHECKING:
    from .card import Card

_SETTING = "spillover/card"
_RESIZES = (QEvent.Type.Resize, QEvent.Type.Show, QEvent.Type.Hide)


class Showing(QObject):
    """The card needs pandas, so it is built when a map first calls for it."""

    changed = pyqtSignal()
    """Other layers are on the canvas."""

    def __init__(self, iface: Any, parent: QObject) -> None:
        super().__init__(parent)
        self._iface, self.canvas = iface, iface.mapCanvas()
        self.player = Player(self.canvas, self)
        self.card: Card | None = None
        self._framing = Framing(self.canvas, self._covered)
        self._siblings: list[str] = []
        """The ids of the framed run's maps, any of which the user may switch to."""
        self.card_wanted = QAction(icon("card"), tr("Title and legend on the map"), self)
        self.card_wanted.setCheckable(True)
        self.card_wanted.setChecked(QgsSettings().value(_SETTING, True, bool))
        self.card_wanted.toggled.connect(self._card_toggled)
        self._resized = QTimer(self, singleShot=True, interval=0, timeout=self._fit)
        project = QgsProject.instance()
        self._connections = [
            (self.canvas.layersChanged, self.update),
            (self.canvas.layersChanged, self.changed),
            # After the drawing, so that the card names the period that can be seen.
            (self.canvas.mapCanvasRefreshed, self.update),
            (project.layerTreeRoot().nameChanged, self._renamed),
            (project.layersAdded, self._layers_added),
            (project.cleared, self._cleared),
            (project.writeProject, _leave_captions_on),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)
        for widget in (self.canvas, iface.messageBar()):
            widget.installEventFilter(self)
        self.update()

    def current_map(self) -> QgsMapLayer | None:
        self._catch_up()
        return next(iter(maps_on(self.canvas)), None)

    def frame(self, folder: Path, earlier: QgsMapLayer | None = None) -> None:
        """Bring the run in this folder into view. `earlier` was on show before it."""
        layer, own = self.current_map(), [node.layer() for node in maps_in(folder)]
        if own:
            self._siblings = [one.id() for one in own if not one.customProperty(OVERLAY)]
            self._framing.bring(layer if layer in own else own[0], earlier)

    def show(self, folder: Path) -> None:
        """The first map of the run in this folder, if the project still has one."""
        earlier = self.current_map()
        self.player.pause()
        show_maps_in(folder)
        self.frame(folder, earlier)

    def play(self, folder: Path) -> None:
        """`show` it, and play it from its start in a loop, if it is an animation."""
        self.show(folder)
        if any(node.isVisible() for node in maps_in(folder)):
            self.player.play()

    def _catch_up(self) -> None:
        """QGIS tells the canvas of new layers later, and may then zoom out to all of them."""
        self._iface.layerTreeCanvasBridge().setCanvasLayers()

    def update(self) -> None:
        maps = maps_on(self.canvas) if self.card_wanted.isChecked() else []
        if maps and self.card is None:
            with suppress(SpilloverError):
                require_libraries()
                from .card import Card

                self.card = Card(self.canvas, self.player)
        if self.card is not None:
            messages = self._iface.messageBar()
            self.card.present(maps, messages.height() if messages.isVisible() else 0)
            self._hide_captions(bool(maps))

    def _hide_captions(self, hidden: bool) -> None:
        """The label in the map's corner says the same as the card."""
        scope = self.canvas.expressionContextScope()
        if hidden != scope.hasVariable(CAPTIONED):
            if hidden:
                scope.setVariable(CAPTIONED, True, True)
            else:
                scope.removeVariable(CAPTIONED)
            self.canvas.redrawAllLayers()

    def _covered(self) -> int:
        """By the highest of the run's cards, since the switch keeps the view."""
        maps = maps_on(self.canvas)
        if self.card is None or not maps or not self.card_wanted.isChecked():
            return 0
        siblings = filter(is_map, map(QgsProject.instance().mapLayer, self._siblings))
        return max(self.card.room_for([main, *maps[1:]]) for main in [maps[0], *siblings])

    def _fit(self) -> None:
        self.update()
        self._framing.settle()

    def _card_toggled(self, wanted: bool) -> None:
        QgsSettings().setValue(_SETTING, wanted)
        self._fit()

    def _renamed(self, node: QgsLayerTreeNode) -> None:
        if isinstance(node, QgsLayerTreeLayer) and is_map(node.layer()):
            follow_name(node.layer())
            self.update()
            self.changed.emit()

    def _layers_added(self, layers: Sequence[QgsMapLayer]) -> None:
        if any(map(is_animated, layers)):
            self.player.pause()

    def _cleared(self) -> None:
        self.player.pause()
        self._framing.forget()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _RESIZES:
            self._resized.start()
        return False

    def close(self) -> None:
        self.player.pause()
        self._resized.stop()
        for signal, slot in self._connections:
            signal.disconnect(slot)
        for widget in (self.canvas, self._iface.messageBar()):
            widget.removeEventFilter(self)
        self._hide_captions(False)
        if self.card is not None:
            for widget in (self.card, self.card.transport):
                widget.hide()
                widget.deleteLater()


def _leave_captions_on(document: QDomDocument) -> None:
    """The canvas saves its variables, and the project may next be opened without the plugin."""
    scopes = document.elementsByTagName("expressionContextScope")
    for scope in map(scopes.at, range(scopes.count())):
        variables = scope.childNodes()
        for variable in [variables.at(at).toElement() for at in range(variables.count())]:
            if variable.attribute("name") == CAPTIONED:
                scope.removeChild(variable)
