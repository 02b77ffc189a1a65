from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome, painted

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class BuildSpells(Algorithm):
    """Turns a table of units and periods into spells: the stretches of time between events.

    Each row gains its spell, the time at its start and end, and whether the event ended it. The
    duration models take this table.
    """

    NAME = "buildspells"
    TITLE = "Build spells"
    GROUP = "prepare"
    PAGE = "spells.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            *shared.panel(timed=True),
            p.required_field(
                "Y", "Event", "DATA", "Whether the event happened: 0/1, yes/no or true/false."
            ),
            p.choice(
                "COUNT",
                "Events in consecutive periods",
                {
                    "auto": "Ask, if there are any",
                    "onset": "Are one event (onset)",
                    "incidence": "Are separate events (incidence)",
                    "first": "Only a unit's first event counts",
                },
                "The years of a war are one event. Coups in consecutive years are several.",
            ),
            p.choice(
                "ROWS",
                "One row for each",
                {"period": "Period", "spell": "Spell"},
                "A spell's row takes its covariates from its first period.",
            ),
            p.field(
                "ORIGIN",
                "First spell began in",
                "DATA",
                "For units that were at risk before their first row: the period when that began.",
            ),
            *shared.map_to_paint(),
            *p.advanced(
                shared.event_value(),
                shared.row_filter(),
                shared.missing_codes(),
                shared.repeated(),
                shared.date_order(),
            ),
            p.sink("TABLE", "Spells", "The data with spell, start, end, event and censoring."),
            p.map_sink("OUTPUT", "Animated map", "Time since the spell began.", by_default=False),
            *shared.reports(by_default=False),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.duration_maps import spell_map
        from ..plumbing.data_and_map import read_data_and_map

        data, units = read_data_and_map(inputs, portion(progress, 0, 0.4), everything=True)
        options = inputs.options_for(core.build_spells)
        result = core.build_spells(data, **options, progress=portion(progress, 0.4, 1))
        if result.step:
            return painted(result, spell_map(result, inputs["Y"]), units, inputs.notes)
        if units and inputs.wants("OUTPUT"):
            inputs.notes.append("No map was painted: it needs a row for each period.")
        return Outcome(result)
