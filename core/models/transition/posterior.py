"""One half of the transition model under a weak prior, and its marginal likelihood.

Every coefficient is N(0, PRIOR_SD²). For that, the covariates are standardised over the rows of
both halves, and the neighbours' terms are taken as they are.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ...data.term import Term
from ...inference.basis import well_conditioned
from ...inference.covariance import linked_pairs, linked_rows
from ...inference.design import Design
from ...inference.estimates import Estimates
from ...inference.families import GlmFamily
from ...inference.glm import fit_glm, require_converged
from ...inference.marginal import Marginal, log_marginal_likelihood
from ...progress import Progress, portion

PRIOR_SD = 2.5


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

    def log_marginal_likelihood(self, seed: int, progress: Progress) -> Marginal:
        return log_marginal_likelihood(
            self.family, self.x, self.y, self.mode, self.covariance, PRIOR_SD, seed, progress
        )
