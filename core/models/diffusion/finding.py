"""From the shuffled maps, the steps and the placebo to a finding, in words that can be quoted."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...inference.estimates import Estimates
from ...networks.network import Network
from ...progress import Progress
from ...report.answer import Answer, Change
from ...report.result import normal_quantile
from ...report.verdict import Conclusion
from ...words import as_noun, p_in_words, short_name
from ..options import Options
from .evidence import Evidence, Histories, gather_evidence
from .placebo import placebo_p
from .rules import COMMON, DIFFUSION, LINK, NONE, SHARED, TOO_FEW, UNDECIDED, Ruling, decide
from .shuffled import Shuffled
from .steps import ThreeSteps
from .trail import Trail

_STRONGEST_FIRST = (DIFFUSION, UNDECIDED, SHARED)
_OPENINGS = {
    DIFFUSION: "The data are consistent with diffusion, though not proof of it",
    UNDECIDED: "The data cannot tell diffusion from shared causes",
    SHARED: "Shared causes explain most of why neighbours are alike",
    NONE: "There is no evidence of dependence between neighbours' outcomes",
}
_NO_SIGN = "No sign that neighbours matter for {outcome}"
_NO_ONE = "no network has a clear effect beside the others, though similar ones can hide each other"
_NO_ERROR = "the neighbours' term has a negative variance, and so no interval"
_ALIKE = Ruling(
    UNDECIDED,
    f"{LINK} no single network stands out.",
    "together the networks have a clear effect, but no single one has",
)
ASSUMED = "assumes that it spreads"
"""The caution on a map that takes the model at face value."""
ONE_MAP = Ruling(
    UNDECIDED,
    f"{LINK} one map cannot show why.",
    "neighbours' outcomes are related, but one map cannot show why. That takes a panel",
)
DURATIONS = Ruling(
    UNDECIDED,
    "Neighbours' durations are linked, but durations alone cannot show why.",
    "neighbours' durations are related, but a duration model cannot show why. That takes a "
    "transition model, on a row for each unit and period",
)
_NOT_RUN = Ruling(
    UNDECIDED,
    f"{LINK} shared causes were not checked.",
    "neighbours' outcomes are related, and the check for shared causes was not run",
)


class Dependence(NamedTuple):
    """What the model itself found."""

    z: float
    """The largest among its network terms. NaN if one has a negative variance."""
    within: float | None
    """The same for its terms of the same period, if it has any."""

    @classmethod
    def of(cls, estimates: Estimates) -> Dependence:
        """With each term's z as the normal one whose interval is as wide as the term's own."""
        scores = {}
        for term in estimates.terms:
            if term.is_dependence or term.holds_neighbours:
                estimate, lower, upper, level = estimates.interval(term)
                error = (upper - lower) / (2 * normal_quantile(level))
                scores[term] = abs(estimate) / error if error > 0 else 0.0
        if any(term.is_dependence for term in estimates.without_error):
            return cls(np.nan, None)
        same_period = [z for term, z in scores.items() if term.lag == 0]
        return cls(max(scores.values(), default=0.0), max(same_period, default=None))


@dataclass(frozen=True)
class Finding:
    kind: str
    reason: str = ""
    gist: str = "The data cannot say whether {outcome} can spread between neighbours."
    rival: str = ""
    """These four are as in a `Ruling`."""
    model: Dependence | None = None
    """None if the model assumes dependence, or its estimate says nothing."""
    timed: bool = False
    """Whether there are periods."""
    shuffled: Shuffled | None = None
    trail: Trail | None = None
    """Of the network that decided."""
    networks: Sequence[str] = ()
    passed: Collection[str] = ()
    """The networks whose own finding is diffusion."""
    own_levels: Collection[str] = ()
    """The controls of the check that the model has itself, as `Options.own_levels` gives them."""

    def __str__(self) -> str:
        return str(self.conclusion)

    def ruled(self, ruling: Ruling) -> Finding:
        return replace(self, **ruling._asdict())

    @property
    def steps(self) -> ThreeSteps | None:
        return self.trail.steps if self.trail else None

    @property
    def network(self) -> str:
        """The one that decided, if the steps were run."""
        return self.networks[self.trail.at] if self.trail else ""

    @property
    def conclusion(self) -> Conclusion:
        reason = self.reason
        if self.shuffled and self.shuffled.passed and self.kind != NONE:
            p = p_in_words(self.shuffled.p)
            reason += f". Neighbours are more closely related than on shuffled maps ({p})"
        return Conclusion(_OPENINGS[self.kind], reason)

    def answer(self, outcome: str, change: Change | None) -> Answer:
        """The finding for this `outcome`, in at most 20 words, and then how much.

        That is the model's `change`, unless it would belie an effect that survives the controls.
        Then it is the effect in step 3.
        """
        gist, trail = self.gist.format(outcome=short_name(as_noun(outcome))), self.trail
        if not self.stands and change and change.is_clear:
            change = replace(change, cause=f"apparent effect of {change.cause}")
        elif trail and self.stands and trail.survives:
            # The model's change for exits is in the chance of ending, and the check's in lasting.
            rises = (trail.steps.controlled.z[trail.at] > 0) != (trail.steps.at_risk == "exit")
            if not (change and change.is_clear and change.rises == rises):
                change = trail.change(trail.steps.controlled)
        return Answer.of(gist, change or "")

    @property
    def earned(self) -> bool:
        """Whether words of cause and effect may be used."""
        return self.kind == DIFFUSION

    @property
    def stands(self) -> bool:
        """Whether there is dependence that shared causes have not explained."""
        return self.kind in (DIFFUSION, UNDECIDED)

    @property
    def is_of_earlier_periods(self) -> bool:
        """Whether the model has no term for the neighbours in the same period."""
        return self.model is not None and self.model.within is None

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
        if self.model and self.model.within is not None:
            return float(logsumexp([later, within, later + within], b=1 / 3))
        return float(later)


def _by_the_steps(finding: Finding, tested: Sequence[ThreeSteps], level: float) -> Finding:
    """The strongest of the networks' findings, and among equals that with the largest z.

    Of a model's two halves, the second leads only if it alone is clear in step 1. Networks that are
    clear together, though none is alone, leave it undecided.
    """
    critical, names = normal_quantile(level), finding.networks
    tested = sorted(tested, key=lambda half: np.abs(half.plain.z).max() <= critical)
    steps = tested[0]
    p = placebo_p([half.placebo.z for half in tested], [half.size for half in tested])
    trails = [Trail(steps, at, level, p) for at in range(len(names))]
    rulings = [decide(trail) for trail in trails]
    ranks = [(_STRONGEST_FIRST.index(one.kind), -z) for one, z in zip(rulings, steps.controlled.z)]
    leading = ranks.index(min(ranks))
    ruling = rulings[leading]
    if steps.at_risk == "exit":
        ruling = ruling._replace(reason=f"for exits, {ruling.reason}")
    if len(names) > 1:
        ruling = ruling._replace(reason=f"on '{names[leading]}', {ruling.reason}")
        stands_out = any(one.survives or one.needs_controls for one in trails)
        if steps.controlled.joint_p < 1 - level and not stands_out:
            ruling = _ALIKE
    passed = [name for name, one in zip(names, rulings) if one.kind == DIFFUSION]
    return replace(finding.ruled(ruling), trail=trails[leading], passed=passed)


def _unless_by_chance(finding: Finding, model_is_clear: bool) -> Finding:
    """The finding, or `none` if shuffled maps do as well or no usual test finds anything.

    Covariates that neighbours share can alone make the real map's sums vary more than shuffles'.
    """
    shuffled, trail = finding.shuffled, finding.trail
    if shuffled is None or shuffled.passed:
        if trail is None or model_is_clear or trail.steps.plain.joint_p < 1 - trail.level:
            return finding
        if any(replace(trail, at=at).shows_anything for at in range(len(finding.networks))):
            return finding
        reason = "neither the model nor any step of the check finds a clear effect"
        return replace(finding.ruled(Ruling(NONE, f"{_NO_SIGN}.", reason)), passed=())
    gist, rival = f"{_NO_SIGN}.", ""
    reason = (
        f"neighbours are no more closely related than on shuffled maps ({p_in_words(shuffled.p)})"
    )
    if trail is None:
        gist = f"{_NO_SIGN}, but the data are too few to show much."
        reason += f", though {finding.reason}"
    elif model_is_clear:
        gist = f"{_NO_SIGN}: other places, picked at random, would do as well."
        reason += ". The model's own term looks clear, but other places would do as well"
        plain, with_periods = trail.steps.plain, trail.steps.with_periods
        if trail.is_clear(plain) and trail.share_allowed(plain, with_periods) < 0.5:
            rival = COMMON
    return replace(finding.ruled(Ruling(NONE, gist, reason, rival)), passed=())


def without_time(model: Dependence, level: float, ruling: Ruling, networks: int = 1) -> Finding:
    """The finding where nothing is tested: this `ruling`, if the model is clear."""
    if np.isnan(model.z):
        return Finding(UNDECIDED, _NO_ERROR)
    if model.z <= normal_quantile(level):
        ruling = Ruling(NONE, f"{_NO_SIGN}.", _NO_ONE if networks > 1 else "")
    return Finding(**ruling._asdict(), model=model)


def check(
    histories: Histories | None,
    networks: Sequence[Network],
    model: Dependence,
    options: Options,
    progress: Progress,
    evidence: Evidence | None = None,
) -> Finding:
    """Whether the dependence that a `model` found is diffusion. One map has no `histories`.

    Their `evidence` may have been gathered already.
    """
    if histories is None:
        return without_time(model, options.level, ONE_MAP, len(networks))
    if not options.check or np.isnan(model.z):
        return replace(without_time(model, options.level, _NOT_RUN, len(networks)), timed=True)
    evidence = evidence or gather_evidence(histories, networks, progress)
    names, model_is_clear = [one.name for one in networks], model.z > normal_quantile(options.level)
    finding = Finding(
        UNDECIDED,
        model=model,
        timed=True,
        shuffled=evidence.shuffled,
        networks=names,
        own_levels=options.own_levels(),
    )
    if evidence.steps:
        finding = _by_the_steps(finding, evidence.steps, options.level)
    elif evidence.shuffled is None and not model_is_clear:
        return Finding(UNDECIDED, evidence.untestable, timed=True)
    else:
        finding = replace(finding, reason=evidence.untestable, gist=TOO_FEW)
    return _unless_by_chance(finding, model_is_clear)
