"""Separation as a fit shows it, against a linear programme on a dummy for every effect."""

import numpy as np
import pytest
from references import refused
from scipy import stats
from scipy.optimize import linprog

from spillover.core.data.term import INTERCEPT, Term
from spillover.core.inference.absorb import Absorber
from spillover.core.inference.families import LOGIT, POISSON, PROBIT
from spillover.core.inference.fixed_effects import informative_rows, redundant
from spillover.core.inference.glm import fit_glm
from spillover.core.inference.separation import Separation, require_maximum, unbounded
from spillover.core.progress import silent

pytestmark = pytest.mark.parametrize("family", [LOGIT, PROBIT, POISSON], ids=lambda one: one.name)


def fitted(family, columns, y, keys):
    terms, x = [*map(Term, columns)], stats.zscore(np.column_stack([*columns.values()]))
    if not keys:
        terms, x = [INTERCEPT, *terms], np.column_stack([np.ones(len(y)), x])
    return terms, x, fit_glm(family, x, y, silent, keys=keys)


def checked(family, columns, y, keys=()):
    terms, x, fit = fitted(family, columns, y, keys)
    return require_maximum(family, terms, x, y, keys, fit, "'y'", silent)


def can_run_off(family, columns, y, keys):
    """The names of the columns that some direction moves while it lowers no row's likelihood."""
    effects = [np.eye(key.max() + 1)[key] for key in keys]
    full = np.column_stack([*columns.values(), np.ones(len(y)), *effects])
    bounds = [(-1, 1)] * len(columns) + [(None, None)] * (full.shape[1] - len(columns))
    limits = np.vstack([full[y == 0] if family.binary else full, -full[y > 0]])
    return [
        name
        for name, aim in zip(columns, np.eye(len(columns), full.shape[1]))
        if min(linprog(s * aim, limits, 0 * limits[:, 0], bounds=bounds).fun for s in (1, -1))
        < -1e-6
    ]


def small_table(family, seed):
    rng, count = np.random.default_rng(seed), seed % 4
    rows = 16 + (10 if family.binary else 4) * count
    keys, y = list(rng.integers(4, size=(count, rows))), 1.0 * (rng.random(rows) < 0.4)
    kept = informative_rows(keys, y, family.binary)
    columns = {name: rng.normal(size=rows) * (rng.random(rows) < 0.25) for name in "abc"}
    keys = [np.unique(key[kept], return_inverse=True)[1] for key in keys]
    return {name: values[kept].round(1) for name, values in columns.items()}, y[kept], keys


@pytest.mark.parametrize("seeds", [range(24), pytest.param(range(24, 300), marks=pytest.mark.long)])
def test_it_finds_what_a_dense_programme_finds(family, seeds):
    outcomes = set()
    for seed in seeds:
        columns, y, keys = small_table(family, seed)
        if len(set(y)) < 2:
            continue
        lost = redundant(columns, Absorber(keys, np.ones(len(y))) if keys else None)
        if lost.absorbed or lost.collinear:
            continue
        expected, named = can_run_off(family, columns, y, keys), []
        try:
            checked(family, columns, y, keys)
        except Separation as error:
            named = [name for name in columns if f"'{name}'" in str(error)]
        if named and not expected:
            # A maximum that rests only on rows which are all but certain is as good as none.
            terms, _, fit = fitted(family, columns, y, keys)
            expected = [term.name for term in unbounded(terms, fit.covariance)]
        assert bool(named) == bool(expected) and set(named) <= set(expected), seed
        outcomes.add(bool(named))
    assert outcomes == {True, False}


def panel(family, rows, level=0):
    rng = np.random.default_rng(0)
    keys, x = [rng.integers(size, size=rows) for size in (12, 7, 5)], rng.normal(size=rows)
    mean = family.mean((x / 2 + level + np.sin(keys[0]) / 2) * family.per_logit)
    return keys, x, 1.0 * (rng.random(rows) < mean if family.binary else rng.poisson(mean))


def test_terms_that_separate_only_beside_three_keys_are_named_and_no_others(family):
    keys, x, y = panel(family, 3000)
    calm = [np.arange(3000) == row for row in np.flatnonzero(y == 0)[:2]]
    hidden = calm[0] + 1.0 * (keys[0] < 4) - (keys[1] == 2) + 2 * (keys[2] > 2)
    with refused("with the absorbed effects, 'truce' predicts"):
        checked(family, {"x": x, "truce": hidden}, y, keys)
    with refused("effects, 'truce' and 'pact' each predict"):
        checked(family, {"x": x, "truce": hidden, "pact": calm[1] + 1.0 * keys[1]}, y, keys)
    with refused("effects, 'x' and 'z' together predict"):
        checked(family, {"x": x, "square": x**2, "z": x + hidden}, y, keys)
    with refused("Separation: 'truce' predicts"):
        checked(family, {"x": x, "truce": 1.0 * calm[0]}, y, keys)


@pytest.mark.long
def test_one_row_in_many_is_found_where_two_large_columns_cancel(family):
    keys, x, y = panel(family, 400_000)
    calm = np.arange(len(y)) == np.argmin(y)
    with refused("'x' and 'z' together predict"):
        checked(family, {"x": x, "z": x + calm + keys[0]}, y, keys[:2])


@pytest.mark.parametrize("count", [0, 3])
def test_a_rare_outcome_and_a_far_outlier_are_no_separation(family, count):
    keys, x, y = panel(family, 60_000, level=-6 if family is PROBIT else -7.5)
    keys = [key % 2 for key in keys[:count]]
    assert 10 < y.sum() < 100
    x[np.flatnonzero(y == 0)[0]] = -99_999
    slope = checked(family, {"x": x}, y, keys).coefficients[-1] / x.std()
    assert slope == pytest.approx(0.5 * family.per_logit, abs=0.3)


def test_rows_that_the_effects_alone_predict_leave_the_estimates_of_the_others(family):
    (unit, period, _), x, y = panel(family, 3000)
    # Early units are seen in late periods only without events, and late units never early.
    period = period + 7 * (unit >= 6)
    bridges = np.flatnonzero((y == 0) & (unit < 6))[:20]
    period[bridges] += 7
    others = ~np.isin(np.arange(3000), bridges)
    whole = checked(family, {"x": x}, y, [unit, period])
    part = checked(family, {"x": x[others]}, y[others], [unit[others], period[others]])
    assert family.mean(whole.index[bridges]).max() < 1e-7
    assert whole.coefficients / x.std() == pytest.approx(part.coefficients / x[others].std())
