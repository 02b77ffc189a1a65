"""The manual, shown from the plugin's own files so that it works offline."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QTextTable
from qgis.PyQt.QtWidgets import QDialog, QGridLayout, QPushButton, QTextBrowser, QWidget

from ..algorithms.plumbing.base import ROOT
from ..algorithms.plumbing.translation import tr


def _pad_tables(browser: QTextBrowser) -> None:
    for table in browser.document().rootFrame().childFrames():
        if isinstance(table, QTextTable):
            look = table.format()
            look.setCellPadding(4)
            look.setBorderCollapse(True)
            look.setTopMargin(6)
            look.setBottomMargin(12)
            table.setFormat(look)


def show_manual(page: str, parent: QWidget) -> None:
    window = QDialog(parent)
    window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    window.setWindowTitle(tr("Spillover manual"))
    browser = QTextBrowser(openExternalLinks=True)
    browser.document().setDocumentMargin(16)
    browser.sourceChanged.connect(lambda: _pad_tables(browser))
    browser.setSource(QUrl.fromLocalFile(str(ROOT / "docs" / page)))
    back, contents = QPushButton(tr("Back"), enabled=False), QPushButton(tr("Contents"))
    browser.backwardAvailable.connect(back.setEnabled)
    back.clicked.connect(browser.backward)
    contents.clicked.connect(
        lambda: browser.setSource(QUrl.fromLocalFile(str(ROOT / "docs" / "index.md")))
    )
    layout = QGridLayout(window)
    layout.addWidget(back, 0, 0)
    layout.addWidget(contents, 0, 1)
    layout.addWidget(browser, 1, 0, 1, 3)
    layout.setColumnStretch(2, 1)
    window.resize(860, 640)
    window.show()
