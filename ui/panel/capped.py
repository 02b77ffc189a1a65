"""A widget that scrolls rather than crowd out what is below it."""

from __future__ import annotations

from qgis.PyQt.QtCore import QEvent, QObject, Qt
from qgis.PyQt.QtWidgets import QFrame, QScrollArea, QWidget

_MOST = 0.58
"""Of the room's height."""
_CHANGES = (QEvent.Type.Resize, QEvent.Type.LayoutRequest)


class Capped(QScrollArea):
    def __init__(self, content: QWidget, room: QWidget) -> None:
        super().__init__()
        self._room = room
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        room.installEventFilter(self)

    def fit(self) -> None:
        needed, most = self.widget().heightForWidth(self.width()), int(_MOST * self._room.height())
        # Left to itself, a scroll bar would stay for the lines that it has made wrap.
        policies = Qt.ScrollBarPolicy
        self.setVerticalScrollBarPolicy(
            policies.ScrollBarAsNeeded if needed > most else policies.ScrollBarAlwaysOff
        )
        self.setFixedHeight(min(max(needed, 0), most))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # The scroll area also filters its content's events, from before it knows its room.
        if event.type() in _CHANGES and hasattr(self, "_room") and self.widget() is not None:
            self.fit()
        return bool(super().eventFilter(watched, event))
