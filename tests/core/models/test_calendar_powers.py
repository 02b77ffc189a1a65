"""Powers and products of a calendar year, and terms that are truly collinear."""

import numpy as np
import pandas as pd
import pytest
from maps import lattice, numbered
from scipy.special import expit

from spillover import core
from spillover.core import SpilloverError
from spillover.core.inference.draws import covariance_root, draws_from_root

ROOK = numbered(lattice(5, 5))
KEYS = {"id": "id", "time": "year", "check": False}


def panel(years):
    rng, size = np.random.default_rng(0), 25 * years
    x, year = rng.normal(size=size), np.repeat(np.arange(2008 - years, 2008), 25)
    return pd.DataFrame({"id": np.arange(size) % 25, "year": year, "x": x}).assign(
        y=x + rng.normal(size=size),
        war=1 * (rng.random(size) < expit(x - 1)),
        riots=rng.poisson(np.exp(0.3 * x)),
        z=rng.normal(size=size),
    )


PANEL = panel(15)
UNITS = PANEL.head(25).assign(
    year=1993 + np.arange(25) * 4 % 15, days=lambda t: np.exp(t.y), ended=1
)
SPELLS = {"id": "id", "end": "days", "event": "ended"}


def linear(table=PANEL, **options):
    return core.lag_model(table, ROOK, **KEYS, y="y", dependence="none", **options)


@pytest.mark.parametrize("degree", [3, 4, 5])
def test_a_polynomial_agrees_with_least_squares_on_legendre_polynomials(degree):
    found = linear(x=["x", "year"], terms=[f"year^{power}" for power in range(2, degree + 1)])
    basis = np.polynomial.legendre.legvander((PANEL["year"] - 2000) / 7, degree)
    expected = np.linalg.lstsq(np.column_stack([PANEL["x"], basis]), PANEL["y"], rcond=None)[0]
    highest = np.polynomial.legendre.leg2poly(expected[1:])[-1] / 7**degree
    estimates = found.estimates["estimate"]
    assert list(estimates[["x", f"(year-2000)^{degree}"]]) == pytest.approx([expected[0], highest])
    assert sum("'year' is too far from 0" in note for note in found.warnings) == 1


@pytest.mark.parametrize(
    ("model", "table", "options"),
    [
        (core.lag_model, PANEL, {**KEYS, "y": "y", "fixed_effects": "unit"}),
        (core.autologistic, PANEL, {**KEYS, "y": "war", "method": "pseudo"}),
        (core.transition_model, PANEL, {**KEYS, "y": "war"}),
        (core.count_model, PANEL, {**KEYS, "y": "riots"}),
        (core.cox_model, UNITS, {**SPELLS, "check": False}),
        (core.lag_duration, UNITS, {"id": "id", "duration": "days"}),
        (
            core.split_population,
            UNITS,
            {**SPELLS, "method": "ml", "frailty": "none", "split": False},
        ),
    ],
)
def test_every_model_fits_a_cubic_as_if_it_were_centred(model, table, options):
    middle = int(round(table["year"].mean(), -1))
    raw, centred = (
        model(table, ROOK, **options, x=["x", "year"], terms=f"{year}^2; {year}^3")
        for year in ("year", f"(year-{middle})")
    )
    pd.testing.assert_frame_equal(raw.estimates, centred.estimates)


def test_products_are_centred_and_other_terms_left_as_typed():
    found = linear(x=["x", "z", "year"], terms='x*Year; "year"*x*year; z*year; year^2')
    expected = linear(x=["x", "z", "year"], terms="x*(year-2000); x*(year-2000)^2; z*year; year^2")
    np.testing.assert_allclose(found.estimates, expected.estimates, rtol=1e-6)
    assert {"x*(Year-2000)", "z*year", "year^2"} <= set(found.estimates.index)


def test_a_square_keeps_its_name_and_gets_no_note():
    found = linear(x=["x", "year"], terms="year^2")
    assert "year^2" in found.estimates.index and not found.warnings


def test_powers_that_cannot_be_centred_get_advice():
    ready_made = PANEL.assign(year2=PANEL["year"] ** 2, year3=PANEL["year"] ** 3)
    with pytest.raises(SpilloverError, match=r"'year3' follows almost exactly .* centre it"):
        linear(ready_made, x=["year", "year2", "year3"])
    with pytest.raises(SpilloverError, match=r"'year\^4' follows almost exactly .* centre it"):
        linear(panel(7), x="year", terms="year^2; year^4")


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_true_collinearity_is_named_beside_a_cubic(precision):
    table = PANEL.assign(total=(PANEL["x"] + PANEL["z"]).astype(precision))
    with pytest.raises(SpilloverError, match="'total' can be computed exactly from 'x' and 'z',"):
        linear(table, x=["year", "x", "z", "total"], terms="year^2; year^3")


def test_three_years_bear_no_cubic():
    with pytest.raises(SpilloverError, match=r"\^3' can be computed exactly from 'year'"):
        linear(panel(3), x="year", terms="year^2; year^3")


def test_draws_keep_the_errors_of_a_year_and_its_square_cancelling():
    x = np.vander(np.arange(1993.0, 2008), 3)
    inverse = np.linalg.inv(np.linalg.qr(x, mode="r"))
    draws = draws_from_root(
        np.zeros(3), covariance_root(inverse @ inverse.T), np.random.default_rng(0), 20_000
    )
    leverage = (np.linalg.qr(x)[0] ** 2).sum(axis=1)
    np.testing.assert_allclose((draws @ x.T).std(axis=0), np.sqrt(leverage), rtol=0.03)
