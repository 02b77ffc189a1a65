"""The rows of a regression's checks that are its own: on instruments, and on its residuals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.term import Term
from ...words import brief_figure, p_in_words, quoted
from ..diffusion.rivals import FAILED, PASSED, UNCLEAR, RivalCheck
from .clustering import ResidualClustering
from .instruments import WEAK_F, FirstStage


def _check(name: str, outcome: str, words: str, evidence: str) -> RivalCheck:
    return RivalCheck(words, outcome, evidence, name, needs_remedy=False)


def strength_in_words(first_stage: FirstStage) -> str:
    """A clause, such as "the first stage's F is 4.2"."""
    if np.isnan(first_stage.least_f):
        return "the first stage's F cannot be worked out under these errors"
    f = brief_figure(first_stage.least_f, 3)
    if len(first_stage.terms) == 1:
        return f"the first stage's F is {f}"
    return f"the least of the first stages' F, alone or given the other terms, is {f}"


def are_or_may_be(first_stage: FirstStage) -> str:
    """For weak instruments. Without an F, nothing shows that they are."""
    return "may be" if np.isnan(first_stage.least_f) else "are"


def instrument_checks(first_stage: FirstStage) -> Iterator[RivalCheck]:
    strength = f"Under the fit's own errors, {strength_in_words(first_stage)}."
    if first_stage.is_strong:
        yield _check("strength", PASSED, "The instruments are strong enough", strength)
    elif np.isnan(first_stage.least_f):
        advice = "That takes more clusters than instruments, and no negative variance."
        yield _check("strength", UNCLEAR, "The instruments may be weak", f"{strength} {advice}")
    else:
        advice = f"Below {WEAK_F}, the estimates are biased and their intervals too narrow."
        yield _check("strength", FAILED, "The instruments are weak", f"{strength} {advice}")
    assumption = "They must affect the outcome only through the endogenous terms."
    p = first_stage.overidentification_p
    if np.isnan(p):
        needs = "instruments to spare"
        if first_stage.instruments > len(first_stage.terms):
            needs = "more clusters than spare instruments, and no negative variance"
        evidence = f"{assumption} The data can test that only with {needs}."
        yield _check("validity", UNCLEAR, "Their validity is assumed", evidence)
    elif first_stage.is_rejected:
        evidence = (
            f"{assumption} They lead to different estimates ({p_in_words(p)}), so not all do."
        )
        yield _check("validity", FAILED, "The instruments disagree", evidence)
    else:
        evidence = f"{assumption} They agree ({p_in_words(p)}), which does not prove that."
        yield _check("validity", PASSED, "The instruments agree with each other", evidence)


def endogeneity_check(terms: Sequence[Term], has_instruments: bool) -> RivalCheck:
    remedy = (
        "Use the neighbours' earlier outcome, or instruments such as their covariates, or the lag "
        "model or the autologistic one."
    )
    if has_instruments:
        remedy = "Move it to the endogenous terms, with an instrument of its own."
    evidence = f"A place also shapes its neighbours, so {quoted(terms, 3)} is endogenous. {remedy}"
    return _check("endogeneity", FAILED, "Influence could run both ways", evidence)


def clustering_check(found: ResidualClustering) -> RivalCheck:
    evidence = (
        f"On '{found.network}', Moran's I of the residuals is {brief_figure(found.moran_i)} "
        f"({p_in_words(found.p)})."
    )
    if not found.is_clear:
        return _check("residuals", PASSED, "No sign that residuals cluster", evidence)
    if found.is_allowed_for:
        evidence += " These errors take neighbours to be alike."
        return _check(
            "residuals", PASSED, "Residuals cluster, and the errors allow for it", evidence
        )
    evidence += (
        " That may be spread, or causes that neighbours share. To allow for it, cluster by a "
        "region, or use Conley errors with a cutoff well beyond the neighbours."
    )
    return _check("residuals", FAILED, "Neighbours' residuals cluster", evidence)
