"""The Bosnia fit, beside a plain numpy sampler doing the paper's 11,000 sweeps."""

from __future__ import annotations

import geopandas
import numpy as np
import pandas as pd
from scipy.special import expit
from timing import data_folder, report, seconds

from spillover import core
from spillover.core.inference.gibbs import colour_units

folder = data_folder() / "bosnia"
units = geopandas.read_file(folder / "municipalities.gpkg")
panel = pd.read_csv(folder / "panel.csv").merge(units.drop(columns="geometry"), on="id")
network = core.build_network(units, "id")


def fit(method: str) -> core.Result:
    x = ["log10_pop", "elf", "border", "elev_m"]
    return core.autologistic(
        panel, network, id="id", time="month", y="conflict", x=x, lags=2, method=method
    )


def plain_sweeps() -> None:
    """Sampling only: no statistics are gathered and nothing is maximised."""
    rng, links = np.random.default_rng(0), network.to_sparse()
    colour = colour_units(links)
    groups = [(np.flatnonzero(colour == c), links[colour == c]) for c in np.unique(colour)]
    y = np.zeros((109, 42))
    for _ in range(11_000):
        for rows, near in groups:
            y[rows] = rng.random((len(rows), 42)) < expit(-2 + 0.42 * (near @ y))


report("Bosnia, pseudo-likelihood", seconds(lambda: fit("pseudo")))
report(
    "Bosnia, Monte Carlo ML",
    seconds(lambda: fit("mcml")),
    "plain numpy sweeps",
    seconds(plain_sweeps, 3),
)
