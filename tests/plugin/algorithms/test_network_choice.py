"""The lag and transition models, the choice of network, and scenarios."""

import json

import pandas as pd
import pytest
from desktop import colour_at, colour_for, frame, legend, load, picture, result_of, run
from maps import REFERENCE
from qgis.core import QgsPointXY, QgsProcessingException
from qgis.PyQt.QtCore import QPoint, Qt

from spillover.core import Result
from spillover.ui.project.runs import RESULT_FILE


@pytest.fixture
def candidates(study, tmp_path):
    queen = run("buildnetwork", UNITS=study["UNITS"], ID="id", OUTPUT=tmp_path / "queen.gpkg")
    given = {name: value for name, value in study.items() if name != "METHOD"}
    return {**given, "NETWORKS": [*study["NETWORKS"], queen["OUTPUT"]]}


def test_the_lag_model_from_csv_files_equals_spatialreg(tmp_path):
    pd.read_csv(REFERENCE / "lag_links.csv").query("network == 'knn'").to_csv(tmp_path / "knn.csv")
    result = result_of(
        "lagmodel",
        tmp_path,
        DATA=REFERENCE / "lag_columbus.csv",
        ID="id",
        Y="crime",
        X=["income", "value"],
        NETWORKS=[str(tmp_path / "knn.csv")],
    )
    expected = json.loads((REFERENCE / "lag.json").read_text())["asymmetric"]
    assert [term["estimate"] for term in result["estimates"].values()] == pytest.approx(
        expected["estimate"]
    )
    assert {"log_likelihood", "aic", "bic"} <= set(result["statistics"])
    assert list(result["tables"]["impacts"][0]) == ["term", "effect", "estimate", "lower", "upper"]


def test_the_lag_model_paints_three_animated_maps(candidates):
    names = ("OUTPUT", "RESIDUAL_MAP", "SPILLOVER_MAP", "TABLE")
    written = run(
        "lagmodel", **{**candidates, "Y": "x", "X": ["y"]}, **dict.fromkeys(names, "memory:")
    )
    row = frame(written["TABLE"]).query("period == '1980'").sort_values("residual").iloc[0]
    assert all(written[name].temporalProperties().isActive() for name in names[:3])
    drawn, cell = picture(written["RESIDUAL_MAP"], "1980-01-01", "1981-01-01"), int(row["id"])
    blues = list(legend(written["RESIDUAL_MAP"]).values())[:2]
    assert colour_at(drawn, 10.5 + cell % 3, 40.5 + cell // 3) in blues


def test_the_risks_of_onset_and_of_exit_are_two_maps(candidates):
    names = ("RISK_MAP", "EXIT_RISK_MAP")
    written = run("transitionmodel", **candidates, **dict.fromkeys([*names, "TABLE"], "memory:"))
    rows = frame(written["TABLE"]).query("period == '1980'")
    assert set(rows["state_before"]) == {0, 1}
    for before, other in enumerate(("In the state already", "Not in the state")):
        layer = written[names[before]]
        drawn = picture(layer, "1980-01-01", "1981-01-01")
        for row in rows.itertuples():
            x, y, at_risk = 10 + int(row.id) % 3, 40 + int(row.id) // 3, row.state_before == before
            colour = colour_for(layer, 100 * row.probability) if at_risk else legend(layer)[other]
            assert colour_at(drawn, x + 0.2, y + 0.2) == colour
            assert (colour_at(drawn, x + 0.5, y + 0.5) == "#1a1a1a") == (at_risk and row.transition)


@pytest.mark.parametrize(
    "model",
    [
        {"MODEL": "lag", "Y": "x", "X": ["y"], "FIXED_EFFECTS": "unit"},
        {"MODEL": "transition"},
        {"MODEL": "autologistic", "METHOD": "pseudo", "LAGS": 2},
    ],
)
def test_choosing_takes_each_models_own_parameters(candidates, model, tmp_path):
    given = {**candidates, **model}
    result = result_of(
        "choosenetwork", tmp_path, PRIORS=[3, 1], SPLITS=5, OUTPUT=tmp_path / "m.gpkg", **given
    )
    table = pd.DataFrame(result["tables"]["networks"])
    assert list(table["network"]) == ["rook", "queen"] and list(table["prior"]) == [0.75, 0.25]
    assert table["probability"].sum() == pytest.approx(1) and table["cv_score"].notna().all()
    algorithm = {"lag": "lagmodel", "transition": "transitionmodel"}.get(
        given.pop("MODEL"), "autologistic"
    )
    alone = result_of(algorithm, tmp_path, **{**given, "NETWORKS": given["NETWORKS"][1:]})
    beside = pd.DataFrame(result["tables"]["fits"]).query("network == 'queen'").set_index("term")
    assert beside["estimate"].to_dict() == {
        term: own["estimate"] for term, own in alone["estimates"].items()
    }
    assert load(tmp_path / "m.gpkg").featureCount() == 9


def test_a_model_without_its_outcome_is_refused(candidates):
    with pytest.raises(QgsProcessingException, match="needs a field for y"):
        run("choosenetwork", **{**candidates, "Y": None})


def test_the_choice_by_dialog(workbench, candidates, project, finish, qtbot):
    project.addMapLayers([load(path) for path in (*candidates["NETWORKS"], candidates["DATA"])])
    workbench.actions["choose"].trigger()
    dialog = workbench.dialogs["choose"]
    qtbot.waitUntil(
        lambda: dialog.status.text().startswith("Ready to fit 2 candidates to 261 unit-years")
    )
    assert (
        dialog.page["MODEL"] == "transition" and not dialog.page.rows["DURATION"].label.isVisible()
    )
    dialog.page.fill({"PRIORS": "1"})
    qtbot.waitUntil(dialog.page.rows["PRIORS"].problem.isVisible)
    dialog.page.fill({"PRIORS": None})
    finish(dialog)
    assert (
        "2 networks" in workbench.dock.answer.label.text()
        and workbench.dock.plots.chooser.count() == 5
    )


def test_the_favoured_network_is_shown_on_top(workbench, candidates, project, tmp_path):
    layers = project.addMapLayers([load(path) for path in candidates["NETWORKS"]])
    given = {**candidates, "Y": "x", "X": [], "NETWORKS": layers, "ALSO_NORMALISE": "minmax"}
    run("choosenetwork", **given, SPLITS=0, RESULT=tmp_path / RESULT_FILE)
    result = Result.from_json((tmp_path / RESULT_FILE).read_text())
    by_name = {layer.name(): layer for layer in layers}
    for layer in layers:
        layer.setName("Renamed since")
    page, root = workbench.open("choose").page, project.layerTreeRoot()
    assert len(result.tables["networks"]) == 4
    for candidate in result.tables["networks"]["network"]:
        layer = next(layer for name, layer in by_name.items() if candidate.startswith(name))
        root.findLayer(layer).setItemVisibilityChecked(False)
        favoured = result.extended(statistics={"favoured": candidate})
        (tmp_path / RESULT_FILE).write_text(favoured.to_json())
        page.finished(tmp_path)
        assert root.findLayers()[0].layer() is layer and root.findLayers()[0].isVisible()


def test_units_are_picked_on_the_map_and_their_effect_painted(
    workbench, candidates, project, finish, qtbot, iface
):
    project.addMapLayers([load(path) for path in (*candidates["NETWORKS"], candidates["DATA"])])
    dialog, canvas = workbench.open("simulate"), iface.mapCanvas()
    page = dialog.turn_to("whatif")
    page.fill({"MODEL": "lag", "Y": "x"})
    canvas.setDestinationCrs(candidates["UNITS"].crs())
    canvas.setExtent(candidates["UNITS"].extent())
    candidates["UNITS"].selectByExpression("id = 8")
    page.picker.button.click()
    for x, y in ((10.5, 40.5), (12.5, 42.5)):
        pixel = canvas.getCoordinateTransform().transform(QgsPointXY(x, y))
        qtbot.mouseClick(
            canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(int(pixel.x()), int(pixel.y()))
        )
    assert page["CHANGED"] == "0" and len(page.picker.sketch.bands) == 1
    finish(dialog)
    assert canvas.mapTool() is not page.picker.tool and not page.picker.sketch.bands
    layers = [node.layer() for node in project.layerTreeRoot().children()[0].findLayers()]
    assert [layer.name() for layer in layers[:1] + layers[3:]] == [
        "What if x had been 1 higher in cell 0: the change in 2000 (assumes that it spreads)",
        "Effects",
    ]
    assert {layer.name().partition(" (")[0] for layer in layers[1:3]} == {
        "Under rook",
        "Under queen",
    }
    assert colour_at(picture(layers[0]), 10.5, 40.5) == legend(layers[0])["Picked to change"]
    assert {"effect", "lower", "upper", "effect_2"} <= set(frame(layers[3]))


def test_ids_may_be_a_list_and_units_out_of_reach_show_no_change(candidates):
    given = {**candidates, "NETWORKS": candidates["NETWORKS"][:1]}
    before = pd.read_csv(given["DATA"]).query("id == 0 and year == 1979")["y"].item()
    written = run(
        "whatif",
        MODEL="transition",
        CHANGED=[0],
        VALUE=1 - before,
        PERIOD="1980",
        OUTPUT="memory:",
        TABLE="memory:",
        **given,
    )
    effect = frame(written["TABLE"]).set_index("id")["effect"].dropna()
    assert set(effect.index[effect != 0]) == {"1", "3"}
    assert (
        colour_at(picture(written["OUTPUT"]), 12.5, 42.5) == legend(written["OUTPUT"])["No change"]
    )


def test_a_fitted_model_is_set_up_on_the_pages_that_go_on_from_it(
    study, workbench, finish, project
):
    data, _ = (project.addMapLayer(load(path)) for path in (study["DATA"], *study["NETWORKS"]))
    simulate = workbench.open("simulate")
    assert simulate.turn_to("forecast")["X"] is None
    simulate.hide()
    fit = workbench.open("fit")
    fit.page.fill(
        {"DATA": data.id(), "X": ["x"], "LAGS": 2, "METHOD": "pseudo", "UNMATCHED": "drop"}
    )
    finish(fit)
    for tool, algorithm in (
        ("simulate", "forecast"),
        ("simulate", "whatif"),
        ("choose", "choosenetwork"),
    ):
        page = workbench.open(tool).turn_to(algorithm)
        assert [page[name] for name in ("DATA", "X", "LAGS", "UNMATCHED")] == [
            data.id(),
            ["x"],
            2,
            "drop",
        ]
    assert page["MODEL"] == "autologistic"
    other = workbench.open("fit").turn_to("lagmodel")
    assert (other["X"], other["UNMATCHED"]) == (["x"], "stop")
