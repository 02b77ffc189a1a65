"""Events counted by unit and period, with every event accounted for."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from ...arrays import distinct, expand_ranges
from ...data.features import as_features
from ...data.missing import MissingCodes, note_likely_codes, without_codes
from ...data.numbers import read_numbers
from ...data.periods import STEPS, labels, period_of, read_window
from ...data.units import Units, read_units
from ...errors import SpilloverError, blame, require_choice
from ...progress import Progress, portion, silent
from ...report.result import Result
from ...words import counted
from ..coverage import note_longer_panel, note_partial_periods
from ..fields import add_own_fields
from .copies import note_repeated_ids, one_row_each
from .grid import Grid
from .ledger import account, first_reasons
from .placing import choose_units, place_events
from .sources import event_coordinates, read_events, too_vague
from .summary import summarise
from .times import EventTimes, UnitPeriods, event_times, event_window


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
    year: str | None = None,
    month: str | None = None,
    day: str | None = None,
    event_id: str | None = None,
    missing: MissingCodes | None = None,
    name_field: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Count events in each polygon of `units` and each period.

    `events` has point geometry, or the fields `lon` and `lat` in degrees. An event counts once,
    in the period of its date and the polygon that holds its point. The result's `values` has a
    row for every unit and period, with `events`, `total` (the sum of the field `sum`, or else
    the count), `occurred` (0 or 1) and the units' own fields.

    Instead of `date`, the fields `year`, `month` and `day` may give it, with 0 for unknown. Rows
    with the same `event_id` are one event.

    `units` may come from `build_grid`. An event is left out if its code in the field
    `place_precision` is above `worst_place`, and likewise for its date. The fields of UCDP GED and
    ACLED files need not be named, apart from `sum`.
    """
    require_choice(step, STEPS, "step")
    notes: list[str] = []
    given = {"date": date, "year": year, "month": month, "day": day, "lon": lon, "lat": lat}
    given.update(place_precision=place_precision, date_precision=date_precision, event_id=event_id)
    source, fields = read_events(events, given, sum, missing, notes)
    if not len(source.table):
        raise SpilloverError("There are no events. Check the filter or selection.", "events")
    # Codes that name no field in use are an error.
    without_codes(pd.DataFrame(), missing, [*fields.values(), sum], [])
    vague = {
        kind: too_vague(source.table, kind, fields[f"{kind}_precision"], worst, notes)
        for kind, worst in (("place", worst_place), ("date", worst_date))
    }
    places = read_units(as_features(units), id, notes, valid_from, valid_to, date_order, name_field)
    progress(0.02, "Reading dates")
    times = event_times(source.table, fields, step, date_order, notes)
    progress(0.06, "Reading dates")
    cells = _cells(places, times, step, read_window(first, last, step, date_order, notes))
    _note_coverage(times, cells, notes)
    progress(0.1, "Reading coordinates")
    with blame("sum"):
        amounts = read_numbers(source.table, sum) if sum else np.ones(len(source.table))
    progress(0.12, "Reading coordinates")
    coordinates, space = event_coordinates(source, fields)
    hits = place_events(coordinates, space, places, notes, portion(progress, 0.15, 0.85))

    progress(0.85, "Counting")
    period = period_of(times.days, step)
    faults = {
        "no_date": np.isnat(times.days),
        "wrong_year": times.contradicted,
        "before_first": (period < cells.window[0]) & ~times.too_coarse,
        "after_last": (period > cells.window[1]) & ~times.too_coarse,
        "no_location": np.isnan(coordinates).any(axis=1),
        "vague_place": vague["place"],
        "vague_date": vague["date"] | times.too_coarse,
    }
    hits = hits.take((first_reasons(faults) < 0)[hits.point])
    standing = cells.has(hits.shape, period[hits.point])
    placed, shape = choose_units(hits, standing, times, places, notes)
    cell = cells.number(shape, period[placed])
    kept, amounts = np.arange(len(placed)), amounts[placed]
    progress(0.88, "Counting")
    if fields["event_id"]:
        report = portion(progress, 0.88, 0.92)
        kept, amounts = one_row_each(
            source.table, fields["event_id"], placed, cell, period[placed], amounts, notes, report
        )
    else:
        note_repeated_ids(source.table, placed, notes)
    progress(0.92, "Counting")
    rows = np.arange(len(period))
    faults.update(outside_units=~np.isin(rows, placed), repeated=~np.isin(rows, placed[kept]))
    ledger = account(
        source.table, fields["event_id"], times.written, coordinates, first_reasons(faults), notes
    )
    if not len(kept):
        raise SpilloverError(f"No event could be counted. {notes[-1]}", "events")
    progress(0.95, "Counting")
    totals = _totals(cell[kept], amounts, int(cells.spans.sum()), sum, notes)
    values = _table(cells, id, cell[kept], totals, notes)
    progress(1, "Counting")
    parameters = {"id": id, **fields, "step": step, "sum": sum, "first": first, "last": last}
    return replace(summarise(cells, values, ledger, notes), parameters=parameters)


def _cells(
    places: Units, times: EventTimes, step: str, chosen: tuple[int | None, int | None]
) -> UnitPeriods:
    sound = times.sound
    days = times.days[sound if sound.any() else times.contradicted]
    window = event_window(days, times.field, step, *chosen)
    begins, ends = places.reigns(step)
    begins, ends = np.maximum(begins, window[0]), np.minimum(ends, window[1])
    spans = np.maximum(ends - begins + 1, 0)
    remedy = "Choose longer periods, a shorter span of time or fewer units."
    limits.require_within(int(spans.sum()), limits.UNIT_PERIODS, "unit-periods", remedy, "step")
    return UnitPeriods(places, step, window, begins, spans)


def _note_coverage(times: EventTimes, cells: UnitPeriods, notes: list[str]) -> None:
    """On the periods that the file may not cover. Every dated event bears on that, counted or
    not."""
    sound, standing = times.sound, cells.spans > 0
    if not sound.any() or not standing.any():
        return
    days = distinct(np.append(times.days[sound], times.last_days[sound]))
    periods = np.arange(cells.begins[standing].min(), (cells.begins + cells.spans)[standing].max())
    first, last = period_of(days[[0, -1]], cells.step)
    note_longer_panel("events", first, last, periods, cells.step, notes)
    note_partial_periods("events", days, periods, cells.step, notes)


def _table(
    cells: UnitPeriods, id: str, cell: np.ndarray, totals: np.ndarray, notes: list[str]
) -> pd.DataFrame:
    places = cells.units
    shape, period = expand_ranges(cells.begins, cells.spans)
    counts = np.bincount(cell, minlength=len(shape))
    keys = {"id": places.ids[places.unit[shape]], "period": labels(period, cells.step)}
    values = pd.DataFrame(
        {**keys, "events": counts, "total": totals, "occurred": counts.clip(0, 1)}
    )
    names = places.names if places.name_field else None
    if names is not None and str(places.name_field).lower() != "name":
        # Where the next analysis will look for them first.
        values["name"] = names[shape]
    if not isinstance(places.source, Grid):
        add_own_fields(values, places.source.table, places.row[shape], {"id": id}, "unit", notes)
    return values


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
            "totals. If they stand for 'unknown', list them as missing-value codes."
        )
    elif field:
        note_likely_codes(field, amounts, notes)
    return totals
