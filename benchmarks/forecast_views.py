"""The blend's scores on the windows of the VIEWS prediction challenge, beside its benchmarks.

Each year's deaths, by country and month, are forecast from the October before.

python benchmarks/forecast_views.py
"""

from __future__ import annotations

import json

import numpy as np
import pandas as pd
import studies
from scipy import sparse

from spillover import core

YEARS = (2019, 2020, 2021)
"""For 2018 the panel has only six months of history, too few to learn 14 months ahead."""
LEVEL = 0.9


def borders(ids: np.ndarray) -> core.Network:
    pairs = pd.read_csv(studies.data("views_cm/borders.csv"))
    ends = [pd.Index(ids).get_indexer(pairs[column]) for column in pairs.columns[:2]]
    links = sparse.csr_matrix((np.ones(len(pairs)), tuple(ends)), shape=(len(ids),) * 2)
    return core.Network.from_sparse(1.0 * (links + links.T > 0), ids)


def scores(panel: pd.DataFrame, year: int) -> dict[str, float]:
    """The CRPS, and the interval score of Gneiting and Raftery, over the year's 12 months."""
    unscored = panel["month"].isin([f"{year - 1}-11", f"{year - 1}-12"])
    result = core.forecast(
        panel.assign(ged_sb=panel["ged_sb"].mask(unscored)),
        borders(panel["country_id"].unique()),
        id="country_id",
        time="month",
        y="ged_sb",
        model="count",
        forecaster="blend",
        origin=f"{year - 1}-10",
        horizon=14,
        backtest=0,
        compare=True,
        level=LEVEL,
    )
    rows = result.values.dropna(subset=["observed"])
    y, lower, upper = (rows[name].to_numpy(float) for name in ("observed", "lower", "upper"))
    outside = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return {
        "rows": len(rows),
        "crps": result.statistics["later_crps"],
        "mis": float(np.mean(upper - lower + 2 / (1 - LEVEL) * outside)),
        "model_weight": result.tables["weights"]["weight"][1],
    }


if __name__ == "__main__":
    deaths = pd.read_csv(studies.data("views_cm/panel.csv"))
    windows = json.loads(studies.data("views_cm/reference.json").read_text())["windows"]
    for year in YEARS:
        table = pd.DataFrame({**windows[str(year)], "the blend": scores(deaths, year)}).T
        print(year, table[["rows", "crps", "mis", "model_weight"]].to_string(), sep="\n")
