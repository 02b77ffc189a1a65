"""A paper's table from a fit: each column is that fit made by hand, on the same rows."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from regime_study import ADJACENCY, GRID, KEYS, SIZE
from shared_worlds import world

from spillover import core
from spillover.core.data.term import Role, Term
from spillover.core.models.catalogue import MODELS
from spillover.core.models.table_columns import Variant
from spillover.core.questions.table.answer import table_answer
from spillover.core.questions.table.columns import PaperColumn
from spillover.core.questions.table.question import paper_table
from spillover.core.words import Misleading

REFERENCE = Path(__file__).resolve().parents[2] / "reference"
PANEL = pd.read_csv(REFERENCE / "paper_table_panel.csv")
R = json.loads((REFERENCE / "paper_table.json").read_text())
"""The calls are in `paper_table.R`."""
USUAL = ["Without neighbours", "With neighbours", "Period effects", "Unit and period effects"]
BY_FIELDS = [*USUAL[:2], "year effects", "id and year effects"]


def tabled(model, table=PANEL, networks=GRID, **options):
    """The fit, and its table."""
    own = MODELS[model]
    fit = getattr(core, own.function)(table, networks, **options)
    result = paper_table(core.Result.from_json(fit.to_json()), own, table, networks, options)
    check_answer(result)
    return fit, result


def headings(result):
    return [name[4:] for name in result.tables["regression"].columns[1:]]


def foot(result):
    return {row[0]: row[1:] for row in result.tables["regression"].to_numpy().tolist() if row[0]}


def column(result, number):
    table = result.tables["coefficients"]
    name = result.tables["regression"].columns[number]
    return table[table["model"] == name].set_index("key")[["estimate", "se"]]


def assert_is(result, number, fit):
    own = column(result, number)
    assert list(own.index) == list(fit.estimates.index)
    np.testing.assert_allclose(own, fit.estimates[["estimate", "se"]], rtol=1e-6)


def assert_like(result, number, peer, keys):
    theirs = np.column_stack([np.atleast_1d(peer["estimate"]), np.atleast_1d(peer["se"])])
    np.testing.assert_allclose(column(result, number).loc[keys[: len(theirs)]], theirs, rtol=1e-4)


def test_the_lag_models_columns_are_the_fits_by_hand():
    options = {**KEYS, "y": "y", "lagged_outcome": True, "correct_bias": True, "terms": "W(rain)"}
    fit, result = tabled("lag", **options, x=["gdp", "area"])
    rows = foot(result)
    assert headings(result) == USUAL and rows["Observations"] == ["828"] * 4
    assert_like(result, 1, R["lagged"], ["gdp", "area", "lag1"])
    assert_is(result, 2, fit)
    for number, kind, x in ((3, "period", ["gdp", "area"]), (4, "both", "gdp")):
        assert_is(result, number, core.lag_model(PANEL, GRID, **options, x=x, fixed_effects=kind))
    assert all(words.startswith("Neighbours'") for words in list(rows)[:2])
    assert rows["Period effects"] == ["No", "No", "Yes", "Yes"]
    assert rows["Unit effects"] == ["No", "No", "No", "Yes"]
    assert rows["Network"] == ["None", "grid", "grid", "grid"]
    assert "Estimates in (3) and (4) are corrected" in result.method
    assert result.warnings == [
        "In (4): Left out 'area', which the unit and period effects take up whole."
    ]


def test_a_column_keeps_to_the_rows_of_a_term_that_it_lacks():
    options = {**KEYS, "y": "y", "dependence": "none", "x": ["gdp", "region"]}
    fit, result = tabled("lag", **options, terms="lag(W(rain), 2)")
    assert foot(result)["Observations"] == ["770"] * 4 and fit.n == 35 * 22
    assert_is(result, 1, core.lag_model(PANEL, GRID, **options, first=2002))
    assert "region" not in column(result, 4).index


def test_least_squares_beside_two_stages_has_their_errors():
    result = tabled("lag", **KEYS, y="y", x=["gdp", "rain"], method="iv")[1]
    assert set(foot(result)["Standard errors"]) == {"Clustered by period"}
    assert_like(result, 1, R["by_period"], ["gdp", "rain"])


def test_a_logit_with_effects_is_that_with_dummies_on_all_the_fits_rows():
    options = {**KEYS, "y": "war", "x": "gdp", "neighbours": "previous"}
    result = tabled("autologistic", **options)[1]
    rows = foot(result)
    assert rows["Observations"] == [str(peer["n"]) for peer in R["logit"]] == ["828"] * 4
    assert rows["Of which informative"] == ["828", "828", "792", "704"] and "AIC" not in rows
    assert rows["Log-likelihood"] == [f"{peer['log_likelihood']:.1f}" for peer in R["logit"]]
    assert "In (3) and (4), the effects alone account" in result.method
    for number, peer in enumerate(R["logit"], 1):
        assert_like(result, number, peer, ["gdp", "lag1", "past_spatial_lag"])
    assert_is(result, 4, core.autologistic(PANEL, GRID, **options, fixed_effects="both"))
    assert result.provisos[0].startswith("(3) The fixed effects bias")


def test_it_says_when_unit_effects_leave_few_rows():
    table = PANEL.assign(war=PANEL["war"].where(PANEL["id"] > 20, 0))
    options = {**KEYS, "y": "war", "neighbours": "previous", "correct_bias": True}
    assert tabled("autologistic", table, **options)[1].provisos == [
        "Only 40% of the rows inform column (4)."
    ]


def test_the_transition_models_columns_keep_its_clustered_errors():
    options = {**KEYS, "y": "war", "x": "gdp", "neighbour_onset": "none", "link": "logit"}
    options.update(cluster=True, correct_bias=True)
    fit, result = tabled("transition", **options, fixed_effects="period")
    assert set(foot(result)["Standard errors"]) == {"Clustered by unit"}
    assert_like(result, 1, R["onsets"], ["onset:gdp"])
    assert_is(result, 2, core.transition_model(PANEL, GRID, **options))
    assert_is(result, 3, fit)
    assert_is(result, 4, core.transition_model(PANEL, GRID, **options, fixed_effects="both"))


def test_a_column_whose_unit_effects_mislead_is_kept_and_marked():
    unit, turn = pd.factorize(PANEL["id"])[0], PANEL["year"] - PANEL["year"].min()
    # In three places of four, war comes once, moves across the map, and never ends.
    lasts, has_begun = unit % 4 > 0, (turn > 3 + unit // 2).astype(int)
    options = {**KEYS, "y": "war", "x": "gdp", "neighbour_onset": "none", "halves": "onset"}
    table = PANEL.assign(war=PANEL["war"].mask(lasts, has_begun))
    result = tabled("transition", table, **options)[1]
    assert headings(result) == USUAL
    assert any("Unit effects mislead" in line for line in result.provisos)
    fit = core.transition_model(table, GRID, **options, fixed_effects="both")
    assert any(isinstance(note, Misleading) for note in fit.warnings)


def test_the_count_models_columns_are_poisson_regressions():
    options = {**KEYS, "y": "riots", "x": "gdp", "form": "loglinear", "distribution": "poisson"}
    result = tabled("count", **options)[1]
    for number, peer in enumerate(R["poisson"], 1):
        assert_like(result, number, peer, ["gdp", "own", "neighbours"])
    assert_is(result, 4, core.count_model(PANEL, GRID, **options, fixed_effects="both"))
    assert foot(result)["Of which informative"] == ["828", "828", "792", "704"]


def test_a_regression_by_two_stages_keeps_its_rows_errors_and_own_effects():
    options = {**KEYS, "y": "y", "x": "gdp", "terms": "rain", "errors": "cluster"}
    options.update(endogenous="W(y)", instruments="W(rain)", absorb="id; region*year")
    fit, result = tabled("regression", **options)
    rows = foot(result)
    assert headings(result) == [*BY_FIELDS, "As fitted"] and rows["Observations"] == ["840"] * 5
    for number, peer in enumerate(R["two_stages"], 1):
        assert_like(result, number, peer, ["gdp", "rain", "W(y)"])
    assert_is(result, 5, fit)
    assert "instrumented in (2), (3), (4) and (5) by the neighbours' mean of rain." in result.method
    assert rows["region × year effects"] == ["No"] * 4 + ["Yes"]
    assert rows["Method"] == ["Least squares"] + ["Two-stage least squares"] * 4
    assert [bool(cell) for cell in rows["First-stage F"]] == [False] + [True] * 4
    assert set(rows["Standard errors"]) == {"Clustered by unit"} and "instruments" in result.answer


def test_a_probit_loses_its_interaction_with_the_neighbours_and_gains_no_rows():
    options = {**KEYS, "y": "war", "x": "gdp", "family": "probit", "absorb": "id; region*year"}
    result = tabled("regression", **options, terms="lag(W(war)); gdp*lag(W(war))")[1]
    for number, peer in enumerate(R["probit"], 1):
        assert_like(result, number, peer, ["gdp", "lag(W(war))", "gdp*lag(W(war))"])
    rows = foot(result)
    assert rows["Observations"] == ["805"] * 5 and result.gist.startswith("Of the 2 terms")
    assert rows["Of which informative"] == [str(peer["n"]) for peer in R["probit"]]


def test_a_term_that_is_coded_the_other_way_round_does_not_turn_the_link():
    table, network = world(np.random.default_rng(1), "numbers", "spread")
    options = {"id": "id", "time": "t", "y": "y", "x": "x"}
    plain, turned = (
        tabled("regression", table, network, **options, terms=f"lag(y); lag(W({y}))")[1].answer
        for y in ("y", "-y")
    )
    assert plain == turned and plain.startswith("The positive link")


def test_conley_errors_are_those_of_every_column():
    table = PANEL.assign(lon=PANEL["id"] % 6, lat=PANEL["id"] // 6)
    options = {**KEYS, "y": "riots", "x": "gdp", "family": "poisson", "errors": "conley"}
    options.update(cutoff_km=150, lon="lon", lat="lat", conley_pairs="period")
    result = tabled("regression", table, None, **options)[1]
    assert headings(result) == ["No fixed effects", *BY_FIELDS[2:]] and "Network" not in foot(
        result
    )
    for number, absorb in enumerate(["", "year", "id; year"], 1):
        assert_is(result, number, core.regression(table, **options, absorb=absorb))
    assert foot(result)["Standard errors"] == ["Conley, 150 km"] * 3


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        (
            PANEL[:SIZE],
            {"id": "id", "terms": "W(gdp)", "absorb": "area"},
            [*USUAL[:2], "As fitted"],
        ),
        (PANEL, {"x": "gdp", "time": "year"}, ["No fixed effects", "year effects"]),
        (PANEL, {"x": "gdp"}, ["No fixed effects"]),
        (PANEL, {**KEYS, "terms": "lag(W(year))", "x": "gdp"}, USUAL[:2]),
        (PANEL, {**KEYS, "terms": "lag(W(y))", "absorb": "id; year"}, BY_FIELDS),
        (
            PANEL,
            {**KEYS, "terms": "lag(W(y))", "absorb": "YEAR; id"},
            [*BY_FIELDS[:3], "YEAR and id effects"],
        ),
    ],
)
def test_a_regression_has_the_columns_that_exist(table, options, expected):
    networks = GRID if "id" in options else None
    assert headings(tabled("regression", table, networks, y="y", **options)[1]) == expected


def test_the_duration_models_have_two_columns():
    at_risk = PANEL[PANEL.groupby("id")["war"].cumsum() == PANEL["war"]]
    options = {"id": "id", "x": "gdp", "check": False}
    fit, result = tabled("cox", at_risk, **options, end="year", event="war")
    assert headings(result) == USUAL[:2] and "baseline" in result.warnings[0]
    assert_like(result, 1, R["cox"], ["gdp"])
    assert_is(result, 2, fit)
    table = PANEL[:SIZE].assign(days=np.exp(PANEL["y"]))
    fit, result = tabled("lagduration", table, **options, duration="days", terms="W(rain)")
    assert list(column(result, 1).index) == ["(Intercept)", "gdp", "sigma"]
    line = np.polyfit(table["gdp"], table["y"], 1)[::-1]
    np.testing.assert_allclose(column(result, 1)["estimate"][:2], line, rtol=1e-5)
    assert_is(result, 2, fit)


@pytest.mark.parametrize(
    ("model", "table", "options", "columns", "reason"),
    [
        ("lag", PANEL[:SIZE], {"y": "y", "time": None}, 2, "The data have no periods"),
        ("transition", PANEL, {"y": "war", "once": True}, 3, "happens once"),
        ("count", PANEL, {"y": "riots", "form": "loglinear", "frailty": "iid"}, 3, "Frailties and"),
        (
            "lag",
            PANEL,
            {"y": "y", "dependence": "none", "terms": "W(area)"},
            3,
            "The effects take up the neighbours' term",
        ),
    ],
)
def test_a_column_that_cannot_be_fitted_is_left_out_with_a_note(
    model, table, options, columns, reason
):
    result = tabled(model, table, **{**KEYS, "x": "gdp", **options})[1]
    assert headings(result) == USUAL[:columns]
    (note,) = (note for note in result.warnings if "no column" in note)
    assert reason in note


def test_a_fit_with_other_effects_is_the_last_column():
    fit, result = tabled("lag", **KEYS, y="y", fixed_effects="unit", correct_bias=True)
    assert headings(result) == [*USUAL, "Unit effects"]
    assert_is(result, 5, fit)


@pytest.mark.parametrize("changed", [PANEL[1:], PANEL.assign(y=PANEL["y"] + PANEL["gdp"])])
def test_data_that_have_changed_since_the_fit_are_refused(changed):
    options = {**KEYS, "y": "y", "x": "gdp"}
    fit = core.lag_model(PANEL, GRID, **options)
    with pytest.raises(core.SpilloverError, match="no longer give"):
        paper_table(fit, MODELS["lag"], changed, GRID, options)


def test_the_answer_follows_the_columns_and_leaves_spread_to_the_fit():
    rng, weights = np.random.default_rng(0), ADJACENCY
    noise = rng.normal(size=(24, SIZE))
    feedback = np.linalg.inv(np.eye(SIZE) - 0.6 * weights / weights.sum(axis=1, keepdims=True))
    worlds = {
        "is no longer clear with period effects": noise + rng.normal(size=(24, 1)),
        "stays clear with unit and period effects, at much the same size": noise @ feedback.T,
        "is not clear in any column": noise,
    }
    options = {**KEYS, "y": "y", "correct_bias": True}
    for words, y in worlds.items():
        table = PANEL.assign(y=y.ravel())
        fit, result = tabled("lag", table, GRID, **options)
        assert words in result.gist and "spread" not in result.gist
        assert result.answer.endswith(fit.gist)
    spread = fit.extended(statistics={"finding": "diffusion"})
    assert "casts doubt" in paper_table(spread, MODELS["lag"], table, GRID, options).answer
    doubted = paper_table(replace(fit, reliable=False), MODELS["lag"], table, GRID, options)
    assert doubted.gist == "Do not publish this table." and not doubted.reliable


@pytest.mark.parametrize(
    ("signs", "words"),
    [
        (["++", "+0", "00"], "both are clear; 1 stays so with period effects, and none with unit"),
        (["+-", "+-", "+-"], "both are clear, and they stay so as unit and period effects"),
        (["+0", "+0", "+-"], "1 is clear at first, and 2 with unit and period effects"),
        (["+", "+", "-"], "positive link between neighbours turns negative with unit and period"),
        (["-", "0", "-"], "is unclear with period effects, though clear with unit and period"),
        (["0", "0", "+"], "is unclear at first, and clear with unit and period effects"),
    ],
)
def test_the_answer_says_which_terms_last(signs, words):
    def made_up(signs, effects):
        terms = {key: Term(key, Role.NEIGHBOUR_OUTCOME) for key in "ab"[: len(signs)]}
        middle = pd.Series([2.0 * "-0+".index(sign) - 2 for sign in signs], list(terms))
        estimates = pd.DataFrame({"estimate": middle, "lower": middle - 1, "upper": middle + 1})
        result = core.Result("", "", "", 1, estimates=estimates, terms=terms)
        return PaperColumn(Variant(True, effects), result, effects == "none")

    columns = list(map(made_up, signs, ["none", "period", "both"]))
    assert words in table_answer(columns[0].result, columns, 1)


def test_the_table_of_two_stages_has_hansens_test_and_claims_nothing_that_it_rejects():
    rng = np.random.default_rng(0)
    noise = {f"z{at}": rng.normal(size=len(PANEL)) for at in range(10)}
    table = PANEL.assign(**noise, y=2 * sum(noise.values()) + rng.normal(size=len(PANEL)))
    # The neighbours' z0 has an effect of its own, so it is no instrument.
    weights = ADJACENCY / ADJACENCY.sum(axis=1, keepdims=True)
    table["y"] += 8 * (noise["z0"].reshape(-1, SIZE) @ weights.T).ravel()
    options = {**KEYS, "y": "y", "x": list(noise), "endogenous": "W(y)", "absorb": "id; year"}
    fit, result = tabled("regression", table, **options, instruments=[f"W({z})" for z in noise])
    assert fit.estimates.loc["W(y)", "lower"] > 0 and fit.statistics["overidentification_p"] < 0.05
    assert result.answer == (
        "The table cannot show whether neighbours matter. In (2), (3) and (4), the instruments "
        "disagree."
    )
    rows = list(foot(result))
    assert rows[rows.index("First-stage F") + 1] == "Hansen's J, p"
    assert "neighbours' means of z0, z1, z2, z3, z4, z5, z6, z7, z8 and z9." in result.method
    assert "In 1 fit, the instruments disagree." in core.compare_models([fit]).provisos


def test_the_neighbours_outcome_without_instruments_is_not_called_clear():
    result = tabled("regression", **KEYS, y="y", terms="W(y)")[1]
    assert "clear" not in result.answer and "has no instruments" in result.answer
    assert "is taken as exogenous in (2), (3) and (4)." in result.method


@pytest.mark.parametrize(
    ("strengths", "words"),
    [
        ([50, 2], "Where the instruments pass their checks, the positive link"),
        ([2, 50], "cannot show whether neighbours matter. In (1), the instruments are weak."),
        ([None, 50], "In (1), the instruments may be weak."),
    ],
)
def test_the_answer_rests_on_no_column_with_weak_instruments(strengths, words):
    def made_up(f, effects):
        estimates = pd.DataFrame({"estimate": [2.0], "lower": [1.0], "upper": [3.0]}, ["a"])
        terms = {"a": Term("a", Role.NEIGHBOUR_OUTCOME)}
        result = core.Result("", "", "", 1, estimates=estimates, terms=terms)
        result = result.extended(statistics={"first_stage_f": f})
        return PaperColumn(Variant(True, effects), result, effects == "none")

    columns = list(map(made_up, strengths, ["none", "period"]))
    answer = table_answer(columns[0].result, columns, 1)
    assert words in answer and "period effects" not in answer


def test_the_answer_rests_on_no_column_whose_effects_mislead():
    def made_up(lower, effects, warnings):
        estimates = pd.DataFrame({"estimate": [2.0], "lower": [lower], "upper": [5.0]}, ["a"])
        terms = {"a": Term("a", Role.NEIGHBOUR_OUTCOME)}
        result = core.Result("", "", "", 1, estimates=estimates, terms=terms, warnings=warnings)
        return PaperColumn(Variant(True, effects), result, effects == "none")

    columns = [made_up(1, "none", []), made_up(1, "period", [])]
    columns.append(made_up(-1, "both", [Misleading.of("They mislead.", "They mislead.")]))
    answer = table_answer(columns[0].result, columns, 1)
    assert answer.startswith("The positive link between neighbours stays clear with period effects")


def test_many_indicators_are_counted_in_the_foot():
    table = PANEL.assign(kind=[f"k{at % 35}" for at in range(len(PANEL))])
    result = tabled("lag", table, **KEYS, y="y", x=["gdp", "kind"], dependence="none")[1]
    assert headings(result) == ["No fixed effects", *USUAL[2:]]
    assert foot(result)["Indicators not shown"][0] == "34" and len(column(result, 1)) == 37
    assert list(foot(result))[:2] == ["gdp", "Intercept"] and "says nothing" in result.answer
