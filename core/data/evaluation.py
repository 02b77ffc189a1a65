"""A typed term's values in some rows.

A condition is 1 or 0, and takes any number but 0 as true. It is missing where a value in it is,
unless the other settles it: `1 or missing` is 1, and `0 and missing` is 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Callable, NamedTuple, Protocol

import numpy as np

from ..arrays import distinct
from ..errors import SpilloverError
from ..words import counted, quoted
from .formulas import COMPARISONS, IN_TIME, STATISTICS, Formula, Statistic
from .panel import Panel
from .rounding import SINGLE, same

Change = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""From a field's values, with their units and periods, to its new values."""

_OPERATIONS: dict[str, Callable[..., np.ndarray]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "log": np.log,
    "log10": np.log10,
    "log1p": lambda values: np.log(1 + values) if np.iscomplexobj(values) else np.log1p(values),
    "sqrt": np.sqrt,
    "abs": lambda values: values * np.sign(values.real),
}
_SIGNS = dict(zip(COMPARISONS, ([0], [-1, 1], [-1], [-1, 0], [1], [0, 1])))
"""Of a - b, where the comparison of a with b holds."""
_LOGS = ("log", "log10", "log1p")
_FAULTS = {
    "/": "it divides by zero",
    "^": "the power does not exist, or is too large",
    "sqrt": "it takes the root of a negative number",
    **dict.fromkeys(_LOGS, "it takes the log of zero or less"),
}


class NeighbourValues(NamedTuple):
    values: np.ndarray
    lonely: np.ndarray
    """A mask of the rows that have 0, for want of a neighbour whose value is known."""
    uncovered: np.ndarray
    """A mask of those that are missing only because the network does not cover their period."""


class Neighbours(Protocol):
    """The networks that terms may use, on a panel's ids."""

    @property
    def names(self) -> Sequence[str]: ...

    def lag(
        self, network: int, rows: Panel, values: np.ndarray, kind: Statistic, origin: int | None
    ) -> NeighbourValues:
        """The statistic of the `values` of each row's neighbours, among the `rows` of its period.

        After `origin`, the ties stay as they were.
        """


class Gap(NamedTuple):
    """The rows in which a term had no neighbours to go by, as in `NeighbourValues`."""

    term: str
    network: int
    lonely: Panel
    uncovered: Panel


def _compared(sign: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Numbers that differ only by rounding are equal."""
    with np.errstate(all="ignore"):
        order = np.sign(a - b)
        near = np.flatnonzero((order != 0) & (np.abs(a - b) <= SINGLE * np.abs(b)))
    order[near[same(a[near], b[near])]] = 0
    return np.where(np.isnan(order), np.nan, np.isin(order, _SIGNS[sign]))


def _logical(kind: str, parts: Sequence[np.ndarray]) -> np.ndarray:
    truths = [np.abs(np.sign(part)) for part in parts]
    if kind == "not":
        return 1 - truths[0]
    settling = 1.0 if kind == "or" else 0.0
    first, second = truths
    return np.where((first == settling) | (second == settling), settling, first * second)


@dataclass(frozen=True)
class Evaluation:
    """Of one term. See `Derived.at`."""

    term: str
    panel: Panel
    fields: Mapping[str, np.ndarray]
    neighbours: Neighbours | None = None
    changes: Mapping[str, Change] = field(default_factory=dict)
    origin: int | None = None
    aliases: Mapping[Formula, Formula] = field(default_factory=dict)
    supposed: bool = False
    """Whether the values are a scenario's, and not the table's."""
    own_changes_only: bool = False
    """Whether each row's neighbours stay as they are."""
    holds_missing: bool = False
    """Whether a field that is missing in a unit's last row stays so after the origin."""
    gaps: list[Gap] = field(default_factory=list)
    """Those that were met in the checked rows."""

    def field_in(self, name: str, rows: Panel) -> np.ndarray:
        """A field's values, with any change made."""
        panel, unit, period = self.panel, rows.unit, rows.period
        values = stored = self.fields[name]
        if period is not panel.period:
            values = np.append(stored, np.nan)[panel.rows_at(unit, period)]
        if self.origin is not None:
            held = (self.holds_missing | ~np.isnan(stored)) & (panel.period <= self.origin)
            latest = np.full(len(panel.ids), np.nan)
            latest[panel.unit[held]] = stored[held]
            values = np.where(period > self.origin, latest[unit], values)
        return self.changes[name](values, unit, period) if name in self.changes else values

    def value(
        self, formula: Formula, rows: Panel, checked: np.ndarray | bool = False
    ) -> np.ndarray:
        """NaN where it does not exist, which in the `checked` rows is an error."""
        formula = self.aliases.get(formula, formula)
        kind = formula.kind
        if kind == "field":
            return self.field_in(formula.name, rows)
        if kind in ("number", "text"):
            return np.full(len(rows), float(formula.number))
        if kind in IN_TIME:
            (part,), earlier = formula.parts, rows.period - int(formula.number)
            before = self.value(part, replace(rows, period=earlier), checked)
            return before if kind == "lag" else self.value(part, rows, checked) - before
        if kind in STATISTICS:
            return self._of_neighbours(formula, rows, checked)
        if kind == "fill":
            return self._filled(formula, rows, checked)
        parts = [self.value(part, rows, checked) for part in formula.parts]
        if kind in COMPARISONS:
            return _compared(kind, parts[0].real, parts[1].real)
        if kind not in _OPERATIONS:
            return _logical(kind, [part.real for part in parts])
        with np.errstate(all="ignore"):
            values = _OPERATIONS[kind](*parts)
        given = np.all([~np.isnan(part) for part in parts], axis=0)
        undefined = given & ~np.isfinite(values) & checked
        if undefined.any():
            raise self._undefined(formula, rows, undefined)
        return np.where(given & np.isfinite(values), values, np.nan)

    def _filled(self, formula: Formula, rows: Panel, checked: np.ndarray | bool) -> np.ndarray:
        """Only the cells of rows that exist are filled, so lag(fill(x, 0)) invents no period."""
        values = replace(self, holds_missing=True).value(formula.parts[0], rows, checked)
        empty = np.isnan(values)
        if rows.period is not self.panel.period:
            later = False if self.origin is None else rows.period > self.origin
            empty &= later | (self.panel.rows_at(rows.unit, rows.period) >= 0)
        filling = self.value(formula.parts[1], rows, empty & checked)
        return np.where(empty & np.isfinite(filling), filling, values)

    def _rows_of(self, periods: np.ndarray) -> Panel:
        """All the rows of some periods. After the origin, the units are those that it had."""
        panel, origin = self.panel, self.origin
        if origin is None:
            wanted = np.isin(panel.period, periods)
            return panel if wanted.all() else panel.take(wanted)
        past = panel.take(np.isin(panel.period, periods[periods <= origin]))
        later, units = periods[periods > origin], panel.unit[panel.rows_in(origin)]
        unit = np.append(past.unit, np.tile(units, len(later)))
        period = np.append(past.period, np.repeat(later, len(units)))
        return replace(panel, unit=unit, period=period, row=np.full(len(unit), -1))

    def _of_neighbours(
        self, formula: Formula, rows: Panel, checked: np.ndarray | bool
    ) -> np.ndarray:
        if self.neighbours is None:
            raise SpilloverError(f"The term '{self.term}' needs a network.", "terms")
        everyone = self._rows_of(distinct(rows.period))
        periods = distinct(rows.period[np.broadcast_to(checked, len(rows))])
        needed = np.isin(everyone.period, periods)
        changes = {} if self.own_changes_only else self.changes
        within = replace(self, changes=changes, holds_missing=True)
        values, network = within.value(formula.parts[0], everyone, needed), int(formula.number)
        lag = self.neighbours.lag(network, everyone, values, STATISTICS[formula.kind], self.origin)
        lonely, uncovered = (everyone.take(mask & needed) for mask in (lag.lonely, lag.uncovered))
        self.gaps.append(Gap(self.term, network, lonely, uncovered))
        if rows.period is everyone.period:
            return lag.values
        return np.append(lag.values, np.nan)[everyone.rows_at(rows.unit, rows.period)]

    def _undefined(self, formula: Formula, rows: Panel, undefined: np.ndarray) -> SpilloverError:
        fault = _FAULTS.get(formula.kind, "it is too large")
        remedy = "To leave such rows out, give their value as a missing-value code, or filter them."
        if self.supposed:
            remedy = "Pick another change."
        elif formula.kind in _LOGS:
            remedy = f"If zeros are real, use log(1 + ...). {remedy}"
        return SpilloverError(
            f"The term '{self.term}' has no value in {counted(undefined.sum(), 'row')}: {fault}. "
            f"See {quoted(formula.fields)} for {rows.name_rows(undefined, 5)}. {remedy}",
            "value" if self.supposed else "terms",
        )
