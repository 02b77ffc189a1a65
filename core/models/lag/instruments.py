"""The lag model by two-stage least squares, with X, W X and W W X as instruments.

It needs no normal errors, and shocks that neighbours share do not bias it, if the neighbours'
covariates matter only through the neighbours' outcomes.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from ...data.periods import labels
from ...data.term import INTERCEPT
from ...errors import SpilloverError
from ...inference.clusters import few_cluster_notes
from ...inference.covariance import cluster_sums, clustered, sandwich, with_log_sigma
from ...inference.estimates import Estimates
from ...inference.fixed_effects import informative_rows
from ...inference.spatial.determinant import LogDeterminant
from ...inference.spatial.likelihood import AT_BOUND, EXACT, LagFit, partial_out, require_identified
from ...inference.spatial.reporting import reported
from ...inference.standard_errors import Covariance
from ...progress import Progress
from ...words import Proviso, figure, listing
from .chosen_errors import ChosenErrors
from .design import LagDesign
from .fit import LagModelFit, LinearFit

WEAK = 10
"""The usual least F of a first stage."""
FEWEST_CLUSTERS = 5


def _projected(columns: np.ndarray, x: np.ndarray) -> np.ndarray:
    return x @ np.linalg.lstsq(x, columns, rcond=None)[0]


class _Scores:
    """The rows whose scores count, and whether they are clustered by period."""

    def __init__(self, design: LagDesign) -> None:
        # A row with an effect to itself is fitted exactly, so neither of the two counts.
        self.rows = informative_rows(design.effects.keys, np.ones(len(design.x)), binary=False)
        self.absorbed = design.effects.count - int((~self.rows).sum())
        self.panel = design.sample.panel.take(self.rows)
        self.periods = len(np.unique(self.panel.period))
        slopes = len(design.weights) + len(design.terms)
        self.clustered = self.periods >= max(FEWEST_CLUSTERS, slopes + 1)

    def covariance(self, x: np.ndarray, residual: np.ndarray) -> Covariance:
        """White's or the clustered covariance, widened for the fixed effects."""
        x = x[self.rows]
        bread, scores = np.linalg.inv(x.T @ x), x * residual[self.rows, None]
        factor = len(x) / (len(x) - self.absorbed)
        if self.clustered:
            return Covariance(
                factor * clustered(bread, scores, self.panel.period), self.periods - 1
            )
        return Covariance(sandwich(bread, scores, factor=factor), np.inf)

    def effective_f(self, basis: np.ndarray, lag: np.ndarray, x: np.ndarray) -> float:
        """Montiel Olea and Pflueger's pi'pi / tr(var pi), which stands even with few clusters."""
        basis, lag, x = basis[self.rows], lag[self.rows], x[self.rows]
        pi = basis.T @ lag
        scores = basis * (lag - basis @ pi - _projected(lag, x))[:, None]
        if self.clustered:
            scores = cluster_sums(scores, self.panel.period)
        df = max(len(lag) - self.absorbed - x.shape[1] - basis.shape[1], 0)
        return float(pi @ pi / ((scores**2).sum() + 1e-300) * df / len(lag))

    def notes(self, design: LagDesign) -> list[str]:
        panel = self.panel
        if not panel.step:
            return []
        if not self.clustered:
            return [
                "There are too few periods to cluster the errors by, so they allow for unequal "
                "variances but not for shocks that units share."
            ]

        def name(periods: np.ndarray) -> str:
            return listing(labels(periods, panel.step or "year"), 5)

        slopes = [at for at, term in enumerate(design.terms) if term != INTERCEPT]
        terms, x = [design.terms[at] for at in slopes], design.x[self.rows][:, slopes]
        return few_cluster_notes(terms, x, [], panel.period, panel.period_word, name)


class _ChosenScores:
    """The same, under the errors that the user has chosen."""

    def __init__(self, errors: ChosenErrors) -> None:
        self._errors, self.covariance = errors, errors.covariance

    def effective_f(self, basis: np.ndarray, lag: np.ndarray, x: np.ndarray) -> float:
        """NaN if the variance is negative."""
        pi, count = basis.T @ lag, basis.shape[1]
        residual = lag - basis @ pi - _projected(lag, x)
        variance = self.covariance(np.hstack([basis, x]), residual).matrix[:count, :count].trace()
        return float(pi @ pi / (variance + 1e-300)) if variance >= 0 else np.nan

    def notes(self, design: LagDesign) -> list[str]:
        return self._errors.notes(design.terms, design.x)


def _scores_of(design: LagDesign) -> _Scores | _ChosenScores:
    return _ChosenScores(design.errors) if design.errors else _Scores(design)


@dataclass(frozen=True)
class TwoStageFit(LagModelFit):
    first_stage: float = np.nan
    """The smallest F among the networks, with errors as robust as the estimates'."""
    classical: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The covariance of the rhos and b under equal and independent errors."""
    cluster_notes: list[str] = field(default_factory=list)

    WORDS = "Two-stage least squares"

    def _without_bias(self) -> None:
        return None

    def bias_notes(self, tried: bool) -> list[str]:
        return LinearFit.bias_notes(self, tried)

    def statistics(self) -> dict[str, float]:
        return {"first_stage_f": self.first_stage}

    def score_variance(self, at: int, variance: float) -> float:
        """The LM score's variance after Anselin and Kelejian."""
        design, e, weights = self.design, self.residual, self.design.weights[at]
        sigma2 = e @ e / (len(e) - design.effects.count)
        regressors = np.column_stack([design.outcome_lags(), design.x])
        gradient = regressors.T @ (weights @ e + weights.T @ e) / sigma2
        return variance + gradient @ self.classical @ gradient

    def notes(self) -> list[str]:
        notes = [*self.cluster_notes, *super().notes()]
        weak = Proviso.of(
            "The instruments are weak, so the neighbours' effect cannot be trusted.",
            f"The instruments are weak (first-stage F {figure(self.first_stage, 2)}), so rho and "
            "its interval cannot be trusted.",
            "Add covariates that matter, or use maximum likelihood.",
        )
        if np.isnan(self.first_stage):
            brief = "The instruments' strength is unknown, so the neighbours' effect may mislead."
            note = "The first stage has a negative variance, and so no F."
            return [Proviso.of(brief, note, "Try other errors."), *notes]
        return [weak, *notes] if self.first_stage < WEAK else notes

    def errors_in_words(self) -> str:
        if self.design.errors:
            return self.design.errors.in_words()
        if np.isfinite(self.degrees_of_freedom):
            return f"clustered by {self.design.sample.panel.period_word}"
        return "robust to unequal variances"

    def estimation(self, corrected: bool) -> str:
        errors = self.errors_in_words()
        return (
            "Estimates are by two-stage least squares, with the covariates of the neighbours and "
            f"of their neighbours as instruments. Errors are {errors}, as is the first stage's "
            "effective F."
        )


def _instruments(design: LagDesign) -> np.ndarray:
    """An orthonormal basis for what W X and W W X add to X."""
    covariates = (values / values.std() for values in design.sample.covariates.values())
    x = np.column_stack([np.zeros(len(design.x)), *covariates])
    near = np.hstack([weights @ x for weights in design.weights])
    far = np.hstack([weights @ near for weights in design.weights])
    columns = design.effects.demean(np.hstack([near, far]))
    sizes = np.linalg.norm(columns, axis=0)
    columns = columns[:, sizes > 0] / sizes[sizes > 0]
    vectors, values, _ = np.linalg.svd(columns - _projected(columns, design.x), False)
    if (values > 1e-7).sum() < len(design.weights):
        raise SpilloverError(
            "Two-stage least squares needs a covariate that varies between neighbours, to serve as "
            "an instrument. Add one, or use maximum likelihood.",
            "x",
        )
    return vectors[:, values > 1e-7]


def _two_stages(
    basis: np.ndarray, lags: np.ndarray, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The regressors of the second stage, and its slopes."""
    fitted = np.column_stack([basis @ (basis.T @ lags) + _projected(lags, x), x])
    return fitted, np.linalg.lstsq(fitted, y, rcond=None)[0]


def has_sound_instruments(design: LagDesign) -> bool:
    """Whether a fit would have strong instruments, enough clusters, and feedback that dies out.

    No eigenvalue of the weights is above their largest row sum.
    """
    basis, scores, sd = _instruments(design), _scores_of(design), design.sample.y.std()
    y, lags = design.effects.demean(design.sample.y / sd), design.outcome_lags() / sd
    rhos = _two_stages(basis, lags, design.x, y)[1][: len(design.weights)]
    feedback = np.abs(rhos) @ [weights.sum(axis=1).max() for weights in design.weights]
    is_strong = all(scores.effective_f(basis, lag, design.x) >= WEAK for lag in lags.T)
    few_clusters = any(isinstance(note, Proviso) for note in scores.notes(design))
    return bool(feedback < AT_BOUND) and is_strong and not few_clusters


def fit_two_stages(design: LagDesign, progress: Progress) -> TwoStageFit:
    spatial, basis = design.spatial_filter(progress), _instruments(design)
    y, x, effects, count = design.sample.y, design.x, design.effects, len(design.weights)
    require_identified(partial_out(spatial, y, x, effects.demean)[1], y)
    # In SDs of the outcome, its lags are of a size with the columns of x.
    sd = y.std()
    y, lags = effects.demean(y / sd), design.outcome_lags() / sd
    fitted, slopes = _two_stages(basis, lags, x, y)
    columns = np.column_stack([lags, x])
    residual = y - columns @ slopes
    df = len(y) - effects.count
    variance = residual @ residual / df
    if variance <= 1e-14:
        raise SpilloverError(EXACT, "x")
    scores, scale = _scores_of(design), np.append(np.ones(count), np.full(x.shape[1], sd))
    robust, freedom = scores.covariance(fitted, residual)
    gradient = -residual @ columns / (residual @ residual) / scale
    fit = LagFit(
        theta=np.append(slopes * scale, np.log(sd * variance**0.5)),
        covariance=with_log_sigma(robust * np.outer(scale, scale), gradient, df),
        log_likelihood=np.nan,
        inverse=spatial.at(slopes[:count]),
        determinant=LogDeterminant(spatial) if count == 1 else None,
    )
    return TwoStageFit(
        design,
        fit,
        degrees_of_freedom=freedom,
        first_stage=float(np.min([scores.effective_f(basis, lag, x) for lag in lags.T])),
        classical=variance * np.linalg.inv(fitted.T @ fitted) * np.outer(scale, scale),
        cluster_notes=scores.notes(design),
    )


def with_robust_errors(ols: LinearFit) -> tuple[Estimates, str]:
    """The estimates of least squares with the errors that two stages have, and those in words."""
    design, plain, scores = ols.design, ols.of_theta, _Scores(ols.design)
    of_slopes, freedom = scores.covariance(design.x, ols.residual)
    covariance = block_diag(of_slopes, plain.covariance[-1, -1])
    robust = Estimates.of(plain.terms, plain.coefficients, covariance, plain.level, freedom)
    words = "Clustered by period" if scores.clustered else "Robust"
    return reported(robust, design.to_original), words
