"""The lag model as a family of candidates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..lag.evidence import held_out_error, log_marginal_likelihood
from ..lag.filter import Filter
from ..lag.least_squares import LeastSquares
from ..lag.regression import Regression, regress
from ..lag.responses import responses
from ..lag.sample import LagSample, read_lag_sample, regressors
from ..lag.wording import bound_doubt
from ..models.lagmodel import lag_model
from ..models.lagmodel_summary import cautions
from ..networks.network import Network
from ..progress import Progress
from .family import Candidate, Family, Response
from .scenario import Scenario


def spread(
    weights: Sequence[sparse.csr_matrix],
    rhos: np.ndarray,
    pushes: Sequence[tuple[np.ndarray, np.ndarray]],
    held: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Draws by units of the response to a sum of pushes: vectors, each with a size in every draw.

    The `held` units feel nothing from their neighbours.
    """
    free = sparse.diags(1.0 * ~held)
    inverse = Filter(
        [sparse.csr_matrix(free @ w) for w in weights], np.zeros(len(held)), progress
    ).at(rhos[0])
    total = np.zeros((len(rhos), len(held)), np.float32)
    for push, sizes in pushes:
        basis, shares = responses(inverse, rhos, push)
        total += (shares * sizes[:, None]).astype(np.float32) @ basis.T.astype(np.float32)
    return total


class LagFamily(Family):
    FUNCTION = staticmethod(lag_model)
    WORDS = "lag model"
    STRENGTH = "rho"
    SCORE, HIGHER_IS_BETTER = "RMSE", False
    VALIDATION = (
        "The model is refitted by the exact likelihood of the other outcomes, and predicts the "
        "held-out ones from those."
    )
    EVIDENCE = (
        "The posterior probabilities are exact for flat priors on the coefficients and on log "
        "sigma, with rho uniform from -1 to 1."
    )
    IMPACTS = "Averaged impacts of one unit more of a covariate"
    EFFECT = "{outcome}"
    RESPONSE = (
        "The effect is the new equilibrium within the period, with all feedback between "
        "neighbours. An outcome that is changed is held at its new value."
    )
    sample: LagSample

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_lag_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.panel, self.outcome = sample.networks, sample.panel, sample.outcome

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        regression, level = regress(self.sample, chosen, self.options, progress), self.options.level
        estimates, fit = regression.estimates(level), regression.fit
        self.notes.extend(cautions(regression, self.options))
        rho, lower, upper = estimates.loc[regression.rho_terms[0], ["estimate", "lower", "upper"]]
        normalised = self.options.normalise != "none"
        if normalised and abs(rho) > 1:
            self.notes.append(
                f"On '{self.name_of(chosen)}', rho is {rho:.2f}, outside its prior's range, so "
                "that network's probability is understated. Use spectral normalisation."
            )
        return Candidate(
            self.name_of(chosen),
            chosen[0],
            estimates,
            fit.log_likelihood,
            regression.parameter_count,
            (rho, lower, upper),
            regression.impacts,
            partial(held_out_error, regression),
            regression.values,
            partial(self._respond, regression, progress),
            partial(log_marginal_likelihood, regression, normalised),
            bound_doubt(fit),
        )

    def aic_without_network(self, progress: Progress) -> float:
        design = regressors(
            self.sample, [], False, self.options.lagged_outcome, self.options.fixed_effects
        )
        ols = LeastSquares(self.sample.y, design)
        return 2 * (ols.parameter_count - ols.log_likelihood)

    def check(self, scenario: Scenario) -> None:
        self._rows(scenario)
        if scenario.variable:
            scenario.term(self.sample.covariates)

    def _rows(self, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
        """Those of the period, and among them the picked."""
        rows = self.panel.period == self.panel.read_period(scenario.period)
        return rows, scenario.picked(self.panel.take(rows), "the model could not use its row")

    def _respond(self, regression: Regression, progress: Progress, scenario: Scenario) -> Response:
        (rows, picked), (rhos, slopes) = self._rows(scenario), regression.draws
        panel = self.panel.take(rows)
        weights = [matrix[rows][:, rows] for matrix in regression.fit.inverse.filter.weights]
        if scenario.variable is None:
            pushes = [(picked * scenario.change(self.sample.y[rows]), np.ones(len(rhos)))]
        else:
            term = scenario.term(self.sample.covariates)
            change = picked * scenario.change(self.sample.covariates[term][rows])
            vectors = [change, *(matrix @ change for matrix in weights)]
            pushes = list(zip(vectors, slopes[:, regression.design.slopes[term]].T))
        held = picked & (scenario.variable is None)
        return Response(panel, spread(weights, rhos, pushes, held, progress), picked)
