"""The values of typed terms, and how they move when one of their fields does."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ..errors import SpilloverError
from ..progress import Progress, silent
from ..words import counted, quoted
from .formulas import Formula, in_words
from .labels import Labels
from .panel import Panel

Change = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""From a field's values, with their units and periods, to its new values."""
Shifts = Mapping[str, np.ndarray]
"""By term: what is added to it in each row."""

FOLLOWED = (
    "A lag goes by the calendar. Where effects are given for a field, it changes in all its terms "
    "at once, and for good; a linear model takes their mean slope over the rows."
)
_LONGEST_LABEL = 45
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
_LOGS = ("log", "log10", "log1p")
_FAULTS = {
    "/": "it divides by zero",
    "^": "the power does not exist, or is too large",
    "sqrt": "it takes the root of a negative number",
    **dict.fromkeys(_LOGS, "it takes the log of zero or less"),
}


class Move(NamedTuple):
    """A field at a lower and a higher value, as shifts of the terms."""

    low: Shifts
    high: Shifts


class _Evaluation(NamedTuple):
    """Of one term, in some rows. See `Derived.at`."""

    term: str
    rows: Panel
    changes: Mapping[str, Change]
    origin: int | None = None
    checked: np.ndarray | bool = False


@dataclass(frozen=True)
class Derived:
    panel: Panel
    fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Those that the formulas use, on the panel's rows."""
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    labels: Labels = field(default_factory=Labels)

    def _field(self, name: str, period: np.ndarray, task: _Evaluation) -> np.ndarray:
        """A field's values for the task's units in these periods, with any change made."""
        panel, unit = self.panel, task.rows.unit
        values = stored = self.fields[name]
        if period is not panel.period:
            values = np.append(stored, np.nan)[panel.rows_at(unit, period)]
        if task.origin is not None:
            known = ~np.isnan(stored) & (panel.period <= task.origin)
            latest = np.full(len(panel.ids), np.nan)
            latest[panel.unit[known]] = stored[known]
            values = np.where(period > task.origin, latest[unit], values)
        return task.changes[name](values, unit, period) if name in task.changes else values

    def _value(self, formula: Formula, period: np.ndarray, task: _Evaluation) -> np.ndarray:
        if formula.kind == "field":
            return self._field(formula.name, period, task)
        if formula.kind == "number":
            return np.full(len(period), formula.number)
        if formula.kind in ("lag", "diff"):
            before = self._value(formula.parts[0], period - int(formula.number), task)
            if formula.kind == "lag":
                return before
            return self._value(formula.parts[0], period, task) - before
        parts = [self._value(part, period, task) for part in formula.parts]
        with np.errstate(all="ignore"):
            values = _OPERATIONS[formula.kind](*parts)
        given = np.all([~np.isnan(part) for part in parts], axis=0)
        undefined = given & ~np.isfinite(values) & task.checked
        if undefined.any():
            raise _undefined(formula, period, undefined, task)
        return np.where(given & np.isfinite(values), values, np.nan)

    def at(
        self,
        rows: Panel,
        changes: Mapping[str, Change] | None = None,
        origin: int | None = None,
        checked: np.ndarray | bool = False,
        progress: Progress = silent,
    ) -> dict[str, np.ndarray]:
        """Every term, in rows that need not be the table's. After `origin`, each field stays as it
        last was. A term that does not exist is NaN, and in the `checked` rows an error.
        """
        columns: dict[str, np.ndarray] = {}
        for term, formula in self.formulas.items():
            progress(len(columns) / len(self.formulas), "Working out the terms")
            task = _Evaluation(term, rows, changes or {}, origin, checked)
            columns[term] = self._value(formula, rows.period, task)
        return columns

    @cached_property
    def _terms_by_field(self) -> dict[str, list[str]]:
        terms: dict[str, list[str]] = {}
        for term, formula in self.formulas.items():
            for name in formula.fields:
                terms.setdefault(name, []).append(term)
        return terms

    def using(self, name: str) -> list[str]:
        return list(self._terms_by_field.get(name, ()))

    def delay(self, name: str) -> int:
        """The periods that a change in a field takes to reach all its terms."""
        uses = (use for formula in self.formulas.values() for use in formula.uses())
        return max((back for used, back in uses if used == name), default=0)

    def apart(self, columns: Collection[str]) -> list[str]:
        """Those of a model's columns that can change while all the others stay."""
        shared = [n for n in self.fields if len({*self.using(n), n} & set(columns)) > 1]
        bound = {*shared, *(term for name in shared for term in self.using(name))}
        return [column for column in columns if column not in bound]

    def _followed(self, columns: Collection[str]) -> Iterator[tuple[str, list[str]]]:
        """Each field that is in a typed term among the `columns`, with all its columns."""
        for name in self.fields:
            terms = [term for term in dict.fromkeys([name, *self.using(name)]) if term in columns]
            if terms not in ([], [name]):
                yield name, terms

    def _with(self, name: str, rows: Panel, add: complex, keep: int = 1) -> dict[str, np.ndarray]:
        """A field and its terms, had it been `keep` times its value plus `add` in every period."""
        task = _Evaluation(name, rows, {name: lambda values, *_: keep * values + add})
        terms = {t: self._value(self.formulas[t], rows.period, task) for t in self.using(name)}
        return {name: self._field(name, rows.period, task), **terms}

    def _mean_derivatives(self, name: str, terms: list[str], rows: Panel, h: float) -> np.ndarray:
        """Of terms by a field, to full precision from a complex step: f'(x) = Im f(x + ih) / h."""
        stepped = self._with(name, rows, 1j * h)
        return np.array([stepped[term].imag.mean() / h for term in terms])

    def by_field(self, rows: Panel, slopes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Of a linear model's slopes, those that stand apart; and each field's mean slope."""
        by_field = {term: slopes[term] for term in self.apart(slopes)}
        for name, terms in self._followed(slopes):
            derivatives = self._mean_derivatives(name, terms, rows, 1e-20)
            finer = self._mean_derivatives(name, terms, rows, 1e-24)
            # A root has no slope at zero, and a lasting change leaves a difference as it is.
            if np.allclose(derivatives, finer) and derivatives.any():
                by_field[name] = np.tensordot(derivatives, [slopes[term] for term in terms], 1)
        return by_field

    def moves(self, rows: Panel, columns: Collection[str]) -> dict[str, Move]:
        """By field: from 0 to 1, or else from where it is to one standard deviation more."""
        moves = {}
        for name, terms in self._followed(columns):
            values = self.fields[name]
            now = self._with(name, rows, add=0)
            if np.isin(values[~np.isnan(values)], (0, 1)).all():
                ends = self._with(name, rows, add=0, keep=0), self._with(name, rows, add=1, keep=0)
            else:
                sd = np.nanstd(values if np.isnan(now[name]).all() else now[name])
                ends = now, self._with(name, rows, add=sd)
            move = Move(*({term: end[term] - now[term] for term in terms} for end in ends))
            same = (np.allclose(move.low[t], move.high[t], 0, 1e-9 * np.ptp(now[t])) for t in terms)
            if not all(same) and all(np.isfinite(s).all() for end in move for s in end.values()):
                moves[name] = move
        return moves

    def words(self) -> dict[str, str]:
        """The words for typed terms, labelled fields and labelled categories."""
        fields = {n: text for n, text in self.labels.fields.items() if len(text) <= _LONGEST_LABEL}
        levels = {
            f"{name}={value}": f"{fields.get(name, name)}: {words}"
            for name, values in self.labels.values.items()
            for value, words in values.items()
        }
        terms = {t: in_words(f, fields, self.panel.period_word) for t, f in self.formulas.items()}
        return {term: words for term, words in {**fields, **levels, **terms}.items() if words}


def _undefined(
    formula: Formula, period: np.ndarray, rows: np.ndarray, task: _Evaluation
) -> SpilloverError:
    where = replace(task.rows, period=period)
    fault = _FAULTS.get(formula.kind, "it is too large")
    remedy = "To leave such rows out, give their value as a missing-value code, or filter them."
    if task.changes:
        remedy = "Pick another change."
    elif formula.kind in _LOGS:
        remedy = f"If zeros are real, use log(1 + ...). {remedy}"
    return SpilloverError(
        f"The term '{task.term}' has no value in {counted(rows.sum(), 'row')}: {fault}. See "
        f"{quoted(formula.fields)} for {where.name_rows(rows, 5)}. {remedy}",
        "value" if task.changes else "terms",
    )
