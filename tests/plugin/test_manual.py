"""The manual's commands run, and give the figures that it quotes."""

import json
import re
import shutil

import pytest
from manual import DOCS, commands, run_page
from qgis.PyQt.QtCore import QPoint, QUrl
from qgis.PyQt.QtWidgets import QTextBrowser, QWidget

from spillover.ui.manual import anchor_of, show_manual


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    [page for page in sorted(DOCS.glob("*.md")) if commands(page)],
    ids=lambda page: page.stem,
)
def test_the_commands_run(page, root, tmp_path, monkeypatch, request):
    study = page.stem.endswith("study")
    shutil.copytree(
        request.getfixturevalue("data") if study else root / "resources",
        tmp_path / ("" if study else "resources"),
        dirs_exist_ok=True,
        copy_function=shutil.copyfile,
    )
    monkeypatch.chdir(tmp_path)
    run_page(page)
    quoted = re.findall(r"^`([\w:]+)` is (\d+\.\d)", page.read_text(), re.MULTILINE)
    assert bool(quoted) == (tmp_path / "result.json").exists()
    for term, value in quoted:
        estimates = json.loads((tmp_path / "result.json").read_text())["estimates"]
        assert estimates[term]["estimate"] == pytest.approx(float(value), abs=0.05)


def test_every_link_leads_somewhere_and_every_page_is_in_the_readme(root):
    links = [
        (page, *link.partition("#")[::2])
        for page in (*DOCS.glob("*.md"), root / "README.md")
        for link in re.findall(r'(?:\]\(|src=")([^)"]+)', page.read_text())
    ]
    for page, file, section in links:
        target = page.parent / (file or page.name)
        assert target.exists(), (page.name, file)
        if section:
            headings = re.findall("(?m)^#+ (.+)", target.read_text())
            assert section in map(anchor_of, headings), (page.name, file, section)
    in_readme = {root / file for page, file, _ in links if page == root / "README.md"}
    assert set(DOCS.glob("*.md")) - in_readme == set()


def test_a_link_to_a_section_opens_the_manual_there(qtbot):
    parent = QWidget()
    qtbot.addWidget(parent)
    show_manual("files.md", parent)
    browser = parent.findChild(QTextBrowser)
    qtbot.waitUntil(browser.isVisible)
    browser.setSource(QUrl("inputs.md#periods-and-dates"))
    assert browser.cursorForPosition(QPoint(30, 5)).block().text() == "Periods and dates"
