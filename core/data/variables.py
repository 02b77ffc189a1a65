"""Outcomes and covariates: a user's fields as the numbers that a model needs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import quoted
from .columns import as_text, column, distinct_texts, find_field, is_missing
from .numbers import is_numeric, looks_numeric, plain_spelling, read_numbers

MissingCodes = Mapping[str, Sequence[object]]
"""Values that mean 'unknown', field by field: -9 is missing in one and a real score in another."""

MOST_CATEGORIES = 300
_NO_AND_YES = (("0", "1"), ("false", "true"), ("no", "yes"), ("f", "t"), ("n", "y"))


@dataclass(frozen=True)
class Variable:
    """A field as floats, NaN where missing. For a category they index into `levels`."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] = ()


def as_fields(fields: str | Sequence[str] | None) -> list[str]:
    return [fields] if isinstance(fields, str) else list(dict.fromkeys(fields or ()))


def parse_missing_codes(text: str) -> dict[str, list[str]]:
    """Read 'polity: -66, -77; gdp: -9'."""
    codes: dict[str, list[str]] = {}
    for entry in filter(str.strip, re.split(r"[;\n]", text)):
        field, _, values = (part.strip() for part in entry.replace("=", ":").rpartition(":"))
        if not field or not values:
            raise SpilloverError(
                f"'{entry.strip()}' does not name a field and its missing-value codes. "
                "Write them as 'polity: -66, -77; gdp: -9'.",
                "missing",
            )
        codes.setdefault(field, []).extend(value.strip() for value in values.split(","))
    return codes


def _same_spelling(value: object) -> str:
    return plain_spelling(as_text(value))


def _key(field: str) -> str:
    return str(field).strip().lower()


def _codes_of(field: str, missing: MissingCodes | None) -> list[str]:
    given = [codes for name, codes in (missing or {}).items() if _key(name) == _key(field)]
    listed = ([codes] if np.isscalar(codes) else codes for codes in given)
    spelt = [_same_spelling(code) for codes in listed for code in codes]
    doubtful = [code for code in spelt if "," in code and looks_numeric(code)]
    if doubtful:
        raise SpilloverError(
            f"Write the missing-value code {quoted(doubtful)} without a comma.", "missing"
        )
    return spelt


def check_missing_codes(fields: Sequence[str], missing: MissingCodes | None) -> None:
    """A misspelt field would leave its codes in the data as real values."""
    if not isinstance(missing or {}, Mapping):
        raise SpilloverError(
            "Give the missing-value codes by field, as in {'gdp': [-9]}.", "missing"
        )
    used = {_key(field) for field in fields}
    strays = [name for name in missing or {} if _key(name) not in used]
    if strays:
        raise SpilloverError(
            f"Missing-value codes are given for {quoted(strays)}, but the fields in use are "
            f"{quoted(fields, 30)}. Correct the name or remove its codes.",
            "missing",
        )


def _merges_codes(cells: pd.Series, numbers: np.ndarray) -> bool:
    """Whether codes that differ are equal as floats: '1.1' and '1.10', or two of 17 digits."""
    inexact = (numbers % 1 != 0) | (np.abs(numbers) >= 2**53)
    if not inexact.any():
        return False
    texts = {text for text in distinct_texts(cells)[1] if looks_numeric(text)}
    spellings = Counter(map(plain_spelling, texts))
    return any(spellings[as_text(number)] > 1 for number in numbers[inexact])


def read_variable(
    table: pd.DataFrame, field: str, missing: MissingCodes | None = None, categorical: bool = False
) -> Variable:
    """Numbers if the field holds numbers, else a category with its levels in order."""
    field = find_field(list(table.columns), field)
    codes = _codes_of(field, missing)
    cells = column(table, field)
    categorical = categorical or isinstance(cells.dtype, pd.CategoricalDtype)
    words = [code for code in codes if not looks_numeric(code)]
    if words:
        at, texts = distinct_texts(cells)
        blanked = np.array(["" if text in words else text for text in texts], dtype=object)[at]
        attributes, table = table.attrs, pd.DataFrame({field: blanked})
        table.attrs.update(attributes)
    if is_numeric(table, field, loosely=not categorical):
        values = read_numbers(table, field)
        values[np.isin(values, [float(code) for code in codes if code not in words])] = np.nan
        if not categorical:
            return Variable(field, values)
        numbers = np.unique(values[~np.isnan(values)])
        places = np.where(np.isnan(values), np.nan, np.searchsorted(numbers, values))
        if not _merges_codes(table[field], numbers):
            return Variable(field, places, tuple(as_text(number) for number in numbers))
        codes = [*codes, *distinct_texts(table[field][np.isnan(values)])[1]]
    at, texts = distinct_texts(table[field])
    levels = sorted({text for text in texts if not is_missing(text) and text not in codes})
    place = {level: float(number) for number, level in enumerate(levels)}
    return Variable(field, np.array([place.get(t, np.nan) for t in texts])[at], tuple(levels))


def _yes_among(levels: Sequence[str]) -> str | None:
    found = {level.lower() for level in levels}
    return next((yes for no, yes in _NO_AND_YES if found <= {no, yes}), None)


def as_binary(variable: Variable, event: object, notes: list[str]) -> np.ndarray:
    """1 where the event happened and 0 where not, from a category."""
    levels = [level.lower() for level in variable.levels]
    if not levels:
        raise SpilloverError(f"Field '{variable.name}' is empty in every row.")
    if event is None or not as_text(event):
        yes = _yes_among(levels)
        if yes is None:
            raise SpilloverError(
                f"Field '{variable.name}' is not binary (0/1, yes/no or true/false): it holds "
                f"{quoted(variable.levels)}. Choose a binary field, or give the value that marks "
                "an event (event_value)."
            )
    else:
        yes = _same_spelling(event).lower()
        if yes not in levels:
            raise SpilloverError(
                f"Field '{variable.name}' never has the event value '{event}'. It holds "
                f"{quoted(variable.levels)}.",
                "event_value",
            )
        others = [level for level in variable.levels if level.lower() != yes]
        if len(others) > 1:
            notes.append(
                f"In '{variable.name}', '{event}' counts as an event, and {quoted(others)} as none."
            )
    happened = np.isin(variable.values, [at for at, level in enumerate(levels) if level == yes])
    return np.where(np.isnan(variable.values), np.nan, happened)


def as_number(variable: Variable, event: object, notes: list[str]) -> np.ndarray:
    """Numbers as they are, and a yes-or-no category as 1 and 0."""
    return as_binary(variable, event, notes) if variable.levels else variable.values


def as_quantity(variable: Variable) -> np.ndarray:
    if variable.levels:
        raise SpilloverError(
            f"Field '{variable.name}' must hold numbers, and it has {quoted(variable.levels, 4)}."
        )
    return variable.values


def expand(variable: Variable, rows: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
    """A covariate's terms on `rows`: itself, or one indicator for each level but the first."""
    values = variable.values[rows]
    if not variable.levels:
        return {variable.name: values}
    if _yes_among(variable.levels):
        return {variable.name: as_binary(variable, None, notes)[rows]}
    present = np.unique(values).astype(int)
    if len(present) == 1:
        return {variable.name: values}
    if len(present) > MOST_CATEGORIES:
        raise SpilloverError(
            f"Field '{variable.name}' has {len(present):,} categories, and the limit is "
            f"{MOST_CATEGORIES}. If it is a name or an id, take it out of the covariates."
        )
    notes.append(
        f"'{variable.name}' is a category. Its terms compare with '{variable.levels[present[0]]}'."
    )
    return {f"{variable.name}={variable.levels[at]}": 1.0 * (values == at) for at in present[1:]}
