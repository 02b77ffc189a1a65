"""Tables with periods across, as the World Bank's, turned into a row for each unit and period."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import limits
from ..data.carrying import typed
from ..data.columns import by_text, distinct_texts, is_missing
from ..data.missing import MissingCodes, codes_among, without_codes
from ..data.names import NAME_FIELDS
from ..data.numbers import DECIMAL_MARK, OWN_MARKS, is_numeric, looks_numeric, read_numbers
from ..data.periods import labels, read_periods
from ..errors import SpilloverError
from ..progress import Progress, silent
from ..words import counted, listing, quoted
from .across_headers import YEAR, Header, read_headers
from .fields import free_name
from .measures import field_name

PERIOD = "period across"
_SERIES = ("indicator code", "series code", "indicator name", "series name")
_FORMS = "2008, gdp_2008, 2008Q1 or 2008-01"
_FISCAL = re.compile(r"(?<![a-z])(?:fy|fiscal)(?![a-z])", re.IGNORECASE)


class _Measure(NamedTuple):
    """What becomes one field: an indicator's rows, in the columns of one stem."""

    series: str
    stem: str


def dated_fields(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """The fields by their periods, for each stem that has several. A stem is the words around."""
    found: dict[str, dict[str, str]] = {}
    for header in read_headers(names):
        found.setdefault(header.stem, {})[header.period] = header.name
    return found


def runs_across(names: Sequence[str], chosen: Sequence[str]) -> bool:
    """Whether the `chosen` fields, or all if none is, are to be read as periods. One that is
    chosen for its day, or for words after its year as pop_2000_est is, is meant as it stands."""
    headers = read_headers(names)
    plain = {h.name for h in headers if not h.after and h.step not in ("day", "week")}
    return bool(headers) and plain >= set(chosen)


def _series(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The rows of each indicator, by its code."""
    spelt = {str(name).lower().replace("_", " ").replace(".", " "): name for name in table.columns}
    for field in filter(None, map(spelt.get, _SERIES)):
        place, codes = pd.factorize(by_text(table[field], str))
        rows = pd.Series(place).groupby(place).indices
        found = {code: rows[at] for at, code in enumerate(codes) if not is_missing(code)}
        if found:
            return found
    return {"": np.arange(len(table))}


def _named(
    series: Sequence[str], headers: Sequence[Header], name: str | None
) -> dict[_Measure, str]:
    """The new fields' names. A name that is one measure's picks it. Otherwise it goes to the only
    one, or precedes all. Words after the period, as in 2008_flag, mark a lesser measure."""
    stems = dict.fromkeys(header.stem for header in headers)
    measures = [_Measure(code, stem) for code in series for stem in stems]
    own = {measure: field_name(" ".join(measure)) or "value" for measure in measures}
    if not name:
        return own
    picked = [m for m, words in own.items() if words == field_name(name)]
    picked = picked or [m for m, words in own.items() if words.lower() == field_name(name).lower()]
    if picked:
        return dict.fromkeys(picked, name)
    names = {measure: f"{name}_{words}" for measure, words in own.items()}
    chief_stems = {header.stem for header in headers if not header.after} or stems
    chief = [measure for measure in measures if measure.stem in chief_stems]
    if len(chief) == 1:
        names[chief[0]] = name
    return names


def _refuse_undated(names: Sequence[str], chosen: Sequence[str]) -> SpilloverError:
    numbered = [name for name in chosen or names if re.search("[0-9]{2}", str(name))]
    fault = f"its fields are {quoted(names)}. Leave the name empty, and choose the fields to add."
    if len(numbered) > 1:
        fault = (
            f"{quoted(numbered, 4)} do not each name one period with a year of four digits. Head "
            f"them as {_FORMS}. To add them as they are, leave the name empty."
        )
    return SpilloverError(f"The other table has no years across: {fault}", "name")


def _of_one_step(headers: list[Header], fields: Sequence[str], notes: list[str]) -> list[Header]:
    """Those of the commonest length of period, or of that of the chosen `fields`."""
    steps = Counter(header.step for header in headers if not fields or header.name in fields)
    step = steps.most_common(1)[0][0]
    others = [header.name for header in headers if header.step != step]
    if others:
        notes.append(f"The other table's {step}s were joined, and not {quoted(others)}.")
    return [header for header in headers if header.step == step]


def _with_labels(
    headers: list[Header], date_order: str, notes: list[str]
) -> tuple[list[Header], str]:
    """The headers with full dates as the periods that they stand for, and those periods' length."""
    if headers[0].step != "day":
        return headers, headers[0].step
    written = pd.Series([header.period for header in headers], dtype=object)
    periods = read_periods(written, "header", date_order, notes)
    spelt = labels(periods.numbers, periods.step)
    return [header._replace(period=own) for header, own in zip(headers, spelt)], periods.step


def _columns(headers: Sequence[Header]) -> dict[str, dict[str, str]]:
    """By stem and then by period."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for header in headers:
        first = found[header.stem].setdefault(header.period, header.name)
        if first != header.name:
            raise SpilloverError(
                f"The other table's '{first}' and '{header.name}' both stand for {header.period}. "
                "Remove one, or put a word for its measure before the period."
            )
    return found


def _note_skipped(
    table: pd.DataFrame, id: str, headers: Sequence[Header], notes: list[str]
) -> None:
    """On the filled columns that look like periods, or stand among them, but were read as none."""
    dated, names = {header.name for header in headers}, list(table.columns)
    places = [at for at, name in enumerate(names) if name in dated]
    stems = "|".join(map(re.escape, {header.before for header in headers}))
    alike = re.compile(rf"(?<![0-9]){YEAR}(?![0-9])|^(?:{stems}|x)[\W_]*[0-9]", re.IGNORECASE)
    skipped = [
        name
        for at, name in enumerate(names)
        if name not in dated
        and name != id
        and (places[0] < at < places[-1] or alike.search(str(name)))
        and not all(map(is_missing, distinct_texts(table[name])[1]))
    ]
    if skipped:
        notes.append(
            f"Skipped the other table's {quoted(skipped, 40)}. To join such a column, head it "
            f"with one period, as '{headers[0].name}' is."
        )


def _decimal_mark(table: pd.DataFrame, fields: Iterable[str]) -> str | None:
    """That of these fields, if a filter left one for them, and else the file's."""
    marks = {table.attrs.get(OWN_MARKS, {}).get(field) for field in fields} - {None}
    return marks.pop() if len(marks) == 1 else table.attrs.get(DECIMAL_MARK)


def _read_cells(table: pd.DataFrame, field: str, notes: list[str]) -> np.ndarray:
    """Numbers, or else text. A few words beside numbers are placeholders, however many cells have
    them, and stop the run until they are listed as missing."""
    if is_numeric(table, field, loosely=True):
        return read_numbers(table, field)
    place, texts = distinct_texts(table[field])
    filled = {text for text in texts if not is_missing(text)}
    words = sorted(text for text in filled if not looks_numeric(text))
    if len(words) <= len(filled) / 2:
        return read_numbers(table, field)
    if len(words) < len(filled):
        notes.append(
            f"'{field}' has numbers, but also {quoted(words, 5)}, so it is text. If those stand "
            "for 'unknown', list them as its missing-value codes."
        )
    cells = np.array(typed(table, field, notes), object)
    cells[np.array([is_missing(text) for text in texts])[place]] = None
    return cells


def _units(ids: np.ndarray, series: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row of the `series`, the same for a unit in each; and a row for each
    number. A unit that is listed twice gets two, so that the join can refuse them."""
    unit, copy = pd.factorize(ids)[0].astype(np.int64), np.zeros(len(ids), np.int64)
    for own in series:
        copy[own] = pd.Series(unit[own]).groupby(unit[own]).cumcount()
    rows, number = np.concatenate(series), np.full(len(ids), -1)
    keys = (copy * len(ids) + unit)[rows]
    _, first, number[rows] = np.unique(keys, return_index=True, return_inverse=True)
    return number, rows[first]


def lengthened(
    table: pd.DataFrame,
    id: str,
    name: str | None,
    fields: Sequence[str],
    missing: MissingCodes | None,
    notes: list[str],
    date_order: str = "auto",
    progress: Progress = silent,
) -> tuple[pd.DataFrame, list[str]]:
    """The table with the fields `id` and `PERIOD`, and the names of its new fields.

    `fields` are some of the periods' columns, and pick the stems to take.
    """
    dated = read_headers([field for field in table.columns if field != id])
    stems = {header.stem for header in dated if not fields or header.name in fields}
    if not stems:
        raise _refuse_undated(list(table.columns), fields)
    series, headers = _series(table), [header for header in dated if header.stem in stems]
    names = _named(list(series), headers, name)
    stems = {measure.stem for measure in names}
    headers = _of_one_step([header for header in headers if header.stem in stems], fields, notes)
    headers, step = _with_labels(headers, date_order, notes)
    columns, periods = _columns(headers), sorted({header.period for header in headers})
    names = {measure: new for measure, new in names.items() if measure.stem in columns}

    ids = table[id].to_numpy(object, na_value="")
    number, rows = _units(ids, [series[code] for code in dict.fromkeys(m.series for m in names)])
    size, remedy = len(rows) * len(periods), "Name the one indicator to take, or filter the table."
    limits.require_within(len(names), limits.FIELDS, "fields", remedy, "name")
    limits.require_within(size * len(names), limits.TABLE_CELLS, "cells", remedy, "name")
    long = {id: np.tile(ids[rows], len(periods)), PERIOD: np.repeat(periods, len(rows))}
    cells = {header.name: table[header.name].to_numpy(object, na_value=None) for header in headers}
    for done, (measure, wanted) in enumerate(names.items()):
        progress(done / len(names), "Reading the periods across")
        new = names[measure] = free_name(wanted, "other", long, notes)
        own, stacked = series[measure.series], np.full((len(periods), len(rows)), None, object)
        for at, period in enumerate(periods):
            if period in columns[measure.stem]:
                stacked[at, number[own]] = cells[columns[measure.stem][period]][own]
        one = pd.DataFrame({new: stacked.ravel()}, dtype=object)
        one.attrs[DECIMAL_MARK] = _decimal_mark(table, columns[measure.stem].values())
        one = without_codes(one, codes_among(missing, [new]), [new], notes)
        long[new] = _read_cells(one, new, notes)
    for field in table.columns:
        if str(field).lower() in NAME_FIELDS and field not in long:
            long[field] = np.tile(table[field].to_numpy(object)[rows], len(periods))

    notes.append(
        f"The other table has {counted(len(periods), step)} across, from {periods[0]} to "
        f"{periods[-1]}. They became {listing(map(repr, names.values()), 8)}."
    )
    fiscal = [header for header in headers if _FISCAL.search(header.stem)]
    if fiscal:
        notes.append(f"'{fiscal[0].name}' was joined as {fiscal[0].period} of the calendar.")
    _note_skipped(table, id, dated, notes)
    return pd.DataFrame(long), list(names.values())
