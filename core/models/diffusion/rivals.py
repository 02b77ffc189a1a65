"""A row for each rival explanation of a finding: whether it was ruled out, and on what evidence."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...report.answer import change_in_words
from ...words import capitalised, p_in_words
from .finding import Finding
from .placebo import PLACEBO_LEVEL
from .rules import COMMON, COVARIATES, LASTING, LOCAL, NONE, SHARED
from .steps import Step
from .trail import Trail

PASSED, FAILED, UNCLEAR = "passed", "failed", "unclear"
SHUFFLED, CHANCE = "shuffled_maps", "chance"
_PARTLY, _ALLOWED_FOR = "partly", "allowed for"
"""The control shrinks the effect: in a model that lacks that control, and in one that has it."""
_SHOWN_AS = {_PARTLY: FAILED, _ALLOWED_FOR: PASSED}
_LEVELS = {COMMON: "period", LASTING: "unit"}
"""What a model needs a level for, to allow for each rival."""
_WORDS = {
    SHUFFLED: {
        PASSED: "Stronger than on shuffled maps",
        FAILED: "No stronger than on shuffled maps",
    },
    CHANCE: {PASSED: "Stronger than chance", FAILED: "No stronger than chance"},
    COMMON: {
        PASSED: "Not a trend or shock that all places share",
        _PARTLY: "A trend that all share explains part of it",
        _ALLOWED_FOR: "A trend that all share is allowed for",
        FAILED: "A trend that all share explains it",
        UNCLEAR: "A trend that all share is not ruled out",
    },
    LASTING: {
        PASSED: "Not a lasting difference between places",
        _PARTLY: "Lasting differences explain part of it",
        _ALLOWED_FOR: "Lasting differences are allowed for",
        FAILED: "Lasting differences explain it",
        UNCLEAR: "Lasting differences are not ruled out",
    },
    LOCAL: {
        PASSED: "No sign of local shocks",
        FAILED: "Local shocks could explain it",
        UNCLEAR: "Local shocks are not ruled out",
    },
    COVARIATES: {FAILED: "Other conditions next door could explain it"},
}


class RivalCheck(NamedTuple):
    check: str
    outcome: str
    evidence: str
    name: str
    needs_remedy: bool


def _row(name: str, outcome: str, evidence: str) -> RivalCheck:
    shown = _SHOWN_AS.get(outcome, outcome)
    return RivalCheck(_WORDS[name][outcome], shown, evidence, name, shown != PASSED)


def lacks_control(finding: Finding, rival: str) -> bool:
    """Whether the model itself does not allow for common shocks, or for lasting differences."""
    return _LEVELS[rival] not in finding.own_levels


def _why_untested(finding: Finding) -> str:
    return f"{capitalised(finding.reason)}."


def _first_row(finding: Finding) -> RivalCheck | None:
    """Whether there is anything to explain."""
    shuffled = finding.shuffled
    if shuffled is None and finding.model is None:
        return None
    if shuffled is None or (shuffled.passed and finding.kind == NONE):
        outcome, article = (FAILED, "no") if finding.kind == NONE else (PASSED, "a")
        return _row(
            CHANCE, outcome, f"The usual test finds {article} clear link between neighbours."
        )
    if shuffled.maps:
        others = round(shuffled.p * (shuffled.maps + 1)) - 1
        share = f"{others or 'none'} of {shuffled.maps} maps"
    else:
        share = f"at most {shuffled.p:.1%} of maps"
    return _row(
        SHUFFLED,
        PASSED if shuffled.passed else FAILED,
        f"With the places shuffled at random, neighbours are as closely linked on {share}.",
    )


def _control_row(
    name: str, finding: Finding, trail: Trail, before: Step, after: Step
) -> RivalCheck:
    """For the control that takes the effect from one step to the next."""
    if finding.rival == name:
        outcome = FAILED
    elif trail.survives or (name == COMMON and trail.is_clear(after)):
        outcome = PASSED
        if finding.kind != NONE and trail.shrinks(before, after):
            outcome = _PARTLY if lacks_control(finding, name) else _ALLOWED_FOR
    elif finding.rival != LOCAL:
        outcome = UNCLEAR
    else:
        # What is left is a link within the period, which is no help to a model without that term.
        is_lost = finding.is_of_earlier_periods and trail.shrinks(before, after)
        outcome = _PARTLY if is_lost and lacks_control(finding, name) else PASSED
    allowed_for = "lasting differences between places"
    if name == COMMON:
        allowed_for = f"whatever all places share in a {trail.steps.period_word}"
    change = trail.change(after)
    evidence = (
        f"{trail.change(before)} Allowing for {allowed_for}: "
        f"{change_in_words(change.size, change.unit)}."
    )
    if outcome in (PASSED, _PARTLY) and not trail.is_clear(after) and finding.rival == LOCAL:
        evidence += f" The link within a {trail.steps.period_word} remains."
    if outcome == UNCLEAR and name == LASTING and trail.steps.once:
        evidence += " For an event that happens once, pooling several such events can tell."
    elif outcome == UNCLEAR:
        evidence += " More periods or more places would help."
    elif outcome == PASSED and name == LASTING and trail.steps.once:
        evidence += " For an event that happens once, this control shrinks real spread too."
    return _row(name, outcome, evidence)


def _local_row(trail: Trail) -> RivalCheck:
    p, period = trail.placebo_p, trail.steps.period_word
    signs = f"move together within a {period}, or follow places two steps away"
    advice = (
        "Faster spread or a wider network would look the same. Try shorter periods, a wider "
        "network, or covariates for local conditions."
    )
    test = f"Local shocks would make nearby places {signs}."
    if trail.within_period_z > trail.critical and not trail.survives:
        evidence = f"With all else allowed for, neighbours are still linked in the same {period}."
        return _row(LOCAL, FAILED, f"{evidence} {advice}")
    if p <= PLACEBO_LEVEL:
        return _row(LOCAL, FAILED, f"{test} They do ({p_in_words(p)}). {advice}")
    if p <= trail.steps.placebo.level:
        return _row(LOCAL, UNCLEAR, f"{test} A weak test finds hints of that ({p_in_words(p)}).")
    return _row(LOCAL, PASSED, f"{test} There is no sign of that ({p_in_words(p)}).")


def _tested_rows(finding: Finding, trail: Trail) -> Iterator[RivalCheck]:
    """They end with the one that explains it all."""
    steps = trail.steps
    common = _control_row(COMMON, finding, trail, steps.plain, steps.with_periods)
    if finding.kind == NONE:
        # It may say why the model's own term looks clear.
        looks_clear = finding.model and finding.model.z > trail.critical
        if looks_clear and trail.is_clear(steps.plain) and common.outcome != PASSED:
            yield common
        return
    yield common
    if finding.rival == COMMON:
        return
    yield _control_row(LASTING, finding, trail, steps.with_periods, steps.controlled)
    if finding.kind == SHARED:
        return
    yield _local_row(trail)
    if finding.rival == COVARIATES:
        evidence = "With the neighbours' earlier covariates allowed for, no clear effect is left."
        yield _row(COVARIATES, FAILED, evidence)


def checks_of(finding: Finding) -> Iterator[RivalCheck]:
    if first := _first_row(finding):
        yield first
    if finding.trail:
        yield from _tested_rows(finding, finding.trail)
    elif finding.kind != NONE:
        names = (COMMON, LASTING, LOCAL) if finding.timed else (LASTING, LOCAL)
        yield from (_row(name, UNCLEAR, _why_untested(finding)) for name in names)
