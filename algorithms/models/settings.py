"""The parameters that several models have, and no other algorithm."""

from __future__ import annotations

from ..plumbing import parameters as p
from ..plumbing.values import Values, unless

_OF_CONLEY = ("CUTOFF_KM", "KERNEL", "CONLEY_PAIRS", "LON", "LAT")
ERRORS = ("ERRORS", "CLUSTER_BY", "SMALL_SAMPLE", *_OF_CONLEY)
"""The names of the parameters of `errors`."""


def frailty() -> p.Parameter:
    kinds = {"none": "None", "iid": "Independent", "car": "Alike among neighbours (CAR)"}
    help = "A level for each unit, drawn towards the average or its neighbours', and mapped."
    return p.choice("FRAILTY", "Frailties", kinds, help)


def spread_map(otherwise: str = "") -> p.Parameter:
    help = "From the data: where the outcome is in each period, the newest in the strongest colour."
    return p.map_sink("OUTPUT", "Map of the spread", f"{help} {otherwise}".strip())


def frailty_map() -> p.Parameter:
    help = "Each unit's frailty, hatched where its interval covers zero."
    return p.map_sink("FRAILTY_MAP", "Map of frailties", help)


def cluster() -> p.Parameter:
    help = "As in earlier versions, with their factors. Standard errors has more choices."
    return p.switch("CLUSTER", "Cluster the errors by unit", help)


def only_own_errors() -> p.Parameter:
    """So that a script that asks for others is told that it cannot have them."""
    (kind, *_) = errors("auto")
    return p.helped(kind, "This model has only its usual ones, and refuses others.")


def errors(default: str) -> list[p.Parameter]:
    """The choice of standard errors, and what each kind needs. Only a model whose `default` is
    `auto` has that choice. Conley's take the map's places, unless both fields are chosen."""
    kinds = {
        **({"auto": "The model's usual ones"} if default == "auto" else {}),
        "robust": "Robust to unequal variances",
        "plain": "Plain",
        "cluster": "Clustered",
        "conley": "Conley: nearby places are alike",
    }
    kernels = {"bartlett": "Falls with distance (Bartlett)", "uniform": "Is the same (uniform)"}
    pairs = {"all": "In any two periods", "period": "In the same period"}
    from_map = "In degrees. If empty, places are from the data's shapes, the map or the network."
    return [
        p.choice("ERRORS", "Standard errors", kinds, "Which rows may be alike by chance.", default),
        p.fields("CLUSTER_BY", "Cluster by", "DATA", "One field or two. If empty, the unit."),
        p.number("CUTOFF_KM", "Cutoff in km", None, "Places further apart count as independent."),
        *p.advanced(
            p.field("LON", "Longitude", "DATA", from_map),
            p.field("LAT", "Latitude", "DATA", from_map),
            p.choice("KERNEL", "A pair's weight", kernels, "For Conley errors, up to the cutoff."),
            p.choice(
                "CONLEY_PAIRS",
                "Nearby rows are alike",
                pairs,
                "With the same period, a unit's own rows still count in all periods.",
            ),
            p.switch(
                "SMALL_SAMPLE",
                "Small-sample factors",
                "For robust and clustered errors, as in R's fixest. Off gives the bare sandwich.",
                True,
            ),
        ),
    ]


def unused_errors(values: Values, possible: object = True) -> set[str]:
    """Those of `errors` that the chosen kind has no use for; all, unless a choice is `possible`."""
    if not possible:
        return set(ERRORS)
    kind = values["ERRORS"]
    return (
        unless(kind == "cluster", "CLUSTER_BY")
        | unless(kind in ("robust", "cluster"), "SMALL_SAMPLE")
        | unless(kind == "conley", *_OF_CONLEY)
        | unless(values["TIME"], "CONLEY_PAIRS")
    )


def correct_bias(help: str) -> p.Parameter:
    return p.switch("CORRECT_BIAS", "Correct the estimates", help)


def neighbour_term(none: bool = False) -> p.Parameter:
    kinds = {"share": "Their share", "count": "Their number"}
    kinds.update({"none": "Leave this term out"} if none else {})
    help = "How the neighbours that are in the state, or have had the event, are counted."
    return p.choice("NEIGHBOUR_TERM", "Neighbours count by", kinds, help)


def shown() -> p.Parameter:
    help = (
        "Of those that are pooled, the one for maps and scenarios. If empty, that with most events."
    )
    return p.text("SHOWN", "Group to show", help)
