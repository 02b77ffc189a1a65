"""Zhukov and Stewart's (2013) fourteen networks for 1998, and their graph correlations.

    SPILLOVER_DATA=<folder> python examples/fourteen_networks.py <output folder>

Needs geopandas. Writes each network's table, the correlation matrix and a report with a heat map.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

import pandas as pd
from world_networks import fourteen_networks, states

from spillover import core

YEAR = 1998


def main(data: Path, output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    units = states(data / "world").query(f"start <= '{YEAR}-01-01' <= end")
    networks = [one.at(YEAR) for one in fourteen_networks(data / "world", units, YEAR, YEAR)]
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
