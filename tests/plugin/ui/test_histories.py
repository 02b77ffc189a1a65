"""Counts, Cox models, pooled histories and frailties, from the dialog to the map."""

import numpy as np
import pandas as pd
import pytest
from desktop import frame, legend, load, run, small_panel

from spillover.layers.painting.heading import Heading
from spillover.layers.painting.scales import probability_scale


@pytest.fixture
def counts(study, tmp_path):
    table = small_panel()
    rng, level = np.random.default_rng(0), np.exp(table["id"] % 3 - 1)
    table = table.assign(events=rng.poisson(level * rng.gamma(2, 0.5, len(table))))
    table.to_csv(tmp_path / "counts.csv", index=False)
    return {
        "DATA": str(tmp_path / "counts.csv"),
        **{n: study[n] for n in ("ID", "TIME", "UNITS", "NETWORKS")},
    }


def names_in(project):
    return [
        node.layer().name().partition(" (")[0]
        for node in project.layerTreeRoot().children()[0].findLayers()
    ]


def test_a_count_leads_to_its_model_and_its_maps(counts, workbench, project, finish, qtbot):
    data, network = project.addMapLayers([load(counts["DATA"]), load(counts["NETWORKS"][0])])
    project.addMapLayer(counts["UNITS"])
    dialog = workbench.open("fit")
    page = dialog.turn_to("autologistic")
    page.fill({"DATA": data.id(), "Y": "events", "X": ["x"], "NETWORKS": [network.id()]})
    problem = page.rows["Y"].problem
    qtbot.waitUntil(problem.isVisible)
    assert "Use the count model" in problem.text()
    problem.linkActivated.emit("convert")
    assert dialog.page.ALGORITHM.NAME == "countmodel"
    assert (dialog.page["Y"], dialog.page["X"]) == ("events", ["x"])
    dialog.page.fill({"FRAILTY": "car"})
    finish(dialog)
    assert {"Sources of events", "Frailty for events"} <= set(names_in(project))


def test_the_map_of_sources_names_each_rows_largest_part(counts, tmp_path):
    files = {name: tmp_path / f"{name}.gpkg" for name in ("SOURCES_MAP", "TABLE", "FRAILTY_MAP")}
    written = run("countmodel", **counts, Y="events", FRAILTY="iid", **files)
    table, layer = frame(written["TABLE"]).dropna(), load(written["SOURCES_MAP"])
    largest = (
        table[["from_background", "from_own", "from_neighbours"]].to_numpy(float).argmax(axis=1)
    )
    shown = set(legend(layer)) & {"Background", "Own past", "Neighbours"}
    assert shown == {("Background", "Own past", "Neighbours")[at] for at in largest}
    frailties = frame(written["FRAILTY_MAP"]).astype({"id": int})
    assert list(np.sign(frailties["frailty"][frailties["id"] % 3 != 1])) == [-1, 1] * 3
    assert "95% interval covers zero" in legend(load(written["FRAILTY_MAP"]))


def test_frailties_switch_the_autologistic_dialog_to_a_method_that_has_them(workbench):
    page = workbench.open("fit").turn_to("autologistic")
    page.fill({"METHOD": "mcml", "FRAILTY": "car"})
    assert page["METHOD"] == "pseudo"
    page.fill({"FRAILTY": "none"})
    assert page["METHOD"] == "mcml"
    page.fill({"FRAILTY": "car"})
    page.fill({"METHOD": "pseudo", "FRAILTY": "none"})
    assert page["METHOD"] == "pseudo"


def test_pooled_histories_are_mapped_one_at_a_time(study, tmp_path):
    rng, table = np.random.default_rng(0), small_panel()
    parts = [
        table.assign(policy=f"p{at}", y=1 * (rng.random(len(table)) < 0.08)) for at in range(6)
    ]
    pd.concat(parts).to_csv(tmp_path / "pooled.csv", index=False)
    given = {name: study[name] for name in ("ID", "UNITS", "NETWORKS")}
    given["DATA"] = str(tmp_path / "pooled.csv")
    written = run(
        "transitionmodel",
        **given,
        TIME="year",
        Y="y",
        ONCE=True,
        GROUP="policy",
        SHOWN="p3",
        LINK="cloglog",
        NEIGHBOUR_ONSET="none",
        OUTPUT="memory:",
        TABLE="memory:",
    )
    assert ", for p3" in written["OUTPUT"].name() and written["OUTPUT"].featureCount() == 9
    assert len(frame(written["TABLE"])) == 6 * len(table)
    files = {
        name: tmp_path / f"{name}.gpkg"
        for name in ("OUTPUT", "HAZARD_MAP", "NEIGHBOURS_MAP", "FRAILTY_MAP")
    }
    written = run(
        "coxmodel",
        **given,
        END="year",
        EVENT="y",
        STRATA="policy",
        SHOWN="p3",
        FRAILTY="car",
        **files,
    )
    assert all(load(written[name]).featureCount() == 9 for name in files)
    assert any(label.endswith(" times") for label in legend(load(written["HAZARD_MAP"])))
    assert Heading.of(load(written["OUTPUT"])).title == "Y over time, for p3"


def test_a_forecasts_outcome_follows_its_kind(counts, workbench, project):
    project.addMapLayer(load(counts["DATA"]))
    page = workbench.open("simulate").turn_to("forecast")
    box, outcomes = page.rows["MODEL"].control.box, [page["Y"]]
    for model in ("count", "autologistic"):
        box.setCurrentIndex(box.findData(model))
        outcomes.append(page["Y"])
    assert outcomes == ["y", "events", "y"]


def test_a_few_places_at_high_risk_leave_no_class_too_wide():
    risks = np.append(np.geomspace(1e-4, 0.01, 94), [0.1, 0.3, 0.7, 0.8, 0.85, 0.95])
    assert probability_scale(risks).breaks == [0.001, 0.01, 0.05, 0.25]
