"""Returning to runs in the panel: renaming, deleting, editing, comparing and building on them."""

import shutil

import pytest
from desktop import load

from spillover.ui.panel.handover import last_model
from spillover.ui.panel.steps import next_steps
from spillover.ui.project.history import History


@pytest.fixture
def two_fits(study, workbench, project, finish):
    """The older has the covariate and one lag; the newer has none, and two lags."""
    layers = project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])
    for own in ({"X": ["x"], "LAGS": 1}, {"X": [], "LAGS": 2}):
        dialog = workbench.open("fit")
        given = {"DATA": layers[1].id(), "TIME": "year", "Y": "y", "METHOD": "pseudo"}
        dialog.turn_to("autologistic").fill({**given, **own})
        finish(dialog)
    return workbench.dock


def follow(dock, words):
    dock.steps.linkActivated.emit(str(list(next_steps(dock.result)).index(words)))


@pytest.mark.parametrize(
    ("words", "tool"),
    [("What if", "simulate"), ("Forecast", "simulate"), ("Choose network", "choose")],
)
def test_a_question_starts_from_the_run_on_show(two_fits, workbench, project, study, words, tool):
    project.addMapLayer(load(study["NETWORKS"][0]))
    for at, expected in ((1, (["x"], 1)), (0, (None, 2))):
        two_fits.runs.setCurrentIndex(at)
        follow(two_fits, words)
        dialog = workbench.dialogs[tool]
        assert (dialog.page["X"], dialog.page["LAGS"]) == expected
        assert two_fits.runs.currentText() in dialog.origin.text() and dialog.origin.isVisible()
        dialog.hide()


def test_an_open_question_follows_too(two_fits, workbench):
    follow(two_fits, "What if")
    two_fits.runs.setCurrentIndex(1)
    follow(two_fits, "What if")
    assert workbench.dialogs["simulate"].page["X"] == ["x"]


def test_a_run_is_edited_and_its_covariates_carry_over(two_fits, workbench, finish):
    two_fits.runs.setCurrentIndex(1)
    old = two_fits.result
    two_fits.bar.edit.trigger()
    dialog = workbench.dialogs["fit"]
    assert dialog.isVisible() and dialog.run is None
    finish(dialog)
    assert two_fits.runs.count() == 3 and two_fits.result.estimates.equals(old.estimates)
    assert workbench.open("fit").turn_to("transitionmodel")["X"] == ["x"]


def test_a_run_keeps_its_number_whatever_its_name(project, tmp_path):
    project.writeEntry("spillover", "runs", [f"7. 1. Model vs. rival\t{tmp_path}/a.json"])
    History().add("2. try", tmp_path / "b.json")
    assert [entry[:2] for entry in History().entries] == [(8, "2. try"), (7, "1. Model vs. rival")]
    assert project.readListEntry("spillover", "runs")[0][0] == f"8. 2. try\t{tmp_path}/b.json"


def test_a_run_is_renamed_and_deleted_and_its_files_stay(two_fits, workbench, project):
    root, paths = project.layerTreeRoot(), [entry.path for entry in workbench.history.entries]
    two_fits.bar.rename("Two\tlags")
    assert History().entries[0].title == "2. Two lags" and root.findGroup("Two lags")
    before = project.count()
    two_fits.bar.delete()
    assert project.count() < before and not root.findGroup("Two lags")
    assert two_fits.result.parameters["LAGS"] == 1
    assert any(node.isVisible() and "Spread" in node.name() for node in root.findLayers())
    two_fits.bar.delete()
    assert not History().entries and two_fits.result is None and all(p.exists() for p in paths)


def test_ticked_fits_become_a_table(two_fits, workbench, finish, tmp_path):
    follow(two_fits, "Compare fits")
    dialog = workbench.dialogs["fit"]
    assert len(dialog.page["RESULTS"]) == 2
    older, newer = dialog.page.rows["RESULTS"].control.offered().values()
    assert older.endswith("(with x)") and newer.endswith("2 years before)")
    dialog.page.fill({"NAMES": "Short; Long", "FILE": str(tmp_path / "table.tex")})
    finish(dialog)
    assert "Short & Long" in (tmp_path / "table.tex").read_text()
    assert "different numbers of rows" in two_fits.result.verdict


def test_after_a_comparison_fit_model_opens_on_the_last_model(two_fits, workbench, finish):
    model = workbench.dialogs["fit"].page
    follow(two_fits, "Compare fits")
    finish(workbench.dialogs["fit"])
    assert two_fits.result.algorithm == "comparemodels"
    assert workbench.open("fit").page is model and last_model() is type(model)


def test_a_what_if_runs_on_a_fit_with_frailties(two_fits, workbench, finish):
    workbench.open("fit").page.fill({"FRAILTY": "iid"})
    finish(workbench.dialogs["fit"])
    follow(two_fits, "What if")
    dialog = workbench.dialogs["simulate"]
    dialog.page.fill({"CHANGED": "4", "HORIZON": 1})
    finish(dialog)
    result = two_fits.result
    assert (result.algorithm, result.parameters["FRAILTY"]) == ("whatif", "iid")


def test_a_dialog_widens_away_from_the_panel(two_fits, workbench, iface, qtbot):
    dialog = workbench.open("fit")
    dialog.move(iface.mainWindow().geometry().left() + 200, dialog.y())
    qtbot.wait(50)
    width, right = dialog.width(), dialog.x() + dialog.width()
    dialog.page.extras.addStrut(width + 40)
    dialog.page.changed.emit()
    qtbot.waitUntil(lambda: dialog.width() > width + 40)
    assert dialog.x() + dialog.width() == right


def test_a_title_too_long_for_the_list_keeps_both_its_ends(workbench):
    runs = workbench.dock.runs
    runs.blockSignals(True)
    runs.addItem("1. Fit")
    assert runs.shown().currentText == "1. Fit"
    title = "1. Blended forecast of " + "very " * 40 + "rare events from 1995-10"
    runs.resize(400, runs.height())
    runs.setItemText(0, title)
    start, end = runs.shown().currentText.split(" … ")
    assert title.startswith(f"{start} ") and end == "from 1995-10" and not runs.grab().isNull()
    runs.clear()
    runs.blockSignals(False)


def test_one_dialog_at_a_time_and_clear_of_the_panel(two_fits, workbench, iface):
    first, second = workbench.open("fit"), workbench.open("simulate")
    assert second.isVisible() and not first.isVisible()
    panel = two_fits.mapToGlobal(two_fits.rect().topLeft()).x()
    assert second.x() <= max(panel - second.width(), iface.mainWindow().geometry().left())


def test_a_newer_fit_does_not_creep_in_under_an_older_runs_name(two_fits, workbench, finish):
    two_fits.runs.setCurrentIndex(1)
    follow(two_fits, "What if")
    dialog = workbench.open("fit")
    dialog.page.fill({"LAGS": 3})
    finish(dialog)
    two_fits.runs.setCurrentIndex(2)
    assert workbench.open("simulate").page["LAGS"] == 1


def test_a_network_that_is_gone_is_not_replaced(two_fits, workbench, project, study, tmp_path):
    project.removeMapLayer(project.mapLayersByName("rook")[0])
    project.addMapLayer(load(shutil.copy(study["NETWORKS"][0], tmp_path / "other.gpkg")))
    for _ in range(2):
        dialog = workbench.open("simulate")
        assert dialog.page["NETWORKS"] is None and "is gone" in dialog.origin.text()
        dialog.hide()


def test_unsaved_edits_stop_a_deletion(two_fits, project):
    layers = project.mapLayersByName("Fitted values")
    for layer in layers:
        assert layer.startEditing() and layer.deleteFeature(1)
    two_fits.bar.delete()
    kept = [layer.isModified() and layer.rollBack() for layer in layers]
    assert two_fits.runs.count() == 2 and kept == [True, True]


def test_units_are_picked_by_name(two_fits, workbench):
    follow(two_fits, "What if")
    page = workbench.dialogs["simulate"].page
    names = page.picker.by_name
    for name in ("cell 7", "cell 2", "cell 5", "cell 7"):
        names.activated.emit(names.findData(name[-1]))
    assert page["CHANGED"] == "2; 5" and names.currentText() == "cell 2 and cell 5"
