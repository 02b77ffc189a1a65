"""How the effect of the neighbours' previous outcome fares as shared causes are allowed for.

1. A plain regression, with the model's link, its covariates and the unit's own past.
2. With a level for each period, for whatever all units share.
3. Also with each unit's long-run mean of its own outcome and of its neighbours' term (Mundlak),
   for any lasting trait of the place. An onset's own mean would only give away when it came.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...arrays import opens_group
from ...inference.basis import well_conditioned
from ...inference.families import GAUSSIAN
from ...inference.fixed_effects import informative_rows
from ...inference.glm import WEAK_PRIOR_SD, GlmFit, cross_product, fit_glm
from ...progress import Progress, in_turn, portion, staged
from ...words import counted
from .history import STAGE, History, Stretch, long_run, past_around
from .placebo import beside_covariates, same_period, second_ring

FEWEST_PERIODS, FEWEST_EVENTS, FEWEST_ROWS = 4, 10, 30
_MOST_COVARIATES = 12
_LARGEST_ERROR = 3
"""For one SD of the neighbours' term. A larger one means that nothing is left of it."""


class Untestable(Exception):
    """Says why, in words that can follow a colon."""


@dataclass(frozen=True)
class Steps:
    estimate: np.ndarray
    error: np.ndarray
    """Steps by networks."""
    within_period: np.ndarray
    """For each network, the z score of neighbours' residual products after the last step."""
    placebo: float
    """Its z score."""
    size: int
    """The rows that carry information: for an outcome of 0 or 1, those with the rarer one."""
    lasting: pd.DataFrame
    """By id: what the long-run means add to the unit's index."""
    at_risk: str
    once: bool
    has_ring: bool
    beside_covariates: np.ndarray
    """For each network, the last step's z with the neighbours' previous covariates, or infinity."""
    together: Sequence[float]
    """For each step, the p value of all the networks' terms at once."""
    clustered: np.ndarray
    """For each network, the first step's z with errors clustered by unit."""

    @property
    def z(self) -> np.ndarray:
        return self.estimate / self.error


def require_enough(history: History, live: np.ndarray | slice = slice(None)) -> int:
    """Returns the `size` of the `live` rows."""
    panel, y = history.panel, history.y[live]
    periods = len(np.unique(panel.period[history.rows[live]]))
    if periods < FEWEST_PERIODS:
        raise Untestable(
            f"there are too few periods to test with. The check needs {FEWEST_PERIODS} that follow "
            f"another and in which the outcome varies, and the data have {periods}"
        )
    size, which = len(y), ""
    if history.link:
        events, binary = int(np.count_nonzero(y)), history.link.binary
        size = min(events, size - events) if binary else events
        which = " with the rarer outcome" if binary else " with any event"
    if size < (FEWEST_EVENTS if history.link else FEWEST_ROWS):
        rows = counted(size, "row") + which
        raise Untestable(f"there is too little variation to test with, in only {rows}")
    return size


def _standardised(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A constant column becomes 0."""
    x, scales = np.zeros((len(columns[0]), len(columns)), order="F"), np.ones(len(columns))
    for at, values in enumerate(columns):
        if values.std() > 1e-11 * np.abs(values).max():
            scales[at] = values.std()
            x[:, at] = (values - values.mean()) / scales[at]
    return x, scales


def _errors(fit: GlmFit, scale: float, count: int) -> np.ndarray:
    """Of the first terms: the larger of the model's own and the sandwich's."""
    if scale < 1e-8 or (fit.covariance.diagonal()[:count] > _LARGEST_ERROR**2).all():
        what = "outcome" if scale < 1e-8 else "neighbours' previous outcome"
        raise Untestable(
            f"there is too little variation to test with, since the controls give the {what} all "
            "but exactly, or it predicts the outcome perfectly"
        )
    robust = fit.covariance @ cross_product(fit.demeaned, fit.row_score**2) @ fit.covariance
    return np.sqrt(np.maximum(scale * fit.covariance.diagonal(), robust.diagonal()))[:count]


def _clustered(fit: GlmFit, unit: np.ndarray, count: int) -> np.ndarray:
    """The first terms' z scores."""
    sums = np.column_stack([np.bincount(unit, column * fit.row_score) for column in fit.demeaned.T])
    errors = np.sqrt(((sums @ fit.covariance[:, :count]) ** 2).sum(axis=0))
    return fit.coefficients[:count] / (errors + 1e-300)


def _together(fit: GlmFit, errors: np.ndarray) -> float:
    covariance = fit.covariance[: len(errors), : len(errors)]
    z, scales = fit.coefficients[: len(errors)] / errors, np.sqrt(covariance.diagonal())
    return float(chdtrc(len(z), z @ np.linalg.pinv(covariance / np.outer(scales, scales)) @ z))


def _with_neighbours(history: History, around: np.ndarray) -> History:
    """A mean of no one is 0 for a share, as in the model. A number has no such zero."""
    kept = ~np.isnan(around[history.rows, :-1]).any(axis=1)
    if history.link or kept.all():
        return history
    controls = [values[kept] for values in history.controls]
    return replace(history, rows=history.rows[kept], y=history.y[kept], controls=controls)


def _columns(history: History, around: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The terms of the last step and their scales, and how many of them the first step has."""
    panel, rows, terms = history.panel, history.rows, around.T[:-1]
    means = [long_run(panel, term) for term in (*terms, *[history.state] * (not history.at_risk))]
    plain = [*(np.nan_to_num(term[rows]) for term in terms), *history.controls]
    x, scales = _standardised([*plain, *(mean[panel.unit[rows]] for mean in means)])
    controls = slice(len(terms), len(plain))
    x[:, controls] = well_conditioned(x[:, controls]).matrix
    return x, scales, len(plain)


def _ring(history: History, around: np.ndarray) -> np.ndarray:
    """The second ring's term and its long-run mean. Without one, a row has its period's usual."""
    ring, panel = pd.Series(around[history.rows, -1]), history.panel.take(history.rows)
    ring = ring.fillna(ring.groupby(panel.period).transform("mean")) if ring.hasnans else ring
    lasting = long_run(history.panel, around[:, -1])[panel.unit]
    return _standardised([ring.fillna(0).to_numpy(), lasting])[0]


def _their_covariates(history: History, parts: Sequence[Stretch]) -> list[np.ndarray]:
    """The neighbours' means a period earlier, less what is usual for the unit and the period."""
    (known, covariates), panel, found = history.covariates, history.panel, list[np.ndarray]()
    latest = np.zeros(len(panel.ids))
    for values in covariates:
        latest[panel.unit[known]] = values
        if len(found) < _MOST_COVARIATES and (latest[panel.unit[known]] != values).any():
            state = np.full(len(panel), np.nan)
            state[known] = values
            for term in past_around(replace(history, state=state, summed=False), parts).T[:-1]:
                term = pd.Series(term - long_run(panel, term)[panel.unit])
                term = (term - term.groupby(panel.period).transform("mean")).fillna(0)
                found += [term.to_numpy()[history.rows]] * bool(term.std() > 1e-9 * values.std())
    return found


def run_steps(
    history: History, parts: Sequence[Stretch], around: np.ndarray, progress: Progress
) -> Steps:
    """`around` is from `past_around`. Several networks enter together."""
    history, count = _with_neighbours(history, around), around.shape[1] - 1
    require_enough(history)
    link, y, panel = history.link, history.y, history.panel.take(history.rows)
    period, live = np.cumsum(opens_group(panel.period)) - 1, np.ones(len(y), bool)
    if link:
        live = (
            informative_rows([period], y, True)
            if link.binary
            else np.bincount(period, y)[period] > 0
        )
    size, unit = require_enough(history, live), 1.0 if link else float(y.std()) or 1.0
    y = y if link else (y - y.mean()) / unit
    x, scales, plain = _columns(history, around)
    opening = link.link(y.mean()) if link else 0.0
    found, together, start = [], [], (np.zeros(x.shape[1]), np.full(len(y), opening))
    plans = [(plain, 0 * period, live | True), (plain, period, live), (x.shape[1], period, live)]
    for (width, key, used), share in in_turn(plans, staged(portion(progress, 0, 0.9), STAGE)):
        fit = fit_glm(
            link or GAUSSIAN,
            x[:, :width],
            y,
            share,
            keys=[key],
            weights=used,
            prior_sd=WEAK_PRIOR_SD,
            start=start[0][:width],
            start_index=start[1],
            tolerance=1e-7,
        )
        start = np.pad(fit.coefficients, (0, x.shape[1] - width)), fit.index
        scale = (
            1.0 if link else fit.row_score @ fit.row_score / max(len(y) - width - key.max() - 1, 1)
        )
        found.append([fit.coefficients[:count], _errors(fit, scale, count)])
        together.append(_together(fit, found[-1][1]))
        if len(found) == 1:
            clustered = _clustered(fit, panel.unit, count)
        if len(found) < len(plans):
            # In a large panel, two fits at once would set the peak of memory.
            del fit
    progress(0.9, STAGE)
    passes = bool((found[-1][0] > found[-1][1]).any())
    their = _their_covariates(history, parts) if passes else []
    beside = (
        beside_covariates(fit, period, _standardised(their)[0], scale)
        if their
        else np.full(count, np.inf)
    )
    units, first = np.unique(panel.unit, return_index=True)
    lasting = x[first, plain:] @ fit.coefficients[plain:] * unit
    del x
    spread = (
        link.expected_information(fit.index) * live
        if link and not link.binary
        else scale * fit.row_information
    )
    *within, near = same_period(panel, fit.row_score, spread, parts)
    far = second_ring(fit, period, _ring(history, around), scale)
    signs = np.array([z for z in (near, far) if np.isfinite(z)])
    if not len(signs):
        raise Untestable("too few neighbours are observed together to run a placebo")
    estimate, error = np.transpose(found, (1, 0, 2)) * unit / scales[:count]
    table = pd.DataFrame({"id": panel.ids[units], "lasting": lasting})
    placebo = float(signs.sum() / np.sqrt(len(signs)))
    return Steps(
        estimate,
        error,
        np.nan_to_num(within),
        placebo,
        size,
        table,
        history.at_risk,
        history.once,
        bool(np.isfinite(far)),
        beside,
        together,
        clustered,
    )
