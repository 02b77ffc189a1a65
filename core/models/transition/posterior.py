"""One half of the transition model under a weak prior, and its marginal likelihood.

Every coefficient is N(0, PRIOR_SD²). For that, the covariates are standardised over the rows of
both halves, and the neighbours' terms are taken as they are.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import gammaln, logsumexp

from ...data.term import Term
from ...inference.basis import well_conditioned
from ...inference.covariance import linked_pairs, linked_rows
from ...inference.design import Design
from ...inference.estimates import Estimates
from ...inference.families import GlmFamily
from ...inference.glm import fit_glm, require_converged
from ...progress import Progress, portion

PRIOR_SD = 2.5
_IMPORTANCE_DRAWS = 600
_DEGREES_OF_FREEDOM = 12


class HalfPosterior:
    def __init__(
        self,
        family: GlmFamily,
        covariates: Design,
        rows: np.ndarray,
        neighbours: Mapping[Term, np.ndarray],
        y: np.ndarray,
        progress: Progress,
    ) -> None:
        """`covariates` run over both halves, of which `rows` is this one's mask."""
        self.family, self.y = family, y
        self.terms = [*covariates.terms, *neighbours]
        basis = well_conditioned(covariates.matrix, portion(progress, 0, 0))
        self.x = np.asfortranarray(np.column_stack([basis.matrix[rows], *neighbours.values()]))
        """The columns on the prior's scale."""
        fit = require_converged(fit_glm(family, self.x, y, progress, prior_sd=PRIOR_SD), family)
        self.mode, self.log_likelihood = fit.coefficients, fit.log_likelihood
        self.covariance = fit.covariance
        """The inverse of the posterior's curvature at its mode."""
        of_covariates = covariates.to_original() @ basis.to_columns
        self.to_original = block_diag(of_covariates, np.eye(len(neighbours)))

    def estimates(self, links: sparse.csr_matrix | None, level: float) -> Estimates:
        """The mode on the original scale. `links` join rows that explain each other."""
        covariance = self.covariance
        if links is not None:
            row_score = self.family.score_and_information(self.x @ self.mode, self.y)[0]
            scores = self.x * row_score[:, None]
            covariance = covariance + linked_rows(covariance, scores, linked_pairs(links))
        return Estimates.of(self.terms, self.mode, covariance, level).transformed(self.to_original)

    def log_marginal_likelihood(self, seed: int, progress: Progress) -> tuple[float, float]:
        """The log of the mean of L(b) prior(b) / q(b) over draws from q, and its Monte Carlo error.

        q is a multivariate t with the posterior's mode and curvature. Its draws come in pairs that
        mirror each other.
        """
        rng, size, nu = np.random.default_rng(seed), len(self.mode), _DEGREES_OF_FREEDOM
        root = np.linalg.cholesky(self.covariance)
        # The prior's normalising constant over that of q.
        constant = gammaln(nu / 2) - gammaln((nu + size) / 2) + np.log(root.diagonal()).sum()
        constant += size * np.log(np.sqrt(nu / 2) / PRIOR_SD)
        log_ratios, pairs_at_once = np.empty((0, 2)), max(200_000 // len(self.y), 1)
        while True:
            progress(0, "Computing the marginal likelihood")
            t = rng.standard_normal((pairs_at_once, size))
            t /= np.sqrt(rng.chisquare(nu, (pairs_at_once, 1)) / nu)
            draws = self.mode + np.vstack([t, -t]) @ root.T
            log_posterior = self.family.log_likelihood(draws @ self.x.T, self.y).sum(axis=1)
            log_posterior -= (draws**2).sum(axis=1) / (2 * PRIOR_SD**2)
            log_q = -(nu + size) / 2 * np.log1p((t**2).sum(axis=1) / nu)
            log_ratios = np.vstack([log_ratios, (log_posterior.reshape(2, -1) - log_q).T])
            if log_ratios.size < _IMPORTANCE_DRAWS:
                continue
            log_mean = logsumexp(log_ratios) - np.log(log_ratios.size)
            by_pair = np.exp(log_ratios - log_mean).mean(axis=1)
            error = float(by_pair.std() / np.sqrt(len(by_pair)))
            if error < 0.02 or log_ratios.size >= 20 * _IMPORTANCE_DRAWS:
                return float(log_mean + constant), error
