"""How the effect of the neighbours' previous outcome fares as shared causes are allowed for.

For unit i in period t, n_it = sum_j w_ij y_j,t-1 is the neighbours' term, one for each network, and
x_it has the covariates and the unit's own past. With the model's link g, the regressions are

    1.  g(E y_it) = a   + rho n_it + x_it b
    2.  g(E y_it) = a_t + rho n_it + x_it b
    3.  g(E y_it) = a_t + rho n_it + x_it b + c m_i(n) + d m_i(y)

The period effects a_t stand for whatever all units share, and the long-run means m_i for any
lasting trait of the place (Mundlak 1978).
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ...arrays import opens_group
from ...inference.basis import well_conditioned
from ...inference.covariance import sandwich
from ...inference.families import GAUSSIAN
from ...inference.fixed_effects import informative_rows
from ...inference.glm import WEAK_PRIOR_SD, GlmFit, fit_glm
from ...inference.repeats import DistinctRows, distinct_rows
from ...networks.stretches import Stretch, mean_weights
from ...progress import Progress, portion
from ...words import counted
from .contrast import Contrast, contrast_for
from .history import History, Untestable, long_run_mean, standardised
from .placebo import (
    StepFit,
    own_previous_covariates,
    run_placebo,
    score_test,
    z_beside_covariates,
    z_beside_own_covariates,
)
from .shuffled import Residuals

FEWEST_PERIODS, FEWEST_EVENTS, FEWEST_ROWS = 4, 10, 30
_LARGEST_ERROR = 3
"""For one SD of the neighbours' term. A larger one means that nothing is left of it."""


class Step(NamedTuple):
    """Each network's rho in one regression."""

    estimate: np.ndarray
    error: np.ndarray
    joint_p: float
    """Of Wald's test that all are 0."""
    contrasts: Sequence[Contrast]

    @property
    def z(self) -> np.ndarray:
        return self.estimate / self.error


class ThreeSteps:
    def __init__(
        self,
        history: History,
        stretches: Sequence[Stretch],
        neighbours: np.ndarray,
        ring: np.ndarray,
        progress: Progress,
    ) -> None:
        """The three regressions, and the placebo on the last. Several networks enter together.

        `neighbours` is n, as networks by the panel's rows. `ring` is the same term for the second
        ring, the neighbours' neighbours. The placebo looks for signs that spread cannot leave.
        """
        self.at_risk, self.once = history.at_risk, history.once
        """As in `History`: whether the outcome is an onset or an exit, and never recurs."""
        self.period_word = history.panel.period_word
        history = _without_islands(history, neighbours)
        require_enough(history)
        data = _Regressors(history, neighbours, mean_weights(stretches))
        self.size = require_enough(history, data.informative)
        """The rows that carry information: for an outcome of 0 or 1, those with the rarer one."""
        unit = history.panel.unit[history.rows]
        merged = data.merged(data.first_mean)
        self.plain, start = _plain_step(merged, portion(progress, 0, 0.3))
        self.with_periods, start = _period_step(merged, start, portion(progress, 0.3, 0.6))
        start = _Start(
            np.pad(start.coefficients, (0, data.x.shape[1] - data.first_mean)),
            merged.on_all_rows(start.linear_predictor),
        )
        merged = data.merged(data.x.shape[1])
        if merged.distinct:
            start = start._replace(linear_predictor=start.linear_predictor[merged.distinct.rows])
        fit = _fit(merged, start, portion(progress, 0.6, 0.9))
        self.controlled = _step(merged, fit)
        row_of_unit = np.full(len(history.panel.ids), -1)
        row_of_unit[unit] = np.arange(len(unit))
        units = np.flatnonzero(row_of_unit >= 0)
        means = data.x[row_of_unit[units], data.first_mean :]
        lasting = means @ fit.glm.coefficients[data.first_mean :]
        self.lasting = {"id": history.panel.ids[units], "lasting": lasting * data.y_sd}
        """By id: c m_i(n) + d m_i(y)."""
        # The columns would stay in memory beside the placebo's.
        distinct, period, informative = merged.distinct, data.period, data.informative
        del data, merged, start, unit
        if distinct:
            fit = StepFit(fit.glm.on_all_rows(distinct), period, informative, fit.dispersion)
        progress(0.9, "Running the placebo")
        self.beside_covariates_z = np.full(len(neighbours), np.inf)
        """The `controlled` z scores with the neighbours' previous covariates, or infinity."""
        # It takes time, and only counts against an effect that survives, as none with z < 1 does.
        if (self.controlled.z > 1).any():
            scores = z_beside_covariates(history, fit, stretches)
            self.beside_covariates_z = scores[: len(neighbours)]
        self.beside_own_covariates_z = np.full(len(neighbours), np.inf)
        """The same with the unit's own previous covariates, which only a number needs."""
        if history.link is GAUSSIAN:
            self.beside_own_covariates_z = z_beside_own_covariates(history, fit)[: len(neighbours)]
        self.placebo = run_placebo(history, fit, stretches, ring)


class _Regressors:
    """What the three steps are fitted to. `x` is standardised, and so is a Gaussian `y`."""

    def __init__(self, history: History, neighbours: np.ndarray, weights: Sequence[float]) -> None:
        """`weights` has each network's mean weight of a tie."""
        panel, rows, y = history.panel, history.rows, history.y
        self.history, self.mean_weights = history, weights
        self.neighbours = neighbours
        self.family, self.networks = history.link, len(neighbours)
        self.period = np.cumsum(opens_group(panel.period[rows])) - 1
        """Numbered from 0."""
        self.y, self.y_sd = y, 1.0
        self.informative = np.ones(len(y), bool)
        """A mask of the rows that their period's effect does not fit exactly."""
        if history.link is GAUSSIAN:
            self.y_sd = float(y.std()) or 1.0
            self.y = (y - y.mean()) / self.y_sd
        elif history.link.binary:
            self.informative = informative_rows([self.period], y, binary=True)
        else:
            self.informative = np.bincount(self.period, y)[self.period] > 0
        # For an onset or an exit, m_i(y) would only give away when it came.
        averaged = [*neighbours] if history.at_risk else [*neighbours, history.state]
        averaged = averaged if self.networks else []
        means = [long_run_mean(panel, values)[panel.unit[rows]] for values in averaged]
        columns = [*np.nan_to_num(neighbours[:, rows]), *history.controls, *means]
        self.x, sds = standardised(columns or [np.zeros(len(y))])
        """The neighbours' terms, the controls, and from `first_mean` on the long-run means."""
        self.first_mean = self.x.shape[1] - len(means)
        self.neighbour_sds = sds[: self.networks]
        del means, columns
        controls = slice(self.networks, self.first_mean)
        self.x[:, controls] = well_conditioned(self.x[:, controls]).matrix
        self.distinct: DistinctRows | None = None
        """If the rows are `merged`."""

    def merged(self, width: int) -> _Regressors:
        """With one row for all in a period that are alike in the first `width` columns."""
        distinct = distinct_rows([self.y, self.period, *self.x.T[:width]])
        if distinct is None:
            return self
        other, rows = copy(self), distinct.rows
        other.x, other.y = self.x.T[:width].take(rows, axis=1).T, self.y[rows]
        other.period, other.informative = self.period[rows], self.informative[rows]
        other.distinct = distinct
        return other

    @property
    def frequency(self) -> np.ndarray | None:
        return self.distinct.frequency if self.distinct else None

    def on_all_rows(self, values: np.ndarray) -> np.ndarray:
        return values[self.distinct.kind] if self.distinct else values


class _Start(NamedTuple):
    """All that a step hands on, since in a large panel two whole fits would set the memory peak."""

    coefficients: np.ndarray
    linear_predictor: np.ndarray


def require_enough(history: History, used: np.ndarray | slice = slice(None)) -> int:
    """The `ThreeSteps.size` of the `used` rows. Raises `Untestable` if they are too few."""
    periods = np.count_nonzero(opens_group(history.panel.period[history.rows[used]]))
    if periods < FEWEST_PERIODS:
        raise Untestable(
            f"there are too few periods to test with. The check needs {FEWEST_PERIODS} that follow "
            f"another and in which the outcome varies, and the data have {periods}"
        )
    y = history.y[used]
    events = int(np.count_nonzero(y))
    if history.link is GAUSSIAN:
        size, fewest, which = len(y), FEWEST_ROWS, ""
    elif history.link.binary:
        size, fewest, which = min(events, len(y) - events), FEWEST_EVENTS, " with the rarer outcome"
    else:
        size, fewest, which = events, FEWEST_EVENTS, " with any event"
    if size < fewest:
        rows = counted(size, "row") + which
        raise Untestable(f"there is too little variation to test with, in only {rows}")
    return size


def residuals_apart(history: History, progress: Progress) -> Residuals:
    """The score residuals of step 2 without the neighbours' term, in which the map has no part."""
    data = _Regressors(history, np.empty((0, len(history.panel))), ())
    if np.ptp(data.y) == 0 or not data.informative.any():
        return Residuals(*np.zeros((2, len(data.y))))
    # It starts at each period's mean, with one row more of the overall mean, so that none is 0.
    means = (np.bincount(data.period, data.y) + data.y.mean()) / (np.bincount(data.period) + 1)
    merged = data.merged(data.first_mean)
    start = _Start(np.zeros(data.first_mean), data.family.link(means)[merged.period])
    # Shuffles are fair to any residuals, so a rough maximum will do.
    glm = _maximum(merged, start, progress, tolerance=1e-2)
    if history.link is not GAUSSIAN:
        score = glm.row_score if merged.frequency is None else glm.row_score / merged.frequency
        score = merged.on_all_rows(score)
        return Residuals(score, score)
    if merged.distinct:
        glm = glm.on_all_rows(merged.distinct)
    own_mean = long_run_mean(history.panel, history.state)[history.panel.unit[history.rows]]
    columns = [own_mean, *own_previous_covariates(history)]
    added = score_test(glm, data.period, standardised(columns)[0])
    return Residuals(glm.row_score, glm.row_score - added.columns @ added.coefficients)


def _without_islands(history: History, neighbours: np.ndarray) -> History:
    """The history less the rows without neighbours, if the outcome is continuous.

    For events and counts those rows stay with n = 0, as in the model: no neighbour had any. The
    zero of a continuous outcome means nothing of the kind.
    """
    kept = ~np.isnan(neighbours[:, history.rows]).any(axis=0)
    if history.link is not GAUSSIAN or kept.all():
        return history
    controls = [values[kept] for values in history.controls]
    return replace(history, rows=history.rows[kept], y=history.y[kept], controls=controls)


def _maximum(data: _Regressors, start: _Start, progress: Progress, tolerance: float) -> GlmFit:
    """The regression on the periods' effects and on as many columns as `start` has coefficients."""
    glm = fit_glm(
        data.family,
        data.x[:, : len(start.coefficients)],
        data.y,
        progress,
        keys=[data.period],
        weights=data.informative if data.frequency is None else data.informative * data.frequency,
        prior_sd=WEAK_PRIOR_SD,
        start=start.coefficients,
        start_index=start.linear_predictor,
        tolerance=tolerance,
    )
    if not glm.converged:
        raise Untestable(f"a {data.family.name} in the check for shared causes did not converge")
    return glm


def _fit(data: _Regressors, start: _Start, progress: Progress) -> StepFit:
    """The `_maximum`, with its dispersion. Raises `Untestable` if it says nothing of rho."""
    glm, terms = _maximum(data, start, progress, tolerance=1e-7), len(start.coefficients)
    dispersion = 1.0
    if data.family is GAUSSIAN:
        rows = len(data.history.y)
        degrees_of_freedom = max(rows - terms - (data.period.max() + 1), 1)
        dispersion = _root_scores(data, glm) @ _root_scores(data, glm) / degrees_of_freedom
    no_residual = dispersion < 1e-8
    if no_residual or (glm.covariance.diagonal()[: data.networks] > _LARGEST_ERROR**2).all():
        what = "outcome" if no_residual else "neighbours' previous outcome"
        raise Untestable(
            f"there is too little variation to test with, since the controls give the {what} all "
            "but exactly, or it predicts the outcome perfectly"
        )
    return StepFit(glm, data.period, data.informative, dispersion)


def _root_scores(data: _Regressors, glm: GlmFit) -> np.ndarray:
    """Scores whose squares add up as those of all rows do. A merged row has its rows' sum."""
    return glm.row_score if data.frequency is None else glm.row_score / np.sqrt(data.frequency)


def _sandwich_errors(data: _Regressors, glm: GlmFit) -> np.ndarray:
    """The standard errors of rho, from B S'S B without a small-sample factor."""
    # The bread goes into the scores first, so that only these terms' columns are ever in memory.
    influence = glm.demeaned @ glm.covariance[:, : data.networks] * _root_scores(data, glm)[:, None]
    return np.sqrt(sandwich(np.eye(data.networks), influence).diagonal())


def _step(data: _Regressors, fit: StepFit) -> Step:
    """Rho on the data's scale, with the larger of the model's error and the sandwich's.

    Wald's statistic is z' R^-1 z, with those errors in z, and the model's correlations R.
    """
    rho = fit.glm.coefficients[: data.networks]
    covariance = fit.dispersion * fit.glm.covariance[: data.networks, : data.networks]
    model_error = np.sqrt(covariance.diagonal())
    error = np.maximum(model_error, _sandwich_errors(data, fit.glm))
    z = rho / error
    wald = z @ np.linalg.pinv(covariance / np.outer(model_error, model_error)) @ z
    scale = data.y_sd / data.neighbour_sds
    index, used = data.on_all_rows(fit.glm.index), data.on_all_rows(fit.informative)
    contrasts = [
        contrast_for(data.history, weight, index, slope, values, used)
        for weight, slope, values in zip(data.mean_weights, rho * scale, data.neighbours)
    ]
    return Step(rho * scale, error * scale, float(chdtrc(data.networks, wald)), contrasts)


def _plain_step(data: _Regressors, progress: Progress) -> tuple[Step, _Start]:
    """Step 1, and the start of step 2."""
    # With all rows in one period, that period's effect is the intercept.
    pooled = copy(data)
    pooled.period = np.zeros_like(data.period)
    pooled.informative = np.ones_like(data.informative)
    intercept = np.full(len(data.y), data.family.link(np.average(data.y, weights=data.frequency)))
    fit = _fit(pooled, _Start(np.zeros(data.first_mean), intercept), progress)
    return _step(data, fit), _Start(fit.glm.coefficients, fit.glm.index)


def _period_step(data: _Regressors, start: _Start, progress: Progress) -> tuple[Step, _Start]:
    """Step 2, and the start of step 3."""
    fit = _fit(data, start, progress)
    return _step(data, fit), _Start(fit.glm.coefficients, fit.glm.index)
