"""The lag model with errors and impacts, beside spatialreg's sparse path and spreg's ML_Lag."""

from __future__ import annotations

import contextlib
import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from durations import queen
from scipy import sparse
from scipy.sparse.linalg import bicgstab
from timing import peak_memory, report, seconds

from spillover import core

SPATIALREG = """
suppressMessages({library(spdep); library(spatialreg)})
data <- read.csv(commandArgs(TRUE)[1]); side <- sqrt(nrow(data))
w <- nb2listw(cell2nb(side, side, "queen"))
taken <- system.time({
  fit <- lagsarlm(y ~ a + b, data, w, method = "Matrix")
  effects <- impacts(fit, tr = trW(as(w, "CsparseMatrix"), type = "MC"), R = 1000)
})
cat(taken[["elapsed"]], sprintf("%.8f", fit$rho))
"""


def study(side: int) -> tuple[pd.DataFrame, core.Network]:
    grid, size = queen(side, side), side * side
    a, b, errors = np.random.default_rng(0).standard_normal((3, size))
    weights = sparse.diags(1 / (grid @ np.ones(size))) @ grid
    y = bicgstab(sparse.identity(size) - 0.5 * weights, 1 + a - b + errors)[0]
    return pd.DataFrame({"id": range(size), "y": y, "a": a, "b": b}), core.Network.from_sparse(
        grid, range(size)
    )


def ours(table: pd.DataFrame, network: core.Network) -> tuple[float, float]:
    def fit() -> core.Result:
        return core.lag_model(table, network, id="id", y="y", x=["a", "b"])

    return seconds(fit), fit().estimates.loc["rho", "estimate"]


def beside_spatialreg() -> None:
    table, network = study(255)
    taken, rho = ours(table, network)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder) / "data.csv")
        (Path(folder) / "fit.R").write_text(SPATIALREG)
        said = subprocess.run(
            ["Rscript", "fit.R", "data.csv"], cwd=folder, capture_output=True, check=True
        )
    theirs, their_rho = map(float, said.stdout.split())
    report("Lag model, 65,025 units", taken, "spatialreg", theirs)
    print(f"  rho differs by {abs(rho - their_rho):.0e}; peak memory {peak_memory()}")


def beside_spreg() -> None:
    import libpysal
    import spreg

    table, network = study(55)
    weights = libpysal.weights.W.from_sparse(network.to_sparse())
    weights.transform = "r"

    def theirs() -> float:
        with contextlib.redirect_stdout(io.StringIO()):
            return spreg.ML_Lag(table[["y"]].to_numpy(), table[["a", "b"]].to_numpy(), weights).rho

    taken, rho = ours(table, network)
    report("Lag model, 3,025 units", taken, "spreg", seconds(theirs, 1))
    print(f"  rho differs by {abs(rho - theirs()):.0e}")


if __name__ == "__main__":
    beside_spatialreg()
    beside_spreg()
