"""The Laplace engine: against mgcv, against dense algebra on a map in pieces, and its coverage."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from durations import frailty_covariance, queen
from known_worlds import (
    LINKED,
    MEAN,
    NETWORK,
    SIZE,
    covered,
    draw_counts,
    draw_histories,
    draw_times,
)
from null_worlds import KEYS, events
from pinned_runs import RUNS, TABLES
from references import assert_equals, frailties_of, refused, simulated
from scipy import optimize, sparse, stats

from spillover import core
from spillover.core.inference.frailty import large
from spillover.core.inference.frailty.mode import PenalisedLikelihood, find_mode
from spillover.core.inference.frailty.prior import FrailtyPrior
from spillover.core.inference.frailty.profile import Profile
from spillover.core.inference.frailty.system import Derivatives, JointInformation
from spillover.core.models.cox import likelihood
from spillover.core.progress import silent

LEVELS = np.sin(np.arange(SIZE) / 7)
PAST = {"neighbours": "previous", "check": False}


def test_the_car_logit_and_its_map_are_mgcvs():
    table, network, reference = simulated("counts")
    table, peer = table.assign(y=1 * (table["count"] > 0)), reference["car"]
    result = core.autologistic(table, network, **KEYS, **PAST, frailty="car")
    assert_equals(result, peer, within=1e-3)
    assert result.estimates["estimate"]["frailty_sd"] ** 2 == pytest.approx(peer["variance"], 1e-3)
    np.testing.assert_allclose(frailties_of(result, table["id"][:25]), peer["frailties"], atol=1e-3)
    errors = result.tables["frailties"].astype({"id": int}).sort_values("id")["se"]
    np.testing.assert_allclose(errors, peer["errors"], rtol=1e-3)


def test_the_sparse_system_is_the_dense_one():
    """Large enough for several blocks, with parts about which the data say nothing."""
    rng, links = np.random.default_rng(0), sparse.block_diag([queen(20, 15), LINKED], "csr")
    prior, size = FrailtyPrior(links), links.shape[0]
    diagonal = rng.gamma(1, 1, size) * (np.arange(size) < 400)
    crossed, shared = rng.normal(size=(size, 2)) * diagonal[:, None] / 9, diagonal[:, None] / 40
    slopes = Derivatives(
        0, np.ones(2), 50 * np.eye(2), rng.normal(size=size), diagonal, crossed, shared
    )
    units = (
        np.diag(diagonal) - shared @ shared.T + prior.uncentred_precision_times(np.eye(size)) / 0.7
    )
    whole = np.block([[slopes.information, crossed.T], [crossed, units]])
    system, inverse = JointInformation(slopes, prior, 0.7, np.ones(2, bool)), np.linalg.inv(whole)
    assert system.log_determinant == pytest.approx(np.linalg.slogdet(whole)[1])
    np.testing.assert_allclose(system.unit_variances(silent), inverse.diagonal()[2:], rtol=1e-5)
    step = np.concatenate(system.solve(slopes.score, slopes.unit_score))
    np.testing.assert_allclose(
        step, inverse @ np.append(slopes.score, slopes.unit_score), atol=1e-5
    )
    assert prior.log_determinant == pytest.approx(
        np.linalg.slogdet(prior.uncentred_precision_times(np.eye(size)))[1]
    )


@pytest.mark.once
def test_counts_maximise_laplaces_integral_as_dense_algebra_has_it():
    table = draw_counts(np.random.default_rng(0), levels=LEVELS, periods=25)
    result = core.count_model(table, NETWORK, **KEYS, frailty="car", check=False)
    x, y = (table[name].to_numpy().reshape(-1, SIZE) for name in "xy")
    precision = np.linalg.inv(frailty_covariance(LINKED) + np.ones((SIZE, SIZE)) * 1e-7)
    found, levels = result.estimates, np.zeros(SIZE)

    def integral(values):
        intercept, slope, own, around, psi, sd = values
        carried = own * y[:-1] + around * y[:-1] @ MEAN.T

        def by_unit(u):
            mean = np.exp(intercept + slope * x[1:] + u) + carried
            return stats.nbinom.logpmf(y[1:], 1 / psi, 1 / (1 + psi * mean)).sum(axis=0)

        for _ in range(8):
            low, middle, high = (by_unit(levels + nudge) for nudge in (-1e-3, 0, 1e-3))
            bend = np.diag((2 * middle - low - high) / 1e-6) + precision / sd**2
            levels[:] += np.linalg.solve(bend, (high - low) / 2e-3 - precision @ levels / sd**2)
        base = np.exp(intercept + slope * x[1:] + levels)
        expected = (base**2 / (base + carried) / (1 + psi * (base + carried))).sum(axis=0)
        bend = np.diag(expected) + precision / sd**2
        spread = np.linalg.slogdet(bend)[1] - np.linalg.slogdet(precision / sd**2)[1]
        return middle.sum() - levels @ precision @ levels / sd**2 / 2 - spread / 2

    best, errors = found["estimate"].to_numpy(), found["se"].to_numpy()
    assert result.statistics["log_likelihood"] == pytest.approx(integral(best), abs=0.1)
    moved = optimize.minimize(
        lambda z: -integral(best + z * errors), np.zeros(6), options={"eps": 1e-3, "gtol": 0.01}
    )
    assert np.abs(moved.x).max() < 0.05


def test_a_large_cox_model_is_close_to_the_exact_one(monkeypatch):
    table = pd.concat(
        draw_times(np.random.default_rng(at), levels=LEVELS, group=at) for at in range(4)
    )
    options = {"id": "id", "start": "start", "end": "end", "event": "event", "strata": "policy"}
    exact = core.cox_model(table, NETWORK, **options, x="x", frailty="car")
    monkeypatch.setattr(likelihood, "_MOST_CELLS", 0)
    rough = core.cox_model(table, NETWORK, **options, x="x", frailty="car")
    assert "all risk sets as one" in rough.method and "as one" not in exact.method
    assert ((rough.estimates - exact.estimates).abs().div(exact.estimates["se"], axis=0) < 0.2).all(
        axis=None
    )


def test_units_that_do_not_differ_have_an_sd_of_zero():
    table = events(np.random.default_rng(0), SIZE, 21)
    alike = np.random.default_rng(0).permuted(np.tile(np.arange(20) < 5, (SIZE, 1)), axis=1)
    table = table.assign(y=np.append(np.zeros(SIZE), alike.T))
    result = core.autologistic(table, NETWORK, **KEYS, **PAST, frailty="iid")
    plain, row = (
        core.autologistic(table, NETWORK, **KEYS, **PAST),
        result.estimates.loc["frailty_sd"],
    )
    assert (
        row["estimate"] == row["lower"] == 0 < row["upper"] < 0.3 and "is at zero" in result.verdict
    )
    np.testing.assert_allclose(result.estimates[:-1], plain.estimates, atol=1e-4)
    assert not result.tables["frailties"][["frailty", "se"]].any(axis=None)


def test_an_sd_near_zero_does_not_depend_on_rounding():
    """A covariate in other units rounds differently, as another processor does."""
    run, table = RUNS["transition_car_period_effects"], TABLES["ragged"]
    first, *others = (
        run.result(table.assign(x=table["x"] * scale), y="state", check=False).estimates.loc[
            ["onset:frailty_sd", "exit:frailty_sd"]
        ]
        for scale in (1, 3, 7)
    )
    assert list(first.iloc[0]) == pytest.approx([0, 0.4874, 0, 0.9553], abs=1e-4)
    for other in others:
        np.testing.assert_allclose(other, first, rtol=1e-7)


def test_a_search_that_runs_out_of_steps_says_so():
    def ever_rising(coefficients, none):
        return Derivatives(coefficients[0], np.ones(1), np.eye(1), none, none, np.empty((0, 1)))

    with refused("did not settle"):
        find_mode(
            PenalisedLikelihood(ever_rising, np.array([-np.inf])),
            (np.zeros(1), np.empty(0)),
            1,
            silent,
        )


def test_frailties_leave_the_check_alone_and_serve_the_questions():
    table = draw_counts(np.random.default_rng(0), levels=LEVELS, usual=-1.5, periods=15)
    table, other = (
        table.assign(y=1 * (table["y"] > 0)),
        core.Network.from_sparse(MEAN @ MEAN > 0.1, range(SIZE)),
    )
    for model, function, options in (
        ("autologistic", core.autologistic, {"method": "pseudo"}),
        ("transition", core.transition_model, {"link": "cloglog", "fixed_effects": "period"}),
    ):
        given = {**KEYS, **options, "frailty": "car"}
        result, plain = (
            function(table, NETWORK, **given),
            function(table, NETWORK, **KEYS, **options),
        )
        pd.testing.assert_frame_equal(
            result.tables["diffusion_steps"], plain.tables["diffusion_steps"]
        )
        assert result.statistics["auc"] > plain.statistics["auc"] + 0.02
        assert (
            np.corrcoef(
                result.tables["frailties"]
                .astype({"id": int})
                .sort_values("id", kind="stable")
                .drop_duplicates("id")["frailty"],
                LEVELS,
            )[0, 1]
            > 0.5
        )
        choice = core.choose_network(table, [NETWORK, other], model=model, **given, splits=2)
        assert "tied by 'lattice', the first" in " ".join(choice.warnings)
        assert core.what_if(
            table, NETWORK, model=model, **given, changed=4, variable="x", horizon=1
        ).n


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mcml"}, "frailties need pseudo-likelihood"),
        ({"fixed_effects": "unit"}, "Choose one of the two"),
        ({"time": None}, "Frailties need a time field"),
    ],
)
def test_refusals(options, message):
    with refused(message):
        core.autologistic(
            draw_histories(np.random.default_rng(0)),
            NETWORK,
            **{**KEYS, "frailty": "car", "method": "pseudo", **options},
        )


@pytest.mark.once
@pytest.mark.parametrize(
    ("study", "count"),
    [
        ("counts-additive-none", 100),
        ("counts-additive-iid", 50),
        ("cox", 150),
        *(
            pytest.param(study, 60, marks=pytest.mark.long)
            for study in ("counts-loglinear-car", "cox-car", "history-car", "events-null-same-car")
        ),
    ],
)
def test_intervals_cover_the_truth(study, count):
    shares = covered(study, count).mean()
    assert shares.min() >= stats.binom.ppf(0.001, count, 0.95) / count, shares.idxmin()


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (core.count_model, {"frailty": "car"}),
        (core.count_model, {"frailty": "car", "fixed_effects": "period"}),
        (core.count_model, {"frailty": "iid", "form": "loglinear"}),
        (core.autologistic, {"frailty": "car", "y": "any", "neighbours": "previous"}),
        (core.cox_model, {"frailty": "car"}),
    ],
)
def test_the_search_for_many_units_ends_where_the_bracketed_one_does(monkeypatch, model, options):
    rng, side = np.random.default_rng(0), 23
    links, size = queen(side, side), side * side
    levels = links @ (links @ rng.normal(size=size))
    levels, x, counts = levels / levels.std(), rng.normal(size=(10, size)), [np.zeros(size)]
    for own in x:
        mean = np.exp(0.4 * own + levels - 1) + 0.3 * counts[-1] + links @ counts[-1] / 60
        counts.append(rng.negative_binomial(2, 2 / (2 + mean)))
    t, unit = np.indices(x.shape).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "x": x.ravel(), "y": np.ravel(counts[1:])})
    table, keys = table.assign(any=1 * (table["y"] > 0)), {"time": "t", "y": "y"}
    if model is core.cox_model:
        end = np.ceil(10 * rng.exponential(size=size) / np.exp(levels)).clip(max=20)
        table, keys = table[:size].assign(end=end, y=1 * (end < 20)), {"end": "end", "event": "y"}
    network = core.Network.from_sparse(links, range(size))
    fit = partial(model, table, network, id="id", x="x", check=False, **{**keys, **options})
    with monkeypatch.context() as patch:
        patch.delattr(Profile, "maximum")
        by_secants = fit()
    monkeypatch.setattr(large, "_MANY_UNITS", size + 1)
    bracketed = fit()
    tables = [(by_secants.estimates, bracketed.estimates)] + [
        (by_secants.tables[name], table)
        for name, table in bracketed.tables.items()
        if name in ("frailties", "joint_mode")
    ]
    for one, other in tables:
        gaps = one.select_dtypes(float) - other.select_dtypes(float)
        assert gaps.abs().div(other["se"], axis=0).max().max() < 0.005


def test_a_what_if_does_not_seek_the_sds_interval(monkeypatch):
    whole = RUNS["what_if_count_iid"].result()
    monkeypatch.delattr(Profile, "bounds")
    pd.testing.assert_frame_equal(RUNS["what_if_count_iid"].result().values, whole.values)
