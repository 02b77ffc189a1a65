"""The maximum of a count model's likelihood, and its errors, on the scale of the search."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...errors import SpilloverError
from ...inference.design import Design
from ...inference.frailty.laplace import AS_HHH4, AS_MGCV, Frailties, fit_frailties
from ...inference.frailty.mode import Mode, Problem, find_mode
from ...inference.frailty.prior import FrailtyField, independent
from ...inference.frailty.rows import FIXED_VARIANCE
from ...inference.frailty.system import System
from ...inference.separation import separating_terms, unbounded
from ...progress import Progress, portion
from ...report.result import normal_quantile
from ...words import quoted
from ..untyped import from_clusters
from .likelihood import Likelihood
from .options import CountOptions

_VANISHED = 1e-4
"""The share of a row's mean below which its background may be on its way to zero."""


class Estimate(NamedTuple):
    mode: Mode
    values: np.ndarray
    covariance: np.ndarray
    """The intercept has the frailties' mean."""
    frailties: Frailties | None


def problem_of(likelihood: Likelihood) -> Problem:
    """Any unit levels are fixed effects."""
    rows = likelihood.rows
    lowest = np.full(rows.width + rows.periods, -np.inf)
    lowest[rows.x.shape[1] : rows.width] = 0
    return Problem(likelihood, lowest, independent(rows.units) if rows.units else None)


def _start(likelihood: Likelihood) -> np.ndarray:
    rows, rates, offset = likelihood.rows, len(likelihood.carried), likelihood.offset
    start = np.zeros(rows.width + rows.periods)
    usual = likelihood.y.mean() / (1 if offset is None else np.exp(offset).mean())
    start[0] = np.log(usual * (0.5 if rates else 1))
    start[rows.x.shape[1] : rows.width] = [
        *[0.4 / max(rates, 1)] * rates,
        *[1] * likelihood.dispersed,
    ]
    return start


def _separating(
    likelihood: Likelihood, design: Design, mode: Mode, options: CountOptions
) -> list[str]:
    """The background can fall for ever where there is no event, or where the rates explain it."""
    share = likelihood.background_share(mode.coefficients, mode.levels)
    side = np.where((likelihood.y > 0) & (share > _VANISHED), 0, -1)
    rows = likelihood.rows if options.frailty == "none" else likelihood.without_units().rows
    return separating_terms(design.terms[1:], design.matrix[:, 1:], rows.keys, side)


def _require_maximum(
    likelihood: Likelihood, design: Design, mode: Mode, options: CountOptions
) -> None:
    terms = design.terms
    loose = unbounded(terms, mode.system.covariance)
    slopes = [term for term in loose if term != terms[0]]
    whole = loose and options.fixed_effects == "none" and (not slopes or loose == terms)
    if options.additive and whole and mode.coefficients[0] < -12:
        raise SpilloverError(
            "The background rate is at zero: the unit's and its neighbours' last counts account "
            "for every event, so the likelihood has no maximum. Use the log-linear form, or "
            "include the periods in which the events began.",
            "form",
        )
    if slopes := _separating(likelihood, design, mode, options) or slopes:
        what = "background" if options.additive else "expected count"
        raise SpilloverError(
            f"The likelihood has no maximum: it keeps rising as {quoted(slopes)} "
            f"{'takes' if len(slopes) == 1 else 'take'} the {what} to zero in some rows, as in a "
            "category without events. Take such a covariate out, merge its rare categories, or use "
            f"{'more periods' if options.fixed_effects == 'none' else 'no fixed effects'}.",
            "x",
        )


def _reach(likelihood: Likelihood, mode: Mode, at: int, level: float) -> float:
    """For a coefficient at zero: the error that ends its interval where the likelihood would."""
    z, direction = normal_quantile(level), np.arange(len(mode.free)) == at

    def height(size: float) -> float:
        moved = likelihood(mode.coefficients + size * direction, mode.levels)
        return (
            moved.value
            - mode.derivatives.value
            + size * min(mode.tilt[at], -mode.derivatives.score[at])
            + z * z / 2
        )

    far = 0.01
    while far < 1e4 and height(far) > 0:
        far *= 8
    return float(brentq(height, 0, far, rtol=1e-3) if far < 1e4 else far) / z


def _with_reach(likelihood: Likelihood, found: Estimate, level: float) -> Estimate:
    for at in np.flatnonzero(~found.mode.free).tolist():
        found.covariance[at, at] = _reach(likelihood, found.mode, at, level) ** 2
    return found


def estimate(
    likelihood: Likelihood,
    design: Design,
    field: FrailtyField | None,
    cluster: np.ndarray | None,
    clusters: int,
    options: CountOptions,
    progress: Progress,
) -> Estimate:
    """`design` is that of the index. `clusters` is the number of those that count."""
    rows = likelihood.rows
    plain = likelihood.without_units() if field else likelihood
    start = _start(likelihood), np.zeros(plain.rows.units)
    share = portion(progress, 0, 0.1 if field else 0.9)
    mode, frailties = find_mode(problem_of(plain), start, FIXED_VARIANCE, share), None
    _require_maximum(plain, design, mode, options)
    values, covariance = mode.coefficients, mode.system.covariance
    if field:
        problem, share = (
            problem_of(likelihood)._replace(bends=likelihood.bends),
            portion(progress, 0.1, 1),
        )
        frailties = fit_frailties(problem, field, values, AS_MGCV, options.level, share)
        mode, (values, covariance) = frailties.mode, frailties.with_intercept()
        _require_maximum(likelihood, design, mode, options)
    elif not options.additive:
        slopes, prior = likelihood(values, mode.levels, True), problem_of(plain).prior
        covariance = System(slopes, prior, FIXED_VARIANCE, mode.free).covariance
    if cluster is not None:
        moved = likelihood.scores(values, mode.levels, cluster) @ covariance
        covariance = from_clusters(moved, rows.width) * clusters / (clusters - 1)
    return _with_reach(likelihood, Estimate(mode, values, covariance, frailties), options.level)


def joint_mode(
    likelihood: Likelihood, near: Frailties, level: float, progress: Progress
) -> Estimate:
    """Of coefficients and frailties, as `hhh4` has it."""
    start = near.mode.coefficients
    found = fit_frailties(
        problem_of(likelihood), near.field, start, AS_HHH4, level, progress, near.mode
    )
    return _with_reach(likelihood, Estimate(found.mode, *found.with_intercept(), found), level)
