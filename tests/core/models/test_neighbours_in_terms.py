"""The neighbours' terms, conditions and typed outcomes in each model, against dense matrices."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from maps import lattice
from scipy.special import expit, ndtr

from spillover import core
from spillover.core import Network, SpilloverError

SIZE, YEARS = 36, 24
KEYS = {"id": "id", "time": "year"}
TIES = 1.0 * lattice(6, 6)
ALLIED = np.roll(np.eye(SIZE), 7, axis=1) + 2 * np.roll(np.eye(SIZE), 15, axis=1)
W, A = (ties / ties.sum(axis=1, keepdims=True) for ties in (TIES, ALLIED))
BORDERS = Network.from_sparse(TIES, range(SIZE), "borders")
ALLIES = Network.from_sparse(ALLIED, range(SIZE), "Close allies")
INTERACTED = "m*lag(W(war))"


@cache
def panel():
    """War spreads, and more so to units with a high m."""
    rng = np.random.default_rng(5)
    x, m = rng.normal(size=(2, YEARS, SIZE))
    war = np.zeros((YEARS, SIZE))
    for t in range(YEARS):
        share = W @ war[t - 1]
        index = -2 + 0.5 * x[t] + 0.8 * W @ x[t] + war[t - 1] + (2.5 + m[t]) * share
        war[t] = rng.random(SIZE) < expit(index)
    y = np.linalg.solve(np.eye(SIZE) - 0.4 * W, (x + x @ W.T + rng.normal(size=x.shape)).T).T
    before = np.vstack([np.full(SIZE, np.nan), war[:-1] @ W.T])
    grids = {"x": x, "m": m, "war": war, "y": y, "wx": x @ W.T, "ax": x @ A.T, "before": before}
    grids.update(count=rng.poisson(np.exp(0.3 * x + war)), time=rng.weibull(2, x.shape))
    year, id = np.divmod(np.arange(x.size), SIZE)
    table = pd.DataFrame(
        {"id": id, "year": 2000 + year, **{n: g.ravel() for n, g in grids.items()}}
    )
    table["region"] = np.array(["North", "South", "West"])[id % 3]
    return table.assign(north=table["m"] * (id % 3 == 0), mw=table["m"] * table["before"])


def spells():
    table = panel().assign(start=panel()["year"] - 2000)
    return table.assign(end=table["start"] + 1)


def slopes(result):
    return result.estimates["estimate"]


TRANSITIONS = {"y": "war", "neighbour_onset": "none", "link": "probit"}
DURATIONS = {"id": "id", "event": "war"}
MODELS = {
    "lag": (core.lag_model, panel, {**KEYS, "y": "y"}),
    "transition": (core.transition_model, panel, {**KEYS, **TRANSITIONS}),
    "autologistic": (core.autologistic, panel, {**KEYS, "y": "war", "neighbours": "previous"}),
    "count": (core.count_model, panel, {**KEYS, "y": "count"}),
    "cox": (core.cox_model, spells, {**KEYS, **DURATIONS, "start": "start", "end": "end"}),
    "duration": (
        core.lag_duration,
        lambda: panel().query("year == 2010"),
        {**DURATIONS, "duration": "time"},
    ),
    "split": (
        core.split_population,
        panel,
        {**KEYS, **DURATIONS, "end": "time", "method": "ml", "frailty": "none", "split": False},
    ),
}


@pytest.mark.parametrize("model", MODELS)
def test_every_model_takes_them_and_an_outcome_that_is_a_term(model):
    function, table, options = MODELS[model]
    terms = "W(x, borders); W(x, \"Close allies\"); (region = 'North') * m"
    role = "y" if "y" in options else "event"
    outcome = {"y": "2*y/2", "war": "war or count>99", "count": "fill(count, 0)"}[options[role]]
    made = function(table(), BORDERS, **options, x=["wx", "ax", "north"], check=False)
    typed = function(
        table(),
        BORDERS,
        **{**options, role: outcome},
        terms=terms,
        term_networks=ALLIES,
        check=False,
    )
    assert typed.estimates.to_numpy() == pytest.approx(made.estimates.to_numpy(), nan_ok=True)
    assert 'W(x,"Close allies")' in [term.name for term in typed.terms.values()]
    assert "Neighbours' mean of x (Close allies)" in [term.words for term in typed.terms.values()]
    assert typed.parameters["term_networks"] == ["Close allies"]
    again = {**options, "terms": typed.parameters["terms"], "check": False}
    assert function(table(), BORDERS, **again, term_networks=[ALLIES]).n == typed.n


@pytest.mark.parametrize("model", MODELS)
def test_the_outcome_of_the_same_period_is_refused(model):
    function, table, options = MODELS[model]
    outcome = options.get("y", "war")
    for term, message in {
        f"W({outcome})": "use the regression",
        f"x*{outcome}": "very outcome",
    }.items():
        with pytest.raises(SpilloverError, match=message) as refusal:
            function(table(), BORDERS, **options, terms=term)
        assert refusal.value.parameter == "terms"


def test_spells_that_share_a_unit_have_no_neighbours_values():
    with pytest.raises(SpilloverError, match=r"'W\(x\)' needs one row for each unit"):
        core.cox_model(panel(), BORDERS, **DURATIONS, end="time", terms="W(x)")


def impacts(result):
    return result.tables["impacts"].set_index(["term", "effect"])["estimate"]


@pytest.mark.parametrize(
    ("model", "form"), [("lag", {}), ("lag", {"dependence": "none"}), ("duration", {})]
)
def test_a_typed_lag_on_the_models_own_weights_has_a_durbin_models_impacts(model, form):
    function, table, options = MODELS[model]
    fit = function(table(), BORDERS, **options, **form, x=["x", "m"], terms="W(x)", check=False)
    b, rho = slopes(fit), slopes(fit).get("rho", 0)
    effects = np.linalg.solve(np.eye(SIZE) - rho * W, b["x"] * np.eye(SIZE) + b["W(x)"] * W)
    assert impacts(fit)["x", "direct"] == pytest.approx(np.trace(effects) / SIZE, rel=1e-4)
    assert impacts(fit)["x", "total"] == pytest.approx(effects.sum() / SIZE, rel=1e-4)
    assert set(fit.tables["impacts"]["term"]) == {"x", "m"}


@pytest.mark.parametrize("term", ["W(x,'Close allies')", "x>0", "Wany(x>1,borders)"])
def test_a_field_without_one_slope_has_no_impacts(term):
    options = {**KEYS, "y": "y", "x": ["x", "m"], "term_networks": ALLIES, "check": False}
    fit = core.lag_model(panel(), BORDERS, **options, terms=term)
    assert set(fit.tables["impacts"]["term"]) == {"m"}
    assert any("no impacts of 'x'" in note for note in fit.warnings)


def test_a_condition_scales_the_slope_of_what_it_multiplies():
    terms = "(region='North')*x"
    fit = core.lag_model(panel(), BORDERS, **KEYS, y="y", x="x", terms=terms, check=False)
    b = slopes(fit)
    assert impacts(fit)["x", "total"] == pytest.approx((b["x"] + b[terms] / 3) / (1 - b["rho"]))


def test_a_units_own_effect_leaves_its_neighbours_as_they_are():
    options = {**MODELS["autologistic"][2], "check": False}
    typed = core.autologistic(panel(), BORDERS, **options, x="x", terms="x^2; W(x)")
    made = core.autologistic(panel(), BORDERS, **options, x=["x", "wx"], terms="x^2")
    found, expected = (
        one.tables["average_effects"].set_index("term")["estimate"] for one in (typed, made)
    )
    assert found.rename({"W(x)": "wx"}).to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("model", ["transition", "autologistic"])
def test_an_interacted_neighbours_term_is_checked_whole_and_not_quoted_in_part(model):
    function, _, options = MODELS[model]
    terms = f"{INTERACTED}; lag(Wany(war))"
    typed = function(panel(), BORDERS, **options, x=["x", "m"], terms=terms)
    plain = function(panel(), BORDERS, **options, x=["x", "m"])
    pd.testing.assert_frame_equal(typed.tables["diffusion_steps"], plain.tables["diffusion_steps"])
    assert "neighbour_effect" in plain.tables and "neighbour_effect" not in typed.tables
    own = {term.name for term in typed.terms.values() if term.is_dependence}
    assert own <= {*plain.tables["average_effects"]["term"]}
    assert not own & {*typed.tables["average_effects"]["term"]}
    assert any("only a part of its effect" in note for note in typed.warnings)
    unchecked = function(panel(), BORDERS, **options, x=["x", "m"], terms=terms, check=False)
    assert "split over several terms" in unchecked.answer


def test_typed_lags_of_the_outcome_leave_the_check_as_it_is_and_are_warned_of_beside_unit_effects():
    options = {**KEYS, "y": "y", "x": "x", "fixed_effects": "unit"}
    typed = core.lag_model(panel(), BORDERS, **options, terms="lag(y); lag(W(y))")
    own = core.lag_model(panel(), BORDERS, **options, lagged_outcome=True, terms="lag(W(y))")
    assert typed.estimates.loc["lag(y)"].to_numpy() == pytest.approx(own.estimates.loc["lag1"])
    found, expected = (one.tables["diffusion_steps"]["estimate"] for one in (typed, own))
    assert list(found) == pytest.approx(list(expected), abs=1e-5)
    assert any("Unit effects bias the estimate of 'lag(y)'" in note for note in typed.warnings)
    assert own.tables["long_run_impacts"].empty


def test_the_answer_does_not_deny_neighbours_whose_covariates_matter():
    noise = np.random.default_rng(0).normal(size=len(panel()))
    table = panel().assign(y=panel()["wx"] + noise)
    fit = core.lag_model(table, BORDERS, **KEYS, y="y", terms="W(x)")
    assert fit.statistics["finding"] == "none" and "conditions next door" in fit.answer


def test_an_outcome_that_is_a_comparison_keeps_its_sense_in_the_answer():
    options = {**MODELS["autologistic"][2], "y": "count>=2", "check": False}
    assert "count from 2" in core.autologistic(panel(), BORDERS, **options).answer


def adoptions():
    """With a 1 from a unit's second war on, and the share of neighbours that had it before."""
    table = panel()
    state = 1.0 * (table.groupby("id")["war"].cumsum() >= 2).to_numpy().reshape(YEARS, SIZE)
    before = np.vstack([np.zeros(SIZE), state[:-1]])
    table = table.assign(war=state.ravel(), mw=table["m"] * (before @ W.T).ravel())
    return table[before.ravel() == 0]


def test_in_an_event_history_a_neighbour_keeps_its_state_after_its_rows_end():
    options = {**KEYS, **TRANSITIONS, "once": True, "first_row": "at_risk", "check": False}
    made = core.transition_model(adoptions(), BORDERS, **options, x="mw")
    text = adoptions().assign(war=np.where(adoptions()["war"] == 1, "adopted", "not yet"))
    for table, term, value in [
        (adoptions(), INTERACTED, None),
        (text, "m*lag(W(war='adopted'))", "adopted"),
    ]:
        typed = core.transition_model(table, BORDERS, **options, terms=term, event_value=value)
        assert typed.estimates.to_numpy() == pytest.approx(made.estimates.to_numpy())
    others = core.transition_model(adoptions(), BORDERS, **options, terms="W(x)")
    assert any("those who are still at risk" in note for note in others.warnings)


def effects(result):
    values = result.values
    return values.assign(id=values["id"].astype(int)).sort_values(["id"], kind="stable")


def what_if(model, changed="14", **more):
    options = {**MODELS[model][2], "check": False, **more}
    return core.what_if(MODELS[model][1](), BORDERS, model=model, changed=changed, **options)


def test_a_changed_covariate_spills_over_through_its_terms():
    terms = "W(x, 'Close allies'); log(9+Wsum(x, borders))"
    result = what_if("lag", x="x", terms=terms, term_networks=ALLIES, variable="x", value=2)
    fit = core.lag_model(
        panel(), BORDERS, **MODELS["lag"][2], x="x", terms=terms, term_networks=ALLIES
    )
    _, own, allied, logged, rho = slopes(fit)[["(Intercept)", "x", *fit.parameters["terms"], "rho"]]
    x, step = panel()["x"].to_numpy()[-SIZE:], 2 * np.eye(SIZE)[14]
    shock = (
        own * step + allied * A @ step + logged * np.log((9 + TIES @ (x + step)) / (9 + TIES @ x))
    )
    expected = np.linalg.solve(np.eye(SIZE) - rho * W, shock)
    assert effects(result)["effect"].to_numpy() == pytest.approx(expected, abs=1e-6)


def test_a_new_category_changes_the_conditions_on_it():
    terms = "(region='North')*m; W(region='North')"
    options = {**MODELS["lag"][2], "x": "region", "terms": "(region='North')*m"}
    result = what_if("lag", x="region", terms=options["terms"], variable="region", category="North")
    b = slopes(core.lag_model(panel(), BORDERS, **options, check=False))
    own = b["(region='North')*m"] * panel()["m"].iloc[-SIZE + 14] - b["region=West"]
    expected = np.linalg.solve(np.eye(SIZE) - b["rho"] * W, own * np.eye(SIZE)[14])
    assert effects(result)["effect"].to_numpy() == pytest.approx(expected, abs=1e-6)
    only = what_if("lag", terms=terms, variable="region", category="North")
    assert effects(only)["effect"].abs().min() > 0


def chances(b, own, before, x, m):
    """Of a transition, in the probit of x, W(x), the neighbours' share and its product with m."""
    columns = [1, x, W @ x, m * (W @ before), W @ before]
    names = ["(Intercept)", "x", "W(x)", INTERACTED, "neighbour_share"]
    onset, exit = (
        ndtr(sum(b[f"{half}:{name}"] * one for name, one in zip(names, columns)))
        for half in ("onset", "exit")
    )
    return np.where(own, exit, onset)


def test_the_transition_model_works_its_terms_out_anew():
    options = {"x": "x", "terms": f"W(x); {INTERACTED}"}
    b = slopes(
        core.transition_model(panel(), BORDERS, **KEYS, **TRANSITIONS, **options, check=False)
    )
    war, x, m = (panel()[name].to_numpy().reshape(YEARS, SIZE) for name in ("war", "x", "m"))
    unit, others = np.eye(SIZE)[14], np.arange(SIZE) != 14

    def last(states, x=x[-1]):
        return chances(b, war[-2], states, x, m[-1])

    flipped = np.where(unit, 1 - war[-2], war[-2])
    result = what_if("transition", **options, how="set", value=flipped[14])
    expected = last(flipped) - last(war[-2])
    assert effects(result)["effect"].to_numpy()[others] == pytest.approx(expected[others])

    expected = last(war[-2], x[-1] + unit) - last(war[-2])
    moved = np.subtract(*(chances(b, war[-3], war[-3], x[-2] + one, m[-2]) for one in (unit, 0)))
    for at, one in enumerate(np.eye(SIZE)):
        went, stayed = (np.where(one, state, war[-2]) for state in (1 - war[-3], war[-3]))
        expected += moved[at] * (last(went) - last(stayed))
    result = what_if("transition", **options, variable="x")
    assert effects(result)["effect"].to_numpy() == pytest.approx(expected)


def test_counts_after_the_data_keep_the_neighbours_values():
    options = {"variable": "x", "horizon": 2, "lasts": 3, "form": "additive"}
    result = effects(what_if("count", terms="W(lag(x))", **options))
    by_period = result.pivot(index="period", columns="id", values="effect").to_numpy()
    assert not by_period[0].any()
    np.testing.assert_array_equal(by_period[1] != 0, TIES[14] > 0)


def test_a_forecast_lets_the_neighbours_lags_catch_up():
    options = {**MODELS["autologistic"][2], "origin": 2020, "backtest": 0, "paths": 200}
    table = panel()
    typed = core.forecast(table, BORDERS, **options, horizon=3, terms="W(lag(x))")
    made = core.forecast(table, BORDERS, **options, horizon=3, terms="lag(wx)")
    assert typed.values["probability"].to_numpy() == pytest.approx(made.values["probability"])
    ahead = {**options, "horizon": 1, "compare": True, "y": "war>0", "missing": {"war": [9]}}
    typed = core.forecast(table, BORDERS, **ahead, terms="m*lag(W(war>0))", future="given")
    made = core.forecast(table, BORDERS, **ahead, x="mw", future="given")
    assert typed.values["probability"].to_numpy() == pytest.approx(made.values["probability"])


@pytest.mark.parametrize(
    "ask",
    [
        lambda **terms: what_if("autologistic", **terms),
        lambda **terms: what_if("cox", **terms),
        lambda **terms: what_if("transition", y="war+x>1", how="suppress", **terms),
        lambda **terms: core.forecast(panel(), BORDERS, **KEYS, y="war", **terms),
        lambda **terms: core.forecast(panel(), BORDERS, **KEYS, y="war", model="count", **terms),
        lambda **terms: core.predict(panel(), BORDERS, **KEYS, y="war", **terms),
        lambda **terms: core.recovery_check(panel(), [BORDERS, ALLIES], **KEYS, y="war", **terms),
    ],
)
def test_simulations_that_cannot_follow_the_outcome_refuse_it_by_name(ask):
    with pytest.raises(SpilloverError, match=r"'m\*lag\(W\(war,borders\)\)'") as refusal:
        ask(terms="m*lag(W(war, borders))")
    assert refusal.value.parameter == "terms"


@pytest.mark.parametrize(
    ("model", "variable", "message"),
    [("lag", "W(x)", "Change a field itself: 'x'"), ("cox", "x", "cannot be followed")],
)
def test_changes_that_cannot_be_followed(model, variable, message):
    with pytest.raises(SpilloverError, match=message):
        what_if(model, terms="W(x)", variable=variable)


def test_candidates_are_compared_with_the_same_named_terms():
    options = {**KEYS, "y": "y", "x": ["x", "m"], "splits": 0, "check": False}
    typed = core.choose_network(panel(), [BORDERS, ALLIES], **options, terms="W(x, borders)")
    made = core.choose_network(panel(), [BORDERS, ALLIES], **{**options, "x": ["x", "m", "wx"]})
    assert slopes(typed).to_numpy() == pytest.approx(slopes(made).to_numpy())
    assert set(typed.tables["impacts"]["term"]) == {"m"}
