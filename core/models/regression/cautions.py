"""What could make a regression's estimates or intervals wrong, and the fits that would tell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...data.formulas import as_typed
from ...data.term import Role
from ...inference.fixed_effects import KINDS
from ...words import Proviso, brief_figure, quoted
from ..remedies import Absorbing, FittedRows, Remedies
from .clustering import ResidualClustering
from .fit import RegressionFit
from .margins import Margins

_FEW_ROWS_PER_EFFECT, _FEW_PERIODS = 12, 20
_OVERDISPERSED = 1.5


def _incidental_parameters(fit: RegressionFit) -> Iterator[str]:
    per_effect = len(fit.sample.y) / max(fit.effect_count, 1)
    if fit.options.link.binary and fit.effect_count and per_effect < _FEW_ROWS_PER_EFFECT:
        yield Proviso.of(
            "With so few rows for each absorbed effect, the estimates are too far from zero.",
            f"There are only {brief_figure(per_effect)} rows for each absorbed effect, which "
            f"biases a {fit.options.link.name}'s coefficients away from zero.",
            "Compare the linear family, which has no such bias.",
        )


def _nickell(fit: RegressionFit) -> Iterator[str]:
    sample, regressors = fit.sample, fit.sample.regressors
    own_past = [
        term
        for term in regressors.columns
        if term.role is Role.OWN_OUTCOME and term not in regressors.endogenous
    ]
    if not (own_past and any(key.determines(sample.panel.unit) for key in sample.keys)):
        return
    periods = len(sample.y) / sample.panel.unit_count
    if periods < _FEW_PERIODS:
        yield Proviso.of(
            "In so short a panel, unit effects bias the effect of a unit's own past downwards.",
            f"With unit effects and only {brief_figure(periods)} periods for each, the coefficient "
            f"of {quoted(own_past, 3)} is biased downwards (Nickell), and the others with it.",
        )


def _overdispersion(fit: RegressionFit) -> Iterator[str]:
    if fit.options.family != "poisson" or fit.options.errors != "plain":
        return
    free = len(fit.sample.y) - len(fit.estimates.terms) - fit.effect_count
    pearson = float((fit.residual**2 / fit.fitted).sum() / free)
    if pearson > _OVERDISPERSED:
        yield Proviso.of(
            "The intervals are too narrow, since the counts vary more than plain errors allow.",
            f"The counts vary {brief_figure(pearson)} times as much as Poisson counts do, so plain "
            "errors are too small.",
            "Use robust or clustered errors.",
        )


def _uninstrumented_functions(fit: RegressionFit) -> Iterator[str]:
    """Such as x*d or d^2, where d is endogenous. The neighbours' outcome has a check of its own."""
    regressors, margins = fit.sample.regressors, Margins(fit)
    holding = [
        other
        for term in regressors.endogenous
        if term in margins.formulas and not term.is_dependence
        for other in margins.functions_of(margins.formulas[term])
        if other not in regressors.endogenous
    ]
    if holding:
        yield Proviso.of(
            "A control holds an endogenous term, which biases the estimates.",
            f"An endogenous term is in {quoted(dict.fromkeys(holding), 3)} too, which the fit took "
            "as exogenous. That biases all the estimates.",
            "List it among the endogenous terms, with an instrument of its own.",
        )


def cautions(fit: RegressionFit, clustering: Sequence[ResidualClustering]) -> list[str]:
    notes = [*_incidental_parameters(fit), *_nickell(fit), *_overdispersion(fit)]
    notes += _uninstrumented_functions(fit)
    if clustered := [one.network for one in clustering if one.narrows_intervals]:
        notes.append(
            Proviso.of(
                "The intervals may be too narrow, since neighbours' residuals are alike.",
                f"On {quoted(clustered, 3)}, neighbours' residuals are alike, which these errors "
                "do not allow for.",
                "Use Conley errors that reach well beyond the neighbours, or cluster by a region.",
            )
        )
    return notes


def remedies(fit: RegressionFit) -> Remedies:
    """The period effects, and the unit effects, that the fit lacks and its rows would bear."""
    sample, options, found = fit.sample, fit.options, Remedies()
    if not (options.id and options.time):
        return found
    period, unit = (
        [] if any(key.determines(codes) for key in sample.keys) else [as_typed(field)]
        for field, codes in ((options.time, sample.panel.period), (options.id, sample.panel.unit))
    )
    log_odds = fit.index / options.link.per_logit if options.link.binary else None
    rows = FittedRows(sample.panel, sample.y, sample.regressors.columns, log_odds)
    for kind, keys in (("period", period), ("both", [*unit, *period] if unit else [])):
        if keys and (options.family == "linear" or rows.bear_effects(kind)):
            found[f"with {KINDS[kind]}"] = Absorbing(kind, "; ".join([*options.absorb, *keys]))
    return found
