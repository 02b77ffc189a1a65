"""A label that scrolls rather than crowd out what is below it."""

from __future__ import annotations

from qgis.PyQt.QtCore import QEvent, QObject, Qt
from qgis.PyQt.QtWidgets import QFrame, QLabel, QScrollArea, QWidget

_MOST = 0.42
_CHANGES = (QEvent.Type.Resize, QEvent.Type.LayoutRequest)


class Capped(QScrollArea):
    def __init__(self, label: QLabel, room: QWidget) -> None:
        super().__init__()
        self._label, self._room = label, room
        self.setWidget(label)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        room.installEventFilter(self)

    def fit(self) -> None:
        needed = max(self._label.heightForWidth(self.width()), 0)
        self.setFixedHeight(min(needed, int(_MOST * self._room.height())))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in _CHANGES and watched is getattr(self, "_room", None):
            self.fit()
        return bool(super().eventFilter(watched, event))
