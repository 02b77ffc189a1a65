"""Tables as CSV that a spreadsheet can open safely."""

from __future__ import annotations

import re

import pandas as pd

from .numbers import looks_numeric

GUARD = re.compile("'(?=[-=+@])")


def _guarded(value: object) -> object:
    is_formula = isinstance(value, str) and GUARD.match("'" + value) and not looks_numeric(value)
    return f"'{value}" if is_formula else value


def delimited_text(table: pd.DataFrame, separator: str = ",") -> str:
    """A table as CSV, numbers in full.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_delimited` takes off again.
    """
    safe = table.copy(deep=False)
    for at, (_, cells) in enumerate(table.items()):
        texts = () if pd.api.types.is_numeric_dtype(cells) else cells.unique()
        if any(_guarded(value) is not value for value in texts):
            safe.isetitem(at, cells.map(_guarded))
    header = [_guarded(name) for name in table.columns]
    return safe.to_csv(sep=separator, index=False, header=header, lineterminator="\n")
