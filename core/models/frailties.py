"""A fit's frailties, for its result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..data.term import FRAILTY_SD
from ..inference.estimates import Estimates
from ..inference.frailty.laplace import Frailties
from ..progress import Progress, in_turn, portion
from ..report.result import Result, normal_quantile
from ..words import counted, with_interval

_PRIORS = {
    "iid": "The frailties are independent and normal.",
    "car": "The frailties are an intrinsic CAR field on the links, which sums to zero in each "
    "connected part, plus an independent level for each part. Their SD is that of a unit with one "
    "neighbour, given that neighbour.",
}
JOINT_MODE = (
    "Coefficients and frailties are the joint mode, and the variance comes from Laplace's "
    "approximation to the integral over them. Other intervals than the SD's take it as known."
)
INTEGRATED = (
    "The coefficients and the variance maximise Laplace's approximation to the integral over "
    "the frailties, and the errors allow for the variance being estimated."
)
_INTEGRAL = "The SD's interval and the log-likelihood are those of the integral."
ByEquation = Mapping[str, "Frailties | None"]
"""Under '' in a model of one equation."""


def with_frailty_sds(estimates: Estimates, fits: ByEquation) -> Estimates:
    """The estimates and then each equation's SD of the frailties, with no covariance between."""
    parts = [estimates]
    for equation, frailties in fits.items():
        if frailties:
            term = FRAILTY_SD.within(equation)
            sd, error, lower, upper = frailties.sd
            root, ends = np.array([[error]]), {term: (lower, upper)}
            parts.append(Estimates([term], np.array([sd]), root, estimates.level, ends=ends))
    return Estimates.joined(parts) if len(parts) > 1 else estimates


class FrailtySummary:
    """Each unit's frailty and its interval. It is empty for a fit without frailties."""

    def __init__(self, fits: ByEquation, level: float, progress: Progress) -> None:
        self._level = level
        self._fits = {equation: one for equation, one in fits.items() if one}
        self._tables = {
            equation: self._by_unit(frailties, share)
            for (equation, frailties), share in in_turn(self._fits.items(), progress)
        }

    def _by_unit(self, frailties: Frailties, progress: Progress) -> pd.DataFrame:
        frailties.find_sd(portion(progress, 0, 0.7))
        estimate, error = frailties.centred, frailties.errors(portion(progress, 0.7, 1))
        half = normal_quantile(self._level) * error
        ends = {"lower": estimate - half, "upper": estimate + half}
        return pd.DataFrame({"id": frailties.field.ids, "frailty": estimate, "se": error, **ends})

    def remarks(self) -> Iterator[str]:
        """For the verdict, a sentence on each equation."""
        for equation, table in self._tables.items():
            sd, _, lower, upper = self._fits[equation].sd
            whose = f"the units' frailties for {equation}s" if equation else "the units' frailties"
            if not sd:
                yield (
                    f"The SD of {whose} is at zero: the units differ no more than the model "
                    f"expects without them. Its interval allows up to {upper:.2g}."
                )
                continue
            above, below = int((table["lower"] > 0).sum()), int((table["upper"] < 0).sum())
            units = "no unit differs clearly from the average"
            if above or below:
                high = counted(above, "unit is", "units are")
                units = f"{high} clearly above the average, and {below:,} below"
            yield f"The SD of {whose} is {with_interval(sd, lower, upper, self._level)}; {units}."

    def added_to(self, result: Result, estimation: str = JOINT_MODE) -> Result:
        """The result with the table of frailties, and their method."""
        if not self._fits:
            return result
        table = self._tables.get("")
        if table is None:
            table = pd.concat(self._tables, names=["half"]).reset_index(level=0)
        return result.extended(
            title="with frailties",
            tables={"frailties": table.reset_index(drop=True)},
            labels={"table:frailties": "Each unit's frailty, as a distance from the average unit"},
            method=f"{_PRIORS[result.parameters['frailty']]} {estimation} {_INTEGRAL}",
        )
