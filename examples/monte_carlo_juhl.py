"""Does averaging over networks recover the impacts? Juhl's (2020) two Monte Carlo studies.

100 units lie on a line. In study 1 the candidates differ in how far the neighbourhood reaches, and
in study 2 in how the weights fall with distance.
"""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np
import pandas as pd
from replications import Rows, command_line, lag_outcome, means, replicate

from spillover import core

N, INTERCEPT, SLOPE, RHOS = 100, 3.0, 2.0, (0.2, 0.8)
TRUE = {1: "W5", 2: "inverse"}
FAVOURED, FAVOURED_PRIOR = ("W4", "W5", "W6"), 0.8
EFFECTS = ["direct", "indirect", "total"]
MODEL = {"id": "id", "y": "y", "x": "x", "normalise": "minmax"}
Candidates = dict[int, dict[str, core.Network]]


def candidates() -> Candidates:
    """By study and name."""
    distance = 10.0 * np.abs(np.subtract.outer(range(N), range(N)))
    np.fill_diagonal(distance, np.inf)
    near = distance <= 50
    weights = {
        1: {f"W{k}": distance <= 10 * k for k in range(1, 11)},
        2: {
            "inverse": near / distance,
            "binary": near,
            "contiguity": distance <= 10,
            "inverse log": near / np.log(distance),
            "reversed": np.maximum(60 - distance, 0),
            "inverse squared": near / distance**2,
        },
    }
    return {
        number: {name: core.Network.from_sparse(1.0 * w, range(N), name) for name, w in own.items()}
        for number, own in weights.items()
    }


def min_max(network: core.Network) -> np.ndarray:
    """Every candidate is symmetric, so its largest row and column sums are equal."""
    raw = network.to_sparse().toarray()
    return raw / raw.sum(axis=1).max()


def impacts(network: core.Network, rho: float, slope: float) -> dict[str, float]:
    """Juhl's equation 8."""
    matrix = slope * np.linalg.inv(np.eye(N) - rho * min_max(network))
    direct, total = matrix.trace() / N, matrix.sum() / N
    return {"estimated_rho": rho, **dict(zip(EFFECTS, (direct, total - direct, total)))}


def informed(probability: pd.Series) -> pd.Series:
    """The posterior under study 1's other prior, from the one under equal priors."""
    favoured = probability.index.isin(FAVOURED)
    prior = np.where(
        favoured, FAVOURED_PRIOR / favoured.sum(), (1 - FAVOURED_PRIOR) / (~favoured).sum()
    )
    return probability * prior / (probability @ prior)


def trial(studies: Candidates, rng: np.random.Generator) -> Rows:
    for (number, networks), rho in itertools.product(studies.items(), RHOS):
        true, x = networks[TRUE[number]], rng.standard_normal(N)
        y = lag_outcome(rng, min_max(true), rho, INTERCEPT + SLOPE * x)
        data, truth = pd.DataFrame({"id": range(N), "x": x, "y": y}), impacts(true, rho, SLOPE)
        result = core.choose_network(data, list(networks.values()), splits=0, **MODEL)
        weighed = result.tables["networks"].set_index("network")[["probability"]]
        weighed["informed"] = informed(weighed["probability"]) if number == 1 else np.nan
        fits = result.tables["fits"].set_index(["network", "term"])["estimate"]
        averaged = result.tables["impacts"].set_index("effect")
        cell = {"study": number, "rho": rho}
        for name, network in networks.items():
            own = impacts(network, fits[name, "rho"], fits[name, "x"])
            yield {**cell, "network": name, **weighed.loc[name], **own}
        lower, upper = averaged.loc["total", ["lower", "upper"]]
        yield {
            **cell,
            "network": "averaged",
            "estimated_rho": result.estimates.loc["rho", "estimate"],
            **averaged["estimate"],
            "covered": float(lower <= truth["total"] <= upper),
        }
        yield {**cell, "network": "truth", **truth}


def study(replications: int) -> pd.DataFrame:
    return replicate(partial(trial, candidates()), replications)


def tables(trials: pd.DataFrame) -> dict[str, pd.DataFrame]:
    by = ["study", "rho", "network"]
    return {
        "Posterior probability, under equal priors and the informed one": means(
            trials.dropna(subset=["probability"]), by, ["probability", "informed"]
        ),
        "Rho, the impacts, and the coverage of the total impact": means(
            trials, by, ["estimated_rho", *EFFECTS, "covered"]
        ),
    }


if __name__ == "__main__":
    command_line(__doc__, study, tables, replications=1000)
