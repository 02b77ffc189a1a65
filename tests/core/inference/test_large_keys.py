"""Effects with too many levels to factorise, and Poisson fits, against dense algebra and truth."""

import numpy as np
import pytest
from scipy import stats

from spillover import core
from spillover.core.errors import Cancelled
from spillover.core.inference import schur
from spillover.core.inference.absorb import Absorber
from spillover.core.inference.families import LOGIT, POISSON
from spillover.core.inference.fixed_effects import informative_rows, redundant
from spillover.core.inference.glm import fit_glm
from spillover.core.inference.keys import rank_bound
from spillover.core.progress import silent

SHAPES = ["random", "chain", "movers", "movers and years", "trade"]


def renumbered(*keys):
    return [np.unique(key, return_inverse=True)[1] for key in keys]


def keys_of(shape, rows, rng):
    row, firms = np.arange(rows), rows // 12
    worker = row // 4
    moves = (rng.random(rows) < 0.4)[worker] & (row % 4 > 1)
    firm = rng.integers(firms, size=rows)[worker] + moves * rng.integers(-3, 4, rows)[worker]
    origin, partner, year = rng.integers(round((2 * rows) ** (1 / 3)), size=(3, rows))
    shapes = {
        "random": [rng.integers(firms, size=rows), rng.integers(rows // 4, size=rows)],
        "chain": [worker, (row + 2) // 4],
        "movers": [firm, worker],
        "movers and years": [row % 4, worker, firm],
        "trade": [origin * rows + year, partner * rows + year, origin * rows + partner],
    }
    return renumbered(*shapes[shape])


def dummies(keys):
    return np.hstack([np.eye(key.max() + 1)[key] for key in keys])


def effects(keys, rng):
    return sum(rng.normal(size=key.max() + 1)[key] for key in keys)


@pytest.fixture
def iterative(monkeypatch):
    """Small keys are solved as large ones are."""
    monkeypatch.setattr(schur, "_FEW_LEVELS", 5)
    monkeypatch.setattr(schur, "_WORTH_FACTORISING", 0)


@pytest.mark.parametrize("shape", SHAPES)
def test_conjugate_gradients_give_least_squares_on_the_dummies(iterative, shape):
    rng = np.random.default_rng(0)
    keys, x = keys_of(shape, 600, rng), rng.normal(size=600)
    weights, stages = rng.lognormal(size=600), []
    absorber = Absorber(keys, weights, lambda _, stage: stages.append(stage))
    root, d = np.sqrt(weights), dummies(keys)
    levels, _, rank, _ = np.linalg.lstsq(root[:, None] * d, root * x, rcond=1e-10)
    np.testing.assert_allclose(absorber.demean(x), x - d @ levels, atol=1e-10)
    assert len(stages) > 5
    assert absorber.rank == rank if len(keys) == 2 else absorber.rank >= rank
    found = absorber.levels(weights * x)
    np.testing.assert_allclose(d @ np.concatenate(found), d @ levels, atol=1e-10)
    assert [weights @ own[key] for own, key in zip(found[1:], keys[1:])] == pytest.approx(
        [0] * (len(keys) - 1), abs=1e-8
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_thousands_of_badly_linked_levels_are_taken_out_to_rounding(shape):
    rng = np.random.default_rng(1)
    keys = keys_of(shape, 72_000, rng)
    weights = np.exp(effects(keys, rng))
    absorber = Absorber(keys, weights)
    residual = absorber.demean(rng.normal(size=72_000))
    for key in keys:
        assert np.abs(np.bincount(key, weights * residual) / np.bincount(key, weights)).max() < 1e-8
    np.testing.assert_allclose(absorber.demean(residual + effects(keys, rng)), residual, atol=1e-7)


def test_the_levels_of_two_keys_do_not_depend_on_the_solver(request):
    rng = np.random.default_rng(2)
    keys, x = keys_of("movers", 600, rng), rng.normal(size=600)
    factorised = Absorber(keys, np.ones(600)).levels(x)
    request.getfixturevalue("iterative")
    for found, expected in zip(Absorber(keys, np.ones(600)).levels(x), factorised):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_two_keys_lose_a_level_for_each_part_that_they_fall_into():
    row = np.arange(120_000)
    unit, period = row // 4, row % 4
    assert rank_bound([unit, period]) == 30_000 + 4 - 1
    assert rank_bound([unit, unit // 30 * 4 + period]) == 30_000 + 4_000 - 1_000
    assert rank_bound([unit, period, unit // 30]) == 30_000 + 4 - 1


def test_a_long_search_can_be_cancelled_and_one_that_runs_out_of_steps_says_so(monkeypatch):
    rng = np.random.default_rng(0)
    keys, x = keys_of("chain", 8000, rng), rng.normal(size=8000)

    def cancel(share, stage):
        raise Cancelled

    with pytest.raises(Cancelled):
        Absorber(keys, np.ones(8000), cancel).demean(x)
    monkeypatch.setattr(schur, "MOST_STEPS", 3)
    with pytest.raises(core.SpilloverError, match="fixed effects did not converge"):
        Absorber(keys, np.ones(8000)).demean(x)


@pytest.mark.parametrize("family", [POISSON, LOGIT], ids=lambda family: family.name)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_fit_does_not_depend_on_the_solver(request, shape, family):
    rng = np.random.default_rng(3)
    keys, x = keys_of(shape, 2000, rng), rng.normal(size=(2000, 2))
    mean = family.mean(x @ [0.4, -0.2] + effects(keys, rng) / 3)
    y = 1.0 * (rng.random(2000) < mean if family.binary else rng.poisson(mean))
    kept = informative_rows(keys, y, family.binary)
    x, y, keys = x[kept], y[kept], renumbered(*(key[kept] for key in keys))
    request.getfixturevalue("monkeypatch").setattr(schur, "_FEW_LEVELS", 10**6)
    factorised = fit_glm(family, x, y, silent, keys=keys)
    request.getfixturevalue("iterative")
    found = fit_glm(family, x, y, silent, keys=keys)
    assert found.converged and factorised.converged
    np.testing.assert_allclose(found.coefficients, factorised.coefficients, atol=1e-7)
    np.testing.assert_allclose(found.covariance, factorised.covariance, rtol=1e-6)
    np.testing.assert_allclose(found.scores, factorised.scores, atol=1e-5)


@pytest.mark.parametrize("absorbed", [True, False])
def test_a_poisson_fit_of_flows_of_all_sizes_does_not_depend_on_their_unit(absorbed):
    rng = np.random.default_rng(4)
    keys, x = keys_of("trade", 3000, rng)[:2], rng.normal(size=(3000, 2))
    offset = 2 * rng.normal(size=3000)
    y = np.exp(x @ [1.5, -1] + 2.5 * effects(keys, rng) + offset) * rng.gamma(2, size=3000)
    y[rng.random(3000) < 0.2] = 0
    assert y.max() > 1e10 * y[y > 0].min()
    x, keys = (x, keys) if absorbed else (np.column_stack([x, np.ones(3000)]), [])
    fits = {
        c: fit_glm(POISSON, x, c * y, silent, keys=keys, offset=offset) for c in (1e-15, 1, 1e12)
    }
    full = np.hstack([x, dummies(keys)]) if absorbed else x
    for unit, fit in fits.items():
        assert fit.converged
        np.testing.assert_allclose(fit.coefficients[:2], fits[1].coefficients[:2], rtol=1e-9)
        assert np.abs(full.T @ (y - np.exp(fit.index) / unit)).max() < 1e-8 * y.sum()
        rest = fit.index - offset - x @ fit.coefficients
        np.testing.assert_allclose(full @ np.linalg.lstsq(full, rest, None)[0], rest, atol=1e-7)


def test_a_poisson_fit_of_one_rate_is_the_events_over_the_exposure():
    y, exposure = np.array([0.0, 3, 1, 8]), np.array([1.0, 2, 3, 10])
    fit = fit_glm(POISSON, np.ones((4, 1)), y, silent, offset=np.log(exposure))
    assert np.exp(fit.coefficients) == pytest.approx([12 / 16])
    assert fit.covariance[0, 0] == pytest.approx(1 / 12)
    assert fit.log_likelihood == pytest.approx(stats.poisson.logpmf(y, exposure * 12 / 16).sum())


@pytest.mark.parametrize("shape", ["movers", "trade"])
def test_redundant_columns_are_told_apart_by_their_cause(shape):
    rng = np.random.default_rng(5)
    keys, (a, b) = keys_of(shape, 12_000, rng), rng.normal(size=(2, 12_000))
    level = 1e6 + effects(keys, rng)
    columns = {"a": a, "level": level, "b": b + level, "sum": a - 2 * b, "one": np.ones(12_000)}
    found = redundant(columns, Absorber(keys, np.ones(12_000)))
    assert (found.absorbed, found.collinear) == (["level", "one"], ["sum"])
    found = redundant(columns, None)
    assert (found.absorbed, found.collinear) == (["one"], ["sum"])
