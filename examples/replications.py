"""What the Monte Carlo studies share: seeds, the simulated lag model, summaries and options."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Callable

import numpy as np
import pandas as pd

Rows = Iterable[Mapping[str, Any]]


def replicate(trial: Callable[[np.random.Generator], Rows], replications: int) -> pd.DataFrame:
    """The rows of every trial. Replication r has seed r, so a longer run extends a shorter one."""
    rows = []
    for number in range(1, replications + 1):
        rows += [{"replication": number, **row} for row in trial(np.random.default_rng(number))]
        if sys.stderr.isatty():
            print(f"{number} of {replications}", end="\r", file=sys.stderr)
    return pd.DataFrame(rows)


def by_row(adjacency: np.ndarray) -> np.ndarray:
    """Weights that sum to 1 in every row but an island's."""
    return adjacency / np.maximum(adjacency.sum(axis=1, keepdims=True), 1)


def lag_outcome(
    rng: np.random.Generator, weights: np.ndarray, rho: float, mean: np.ndarray
) -> np.ndarray:
    """y = rho W y + mean + e, with standard normal e."""
    return np.linalg.solve(np.eye(len(mean)) - rho * weights, mean + rng.standard_normal(len(mean)))


def against_truth(estimates: pd.DataFrame, truth: Mapping[str, float]) -> Rows:
    """A row for each term of `truth` that was estimated."""
    for term, row in estimates[estimates.index.isin(list(truth))].iterrows():
        yield {
            "term": term,
            "estimate": row["estimate"],
            "se": row["se"],
            "error": row["estimate"] - truth[term],
            "covered": row["lower"] <= truth[term] <= row["upper"],
        }


def means(trials: pd.DataFrame, by: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """Each column's mean over the replications, and as `<column>_mc` its Monte Carlo error."""
    each = trials.groupby([*by, "replication"], sort=False)[list(columns)].mean()
    groups = each.groupby(list(by), sort=False)
    table = groups.mean().join(groups.sem().add_suffix("_mc"))
    return table[[name for column in columns for name in (column, f"{column}_mc")]]


def accuracy(trials: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Of the rows of `against_truth`. The RMSE's Monte Carlo error is by the delta method."""
    columns = ["estimate", "se", "square", "covered"]
    table = means(trials.assign(square=trials["error"] ** 2), by, columns)
    rmse = np.sqrt(table.pop("square"))
    return table.assign(rmse=rmse, rmse_mc=table.pop("square_mc") / (2 * rmse))


def command_line(
    description: str,
    study: Callable[..., pd.DataFrame],
    tables: Callable[[pd.DataFrame], Mapping[str, pd.DataFrame]],
    **counts: int,
) -> None:
    """Run a study and print its tables. `counts` are its options, with their defaults."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name, default in counts.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"default {default}")
    parser.add_argument("--csv", type=Path, help="write every fit's figures to this file")
    options, started = vars(parser.parse_args()), time.perf_counter()
    path = options.pop("csv")
    if min(options.values()) < 1:
        parser.error("counts must be 1 or more")
    trials = study(**options)
    if path:
        trials.to_csv(path, index=False)
    for title, table in tables(trials).items():
        print(title, table.round(3).to_string(), sep="\n", end="\n\n")
    print(f"{options['replications']} replications in {time.perf_counter() - started:.0f} s")
