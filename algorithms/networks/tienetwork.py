from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values, unless
from . import network_parameters as n

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class TieNetwork(Algorithm):
    """Links units by trade, alliances, shared organisations, ethnic kin or any other tie.

    Give a table of pairs (FROM and TO), a table of memberships (FROM and GROUP), or a polygon
    layer of groups' territories (GROUP and UNITS). Dated ties give a network for each period.
    """

    NAME = "tienetwork"
    TITLE = "Build a network from ties"
    GROUP = "networks"
    PAGE = "ties.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            p.layer("TIES", "Ties", "A table of pairs or memberships, or polygons of groups."),
            p.field("FROM", "Unit", "TIES", "The unit that is influenced, or the member."),
            p.field("TO", "Other unit", "TIES", "For pairs: the neighbour that influences it."),
            p.field("GROUP", "Group", "TIES", "For memberships and territories."),
            p.fields("VALUE", "Value", "TIES", "For pairs. Several fields are added up."),
            p.choice(
                "KIND",
                "A larger value means",
                {"proximity": "Closer (such as trade)", "distance": "Further (a distance)"},
                "A proximity of 0 is never a tie.",
            ),
            p.switch(
                "DIRECTED", "Ties are directed", "If not, each row ties the two units both ways."
            ),
            p.field("TIME", "Period", "TIES", "If each row holds for one year or other period."),
            p.field("START", "In force from", "TIES", "If each row holds for a span of time."),
            p.field("END", "In force until", "TIES", "Inclusive. Empty means still in force."),
            n.rule("the value"),
            p.number(
                "THRESHOLD",
                "Threshold",
                None,
                "The least proximity or the longest distance. If empty, every tie counts.",
                0,
                1e15,
            ),
            n.k_nearest(),
            p.layer(
                "UNITS", "Units", "Adds the units without ties, and draws the lines.", optional=True
            ),
            p.field("ID", "Unit id", "UNITS", "The field whose ids the ties use."),
            *p.advanced(
                p.number(
                    "BAND_EDGE",
                    "Other edge of a band",
                    None,
                    "Leave out ties this close or closer.",
                    0,
                    1e15,
                ),
                *n.family("the threshold"),
                *n.rule_details(),
                p.choice(
                    "COMBINE",
                    "Several rows for a pair",
                    {
                        "auto": "Add opposite flows; stop at other conflicts",
                        "sum": "Sum",
                        "mean": "Mean",
                        "max": "Largest",
                        "min": "Smallest",
                    },
                    "How rows about the same pair and period become one value.",
                ),
                shared.row_filter("TIES"),
                shared.missing_codes(),
                n.unmatched(("keep", "drop", "stop"), "What to do with their ties."),
                p.number(
                    "LEAST_OVERLAP",
                    "Least overlap",
                    0.0,
                    "For territories: ignore overlaps up to this share of the smaller polygon.",
                    0,
                    0.999,
                ),
                shared.name_field_of("UNITS"),
                *shared.validity(),
                n.step("For spans of time and changing borders."),
                *shared.window("tie"),
                shared.date_order(),
            ),
            *n.network_outputs(),
            n.family_folder(),
        ]

    def unused(self, values: Values) -> set[str]:
        dated = values["START"] or values["END"] or values["VALID_FROM"] or values["VALID_TO"]
        return (
            n.unused_by_rule(values, values["RULE"], "THRESHOLD", "BAND_EDGE")
            | unless(dated and not values["TIME"], "STEP")
            | unless(values["UNITS"], "ID", "VALID_FROM", "VALID_TO", "UNMATCHED", "NAME_FIELD")
            | unless(values["VALUE"], "KIND")
            | unless(values["TO"], "DIRECTED", "COMBINE")
            | unless(not values["FROM"], "LEAST_OVERLAP")
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from .network_outcome import network_outcome

        ties = inputs.read("TIES", portion(progress, 0, 0.2), geometry=not inputs["FROM"])
        networks = core.tie_networks(
            ties,
            units=inputs.optional_units(portion(progress, 0.2, 0.3)),
            **inputs.options_for(core.tie_networks),
            name=inputs.name_of("TIES"),
            progress=portion(progress, 0.3, 1),
        )
        return network_outcome(networks, self.NAME, bool(inputs["SWEEP"]))
