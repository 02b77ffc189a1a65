"""Predictions, forecasts and scenarios of events, against the exact Markov chain."""

import numpy as np
import pandas as pd
import pytest
from enumeration import Exact, simulate
from maps import lattice, numbered
from scipy import sparse
from scipy.special import expit

from spillover import core
from spillover.core.inference.scores import precision_recall_area
from spillover.core.models.autologistic import rare
from spillover.core.models.autologistic.fit import AutologisticFit

LATTICE = lattice(3, 2)
NETWORK = numbered(LATTICE)
MODEL = {"id": "id", "time": "t", "y": "y", "x": "x", "method": "pseudo"}


@pytest.fixture(scope="module")
def panel():
    return simulate([LATTICE], np.array([-2, 0.7, 0.7, 1.2]), 60, np.random.default_rng(3))


@pytest.fixture
def certain(monkeypatch):
    """Every draw of the coefficients is the estimate, so that the exact chain is the reference."""
    draws = AutologisticFit.draws
    monkeypatch.setattr(
        AutologisticFit,
        "draws",
        lambda self, rng, count=1000: np.repeat(draws(self, rng, 0), count + 1, axis=0),
    )


def wide(table, name):
    return table.pivot(index="t", columns="id", values=name).to_numpy()


def grid_of(result, name):
    return result.values[name].to_numpy(dtype=float, na_value=np.nan).copy().reshape(-1, 6)


@pytest.mark.parametrize("neighbours", ["same", "both", "previous"])
def test_simulated_predictions_are_the_exact_marginals(panel, neighbours):
    result = core.predict(panel, NETWORK, neighbours=neighbours, **MODEL)
    exact, x, y = Exact(LATTICE, result.estimates), wide(panel, "x"), wide(panel, "y")
    steps = [exact.step(row) for row in x[1:]]
    one_ahead = np.vstack([exact.chances(before, [step]) for before, step in zip(y, steps)])
    # 10,000 paths leave a standard error of at most 0.005 in each of 354 rows.
    for name, chances in (("p_neighbours", one_ahead), ("p_both", exact.chances(y[0], steps))):
        gaps = grid_of(result, name)[1:] - chances @ exact.maps
        assert np.abs(gaps).max() < 0.015 and abs(gaps.mean()) < 0.001
    fit = core.autologistic(panel, NETWORK, neighbours=neighbours, **MODEL)
    assert grid_of(result, "p_observed")[1:] == pytest.approx(grid_of(fit, "probability")[1:])


def test_truth_tables_count_the_values(panel):
    result = core.predict(panel, NETWORK, kind="both", cutoff=0.3, paths=200, **MODEL)
    values, truth = result.values.dropna(), result.tables["truth"].set_index("prediction")
    for name, row in zip(("p_observed", "p_neighbours", "p_both"), truth.to_numpy()):
        table = pd.crosstab(values["observed"] == 1, values[name] > 0.3).to_numpy()
        assert list(row[:4]) == [table[1, 1], table[1, 0], table[0, 1], table[0, 0]]
    assert (
        (values["result"] == "miss").sum() == result.statistics["misses"] == truth["misses"].iloc[2]
    )
    summed = result.tables["periods"].groupby("prediction", sort=False).sum(numeric_only=True)
    assert (summed.to_numpy() == truth.iloc[:, :4].to_numpy()).all()


def test_the_papers_rule_ends_where_no_unit_would_change(panel):
    result = core.predict(panel, NETWORK, kind="both", rule="paper", **MODEL)
    b, states = result.estimates["estimate"], grid_of(result, "predicted")
    states[0] = wide(panel, "y")[0]
    odds = (
        b["(Intercept)"]
        + b["x"] * wide(panel, "x")[1:]
        + b["spatial_lag"] * states[1:] @ LATTICE
        + b["lag1"] * states[:-1]
    )
    assert ((expit(odds) > 0.2) == states[1:]).all()
    assert "not settled" not in " ".join(result.warnings)


def test_the_papers_rule_says_if_it_has_not_settled(panel, monkeypatch):
    monkeypatch.setattr("spillover.core.questions.predict.thresholding._ROUNDS", 1)
    result = core.predict(panel, NETWORK, rule="paper", **MODEL)
    assert "not settled" in " ".join(result.warnings)


@pytest.mark.parametrize("future", ["held", "given"])
def test_a_forecast_is_the_exact_chain(panel, certain, future):
    result = core.forecast(
        panel,
        NETWORK,
        origin=50,
        horizon=4,
        backtest=0,
        future=future,
        neighbours="both",
        paths=40_000,
        **MODEL,
    )
    exact, x, start = Exact(LATTICE, result.estimates), wide(panel, "x"), wide(panel, "y")[49]
    steps = [exact.step(x[49 if future == "held" else at]) for at in range(50, 54)]
    assert list(result.values["period"].unique()) == ["51", "52", "53", "54"]
    assert grid_of(result, "probability") == pytest.approx(
        exact.chances(start, steps) @ exact.maps, abs=0.008
    )
    quiet = exact.chances(start, [step * (exact.maps[:, 2] == 0) for step in steps]).sum(axis=1)
    assert grid_of(result, "by_then")[:, 2] == pytest.approx(1 - quiet, abs=0.01)
    assert any("no further change in 'x'" in note for note in result.warnings) == (future == "held")


def test_a_forecast_averages_over_the_uncertain_coefficients(panel):
    short = panel.query("t <= 12")
    result = core.forecast(
        short, NETWORK, horizon=1, backtest=0, neighbours="previous", paths=100_000, **MODEL
    )
    x, y = wide(short, "x"), wide(short, "y")
    design = np.stack([np.ones_like(x), np.vstack([x[1:], x[-1]]), y @ LATTICE, y], axis=2)
    b, rows = result.estimates["estimate"].to_numpy(), design[:-1].reshape(-1, 4)
    weights = expit(rows @ b) * expit(-rows @ b)
    draws = np.random.default_rng(0).multivariate_normal(
        b, np.linalg.inv(rows.T @ (rows * weights[:, None])), 200_000
    )
    averaged = expit(design[-1] @ draws.T).mean(axis=1)
    assert np.abs(averaged - expit(design[-1] @ b)).max() > 0.01
    assert result.values["probability"].to_numpy() == pytest.approx(averaged, abs=0.002)


def test_nothing_after_the_origin_changes_a_forecast_nor_does_row_order(panel):
    options = {
        **MODEL,
        "method": "mcml",
        "precision": 0.1,
        "origin": 45,
        "horizon": 3,
        "backtest": 2,
        "paths": 200,
    }
    first, later = core.forecast(panel, NETWORK, **options), panel["t"] > 45
    for other in (
        panel.assign(y=panel["y"].where(~later, 1 - panel["y"])),
        panel.assign(y=panel["y"].where(~later, 99), x=panel["x"].where(~later, "text")),
        panel[~later].sample(frac=1, random_state=0),
    ):
        again = core.forecast(other, NETWORK, **options)
        pd.testing.assert_frame_equal(again.values, first.values)
        assert again.to_json() == first.to_json()
    beside = core.forecast(panel, NETWORK, compare=True, **options)
    assert list(beside.values["probability"]) == list(first.values["probability"])
    assert (grid_of(beside, "observed") == wide(panel, "y")[45:48]).all()


def test_the_backtest_scores_what_forecasts_from_its_origins_would_have_said(panel):
    options = {**MODEL, "horizon": 2, "paths": 50_000}
    result, y = core.forecast(panel, NETWORK, backtest=3, **options), wide(panel, "y")
    table = result.tables["backtest_origins"].set_index("origin")
    assert list(table.index) == ["56", "57", "58"]
    for origin in (56, 57, 58):
        alone = grid_of(
            core.forecast(panel, NETWORK, origin=origin, backtest=0, **options), "probability"
        )
        happened, row = y[origin : origin + 2], table.loc[str(origin)]
        assert row["model"] == pytest.approx(np.mean((alone - happened) ** 2), abs=0.003)
        assert row["persistence"] == pytest.approx(np.mean(y[origin - 1] != happened))
    bins = result.tables["calibration"].query("forecaster == 'The model'")
    assert bins["rows"].sum() == 36 and bins["rows"] @ bins["share"] == pytest.approx(
        result.statistics["backtest_events"]
    )
    assert result.to_html().count("<img") == len(result.plots) == 4


def test_the_precision_recall_area_by_hand():
    outcome = np.array([1, 0, 1, 0, 1])
    assert precision_recall_area(outcome, np.array([0.9, 0.8, 0.5, 0.5, 0.1])) == pytest.approx(
        (1 + 2 / 4 + 3 / 5) / 3
    )
    assert precision_recall_area(outcome, np.zeros(5)) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("options", "parameter", "words"),
    [
        ({"origin": 75}, "origin", "outside the data.*runs from 1 to 60"),
        ({"origin": "soon"}, "origin", "outside the data"),
        ({"origin": 1}, "origin", "no history"),
        (
            {"origin": 58, "future": "given"},
            "future",
            "lacks values of 'x' for 24 rows of the horizon: 0 in 61",
        ),
        ({"time": None}, "time", "needs the field"),
        ({"horizon": 10**7}, "horizon", "the limit"),
    ],
)
def test_a_forecast_that_cannot_be_made_says_why(panel, options, parameter, words):
    with pytest.raises(core.SpilloverError, match=words) as caught:
        core.forecast(panel, NETWORK, **{**MODEL, **options})
    assert caught.value.parameter == parameter


def test_rows_without_an_outcome_are_the_future_and_gaps_are_named(panel):
    table = panel.assign(
        y=panel["y"].mask((panel["t"] > 57) | ((panel["t"] == 57) & (panel["id"] == 4)))
    )
    result = core.forecast(
        table, NETWORK, horizon=3, future="given", backtest=0, paths=100, **MODEL
    )
    assert result.parameters["origin"] == "57" and "4" not in set(result.values["id"])
    assert any("Not simulated after 57" in note and "(4)" in note for note in result.warnings)


@pytest.mark.parametrize(
    "change",
    [{"how": "start"}, {"how": "suppress", "lasts": 2}, {"variable": "x", "value": 2, "lasts": 2}],
)
def test_a_scenario_spreads_as_in_the_exact_chain(panel, certain, change):
    result = core.what_if(
        panel, NETWORK, model="autologistic", changed=[0], period=59, horizon=3, **change, **MODEL
    )
    exact = Exact(LATTICE, core.autologistic(panel, NETWORK, **MODEL).estimates)
    x, start = wide(panel, "x")[[58, 59, 59, 59]], wide(panel, "y")[57]
    plain, changed = [exact.step(row) for row in x], [exact.step(row) for row in x]
    for at in range(change.get("lasts", 1)):
        held = exact.maps[:, 0] == (change.get("how") == "start")
        changed[at] = (
            exact.step(x[at] + [2, 0, 0, 0, 0, 0])
            if "variable" in change
            else exact.step(x[at], held)
        )
    expected = (exact.chances(start, changed) - exact.chances(start, plain)) @ exact.maps
    assert np.abs(expected[:, 1:]).max() > 0.02
    assert grid_of(result, "effect") == pytest.approx(expected, abs=0.006)
    assert result.step == "year" and list(result.tables["periods"]["period"]) == [
        "59",
        "60",
        "61",
        "62",
    ]


def test_a_scenarios_interval_is_that_of_the_exact_effect(panel):
    options = {**MODEL, "neighbours": "previous"}
    result = core.what_if(
        panel,
        NETWORK,
        model="autologistic",
        changed="0",
        how="start",
        period=30,
        horizon=1,
        **options,
    )
    x, y = wide(panel, "x"), wide(panel, "y")
    rows = np.stack([np.ones_like(x[1:]), x[1:], y[:-1] @ LATTICE, y[:-1]], axis=2).reshape(-1, 4)
    fit = core.autologistic(panel, NETWORK, **options).estimates
    b, effects = fit["estimate"].to_numpy(), []
    covariance = np.linalg.inv(rows.T @ (rows * (expit(rows @ b) * expit(-rows @ b))[:, None]))
    for draw in np.random.default_rng(0).multivariate_normal(b, covariance, 600):
        exact = Exact(LATTICE, fit.assign(estimate=draw))
        held, plain = (
            exact.chances(y[28], [exact.step(x[29], allowed), exact.step(x[30])])
            for allowed in (exact.maps[:, 0] == 1, True)
        )
        effects.append((held - plain)[1] @ exact.maps[:, 1])
    ends = [grid_of(result, name)[1, 1] for name in ("lower", "upper")]
    assert ends == pytest.approx(np.quantile(effects, [0.025, 0.975]), abs=0.7 * np.std(effects))


@pytest.mark.once
def test_the_sampler_for_rare_events_finds_the_same_maximum(monkeypatch):
    second = np.eye(6)[::-1] * 0.5
    table = simulate(
        [LATTICE, second], np.array([-2.5, 0.7, 0.9, -1, 1]), 150, np.random.default_rng(5)
    )
    table.loc[[40, 300], "y"] = np.nan
    networks = [NETWORK, numbered(sparse.csr_matrix(second), "across")]
    options = {**MODEL, "method": "mcml", "precision": 0.05}
    plain = core.autologistic(table, networks, **options)
    monkeypatch.setattr(rare, "_LEAST_ROWS", 0)
    monkeypatch.setattr(rare, "_VISIT_COST", 0.5)
    quick = core.autologistic(table, networks, **options)
    assert quick.statistics["log_likelihood"] != plain.statistics["log_likelihood"]
    gaps = (quick.estimates["estimate"] - plain.estimates["estimate"]) / plain.estimates["se"]
    assert gaps.abs().max() < 3 * 0.05 * 2**0.5
    assert list(quick.estimates["se"]) == pytest.approx(list(plain.estimates["se"]), rel=0.06)
    assert quick.statistics["log_likelihood"] == pytest.approx(
        plain.statistics["log_likelihood"], abs=1.5
    )
