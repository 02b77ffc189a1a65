"""The pieces of a forecast against plain or exact versions, and what it says that it rests on."""

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from durations import queen
from known_worlds import LINKED, NETWORK, SIZE, draw_counts
from maps import read_gpkg
from scipy import sparse, stats

from spillover import core
from spillover.core.models.count.paths import _draw_rare_counts
from spillover.core.progress import silent
from spillover.core.questions.forecast import laws, regression
from spillover.core.questions.forecast.future import split_at
from spillover.core.questions.forecast.question import SUBJECTS
from spillover.core.questions.forecast.subject import Paths
from spillover.core.questions.forecast.totals import interval_of_total

KEYS = {"id": "id", "time": "t", "y": "y"}
LEVELS = 1.5 * np.random.default_rng(1).standard_normal(SIZE)
UNEVEN = draw_counts(np.random.default_rng(0), levels=LEVELS, usual=-1)


@pytest.mark.parametrize(("mean", "psi"), [(0.05, 8), (2, 0.5), (3, 1e-9), (400, 0.1)])
def test_simulated_counts_are_negative_binomial(mean, psi):
    means, rng = np.full((100_000, 2), mean, np.float32), np.random.default_rng(0)
    drawn = _draw_rare_counts(rng, means, np.array([psi, 1], np.float32))
    for column, own in enumerate([psi, 1]):
        exact = stats.nbinom(1 / own, 1 / (1 + own * mean))
        counts = exact.ppf([0.01, 0.2, 0.5, 0.8, 0.97, 0.99, 0.999])
        shares, wanted = (drawn.counts[:, column, None] <= counts).mean(axis=0), exact.cdf(counts)
        assert (np.abs(shares - wanted) < 4 * np.sqrt(wanted * (1 - wanted) / len(means))).all()
        assert drawn.chance[0, column] == pytest.approx(exact.sf(0), rel=1e-5)


def test_the_crps_of_a_sample_and_of_a_mixture_are_the_energy_form():
    rng = np.random.default_rng(0)
    past, observed = rng.poisson([[0], [0.3], [4], [60]], (4, 9)) * 1.0, np.array([2.0, 0, 9, 55])
    past[1, 2], decay, pool = np.nan, 0.8 ** np.arange(9), np.array([0.0, 1, 30])
    parts = {"own": laws.of_past(past, decay, 1), "all": laws.of_pool(pool, np.ones(3), 4)}
    mixed = laws.judge({"": laws.mixture(list(parts.values()), [0.7, 0.3])}, observed, 0.9).crps[0]
    alone = laws.judge({"": parts["all"]}, observed, 0.9).crps[0]
    for row, y in enumerate(observed):
        own, values = decay * ~np.isnan(past[row]), np.append(np.nan_to_num(past[row]), pool)
        for share, found in ((0.7, mixed), (0, alone)):
            p = np.append(share * own / own.sum(), np.full(3, (1 - share) / 3))
            exact = p @ np.abs(values - y) - p @ np.abs(values[:, None] - values) @ p / 2
            assert found[row] == pytest.approx(exact)
    products = laws.judge(parts, observed, None).products
    np.testing.assert_allclose(np.einsum("i,ijr,j->r", [0.7, 0.3], products, [0.7, 0.3]), mixed)


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_regression_for_counts_recovers_its_slopes_and_its_variance(power):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(30_000), rng.standard_normal(30_000)])
    mean = np.exp(x @ [-1, 1.5])
    size = mean**power / 0.8
    rows = regression.WeightedRows(
        x, 1.0 * rng.negative_binomial(size, size / (size + mean)), x[:, 0]
    )
    prior = regression.NormalPrior(np.zeros(2), np.ones(2))
    fit = regression.fit_negative_binomial(rows, prior, None, silent)
    assert fit.coefficients == pytest.approx([-1, 1.5], abs=0.04)
    assert fit.dispersion == pytest.approx((np.log(0.8), power), abs=0.07)


def subject_of(model, table, **options):
    subject = SUBJECTS[model]({**KEYS, **options})
    subject.read(split_at(table, None, subject.options, []), NETWORK, silent)
    return subject


@pytest.mark.parametrize("x", [(), "x"])
@pytest.mark.parametrize("model", SUBJECTS)
def test_a_thinned_fit_is_the_whole_one(model, x, monkeypatch):
    """Exactly so without covariates, and within half a standard error with them."""
    table = draw_counts(np.random.default_rng(0), periods=300, usual=-5)
    subject = subject_of(model, table if model == "count" else table.eval("y = 1 * (y > 0)"), x=x)
    whole = subject.fit(250, "blend", silent).draws(np.random.default_rng(0), 400)
    monkeypatch.setattr("spillover.core.questions.forecast.subject.MANY_ROWS", 0)
    monkeypatch.setattr("spillover.core.questions.forecast.thinning._FEWEST_QUIET", 30)
    thinned = subject.fit(250, "blend", silent).draws(np.random.default_rng(0), 0)
    assert subject._thinned.until(250)[1].sum() == pytest.approx(250 * SIZE)
    assert len(subject._thinned.until(250)[0]) < 0.6 * 250 * SIZE
    assert (np.abs(thinned[0] - whole[0]) < (0.5 if x else 1e-3) * whole.std(axis=0)).all()


def test_the_blends_few_sweeps_give_the_probabilities_of_many():
    subject = subject_of("autologistic", UNEVEN.eval("y = 1 * (y > 0)"), method="pseudo")
    fit = subject.fit(29, "blend", silent)
    few, many = (
        subject.simulate(
            fit, Paths(29, 3, 2000, purpose, np.random.default_rng(0)), silent
        ).law.mean
        for purpose in ("blend", "backtest")
    )
    np.testing.assert_allclose(few, many, atol=0.03)


@pytest.mark.parametrize("history", [8, 24])
def test_the_interval_of_a_total_covers_over_steady_and_wandering_levels(history):
    """A short history cannot tell which kind it is, so only the mean over the kinds is nominal."""
    rng, held = np.random.default_rng(0), []
    for drift in np.tile([0, 0.3, 1], 300):
        levels = 20 + drift * rng.standard_normal(history + 6).cumsum()
        totals = rng.poisson((levels + 0.5 * rng.standard_normal(len(levels))) ** 2) * 1.0
        past, later = totals[:history], totals[history:]
        lower, upper = interval_of_total(past, np.full(6, past[-3:].mean()), 0.9)
        held.append((lower <= later) & (later <= upper))
    np.testing.assert_allclose(np.mean(held, axis=0), 0.9, atol=0.04)


def test_a_total_has_no_interval_from_a_few_periods_and_says_so():
    options = {**KEYS, "model": "count", "forecaster": "history", "horizon": 1, "backtest": 0}
    result = core.forecast(UNEVEN, NETWORK, **options, origin=4)
    assert result.tables["periods"]["upper"].isna().all() and "(" not in result.gist
    assert result.provisos == ["The history is too short to say how far off the total may be."]
    gaps = np.array([np.nan, 4, 9, np.nan, 5, 6, 8, 4])
    assert np.isfinite(interval_of_total(gaps, np.array([6.0]), 0.95)).all()


def test_a_year_of_acled_has_an_interval_that_the_horizon_does_not_move(data):
    units = read_gpkg(data / "downloads" / "nga_states.gpkg", "nga_states")
    events = pd.read_csv(data / "downloads" / "acled_nga_2011.csv")
    places = {"date": "timestamp", "lon": "LONGITUDE", "lat": "LATITUDE"}
    table = core.aggregate_events(events, units, id="NAME_1", **places).values
    options = {"id": "id", "time": "period", "y": "events", "model": "count", "backtest": 0}
    options.update(forecaster="history", networks=core.build_network(units, "NAME_1"))
    short, long = (core.forecast(table, **options, horizon=horizon) for horizon in (1, 6))
    assert short.gist == long.gist and "The history is short" in " ".join(long.warnings)
    periods = long.tables["periods"]
    assert periods["upper"].max() < 1.25 * periods["observed"].max()


@pytest.mark.parametrize(
    ("options", "basis", "line"),
    [
        ({"forecaster": "model"}, "It rests on the model alone;", None),
        ({"forecaster": "history"}, "It rests on history alone;", None),
        ({"forecaster": "blend"}, "on history", "more error than history."),
    ],
)
def test_a_forecast_says_what_it_rests_on(options, basis, line):
    result = core.forecast(UNEVEN, NETWORK, **KEYS, model="count", backtest=2, paths=400, **options)
    check_answer(result)
    assert basis in result.answer
    assert result.label("table:risks") == "Most at risk, period 30 to period 35"
    risks, first = result.tables["risks"], result.values[:SIZE].set_index("id")
    assert list(risks["next_count"]) == list(first["expected"][risks["id"]])
    if line:
        weights = result.tables["weights"].set_index("forecaster")
        excess = weights["recent_score"]["The model"] / weights["recent_score"]["History"] - 1
        assert result.provisos[0].endswith(f"{excess:.0%} {line}")
        assert "Frailties may help" in " ".join(result.warnings)


def test_an_answer_names_a_week_as_one_and_no_place_by_a_long_number():
    weeks = (pd.Timestamp("2001-01-01") + pd.to_timedelta(7 * UNEVEN["t"], "D")).astype(str)
    table, ids = UNEVEN.assign(id=UNEVEN["id"] + 10**9, t=weeks), 10**9 + np.arange(SIZE)
    network = core.Network.from_sparse(sparse.csr_matrix(LINKED), ids)
    result = core.forecast(table, network, **KEYS, model="count", forecaster="history", backtest=0)
    assert result.gist.startswith("In the week of 2001-") and "unit" not in result.gist
    assert result.title.startswith("History's forecast of y")


def predicted_perfectly_until(last):
    """Events whose covariate is the outcome itself up to a period, so that no logit fits then."""
    table = UNEVEN.query("t < 22").assign(y=lambda rows: 1 * (rows["y"] > 0))
    return table.assign(x=table["y"].where(table["t"] <= last, 1 * (table["x"] > 0)))


def test_a_blend_keeps_a_model_that_failed_only_at_earlier_origins():
    """The regular refit is of period 18, and the origin is 21."""
    options = {"x": "x", "forecaster": "blend", "horizon": 1, "backtest": 4, "paths": 400}
    result = core.forecast(predicted_perfectly_until(18), NETWORK, **KEYS, **options)
    notes = " ".join(result.warnings)
    assert "no part" not in notes and "The weights leave out the forecasts from 9, 10" in notes
    assert "no score for 'The model', which could not be fitted up to 17 and 18" in notes
    # The weights rest on the two origins from which the model did forecast.
    own = result.tables["backtest_origins"]["history"][2:].mean()
    scores = result.tables["weights"].set_index("forecaster")["recent_score"]
    assert scores["History"] == pytest.approx(own) and scores.notna().all()


def test_a_unit_that_enters_later_does_not_move_the_sample_of_a_large_map():
    t, unit = np.indices((10, 900)).reshape(2, -1)
    y = 1 * (np.random.default_rng(0).random(len(t)) < 0.05)
    table = pd.DataFrame({"id": unit, "t": t, "y": y})
    network = core.Network.from_sparse(queen(30, 30), range(900))
    options = {"forecaster": "history", "horizon": 1, "backtest": 2}
    never, late = (
        core.forecast(table.query(rows), network, **KEYS, **options).tables["backtest_origins"]
        for rows in ("id != 7", "id != 7 or t > 8")
    )
    assert late["history"][0] == pytest.approx(never["history"][0], rel=1e-9)


def test_a_backtest_without_any_event_claims_no_skill():
    table = UNEVEN.assign(y=1 * (UNEVEN["id"] == 3) * (UNEVEN["t"] == 10))
    result = core.forecast(table, NETWORK, **KEYS, forecaster="history", horizon=2, backtest=4)
    assert result.statistics["backtest_events"] == 0
    assert "past tests cannot tell" in result.answer


@pytest.mark.long
def test_nigerias_states_score_as_the_manual_reports(data, root):
    units = read_gpkg(data / "downloads" / "nga_states.gpkg", "nga_states")
    events = pd.read_csv(data / "events" / "ged_africa.csv").query("2010 <= year <= 2020")
    table = core.aggregate_events(events, units, id="NAME_1").values
    options = {"id": "id", "time": "period", "y": "events", "model": "count"}
    network, manual = core.build_network(units, "NAME_1"), root / "docs" / "forecasting.md"
    rows = {
        "The blend": {"forecaster": "blend"},
        "The model": {},
        "The model with CAR frailties": {"frailty": "car"},
    }
    lines, scores = manual.read_text().splitlines(), {}
    for name, own in rows.items():
        result = core.forecast(table, network, **options, **own)
        line = next(line for line in lines if line.startswith(f"| {name} |"))
        scores[name] = result.statistics["crps"]
        assert scores[name] == pytest.approx(float(line.split("|")[3]), rel=0.01)
    assert scores["The model with CAR frailties"] < scores["The model"] * 2 / 3
    assert scores["The blend"] < result.tables["skill"]["rival_score"][0]
