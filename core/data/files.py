"""Which reader a file needs. The plugin asks before it has loaded pandas."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

STORED = (".dta", ".sav", ".zsav", ".por", ".rds", ".rda", ".rdata")


def read_table(file: str | Path, name: str = "") -> pd.DataFrame:
    """A Stata, SPSS, R or delimited file, as the plugin reads it. What it assumed is a warning.

    `name` picks one of an R file's data frames. The labels of fields and values go with the table
    into any analysis. A delimited file's cells stay text until they are used.
    """
    from .delimited import read_delimited
    from .stored import read_stored

    path, notes = Path(file), list[str]()
    stored = path.suffix.lower() in STORED
    table = read_stored(path, notes, None, name) if stored else read_delimited(path, notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return table
