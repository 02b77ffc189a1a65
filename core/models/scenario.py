"""A change to some units, as `what_if` is told it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.ids import match_column
from ..data.panel import Panel
from ..errors import SpilloverError
from ..words import listing, quoted


@dataclass(frozen=True)
class Scenario:
    ids: list[str]
    variable: str | None
    """A covariate, or None for the outcome."""
    how: str
    value: float
    period: object
    fresh: bool
    horizon: int
    """Periods to follow after the first."""
    lasts: int

    @property
    def switches(self) -> bool:
        """Whether it starts or suppresses the event, whatever the `value`."""
        return self.how in ("start", "suppress")

    def picked(self, panel: Panel, reason: str) -> np.ndarray:
        """Their rows in a panel, as a mask. `reason` says why one can have none."""
        unit = match_column(pd.Series(self.ids, dtype=object), panel.ids)
        lacking = [id for id, found in zip(self.ids, np.isin(unit, panel.unit)) if not found]
        if lacking:
            raise SpilloverError(
                f"Id {listing(lacking)} cannot be changed: it is not in the data, or {reason}. "
                "Pick other units, or another period.",
                "changed",
            )
        return np.isin(panel.unit, unit)

    def term(self, terms: Collection[str]) -> str:
        """The covariate's term."""
        found = [term for term in terms if term.lower() == (self.variable or "").lower()]
        if not found:
            raise SpilloverError(
                f"'{self.variable}' is not a numeric covariate of the model. "
                + (
                    f"The terms that can change are {quoted(terms, 20)}."
                    if terms
                    else "Add it to the covariates."
                ),
                "variable",
            )
        return found[0]

    def change(self, now: np.ndarray) -> np.ndarray:
        return self.value - now if self.how == "set" else np.full(len(now), self.value)

    def in_words(self, what: str) -> str:
        """With {who} for the units."""
        size = (
            f"{self.value:g}"
            if self.how == "set"
            else f"{abs(self.value):g} {'higher' if self.value >= 0 else 'lower'}"
        )
        return f"{what} were {size} for {{who}}"

    def state(self) -> float:
        if self.switches:
            return float(self.how == "start")
        if self.value not in (0, 1):
            raise SpilloverError("The new state must be 0 or 1.", "value")
        return self.value
