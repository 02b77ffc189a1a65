"""Events counted by unit and period, with every event accounted for."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import expand_ranges, opens_group
from ..errors import SpilloverError, blame, require_choice
from ..progress import Progress, portion, silent
from ..result import Plot, Result
from ..words import counted
from .event_ledger import REASONS, account
from .event_placing import place_events
from .event_points import event_coordinates
from .event_sources import event_fields, too_vague
from .event_times import event_dates, event_window
from .features import as_features
from .fields import add_own_fields
from .grid import Grid
from .numbers import read_numbers
from .periods import STEPS, label, labels, period_of, read_window
from .units import read_units


def aggregate_events(
    events: Any,
    units: Any,
    id: str = "id",
    date: str | None = None,
    *,
    step: str = "month",
    sum: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    first: object = None,
    last: object = None,
    place_precision: str | None = None,
    worst_place: int | None = None,
    date_precision: str | None = None,
    worst_date: int | None = None,
    valid_from: str | None = None,
    valid_to: str | None = None,
    date_order: str = "auto",
    progress: Progress = silent,
) -> Result:
    """Count events in each polygon of `units` and each period.

    `events` has point geometry, or the fields `lon` and `lat` in degrees. An event counts once,
    in the period of its date and the polygon that holds its point. The result's `values` has a
    row for every unit and period, with `events`, `total` (the sum of the field `sum`, or else
    the count), `occurred` (0 or 1) and the units' own fields.

    `units` may come from `build_grid`. An event is left out if its code in the field
    `place_precision` is above `worst_place`, and likewise for its date. The fields of UCDP GED and
    ACLED files need not be named, apart from `sum`.
    """
    require_choice(step, STEPS, "step")
    notes: list[str] = []
    source = as_features(events)
    if not len(source.table):
        raise SpilloverError("There are no events. Check the filter or selection.", "events")
    given = {
        "date": date,
        "lon": lon,
        "lat": lat,
        "place_precision": place_precision,
        "date_precision": date_precision,
    }
    date, lon, lat, place_precision, date_precision = event_fields(source, given, notes).values()
    if not date:
        raise SpilloverError("Choose the field that holds the events' dates.", "date")
    vague = [
        too_vague(source.table, "place", place_precision, worst_place, notes),
        too_vague(source.table, "date", date_precision, worst_date, notes),
    ]
    places = read_units(as_features(units), id, notes, valid_from, valid_to, date_order)
    progress(0.02, "Reading dates")
    with blame("date"):
        dates = event_dates(source.table, date, step, date_order, notes)
    dated, period = ~np.isnat(dates.days), period_of(dates.days, step)
    window = event_window(
        dates.days[dated], date, step, *read_window(first, last, step, date_order, notes)
    )
    begins, ends = places.reigns(step)
    begins, ends = np.maximum(begins, window[0]), np.minimum(ends, window[1])
    spans = np.maximum(ends - begins + 1, 0)
    limits.require_within(
        int(spans.sum()),
        limits.UNIT_PERIODS,
        "unit-periods",
        "Choose longer periods, a shorter span of time or fewer units.",
        "step",
    )
    progress(0.1, "Reading coordinates")
    amounts = _amounts(source.table, sum)
    coordinates, space = event_coordinates(source, lon, lat)
    hits = place_events(coordinates, space, places, notes, portion(progress, 0.15, 0.85))
    usable = dated[hits.point] & (period[hits.point] >= begins[hits.shape])
    usable &= (period[hits.point] <= ends[hits.shape]) & ~(vague[0] | vague[1])[hits.point]
    event, shape, border = hits.point[usable], hits.shape[usable], hits.on_border[usable]
    day = dates.days[event].astype(np.int64)
    defunct = (day < places.start[shape]) | (day > places.end[shape])
    order = np.lexsort((shape, border, defunct, event))
    chosen = order[opens_group(event[order])]
    contested = int((np.bincount(event) > 1).sum())
    event, shape = event[chosen], shape[chosen]
    if contested:
        notes.append(
            f"Found {counted(contested, 'event')} on a shared border or where units overlap. "
            "Each counts once, in the unit whose id sorts first."
        )

    progress(0.85, "Counting")
    reason = np.select(
        [~dated, period < window[0], period > window[1], np.isnan(coordinates).any(axis=1), *vague],
        range(6),
        6,
    )
    reason[event] = -1
    tally, uncounted = account(source.table, date, coordinates, reason, notes)
    if not len(event):
        raise SpilloverError(f"No event could be counted. {notes[-1]}", "events")
    cell = (np.cumsum(spans) - spans - begins)[shape] + period[event]
    row_shape, row_period = expand_ranges(begins, spans)
    counts = np.bincount(cell, minlength=len(row_shape))
    values = pd.DataFrame(
        {
            "id": places.ids[places.unit[row_shape]],
            "period": labels(row_period, step),
            "events": counts,
            "total": _totals(cell, amounts[event], len(counts), sum, notes),
            "occurred": np.minimum(counts, 1),
        }
    )
    if not isinstance(units, Grid):
        add_own_fields(
            values, places.source.table, places.row[row_shape], {"id": id}, "unit", notes
        )
    progress(1, "Counting")

    offset, length = row_period - window[0], window[1] - window[0] + 1
    by_period = pd.DataFrame(
        {
            "period": labels(np.arange(window[0], window[1] + 1), step),
            "events": np.bincount(offset, counts, length).astype(int),
            "units_with_events": np.bincount(offset, counts > 0, length).astype(int),
        }
    )
    occurred, n_units = int((counts > 0).sum()), len(np.unique(places.unit[spans > 0]))
    return Result(
        algorithm="aggregateevents",
        title=f"Events by unit and {step}",
        verdict=(
            f"Counted {len(event):,} of {counted(len(reason), 'event')} in "
            f"{counted(n_units, 'unit')} over {counted(length, step)}, {label(window[0], step)} to "
            f"{label(window[1], step)}. Of {len(values):,} unit-{step}s, {occurred:,} "
            f"({occurred / len(values):.1%}) have at least one event."
        ),
        n=len(values),
        parameters={"id": id, "date": date, "step": step, "sum": sum, "first": first, "last": last},
        statistics={
            "events": len(reason),
            "counted": len(event),
            "not_counted": len(reason) - len(event),
            **tally,
            "units": n_units,
            "periods": length,
            "occurred": occurred,
        },
        tables={"periods": by_period, "not_counted": uncounted},
        values=values,
        step=step,
        warnings=notes,
        plots=[
            Plot("bars", f"Events per {step}", "periods", "period", ["events"], "", "Events"),
            Plot(
                "bars",
                "Units with an event",
                "periods",
                "period",
                ["units_with_events"],
                "",
                "Units",
            ),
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


def _amounts(table: pd.DataFrame, field: str | None) -> np.ndarray:
    with blame("sum"):
        return read_numbers(table, field) if field else np.ones(len(table))


def _totals(
    cell: np.ndarray, amounts: np.ndarray, size: int, field: str | None, notes: list[str]
) -> np.ndarray:
    unknown = np.isnan(amounts)
    # Summed in sorted order, so that the last digit does not depend on the order of rows.
    order = np.flatnonzero(~unknown)[np.argsort(amounts[~unknown])]
    totals = np.bincount(cell[order], amounts[order], size).astype(float)
    if unknown.any():
        totals[np.setdiff1d(cell[unknown], cell[order])] = np.nan
        notes.append(
            f"'{field}' is missing for {counted(int(unknown.sum()), 'counted event')}. Totals sum "
            "the known values, and are empty where there are events but no known value."
        )
    if (amounts[order] < 0).any():
        notes.append(
            f"'{field}' has negative values, down to {amounts[order[0]]:g}, and they are in the "
            "totals. If they stand for 'unknown', empty those cells."
        )
    return totals
