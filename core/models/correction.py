"""The corrections of a regression of 0 or 1, in a result."""

from __future__ import annotations

from ..citations import FERNANDEZ_VAL
from ..data.term import Role, own_outcome
from ..inference.estimates import Estimates
from ..report.result import Result
from ..report.verdict import Doubt, Interval
from ..words import Proviso, brief_figure, listing
from .remedies import Remedies

_MOST_QUOTED = 3
TOO_SHORT = Doubt(
    "the fixed effects rest on so few rows each that their bias is large, and cannot be corrected. "
    "Use more periods, or period effects alone.",
    "The panel is too short for these fixed effects, so use more periods or fewer effects.",
)
_METHOD = (
    "Units or periods in which the outcome never varies are left out. Uncorrected estimates are "
    "those of a dummy for each; corrected ones take off the first-order bias that so many dummies "
    "bring, after Fernández-Val and Weidner, and the effects are then estimated anew. Mean "
    "changes in probability are corrected too; their intervals take the effects as known."
)


def _side(interval: Interval) -> int:
    """The side of 0 on which it lies, or 0."""
    return int(interval.lower > 0) - int(interval.upper < 0)


def with_uncorrected_note(
    result: Result, fault: str, corrected: Estimates, remedy: bool = True
) -> Result:
    """The result with a closing note on the `corrected` figures that matter most.

    `fault` says in a few words what is wrong with its own. With `remedy`, `correct_bias` mends it.
    """
    terms = [term for term in corrected.terms if term.is_dependence or term == own_outcome(1)]
    terms = terms or [term for term in corrected.terms if term.role is not Role.INTERCEPT]
    if not terms:
        return result
    figures = listing(
        f"{corrected.interval(term)} for '{result.term(term.key)}'" for term in terms[:_MOST_QUOTED]
    )
    own = result.estimates[["estimate", "lower", "upper"]]
    differs = any(
        _side(Interval._make([*own.loc[term.key], result.level])) != _side(corrected.interval(term))
        for term in terms
        if term.is_dependence
    )
    brief = f"{fault}."
    if differs:
        brief += " Corrected, the conclusion differs."
    elif dependence := [term for term in terms if term.is_dependence]:
        first = corrected.interval(dependence[0])
        estimate, lower, upper = map(brief_figure, first[:3])
        ends = f"{lower} to {upper}" if first.has_ends else "no interval"
        brief = f"{fault}. Corrected coefficient: {estimate} ({ends})."
    note = Proviso.of(
        brief,
        f"{fault}. Once corrected, the coefficient is {figures}.",
        "Correct the estimates throughout (correct_bias: true)." if remedy else "",
    )
    return result.extended(verdict=note.caveat, warnings=[note])


def correction_remedy(needed: bool) -> Remedies:
    return {"with corrected estimates": {"correct_bias": True}} if needed else {}


def with_correction(result: Result, corrected: Estimates, bias: bool, applied: bool) -> Result:
    """The result with the table `corrected`, and a note unless the run has `applied` it.

    The correction is for the `bias` of fixed effects, or else for a pseudo-likelihood's errors.
    """
    plain = result.table_title("estimates")
    if bias:
        title, fault = f"{plain}, corrected for bias", "The fixed effects bias these estimates"
        result = result.extended(method=_METHOD, references=[FERNANDEZ_VAL])
    else:
        title = f"{plain}, with errors that allow for neighbours"
        fault = "Pseudo-likelihood understates errors"
    result = result.extended(
        tables={"corrected": corrected.table().reset_index()},
        labels={
            "table:corrected": title,
            "table:estimates": title if applied else f"{plain}, uncorrected",
        },
    )
    if applied or not result.reliable:
        return result
    return with_uncorrected_note(result, fault, corrected)
