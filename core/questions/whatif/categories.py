"""A move to another category: all of the field's indicators change together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.derived import Derived, Shifts
from ...data.evaluation import Change
from ...data.numbers import plain_spelling
from ...data.panel import Panel
from ...data.variables import Variable
from ...errors import SpilloverError
from ...inference.fixed_effects import KINDS, FixedEffects
from ...models.scenario import Scenario, Supposition, during
from ...words import quoted
from .plausibility import note_unchanged
from .quantities import term_shifts


def find_level(variable: Variable, given: str) -> str | None:
    """The level with this name or label. Case matters only where it must."""
    names = {level: level for level in variable.levels}
    labels = {words: level for level, words in variable.words.items()}
    for wanted in (given, plain_spelling(given)):
        for known in (names, labels):
            alike = [level for name, level in known.items() if name.lower() == wanted.lower()]
            if wanted in known:
                return known[wanted]
            if len(alike) == 1:
                return alike[0]
    return None


@dataclass(frozen=True)
class Category:
    """A covariate with levels, in the rows that the model explains."""

    variable: Variable
    rows: Panel

    @cached_property
    def places(self) -> np.ndarray:
        """Each row's level, as its place among the variable's; -1 if only neighbours need it."""
        return np.nan_to_num(self.variable.values[self.rows.row], nan=-1).astype(np.int64)

    @cached_property
    def levels(self) -> list[str]:
        """Those that occur. The first is the base."""
        return [self.variable.levels[at] for at in np.unique(self.places) if at >= 0]

    def called(self, level: str) -> str:
        return self.variable.words.get(level, level)

    def listed(self) -> str:
        return quoted(map(self.called, self.levels), 20)

    def level(self, given: str, parameter: str) -> str:
        found = find_level(self.variable, given)
        if found is None or found not in self.levels:
            raise SpilloverError(
                f"No row of the model has '{given}' in '{self.variable.name}'. Its categories are "
                f"{self.listed()}.",
                parameter,
            )
        return found

    def require_contrasts(self, level: str, units: np.ndarray, kind: str) -> None:
        """Stop if fixed effects of this `kind` hide how `level` differs from the `units`' own."""
        effects, places = FixedEffects(self.rows, kind), self.places
        indicators = {self.variable.levels[at]: 1.0 * (places == at) for at in np.unique(places)}
        for at in np.unique(places[np.isin(self.rows.unit, units)]):
            own = self.variable.levels[at]
            others = {name: values for name, values in indicators.items() if name != own}
            if own != level and effects.aliased(others, [level]):
                raise SpilloverError(
                    f"The {KINDS[kind]} take up the difference between '{self.called(own)}' and "
                    f"'{self.called(level)}' in '{self.variable.name}', so that move has no "
                    "estimate. Do without them.",
                    "fixed_effects",
                )


@dataclass(frozen=True)
class CategoryChange:
    category: Category
    level: str
    """Where the units go."""
    leaving: str | None
    """If only the units of one level move."""
    notes: list[str]
    derived: Derived | None = None
    """If typed terms compare the field."""

    @property
    def field(self) -> str:
        return self.category.variable.name

    @property
    def delay(self) -> int:
        return self.derived.delay(self.field) if self.derived else 0

    def _in_terms(self, derived: Derived, units: np.ndarray, span: tuple[int, int]) -> Change:
        """The move, in the numbers by which typed terms know the levels."""
        variable = self.category.variable
        places = np.append(variable.values, np.nan)[derived.panel.row]

        def code(level: str) -> float:
            return float(derived.fields[self.field][places == variable.levels.index(level)][0])

        def moved(values: np.ndarray, unit: np.ndarray, period: np.ndarray) -> np.ndarray:
            picked = during(unit, period, units, span) & ~np.isnan(values)
            if self.leaving is not None:
                picked &= values == code(self.leaving)
            return np.where(picked, code(self.level), values)

        return moved

    @property
    def supposition(self) -> Supposition:
        category = self.category
        levels = [category.called(one) for one in (self.level, self.leaving) if one is not None]
        new = "'{1}'" if self.leaving is None else "'{1}' instead of '{2}'"
        return Supposition("{0}", f"been {new} in {{who}}", [category.variable.name, *levels])

    def shifts(
        self,
        columns: Mapping[str, np.ndarray],
        rows: Panel,
        units: np.ndarray,
        span: tuple[int, int],
        origin: int | None = None,
    ) -> Shifts:
        category = self.category
        typed: Shifts = {}
        if self.derived:
            change = self._in_terms(self.derived, units, span)
            typed = term_shifts(self.derived, self.field, change, columns, rows, units, origin)
            if not any(shift.any() for shift in typed.values()):
                self.notes.append(f"The move changes none of {quoted(typed)}.")
        by_level = {level: f"{category.variable.name}={level}" for level in category.levels}
        terms = [term for term in by_level.values() if term in columns and term not in typed]
        if self.derived and not terms:
            return typed

        def steps_to(level: str) -> np.ndarray:
            return np.array([(term == by_level[level]) - np.round(columns[term]) for term in terms])

        picked = during(rows.unit, rows.period, units, span)
        steps = np.where(picked, steps_to(self.level), 0)
        state = f"is already '{category.called(self.level)}'"
        if self.leaving is not None:
            steps[:, steps_to(self.leaving).any(axis=0)] = 0
            state = f"is not '{category.called(self.leaving)}'"
        said = f"'{category.variable.name}' {state}"
        moves = np.count_nonzero(steps[:, picked], axis=0) > 0
        note_unchanged(said, rows, rows.unit[picked], moves, self.notes)
        return {**dict(zip(terms, steps)), **typed}


def category_change(
    category: Category, indicator: str | None, value: str, scenario: Scenario, notes: list[str]
) -> CategoryChange:
    """The move to the level `value`; or into or out of one whose `indicator` the user named."""
    name = category.variable.name
    if indicator is None:
        if scenario.how == "add":
            raise SpilloverError(
                f"'{name}' is a category, so nothing can be added to it. Choose a new category: "
                f"it has {category.listed()}.",
                "category",
            )
        return CategoryChange(category, category.level(value, "category"), None, notes)
    level = category.level(indicator, "variable")
    if scenario.value == 1:
        return CategoryChange(category, level, None, notes)
    others = [other for other in category.levels if other != level]
    leaves = scenario.value == (0 if scenario.how == "set" else -1)
    if leaves and (len(others) == 1 or level != category.levels[0]):
        return CategoryChange(category, others[0], level, notes)
    raise SpilloverError(
        f"A unit is in one category of '{name}'. Change '{name}' itself, to one of "
        f"{category.listed()}.",
        "value",
    )
