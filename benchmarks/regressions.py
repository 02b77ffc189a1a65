"""Regressions with two absorbed keys, and the same fits by pyfixest and by R's fixest.

`PYFIXEST_PYTHON` and `FIXEST_RSCRIPT` may name the programs that have those packages.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import studies

from spillover import core

ESTIMATES = "estimates.csv"
"""Ours, which a peer's must equal."""
X = ["a", "b", "c"]
_PATIENCE = 90
"""A peer's seconds."""
_PYFIXEST = """
import sys, warnings
import pandas, pyfixest
from timing import timed
warnings.simplefilter("ignore")
data, (function, formula) = pandas.read_csv("data.csv"), sys.argv[1:]
taken, table = timed(lambda: getattr(pyfixest, function)(formula, data, vcov={"CRV1": "id"}).tidy())
print(taken, *table.loc["a", ["Estimate", "Std. Error"]])
"""
_FIXEST = """
library(fixest); setFixest_notes(FALSE); setFixest_nthreads(0); data <- read.csv("data.csv")
times <- c()
while (length(times) < 4 && sum(times) < 8)
  times <- c(times, system.time(table <- coeftable({fit}))[[3]])
cat(median(if (length(times) > 1) times[-1] else times), sprintf("%.12g", table["a", 1:2]))
"""
_CONLEY = 'conley(500, distance = "spherical"), ssc = ssc(K.adj = FALSE)'


def _save(rng: np.random.Generator, id: np.ndarray, other: np.ndarray, **more: np.ndarray) -> None:
    """The covariates go with both effects, and the errors with the cluster."""
    own, shared, slope = (rng.normal(0, 0.5, key.max() + 1)[key] for key in (id, other, id))
    a, b, c, noise = rng.normal(size=(4, len(id)))
    a, b = a + own, b + shared
    index = own + shared + (0.3 + slope / 5) * a - 0.2 * b + 0.1 * c
    outcomes = {"y": index + noise, "count": rng.poisson(np.exp(index))}
    table = pd.DataFrame({"id": id, "other": other, **more, "a": a, "b": b, "c": c, **outcomes})
    table.round(5).to_csv("data.csv", index=False)


def panel(scale: int) -> str:
    unit, year = np.indices((5000 * scale, 20)).reshape(2, -1)
    _save(np.random.default_rng(0), unit, 2000 + year)
    return f"{5000 * scale:,} units by 20 years"


def at_random(scale: int) -> str:
    rng = np.random.default_rng(0)
    _save(rng, *(rng.integers(size * scale, size=100_000 * scale) for size in (10_000, 100)))
    return f"{100_000 * scale:,} rows of {10_000 * scale:,} by {100 * scale:,} levels"


def workers(scale: int) -> str:
    """Each year 3% of them move, nine times in ten to one of the 20 nearest firms."""
    rng, shape, firms = np.random.default_rng(0), (10_000 * scale, 10), 1000 * scale
    far = rng.random(shape) < 0.1
    moves = np.where(far, rng.integers(firms, size=shape), rng.integers(-10, 11, shape))
    moves[rng.random(shape) > 0.03] = 0
    firm = (rng.integers(firms, size=(shape[0], 1)) + moves.cumsum(axis=1)) % firms
    worker, year = np.indices(shape).reshape(2, -1)
    _save(rng, worker, firm.ravel(), year=2000 + year)
    return f"{shape[0]:,} workers in {firms:,} firms, by 10 years"


def africa(scale: int) -> str:
    """Its cells, with simulated values. At a tenth of the size, 3 of the 32 years."""
    events = pd.read_csv(studies.data("events/ged_africa.csv"))
    countries = geopandas.read_file(studies.WORLD_MAP, layer="countries")
    cells, years = core.build_grid(events, countries=countries).table, 32 * scale // 10
    cell, year = np.indices((len(cells), years)).reshape(2, -1)
    places = {name: cells[name].to_numpy()[cell] for name in ("lon", "lat")}
    _save(np.random.default_rng(0), cell, 1989 + year, **places)
    return f"{len(cells):,} cells by {years} years"


def _beside_ours(command: list[str], error_within: float) -> tuple[float, str] | str:
    folder = {"PYTHONPATH": str(Path(__file__).resolve().parent)}
    try:
        said = subprocess.run(
            command, capture_output=True, env={**os.environ, **folder}, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        return f"no answer in {_PATIENCE} s"
    if said.returncode:
        return f"it stopped with '{said.stderr.decode().strip().splitlines()[-1]}'"
    taken, estimate, error = map(float, said.stdout.split()[-3:])
    ours = pd.read_csv(ESTIMATES, index_col=0).loc["a"]
    apart = abs(error / ours["se"] - 1)
    if abs(estimate - ours["estimate"]) > ours["se"] / 1000 or apart > error_within:
        raise SystemExit(f"The peer found {estimate} with the error {error}, and we:\n{ours}")
    return taken, f"a {estimate:.6f}, its error {apart:.0e} apart"


def _can_run(command: list[str]) -> bool:
    return (
        bool(shutil.which(command[0]))
        and not subprocess.run(command, capture_output=True).returncode
    )


def _formula(y: str) -> str:
    return f"{y} ~ {' + '.join(X)} | id + other"


def pyfixest(function: str, y: str) -> tuple[float, str] | str:
    python = os.environ.get("PYFIXEST_PYTHON", sys.executable)
    if not _can_run([python, "-c", "import pyfixest"]):
        return "not installed"
    return _beside_ours([python, "-c", _PYFIXEST, function, _formula(y)], 1e-3)


def fixest(function: str, y: str, conley: bool = False) -> tuple[float, str] | str:
    """Its Conley errors have a uniform kernel, and an Earth of a slightly different size."""
    rscript = os.environ.get("FIXEST_RSCRIPT", "Rscript")
    if not _can_run([rscript, "-e", "library(fixest)"]):
        return "not installed"
    errors = _CONLEY if conley else "~ id"
    script = _FIXEST.format(fit=f"{function}({_formula(y)}, data, vcov = {errors})")
    return _beside_ours([rscript, "-e", script], 1e-2 if conley else 1e-4)
