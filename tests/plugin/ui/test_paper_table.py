"""One press in the panel builds a paper's table from a fit."""

import pytest
from desktop import load, memory_layer, result_of, run, small_panel
from every_algorithm import small_runs
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition
from qgis.PyQt.QtWidgets import QApplication

from spillover.algorithms.models.base import fit_names
from spillover.core.report.storage import read_result
from spillover.ui.panel.tablepress import table_inputs


def temporary_panel():
    rows = [(None, *row) for row in small_panel()[["id", "year", "x"]].itertuples(index=False)]
    return memory_layer("None?field=id:integer&field=year:integer&field=x:double", rows)


def fitted(study, tmp_path, **more):
    inputs = {**study, "Y": "x", "X": [], "METHOD": "ml", "CHECK": False, **more}
    run("lagmodel", **inputs, RESULT=tmp_path / "fit.json")
    return tmp_path / "fit.json"


def test_the_press_gives_one_run_that_opens_on_its_table(
    study, workbench, project, qtbot, tmp_path
):
    data, network = temporary_panel(), load(study["NETWORKS"][0])
    network.setName("Borders")
    project.addMapLayer(network)
    dock = workbench.dock
    dock.add(fitted(study, tmp_path, DATA=data, NETWORKS=[network]))
    assert "Paper&#x27;s&nbsp;table" in dock.steps.text()
    with qtbot.waitSignal(dock.press.built, timeout=30_000):
        dock.paper.table_button.click()
        assert "Cancel" in dock.steps.text()
    assert dock.result.algorithm == "papertable" and dock.runs.count() == 2
    assert dock.tables.journal.isVisible() and "table" not in dock.steps.text()
    # The fit had no say in the correction, since it had no effects.
    assert "Estimates in (3) and (4) are corrected" in dock.tables.journal.toPlainText()
    dock.tables.copy_button.click()
    copied = QApplication.clipboard().mimeData()
    assert "Network\tNone\tBorders\tBorders\tBorders\n" in copied.text() and copied.hasHtml()
    dock.tables.save(tmp_path / "table.tex")
    assert "Observations & 270 & 270 & 270 & 270" in (tmp_path / "table.tex").read_text()
    assert (dock.bar.folder / "table.html").exists()
    QApplication.clipboard().clear()
    dock.runs.setCurrentIndex(1)
    project.removeMapLayer(data)
    assert "Paper" not in dock.steps.text() and dock.paper.table_button.isHidden()


def test_a_fit_of_a_selection_needs_that_selection(study, project, tmp_path):
    data = temporary_panel()
    data.selectByExpression("year > 1980")
    chosen = QgsProcessingFeatureSourceDefinition(data.id(), True)
    path = fitted(study, tmp_path, DATA=chosen, UNITS=None)
    fit = read_result(path)
    assert result_of("papertable", tmp_path, FIT=path, **table_inputs(fit))["n"] == fit.n < 270
    with pytest.raises(QgsProcessingException, match="no longer give the rows of this fit"):
        run("papertable", FIT=path)
    data.removeSelection()
    assert table_inputs(fit) is None


def test_a_network_that_only_a_term_uses_goes_by_its_layers_name(study, project, tmp_path):
    file = run("buildnetwork", UNITS=study["UNITS"], ID="id", OUTPUT=tmp_path / "q.gpkg")["OUTPUT"]
    allies = project.addMapLayer(load(file))
    allies.setName("allies")
    path = fitted(study, tmp_path, TERMS="W(y, allies)", TERM_NETWORKS=[allies])
    table = result_of("papertable", tmp_path, FIT=path, **table_inputs(read_result(path)))
    side_by_side = result_of("comparemodels", tmp_path, RESULTS=[str(path)])
    for result, cells in (
        (table, ["None", *["rook + allies"] * 3]),
        (side_by_side, ["rook + allies"]),
    ):
        assert ["Network", *cells] in [list(row.values()) for row in result["tables"]["regression"]]


def test_it_takes_only_a_fit_and_writes_over_no_input(study, tmp_path):
    path = fitted(study, tmp_path)
    for output in ({"FILE": study["DATA"]}, {"RESULT": path}):
        with pytest.raises(QgsProcessingException, match="is an input of this run"):
            run("papertable", FIT=path, **output)
    run("comparemodels", RESULTS=[str(path)], RESULT=tmp_path / "other.json")
    with pytest.raises(QgsProcessingException, match="is not the fit of a model"):
        run("papertable", FIT=tmp_path / "other.json")


@pytest.mark.long
def test_the_press_is_offered_for_the_models_for_which_it_runs(study, tmp_path):
    runs, path = small_runs(study, tmp_path), tmp_path / "fit.json"
    runs["regression"] = {**study, "TERMS": "lag(W(y))", "ERRORS": "conley", "CUTOFF_KM": 120}
    runs["autologistic"] = {**study, "METHOD": "mcml"}
    refused = []
    for name in fit_names():
        run(name, **runs[name], RESULT=path)
        fit = read_result(path)
        if (inputs := table_inputs(fit)) is None:
            refused.append(name)
            continue
        table = result_of("papertable", tmp_path, FIT=path, **inputs)
        assert table["n"] == fit.n and len(table["tables"]["regression"][0]) > 2, name
    assert refused == ["splitpopulation"]
