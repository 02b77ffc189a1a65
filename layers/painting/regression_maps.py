"""How a regression is painted: its outcome, fitted values, residuals and absorbed levels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.report.result import Result
from ...core.words import as_noun, capitalised
from .filled import Filled
from .maps import NOT_FITTED, UNEXPLAINED, dots, quantity_map
from .scales import probability_scale, round_scale, with_meanings
from .spread import spread_of_events, spread_of_numbers, with_history
from .valuemap import Rows, ValueMap


def _by_place(result: Result) -> Result:
    """With one row for each place and period: the mean, where the data have several.

    Rows without ids are each a place of their own, and are all shown at once.
    """
    if not result.parameters["id"]:
        return replace(result, step=None)
    keys = ["id", "period"] if result.step else ["id"]
    if not result.values.duplicated(keys).any():
        return result
    return replace(result, values=result.values.groupby(keys, sort=False).mean().reset_index())


def _fitted_map(result: Result, outcome: str) -> ValueMap:
    if result.parameters["family"] in ("logit", "probit"):
        scale = probability_scale(result.values["fitted"].to_numpy(float))
        return ValueMap(
            name=f"Risk of {as_noun(outcome)}",
            legend="Fitted probability",
            columns={"observed": 0, "fitted": 3},
            painter=Filled("fitted", scale, NOT_FITTED, dots("It happened", "observed")),
            short_name="Fitted",
            units={"fitted": "percent"},
        )
    # An amount is not a signed quantity, although a few of its fitted values fall below zero.
    signed = False if result.values["observed"].min() >= 0 else None
    name, legend = f"Fitted {as_noun(outcome)}", f"In units of {outcome}"
    return quantity_map(result, "fitted", name, legend, "Fitted", signed, NOT_FITTED)


def _levels_map(result: Result, outcome: str) -> ValueMap:
    """A still map if each place has one level for all time."""
    values, step = result.values, result.step
    level = values["place_level"].to_numpy(float)
    first = values.groupby("id", sort=False)["place_level"].transform("first").to_numpy(float)
    if np.allclose(level, first, rtol=0, atol=1e-6 * np.ptp(level)):
        values, step = values.drop_duplicates("id")[["id", "place_level"]], None
    level = values["place_level"].to_numpy(float)
    scale = with_meanings(round_scale(level, signed=True), level, ("lower", "higher"))
    is_linear = result.parameters["family"] == "linear"
    return ValueMap(
        name=f"Fixed effects on {as_noun(outcome)}",
        legend=f"Against the mean, in units of {outcome}" if is_linear else UNEXPLAINED,
        columns={"place_level": scale.decimals},
        painter=Filled.around_zero("place_level", scale, NOT_FITTED),
        short_name="Fixed effects",
        rows=Rows(values, step),
    )


def regression_maps(result: Result) -> dict[str, ValueMap]:
    """By output. `OUTPUT` has the fitted values."""
    result, outcome = _by_place(result), result.labels["outcome:fitted"]
    rows, legend = Rows(result.values, result.step), "Observed minus fitted"
    residuals = quantity_map(result, "residual", "Residuals", legend, "Residuals", True, NOT_FITTED)
    maps = {
        "OUTPUT": replace(_fitted_map(result, outcome), rows=rows),
        "RESIDUAL_MAP": replace(residuals, rows=rows),
    }
    if "place_level" in result.values:
        maps["LEVELS_MAP"] = _levels_map(result, outcome)
    return maps


def outcome_map(result: Result, fitted: ValueMap) -> ValueMap:
    """The outcome over time. Its title speaks of spread only if the fit found a link."""
    result, outcome = _by_place(result), result.labels["outcome:fitted"]
    if result.parameters["family"] == "poisson":
        look = spread_of_events(with_history(result), outcome, "observed", fitted)
    else:
        look = spread_of_numbers(result, outcome, fitted)
    if any(term.is_dependence for term in result.terms.values()):
        return look
    return replace(look, name=f"{capitalised(as_noun(outcome))} over time", short_name="Outcome")
