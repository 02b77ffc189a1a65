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


class BuildNetwork(Algorithm):
    """Links the units of a map that touch or lie near each other.

    The network is an ordinary line layer with the fields from_id and to_id. If the borders are
    dated, each period has its own network, and the layer animates.
    """

    NAME = "buildnetwork"
    TITLE = "Build a network from a map"
    GROUP = "networks"
    PAGE = "networks.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            p.layer("UNITS", "Units", "Polygons, points, or a table with coordinates."),
            p.required_field(
                "ID", "Unit id", "UNITS", "The field that your data also uses to name units."
            ),
            p.choice(
                "MEASURE",
                "Neighbours by",
                {
                    "queen": "Any contact (queen)",
                    "rook": "Shared length of border (rook)",
                    "border": "Distance between borders",
                    "centroid": "Distance between centroids",
                    "point": "Distance between points, such as capitals",
                },
                "What makes two units close.",
            ),
            p.field("LON", "Longitude", "UNITS", "In degrees, for distance between points."),
            p.field("LAT", "Latitude", "UNITS", "In degrees, for distance between points."),
            n.rule("distance"),
            p.number("KM", "Up to (km)", 500.0, "The longest distance that makes neighbours."),
            n.k_nearest(),
            *p.advanced(
                p.number(
                    "FROM_KM", "Further than (km)", None, "The inner edge of a distance band."
                ),
                *n.family("km"),
                *n.rule_details(),
                p.number(
                    "SNAP",
                    "Snap distance (m)",
                    0.01,
                    "Borders this close count as touching.",
                    0,
                    1e6,
                ),
                p.choice(
                    "METRIC",
                    "Measure distance",
                    {
                        "auto": "On the plane, unless the projection distorts",
                        "planar": "On the plane",
                        "great_circle": "Along great circles",
                    },
                    "For a projected CRS. A layer in degrees always uses great circles.",
                ),
                shared.name_field_of("UNITS"),
                *shared.validity(),
                n.step("For borders that change."),
                *shared.window("border"),
                shared.date_order(),
            ),
            *n.network_outputs(),
            n.family_folder(),
        ]

    def unused(self, values: Values) -> set[str]:
        measure = values["MEASURE"]
        rule = None if measure in ("queen", "rook") else values["RULE"]
        measured = rule or values["WEIGHT"] != "binary" or values["LINK_ISLANDS"]
        return (
            n.unused_by_rule(values, rule, "KM", "FROM_KM")
            | unless(measure == "point", "LON", "LAT")
            | unless(measure in ("queen", "rook", "border"), "SNAP")
            | unless(measured, "METRIC")
            | unless(
                values["VALID_FROM"] or values["VALID_TO"], "STEP", "FIRST", "LAST", "DATE_ORDER"
            )
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from .network_outcome import network_outcome

        by_fields = inputs["MEASURE"] == "point" and inputs["LON"] and inputs["LAT"]
        networks = core.build_networks(
            inputs.read("UNITS", portion(progress, 0, 0.2), not by_fields, named=True),
            **inputs.options_for(core.build_networks),
            progress=portion(progress, 0.2, 1),
        )
        return network_outcome(networks, self.NAME, bool(inputs["SWEEP"]))
