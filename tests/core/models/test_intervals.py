"""Intervals cover, and effects are those of real rows. `make coverage` has the long count."""

import numpy as np
import pandas as pd
import pytest
from durations import queen
from maps import numbered
from null_worlds import KEYS, events, lattice, miss_rates, numbers, states
from scipy import stats
from scipy.special import expit

from spillover import core
from spillover.core.report.tables import sheets
from spillover.core.words import figure

ADJACENCY = queen(7, 7).toarray()
W = ADJACENCY / ADJACENCY.sum(axis=1, keepdims=True)


@pytest.mark.once
@pytest.mark.parametrize(
    ("study", "count"),
    [
        ("lag-period-effects", 150),
        pytest.param("transition-same-irregular", 200, marks=pytest.mark.long),
        pytest.param("autologistic-pseudo", 300, marks=pytest.mark.long),
        pytest.param("lag-dynamic-corrected", 150, marks=pytest.mark.long),
        pytest.param("transition-same", 400, marks=pytest.mark.long),
        pytest.param("transition-few-clusters", 400, marks=pytest.mark.long),
    ],
)
def test_intervals_and_verdicts_seldom_claim_what_is_not_there(study, count):
    rates = miss_rates(study, count)
    rates = rates[[not name.startswith("plain") for name in rates.index]]
    assert rates.max() <= stats.binom.ppf(0.9995, count, 0.05) / count, rates.idxmax()


def test_a_scenario_is_not_clear_just_because_a_square_is_positive():
    assert miss_rates("whatif-lag", 60)["verdict"] <= stats.binom.ppf(0.9995, 60, 0.05) / 60


def dynamic_panel(rng, rho, memory, periods):
    level, x, y = rng.normal(size=49), rng.normal(size=(periods + 20, 49)), [np.zeros(49)]
    for own in x:
        pushed = level + rng.normal() + memory * y[-1] + own + rng.normal(size=49)
        y.append(np.linalg.solve(np.eye(49) - rho * W, pushed))
    return numbers(rng, 49, periods).assign(y=np.ravel(y[-periods:]), x=x[-periods:].ravel())


@pytest.mark.once
def test_the_correction_for_fixed_effects_recovers_the_truth():
    rng, truth, covered, errors = np.random.default_rng(0), [1, 0.4, 0.3, 1], [], []
    options = {"fixed_effects": "both", "lagged_outcome": True, "correct_bias": True}
    for _ in range(150):
        table = dynamic_panel(rng, 0.3, 0.4, 7)
        found = core.lag_model(table, lattice(7), **KEYS, **options).estimates
        covered.append((found["lower"] < truth) & (truth < found["upper"]))
        errors.append((found["estimate"] - truth) / found["se"])
    assert list(found.index) == ["x", "lag1", "rho", "sigma"]
    assert (np.mean(covered, axis=0) > 0.89).all() and (
        np.abs(np.mean(errors, axis=0)) < 0.35
    ).all()


def test_the_corrected_rho_solves_its_equation_and_closes_the_verdict():
    table = dynamic_panel(np.random.default_rng(1), 0.3, 0, 4)
    result = core.lag_model(table, lattice(7), **KEYS, fixed_effects="period")
    asked = core.lag_model(
        table.sample(frac=1), lattice(7), **KEYS, fixed_effects="period", correct_bias=True
    )
    pd.testing.assert_frame_equal(result.tables["corrected"].set_index("term"), asked.estimates)
    plain, rho = (one.estimates["estimate"]["rho"] for one in (result, asked))
    assert f"goes with a rise of {plain:.3f}" in result.verdict
    assert f"Once corrected, the coefficient is {rho:.3f}" in result.verdict
    assert result.warnings[-1].endswith("(correct_bias: true).") and "true" not in result.verdict
    assert f"goes with a rise of {rho:.3f}" in asked.verdict and "Once" not in asked.verdict
    assert sheets(result)[0].title.endswith("uncorrected")
    w, y = np.kron(np.eye(4), W), table["y"].to_numpy()
    fixed = np.column_stack([np.kron(np.eye(4), np.ones((49, 1))), table["x"]])
    m = np.eye(196) - fixed @ np.linalg.pinv(fixed)
    e = m @ (y - rho * w @ y)
    trace = np.trace(m @ w @ np.linalg.inv(np.eye(196) - rho * w))
    assert (w @ y) @ e / (e @ e) * (196 - 5) == pytest.approx(trace, abs=0.1)


@pytest.mark.parametrize("rho", [0, 0.15])
def test_a_verdict_claims_nothing_that_the_correction_takes_away(rho):
    """Among 9 units, period effects push rho below 0."""
    rng, grid = np.random.default_rng(0), queen(3, 3).toarray()
    x, e = rng.normal(size=(2, 9, 600))
    y = np.linalg.solve(np.eye(9) - rho * grid / grid.sum(axis=1, keepdims=True), x + e)
    table = numbers(rng, 9, 600).assign(y=y.T.ravel(), x=x.T.ravel())
    result = core.lag_model(table, lattice(3), **KEYS, fixed_effects="period", check=False)
    corrected = result.tables["corrected"].set_index("term").loc["rho"]
    assert result.estimates["upper"]["rho"] < 0 < corrected["upper"]
    assert (corrected["lower"] > 0) == (rho > 0)
    w, rho = grid / grid.sum(axis=1, keepdims=True), corrected["estimate"]
    q = (x - x.mean(axis=0)) / np.linalg.norm(x - x.mean(axis=0))
    e = y - rho * w @ y
    e = e - e.mean(axis=0) - q * np.vdot(q, e)
    g = w @ np.linalg.inv(np.eye(9) - rho * w)
    trace = 600 * (g.trace() - g.sum() / 9) - np.vdot(q, g @ q)
    assert np.vdot(w @ y, e) / np.vdot(e, e) * (5400 - 601) == pytest.approx(trace, abs=0.5)
    assert "but once corrected it has no clear effect in that direction" in result.verdict
    assert "indirect impact" not in result.verdict


def test_a_covariate_that_all_units_share_needs_no_lag():
    table = dynamic_panel(np.random.default_rng(2), 0.3, 0, 5).assign(oil=lambda t: t["t"] ** 2)
    options = {**KEYS, "x": ["oil", "x"]}
    found = core.lag_model(table, lattice(7), **options, durbin=True)
    by_hand = table.assign(near=(table["x"].to_numpy().reshape(5, 49) @ W.T).ravel())
    expected = core.lag_model(by_hand, lattice(7), **{**KEYS, "x": ["oil", "x", "near"]})
    np.testing.assert_allclose(found.estimates, expected.estimates, rtol=1e-6)
    assert any(note.startswith("Left out 'lag_oil'") for note in found.warnings)
    total = found.tables["impacts"].query("term == 'oil' and effect == 'total'")["estimate"].item()
    b = found.estimates["estimate"]
    assert total == pytest.approx(b["oil"] / (1 - b["rho"])) and found.verdict.count("oil") == 1
    cut = ADJACENCY * np.outer(np.arange(49) > 0, np.arange(49) > 0)
    networks = [lattice(7), numbered(cut, "with an island")]
    choice = core.choose_network(table, networks, **options, durbin=True, splits=2)
    assert "BIC weights" in choice.method
    scenario = core.what_if(table, lattice(7), **options, durbin=True, changed=3, variable="oil")
    assert scenario.values["effect"].sum() == pytest.approx(
        b["oil"] * np.linalg.inv(np.eye(49) - b["rho"] * W)[:, 3].sum(), rel=1e-4
    )


def test_mean_changes_are_those_of_the_rows():
    rng = np.random.default_rng(3)
    table = events(rng, 49, 30).assign(kind=rng.choice(list("abc"), 49 * 30))
    table["y"] = 1 * (rng.random(len(table)) < expit(3 * table["x"] - 2 + (table["kind"] == "b")))
    result = core.autologistic(table, lattice(7), **{**KEYS, "x": ["x", "kind"]}, method="pseudo")
    b, index = result.estimates["estimate"], stats.logistic.ppf(result.values["probability"][49:])
    rows, found = table[49:], result.tables["average_effects"].set_index("term")
    first = index - b["kind=b"] * (rows["kind"] == "b") - b["kind=c"] * (rows["kind"] == "c")
    assert found["estimate"][["x", "kind=b"]].tolist() == pytest.approx(
        [
            (expit(index + b["x"] * rows["x"].std(ddof=0)) - expit(index)).mean(),
            (expit(first + b["kind=b"]) - expit(first)).mean(),
        ]
    )


@pytest.mark.once
def test_the_interval_of_a_mean_change_covers_the_true_one():
    rng, covered = np.random.default_rng(4), []
    for _ in range(200):
        table = events(rng, 49, 20)
        index = 3 * table["x"] - 3
        table["y"] = 1 * (rng.random(len(table)) < expit(index))
        result = core.autologistic(table, lattice(7), **KEYS, lags=0, neighbours="previous")
        _, _, lower, upper = result.tables["average_effects"].iloc[0]
        truth = (expit(index + 3 * table["x"][49:].std()) - expit(index))[49:].mean()
        covered.append(lower < truth < upper)
    assert 0.9 < np.mean(covered) < 0.99


@pytest.mark.parametrize("model", ["transition", "autologistic"])
def test_a_choice_leads_with_the_mean_change_and_quotes_its_table(model):
    table, networks = states(np.random.default_rng(5), 49, 30), [lattice(7), numbered(W @ W > 0.05)]
    options = {"method": "pseudo"} if model == "autologistic" else {}
    result = core.choose_network(table, networks, model=model, splits=0, **KEYS, **options)
    own = getattr(core, model if options else "transition_model")(
        table, networks[0], **KEYS, **options
    )
    term = "spatial_lag" if options else "neighbour_share"
    expected = own.tables["average_effects"].query(f"term == '{term}'").iloc[0]["estimate"]
    assert result.tables["networks"]["average_effect"][0] == pytest.approx(expected)
    row = result.tables["average_effects"].query(f"term == '{term}'").iloc[0]
    points = (figure(100 * row[end], 3) for end in ("estimate", "lower", "upper"))
    assert "{} percentage points (95% interval {} to {})".format(*points) in result.verdict
    (heading,) = (one for one in sheets(result)[0].table if "ffect on" in one)
    assert heading == f"Mean effect on {'risk' if options else 'onsets'} (points)"


@pytest.mark.parametrize("correct_bias", [False, True])
def test_a_verdict_says_when_its_bias_could_not_be_corrected(correct_bias):
    table = numbers(np.random.default_rng(0), 25, 6)
    table["y"] = (table["y"] + table["t"] * (table["id"] % 7)).groupby(table["id"]).cumsum()
    options = {"fixed_effects": "unit", "lagged_outcome": True, "correct_bias": correct_bias}
    result = core.lag_model(table, lattice(5), **KEYS, **options)
    assert "could not be corrected" in result.verdict
    assert "correct_bias" not in " ".join(result.warnings)
