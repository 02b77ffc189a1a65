"""Regressions of 0 or 1 with unit or period effects, and a correction for the bias that they bring.

The fitted effects go on as one more term, `EFFECTS`, whose coefficient is 1. So probabilities and
simulations need not know of them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..data.panel import Panel
from ..errors import SpilloverError
from ..progress import Progress, portion
from ..words import counted, listing, quoted
from .absorbed import AbsorbedFit, Levels, crossed, fit_absorbed, varying
from .basis import well_conditioned
from .binary import REFIT_SD, ScaledFit, clustered, with_linked_rows
from .design import make_design
from .draws import covariance_root
from .fixed_effects import KINDS, FixedEffects, keys_of
from .frailty.laplace import Frailties
from .links import Link
from .separation import separating_terms

EFFECTS = "(fixed effects)"
CORRECTED = {
    "table:corrected": "Estimates, corrected for the bias of fixed effects",
    "table:estimates": "Uncorrected estimates",
}
CORRECTION = (
    "Units or periods in which the outcome never varies are left out. The plain estimates are "
    "those of a dummy for each; the corrected ones take off the first-order bias that so many "
    "dummies bring, after Fernández-Val and Weidner. Changes in probability take the effects as "
    "known."
)
TOO_SHORT = (
    "Do not publish these estimates: the fixed effects rest on so few rows each that their bias is "
    "large, and cannot be corrected. Use more periods, or period effects alone."
)
_LARGEST_SHIFT = 1.0
"""Of the index, for one SD of a term."""
_LARGEST_ERROR = 1000
"""For one SD of a term. A larger one is on its way to infinity."""
_NEARLY_CERTAIN = 1e-3


def varying_rows(panel: Panel, y: np.ndarray, kind: str, what: str, notes: list[str]) -> np.ndarray:
    """The others' effects would be infinite. `what` is the outcome, in words."""
    kept = varying(y, keys_of(panel, kind), np.ones(len(y), bool))
    lost = {
        word: len(np.unique(key)) - len(np.unique(key[kept]))
        for word, key in (("unit", panel.unit), (panel.period_word, panel.period))
    }
    if kept.any() and not kept.all():
        gone = listing(counted(count, word) for word, count in lost.items() if count)
        notes.append(
            f"With {KINDS[kind]}, a unit or period in which {what} never varies says nothing about "
            f"the other terms. So {counted(int((~kept).sum()), 'row')} left the fit, among them "
            f"all those of {gone}. They still count as neighbours."
        )
    return kept


def unabsorbed(
    covariates: Mapping[str, np.ndarray], panel: Panel, kind: str, where: str, notes: list[str]
) -> dict[str, np.ndarray]:
    """Without the covariates that the effects give exactly, such as a unit's area."""
    if kind == "none" or not covariates:
        return dict(covariates)
    gone = FixedEffects(panel, kind).aliased(covariates, list(covariates))
    if gone:
        notes.append(f"Left out {quoted(gone)}{where}, which the {KINDS[kind]} take up whole.")
    return {term: values for term, values in covariates.items() if term not in gone}


class WithEffects(NamedTuple):
    """Coefficients are the intercept, the columns and `EFFECTS`, on their original scale."""

    plain: ScaledFit
    """With the errors of R's `glm`, or clustered ones."""
    corrected: ScaledFit
    effects: np.ndarray
    """Each row's, less the intercept."""
    number: int
    too_short: bool
    """Whether the bias is too large for a correction of first order, which is then not made."""
    frailties: Frailties | None = None
    """If the units' effects are these. `number` then counts the periods'."""


def require_estimable(columns: Mapping[str, np.ndarray], effects: FixedEffects) -> None:
    if columns and effects.count and (gone := effects.aliased(columns, list(columns))):
        raise SpilloverError(
            f"Nothing is left of {quoted(gone)} once the {KINDS[effects.kind]} are taken out. Do "
            "without these effects.",
            "fixed_effects",
        )


def unbounded(terms: Sequence[str], covariance: np.ndarray) -> list[str]:
    """Of terms with an SD of 1, those that are on their way to infinity."""
    return [t for t, v in zip(terms, covariance.diagonal()) if not abs(v) < _LARGEST_ERROR**2]


def perfectly_fitted(score: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each row's side, as `separating_terms` takes it, from its score at the end of a fit."""
    return np.where(np.abs(score) < _NEARLY_CERTAIN, 2 * y - 1, 0)


def require_finite(link: Link, loose: Sequence[str], kind: str) -> None:
    """Stop if any terms are `loose`."""
    if loose:
        raise SpilloverError(
            f"Separation: with the {KINDS[kind]}, {quoted(loose)} can predict the outcome "
            f"perfectly, so the {link.name} has no finite estimate. Take the term out, or do "
            "without these effects.",
            "fixed_effects",
        )


def _bias(
    link: Link, fit: AbsorbedFit, panel: Panel, kind: str, links: sparse.csr_matrix | None
) -> np.ndarray:
    """Of the score. `fit` has the expected information for its weights.

    Each effect is noisy, and its noise goes with terms that hold the outcomes of its own rows: a
    unit's past, and a period's neighbours.
    """
    up, bend = link.slopes(fit.index, np.ones(1))
    curve = (bend - up * up) * link.slopes(fit.index, np.zeros(1))[0]
    along, periods = np.zeros(len(panel)), len(np.unique(panel.period))
    for name in ("unit", "period") if kind == "both" else (kind,):
        (key,), own = keys_of(panel, name), curve / 2
        if name == "unit":
            for back in range(1, int(periods ** (1 / 3)) + 1):
                earlier = np.append(fit.score, 0)[panel.earlier(back)]
                own = own + fit.weight * earlier * periods / max(periods - back, 1)
        elif links is not None:
            own = own + fit.weight * (((links + links.T) != 0) @ fit.score)
        along -= own / (np.bincount(key, fit.weight) + 1e-300)[key]
    return fit.within.T @ along


def _expected(
    link: Link, fit: AbsorbedFit, x: np.ndarray, panel: Panel, kind: str, ridge: float
) -> AbsorbedFit:
    weight = link.information(fit.index)
    within = Levels(keys_of(panel, kind), weight).without(x, weight)
    covariance = np.linalg.inv(crossed(within, weight) + ridge * np.eye(x.shape[1]))
    return replace(fit, weight=weight, within=within, covariance=covariance)


def fit_with_effects(
    link: Link,
    columns: Mapping[str, np.ndarray],
    y: np.ndarray,
    panel: Panel,
    kind: str,
    progress: Progress,
    links: sparse.csr_matrix | None = None,
    cluster: bool = False,
    prior_sd: float = np.inf,
) -> WithEffects:
    """`links` join rows that explain each other. A `prior_sd` is for one SD of each term."""
    design = make_design(columns, len(y), progress=portion(progress, 0, 0))
    effects = FixedEffects(panel, kind)
    require_estimable(columns, effects)
    terms, keys = design.terms[1:], keys_of(panel, kind)
    basis = well_conditioned(design.matrix, portion(progress, 0, 0))
    x, back = basis.matrix[:, 1:], design.to_original() @ basis.back
    fit = fit_absorbed(link, x, y, keys, progress, prior_sd=prior_sd)
    if prior_sd == np.inf:
        loose = separating_terms(terms, design.matrix[:, 1:], keys, perfectly_fitted(fit.score, y))
        require_finite(link, loose or unbounded(terms, fit.covariance), kind)
    fit = _expected(link, fit, x, panel, kind, prior_sd**-2)
    covariance, scores = fit.covariance, fit.within * fit.score[:, None]
    if cluster:
        covariance = clustered(covariance, scores, panel.unit)
    wider = (
        covariance if links is None else with_linked_rows(covariance, fit.covariance, scores, links)
    )
    levels, middle = fit.index - x @ fit.coefficients, fit.weight @ x / fit.weight.sum()
    level = float(np.average(levels, weights=fit.weight))
    # The effects move against the slopes, so that the weighted mean index stays where it is.
    follow = np.vstack([back @ np.vstack([-middle, np.eye(len(terms))]), np.zeros(len(terms))])
    estimate = np.append(back @ np.append(level, fit.coefficients), 1)
    apart = np.diag([fit.weight.sum() ** -0.5, *[0] * len(terms), 1e-12])
    shift = fit.covariance @ _bias(link, fit, panel, kind, links)
    # The shifts of correlated terms can be large, and yet cancel in the index.
    too_short = bool(min(np.abs(shift).max(initial=0), (x @ shift).std()) > _LARGEST_SHIFT)
    shift = follow @ shift * (not too_short)
    plain_root, wider_root = (
        np.hstack([follow @ covariance_root(one), apart]) for one in (covariance, wider)
    )
    return WithEffects(
        ScaledFit.of(estimate, plain_root, fit.log_likelihood),
        ScaledFit.of(estimate - shift, wider_root, fit.log_likelihood),
        levels - level,
        effects.count,
        too_short,
    )


def held_out_index(
    link: Link,
    x: np.ndarray,
    y: np.ndarray,
    panel: Panel,
    kind: str,
    held: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Of the `held` rows, from a fit to the others. `x` has neither an intercept nor `EFFECTS`.

    The effects are left out of it: holding out an event lowers its own unit's, which would make
    every model seem worse than chance.
    """
    x = well_conditioned((x - x.mean(axis=0)) / x.std(axis=0)).matrix
    keys = keys_of(panel, kind) or [np.zeros(len(y), np.int64)]
    fit = fit_absorbed(link, x, y, keys, progress, ~held, REFIT_SD, tolerance=0.05)
    return fit.within[held] @ fit.coefficients
