"""A change in a number, followed through every term that is made from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from ...arrays import opens_group
from ...data.derived import Derived, Shifts
from ...data.evaluation import Change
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
    def field(self) -> str:
        return self.scale.field

    @property
    def delay(self) -> int:
        return self.derived.delay(self.name)

    def _new(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            now = self.scale.forward(values)
            if self.scenario.how == "set":
                now = np.where(np.isnan(values), self.scenario.value, now)
            return self.scale.inverse(now + self.scenario.change(now))

    @property
    def _sets_missing(self) -> bool:
        """Whether a missing value becomes the new one too, as it must where terms fill it in."""
        formulas = (self.derived.formulas[term] for term in self.derived.using(self.field))
        filled = (part.parts[0] for one in formulas for part in one.walk() if part.kind == "fill")
        return self.scenario.how == "set" and any(self.field in one.fields for one in filled)

    def shifts(
        self,
        columns: Columns,
        rows: Panel,
        units: np.ndarray,
        span: tuple[int, int],
        origin: int | None = None,
    ) -> Shifts:
        field = self.scale.field
        span = span[0] - self.scale.lag, span[1] - self.scale.lag
        sought, touched = list[np.ndarray](), list[tuple[np.ndarray, np.ndarray]]()

        def changed(values: np.ndarray, unit: np.ndarray, period: np.ndarray) -> np.ndarray:
            picked = during(unit, period, units, span)
            sought.append(unit[picked])
            picked &= self._sets_missing | ~np.isnan(values)
            touched.append((unit[picked], values[picked]))
            new = values.copy()
            new[picked] = self._new(values[picked])
            return new

        shifts = term_shifts(self.derived, field, changed, columns, rows, units, origin)
        if field in columns:
            shifts[field] = changed(columns[field], rows.unit, rows.period) - columns[field]
            self.notes.extend(if_overlapping(field, self.fitted, columns, shifts, rows))
        unit, old = map(np.concatenate, zip(*touched))
        after = self._new(old)
        if len(lacking := np.setdiff1d(np.concatenate(sought), unit)):
            self.notes.append(
                f"'{field}' is missing for {rows.name_units(lacking, 5)}, so nothing changes there."
            )
        observed = self.fitted[field] if field in self.fitted else self.derived.fields[field]
        self.notes.extend(if_impossible(field, observed, rows, unit, after))
        if self.scenario.how == "set":
            said = f"'{self.name}' is already {self.scenario.value:g}"
            note_unchanged(said, rows, unit, ~same(old, after), self.notes)
        return shifts


def term_shifts(
    derived: Derived,
    field: str,
    change: Change,
    columns: Columns,
    rows: Panel,
    units: np.ndarray,
    origin: int | None,
) -> dict[str, np.ndarray]:
    """What a change in some `units`' field adds to its typed terms, the neighbours' too."""
    terms = {term: derived.formulas[term] for term in derived.using(field) if term in columns}
    derived = replace(_on_rows(derived, rows), formulas=terms)
    reached = bool(derived.through_neighbours(terms)) | np.isin(rows.unit, units)
    now, new = derived.at(rows, None, origin), derived.at(rows, {field: change}, origin, reached)
    return {term: np.nan_to_num(new[term] - now[term]) for term in terms}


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
    if formula := derived.formulas.get(name):
        spreads = {*formula.fields} & {*derived.through_neighbours(fitted)}
        if spreads or name not in derived.apart(fitted):
            scale = scale_of(formula)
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
