"""The one shape that every analysis returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import counted, quoted
from .document import fields_from_json, to_json
from .opening import opening_text, printable
from .record import Plot, Record
from .record import normal_quantile as normal_quantile
from .tables import as_plain_text, sheets

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """What an analysis found, to be shown, saved or taken further."""

    def extended(self, **more: Any) -> Result:
        """A copy with more added to its texts, mappings and lists."""
        joined: dict[str, Any] = {}
        for name, extra in more.items():
            own = getattr(self, name)
            if isinstance(own, str):
                joined[name] = f"{own} {extra}".strip()
            elif isinstance(own, Mapping):
                joined[name] = {**own, **extra}
            else:
                joined[name] = [*own, *extra]
        return replace(self, **joined)

    def to_frame(self, name: str = "estimates") -> pd.DataFrame:
        """A copy of the attribute with this name, such as `values`, or of one of the `tables`."""
        names = ("estimates", "covariance", "statistics", "values", "draws", "pathways")
        own = {name: getattr(self, name) for name in names}
        statistics = pd.DataFrame([self.statistics], ["value"])
        own["statistics"] = statistics.T.rename_axis("statistic")
        frames = {key: frame for key, frame in {**own, **self.tables}.items() if len(frame)}
        if name not in frames:
            raise SpilloverError(
                f"This result has no table '{name}'. It has {quoted(frames, 30)}.", "name"
            )
        return frames[name].copy()

    def on_map(self, units: Any, id: str, period: object = None) -> Any:
        """A GeoDataFrame of `units` with the `values` of one period, by default the last."""
        from ..data.joining import on_map

        return on_map(shown_group(self)[0].to_frame("values"), self.step, units, id, period)

    def plot(self, number: int = 0, width: float = 6.5) -> Figure:
        """One of `plots` as a matplotlib figure, `width` inches wide."""
        from .plots import draw

        if not -len(self.plots) <= number < len(self.plots):
            raise SpilloverError(
                f"This result has {counted(len(self.plots), 'plot')}, counted from 0.", "number"
            )
        return draw(self, self.plots[number], width)

    def to_json(self) -> str:
        """Strict JSON of everything but `values`, `draws` and `pathways`."""
        return to_json(self)

    @staticmethod
    def from_json(text: str) -> Result:
        try:
            return Result(**fields_from_json(text))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise SpilloverError(f"This is not a Spillover result file ({error}).") from None

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        from .web.layout import run_page

        return run_page(self)

    def __repr__(self) -> str:
        parts = [self.title, *opening_text(self), *map(as_plain_text, sheets(self)[:1])]
        return printable("\n\n".join(parts))

    def _repr_html_(self) -> str:
        from .page import summary_html

        return summary_html(self)


def shown_group(result: Result) -> tuple[Result, str]:
    """The result with only the group that a map shows, if the fit pools several, and its words."""
    if "group:shown" not in result.labels or "group" not in result.values:
        return result, ""
    name = result.labels["group:shown"]
    values, pathways = (
        table[table["group"] == name].drop(columns="group").reset_index(drop=True)
        if "group" in table
        else table
        for table in (result.values, result.pathways)
    )
    return replace(result, values=values, pathways=pathways), f", for {name}"


def information_criteria(log_likelihood: float, parameters: int, n: int) -> dict[str, float]:
    return {
        "log_likelihood": log_likelihood,
        "aic": 2 * (parameters - log_likelihood),
        "bic": float(np.log(n)) * parameters - 2 * log_likelihood,
    }


def side_by_side(estimates: Mapping[str, pd.DataFrame], key: str = "model") -> pd.DataFrame:
    """Several tables of estimates as one, term by term."""
    fullest = sorted(estimates.values(), key=len, reverse=True)
    terms = dict.fromkeys(term for one in fullest for term in one.index)
    order = {term: at for at, term in enumerate(terms)}
    table = pd.concat(estimates, names=[key]).reset_index()
    table = table.sort_values("term", key=lambda terms: terms.map(order), kind="stable")
    return table[["term", key, "estimate", "se", "lower", "upper"]].reset_index(drop=True)


def whiskers(title: str, table: str, x: str, kind: str = "whiskers", **more: Any) -> Plot:
    """A dot and whisker for each estimate in the table, by the column `x`."""
    return Plot(kind, title, table, x, ["estimate"], band=["lower", "upper"], reference=0, **more)
