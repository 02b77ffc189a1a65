"""What a fit's result says of how it was made, whichever release or interface made it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ...report.result import Result


def parameters_of(result: Result) -> dict[str, Any]:
    """The options that took effect, by their names in `core`. Processing uses capitals."""
    given = {name.lower(): value for name, value in result.parameters.items()}
    if given.get("method") == "mcml" and "draws" not in result.statistics:
        given["method"] = "pseudo"
    # Without neighbours in the same period, the pseudo-likelihood is the likelihood.
    if given.get("method") == "pseudo" and "log_likelihood" in result.statistics:
        given["method"] = "ml"
    if given.get("dependence") == "none":
        given["method"] = "ols"
    if "endogenous" in given:
        plain = "ols" if given.get("family") == "linear" else "ml"
        given["method"] = "two_stages" if given["endogenous"] else plain
    if given.get("method") == "auto":
        del given["method"]
    if given.get("immune_frailty") == "same":
        given["immune_frailty"] = given.get("frailty")
    return given


def field_in_words(fits: Iterable[Result], field: str) -> str:
    """The label that the first of these fits has for it, or else its name."""
    key = f"field:{field.lower()}"
    return next((one.labels[key] for one in fits if key in one.labels), field)


def statistics_of(result: Result) -> dict[str, Any]:
    """With the least conditional F, if any. One that could not be worked out is NaN."""
    found = {name: math.nan if one is None else one for name, one in result.statistics.items()}
    if "conditional_f" in result.tables.get("first_stage", ()):
        each = result.tables["first_stage"]["conditional_f"]
        found["conditional_f"] = each.to_numpy(float).min()
    return found


def has_fixed_effects(given: Mapping[str, Any]) -> bool:
    return given.get("fixed_effects") not in (None, "none")


def quoted_estimates(result: Result) -> pd.DataFrame:
    """The estimates that its verdict quotes, with a column `term`.

    Until 1.1.0, whose results have no covariance, those were in the table `corrected` if any.
    """
    if result.covariance.empty and "corrected" in result.tables:
        return result.tables["corrected"]
    return result.estimates.reset_index()


def is_corrected(result: Result) -> bool | None:
    """Whether the quoted estimates are corrected. None if the fit has no correction."""
    if "corrected" in result.tables:
        numbers = ["estimate", "se"]
        return quoted_estimates(result)[numbers].equals(result.tables["corrected"][numbers])
    if not result.covariance.empty and "most_probable" not in result.statistics:
        return None
    # An average over networks, and a corrected lag model until 1.1.0, keep only their options.
    given = parameters_of(result)
    biased = has_fixed_effects(given) and given.get("frailty", "none") == "none"
    counts_twice = given.get("method") == "pseudo" and given.get("neighbours") != "previous"
    applied = given.get("correct_bias") and (biased or counts_twice) and result.reliable
    return True if applied else None
