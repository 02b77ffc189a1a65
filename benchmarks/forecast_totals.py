"""How often the 95% interval of a forecast's total holds, 1 and 6 periods ahead.

On counts drawn from the count model with frailties, and on real counts in cells of two degrees.
Each forecast has 12 or 36 periods of history. The width is relative to the mean total in those.

python benchmarks/forecast_totals.py
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from forecast_skill import HELD_OUT, KEYS, region
from known_worlds import NETWORK, SD, SIZE, draw_counts

from spillover import core

FORECASTERS = {
    "blend": {"forecaster": "blend"},
    "model": {"paths": 400},
    "model with frailties": {"paths": 400, "frailty": "iid"},
}
Study = tuple[pd.DataFrame, core.Network]


def simulated(history: int) -> Iterator[Study]:
    for seed in range(100):
        rng = np.random.default_rng([29, seed])
        table = draw_counts(
            rng, levels=SD * rng.standard_normal(SIZE), periods=history + 6, usual=-2
        )
        yield table.rename(columns={"t": "period", "y": "events"}), NETWORK


def real(history: int) -> Iterator[Study]:
    """From every sixth origin, if there has been an event a month on average."""
    for name in HELD_OUT:
        table, network = region(name, 2)
        for first in range(0, table["period"].max() - history - 4, 6):
            rows = table[table["period"].between(first, first + history + 5)]
            if rows["events"][rows["period"] < first + history].sum() >= history:
                yield rows, network


def outcomes(study: Study, options: dict[str, object]) -> Iterator[dict[str, float]]:
    options = {"origin": study[0]["period"].max() - 6, "backtest": 0, "compare": True, **options}
    periods = core.forecast(*study, **KEYS, y="events", model="count", **options).tables["periods"]
    for ahead in (1, 6):
        row = periods.iloc[ahead - 7]
        width = (row.upper - row.lower) / periods["observed"][:-6].mean()
        yield {"ahead": ahead, "held": row.lower <= row.observed <= row.upper, "width": width}


if __name__ == "__main__":
    for source in (simulated, real):
        for history in (12, 36):
            rows = []
            for study in source(history):
                for name, options in FORECASTERS.items():
                    with suppress(core.SpilloverError):
                        rows += [{"forecaster": name, **row} for row in outcomes(study, options)]
            groups = pd.DataFrame(rows).groupby(["forecaster", "ahead"])
            table = groups.agg(n=("held", "size"), held=("held", "mean"), width=("width", "median"))
            print(f"{source.__name__}, {history} periods", table.round(2), sep="\n", flush=True)
