"""Another table's fields added to the data, by unit or by unit and period. No row is multiplied."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import find_sorted, opens_group, pair_keys
from ..data.codes.systems import AS_THEY_ARE
from ..data.columns import distinct_texts, find_field
from ..data.features import as_features
from ..data.labels import LABELS, labels_of
from ..data.missing import MissingCodes, codes_among, note_likely_codes, without_codes
from ..data.numbers import read_numbers
from ..data.panel import POLICIES, Panel, read_panel
from ..data.periods import STEPS, first_day, last_day, period_of
from ..data.variables import as_fields
from ..errors import SpilloverError, blame, blame_instead, require_choice
from ..progress import Progress, silent
from ..report.result import Result
from ..words import counted
from .across import PERIOD, dated_fields, lengthened
from .fields import free_name, typed, with_keys
from .join_summary import Joined, summarise
from .matching import Matching, by_unit, in_brief, match

COMBINATIONS = ("none", "mean", "sum", "min", "max")


@dataclass(frozen=True)
class _Other:
    table: pd.DataFrame
    id: str
    time: str | None
    fields: list[str]


def _other_table(
    table: pd.DataFrame,
    id: str,
    time: str | None,
    own_time: str | None,
    fields: Sequence[str],
    name: str | None,
    missing: MissingCodes | None,
    notes: list[str],
) -> _Other:
    """With its keys found, its codes emptied, and any years across turned into rows."""
    known = list(table.columns)
    with blame("other_id"):
        id = find_field(known, id)
    with blame("fields"):
        fields = [find_field(known, field) for field in fields]
    if own_time and not time and not name:
        with suppress(SpilloverError):
            time = find_field(known, own_time)
            notes.append(f"The other table's '{time}' was taken as its period.")
    across = {field for own in dated_fields(known).values() for field in own.values()}
    if not time and (name or (own_time and across and across >= set(fields))):
        if not own_time:
            raise SpilloverError("Years across need the field with the data's period.", "time")
        table = without_codes(table, codes_among(missing, [id]), [id], notes)
        with blame("other"):
            long, fields = lengthened(table, id, name, fields, missing, notes)
        return _Other(long, id, PERIOD, fields)
    with blame("other_time"):
        time = time and find_field(known, time)
    fields = fields or [field for field in known if field not in (id, time)]
    if not fields:
        raise SpilloverError("The other table has no field but its keys.", "other")
    used = [id, time, *fields]
    return _Other(without_codes(table, codes_among(missing, used), used, notes), id, time, fields)


def _in_steps(rows: Panel, step: str | None) -> np.ndarray:
    """A week belongs to the month or year that has most of it."""
    if not step or step == rows.step:
        return rows.period * bool(step)
    first, last = (day(rows.period, str(rows.step)) for day in (first_day, last_day))
    return period_of(first + (last - first) // 2, step)


def _keys(matching: Matching, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Equal in the rows that belong together, and -1 in those of an unknown unit."""
    own, other = matching.own, matching.other
    step = max(own.step, other.step, key=STEPS.index) if own.step and other.step else None
    if step and step != own.step:
        notes.append(f"Each {own.step} got the value of its {step}, which is not divided up.")
    periods = _in_steps(own, step), _in_steps(other, step)
    start = min(period.min() for period in periods)
    keys, others = (
        np.where(place < 0, -1, pair_keys(period - start, place, matching.size))
        for period, place in zip(periods, (matching.place, matching.other_place))
    )
    if not matching.readings:
        return keys, others
    keys, chosen = _closest(matching, keys, others)
    passed_over = np.isin(others, keys[keys >= 0] // 4) & ~np.isin(chosen, keys[keys >= 0])
    if passed_over.any():
        notes.append(
            "The other table has some states under two codes at once, and one was used. Passed "
            f"over: {in_brief(by_unit(other, passed_over))}."
        )
    return keys, chosen


def _closest(
    matching: Matching, keys: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Finer keys. A table may have a state under two codes: in the year in which it was renumbered,
    or both as it was and within today's borders. The code most like the data's is taken."""
    own, theirs = (2 * ~one.current + one.doubtful for one in matching.readings or ())
    if matching.other.step and not matching.own.step:
        # All periods count, each under the code that suits it best.
        best = pd.Series(theirs).groupby([others, matching.other.period]).transform("min")
        own, theirs = 0 * own, 1 * (theirs > best.to_numpy())
    keys, others = (
        np.where(keys < 0, -1, 4 * keys + own),
        np.where(others < 0, -1, 4 * others + theirs),
    )
    found = keys
    for unlike in (1, 2, 3):
        found = np.where((keys < 0) | np.isin(found, others), found, keys ^ unlike)
    return found, others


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
    found = numbers.agg(how).to_numpy()
    return pd.array(
        np.where(numbers.count() < numbers.size(), np.nan, found) if how == "sum" else found, float
    )


def _gathered(
    source: _Other, matching: Matching, combine: str, repeated: str, notes: list[str]
) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """The new fields on the data's keyed rows, and which rows of each table took part."""
    keys, others = _keys(matching, notes)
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
        columns = {field: typed(source.table, field).take(rows[opens]) for field in source.fields}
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
    source = _other_table(
        given, other_id or id, other_time, time, as_fields(fields), name, missing, notes
    )
    # Codes that name no field in use are an error.
    without_codes(pd.DataFrame(), missing, [id, time, source.id, source.time, *source.fields], [])
    keyed = without_codes(table, codes_among(missing, [id, time]), [id, time], notes)
    own, theirs = _read_keys(keyed, id, time, source, date_order, notes)
    progress(0.5, "Joining")
    id = find_field(list(table.columns), id)
    words = labels_of(table).values.get(id, {}), labels_of(given).values.get(source.id, {})
    matching = match(own, theirs, (codes, other_codes), words, ("codes", "other_codes"), notes)
    matching.require_some(
        ("the data", "the other table"), (id, source.id), ("other_id", "codes", "other_codes")
    )
    columns, found, used = _gathered(source, matching, combine, repeated, notes)
    values, taken = with_keys(table, own, notes), np.full(len(table), -1)
    taken[own.row], names = found, dict[str, str]()
    for field, cells in columns.items():
        names[field] = free_name(field, "other", list(values.columns), notes)
        cells = pd.Series(cells).astype("Int64").array if cells.dtype.kind in "iub" else cells
        values[names[field]] = cells.take(taken, allow_fill=True)
        if cells.dtype.kind in "iuf":
            note_likely_codes(field, values[names[field]].to_numpy(float, na_value=np.nan), notes)
    values.attrs[LABELS] = labels_of(values) | labels_of(given).renamed(names)
    joined = Joined(matching, values, list(names.values()), found >= 0, used, (codes, other_codes))
    parameters = {"id": id, "time": time, "other_id": source.id, "other_time": other_time}
    parameters.update(codes=codes, other_codes=other_codes, combine=combine, name=name)
    return replace(summarise(joined, (id, source.id), notes), parameters=parameters)
