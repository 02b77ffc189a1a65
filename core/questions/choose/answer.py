"""A comparison of networks in two sentences: which one, if any, how sure, and how much."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...models.diffusion.rules import NONE
from ...report.answer import Answer
from ...words import listing, short_name
from ..answering import first_that_fits, probability_in_words, untrusted
from ..standing import POSITIVE, Standing
from ..weighing import WEIGHTLESS


def _none_favoured(standing: Standing, outcome: str) -> Answer:
    """That no candidate beats having none is no evidence against all of them."""
    candidates = standing.weighed.candidates
    found = f"The data favour none of the {len(candidates)} networks for {outcome}."
    if len(standing.eligible):
        best = short_name(candidates[standing.leader].name, 6)
        once = ", once shared causes are allowed for" if standing.controlled else ""
        return Answer.of(
            f"The data cannot single out any of the {len(candidates)} networks for {outcome}.",
            f"Even {best} is not clearly better than no network{once}.",
        )
    if all(finding.kind == NONE for finding in standing.findings):
        return Answer.of(found, "On none of them is there a clear link between neighbours.")
    return Answer.of(found, "Where neighbours are alike, shared causes explain most of it.")


def _against_the_leader(standing: Standing, names: Sequence[str]) -> str:
    """A sentence if the fit, the checks or the priors point to another candidate, or else ''."""
    weighed, leader, rivals = standing.weighed, standing.leader, standing.rivals
    probability, evidence = weighed.probability, weighed.evidence
    best, likeliest = int(evidence.argmax()), int(probability.argmax())
    if best not in standing.eligible and evidence[best] > evidence[leader]:
        return f"The fit is better on {names[best]}, but that does not survive the checks."
    if evidence[rivals].min() < evidence[leader] - np.log(POSITIVE):
        checked = rivals[int(standing.against_none[rivals].argmax())]
        return f"The fit is best on {names[leader]}, but the checks favour {names[checked]}."
    if likeliest not in rivals:
        chance = probability_in_words(probability[likeliest])
        return f"With your priors, {names[likeliest]} is the most likely ({chance})."
    return ""


def _how_sure(standing: Standing, names: Sequence[str]) -> str:
    """The probabilities of those that lead."""
    probability, rivals = standing.weighed.probability, standing.rivals
    among = f"of being the best of the {len(names)}"
    if len(rivals) > 3:
        return f"No one has a chance above {np.ceil(100 * probability.max()):.0f}% {among}."
    chances = listing(map(probability_in_words, probability[rivals]))
    if len(rivals) > 1:
        return f"Their chances {among} are {chances}."
    none = probability_in_words(standing.no_network)
    return f"Its chance {among} is {chances}; the chance that none matters is {none}."


def _how_much(standing: Standing) -> str:
    """The sentence on size that the favoured network's own fit would give, or ''."""
    if standing.sizes is None:
        return ""
    own = standing.sizes.answer(standing.finding)
    return own[len(own.found) :].strip()


def _drafts(standing: Standing, outcome: str) -> Iterator[Answer]:
    rivals, size = standing.rivals, _how_much(standing)
    chance = probability_in_words(standing.weighed.probability[standing.leader])
    joint = "and" if len(rivals) > 1 else "but"
    unshown = "" if standing.finding.earned else f", {joint} do not show that it spreads"
    for words in (6, 3, 1):
        names = [short_name(one.name, words) for one in standing.weighed.candidates]
        if len(rivals) > 3:
            claim = f"cannot choose among {len(rivals)} of the networks for {outcome}"
        elif len(rivals) > 1:
            tied = listing(names[at] for at in rivals)
            claim = f"cannot choose between {tied} to explain {outcome}"
        else:
            verb = "clearly favour" if standing.clear else "lean towards"
            claim = f"{verb} {names[standing.leader]} to explain {outcome}"
        found, caution = f"The data {claim}{unshown}.", _against_the_leader(standing, names)
        if size and standing.clear and not caution:
            yield Answer.of(f"The data {claim} ({chance} likely the best){unshown}.", size)
        yield Answer.of(found, caution or _how_sure(standing, names))
    yield Answer.of(found)


def answer(standing: Standing) -> Answer:
    weighed, family = standing.weighed, standing.weighed.family
    weighty = np.flatnonzero(weighed.probability > WEIGHTLESS)
    doubts = [doubt for at in weighty for doubt in weighed.candidates[at].doubts]
    if doubts or not family.reliable:
        return untrusted("this comparison", doubts)
    outcome = family.outcome_in_brief()
    if not standing.any_favoured:
        return _none_favoured(standing, outcome)
    return first_that_fits(_drafts(standing, outcome))
