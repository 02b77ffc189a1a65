"""Logistic regression by Newton's method, with separation found and named."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.special import expit

from ..errors import SpilloverError
from ..progress import Progress
from ..words import quoted
from .design import Design


@dataclass(frozen=True)
class LogitFit:
    coefficients: np.ndarray
    covariance: np.ndarray
    log_likelihood: float


def newton_logit(x: np.ndarray, y: np.ndarray, progress: Progress) -> LogitFit | None:
    """The maximum, or None if there is none because some coefficients run off to infinity."""
    sign, gram = 2.0 * y - 1, x.T @ x
    beta, margin = np.zeros(x.shape[1]), np.zeros(len(y))
    fit = -np.log(2) * len(y)
    for iteration in range(100):
        progress(min(iteration / 10, 1), "Fitting the logit")
        miss = expit(-margin)
        information = x.T @ (x * (miss * expit(margin))[:, None])
        # Under separation the rows that vary along some direction are all fitted perfectly,
        # so the information in that direction vanishes.
        if eigh(information, gram, eigvals_only=True)[0] < 1e-11:
            return None
        step = np.linalg.solve(information, x.T @ (sign * miss))
        change = sign * (x @ step)
        if np.abs(change).max() < 1e-8 * max(1, np.abs(margin).max() / 100):
            return LogitFit(beta + step, np.linalg.inv(information), fit)
        for length in 0.5 ** np.arange(30):
            tried = -float(np.logaddexp(0, -(margin + length * change)).sum())
            if tried >= fit - 1e-10 * abs(fit):
                break
        beta, margin, fit = beta + length * step, margin + length * change, tried
    return None


def _splits_alone(values: np.ndarray, y: np.ndarray) -> bool:
    ones, zeros = values[y == 1], values[y == 0]
    return bool(ones.min() >= zeros.max() or ones.max() <= zeros.min())


def require_both_outcomes(y: np.ndarray, outcome: str) -> None:
    if y.min() == y.max():
        found = "an event in all" if y[0] else "no event in any of the"
        raise SpilloverError(
            f"Field '{outcome}' has {found} {len(y):,} rows used, so there is nothing to explain.",
            "y",
        )


def fit_logit(design: Design, y: np.ndarray, outcome: str, progress: Progress) -> LogitFit:
    """Fit, or stop with the terms that predict the outcome perfectly."""
    x, slopes = design.matrix, range(1, len(design.terms))
    culprits, together = [at for at in slopes if _splits_alone(x[:, at], y)], False
    if not culprits:
        fit = newton_logit(x, y, progress)
        if fit is not None:
            return fit
        culprits, together = list(slopes), True
        for at in reversed(slopes):
            others = [other for other in culprits if other != at]
            if newton_logit(x[:, [0, *others]], y, progress) is None:
                culprits = others
    names = quoted([design.terms[at] for at in culprits], 12)
    verb = "predicts" if len(culprits) == 1 else "together predict" if together else "each predict"
    raise SpilloverError(
        f"Separation: {names} {verb} '{outcome}' perfectly in some or all rows, so the logit has "
        "no finite estimate. Take the term out, or merge its rare categories.",
        "x",
    )
