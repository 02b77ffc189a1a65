from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values, unless

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs

_OF_RECORDS = ("RECORD_ID", "START", "END", "ONCE", "GROUP", "FILTER", "OPEN_END")


class BuildPanel(Algorithm):
    """Makes a row for each unit and period, and fills it from a list of conflicts, episodes or
    adoptions.

    The units come from a map, changing borders or a list of states. Each row gets the state, the
    onset and the time since the last event.
    """

    NAME = "buildpanel"
    TITLE = "Build a panel"
    GROUP = "prepare"
    PAGE = "panels.md"

    def parameters(self) -> list[p.Parameter]:
        open_ends = {
            "continues": "Goes on to the last period",
            "ends": "Ends in the period of its start",
        }
        return [
            p.layer(
                "UNITS",
                "Units",
                "A map or a list. If empty, the units that the records name.",
                optional=True,
            ),
            p.field("ID", "Unit id", "UNITS", "A unit may have several rows."),
            p.field(
                "VALID_FROM",
                "Exists from",
                "UNITS",
                "A year or date. In a list of state-years, the year.",
            ),
            p.field(
                "VALID_TO",
                "Exists to",
                "UNITS",
                "Empty means still. In a list of state-years, the year again.",
            ),
            p.choice("STEP", "One row per", shared.STEPS, "The length of a period.", "year"),
            *shared.window("unit, or else record"),
            p.layer(
                "RECORDS", "Records", "A list of conflicts, episodes or adoptions.", optional=True
            ),
            p.fields(
                "RECORD_ID",
                "Units of a record",
                "RECORDS",
                "One field or several. A cell may name several units, as in '11, 12'.",
            ),
            p.fields(
                "START",
                "Year, or start",
                "RECORDS",
                "A year or date, or its year, month and day. Several dates are several episodes.",
            ),
            p.fields(
                "END",
                "End",
                "RECORDS",
                "One for each start. Without any, a record fills only its own period.",
            ),
            shared.once(),
            p.field("GROUP", "One panel for each", "RECORDS", "Such as the policy, to pool many."),
            shared.row_filter("RECORDS", "Only records where"),
            shared.codes("CODES", "Codes of the units"),
            shared.codes("RECORD_CODES", "Codes of the records"),
            *p.advanced(
                p.choice(
                    "OPEN_END",
                    "An episode without an end",
                    open_ends,
                    "Among years, -7 always goes on.",
                ),
                shared.name_field_of("UNITS"),
                shared.missing_codes(),
                shared.date_order(),
            ),
            p.sink("TABLE", "Panel", "id, period, state, onset, since and records."),
            p.map_sink(
                "OUTPUT",
                "Map of the spread",
                "The state, by the time since its onset.",
                by_default=False,
            ),
            *shared.reports(by_default=False),
        ]

    def unused(self, values: Values) -> set[str]:
        return (
            unless(values["RECORDS"], *_OF_RECORDS)
            | unless(values["UNITS"], "ID", "NAME_FIELD", "VALID_FROM", "VALID_TO")
            | unless(values["UNITS"] and values["RECORDS"], "CODES", "RECORD_CODES")
            | unless(not values["ONCE"], "END")
            | unless(values["END"] and not values["ONCE"], "OPEN_END")
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...core.data.units import read_units
        from ...layers.painting.data_maps import panel_layer

        units = records = None
        if inputs.source("UNITS"):
            shaped = inputs.wants("OUTPUT") or inputs.keeps_page
            units = inputs.read("UNITS", portion(progress, 0, 0.2), shaped, named=True)
        if inputs.source("RECORDS"):
            also = [] if inputs["RECORD_ID"] else [inputs["ID"] or ""]
            records = inputs.read("RECORDS", portion(progress, 0.2, 0.4), also=also)
        options = inputs.options_for(core.build_panel)
        result = core.build_panel(units, records, **options, progress=portion(progress, 0.4, 1))
        if units is None or units.geometry is None or records is None:
            if inputs.wants("OUTPUT"):
                inputs.notes.append("No map was painted: it needs records, and units with shapes.")
            return Outcome(result)
        keyed = partial(read_units, units, notes=inputs.notes, **inputs.options_for(read_units))
        if not inputs.wants("OUTPUT"):
            # Only the page will show it, so a map that cannot be painted must not stop the run.
            return Outcome(result, {"OUTPUT": lambda p: panel_layer(result, keyed(), [], p)})
        shapes = keyed()
        return Outcome(result, {"OUTPUT": partial(panel_layer, result, shapes, inputs.notes)})
