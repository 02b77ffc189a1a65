"""Jobs past each limit. Run as a script, it tries them all under a cap on memory and time."""

import gzip
import json
import resource
from pathlib import Path

import numpy as np
import pandas as pd
from durations import queen
from maps import KM, features, numbered
from shapely.geometry import Point

from spillover import core

RNG = np.random.default_rng(0)
SIZE = 10_000
POINTS = features({at: Point(at % 100, at // 100) for at in range(SIZE)}, KM)
UNITS = pd.DataFrame(
    {"id": range(SIZE), "y": RNG.random(SIZE) + 0.1, "event": RNG.random(SIZE) < 0.5}
)
QUEEN, SMALL = numbered(queen(100, 100)), numbered(queen(3, 3))
EVENTS = pd.DataFrame(
    {
        "date_start": ["1950-01-01", "1990-01-01", "2020-01-01"],
        "longitude": [0, 9, 50],
        "latitude": [0, 9, 50],
    }
)
KINDS = [f"kind{at}" for at in range(17)]
MODEL = {"id": "id", "time": "t", "y": "y"}


def panel(units, periods):
    keys = {"id": np.tile(range(units), periods), "t": np.repeat(range(periods), units)}
    return pd.DataFrame(
        {**keys, "y": RNG.random(units * periods) < 0.3, "x": RNG.integers(0, 300, units * periods)}
    )


def random_ties(units):
    pairs = RNG.integers(0, units, (3 * units, 2))
    ties = pd.DataFrame(pairs, columns=["from_id", "to_id"])
    ring = pd.DataFrame({"from_id": range(units), "to_id": np.roll(range(units), 1)})
    ties = pd.concat([ring, ties]).drop_duplicates()
    return core.Network.from_frame(ties[ties["from_id"] != ties["to_id"]])


def read_ones(rows, fields):
    header = ",".join(f"v{at}" for at in range(fields)) + "\n"
    thousand_rows = gzip.compress(("1," * (fields - 1) + "1\n").encode() * 1000)
    path = Path("ones.csv.gz")
    path.write_bytes(gzip.compress(header.encode()) + thousand_rows * (rows // 1000))
    return core.read_table(path)


JOBS = {
    "cells of a file": lambda: read_ones(1_000_000, 2000),
    "fields of a file": lambda: read_ones(1000, 20_001),
    "frailties": lambda: core.transition_model(
        panel(20_000, 5), random_ties(20_000), frailty="car", **MODEL
    ),
    "distance": lambda: core.build_network(POINTS, "id", "centroid", km=500),
    "nearest": lambda: core.build_network(POINTS, "id", "centroid", rule="knn", k=5000),
    "one group": lambda: core.tie_network(UNITS.assign(group=1), from_="id", group="group"),
    "days": lambda: core.aggregate_events(EVENTS, core.build_grid(EVENTS), step="day"),
    "cells": lambda: core.build_grid(EVENTS, "degrees", 0.001),
    "ties to all": lambda: core.lag_model(UNITS, QUEEN, id="id", y="y", tie_share=0.5),
    "imputation": lambda: core.lag_duration(
        UNITS, QUEEN, id="id", duration="y", event="event", method="imputation"
    ),
    "matrix file": lambda: core.export_network(QUEEN, "matrix.csv"),
    "links in all periods": lambda: core.autologistic(
        panel(400, 1300), numbered(1 - np.eye(400)), **MODEL
    ),
    "lags": lambda: core.autologistic(panel(9, 30_000), SMALL, lags=1000, **MODEL),
    "categories": lambda: core.autologistic(
        panel(SIZE, 90), QUEEN, x="x", categorical="x", **MODEL
    ),
    "terms": lambda: core.lag_model(
        panel(SIZE, 90), QUEEN, terms=[f"abs(x-{at})" for at in range(5000)], **MODEL
    ),
    "levels": lambda: core.count_model(
        panel(SIZE, 5).assign(**{kind: RNG.integers(0, 300, 5 * SIZE) for kind in KINDS}),
        QUEEN,
        x=KINDS,
        categorical=KINDS,
        **MODEL,
    ),
    "horizon": lambda: core.forecast(panel(SIZE, 5), QUEEN, horizon=1000, **MODEL),
    "paths": lambda: core.predict(panel(9, 30), SMALL, paths=10**9, **MODEL),
    "scenario": lambda: core.what_if(
        panel(SIZE, 5), QUEEN, model="autologistic", changed=[1], horizon=1000, **MODEL
    ),
}

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (120,) * 2)
    for name, job in JOBS.items():
        try:
            said = repr(job())
        except (core.SpilloverError, MemoryError) as error:
            said = repr(error)
        print(json.dumps([name, said]), flush=True)
