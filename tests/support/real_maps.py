"""Real panels, on their own maps and with their places shuffled."""

from functools import partial

import numpy as np
import pandas as pd
from references import study

from spillover import core

_BOSNIA = {"time": "t", "x": ["log10_pop", "elf", "border", "elev_km"]}
_MEASLES = {"time": "t", "y": "count", "exposure": "pop_share"}
_STATES = {"time": "year", "x": ["log_pcap", "log_emp"]}
_ONCE = {"time": "year", "y": "adopt", "x": "income", "once": True, "neighbour_onset": "none"}
_events = partial(core.autologistic, method="pseudo")
_states = partial(core.transition_model, separation="shrink")
STUDIES = {
    "Bosnia, events": ("bosnia_binary", partial(_events, y="conflict", **_BOSNIA)),
    "Bosnia, states": ("bosnia_binary", partial(_states, y="conflict", **_BOSNIA)),
    "Bosnia, counts": ("bosnia_counts", partial(core.count_model, y="count", time="t")),
    "Measles, counts": ("measles", partial(core.count_model, **_MEASLES)),
    "Measles, log-linear": ("measles", partial(core.count_model, **_MEASLES, form="loglinear")),
    "Measles, events": ("measles", partial(_events, time="t", y="any")),
    "Unemployment, numbers": ("produc", partial(core.lag_model, y="unemp", **_STATES)),
    "Unemployment, states": ("produc", partial(_states, y="high", **_STATES)),
    "Output, numbers": ("produc", partial(core.lag_model, y="log_gsp", **_STATES)),
    "Lotteries, adoptions": ("lottery", partial(_states, **_ONCE)),
}


def real_study(data, name):
    """The model, waiting for a table and a network, and those two."""
    folder, model = STUDIES[name]
    table, network, _ = study(data / folder)
    if folder == "measles":
        table["any"] = 1 * (table["count"] > 0)
    if folder == "produc":
        table["high"] = 1 * (table["unemp"] > 7)
    return partial(model, id="id"), table, network


def shuffled_findings(data, name, count):
    """The finding on each of `count` maps whose places are shuffled."""
    model, table, network = real_study(data, name)
    rng, ids, found = np.random.default_rng(17), table["id"].unique(), []
    for _ in range(count):
        moved = table.assign(id=table["id"].map(dict(zip(ids, rng.permutation(ids)))))
        found.append(model(moved, network).statistics["finding"])
    return pd.Series(found)
