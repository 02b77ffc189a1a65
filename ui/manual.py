"""The manual, shown from the plugin's own files so that it works offline."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtWidgets import QDialog, QTextBrowser, QVBoxLayout, QWidget

from ..algorithms.base import ROOT
from ..algorithms.translation import tr


def show_manual(page: str, parent: QWidget) -> None:
    window = QDialog(parent)
    window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    window.setWindowTitle(tr("Spillover manual"))
    browser = QTextBrowser(openExternalLinks=True)
    browser.document().setDocumentMargin(16)
    browser.setSource(QUrl.fromLocalFile(str(ROOT / "docs" / page)))
    QVBoxLayout(window).addWidget(browser)
    window.resize(860, 640)
    window.show()
