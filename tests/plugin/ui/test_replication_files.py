"""The form on a table as authors distribute it: stacked samples, labels and coordinates."""

import numpy as np
import pandas as pd
import pytest
from desktop import grid_layer, load, small_panel

from spillover.ui.pages.models.regression import RegressionPage


@pytest.fixture
def stacked(project, tmp_path):
    table = small_panel(4).assign(longitude=lambda rows: rows["id"], latitude=5)
    issues = pd.concat([table.assign(issue=issue) for issue in (1, 2)])
    issues.to_csv(tmp_path / "issues.csv", index=False)
    return project.addMapLayer(load(tmp_path / "issues.csv"))


def test_a_trial_leaves_the_control_in_use_in_view(stacked, study, project, workbench, qtbot):
    project.addMapLayer(load(study["NETWORKS"][0]))
    dialog = workbench.open("fit")
    page = dialog.turn_to("lagmodel")
    page.fill({"DATA": stacked.id(), "ID": "id", "TIME": "year", "Y": "x"})
    page.advanced.setCollapsed(False)
    dialog.setFixedHeight(350)
    problem, box = page.rows["ID"].problem, page.rows["FILTER"].control.box
    qtbot.waitUntil(lambda: "Only rows where" in problem.text())
    dialog.scroll.reveal(box)
    box.setFocus()
    with qtbot.waitSignal(dialog.trials.done):
        qtbot.keyClicks(box, "issue")
    qtbot.wait(50)
    assert box.visibleRegion().boundingRect() == box.rect()
    assert "repeated" in dialog.status.text() and dialog.status.isVisible()
    page.fill({"Y": None})
    dialog.start()
    assert not page.rows["Y"].problem.visibleRegion().isEmpty()


def test_a_fit_starts_with_the_filter_of_its_tables_matrix(stacked, workbench, finish, tmp_path):
    page = workbench.open_page(RegressionPage).page
    assert page["DATA"] == stacked.id() and page["FILTER"] is None
    periods = small_panel(4)["year"].nunique()
    np.savetxt(tmp_path / "w.csv", np.kron(np.eye(periods), 1 - np.eye(9)), "%d", ",")
    importing = workbench.open("networks")
    rows = {"UNITS": stacked.id(), "ID": "id", "TIME": "year", "FILTER": "issue = 2"}
    importing.turn_to("importnetwork").fill({"FILE": str(tmp_path / "w.csv"), **rows})
    finish(importing)
    dialog = workbench.open("fit")
    assert page["FILTER"] == "issue = 2" and page.filter_note.isVisible()
    assert dialog.turn_to("lagmodel")["FILTER"] == "issue = 2"
    page.fill({"FILTER": None})
    assert dialog.turn_to("regression")["FILTER"] is None and not page.filter_note.isVisible()


def test_a_labelled_field_is_listed_by_its_name_first(stacked, workbench):
    stacked.setFieldAlias(stacked.fields().indexOf("x"), "Price of ore")
    page = workbench.open_page(RegressionPage).page
    page.fill({"Y": "x"})
    assert (page["Y"], page.rows["Y"].control.box.currentText()) == ("x", "x: Price of ore")
    assert stacked.fields().field("x").alias() == "Price of ore"


def test_coordinates_are_guessed_only_while_there_is_no_map(stacked, workbench):
    page = workbench.open_page(RegressionPage).page
    page.fill({"ERRORS": "conley"})
    assert (page["LON"], page["LAT"]) == ("longitude", "latitude")
    page.fill({"UNITS": grid_layer().id()})
    assert (page["LON"], page["LAT"]) == (None, None)
    page.fill({"LAT": "x", "UNITS": None})
    assert (page["LON"], page["LAT"]) == ("longitude", "x")
