"""A count of events put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.periods import labels
from ...report.result import Plot, Result
from ...words import counted
from .grid import Grid
from .ledger import REASONS


def summarise(
    values: pd.DataFrame,
    offset: np.ndarray,
    size: int,
    window: tuple[int, int],
    tally: Mapping[str, int],
    uncounted: pd.DataFrame,
    units: Any,
    parameters: Mapping[str, Any],
    notes: list[str],
) -> Result:
    """`offset` is each row's period, counted from the first. `size` is the number of units."""
    step, counts = parameters["step"], values["events"].to_numpy()
    periods = labels(np.arange(window[0], window[1] + 1), step)
    by_period = pd.DataFrame(
        {
            "period": periods,
            "events": np.bincount(offset, counts, len(periods)).astype(int),
            "units_with_events": np.bincount(offset, counts > 0, len(periods)).astype(int),
        }
    )
    occurred, found, lost = int((counts > 0).sum()), int(counts.sum()), sum(tally.values())
    share = f"{found:,} of {counted(found + lost, 'event')}"
    if tally["repeated"]:
        share = f"{counted(found, 'event')} from {counted(found + lost, 'row')}"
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
        parameters=parameters,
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
        warnings=[*(units.notes if isinstance(units, Grid) else ()), *notes],
        plots=[
            Plot("bars", title, "periods", "period", [y], y_label=noun)
            for title, y, noun in (
                (f"Events per {step}", "events", "Events"),
                ("Units with an event", "units_with_events", "Units"),
            )
        ],
        labels={
            **{name: f"Not counted: {words}" for name, words in REASONS.items()},
            "occurred": f"Unit-{step}s with an event",
            "table:not_counted": "Events not counted",
        },
        method=(
            "Each event counts once, in the calendar period of its date and in the polygon that "
            "holds its point, without snapping. "
            + (
                f"{units.description} A square holds its south and west edges."
                if isinstance(units, Grid)
                else "An event on a border that units share goes to the unit whose id sorts first."
            )
        ),
    )
