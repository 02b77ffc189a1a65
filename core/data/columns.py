"""Finding a column, and looking at each of its distinct values once."""

from __future__ import annotations

import math
import numbers
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import opens_group
from ..errors import SpilloverError
from ..words import quoted
from .spellings import near_names

MISSING_WORDS = frozenset(
    ["", ".", "..", "na", "n/a", "#n/a", "<na>", "nan", "null"]
    + [sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")]
)
_MANY_CELLS = 10_000


def find_field(names: list[str], field: str) -> str:
    """The table's spelling of `field`. As in QGIS, case matters only where it must."""
    if field in names:
        return field
    alike = [name for name in names if str(name).strip().lower() == field.strip().lower()]
    if len(alike) == 1:
        return alike[0]
    (near,) = near_names([field], map(str, names))
    if near:
        raise SpilloverError(f"There is no field '{field}'. The nearest name is '{near}'.")
    raise SpilloverError(f"There is no field '{field}'. The fields are {quoted(names, 30)}.")


def fields_called(known: Iterable[str], names: Iterable[str]) -> list[str]:
    """The `known` fields whose lower case is among the `names`, in the order of those."""
    fields = {str(field).lower(): field for field in known}
    return [fields[name] for name in names if name in fields]


def column(table: pd.DataFrame, field: str) -> pd.Series:
    return table[find_field(list(table.columns), field)]


def as_text(value: object) -> str:
    """One spelling for a cell: 7.0 is '7', accents are composed, outer spaces are gone."""
    if type(value) is str and value.isascii():
        return value.strip()
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if isinstance(value, (float, np.floating)):
        if not math.isfinite(value):
            return ""
        return str(int(value)) if float(value).is_integer() else repr(float(value))
    if isinstance(value, numbers.Integral):
        return str(value)
    return unicodedata.normalize("NFC", str(value)).strip()


def _is_text(cells: np.ndarray) -> bool:
    return bool(pd.api.types.infer_dtype(cells, skipna=False) == "string")


def _runs_of_text(cells: np.ndarray) -> np.ndarray | None:
    """Where each run of equal texts starts, if they are long, as a sorted panel's keys are."""
    if len(cells) < _MANY_CELLS or not _is_text(cells[:_MANY_CELLS]):
        return None
    if opens_group(cells[:_MANY_CELLS]).mean() > 0.25 or not _is_text(cells):
        return None
    return np.flatnonzero(opens_group(cells))


def factorised(values: pd.Series | np.ndarray) -> tuple[np.ndarray, Any]:
    """As `pd.factorize`, which makes room for all values to differ, and looks up every text, even
    one that repeats the last."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        return pd.factorize(np.asarray(values), size_hint=min(len(values), _MANY_CELLS))
    if values.dtype != object:
        return pd.factorize(values)
    cells = np.asarray(values)
    if (starts := _runs_of_text(cells)) is None:
        return pd.factorize(cells)
    codes, uniques = pd.factorize(cells[starts])
    return np.repeat(codes, np.diff(starts, append=len(cells))), uniques


def distinct_texts(values: pd.Series | np.ndarray) -> tuple[np.ndarray, list[str]]:
    """(codes, texts) such that texts[codes[i]] spells row i. An empty cell is ''."""
    codes, uniques = factorised(values)
    texts = [as_text(value) for value in uniques.tolist()]
    if (codes < 0).any():
        codes = np.where(codes < 0, len(texts), codes)
        texts.append("")
    return codes, texts


def by_text(
    values: pd.Series | np.ndarray, function: Callable[[str], object], dtype: type = object
) -> np.ndarray:
    """For each row, a function of its text, which is called once for each distinct one."""
    codes, texts = distinct_texts(values)
    return np.array([function(text) for text in texts], dtype)[codes]


def is_missing(text: str) -> bool:
    return text.lower() in MISSING_WORDS
