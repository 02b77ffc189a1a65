"""The top of the panel: a run's answer, its provisos and its checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from html import escape
from pathlib import Path

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QLabel, QVBoxLayout, QWidget

from ...algorithms.plumbing.translation import tr
from ...core.report.opening import check_rows, proviso_lines
from ...core.report.page import answer_html
from ...core.report.result import Result
from ..dialogs.page import for_dialog
from ..widgets import file_address, link, make_smaller, rich_label, set_tone
from .checkline import CheckLine


class AnswerView(QWidget):
    note_wanted = pyqtSignal(int)
    """With the place of its line among the provisos."""
    remedy_wanted = pyqtSignal(str)
    """With the name of a check."""

    def __init__(self) -> None:
        super().__init__()
        self.label = rich_label()
        self.label.setOpenExternalLinks(True)
        self.provisos: list[QLabel] = []
        self.checks: list[CheckLine] = []
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.label)

    def say(self, words: str, tone: str) -> None:
        """In place of a result."""
        self._clear()
        self.label.setText(escape(words))
        set_tone(self.label, tone)

    def present(self, result: Result, files: Sequence[Path], remedies: Mapping[str, str]) -> None:
        """`remedies` has the words of a link, by the name of its check."""
        self._clear()
        links = " · ".join(link(file_address(file), file.name) for file in files)
        self.label.setText(answer_html(result) + (f"<br>{links}" if links else ""))
        set_tone(self.label, "finding" if result.reliable else "problem")
        self.provisos = [self._proviso(*one) for one in enumerate(proviso_lines(result))]
        self.checks = [CheckLine(row, remedies.get(row.name, "")) for row in check_rows(result)]
        for check in self.checks:
            check.linkActivated.connect(partial(self._remedy, check.row.name))
        before = self.label
        for line in (*self.provisos, *self.checks):
            self.layout().addWidget(line)
            line.show()
            QWidget.setTabOrder(before, line)
            before = line

    def _proviso(self, at: int, line: str) -> QLabel:
        label = rich_label()
        make_smaller(label)
        label.setText(f"{escape(for_dialog(line))} {link('note', tr('More'))}")
        set_tone(label, "warning", padding=1)
        label.linkActivated.connect(lambda: self.note_wanted.emit(at))
        return label

    def _remedy(self, name: str, _: str) -> None:
        self.remedy_wanted.emit(name)

    def _clear(self) -> None:
        for line in (*self.provisos, *self.checks):
            self.layout().removeWidget(line)
            line.hide()
            line.deleteLater()
        self.provisos, self.checks = [], []
