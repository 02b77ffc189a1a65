"""Another table's fields added to the data, by unit or by unit and period. No row is multiplied."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import find_sorted, opens_group
from ..data.carrying import typed
from ..data.codes.agreement import steady_names
from ..data.codes.systems import AS_THEY_ARE
from ..data.columns import distinct_texts, find_field, is_missing
from ..data.features import as_features, names_in
from ..data.labels import LABELS, labels_of
from ..data.missing import MissingCodes, codes_among, note_likely_codes, without_codes
from ..data.names import better_names, names_by_id
from ..data.numbers import read_numbers
from ..data.panel import POLICIES, Panel, read_panel
from ..data.periods import STEPS
from ..data.variables import as_fields
from ..errors import SpilloverError, blame, blame_instead, require_choice
from ..progress import Progress, portion, silent
from ..report.result import Result
from ..words import counted
from .across import PERIOD, lengthened, runs_across
from .fields import free_name, with_keys
from .join_keys import closest, giving_way, row_keys
from .join_summary import Joined, summarise
from .matching import IdField, Matching, by_unit, in_brief, match

COMBINATIONS = ("none", "mean", "sum", "min", "max")


class _Other(NamedTuple):
    table: pd.DataFrame
    id: str
    time: str | None
    fields: list[str]


def _namesake_period(table: pd.DataFrame, own_time: str) -> str | None:
    """The field named like the data's period, unless it holds only words.

    Two files without a header have the same names, whatever their fields hold.
    """
    try:
        field = find_field(list(table.columns), own_time)
    except SpilloverError:
        return None
    filled = [text for text in distinct_texts(table[field])[1] if not is_missing(text)]
    if filled and not any(map(str.isdigit, "".join(filled))):
        return None
    return field


def _other_table(
    chosen: _Other,
    own_time: str | None,
    name: str | None,
    missing: MissingCodes | None,
    date_order: str,
    notes: list[str],
    progress: Progress,
) -> _Other:
    """With its keys found, its codes emptied, and any years across turned into rows."""
    table, id, time, fields = chosen
    known = list(table.columns)
    with blame("other_id"):
        id = find_field(known, id)
    with blame("fields"):
        fields = [find_field(known, field) for field in fields]
    if own_time and not time and not name:
        time = _namesake_period(table, own_time)
        if time:
            notes.append(f"The other table's '{time}' was taken as its period.")
    if not time and (name or (own_time and runs_across(known, fields))):
        if not own_time:
            raise SpilloverError("Years across need the field with the data's period.", "time")
        table = without_codes(table, codes_among(missing, [id]), [id], notes)
        with blame("other"):
            long, fields = lengthened(table, id, name, fields, missing, notes, date_order, progress)
        return _Other(long, id, PERIOD, fields)
    with blame("other_time"):
        time = time and find_field(known, time)
    fields = fields or [field for field in known if field not in (id, time)]
    if not fields:
        raise SpilloverError("The other table has no field but its keys.", "other")
    used = [id, time, *fields]
    return _Other(without_codes(table, codes_among(missing, used), used, notes), id, time, fields)


def _refuse_repeats(matching: Matching, repeated: np.ndarray) -> SpilloverError:
    own, other = matching.own, matching.other
    if other.step and own.step and STEPS.index(other.step) < STEPS.index(own.step):
        cause, parameter = f"Its periods are {other.step}s, and the data's {own.step}s. ", "combine"
    elif not other.step or not own.step:
        cause = "If it has several periods, choose the period field of both tables. "
        parameter = "time" if other.step else "other_time"
    else:
        cause, parameter = "", "other_id"
    return SpilloverError(
        f"The other table has several rows for one row of the data, which would multiply it: "
        f"{other.name_rows(repeated, 5)}. {cause}You can also combine them (combine: mean), filter "
        "that table, or leave repeated rows out (repeated: drop).",
        parameter,
        drop="repeated",
    )


def _combined(
    table: pd.DataFrame, field: str, rows: np.ndarray, group: np.ndarray, how: str
) -> Any:
    """A sum is empty if one of its parts is."""
    with blame("combine"):
        numbers = pd.Series(read_numbers(table, field)[rows]).groupby(group)
    found = numbers.agg(how)
    return pd.array(found.mask(numbers.count() < numbers.size()) if how == "sum" else found, float)


def _gathered(
    source: _Other,
    matching: Matching,
    keys: np.ndarray,
    others: np.ndarray,
    combine: str,
    repeated: str,
    notes: list[str],
) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """(cells by field, each keyed row's place among them or -1, the other table's rows used)."""
    used = np.isin(others, keys[keys >= 0])
    order = np.flatnonzero(used)[np.argsort(others[used], kind="stable")]
    opens, rows = opens_group(others[order]), matching.other.row[order]
    group, found = np.cumsum(opens) - 1, find_sorted(others[order][opens], keys)
    if combine != "none":
        columns = {f: _combined(source.table, f, rows, group, combine) for f in source.fields}
        sizes = np.bincount(group, minlength=1)
        span = " to ".join(dict.fromkeys(f"{size:,}" for size in (sizes.min(), sizes.max())))
        notes.append(f"Each new value is the {combine} of {span} rows of the other table.")
    else:
        columns = {f: typed(source.table, f, notes).take(rows[opens]) for f in source.fields}
    if combine == "none" and not opens.all():
        several = order[opens][np.bincount(group) > 1]
        if repeated == "stop":
            raise _refuse_repeats(matching, several)
        cells = np.array([distinct_texts(source.table[field])[0][rows] for field in source.fields])
        disputed = np.unique(group[(cells != cells[:, opens][:, group]).any(axis=0)])
        found = np.where(np.isin(found, disputed), -1, found)
        notes.append(
            f"The other table has {counted(len(several), 'key')} repeated: "
            f"{matching.other.name_rows(several, 8)}. Nothing was taken from the "
            f"{len(disputed):,} whose copies differ."
        )
    return columns, found, used


def _new_fields(
    source: _Other, matching: Matching, size: int, combine: str, repeated: str, notes: list[str]
) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """The new fields on all the data's rows, and which keyed rows of each table took part."""
    keys, others = row_keys(matching, notes)
    columns, taken = {}, np.full(size, -1)
    matched = np.zeros(len(keys), bool)
    used, passed_over = np.zeros(len(others), bool), np.zeros(len(others), bool)
    for empty, fields in giving_way(matching, source.table, source.fields):
        offered = others.copy()
        offered[empty] = -1
        pair = closest(matching, keys, offered) if matching.readings else (keys, offered)
        part = source._replace(fields=fields)
        gathered, found, own_used = _gathered(part, matching, *pair, combine, repeated, notes)
        taken[matching.own.row] = found
        for field, cells in gathered.items():
            whole = cells.dtype.kind in "iub"
            cells = pd.Series(cells).astype("Int64").array if whole else cells
            columns[field] = cells.take(taken, allow_fill=True)
        matched |= found >= 0
        used |= own_used
        passed_over |= np.isin(offered, keys[keys >= 0]) & ~own_used
    if passed_over.any():
        notes.append(
            "The other table has some states under two codes at once, and one was used. Passed "
            f"over: {in_brief(by_unit(matching.other, passed_over))}."
        )
    return {field: columns[field] for field in source.fields}, matched, used


def _read_keys(
    data: pd.DataFrame, id: str, time: str | None, source: _Other, order: str, notes: list[str]
) -> tuple[Panel, Panel]:
    own = read_panel(data, id, time, order, notes, fate="Joined nothing to")
    with (
        blame_instead("id", "other_id"),
        blame_instead("time", "other_time"),
        blame_instead("data", "other"),
    ):
        fate = "Of the other table, left out"
        return own, read_panel(source.table, source.id, source.time, order, notes, fate=fate)


def join_table(
    data: Any,
    other: Any,
    *,
    id: str,
    time: str | None = None,
    other_id: str | None = None,
    other_time: str | None = None,
    fields: str | Sequence[str] = (),
    name: str | None = None,
    codes: str = AS_THEY_ARE,
    other_codes: str = AS_THEY_ARE,
    combine: str = "none",
    repeated: str = "stop",
    missing: MissingCodes | None = None,
    date_order: str = "auto",
    name_field: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Add the `fields` of `other`, or all of them, to every row of `data`.

    The other table's keys are named like the data's, unless given. If its years run across, they
    become one field called `name`. `codes` and `other_codes` are systems as in `convert_codes`.
    Several rows for one of the data stop the run, unless `combine` takes their `mean`, `sum`, `min`
    or `max`. The result's `values` is the data, in its own order, with the new fields.
    """
    require_choice(combine, COMBINATIONS, "combine")
    require_choice(repeated, POLICIES, "repeated")
    table, notes, given = as_features(data).table, list[str](), as_features(other).table
    progress(0, "Reading the tables")
    chosen = _Other(given, other_id or id, other_time, list(as_fields(fields)))
    source = _other_table(chosen, time, name, missing, date_order, notes, portion(progress, 0, 0.4))
    # Codes that name no field in use are an error.
    without_codes(pd.DataFrame(), missing, [id, time, source.id, source.time, *source.fields], [])
    keyed = without_codes(table, codes_among(missing, [id, time]), [id, time], notes)
    own, theirs = _read_keys(keyed, id, time, source, date_order, notes)
    progress(0.5, "Joining")
    id = find_field(list(table.columns), id)
    words = labels_of(table).values.get(id, {}), labels_of(given).values.get(source.id, {})
    called = steady_names(keyed, id), steady_names(source.table, source.id)
    id_fields = (
        IdField("the data", id, codes, "codes", called[0], words[0]),
        IdField("the other table", source.id, other_codes, "other_codes", called[1], words[1]),
    )
    matching = match(own, theirs, id_fields, notes, portion(progress, 0.5, 0.8))
    matching.require_some("other_id")
    progress(0.8, "Joining")
    columns, matched, used = _new_fields(source, matching, len(table), combine, repeated, notes)
    progress(0.85, "Joining")
    values, names = with_keys(table, own, notes), dict[str, str]()
    for field, cells in columns.items():
        names[field] = free_name(field, "other", list(values.columns), notes)
        values[names[field]] = cells
        if cells.dtype.kind in "iuf":
            numbers = values[names[field]].to_numpy(float, na_value=np.nan)
            note_likely_codes(field, numbers, notes, labels_of(given).values.get(field))
    values.attrs[LABELS] = labels_of(values) | labels_of(given).renamed(names)
    joined = Joined(matching, values, list(names.values()), matched, used)
    progress(0.9, "Listing what is unmatched")
    parameters = {"id": id, "time": time, "other_id": source.id, "other_time": other_time}
    parameters.update(codes=codes, other_codes=other_codes, combine=combine, name=name)
    places = better_names(matching.own.names, names_in(data))
    if name_field:
        places = names_by_id(table, own.row, own.unit, own.ids, name_field)
    return replace(summarise(joined, places, notes), parameters=parameters)
