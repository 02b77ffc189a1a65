"""A scenario changes a field, and with it every term that is made from it."""

import numpy as np
import pytest
from regime_study import ADJACENCY, GRID, KEYS, MODELS, PANEL, notes_with, what_if
from scipy import stats

from spillover import core
from spillover.core import SpilloverError
from spillover.core.data.labels import LABELS, Labels

WEIGHTS = ADJACENCY / ADJACENCY.sum(axis=1, keepdims=True)
NOW = PANEL.query("id == 7 and year == 2007").iloc[0]
REGIME = {"x": ["regime"], "variable": "regime"}


def effects(result):
    return result.values["effect"].to_numpy()


def by_hand(steps, **options):
    """The lag model's response to steps in some terms of unit 7."""
    b = core.lag_model(PANEL, GRID, **KEYS, y="y", durbin=True, **options).estimates["estimate"]
    unit = np.eye(len(WEIGHTS))[7]
    push = sum(step * (b[t] * unit + b[f"lag_{t}"] * WEIGHTS @ unit) for t, step in steps.items())
    return pytest.approx(np.linalg.solve(np.eye(len(unit)) - b["rho"] * WEIGHTS, push), abs=1e-5)


@pytest.mark.parametrize(
    "scenario",
    [
        {"variable": "regime=hybrid"},
        {"variable": "Regime = hybrid", "how": "set"},
        {"variable": "regime", "category": "Hybrid"},
        {"variable": "regime", "how": "set", "value": "hybrid"},
    ],
)
def test_a_unit_leaves_its_old_category(scenario):
    result = what_if(x=["regime"], **scenario)
    assert effects(result) == by_hand({"regime=democracy": -1, "regime=hybrid": 1}, x=["regime"])
    assert "regime been 'hybrid' in unit 7" in result.verdict


@pytest.mark.parametrize(
    "scenario",
    [
        {"variable": "regime=autocracy"},
        {"variable": "regime", "category": "autocracy"},
        {"variable": "regime=democracy", "how": "set", "value": 0},
        {"variable": "regime=democracy", "value": -1},
    ],
)
def test_a_unit_moves_to_the_base_category(scenario):
    result = what_if(x=["regime"], **scenario)
    assert effects(result) == by_hand({"regime=democracy": -1}, x=["regime"])
    assert "regime been 'autocracy'" in result.verdict


@pytest.mark.parametrize("model", MODELS)
def test_every_model_moves_all_indicators_together(model):
    """These polynomials of the code are the two indicators."""
    polynomials = "code*(2-code); code*(code-1)/2"
    expected = what_if(model, None, "7, 8", terms=polynomials, variable="code", how="set", value=2)
    found = effects(what_if(model, None, "7, 8", **REGIME, category="hybrid"))
    assert found == pytest.approx(effects(expected), abs=1e-6) and np.abs(found).max() > 0.01


def test_codes_are_categories_by_their_number_or_their_label():
    def labelled(table):
        table = table.copy()
        table.attrs[LABELS] = Labels(values={"code": {"0": "Closed", "1": "Open", "2": "Mixed"}})
        return table

    expected = effects(what_if(**REGIME, category="hybrid"))
    for scenario in ({"how": "set", "value": 2}, {"category": "mixed"}):
        found = what_if("lag", labelled, x="code", categorical="code", variable="code", **scenario)
        assert effects(found) == pytest.approx(expected) and "been 'Mixed'" in found.verdict


def test_a_field_of_yes_and_no_is_set_by_its_own_words():
    def worded(table):
        return table.assign(oil=np.where(table["oil"], "Yes", "No"))

    model = {"x": ["oil", "gdp"], "terms": "oil*gdp"}
    found = what_if("lag", worded, **model, variable="oil", category="no")
    assert effects(found) == by_hand({"oil": -1, "oil*gdp": -NOW["gdp"]}, **model)


def test_a_unit_that_is_there_already_is_named():
    result = what_if(changed="7, 8", **REGIME, category="democracy")
    assert notes_with(result, "'regime' is already 'democracy' for 7, so")
    result = what_if(x=["oil"], variable="oil", how="set", value=1)
    assert notes_with(result, "'oil' is already 1 for 7") and not effects(result).any()


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"variable": "regime"}, "nothing can be added.*'autocracy', 'democracy' and 'hybrid'"),
        ({"variable": "regime", "category": "junta"}, "No row of the model has 'junta'"),
        ({"variable": "regime=hybrid", "value": 0.5}, "in one category of 'regime'"),
        ({"variable": "regime=autocracy", "how": "set", "value": 0}, "in one category"),
        ({"variable": "gdp", "category": "high"}, "'gdp' cannot be 'high'"),
        ({"variable": "gdp", "category": "nan"}, "'gdp' cannot be 'nan'"),
        ({"category": "hybrid"}, "Choose the covariate that becomes 'hybrid'"),
        ({"variable": "gdp^2"}, "cannot change while.*Change a field itself: 'gdp'"),
    ],
)
def test_a_change_that_has_no_meaning_is_refused(scenario, message):
    with pytest.raises(SpilloverError, match=message):
        what_if(x=["regime", "gdp"], terms="gdp^2", **scenario)


@pytest.mark.parametrize(
    ("term", "inverse"),
    [
        ("log(gdp)", lambda gdp: gdp * np.e),
        ("log(1+gdp)", lambda gdp: (1 + gdp) * np.e - 1),
        ("sqrt(gdp/4)", lambda gdp: 4 * (np.sqrt(gdp / 4) + 1) ** 2),
        ("(gdp-5)", lambda gdp: gdp + 1),
    ],
)
def test_a_changed_term_takes_the_other_terms_of_its_field_along(term, inverse):
    model = {"terms": f"{term}; oil*gdp"}
    steps = {term: 1, "oil*gdp": inverse(NOW["gdp"]) - NOW["gdp"]}
    assert effects(what_if(**model, variable=term)) == by_hand(steps, **model)


def test_a_changed_lag_leaves_the_present_value_alone():
    model = {"x": ["gdp"], "terms": "lag(gdp); lag(gdp)*urban"}
    steps = {"lag(gdp)": 1, "lag(gdp)*urban": NOW["urban"]}
    assert effects(what_if(**model, variable="lag(gdp)")) == by_hand(steps, **model)


def test_the_time_at_risk_takes_its_powers_along():
    def with_clock(table):
        before = table.groupby("id")["war"].shift()
        run = (before != before.groupby(table["id"]).shift()).groupby(table["id"]).cumsum()
        return table.assign(t=table.groupby([table["id"], run]).cumcount() + 1)

    found = what_if("transition", time_terms="cubic", variable="time_at_risk")
    expected = what_if("transition", with_clock, x="t", terms="t^2; t^3", variable="t")
    assert effects(found) == pytest.approx(effects(expected), abs=1e-6)


def test_each_cox_row_changes_from_its_own_value():
    scenario = {"variable": "gdp", "how": "set", "value": 8, "changed": "13"}
    found = effects(what_if("cox", terms="abs(gdp)", **scenario))
    assert found == pytest.approx(effects(what_if("cox", x=["gdp"], **scenario)), abs=1e-9)


@pytest.mark.parametrize("terms", ["", "log(gdp)"])
def test_a_field_that_is_the_exposure_changes_as_that_too(terms):
    model = {"exposure": "gdp", "terms": terms}
    fit = core.count_model(PANEL, GRID, **KEYS, y="riots", **model)
    b = fit.estimates["estimate"]
    power = 1 + b.get("log(gdp)", 0)
    expected = np.exp(b["(Intercept)"]) * ((NOW["gdp"] + 3) ** power - NOW["gdp"] ** power)
    assert effects(what_if("count", **model, variable="gdp", value=3))[7] == pytest.approx(expected)
    with pytest.raises(SpilloverError, match="must stay above 0|log of zero"):
        what_if("count", **model, variable="gdp", value=-20)


def test_a_change_that_fixed_effects_hide_is_refused():
    def with_monarchies(table):
        return table.assign(regime=table["regime"].mask(table["id"] < 3, "monarchy"))

    within = {"fixed_effects": "unit", **REGIME}
    with pytest.raises(SpilloverError, match="between 'democracy' and 'monarchy'"):
        what_if("count", with_monarchies, **within, category="monarchy")
    with pytest.raises(SpilloverError, match="between 'monarchy' and 'hybrid'"):
        what_if("count", with_monarchies, "1", **within, category="hybrid")
    assert effects(what_if("count", with_monarchies, **within, category="hybrid"))[7] < 0
    for model in ("count", "transition"):
        with pytest.raises(SpilloverError, match="take up 'area' whole"):
            what_if(model, x=["area"], terms="area*gdp", fixed_effects="unit", variable="area")


def test_an_effect_at_the_means_goes_from_the_base_category():
    options = {**KEYS, "y": "war", "x": ["regime"], "neighbour_onset": "none"}
    fit = core.transition_model(PANEL, GRID, **options)
    b = fit.estimates["estimate"]
    states = PANEL["war"].to_numpy().reshape(-1, len(WEIGHTS))[:-1]
    share = (states @ WEIGHTS.T)[states == 0].mean()
    base = b["onset:(Intercept)"] + b["onset:neighbour_share"] * share
    expected = stats.norm.cdf(base + b["onset:regime=hybrid"]) - stats.norm.cdf(base)
    impacts = fit.tables["impacts"].set_index(["term", "effect"])["estimate"]
    assert impacts["regime=hybrid", "onset"] == pytest.approx(expected)
