"""The manual, shown from the plugin's own files so that it works offline."""

from __future__ import annotations

import re
from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QImage, QTextCursor, QTextDocument, QTextTable
from qgis.PyQt.QtWidgets import QDialog, QGridLayout, QPushButton, QTextBrowser, QWidget

from ..algorithms.plumbing.base import ROOT
from ..algorithms.plumbing.translation import tr

FIRST_PAGE = "first-study.md"
_WINDOW_SIZE = 960, 640
_WIDEST_PICTURE = 870
"""What the window leaves beside its margins and its scroll bar."""


class _Browser(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl) -> Any:
        """A page as it is, and a picture no wider than the window. Qt would crop it."""
        content = super().loadResource(kind, name)
        if kind != QTextDocument.ResourceType.ImageResource or not content:
            return content
        picture = QImage.fromData(content)
        if picture.width() <= _WIDEST_PICTURE:
            return picture
        ratio = self.devicePixelRatioF()
        picture = picture.scaledToWidth(
            round(_WIDEST_PICTURE * ratio), Qt.TransformationMode.SmoothTransformation
        )
        picture.setDevicePixelRatio(ratio)
        return picture


def _pad_tables(browser: QTextBrowser) -> None:
    for table in browser.document().rootFrame().childFrames():
        if isinstance(table, QTextTable):
            look = table.format()
            look.setCellPadding(4)
            look.setBorderCollapse(True)
            look.setTopMargin(6)
            look.setBottomMargin(12)
            table.setFormat(look)


def anchor_of(heading: str) -> str:
    """As GitHub spells it in a link."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _scroll_to_section(browser: QTextBrowser, link: QUrl) -> None:
    """Qt gives Markdown's headings no anchors."""
    wanted, block = link.fragment(), browser.document().begin()
    while wanted and block.isValid():
        if block.blockFormat().headingLevel() and anchor_of(block.text()) == wanted:
            # Coming from the end leaves the heading at the top.
            browser.moveCursor(QTextCursor.MoveOperation.End)
            browser.setTextCursor(QTextCursor(block))
            return
        block = block.next()


def show_manual(page: str, parent: QWidget) -> None:
    window = QDialog(parent)
    window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    window.setWindowTitle(tr("Spillover manual"))
    browser = _Browser(openExternalLinks=True)
    browser.document().setDocumentMargin(16)
    browser.sourceChanged.connect(lambda: _pad_tables(browser))
    browser.sourceChanged.connect(lambda link: _scroll_to_section(browser, link))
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
    window.resize(*_WINDOW_SIZE)
    window.show()
