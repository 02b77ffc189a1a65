"""Which clusters count, and the note on terms that too few of them carry."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from durations import queen
from maps import numbered
from references import assert_equals, refused
from scipy import stats

from spillover import core
from spillover.core.inference.clusters import few_cluster_notes

REFERENCE = Path(__file__).resolve().parents[2] / "reference"
COUNTS = pd.read_csv(REFERENCE / "clusters_counts.csv")
RING, LATTICE = numbered(np.roll(np.eye(16), 1, 1)), numbered(queen(6, 5))
KEYS = {"id": "id", "time": "t", "check": False}
POISSON = {**KEYS, "y": "y", "x": "x", "distribution": "poisson", "cluster": True}


def half_width(result, term):
    """In standard errors."""
    row = result.estimates.loc[term]
    return (row["upper"] - row["estimate"]) / row["se"]


@pytest.mark.parametrize("kind", ["unit", "period", "both"])
def test_counts_are_clustered_as_in_r_without_the_rows_that_effects_fit_exactly(kind):
    peer = json.loads((REFERENCE / "clusters.json").read_text())[kind]
    result = core.count_model(COUNTS, RING, **POISSON, form="loglinear", fixed_effects=kind)
    assert_equals(result, peer, within=1e-4)
    assert result.estimates["upper"].to_dict() == pytest.approx(peer["upper"], abs=1e-5)


def test_the_additive_form_counts_the_same_units():
    result = core.count_model(COUNTS, RING, **POISSON, fixed_effects="unit")
    assert half_width(result, "x") == pytest.approx(stats.t.ppf(0.975, 7))
    assert "clustered by 8 units. The fixed effects take up the other 8" in str(result.warnings)


def test_one_unit_with_events_cannot_be_clustered_by():
    table = COUNTS.assign(y=COUNTS["y"] * (COUNTS["id"] == 9))
    with refused("too few units with events"):
        core.count_model(table, RING, **POISSON, fixed_effects="unit")


def panel(seed=0):
    rng, (t, unit) = np.random.default_rng(seed), np.indices((30, 30)).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "x": rng.normal(size=900), "y": rng.poisson(1, 900)})
    return table.assign(on=1 * (table["y"] > 0), flow=table["x"] + rng.normal(size=900))


def test_units_in_a_stratum_without_events_are_no_clusters_of_a_cox_model():
    table = panel().assign(quiet=lambda t: t["id"] < 20, on=lambda t: t["on"] * ~t["quiet"])
    options = {"id": "id", "end": "t", "event": "on", "x": "x", "strata": "quiet", "cluster": True}
    whole, rest = (core.cox_model(rows, **options) for rows in (table, table[~table["quiet"]]))
    pd.testing.assert_frame_equal(whole.estimates, rest.estimates)
    assert half_width(whole, "x") == pytest.approx(stats.t.ppf(0.975, 9))


def test_units_that_never_change_are_no_clusters_of_a_transition_model():
    table = panel().assign(on=lambda t: t["on"] * (t["id"] >= 20))
    options = {**KEYS, "y": "on", "x": "x", "cluster": True, "fixed_effects": "unit"}
    result = core.transition_model(table, LATTICE, **options)
    at_risk = table[table.groupby("id")["on"].shift() == 0]
    varying = (at_risk.groupby("id")["on"].nunique() == 2).sum()
    assert half_width(result, "onset:x") == pytest.approx(stats.t.ppf(0.975, varying - 1))


TWO_STAGES = {**KEYS, "y": "flow", "method": "iv"}


def test_periods_of_one_row_are_no_clusters_of_two_stages_with_period_effects():
    table = panel().query("t < 8 or id == 0")
    options = {**TWO_STAGES, "x": "x", "fixed_effects": "period"}
    whole, rest = (core.lag_model(rows, LATTICE, **options) for rows in (table, table[:240]))
    pd.testing.assert_frame_equal(
        whole.estimates.loc[["rho", "x"]], rest.estimates.loc[["rho", "x"]]
    )


MODELS = {
    "count": lambda table, **more: core.count_model(table, LATTICE, **KEYS, y="y", **more),
    "transition": lambda table, **more: core.transition_model(
        table, LATTICE, **KEYS, y="on", **more
    ),
    "cox": lambda table, **more: core.cox_model(table, id="id", end="t", event="on", **more),
}


@pytest.mark.parametrize("model", MODELS)
def test_a_term_of_one_unit_opens_the_verdict_only_if_errors_are_clustered(model):
    table = panel().assign(capital=lambda t: t["id"] == 7)
    said = MODELS[model](table, x=["x", "capital"], cluster=True).verdict
    assert "capital' rests on only 1 unit (7), so its clustered error is too small" in said
    assert "rests on" not in MODELS[model](table, x=["x", "capital"]).verdict
    assert "rest" not in str(MODELS[model](table, x="x", cluster=True).warnings)


@pytest.mark.parametrize("model", ["count", "transition"])
def test_a_reform_in_two_units_is_named_beside_fixed_effects(model):
    table = panel().assign(reform=lambda t: (t["id"] < 2) & (t["t"] > 14))
    said = MODELS[model](table, x=["x", "reform"], cluster=True, fixed_effects="both").verdict
    assert "reform' rests on only 2 units (0 and 1)" in said


def test_a_base_level_of_three_units_names_every_level():
    table = panel().assign(
        kind=lambda t: np.where(t["id"] < 3, "a", np.where(t["id"] % 2, "b", "c"))
    )
    said = MODELS["count"](table, x=["x", "kind"], cluster=True).verdict
    assert "'kind=b' and 'kind=c' each rest on at most 3 units (0, 1 and 2)" in said


def test_a_term_of_one_period_is_named_where_periods_are_the_clusters():
    table = panel().assign(t=lambda t: t["t"] + 1990, crisis=lambda t: t["t"] == 2008)
    said = core.lag_model(table, LATTICE, **TWO_STAGES, x=["x", "crisis"]).verdict
    assert "'crisis' rests on only 1 year (2008)" in said


def noted(columns, unit):
    x = stats.zscore(np.column_stack(columns).astype(float))
    return bool(few_cluster_notes("abcde"[: len(columns)], x, [], unit, "unit", str))


def test_one_extreme_unit_carries_a_term():
    unit = np.repeat(np.arange(30), 5)
    assert noted([np.where(unit, np.sin(unit), 50)], unit)


@pytest.mark.parametrize("units", [20, 50])
def test_ordinary_designs_get_no_note(units):
    rng, found = np.random.default_rng(0), 0
    for _ in range(100):
        unit = np.repeat(np.arange(units), rng.integers(3, 20, units))
        varying, lasting = rng.normal(size=len(unit)), rng.normal(size=units)[unit]
        found += noted([varying, lasting, unit % 4 == 1, unit % 4 == 2, varying > 1], unit)
    assert found == 0


def test_a_question_about_a_cox_model_passes_the_note_on():
    table = panel().assign(capital=lambda t: t["id"] == 7)
    options = {"id": "id", "end": "t", "event": "on", "x": ["x", "capital"], "cluster": True}
    networks = [LATTICE, numbered(np.roll(np.eye(30), 1, 1), "ring")]
    choice = core.choose_network(table, networks, model="cox", splits=0, check=False, **options)
    assert "'capital' rests on only 1 unit" in str(choice.warnings)
