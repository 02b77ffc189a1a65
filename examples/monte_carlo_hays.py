"""How well are censored, interdependent durations fitted? Hays, Schilling and Boehmke's (2014)
tables 1 to 3, with maximum likelihood beside their imputation.

100 units lie on a 10 by 10 queen grid, and log durations above a common limit are censored.
`--designs` runs the first so many pairs of rho and limit; the first four censor the most.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from replications import (
    Rows,
    accuracy,
    against_truth,
    by_row,
    command_line,
    lag_outcome,
    means,
    replicate,
)

from spillover import core

SIDE, INTERCEPT, SLOPE = 10, -1.0, -1.0
DESIGNS = [(rho, limit) for limit in (-1.0, -0.5, 0.0, 0.5) for rho in (0.0, 0.25, 0.5, 0.75)]
X = np.random.default_rng(0).standard_normal(SIDE**2)


def queen(side: int) -> np.ndarray:
    band = np.abs(np.subtract.outer(range(side), range(side))) <= 1
    return np.kron(band, band) - np.eye(side**2)


def fits(network: core.Network, y: np.ndarray, limit: float, seed: int) -> dict[str, pd.DataFrame]:
    """Each estimator's table. One that gives up, or calls its result unreliable, has none."""
    data = pd.DataFrame(
        {"id": range(len(y)), "x": X, "y": y, "time": np.exp(y.clip(max=limit)), "event": y < limit}
    )
    found = {"uncensored": core.lag_model(data, network, id="id", y="y", x="x").estimates}
    fields = {"id": "id", "duration": "time", "event": "event", "x": "x"}
    for method in ("imputation", "ml"):
        try:
            result = core.lag_duration(data, network, method=method, seed=seed, **fields)
        except core.SpilloverError:
            continue
        beside = {
            name: table.set_index("term") for name, table in result.tables["fits"].groupby("model")
        }
        found["no neighbours"] = beside["Without neighbours"]
        found["censoring ignored"] = beside.get("Ignoring censoring", result.estimates)
        if result.reliable:
            found[method] = result.estimates
    return found


def trial(designs: int, rng: np.random.Generator) -> Rows:
    adjacency = queen(SIDE)
    network = core.Network.from_sparse(adjacency, range(SIDE**2))
    for rho, limit in DESIGNS[:designs]:
        y = lag_outcome(rng, by_row(adjacency), rho, INTERCEPT + SLOPE * X)
        design = {"rho": rho, "limit": limit, "censored": np.mean(y >= limit)}
        # One seed for all would turn the imputations' noise into a bias.
        seed = int(rng.integers(2**31))
        for estimator, estimates in fits(network, y, limit, seed).items():
            for row in against_truth(estimates, {"x": SLOPE, "(Intercept)": INTERCEPT, "rho": rho}):
                yield {**design, "estimator": estimator, **row}


def study(replications: int, designs: int) -> pd.DataFrame:
    return replicate(partial(trial, designs), replications)


def paired(trials: pd.DataFrame) -> pd.DataFrame:
    """Estimates less the uncensored one from the same data, which cancels most of the noise."""
    keys = ["term", "rho", "limit"]
    wide = trials.pivot(index=[*keys, "replication"], columns="estimator", values="estimate")
    gaps = wide.drop(columns="uncensored").sub(wide["uncensored"], axis=0)
    return means(gaps.reset_index(), keys, list(gaps))


def tables(trials: pd.DataFrame) -> dict[str, pd.DataFrame]:
    design, slopes = ["rho", "limit"], trials.query("term == 'x'")
    counts = slopes.groupby([*design, "estimator"]).size().unstack(fill_value=0)
    return {
        "Share censored, and number of usable fits": means(slopes, design, ["censored"]).join(
            counts
        ),
        **{
            f"Table {number}: {term}": accuracy(
                trials[trials["term"] == term], [*design, "estimator"]
            )
            for number, term in enumerate(("x", "(Intercept)", "rho"), 1)
        },
        "Estimates less the uncensored one": paired(trials),
    }


if __name__ == "__main__":
    command_line(__doc__, study, tables, replications=500, designs=len(DESIGNS))
