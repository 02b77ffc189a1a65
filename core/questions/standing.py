"""Do the data favour any network at all, once shared causes are allowed for?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logsumexp

from ..models.diffusion.finding import Finding
from ..models.diffusion.rules import LINK, UNDECIDED, Ruling
from ..models.family import Apart, Candidate
from ..models.sizes import EffectSizes
from ..parallel import each
from ..progress import Progress, portion
from .weighing import MANY_ROWS, Forms, Weighed

# Kass and Raftery's grades of a Bayes factor.
POSITIVE, STRONG = 3, 20
_TRANSITIONS = ("onset", "exit")
_MOST_ROWS_ON_THREADS = 500_000
"""With more, several checks at once would set the peak of memory."""


@dataclass(frozen=True)
class Standing:
    weighed: Weighed
    apart: Apart
    findings: list[Finding]
    against_none: np.ndarray
    """Each candidate's log Bayes factor against no network."""
    controlled: bool
    """Whether those are under the controls of the check."""

    @property
    def exposed(self) -> bool:
        """Whether shocks that all units share in a period could pass for any network."""
        family = self.weighed.family
        effects = getattr(family.options, "fixed_effects", "none") in ("period", "both")
        return bool(np.ptp(family.panel.period)) and not self.controlled and not effects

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
        evidence = self.weighed.evidence
        close = evidence > evidence[self.leader] - np.log(POSITIVE)
        if self.controlled:
            close |= self.against_none > self.against_none[self.leader] + np.log(POSITIVE)
        return [int(at) for at in self.eligible if close[at]]

    @property
    def any_favoured(self) -> bool:
        return bool(len(self.eligible)) and self.no_network < 0.5

    @property
    def favoured(self) -> str | None:
        alone = self.any_favoured and len(self.rivals) == 1
        return self.weighed.candidates[self.leader].name if alone else None

    @cached_property
    def sizes(self) -> EffectSizes | None:
        """The effects on the network that is favoured, if one is and its model gives them."""
        sizes = self.weighed.candidates[self.leader].sizes
        return sizes(self.finding) if sizes and self.favoured else None

    @property
    def equation(self) -> str:
        """`onset` or `exit`, whichever the answer and its checks are about; '' in other models."""
        finding, first = self.finding, self.weighed.candidates[self.leader].leading[1]
        if first not in _TRANSITIONS:
            return ""
        if self.sizes and (quoted := self.sizes.leading(finding)):
            return quoted.term.equation
        return finding.steps.at_risk if finding.steps else first

    @property
    def clear(self) -> bool:
        evidence, first = self.weighed.evidence, self.leader
        ahead = (evidence[self.eligible[1:]] < evidence[first] - np.log(STRONG)).all()
        beats_none = self.against_none[first] > np.log(STRONG) and self.no_network < 1 / STRONG
        return bool(self.favoured and ahead and beats_none and not self.exposed)

    @property
    def finding(self) -> Finding:
        """The leader's, unless trying several networks could have produced it by chance."""
        finding = self.findings[self.leader]
        if finding.earned and len(self.findings) > 1 and not self.any_favoured:
            name = self.weighed.candidates[self.leader].name
            reason = f"'{name}' passes the check, but among so many candidates that could be chance"
            gist = f"{LINK} among so many networks that could be chance."
            return finding.ruled(Ruling(UNDECIDED, gist, reason))
        return finding


def _log_bayes_factor(candidate: Candidate, apart: Apart, n: int) -> float:
    """Against no network, by BIC: the log likelihood ratio less log(n) / 2 for each parameter."""
    log_ratio = candidate.log_likelihood - apart.log_likelihood
    if candidate.counted_twice:
        log_ratio /= 2
    return log_ratio - np.log(n) / 2 * (candidate.parameter_count - apart.parameter_count)


def stand(weighed: Weighed, progress: Progress, forms: Forms = ()) -> Standing:
    """Each candidate, checked for shared causes and weighed against the best form without one."""
    family = weighed.family
    fits = (form.without_network(portion(progress, 0, 0)) for _, form in forms or [("", family)])
    apart = min(fits, key=lambda one: one.aic)
    threaded = MANY_ROWS <= family.n <= _MOST_ROWS_ON_THREADS
    findings = each(lambda one, share: one.finding(share), weighed.candidates, progress, threaded)
    checked = [finding.log_bayes_factor for finding in findings]
    controlled = any(gain is not None for gain in checked)
    if controlled:
        # A candidate that could not be checked gains nothing, and still pays for its parameter.
        gains = [-np.log(family.n) / 2 if gain is None else gain for gain in checked]
    else:
        gains = [_log_bayes_factor(one, apart, family.n) for one in weighed.candidates]
    return Standing(weighed, apart, findings, np.array(gains), controlled)
