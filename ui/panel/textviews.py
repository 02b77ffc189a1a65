"""The tabs that hold text: a paragraph for a paper, and the notes."""

from __future__ import annotations

from html import escape

from qgis.PyQt.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QTextBrowser,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.plumbing.translation import tr
from ...core.report.page import citations
from ...core.report.result import Result
from ..dialogs.page import for_dialog


def _section(title: str, paragraphs: list[str]) -> str:
    body = "".join(f'<p style="margin: 3px 0">{escape(text)}</p>' for text in paragraphs if text)
    heading = f'<p style="margin: 9px 0 0 0"><b>{escape(title)}</b></p>' if title else ""
    return heading + body if body else ""


class PaperView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.text = QTextBrowser()
        tip = tr("Copy the paragraph, the method and the citation")
        self.copy_button = QToolButton(text=tr("Copy"), toolTip=tip)
        self.copy_button.clicked.connect(self._copy)
        tip = tr(
            "Fit it without neighbours, with them, with period effects and with unit effects too, "
            "on the same rows and with the same errors"
        )
        self.table_button = QToolButton(text=tr("Build the paper's table"), toolTip=tip)
        top = QHBoxLayout()
        top.addWidget(self.table_button)
        top.addStretch()
        top.addWidget(self.copy_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(3, 3, 3, 3)
        layout.setSpacing(3)
        layout.addLayout(top)
        layout.addWidget(self.text)
        self._parts: dict[str, list[str]] = {}

    def present(self, result: Result) -> None:
        self._parts = {
            "": [for_dialog(result.verdict)],
            tr("Method"): [result.method],
            tr("Citation"): citations(result) if result.algorithm else [],
        }
        self.text.setHtml("".join(_section(*part) for part in self._parts.items()))

    def _copy(self) -> None:
        paragraphs = (text for part in self._parts.values() for text in part if text)
        QApplication.clipboard().setText("\n\n".join(paragraphs))


class NotesView(QTextBrowser):
    def present(self, result: Result) -> None:
        """Those that could reverse the conclusion come first, each under its line."""
        parts, lines = result.proviso_parts, list(result.provisos)
        sections = [
            f'<a name="{lines.index(part["line"])}"></a>'
            + _section("" if part["line"] == note else part["line"], [for_dialog(note)])
            for note, part in parts.items()
        ]
        others = [f"• {for_dialog(note)}" for note in result.warnings if note not in parts]
        sections.append(_section(tr("Other notes") if parts else "", others))
        self.setHtml("".join(sections) or tr("This run has no notes."))

    def go_to(self, proviso: int) -> None:
        self.scrollToAnchor(str(proviso))
