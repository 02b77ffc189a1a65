"""The results panel: the answer, its provisos and checks, and the room that they leave."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from desktop import run
from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import QPoint, QRect, Qt, QUrl
from qgis.PyQt.QtGui import QTextDocumentFragment
from qgis.PyQt.QtWidgets import QApplication, QToolTip

from spillover.algorithms.plumbing.base import log_result
from spillover.core.data.term import Role, Term
from spillover.core.inference.estimates import Estimates
from spillover.core.report.answer import Answer
from spillover.core.report.result import Result
from spillover.core.report.storage import read_result
from spillover.core.words import Proviso

GIST = (
    "Armed conflict in one place follows armed conflict next door a month later, but these data "
    "cannot say why that is."
)
SIZE = (
    "One more neighbour with armed conflict in the month before this: risk of conflict 14% → 17%, "
    "+3.1 points (2.0 to 4.2) on average."
)
PROVISO = Proviso.of(
    "A third of the rows were left out for missing values.", "Of 90 rows, 30 lack gdp.", "Fill it."
)
CHECKS = [
    ("shuffled_maps", "Stronger than on shuffled maps", "passed", "On none of 999 maps.", ""),
    ("common_shocks", "Not a trend or a shock that all places share", "passed", "+3 <points>.", ""),
    ("lasting_differences", "Lasting differences could explain it", "unclear", "Few.", "with both"),
    ("local_shocks", "Shocks that neighbours share could explain it", "failed", "Alike.", ""),
]


def full_result():
    """As much as the panel must show at once. `elev_m` needs the widest of columns."""
    words = ["Intercept", "log10_pop", "elf", "border", "elev_m", "Own conflict, last month"]
    terms = [*map(Term, words), Term("Own conflict, 2 months before")]
    terms.append(Term("Neighbours with conflict, last month", Role.NEIGHBOUR_OUTCOME))
    coefficients = np.array([-8.12, 0.937, 0.981, 0.334, 0.000424, 2.18, 0.991, 0.477])
    errors = np.array([0.905, 0.189, 0.366, 0.124, 0.000176, 0.11, 0.112, 0.0455])
    columns = ["name", "check", "outcome", "evidence", "remedy"]
    return Result(
        *("autologistic", "Autologistic model of conflict", "A paragraph & more.", 60),
        parameters={"MODEL": "autologistic", "NETWORKS": ["gone.gpkg"]},
        answer=Answer.of(GIST, SIZE),
        warnings=["A routine note.", PROVISO],
        estimates=Estimates.of(terms, coefficients, np.diag(errors**2), 0.95).table(),
        terms={term.key: term for term in terms},
        tables={"checks": pd.DataFrame(CHECKS, columns=columns)},
        remedies={"with both": {"fixed_effects": "both"}, "with period effects": {}},
        step="month",
        method="A method.",
        references=["Besag (1974)."],
    )


@pytest.fixture
def show(workbench, tmp_path):
    def add(result):
        path = tmp_path / f"{len(workbench.history.entries)}.json"
        path.write_text(result.to_json())
        workbench.dock.add(path)
        for _ in range(5):
            QApplication.processEvents()
        return workbench.dock

    return add


def words_of(label):
    return QTextDocumentFragment.fromHtml(label.text()).toPlainText().replace("\xa0", " ")


def is_whole(label):
    """Nothing covers it or cuts it off, and it is as high as its text needs."""
    uncovered = label.visibleRegion().boundingRect() == label.rect()
    return uncovered and label.height() >= label.heightForWidth(label.width())


def test_the_answer_and_eight_coefficients_are_in_view_on_a_laptop(laptop, show):
    dock = show(full_result())
    dock.switch.addAction("Spread")
    dock.switch.show()
    for _ in range(5):
        QApplication.processEvents()
    assert dock.switch.isVisible()
    answer, view = dock.answer, dock.tables.view
    assert len(dock.result.answer.split()) == 45
    assert laptop.rect().contains(QRect(dock.mapTo(laptop, QPoint()), dock.size()))
    lines = [answer.label, *answer.provisos, *answer.checks, dock.remedies, dock.steps]
    assert len(lines) == 8 and all(map(is_whole, lines))
    model = view.model()
    headings = [model.headerData(at, Qt.Orientation.Horizontal) for at in range(6)]
    assert headings == ["Term", "Estimate", "SE", "Lower\n95%", "Upper\n95%", "p"]
    assert model.rowCount() == 8 and model.index(0, 0).data().startswith("Neighbours")
    room = view.viewport().visibleRegion().boundingRect()
    assert room.contains(view.visualRect(model.index(0, 0)) | view.visualRect(model.index(7, 5)))
    assert dock.width() <= laptop.width() // 3 + 1


def test_names_stay_while_a_table_scrolls_and_the_next_run_starts_at_its_left(laptop, show):
    result = full_result()
    more = {f"further column {at}": 1.5 for at in range(8)}
    wide = replace(result, estimates=result.estimates.assign(**more))
    view = show(wide).tables.view
    bar, names = view.horizontalScrollBar(), view.names
    bar.setValue(bar.maximum())
    last = view.model().index(7, 0)
    assert names.isVisible() and names.visualRect(last).left() == 0
    assert names.visualRect(last).top() == view.visualRect(last).top()
    show(wide)
    assert bar.maximum() > bar.value() == 0 and not names.isVisible()


def test_larger_letters_leave_the_tabs_their_room(laptop, show, workbench):
    font = workbench.dock.font()
    font.setPointSizeF(1.6 * font.pointSizeF())
    workbench.dock.setStyleSheet(f"QWidget {{ font-size: {font.pointSizeF()}pt; }}")
    dock = show(full_result())
    labels = [dock.answer.label, *dock.answer.checks]
    assert all(label.height() >= label.heightForWidth(label.width()) for label in labels)
    assert dock.tabs.height() > dock.height() / 5
    assert laptop.rect().contains(QRect(dock.mapTo(laptop, QPoint()), dock.size()))


def test_each_part_of_a_result_has_its_place(show, qtbot):
    dock = show(full_result())
    assert dock.answer.label.text().startswith(f"<strong>{GIST}</strong><br>One more")
    tabs = [dock.tabs.tabText(at) for at in range(4)]
    assert tabs == ["Estimates", "Plots", "For a paper", "Notes (2)"]
    assert dock.tables.chooser.count() == 1
    assert words_of(dock.answer.checks[2]).endswith("Try with both")
    assert words_of(dock.remedies) == "Fit again with period effects"
    (proviso,) = dock.answer.provisos
    assert words_of(proviso) == f"{PROVISO.brief} More"
    proviso.linkActivated.emit("note")
    assert dock.tabs.currentWidget() is dock.notes
    notes = dock.notes.toPlainText().split("\n")
    assert notes == [PROVISO.brief, PROVISO, "Other notes", "• A routine note."]
    dock.paper.copy_button.click()
    verdict, method, reference, software = QApplication.clipboard().text().split("\n\n")
    assert verdict == "Of 90 rows, 30 lack gdp. A paragraph & more."
    assert (method, reference) == ("A method.", "Besag (1974).") and "Spillover" in software


def test_a_check_is_told_by_its_shape_and_by_keyboard(show, qtbot):
    dock = show(full_result())
    first, second, unclear, failed = dock.answer.checks
    shapes = set()
    for check in (first, unclear, failed):
        image, side = check.grab().toImage(), check.contentsMargins().left()
        cells = [(x, y) for x in range(side) for y in range(first.height())]
        shapes.add(frozenset(at for at in cells if image.pixel(*at) != image.pixel(0, 0)))
    assert len(shapes) == 3 and all(shapes)
    assert failed.accessibleName() == f"Failed: {CHECKS[3][1]}"
    dock.activateWindow()
    first.setFocus()
    qtbot.waitUntil(first.hasFocus)
    qtbot.keyClick(first, Qt.Key.Key_Tab)
    assert second.hasFocus() and "Passed.</b> +3 &lt;points&gt;." in QToolTip.text()
    QToolTip.hideText()


def test_a_result_without_an_answer_shows_its_verdict(show):
    stored = Result("autologistic", "Old", "Clear: it spreads.", 9, headline="Clear")
    show(full_result())
    dock = show(stored)
    assert dock.answer.label.text() == "<strong>Clear</strong>: it spreads."
    assert not dock.answer.checks and not dock.answer.provisos and dock.remedies.isHidden()
    assert [dock.tabs.tabText(at) for at in (0, 3)] == ["Tables", "Notes"]


def test_an_export_links_to_its_file_while_that_is_there(show, study, tmp_path):
    file = tmp_path / "a & b.gal"
    run("exportnetwork", NETWORK=study["NETWORKS"][0], FILE=file, RESULT=tmp_path / "r.json")
    result = read_result(tmp_path / "r.json")
    label = show(result).answer.label
    address = label.text().split('href="')[1].split('"')[0].replace("&amp;", "&")
    assert QUrl.fromEncoded(address.encode()).toLocalFile() == str(file)
    assert label.openExternalLinks() and words_of(label).endswith(file.name)
    assert "href" not in show(replace(result, files=[str(tmp_path / "gone")])).answer.label.text()


def test_the_log_opens_with_the_answer_and_keeps_the_verdict_and_warnings():
    feedback, result = QgsProcessingFeedback(), full_result()
    log_result(result, feedback)
    check = "[failed] Shocks that neighbours share could explain it. Alike."
    said = [result.answer, PROVISO.brief, check, result.verdict, *result.warnings]
    log = feedback.textLog()
    assert sorted(said, key=log.index) == said and {log.count(text) for text in said} == {1}
