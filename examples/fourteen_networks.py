"""Zhukov and Stewart's (2013) fourteen networks for 1998, and their graph correlations.

    SPILLOVER_DATA=<folder> python examples/fourteen_networks.py <output folder>

Needs geopandas. Writes each network's table, the correlation matrix and a report with a heat map.
The data are public stand-ins, not the authors' own: ATOP for alliances, and EPR kin for GREG.
"""

from __future__ import annotations

import os
import sys
from dataclasses import replace
from pathlib import Path

import geopandas
import pandas as pd

from spillover import core

YEAR = 1998
RULES = {"MDN": "mindist", "KNN4": "knn", "SOI": "soi"}


def fourteen_networks(folder: Path) -> list[core.Network]:
    borders = geopandas.read_file(folder / "cshapes.gpkg")
    day = f"{YEAR}-01-01"
    states = borders[
        (borders["status"] == "independent") & (borders["start"] <= day) & (borders["end"] >= day)
    ]

    def of_the_year(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / name).query(f"year == {YEAR}")

    kin = pd.read_csv(folder / "ethnic_groups.csv").query(f"from_year <= {YEAR} <= to_year")
    among_states = {"units": states, "id": "ccode", "unmatched": "drop"}
    pair = {"from_": "ccode1", "to": "ccode2"}
    proximities = {
        "Ethnic": (kin, {"from_": "ccode", "group": "tekid"}),
        "Trade": (of_the_year("trade.csv.gz"), {**pair, "value": ["flow1", "flow2"]}),
        "IGO": (of_the_year("igo_memberships.csv.gz"), {"from_": "ccode", "group": "igo"}),
    }
    networks = {"Geography CONT": core.build_network(states, "ccode", "border", km=500)}
    for label, rule in RULES.items():
        networks[f"Geography {label}"] = core.build_network(
            states, "ccode", "point", lon="caplong", lat="caplat", rule=rule
        )
    for measure, (table, fields) in proximities.items():
        for label, rule in RULES.items():
            networks[f"{measure} {label}"] = core.tie_network(
                table, rule=rule, **fields, **among_states
            )
    networks["Alliance"] = core.tie_network(of_the_year("alliances.csv"), **pair, **among_states)
    return [replace(network, name=name) for name, network in networks.items()]


def main(data: Path, output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    networks = fourteen_networks(data / "world")
    for network in networks:
        network.to_frame().to_csv(output / f"{network.name}.csv", index=False)
    result = core.compare_networks(networks)
    names = [network.name for network in networks]
    matrix = pd.DataFrame(1.0, names, names)
    for a, b, gcor in result.tables["correlations"].itertuples(index=False):
        matrix.loc[a, b] = matrix.loc[b, a] = gcor
    matrix.to_csv(output / "correlations.csv")
    (output / "report.html").write_text(result.to_html(), "utf-8")
    print(result.verdict, result.tables["networks"].round(3).to_string(index=False), sep="\n\n")


if __name__ == "__main__":
    main(Path(os.environ["SPILLOVER_DATA"]), Path(sys.argv[1]))
