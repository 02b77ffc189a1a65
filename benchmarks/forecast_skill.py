"""The forecasters' scores on half-degree cells in ten parts of Africa, 1 to 6 months ahead.

python benchmarks/forecast_skill.py [region ...]
"""

from __future__ import annotations

import sys

import numpy as np
import pandas as pd
import studies
from durations import queen

from spillover import core
from spillover.core.inference.scores import probability_scores

REGIONS = {
    "nigeria": (3, 15, 4, 14, 2010, 2020),
    "horn": (38, 50, -2, 12, 2008, 2020),
    "lakes": (24, 34, -8, 4, 2000, 2012),
    "sahel": (-6, 6, 10, 20, 2011, 2020),
    "sudan": (22, 36, 4, 16, 2003, 2016),
    "maghreb": (-2, 12, 30, 38, 1992, 2004),
    "west": (-14, -4, 4, 12, 1990, 2003),
    "south": (12, 34, -32, -8, 1989, 1999),
    "centre": (14, 26, 2, 11, 2010, 2020),
    "libya": (10, 36, 26, 34, 2011, 2020),
}
"""West, east, south and north, and the first and last year."""
_KEYS = {"id": "id", "time": "t", "y": "y"}


def region(name: str) -> tuple[pd.DataFrame, core.Network]:
    west, east, south, north, first, last = REGIONS[name]
    events = pd.read_csv(studies.data("events/ged_africa.csv"))
    shape = 2 * (east - west), 2 * (north - south), 12 * (last - first + 1)
    places = [events["longitude"], events["latitude"], 12 * events["year"] + events["month"] - 1]
    ends = [(west, east - 1e-9), (south, north - 1e-9), (12 * first - 0.5, 12 * last + 11.5)]
    counts = np.histogramdd(places, shape, ends)[0].reshape(-1, shape[2])
    links = queen(shape[1], shape[0])
    unit, period = np.indices(counts.shape).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": period, "y": 1 * (counts.ravel() > 0)})
    return table, core.Network.from_sparse(links, range(len(counts)))


def every_sixth_origin(table: pd.DataFrame, network: core.Network) -> None:
    """Of the last four years."""
    for forecaster in ("blend", "history"):
        options = {**_KEYS, "forecaster": forecaster, "backtest": 0, "compare": True}
        origins = table["t"].max() - 6 * np.arange(1, 9)
        values = pd.concat(
            core.forecast(table, network, **options, origin=o).values for o in origins
        )
        pair = values["observed"].to_numpy(float), values["probability"].to_numpy()
        print(f"  {forecaster}: {probability_scores(*pair)}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or REGIONS:
        data = region(name)
        skill = core.forecast(*data, **_KEYS, forecaster="blend", backtest=36).tables["skill"]
        print(name, skill.to_string(), sep="\n", flush=True)
        if name == "nigeria":
            every_sixth_origin(*data)
