"""What does a wrong network do to a lag model? Zhukov and Stewart's (2013) figure 1.

The true network joins the sample map's countries whose borders are within 500 km. Each replication
draws an outcome on it, and one wrong network for each band of graph correlation. Needs geopandas.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from replications import Rows, by_row, command_line, lag_outcome, means, replicate

from spillover import core

RHO, INTERCEPT, SLOPE = 0.1, 0.01, 4.0
EDGES = np.linspace(-1, 1, 11)
MAP = Path(__file__).resolve().parents[1] / "resources" / "sample" / "regimes.gpkg"


def contiguity() -> np.ndarray:
    import geopandas

    countries = geopandas.read_file(MAP, layer="countries")
    return core.build_network(countries, "iso3", "border", km=500).to_sparse().toarray()


def rewired(rng: np.random.Generator, adjacency: np.ndarray, gcor: float) -> np.ndarray:
    """Every pair is switched on or off with the one chance that gives about this correlation."""
    n = len(adjacency)
    density = adjacency.sum() / (n * (n - 1))
    chance = (1 - gcor / np.sqrt(4 * density * (1 - density) + (gcor * (2 * density - 1)) ** 2)) / 2
    switched = np.triu(rng.random((n, n)) < chance, 1)
    return np.abs(adjacency - (switched | switched.T))


def trial(adjacency: np.ndarray, splits: int, rng: np.random.Generator) -> Rows:
    ids, x = range(len(adjacency)), rng.standard_normal(len(adjacency))
    y = lag_outcome(rng, by_row(adjacency), RHO, INTERCEPT + SLOPE * x)
    graphs = {
        f"{low:.1f} to {high:.1f}": rewired(rng, adjacency, rng.uniform(low, high))
        for low, high in zip(EDGES, EDGES[1:])
    }
    networks = [
        core.Network.from_sparse(graph, ids, name)
        for name, graph in {"true": adjacency, **graphs}.items()
    ]
    data = pd.DataFrame({"id": ids, "x": x, "y": y})
    result = core.choose_network(data, networks, id="id", y="y", x="x", splits=splits)
    gcor = result.tables["correlations"].query("a == 'true'").set_index("b")["gcor"]
    fits = result.tables["networks"].set_index("network")
    for name in [*graphs, "true"]:
        fit = fits.loc[name]
        yield {
            "network": name,
            "gcor": gcor.get(name, 1.0),
            "rho": fit["strength"],
            "positive": fit["strength_lower"] > 0,
            "negative": fit["strength_upper"] < 0,
            "at_bound": abs(fit["strength"]) > 0.999,
            "extra_aic": fit["aic"] - fits.loc["true", "aic"],
            "extra_rmse": fit["cv_score"] - fits.loc["true", "cv_score"],
        }


def study(replications: int, splits: int, adjacency: np.ndarray | None = None) -> pd.DataFrame:
    truth = contiguity() if adjacency is None else adjacency
    return replicate(partial(trial, truth, splits), replications)


def tables(trials: pd.DataFrame) -> dict[str, pd.DataFrame]:
    panels = {
        "Rho, and the share of intervals above and below zero": ["rho", "positive", "negative"],
        "AIC and held-out RMSE, less the true network's": ["extra_aic", "extra_rmse"],
        "Graph correlation, and the share of fits with rho at its bound": ["gcor", "at_bound"],
    }
    return {title: means(trials, ["network"], columns) for title, columns in panels.items()}


if __name__ == "__main__":
    command_line(__doc__, study, tables, replications=100, splits=10)
