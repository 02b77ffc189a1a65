"""The forecasters `history` and `blend`, forecasts of counts, and their scores."""

import numpy as np
import pandas as pd
import pytest
from known_worlds import LINKED, NETWORK, SIZE, draw_counts
from maps import read_gpkg
from null_worlds import KEYS
from references import refused
from scipy import stats

from spillover import core
from spillover.core.questions.forecast import laws

COUNTS = draw_counts(np.random.default_rng(0), periods=30)
TABLES = {"count": COUNTS, "autologistic": COUNTS.assign(y=1 * (COUNTS["y"] > 1))}
EVERY = [
    ("autologistic", "history"),
    ("autologistic", "blend"),
    ("count", "model"),
    ("count", "blend"),
]


def run(model, forecaster, table=None, network=NETWORK, **options):
    table = TABLES[model] if table is None else table
    options = {**KEYS, "horizon": 2, "backtest": 0, "paths": 200, **options}
    return core.forecast(table, network, model=model, forecaster=forecaster, **options)


@pytest.mark.parametrize(("model", "forecaster"), EVERY)
def test_nothing_after_the_origin_counts_nor_does_the_order_of_rows(model, forecaster):
    table, options = TABLES[model], {"origin": 20, "backtest": 2}
    later = table["t"] > 20
    changed = table.assign(y=table["y"].mask(later, 1), x=table["x"].mask(later, 9))
    first = run(model, forecaster, **options)
    for other in (changed, table[~later].sample(frac=1, random_state=0)):
        assert run(model, forecaster, other, **options).to_json() == first.to_json()
    assert first.values["by_then"].between(first.values["probability"] - 1e-9, 1).all()
    assert first.to_html().count("<img") == len(first.plots)


@pytest.mark.parametrize(("model", "forecaster"), [one for one in EVERY if one[1] != "model"])
def test_the_backtest_is_what_would_have_been_said_then(model, forecaster):
    tested = run(model, forecaster, backtest=2).tables["backtest_origins"].set_index("origin")
    score = "later_crps" if model == "count" else "later_brier"
    for origin, row in tested.iterrows():
        alone = run(model, forecaster, origin=origin, compare=True)
        assert row[forecaster] == pytest.approx(alone.statistics[score], rel=2e-3)


def test_an_overdispersion_that_does_not_settle_stops_the_forecast(monkeypatch):
    monkeypatch.setattr("spillover.core.questions.forecast.regression._ROUNDS", 1)
    with pytest.raises(core.SpilloverError, match="did not settle"):
        run("count", "history")


def test_rescaled_covariates_change_nothing():
    table = TABLES["autologistic"]
    plain, scaled = (
        run("autologistic", "history", one).values["probability"]
        for one in (table, table.assign(x=1e6 * table["x"] + 1e9))
    )
    np.testing.assert_allclose(scaled, plain, rtol=1e-4)


def test_the_rivals_and_the_kinds_by_hand():
    result = run("autologistic", "history", backtest=1)
    origin = int(result.tables["backtest_origins"]["origin"][0])
    y = TABLES["autologistic"].pivot(index="t", columns="id", values="y")
    past, later = y.loc[:origin], y.loc[origin + 1 :].to_numpy()
    rivals = {
        "Decayed mean": past.ewm(halflife=6).mean().iloc[-1].to_numpy(),
        "Base rate": past.to_numpy().mean(),
        "Same as last period": past.iloc[-1].to_numpy(),
    }
    scores = {name: np.mean((later - one) ** 2) for name, one in rivals.items()}
    found = result.tables["backtest"].set_index("forecaster")["brier"]
    assert dict(found[list(scores)]) == pytest.approx(scores)
    skill, quiet = result.tables["skill"].set_index("kind"), past[-6:].sum().to_numpy() == 0
    assert skill["skill"]["All"] == pytest.approx(1 - found["History"] / min(scores.values()))
    assert skill["events"]["New outbreaks"] == later[:, quiet].sum()
    assert "quiet periods" in result.verdict and "too few periods or events" in result.verdict


@pytest.mark.parametrize(("mean", "seen"), [(0.2, 0), (3, 7), (40, 2), (900, 1500)])
def test_crps_and_intervals_are_those_of_the_distribution(mean, seen):
    law = laws.negative_binomial(np.array([1.0 * mean]), np.array([0.5]))
    judged, exact = laws.judge({"": law}, np.array([seen]), 0.9), stats.nbinom(2, 2 / (2 + mean))
    counts = np.arange(50_000)
    crps = ((exact.cdf(counts) - (counts >= seen)) ** 2).sum()
    assert judged.crps[0, 0] == pytest.approx(crps, rel=1e-3)
    ends = [judged.lower[0, 0], judged.upper[0, 0]]
    assert ends == pytest.approx(exact.ppf([0.05, 0.95]), rel=0.02 * (mean > 100))


def test_the_count_models_first_period_is_its_equation():
    fit = core.count_model(COUNTS, NETWORK, **{**KEYS, "x": ()}, check=False, normalise="none")
    b, last = fit.estimates["estimate"], COUNTS["y"].to_numpy()[-SIZE:]
    expected = np.exp(b["(Intercept)"]) + b["own"] * last + b["neighbours"] * (LINKED @ last)
    found = run("count", "model", x=(), normalise="none", horizon=1, paths=4000).values
    np.testing.assert_allclose(found["expected"], expected[found["id"].astype(int)], rtol=0.02)


@pytest.mark.parametrize("forecaster", ["model", "blend"])
def test_intervals_for_counts_cover(forecaster):
    result = run("count", forecaster, x=(), backtest=6, level=0.8)
    # Whole numbers make an interval wider than its level.
    assert 0.8 < result.statistics["coverage"] < 0.95 and result.statistics["skill"] > 0


def test_where_a_rival_is_the_truth_skill_is_seldom_claimed():
    claims = []
    for seed in range(20):
        noise = COUNTS.assign(y=1 * (np.random.default_rng(seed).random(len(COUNTS)) < 0.2))
        claims.append(
            run("autologistic", "history", noise, backtest=6).statistics["skill_lower"] > 0
        )
    assert sum(claims) <= 1


def test_a_blend_does_without_a_model_that_cannot_be_fitted():
    table = TABLES["autologistic"]
    result = run("autologistic", "blend", table.assign(x=table["y"]))
    assert "The model has no part in the blend" in " ".join(result.warnings)
    assert list(result.tables["weights"]["weight"])[1] == 0
    with refused("Only the autologistic model's own forecast"):
        run("autologistic", "blend", future="given")
    with refused("too short to learn"):
        run("autologistic", "history", origin=4, horizon=6)


@pytest.mark.long
def test_the_bosnia_backtest_is_as_the_manual_reports(data, root):
    units = read_gpkg(data / "bosnia" / "municipalities.gpkg", "municipalities")
    table = pd.read_csv(data / "bosnia" / "panel.csv").merge(units.table, on="id")
    options = {"id": "id", "time": "month", "y": "conflict", "lags": 2, "forecaster": "blend"}
    x = ["log10_pop", "elf", "border", "elev_m"]
    result = core.forecast(table, core.build_network(units, "id"), x=x, **options)
    lines = (root / "docs" / "forecasting.md").read_text().splitlines()
    for row in result.tables["backtest"].itertuples():
        line = next(line for line in lines if line.startswith(f"| {row.forecaster} |"))
        brier, area = map(float, line.split("|")[2].split("/"))
        assert row.brier == pytest.approx(brier, abs=0.0005)
        assert row[-1] == pytest.approx(area, abs=0.005)
    assert result.statistics["skill_lower"] > 0
