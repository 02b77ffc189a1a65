"""Along which network does democracy spread? After Zhukov and Stewart (2013) and Juhl (2020).

    SPILLOVER_DATA=<folder> python examples/democracy.py <output folder>

Needs geopandas. Writes a report for each analysis, and the map of the Arab Spring.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

import geopandas
import pandas as pd
from matplotlib.figure import Figure
from world_networks import CAPITALS, DATED, fourteen_networks, states

from spillover import core

# The kin data begins in 1946, and the trade and membership data end in 2014.
FIRST, LAST = 1946, 2014
TUNISIA, EGYPT = 616, 651
MODEL = {
    "id": "ccode",
    "time": "year",
    "y": "democracy",
    "x": ["log_gdppc", "growth"],
    "unmatched": "drop",
}


def regimes(folder: Path, first: int, last: int) -> pd.DataFrame:
    """With the year before `first`, which says what each state starts from."""
    table = pd.read_csv(folder / "country_years.csv").query(f"{first - 1} <= year <= {last}")
    return table.assign(democracy=1 - table["autocracy"])


def draw_map(result: core.Result, borders: geopandas.GeoDataFrame, path: Path) -> None:
    shapes = borders.query("start <= '2011-01-01' <= end")
    shapes = shapes.assign(id=shapes["ccode"].astype(str)).merge(result.values, "left", "id")
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.add_subplot(
        xlim=(-20, 65), ylim=(0, 50), title="If Tunisia and Egypt had democratised"
    )
    reach = shapes["effect"].abs().max()
    label = "Change in the probability of a transition (hatched: covers zero)"
    shapes.plot(color="#c9c9c9", ax=axes)
    shapes.plot(
        "effect",
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        edgecolor="grey",
        linewidth=0.3,
        ax=axes,
        legend=True,
        legend_kwds={"label": label},
    )
    unsure = shapes.query("lower <= 0 <= upper and lower < upper")
    if len(unsure):
        unsure.plot(facecolor="none", edgecolor="#555555", linewidth=0, hatch="////", ax=axes)
    shapes.query("changed == 1").plot(color="#333333", ax=axes)
    axes.set_axis_off()
    figure.savefig(path, dpi=130)


def main(data: Path, output: Path) -> dict[str, core.Result]:
    folder = data / "world"
    borders, panel = states(folder), regimes(folder, FIRST, LAST)
    networks = fourteen_networks(folder, borders, FIRST, LAST)
    results = {
        "fourteen": core.choose_network(panel, networks, model="transition", **MODEL),
        "arab_spring": core.what_if(
            panel, networks, model="transition", changed=[TUNISIA, EGYPT], period=2011, **MODEL
        ),
    }
    # Juhl measures between capitals, up to 1998.
    panel = regimes(folder, 1887, 1998)
    capitals = {**CAPITALS, **DATED, "first": 1887, "last": 1998}
    thresholds = core.build_networks(borders, "ccode", sweep=range(100, 1001, 100), **capitals)
    bands = core.build_networks(
        borders, "ccode", sweep=range(200, 1001, 200), bands=True, **capitals
    )
    results["thresholds"] = core.choose_network(panel, thresholds, model="transition", **MODEL)
    results["bands"] = core.transition_model(panel, bands, neighbour_onset="none", **MODEL)
    output.mkdir(parents=True, exist_ok=True)
    for name, result in results.items():
        (output / f"{name}.html").write_text(result.to_html(), "utf-8")
        print(result.verdict, end="\n\n")
    draw_map(results["arab_spring"], borders, output / "arab_spring.png")
    return results


if __name__ == "__main__":
    main(Path(os.environ["SPILLOVER_DATA"]), Path(sys.argv[1]))
