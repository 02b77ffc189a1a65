"""A change in a number, followed through every term that is made from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from ...arrays import opens_group
from ...data.derived import Derived, Shifts
from ...data.formulas import Formula
from ...data.panel import Panel
from ...data.rounding import same
from ...errors import SpilloverError
from ...models.family import Family
from ...models.scenario import Scenario, Supposition, during
from ...words import quoted
from .plausibility import Columns, if_computed, if_impossible, if_overlapping, note_unchanged

Function = Callable[[np.ndarray], np.ndarray]
_INVERSES: dict[str, tuple[Function, Function]] = {
    "log": (np.log, np.exp),
    "log10": (np.log10, lambda values: 10.0**values),
    "log1p": (np.log1p, np.expm1),
    # A negative root has to lead to a value that the term refuses.
    "sqrt": (np.sqrt, lambda values: values * np.abs(values)),
}


class Scale(NamedTuple):
    """What the user changes, as a function of one field that can be undone."""

    field: str
    forward: Function = np.asarray
    inverse: Function = np.asarray
    lag: int = 0
    """The periods by which it lags behind the field."""


def _arithmetic(formula: Formula) -> tuple[Formula, Function, Function] | None:
    """The operand that is no number, with the operation and its inverse."""
    inner, number = formula.parts
    if formula.kind in ("+", "*") and inner.kind == "number":
        inner, number = number, inner
    if number.kind != "number" or not number.number:
        return None
    size = number.number
    added = {"+": size, "-": -size}.get(formula.kind, 0)
    factor = {"*": size, "/": 1 / size}.get(formula.kind, 1)
    return inner, lambda values: values * factor + added, lambda values: (values - added) / factor


def scale_of(formula: Formula) -> Scale | None:
    """The formula as a scale; None if it cannot be undone, as with a square or a product."""
    if formula.kind == "field":
        return Scale(formula.name)
    step: tuple[Formula, Function, Function] | None = None
    if formula.kind == "lag":
        step = formula.parts[0], np.asarray, np.asarray
    elif formula.kind in _INVERSES:
        step = formula.parts[0], *_INVERSES[formula.kind]
    elif formula.kind in ("+", "-", "*", "/"):
        step = _arithmetic(formula)
    if step is None or (inner := scale_of(step[0])) is None:
        return None
    _, forward, inverse = step
    return Scale(
        inner.field,
        lambda values: forward(inner.forward(values)),
        lambda values: inner.inverse(inverse(values)),
        inner.lag + (int(formula.number) if formula.kind == "lag" else 0),
    )


@dataclass(frozen=True)
class QuantityChange:
    name: str
    """The field or term that the user named."""
    scale: Scale
    scenario: Scenario
    derived: Derived
    fitted: Columns
    """The model's covariates, in the rows that it explains."""
    notes: list[str]

    @property
    def supposition(self) -> Supposition:
        return self.scenario.supposed(self.name)

    @property
    def delay(self) -> int:
        return self.derived.delay(self.name)

    def _new(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            now = self.scale.forward(values)
            return self.scale.inverse(now + self.scenario.change(now))

    def shifts(
        self,
        columns: Columns,
        rows: Panel,
        units: np.ndarray,
        span: tuple[int, int],
        origin: int | None = None,
    ) -> Shifts:
        field = self.scale.field
        derived = _on_rows(self.derived, rows)
        span = span[0] - self.scale.lag, span[1] - self.scale.lag
        touched = list[tuple[np.ndarray, np.ndarray]]()

        def changed(values: np.ndarray, unit: np.ndarray, period: np.ndarray) -> np.ndarray:
            picked = during(unit, period, units, span) & ~np.isnan(values)
            touched.append((unit[picked], values[picked]))
            new = values.copy()
            new[picked] = self._new(values[picked])
            return new

        shifts = {}
        if terms := [term for term in derived.using(field) if term in columns]:
            now = derived.at(rows, None, origin)
            new = derived.at(rows, {field: changed}, origin, np.isin(rows.unit, units))
            shifts = {term: np.nan_to_num(new[term] - now[term]) for term in terms}
        if field in columns:
            shifts[field] = changed(columns[field], rows.unit, rows.period) - columns[field]
            self.notes.extend(if_overlapping(field, self.fitted, columns, shifts, rows))
        unit, old = map(np.concatenate, zip(*touched))
        after = self._new(old)
        observed = self.fitted[field] if field in self.fitted else self.derived.fields[field]
        self.notes.extend(if_impossible(field, observed, rows, unit, after))
        if self.scenario.how == "set":
            said = f"'{self.name}' is already {self.scenario.value:g}"
            note_unchanged(said, rows, unit, ~same(old, after), self.notes)
        return shifts


def _on_rows(derived: Derived, rows: Panel) -> Derived:
    """The fields on these `rows`, if spells share a unit and period and no key tells them apart."""
    panel = derived.panel
    if opens_group(panel.period, panel.unit).all():
        return derived
    place = np.empty(panel.row.max() + 1, np.int64)
    place[panel.row] = np.arange(len(panel))
    fields = {name: values[place[rows.row]] for name, values in derived.fields.items()}
    return replace(derived, panel=rows, fields=fields)


def quantity_change(name: str, scenario: Scenario, family: Family) -> QuantityChange:
    """The change in a field or a term. A term that shares its field changes through that field."""
    derived, fitted = family.terms_of(name), family.covariates
    scale: Scale | None = Scale(name)
    if name in derived.formulas and name not in derived.apart(fitted):
        scale = scale_of(derived.formulas[name])
    if scale is None:
        raise SpilloverError(
            f"'{name}' cannot change while the other terms of its fields stay as they are. Change "
            f"a field itself: {quoted(derived.formulas[name].fields)}.",
            "variable",
        )
    if scale.field in fitted:
        stay = {t: v for t, v in fitted.items() if t not in derived.using(scale.field)}
        family.notes += if_computed(scale.field, stay, family.panel)
    return QuantityChange(name, scale, scenario, derived, fitted, family.notes)
