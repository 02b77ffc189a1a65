"""Regressions of 0 or 1 by Newton's method, with separation found and named."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import eigh

from ..errors import SpilloverError
from ..progress import Progress
from ..words import quoted
from .design import Design
from .draws import covariance_root
from .links import Link

REFIT_SD = 30.0
"""A prior this wide leaves a refit at its maximum, unless the split happens to be separated."""


@dataclass(frozen=True)
class BinaryFit:
    coefficients: np.ndarray
    covariance: np.ndarray
    """From the observed information, and the prior if there is one."""
    log_likelihood: float


@dataclass(frozen=True)
class ScaledFit(BinaryFit):
    """A fit on the scale of the user's fields, where a covariance is too coarse for draws."""

    root: np.ndarray
    """Of the covariance, as `draws_from_root` takes it."""

    @classmethod
    def of(cls, coefficients: np.ndarray, root: np.ndarray, log_likelihood: float) -> ScaledFit:
        return cls(coefficients, root @ root.T, log_likelihood, root)

    def transformed(self, matrix: np.ndarray) -> ScaledFit:
        return self.of(matrix @ self.coefficients, matrix @ self.root, self.log_likelihood)


def rescaled(fit: BinaryFit, back: np.ndarray) -> ScaledFit:
    """The fit whose coefficients are `back` times those of `fit`."""
    root = back @ covariance_root(fit.covariance)
    return ScaledFit.of(back @ fit.coefficients, root, fit.log_likelihood)


def newton(
    link: Link,
    x: np.ndarray,
    y: np.ndarray,
    progress: Progress,
    prior_sd: float = np.inf,
    start: np.ndarray | None = None,
    tolerance: float = 1e-8,
    weights: np.ndarray | None = None,
) -> BinaryFit | None:
    """The maximum, or None if there is none because some coefficients run off to infinity.

    With a normal prior on every coefficient there is always one.
    """
    ridge = prior_sd**-2
    if start is None and weights is None and len(y) > 200_000:
        # Most of the climb is as well made on a sample of the rows.
        rough = newton(link, x[::17], y[::17], lambda _, stage: progress(0, stage), 5, None, 1e-2)
        start = rough.coefficients if rough else None
    gram, beta = None if ridge else x.T @ x, np.zeros(x.shape[1]) if start is None else start
    index = x @ beta
    value = link.log_likelihood(index, y)

    def total(value: np.ndarray) -> float:
        return float(value.sum() if weights is None else value @ weights)

    for iteration in range(100):
        progress(min(iteration / 10, 1), f"Fitting the {link.name}")
        slope, bend = link.derivatives(index, y, value)
        if weights is not None:
            slope, bend = slope * weights, bend * weights
        information = x.T @ (x * bend[:, None]) + ridge * np.eye(len(beta))
        # Under separation the rows that vary along some direction are all fitted perfectly,
        # so the information in that direction vanishes.
        if not ridge and eigh(information, gram, eigvals_only=True)[0] < 1e-11:
            return None
        step = np.linalg.solve(information, x.T @ slope - ridge * beta)
        change, here = x @ step, total(value) - ridge * beta @ beta / 2
        if np.abs(change).max() < tolerance * max(1, np.abs(index).max() / 100):
            return BinaryFit(beta + step, np.linalg.inv(information), total(value))
        for length in 0.5 ** np.arange(30):
            tried, value = beta + length * step, link.log_likelihood(index + length * change, y)
            if total(value) - ridge * tried @ tried / 2 >= here - 1e-10 * abs(here):
                break
        beta, index = tried, index + length * change
    return None


def posterior_mode(
    link: Link, x: np.ndarray, y: np.ndarray, prior_sd: float, progress: Progress, **more: Any
) -> BinaryFit:
    """`more` are arguments of `newton`."""
    found = newton(link, x, y, progress, prior_sd, **more)
    if found is None:
        raise SpilloverError(
            f"The {link.name} did not converge. Look for mistyped covariates.", "x"
        )
    return found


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


def fit_binary(
    link: Link, design: Design, y: np.ndarray, outcome: str, progress: Progress
) -> BinaryFit:
    """Fit, or stop with the terms that predict `outcome`, which is in words, perfectly."""
    x, slopes = design.matrix, range(1, len(design.terms))
    culprits, together = [at for at in slopes if _splits_alone(x[:, at], y)], False
    if not culprits:
        fit = newton(link, x, y, progress)
        if fit is not None:
            return fit
        culprits, together = list(slopes), True
        for at in reversed(slopes):
            others = [other for other in culprits if other != at]
            if newton(link, x[:, [0, *others]], y, progress) is None:
                culprits = others
    names = quoted([design.terms[at] for at in culprits], 12)
    verb = "predicts" if len(culprits) == 1 else "together predict" if together else "each predict"
    raise SpilloverError(
        f"Separation: {names} {verb} {outcome} perfectly in some or all rows, so the {link.name} "
        "has no finite estimate. Take the term out, or merge its rare categories.",
        "x",
    )


def from_clusters(moved: np.ndarray, terms: int) -> np.ndarray:
    """The covariance of coefficients, from how far each cluster moves them."""
    if len(moved) <= terms:
        raise SpilloverError(
            f"There are too few units to cluster the errors by: {len(moved):,}, for {terms:,} "
            "terms. Take out a category with many levels, or do not cluster.",
            "cluster",
        )
    return moved.T @ moved


def clustered(bread: np.ndarray, scores: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """As `sandwich::vcovCL`."""
    sums = pd.DataFrame(scores).groupby(cluster).sum().to_numpy()
    return from_clusters(sums @ bread, scores.shape[1]) * len(sums) / (len(sums) - 1)


def with_linked_rows(
    covariance: np.ndarray, bread: np.ndarray, scores: np.ndarray, links: sparse.spmatrix
) -> np.ndarray:
    """For a pseudo-likelihood, in which linked rows explain each other's outcomes.

    One pair of events then counts in both rows, so their scores are correlated. `bread` is the
    inverse information, and `covariance` the one that takes the rows as independent. The products
    are noisy where events are few, so they never narrow it in any direction.
    """
    pairs = sparse.csr_matrix(links + links.T)
    pairs.eliminate_zeros()
    pairs.data[:] = 1
    # With nearly collinear terms, one triangle of an inverse is less exact than the mean of both.
    root = np.linalg.cholesky((bread + bread.T) / 2)
    sizes, directions = np.linalg.eigh(root.T @ (scores.T @ (pairs @ scores)) @ root)
    added = root @ directions * np.sqrt(sizes.clip(0))
    return covariance + added @ added.T
