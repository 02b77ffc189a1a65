"""The choices of a study, and the look at its data from which most of them are guessed."""

from __future__ import annotations

from typing import Union

from ...algorithms.plumbing import parameters as p
from ...algorithms.plumbing import shared
from ...algorithms.plumbing.base import Algorithm
from ...algorithms.plumbing.inputs import Inputs
from ...algorithms.plumbing.values import Values, unless
from ...algorithms.prepare.aggregateevents import DATE_PARTS, GRIDS, cell_width, dates_and_places
from ...core.data.units import numbered_units
from ...core.prepare.events.sources import KNOWN_FIELDS
from ...core.prepare.survey import EventSurvey, PanelSurvey, survey_events, survey_panel
from ...core.progress import Progress
from ..dialogs.usual_network import NEAREST

Survey = Union[EventSurvey, PanelSurvey]
EVENT_FIELDS = ("DATE", *DATE_PARTS, "LON", "LAT")
_FOR_EVENTS = (*EVENT_FIELDS, "GRID", "SIZE", "STEP")
_FOR_PANELS = ("ID", "TIME", "Y", "EVENT_VALUE", "X", "UNMATCHED", "UNCOVERED", "REPEATED")
_KINDS = {"events": "An event, with its date and place", "panel": "A place in one period (a panel)"}
_NEIGHBOURS = {
    "queen": "Places that touch",
    "nearest": f"The {NEAREST} nearest places",
    "own": "A network of my own",
}
_MODELS = {
    "autologistic": "It comes and goes: the autologistic model",
    "count": "How many there are: the count model",
    "transition": "It lasts, and can end: the transition model",
    "adoption": "It happens once, for good: the transition model",
    "lag": "Any other number: the spatial lag model",
}


class StudyForm(Algorithm):
    """It defines the dialog's controls as an algorithm would, but is no part of Processing."""

    NAME = "study"
    TITLE = "Start a study"
    GROUP = "fit"
    PAGE = "start.md"

    def parameters(self) -> list[p.Parameter]:
        places = "The places to count in, or those of the panel. Events can do without."
        return [
            p.layer("DATA", "Events or a panel", "Such as a download from UCDP or ACLED."),
            p.choice("KIND", "Each row is", _KINDS, "Events are counted first."),
            p.layer("UNITS", "Map", places, p.ANY_MAP, True),
            p.field("UNITS_ID", "Map's id", "UNITS", "The field that tells its places apart."),
            shared.row_filter(),
            *dates_and_places("DATA"),
            p.choice("GRID", "Count in", GRIDS, "With a map, a grid covers only that map."),
            cell_width(),
            p.choice("STEP", "Period", shared.STEPS, "How long it takes to spread.", "month"),
            p.field("ID", "Place", "DATA", "The field whose ids are those of the map."),
            p.field("TIME", "Period", "DATA", "Years, quarters, months, dates or whole numbers."),
            p.field("Y", "What spreads", "DATA", "A yes or no, a count, or any other number."),
            shared.event_value(),
            shared.covariates(label="Allow for"),
            p.choice("LINKS", "Neighbours", _NEIGHBOURS, "Networks has many other kinds."),
            shared.network(optional=True),
            p.choice("MODEL", "Model", _MODELS, "Fit model has more, and all their settings."),
            *shared.window("row"),
            *shared.validity(),
            shared.name_field(),
            shared.missing_codes(),
            shared.unmatched(),
            shared.uncovered(),
            shared.repeated(),
            shared.date_order(),
        ]

    def unused(self, values: Values) -> set[str]:
        lists_events = values["KIND"] == "events"
        gridded = lists_events and values["GRID"] != "none"
        return (
            unless(lists_events, *_FOR_EVENTS)
            | unless(not lists_events, *_FOR_PANELS)
            | unless(not values["DATE"], *DATE_PARTS)
            | unless(values["YEAR"], "MONTH", "DAY")
            | unless(values["GRID"] not in ("none", "prio"), "SIZE")
            | unless(values["UNITS"] and not gridded, "UNITS_ID", "VALID_FROM", "VALID_TO")
            | unless(not gridded, "NAME_FIELD")
            | unless(values["LINKS"] == "own", "NETWORK")
        )

    def survey(self, inputs: Inputs, progress: Progress) -> Survey:
        """Runs on a worker thread, as `compute` would."""
        options = inputs.options_for(survey_panel if inputs["KIND"] == "panel" else survey_events)
        units = inputs.units("UNITS_ID", progress) if inputs["UNITS_ID"] else None
        if inputs["KIND"] == "panel":
            data = inputs.read("DATA", progress)
            if inputs["NETWORK"]:
                # It says who is linked, and the map is only painted on.
                options["unmatched"] = "drop"
            return survey_panel(data, units.ids if units else None, **options)
        by_fields = inputs["LON"] and inputs["LAT"]
        events = inputs.read("DATA", progress, not by_fields, also=(*KNOWN_FIELDS, "year"))
        fields = {name.lower(): inputs[name] for name in EVENT_FIELDS}
        if units is None and (area := inputs.optional_units(progress)):
            bounds = numbered_units(area)
            return survey_events(events, bounds, fields, **options, progress=progress).on_grid()
        return survey_events(events, units, fields, **options, progress=progress)
