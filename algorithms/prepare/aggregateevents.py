from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ... import core
from ...core.errors import SpilloverError, blame_instead
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values, unless

if TYPE_CHECKING:
    from ...core.data.features import Features
    from ...layers.writing.layer_data import LayerData
    from ..plumbing.inputs import Inputs


DATE_PARTS = ("YEAR", "MONTH", "DAY")
GRIDS = {
    "none": "The places of my map",
    "prio": "PRIO-GRID's half-degree cells",
    "degrees": "Squares, measured in degrees",
    "square": "Squares, measured in km",
    "hexagon": "Hexagons, measured in km",
}
_COVERS = {
    "countries": "The countries that have events",
    "rectangle": "The rectangle around the events, sea included",
}


def dates_and_places(events: str) -> list[p.Parameter]:
    """Fields of the layer with this parameter's name."""
    return [
        p.field(
            "DATE",
            "Date",
            events,
            "The day on which each event happened or began. Not needed for UCDP GED or ACLED.",
        ),
        p.field("YEAR", "Or: year", events, "If the date is in several fields."),
        p.field("MONTH", "Month", events, "0 or empty if it is unknown."),
        p.field("DAY", "Day", events, "0 or empty if it is unknown."),
        p.field("LON", "Longitude", events, "In degrees. Not needed for a point layer."),
        p.field("LAT", "Latitude", events, "In degrees. Not needed for a point layer."),
    ]


def cell_width() -> p.Parameter:
    return p.number(
        "SIZE",
        "Width of a cell",
        None,
        "In the grid's unit. If not set, 1 degree or 50 km.",
        0.001,
        2000,
    )


def _precision(kind: str, examples: str) -> list[p.Parameter]:
    word = kind.lower()
    return [
        p.number(
            f"WORST_{kind}",
            f"Vaguest {word} to count",
            0,
            f"Events with a higher code for the precision of their {word}, or none, are left out. "
            "0 counts all.",
            0,
            99,
        ),
        *p.advanced(
            p.field(
                f"{kind}_PRECISION",
                f"Precision of the {word}",
                "EVENTS",
                f"Codes from 1 for exact, such as {examples}.",
            )
        ),
    ]


def _grid(inputs: Inputs, events: Features, progress: Progress) -> Features:
    from ...layers.world import world_map

    within = inputs.optional_units(portion(progress, 0, 0.2))
    by_country = within is None and inputs["COVER"] == "countries"
    with blame_instead("shape", "grid"), blame_instead("within", "units"):
        return core.build_grid(
            events,
            inputs["GRID"],
            **inputs.options_for(core.build_grid),
            within=within,
            countries=world_map(inputs.notes) if by_country else None,
            progress=portion(progress, 0.2, 1),
        )


class AggregateEvents(Algorithm):
    """Counts events in each unit and period, and accounts for every event that is not counted.

    The table has a row for every unit and period, with the fields id, period, events, total and
    occurred, and the units' own fields. It is ready for a model. The map animates the counts.

    The units are your own polygons, or a grid. The columns of UCDP GED and ACLED are recognised.
    """

    NAME = "aggregateevents"
    TITLE = "Count events by unit and period"
    GROUP = "prepare"
    PAGE = "events.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            p.layer("EVENTS", "Events", "A point layer, or a table with coordinates."),
            *dates_and_places("EVENTS"),
            p.field("SUM", "Also add up", "EVENTS", "A number to total, such as deaths."),
            p.field(
                "EVENT_ID",
                "Event id",
                "EVENTS",
                "Rows with the same id are one event. Not needed for UCDP GED or ACLED.",
            ),
            p.choice(
                "GRID", "Count in", GRIDS, "Your own polygons, or a grid that is made for you."
            ),
            cell_width(),
            p.layer(
                "UNITS",
                "Units",
                "The polygons to count in, or for a grid to cover.",
                p.POLYGONS,
                True,
            ),
            p.field(
                "ID",
                "Unit id",
                "UNITS",
                "The field that the network also uses. A grid has its own.",
            ),
            p.choice(
                "COVER",
                "The grid covers",
                _COVERS,
                "If no units are chosen. Countries are those of QGIS's world map.",
            ),
            p.choice("STEP", "Count by", shared.STEPS, "Weeks run from Monday to Sunday.", "month"),
            *shared.window("event"),
            *_precision("PLACE", "where_prec or geo_precision"),
            *_precision("DATE", "date_prec or time_precision"),
            *p.advanced(
                shared.row_filter("EVENTS", "Only events where"),
                shared.missing_codes(),
                shared.name_field_of("UNITS"),
                *shared.validity(),
                shared.date_order(),
            ),
            p.sink("TABLE", "Event counts", "One row for each unit and period."),
            p.sink(
                "OUTPUT", "Map of the spread", "Where events are new, go on and fade.", p.POLYGONS
            ),
            p.sink("COUNT_MAP", "Map of the counts", "Their number, period by period.", p.POLYGONS),
            p.sink("CELLS", "Grid", "The cells of a grid, to build a network from.", p.POLYGONS),
            *shared.reports(),
        ]

    def unused(self, values: Values) -> set[str]:
        grid = values["GRID"]
        return (
            unless(grid == "none", "ID", "NAME_FIELD", "VALID_FROM", "VALID_TO")
            | unless(grid not in ("none", "prio"), "SIZE")
            | unless(grid != "none" and not values["UNITS"], "COVER")
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...core.data.units import read_units
        from ...core.prepare.events.ledger import EVENT_ID_FIELDS
        from ...core.prepare.events.sources import KNOWN_FIELDS
        from ...layers.painting.maps import events_map, outline_layer
        from ...layers.painting.spread import spread_of_events

        gridded, by_fields = inputs["GRID"] != "none", inputs["LON"] and inputs["LAT"]
        if not gridded and not (inputs["UNITS"] and inputs["ID"]):
            raise SpilloverError(
                "Choose the units and their id field, or a grid to count in.",
                "id" if inputs["UNITS"] else "units",
            )
        events = inputs.read(
            "EVENTS",
            portion(progress, 0, 0.4),
            not by_fields,
            also=(*EVENT_ID_FIELDS, *KNOWN_FIELDS, "year"),
        )
        options, share = inputs.options_for(core.aggregate_events), portion(progress, 0.4, 0.5)
        if gridded:
            units = _grid(inputs, events, share)
            options.update(id="id", valid_from=None, valid_to=None, name_field=None)
        else:
            units = inputs.read("UNITS", share, geometry=True, everything=True)
        result = core.aggregate_events(events, units, **options, progress=portion(progress, 0.5, 1))

        def animation(spread: bool, progress: Progress) -> LayerData:
            keyed = read_units(units, "id", []) if gridded else inputs.units("ID", progress)
            look = spread_of_events(result, "events", "events") if spread else events_map(result)
            return look.layer(result, keyed, inputs.notes, progress)

        maps = {"OUTPUT": partial(animation, True), "COUNT_MAP": partial(animation, False)}
        cells = {"CELLS": lambda _: outline_layer("Grid", units)} if gridded else {}
        return Outcome(result, {**maps, **cells})
