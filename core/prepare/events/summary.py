"""A count of events put into tables and words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import expand_ranges
from ...data.periods import labels
from ...report.result import Plot, Result
from ...words import counted
from .grid import Grid
from .ledger import REASONS, Ledger
from .times import UnitPeriods

_PLOT = Plot("bars", "Units with an event", "periods", "period", ["units_with_events"], "", "Units")


def summarise(cells: UnitPeriods, values: pd.DataFrame, ledger: Ledger, notes: list[str]) -> Result:
    step, (first, last) = cells.step, cells.window
    tally, uncounted = ledger
    units, counts = cells.units.source, values["events"].to_numpy()
    size = len(np.unique(cells.units.unit[cells.spans > 0]))
    periods = labels(np.arange(first, last + 1), step)
    place = expand_ranges(cells.begins - first, cells.spans)[1]
    by_period = pd.DataFrame({"period": periods}).assign(
        events=np.bincount(place, counts, len(periods)).astype(int),
        units_with_events=np.bincount(place, counts > 0, len(periods)).astype(int),
    )
    occurred, found, lost = int((counts > 0).sum()), int(counts.sum()), sum(tally.values())
    share = f"{found:,} of {counted(found + lost, 'event')}"
    if tally["repeated"]:
        share = f"{counted(found, 'event')} from {counted(found + lost, 'row')}"
    on_edges = "An event on a border that units share goes to the unit whose id sorts first."
    if isinstance(units, Grid):
        on_edges = f"{units.description} A square holds its south and west edges."
        notes = [*units.notes, *notes]
    return Result(
        algorithm="aggregateevents",
        title=f"Events by unit and {step}",
        verdict=(
            f"Counted {share} in "
            f"{counted(size, 'unit')} over {counted(len(periods), step)}, {periods[0]} to "
            f"{periods[-1]}. Of {len(values):,} unit-{step}s, {occurred:,} "
            f"({occurred / len(values):.1%}) have at least one event."
        ),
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
