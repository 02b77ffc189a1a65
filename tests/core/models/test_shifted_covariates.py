"""A fit is the same whether the powers of a year are taken about 0 or about its middle."""

import numpy as np
import pandas as pd
import pytest
from maps import lattice, numbered
from scipy.special import expit

from spillover import core
from spillover.core import SpilloverError
from spillover.core.inference.basis import well_conditioned
from spillover.core.inference.draws import covariance_root, draws_from_root

ROOK = numbered(lattice(6, 6))
KEYS = {"id": "id", "time": "year", "check": False}
EVENTS = {**KEYS, "y": "war", "method": "pseudo"}
SPELLS = {"id": "id", "end": "days", "event": "ended"}


def panel(years):
    rng, size = np.random.default_rng(years), 36 * years
    x, year = rng.normal(size=size), np.repeat(np.arange(2008 - years, 2008), 36)
    trend = (year - year.mean()) / (years / 2)
    index = 0.5 * x + np.tile(rng.normal(0, 0.5, 36), years) + trend**3 - trend**2
    return pd.DataFrame({"id": np.arange(size) % 36, "year": year, "x": x}).assign(
        centred=year - 2008 + years // 2,
        war=1 * (rng.random(size) < expit(index)),
        riots=rng.poisson(np.exp(index + 0.5)),
        days=np.exp(rng.normal(size=size) - index),
        ended=1,
    )


def both_forms(model, table, network, degree, **options):
    return [
        model(
            table,
            network,
            x=["x", year],
            terms=[f"{year}^{power}" for power in range(2, degree + 1)],
            **options,
        )
        for year in ("year", "centred")
    ]


def unmoved(estimates, degree):
    """The rows that a shift leaves as they are: all but the intercept and the lower powers."""
    lower = ["(Intercept)"] + [
        f"{year}{power}" for year in ("year", "centred") for power in ("", "^2")[: degree - 1]
    ]
    return estimates[[term.rpartition(":")[2] not in lower for term in estimates.index]]


@pytest.mark.parametrize(("years", "degree"), [(7, 2), (43, 3), (60, 3)])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (core.autologistic, {**EVENTS, "fixed_effects": "unit"}),
        (core.autologistic, {**EVENTS, "frailty": "iid"}),
        (core.transition_model, {**KEYS, "y": "war"}),
        (core.count_model, {**KEYS, "y": "riots"}),
        (core.count_model, {**KEYS, "y": "riots", "fixed_effects": "unit", "cluster": True}),
    ],
)
def test_typed_powers_keep_their_names_and_give_the_centred_fit(model, options, years, degree):
    raw, centred = both_forms(model, panel(years), ROOK, degree, **options)
    assert any(term.endswith(f"year^{degree}") for term in raw.estimates.index)
    assert len(raw.warnings) == len(centred.warnings)
    for name in {"estimates", "corrected"} & set(raw.tables):
        found, expected = (
            unmoved(one.tables[name].set_index("term"), degree)[["estimate", "se"]]
            for one in (raw, centred)
        )
        np.testing.assert_allclose(found, expected, rtol=1e-3)
    found, expected = (one.tables["average_effects"] for one in (raw, centred))
    np.testing.assert_allclose(found["estimate"], expected["estimate"], rtol=1e-3)
    # The widths come from 500 pairs of other draws.
    widths = [table["upper"] - table["lower"] for table in (found, expected)]
    np.testing.assert_allclose(*widths, rtol=0.25)


@pytest.mark.parametrize(("years", "degree"), [(7, 2), (60, 3)])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (core.cox_model, {**SPELLS, "check": False}),
        (core.lag_duration, {"id": "id", "duration": "days"}),
        (core.split_population, {**SPELLS, "method": "ml", "frailty": "none", "split": False}),
    ],
)
def test_durations_give_the_centred_fit(model, options, years, degree):
    table = panel(years).sample(144, random_state=0).assign(id=range(144))
    raw, centred = both_forms(model, table, numbered(lattice(12, 12)), degree, **options)
    found, expected = (unmoved(one.estimates, degree)[["estimate", "se"]] for one in (raw, centred))
    np.testing.assert_allclose(found, expected, rtol=1e-3)
    if "schoenfeld" in raw.tables:
        found, expected = (one.tables["schoenfeld"].iloc[-1] for one in (raw, centred))
        assert found["df"] == expected["df"]
        assert found["chi_square"] == pytest.approx(expected["chi_square"], rel=1e-3)


def test_a_prior_leaves_a_year_its_curvature():
    raw, centred = both_forms(
        core.transition_model, panel(20), ROOK, 2, **KEYS, y="war", separation="shrink"
    )
    found, expected = (one.tables["halves"]["log_marginal_likelihood"] for one in (raw, centred))
    np.testing.assert_allclose(found, expected, atol=0.15)


def test_the_bayesian_split_population_says_that_its_prior_holds_a_square_down():
    table = panel(7).sample(36, random_state=0).assign(id=range(36))
    options = {**SPELLS, "frailty": "none", "split": False, "compare": False, "max_draws": 4000}
    found = core.split_population(table, ROOK, x=["x", "year"], terms="year^2", **options)
    assert "give 'survival:year^2' almost exactly" in found.verdict


@pytest.mark.parametrize("years", [6, 7, 8, 30])
def test_two_spellings_of_one_square_are_collinear(years):
    table = panel(years)
    with pytest.raises(SpilloverError, match="collinear"):
        core.lag_model(table, ROOK, **KEYS, y="days", x="year", terms="year^2; centred^2")


def test_a_basis_replaces_only_the_nearly_collinear_columns():
    table = panel(15)
    x = np.column_stack([table["x"], table["year"], table["year"] ** 2, table["days"]])
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    basis = well_conditioned(x)
    assert list(basis.replaced) == [2]
    np.testing.assert_array_equal(basis.matrix[:, [0, 1, 3]], x[:, [0, 1, 3]])
    np.testing.assert_allclose(basis.matrix, x @ basis.to_columns, atol=1e-9)
    np.testing.assert_allclose(np.corrcoef(basis.matrix.T)[2, :2], 0, atol=1e-6)


def test_draws_use_the_cholesky_factor_and_bear_a_singular_covariance():
    covariance = np.array([[4.0, -1.0], [-1.0, 2.0]])
    found = draws_from_root(np.ones(2), covariance_root(covariance), np.random.default_rng(0), 4)
    noise = np.random.default_rng(0).standard_normal((2, 2)) @ np.linalg.cholesky(covariance).T
    np.testing.assert_allclose(
        found, 1 + np.array([[0, 0], noise[0], -noise[0], noise[1], -noise[1]])
    )
    root = covariance_root(np.array([[1.0, 2, 0], [2, 4, 0], [0, 0, 0]]))
    found = draws_from_root(np.zeros(3), root, np.random.default_rng(0))
    np.testing.assert_allclose(found, found[:, :1] * [1, 2, 0], atol=1e-6)
