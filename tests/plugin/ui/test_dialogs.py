"""The toolbar's dialogs and the dock, driven as a user would."""

import runpy
from pathlib import Path

import pandas as pd
import pytest
import qgis.utils
from desktop import frame, grid_layer, load, main_map, memory_layer, small_panel, square
from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingFeedback, QgsSettings
from qgis.PyQt.QtCore import QEvent, Qt
from qgis.PyQt.QtGui import QColor, QPalette
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDialogButtonBox,
    QDockWidget,
    QLineEdit,
    QTextBrowser,
    QToolBar,
)

from spillover.layers.painting.playback import is_animated
from spillover.ui.dialogs.calls import python_call
from spillover.ui.pages.catalogue import PAGES
from spillover.ui.project.runs import project_context
from spillover.ui.widgets import legible


@pytest.fixture
def fit(workbench, study, project):
    project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])
    workbench.actions["fit"].trigger()
    return workbench.dialogs["fit"]


def runs():
    return list(Path(QgsSettings().value("spillover/results_folder")).iterdir())


def test_bosnia_from_map_and_events_to_animation(
    workbench, data, bosnia_reference, project, iface, finish, tmp_path
):
    for name in ("municipalities.gpkg", "events.csv"):
        (tmp_path / name).write_bytes((data / "bosnia" / name).read_bytes())
        project.addMapLayer(load(tmp_path / name))
    finish(workbench.open("networks"))
    assert workbench.dock.result.statistics["links"] == 586
    dialog = workbench.open("prepare")
    dialog.page.fill({"FIRST": "1992-03", "LAST": "1995-10"})
    finish(dialog)
    assert (workbench.dock.result.n, workbench.dock.result.statistics["occurred"]) == (4796, 990)
    assert "Did not count 5 events" in workbench.dock.notes.toPlainText()
    dialog = workbench.open("fit")
    dialog.page.fill({"X": ["log10_pop", "elf", "border", "elev_m"], "LAGS": 2})
    finish(dialog)
    expected = pd.DataFrame(bosnia_reference["monte_carlo_ml"])
    error = workbench.dock.result.estimates["estimate"] - expected["coefficients"]
    assert (error.abs() / expected["standard_errors"] < 0.1).all()
    assert iface.mapCanvas().temporalRange().begin().toString("yyyy-MM") == "1992-04"
    group = project.layerTreeRoot().children()[0]
    assert group.name() == "Autologistic model of events"
    assert main_map(group).layer().temporalProperties().isActive()


def test_the_sample_plays_after_load_and_run(workbench, qtbot, finish, iface):
    workbench.actions["sample"].trigger()
    qtbot.waitUntil(lambda: "fit" in workbench.dialogs, timeout=30_000)
    finish(workbench.dialogs["fit"])
    result = workbench.dock.result
    assert (result.algorithm, result.reliable, result.n) == ("transitionmodel", True, 8859)
    canvas = iface.mapCanvas()
    controller, usual = canvas.temporalController(), 250
    qtbot.waitUntil(lambda: any(map(is_animated, canvas.layers())))
    controller.playForward()
    qtbot.waitUntil(lambda: canvas.temporalRange().begin().date().year() > 1948)
    assert canvas.mapUpdateInterval() > usual
    controller.pause()
    qtbot.waitUntil(lambda: canvas.mapUpdateInterval() == usual)


@pytest.mark.parametrize(
    "algorithm", ["lagmodel", "lagduration", "splitpopulation", "autologistic"]
)
def test_the_sample_is_set_up_for_every_model(workbench, qtbot, algorithm):
    workbench.actions["sample"].trigger()
    qtbot.waitUntil(lambda: "fit" in workbench.dialogs, timeout=30_000)
    dialog = workbench.dialogs["fit"]
    page = dialog.turn_to(algorithm)
    qtbot.waitUntil(lambda: dialog.status.text() not in ("", "Checking…"), timeout=30_000)
    assert page.unanswered() is None and "log_area" in page["X"]
    assert not any(row.problem.text() for row in page.rows.values())


def test_likely_choices_are_made_and_tried_before_the_run(fit, qtbot):
    assert [fit.page[name] for name in ("ID", "TIME", "Y", "UNITS_ID")] == ["id", "year", "y", "id"]
    assert not fit.isModal() and fit.page.advanced.isCollapsed()
    qtbot.waitUntil(lambda: fit.status.text().startswith("Ready to fit 261 unit-years"))
    fit.page.fill({"Y": "x"})
    problem = fit.page.rows["Y"].problem
    qtbot.waitUntil(problem.isVisible)
    assert "is not binary" in problem.text() and "event_value" not in problem.text()
    assert runs() == []


def test_every_page_sees_an_untidy_table_as_the_clean_one(workbench, study, project, tmp_path):
    untidy = tmp_path / "untidy.csv"
    rows = small_panel().to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    untidy.write_bytes(f"Données de l'étude\r\n\r\n{rows};;;\r\n".encode("cp1252"))
    layers = project.addMapLayers([load(study["DATA"]), load(untidy)])
    project.addMapLayer(load(study["NETWORKS"][0]))
    tried = 0
    for tool, pages in PAGES.items():
        dialog = workbench.open(tool)
        for at in range(len(pages)):
            dialog.chooser.setCurrentIndex(at)
            if "DATA" in dialog.page.rows:
                seen = []
                for layer in layers:
                    dialog.page.fill({"DATA": layer.id()})
                    choices = {**dialog.page.parameters(), "DATA": None}
                    seen.append((dialog.page.columns("DATA").names, choices))
                assert seen[0] == seen[1] and seen[1][1]["ID"] == "id"
                tried += 1
        dialog.close()
    assert tried == 19


def test_a_missing_choice_stops_the_run(fit, finish):
    fit.page.fill({"Y": None})
    finish(fit)
    assert fit.page.rows["Y"].problem.text() == "Choose the outcome."
    assert runs() == []


def test_a_failed_run_offers_to_leave_the_ids_out(fit, study, finish, workbench, project):
    small_panel().replace({"id": {8: "<b>"}}).to_csv(study["DATA"], index=False)
    layers = len(project.mapLayers())
    finish(fit)
    problem = fit.page.rows["ID"].problem
    assert problem.isVisible() and "lacks: &lt;b&gt;" in problem.text()
    assert (runs(), len(project.mapLayers())) == ([], layers)
    problem.linkActivated.emit("UNMATCHED")
    finish(fit)
    assert workbench.dock.result.statistics["units"] == 8


def start_a_long_run(fit, qtbot):
    fit.page.fill({"PRECISION": 0.002})
    qtbot.mouseClick(fit.run_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: fit.bar.format().startswith("Simulating"), timeout=30_000)


def test_cancel_leaves_nothing(fit, qtbot, project):
    layers = len(project.mapLayers())
    start_a_long_run(fit, qtbot)
    qtbot.mouseClick(fit.cancel_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: fit.run is None, timeout=30_000)
    assert fit.status.text() == "Cancelled. Nothing was written."
    assert (runs(), len(project.mapLayers())) == ([], layers)


def test_a_run_outlives_its_layers(fit, qtbot, project, workbench):
    qtbot.mouseClick(fit.run_button, Qt.MouseButton.LeftButton)
    project.removeAllMapLayers()
    qtbot.waitUntil(lambda: fit.run is None, timeout=30_000)
    assert workbench.dock.result.n == 261


def test_unloading_with_a_run_under_way_removes_everything(fit, qtbot, iface):
    start_a_long_run(fit, qtbot)
    plugin = qgis.utils.plugins["spillover"]
    plugin.workbench.dock.show()
    plugin.unload()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    qtbot.waitUntil(lambda: runs() == [], timeout=30_000)
    assert QgsApplication.processingRegistry().providerById("spillover") is None
    assert iface.mainWindow().findChild(QToolBar, "SpilloverToolbar") is None
    assert iface.mainWindow().findChild(QDockWidget, "SpilloverResults") is None
    assert not [action for action in iface.pluginMenu().actions() if "Spillover" in action.text()]


def test_choices_are_remembered_for_that_table_only(fit, finish, workbench):
    fit.page.fill({"X": ["x"], "LAGS": 3, "METHOD": "pseudo"})
    finish(fit)
    del workbench.dialogs["fit"]
    page = workbench.open("fit").page
    assert (page["X"], page["LAGS"], page["METHOD"]) == (["x"], 3, "pseudo")
    page.fill({"DATA": grid_layer().id()})
    assert (page["X"], page["LAGS"], page["METHOD"]) == (None, 1, "mcml")
    fit.deleteLater()


def test_another_table_keeps_every_choice_that_still_applies(fit, project, tmp_path):
    table = small_panel().assign(z=1.5, war=lambda rows: 1 - rows["y"])
    tables = {"wide": table, "narrow": table.drop(columns="z"), "other": table.drop(columns="war")}
    ids = {}
    for name, one in tables.items():
        one.to_csv(tmp_path / f"{name}.csv", index=False)
        ids[name] = project.addMapLayer(load(tmp_path / f"{name}.csv")).id()
    chosen = {"Y": "war", "X": ["x", "z"], "TERMS": "x^2", "FILTER": "z > 1", "LAGS": 2}
    chosen["EVENT_VALUE"] = "0"
    page = fit.page
    page.fill({"DATA": ids["wide"], **chosen})
    page.fill({"DATA": ids["narrow"]})
    assert {name: page[name] for name in chosen} == {**chosen, "X": ["x"], "FILTER": None}
    page.fill({"DATA": ids["other"]})
    assert [page[name] for name in ("Y", "EVENT_VALUE", "TERMS", "LAGS")] == ["y", None, "x^2", 2]


def test_the_dock_copies_saves_and_comes_back_with_the_project(
    fit, finish, workbench, qtbot, tmp_path, project, monkeypatch
):
    finish(fit)
    dock, estimates = workbench.dock, workbench.dock.result.estimates
    qtbot.mouseClick(dock.tables.copy_button, Qt.MouseButton.LeftButton)
    assert QApplication.clipboard().text().startswith("Term\tEstimate\tSE")
    for name in ("t.csv", "t.tex"):
        dock.tables.save(tmp_path / name)
    assert list(pd.read_csv(tmp_path / "t.csv")["Estimate"]) == pytest.approx(
        list(estimates["estimate"][["spatial_lag", "(Intercept)", "lag1"]])
    )
    assert "Neighbours with y, same year" in (tmp_path / "t.tex").read_text()
    dock.tabs.setCurrentWidget(dock.plots)
    qtbot.waitUntil(lambda: bool(dock.plots.picture.pixmap()))
    dock.plots.save(tmp_path / "p.pdf")
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")

    dock.bar.copy_call(python_call)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "again.py").write_text(QApplication.clipboard().text())
    runpy.run_path("again.py")
    assert list(frame(tmp_path / "estimates.gpkg")["estimate"]) == list(estimates["estimate"])

    project.write(str(tmp_path / "study.qgs"))
    project.clear()
    assert dock.result is None
    project.read(str(tmp_path / "study.qgs"))
    assert dock.result.estimates.equals(estimates)


def test_help_opens_the_manual_offline(fit, qtbot):
    qtbot.mouseClick(
        fit.findChild(QDialogButtonBox).button(QDialogButtonBox.StandardButton.Help),
        Qt.MouseButton.LeftButton,
    )
    assert "Weidmann" in fit.findChild(QTextBrowser).toPlainText()


def test_advanced_opens_without_empty_problems(fit):
    fit.page.advanced.setCollapsed(False)
    assert fit.page.rows["SEED"].label.isVisible()
    assert not any(row.problem.isVisible() for row in fit.page.rows.values())


@pytest.mark.parametrize("name", ["DATA", "UNITS"])
def test_a_removed_layer_leaves_its_picker_empty(fit, project, name):
    fit.reject()
    project.removeMapLayer(fit.page[name])
    assert fit.page[name] is None and fit.page.columns(name).names == []


def test_a_guess_gives_way_to_a_better_layer_but_a_choice_does_not(
    workbench, study, project, qtbot
):
    page = workbench.open("fit").page
    assert page["DATA"] == study["UNITS"].id()
    panel = project.addMapLayer(load(study["DATA"]))
    qtbot.waitUntil(lambda: page["DATA"] == panel.id())
    page.fill({"DATA": study["UNITS"].id()})
    page.choose_layers()
    assert page["DATA"] == study["UNITS"].id()


def test_a_run_keeps_out_of_the_next_project(fit, qtbot, project):
    qtbot.mouseClick(fit.run_button, Qt.MouseButton.LeftButton)
    project.clear()
    qtbot.waitUntil(lambda: fit.run is None, timeout=30_000)
    assert not project.mapLayers() and (runs()[0] / "result.json").exists()


def test_the_plugin_works_after_being_switched_off_and_on(fit, finish, first_modules):
    finish(fit)
    qgis.utils.reloadPlugin("spillover")
    workbench = qgis.utils.plugins["spillover"].workbench
    finish(workbench.open("fit"))
    assert (workbench.dock.runs.count(), workbench.dock.result.n) == (2, 261)


def test_a_placeholder_stands_out_in_a_dark_theme(qtbot):
    usual = QApplication.palette()
    QApplication.setPalette(QPalette(QColor("#535353")))
    try:
        box = legible(QLineEdit(placeholderText="MMMM", frame=False))
        qtbot.addWidget(box)
        image = box.grab().toImage()
    finally:
        QApplication.setPalette(usual)
    middle = [image.pixelColor(x, image.height() // 2).lightness() for x in range(image.width())]
    assert max(middle) - min(middle) > 90


def test_an_earlier_run_brings_back_its_map_and_legend(fit, finish, workbench, project):
    fit.page.fill({"METHOD": "pseudo"})
    finish(fit)
    assert main_map(project.layerTreeRoot()).isExpanded()
    finish(workbench.open("fit"))
    workbench.dock.runs.setCurrentIndex(1)
    workbench.dock.runs.activated.emit(1)
    maps = [main_map(group) for group in project.layerTreeRoot().children()[:2]]
    assert [(n.isVisible(), n.isExpanded()) for n in maps] == [(False, False), (True, True)]


def test_borders_that_show_through_are_hidden_only_when_asked(
    fit, finish, workbench, project, qtbot
):
    rows = [(square(at, 0), at, 1900, 2020) for at in range(9)] + [(square(0, 1), 0, 1800, 1899)]
    fields = "field=id:integer&field=start:integer&field=end:integer"
    borders = memory_layer(f"Polygon?crs=EPSG:4326&{fields}", rows, "borders")
    fit.page.fill({"UNITS": borders.id(), "METHOD": "pseudo"})
    finish(fit)
    offer, node = workbench.dock.backdrop.label, project.layerTreeRoot().findLayer(borders)
    qtbot.waitUntil(offer.isVisible)
    assert "borders" in offer.text() and node.isVisible()
    offer.linkActivated.emit("hide")
    qtbot.waitUntil(offer.isHidden)
    assert not node.isVisible()


def test_runs_from_the_toolbox_reach_the_dock(workbench, qtbot, project, tmp_path):
    algorithm = QgsApplication.processingRegistry().algorithmById("spillover:buildnetwork")
    given = {"UNITS": grid_layer().id(), "ID": "id"}
    context, feedback = project_context(), QgsProcessingFeedback()
    for measure, file in (("rook", str(tmp_path / "r.json")), ("queen", "TEMPORARY_OUTPUT")):
        parameters = {**given, "MEASURE": measure, "OUTPUT": "memory:", "RESULT": file}
        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        QgsApplication.taskManager().addTask(task)
        qtbot.waitUntil(lambda name=measure: name in workbench.dock.runs.currentText())
    assert workbench.dock.result.statistics["links"] == 40
    assert project.write(str(tmp_path / "p.qgz")) and project.read(str(tmp_path / "p.qgz"))
    assert (workbench.dock.runs.count(), workbench.dock.result.statistics["links"]) == (1, 24)
