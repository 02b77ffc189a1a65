"""How often 95% intervals cover the truth, in data simulated from the models themselves.

python benchmarks/interval_coverage.py [study ...]
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial

import error_worlds
import known_worlds
import numpy as np
import pandas as pd
from durations import TRUTH, frailty_root, queen, simulate_lag_durations, simulate_spells
from scipy import sparse

from spillover import core

SPELLS = {
    "id": "id",
    "spell": "spell",
    "start": "start",
    "end": "end",
    "event": "event",
    "x": "x",
    "z": "z",
}


def covers(estimates: pd.DataFrame, truth: dict[str, float]) -> dict[str, float]:
    return {term: row["lower"] < truth[term] < row["upper"] for term, row in estimates.iterrows()}


def pooled(baseline: str, immunity: str, rng: np.random.Generator) -> Iterator[dict[str, float]]:
    for _ in range(200):
        table = simulate_spells(rng, *np.zeros((2, 600)), baseline=baseline, immunity=immunity)
        try:
            result = core.split_population(
                table, baseline=baseline, immunity=immunity, frailty="none", method="ml", **SPELLS
            )
        except core.SpilloverError:
            yield {"usable": False}
        else:
            yield {**covers(result.estimates, TRUTH), "usable": True}


def frailties(kind: str, immunity: str, rng: np.random.Generator) -> Iterator[dict[str, float]]:
    """On a grid, a separate pair and two islands."""
    grid = sparse.block_diag([queen(6, 6), queen(2, 1), sparse.csr_matrix((2, 2))], format="csr")
    network = core.Network.from_sparse(grid, range(40))
    root = frailty_root(grid if kind == "car" else np.zeros((40, 40)))
    truth = {**TRUTH, "survival:(Intercept)": 0.7}
    for _ in range(60):
        w, v = (root @ rng.standard_normal((40, 2)) * [0.5, 0.7]).T
        table = simulate_spells(rng, w, v, 6, 6, immunity=immunity, truth=truth)
        result = core.split_population(table, network, frailty=kind, immunity=immunity, **SPELLS)
        values = result.values
        fields = {
            n: ((values[f"{n}_lower"] < f) & (f < values[f"{n}_upper"])).mean()
            for n, f in (("w", w), ("v", v))
        }
        yield {**covers(result.estimates, truth), **fields, "usable": result.reliable}


def lag(method: str, side: int, rng: np.random.Generator) -> Iterator[dict[str, float]]:
    grid, truth = queen(side, side), {"(Intercept)": -1, "x": -1, "rho": 0.5, "sigma": 1}
    network = core.Network.from_sparse(grid, range(side * side))
    for _ in range(200):
        table = simulate_lag_durations(rng, grid, 0.5, 0.5)
        result = core.lag_duration(
            table, network, id="id", duration="time", event="event", x="x", method=method
        )
        yield {**covers(result.estimates, truth), "usable": result.reliable}


STUDIES = {
    **{
        f"ml-{baseline}-{form}": partial(pooled, baseline, form)
        for baseline in ("weibull", "loglogistic", "lognormal", "exponential")
        for form in ("spell", "period")
    },
    "car-spell": partial(frailties, "car", "spell"),
    "iid-period": partial(frailties, "iid", "period"),
    "lag-ml-144": partial(lag, "ml", 12),
    "lag-ml-400": partial(lag, "ml", 20),
    "lag-imputation-144": partial(lag, "imputation", 12),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or [*STUDIES, *known_worlds.STUDIES, *error_worlds.STUDIES]:
        if name in STUDIES:
            table = pd.DataFrame(STUDIES[name](np.random.default_rng(1))).astype(float)
        elif name in error_worlds.STUDIES:
            table = error_worlds.covered(name, 200)
        else:
            table = known_worlds.covered(name, 200)
        shares = ", ".join(f"{term} {share:.0%}" for term, share in table.mean().items())
        print(f"{name}, {len(table)} data sets: {shares}", flush=True)
