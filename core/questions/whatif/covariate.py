"""Which covariate a scenario means, and whether the model can say what a change in it does."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.columns import as_text
from ...data.ids import match_column
from ...data.missing import codes_among, without_codes
from ...data.variables import Variable, as_term, read_variable
from ...errors import SpilloverError
from ...inference.fixed_effects import KINDS, FixedEffects
from ...models.family import Family
from ...models.scenario import CovariateChange, Scenario
from ...words import quoted
from .categories import Category, category_change, find_level
from .quantities import quantity_change


def _named(given: str, family: Family) -> tuple[str, str | None]:
    """The field or term that the user typed; and the level, if typed as in `regime=hybrid`."""
    options, derived = family.options, family.derived
    known = list(dict.fromkeys([*options.x, *derived.fields, *derived.formulas]))
    for fold in (str.strip, lambda text: text.lower().replace(" ", "")):
        for name in known:
            if fold(name) == fold(given):
                return name, None
    for name in [*options.x, *derived.categories]:
        if typed := re.fullmatch(rf"{re.escape(name)}\s*=(.*)", given, re.IGNORECASE | re.DOTALL):
            return name, typed[1].strip()
    # A model may have columns of its own, such as the time at risk or the exposure.
    for name in family.covariates:
        if name.lower() == given.lower():
            return name, None
    can = f"The terms that can change are {quoted(known, 20)}." if known else "It has none."
    raise SpilloverError(f"'{given}' is not a numeric covariate of the model. {can}", "variable")


def _number_for(variable: Variable, given: str) -> float:
    """The value with this name or label, in a field that enters the model as a number."""
    level = find_level(variable, given)
    if level is not None and variable.levels:
        return float(as_term(variable)[variable.values == variable.levels.index(level)][0])
    with suppress(ValueError):
        if np.isfinite(number := float(level or given)):
            return number
    known = quoted(variable.levels or variable.words.values())
    has = f"It has {known}." if known else "It is a number, and not a category."
    raise SpilloverError(f"'{variable.name}' cannot be '{given}'. {has}", "category")


def _require_estimate(field: str, family: Family, kind: str) -> None:
    """Stop if fixed effects of this `kind` take up one of the field's terms."""
    terms = family.derived.using(field)
    if field.lower() in map(str.lower, family.options.x) or field in family.derived.formulas:
        terms.insert(0, field)
    gone = [term for term in terms if term not in family.covariates]
    if terms and not gone:
        gone = FixedEffects(family.panel, kind).aliased(family.covariates, terms)
    if gone:
        raise SpilloverError(
            f"The {KINDS[kind]} take up {quoted(gone)} whole, so a change in '{field}' has no "
            "estimate. Do without them.",
            "fixed_effects",
        )


def covariate_change(
    table: pd.DataFrame, family: Family, scenario: Scenario, category: str | None
) -> CovariateChange:
    """What `scenario.variable` means in this model. `category` is its new value, if given so."""
    name, level = _named(scenario.variable or "", family)
    derived = family.derived
    if name in (*derived.explained, *derived.holding_outcome):
        raise SpilloverError(
            f"'{name}' is made of the outcome. To change that, choose no covariate.", "variable"
        )
    kind = getattr(family.options, "fixed_effects", "none")
    if name in family.options.x or name in family.derived.fields:
        table = without_codes(table, codes_among(family.options.missing, [name]), [name], [])
        variable = read_variable(table, name, name in family.options.categorical)
        name = variable.name
    else:
        variable = Variable(name, np.empty(0))
    if category is not None:
        level = None
    # A field of yes and no is a term by itself, of 1 and 0.
    is_term = name in family.covariates or name in derived.fields
    if name in derived.categories or (variable.levels and not is_term):
        levels = Category(variable, family.panel)
        value = as_text(scenario.value) if category is None else category
        change = category_change(levels, level, value, scenario, family.notes)
        change = replace(change, derived=derived) if name in derived.categories else change
        if kind != "none" and name.lower() not in map(str.lower, family.options.x):
            _require_estimate(name, family, kind)
        elif kind != "none":
            units = match_column(pd.Series(scenario.ids, dtype=object), family.panel.ids)
            levels.require_contrasts(change.level, units, kind)
        return change
    if level is not None:
        if scenario.value != 1:
            raise SpilloverError(f"Change '{name}' itself: set it to its new value.", "variable")
        category = level
    if category is not None:
        scenario = replace(scenario, how="set", value=_number_for(variable, category))
    quantity = quantity_change(name, scenario, family)
    if kind != "none":
        _require_estimate(quantity.scale.field, family, kind)
    return quantity
