"""A model's typed terms as variables, read from the table's fields."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import blame, blame_instead
from ..progress import Progress
from .centring import centred_terms
from .derived import Derived
from .evaluation import Gap, Neighbours
from .formulas import Formula, find_fields, outcome_term, parse_terms
from .labels import labels_of
from .panel import Panel
from .resolving import Resolver
from .strides import lag_divisor
from .variables import Variable, read_variable

OUTCOMES = ("y", "event", "duration")
"""The arguments that may be a term."""
COVARIATES = ("x", "z", "endogenous", "instruments")
"""Those whose fields explain the outcome, and may be categories."""


class Typed(NamedTuple):
    """All that a study has to work out. Each is by argument, and then by name."""

    terms: Mapping[str, Mapping[str, Formula]]
    outcomes: Mapping[str, Mapping[str, Formula]]

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        fields: Mapping[str, Sequence[str]],
        terms: Mapping[str, Sequence[str]],
    ) -> Typed:
        outcomes, parsed = {}, {}
        for role in OUTCOMES:
            if len(fields.get(role, ())) == 1:
                with blame(role):
                    if term := outcome_term(fields[role][0], table.columns):
                        outcomes[role] = dict([term])
        for role, own in terms.items():
            with blame_instead("terms", argument_of(role)):
                parsed[role] = parse_terms(own)
        return cls(parsed, outcomes)

    def each(self) -> list[tuple[str, str, Formula]]:
        """The argument to blame, the name and the formula."""
        both = [*self.outcomes.items(), *self.terms.items()]
        return [(argument_of(role), *term) for role, own in both for term in own.items()]

    def fields(self, table: pd.DataFrame) -> list[str]:
        """Those that the terms hold, as the table spells them."""
        found = []
        for argument, _, formula in self.each():
            with blame(argument):
                found += find_fields(formula, table.columns)
        return list(dict.fromkeys(found))

    @property
    def needs_network(self) -> bool:
        return any(formula.of_neighbours for *_, formula in self.each())


def argument_of(role: str) -> str:
    """That in which a user typed the terms of a role."""
    return "terms" if role in ("x", "z") else role


def derive(
    table: pd.DataFrame,
    panel: Panel,
    typed: Typed,
    categorical: Sequence[str],
    neighbours: Neighbours,
    notes: list[str],
    progress: Progress,
) -> tuple[Derived, Typed]:
    """The fields that the terms need, as yet without formulas; and the terms, tied to those."""
    resolver, resolved = Resolver(table, panel, neighbours.names, categorical, notes), {}
    for argument, name, formula in typed.each():
        progress(0, "Reading the data")
        with blame(argument):
            resolved[name] = resolver.resolved(name, formula)
    divisor = lag_divisor([lag for one in resolved.values() for lag in one.lags], panel, notes)
    names = {name: name for name in resolver.variables}
    terms, outcomes = (
        {role: {t: resolved[t].spelt(names, divisor) for t in own} for role, own in kind.items()}
        for kind in typed
    )
    derived = Derived(
        panel,
        resolver.fields(),
        labels=labels_of(table),
        neighbours=neighbours,
        categories=resolver.categories(),
    )
    return derived, Typed(terms, outcomes)


def _variable(name: str, values: np.ndarray, table: pd.DataFrame, panel: Panel) -> Variable:
    cells = np.full(len(table), np.nan)
    cells[panel.row] = values
    return Variable(name, cells)


def _outcome(variables: Mapping[str, list[Variable]], typed: Typed) -> Formula | None:
    for role in OUTCOMES:
        if role in typed.outcomes:
            return next(iter(typed.outcomes[role].values()))
        if variables.get(role):
            return Formula("field", name=variables[role][0].name)
    return None


def _columns(
    derived: Derived, typed: Typed, rows: np.ndarray, gaps: list[Gap], progress: Progress
) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    terms = typed.each()
    for at, (argument, name, formula) in enumerate(terms):
        progress(at / len(terms), "Working out the terms")
        if name not in columns:
            evaluation = replace(derived.evaluation(name), gaps=gaps)
            with blame_instead("terms", argument):
                columns[name] = evaluation.value(formula, derived.panel, rows)
    return columns


def read_terms(
    table: pd.DataFrame,
    derived: Derived,
    rows: np.ndarray,
    variables: Mapping[str, list[Variable]],
    typed: Typed,
    categories: Sequence[str],
    gaps: list[Gap],
    notes: list[str],
    progress: Progress,
) -> tuple[dict[str, list[Variable]], Derived]:
    """The `variables`, by argument, with the `typed` ones added; and the terms' formulas.

    `rows` is the mask of the panel's rows that may be explained. The outcomes of the arguments in
    `categories` become categories, and `gaps` hears of rows without neighbours.
    """
    panel, variables = derived.panel, dict(variables)
    columns = _columns(derived, typed, rows, gaps, progress)
    for role, (name,) in typed.outcomes.items():
        cells = pd.DataFrame({name: _variable(name, columns[name], table, panel).values})
        variables[role] = [read_variable(cells, name, role in categories)]
    complete = rows.copy()
    for values in columns.values():
        complete &= ~np.isnan(values)
    # The other roles, such as an event's end, may be empty in rows that are fitted.
    for variable in (one for role in ("y", "x", "z") for one in variables.get(role, ())):
        complete &= ~np.isnan(variable.values)[panel.row]
    formulas = {}
    for role, own in typed.terms.items():
        plain = [variable.name for variable in variables.get(role, ())]
        chosen = {term: columns[term] for term in own}
        centred = centred_terms(replace(derived, formulas=own), plain, chosen, complete, notes)
        for term, values in chosen.items():
            name, formula = centred.get(term, (term, own[term]))
            if term in centred:
                values = derived.value_of(formula, panel)
            variables[role] = [*variables.get(role, ()), _variable(name, values, table, panel)]
            formulas[name] = formula
    used = {name for formula in formulas.values() for name in formula.fields}
    return variables, replace(
        derived,
        fields={name: values for name, values in derived.fields.items() if name in used},
        formulas=formulas,
        outcome=_outcome(variables, typed),
        outcome_fields={n: values for n, values in derived.fields.items() if n not in used},
    )
