"""Typed terms and the window of periods, against columns made in pandas."""

import numpy as np
import pandas as pd
import pytest
from maps import lattice, numbered
from scipy.special import expit, ndtr, ndtri

from spillover import core

NETWORK = numbered(lattice(6, 6))
KEYS = {"id": "id", "time": "year"}
TERMS = "lag( log(gdp) ); a*gdp; a^2; diff(a, 2)"
BY_HAND = {"lag(log(gdp))": "t1", "a*gdp": "t2", "a^2": "t3", "diff(a,2)": "t4"}
MODELS = {
    "lag": (core.lag_model, {"y": "y"}),
    "transition": (core.transition_model, {"y": "event", "neighbour_onset": "none"}),
    "autologistic": (core.autologistic, {"y": "event", "method": "pseudo"}),
}


def panel(gaps=True):
    rng = np.random.default_rng(3)
    table = pd.MultiIndex.from_product(
        [range(36), range(1980, 2000)], names=["id", "year"]
    ).to_frame(index=False)
    table = table.assign(
        gdp=rng.uniform(1, 4, 720), a=rng.normal(size=720), time=rng.weibull(2, 720)
    )
    index = np.log(table["gdp"]) + 0.5 * table["a"] - 0.3 * table["a"] ** 2
    table = table.assign(
        y=index + rng.normal(size=720), event=1 * (rng.random(720) < expit(index - 1))
    )
    table = table.sample(frac=0.95 if gaps else 1, random_state=1).set_index(
        ["id", "year"], drop=False
    )

    def back(field, years):
        return table[field].reindex(list(zip(table["id"], table["year"] - years))).to_numpy()

    return table.assign(
        t1=np.log(back("gdp", 1)),
        t2=table["a"] * table["gdp"],
        t3=table["a"] ** 2,
        t4=table["a"] - back("a", 2),
    ).reset_index(drop=True)


@pytest.mark.parametrize("model", MODELS)
def test_terms_equal_columns_made_by_hand(model):
    function, options = MODELS[model]
    typed = function(panel(), NETWORK, **KEYS, **options, x="a", terms=TERMS)
    made = function(panel(), NETWORK, **KEYS, **options, x=["a", *BY_HAND.values()])
    assert typed.estimates.to_numpy() == pytest.approx(made.estimates.to_numpy())
    assert set(BY_HAND) <= {term.split(":")[-1] for term in typed.estimates.index}
    assert typed.statistics["finding"] == made.statistics["finding"]


def test_the_duration_models_take_them_too():
    table, options = panel(False), {"id": "id", "event": "event"}
    one = table[table["year"] == 1990]
    typed, made = (
        core.lag_duration(one, NETWORK, **options, duration="time", **own)
        for own in ({"terms": "a^2"}, {"x": "t3"})
    )
    assert typed.estimates.to_numpy() == pytest.approx(made.estimates.to_numpy())
    options.update(end="time", time="year", method="ml", frailty="none", split=False)
    typed = core.split_population(table, **options, terms="lag(log(gdp))", first=1985, last=1995)
    made = core.split_population(table[table["year"].between(1985, 1995)], **options, x="t1")
    assert typed.estimates.to_numpy() == pytest.approx(made.estimates.to_numpy())


@pytest.mark.parametrize("model", MODELS)
def test_rows_before_the_first_period_are_history_only(model):
    (function, options), table = MODELS[model], panel()
    gone = table[:1].assign(id=99, year=1981)
    window = function(
        pd.concat([table, gone]),
        NETWORK,
        **KEYS,
        **options,
        terms="lag(log(gdp))",
        first=1985,
        last="1995",
    )
    cut = table.assign(t1=table["t1"].where(table["year"] >= 1985))[table["year"] <= 1995]
    made = function(cut, NETWORK, **KEYS, **options, x="t1")
    assert window.n == made.n and window.estimates.to_numpy() == pytest.approx(
        made.estimates.to_numpy()
    )
    assert not any("in 1984" in note for note in window.warnings)


def test_impacts_follow_a_field_through_its_terms():
    table = panel(False)
    fit = core.lag_model(table, NETWORK, **KEYS, y="y", x="a", terms="a^2; log(gdp)", check=False)
    b, impacts = (
        fit.estimates["estimate"],
        fit.tables["impacts"].set_index(["term", "effect"])["estimate"],
    )
    slopes = {
        "a": b["a"] + 2 * b["a^2"] * table["a"].mean(),
        "gdp": b["log(gdp)"] * (1 / table["gdp"]).mean(),
        "log(gdp)": b["log(gdp)"],
    }
    assert impacts.xs("total", level=1).to_dict() == pytest.approx(
        {t: s / (1 - b["rho"]) for t, s in slopes.items()}
    )


def test_mean_changes_in_probability_follow_it_too():
    table = panel(False)
    fit = core.transition_model(
        table, NETWORK, **KEYS, **MODELS["transition"][1], x="a", terms="a^2", check=False
    )
    rows = fit.values.astype({"id": int, "period": int}).merge(
        table.rename(columns={"year": "period"})
    )
    rows, b = rows[(rows["state_before"] == 0).fillna(False)], fit.estimates["estimate"]

    a, sd = rows["a"], rows["a"].std(ddof=0)
    moved = ndtr(
        ndtri(rows["probability"]) + b["onset:a"] * sd + b["onset:a^2"] * ((a + sd) ** 2 - a**2)
    )
    effects = fit.tables["average_effects"].set_index(["term", "effect"])
    assert effects["estimate"]["a", "onset"] == pytest.approx((moved - rows["probability"]).mean())
    assert (
        effects["lower"]["a", "onset"]
        < effects["estimate"]["a", "onset"]
        < effects["upper"]["a", "onset"]
    )
    assert "a^2" not in effects.index


def test_a_scenario_changes_the_field_in_time_to_reach_its_lag():
    table, options = (
        panel(False),
        {**KEYS, "y": "y", "terms": "lag(log(gdp)); a*gdp", "check": False},
    )
    b = core.lag_model(table, NETWORK, **options).estimates["estimate"]
    result = core.what_if(
        table, NETWORK, **options, changed="7", variable="gdp", value=2, period=1990
    )
    before, now = (table.query(f"id == 7 and year == {year}").iloc[0] for year in (1989, 1990))
    push = (
        b["lag(log(gdp))"] * np.log((before["gdp"] + 2) / before["gdp"]) + b["a*gdp"] * now["a"] * 2
    )
    weights = lattice(6, 6) / lattice(6, 6).sum(axis=1, keepdims=True)
    expected = np.linalg.inv(np.eye(36) - b["rho"] * weights)[:, 7] * push
    assert result.values["effect"].to_numpy() == pytest.approx(expected, abs=1e-7)
    with pytest.raises(core.SpilloverError, match="log of zero or less"):
        core.what_if(table, NETWORK, **options, changed="7", variable="gdp", how="set", value=0)


@pytest.mark.parametrize("year", [1990, 1999])
def test_over_time_a_lag_passes_the_change_on_a_period_later(year):
    options = {**KEYS, **MODELS["autologistic"][1], "terms": "lag(a)", "lags": 0, "check": False}
    table = panel(False).sort_values(["id", "year"])
    table["a"] = table.groupby("id")["a"].shift(-1).fillna(0)
    result = core.what_if(
        table,
        NETWORK,
        model="autologistic",
        **options,
        changed="7",
        variable="a",
        value=3,
        period=year,
        horizon=2,
    )
    own = result.values.query("id == '7'")["effect"].to_numpy()
    assert own[0] == 0 and own[1] > 0.1 and abs(own[2]) < own[1] / 1000


def test_a_forecast_holds_the_field_and_not_the_term():
    table, options = (
        panel(False),
        {**KEYS, **MODELS["autologistic"][1], "origin": 1995, "horizon": 3, "backtest": 1},
    )
    held = table.merge(table.query("year == 1995")[["id", "gdp", "a"]], on="id", suffixes=("", "0"))
    for field in ("gdp", "a"):
        held[field] = held[field].where(held["year"] <= 1995, held[f"{field}0"])
    found = core.forecast(table, NETWORK, **options, terms=TERMS)
    given = core.forecast(held, NETWORK, **options, terms=TERMS, future="given")
    assert found.values["probability"].to_numpy() == pytest.approx(
        given.values["probability"].to_numpy()
    )
    assert any("no further change in 'gdp' and 'a'" in note for note in found.warnings)
    ended = core.forecast(table, NETWORK, **{**options, "origin": None}, terms=TERMS, last=1995)
    assert ended.values.equals(found.values)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (
            "log(zero)",
            r"'log\(zero\)' has no value in 36 rows: it takes the log.*'zero' for 0 in 1985",
        ),
        ("lag(log(zero))", "'zero' for 0 in 1985"),
        ("a/zero", "divides by zero"),
        ("log(gpd)", "no field 'gpd'"),
        ("a*y", "holds the very outcome"),
        ("a*kind", "'kind' is a category"),
        ("a + gdp", "semicolon between terms"),
        ("a:gdp", r"interaction as a\*b"),
        ("a**2", r"power as a\^2"),
        ("lag(a, -1)", "whole number of periods"),
        ("lag(a, 30)", "missing in every row"),
        ("log(a", "not closed"),
        ("exp(a)", "'exp' is not one of"),
        ("open('x')", "'open' is not one of"),
        ("(" * 200 + "a" + ")" * 200, "too long"),
        ("2", "no field"),
    ],
)
def test_refusals(terms, message):
    table = panel(False)
    table = table.assign(zero=1.0 * (table["year"] != 1985), kind=table["id"].map("k{}".format))
    with pytest.raises(core.SpilloverError, match=message) as refusal:
        core.lag_model(table, NETWORK, **KEYS, y="y", terms=terms)
    assert refusal.value.parameter == "terms"


def test_quoted_names_codes_and_precedence():
    table = panel(False).rename(columns={"gdp": "GDP; per head"})
    table["made"] = -(table["a"] ** 2) / 2 * np.log(1 + table["GDP; per head"])
    table.loc[0, ["GDP; per head", "made"]] = -9, np.nan
    term = '-a^2/2*log(1+"gdp; per head")'
    typed = core.lag_model(
        table, NETWORK, **KEYS, y="y", terms=term, missing={"GDP; per head": [-9]}
    )
    made = core.lag_model(table, NETWORK, **KEYS, y="y", x="made")
    assert typed.estimates["estimate"][term] == pytest.approx(made.estimates["estimate"]["made"])
