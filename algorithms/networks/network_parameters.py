"""The parameters that the algorithms which make networks share."""

from __future__ import annotations

from collections.abc import Sequence

from ..plumbing.parameters import LINES, Parameter, choice, folder, number, sink, switch, text
from ..plumbing.shared import STEPS, reports
from ..plumbing.values import Values, unless


def rule(measure: str) -> Parameter:
    return choice(
        "RULE",
        "Rule",
        {
            "threshold": "Within a threshold",
            "knn": "The k nearest",
            "mindist": "The tightest threshold that leaves no island",
            "soi": "Sphere of influence",
            "pseudo_soi": "Either is the other's nearest",
        },
        f"How {measure} becomes a link.",
    )


def k_nearest() -> Parameter:
    return number("K", "Neighbours (k)", 4, "Units that tie with the k-th are kept too.", 1)


def weighting() -> list[Parameter]:
    return [
        choice(
            "WEIGHT",
            "Weight",
            {
                "binary": "1 for every link",
                "value": "The distance or value itself",
                "inverse": "1 / distance",
                "inverse_squared": "1 / distance²",
                "inverse_log": "1 / log distance",
                "reversed": "Reversed distance",
            },
            "The raw weight of a link. Models normalise it themselves.",
        ),
        number(
            "FLOOR",
            "Distance floor",
            None,
            "Weights treat any shorter distance as this one. If empty, a distance of 0 is treated "
            "as the shortest of the others.",
        ),
    ]


def rule_details() -> list[Parameter]:
    return [
        switch("EXACTLY_K", "Exactly k neighbours", "Break ties in favour of the lowest ids."),
        *weighting(),
        switch("LINK_ISLANDS", "Link islands to their nearest", "The added links run both ways."),
    ]


def step(help: str) -> Parameter:
    return choice("STEP", "One network per", STEPS, help, "year")


def unmatched(order: Sequence[str], help: str) -> Parameter:
    words = {"keep": "Keep and list them", "drop": "Leave them out", "stop": "Stop and list them"}
    return choice("UNMATCHED", "Ids that the units lack", {one: words[one] for one in order}, help)


def network_outputs() -> list[Parameter]:
    return [
        sink("OUTPUT", "Network", "One line for each directed link.", LINES),
        sink(
            "TABLE", "Neighbour counts", "Each unit's neighbours and component.", by_default=False
        ),
        *reports(),
    ]


def family(measure: str) -> list[Parameter]:
    return [
        text(
            "SWEEP",
            "Family of values",
            f"One network for each value of k or {measure}: '2, 4, 6' or '100 to 1000 by 100'.",
        ),
        switch(
            "BANDS", "Make the family bands", "Each threshold starts where the one before ends."
        ),
    ]


def family_folder() -> Parameter:
    help = "Gets a GeoPackage for each network of a family. If empty, a temporary one."
    return folder("FAMILY", "Folder for a family", help)


def unused_by_rule(values: Values, rule: str | None, threshold: str, band: str) -> set[str]:
    """The parameters that a rule makes pointless. `threshold` and `band` are two names."""
    return (
        unless(rule, "RULE")
        | unless(rule == "threshold" and not values["SWEEP"], threshold)
        | unless(rule == "threshold", band)
        | unless(rule == "threshold" and values["SWEEP"], "BANDS")
        | unless(rule == "knn" and not values["SWEEP"], "K")
        | unless(rule == "knn", "EXACTLY_K")
        | unless(rule in ("threshold", "knn"), "SWEEP")
        | unless(rule in (None, "threshold") or values["LINK_ISLANDS"], "LINK_ISLANDS")
        | unless(values["WEIGHT"] != "binary", "FLOOR")
    )
