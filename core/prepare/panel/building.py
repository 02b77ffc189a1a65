"""A panel of units by periods, with each one's state, onsets and time since its last event."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import limits
from ...arrays import expand_ranges, find_sorted, pair_keys
from ...data.codes.systems import AS_THEY_ARE
from ...data.columns import find_field
from ...data.features import as_features
from ...data.ids import code_ids
from ...data.labels import labels_of
from ...data.missing import MissingCodes, codes_among, without_codes
from ...data.names import Names
from ...data.panel import Panel, read_panel
from ...data.periods import EVER, STEPS, read_ends
from ...data.variables import as_fields
from ...errors import SpilloverError, blame, require_choice
from ...networks.runs import Runs
from ...progress import Progress, in_batches, portion, silent
from ...report.result import Result
from ..matching import IdField, IdFields, match
from .frame import Frame, Lives, lay_out, read_lives, windows
from .records import Records, read_records
from .spans import SpanOptions
from .summary import Filling, summarise

_FILLING, _BATCH = "Filling the panel", 500_000


def _spelt_out(records: Records, frame: Frame) -> tuple[Panel, np.ndarray]:
    """Each record in each of its periods; `row` says which. Of the time before the panel, only its
    last period matters. Also whether each lies within the panel's periods.
    """
    opening, closing = frame.first[records.group], frame.last[records.group]
    end = np.minimum(EVER if records.options.once else records.last, closing)
    start = np.maximum(records.first, np.minimum(end, opening - 1))
    count = np.maximum(end - start + 1, 0)
    limits.require_within(
        int(count.sum()), limits.UNIT_PERIODS, "periods of records", "Use longer periods.", "step"
    )
    record, period = expand_ranges(start, count)
    inside = period >= opening[record]
    if not inside.any():
        raise SpilloverError("No record falls in the panel's periods. Check its dates.", "start")
    return Panel(records.ids, records.unit[record], period, frame.rows.step, record), inside


def _fill(
    frame: Frame, records: Records, fields: IdFields, notes: list[str], progress: Progress
) -> Filling:
    rows, group = frame.rows, frame.group
    events, inside = _spelt_out(records, frame)
    progress(0.1, _FILLING)
    matching = match(rows, events, fields, notes, portion(progress, 0.1, 0.2))
    progress(0.2, _FILLING)
    matching.require_some("record_id")
    start = min(rows.period.min(), events.period.min())
    length = int(rows.period.max(initial=events.period.max()) - start) + 2

    def keys(own: np.ndarray, place: np.ndarray, period: np.ndarray) -> np.ndarray:
        series = pair_keys(own, place + 1, matching.size + 1)
        return pair_keys(series, period - start, length)

    known = matching.other_place >= 0
    key = keys(group, matching.place, rows.period)
    theirs = keys(records.group[events.row], matching.other_place, events.period)
    progress(0.3, _FILLING)
    active, count = np.unique(theirs[known], return_counts=True)
    batches = in_batches(len(key), _BATCH, portion(progress, 0.4, 0.8), _FILLING)
    place = np.concatenate([np.searchsorted(active, key[batch]) for batch in batches])
    padded = np.append(active, -1)
    now, before = np.where(padded[place] == key, place, -1), padded[place - 1]
    progress(0.8, _FILLING)
    opening = np.minimum(records.extent()[0], frame.first)[group]
    quiet = rows.period - np.maximum(frame.births[rows.unit], opening)
    since = np.where(before // length == key // length, key - before - 1, quiet)
    state = now >= 0
    columns = {
        "state": state.astype(np.int64),
        "onset": (state & (before != key - 1)).astype(np.int64),
        "since": since,
        "records": np.append(count, 0)[now],
    }
    progress(0.9, _FILLING)
    has_row = np.bincount(now[state], minlength=len(active)) > 0
    placed = np.append(has_row, False)[find_sorted(active, theirs)] & known
    return Filling(columns, matching, records, inside, placed)


def build_panel(
    units: Any = None,
    records: Any = None,
    *,
    id: str | None = None,
    valid_from: str | None = None,
    valid_to: str | None = None,
    step: str = "year",
    first: object = None,
    last: object = None,
    record_id: str | Sequence[str] = (),
    start: str | Sequence[str] = (),
    end: str | Sequence[str] = (),
    once: bool = False,
    group: str | None = None,
    open_end: str = "continues",
    codes: str = AS_THEY_ARE,
    record_codes: str = AS_THEY_ARE,
    missing: MissingCodes | None = None,
    date_order: str = "auto",
    name_field: str | None = None,
    progress: Progress = silent,
) -> Result:
    """A row for each of the `units` in each `step` from `first` to `last` in which it exists.

    A row of `records` sets the `state` to 1 for the units that its `record_id` fields name, from
    `start` to `end`; several such fields make pairs, and fields of months and days join their
    years. A start of 0, 9999 or 'never' among years is no event. Without an `end` it fills one
    period, or with `once` all that follow. An empty end `continues`, or with `open_end="ends"` is
    the start. Each value of `group`, such as a policy, gets a panel of its own. `codes` and
    `record_codes` are systems as in `convert_codes`. Without `units`, they are those that the
    records name.

    The result's `values` also has `onset`, the number of `records`, and `since`: the periods
    without an event that came just before this one.
    """
    require_choice(step, STEPS, "step")
    require_choice(open_end, ("continues", "ends"), "open_end")
    if units is None and records is None:
        raise SpilloverError("Choose the units, the records, or both.", "units")
    if units is not None and not id:
        raise SpilloverError("Choose the units' id field.", "id")
    ids, starts, ends = as_fields(record_id or id), as_fields(start), as_fields(end)
    own, theirs = [id, valid_from, valid_to], [*ids, *starts, *ends, group]
    notes, lives, listed, words = list[str](), None, None, dict[str, str]()
    chosen_names: Names = {}
    progress(0, "Reading the tables")
    if units is not None:
        stray = {f: c for f, c in (missing or {}).items() if f not in codes_among(missing, theirs)}
        own_codes = {**stray, **codes_among(missing, own)}
        table = without_codes(as_features(units).table, own_codes, own, notes)
        lives = read_lives(table, str(id), [valid_from, valid_to], step, date_order, notes)
        if name_field:
            chosen_names = read_panel(table, str(id), None, "auto", [], name_field=name_field).names
    if records is not None:
        their_codes = codes_among(missing, theirs) if lives else missing
        table = without_codes(as_features(records).table, their_codes, theirs, notes)
        if not ids:
            raise SpilloverError("Choose the field that names each record's units.", "record_id")
        with blame("record_id"):
            words = dict(labels_of(table).values.get(find_field(list(table.columns), ids[0]), {}))
        options = SpanOptions(
            starts, ends, step, bool(once), open_end=open_end, date_order=date_order
        )
        known = set(lives.ids if lives else ())
        system = codes if record_codes == AS_THEY_ARE else record_codes
        report = portion(progress, 0.1, 0.3)
        listed = read_records(table, ids, group, known, system, options, notes, report)
    if lives is None:
        named = listed.ids if listed else code_ids(np.array([]))[1]
        lives = Lives(named, {}, Runs.always(len(named)))
        codes = record_codes = AS_THEY_ARE
        if listed and len(np.unique(listed.unit)) == len(named):
            notes.append("The units are those that the records name, so none is without an event.")
    progress(0.3, "Building the panel")
    bounds = windows(lives, listed, read_ends(first, last, step, date_order, notes), step)
    frame = lay_out(lives, *bounds, step)
    filling, report = None, portion(progress, 0.4, 0.8)
    report(0, _FILLING)
    if listed is not None:
        fields = (
            IdField("the units", id or "", codes, "codes", lives.names, {}),
            IdField("the records", "".join(ids), record_codes, "record_codes", listed.names, words),
        )
        filling = _fill(frame, listed, fields, notes, report)
    given = {"id": id, "step": step, "start": starts, "end": ends, "once": once, "group": group}
    result = summarise(frame, filling, group, chosen_names, notes, portion(progress, 0.8, 1))
    return replace(result, parameters=given)
