"""A form's scroll area, which shows a problem without taking away the control in use."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from qgis.gui import QgsScrollArea
from qgis.PyQt.QtCore import QEvent, QPoint, QRect
from qgis.PyQt.QtWidgets import QApplication, QFrame, QWidget


class FormScroll(QgsScrollArea):
    def __init__(self, form: QWidget) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setWidgetResizable(True)
        self.setWidget(form)
        self._held: QWidget | None = None

    @contextmanager
    def holding_focus(self) -> Iterator[None]:
        """The control that has the focus stays in view, if it is, whatever comes and goes."""
        focus = self.window().focusWidget()
        is_ours = focus is not None and self.widget().isAncestorOf(focus) and focus.isVisible()
        if is_ours and self._place(focus).intersects(self.viewport().rect()):
            self._held = focus
        try:
            yield
        finally:
            held, self._held = self._held, None
            if held is not None:
                self.reveal(held)

    def reveal(self, widget: QWidget) -> bool:
        """Scroll to it by the least. False, without scrolling, if that would hide what is held."""
        self._lay_out()
        wanted, room = self._place(widget), self.viewport().height()
        if self._held is not None:
            wanted |= self._place(self._held)
            if wanted.height() > room:
                return False
        bar = self.verticalScrollBar()
        bar.setValue(bar.value() + min(wanted.top(), max(wanted.bottom() + 1 - room, 0)))
        return True

    def _place(self, widget: QWidget) -> QRect:
        return QRect(widget.mapTo(self.viewport(), QPoint()), widget.size())

    def _lay_out(self) -> None:
        """Now, and not at the next event. Each pass reaches one layout further out."""
        for _ in range(4):
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
