"""The maximum of a count model's likelihood, and its covariance, on the scale of the search."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...data.term import INTERCEPT
from ...errors import SpilloverError
from ...inference.design import Design
from ...inference.frailty.laplace import AS_HHH4, AS_MGCV, Frailties, fit_frailties
from ...inference.frailty.mode import Mode, PenalisedLikelihood, Unsettled, find_mode
from ...inference.frailty.prior import FrailtyField, independent
from ...inference.frailty.rows import FIXED_VARIANCE
from ...inference.frailty.system import JointInformation
from ...inference.separation import separating_terms, unbounded
from ...progress import Progress, portion
from ...report.result import normal_quantile
from ...words import quoted
from .likelihood import CountLikelihood
from .options import CountOptions

_VANISHED = 1e-4
"""The share of a row's mean below which its background may be on its way to zero."""


class CountMaximum(NamedTuple):
    mode: Mode
    coefficients: np.ndarray
    covariance: np.ndarray
    """In both, the intercept has the frailties' mean."""
    frailties: Frailties | None = None
    information: JointInformation | None = None
    """Behind the covariance of a fit without frailties."""


def problem_of(likelihood: CountLikelihood) -> PenalisedLikelihood:
    """The rates and psi are at least 0, and any unit levels are fixed effects."""
    rows = likelihood.rows
    lowest = np.full(rows.width + rows.periods, -np.inf)
    lowest[rows.x.shape[1] : rows.width] = 0
    prior = independent(rows.units) if rows.units else None
    return PenalisedLikelihood(
        likelihood.merged,
        lowest,
        prior,
        aliased_intercept=rows.period is not None,
        concave=not len(likelihood.z),
    )


def _start(likelihood: CountLikelihood) -> np.ndarray:
    rows, offset = likelihood.rows, likelihood.offset
    start = np.zeros(rows.width + rows.periods)
    background = likelihood.y.mean() / (1 if offset is None else np.exp(offset).mean())
    if len(likelihood.z):
        background /= 2
        start[likelihood.rates] = 0.4 / len(likelihood.z)
    if likelihood.dispersed:
        start[likelihood.rates.stop] = 1
    start[0] = np.log(background)
    return start


def _require_maximum(
    likelihood: CountLikelihood, design: Design, mode: Mode, options: CountOptions
) -> None:
    terms = design.terms
    infinite = unbounded(terms, mode.information.covariance)
    everywhere = infinite in ([INTERCEPT], terms) and options.fixed_effects == "none"
    if options.additive and everywhere and mode.coefficients[0] < -12:
        raise SpilloverError(
            "The background rate is at zero: the unit's and its neighbours' last counts account "
            "for every event, so the likelihood has no maximum. Use the log-linear form, or "
            "include the periods in which the events began.",
            "form",
        )
    # The background can fall for ever where there is no event, or where the rates explain it.
    background, mean, _ = likelihood.moments(mode.coefficients, mode.levels)
    side = np.where((likelihood.y > 0) & (background / mean > _VANISHED), 0, -1)
    rows = likelihood.rows if options.frailty == "none" else likelihood.without_units().rows
    separating = separating_terms(terms[1:], design.matrix[:, 1:], rows.keys, side)
    if slopes := separating or [term for term in infinite if term != INTERCEPT]:
        what = "background" if options.additive else "expected count"
        raise SpilloverError(
            f"The likelihood has no maximum: it keeps rising as {quoted(slopes)} "
            f"{'takes' if len(slopes) == 1 else 'take'} the {what} to zero in some rows, as in a "
            "category without events. Take such a covariate out, merge its rare categories, or use "
            f"{'more periods' if options.fixed_effects == 'none' else 'no fixed effects'}.",
            "x",
        )


def _likelihood_bound(likelihood: CountLikelihood, mode: Mode, at: int, drop: float) -> float:
    """The rise of one coefficient from 0, the rest held, that costs `drop` in log-likelihood."""
    # Laplace's determinant counts by its slope, but may not make the sum rise from the bound.
    slope = min(mode.determinant_score[at], -mode.derivatives.score[at])

    def excess(size: float) -> float:
        coefficients = mode.coefficients.copy()
        coefficients[at] += size
        change = likelihood.merged(coefficients, mode.levels).value - mode.derivatives.value
        return change + size * slope + drop

    far = 0.01
    while far < 1e4 and excess(far) > 0:
        far *= 8
    return float(brentq(excess, 0, far, rtol=1e-3) if far < 1e4 else far)


def with_errors_at_zero(
    likelihood: CountLikelihood, maximum: CountMaximum, level: float
) -> np.ndarray:
    """The covariance, with the error for a coefficient at 0 that ends Wald's interval at the
    likelihood ratio's end."""
    z, covariance = normal_quantile(level), maximum.covariance.copy()
    for at in np.flatnonzero(~maximum.mode.free).tolist():
        covariance[at, at] = (_likelihood_bound(likelihood, maximum.mode, at, z * z / 2) / z) ** 2
    return covariance


def maximum_likelihood(
    likelihood: CountLikelihood, design: Design, options: CountOptions, progress: Progress
) -> CountMaximum:
    """Without frailties. The information is observed as in `hhh4`, or expected as in `glm.nb`."""
    problem, start = problem_of(likelihood), (_start(likelihood), np.zeros(likelihood.rows.units))
    mode = find_mode(problem, start, FIXED_VARIANCE, progress)
    _require_maximum(likelihood, design, mode, options)
    information = mode.information
    if not options.additive:
        expected = likelihood.merged(mode.coefficients, mode.levels, expected=True)
        information = JointInformation(expected, problem.prior, FIXED_VARIANCE, mode.free)
    return CountMaximum(mode, mode.coefficients, information.covariance, None, information)


def integrated_maximum(
    likelihood: CountLikelihood,
    design: Design,
    field: FrailtyField,
    options: CountOptions,
    progress: Progress,
) -> CountMaximum:
    """The maximum of the likelihood with the frailties integrated out."""
    pooled, point = problem_of(likelihood.merged.without_units()), (_start(likelihood), np.zeros(0))
    mode = find_mode(pooled, point, FIXED_VARIANCE, portion(progress, 0, 0.1))
    _require_maximum(likelihood.without_units(), design, mode, options)
    problem = problem_of(likelihood)._replace(unit_information=likelihood.merged.unit_information)
    share = portion(progress, 0.1, 1)
    try:
        frailties = fit_frailties(problem, field, mode.coefficients, AS_MGCV, options.level, share)
    except Unsettled:
        if not options.additive:
            raise
        # The pooled fit has a maximum, so the covariates are not to blame.
        raise SpilloverError(
            "The additive form cannot tell the frailties from the effect of earlier events here, "
            "as happens with few periods or sparse events. Use the log-linear form, more periods, "
            "or no frailties.",
            "frailty",
        ) from None
    _require_maximum(likelihood, design, frailties.mode, options)
    return CountMaximum(frailties.mode, *frailties.with_intercept(), frailties)


def joint_mode(
    likelihood: CountLikelihood, near: Frailties, level: float, progress: Progress
) -> CountMaximum:
    """Of coefficients and frailties, as `hhh4` has it. The search starts from a fit `near` it."""
    problem, start = problem_of(likelihood), near.mode.coefficients
    frailties = fit_frailties(
        problem, near.field, start, AS_HHH4, level, portion(progress, 0, 0.7), near.mode
    )
    frailties.find_sd(portion(progress, 0.7, 1))
    return CountMaximum(frailties.mode, *frailties.with_intercept(), frailties)
