"""One small study, and the arguments with which each analysis runs on it in a moment."""

import datetime
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from maps import lattice
from scipy.special import expit

from spillover import core

SIDE = 4
SIZE = SIDE * SIDE


def pairs(adjacency):
    source, target = adjacency.nonzero()
    weight = 0.25 + (source + target) % 4 / 4
    return pd.DataFrame({"from_id": source, "to_id": target, "weight": weight})


def _tables():
    rng, rook, years = np.random.default_rng(0), lattice(SIDE, SIDE), 12
    x = rng.normal(size=SIZE * years).round(4)
    panel = pd.DataFrame(
        {
            "id": np.tile(np.arange(SIZE), years),
            "year": np.repeat(np.arange(1990, 1990 + years), SIZE),
            "x": np.where(np.arange(len(x)) == 40, np.nan, x),
            "kind": rng.choice(["côte", "plaine"], len(x)),
            "war": 1 * (rng.random(len(x)) < expit(x - 0.5)),
            "income": (3000 + 500 * (x + rng.normal(size=len(x)))).round(2),
        }
    )
    panel["riots"] = np.random.default_rng(1).negative_binomial(2, 0.5, len(x))
    days = rng.lognormal(5, 0.8, SIZE).astype(int) + 1
    start = datetime.date(1914, 7, 28)
    units = pd.DataFrame(
        {
            "id": np.arange(SIZE),
            "x": x[:SIZE],
            "days": days,
            "ended": 1 * (np.arange(SIZE) % 4 > 0),
            "entry": [start + datetime.timedelta(int(day)) for day in days],
            "lon": 10.5 + np.arange(SIZE) % SIDE,
            "lat": 40.5 + np.arange(SIZE) // SIDE,
        }
    )
    events = pd.DataFrame(
        {
            "day": [start + datetime.timedelta(int(day)) for day in rng.integers(0, 90, 40)],
            "lon": rng.uniform(10, 10 + SIDE, 40).round(4),
            "lat": rng.uniform(40, 40 + SIDE, 40).round(4),
            "cost": rng.uniform(0, 5000, 40).round(1),
        }
    )
    ring = np.roll(np.eye(SIZE), 5, axis=0)
    return {
        "panel": panel,
        "units": units,
        "events": events,
        "rook": pairs(rook),
        "ring": pairs(ring + ring.T),
    }


TABLES = _tables()
_KEYS = {"id": "id", "time": "year"}
_INCOME = {**_KEYS, "y": "income", "x": ["x", "kind"]}
_WAR = {**_KEYS, "y": "war", "x": ["x"]}
_QUICK = {**_WAR, "method": "pseudo"}
_DATED = {"id": "id", "end": "entry", "first": "1914-07-28", "last": "1915-06-30", "x": ["x"]}
_SPELLS = {"id": "id", "end": "days", "event": "ended", "x": ["x"], "max_draws": 20, "split": False}

ANALYSES = {
    "spatial_lag": ("panel", "rook", {**_KEYS, "y": "income"}),
    "autocorrelation": ("panel", "rook", {**_KEYS, "y": "income", "permutations": 99}),
    "local_clusters": ("panel", "rook", {**_KEYS, "y": "income", "permutations": 99}),
    "build_spells": ("panel", None, {**_KEYS, "y": "war", "count": "onset"}),
    "autologistic": ("panel", ["rook"], {**_WAR, "precision": 0.1}),
    "lag_model": ("panel", ["rook"], _INCOME),
    "transition_model": ("panel", ["rook"], _WAR),
    "count_model": ("panel", ["rook"], {**_KEYS, "y": "riots", "x": ["x"], "frailty": "car"}),
    "cox_model": ("panel", ["rook"], {**_KEYS, "end": "year", "event": "war", "x": ["x"]}),
    "lag_duration": ("units", "rook", _DATED),
    "split_population": ("units", "rook", _SPELLS),
    "regression": ("panel", ["rook"], {**_INCOME, "terms": "lag(W(income))", "absorb": "id"}),
    "choose_network": ("panel", ["rook", "ring"], {**_INCOME, "splits": 2}),
    "what_if": ("panel", ["rook"], {**_INCOME, "changed": "7", "variable": "x"}),
    "predict": ("panel", ["rook"], {**_QUICK, "paths": 20}),
    "forecast": ("panel", ["rook"], {**_QUICK, "paths": 200, "horizon": 2, "backtest": 1}),
    "recovery_check": ("panel", ["rook", "ring"], {**_INCOME, "replications": 2, "splits": 2}),
}
"""By function: its table, its network or networks, and its other arguments."""


def analyse(name, changes, rewrite):
    """`rewrite` gets each table with the names of its id fields, and gives the table to use."""
    data, networks, options = ANALYSES[name]

    def network(name):
        return core.Network.from_frame(rewrite(TABLES[name], "from_id", "to_id"), name)

    given = [network(networks)] if isinstance(networks, str) else []
    given += [list(map(network, networks))] if isinstance(networks, list) else []
    return getattr(core, name)(rewrite(TABLES[data], "id"), *given, **{**options, **changes})


@cache
def every_result():
    """By analysis."""
    rook, ring = (core.Network.from_frame(TABLES[name], name) for name in ("rook", "ring"))
    events = {"date": "day", "lon": "lon", "lat": "lat"}
    cells = core.build_grid(TABLES["events"], lon="lon", lat="lat")
    results = {
        **{name: analyse(name, {}, lambda table, *_: table) for name in ANALYSES},
        "aggregate_events": core.aggregate_events(TABLES["events"], cells, **events),
        "compare_networks": core.compare_networks([rook, ring]),
        "describe_network": core.describe_network(rook),
        "join_table": core.join_table(TABLES["panel"], TABLES["units"], id="id", fields="days"),
        "convert_codes": core.convert_codes(
            pd.DataFrame({"id": ["FRA", "DEU"]}), id="id", from_codes="iso3", to_codes="iso2"
        ),
        "build_panel": core.build_panel(
            TABLES["units"],
            TABLES["panel"].query("war == 1"),
            id="id",
            record_id="id",
            start="year",
        ),
    }
    counts = {"model": "count", "y": "riots", "forecaster": "blend", "horizon": 2, "backtest": 1}
    results["forecast of counts"] = core.forecast(TABLES["panel"], rook, **_KEYS, **counts)
    results["compare_models"] = core.compare_models([results["autologistic"]] * 2)
    results["study_report"] = core.study_report(replace(results["autologistic"], plots=()))
    return results


def result_keys():
    """By analysis, every name under which a program can find something in its result."""
    found = {}
    for name, result in every_result().items():
        frames = {"estimates": result.estimates, "values": result.values, **result.tables}
        found[name] = [
            *(f"term {term}" for term in result.estimates.index),
            *(f"statistics {key}" for key in result.statistics),
            *(f"{table} {column}" for table, frame in frames.items() for column in frame),
        ]
    return found
