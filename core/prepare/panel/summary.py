"""A new panel as a table, with an account of every record."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import distinct
from ...data.names import Names, some_places
from ...data.panel import Panel
from ...data.periods import label, labels
from ...progress import Progress
from ...report.answer import Answer
from ...report.result import Plot, Result
from ...words import counted
from ..coverage import note_longer_panel, note_partial_periods
from ..fields import free_name
from ..matching import Matching, in_brief
from .frame import Frame
from .records import Records

_METHOD = (
    "A unit has a row in each period in which it exists on any day. state is 1 where a record "
    "covers any part of the period, and onset is 1 where it was not so in the period before. since "
    "counts the periods without an event that came just before this one, so it does not give away "
    "the row's own state. Before a unit's first event it counts from the unit's beginning, or from "
    "that of the records or the panel if that is later."
)
_LABELS = {
    "table:unmatched": "Records that found no row",
    "table:periods": "By period",
    "rows": "Rows",
    "state": "In the state",
    "onset": "Onsets",
}


_PLOT = Plot(
    "lines", "Units in the state, and onsets", "periods", "period", ["state", "onset"], "", "Units"
)


class Filling(NamedTuple):
    columns: Mapping[str, np.ndarray]
    matching: Matching
    """Its other table has each record in each of its periods."""
    records: Records
    inside: np.ndarray
    """Which of those lie within the panel's periods."""
    placed: np.ndarray
    """Which found a row."""

    @property
    def outside(self) -> int:
        """The number of the records' spans that lie wholly outside the panel's periods."""
        return len(self.records.first) - len(distinct(self.matching.other.row[self.inside]))


def _account(rows: Panel, filling: Filling, notes: list[str]) -> pd.DataFrame:
    events, records, step = filling.matching.other, filling.records, str(rows.step)
    lost = filling.inside & ~filling.placed
    if records.options.once:
        # An adoption holds from the unit's first row on, whenever that is.
        lost &= ~np.isin(events.row, events.row[filling.placed])
    unmatched = filling.matching.left_over(lost, own=False)
    if len(unmatched):
        notes.append(
            f"Some records found no row, since the units lack their id, at least then: "
            f"{in_brief(unmatched)}."
        )
    if outside := filling.outside:
        notes.append(
            f"Outside the panel's periods: {outside:,} of the records' {len(records.first):,} "
            "spans."
        )
    if not records.options.once:
        (first, last), periods = records.extent(), distinct(rows.period)
        note_longer_panel("records", first.min(), last.max(), periods, step, notes)
        if not records.options.ends:
            note_partial_periods("records", records.days, periods, step, notes)
    return unmatched


def _note_first_onsets(rows: Panel, filling: Filling, notes: list[str]) -> None:
    """A list of the periods with an event cannot show an onset in its first. A list of episodes or
    adoptions dates its onsets, unless they pile up there because the source begins."""
    records, onset = filling.records, filling.columns["onset"] == 1
    opening = int(records.first.min())
    doubtful = onset & (rows.period == opening)
    count = int(doubtful.sum())
    most_later = np.bincount(rows.period[onset & ~doubtful] - opening).max(initial=0)
    lists_periods = not records.options.ends and not records.options.once
    if count > max(most_later, 1) or (count and lists_periods and rows.period.min() == opening):
        step = str(rows.step)
        notes.append(
            f"The records begin in {label(opening, step)}, so that period's "
            f"{counted(count, 'onset')} may be older (id "
            f"{rows.name_units(distinct(rows.unit[doubtful]), 5)}). If the source covers nothing "
            f"earlier, onsets are unknown there: study them from {label(opening + 1, step)}."
        )


def _with_events(result: Result, rows: Panel, filling: Filling) -> Result:
    notes = list[str]()
    unmatched, columns = _account(rows, filling, notes), filling.columns
    _note_first_onsets(rows, filling, notes)
    remedies = filling.matching.remedies(notes) if len(unmatched) else {}
    counts = pd.DataFrame({"rows": 1, "state": columns["state"], "onset": columns["onset"]})
    periods = counts.groupby(rows.period).sum()
    periods.insert(0, "period", labels(periods.index.to_numpy(), str(rows.step)))
    states, onsets = int(columns["state"].sum()), int(columns["onset"].sum())
    verdict = f"The records cover {states:,} of those rows, with {counted(onsets, 'onset')}."
    size = f"The records fill {counted(states, 'row')}, with {counted(onsets, 'onset')}"
    if len(unmatched):
        verdict += f" Records of {counted(len(unmatched), 'id')} found no row."
        lost = some_places(list(unmatched["id"]), filling.matching.other.names)
        size += f"; some records of {lost} found no row"
    elif filling.outside:
        size += f"; {counted(filling.outside, 'record lies', 'records lie')} outside its periods"
    return replace(result, answer=Answer.of(result.gist, f"{size}.")).extended(
        verdict=verdict,
        statistics={"state": states, "onset": onsets},
        tables={"unmatched": unmatched, "periods": periods.reset_index(drop=True)},
        leading=["unmatched"],
        warnings=[*notes, *filling.matching.doubts(columns["state"] == 1, filling.placed)],
        plots=[_PLOT],
        remedies=remedies,
    )


def summarise(
    frame: Frame,
    filling: Filling | None,
    group: str | None,
    names: Names,
    notes: list[str],
    progress: Progress,
) -> Result:
    """`names` are those that the user chose, if any."""
    progress(0, "Making the table")
    rows = filling.matching.own if filling else frame.rows
    rows = replace(rows, names=names or rows.names)
    step, pooled = str(rows.step), ""
    values = rows.keys().assign(**filling.columns if filling else {})
    if rows.names:
        values["name"] = np.array([rows.names.get(id) for id in rows.ids], object)[rows.unit]
    if filling and group:
        name = free_name(group, "group", list(values.columns), notes)
        values.insert(2, name, filling.records.groups[frame.group])
        pooled = f", in {counted(len(filling.records.groups), 'group')}"
    units = rows.unit_count
    span = " to ".join(label(int(end), step) for end in (rows.period.min(), rows.period.max()))
    result = Result(
        algorithm="buildpanel",
        title=f"Panel, {span}",
        answer=Answer.of(
            f"Made a panel of {counted(len(rows), 'row')}: {counted(units, 'place')} by "
            f"{rows.period_word} from {span}{pooled}."
        ),
        names=rows.names,
        verdict=f"The panel has {counted(len(rows), 'row')}: {counted(units, 'unit')} by "
        f"{rows.period_word} from {span}{pooled}.",
        n=len(rows),
        statistics={"units": units, "rows": len(rows)},
        values=values,
        step=step,
        warnings=list(dict.fromkeys(notes)),
        labels=_LABELS,
        method=_METHOD,
    )
    progress(0.5, "Making the table")
    return _with_events(result, rows, filling) if filling else result
