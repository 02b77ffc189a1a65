"""A regression's answer: what goes with what, on which assumption, and by how much."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...report.answer import MOST_WORDS, Answer, Change
from ...words import short_name
from ..diffusion.finding import Finding
from ..sizes import EffectSize, plain_name
from .checks import are_or_may_be
from .clustering import ResidualClustering
from .effects import Effects
from .finding import RESTS, follows, uninstrumented
from .interactions import Interaction


def _subject(size: EffectSize) -> str:
    name = plain_name(size.rise.names["covariate"], 3)
    return f"{name} next door" if size.rise.of_neighbours else name


def _more_of(size: EffectSize) -> str:
    is_yes_or_no = size.term.field or (size.rise.from_zero and size.rise.size == 1)
    return f"{'Having' if is_yes_or_no else 'Higher'} {_subject(size)}"


def _direction(effects: Effects, size: EffectSize, outcome: str) -> str:
    way = "higher" if size.rises else "lower"
    if effects.quantity.unit == "points":
        return f"a {way} chance of {outcome}"
    return f"{way} {outcome}"


def _turn(effects: Effects, size: EffectSize, outcome: str) -> str:
    """Nothing, unless the link clearly changes its direction."""
    variable = effects.variable_of(size)
    if not (variable and (turn := effects.margins.turn(variable))):
        return ""
    what = f"the chance of {outcome}" if effects.quantity.unit == "points" else outcome
    ways = "falls and then rises" if turn > 0 else "rises and then falls"
    return f"With higher {_subject(size)}, {what} first {ways}"


def _with_instruments(effects: Effects, size: EffectSize, outcome: str) -> str:
    first_stage, subject = effects.fit.first_stage, _subject(size)
    if first_stage and not first_stage.is_strong:
        are = are_or_may_be(first_stage)
        return f"The instruments {are} too weak to say how {subject} affects {outcome}"
    if first_stage and first_stage.is_rejected:
        return f"The instruments disagree, so they cannot show how {subject} affects {outcome}"
    if turn := _turn(effects, size, outcome):
        return f"{turn}, {RESTS}"
    if size.clarity <= 1:
        return f"No clear effect of {subject} on {outcome}, {RESTS}"
    verb = "leads to" if size.term in effects.fit.sample.regressors.endogenous else "goes with"
    return f"{_more_of(size)} {verb} {_direction(effects, size, outcome)}, {RESTS}"


def _association(effects: Effects, size: EffectSize, moderator: str, outcome: str) -> str:
    subject = _subject(size)
    if moderator:
        return f"The link between {subject} and {outcome} depends on {plain_name(moderator, 3)}"
    if turn := _turn(effects, size, outcome):
        return turn
    if size.clarity <= 1:
        return f"No clear link between {subject} and {outcome}"
    return f"{_more_of(size)} goes with {_direction(effects, size, outcome)}"


def _gist(
    effects: Effects, size: EffectSize, moderator: str, clustering: Sequence[ResidualClustering]
) -> str:
    """For a fit whose answer is not about the neighbours' outcome."""
    outcome = plain_name(effects.outcome, 3)
    if not size.size.has_ends:
        link = f"The link between {_subject(size)} and {outcome}"
        return f"{link} has a negative variance, so it cannot be judged."
    if effects.fit.first_stage:
        return f"{_with_instruments(effects, size, outcome)}."
    gist = _association(effects, size, moderator, outcome)
    if clustering:
        verb = "cluster" if any(one.is_clear for one in clustering) else "do not clearly cluster"
        gist += f", and neighbours' residuals {verb}"
    return f"{gist}."


def _clear_moderator(effects: Effects, interactions: Sequence[Interaction]) -> str:
    """The one variable that the leading effect is interacted with, if their product is clear."""
    if len(interactions) != 1 or len(interactions[0].terms) != 1:
        return ""
    (interaction,) = interactions
    is_clear = effects.fit.estimates.interval(interaction.terms[0]).excludes(0)
    return effects.in_words(interaction.moderator) if is_clear else ""


def _within_limit(gist: str, change: Change) -> Answer:
    answer = Answer.of(gist, change)
    if len(answer.split()) > MOST_WORDS:
        answer = Answer.of(
            gist, replace(change, before=None, measure=short_name(change.measure, 1))
        )
    return answer


def _leading(effects: Effects, finding: Finding | None) -> EffectSize | None:
    """The first; but a finding of spread comes with an effect that it rests on."""
    first = effects.sizes.leading(finding)
    if not (finding and finding.earned) or effects.fit.sample.regressors.focus:
        return first
    rested_on = (
        one
        for one in effects.sizes.rows
        if one.term.is_dependence and one.term.network in finding.passed
        if bool(one.term.lag) == finding.timed and one.clarity > 1 and follows(effects, one)
    )
    return next(rested_on, first)


def answer(
    effects: Effects,
    finding: Finding | None,
    interactions: Sequence[Interaction],
    clustering: Sequence[ResidualClustering],
) -> Answer:
    sizes, fit = effects.sizes, effects.fit
    size = _leading(effects, finding)
    if size is None:
        found = f"No term in this model of {plain_name(effects.outcome, 3)} can change on its own"
        return Answer.of(f"{found}, so see the table of estimates.")
    own = [one for one in interactions if one.variable == effects.variable_of(size)]
    change = sizes.change(size)
    is_doubted = fit.first_stage and (fit.first_stage.is_rejected or not fit.first_stage.is_strong)
    if finding and (size.term.is_dependence or uninstrumented(fit)):
        gist = finding.gist.format(outcome=plain_name(effects.outcome, 3))
        is_apparent = not finding.stands or bool(uninstrumented(fit))
        # Only a finding from the check leaves the instruments unmentioned.
        rests_on_them = fit.first_stage is not None and finding.timed
    else:
        gist = _gist(effects, size, _clear_moderator(effects, own), clustering)
        is_apparent = rests_on_them = False
    if rests_on_them and not is_doubted:
        change = replace(change, cause=f"if the instruments hold, {change.cause}")
    elif change.is_clear and (is_apparent or is_doubted):
        change = replace(change, cause=f"apparent effect of {change.cause}")
    elif own or _turn(effects, size, ""):
        change = replace(change, cause=f"on average, {change.cause}")
    return _within_limit(gist, change)
