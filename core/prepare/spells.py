"""From a table of units and periods with an event field to spells, with time by the calendar."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import opens_group
from ..data.columns import column
from ..data.features import as_features, names_in
from ..data.missing import MissingCodes, without_codes
from ..data.numbers import read_numbers
from ..data.panel import Panel, read_panel, without_repeats
from ..data.periods import labels, read_periods, spans_in
from ..data.strides import with_stride
from ..data.variables import as_binary, read_variable
from ..errors import SpilloverError, blame, require_choice
from ..inference.survival import curves
from ..progress import Progress, silent
from ..report.answer import Answer
from ..report.result import Result
from ..words import as_noun, counted, listing, short_name
from .coverage import note_silent_ends
from .fields import add_own_fields

_COUNTS = {
    "auto": "Every period with the event ends a spell.",
    "onset": "A run of periods with the event is one event, and the next spell begins after it.",
    "incidence": "Every period with the event ends a spell.",
    "first": "Only a unit's first event counts, and it is not at risk afterwards.",
}


def build_spells(
    data: Any,
    *,
    id: str,
    time: str,
    y: str,
    count: str = "auto",
    origin: str | None = None,
    rows: str = "period",
    event_value: object = None,
    missing: MissingCodes | None = None,
    repeated: str = "stop",
    date_order: str = "auto",
    name_field: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Number the spells between events, and count the time in each.

    `count` says what a run of events is: one event (`onset`), one in each period (`incidence`), or
    the end of the unit's only spell (`first`). `auto` stops if there are runs. `origin` is a field
    with the period in which each unit's first spell began. The result's `values` has a row for
    each `period` or each `spell`, as `rows` says.
    """
    require_choice(count, tuple(_COUNTS), "count")
    require_choice(rows, ("period", "spell"), "rows")
    if not time:
        raise SpilloverError("Spells need the field that holds the period.", "time")
    given, notes = as_features(data).table, list[str]()
    table = without_codes(given, missing, [y, origin, id, time], notes)
    progress(0, "Reading the data")
    panel = read_panel(table, id, time, date_order, notes, names_in(data), name_field=name_field)
    panel = with_stride(panel, time, notes)
    progress(0.1, "Reading the data")
    with blame("y"):
        happened = as_binary(read_variable(table, y, True, notes), event_value, notes)
    # All fields are carried over, so copies of a row must agree in all of them.
    keys = (column(table, id).name, column(table, time).name)
    others = (name for name in table if name not in keys and str(name).lower() != "fid")
    compared = (_comparable(table, name) for name in others)
    progress(0.2, "Reading the data")
    panel = without_repeats(panel, id, compared, repeated, notes)
    progress(0.3, "Reading the data")
    panel = panel.take(np.lexsort((panel.period, panel.unit)))
    known = ~np.isnan(happened[panel.row])
    if not known.all():
        notes.append(
            f"'{y}' is missing in {counted(int((~known).sum()), 'row')}, which belong to no spell: "
            f"{panel.name_rows(~known, 5)}."
        )
    seen, event = panel.take(known), happened[panel.row[known]] == 1
    progress(0.4, "Counting time")
    began, dated = _beginnings(table, seen, origin, date_order, notes)
    at_risk = _at_risk(seen, event, dated & (began == seen.period), count, y, notes)
    progress(0.5, "Counting time")
    spells = _spells(seen, event, at_risk, began, dated)
    spells.index = np.flatnonzero(known)[at_risk]
    progress(0.6, "Counting time")
    exposed = panel.take(spells.index.to_numpy())
    whole = _whole_spells(spells, exposed)
    _note_doubtful_times(spells, whole, exposed, notes)
    if count != "first":
        note_silent_ends(y, seen.period, event, seen.step or "year", notes)
    progress(0.7, "Copying the fields")
    if rows == "spell":
        values, source = whole.copy(), exposed.row[opens_group(spells["spell"].to_numpy())]
    else:
        values, source, place = panel.keys(), panel.row, np.full(len(panel), -1)
        place[spells.index] = np.arange(len(spells))
        for name, cells in spells.items():
            progress(0.8, "Copying the fields")
            values[name] = pd.array(cells.to_numpy(), "Int64").take(place, allow_fill=True)
    add_own_fields(values, table, source, {"id": id, "period": time}, "source", notes)
    progress(0.9, "Copying the fields")
    parameters = {"id": id, "time": time, "y": y, "count": count, "origin": origin, "rows": rows}
    result = _summarise(panel, spells, whole, y, count, notes)
    step = panel.step if rows == "period" else None
    answer = _answer(result, y, unused=len(table) - len(seen))
    return replace(result, answer=answer, parameters=parameters, values=values, step=step)


def _answer(result: Result, y: str, unused: int) -> Answer:
    made = result.statistics
    found = (
        f"Made {counted(made['spells'], 'spell')} of waiting for {short_name(as_noun(y))}, in "
        f"{counted(made['units'], 'place')}: {made['events']:,} ending with the event, and "
        f"{made['censored']:,} without."
    )
    lost = [f"{counted(unused, 'row')} could not be used"] if unused else []
    if made["left_censored"]:
        lost.append(f"{counted(made['left_censored'], 'spell has', 'spells have')} no known start")
    return Answer.of(found, f"{listing(lost)}." if lost else "")


def _summarise(
    panel: Panel, spells: pd.DataFrame, whole: pd.DataFrame, y: str, count: str, notes: list[str]
) -> Result:
    start, end, ended = (spells[name].to_numpy() for name in ("start", "end", "event"))
    statistics = {
        "units": int(whole["id"].nunique()),
        "spells": len(whole),
        "events": int(ended.sum()),
        "censored": int(whole["censored"].sum()),
        "left_censored": int(whole["left_censored"].sum()),
        "rows_at_risk": len(spells),
    }
    if not ended.any():
        notes.append(f"'{y}' has no events that end a spell, so no duration model can be fitted.")
    return Result(
        algorithm="buildspells",
        title=f"Spells until {as_noun(y)}",
        verdict=(
            f"The panel of '{y}' was cut into {counted(len(whole), 'spell')} in "
            f"{counted(statistics['units'], 'unit')}: {statistics['events']:,} with the event, and "
            f"{statistics['censored']:,} censored. {_COUNTS[count]} "
            f"The longest lasts {counted(int(end.max()), panel.period_word)}."
        ),
        n=len(panel),
        names=panel.names,
        statistics=statistics,
        tables={"survival": curves.kaplan_meier(start, end, ended == 1, 0.95)},
        warnings=notes,
        caution="" if ended.any() else "no events",
        plots=[curves.survival_plot()],
        labels={
            **curves.LABELS,
            "table:survival": "Survival curve",
            "left_censored": "Left-censored (beginning unknown)",
        },
        method=(
            f"A row covers the time from its start to its end, in {panel.period_word}s since the "
            "spell began. Time goes by the calendar, so the clock runs on through a gap. "
            f"{_COUNTS[count]}"
        ),
    )


def _comparable(table: pd.DataFrame, field: str) -> np.ndarray:
    try:
        return read_numbers(table, field)
    except SpilloverError:
        return pd.factorize(table[field])[0].astype(float)


def _at_risk(
    panel: Panel, event: np.ndarray, born: np.ndarray, count: str, y: str, notes: list[str]
) -> np.ndarray:
    """The panel is sorted by unit, then period. `born` marks a unit's known first period."""
    opens = opens_group(panel.unit)
    steps = np.diff(panel.period, prepend=0)
    spacing = int(np.gcd.reduce(steps[~opens]))
    if spacing > 1:
        raise SpilloverError(
            f"A row counts as one period at risk. {panel.lag_advice(np.ones(len(panel), bool))}",
            "time",
        )
    again, underway = event & np.roll(event, 1) & ~opens & (steps == 1), event & opens & ~born
    if count == "auto" and again.any():
        raise SpilloverError(
            f"'{y}' has runs of events, in {counted(int(again.sum()), 'row')} that follow another "
            f"event ({panel.name_rows(again, 5)}). Say whether a run is one event, as the years of "
            "a war are, or an event in each period, as coups are (count: onset or incidence).",
            "count",
        )
    at_risk = np.ones(len(panel), bool)
    if count == "onset":
        at_risk = ~again & ~underway
    elif count == "first":
        before = np.cumsum(event) - event
        at_risk = (before == np.maximum.accumulate(np.where(opens, before, 0))) & ~underway
    if underway.any():
        fate = {
            "onset": "The onset was not seen, so their spells begin after that run.",
            "first": "When it happened is unknown, so they have no spell.",
        }
        notes.append(
            f"{counted(int(underway.sum()), 'unit opens', 'units open')} in the event "
            f"({panel.name_rows(underway, 5)}). {fate.get(count, 'Each counts as a new event.')}"
        )
    if not at_risk.any():
        raise SpilloverError(f"No row is at risk: '{y}' never shows a period before an event.", "y")
    return at_risk


def _beginnings(
    table: pd.DataFrame, panel: Panel, origin: str | None, date_order: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the first period of its unit's first spell, and whether `origin` gave it."""
    opens = opens_group(panel.unit)
    first = np.flatnonzero(opens)[np.cumsum(opens) - 1]
    if not origin:
        return panel.period[first], np.zeros(len(panel), bool)
    with blame("origin"):
        given = read_periods(column(table, origin), origin, date_order, notes)
    began = spans_in(given.numbers, given.numbers, given.step, panel.step or "year")[0]
    by_unit = pd.Series(np.where(given.known, began, np.nan)[panel.row]).groupby(panel.unit)
    earliest = by_unit.transform("min").to_numpy()
    began, dated = np.nan_to_num(earliest).astype(np.int64), ~np.isnan(earliest)
    several = opens & (by_unit.transform("max").to_numpy() > earliest)
    ancient = opens & dated & (panel.period - began > 1000)
    for rows, finding in (
        (several, "has several values, of which the earliest was used"),
        (ancient, "is over 1,000 periods earlier, and may be a code for missing"),
    ):
        if rows.any():
            notes.append(f"'{origin}' {finding}, for {panel.name_rows(rows, 5)}.")
    late = opens & dated & (began > panel.period)
    if late.any():
        raise SpilloverError(
            f"'{origin}' is later than the unit's first row for {panel.name_rows(late, 8)}. "
            "Correct it, or filter out the rows before it.",
            "origin",
        )
    return np.where(dated, began, panel.period[first]), dated


def _spells(
    panel: Panel, event: np.ndarray, at_risk: np.ndarray, began: np.ndarray, dated: np.ndarray
) -> pd.DataFrame:
    """The new columns, for the rows at risk."""
    opens, place = opens_group(panel.unit), np.arange(len(panel))
    anchor = np.maximum.accumulate(np.where(opens | np.roll(event, 1), place, 0))
    zero = np.where(opens[anchor], began - 1, panel.period[anchor - 1])
    end, new = (panel.period - zero)[at_risk], opens_group(anchor[at_risk])
    columns = {
        "spell": np.cumsum(new),
        "start": end - 1,
        "end": end,
        "event": event[at_risk],
        "censored": np.append(new[1:], True) & ~event[at_risk],
        "left_censored": (opens[anchor] & ~dated)[at_risk],
    }
    return pd.DataFrame(columns).astype(np.int64)


def _whole_spells(spells: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    first = opens_group(spells["spell"].to_numpy())
    last, step = np.append(first[1:], True), panel.step or "year"
    whole = spells[last].reset_index(drop=True).assign(start=spells["start"].to_numpy()[first])
    whole.insert(0, "id", panel.ids[panel.unit[first]])
    return whole.assign(
        first_period=labels(panel.period[first], step), last_period=labels(panel.period[last], step)
    )


def _note_doubtful_times(
    spells: pd.DataFrame, whole: pd.DataFrame, panel: Panel, notes: list[str]
) -> None:
    opens, start = opens_group(spells["spell"].to_numpy()), spells["start"].to_numpy()
    gaps = np.where(
        opens, (start > 0) & ~opens_group(panel.unit), start != np.roll(spells["end"], 1)
    )
    if gaps.any():
        notes.append(
            f"Periods are skipped before {panel.name_rows(gaps, 8)}. The clock ran on through "
            f"{counted(int(gaps.sum()), 'such gap')}. A row for a whole spell takes them as time "
            "without the event; rows for periods leave them unobserved."
        )
    unknown = whole["id"][whole["left_censored"] == 1]
    if len(unknown):
        notes.append(
            f"{counted(len(unknown), 'spell was', 'spells were')} under way at the unit's first "
            f"row (id {listing(unknown, 5)}), and time counts from that row. If they began "
            "earlier, give the field that says when (origin). The column left_censored marks them."
        )
