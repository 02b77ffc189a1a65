"""Whether a table lists events or is a panel, and what it lacks if it is neither."""

from __future__ import annotations

from ...algorithms.plumbing.translation import tr
from ...core.prepare.events.sources import recognise
from ..dialogs.columns import LAT_NAMES, LON_NAMES, POINTS, Columns
from ..pages.aggregateevents import likely_dates_and_places


def _is_located(columns: Columns) -> bool:
    return columns.has_shapes(POINTS) or bool(columns.named(LON_NAMES) and columns.named(LAT_NAMES))


def _is_dated(columns: Columns) -> bool:
    fields = likely_dates_and_places(columns)
    return bool(fields.get("DATE") or fields.get("YEAR"))


def kind_of(columns: Columns) -> str:
    """`events`, `panel` or ''. A panel may have coordinates and dates too."""
    if not (_is_located(columns) and _is_dated(columns)):
        return "panel" if columns.is_panel() else ""
    has_own_ids = columns.keys.has_days and not columns.repeats(columns.likely_id())
    is_known_source = recognise(columns.names)[0] is not None
    return "panel" if columns.is_panel() and not (has_own_ids or is_known_source) else "events"


def what_is_missing(columns: Columns) -> str:
    opening = tr("This is neither a list of events nor a panel.")
    located, dated = _is_located(columns), _is_dated(columns)
    if not located and not dated:
        for_events = tr("Events need a date, a longitude and a latitude, and it has none.")
    elif located:
        for_events = tr("Events need a date, and it has none.")
    else:
        for_events = tr("Events need a longitude and a latitude, and it has none.")
    if columns.likely_time():
        for_panels = tr("A panel needs one row for each place and period, and it has no such ids.")
    else:
        for_panels = tr("A panel needs a field of periods, such as years, and it has none.")
    remedy = tr("Prepare data makes panels from lists, and from years that run across.")
    return f"{opening} {for_events} {for_panels} {remedy}"
