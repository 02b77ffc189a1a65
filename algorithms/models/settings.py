"""The parameters that several models have, and no other algorithm."""

from __future__ import annotations

from ..plumbing import parameters as p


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
    return p.switch("CLUSTER", "Cluster the errors by unit", "For rows of a unit that are alike.")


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
