"""From a network's trail through the steps to its finding, with the words for it."""

from __future__ import annotations

from typing import NamedTuple

from ...words import figure, p_in_words
from .placebo import PLACEBO_LEVEL
from .trail import Trail

DIFFUSION, UNDECIDED, SHARED, NONE = "diffusion", "undecided", "shared_causes", "none"
COMMON, LASTING, LOCAL = "common_shocks", "lasting_differences", "local_shocks"
COVARIATES = "neighbours_covariates"
"""The rival explanations."""

_PAST = "the effect of the neighbours' previous outcome"
_CONTROLS = "controls for common shocks and for lasting differences between places"
_FOLLOW = "Places follow their neighbours in {outcome}, but"
LINK = "There is a link between neighbours in {outcome}, but"
TOO_FEW = f"{LINK} too little data to say why."


class Ruling(NamedTuple):
    kind: str
    gist: str
    """For the answer: a sentence of at most 20 words, with a place for the `{outcome}`."""
    reason: str = ""
    """For the verdict: a clause that can follow a colon."""
    rival: str = ""
    """The explanation that it rests on, if any."""


def decide(trail: Trail) -> Ruling:
    """The finding on a map that beats its shuffles. The first case that holds decides.

    the effect survives                                              see `_survived`
    step 3 is clear but not step 1, and the event happens once       undecided
    the residuals of neighbours move together within a period        undecided
    only step 3 removed it, and the event happens once               undecided
    step 3's interval leaves under half of a clear effect            shared causes
    otherwise, or if those residuals move apart                      undecided
    """
    steps = trail.steps
    if trail.survives:
        return _survived(trail)
    if trail.needs_controls:
        reason = (
            f"{_PAST} is positive and clear after {_CONTROLS}, but not without any. For an event "
            "that happens once, such differences can also produce that"
        )
        gist = f"{_FOLLOW} lasting differences between places could explain it."
        return Ruling(UNDECIDED, gist, reason)
    survived_periods = trail.is_clear(steps.with_periods)
    follows = trail.rho(steps.with_periods).lower > 0
    moves_together = trail.within_period_z > trail.critical
    if moves_together and not follows:
        return _within_period(trail, "together", LOCAL)
    rivals = "lasting differences between places"
    if moves_together or trail.placebo_p <= PLACEBO_LEVEL:
        rivals = "lasting differences or local shocks"
    gist = f"{_FOLLOW} {rivals} could explain it." if follows else TOO_FEW
    if moves_together:
        return _within_period(trail, "together")._replace(gist=gist)
    if survived_periods and steps.once:
        reason = (
            f"{_PAST} survives controls for common shocks, but not for lasting differences between "
            "places. For an event that happens once, real spread mostly fails that test too"
        )
        return Ruling(UNDECIDED, gist, reason)
    if trail.share_left < 0.5:
        return _explained(trail, survived_periods)
    if trail.within_period_z < -trail.critical and not survived_periods:
        return _within_period(trail, "apart")
    reason = f"after {_CONTROLS}, {_PAST} is neither established nor ruled out"
    return Ruling(UNDECIDED, gist, reason)


def _survived(trail: Trail) -> Ruling:
    """For an effect that is clear in step 3.

    it is negative                                                   undecided
    the placebo fires                                                undecided
    it is not clear beside the neighbours' covariates                undecided
    otherwise                                                        diffusion
    """
    steps, p = trail.steps, trail.placebo_p
    if steps.controlled.z[trail.at] < 0:
        return Ruling(
            UNDECIDED,
            "Places move against their neighbours in {outcome}, which suggests rivalry or "
            "displacement, not spread.",
            f"after {_CONTROLS}, {_PAST} is negative. That suggests rivalry or displacement",
        )
    rho = trail.rho(steps.controlled)
    survives = f"{_PAST} survives {_CONTROLS} (coefficient {figure(rho.estimate, 3)}, {rho.ends})"
    # The placebo's own level is above the usual one where it has little power.
    if p <= steps.placebo.level:
        signs = "finds signs of" if p <= PLACEBO_LEVEL else "is too weak here to rule out"
        return Ruling(
            UNDECIDED,
            f"{_FOLLOW} local shocks could explain that as well as spread.",
            f"{survives}, but a placebo {signs} local shocks ({p_in_words(p)}). Faster spread or a "
            "wider network would look the same",
        )
    if steps.beside_covariates_z[trail.at] <= trail.critical_for_all:
        return Ruling(
            UNDECIDED,
            f"{_FOLLOW} other conditions next door could explain it.",
            f"{survives}, but the neighbours' previous covariates can account for it. It may be "
            "those that reach across borders, and not the outcome",
            COVARIATES,
        )
    return Ruling(
        DIFFUSION,
        "The data point to a spread of {outcome} between neighbours, though they cannot prove it.",
        f"{survives}, and a placebo finds no sign of local shocks ({p_in_words(p)})",
    )


def _explained(trail: Trail, survived_periods: bool) -> Ruling:
    rival, causes = COMMON, "common trends or shocks"
    if survived_periods:
        rival, causes = LASTING, "lasting differences between places"
    rest = "none" if trail.share_left < 0.005 else f"up to {trail.share_left:.0%}"
    return Ruling(
        SHARED,
        f"Neighbours are alike in {{outcome}} mostly through {causes}, not spread.",
        f"{_PAST} is gone once {causes} are allowed for. The interval allows {rest} of it",
        rival,
    )


def _within_period(trail: Trail, direction: str, rival: str = "") -> Ruling:
    within = f"within a {trail.steps.period_word}"
    gist = f"Neighbours move {direction} in {{outcome}} {within}, but the data cannot say why."
    reason = (
        f"after {_CONTROLS}, neighbours' outcomes move {direction} {within}, and their previous "
        "outcome has no clear effect"
    )
    return Ruling(UNDECIDED, gist, reason, rival)
