"""Small widgets that dialogs and the dock share. Tints read well in light and dark themes."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QEvent, QObject, Qt, QUrl
from qgis.PyQt.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLabel,
    QMenu,
    QScrollArea,
    QToolButton,
    QWidget,
)

from ..algorithms.plumbing.translation import tr

_TONES = {"problem": "211, 47, 47", "warning": "230, 159, 0", "finding": "0, 114, 178"}


def set_tone(label: QLabel, tone: str) -> None:
    colour = _TONES[tone]
    label.setStyleSheet(
        f"QLabel {{ background: rgba({colour}, 30); border-left: 3px solid rgb({colour}); padding: "
        "5px; }"
    )


def notice_label(tone: str, rich: bool = False) -> QLabel:
    label = QLabel(wordWrap=True)
    label.setTextFormat(Qt.TextFormat.RichText if rich else Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
    set_tone(label, tone)
    return label


def menu_button(text: str) -> QToolButton:
    button = QToolButton(text=text, popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
    button.setMenu(QMenu(button))
    return button


def narrowable(box: QComboBox) -> QComboBox:
    """A long name in the list must not widen the window."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(12)
    return box


def legible(widget: QWidget) -> QWidget:
    """QGIS's dark themes leave the text of a text box or progress bar dark, on grey."""
    if QApplication.palette().window().color().lightness() < 128:
        widget.setStyleSheet(
            "QLineEdit:enabled, QProgressBar { color: white; background-color: #222222; }"
        )
    return widget


class WheelGuard(QObject):
    """Keeps the wheel for scrolling, where it would change a list or number passing under it."""

    def __init__(self, scroll: QScrollArea) -> None:
        super().__init__(scroll)
        self._scroll = scroll
        for widget in scroll.window().findChildren((QComboBox, QAbstractSpinBox)):
            widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        QApplication.sendEvent(self._scroll.verticalScrollBar(), event)
        event.accept()
        return True


def announce_saved(iface: Any, folder: Path) -> None:
    link = escape(bytes(QUrl.fromLocalFile(str(folder)).toEncoded()).decode())
    words = tr("Open the folder")
    iface.messageBar().pushMessage(tr("Saved"), f'<a href="{link}">{words}</a>', duration=15)
