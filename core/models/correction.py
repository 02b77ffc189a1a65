"""The corrections of a regression of 0 or 1, in a result."""

from __future__ import annotations

from ..citations import FERNANDEZ_VAL
from ..data.term import own_outcome
from ..inference.estimates import Estimates
from ..report.result import Result
from ..report.verdict import Doubt
from ..words import Proviso, listing

_MOST_QUOTED = 3
TOO_SHORT = Doubt(
    "the fixed effects rest on so few rows each that their bias is large, and cannot be corrected. "
    "Use more periods, or period effects alone."
)
_METHOD = (
    "Units or periods in which the outcome never varies are left out. Uncorrected estimates are "
    "those of a dummy for each; corrected ones take off the first-order bias that so many dummies "
    "bring, after Fernández-Val and Weidner, and the effects are then estimated anew. Mean "
    "changes in probability are corrected too; their intervals take the effects as known."
)


def with_uncorrected_note(
    result: Result, fault: str, corrected: Estimates, remedy: bool = True
) -> Result:
    """The result with a closing note on the `corrected` figures that matter most.

    `fault` is a sentence on what is wrong with its own. With `remedy`, `correct_bias` mends it.
    """
    terms = [term for term in corrected.terms if term.is_dependence or term == own_outcome(1)]
    figures = listing(
        f"{corrected.interval(term)} for '{result.term(term.key)}'" for term in terms[:_MOST_QUOTED]
    )
    advice = " Correct the estimates throughout (correct_bias: true)." if remedy else ""
    note = Proviso(f"{fault} Once corrected, the coefficient is {figures}.{advice}")
    return result.extended(verdict=note, warnings=[note])


def with_correction(result: Result, corrected: Estimates, bias: bool, applied: bool) -> Result:
    """The result with the table `corrected`, and a note unless the run has `applied` it.

    The correction is for the `bias` of fixed effects, or else for a pseudo-likelihood's errors.
    """
    if bias:
        title = "Estimates, corrected for the bias of fixed effects"
        fault = "The fixed effects bias these estimates."
        result = result.extended(method=_METHOD, references=[FERNANDEZ_VAL])
    else:
        title = "Estimates, with errors that allow for neighbours"
        fault = (
            "Pseudo-likelihood counts each pair of neighbours twice, so these errors are too small."
        )
    result = result.extended(
        tables={"corrected": corrected.table().reset_index()},
        labels={
            "table:corrected": title,
            "table:estimates": title if applied else "Uncorrected estimates",
        },
    )
    if applied or not result.reliable:
        return result
    return with_uncorrected_note(result, fault, corrected)
