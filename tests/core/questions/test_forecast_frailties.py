"""Forecasts with frailties: what they may know, and whether they draw the right ones."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from durations import queen
from known_worlds import LINKED, MEAN, NETWORK, SIZE, draw_counts
from references import refused
from scipy import sparse, stats
from scipy.special import expit, softmax

from spillover import core
from spillover.core.inference.families import LOGIT, POISSON
from spillover.core.inference.frailty.prior import FrailtyField, FrailtyPrior, independent
from spillover.core.inference.frailty.rows import LevelRows, glm_likelihood
from spillover.core.models.count.likelihood import CountLikelihood
from spillover.core.progress import silent
from spillover.core.questions.forecast.frailties import FrailtyPosterior

LEVELS = np.random.default_rng(1).standard_normal(SIZE)
COUNTS = draw_counts(np.random.default_rng(0), levels=LEVELS, usual=-1)
TABLES = {"count": COUNTS, "autologistic": COUNTS.assign(y=1 * (COUNTS["y"] > 0))}


def run(model, table=None, network=NETWORK, **options):
    table = TABLES[model] if table is None else table
    usual = {"id": "id", "time": "t", "y": "y", "horizon": 2, "backtest": 0, "paths": 200}
    return core.forecast(table, network, model=model, **{**usual, **options})


def ties(links, last):
    rows = [(a, b, 2004 + first, 2004 + last) for a, b, first in links]
    rows += [(b, a, start, end) for a, b, start, end in rows]
    return core.Network.from_frame(
        pd.DataFrame(rows, columns=["from_id", "to_id", "first_period", "last_period"])
    )


@pytest.mark.parametrize("forecaster", ["model", "blend"])
@pytest.mark.parametrize("model", TABLES)
def test_later_outcomes_units_and_links_never_reach_an_origin(model, forecaster):
    """The backtest of a long run, against a forecast from data that end at its origin."""
    table = TABLES[model].query("id < 40 and t < 16 and (id != 7 or t > 13)").eval("t = t + 2004")
    early = [(a, b, 0) for a, b in zip(*sparse.triu(LINKED[:40, :40]).nonzero())]
    later = [(a, 39 - a, 15) for a in range(12) if not LINKED[a, 39 - a]]
    options = {"forecaster": forecaster, "frailty": "car", "paths": 1000}
    whole = run(model, table, ties(early + later, 20), **options, backtest=1)
    (row,) = whole.tables["backtest_origins"].itertuples()
    options.update(origin=row.origin, compare=True)
    alone = run(model, table, ties(early, 20), **options)
    score = alone.statistics["later_crps" if model == "count" else "later_brier"]
    # The model's backtest has fewer paths, and other random numbers.
    assert getattr(row, forecaster) == pytest.approx(
        score, rel=2e-3 if forecaster == "blend" else 0.04
    )
    options.update(compare=False, paths=100)
    cut = table[table["t"] <= int(row.origin)].sample(frac=1, random_state=0)
    changed = table.assign(y=table["y"].mask(table["t"] > int(row.origin), 1))
    first = run(model, cut, ties(early, 20), **options)
    second = run(model, changed, ties(early + later, 20), **options)
    pd.testing.assert_frame_equal(first.values, second.values, check_exact=True)


def posterior_of(y, x, prior, variance, coefficients):
    """For Poisson counts, as periods by units."""
    unit = np.tile(np.arange(prior.size), len(y))
    rows = LevelRows.of(np.column_stack([np.ones(y.size), x.ravel()]), unit, None)
    likelihood, ids = glm_likelihood(POISSON, rows, y.ravel()), np.arange(prior.size)
    field = FrailtyField(prior, ids, ids)
    fit = SimpleNamespace(mode=SimpleNamespace(variance=variance, levels=0.0 * ids), field=field)
    return FrailtyPosterior(fit, coefficients, field, likelihood, likelihood, silent)


def test_a_units_expected_rate_is_that_of_its_exact_posterior():
    """A normal law around the mode would give a unit without events 40% too many."""
    y, b = np.array([[0.0, 1, 3, 20]]), np.zeros(2)
    posterior = posterior_of(y, 0 * y, independent(4), 2.25, b)
    drawn = posterior.draws(np.zeros((20_000, 2)), np.random.default_rng(0))
    u = np.linspace(-12, 6, 4001)[:, None]
    density = np.exp(y * u - np.exp(u) - u**2 / 4.5)
    exact = (np.exp(u) * density).sum(axis=0) / density.sum(axis=0)
    np.testing.assert_allclose(np.exp(drawn).mean(axis=1), exact, rtol=0.05)


def drawn_and_exact(y, likelihood, expected, b, log_probability):
    """Draws of independent frailties of variance 4; a grid, and the exact posterior on it."""
    ids = np.arange(y.shape[1])
    field = FrailtyField(independent(len(ids)), ids, ids)
    fit = SimpleNamespace(mode=SimpleNamespace(variance=4, levels=0.0 * ids), field=field)
    posterior = FrailtyPosterior(fit, b, field, likelihood, expected, silent)
    u = np.linspace(-12, 12, 4001)[:, None]
    exact = softmax(sum(log_probability(row, u) for row in y) - u**2 / 8, axis=0)
    return posterior.draws(np.tile(b, (20_000, 1)), np.random.default_rng(0)).T, u, exact


def test_a_units_probability_is_that_of_its_exact_posterior_however_many_its_events():
    y = 1.0 * (np.arange(12)[:, None] < [0, 1, 6, 11, 12])
    rows = LevelRows.of(np.ones((y.size, 1)), np.tile(np.arange(5), 12), None)
    likelihood = glm_likelihood(LOGIT, rows, y.ravel())
    drawn, u, exact = drawn_and_exact(
        y, likelihood, likelihood, np.zeros(1), lambda y, u: stats.bernoulli.logpmf(y, expit(u))
    )
    np.testing.assert_allclose(expit(drawn).mean(axis=0), expit(u[:, 0]) @ exact, atol=0.005)


@pytest.mark.parametrize("added", [0, 0.3])
def test_an_overdispersed_units_mean_is_that_of_its_exact_posterior(added):
    means = np.array([0.001, 0.2, 1, 5, 30])
    y = 1.0 * np.random.default_rng(0).negative_binomial(0.5, 0.5 / (0.5 + means), (12, 5))
    rows = LevelRows.of(np.ones((y.size, 1)), np.tile(np.arange(5), 12), None, 2)
    likelihood = CountLikelihood(rows, y.ravel(), None, np.ones((1, y.size)), True)

    def mean(u):
        return np.exp(u - 1) + added

    def log_probability(y, u):
        return stats.nbinom.logpmf(y, 0.5, 0.5 / (0.5 + mean(u)))

    expected, b = partial(likelihood, expected=True), np.array([-1, added, 2])
    drawn, u, exact = drawn_and_exact(y, likelihood, expected, b, log_probability)
    np.testing.assert_allclose(mean(drawn).mean(axis=0), mean(u[:, 0]) @ exact, rtol=0.05)


def test_draws_of_a_car_field_have_the_covariance_of_dense_algebra():
    rng, links = np.random.default_rng(0), sparse.block_diag([queen(3, 2), [[0]]], "csr")
    x, b = rng.normal(1, 1, (5, 7)), np.array([3, 0.2])
    y = rng.poisson(np.exp(b[0] + b[1] * x)) * 1.0
    posterior = posterior_of(y, x, FrailtyPrior(links), 0.01, b)
    mean, dense = np.exp(b[0] + b[1] * x + posterior.mean), links.toarray()
    means = np.array([[1 / 6] * 6 + [0], [0] * 6 + [1]])
    precision = np.diag(dense.sum(axis=1)) - dense + means.T @ means
    inverse = np.linalg.inv(np.diag(mean.sum(axis=0)) + precision / 0.01)
    drawn = posterior.draws(np.tile(b, (20_000, 1)), rng)
    np.testing.assert_allclose(np.cov(drawn), inverse, atol=0.04 * inverse.max())
    moved = posterior.draws(np.tile(b + np.array([0, 0.1]), (2, 1)), rng).mean(axis=1)
    exact = -0.1 * inverse @ (mean * x).sum(axis=0)
    np.testing.assert_allclose(moved - posterior.mean, exact, rtol=0.02)


@pytest.mark.parametrize("form", ["additive", "loglinear"])
def test_frailties_bring_expected_counts_close_to_the_truth(form):
    table = draw_counts(np.random.default_rng(2), form, levels=0.8 * LEVELS, periods=60, usual=-1)
    last, x = table["y"].to_numpy()[-SIZE:], table["x"].to_numpy()[-SIZE:]
    base, around = np.exp(-1 + 0.5 * x + 0.8 * LEVELS), MEAN @ last
    truth = base + 0.3 * last + 0.2 * around
    if form == "loglinear":
        truth = base * (1 + last) ** 0.3 * (1 + around) ** 0.2
    errors = {}
    for frailty in ("none", "iid"):
        values = run("count", table, x="x", form=form, frailty=frailty, horizon=1).values
        own = truth[values["id"].astype(int)]
        errors[frailty] = np.abs(np.log(values["expected"] / own)).mean()
    assert errors["iid"] < 0.2 < errors["none"]
    assert values["expected"].sum() == pytest.approx(truth.sum(), rel=0.1)


def test_frailties_bring_probabilities_close_to_the_truth():
    rng, y = np.random.default_rng(3), [np.zeros(SIZE)]
    for _ in range(80):
        y.append(1.0 * (rng.logistic(size=SIZE) < -2 + y[-1] + 0.2 * (LINKED @ y[-1]) + LEVELS))
    truth = expit(-2 + y[-1] + 0.2 * (LINKED @ y[-1]) + LEVELS)
    t, unit = np.indices((81, SIZE)).reshape(2, -1)
    table, errors = pd.DataFrame({"id": unit, "t": t, "y": np.ravel(y)}), {}
    for frailty in ("none", "iid"):
        result = run("autologistic", table, neighbours="previous", frailty=frailty, horizon=1)
        own = truth[result.values["id"].astype(int)]
        errors[frailty] = np.abs(result.values["probability"] - own).mean()
    assert errors["iid"] < min(0.05, errors["none"] / 2)


@pytest.mark.parametrize("model", TABLES)
def test_the_forecast_reports_the_fit_with_frailties(model):
    result = run(model, frailty="car")
    function = core.count_model if model == "count" else core.autologistic
    more = {} if model == "count" else {"method": "pseudo", "correct_bias": True}
    keys = {"id": "id", "time": "t", "y": "y", "check": False}
    fit = function(TABLES[model], NETWORK, **keys, frailty="car", **more)
    pd.testing.assert_frame_equal(result.estimates, fit.estimates)
    pd.testing.assert_frame_equal(result.tables["frailties"], fit.tables["frailties"])
    assert "with CAR frailties" in result.verdict and result.parameters["frailty"] == "car"
    assert "coefficients and frailties" in result.method and result.to_html()


def test_frailties_without_any_variance_leave_the_plain_forecast():
    table = draw_counts(np.random.default_rng(0), periods=12)
    plain, frail = (
        run("count", table, x="x", frailty=kind, paths=2000) for kind in ("none", "iid")
    )
    assert frail.estimates["estimate"]["frailty_sd"] < 0.1
    np.testing.assert_allclose(frail.values["expected"], plain.values["expected"], rtol=0.15)


def test_what_cannot_have_frailties_is_refused_by_name():
    with refused("'history' takes no frailties"):
        run("count", frailty="iid", forecaster="history")
    with refused("frailties need pseudo-likelihood"):
        run("autologistic", frailty="iid", method="mcml")
    with refused("A model with frailties"):
        run("count", frailty="iid", errors="cluster")
    with refused("A forecast takes no fixed effects"):
        run("count", frailty="iid", fixed_effects="period")
    with refused("frailty"):
        run("count", frailty="gamma")
    assert run("autologistic", frailty="iid", method="mcml", forecaster="blend").reliable


def test_sparse_counts_that_the_additive_form_cannot_fit_are_sent_to_the_loglinear():
    refusals = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        table = draw_counts(rng, levels=2.5 * rng.standard_normal(SIZE), periods=5, usual=-4)
        options = {"id": "id", "time": "t", "y": "y", "frailty": "iid", "check": False}
        try:
            core.count_model(table, NETWORK, **options)
        except core.SpilloverError as error:
            assert error.parameter == "frailty" and "Use the log-linear form" in str(error)
            assert len(core.count_model(table, NETWORK, **options, form="loglinear").estimates)
            refusals += 1
    assert refusals
