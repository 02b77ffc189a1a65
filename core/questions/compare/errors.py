"""Each column's standard errors and corrections, in the words of a table's foot and note."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ...data.term import Role
from ...data.variables import as_fields
from ...report.result import Result, normal_quantile
from ...words import listing
from .instruments import instruments_in_words, lacks_instruments
from .journal import NO_ERROR
from .record import has_fixed_effects, is_corrected, parameters_of, quoted_estimates, statistics_of

STARS = "* p < 0.05, ** p < 0.01, *** p < 0.001."
_CONLEY = {"bartlett": "Bartlett's kernel", "uniform": "a uniform kernel"}
_PAIRS = {"all": "in any two periods", "period": "in one period, and all rows of one unit"}


def _is_posterior(result: Result) -> bool:
    return "rhat" in result.estimates or "between_share" in result.estimates


def _has_students_intervals(result: Result) -> bool:
    first = result.estimates.iloc[0]
    return first["upper"] - first["estimate"] > 1.0001 * normal_quantile(result.level) * first["se"]


def _allows_for_pairs(result: Result, given: Mapping[str, Any]) -> bool:
    """Whether they are widened for neighbours whose outcomes are in each other's terms."""
    has_bias = has_fixed_effects(given) and given.get("frailty", "none") == "none"
    if any(term.role is Role.NEIGHBOUR_ONSET and not term.lag for term in result.terms.values()):
        return not has_bias or bool(is_corrected(result))
    return given.get("method") == "pseudo" and bool(is_corrected(result))


def _chosen(result: Result, given: Mapping[str, Any]) -> str:
    """Nothing, for those of the model's own information."""
    kind = given.get("errors")
    if kind == "conley":
        return f"Conley, {given['cutoff_km']:g} km"
    if kind == "cluster" or given.get("cluster"):
        return f"Clustered by {listing(as_fields(given.get('cluster_by'))) or 'unit'}"
    if kind in ("plain", "robust"):
        return "Robust" if kind == "robust" else ""
    if given.get("method") == "iv" and _has_students_intervals(result):
        return "Clustered by period"
    return "Robust" if given.get("method") == "iv" else ""


def errors_in_words(result: Result) -> str:
    if "errors:fitted" in result.labels:
        return result.labels["errors:fitted"]
    if _is_posterior(result):
        return "Posterior SD"
    given = parameters_of(result)
    chosen = _chosen(result, given)
    if _allows_for_pairs(result, given):
        return f"{chosen}, allowing for neighbours" if chosen else "Allowing for neighbours"
    return chosen or "Conventional"


def _remarks(result: Result) -> Iterator[str]:
    """Sentences with a place for the columns that they are about."""
    given = parameters_of(result)
    if has_fixed_effects(given) and given.get("frailty", "none") == "none":
        if is_corrected(result):
            yield "Estimates{} are corrected for the bias of fixed effects."
        elif given.get("correct_variance") and given.get("method") == "ml":
            yield "Errors{} allow for the number of fixed effects."
    if given.get("errors") == "conley":
        rows = f", over rows {_PAIRS[given['conley_pairs']]}" if given.get("time") else ""
        yield f"Conley errors{{}} use {_CONLEY[given['kernel']]}{rows}."
    elif given.get("errors") in ("robust", "cluster") and given.get("small_sample") is False:
        yield "Errors{} have no small-sample factor."
    if given.get("endogenous"):
        yield instruments_in_words(result)
    if lacks_instruments(result):
        yield "The neighbours' outcome of the same period is taken as exogenous{}."
    if "conditional_f" in statistics_of(result):
        yield (
            "Each F{} is the least among the endogenous terms; the conditional one is Sanderson "
            "and Windmeijer's."
        )
    if _is_posterior(result):
        yield "Estimates{} are posterior means, which have no stars."
    if quoted_estimates(result)["se"].isna().any():
        yield f"An error{{}} given as {NO_ERROR} could not be estimated."


def note_on_errors(fits: Mapping[str, Result]) -> str:
    """What a reader needs to read the brackets and the stars."""
    names: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for remark in _remarks(fit):
            names.setdefault(remark, []).append(name)
    remarks = (
        remark.replace("{}", "" if len(own) == len(fits) else f" in {listing(own)}", 1)
        for remark, own in names.items()
    )
    return " ".join(["Standard errors are in parentheses.", *remarks, STARS])
