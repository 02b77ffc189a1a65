"""A design matrix on a common scale, checked for terms that cannot be estimated."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..data.rounding import is_constant
from ..errors import SpilloverError
from ..words import quoted

INTERCEPT = "(Intercept)"


@dataclass(frozen=True)
class Design:
    """Column 0 is the intercept. The others are centred and scaled, which keeps fits well
    conditioned and makes them indifferent to the units of measurement."""

    terms: list[str]
    matrix: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    def to_original(self) -> np.ndarray:
        """The matrix that turns coefficients on this scale into those of the user's fields."""
        back = np.diag(1 / self.scale)
        back[0] -= self.centre / self.scale
        return back


def require_free_names(covariates: Iterable[str], terms: Collection[str]) -> None:
    clashes = [term for term in covariates if term in terms or term == INTERCEPT]
    if clashes:
        raise SpilloverError(
            f"{quoted(clashes)} is the name of a model term. Rename the field.", "x"
        )


def make_design(
    columns: Mapping[str, np.ndarray], rows: int, weights: np.ndarray | None = None
) -> Design:
    """Stop, naming the terms, if one is constant or a linear combination of others.

    `weights` are the rows' in the means, standard deviations and correlations.
    """
    terms = [INTERCEPT, *columns]
    if rows <= len(terms):
        raise SpilloverError(
            f"Only {rows} rows are usable, too few for {len(terms)} terms. Use fewer covariates "
            "or lags, or more data.",
            "x",
        )
    matrix = np.ones((rows, len(terms)), order="F")
    centre, scale = np.zeros(len(terms)), np.ones(len(terms))
    for at, values in enumerate(columns.values(), 1):
        centre[at] = np.average(values, weights=weights)
        scale[at] = np.sqrt(np.average((values - centre[at]) ** 2, weights=weights))
        if scale[at] <= 1e-12 * abs(centre[at]) or is_constant(values):
            raise SpilloverError(
                f"'{terms[at]}' is constant: it is the same in all {rows:,} rows used, so its "
                "effect cannot be told from the intercept. Take it out of the model.",
                "x",
            )
        matrix[:, at] = (values - centre[at]) / scale[at]
    weighted = matrix if weights is None else matrix * (weights / weights.mean())[:, None]
    correlation = matrix.T @ weighted / rows
    for at in range(2, len(terms)):
        share = np.linalg.solve(correlation[:at, :at], correlation[:at, at])
        if 1 - share @ correlation[:at, at] < 1e-10:
            others = [terms[other] for other in np.flatnonzero(np.abs(share) > 1e-5)]
            raise SpilloverError(
                f"The terms are collinear: '{terms[at]}' can be computed exactly from "
                f"{quoted(others)}, so their effects cannot be told apart. Take one of them out.",
                "x",
            )
    return Design(terms, matrix, centre, scale)
