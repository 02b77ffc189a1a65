"""Outcomes and covariates: a user's fields as the numbers that a model needs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..arrays import ranked
from ..errors import SpilloverError
from ..words import BaseCategory, as_noun, quoted, short_name
from .columns import as_text, distinct_texts, find_field, is_missing
from .formulas import as_typed, as_typed_text
from .labels import labels_of
from .missing import note_likely_codes
from .numbers import is_numeric, looks_numeric, plain_spelling, read_numbers
from .rounding import levelled, same
from .term import Term

MOST_CATEGORIES = 300
NO_AND_YES = (("0", "1"), ("false", "true"), ("no", "yes"), ("f", "t"), ("n", "y"))


@dataclass(frozen=True)
class Variable:
    """A field as floats, NaN where missing. For a category they index into `levels`."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] = ()
    words: Mapping[str, str] = field(default_factory=dict)
    """The file's labels, by value."""
    usual_event: str = ""
    """The level that the file's own software would take for the event."""


def as_fields(fields: str | Sequence[str] | None) -> list[str]:
    return [fields] if isinstance(fields, str) else list(dict.fromkeys(fields or ()))


def _merges_codes(cells: pd.Series, numbers: np.ndarray) -> bool:
    """Whether codes that differ are equal as floats: '1.1' and '1.10', or two of 17 digits."""
    inexact = (numbers % 1 != 0) | (np.abs(numbers) >= 2**53)
    if not inexact.any():
        return False
    texts = {text for text in distinct_texts(cells)[1] if looks_numeric(text)}
    spellings = Counter(map(plain_spelling, texts))
    return any(spellings[as_text(number)] > 1 for number in numbers[inexact])


def read_variable(
    table: pd.DataFrame, field: str, categorical: bool = False, notes: list[str] | None = None
) -> Variable:
    """Numbers if the field holds numbers, else a category with its levels in order.

    `notes` hears of numbers that look like codes for missing values.
    """
    field, labels = find_field(list(table.columns), field), labels_of(table)
    words, variable = labels.values.get(field, {}), _read(table, field, categorical, notes)
    if notes is not None and len(words) > 2 and not variable.levels:
        held = np.unique(variable.values[~np.isnan(variable.values)])
        if len(held) > 2 and all(as_text(value) in words for value in held):
            notes.append(
                f"Every value of '{field}' has a label, such as '{words[as_text(held[0])]}', but "
                "it was taken as a number. If its codes stand for groups, treat it as a category."
            )
    return replace(variable, words=words, usual_event=labels.second_levels.get(field, ""))


def _of_whole_numbers(field: str, values: np.ndarray) -> Variable | None:
    """The category of such codes, which need no closer look. None if there are other numbers."""
    known = ~np.isnan(values)
    numbers = values if known.all() else values[known]
    if not len(numbers) or np.abs(numbers).max() >= 2**53 or (np.rint(numbers) != numbers).any():
        return None
    codes, at = ranked(numbers.astype(np.int64))
    places = np.full(len(values), np.nan)
    places[known] = at
    return Variable(field, places, tuple(map(str, codes.tolist())))


def _read(table: pd.DataFrame, field: str, categorical: bool, notes: list[str] | None) -> Variable:
    categorical = categorical or isinstance(table[field].dtype, pd.CategoricalDtype)
    unknown: list[str] = []
    if is_numeric(table, field, loosely=not categorical):
        values = read_numbers(table, field)
        if notes is not None:
            note_likely_codes(field, values, notes, labels_of(table).values.get(field))
        if not categorical:
            return Variable(field, values)
        if category := _of_whole_numbers(field, values):
            return category
        if not _merges_codes(table[field], np.unique(values[~np.isnan(values)])):
            values = levelled(values)
            numbers = np.unique(values[~np.isnan(values)])
            places = np.where(np.isnan(values), np.nan, np.searchsorted(numbers, values))
            return Variable(field, places, tuple(as_text(number) for number in numbers))
        unknown = distinct_texts(table[field][np.isnan(values)])[1]
    at, texts = distinct_texts(table[field])
    levels = sorted({text for text in texts if not is_missing(text) and text not in unknown})
    place = {level: float(number) for number, level in enumerate(levels)}
    return Variable(field, np.array([place.get(t, np.nan) for t in texts])[at], tuple(levels))


def _spelt_as(level: str, wanted: str) -> str:
    """The `wanted` number, if the level is that but for rounding; else the level."""
    with suppress(ValueError):
        if float(level) != float(wanted) and same(float(level), float(wanted)):
            return wanted
    return level.lower()


def _yes_among(levels: Sequence[str]) -> str | None:
    found = {level.lower() for level in levels}
    return next((yes for no, yes in NO_AND_YES if found <= {no, yes}), None)


def is_yes_or_no(variable: Variable) -> bool:
    return bool(variable.levels and _yes_among(variable.levels))


def as_binary(variable: Variable, event: object, notes: list[str]) -> np.ndarray:
    """1 where the event happened and 0 where not, from a category."""
    wanted = plain_spelling("" if event is None else as_text(event)).lower()
    if wanted and wanted not in map(str.lower, variable.levels):
        codes = (code for code, words in variable.words.items() if words.lower() == wanted)
        wanted = next(codes, wanted)
    if not wanted and variable.usual_event and not _yes_among(variable.levels):
        wanted = variable.usual_event.lower()
        notes.append(
            f"In '{variable.name}', '{variable.usual_event}' counts as 1, as it does in R."
        )
    levels = [_spelt_as(level, wanted or "1") for level in variable.levels]
    if not levels:
        raise SpilloverError(f"Field '{variable.name}' is empty in every row.")
    yes = wanted or _yes_among(levels)
    if yes is None:
        raise SpilloverError(
            f"Field '{variable.name}' is not binary (0/1, yes/no or true/false): it holds "
            f"{quoted(variable.levels)}. Choose a binary field, or give the value that marks "
            "an event (event_value)."
        )
    if wanted and wanted not in levels:
        raise SpilloverError(
            f"Field '{variable.name}' never has the event value '{event}'. It holds "
            f"{quoted(variable.levels)}.",
            "event_value",
        )
    others = [level for level, spelt in zip(variable.levels, levels) if spelt != yes]
    if wanted and len(others) > 1:
        notes.append(
            f"In '{variable.name}', '{event}' counts as an event, and {quoted(others)} as none."
        )
    happened = np.isin(variable.values, [at for at, level in enumerate(levels) if level == yes])
    return np.where(np.isnan(variable.values), np.nan, happened)


def marks_absence(variable: Variable, event: object) -> bool:
    """Whether the `event` is the no of a yes-or-no field, as 0 is of 'autocracy'."""
    if event in (None, "") or not is_yes_or_no(variable):
        return False
    return bool(np.nanmax(as_binary(variable, event, []) + as_binary(variable, None, [])) < 2)


def event_name(variable: Variable, event: object) -> str:
    """What counts as 1, for an answer: 'war', 'no war', 'conflict at 0' or 'regime (junta)'."""
    if marks_absence(variable, event):
        return f"no {short_name(as_noun(variable.name), 2)}"
    if event in (None, "") or is_yes_or_no(variable):
        return short_name(as_noun(variable.name))
    if looks_numeric(str(event)):
        return f"{short_name(variable.name, 1)} at {as_text(event)}"
    return f"{short_name(variable.name, 2)} ({short_name(event, 1)})"


def as_number(variable: Variable, event: object, notes: list[str]) -> np.ndarray:
    """Numbers as they are, and a yes-or-no category as 1 and 0."""
    return as_binary(variable, event, notes) if variable.levels else variable.values


def as_quantity(variable: Variable) -> np.ndarray:
    if variable.levels:
        raise SpilloverError(
            f"Field '{variable.name}' must hold numbers, and it has {quoted(variable.levels, 4)}."
        )
    return variable.values


def as_term(variable: Variable) -> np.ndarray:
    if variable.levels and not is_yes_or_no(variable):
        example = f"{as_typed(variable.name)}={as_typed_text(variable.levels[-1])}"
        raise SpilloverError(
            f"A term needs numbers or yes and no, and '{variable.name}' is a category, with "
            f"{quoted(variable.levels, 4)}. Name the group that you mean, as in ({example})."
        )
    return as_number(variable, None, [])


def expand(variable: Variable, rows: np.ndarray, notes: list[str]) -> dict[Term, np.ndarray]:
    """A covariate's terms on `rows`: itself, or one indicator for each level but the first."""
    values = variable.values[rows]
    if not variable.levels:
        return {Term(variable.name): values}
    if _yes_among(variable.levels):
        return {Term(variable.name): as_binary(variable, None, notes)[rows]}
    present = np.unique(values).astype(int)
    if len(present) == 1:
        return {Term(variable.name): values}
    if len(present) > MOST_CATEGORIES:
        raise SpilloverError(
            f"Field '{variable.name}' has {len(present):,} categories, and the limit is "
            f"{MOST_CATEGORIES}. If it is a name or an id, take it out of the covariates."
        )
    if len(present) > max(0.9 * len(values), 2):
        raise SpilloverError(
            f"Field '{variable.name}' has {len(present):,} categories in {len(values):,} rows, too "
            "many to estimate. If it is a name or an id, take it out of the covariates."
        )
    base = variable.levels[present[0]]
    notes.append(BaseCategory.of(variable.name, base, variable.words.get(base, "")))
    return {
        Term(f"{variable.name}={variable.levels[at]}", field=variable.name): 1.0 * (values == at)
        for at in present[1:]
    }
