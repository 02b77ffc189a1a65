"""Do the data favour any network at all, once shared causes are allowed for?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logsumexp

from ..models.diffusion.finding import UNDECIDED, Finding
from ..models.family import Apart, Family
from ..models.options import PanelOptions
from ..progress import Progress, in_turn
from .weighing import Weighed

# Kass and Raftery's grades of a Bayes factor.
POSITIVE, STRONG = 3, 20


@dataclass(frozen=True)
class Standing:
    weighed: Weighed
    findings: list[Finding]
    against_none: np.ndarray
    """Each candidate's log Bayes factor against no network."""
    controlled: bool
    """Whether those are under the controls of the check."""
    exposed: bool
    """Whether shocks that all units share in a period could pass for any network."""

    @property
    def no_network(self) -> float:
        """Its probability, if it was as likely beforehand as all the candidates together."""
        return float(expit(-logsumexp(self.against_none, b=self.weighed.prior)))

    @property
    def eligible(self) -> np.ndarray:
        """The places of the candidates that may be favoured, the best supported first.

        One that does worse than no network under the controls gives way to any that does better.
        """
        order = np.argsort(-self.weighed.evidence, kind="stable")
        order = order[[self.findings[at].stands for at in order]]
        better = order[self.against_none[order] > 0]
        return better if self.controlled and len(better) else order

    @property
    def leader(self) -> int:
        return int(next(iter(self.eligible), self.weighed.probability.argmax()))

    @property
    def rivals(self) -> list[int]:
        """The leader, and those that the model or the controls cannot tell from it."""
        evidence, gains, first = self.weighed.evidence, self.against_none, self.leader
        close = evidence > evidence[first] - np.log(POSITIVE)
        better = (gains > gains[first] + np.log(POSITIVE)) & self.controlled
        return [int(at) for at in self.eligible if close[at] or better[at]]

    @property
    def any_favoured(self) -> bool:
        return bool(len(self.eligible)) and self.no_network < 0.5

    @property
    def favoured(self) -> str | None:
        alone = self.any_favoured and len(self.rivals) == 1
        return self.weighed.candidates[self.leader].name if alone else None

    @property
    def clear(self) -> bool:
        evidence, first = self.weighed.evidence, self.leader
        ahead = (evidence[self.eligible[1:]] < evidence[first] - np.log(STRONG)).all()
        beats_none = self.against_none[first] > np.log(STRONG) and self.no_network < 1 / STRONG
        return bool(self.favoured and ahead and beats_none and not self.exposed)

    @property
    def finding(self) -> Finding:
        """The leader's, unless trying several networks could have produced it by chance."""
        own = self.findings[self.leader]
        if own.earned and len(self.findings) > 1 and not self.any_favoured:
            name = self.weighed.candidates[self.leader].name
            reason = f"'{name}' passes the check, but among so many candidates that could be chance"
            return replace(own, kind=UNDECIDED, reason=reason)
        return own


def stand(family: Family, weighed: Weighed, apart: Apart, progress: Progress) -> Standing:
    candidates = weighed.candidates
    findings = [one.finding(share) for one, share in in_turn(candidates, progress)]
    gains = [finding.log_bayes_factor for finding in findings]
    controlled = any(gain is not None for gain in gains)
    for at, one in enumerate(candidates):
        penalty = (
            np.log(family.n)
            / 2
            * (1 if controlled else one.parameter_count - apart.parameter_count)
        )
        ratio = (one.log_likelihood - apart.log_likelihood) / (1 + one.counted_twice)
        gains[at] = gains[at] if gains[at] is not None else ratio * (not controlled) - penalty
    options, periods = family.options, len(np.unique(family.panel.period))
    effects = isinstance(options, PanelOptions) and options.fixed_effects in ("period", "both")
    exposed = periods > 1 and not controlled and not effects
    return Standing(weighed, findings, np.array(gains), controlled, exposed)
