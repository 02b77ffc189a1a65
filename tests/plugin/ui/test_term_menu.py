"""The neighbours' terms and typed outcomes, through Processing and from the menu."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from desktop import load, result_of, run, small_panel
from qgis.core import QgsProcessingException
from qgis.PyQt.QtWidgets import QInputDialog

from spillover.core.report.storage import read_result
from spillover.ui.pages.anymodel import ChooseNetworkPage, WhatIfPage
from spillover.ui.pages.models.autologistic import AutologisticPage
from spillover.ui.pages.models.regression import RegressionPage
from spillover.ui.pages.models.transition import TransitionPage
from spillover.ui.pages.simulation import ForecastPage
from spillover.ui.panel.steps import next_steps
from spillover.ui.panel.tablepress import table_inputs


@pytest.fixture
def allied(study, tmp_path):
    """The study with a second network, in which a unit follows the next, and some more fields."""
    table = small_panel()
    ids = np.unique(table["id"])
    ties = pd.DataFrame({"from_id": ids, "to_id": np.roll(ids, -1)})
    ties.to_csv(tmp_path / "Close allies.csv", index=False)
    table["side"] = np.where(table["id"].isin(ids[:4]), "North", "South")
    table["deaths"] = 30 * table["y"]
    table["ax"] = table.groupby("year")["x"].transform(lambda x: np.roll(x, -1))
    table.to_csv(study["DATA"], index=False)
    return {**study, "TERM_NETWORKS": [str(tmp_path / "Close allies.csv")], "CHECK": False}


def test_processing_reads_the_fields_of_a_typed_outcome_and_the_networks_of_terms(allied, tmp_path):
    typed = {"Y": "deaths >= 25", "TERMS": 'W(x, "Close allies")', "MISSING": "deaths: -9"}
    map_file = tmp_path / "map.gpkg"
    found = result_of("autologistic", tmp_path, **{**allied, **typed}, OUTPUT=map_file)
    made = result_of("autologistic", tmp_path, **{**allied, "X": ["x", "ax"]})
    assert found["estimates"]['W(x,"Close allies")'] == pytest.approx(made["estimates"]["ax"])
    assert found["parameters"]["TERM_NETWORKS"] == allied["TERM_NETWORKS"]
    assert load(map_file).featureCount() and "No term uses 'Close allies'." in made["warnings"]
    with pytest.raises(QgsProcessingException, match="no field 'death'"):
        result_of("autologistic", tmp_path, **{**allied, "Y": "death>0"})


def entries(menu):
    menu.aboutToShow.emit()
    return {action.text(): action for action in menu.actions() if action.text()}


def walk(page, *path):
    """The entries at the end of a path through the menu."""
    found = entries(page.rows["TERMS"].control.menu)
    for words in path:
        found = entries(found[words].menu())
    return found


def pick(page, *path):
    walk(page, *path[:-1])[path[-1]].trigger()


def opened(kind, allied, workbench, project):
    layers = [load(source) for source in (*allied["TERM_NETWORKS"], *allied["NETWORKS"])]
    data = load(allied["DATA"])
    project.addMapLayers([*layers, data])
    dialog = workbench.open_page(kind)
    dialog.page.fill({"DATA": data.id(), "NETWORKS": [layers[1].id()]})
    dialog.page.fill({"ID": "id", "TIME": "year", "Y": "y", "X": ["x"]})
    return dialog, layers


def test_the_menu_writes_terms_that_run_and_the_next_steps_take_them(
    allied, workbench, project, finish
):
    dialog, (allies, rook) = opened(TransitionPage, allied, workbench, project)
    page = dialog.page
    assert "y" not in walk(page, "Neighbours' mean of")
    assert "Neighbours' outcome, same period" not in walk(page)
    assert "Their mean" not in walk(page, "Neighbours' outcome, last period")
    pick(page, "Only where", "side", "is North", "x")
    pick(page, "Neighbours' outcome, last period", "Their mean, times", "x")
    pick(page, "Any neighbour with", "x", next(reversed(walk(page, "Any neighbour with", "x"))))
    assert page["TERMS"].startswith("(side='North')*x; x*lag(W(y)); Wany(x>")
    page.fill({"CHECK": False, "TERMS": "(side='North')*x; x*lag(W(y))"})
    finish(dialog)
    fit = workbench.dock.result
    assert fit.term("onset:x*lag(W(y))") == "Onset: x × Neighbours' mean of y, last year"
    assert {WhatIfPage, ChooseNetworkPage} <= set(next_steps(fit).values())

    choosing = workbench.open_page(ChooseNetworkPage).page
    choosing.start_from(fit)
    assert choosing["TERMS"] == "(side='North')*x; x*lag(W(y,rook))"
    assert choosing["TERM_NETWORKS"] == [rook.id()]
    page.fill({"TERMS": None, "TERM_NETWORKS": [allies.id()]})
    pick(page, "Neighbours' sum of", "Close allies", "x")
    pick(page, "Missing as 0", "x")
    assert page["TERMS"] == 'Wsum(x,"Close allies"); fill(x,0)'


@pytest.mark.long
def test_a_typed_outcome_is_kept_and_no_step_is_offered_that_would_refuse_a_term(
    allied, workbench, project, finish, monkeypatch
):
    dialog, _ = opened(AutologisticPage, allied, workbench, project)
    page = dialog.page
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("deaths>=25", True))
    page.rows["Y"].control.button.click()
    pick(page, "Neighbours' outcome, last period", "Their mean")
    assert (page["Y"], page["TERMS"]) == ("deaths>=25", "lag(W(deaths>=25))")
    page.fill({"CHECK": False, "METHOD": "pseudo"})
    finish(dialog)
    fit = workbench.dock.result
    assert "lag(W(deaths>=25))" in fit.terms
    assert not {WhatIfPage, ForecastPage} & set(next_steps(fit).values())
    page.fill({"Y": "y"})
    page.restore(fit.parameters)
    assert page["Y"] == "deaths>=25"


@pytest.mark.long
def test_a_papers_table_knows_a_network_of_terms_by_its_layers_name(allied, project, tmp_path):
    allies = project.addMapLayer(load(allied["TERM_NETWORKS"][0]))
    allies.setName("Pacts")
    typed = {"TERMS": "W(x, Pacts)", "TERM_NETWORKS": [allies], "NEIGHBOURS": "previous"}
    fit = run("autologistic", **{**allied, **typed}, RESULT=tmp_path / "fit.json")["RESULT"]
    table = result_of("papertable", tmp_path, FIT=fit, **table_inputs(read_result(Path(fit))))
    rows = [row for row in table["tables"]["coefficients"] if "(Pacts)" in row["term"]]
    assert len(rows) == 3


def test_the_regression_is_offered_the_outcome_of_the_same_period(allied, workbench, project):
    page = opened(RegressionPage, allied, workbench, project)[0].page
    pick(page, "Neighbours' outcome, same period", "Their sum")
    pick(page, "Own outcome, last period")
    assert page["TERMS"] == "Wsum(y); lag(y)"


def test_one_click_takes_the_neighbours_mean_of_every_covariate(allied, workbench, project):
    dialog, (allies, _) = opened(RegressionPage, allied, workbench, project)
    page, words = dialog.page, "Neighbours' mean of every covariate"
    page.fill({"X": ["x", "side", "ax"], "ENDOGENOUS": "W(y)", "INSTRUMENTS": "W(ax)"})
    entries(page.rows["INSTRUMENTS"].control.menu)[words].trigger()
    assert page["INSTRUMENTS"] == "W(ax); W(x)"
    page.fill({"NETWORKS": [*page["NETWORKS"], allies.id()]})
    pick(page, words, "rook")
    assert page["TERMS"] == "W(x,rook); W(ax,rook)"
