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
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QToolButton,
    QWidget,
)

from ..algorithms.plumbing.translation import tr

_TONES = {"problem": "211, 47, 47", "warning": "230, 159, 0", "finding": "0, 114, 178"}


def is_dark() -> bool:
    return bool(QApplication.palette().window().color().lightness() < 128)


def set_tone(label: QLabel, tone: str, padding: int = 5) -> None:
    """`padding` is that above and below."""
    colour, letters = _TONES[tone], "color: #f0f0f0;" if is_dark() else ""
    label.setStyleSheet(
        f"QLabel {{ background: rgba({colour}, 30); border-left: 3px solid rgb({colour}); padding: "
        f"{padding}px 5px; {letters} }}"
    )


def make_smaller(widget: QWidget) -> None:
    font = widget.font()
    font.setPointSizeF(font.pointSizeF() * 0.88)
    widget.setFont(font)


def link(target: object, words: str) -> str:
    """Kept on one line, and lighter than the blue that QGIS's dark themes put on their grey."""
    style = ' style="color: #9fd3ff"' if is_dark() else ""
    return f'<a href="{escape(str(target))}"{style}>{escape(words).replace(" ", "&nbsp;")}</a>'


def rich_label() -> QLabel:
    """Its text wraps, and its links can be followed by keyboard."""
    label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
    return label


def file_address(path: Path) -> str:
    return bytes(QUrl.fromLocalFile(str(path)).toEncoded()).decode()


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


class ElidingBox(QComboBox):
    """Shortens a long choice with an ellipsis, where Qt would cut a word or a date unmarked."""

    _FIRST_WORDS = 3

    def __init__(self, last_words: int = 0) -> None:
        """So many words stay after the ellipsis, if there is room for the first few as well."""
        super().__init__()
        self._last_words = last_words

    def _fitted(self, text: str, width: int) -> str:
        metrics, words = self.fontMetrics(), text.split(" ")
        if metrics.horizontalAdvance(text) <= width:
            return text
        for cut in (len(words) - self._last_words, len(words)):
            for kept in range(cut - 1, self._FIRST_WORDS - 1, -1):
                form = " ".join([*words[:kept], "…", *words[cut:]])
                if metrics.horizontalAdvance(form) <= width:
                    return form
        return metrics.elidedText(text, Qt.TextElideMode.ElideRight, width)

    def shown(self) -> QStyleOptionComboBox:
        """What is drawn, with the text that fits."""
        look = QStyleOptionComboBox()
        self.initStyleOption(look)
        field = self.style().subControlRect(
            QStyle.ComplexControl.CC_ComboBox, look, QStyle.SubControl.SC_ComboBoxEditField, self
        )
        look.currentText = self._fitted(look.currentText, field.width() - 2)
        return look

    def paintEvent(self, event: QEvent) -> None:
        painter, look = QStylePainter(self), self.shown()
        painter.setPen(self.palette().text().color())
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, look)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, look)
        painter.end()


def legible(widget: QWidget) -> QWidget:
    """QGIS's dark themes leave the text of a text box or progress bar dark, on grey."""
    if is_dark():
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
    address, words = escape(file_address(folder)), tr("Open the folder")
    iface.messageBar().pushMessage(tr("Saved"), f'<a href="{address}">{words}</a>', duration=15)
