from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ... import core
from ...core.limits import LAYER_FIELDS
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values, unless

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class JoinTable(Algorithm):
    """Adds another table's fields to the data, by unit or by unit and period.

    The other table may have longer periods, its years across, or another system of codes. Every
    row of the data is kept once. The report names what is unmatched on each side.
    """

    NAME = "jointable"
    TITLE = "Join a table"
    GROUP = "prepare"
    PAGE = "joining.md"
    COMPUTING = 0.6

    def parameters(self) -> list[p.Parameter]:
        ways = {
            "none": "Do not combine them",
            "mean": "Their mean",
            "sum": "Their sum",
            "min": "The least",
            "max": "The greatest",
        }
        same = "If empty, the field named like the data's."
        return [
            p.layer("DATA", "Data", "The table to add fields to."),
            p.required_field("ID", "Unit id", "DATA", "The field to match by."),
            p.field("TIME", "Period", "DATA", "If the other table changes over time."),
            p.layer("OTHER", "Other table", "The table that has the fields."),
            p.field("OTHER_ID", "Its unit id", "OTHER", same),
            p.field("OTHER_TIME", "Its period", "OTHER", f"{same} Years serve for months."),
            p.fields("FIELDS", "Fields to add", "OTHER", "If none is chosen, all."),
            p.text(
                "NAME",
                "Name of the new field",
                "For a table with the years across, as the World Bank's.",
            ),
            shared.codes("CODES", "Codes of the data"),
            shared.codes("OTHER_CODES", "Codes of the other table"),
            *shared.map_to_paint(),
            *p.advanced(
                shared.row_filter("OTHER", "Only its rows where"),
                p.choice(
                    "COMBINE",
                    "Of several rows for one, take",
                    ways,
                    "As for months that join years.",
                ),
                shared.repeated(),
                shared.missing_codes(),
                shared.date_order(),
            ),
            p.sink("TABLE", "Joined table", "The data with the new fields."),
            p.map_sink(
                "OUTPUT",
                "Map of coverage",
                "The share of each unit's rows with every new value.",
                by_default=False,
            ),
            *shared.reports(by_default=False),
        ]

    def unused(self, values: Values) -> set[str]:
        return unless(values["COMBINE"] == "none", "REPEATED")

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.data_maps import coverage_layer
        from ...layers.writing.layer_data import LayerData
        from ..plumbing.data_and_map import read_data_and_map

        data, units = read_data_and_map(inputs, portion(progress, 0, 0.4), everything=True)
        offered = inputs.opened("OTHER", portion(progress, 0.4, 0.45))
        only_chosen = inputs["FIELDS"] and len(inputs.field_names("OTHER")) > LAYER_FIELDS
        also = inputs.naming_fields() if only_chosen else offered.own_fields()
        other = inputs.read("OTHER", portion(progress, 0.45, 0.7), also=also)
        options = inputs.options_for(core.join_table)
        result = core.join_table(data, other, **options, progress=portion(progress, 0.7, 1))
        name, fields = inputs.name_of("DATA"), list(result.tables["fields"]["field"])
        # A field that had to be renamed is one that the data had already.
        added = next((field for field in fields if field in other.table.columns), fields[0])
        # The name is the user's, of a layer or a file, and nothing else tells of an earlier join.
        title = f"{name}, {added}" if " with " in name else f"{name} with {added}"
        maps = {"OUTPUT": partial(coverage_layer, result, units, inputs.notes)} if units else {}
        return Outcome(result, {"TABLE": lambda _: LayerData(title, result.values), **maps})
