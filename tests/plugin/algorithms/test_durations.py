"""Spells and the duration models, through Processing and through their dialogs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from desktop import colour_at, frame, grid_layer, legend, load, picture, result_of, run
from durations import simulate_spells
from maps import REFERENCE
from qgis.core import QgsProcessingException, QgsVectorLayer

from spillover.layers.export.framing import Wish
from spillover.layers.export.subject import Subject
from spillover.ui.pages.catalogue import PAGES

HATCHED = "95% interval covers zero"


@pytest.fixture
def spells(study, tmp_path):
    w = np.array([1.5, 0, 0, 0, 0, 0, 0, 0, -1.5])
    simulate_spells(np.random.default_rng(0), w, np.zeros(9), 25, 6).to_csv(
        tmp_path / "spells.csv", index=False
    )
    fields = {name.upper(): name for name in ("id", "spell", "start", "end", "event")}
    places = {
        "DATA": tmp_path / "spells.csv",
        "NETWORK": study["NETWORKS"][0],
        "UNITS": study["UNITS"],
    }
    return {**fields, **places, "X": ["x"], "Z": ["z"]}


def rules_that_match(layer):
    rules = layer.renderer().rootRule().children()
    return {r.label(): {f["id"] for f in layer.getFeatures(r.filterExpression())} for r in rules}


def test_untouched_dialogs_hold_the_algorithms_defaults(workbench):
    for tool in PAGES:
        for page in workbench.open(tool).pages:
            for name, row in page.rows.items():
                default = row.control.definition.defaultValue()
                if row.control.definition.type() == "number" and isinstance(default, (int, float)):
                    assert page[name] == default, (page.TITLE, name)


def test_frailties_are_mapped_and_the_uncertain_ones_hatched(spells, tmp_path):
    names = ("OUTPUT", "IMMUNE_FRAILTY_MAP", "IMMUNE_MAP", "TABLE")
    outputs = {name: tmp_path / f"{name}.gpkg" for name in names}
    result = result_of(
        "splitpopulation", tmp_path, DRAWS=tmp_path / "draws.csv", **outputs, **spells
    )
    assert result["statistics"]["max_rhat"] < 1.01 and result["estimates"]["shape"]["ess"] >= 400
    table, layer = frame(outputs["TABLE"]).set_index("id"), load(outputs["OUTPUT"])
    unsure = set(table.index[(table["w_lower"] < 0) & (table["w_upper"] > 0)])
    assert rules_that_match(layer)[HATCHED] == unsure and unsure.isdisjoint("08") and unsure
    colours = {label.partition(": ")[2]: colour for label, colour in legend(layer).items()}
    assert colour_at(picture(layer), 10.5, 40.5) == colours["higher hazard"]
    assert HATCHED in legend(load(outputs["IMMUNE_FRAILTY_MAP"]))
    assert list(frame(outputs["IMMUNE_MAP"])["p_immune"]) == list(table["p_immune"])
    draws = pd.read_csv(tmp_path / "draws.csv")
    assert len(draws) == result["statistics"]["draws"] and set(draws["chain"]) == {1, 2, 3, 4}
    assert draws["W:0"].mean() == pytest.approx(table.loc["0", "w_mean"], abs=1e-6)


def test_what_went_wrong_is_on_the_layer_and_in_the_report(spells, tmp_path):
    written = run(
        "splitpopulation", MAX_DRAWS=20, OUTPUT="memory:", REPORT=tmp_path / "r.html", **spells
    )
    assert written["OUTPUT"].name().endswith("(not converged: see the report)")
    assert picture(written["OUTPUT"])[2] == ["(not converged: see the report)"]
    assert "the chains have not converged" in Path(written["REPORT"]).read_text()
    table, pooled = pd.read_csv(spells["DATA"]), {"METHOD": "ml", "FRAILTY": "none", **spells}
    pd.concat([table, table[:1]]).to_csv(spells["DATA"], index=False)
    with pytest.raises(QgsProcessingException, match="overlap in time"):
        run("splitpopulation", **pooled)
    layer = run("splitpopulation", INVALID="drop", OUTPUT="memory:", **pooled)["OUTPUT"]
    assert "left out spells with rows that overlap" in layer.name()


def test_walter_is_painted_on_the_borders_of_2009(data, tmp_path):
    (tmp_path / "cshapes.gpkg").write_bytes((data / "world" / "cshapes.gpkg").read_bytes())
    borders = QgsVectorLayer(str(tmp_path / "cshapes.gpkg"))
    borders.setSubsetString("status = 'independent'")
    network = run(
        "tienetwork",
        TIES=data / "walter" / "capital_distances.csv",
        FROM="ccode1",
        TO="ccode2",
        VALUE="km",
        KIND="distance",
        RULE="threshold",
        THRESHOLD=800,
        OUTPUT=tmp_path / "capitals.csv",
    )
    layer = run(
        "splitpopulation",
        DATA=data / "walter" / "spells.csv",
        ID="ccode",
        SPELL="spell",
        START="t0",
        END="duration",
        EVENT="failure",
        NETWORK=network["OUTPUT"],
        MAX_DRAWS=20,
        UNITS=borders,
        VALID_FROM="start",
        VALID_TO="end",
        PERIOD="2009",
        OUTPUT="memory:",
    )["OUTPUT"]
    painted = frame(layer).set_index("id")["w_mean"]
    assert painted.notna().sum() == 46 and "626" not in painted.index and "265" not in painted.index


def test_from_a_panel_to_spells_to_a_model_by_dialog(workbench, study, project, finish, qtbot):
    project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])
    dialog = workbench.open("prepare")
    page = dialog.turn_to("buildspells")
    qtbot.waitUntil(page.rows["COUNT"].problem.isVisible)
    page.fill({"COUNT": "onset"})
    finish(dialog)
    events = workbench.dock.result.statistics["events"]
    dialog = workbench.open("fit")
    page = dialog.turn_to("splitpopulation")
    assert [page[n] for n in ("SPELL", "START", "END", "EVENT")] == [
        "spell",
        "start",
        "end",
        "event",
    ]
    qtbot.waitUntil(lambda: dialog.status.text().endswith(f"in 9 units, with {events} events."))
    page.fill({"MAX_DRAWS": 50})
    finish(dialog)
    shown = project.layerTreeRoot().children()[0].findLayers()
    assert [node.isVisible() for node in shown[:3]] == [True, False, False]
    assert (Path(shown[0].layer().source()).parent / "draws.csv").exists()
    for at in range(workbench.dock.plots.chooser.count()):
        assert workbench.dock.plots.content(at, "svg").startswith(b"<?xml")


def test_spells_are_animated(study):
    fields = {name: study[name] for name in ("DATA", "ID", "TIME", "Y", "UNITS")}
    written = run("buildspells", COUNT="incidence", TABLE="memory:", OUTPUT="memory:", **fields)
    assert {"spell", "start", "end", "event", "x", "year"} <= set(frame(written["TABLE"]))
    drawn = picture(written["OUTPUT"], "1971-01-01", "1972-01-01")
    assert colour_at(drawn, 10.2, 40.2) == legend(written["OUTPUT"])["1 year"]


def test_expected_durations_are_mapped_for_the_censored(workbench, project, finish, tmp_path):
    table = pd.read_csv(REFERENCE / "durations_lattice.csv").rename(columns={"time": "duration"})
    table.to_csv(tmp_path / "durations.csv", index=False)
    network = run(
        "buildnetwork", UNITS=grid_layer(6), ID="id", MEASURE="rook", OUTPUT=tmp_path / "rook.gpkg"
    )
    project.addMapLayers([load(network["OUTPUT"]), load(tmp_path / "durations.csv")])
    dialog = workbench.open("fit")
    dialog.turn_to("lagduration").fill({"X": ["x"]})
    finish(dialog)
    expected = json.loads((REFERENCE / "durations.json").read_text())["censored"]
    assert workbench.dock.result.statistics["log_likelihood"] == pytest.approx(
        expected["log_likelihood"], abs=0.01
    )
    matched = rules_that_match(project.layerTreeRoot().children()[0].findLayers()[0].layer())
    censored = matched.pop("No event yet: expected duration")
    assert censored == set(table["id"][table["event"] == 0].astype(str))
    assert sum(map(len, matched.values())) == 36 and len(matched["No data"]) == 6


def test_a_what_if_on_durations_says_what_its_periods_stand_for(study, tmp_path):
    days = [40, 300, 90, 700, 1000, 220, 510, 1000, 130]
    table = pd.DataFrame({"id": range(9), "days": days, "event": [int(d < 1000) for d in days]})
    table.to_csv(tmp_path / "days.csv", index=False)
    given = {name: study[name] for name in ("ID", "NETWORKS", "UNITS")}
    timing = {"DATA": tmp_path / "days.csv", "DURATION": "days", "EVENT": "event"}
    change = {"MODEL": "duration", "CHANGED": "4", "HOW": "start"}
    layer = load(run("whatif", **given, **timing, **change, OUTPUT=tmp_path / "m.gpkg")["OUTPUT"])
    assert picture(layer)[2] == ["Period 50: duration 1,000  (assumes that it spreads)"]
    subject = Subject.of(layer, Wish(), layer.transformContext()).copied([])
    assert subject.name_of(3) == "Period 3: duration 60"
