"""What a regression that holds the neighbours' outcome can say about spread."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...data.derived import Derived
from ...data.formulas import STATISTICS, Formula
from ...data.term import Role, Term
from ...inference.families import GAUSSIAN, LOGIT, NegativeBinomial
from ...progress import Progress
from ...report.result import normal_quantile
from ..diffusion.finding import Dependence, Finding, check, without_time
from ..diffusion.history import History, with_own_past
from ..diffusion.rules import DIFFUSION, LINK, NONE, UNDECIDED, Ruling
from ..rises import is_indicator
from ..sizes import EffectSize
from .checks import are_or_may_be, strength_in_words
from .clustering import ResidualClustering
from .columns import columns_of
from .effects import Effects
from .fit import RegressionFit
from .instruments import FirstStage

ENDOGENOUS = (
    "The neighbours' {outcome} at the same time is endogenous, so without instruments this cannot "
    "show spread."
)
_PARTLY_INSTRUMENTED = (
    "A term with the neighbours' {outcome} is endogenous but not instrumented, so this cannot show "
    "spread."
)
RESTS = "a finding that rests on the instruments"
_BOTH_WAYS = "the neighbours' outcome of the same period is endogenous, and has no instruments"

_TOO_NARROW = Ruling(
    UNDECIDED,
    "Resting on the instruments, neighbours seem to matter for {outcome}, but the interval may be "
    "too narrow.",
    "by two stages, the neighbours' outcome has a positive effect, but its interval does not allow "
    "for the residuals' clustering",
)
_NO_INTERVAL = Ruling(
    UNDECIDED,
    "The neighbours' effect on {outcome} has a negative variance, so it cannot be judged.",
    "the effect of the neighbours' outcome has a negative variance, and so no interval",
)


def neighbours_outcomes(fit: RegressionFit) -> list[Term]:
    return [term for term in fit.sample.regressors.columns if term.role is Role.NEIGHBOUR_OUTCOME]


def uninstrumented(fit: RegressionFit) -> list[Term]:
    """The terms with the neighbours' outcome of the same period that were taken as exogenous."""
    endogenous = fit.sample.regressors.endogenous
    return [term for term in neighbours_outcomes(fit) if not term.lag and term not in endogenous]


def _histories(fit: RegressionFit, summed: bool) -> list[History]:
    """On the rows from before any were left out for their outcome, which would bias the check.

    It brings its own neighbours' term, and the unit's last outcome.
    """
    sample = fit.sample
    study, y, rows = sample.study, sample.observed, np.flatnonzero(sample.complete)
    columns = {
        **columns_of(study, sample.complete, "endogenous", []),
        **columns_of(study, sample.complete, "x", []),
    }
    own_last = study.panel.lagged(y)[rows]
    covariates = [
        x for t, x in columns.items() if t.role in (Role.COVARIATE, Role.NEIGHBOUR_COVARIATE)
    ]
    older = [
        x
        for t, x in columns.items()
        if t.role is Role.OWN_OUTCOME and not np.array_equal(x, own_last)
    ]
    if fit.options.family != "poisson":
        link = fit.options.link
        if link is GAUSSIAN and is_indicator(y[~np.isnan(y)]):
            link = LOGIT
        history = with_own_past(study.panel, y, rows, covariates, link, older)
        return [replace(history, summed=summed and link.binary)]
    if sample.log_exposure is not None:
        older.append(sample.log_exposure[rows])
    link = NegativeBinomial(fit.overdispersion)
    history = with_own_past(study.panel, np.log1p(y), rows, covariates, link, older)
    had_any = history.controls[-1] > 0
    return [replace(history, y=y[history.rows], controls=[*history.controls, had_any])]


def _dependence(sizes: Sequence[EffectSize], level: float) -> Dependence:
    """By the effects of the neighbours' outcomes, through all their terms."""
    scores = [(one.term.lag, one.clarity * normal_quantile(level)) for one in sizes]
    same_period = [z for lag, z in scores if not lag]
    return Dependence(max((z for _, z in scores), default=0.0), max(same_period, default=None))


def follows(effects: Effects, size: EffectSize) -> bool:
    """Whether an effect moves the outcome towards the neighbours'.

    A term may fall as their outcome rises: W(1-y) does, and W(y) if the event is y=0.
    """
    sample, margins, term = effects.fit.sample, effects.margins, size.term
    study, variable = sample.study, effects.variable_of(size) or margins.formulas[term]
    if _is_plain(variable, effects.fit):
        return size.rises
    place = [network.name for network in study.networks].index(term.network)
    theirs = Formula("W", (Formula("field"),), number=place)
    theirs = Formula("lag", (theirs,), number=term.lag) if term.lag else theirs
    derived = Derived(study.panel, {"": sample.observed}, neighbours=study.derived.neighbours)
    mean, values = derived.value_of(theirs, sample.panel), margins.values(variable)
    rows = ~np.isnan(mean + values)
    if effects.variable_of(size) is None:
        for other in margins.alternatives(term):
            rows &= sample.regressors.columns[other] == 0
    return size.rises == (np.cov(mean[rows], values[rows])[0, 1] >= 0)


def _is_plain(variable: Formula, fit: RegressionFit) -> bool:
    """Whether it is the neighbours' mean, sum or any of a numeric outcome, perhaps lagged."""
    while variable.kind in ("lag", *STATISTICS):
        (variable,) = variable.parts
    return variable == fit.sample.study.derived.outcome and fit.options.event_value in (None, "")


def _own_levels(fit: RegressionFit) -> set[str]:
    """As `Options.own_levels`, by what its keys absorb."""
    panel, keys = fit.sample.panel, fit.sample.keys
    codes = {"period": panel.period, "unit": panel.unit}
    return {kind for kind in codes if any(key.determines(codes[kind]) for key in keys)}


def _by_the_check(
    effects: Effects, sizes: Sequence[EffectSize], earlier: Sequence[Term], progress: Progress
) -> Finding:
    """The usual finding, unless the model's own effect does not bear it out."""
    fit, level = effects.fit, effects.fit.options.level
    study = fit.sample.study
    networks = [one for one in study.networks if one.name in {term.network for term in earlier}]
    uses = [use for term in earlier for use in study.derived.uses_of_outcome(term.name)]
    summed = all(use.statistic == "sum" for use in uses if use.network is not None)
    histories = partial(_histories, fit, summed)
    finding = check(histories, networks, _dependence(sizes, level), fit.options, progress)
    finding = replace(finding, own_levels=_own_levels(fit))
    if not (finding.stands and finding.trail and finding.trail.survives):
        return finding
    rises = finding.trail.steps.controlled.z[finding.trail.at] > 0
    own = (one for one in sizes if one.term.lag and one.term.network == finding.network)
    if any(one.clarity > 1 and follows(effects, one) == rises for one in own):
        return finding
    ruling = Ruling(
        UNDECIDED,
        "A simpler model finds a link between neighbours in {outcome}, but this one does not bear "
        "it out.",
        "the neighbours' previous outcome has an effect that survives the check for shared causes, "
        "but no clear effect in that direction in this model",
    )
    return replace(finding.ruled(ruling), passed=())


def doubt_of_instruments(first_stage: FirstStage) -> Ruling | None:
    if not first_stage.is_strong:
        are = are_or_may_be(first_stage)
        return Ruling(
            UNDECIDED,
            f"The instruments {are} too weak to say whether neighbours matter for {{outcome}}.",
            f"the instruments {are} weak, since {strength_in_words(first_stage)}",
        )
    if first_stage.is_rejected:
        return Ruling(
            UNDECIDED,
            "The instruments disagree, and cannot show whether neighbours matter for {outcome}.",
            "the estimate rests on instruments that lead to different estimates",
        )
    return None


def _by_the_instruments(effects: Effects, sizes: Sequence[EffectSize]) -> Finding:
    """If they are valid, the estimate is the effect, whatever else neighbours share."""
    model = _dependence(sizes, effects.fit.options.level)
    clear = [one for one in sizes if one.clarity > 1]
    if not clear:
        gist = f"No sign that neighbours matter for {{outcome}}, {RESTS}."
        return Finding(
            NONE, "by two stages, the neighbours' outcome has no clear effect", gist, model=model
        )
    if passed := [one.term.network for one in clear if follows(effects, one)]:
        gist = f"The data point to a spread of {{outcome}} between neighbours, {RESTS}."
        reason = f"by two stages, the neighbours' outcome has a positive effect, {RESTS}"
        return Finding(DIFFUSION, reason, gist, model=model, passed=passed)
    gist = f"Places move against their neighbours in {{outcome}}, {RESTS}."
    reason = (
        "by two stages, the neighbours' outcome has a negative effect. If the instruments are "
        "valid, that suggests rivalry or displacement"
    )
    return Finding(UNDECIDED, reason, gist, model=model)


def find(
    effects: Effects, clustering: Sequence[ResidualClustering], progress: Progress
) -> Finding | None:
    """None for a fit without the neighbours' outcome."""
    fit, level = effects.fit, effects.fit.options.level
    terms = neighbours_outcomes(fit)
    if not terms:
        return None
    sizes = [one for one in effects.sizes.rows if one.term.role is Role.NEIGHBOUR_OUTCOME]
    if earlier := [term for term in terms if term.lag]:
        finding = _by_the_check(effects, sizes, earlier, progress)
    elif uninstrumented(fit):
        finding = without_time(
            _dependence(sizes, level), level, Ruling(UNDECIDED, LINK, _BOTH_WAYS)
        )
    else:
        finding = _by_the_instruments(effects, sizes)
    if not (finding.earned or all(one.size.has_ends for one in sizes)):
        finding = finding.ruled(_NO_INTERVAL)
    if finding.earned and any(one.narrows_intervals for one in clustering):
        finding = replace(finding.ruled(_TOO_NARROW), passed=())
    if fit.first_stage and (doubt := doubt_of_instruments(fit.first_stage)):
        finding = replace(finding.ruled(doubt), passed=())
    if uninstrumented(fit):
        if finding.earned:
            finding = finding.ruled(Ruling(UNDECIDED, "", f"{finding.reason}; but {_BOTH_WAYS}"))
        gist = _PARTLY_INSTRUMENTED if fit.first_stage else ENDOGENOUS
        finding = replace(finding, gist=gist, passed=())
    return finding
