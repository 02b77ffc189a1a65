"""The forecasters' scores on UCDP's events in Africa, 1 to 6 months ahead.

python benchmarks/forecast_skill.py [states | region ...]
"""

from __future__ import annotations

import sys

import geopandas
import numpy as np
import pandas as pd
import studies
from durations import queen

from spillover import core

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
HELD_OUT = ("maghreb", "west", "south", "centre", "libya")
"""No setting for counts, nor for the intervals of totals, was chosen on these."""
KEYS = {"id": "id", "time": "period"}
OUTCOMES = {"autologistic": "occurred", "count": "events"}


def region(name: str, degrees: float = 0.5) -> tuple[pd.DataFrame, core.Network]:
    west, east, south, north, first, last = REGIONS[name]
    events = pd.read_csv(studies.data("events/ged_africa.csv"))
    shape = int((east - west) / degrees), int((north - south) / degrees), 12 * (last - first + 1)
    places = [events["longitude"], events["latitude"], 12 * events["year"] + events["month"] - 1]
    ends = [(west, east - 1e-9), (south, north - 1e-9), (12 * first - 0.5, 12 * last + 11.5)]
    counts = np.histogramdd(places, shape, ends)[0].reshape(-1, shape[2])
    unit, period = np.indices(counts.shape).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "period": period, "events": counts.ravel()})
    links = queen(shape[1], shape[0])
    links.eliminate_zeros()
    network = core.Network.from_sparse(links, range(len(counts)))
    return table.assign(occurred=1 * (table["events"] > 0)), network


def states() -> tuple[pd.DataFrame, core.Network]:
    """Nigeria's, in 2010-2020."""
    events = pd.read_csv(studies.data("events/ged_africa.csv")).query("2010 <= year <= 2020")
    units = geopandas.read_file(studies.data("downloads/nga_states.gpkg"))
    counts = core.aggregate_events(events, units, id="NAME_1").values
    return counts, core.build_network(units, "NAME_1")


def with_and_without_frailties() -> None:
    data = states()
    for model, y in OUTCOMES.items():
        for forecaster in ("model", "blend"):
            for frailty in ("none", "iid", "car"):
                options = {"model": model, "forecaster": forecaster, "frailty": frailty}
                scores = core.forecast(*data, **KEYS, y=y, **options).tables["backtest"]
                print(options, scores.iloc[:, :3].to_string(), sep="\n", flush=True)


def skills(name: str) -> None:
    """The blend's, from 36 origins, against the best of the simple rivals."""
    for model, degrees in (("autologistic", 0.5), ("count", 0.5), ("count", 2)):
        options = {"y": OUTCOMES[model], "model": model, "forecaster": "blend", "backtest": 36}
        row = core.forecast(*region(name, degrees), **KEYS, **options).tables["skill"].iloc[0]
        print(
            f"{name:8} {OUTCOMES[model]:8} {degrees:3}°  score {row.score:.5f}  "
            f"skill {row.skill:.1%} ({row.lower:.1%} to {row.upper:.1%}) against {row.rival}",
            flush=True,
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["states", *REGIONS]:
        if name == "states":
            with_and_without_frailties()
        else:
            skills(name)
