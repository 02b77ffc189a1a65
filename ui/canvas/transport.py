"""The card's play button and slider: the only parts of it that take the mouse."""

from __future__ import annotations

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QIcon, QMouseEvent, QPainter, QPixmap, QPolygonF
from qgis.PyQt.QtWidgets import QHBoxLayout, QSlider, QStyle, QToolButton, QWidget

from ...algorithms.plumbing.translation import tr
from .player import Player

_BLUE, _HANDLE = "#0072b2", 12
# The card is light in every theme, as the map is, so its controls do not follow the theme.
_LOOK = f"""
QWidget {{ background: transparent; }}
QToolButton {{ border: 1px solid transparent; border-radius: 3px; padding: 0; margin: 0; }}
QToolButton:hover, QToolButton:focus {{ background: #e3eef6; border-color: #b5d0e3; }}
QSlider::groove:horizontal {{ height: 4px; background: #cfcfcf; border: 0; margin: 0; }}
QSlider::sub-page:horizontal {{ height: 4px; background: {_BLUE}; border: 0; margin: 0; }}
QSlider::handle:horizontal {{
    width: {_HANDLE}px; margin: -4px 0; border: 0; border-radius: 6px; background: {_BLUE};
}}
QSlider::handle:horizontal:focus {{ background: #003c69; border: 0; }}
"""


def play_icon(playing: bool, colour: str = _BLUE) -> QIcon:
    """Of what a press would do."""
    picture = QPixmap(64, 64)
    picture.fill(Qt.GlobalColor.transparent)
    painter = QPainter(picture)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(colour))
    if playing:
        painter.drawRect(QRectF(12, 8, 16, 48))
        painter.drawRect(QRectF(36, 8, 16, 48))
    else:
        painter.drawPolygon(QPolygonF([QPointF(12, 6), QPointF(58, 32), QPointF(12, 58)]))
    painter.end()
    return QIcon(picture)


def play_words(playing: bool) -> str:
    return tr("Pause") if playing else tr("Play")


class _Slider(QSlider):
    def mousePressEvent(self, event: QMouseEvent) -> None:
        """A click goes to that period, where Qt would move by a page."""
        place, span = event.pos().x() - _HANDLE // 2, self.width() - _HANDLE
        self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), place, span))
        super().mousePressEvent(event)


class Transport(QWidget):
    def __init__(self, canvas: QWidget, player: Player) -> None:
        super().__init__(canvas)
        self._player = player
        self.button, self.slider = QToolButton(), _Slider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName(tr("Period"))
        self.setStyleSheet(_LOOK)
        self.setCursor(Qt.CursorShape.ArrowCursor)
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self.button)
        layout.addWidget(self.slider)
        self.button.clicked.connect(player.toggle)
        self.slider.sliderPressed.connect(self._seek)
        self.slider.valueChanged.connect(self._seek)
        player.changed.connect(self._follow)
        self._follow()
        self.hide()

    def show_frame(self, frame: int, last: int) -> None:
        if not self.slider.isSliderDown() and not self._player.seeking:
            self.slider.blockSignals(True)
            self.slider.setMaximum(last)
            self.slider.setValue(frame)
            self.slider.blockSignals(False)

    def _seek(self) -> None:
        self._player.seek(self.slider.value())

    def _follow(self) -> None:
        self.button.setIcon(play_icon(self._player.playing))
        self.button.setToolTip(play_words(self._player.playing))
        self.button.setAccessibleName(self.button.toolTip())
