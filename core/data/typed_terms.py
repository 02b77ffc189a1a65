"""A model's typed terms as variables, read from the table's fields."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import opens_group
from ..errors import SpilloverError, blame
from ..progress import Progress
from .centring import centred_terms
from .derived import Derived
from .formulas import Formula, parse_terms
from .labels import labels_of
from .panel import Panel
from .strides import lag_divisor
from .variables import Variable, as_term, read_variable


def _derive(
    table: pd.DataFrame,
    panel: Panel,
    formulas: Mapping[str, Formula],
    categorical: Sequence[str],
    notes: list[str],
    progress: Progress,
) -> Derived:
    names, fields = {}, {}
    for term, formula in formulas.items():
        progress(0, "Reading the data")
        if formula.needs_time and not panel.step:
            raise SpilloverError(
                f"The term '{term}' needs the field that holds the period.", "time"
            )
        if formula.needs_time and not opens_group(panel.period, panel.unit).all():
            raise SpilloverError(
                f"The term '{term}' needs one row for each unit and period.", "terms"
            )
        for typed in (typed for typed in formula.fields if typed not in names):
            with blame("terms"):
                variable = read_variable(table, typed, typed in categorical, notes)
                fields[variable.name] = as_term(variable)[panel.row]
            names[typed] = variable.name
    divisor = lag_divisor([lag for one in formulas.values() for lag in one.lags], panel, notes)
    spelt = {term: one.spelt(names, divisor) for term, one in formulas.items()}
    return Derived(panel, fields, spelt, labels_of(table))


def read_terms(
    table: pd.DataFrame,
    panel: Panel,
    rows: np.ndarray,
    variables: Mapping[str, list[Variable]],
    terms: Mapping[str, Sequence[str]],
    categorical: Sequence[str],
    notes: list[str],
    progress: Progress,
) -> tuple[dict[str, list[Variable]], Derived]:
    """The `variables` with the typed `terms` added, both by argument; and the terms' formulas.

    `rows` is the mask of the panel's rows that may be explained.
    """
    typed = parse_terms([term for names in terms.values() for term in names])
    derived = _derive(table, panel, typed, categorical, notes, progress)
    columns = derived.at(panel, checked=rows, progress=progress)
    complete = rows.copy()
    for values in columns.values():
        complete &= ~np.isnan(values)
    # The other roles, such as an event's end, may be empty in rows that are fitted.
    for variable in (one for role in ("y", "x", "z") for one in variables.get(role, ())):
        complete &= ~np.isnan(variable.values[panel.row])
    variables = dict(variables)
    formulas = {}
    for role, names in terms.items():
        plain = [variable.name for variable in variables.get(role, ())]
        chosen = {term: values for term, values in columns.items() if term in names}
        centred = centred_terms(derived, plain, chosen, complete, notes)
        for term, values in chosen.items():
            name, formula = term, derived.formulas[term]
            if term in centred:
                name, formula = centred[term]
                values = replace(derived, formulas={name: formula}).at(panel)[name]
            cells = np.full(len(table), np.nan)
            cells[panel.row] = values
            variables[role] = [*variables[role], Variable(name, cells)]
            formulas[name] = formula
    return variables, replace(derived, formulas=formulas)
