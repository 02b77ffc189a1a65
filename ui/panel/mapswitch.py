"""The panel's line for the maps of a run: play, and a button for each map."""

from __future__ import annotations

from functools import partial
from html import escape
from pathlib import Path
from typing import Callable

from qgis.core import QgsLayerTreeLayer, QgsProject
from qgis.PyQt.QtCore import QSize, Qt, QTimer
from qgis.PyQt.QtWidgets import QAction, QToolBar

from ...algorithms.plumbing.translation import tr
from ...layers.painting.heading import Heading
from ...layers.painting.playback import OVERLAY, is_animated
from ..canvas.showing import Showing
from ..canvas.shown import animation_on
from ..canvas.transport import play_icon, play_words
from ..project.opening import maps_in, switch_to
from ..widgets import is_dark, make_smaller

_LONGEST_NAME = 20
"""In letters of average width."""
_LOOK = """
QToolBar { border: 0; padding: 0; margin: 0; spacing: 1px; background: transparent; }
QToolButton { border: 1px solid transparent; border-radius: 3px; padding: 0; margin: 0; }
QToolButton:hover, QToolButton:focus { border-color: rgba(0, 114, 178, 160); }
QToolButton:checked { background: rgba(0, 114, 178, 60); border-color: rgb(0, 114, 178); }
"""


class MapSwitch(QToolBar):
    """A toolbar, so that what does not fit goes into a menu. `folder` gives the run's, if any."""

    def __init__(self, showing: Showing, folder: Callable[[], Path | None]) -> None:
        super().__init__()
        self._showing, self._folder = showing, folder
        self.buttons: dict[str, QAction] = {}
        """By the id of a layer."""
        self.play = self.addAction("")
        self.play.triggered.connect(self._toggle_play)
        self.addAction(showing.card_wanted)
        self.setStyleSheet(_LOOK + ("QToolButton { color: #f0f0f0; }" if is_dark() else ""))
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.setIconSize(QSize(*[self.fontMetrics().height() - 3] * 2))
        self.setFixedHeight(self.fontMetrics().height() + 6)
        self._later = QTimer(self, singleShot=True, interval=0, timeout=self.refresh)
        root = QgsProject.instance().layerTreeRoot()
        for signal in (showing.changed, root.visibilityChanged, root.layerOrderChanged):
            signal.connect(self._later.start)
        showing.player.changed.connect(self._follow_player)
        self._follow_player()

    def _nodes(self) -> dict[str, QgsLayerTreeLayer]:
        """By the id of the layer, with the lines that go over the maps last."""
        folder = self._folder()
        nodes = maps_in(folder) if folder else []
        nodes.sort(key=lambda node: bool(node.layer().customProperty(OVERLAY)))
        return {node.layerId(): node for node in nodes}

    def refresh(self) -> None:
        nodes = self._nodes()
        if list(nodes) != list(self.buttons):
            for button in self.buttons.values():
                self.removeAction(button)
                button.deleteLater()
            self.buttons = {id: self._add_button(id) for id in nodes}
        for id, node in nodes.items():
            self._describe(self.buttons[id], node)
        animated = [node for node in nodes.values() if is_animated(node.layer())]
        self.play.setVisible(bool(animated))
        self.setVisible(bool(nodes))

    def _add_button(self, id: str) -> QAction:
        button = QAction(self, checkable=True)
        button.triggered.connect(partial(self._choose, id))
        self.insertAction(self._showing.card_wanted, button)
        make_smaller(self.widgetForAction(button))
        self.widgetForAction(button).setFocusPolicy(Qt.FocusPolicy.TabFocus)
        return button

    def _describe(self, button: QAction, node: QgsLayerTreeLayer) -> None:
        heading, metrics = Heading.of(node.layer()), self.fontMetrics()
        room = _LONGEST_NAME * metrics.averageCharWidth()
        name = metrics.elidedText(heading.name, Qt.TextElideMode.ElideRight, room)
        button.setText(name.replace("&", "&&"))
        button.setIconText(name.replace("&", "&&"))
        tip = [heading.title, heading.caution]
        if node.layer().customProperty(OVERLAY):
            tip.append(tr("Drawn over the other maps"))
        button.setToolTip("<p>" + "<br>".join(map(escape, filter(None, tip))))
        button.setChecked(node.isVisible())

    def _choose(self, id: str, checked: bool) -> None:
        node = self._nodes().get(id)
        if node is not None and node.layer().customProperty(OVERLAY) and not checked:
            node.setItemVisibilityChecked(False)
        elif node is not None:
            switch_to(node)
        self.refresh()

    def _toggle_play(self) -> None:
        """From a map that does not move, or from another run's, it turns to this run's first."""
        player, folder = self._showing.player, self._folder()
        layer = animation_on(self._showing.canvas)
        if player.playing or (layer is not None and layer.id() in self.buttons):
            player.toggle()
        elif folder:
            self._showing.play(folder)

    def _follow_player(self) -> None:
        playing = self._showing.player.playing
        self.play.setIcon(play_icon(playing, "#9fd3ff") if is_dark() else play_icon(playing))
        self.play.setText(play_words(playing))
