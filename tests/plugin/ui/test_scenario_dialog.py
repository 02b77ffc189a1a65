"""What if offers the change that suits a covariate; tables name what Processing fitted."""

import numpy as np
import pytest
from desktop import load, result_of, run, small_panel

from spillover.core.report.storage import read_result


@pytest.fixture
def regimes(study, tmp_path):
    table, rng = small_panel(60), np.random.default_rng(0)
    table = table.assign(
        regime=rng.choice(["autocracy", "democracy", "hybrid"], len(table)),
        oil=rng.integers(0, 2, len(table)),
        urban=rng.random(len(table)),
        growth=rng.normal(size=len(table)),
    )
    table.loc[table.index[-3:], "regime"] = "junta"
    table.to_csv(tmp_path / "regimes.csv", index=False)
    given = {name: study[name] for name in ("ID", "TIME", "NETWORKS", "UNITS")}
    x = ["x", "regime", "oil", "urban"]
    return {**given, "DATA": str(tmp_path / "regimes.csv"), "Y": "growth", "X": x, "CHECK": False}


def test_the_dialog_offers_a_change_that_suits_the_field(regimes, workbench, project, finish):
    data, network = project.addMapLayers([load(regimes["DATA"]), load(regimes["NETWORKS"][0])])
    dialog = workbench.open("simulate")
    page = dialog.turn_to("whatif")
    page.fill({"DATA": data.id(), "MODEL": "lag", "Y": "growth", "X": regimes["X"]})
    page.fill({"NETWORKS": [network.id()], "CHANGED": "4", "CHECK": False})
    category = page.rows["CATEGORY"].control.widget
    for field, change in {"oil": ("set", 1), "urban": ("add", 0.1), "x": ("add", 1)}.items():
        page.fill({"VARIABLE": field})
        assert (page["HOW"], page["VALUE"]) == change and not category.isVisible()
    page.fill({"VALUE": 3})
    page.fill({"VARIABLE": "urban"})
    assert page["VALUE"] == 3

    page.fill({"VARIABLE": "regime"})
    offered = [category.itemText(at) for at in range(category.count())]
    assert offered == ["autocracy", "democracy", "hybrid", "junta"] and category.isVisible()
    assert not page.rows["VALUE"].control.widget.isVisible()
    assert str(page.unanswered()) == "Choose the new category."
    page.fill({"CATEGORY": "autocracy"})
    finish(dialog)
    assert "regime been 'autocracy' in" in workbench.dock.result.verdict


def test_a_table_names_the_networks_and_filters_of_stored_fits(regimes, tmp_path):
    queen = run("buildnetwork", UNITS=regimes["UNITS"], ID="id", OUTPUT="memory:")["OUTPUT"]
    queen.setName("Queen")
    files = [tmp_path / f"{name}.json" for name in ("first", "second", "table")]
    run("lagmodel", **regimes, RESULT=files[0])
    others = {"NETWORKS": [queen], "FILTER": "regime != 'autocracy'"}
    run("lagmodel", **{**regimes, **others}, RESULT=files[1])
    run("comparemodels", RESULTS=list(map(str, files[:2])), RESULT=files[2])
    rows = read_result(files[2]).tables["regression"].set_index("term")
    assert list(rows.loc["Network"]) == ["rook", "Queen"]
    assert list(rows.loc["Only rows where"]) == ["All", "regime != 'autocracy'"]


def test_processing_moves_a_unit_to_a_category(regimes, tmp_path):
    found = result_of(
        "whatif", tmp_path, **regimes, CHANGED="4", VARIABLE="regime", CATEGORY="junta"
    )
    assert "regime been 'junta'" in found["verdict"] and found["parameters"]["VALUE"] is None
