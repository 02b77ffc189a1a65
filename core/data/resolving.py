"""Typed terms tied to a study: its fields read, its texts coded and its networks found."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..arrays import opens_group
from ..errors import SpilloverError
from ..words import quoted
from .columns import as_text, find_field
from .formulas import COMPARISONS, STATISTICS, Formula, as_typed_network
from .numbers import plain_spelling
from .panel import Panel
from .variables import Variable, as_term, is_yes_or_no, read_variable

_DATE = re.compile(r"\d{4}-(?:Q\d|\d\d(?:-\d\d)?)")
"""Texts of one of these forms sort as their periods do."""


def _beneath_lags(formula: Formula) -> Formula:
    return _beneath_lags(formula.parts[0]) if formula.kind == "lag" else formula


def _found(wanted: str, names: Sequence[str]) -> int | None:
    """The place of a name. As for fields, case matters only where it must."""
    if wanted in names:
        return names.index(wanted)
    alike = [at for at, name in enumerate(names) if name.lower() == wanted.lower()]
    return alike[0] if len(alike) == 1 else None


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name))


def _code(variable: Variable, text: str, ordered: bool) -> float:
    """What stands for a text, or a value's label, among the `variable`'s values."""
    levels, codes = variable.levels, list(variable.words)
    at = _found(text, levels)
    if at is None and (labelled := _found(text, list(variable.words.values()))) is not None:
        text = codes[labelled]
        at = _found(text, levels)
    if not levels:
        with suppress(ValueError):
            return float(text)
    elif at is None:
        at = _found(plain_spelling(text), [plain_spelling(level) for level in levels])
    if levels and ordered:
        if not all(_DATE.fullmatch(one) and len(one) == len(text) for one in (*levels, text)):
            raise SpilloverError(
                f"'{variable.name}' is a category, with {quoted(levels, 4)}, so it has no order. "
                "Compare it with = or !=."
            )
        return float(np.searchsorted(levels, text)) - (0.5 if at is None else 0)
    if at is None:
        known = quoted(levels or variable.words.values())
        has = f"It has {known}." if known else "It holds numbers."
        raise SpilloverError(f"Field '{variable.name}' is never '{text}'. {has}")
    return float(at)


@dataclass
class Resolver:
    table: pd.DataFrame
    panel: Panel
    networks: Sequence[str]
    categorical: Sequence[str]
    notes: list[str]
    variables: dict[str, Variable] = field(default_factory=dict)
    """The fields that were read, as the table spells them."""

    def _variable(self, typed: str) -> Variable:
        name = find_field(list(self.table.columns), typed)
        if name not in self.variables:
            self.variables[name] = read_variable(self.table, name, False, self.notes)
        return self.variables[name]

    def fields(self) -> dict[str, np.ndarray]:
        """On the panel's rows: numbers, 1 and 0 for yes and no, or the codes of a category."""
        return {
            name: (as_term(one) if is_yes_or_no(one) else one.values)[self.panel.row]
            for name, one in self.variables.items()
        }

    def categories(self) -> dict[str, tuple[str, ...]]:
        """The levels of each field that is a category, by its nature or as a covariate."""
        chosen = {name.lower() for name in self.categorical}
        found = {}
        for name, variable in self.variables.items():
            if name.lower() in chosen:
                variable = read_variable(self.table, name, True)
            if variable.levels and not is_yes_or_no(variable):
                found[name] = variable.levels
        return found

    def resolved(self, term: str, formula: Formula) -> Formula:
        panel = self.panel
        if formula.needs_time and not panel.step:
            raise SpilloverError(
                f"The term '{term}' needs the field that holds the period.", "time"
            )
        needs_keys = formula.needs_time or formula.of_neighbours
        if needs_keys and not opens_group(panel.period, panel.unit).all():
            key = "unit and period" if panel.step else "unit, or the field that holds the period"
            raise SpilloverError(f"The term '{term}' needs one row for each {key}.")
        return self._resolved(term, formula)

    def _resolved(self, term: str, formula: Formula, compared: bool = False) -> Formula:
        if formula.kind == "field":
            variable = self._variable(formula.name)
            if not compared:
                as_category = formula.name in self.categorical
                as_term(read_variable(self.table, variable.name, True) if as_category else variable)
            return formula._replace(name=variable.name)
        if formula.kind in COMPARISONS:
            return self._comparison(term, formula)
        compared = compared and formula.kind == "lag"
        parts = tuple(self._resolved(term, part, compared) for part in formula.parts)
        if formula.kind in STATISTICS:
            at = self._network(term, formula)
            return formula._replace(parts=parts, name=self.networks[at], number=at)
        return formula._replace(parts=parts)

    def _comparison(self, term: str, formula: Formula) -> Formula:
        """A category may be compared with one of its values, or with itself in another period."""
        parts = [self._resolved(term, part, compared=True) for part in formula.parts]
        ordered = formula.kind not in ("=", "!=")
        for at, other in enumerate(reversed([_beneath_lags(part) for part in parts])):
            own = _beneath_lags(parts[at])
            variable = self.variables[other.name] if other.kind == "field" else None
            is_category = variable is not None and variable.levels and not is_yes_or_no(variable)
            if variable is None and own.kind == "text":
                raise SpilloverError(f"In '{term}', only a field can be compared with a text.")
            if variable and (own.kind == "text" or (is_category and own.kind == "number")):
                text = as_text(own.name if own.kind == "text" else float(own.number))
                code = _code(variable, text, ordered)
                if is_yes_or_no(variable):
                    code = float(as_term(variable)[variable.values == code][0])
                parts[at] = Formula("text", name=text, number=code)
            elif variable and is_category and own.kind != "text" and (own != other or ordered):
                as_term(variable)
        return formula._replace(parts=tuple(parts))

    def _network(self, term: str, formula: Formula) -> int:
        names = self.networks
        if not names:
            raise SpilloverError(f"The term '{term}' needs a network. Choose one.")
        if not formula.name and len(names) == 1:
            return 0
        at = _found(formula.name, names)
        if at is None and _letters(formula.name):
            # A script knows a layer by its file, whose name may lack some of the layer's signs.
            at = _found(_letters(formula.name), [_letters(name) for name in names])
        if at is None:
            problem = f"there is no network '{formula.name}'" if formula.name else "name a network"
            example = f"{formula.kind}(x, {as_typed_network(names[0])})"
            have = "There are" if len(names) > 1 else "There is only"
            raise SpilloverError(
                f"In '{term}', {problem}, as in {example}. {have} {quoted(names)}."
            )
        return at
