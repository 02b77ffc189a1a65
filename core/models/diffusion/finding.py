"""From the steps and the placebo to a finding, in words that can be quoted."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ...inference.estimates import Estimates
from ...networks.network import Network
from ...progress import Progress, in_turn, portion
from ...report.result import normal_quantile
from ...report.verdict import Conclusion
from ...words import figure
from ..options import Options
from .history import History, past_around, stretches
from .placebo import placebo_p
from .steps import Steps, Untestable, require_enough, run_steps

DIFFUSION, UNDECIDED, SHARED, NONE = "diffusion", "undecided", "shared_causes", "none"
PLACEBO_LEVEL, FOR_STATES, WITHOUT_RING = 0.1, 0.2, 0.3
"""The placebo is weaker for states, and on a network whose neighbours have no others."""
_ORDER = (DIFFUSION, UNDECIDED, SHARED, NONE)
_OPENINGS = {
    DIFFUSION: "Consistent with diffusion, though not proof of it",
    UNDECIDED: "Undecided between diffusion and shared causes",
    SHARED: "Shared causes could explain why neighbours are alike",
    NONE: "No evidence of dependence between neighbours' outcomes",
}
_PAST = "the effect of the neighbours' previous outcome"
_CONTROLS = "controls for common shocks and for lasting differences between places"
_NO_ONE = "no network has a clear effect beside the others, though similar ones can hide each other"
_ALIKE = (
    "together the networks have a clear effect, but they are too alike to tell whose it is. Fit "
    "them one at a time, or use Choose network"
)
_BY_CHANCE = (
    ". With errors clustered by unit it was not clear to begin with, so neighbours may be no more "
    "alike than other places"
)
ASSUMED = "diffusion assumed, not shown"
"""The caution on a map that takes the model at face value."""
ONE_MAP = "neighbours' outcomes are related, but one map cannot show why. That takes a panel"
DURATIONS = (
    "neighbours' durations are related, but a duration model cannot show why. The transition model "
    "can test it, on a row for each unit and period"
)


class Dependence(NamedTuple):
    """What the model itself found."""

    z: float
    """The largest among its network terms."""
    within: float | None
    """The same for its terms of the same period, if it has any."""

    @classmethod
    def of(cls, estimates: Estimates) -> Dependence:
        """A z score here is the normal one whose interval is as wide as the term's own."""
        scores = {}
        for term in estimates.terms:
            if term.is_dependence:
                estimate, lower, upper, level = estimates.interval(term)
                error = (upper - lower) / (2 * normal_quantile(level))
                scores[term] = abs(estimate) / error if error > 0 else 0.0
        same_period = [z for term, z in scores.items() if term.lag == 0]
        return cls(max(scores.values(), default=0.0), max(same_period, default=None))

    @classmethod
    def of_table(
        cls,
        estimates: pd.DataFrame,
        terms: Collection[str],
        same_period: Collection[str],
        level: float,
    ) -> Dependence:
        sizes = 2 * estimates["estimate"].abs() / (estimates["upper"] - estimates["lower"])
        sizes = sizes.fillna(0) * normal_quantile(level)

        def largest(wanted: Collection[str]) -> float:
            own = (z for term, z in sizes.items() if set(term.split(":")[:2]) & set(wanted))
            return float(max(own, default=0))

        return cls(largest(terms), largest(same_period) if same_period else None)


@dataclass(frozen=True)
class Finding:
    kind: str
    reason: str = ""
    steps: Steps | None = None
    placebo_p: float = np.nan
    networks: Sequence[str] = ()
    same_period: bool = False
    """Whether the model has a term for dependence within a period."""
    passed: Collection[str] = ()
    """The networks whose own finding is diffusion."""

    def __str__(self) -> str:
        return str(self.conclusion)

    @property
    def conclusion(self) -> Conclusion:
        return Conclusion(_OPENINGS[self.kind], self.reason)

    @property
    def opening(self) -> str:
        return _OPENINGS[self.kind]

    @property
    def earned(self) -> bool:
        """Whether words of cause and effect may be used."""
        return self.kind == DIFFUSION

    @property
    def stands(self) -> bool:
        """Whether there is dependence that shared causes have not explained."""
        return self.kind in (DIFFUSION, UNDECIDED)

    @property
    def log_bayes_factor(self) -> float | None:
        """For its first network against none, under the controls, by BIC's approximation.

        With a term of the same period, the dependence may be a period later, within it, or both.
        """
        if self.steps is None:
            return None
        z = np.array([self.steps.z[-1, 0], self.steps.within_period[0]])
        later, within = (z**2 - np.log(self.steps.size)) / 2
        return float(
            logsumexp([later, within, later + within], b=1 / 3) if self.same_period else later
        )


def without_time(found: Dependence, level: float, reason: str, networks: int = 1) -> Finding:
    if found.z > normal_quantile(level):
        return Finding(UNDECIDED, reason)
    return Finding(NONE, _NO_ONE * (networks > 1))


def _p_in_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {figure(p, 2)}"


def _survivor(steps: Steps, at: int, p: float, critical: float) -> tuple[str, str]:
    """For an effect that is clear after the controls."""
    if steps.z[-1, at] < 0:
        return UNDECIDED, (
            f"after {_CONTROLS}, {_PAST} is negative. That suggests rivalry or displacement, not "
            "spread"
        )
    survives = f"{_PAST} survives {_CONTROLS}"
    level = WITHOUT_RING if not steps.has_ring else FOR_STATES if steps.at_risk else PLACEBO_LEVEL
    if p <= level:
        signs = "finds signs of" if p <= PLACEBO_LEVEL else "is too weak here to rule out"
        return UNDECIDED, (
            f"{survives}, but a placebo {signs} local shocks ({_p_in_words(p)}). Faster spread or "
            "a wider network would look the same. Try shorter periods, a wider network, or "
            "covariates for local conditions"
        )
    if steps.beside_covariates[at] <= critical:
        return UNDECIDED, (
            f"{survives}, but the neighbours' previous covariates can account for it. It may be "
            "those that reach across borders, and not the outcome"
        )
    return DIFFUSION, f"{survives}, and a placebo finds no sign of local shocks ({_p_in_words(p)})"


def _vanished(steps: Steps, at: int, critical: float, period: str) -> tuple[str, str]:
    """For an effect that was clear in the first or second step, and is not in the last."""
    z = steps.z[:, at]
    first, last = steps.estimate[int(abs(z[0]) <= critical), at], steps.estimate[-1, at]
    left = last / first + critical * steps.error[-1, at] / abs(first)
    by_places = z[1] * np.sign(first) > critical
    if by_places and steps.once:
        return UNDECIDED, (
            f"{_PAST} survives controls for common shocks, but not for lasting differences between "
            "places. For an event that happens once, real spread mostly fails that test too. "
            "Pooling several such events, such as policies, can tell"
        )
    if left >= 1 and last / first > 0.5:
        return UNDECIDED, (
            f"{_PAST} is no longer clear after {_CONTROLS}, but too little variation is left to "
            "rule it out. More periods or more units would help"
        )
    cause = (
        "lasting differences between places are"
        if by_places
        else f"whatever all units share in a {period} is"
    )
    if left > 0.5:
        return SHARED, (
            f"{_PAST} is no longer clear once {cause} allowed for, though the interval still "
            f"allows {'all' if left > 0.995 else f'up to {left:.0%}'} of it"
        )
    rest = "none" if left < 0.005 else f"up to {left:.0%}"
    return SHARED, f"{_PAST} is gone once {cause} allowed for. The interval allows {rest} of it"


def _judged(
    steps: Steps, at: int, p: float, found: Dependence, level: float, period: str
) -> tuple[str, str]:
    """Several networks share the chance of a false claim."""
    usual, strict = (normal_quantile(1 - (1 - level) / n) for n in (1, steps.z.shape[1]))
    (first, second, last), left, own = steps.z[:, at], steps.within_period[at], found.within or 0
    if abs(first) <= usual and found.z <= usual:
        return NONE, ""
    # For an event that happens once, the long-run means push the last step below zero.
    pushed = steps.once and last < 0 and steps.z[1, at] > -usual
    if abs(last) > strict and not pushed:
        return _survivor(steps, at, p, strict)
    cause = "Local shocks and fast spread both look like that. Try shorter periods"
    cause = cause if left > -usual else "They move apart, which suggests rivalry"
    within_period = (
        UNDECIDED,
        (
            f"neighbours' outcomes are related within a {period}, and their previous outcome has "
            f"no clear effect after the controls. {cause}"
        ),
    )
    if own > usual and abs(left) > usual:
        return within_period
    if abs(first) > usual:
        kind, reason = _vanished(steps, at, usual, period)
        return kind, reason + _BY_CHANCE * bool(abs(steps.clustered[at]) <= usual)
    if own <= usual < abs(second):
        return _vanished(steps, at, usual, period)
    if own <= usual:
        return UNDECIDED, f"a term of the model is clear, but {_PAST} alone is not"
    if own - abs(left) <= usual:
        return within_period
    upper = steps.estimate[-1, at] + usual * steps.error[-1, at]
    return SHARED, (
        f"the dependence within a {period} is gone after {_CONTROLS}. For {_PAST}, the interval "
        f"allows a coefficient of up to {figure(upper, 2)}"
    )


def _tested(
    histories: Sequence[History], networks: Sequence[Network], progress: Progress
) -> list[Steps]:
    """Those that can be. The first one's reason is raised if none can."""
    usable, reasons, found = [], [], []
    for history in histories:
        try:
            require_enough(history)
            usable.append(history)
        except Untestable as reason:
            reasons.append(str(reason))
    if usable:
        panel = usable[0].panel
        periods = np.unique(np.concatenate([np.unique(panel.period[one.rows]) for one in usable]))
        parts = list(stretches(panel, periods, networks, portion(progress, 0, 0.05)))
        around = past_around(usable[0], parts)
    for history, share in in_turn(usable, portion(progress, 0.05, 1)):
        try:
            found.append(run_steps(history, parts, around, share))
        except Untestable as reason:
            reasons.insert(0, str(reason))
    if not found:
        raise Untestable(reasons[0])
    return found


def check(
    histories: Callable[[], Sequence[History]] | None,
    networks: Sequence[Network],
    found: Dependence,
    options: Options,
    progress: Progress,
) -> Finding:
    """`histories` are None for a single map. Of two, the second leads only if it alone shows an
    effect as it is."""
    if histories is None:
        return without_time(found, options.level, ONE_MAP, len(networks))
    if not options.check:
        reason = "neighbours' outcomes are related, and the check for shared causes was not run"
        return without_time(found, options.level, reason, len(networks))
    own = histories()
    try:
        tested = _tested(own, networks, progress)
    except Untestable as why:
        return Finding(UNDECIDED, str(why))
    tested.sort(key=lambda one: np.abs(one.z[0]).max() <= normal_quantile(options.level))
    p = placebo_p([one.placebo for one in tested], [one.size for one in tested])
    names, period = [network.name for network in networks], own[0].panel.period_word
    judged = [_judged(tested[0], at, p, found, options.level, period) for at in range(len(names))]
    at = min(range(len(names)), key=lambda at: (_ORDER.index(judged[at][0]), -tested[0].z[-1, at]))
    kind, reason = judged[at]
    passed = [name for name, (own, _) in zip(names, judged) if own == DIFFUSION]
    where = f"on '{names[at]}', " * (len(names) > 1) + "for exits, " * (tested[0].at_risk == "exit")
    joint = tested[0].together[0 if kind == NONE else -1]
    if kind in (NONE, SHARED) and len(names) > 1 and joint < 1 - options.level:
        kind, reason, where = UNDECIDED, _ALIKE, ""
    return Finding(
        kind, reason and where + reason, tested[0], p, names, found.within is not None, passed
    )
