"""The one shape that every analysis returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .errors import SpilloverError
from .version import VERSION


@dataclass(frozen=True)
class Plot:
    """A picture of one of the result's tables, described so that it can be stored and redrawn."""

    kind: str
    """A key of `report.plots.PAINTERS`."""
    title: str
    table: str
    x: str
    y: Sequence[str]
    x_label: str = ""
    y_label: str = ""
    band: Sequence[str] = ()
    """The columns of the lower and upper end of an interval."""
    reference: float | None = None
    """Where to draw the line of no effect."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    algorithm: str
    title: str
    verdict: str
    """What was found, in a few plain sentences."""
    n: int
    parameters: Mapping[str, Any] = field(default_factory=dict)
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Indexed by term, with the columns `estimate`, `se`, `lower` and `upper`."""
    level: float = 0.95
    """The coverage of every interval."""
    statistics: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each unit or unit-period, keyed by `id` and `period`."""
    step: str | None = None
    """The length of a period in `values`."""
    warnings: Sequence[str] = ()
    reliable: bool = True
    """False if the numbers should not be published. The verdict says why."""
    plots: Sequence[Plot] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    """Words for the names of statistics and columns, and under `table:<name>` for tables."""
    method: str = ""
    references: Sequence[str] = ()
    version: str = VERSION

    def label(self, name: str) -> str:
        words = name.removeprefix("table:").replace("_", " ")
        return self.labels.get(name, words[:1].upper() + words[1:])

    def to_json(self) -> str:
        """Strict JSON of everything but `values`."""
        from .report.storage import to_json

        return to_json(self)

    @staticmethod
    def from_json(text: str) -> Result:
        from .report.storage import from_json

        return from_json(text)

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        from .report.page import to_html

        return to_html(self)

    def __repr__(self) -> str:
        parts = [self.title, self.verdict, *(f"Note: {warning}" for warning in self.warnings)]
        if len(self.estimates):
            parts.append(self.estimates.to_string())
        return "\n\n".join(parts)


def normal_quantile(level: float) -> float:
    """Half the width of a two-sided interval, in standard errors."""
    if not 0.5 <= level < 1:
        raise SpilloverError(
            f"The level of intervals must be from 0.5 to below 1, not {level}.", "level"
        )
    return float(ndtri(0.5 + level / 2))


def wald_table(
    terms: Sequence[str], estimate: np.ndarray, se: np.ndarray, level: float
) -> pd.DataFrame:
    half = normal_quantile(level) * se
    return pd.DataFrame(
        {"estimate": estimate, "se": se, "lower": estimate - half, "upper": estimate + half},
        index=pd.Index(terms, name="term"),
    )
