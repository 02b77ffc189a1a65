"""A change to some units, as `what_if` is told it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .. import limits
from ..data.derived import Shifts
from ..data.ids import match_column
from ..data.panel import Panel
from ..data.periods import label, plain_numbers, plain_step
from ..errors import SpilloverError
from ..words import as_noun, counted, listing, short_name

SCENARIO_DRAWS = 200
"""Of the coefficients, in a scenario that is followed over time."""


@dataclass(frozen=True)
class Supposition:
    """What a scenario supposes, as in 'Had Egypt turned to democracy in 2010'.

    The `subject` and the `predicate` have {who} for the units, {outcome}, and {0}, {1} for `names`.
    """

    subject: str
    predicate: str
    names: Sequence[str] = ()
    """The user's own words, such as a field's name."""
    when: str = ""
    group: tuple[str, str] | None = None
    """A field and its value, if the scenario is of one stratum."""
    of_absence: bool = False
    """Whether the event is the no of a yes-or-no field. Then {outcome} is the field alone, here and
    in the response's measures, which say the 'no' in their own words."""

    def in_brief(self) -> Supposition:
        return replace(self, names=[short_name(name) for name in self.names])

    def worded(self, who: str, outcome: str) -> tuple[str, str]:
        subject, predicate = (
            part.format(*self.names, who=who, outcome=outcome)
            for part in (self.subject, self.predicate)
        )
        return subject, predicate


def named_period(number: int, step: str) -> str:
    """Its label; or 'period 5', since a small number alone would not read as a year."""
    numbered = plain_step(step) == "year" and plain_numbers(number, step) < 1000
    return f"period {label(number, step)}" if numbered else label(number, step)


class CovariateChange(Protocol):
    @property
    def supposition(self) -> Supposition:
        """Without its period."""

    @property
    def field(self) -> str:
        """That which changes."""

    @property
    def delay(self) -> int:
        """The periods that it takes to reach all lags. A model without a timeline begins early."""

    def shifts(
        self,
        columns: Mapping[str, np.ndarray],
        rows: Panel,
        units: np.ndarray,
        span: tuple[int, int],
        origin: int | None = None,
    ) -> Shifts:
        """What it adds to a model's `columns` in some `rows`, for `units` in a `span`.

        After `origin`, the fields stay as they last were.
        """


def during(
    unit: np.ndarray, period: np.ndarray, units: np.ndarray, span: tuple[int, int]
) -> np.ndarray:
    """A mask of the rows that belong to `units`, from the first period of `span` to its last."""
    return np.isin(unit, units) & (span[0] <= period) & (period <= span[1])


def require_storable(rows: int, remedy: str, parameter: str, draws: int = SCENARIO_DRAWS) -> None:
    most = limits.STORED_DRAWS // 5
    limits.require_within(rows * draws, most, "simulated effects", remedy, parameter)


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
    covariate: CovariateChange | None = None
    """What a change in the `variable` does to the model's terms."""

    @property
    def switches(self) -> bool:
        """Whether it starts or suppresses the event, whatever the `value`."""
        return self.how in ("start", "suppress")

    def picked(self, panel: Panel, reason: str) -> np.ndarray:
        """A mask of the changed units' rows. `reason` says why a unit can have none."""
        unit = match_column(pd.Series(self.ids, dtype=object), panel.ids)
        lacking = [id for id, found in zip(self.ids, np.isin(unit, panel.unit)) if not found]
        if lacking:
            raise SpilloverError(
                f"Id {listing(lacking)} cannot be changed: it is not in the data, or {reason}. "
                "Pick other units, or another period.",
                "changed",
            )
        return np.isin(panel.unit, unit)

    def opening(self, rows: Panel) -> tuple[int, np.ndarray]:
        """Its first period and its units, for a model that follows it over time."""
        first = rows.read_period(self.period)
        rows = rows.take(rows.period == first)
        require_storable(len(rows.ids) * (self.horizon + 1), "Follow fewer periods.", "horizon")
        return first, rows.unit[self.picked(rows, "the model could not use its row")]

    def when(self, first: int, panel: Panel) -> str:
        if not panel.step:
            return ""
        lasting = f"for {counted(self.lasts, panel.period_word)} from" if self.lasts > 1 else "in"
        return f" {lasting} {named_period(first, panel.step)}"

    def record(self) -> dict[str, Any]:
        """For a result's `parameters`."""
        return {name: value for name, value in vars(self).items() if name != "covariate"}

    def change(self, now: np.ndarray) -> np.ndarray:
        """What it adds to these values."""
        return self.value - now if self.how == "set" else np.full(len(now), self.value)

    @property
    def value_in_words(self) -> str:
        """As it was typed, but without an exponent."""
        size = self.value if self.how == "set" else abs(self.value)
        digits = np.format_float_positional(size, 6, fractional=False, trim="-")
        if self.how == "set":
            return digits
        return f"{digits} {'higher' if self.value >= 0 else 'lower'}"

    def supposed(self, what: str) -> Supposition:
        """As in 'Had gdp been 2 higher in Egypt'."""
        return Supposition("{0}", f"been {self.value_in_words} in {{who}}", [as_noun(what)])

    def state(self) -> float:
        if self.switches:
            return float(self.how == "start")
        if self.value not in (0, 1):
            raise SpilloverError("The new state must be 0 or 1.", "value")
        return self.value
