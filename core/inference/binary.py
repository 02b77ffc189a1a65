"""Regressions of 0 or 1: pooled, with fixed effects or with frailties, each with its errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from ..data.panel import Panel
from ..data.term import LEVELS, Role, Term
from ..errors import SpilloverError
from ..progress import Progress, portion
from ..words import quoted
from .basis import well_conditioned
from .covariance import clustered, linked_pairs, linked_rows
from .design import Design
from .draws import covariance_root, signed_roots
from .estimates import Estimates
from .families import GlmFamily
from .fixed_effects import KINDS, FixedEffects, keys_of, require_estimable
from .frailty.laplace import AS_MGCV, Frailties, fit_frailties
from .frailty.mode import PenalisedLikelihood
from .frailty.prior import FrailtyField
from .frailty.rows import LevelRows, glm_likelihood, profiled_columns, with_mean_period
from .glm import WEAK_PRIOR_SD, GlmFit, fit_glm, require_converged, with_expected_information
from .incidental import change_factor, slope_bias
from .separation import Separation, require_maximum, require_overlap, separating_terms, unbounded
from .standard_errors import Errors

_LARGEST_BIAS = 1.0
"""In the index, for one SD of a term. A correction of first order cannot mend a larger one."""
_NEARLY_CERTAIN = 1e-3
_OFFSET_ERROR = 1e-12
"""`LEVELS` is the term for each row's fixed effects and frailty, an offset with the coefficient 1.
It gets this standard error, since a covariance must be positive definite for draws."""


@dataclass(frozen=True)
class BinaryModel:
    """All of a regression but its columns and outcomes."""

    family: GlmFamily
    rows: Panel
    outcome: str
    """In words."""
    level: float
    fixed_effects: str = "none"
    field: FrailtyField | None = None
    cluster: bool = False
    """Whether the errors are clustered by unit."""
    links: sparse.csr_matrix | None = None
    """Between rows whose outcomes are in each other's terms, which makes a pseudo-likelihood."""
    prior_sd: float = np.inf
    """With fixed effects, of the coefficient for one SD of each term."""
    correct_bias: bool = False
    errors: Errors | None = None
    """Robust, clustered or Conley's, on the `rows`."""

    @cached_property
    def linked_pairs(self) -> sparse.csr_matrix | None:
        """The kernel of the `links`, as far as the `errors` do not allow for those."""
        if self.links is None:
            return None
        kernel = linked_pairs(self.links, self.errors.pair_weights if self.errors else None)
        return None if self.errors and not kernel.nnz else kernel

    def estimates(self, terms: list[Term], coefficients: np.ndarray, root: np.ndarray) -> Estimates:
        degrees_of_freedom = self.rows.unit_count - 1 if self.cluster else np.inf
        return Estimates(terms, coefficients, root, self.level, degrees_of_freedom)


@dataclass(frozen=True)
class BinaryFit:
    """The terms are the design's, on their original scale, and then `LEVELS` if there are any."""

    estimates: Estimates
    """The corrected ones if the model asks for that, or else those of R's `glm`."""
    corrected: Estimates | None
    """Less the bias of fixed effects, and with errors that allow for linked rows. None if there is
    nothing to correct."""
    log_likelihood: float
    levels: np.ndarray | None = None
    """Each row's fixed effects and frailty under the `estimates`, less the intercept."""
    effect_count: int = 0
    frailties: Frailties | None = None
    too_short: bool = False
    """Whether the bias of the fixed effects is too large to correct, and so was left in."""
    change_factor: float = 1.0
    """Corrects a mean change in probability, which the noise of fixed effects makes too small."""
    influence: np.ndarray | None = None
    """Under the model's `errors`, rows by `reported_terms`: U, for which U'KU is their sandwich."""

    @property
    def reported_terms(self) -> list[Term]:
        """Those that have an estimate of their own. Fixed effects take up the intercept."""
        hidden = (Role.OFFSET, Role.INTERCEPT) if self.effect_count else (Role.OFFSET,)
        return [term for term in self.estimates.terms if term.role not in hidden]

    @property
    def parameter_count(self) -> int:
        return len(self.reported_terms) + self.effect_count + (1 if self.frailties else 0)


def require_both_outcomes(y: np.ndarray, outcome: str) -> None:
    if y.min() == y.max():
        found = "an event in all" if y[0] else "no event in any of the"
        raise SpilloverError(
            f"Field '{outcome}' has {found} {len(y):,} rows used, so there is nothing to explain.",
            "y",
        )


def fit_binary(model: BinaryModel, design: Design, y: np.ndarray, progress: Progress) -> BinaryFit:
    """The fit by maximum likelihood. Raises `Separation` if there is no maximum."""
    if model.fixed_effects == "none" and not model.field:
        return _pooled(model, design, y, progress)
    effects = FixedEffects(model.rows, model.fixed_effects)
    require_estimable(design.original_columns(), effects)
    if model.field:
        return _with_frailties(model, model.field, design, y, effects, progress)
    return _with_fixed_effects(model, design, y, effects, progress)


def _pooled_maximum(
    model: BinaryModel, design: Design, y: np.ndarray, progress: Progress
) -> GlmFit:
    """The fit without levels, or else an error that names terms that separate, none to spare."""
    family, x = model.family, design.matrix
    require_overlap(family, design.terms, x, y, model.outcome)
    fit = fit_glm(family, x, y, progress)
    return require_maximum(family, design.terms, x, y, (), fit, model.outcome, progress)


def _require_maximum(
    model: BinaryModel, design: Design, y: np.ndarray, row_score: np.ndarray, covariance: np.ndarray
) -> None:
    """Stop if some slopes, which have this `covariance`, separate beside the fixed effects."""
    slopes, kind = design.terms[1:], model.fixed_effects
    # 1 for a one that is all but certain, -1 for such a zero. Only those rows can be separated.
    side = np.where(np.abs(row_score) < _NEARLY_CERTAIN, 2 * y - 1, 0)
    culprits = separating_terms(slopes, design.matrix[:, 1:], keys_of(model.rows, kind), side)
    if culprits := culprits or unbounded(slopes, covariance):
        raise Separation(
            f"Separation: with the {KINDS[kind]}, {quoted(culprits)} can predict the outcome "
            f"perfectly, so the {model.family.name} has no finite estimate. Take the term out, or "
            "do without these effects.",
            "fixed_effects",
        )


def _covariances(
    model: BinaryModel,
    fit: GlmFit,
    progress: Progress,
    keys: Sequence[np.ndarray] = (),
    rank: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse information or its sandwich; and the same with the linked rows."""
    covariance = fit.covariance
    if model.cluster:
        covariance = clustered(fit.covariance, fit.scores, model.rows.unit)
    elif model.errors:
        covariance = model.errors.covariance(
            covariance, fit.scores, keys=keys, absorbed=rank, progress=portion(progress, 1, 1)
        ).matrix
    if model.linked_pairs is None:
        return covariance, covariance
    return covariance, covariance + linked_rows(fit.covariance, fit.scores, model.linked_pairs)


def _influence(
    model: BinaryModel,
    fit: GlmFit,
    to_original: np.ndarray,
    keys: Sequence[np.ndarray] = (),
    rank: int = 0,
) -> np.ndarray | None:
    """None unless the errors join different rows."""
    if model.errors is None or model.errors.kind == "robust":
        return None
    factor = model.errors.factor(fit.demeaned.shape, keys, rank)
    return fit.scores @ fit.covariance @ (np.sqrt(factor) * to_original.T)


def _pooled(model: BinaryModel, design: Design, y: np.ndarray, progress: Progress) -> BinaryFit:
    fit = _pooled_maximum(model, design, y, progress)
    fit = with_expected_information(fit, model.family, design.matrix, (), np.inf)
    standardised = [
        replace(model.estimates(design.terms, fit.coefficients, root), negative_root=negative)
        for root, negative in map(signed_roots, _covariances(model, fit, progress))
    ]
    plain, linked = (one.transformed(design.to_original()) for one in standardised)
    return BinaryFit(
        estimates=linked if model.correct_bias else plain,
        corrected=None if model.linked_pairs is None else linked,
        log_likelihood=fit.log_likelihood,
        influence=_influence(model, fit, design.to_original()),
    )


def _with_fixed_effects(
    model: BinaryModel, design: Design, y: np.ndarray, effects: FixedEffects, progress: Progress
) -> BinaryFit:
    family, keys = model.family, effects.keys
    basis = well_conditioned(design.matrix, portion(progress, 0, 0))
    x = basis.matrix[:, 1:]
    fit = fit_glm(family, x, y, progress, keys=keys, prior_sd=model.prior_sd, tolerance=1e-12)
    if model.prior_sd == np.inf:
        _require_maximum(model, design, y, fit.row_score, fit.covariance)
    require_converged(fit, family)
    fit = with_expected_information(fit, family, x, keys, model.prior_sd)
    bias = slope_bias(family, fit, model.rows, model.fixed_effects, model.links)
    # The biases of correlated terms can be large, and yet cancel in the index.
    too_short = bool(min(np.abs(bias).max(initial=0), (x @ bias).std()) > _LARGEST_BIAS)
    if too_short:
        bias = np.zeros_like(bias)
    weights = fit.row_information / fit.row_information.sum()
    to_original = design.to_original() @ basis.to_columns

    def estimates(slopes: np.ndarray, levels: np.ndarray, covariance: np.ndarray) -> Estimates:
        """The intercept is the levels' weighted mean.

        The weighted mean index has the variance 1 / sum(w) whatever the slopes are, so the
        intercept moves against them by the columns' weighted means.
        """
        with_intercept = np.vstack([-weights @ x, np.eye(len(slopes))])
        positive, negative = signed_roots(covariance)
        if negative is not None:
            negative = np.pad(to_original @ with_intercept @ negative, ((0, 1), (0, 0)))
        by_slopes = with_intercept @ positive
        by_mean = np.eye(len(slopes) + 1, 1) / np.sqrt(fit.row_information.sum())
        root = block_diag(to_original @ np.hstack([by_slopes, by_mean]), _OFFSET_ERROR)
        coefficients = to_original @ np.append(weights @ levels, slopes)
        found = model.estimates([*design.terms, LEVELS], np.append(coefficients, 1), root)
        return replace(found, negative_root=negative)

    covariance, linked_covariance = _covariances(model, fit, progress, keys, effects.count)
    slopes, levels = fit.coefficients - bias, fit.index - x @ fit.coefficients
    factor = 1.0
    if model.correct_bias:
        # The effects are estimated anew: no columns, and the corrected slopes as an offset.
        start = fit.index - fit.demeaned @ bias
        refit = fit_glm(family, x[:, :0], y, progress, keys=keys, start_index=start)
        levels = require_converged(refit, family).index - x @ slopes
        factor = 1.0 if too_short else change_factor(family, refit.index, keys)
    corrected = estimates(slopes, levels, linked_covariance)
    plain = estimates(fit.coefficients, levels, covariance)
    return BinaryFit(
        estimates=corrected if model.correct_bias else plain,
        corrected=corrected,
        log_likelihood=fit.log_likelihood,
        levels=levels - weights @ levels,
        effect_count=effects.count,
        too_short=too_short,
        change_factor=factor,
        influence=_influence(model, fit, to_original[1:, 1:], keys, effects.count),
    )


def _with_frailties(
    model: BinaryModel,
    field: FrailtyField,
    design: Design,
    y: np.ndarray,
    effects: FixedEffects,
    progress: Progress,
) -> BinaryFit:
    """The joint mode, at the variance that maximises Laplace's approximation, as in R's mgcv."""
    pooled = _pooled_maximum(model, design, y, portion(progress, 0, 0.05)).coefficients
    basis = well_conditioned(design.matrix, portion(progress, 0.05, 0.05))
    unit = field.place[model.rows.unit]
    period = effects.keys[0] if effects.keys else None
    rows = LevelRows.of(basis.matrix, unit, period, units=field.prior.size)
    start = np.pad(basis.coefficients_for(pooled), (0, rows.periods))
    likelihood = glm_likelihood(model.family, rows, y)
    lowest = np.full(len(start), -np.inf)
    problem = PenalisedLikelihood(likelihood, lowest, aliased_intercept=period is not None)
    share = portion(progress, 0.05, 1)
    frailties = fit_frailties(problem, field, start, AS_MGCV, model.level, share)
    coefficients, covariance, period_effects = with_mean_period(rows, *frailties.with_intercept())
    index = rows.index(frailties.mode.coefficients, frailties.mode.levels)
    row_score = model.family.score_and_information(index, y)[0]
    _require_maximum(model, design, y, row_score, covariance[1:, 1:])
    to_original = design.to_original() @ basis.to_columns

    def estimates(covariance: np.ndarray) -> Estimates:
        root = block_diag(to_original @ covariance_root(covariance), _OFFSET_ERROR)
        values = np.append(to_original @ coefficients, 1)
        return model.estimates([*design.terms, LEVELS], values, root)

    corrected = None
    if model.linked_pairs is not None:
        columns = profiled_columns(rows, frailties.mode.information, covariance)
        added = linked_rows(covariance, columns * row_score[:, None], model.linked_pairs)
        corrected = estimates(covariance + added)
    return BinaryFit(
        estimates=corrected if corrected and model.correct_bias else estimates(covariance),
        corrected=corrected,
        log_likelihood=frailties.log_likelihood,
        levels=period_effects + frailties.centred[unit],
        effect_count=effects.count,
        frailties=frailties,
    )


def held_out_index(
    family: GlmFamily,
    x: np.ndarray,
    y: np.ndarray,
    keys: list[np.ndarray],
    held: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """The index of the `held` rows, from a fit to the others with an effect for each key.

    `x` has neither an intercept nor `LEVELS`. The effects are left out of the index: holding out
    an event lowers its own unit's, which would make every model seem worse than chance.
    """
    x = well_conditioned((x - x.mean(axis=0)) / x.std(axis=0)).matrix
    keys = keys or [np.zeros(len(y), np.int64)]
    weights = (~held).astype(float)
    # The index only ranks the rows, so a rough maximum will do.
    fit = fit_glm(
        family, x, y, progress, keys=keys, weights=weights, prior_sd=WEAK_PRIOR_SD, tolerance=0.05
    )
    return require_converged(fit, family).demeaned[held] @ fit.coefficients


def pooled_held_out_index(
    family: GlmFamily,
    x: np.ndarray,
    y: np.ndarray,
    held: np.ndarray,
    start: np.ndarray,
    progress: Progress,
    prior_sd: float = WEAK_PRIOR_SD,
) -> np.ndarray:
    """The index of the `held` rows, from a fit to the others that begins at the whole fit."""
    fit = fit_glm(
        family, x[~held], y[~held], progress, prior_sd=prior_sd, start=start, tolerance=1e-4
    )
    return x[held] @ require_converged(fit, family).coefficients
