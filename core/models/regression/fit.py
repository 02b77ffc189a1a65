"""A regression's estimates: by least squares, two stages or maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.term import Term
from ...errors import SpilloverError
from ...inference.absorb import Absorber
from ...inference.basis import Basis, well_conditioned
from ...inference.design import Design, make_design
from ...inference.estimates import Estimates
from ...inference.fixed_effects import informative_rows
from ...inference.glm import fit_glm, with_expected_information
from ...inference.separation import require_maximum
from ...inference.standard_errors import Covariance
from ...progress import Progress, portion
from .instruments import FirstStage, TwoStages
from .options import RegressionOptions
from .sample import RegressionSample

_EXACT = 1e-20
"""The share of the outcome's variance below which the residuals are only rounding."""


@dataclass(frozen=True)
class RegressionFit:
    sample: RegressionSample
    options: RegressionOptions
    estimates: Estimates
    index: np.ndarray
    """Each row's, with its absorbed effects and exposure."""
    demeaned: np.ndarray
    """The columns that were fitted, less their absorbed effects."""
    to_terms: np.ndarray
    """Turns the coefficients of those into the `estimates`."""
    absorber: Absorber | None
    """With equal weights."""
    log_likelihood: float
    """NaN for two stages."""
    within_r_squared: float
    """NaN unless it is least squares with absorbed effects."""
    first_stage: FirstStage | None

    @cached_property
    def fitted(self) -> np.ndarray:
        return self.options.link.mean(self.index)

    @property
    def residual(self) -> np.ndarray:
        return self.sample.y - self.fitted

    @property
    def effect_count(self) -> int:
        return self.absorber.rank if self.absorber else 0

    @property
    def overdispersion(self) -> float:
        """The moment estimate of psi in a count's variance, mu (1 + psi mu)."""
        excess = (self.residual**2 - self.fitted).sum()
        return max(float(excess / (self.fitted @ self.fitted)), 0.0)

    def index_gradient(self, weights: np.ndarray, rows: slice) -> np.ndarray:
        """Of the mean of weights × index over some rows, by the `estimates`. The absorbed effects
        move with those, as they would if they were fitted again."""
        return np.linalg.solve(self.to_terms.T, weights @ self.demeaned[rows] / len(weights))

    def absorbed(self) -> np.ndarray:
        """Each row's effects, of all keys together."""
        effects = self.index.copy()
        for term, values in self.sample.regressors.columns.items():
            effects -= self.estimates[term] * values
        offset = self.sample.offset
        return effects if offset is None else effects - offset


@dataclass(frozen=True)
class _Maximum:
    coefficients: np.ndarray
    covariance: Covariance
    index: np.ndarray
    demeaned: np.ndarray
    log_likelihood: float
    within_r_squared: float = np.nan
    first_stage: FirstStage | None = None


class _Sandwich:
    """The fit's errors. A row that is alone in its level has no residual, so as in fixest it counts
    neither as a row nor as a cluster."""

    def __init__(self, sample: RegressionSample, rank: int, progress: Progress) -> None:
        self._errors, keys, self._progress = sample.errors, sample.keys, progress
        self._kept: np.ndarray | None = None
        self._rank, self._residual_rows = rank, len(sample.y) - rank
        kept = informative_rows([key.level for key in keys], np.ones(len(sample.y)), binary=False)
        if not kept.all():
            self._kept, self._errors = kept, sample.errors.take(kept)
            keys, self._rank = [key.take(kept) for key in keys], rank - int((~kept).sum())
        self._keys = [key.level for key in keys]

    def of(self, bread: np.ndarray, scores: np.ndarray, linear: bool) -> Covariance:
        return self._errors.covariance(
            bread,
            scores if self._kept is None else scores.T.compress(self._kept, axis=1).T,
            keys=self._keys,
            absorbed=self._rank,
            linear=linear,
            progress=self._progress,
        )

    def linear(self, x: np.ndarray, residual: np.ndarray, partialled: int = 0) -> Covariance:
        """For least squares on `x`, from which so many other columns were `partialled` out."""
        variance = residual @ residual / max(self._residual_rows - x.shape[1] - partialled, 1)
        bread, scores = variance * np.linalg.inv(x.T @ x), x * (residual / variance)[:, None]
        matrix, degrees_of_freedom = self.of(bread, scores, linear=True)
        if partialled:
            shapes = [(len(self._errors.rows), x.shape[1] + more) for more in (0, partialled)]
            without, whole = (self._errors.factor(one, self._keys, self._rank) for one in shapes)
            matrix = matrix * whole / without
        return Covariance(matrix, degrees_of_freedom)


def _demeaned(sample: RegressionSample, design: Design, basis: Basis) -> np.ndarray:
    """The basis without its intercept, less the absorbed effects."""
    x = np.array([sample.regressors.demeaned[term] for term in design.terms[1:]]).T
    x /= design.scale[1:]
    return x @ basis.to_columns[1:, 1:] if len(basis.replaced) else x


def _least_squares(sample: RegressionSample, x: np.ndarray, sandwich: _Sandwich) -> _Maximum:
    """b = (H'H)^-1 H'y, where H is x with the first stage's fit for the endogenous columns, which
    come last. The residual is y - x b, and x has had the absorbed effects taken out."""
    regressors, absorber = sample.regressors, sample.absorber
    y = absorber.demean(sample.y - sample.y.mean()) if absorber else sample.y
    instrumented, stages = x, None
    if regressors.endogenous:
        z = np.column_stack(
            [regressors.demeaned[term] / one.std() for term, one in regressors.instruments.items()]
        )
        exogenous, endogenous = np.split(x, [-len(regressors.endogenous)], axis=1)
        stages = TwoStages(regressors.endogenous, exogenous, endogenous, z)
        instrumented = np.hstack([exogenous, stages.fitted])
    coefficients = np.linalg.solve(instrumented.T @ instrumented, instrumented.T @ y)
    residual = y - x @ coefficients
    rss, rows = float(residual @ residual), len(y)
    if rss <= _EXACT * rows * sample.y.var():
        raise SpilloverError(
            f"The model gives '{sample.outcome}' exactly, so nothing is left to estimate its "
            "errors from. Look for a term or an absorbed key that holds the outcome.",
            "x",
        )
    covariance, index = sandwich.linear(instrumented, residual), sample.y - residual
    if stages:
        first_stage = stages.tests(residual, lambda *given: sandwich.linear(*given).matrix)
        return _Maximum(coefficients, covariance, index, x, np.nan, first_stage=first_stage)
    log_likelihood = -rows / 2 * (np.log(2 * np.pi * rss / rows) + 1)
    within = 1 - rss / float(y @ y) if absorber else np.nan
    return _Maximum(coefficients, covariance, index, x, log_likelihood, within)


def _maximum_likelihood(
    sample: RegressionSample,
    options: RegressionOptions,
    terms: list[Term],
    x: np.ndarray,
    sandwich: _Sandwich,
    progress: Progress,
) -> _Maximum:
    family, keys = options.link, sample.absorber.keys if sample.absorber else ()
    fit = fit_glm(family, x, sample.y, progress, keys=keys, offset=sample.offset)
    fit = require_maximum(family, terms, x, sample.y, keys, fit, f"'{sample.outcome}'", progress)
    fit = with_expected_information(fit, family, x, keys, np.inf, portion(progress, 1, 1))
    covariance = sandwich.of(fit.covariance, fit.scores, linear=False)
    return _Maximum(fit.coefficients, covariance, fit.index, fit.demeaned, fit.log_likelihood)


def _require_rows_to_spare(sample: RegressionSample, parameters: int, rank: int) -> None:
    if len(sample.y) <= parameters + rank:
        raise SpilloverError(
            f"Only {len(sample.y):,} rows are usable, too few for {parameters:,} terms and "
            f"{rank:,} absorbed effects. Absorb fewer keys, or use fewer terms.",
            "absorb" if rank else "x",
        )


def fit_regression(
    sample: RegressionSample, options: RegressionOptions, progress: Progress
) -> RegressionFit:
    regressors, rows = sample.regressors, len(sample.y)
    order = sorted(regressors.columns, key=lambda term: term in regressors.endogenous)
    preparing = portion(progress, 0, 0)
    design = make_design({term: regressors.columns[term] for term in order}, rows, None, preparing)
    basis = well_conditioned(design.matrix, preparing)
    absorber = sample.absorber
    # The effects take up the intercept.
    first = 1 if absorber else 0
    x, terms = basis.matrix[:, first:], design.terms[first:]
    to_terms = (design.to_original() @ basis.to_columns)[first:, first:]
    rank = absorber.rank if absorber else 0
    spare_instruments = len(regressors.instruments) - len(regressors.endogenous)
    _require_rows_to_spare(sample, len(terms) + spare_instruments, rank)
    sandwich = _Sandwich(sample, rank, portion(progress, 0.8, 1))
    if options.family == "linear":
        found = _least_squares(
            sample, _demeaned(sample, design, basis) if absorber else x, sandwich
        )
    else:
        found = _maximum_likelihood(sample, options, terms, x, sandwich, portion(progress, 0, 0.8))
    matrix, degrees_of_freedom = found.covariance
    estimates = Estimates.of(terms, found.coefficients, matrix, options.level, degrees_of_freedom)
    shown = [*design.terms[first:1], *regressors.columns]
    return RegressionFit(
        sample=sample,
        options=options,
        estimates=estimates.transformed(to_terms).select(shown),
        index=found.index,
        demeaned=found.demeaned,
        to_terms=to_terms[[terms.index(term) for term in shown]],
        absorber=absorber,
        log_likelihood=found.log_likelihood,
        within_r_squared=found.within_r_squared,
        first_stage=found.first_stage,
    )
