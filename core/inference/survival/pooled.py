"""Maximum likelihood for the model without frailties."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from ...data.term import Term
from ...errors import SpilloverError
from ...progress import Progress
from ...words import quoted
from ..basis import well_conditioned
from .likelihood import SurvivalLikelihood, SurvivalModel

# On the standardised scale, less information than this means a standard error above 100.
_FLAT = 1e-4
_MOST_NEWTON_STEPS = 30
_DELTA = 1e-5


@dataclass(frozen=True)
class SurvivalFit:
    """The model's terms, standardised and with the shape as its log."""

    values: np.ndarray
    information: np.ndarray
    log_likelihood: float
    diverging: list[Term]
    """The terms that run off to infinity, or had not settled, if this is no true maximum."""

    @property
    def aic(self) -> float:
        return 2 * (len(self.values) - self.log_likelihood)

    def covariance_root(self) -> np.ndarray:
        """R, for which R R' is the inverse information."""
        return np.linalg.inv(np.linalg.cholesky(self.information)).T


def local_maximum(model: SurvivalModel, start: np.ndarray, progress: Progress) -> SurvivalFit:
    """The maximum that is reached from `start`, by a search on well-conditioned columns."""
    x, z = well_conditioned(model.rows.x), well_conditioned(model.rows.z)
    to_columns = block_diag(x.to_columns, z.to_columns, np.eye(len(model.scale_terms)))
    to_basis = np.linalg.inv(to_columns)
    rows = replace(model.rows, x=x.matrix, z=z.matrix)
    fit = _search(replace(model, rows=rows), to_basis @ start, progress)
    information = to_basis.T @ fit.information @ to_basis
    return replace(fit, values=to_columns @ fit.values, information=information)


def _search(model: SurvivalModel, start: np.ndarray, progress: Progress) -> SurvivalFit:
    """BFGS, and then Newton's method with the information from central differences of the score."""
    likelihood = SurvivalLikelihood(model)

    def score(values: np.ndarray) -> np.ndarray:
        return likelihood.gradient(model.point(values[None])).of_terms()[0]

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        progress(0, "Maximising the likelihood")
        value = likelihood.by_row(model.point(values[None])).sum()
        return (-value, -score(values)) if np.isfinite(value) else (1e300, values)

    with np.errstate(all="ignore"):
        values = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-7}).x
        deltas = _DELTA * np.eye(len(values))
        for _ in range(_MOST_NEWTON_STEPS):
            changes = np.array([score(values - delta) - score(values + delta) for delta in deltas])
            information = np.nan_to_num(changes + changes.T) / (4 * _DELTA)
            eigenvalues, eigenvectors = np.linalg.eigh(information)
            if eigenvalues[0] < _FLAT:
                unsettled = np.abs(eigenvectors[:, eigenvalues < _FLAT]).max(axis=1) > 0.1
                break
            step = np.linalg.solve(information, score(values))
            unsettled = np.abs(step) > 1e-6
            highest = loss(values)[0] + 1e-9
            for length in 0.5 ** np.arange(20):
                if loss(values + length * step)[0] <= highest:
                    values = values + length * step
                    break
            if not unsettled.any():
                break
        terms = model.terms if model.immune else [*model.survival.terms, *model.scale_terms]
        diverging = [terms[at] for at in np.flatnonzero(unsettled)]
        return SurvivalFit(values, information, -loss(values)[0], diverging)


def no_maximum(diverging: list[Term]) -> SpilloverError:
    return SpilloverError(
        f"The likelihood has no maximum: {quoted(diverging)} can grow without limit, as happens "
        "when a group has no events or all events come at one time. Take the term out, or merge "
        "its rare categories.",
        "x",
    )


def constant_hazard(model: SurvivalModel) -> np.ndarray:
    """Starting values for the model without its immune stage."""
    start = np.zeros(model.rows.x.shape[1] + len(model.scale_terms))
    start[0] = model.rows.log_mean_duration()
    return start


def fit_plain(model: SurvivalModel, progress: Progress) -> SurvivalFit:
    """The maximum of a model that has no immune stage. Stops if there is none."""
    fit = local_maximum(model, constant_hazard(model), progress)
    if fit.diverging:
        raise no_maximum(fit.diverging)
    return fit
