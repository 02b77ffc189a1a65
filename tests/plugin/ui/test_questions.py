"""A question's dialog holds only the question, and makes way for the map."""

from dataclasses import replace

import pytest
from desktop import legend, load, run
from qgis.PyQt.QtCore import Qt

from spillover.core.report.storage import read_result
from spillover.ui.pages.anymodel import ChooseNetworkPage, RecoveryPage, WhatIfPage
from spillover.ui.pages.simulation import ForecastPage, PredictPage

QUESTIONS = {
    WhatIfPage: {"CHANGED", "VARIABLE", "HOW", "PERIOD", "LASTS", "HORIZON"},
    ForecastPage: {"FORECASTER", "ORIGIN", "HORIZON", "BACKTEST"},
    PredictPage: {"KIND", "CUTOFF"},
    ChooseNetworkPage: {"NETWORKS"},
    RecoveryPage: {"NETWORKS", "STRENGTH", "REPLICATIONS"},
}


@pytest.fixture
def fitted(study, workbench, project, finish):
    layers = project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])
    dialog = workbench.open("fit")
    given = {"DATA": layers[1].id(), "TIME": "year", "Y": "y", "X": ["x"], "CHECK": False}
    dialog.turn_to("autologistic").fill({**given, "NEIGHBOURS": "previous"})
    finish(dialog)
    return workbench


def on_show(page):
    return {name for name, row in page.rows.items() if row.control.widget.isVisible()}


def test_the_model_folds_away_behind_the_run_that_it_comes_from(fitted, qtbot):
    for kind, question in QUESTIONS.items():
        dialog = fitted.open_page(kind)
        assert on_show(dialog.page) - {"VALUE"} == question
        assert "Starts from run 1" in dialog.origin.text() and dialog.page["X"] == ["x"]
        dialog.origin.linkActivated.emit("model")
        assert {"DATA", "Y", "X"} < on_show(dialog.page) and "<a" not in dialog.origin.text()
        dialog.hide()


def test_a_problem_in_the_folded_model_brings_it_into_view(fitted):
    dialog = fitted.open_page(WhatIfPage)
    dialog.page.fill({"CHANGED": "4", "Y": None})
    dialog.start()
    assert dialog.page.rows["Y"].problem.isVisible()


def test_the_dialog_makes_way_for_picking_and_always_comes_back(fitted, iface, qtbot):
    dialog, canvas, bar = fitted.open_page(WhatIfPage), iface.mapCanvas(), iface.messageBar()
    picker, place = dialog.page.picker, dialog.pos()
    bar.clearWidgets()
    endings = {
        "Done": lambda: picker.done.click(),
        "Escape": lambda: qtbot.keyClick(canvas, Qt.Key.Key_Escape),
        "right click": lambda: qtbot.mouseClick(canvas.viewport(), Qt.MouseButton.RightButton),
        "another tool": iface.actionZoomIn().trigger,
        "closing the message": bar.popWidget,
        "the toolbar": fitted.actions["simulate"].trigger,
    }
    for name, end in endings.items():
        picker.button.click()
        assert not dialog.isVisible() and canvas.mapTool() is picker.tool
        dialog.page.fill({"CHANGED": "4"})
        assert bar.currentItem().text() == "Picked: cell 4"
        end()
        assert dialog.isVisible() and canvas.mapTool() is not picker.tool, name
        assert not bar.items()
        assert dialog.page["CHANGED"] == "4" and "DATA" not in on_show(dialog.page)
    assert (dialog.pos() - place).manhattanLength() < 100


def test_the_legend_has_the_units_of_the_plot(fitted, finish, project):
    dialog = fitted.open_page(WhatIfPage)
    dialog.page.fill({"CHANGED": "4", "HOW": "start", "HORIZON": 1})
    finish(dialog)
    result = fitted.dock.result
    painted = project.layerTreeRoot().children()[0].findLayers()[0].layer()
    classes = [words for words in legend(painted) if any(map(str.isdigit, words))]
    classes.remove("95% interval covers zero")
    assert classes and all(" point" in words for words in classes)
    assert result.plot(1).axes[0].get_xlabel().replace("\n", " ").endswith("(percentage points)")
    assert "cell 4" in result.answer and " points " in result.answer


def test_a_page_says_whether_it_can_follow_a_run(study, tmp_path):
    def followers(algorithm, **given):
        run(algorithm, **given, CHECK=False, RESULT=tmp_path / "result.json")
        result = read_result(tmp_path / "result.json")
        assert not any(page.can_follow(replace(result, reliable=False)) for page in QUESTIONS)
        return {page for page in QUESTIONS if page.can_follow(result)}

    keys = {name: study[name] for name in ("DATA", "ID", "TIME", "NETWORKS")}
    assert followers("autologistic", **keys, Y="y", NEIGHBOURS="previous") == set(QUESTIONS)
    assert followers("lagmodel", **keys, Y="x") == {WhatIfPage, ChooseNetworkPage, RecoveryPage}
    assert not followers("lagmodel", **keys, Y="x", DEPENDENCE="error")
    cox = {**keys, "END": "year", "EVENT": "y", "X": ["x"]}
    assert followers("coxmodel", **cox) == {WhatIfPage, ChooseNetworkPage}
    assert not followers("coxmodel", **cox, NEIGHBOUR_TERM="none")


def _after_a_fit(workbench, finish, page=ForecastPage, **changes):
    dialog = workbench.open("fit")
    dialog.page.fill(changes)
    finish(dialog)
    return workbench.open_page(page)


def test_a_forecast_takes_the_runs_frailties_and_method(fitted, finish):
    dialog = _after_a_fit(fitted, finish, NEIGHBOURS="same", FRAILTY="car")
    assert (dialog.page["FRAILTY"], dialog.page["METHOD"]) == ("car", "pseudo")
    assert on_show(dialog.page) == QUESTIONS[ForecastPage] and not dialog.page.left_out.isVisible()
    dialog.page.fill({"BACKTEST": 0, "HORIZON": 1, "FORECASTER": "model", "PATHS": 100})
    finish(dialog)
    result = fitted.dock.result
    assert result.parameters["FRAILTY"] == "car" and "frailty_sd" in result.estimates.index
    assert "It rests on the model alone" in result.answer
    dialog.page.fill({"FORECASTER": "history"})
    assert "FRAILTY" not in dialog.page.parameters()


def test_fixed_effects_are_named_by_a_forecast_and_taken_by_a_prediction(fitted, finish):
    page = _after_a_fit(fitted, finish, FIXED_EFFECTS="both").page
    said = page.left_out
    assert said.isVisible() and "cannot have the run's unit effects" in said.text()
    assert "period effects are left out" in said.text() and page["FRAILTY"] == "none"
    said.linkActivated.emit("iid")
    assert page["FRAILTY"] == "iid" and "Frailties take the place" in said.text()
    dialog = fitted.open_page(PredictPage)
    dialog.page.fill({"PATHS": 20})
    finish(dialog)
    assert fitted.dock.result.parameters["FIXED_EFFECTS"] == "both"
    assert "(Intercept)" not in fitted.dock.result.estimates.index
