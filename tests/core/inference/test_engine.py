"""The pieces under all models, each against the textbook's dense algebra."""

import numpy as np
import pytest
from pinned_runs import RUNS
from scipy import sparse, stats
from scipy.optimize import minimize

from spillover import core
from spillover.core.data.term import Role, Term
from spillover.core.inference import glm
from spillover.core.inference.absorb import Absorber
from spillover.core.inference.covariance import clustered, sandwich
from spillover.core.inference.estimates import Estimates
from spillover.core.inference.families import CLOGLOG, GAUSSIAN, LOGIT, PROBIT, NegativeBinomial
from spillover.core.networks.lagging import neighbour_lag
from spillover.core.progress import silent
from spillover.core.report.verdict import (
    Conclusion,
    Doubt,
    Effect,
    Interval,
    Specification,
    Verdict,
)

FAMILIES = [LOGIT, PROBIT, CLOGLOG, NegativeBinomial(0.5), GAUSSIAN]


def dummies(keys):
    return np.hstack([np.eye(key.max() + 1)[key] for key in keys])


def some_keys(rng, rows, sizes):
    return [np.unique(rng.integers(size, size=rows), return_inverse=True)[1] for size in sizes]


def outcomes(rng, family, index):
    if family is GAUSSIAN:
        return index + rng.normal(size=len(index))
    mean = family.mean(index)
    return 1.0 * (rng.random(len(mean)) < mean if family.binary else rng.poisson(mean))


@pytest.mark.parametrize("sizes", [(7,), (30, 6), (4, 25, 9), (12, 3, 12, 5), (40, 40), (9, 1)])
def test_demeaning_by_any_number_of_keys_is_least_squares_on_their_dummies(sizes):
    rng = np.random.default_rng(len(sizes))
    keys, x, weights = some_keys(rng, 90, sizes), rng.normal(size=(90, 3)), rng.exponential(size=90)
    root, d = np.sqrt(weights)[:, None], dummies(keys)
    absorber = Absorber(keys, weights)
    residuals = x - d @ np.linalg.lstsq(root * d, root * x, rcond=None)[0]
    np.testing.assert_allclose(absorber.demean(x), residuals, atol=1e-9)
    assert absorber.rank == np.linalg.matrix_rank(d)
    basis = absorber.basis_times(np.eye(absorber.rank))
    np.testing.assert_allclose(
        basis.T @ (weights[:, None] * basis), np.eye(absorber.rank), atol=1e-9
    )
    np.testing.assert_allclose(absorber.demean(basis), 0, atol=1e-9)


def test_a_key_nested_in_another_adds_nothing_and_rows_without_weight_do_not_count():
    unit, x = np.repeat(np.arange(6), 3), np.arange(18.0) ** 2
    weights = 1.0 * (np.arange(18) % 3 > 0)
    absorber = Absorber([unit // 2, unit], weights)
    means = x.reshape(6, 3)[:, 1:].mean(axis=1)
    assert absorber.rank == 6
    np.testing.assert_allclose(absorber.demean(x), x - means[unit], atol=1e-9)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_a_familys_derivatives_are_those_of_its_likelihood(family):
    index, h = np.linspace(-2, 1, 12), 1e-4
    y = outcomes(np.random.default_rng(0), family, index)
    below, at, above = (family.log_likelihood(index + step, y) for step in (-h, 0, h))
    score, information = family.score_and_information(index, y)
    np.testing.assert_allclose(score, (above - below) / (2 * h), atol=1e-6)
    np.testing.assert_allclose(information, (2 * at - above - below) / h**2, atol=1e-5)
    np.testing.assert_allclose(family.link(family.mean(index)), index, atol=1e-12)
    # The information is linear in y, so its mean is its value at the mean of y.
    at_zero, at_one = (family.score_and_information(index, np.full(12, y))[1] for y in (0.0, 1.0))
    expected = at_zero + (at_one - at_zero) * family.mean(index)
    np.testing.assert_allclose(family.expected_information(index), expected)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_a_weighted_fit_with_three_absorbed_keys_is_the_maximum_over_their_dummies(family):
    rng = np.random.default_rng(3)
    keys, x = some_keys(rng, 600, (8, 5, 3)), rng.normal(size=(600, 2))
    y = outcomes(rng, family, x @ [0.5, -0.3] + 0.1 * keys[0] - 0.5)
    weights = rng.integers(0, 3, 600).astype(float)
    full = np.hstack([x, dummies(keys[:1]), *(dummies([key])[:, 1:] for key in keys[1:])])
    best = minimize(
        lambda b: -weights @ family.log_likelihood(full @ b, y), np.zeros(full.shape[1]), tol=1e-9
    )
    fit = glm.fit_glm(family, x, y, silent, keys=keys, weights=weights)
    assert fit.converged and fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    np.testing.assert_allclose(fit.coefficients, best.x[:2], atol=1e-5)
    inverse = np.linalg.inv(full.T @ (full * fit.row_information[:, None]))
    np.testing.assert_allclose(fit.covariance, inverse[:2, :2], rtol=1e-8)


def test_a_separated_fit_has_not_converged():
    x = np.column_stack([np.ones(40), np.linspace(-1, 1, 40)])
    fit = glm.fit_glm(LOGIT, x, 1.0 * (x[:, 1] > 0), silent)
    assert fit.separated and not fit.converged


@pytest.mark.parametrize(
    "run", ["autologistic_pseudo", "autologistic_unit_effects", "transition_both_effects"]
)
def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch, run):
    monkeypatch.setattr(glm, "MOST_STEPS", 1)
    with pytest.raises(core.SpilloverError, match="did not converge"):
        RUNS[run].result()


def test_the_sandwich_of_clusters_is_that_of_their_kernel():
    rng = np.random.default_rng(0)
    x, residual = rng.normal(size=(60, 3)), rng.normal(size=60)
    cluster = rng.choice([1990, 1991, 1995, 2001, 2002, 2010], 60)
    bread, scores = np.linalg.inv(x.T @ x), x * residual[:, None]
    together = cluster[:, None] == cluster
    dense = 6 / 5 * bread @ x.T @ (np.outer(residual, residual) * together) @ x @ bread
    np.testing.assert_allclose(clustered(bread, scores, cluster), dense)
    np.testing.assert_allclose(sandwich(bread, scores, sparse.csr_matrix(together), 6 / 5), dense)


def test_a_neighbour_whose_value_is_unknown_is_no_neighbour():
    weights = sparse.csr_matrix([[0, 1, 3, 4], [0, 0, 0, 2], [0, 0, 0, 0], [5, 0, 0, 0]])
    values = np.array([0, 2, -1, np.nan])
    assert list(neighbour_lag(weights, values, "sum")) == [-1, 0, 0, 0]
    assert list(neighbour_lag(weights, values, "any")) == [1, 0, 0, 0]
    assert list(neighbour_lag(weights, values, "mean", empty_mean=9.0)) == [-0.25, 9, 9, 0]


def test_estimates_keep_their_intervals_when_joined_and_exponentiated():
    slope, scale = Term("x"), Term("sigma", Role.SCALE)
    few = Estimates.of([slope], np.array([1.0]), np.array([[4.0]]), 0.9, degrees_of_freedom=5)
    logged = Estimates.of([scale], np.array([np.log(3)]), np.array([[0.01]]), 0.9)
    table = Estimates.joined([few.within("onset"), logged.exponentiated(scale)]).table()
    assert list(table.index) == ["onset:x", "sigma"]
    np.testing.assert_allclose(table.loc["onset:x"], [1, 2, *stats.t.interval(0.9, 5, 1, 2)])
    ends = np.exp(stats.norm.interval(0.9, np.log(3), 0.1))
    np.testing.assert_allclose(table.loc["sigma"], [3, 0.3, *ends])
    drawn = np.quantile(few.draws(np.random.default_rng(0), 200_000)[1:], [0.05, 0.95])
    np.testing.assert_allclose(drawn, table.loc["onset:x", ["lower", "upper"]], atol=0.05)


@pytest.mark.parametrize(
    "size, kind, words",
    [
        (
            (2, 1.5, 3),
            {"is_ratio": True},
            "goes with 2.00 times the risk (95% interval 1.50 to 3.00)",
        ),
        ((2, 1.5, 3), {"is_ratio": True, "causal": True}, "multiplies the risk by 2.00"),
        ((1.2, 0.5, 3), {"is_ratio": True, "causal": True}, "has no clear effect on the risk"),
        ((-2, -3, -1), {"causal": True}, "lowers the risk by 2.00 (95% interval 1.00 to 3.00)"),
        ((2, 1, 3), {}, "goes with a rise of 2.00 in the risk"),
        ((2, 1, 3), {"causal": True, "survives_correction": False}, "goes with a rise"),
        ((2, 1, 3), {"survives_correction": False}, "once corrected it has no clear effect"),
    ],
)
def test_an_effect_claims_a_cause_only_if_it_is_clear_and_has_earned_that(size, kind, words):
    assert words in Effect("Trade", "a war", "the risk", Interval(*size, 0.95), **kind).sentence()


FITTED = Specification("a model", "eye", "9 rows")


def test_a_cause_with_two_effects_is_named_once():
    effects = [Effect("Trade", "a war", what, Interval(2, 1, 3, 0.9)) for what in ("debt", "fear")]
    assert Verdict(FITTED, effects=effects).long() == (
        "A model was fitted by eye to 9 rows. "
        "On 'Trade', a war goes with a rise of 2.00 in debt (90% interval 1.00 to 3.00). It goes "
        "with a rise of 2.00 in fear (90% interval 1.00 to 3.00)."
    )


def test_a_verdict_in_doubt_quotes_no_estimate():
    effect = Effect("Trade", "a war", "the risk", Interval(2, 1, 3, 0.95))
    verdict = Verdict(FITTED, Conclusion("Undecided", "why"), [effect], doubts=[Doubt("short.")])
    assert not verdict.reliable and verdict.short() == "Undecided"
    assert verdict.long() == (
        "Do not publish these estimates: short. A model was fitted by eye to 9 rows. "
        "Undecided: why."
    )


def test_a_probits_log_likelihood_is_exact_in_both_tails():
    index = np.linspace(-35, 35, 701)
    for y, sign in ((1.0, 1), (0.0, -1)):
        found = PROBIT.log_likelihood(index, np.full(len(index), y))
        np.testing.assert_allclose(found, stats.norm.logcdf(sign * index), rtol=1e-12)
