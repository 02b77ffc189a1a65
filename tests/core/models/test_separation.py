"""Terms without a finite estimate, against a linear programme on a dummy for every effect."""

import numpy as np
import pandas as pd
import pytest
from durations import queen
from hypothesis import assume, example, given
from hypothesis import strategies as st
from maps import numbered
from references import refused
from scipy import stats
from scipy.optimize import linprog

from spillover import core
from spillover.core.inference.separation import separating_terms

LATTICE, KEYS = numbered(queen(6, 5)), {"id": "id", "time": "t", "check": False}


def can_run_off(x, keys, side):
    """For each column of x, whether some direction that lowers no row's likelihood moves it."""
    full = np.column_stack([x, np.ones(len(x)), *(np.eye(key.max() + 1)[key] for key in keys)])
    bounds = [(-1, 1)] * x.shape[1] + [(None, None)] * (full.shape[1] - x.shape[1])
    limits = np.vstack([full[side <= 0], -full[side >= 0]])
    return [
        any(
            linprog(sign * aim, limits, np.zeros(len(limits)), bounds=bounds).fun < -1e-6
            for sign in (1, -1)
        )
        for aim in np.eye(x.shape[1], full.shape[1])
    ]


@given(st.integers(0, 2**32), st.integers(0, 2), st.floats(0.1, 0.7), st.booleans())
@example(seed=24269, kinds=2, pinned=0.5, binary=False)
def test_it_finds_what_a_dense_programme_finds(seed, kinds, pinned, binary):
    rng = np.random.default_rng(seed)
    x = 1.0 * rng.integers(0, 3, (16, 2)) * (rng.random((16, 2)) < 0.4)
    assume(np.linalg.matrix_rank(x - x.mean(axis=0)) == 2)
    keys = [np.unique(rng.integers(0, 4, 16), return_inverse=True)[1] for _ in range(kinds)]
    side = rng.choice([-1, 1] if binary else [-1], 16) * (rng.random(16) > pinned)
    found = separating_terms("ab", stats.zscore(x), keys, side)
    expected = [term for term, runs in zip("ab", can_run_off(x, keys, side)) if runs]
    assert bool(found) == bool(expected) and set(found) <= set(expected)


def panel():
    rng, (t, unit) = np.random.default_rng(0), np.indices((12, 30)).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "x": rng.normal(size=360), "y": rng.poisson(1, 360)})
    table["on"] = 1 * (table["y"] > 0)
    table["calm"] = 1.0 * ((table["y"] == 0) & (unit >= 25) & (t > 5))
    return table


def hidden(table, kind):
    """Rows without events, marked by a term that also marks whole units or periods."""
    whole = {"unit": table["id"] < 12, "period": table["t"] < 4}
    return table["calm"] + sum(rows for name, rows in whole.items() if kind in (name, "both"))


@pytest.mark.parametrize("kind", ["unit", "period", "both"])
@pytest.mark.parametrize(
    "options",
    [{}, {"form": "loglinear"}, {"form": "loglinear", "distribution": "poisson", "cluster": True}],
)
def test_a_count_term_that_separates_with_the_effects_is_named(kind, options):
    table = panel().assign(truce=lambda t: hidden(t, kind))
    options = {**KEYS, **options, "y": "y", "x": ["x", "truce"], "fixed_effects": kind}
    with refused("keeps rising as 'truce' takes"):
        core.count_model(table, LATTICE, **options)
    table.loc[table["calm"].idxmax(), "y"] = 30
    assert abs(core.count_model(table, LATTICE, **options).estimates["estimate"]["truce"]) < 5


def test_a_combination_of_count_terms_is_named():
    table = panel().assign(z=lambda t: t["x"] + hidden(t, "unit"))
    with refused("keeps rising as 'x' and 'z' take"):
        core.count_model(table, LATTICE, **KEYS, y="y", x=["x", "z"], fixed_effects="unit")


def test_a_term_that_varies_only_in_units_without_events_has_no_estimate():
    table = panel().assign(y=lambda t: t["y"] * (t["id"] > 4), z=lambda t: t["x"] * (t["id"] <= 4))
    with refused("'z'"):
        core.count_model(table, LATTICE, **KEYS, y="y", x="z", fixed_effects="unit")


@pytest.mark.parametrize(
    "options", [{"fixed_effects": "both"}, {"fixed_effects": "period", "frailty": "iid"}]
)
def test_a_binary_term_that_separates_with_the_effects_is_named(options):
    table = panel().assign(truce=lambda t: hidden(t, options["fixed_effects"]))
    with refused("Separation: .*, 'truce' can predict"):
        core.autologistic(
            table, LATTICE, **KEYS, y="on", x=["x", "truce"], method="pseudo", **options
        )


def spells(size):
    rng = np.random.default_rng(0)
    x, time = rng.normal(size=size), rng.exponential(size=size)
    table = pd.DataFrame({"id": range(size), "x": x, "t": time.clip(max=2), "event": time < 2})
    return table.assign(safe=1.0 * (table["id"] == time.argmax()))


@pytest.mark.parametrize(("term", "named"), [("safe", "'safe'"), ("mixed", "'x' and 'mixed'")])
def test_one_unit_among_many_can_make_a_cox_likelihood_monotone(term, named):
    table = spells(10_000).assign(mixed=lambda t: t["safe"] + t["x"])
    with refused(f"no maximum: {named} can"):
        core.cox_model(table, id="id", end="t", event="event", x=["x", term])


def test_a_bayesian_fit_names_the_term_that_only_its_prior_holds():
    options = {"id": "id", "end": "t", "event": "event", "frailty": "none", "max_draws": 200}
    result = core.split_population(spells(40), **options, x=["x", "safe"], split=False)
    assert "Separation: 'survival:safe' can mark rows without any event" in result.verdict
