from __future__ import annotations

from typing import TYPE_CHECKING

from .. import core
from ..core.progress import Progress, portion
from . import parameters as p
from .base import Algorithm, Outcome

if TYPE_CHECKING:
    from ..layers.writing import LayerData
    from .inputs import Inputs


class AggregateEvents(Algorithm):
    """Counts events in each unit and period, and accounts for every event that is not counted.

    The table has a row for every unit and period, with the fields id, period, events, total and
    occurred, and the units' own fields. It is ready for a model. The map animates the counts.
    """

    NAME = "aggregateevents"
    TITLE = "Count events by unit and period"
    GROUP = "prepare"
    PAGE = "events.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            p.layer("EVENTS", "Events", "A point layer, or a table with coordinates."),
            p.field("DATE", "Date", "EVENTS", "The day on which each event happened or began."),
            p.field(
                "LON", "Longitude", "EVENTS", "In degrees. Not needed for a point layer.", True
            ),
            p.field("LAT", "Latitude", "EVENTS", "In degrees. Not needed for a point layer.", True),
            p.field("SUM", "Also add up", "EVENTS", "A number to total, such as deaths.", True),
            p.layer("UNITS", "Units", "The polygons to count in.", p.POLYGONS),
            p.field("ID", "Unit id", "UNITS", "The field that the network also uses."),
            p.choice("STEP", "Count by", p.STEPS, "Weeks run from Monday to Sunday.", "month"),
            *p.window("event"),
            *p.advanced(*p.validity(), p.date_order()),
            p.sink("TABLE", "Event counts", "One row for each unit and period."),
            p.sink("OUTPUT", "Animated map", "The counts, period by period.", p.POLYGONS),
            *p.reports(),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ..core.data.event_ledger import EVENT_ID_FIELDS
        from ..layers.maps import events_map

        by_fields = inputs["LON"] and inputs["LAT"]
        result = core.aggregate_events(
            inputs.read("EVENTS", portion(progress, 0, 0.4), not by_fields, also=EVENT_ID_FIELDS),
            inputs.read("UNITS", portion(progress, 0.4, 0.5), geometry=True, everything=True),
            **inputs.options("ID", "DATE", "LON", "LAT", "SUM", "STEP", "FIRST", "LAST"),
            **inputs.options("VALID_FROM", "VALID_TO", "DATE_ORDER"),
            progress=portion(progress, 0.5, 1),
        )

        def animation(progress: Progress) -> LayerData:
            units = inputs.units("ID", progress)
            return events_map(result).layer(result, units, inputs.notes, progress)

        return Outcome(result, {"OUTPUT": animation})
