"""Tables as Stata, SPSS and R store them. Dates become text, since pandas' own can crash QGIS."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import quoted
from .columns import as_text
from .labels import LABELS, Labels
from .periods import labels as period_labels

_STATA_DATE = re.compile(r"%-?(?:t([cCdwmqh])|(d))")
_SPSS_DATE = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR")
_DAY = 86_400
_EMPTY = np.array(None)


def _library(path: Path, names: list[str], convert: str) -> Any:
    for name in names:
        try:
            return import_module(name)
        except ImportError:
            continue
    raise SpilloverError(
        f"{path.name} can be opened only with the Python package {' or '.join(names)}. Run "
        f"'python -m pip install {names[0]}' with QGIS's own Python (on Windows, in the OSGeo4W "
        f"Shell), and start QGIS again. Or save the table as a Stata or CSV file: {convert}."
    )


@contextmanager
def _opening(path: Path, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        yield
    except SpilloverError:
        raise
    except Exception as error:
        raw = path.read_bytes() if path.is_file() else b""
        as_text_file = raw.count(b"\n") == raw.count(b"\r\n") > 2 and b"\0" in raw
        cause = (
            "It was damaged by being copied as text, which changed its line ends. Get it again."
            if as_text_file
            else f"It may be cut short, or of another kind ({str(error).strip()[:120]})."
        )
        raise SpilloverError(f"{path.name} cannot be read as {kind} file. {cause}") from None


def _floats(numbers: Any) -> np.ndarray:
    """R's NA is a NaN of which numpy would warn at every step."""
    found = np.ma.filled(np.ma.asarray(numbers).astype(float), np.nan)
    return np.where(np.isnan(found), np.nan, found)


def _dates(numbers: Any, origin: str, per_day: float = 1) -> np.ndarray:
    days = np.floor(_floats(numbers) / per_day)
    known = np.isfinite(days)
    texts = (np.datetime64(origin) + np.where(known, days, 0).astype(np.int64)).astype(str)
    return np.where(known, texts.astype(object), _EMPTY)


def _stata_periods(numbers: np.ndarray, unit: str, field: str, notes: list[str]) -> np.ndarray:
    """Stata counts them all from 1960."""
    if unit in "dcC":
        return _dates(numbers, "1960-01-01", 1 if unit == "d" else 1000 * _DAY)
    if unit in "wh":
        notes.append(
            f"'{field}' holds Stata's {'weeks' if unit == 'w' else 'half-years'}, which follow no "
            "other calendar. They stay numbers, counted from 1960."
        )
        return numbers
    step, count = ("month", 12) if unit == "m" else ("quarter", 4)
    whole = np.floor(np.nan_to_num(numbers)).astype(np.int64) + 1960 * count
    return np.where(np.isnan(numbers), _EMPTY, period_labels(whole, step))


def _plain(cells: pd.Series) -> Any:
    """As the columns of a layer are: numbers of 64 bits, or text with None."""
    if pd.api.types.is_bool_dtype(cells):
        return cells.array if cells.hasnans else cells.to_numpy(bool)
    if pd.api.types.infer_dtype(cells) in ("integer", "floating", "mixed-integer-float"):
        numbers = _floats(cells.to_numpy(float, na_value=np.nan))
        known = numbers[~np.isnan(numbers)]
        if not len(known) or (np.floor(known) != known).any() or np.abs(known).max() > 2**53:
            return numbers
        return pd.array(numbers, "Int64") if cells.hasnans else numbers.astype(np.int64)
    codes, uniques = pd.factorize(cells.to_numpy(object))
    plain = (
        one.isoformat()[:10] if isinstance(one, datetime.date) else as_text(one) for one in uniques
    )
    return np.array([*plain, None], object)[codes]


def _table(
    columns: Mapping[str, Any], fields: Mapping[str, Any], values: Mapping[str, Mapping[Any, str]]
) -> pd.DataFrame:
    table = pd.DataFrame({str(name): _plain(pd.Series(cells)) for name, cells in columns.items()})
    factors = {
        str(name): as_text(cells.dtype.categories[1])
        for name, cells in columns.items()
        if isinstance(cells.dtype, pd.CategoricalDtype) and len(cells.dtype.categories) == 2
    }
    table.attrs[LABELS] = Labels(
        {name: words.strip() for name, words in fields.items() if words and words.strip()},
        {name: {as_text(k): str(v) for k, v in own.items()} for name, own in values.items() if own},
        factors,
    )
    return table


def _read_stata(path: Path, notes: list[str], rows: int | None) -> pd.DataFrame:
    options = {"iterator": True, "convert_dates": False, "convert_categoricals": False}
    with _opening(path, "a Stata"), pd.read_stata(path, **options) as reader:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)
            table = reader.read(rows)
        sets, fields = reader.value_labels(), reader.variable_labels()
        # pandas 2 gave these two lists an underscore, and has no other way to them.
        formats, set_names = (
            getattr(reader, f"_{name}", None) or getattr(reader, name)
            for name in ("fmtlist", "lbllist")
        )
    columns: dict[str, Any] = dict(table.items())
    for name, format in zip(table.columns, formats):
        if (dated := _STATA_DATE.match(format)) and table[name].dtype.kind in "iuf":
            numbers = table[name].to_numpy(float)
            columns[name] = _stata_periods(numbers, dated[1] or dated[2], name, notes)
    values = {name: sets.get(own, {}) for name, own in zip(table.columns, set_names)}
    return _table(columns, fields, values)


def _read_spss(path: Path, notes: list[str], rows: int | None) -> pd.DataFrame:
    """Values that the file declares missing are empty."""
    library = _library(path, ["pyreadstat"], "in SPSS, File > Export")
    with _opening(path, "an SPSS"):
        read = library.read_por if path.suffix.lower() == ".por" else library.read_sav
        table, about = read(str(path), disable_datetime_conversion=True, row_limit=rows or 0)
    columns: dict[str, Any] = dict(table.items())
    for name, format in about.original_variable_types.items():
        if _SPSS_DATE.match(format or ""):
            columns[name] = _dates(table[name], "1582-10-14", _DAY)
    return _table(columns, about.column_names_to_labels, about.variable_value_labels)


def _r_objects(path: Path) -> dict[str, pd.DataFrame]:
    library = _library(path, ["pyreadr", "rdata"], "in R, write.csv or haven::write_dta")
    with _opening(path, "an R"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        if library.__name__ == "pyreadr":
            found = library.read_r(str(path))
        else:
            makers = {
                **library.conversion.DEFAULT_CLASS_MAP,
                "Date": lambda days, _: _dates(days, "1970-01-01"),
                "POSIXct": lambda seconds, _: _dates(seconds, "1970-01-01", _DAY),
            }
            parsed = library.parser.parse_file(path)
            found = library.conversion.convert(parsed, makers, default_encoding="utf-8")
            found = found if isinstance(found, dict) else {None: found}
    frames = {str(n or path.stem): t for n, t in found.items() if isinstance(t, pd.DataFrame)}
    if not frames:
        raise SpilloverError(f"{path.name} holds no data frame. Save one from R with saveRDS.")
    # pyreadr makes a frame of every vector too.
    return {name: table for name, table in frames.items() if list(table) != [name]} or frames


def stored_tables(path: Path) -> list[str]:
    """The names of an R file's data frames. The other kinds hold one table, without a name."""
    return list(_r_objects(path)) if path.suffix.lower() in (".rda", ".rdata") else []


def _read_r(path: Path, notes: list[str], rows: int | None, name: str) -> pd.DataFrame:
    frames = _r_objects(path)
    if name and name not in frames:
        raise SpilloverError(f"{path.name} has no table '{name}'. It has {quoted(frames)}.")
    if not name and len(frames) > 1:
        notes.append(f"{path.name} has the tables {quoted(frames)}, and the first was read.")
    table = frames[name or next(iter(frames))].iloc[:rows]
    named_rows = not all(as_text(one).isdigit() for one in table.index[:100])
    columns = {"row_name": table.index.to_numpy(object)} if named_rows else {}
    return _table({**columns, **dict(table.reset_index(drop=True).items())}, {}, {})


def read_stored(
    path: Path, notes: list[str], rows: int | None = None, name: str = ""
) -> pd.DataFrame:
    """The file, or its first `rows` rows. `name` picks one of an R file's data frames."""
    if path.suffix.lower() == ".dta":
        return _read_stata(path, notes, rows)
    if path.suffix.lower() in (".sav", ".zsav", ".por"):
        return _read_spss(path, notes, rows)
    return _read_r(path, notes, rows, name)
