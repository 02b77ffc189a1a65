"""A table's ids in another system of codes, year by year."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import distinct, opens_group, pair_keys
from ..data.codes.agreement import Side, check_codes, steady_names
from ..data.codes.reading import CodeColumn, require_convertible, years_of
from ..data.codes.recognition import likely_systems
from ..data.codes.register import by_place
from ..data.codes.systems import NUMBERED, in_words
from ..data.columns import find_field
from ..data.features import as_features
from ..data.labels import labels_of
from ..data.missing import MissingCodes, without_codes
from ..data.names import some_places
from ..data.panel import Panel, read_panel
from ..errors import SpilloverError
from ..progress import Progress, portion, silent
from ..report.answer import Answer
from ..report.result import Result
from ..words import counted, listing, quoted
from .fields import add_field, with_keys
from .matching import by_unit, in_brief, read_codes, with_names

_METHOD = (
    "A code is read as the place that had it in the row's year, and written as that place's code "
    "at the end of the year. Names must match a listed spelling, apart from case, accents, "
    "punctuation and word order; a near name is only suggested."
)


def _note_shared(rows: Panel, code: np.ndarray, notes: list[str]) -> None:
    """On different ids that got the same code in one period, which a model would refuse."""
    number, codes = pd.factorize(code)
    kept = (code != "").nonzero()[0]
    key = pair_keys(rows.period[kept], number[kept], len(codes))
    key_of_each_id = distinct(pair_keys(key, rows.unit[kept], len(rows.ids))) // len(rows.ids)
    clashing = kept[np.isin(key, key_of_each_id[~opens_group(key_of_each_id)])]
    if len(clashing):
        notes.append(
            f"Some different ids got the same code{' in one period' if rows.step else ''}: "
            f"{rows.name_rows(clashing, 8)}. Keep one row of each before fitting a model."
        )


def _note_undated(reading: CodeColumn, target: str, notes: list[str]) -> None:
    def recent_codes(place: int) -> set[tuple[str, ...]]:
        return {tuple(then.codes[target][:1]) for then in by_place()[place] if then.last > 1945}

    varying = [m.id for m in reading.meanings if m.entry and len(recent_codes(m.entry.place)) > 1]
    if varying:
        notes.append(
            f"The code of {listing(varying, 10)} has changed over time. With no year to go by, "
            "each got the latest that fits. Choose the field that holds the period, if there is "
            "one."
        )


def _answer(rows: Panel, done: np.ndarray, size: int, to_codes: str) -> Answer:
    """`size` is the number of the table's rows, of which some may have no id."""
    count, lacking = int(done.sum()), rows.ids[np.unique(rows.unit[~done])]
    share = f"all {size:,} rows" if count == size > 1 else f"{count:,} of {counted(size, 'row')}"
    lost = f"Rows of {some_places(lacking, rows.names, 3)} were left empty." if len(lacking) else ""
    return Answer.of(f"Added {in_words(to_codes)} to {share}.", lost)


def convert_codes(
    data: Any,
    *,
    id: str,
    from_codes: str,
    to_codes: str,
    time: str | None = None,
    missing: MissingCodes | None = None,
    date_order: str = "auto",
    name_field: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Add a field, named as `to_codes`, with each row's `id` in that system.

    The systems are `cow`, `gw`, `polity`, `iso2`, `iso3`, `iso_numeric`, `worldbank`,
    `cow_letters` and `name` for countries, and `us_name`, `us_postal` and `us_fips`. The result's
    `values` is the table with the new field, which is empty where the table `unconverted` says
    why.
    """
    require_convertible(from_codes, to_codes, ("from_codes", "to_codes"))
    table, notes = as_features(data).table, list[str]()
    progress(0, "Reading the data")
    keys = without_codes(table, missing, [id, time], notes)
    rows = read_panel(
        keys, id, time, date_order, notes, fate="Gave no code to", name_field=name_field
    )
    words = labels_of(table).values.get(find_field(list(table.columns), id), {})
    progress(0.4, "Converting")
    check = check_codes(Side(rows.ids, steady_names(keys, id) or words, id, from_codes))
    rows = with_names(rows, from_codes, words)
    reading = read_codes(rows, from_codes, words, check, portion(progress, 0.4, 0.8))
    code = np.array([one.rstrip("*") for one in reading.written(to_codes)], object)[reading.at]
    done = code != ""
    if not done.any():
        likely = [in_words(one) for one in likely_systems(rows.ids, id) if one != from_codes]
        raise SpilloverError(
            f"No id in '{id}' can be converted from {in_words(from_codes)}. It has "
            f"{quoted(rows.ids, 5)}{f', which look like {likely[0]}' if likely else ''}.",
            "from_codes",
        )
    known = np.array([one.known for one in reading.meanings])[reading.at]
    reasons = {
        f"not among the {in_words(from_codes)}": by_unit(rows, ~known, from_codes),
        "no such state then": by_unit(rows, known & (reading.place < 0)),
        f"not among the {in_words(to_codes)}": by_unit(rows, ~done & (reading.place >= 0)),
    }
    left = [units.assign(reason=reason) for reason, units in reasons.items() if len(units)]
    notes += [f"Left empty, as {units['reason'][0]}: {in_brief(units)}." for units in left]
    notes += check.notes(reading.ids_in(done)) + reading.doubts(done, to_codes)
    _note_shared(rows, code, notes)
    if years_of(rows.period, rows.step) is None:
        _note_undated(reading, to_codes, notes)
    cells = np.full(len(table), None, object)
    cells[rows.row[done]] = code[done]
    values = with_keys(table, rows, notes)
    numbers = pd.array(cells.astype(float), "Int64") if to_codes in NUMBERED else cells
    add_field(values, to_codes, numbers, notes)
    empty = len(table) - int(done.sum())
    rest = f" It is empty in the other {empty:,}." if empty else ""
    return Result(
        algorithm="convertcodes",
        title=f"Ids as {in_words(to_codes)}",
        answer=_answer(rows, done, len(table), to_codes),
        verdict=f"The {in_words(from_codes)} in '{id}' were converted to {in_words(to_codes)}. The "
        f"new field '{to_codes}' is filled in {counted(int(done.sum()), 'row')}.{rest}",
        names=rows.names,
        n=len(table),
        parameters={"id": id, "time": time, "from_codes": from_codes, "to_codes": to_codes},
        statistics={"converted": int(done.sum()), "unconverted": empty},
        tables={"unconverted": pd.concat(left, ignore_index=True) if left else pd.DataFrame()},
        leading=["unconverted"],
        values=values,
        step=rows.step,
        warnings=notes,
        labels={"table:unconverted": "Ids that got no code"},
        method=_METHOD,
    )
