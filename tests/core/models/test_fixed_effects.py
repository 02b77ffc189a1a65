"""Fixed effects in the binary models. R's calls: reference/autologistic.R and transition.R."""

import json

import numpy as np
import pandas as pd
import pytest
from durations import queen
from maps import REFERENCE, numbered
from scipy.special import expit
from shared_worlds import KEYS, world

from spillover import core

EVENTS, STATES = (pd.read_csv(REFERENCE / f"{n}_panel.csv") for n in ("autologistic", "transition"))
LOGIT, PROBIT = (
    json.loads((REFERENCE / f"{n}.json").read_text()) for n in ("autologistic", "transition")
)
TIES = core.Network.from_frame(pd.read_csv(REFERENCE / "transition_ties.csv"), "ties")
NEAR = core.Network.from_sparse(queen(6, 6), range(1, 37), "near")
FIELDS, KINDS = {"id": "id", "time": "year", "y": "y", "x": "x"}, ["unit", "period", "both"]


@pytest.mark.parametrize("kind", KINDS)
def test_events_equal_glm_with_dummies(kind):
    result, expected = (
        core.autologistic(EVENTS, NEAR, **FIELDS, fixed_effects=kind),
        LOGIT["effects"][kind],
    )
    for column in ("estimate", "se"):
        assert list(result.estimates[column]) == pytest.approx(expected[column], rel=1e-5)
    assert result.n == expected["n"] and "by pseudo-likelihood" in " ".join(result.warnings)
    assert result.statistics["log_pseudo_likelihood"] == pytest.approx(expected["log_likelihood"])
    used = result.values.dropna()
    assert used["probability"].sum() == pytest.approx(used["observed"].sum())


@pytest.mark.parametrize("cluster", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_transitions_equal_glm_with_dummies(kind, cluster):
    options = {"fixed_effects": kind, "neighbour_onset": "previous", "cluster": cluster}
    result, halves = (
        core.transition_model(STATES, TIES, **FIELDS, **options),
        PROBIT["effects"][kind],
    )
    for ours, theirs in (("estimate", "estimate"), ("se", "clustered" if cluster else "se")):
        assert list(result.estimates[ours]) == pytest.approx(
            halves[0][theirs] + halves[1][theirs], rel=1e-5
        )
    assert result.n == sum(half["n"] for half in halves)
    assert result.statistics["aic"] == pytest.approx(sum(half["aic"] for half in halves))


def test_the_steps_of_the_check_equal_glm():
    steps = core.autologistic(EVENTS, NEAR, **FIELDS, method="pseudo").tables["diffusion_steps"]
    assert list(steps["estimate"]) == pytest.approx(LOGIT["steps"], abs=2e-5)


def test_a_unit_that_never_varies_leaves_the_fit_and_stays_a_neighbour():
    options = {**FIELDS, "x": ["x", "kind"], "fixed_effects": "unit"}
    always, never = (
        core.autologistic(
            EVENTS.assign(y=EVENTS["y"].mask(EVENTS["id"] == 8, value)), NEAR, **options
        )
        for value in (1, 0)
    )
    assert always.n == never.n and always.values.query("id == '8'")["probability"].isna().all()
    assert always.estimates["estimate"]["spatial_lag"] != never.estimates["estimate"]["spatial_lag"]
    notes = " ".join(always.warnings)
    assert "all those of 1 unit" in notes and "Left out 'kind=hill' and 'kind=plain'" in notes


def test_what_effects_cannot_do_is_named():
    with pytest.raises(core.SpilloverError, match="Use period effects"):
        core.transition_model(STATES, TIES, **FIELDS, once=True, fixed_effects="unit")
    with pytest.raises(core.SpilloverError, match="A forecast takes no fixed effects"):
        core.forecast(EVENTS, NEAR, **FIELDS, fixed_effects="unit")
    with pytest.raises(core.SpilloverError, match="Nothing is left of 'y'"):
        core.autologistic(
            EVENTS.assign(y=EVENTS["year"] % 2), NEAR, **FIELDS, lags=0, fixed_effects="period"
        )
    with pytest.raises(core.SpilloverError, match="Separation: with the unit effects, 'x'"):
        core.autologistic(
            EVENTS.assign(x=EVENTS["y"] + EVENTS["id"]), NEAR, **FIELDS, fixed_effects="unit"
        )


@pytest.mark.parametrize(("kind", "model"), [("events", "autologistic"), ("states", "transition")])
def test_the_questions_take_them(kind, model):
    table, network = world(np.random.default_rng(0), kind, "trait")
    options = {**KEYS, "model": model, "fixed_effects": "both"}
    other = numbered(np.roll(queen(12, 12).toarray(), (5, 5), (0, 1)), "other")
    choice = core.choose_network(table, [network, other], splits=3, **options)
    function = core.autologistic if kind == "events" else core.transition_model
    alone = function(table, network, **KEYS, fixed_effects="both").tables["corrected"]
    own = choice.tables["fits"].query("network == 'neighbours'")
    assert list(own["estimate"]) == pytest.approx(list(alone["estimate"]))
    assert choice.tables["networks"]["cv_score"].between(0.5, 0.9).all()
    changed = choice.values.dropna().query("period == '30'")["id"].iloc[0]
    scenario = {"changed": changed, "period": 31, "variable": "x", "horizon": 5}
    effects = core.what_if(table, network, **scenario, **options).values["effect"]
    assert np.isfinite(effects).all() and effects.abs().max() > 0.01


@pytest.mark.once
def test_the_correction_recovers_the_truth_and_removes_nickells_bias():
    links, truth, found = queen(8, 8).toarray(), np.array([0.5, 0.2, 1]), []
    colours = [
        np.flatnonzero(np.arange(64) // 8 % 2 * 2 + np.arange(64) % 2 == c) for c in range(4)
    ]
    for seed in range(60):
        rng, y = np.random.default_rng(seed), [np.zeros(64)]
        x, own = rng.normal(size=(20, 64)), rng.normal(-2, 0.5, 64)
        for row in x:
            index, now = own + rng.normal(0, 0.5) + truth[0] * row + truth[2] * y[-1], y[-1].copy()
            for some in colours * 15:
                now[some] = rng.random(16) < expit(index[some] + truth[1] * links[some] @ now)
            y.append(now)
        t, unit = np.indices(x.shape).reshape(2, -1)
        table = pd.DataFrame({"id": unit, "t": t, "x": x.ravel(), "y": np.ravel(y[1:])})
        result = core.autologistic(
            table, numbered(links), **KEYS, fixed_effects="both", check=False
        )
        both = (result.estimates, result.tables["corrected"])
        found.append([(one["lower"] < truth) & (truth < one["upper"]) for one in both])
    plain, corrected = np.mean(found, axis=0)
    assert corrected.min() > 0.85 and plain[2] < 0.75


def test_a_panel_too_short_to_correct_says_so():
    table, network = world(np.random.default_rng(0), "events", "nothing")
    rng = np.random.default_rng(1)
    table = table.assign(y=1 * (rng.logistic(size=len(table)) < 2 * table["x"] - 1)).query("t < 14")
    result = core.autologistic(table, network, **KEYS, fixed_effects="both")
    assert not result.reliable and "cannot be corrected" in result.verdict
    assert list(result.tables["corrected"]["estimate"]) == list(result.estimates["estimate"])
