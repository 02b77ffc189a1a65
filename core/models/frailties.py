"""A fit's frailties, added to its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ..inference.frailty.laplace import Frailties
from ..progress import Progress, in_turn
from ..report.result import Result, normal_quantile
from ..words import counted, with_interval

SD = "frailty_sd"
_PRIORS = {
    "iid": "The frailties are independent and normal.",
    "car": "The frailties are an intrinsic CAR field on the links, which sums to zero in each "
    "connected part, plus an independent level for each part. Their SD is that of a unit with one "
    "neighbour, given that neighbour.",
}
_METHODS = {
    False: "Coefficients and frailties are the joint mode, and the variance comes from Laplace's "
    "approximation to the integral over them. Other intervals than the SD's take it as known.",
    True: "The coefficients and the variance maximise Laplace's approximation to the integral over "
    "the frailties, and the errors allow for the variance being estimated.",
}
_INTEGRAL = "The SD's interval and the log-likelihood are those of the integral."


def _by_unit(found: Frailties, level: float, progress: Progress) -> pd.DataFrame:
    middle, error = found.centred, found.errors(progress)
    half = normal_quantile(level) * error
    ends = {"lower": middle - half, "upper": middle + half}
    return pd.DataFrame({"id": found.field.ids, "frailty": middle, "se": error, **ends})


def _in_words(half: str, found: Frailties, table: pd.DataFrame, level: float) -> str:
    sd, _, lower, upper = found.sd
    whose = f"the units' frailties{f' for {half}s' * bool(half)}"
    if not sd:
        return (
            f"The SD of {whose} is at zero: the units differ no more than the model expects "
            f"without them. Its interval allows up to {upper:.2g}."
        )
    above, below = int((table["lower"] > 0).sum()), int((table["upper"] < 0).sum())
    apart = (
        f"{counted(above, 'unit is', 'units are')} clearly above the average, and {below:,} below"
    )
    return (
        f"The SD of {whose} is {with_interval(sd, lower, upper, level)}; "
        f"{apart if above or below else 'no unit differs clearly from the average'}."
    )


def with_frailties(
    result: Result, fits: Mapping[str, Frailties | None], progress: Progress, marginal: bool = False
) -> Result:
    """`fits` are by half of the model, or under '' if it has none."""
    found = {half: one for half, one in fits.items() if one}
    if not found:
        return result
    tables = {
        half: _by_unit(found[half], result.level, share) for half, share in in_turn(found, progress)
    }
    terms = pd.Index([f"{half}:{SD}".lstrip(":") for half in found], name="term")
    spreads = pd.DataFrame([one.sd for one in found.values()], terms, result.estimates.columns)
    table = pd.concat(tables, names=["half"]).reset_index(level=0).reset_index(drop=True)
    more = {"frailties": table.drop(columns="half") if "" in found else table}
    if "corrected" in result.tables:
        rows = [result.tables["corrected"], spreads.reset_index()]
        more["corrected"] = pd.concat(rows, ignore_index=True)
    said = (_in_words(half, found[half], tables[half], result.level) for half in found)
    findings, uses, rest = f" {result.verdict}".rpartition(" The fit uses ")
    verdict = f"{findings} {' '.join(said)}{uses}{rest}".strip()
    estimates = pd.concat([result.estimates, spreads])
    return replace(result, estimates=estimates, verdict=verdict).extended(
        tables=more,
        labels={
            f"term:{SD}": "SD of the frailties",
            "table:frailties": "Each unit's frailty, as a distance from the average unit",
        },
        method=f"{_PRIORS[result.parameters['frailty']]} {_METHODS[marginal]} {_INTEGRAL}",
    )
