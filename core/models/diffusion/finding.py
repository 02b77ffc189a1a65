"""From the steps and the placebo to a finding, in words that can be quoted."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...data.term import Term
from ...inference.estimates import Estimates
from ...networks.lagging import Statistic
from ...networks.network import Network
from ...networks.stretches import in_stretches, lag_by_row
from ...progress import Progress, in_turn, portion, staged
from ...report.answer import Answer, Change
from ...report.result import normal_quantile
from ...report.verdict import Conclusion, Effect, Interval
from ...words import figure
from ..options import Options
from .history import History, Untestable
from .placebo import PLACEBO_LEVEL, placebo_p
from .steps import ThreeSteps, require_enough

DIFFUSION, UNDECIDED, SHARED, NONE = "diffusion", "undecided", "shared_causes", "none"
_STRONGEST_FIRST = (DIFFUSION, UNDECIDED, SHARED, NONE)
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
        """With each term's z as the normal one whose interval is as wide as the term's own."""
        scores = {}
        for term in estimates.terms:
            if term.is_dependence:
                estimate, lower, upper, level = estimates.interval(term)
                error = (upper - lower) / (2 * normal_quantile(level))
                scores[term] = abs(estimate) / error if error > 0 else 0.0
        same_period = [z for term, z in scores.items() if term.lag == 0]
        return cls(max(scores.values(), default=0.0), max(same_period, default=None))


@dataclass(frozen=True)
class Finding:
    kind: str
    reason: str = ""
    steps: ThreeSteps | None = None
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

    def answer(self, outcome: str, change: Change | None) -> Answer:
        """The finding for this `outcome`, in at most 20 words, and then the model's `change`."""
        return Answer.of(f"{self.conclusion.opening}.", change or "")

    def effect(self, term: Term, cause: str, measure: str, size: Interval, **more: bool) -> Effect:
        """A term's effect, in words of cause and effect only if its network has passed."""
        return Effect(
            term.network, cause, measure, size, causal=term.network in self.passed, **more
        )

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
        """For its first network against none, under the controls: (z² - log n) / 2, as by BIC.

        With a term of the same period, it is the mean of three factors: for dependence a period
        later, within the period, and both.
        """
        if self.steps is None:
            return None
        z = np.array([self.steps.controlled.z[0], self.steps.placebo.within_period_z[0]])
        later, within = (z**2 - np.log(self.steps.size)) / 2
        if self.same_period:
            return float(logsumexp([later, within, later + within], b=1 / 3))
        return float(later)


class _Rules:
    """The finding for the network `at` some place, as its kind and its reason.

    In each table the first case that holds decides. A z score is clear beyond `critical`.
    """

    def __init__(
        self, steps: ThreeSteps, placebo_p: float, model: Dependence, level: float
    ) -> None:
        self.steps, self.placebo_p, self.model = steps, placebo_p, model
        self.critical = normal_quantile(level)
        self.critical_for_all = normal_quantile(1 - (1 - level) / len(steps.plain.z))
        """Bonferroni's, since several networks share the chance of a false claim."""

    def decide(self, at: int) -> tuple[str, str]:
        """By the steps, the model's own terms, and neighbours' residuals after step 3.

        Their products measure the dependence within a period that the controls leave.

        neither step 1 nor any term of the model is clear            none
        step 3 is clear, and no artefact                             see `_survived`
        the model's same-period term and the products are clear      undecided: within a period
        step 1 is clear                                              see `_vanished`
        step 2 is clear, and no same-period term of the model is     see `_vanished`
        no same-period term of the model is clear                    undecided
        the products' z is not clearly below that term's             undecided: within a period
        otherwise                                                    shared causes
        """
        steps, critical = self.steps, self.critical
        plain_z, period_z = steps.plain.z[at], steps.with_periods.z[at]
        controlled_z = steps.controlled.z[at]
        products_z = steps.placebo.within_period_z[at]
        same_period_z = self.model.within or 0
        if abs(plain_z) <= critical and self.model.z <= critical:
            return NONE, ""
        # For an event that happens once, the long-run means push step 3 below zero.
        is_artefact = steps.once and controlled_z < 0 and period_z > -critical
        if abs(controlled_z) > self.critical_for_all and not is_artefact:
            return self._survived(at)
        if same_period_z > critical and abs(products_z) > critical:
            return self._within_period(products_z)
        if abs(plain_z) > critical:
            kind, reason = self._vanished(at, steps.plain.estimate[at])
            return kind, reason + _BY_CHANCE if abs(steps.clustered_z[at]) <= critical else reason
        if same_period_z <= critical and abs(period_z) > critical:
            return self._vanished(at, steps.with_periods.estimate[at])
        if same_period_z <= critical:
            return UNDECIDED, f"a term of the model is clear, but {_PAST} alone is not"
        # That the products are not clear does not show that they are smaller.
        if same_period_z - abs(products_z) <= critical:
            return self._within_period(products_z)
        upper = steps.controlled.estimate[at] + critical * steps.controlled.error[at]
        return SHARED, (
            f"the dependence within a {steps.period_word} is gone after {_CONTROLS}. For {_PAST}, "
            f"the interval allows a coefficient of up to {figure(upper, 2)}"
        )

    def _survived(self, at: int) -> tuple[str, str]:
        """For an effect that is clear in step 3.

        it is negative                                               undecided
        the placebo fires                                            undecided
        it is not clear beside the neighbours' covariates            undecided
        otherwise                                                    diffusion
        """
        if self.steps.controlled.z[at] < 0:
            return UNDECIDED, (
                f"after {_CONTROLS}, {_PAST} is negative. That suggests rivalry or displacement, "
                "not spread"
            )
        survives, p = f"{_PAST} survives {_CONTROLS}", self.placebo_p
        p_in_words = "p < 0.001" if p < 0.001 else f"p = {figure(p, 2)}"
        # The placebo's own level is above the usual one where it has little power.
        if p <= self.steps.placebo.level:
            signs = "finds signs of" if p <= PLACEBO_LEVEL else "is too weak here to rule out"
            return UNDECIDED, (
                f"{survives}, but a placebo {signs} local shocks ({p_in_words}). Faster spread or "
                "a wider network would look the same. Try shorter periods, a wider network, or "
                "covariates for local conditions"
            )
        if self.steps.beside_covariates_z[at] <= self.critical_for_all:
            return UNDECIDED, (
                f"{survives}, but the neighbours' previous covariates can account for it. It may "
                "be those that reach across borders, and not the outcome"
            )
        return DIFFUSION, f"{survives}, and a placebo finds no sign of local shocks ({p_in_words})"

    def _vanished(self, at: int, before: float) -> tuple[str, str]:
        """For an effect that was clear at the estimate `before`, and is not in step 3.

        only step 3 removed it, and the event happens once           undecided
        over half is left, and the interval allows all of it         undecided
        the interval allows over half of it                          shared causes: not clear
        otherwise                                                    shared causes: gone
        """
        steps = self.steps
        share_left = steps.controlled.estimate[at] / before
        share_allowed = share_left + self.critical * steps.controlled.error[at] / abs(before)
        survived_periods = steps.with_periods.z[at] * np.sign(before) > self.critical
        if survived_periods and steps.once:
            return UNDECIDED, (
                f"{_PAST} survives controls for common shocks, but not for lasting differences "
                "between places. For an event that happens once, real spread mostly fails that "
                "test too. Pooling several such events, such as policies, can tell"
            )
        if share_left > 0.5 and share_allowed >= 1:
            return UNDECIDED, (
                f"{_PAST} is no longer clear after {_CONTROLS}, but too little variation is left "
                "to rule it out. More periods or more units would help"
            )
        cause = f"whatever all units share in a {self.steps.period_word} is"
        if survived_periods:
            cause = "lasting differences between places are"
        if share_allowed > 0.5:
            rest = "all" if share_allowed > 0.995 else f"up to {share_allowed:.0%}"
            return SHARED, (
                f"{_PAST} is no longer clear once {cause} allowed for, though the interval still "
                f"allows {rest} of it"
            )
        rest = "none" if share_allowed < 0.005 else f"up to {share_allowed:.0%}"
        return SHARED, f"{_PAST} is gone once {cause} allowed for. The interval allows {rest} of it"

    def _within_period(self, products_z: float) -> tuple[str, str]:
        cause = "Local shocks and fast spread both look like that. Try shorter periods"
        if products_z <= -self.critical:
            cause = "They move apart, which suggests rivalry"
        return UNDECIDED, (
            f"neighbours' outcomes are related within a {self.steps.period_word}, and their "
            f"previous outcome has no clear effect after the controls. {cause}"
        )


def _tested(
    histories: Sequence[History], networks: Sequence[Network], progress: Progress
) -> list[ThreeSteps]:
    """The steps of each history that can be tested. Raises `Untestable` if none can.

    The histories are the halves of one model, onsets and exits, with one panel and its neighbours.
    """
    usable, reasons, tested = [], [], []
    for history in histories:
        try:
            require_enough(history)
            usable.append(history)
        except Untestable as reason:
            reasons.append(str(reason))
    if not usable:
        raise Untestable(reasons[0])
    panel, state, back = usable[0].panel, usable[0].state, usable[0].back
    statistic: Statistic = "sum" if usable[0].summed else "mean"
    periods = np.unique(np.concatenate([np.unique(panel.period[one.rows]) for one in usable]))
    stretches = list(in_stretches(panel, periods, networks, portion(progress, 0, 0.05)))
    neighbours = lag_by_row(panel, stretches, state, statistic, back)
    (ring,) = lag_by_row(panel, stretches, state, statistic, back, of_ring=True)
    for history, share in in_turn(usable, portion(progress, 0.05, 1)):
        try:
            tested.append(ThreeSteps(history, stretches, neighbours, ring, share))
        except Untestable as reason:
            reasons.append(str(reason))
    if not tested:
        raise Untestable(reasons[-1])
    return tested


def _finding(
    tested: Sequence[ThreeSteps], names: Sequence[str], model: Dependence, level: float
) -> Finding:
    """The strongest of the networks' findings, and among equals that with the largest z.

    Of a model's two halves, the second leads only if it alone is clear in step 1. Networks that are
    clear together, though none is alone, leave it undecided.
    """
    critical = normal_quantile(level)
    tested = sorted(tested, key=lambda half: np.abs(half.plain.z).max() <= critical)
    steps = tested[0]
    p = placebo_p([half.placebo.z for half in tested], [half.size for half in tested])
    rules = _Rules(steps, p, model, level)
    kinds, reasons = zip(*(rules.decide(at) for at in range(len(names))))
    ranks = [(_STRONGEST_FIRST.index(kind), -z) for kind, z in zip(kinds, steps.controlled.z)]
    leading = ranks.index(min(ranks))
    kind, reason = kinds[leading], reasons[leading]
    if reason and steps.at_risk == "exit":
        reason = f"for exits, {reason}"
    if reason and len(names) > 1:
        reason = f"on '{names[leading]}', {reason}"
    joint_p = steps.plain.joint_p if kind == NONE else steps.controlled.joint_p
    if kind in (NONE, SHARED) and len(names) > 1 and joint_p < 1 - level:
        kind, reason = UNDECIDED, _ALIKE
    return Finding(
        kind=kind,
        reason=reason,
        steps=steps,
        placebo_p=p,
        networks=names,
        same_period=model.within is not None,
        passed=[name for name, its_kind in zip(names, kinds) if its_kind == DIFFUSION],
    )


def without_time(model: Dependence, level: float, reason: str, networks: int = 1) -> Finding:
    """The finding where nothing is tested: undecided, for this `reason`, if the model is clear."""
    if model.z > normal_quantile(level):
        return Finding(UNDECIDED, reason)
    return Finding(NONE, _NO_ONE if networks > 1 else "")


def check(
    histories: Callable[[], Sequence[History]] | None,
    networks: Sequence[Network],
    model: Dependence,
    options: Options,
    progress: Progress,
) -> Finding:
    """Whether the dependence that a `model` found is diffusion. One map has no `histories`."""
    if histories is None:
        return without_time(model, options.level, ONE_MAP, len(networks))
    if not options.check:
        reason = "neighbours' outcomes are related, and the check for shared causes was not run"
        return without_time(model, options.level, reason, len(networks))
    try:
        tested = _tested(histories(), networks, staged(progress, "Checking for shared causes"))
    except Untestable as why:
        return Finding(UNDECIDED, str(why))
    names = [network.name for network in networks]
    return _finding(tested, names, model, options.level)
