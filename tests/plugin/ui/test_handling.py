"""The mouse and the keyboard in a dialog, what it preselects, and what it writes."""

import codecs
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from desktop import load, run
from null_worlds import states
from qgis.PyQt.QtCore import QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QWheelEvent
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QApplication, QComboBox

from spillover.ui.dialogs.calls import launcher, shell_command
from spillover.ui.pages.catalogue import PAGES


@pytest.fixture
def fit(workbench, study, project):
    project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])
    return workbench.open("fit")


def roll(widget):
    place, none = QPointF(5, 5), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    turn = QWheelEvent(
        place, place, QPoint(), QPoint(0, -120), *none, Qt.ScrollPhase.NoScrollPhase, False
    )
    QApplication.sendEvent(widget, turn)


def test_the_wheel_scrolls_a_page_and_changes_nothing(fit, workbench, qtbot):
    for dialog in map(workbench.open, PAGES):
        before = [page.parameters() for page in dialog.pages], dialog.page
        for widget in dialog.findChildren((QComboBox, QAbstractSpinBox)):
            widget.setFocus()
            roll(widget)
        assert ([page.parameters() for page in dialog.pages], dialog.page) == before
    workbench.open("fit").page.advanced.setCollapsed(False)
    fit.setFixedHeight(300)
    bar = fit.scroll.verticalScrollBar()
    qtbot.waitUntil(lambda: bar.maximum() > 0)
    bar.setValue(0)
    roll(fit.page.rows["LAGS"].control.widget)
    assert bar.value() > 0


def test_a_double_click_on_run_runs(fit, workbench, qtbot):
    qtbot.waitUntil(lambda: fit.status.text().startswith("Ready"))
    column = fit.run_button.mapTo(fit, fit.run_button.rect().center()).x()
    qtbot.mouseClick(fit.run_button, Qt.MouseButton.LeftButton)
    fit.layout().activate()
    row = fit.cancel_button.mapTo(fit, fit.cancel_button.rect().center()).y()
    assert fit.childAt(column, row) is fit.run_button and fit.focusWidget() is not fit.cancel_button
    qtbot.mouseDClick(fit.run_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: fit.run is None, timeout=60_000)
    assert workbench.dock.result.algorithm == "autologistic"


def test_enter_in_the_covariates_adds_no_field(fit, qtbot):
    fit.page.fill({"X": ["x", "year"], "Y": None})
    box = fit.page.rows["X"].control.box
    count = box.count()
    qtbot.keyClick(box, Qt.Key.Key_Return)
    qtbot.keyClick(box.lineEdit(), Qt.Key.Key_Enter)
    assert (box.count(), sorted(fit.page["X"])) == (count, ["x", "year"])


def test_keys_in_the_covariates_show_no_field_that_is_not_ticked(fit, qtbot):
    fit.page.fill({"X": ["x", "year"]})
    box = fit.page.rows["X"].control.box
    summary = box.currentText()
    qtbot.keyClick(box, Qt.Key.Key_Down)
    assert box.currentText() == summary
    box.showPopup()
    qtbot.keyClick(box.view(), Qt.Key.Key_Return)
    assert box.currentText() == summary and sorted(fit.page["X"]) == ["x", "year"]


def test_an_event_history_is_doubted_before_the_run(
    fit, workbench, project, qtbot, finish, tmp_path
):
    table = states(np.random.default_rng(0), 9, 30, exit=0).rename(columns={"t": "year"})
    table[table.groupby("id")["y"].cumsum() < 2].to_csv(tmp_path / "cut.csv", index=False)
    page = fit.turn_to("transitionmodel")
    page.fill(
        {"DATA": project.addMapLayer(load(tmp_path / "cut.csv")).id(), "SEPARATION": "shrink"}
    )
    assert page["NEIGHBOUR_ONSET"] == "previous" and page.rows["ONCE"].control.widget.isVisible()
    qtbot.waitUntil(lambda: "Note: The rows end at the event" in fit.status.text())
    page.fill({"ONCE": True})
    qtbot.waitUntil(lambda: fit.status.text().endswith("onsets."))
    finish(fit)
    assert workbench.dock.result.reliable and workbench.dock.result.parameters["ONCE"]
    assert workbench.dock.tables.chooser.currentText().startswith("Estimates")


def test_only_a_dialogs_csv_has_a_byte_order_mark(workbench, project, finish, tmp_path):
    pd.DataFrame({"from_id": ["Côte", "Bénin"], "to_id": ["Bénin", "Côte"]}).to_csv(
        tmp_path / "n.csv"
    )
    network, dialog = project.addMapLayer(load(tmp_path / "n.csv")), workbench.open("networks")
    dialog.turn_to("exportnetwork").fill({"NETWORK": network.id(), "FILE": str(tmp_path / "d.csv")})
    finish(dialog)
    by_script = Path(
        run("exportnetwork", NETWORK=network, FILE=tmp_path / "s.csv")["FILE"]
    ).read_bytes()
    assert by_script.startswith(",Bénin".encode())
    assert (tmp_path / "d.csv").read_bytes() == codecs.BOM_UTF8 + by_script


@pytest.mark.parametrize("package", ["qgis", "qgis-ltr"])
def test_a_copied_command_starts_the_installers_own_launcher(package, tmp_path):
    prefix, name = tmp_path / "QGIS 3.44" / "apps" / package, f"qgis_process-{package}.bat"
    assert launcher(prefix, True) == name
    mac = tmp_path / "My QGIS.app" / "Contents" / "MacOS"
    for file in (prefix.parents[1] / "bin" / name, mac / "bin" / "qgis_process"):
        file.parent.mkdir(parents=True)
        file.touch()
    assert launcher(prefix, True) == f'"{prefix.parents[1] / "bin" / name}"'
    assert launcher(mac, False) == f"'{mac}/bin/qgis_process'"


def test_a_copied_command_says_that_an_input_is_temporary(fit, workbench, finish, iface):
    fit.page.fill({"METHOD": "pseudo"})
    finish(fit)
    workbench.dock.bar.copy_call(shell_command)
    words = "UNITS: a temporary layer cannot be reopened"
    assert QApplication.clipboard().text().startswith(f"# {words}")
    assert any(item.text().startswith(words) for item in iface.messageBar().items())
