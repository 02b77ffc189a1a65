"""A reader who follows the first study sees each control, answer and number that it quotes."""

import re

import pytest
from file_dialogs import answer_file_dialog
from first_study import DEMOCRACY, WAR
from manual import DOCS
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QTextDocument
from qgis.PyQt.QtWidgets import QTextBrowser
from reader import Reader

PAGE = (DOCS / "first-study.md").read_text()
PICTURE = r"!\[[^\]]+\]\((images/(\w+)\.png)\)"
NUMBER = r"[−+]?\d+(?:[,.]\d+)*%?"


def follow(reader, steps):
    for heading, step in steps.items():
        section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        reader.seen.clear()
        assert list(step(reader)) == [name for _, name in re.findall(PICTURE, section)]
        text = re.sub(rf"{PICTURE}|(?m:^\d\. )", "", section)
        seen = "\n".join(reader.seen)
        for _, names in re.findall(r"(\*\*|\*|`)(.+?)\1", text):
            for name in names.split(" > "):
                assert name in seen, (heading, name)
        assert set(re.findall(NUMBER, text)) <= set(re.findall(NUMBER, seen)), heading
        if quoted := re.findall(r"(?m)^> (.+)", text):
            assert " ".join(quoted) == reader.workbench.dock.result.answer


def test_the_simulated_war(workbench, laptop):
    follow(Reader(workbench), WAR)


@pytest.mark.long
def test_democracy(workbench, laptop, tmp_path, monkeypatch):
    reader, opened = Reader(workbench), []
    monkeypatch.setattr("spillover.ui.export.dialog.open_file", opened.append)
    follow(reader, DEMOCRACY)
    answer_file_dialog(str(tmp_path / "figure"))
    reader.run()
    reader.press("Export")
    reader.dialog.tabs.setCurrentIndex(2)
    answer_file_dialog(str(tmp_path / "study"))
    reader.run()
    figure, page = opened
    assert figure.read_bytes().startswith(b"%PDF")
    for words in ("chance of starting 1.66%", "No sign that neighbours", "chance of ending 3.1%"):
        assert words in page.read_text("utf-8")


def test_the_manual_opens_here_and_shows_each_picture_whole(workbench, iface, root, qtbot):
    workbench.actions["spillover"].trigger()
    browsers = iface.mainWindow().findChildren(QTextBrowser)
    browser = [one for one in browsers if one.window().windowTitle() == "Spillover manual"][-1]
    qtbot.addWidget(browser.window())
    qtbot.waitExposed(browser.window())
    installed = root / "build/installed/spillover/docs"
    assert browser.source() == QUrl.fromLocalFile(str(installed / "first-study.md"))
    for file, _ in re.findall(PICTURE, PAGE):
        assert (installed / file).stat().st_size < 150_000
        picture = browser.document().resource(QTextDocument.ResourceType.ImageResource, QUrl(file))
        assert 400 < picture.width() / picture.devicePixelRatio() < browser.viewport().width()
    assert browser.document().size().width() <= browser.viewport().width()
