"""A regression of 0 or 1 with frailties, in the shape of one with fixed effects."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ...data.panel import Panel
from ...progress import Progress, portion
from ..basis import well_conditioned
from ..binary import ScaledFit, fit_binary, with_linked_rows
from ..binary_effects import (
    WithEffects,
    perfectly_fitted,
    require_estimable,
    require_finite,
    unbounded,
)
from ..design import make_design
from ..draws import covariance_root
from ..fixed_effects import FixedEffects, keys_of
from ..links import Link
from ..separation import separating_terms
from .laplace import AS_MGCV, fit_frailties
from .mode import Problem
from .prior import Field
from .rows import Rows, Sums, with_mean_period
from .system import Slopes


def _likelihood(
    link: Link, rows: Rows, y: np.ndarray, at: np.ndarray, levels: np.ndarray
) -> Slopes:
    sums = Sums(rows)
    for own in rows.blocks():
        index = rows.index(at, levels, own)
        value = link.log_likelihood(index, y[own])
        sums.value += value.sum()
        sums.add(own, *link.derivatives(index, y[own], value))
    return sums.slopes(at)


def fit_with_frailties(
    link: Link,
    columns: Mapping[str, np.ndarray],
    y: np.ndarray,
    panel: Panel,
    kind: str,
    field: Field,
    outcome: str,
    level: float,
    progress: Progress,
    links: sparse.csr_matrix | None = None,
) -> WithEffects:
    """`kind` is of the fixed effects, if periods have any. `links` join rows that explain each
    other, and `outcome` is in words."""
    design = make_design(columns, len(y), progress=portion(progress, 0, 0))
    periods = keys_of(panel, kind)
    require_estimable(columns, FixedEffects(panel, kind))
    plain = fit_binary(link, design, y, outcome, portion(progress, 0, 0.05))
    basis = well_conditioned(design.matrix, portion(progress, 0.05, 0.05))
    rows = Rows.of(
        basis.matrix, field.place[panel.unit], next(iter(periods), None), 0, field.prior.size
    )
    start = np.pad(basis.coefficients_for(plain.coefficients), (0, rows.periods))
    problem = Problem(partial(_likelihood, link, rows, y), np.full(len(start), -np.inf))
    found = fit_frailties(problem, field, start, AS_MGCV, level, portion(progress, 0.05, 1))
    values, covariance, effects = with_mean_period(rows, *found.with_intercept())
    wider, mode, unit = covariance, found.mode, field.place[panel.unit]
    score, terms = link.slopes(rows.index(mode.coefficients, mode.levels), y)[0], design.terms[1:]
    loose = separating_terms(terms, design.matrix[:, 1:], periods, perfectly_fitted(score, y))
    require_finite(link, loose or unbounded(terms, covariance[1:, 1:]), kind)
    if links is not None:
        # What a row's score does to the coefficients, once the levels have followed.
        bread, carried = mode.system.covariance[:, : rows.width], mode.system.carried
        moved = rows.x @ bread[: rows.width] - (carried @ bread)[unit]
        moved += bread[rows.width :][periods[0]] if periods else 0
        moved[:, 0] = 0
        scores = np.linalg.solve(covariance, moved.T).T * score[:, None]
        wider = with_linked_rows(covariance, covariance, scores, links)
    back = design.to_original() @ basis.back
    estimate = np.append(back @ values, 1)
    plain, corrected = (
        ScaledFit.of(estimate, block_diag(back @ covariance_root(one), 1e-12), found.log_likelihood)
        for one in (covariance, wider)
    )
    return WithEffects(plain, corrected, effects + found.centred[unit], rows.periods, False, found)
