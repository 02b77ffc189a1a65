"""Eurostat's downloads, which pack several fields into the first, and flags into the values."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..progress import Progress, silent
from ..words import quoted
from .columns import distinct_texts

_KEYS = re.compile(r"(\w+(?:,\w+)*)\\(\w+)")
_FLAGGED = re.compile(r"(?::|(-?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?)) *([a-zA-Z@ ]*)")


def is_eurostat(first_name: str) -> bool:
    r"""As in `unit,geo\time` or `freq,unit,geo\TIME_PERIOD`. `from\to` heads a matrix."""
    keys = _KEYS.fullmatch(first_name.strip())
    return bool(keys and ("," in keys[1] or keys[2].lower() in ("time", "time_period")))


def _keys(packed: pd.Series) -> dict[str, np.ndarray]:
    names = str(packed.name).split("\\")[0].split(",")
    rows = [str(cell).strip().split(",") for cell in packed]
    odd = next((row for row in rows if len(row) != len(names)), None)
    if odd is not None:
        raise SpilloverError(
            f"Field '{packed.name}' should hold {len(names)} codes with commas between them, but "
            f"has '{','.join(odd)}'. Correct or delete that row."
        )
    return dict(zip(names, np.array(rows, object).reshape(len(rows), len(names)).T))


def unpacked(table: pd.DataFrame, notes: list[str], progress: Progress = silent) -> pd.DataFrame:
    """The table with a field for each key, values without flags, and ':' as an empty cell."""
    columns, flags = _keys(table.iloc[:, 0]), set[str]()
    for at, name in enumerate(table.columns[1:], 1):
        progress(at / table.shape[1], "Taking flags from the values")
        codes, texts = distinct_texts(table[name])
        found = [_FLAGGED.fullmatch(text) for text in texts]
        flags.update(one[2] for one in found if one and one[1] and one[2])
        values = [(one[1] or "") if one else text for one, text in zip(found, texts)]
        columns[name] = np.array(values, object)[codes]
    if flags:
        notes.append(
            f"Eurostat's flags {quoted(sorted(flags))} were dropped, and their values kept."
        )
    return pd.DataFrame(columns, dtype=object)
