"""Signs of causes that neighbours share, in the fit with all controls (after Egami 2024).

Diffusion that takes a period leaves no correlation among the residuals of one period, and gives
the past of the neighbours' neighbours no effect of its own. A local shock leaves both.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Callable, NamedTuple, Union

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, ndtr, owens_t

from ...inference.absorb import Absorber
from ...inference.glm import GlmFit, cross_product
from ...networks.stretches import FEW_UNITS, Stretch, lag_by_row
from .history import History, Untestable, long_run_mean, period_mean, standardised

PLACEBO_LEVEL, FOR_STATES, WITHOUT_RING = 0.1, 0.2, 0.3
"""The placebo is weaker for states, and on a network whose neighbours have no others."""
_COVARIATES_LEVEL = 0.01
_MOST_COVARIATES = 12
_Pairs = Union[np.ndarray, sparse.csr_matrix]


class StepFit(NamedTuple):
    """A regression with period effects, over the rows of a `History`."""

    glm: GlmFit
    period: np.ndarray
    informative: np.ndarray
    """A mask of the rows that were given any weight."""
    dispersion: float
    """The residual variance of a linear regression, and otherwise 1."""


class Placebo(NamedTuple):
    z: float
    level: float
    """The p value at or below which it fires."""
    within_period_z: np.ndarray
    """Of the residuals' products on each network alone; 0 where there are none."""


def run_placebo(
    history: History, fit: StepFit, stretches: Sequence[Stretch], ring: np.ndarray
) -> Placebo:
    """z = (z of the residuals' products + z of the second ring) / sqrt(2), or the one there is."""
    *by_network, products_z = _residual_products_z(history, fit, stretches)
    ring_z = _second_ring_z(history, fit, ring)
    scores = [z for z in (products_z, ring_z) if np.isfinite(z)]
    if not scores:
        raise Untestable("too few neighbours are observed together to run a placebo")
    if not np.isfinite(ring_z):
        level = WITHOUT_RING
    else:
        level = FOR_STATES if history.at_risk else PLACEBO_LEVEL
    return Placebo(float(sum(scores) / np.sqrt(len(scores))), level, np.nan_to_num(by_network))


def placebo_p(scores: Sequence[float], sizes: Sequence[int]) -> float:
    """The one-sided p value of one placebo's z, or of the two in a model of onsets and exits.

    A cause of onsets often holds exits back too, but it need not. So the statistic is
    z = max(z_1, sum_k a_k z_k), with a_k² the half's share of the `sizes`. Those two normals have
    the correlation a_1, so with Owen's T function

        p = Phi(-z) + 2 T(z, sqrt((1 - a_1) / (1 + a_1)))
    """
    a = np.sqrt(np.divide(sizes, sum(sizes)))
    z = max(scores[0], float(a @ scores))
    return float(ndtr(-z) + 2 * owens_t(z, np.sqrt((1 - a[0]) / (1 + a[0]))))


def _squared(pairs: _Pairs) -> _Pairs:
    return pairs * pairs if isinstance(pairs, np.ndarray) else pairs.power(2)


def _symmetric(w: sparse.csr_matrix, mean: float, units: np.ndarray | None) -> _Pairs:
    """(W + W') / 2, scaled to this `mean` weight of a link of W; dense among a few `units`."""
    one_way = w if units is None else w.toarray().take(units, 0).take(units, 1)
    pairs = (one_way + one_way.T).astype(float, copy=False)
    pairs *= mean / (2 * w.data.mean()) if w.nnz else 0.0
    return pairs


def _product_moments(pairs: _Pairs, r: np.ndarray, v: np.ndarray) -> tuple[float, float]:
    """Q - E Q and Var Q, summed over the periods, for Q = r'A r with the symmetric `pairs` as A.

    The residuals r and their variances v are units by periods. A period's effect makes its
    residuals sum to 0, so their covariance is C = diag(v) - v v' / s, with s = sum_i v_i, and

        E Q   = tr(A C)       = -v'A v / s
        Var Q = 2 tr(A C A C) = 2 (sum_ij a_ij² v_i v_j - 2 sum_i v_i (A v)_i² / s + (E Q)²)
    """
    a_v = pairs @ v
    s = v.sum(axis=0) + 1e-300
    mean = -(v * a_v).sum(axis=0) / s
    squares = (v * (_squared(pairs) @ v)).sum(axis=0)
    variance = 2 * (squares - 2 * (v * a_v**2).sum(axis=0) / s + mean**2)
    return (r * (pairs @ r)).sum() - mean.sum(), variance.sum()


def _residual_products_z(
    history: History, fit: StepFit, stretches: Sequence[Stretch]
) -> np.ndarray:
    """(Q - E Q) / sqrt(Var Q) of the score residuals, or NaN where no pair is observed.

    There is one for each network, whose A is its weights, made symmetric and divided by their
    mean. The last is within two steps: its A is the sum of those, and half the second ring's.

    Counts may vary more than their model says, so for each network Var Q is at least
    2 sum_ij a_ij² r_i² r_j². The last may stay too eager, since it only withholds a claim.
    """
    row_variance = fit.glm.row_information
    if not history.link.binary:
        expected = history.link.expected_information(fit.glm.index)
        row_variance = fit.dispersion * expected * fit.informative
    panel = history.panel.take(history.rows)
    moments = np.zeros((len(stretches[0].weights) + 1, 2))
    robust = np.zeros(len(moments))
    for stretch in stretches:
        r = stretch.grid(panel, fit.glm.row_score, absent=0.0)
        v = stretch.grid(panel, row_variance, absent=0.0)
        units = None
        if len(panel.ids) <= FEW_UNITS:
            units = np.flatnonzero(r.any(axis=1) | v.any(axis=1))
            r, v = r[units], v[units]
        one_step = [_symmetric(w, 1, units) for w in stretch.weights]
        two_steps = sum(one_step, _symmetric(stretch.ring, 0.5, units))
        moments += [_product_moments(pairs, r, v) for pairs in [*one_step, two_steps]]
        if history.is_count:
            robust[:-1] += [2 * np.vdot(r * r, _squared(pairs) @ (r * r)) for pairs in one_step]
    excess, variance = moments.T
    variance = np.maximum(variance, robust)
    return excess / np.sqrt(np.where(variance > 1e-9, variance, np.nan))


class ScoreTest(NamedTuple):
    """For more columns Z, one Newton step from 0.

    With the rows' information W and scores s, and X and Z demeaned by period,

        P = (X'W X)^-1 X'W Z,    Z~ = Z - X P,    V = (Z~'W Z~)^-1,    g = V Z~'s

    The covariance of g is V times the dispersion, and a Wald test on g is the score test for Z.
    """

    coefficients: np.ndarray
    covariance: np.ndarray
    projection: np.ndarray
    columns: np.ndarray
    """g, V, P and Z~."""


def score_test(glm: GlmFit, period: np.ndarray, columns: np.ndarray) -> ScoreTest:
    weights = glm.row_information
    z = Absorber([period], weights).demean(columns)
    projection = glm.covariance @ (glm.demeaned.T @ (z * weights[:, None]))
    z -= glm.demeaned @ projection
    covariance = np.linalg.inv(cross_product(z, weights) + 1e-6 * np.eye(z.shape[1]))
    return ScoreTest(covariance @ (z.T @ glm.row_score), covariance, projection, z)


def _second_ring_z(history: History, fit: StepFit, ring: np.ndarray) -> float:
    """The score test's z for the second ring's term, beside that term's long-run mean.

    It is NaN if the term hardly varies. A row without a second ring has its period's mean.
    """
    term = ring[history.rows]
    term = np.where(np.isnan(term), period_mean(fit.period, term), term)
    mean = long_run_mean(history.panel, ring)[history.panel.unit[history.rows]]
    columns, _ = standardised([term, mean])
    del term, mean
    added, covariance, *_ = score_test(fit.glm, fit.period, columns)
    variance = covariance[0, 0]
    return float(added[0] / np.sqrt(variance * fit.dispersion)) if variance <= 10 else np.nan


def _previous_covariates(
    history: History, lagged: Callable[[np.ndarray], Iterable[np.ndarray]]
) -> list[np.ndarray]:
    """What `lagged` makes of each covariate that changes, less unit and period means."""
    panel, columns = history.panel, list[np.ndarray]()
    known, covariates = history.covariates
    latest = np.zeros(len(panel.ids))
    for values in covariates:
        latest[panel.unit[known]] = values
        if len(columns) >= _MOST_COVARIATES or (latest[panel.unit[known]] == values).all():
            continue
        by_row = np.full(len(panel), np.nan)
        by_row[known] = values
        for term in lagged(by_row):
            term -= long_run_mean(panel, term)[panel.unit]
            term = np.nan_to_num(term - period_mean(panel.period, term))
            if term.std() > 1e-9 * values.std():
                columns.append(term[history.rows])
    return columns


def own_previous_covariates(history: History) -> list[np.ndarray]:
    earlier = history.panel.earlier(history.back)
    return _previous_covariates(history, lambda values: [np.append(values, np.nan)[earlier]])


def _z_beside(fit: StepFit, added: ScoreTest) -> np.ndarray:
    """The z of each of the fit's terms: the step takes b to b - P g, and adds P V P' to Var b."""
    g, covariance, projection, _ = added
    variance = (fit.glm.covariance + projection @ covariance @ projection.T).diagonal()
    return (fit.glm.coefficients - projection @ g) / np.sqrt(variance * fit.dispersion)


def z_beside_own_covariates(history: History, fit: StepFit) -> np.ndarray:
    """The z of each of the fit's terms once the unit's own previous covariates are in it.

    A unit's long-run mean biases the coefficient of its own past (Nickell 1981). Where neighbours
    have like covariates, their past makes up for that, unless these do. It is infinite without any.
    """
    columns = own_previous_covariates(history)
    if not columns:
        return np.full(len(fit.glm.coefficients), np.inf)
    return _z_beside(fit, score_test(fit.glm, fit.period, standardised(columns)[0]))


def z_beside_covariates(history: History, fit: StepFit, stretches: Sequence[Stretch]) -> np.ndarray:
    """The z of each of the fit's terms once the neighbours' previous covariates are in it.

    They are infinite unless the test for those is clear, since the covariates would take much of a
    real effect's variation.
    """
    unchallenged = np.full(len(fit.glm.coefficients), np.inf)
    columns = _previous_covariates(
        history, lambda values: lag_by_row(history.panel, stretches, values, "mean", history.back)
    )
    if not columns:
        return unchallenged
    added = score_test(fit.glm, fit.period, standardised(columns)[0])
    g = added.coefficients
    chi_squared = g @ np.linalg.solve(added.covariance, g) / fit.dispersion
    if chdtrc(len(g), chi_squared) > _COVARIATES_LEVEL:
        return unchallenged
    return _z_beside(fit, added)
