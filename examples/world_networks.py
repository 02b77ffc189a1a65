"""Zhukov and Stewart's (2013) fourteen networks, from the folder `world` of the reference data.

The data are public stand-ins, not the authors' own: ATOP for alliances, and EPR kin for GREG.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import geopandas
import pandas as pd

from spillover import core

RULES = {"MDN": "mindist", "KNN4": "knn", "SOI": "soi"}
DATED = {"valid_from": "start", "valid_to": "end"}
CAPITALS = {"measure": "point", "lon": "caplong", "lat": "caplat"}


def states(folder: Path) -> geopandas.GeoDataFrame:
    return geopandas.read_file(folder / "cshapes.gpkg").query("status == 'independent'")


def fourteen_networks(
    folder: Path, units: geopandas.GeoDataFrame, first: int, last: int
) -> list[core.Network]:
    """Each has a network for every year from `first` to `last`."""

    def yearly(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / name).query(f"{first} <= year <= {last}")

    years = {**DATED, "first": first, "last": last}
    among_states = {"units": units, "id": "ccode", "unmatched": "drop", **years}
    pair = {"from_": "ccode1", "to": "ccode2", "time": "year"}
    kin = {"from_": "ccode", "group": "tekid", "start": "from_year", "end": "to_year"}
    proximities = {
        "Ethnic": (pd.read_csv(folder / "ethnic_groups.csv"), kin),
        "Trade": (yearly("trade.csv.gz"), {**pair, "value": ["flow1", "flow2"]}),
        "IGO": (
            yearly("igo_memberships.csv.gz"),
            {"from_": "ccode", "group": "igo", "time": "year"},
        ),
    }
    networks = {"Geography CONT": core.build_network(units, "ccode", "border", km=500, **years)}
    for label, rule in RULES.items():
        networks[f"Geography {label}"] = core.build_network(
            units, "ccode", rule=rule, **CAPITALS, **years
        )
    for measure, (table, fields) in proximities.items():
        for label, rule in RULES.items():
            networks[f"{measure} {label}"] = core.tie_network(
                table, rule=rule, **fields, **among_states
            )
    networks["Alliance"] = core.tie_network(
        yearly("alliances.csv"), directed=True, **pair, **among_states
    )
    return [replace(network, name=name) for name, network in networks.items()]
