"""What rests on the expansion of a likelihood: many refits at once, and marginal likelihoods."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy import stats
from scipy.special import logsumexp

from spillover.core.inference.expansion import MOST_COLUMNS
from spillover.core.inference.families import LINKS
from spillover.core.inference.glm import fit_glm
from spillover.core.inference.marginal import log_marginal_likelihood
from spillover.core.inference.refits import refitted
from spillover.core.progress import silent

PRIOR_SD = 2.5


def sample(family, rows, columns, tails=3):
    """Rare events, and covariates with outliers."""
    rng = np.random.default_rng(rows)
    x = np.column_stack([np.ones(rows), rng.standard_t(tails, (rows, columns - 1))])
    index = family.link(0.1) + x[:, 1:].sum(axis=1) * 0.4 / np.sqrt(columns)
    return x, 1.0 * (rng.random(rows) < family.mean(index))


def assert_refits_are_maxima(family, x, y):
    kept = np.random.default_rng(0).random((15, len(y))) > 0.1
    start = fit_glm(family, x, y, silent, prior_sd=PRIOR_SD).coefficients
    for rows, found in zip(kept, refitted(family, x, y, kept, start, 30, silent)):
        exact = fit_glm(family, x[rows], y[rows], silent, prior_sd=30)
        error = found - exact.coefficients
        assert np.sqrt(error @ np.linalg.solve(exact.covariance, error)) < 1e-3


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("size", [(80, 3), (600, 5), (8000, 5), (2000, MOST_COLUMNS + 1)])
def test_refits_equal_fits_from_scratch(link, size):
    assert_refits_are_maxima(LINKS[link], *sample(LINKS[link], *size))


def test_a_refit_may_lose_every_row_of_an_indicator():
    x, y = sample(LINKS["probit"], 500, 3)
    rare = np.isin(np.arange(500), [np.flatnonzero(y)[0], np.flatnonzero(y == 0)[0]])
    kept = np.array([~rare, np.ones(500, bool)])
    x = np.column_stack([x, rare])
    start = fit_glm(LINKS["probit"], x, y, silent, prior_sd=PRIOR_SD).coefficients
    found = refitted(LINKS["probit"], x, y, kept, start, 30, silent)
    exact = [fit_glm(LINKS["probit"], x[k], y[k], silent, prior_sd=30).coefficients for k in kept]
    assert found == pytest.approx(np.array(exact), abs=1e-3)


def by_quadrature(family, x, y, fit, points):
    nodes, weights = hermegauss(points)
    z = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    root = 1.5 * np.linalg.cholesky(fit.covariance)
    b = fit.coefficients + z @ root.T
    density = family.log_likelihood(b @ x.T, y).sum(axis=1)
    density += stats.norm.logpdf(b, 0, PRIOR_SD).sum(axis=1) + (z**2).sum(axis=1) / 2
    return logsumexp(density, b=np.outer(weights, weights).ravel() * np.linalg.det(root))


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("rows", "separated"), [(60, False), (400, True), (3000, False)])
def test_marginal_likelihoods_equal_quadrature_within_their_stated_error(link, rows, separated):
    family = LINKS[link]
    x, y = sample(family, rows, 2)
    if separated:
        x[:, 1] = (y == 0) & (np.arange(rows) % 5 == 0)
    fit = fit_glm(family, x, y, silent, prior_sd=PRIOR_SD)
    found, errors = np.transpose(
        [
            log_marginal_likelihood(
                family, x, y, fit.coefficients, fit.covariance, PRIOR_SD, seed, silent
            )
            for seed in range(12)
        ]
    )
    missed = found - by_quadrature(family, x, y, fit, 30 if rows > 1000 else 80)
    assert errors.max() < (0.001 if rows > 1000 else 0.02)
    assert abs(missed.mean()) < 3 * errors.mean() / np.sqrt(12) + 1e-4
    assert missed.std() < 2 * errors.mean()
