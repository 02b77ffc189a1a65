"""Which reader a file needs. The plugin asks before it has loaded pandas."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import SpilloverError

if TYPE_CHECKING:
    import pandas as pd

STORED = (".dta", ".sav", ".zsav", ".por", ".rds", ".rda", ".rdata")
DELIMITED = (".csv", ".tsv", ".tab", ".txt", ".dat", ".gz")
SHEETS = (".xlsx", ".xls", ".ods")


def read_table(file: str | Path, name: str = "", header: bool | None = None) -> pd.DataFrame:
    """A Stata, SPSS, R or delimited file, as the plugin reads it. What it assumed is a warning.

    `name` picks one of an R file's data frames. The labels of fields and values go with the table
    into any analysis. A delimited file's cells stay text until they are used. `header` says
    whether its first row holds the names; if it is None, the rows decide.
    """
    from .delimited import read_delimited
    from .stored import open_stored

    path, notes = Path(file), list[str]()
    if header is not None and not isinstance(header, bool):
        raise SpilloverError("header must be True, False or None.", "header")
    if path.suffix.lower() not in STORED:
        table = read_delimited(path, notes, header=header)
    elif header is False:
        raise SpilloverError(f"{path.name} names its own fields. Leave out header.", "header")
    else:
        table = open_stored(path, name).read(None, notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return table
