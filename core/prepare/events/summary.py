"""A count of events put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import expand_ranges
from ...data.names import Names, spoken
from ...data.periods import labels
from ...report.answer import Answer
from ...report.result import Plot, Result
from ...words import counted, percent
from .grid import Grid
from .ledger import REASONS, Ledger
from .times import UnitPeriods

_PLOT = Plot("bars", "Units with an event", "periods", "period", ["units_with_events"], "", "Units")
_WHY = {
    "no_date": "for want of a readable date",
    "before_first": "for falling before the first period",
    "after_last": "for falling after the last period",
    "no_location": "for want of coordinates",
    "vague_place": "for too vague a place",
    "vague_date": "for too vague a date",
    "outside_units": "for lying outside the map",
    "wrong_year": "for a date that contradicts the year",
}


def _busiest(cells: UnitPeriods, counts: np.ndarray, names: Names) -> str:
    """The unit with most events, if there is just one and it has a name."""
    totals = np.bincount(np.repeat(cells.units.unit, cells.spans), counts).astype(int)
    ids = cells.units.ids[np.flatnonzero(totals == totals.max())]
    if len(ids) > 1 or ids[0] not in names:
        return ""
    return f"; {spoken(ids, names)[0]} has the most ({totals.max():,})"


def losses_in_words(tally: Mapping[str, int]) -> str:
    """A row that repeats a counted event is no loss."""
    lost = {reason: tally[reason] for reason in _WHY if tally[reason]}
    if not lost:
        return "No event was left out."
    chief, total = max(lost, key=lost.__getitem__), sum(lost.values())
    some = f", {lost[chief]:,} of them" if len(lost) > 1 else ""
    return f"Left out {total:,} more{some} {_WHY[chief]}."


def _by_period(cells: UnitPeriods, counts: np.ndarray) -> pd.DataFrame:
    first, last = cells.window
    periods = labels(np.arange(first, last + 1), cells.step)
    place = expand_ranges(cells.begins - first, cells.spans)[1]
    return pd.DataFrame({"period": periods}).assign(
        events=np.bincount(place, counts, len(periods)).astype(int),
        units_with_events=np.bincount(place, counts > 0, len(periods)).astype(int),
    )


def summarise(cells: UnitPeriods, values: pd.DataFrame, ledger: Ledger, notes: list[str]) -> Result:
    step, (tally, uncounted) = cells.step, ledger
    units, counts = cells.units.source, values["events"].to_numpy()
    size, names = len(np.unique(cells.units.unit[cells.spans > 0])), cells.units.names_by_id
    by_period = _by_period(cells, counts)
    periods = list(by_period["period"])
    occurred, found, lost = int((counts > 0).sum()), int(counts.sum()), sum(tally.values())
    share = f"{found:,} of {counted(found + lost, 'event')}"
    if tally["repeated"]:
        share = f"{counted(found, 'event')} from {counted(found + lost, 'row')}"
    on_edges = "An event on a border that units share goes to the unit whose id sorts first."
    if isinstance(units, Grid):
        on_edges = f"{units.description} A square holds its south and west edges."
        notes = [*units.notes, *notes]
    span = counted(len(periods), step)
    made = f"Counted {counted(found, 'event')} in {counted(size, 'place')} over {span}"
    return Result(
        algorithm="aggregateevents",
        title=f"Events by unit and {step}",
        answer=Answer.of(f"{made}{_busiest(cells, counts, names)}.", losses_in_words(tally)),
        verdict=(
            f"Events were counted in {counted(size, 'unit')} over {span}, {periods[0]} to "
            f"{periods[-1]}. That takes in {share}. Of {len(values):,} unit-{step}s, {occurred:,} "
            f"({percent(occurred / len(values), 3)}) have at least one event."
        ),
        names=names,
        n=len(values),
        statistics={
            "events": found + lost,
            "counted": found,
            "not_counted": lost,
            **tally,
            "units": size,
            "periods": len(periods),
            "occurred": occurred,
        },
        tables={"periods": by_period, "not_counted": uncounted},
        values=values,
        step=step,
        warnings=notes,
        plots=[replace(_PLOT, title=f"Events per {step}", y=["events"], y_label="Events"), _PLOT],
        labels={
            **{name: f"Not counted: {words}" for name, words in REASONS.items()},
            "occurred": f"Unit-{step}s with an event",
            "table:not_counted": "Events not counted",
        },
        method=(
            "Each event counts once, in the calendar period of its date and in the polygon that "
            "holds its point, without snapping. " + on_edges
        ),
    )
