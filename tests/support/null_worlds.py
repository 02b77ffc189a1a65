"""Worlds in which nothing has any effect, and which of the product's intervals claim one.

A study draws one data set, and says for each interval whether it misses the truth.
"""

import re
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from durations import queen
from scipy import sparse

from spillover import core


def lattice(side):
    return core.Network.from_sparse(queen(side, side), range(side * side), "lattice")


def random_network(rng, size, name="random"):
    """About four neighbours each, and a few islands."""
    ties = sparse.csr_matrix(np.triu(rng.random((size, size)) < 4 / size, 1))
    return core.Network.from_sparse(1.0 * (ties + ties.T), range(size), name)


def _panel(rng, y):
    period, unit = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"id": unit, "t": period, "y": y.ravel(), "x": rng.normal(size=y.size)})


def numbers(rng, size, periods):
    return _panel(rng, rng.normal(size=(periods, size)))


def events(rng, size, periods, rate=0.2):
    return _panel(rng, 1 * (rng.random((periods, size)) < rate))


def states(rng, size, periods, onset=0.07, exit=0.1):
    y = np.zeros((periods, size), int)
    y[0] = rng.random(size) < (onset / (onset + exit) if exit else 0)
    for t in range(1, periods):
        y[t] = y[t - 1] ^ (rng.random(size) < np.where(y[t - 1], exit, onset))
    return _panel(rng, y)


def misses(table, name="", truth=0):
    """Of a table of estimates or impacts, apart from the terms that are not zero."""
    table = table.reset_index()
    keys = table[[key for key in ("term", "effect", "model") if key in table]].agg(" ".join, axis=1)
    return {
        f"{name} {key}".strip(): not lower <= truth <= upper
        for key, lower, upper in zip(keys, table["lower"], table["upper"])
        if not any(word in key for word in ("Intercept", "sigma", "shape", "frailty_sd"))
    }


def leading(result):
    """The corrected estimates, if there are any."""
    return misses(result.tables.get("corrected", result.estimates))


def _says(result, *words):
    return {"verdict": any(word in result.verdict for word in words)}


def _claims(result, about=""):
    """Whether the verdict gives any network a clear effect, on what it is `about`."""
    effects = re.findall(r"On '\w+', .*?\.(?: |$)", result.verdict)
    sizes = re.compile("goes with|raises|lowers|multiplies")
    claimed = [one for one in effects if sizes.search(one) and "no clear effect" not in one]
    return {"verdict": any(about in one for one in claimed)}


KEYS = {"id": "id", "time": "t", "y": "y", "x": "x"}


def transition(rng, side=12, periods=25, onset=0.07, exit=0.1, irregular=False, **options):
    table = states(rng, side * side, periods, onset, exit)
    network = random_network(rng, side * side) if irregular else lattice(side)
    result = core.transition_model(table, network, **KEYS, correct_bias=True, **options)
    return {
        **leading(result),
        **misses(result.tables["average_effects"], "mean change"),
        **misses(result.tables["impacts"], "at the means"),
        **_claims(result, "probability of an onset"),
    }


def autologistic(rng, side=12, periods=15, rate=0.2, **options):
    table = events(rng, side * side, periods, rate)
    result, plain = (
        core.autologistic(table, lattice(side), **KEYS, correct_bias=True, **options),
        {},
    )
    if "corrected" in result.tables:
        uncorrected = core.autologistic(table, lattice(side), **KEYS, check=False, **options)
        plain = misses(uncorrected.estimates, "plain")
        plain["verdict without the correction"] = _claims(uncorrected)["verdict"]
    return {
        **leading(result),
        **plain,
        **misses(result.tables["odds_ratios"], "odds", 1),
        **misses(result.tables["average_effects"], "mean change"),
        **_claims(result),
    }


def lag(rng, side=10, periods=1, slope=0, **options):
    keys, table = {**KEYS, "time": "t" if periods > 1 else None}, numbers(rng, side * side, periods)
    table["y"] += slope * table["x"]
    result = core.lag_model(table, lattice(side), **keys, **options)
    tests = pd.concat([result.tables["tests"], result.tables["model_tests"]]).dropna(subset="p")
    if slope:
        return {"rho": leading(result)["rho"], **dict(zip(tests["test"], tests["p"] < 0.05))}
    return {
        **leading(result),
        **misses(result.estimates, "plain"),
        **misses(result.tables.get("corrected_impacts", result.tables["impacts"]), "impact"),
        **misses(result.tables.get("long_run_impacts", result.tables["impacts"][:0]), "long run"),
        **dict(zip(tests["test"], tests["p"] < 0.05)),
        **_claims(result),
    }


def _durations(rng, size):
    time = np.exp(rng.normal(size=size))
    x = rng.normal(size=size)
    return pd.DataFrame(
        {"id": range(size), "time": np.minimum(time, 1.3), "event": 1 * (time < 1.3), "x": x}
    )


def lag_duration(rng, side=10, **options):
    result = core.lag_duration(
        _durations(rng, side * side),
        lattice(side),
        id="id",
        duration="time",
        event="event",
        x="x",
        **options,
    )
    return {
        **leading(result),
        **misses(result.tables["impacts"], "impact"),
        **_claims(result),
    }


def split_population(rng, size=500, **options):
    time = np.where(rng.random(size) < 0.4, np.inf, rng.weibull(1.5, size))
    x, z = rng.normal(size=(2, size))
    table = pd.DataFrame(
        {"id": range(size), "end": np.minimum(time, 3), "event": time < 3, "x": x, "z": z}
    )
    result = core.split_population(
        table, id="id", end="end", event="event", x="x", z="z", frailty="none", **options
    )
    curve = result.tables["survival"].query("time <= 1").iloc[-1]
    truth = 0.4 + 0.6 * np.exp(-(curve["time"] ** 1.5))
    return {**leading(result), "Kaplan-Meier": not curve["lower"] <= truth <= curve["upper"]}


_MODELS = {
    "lag": (partial(numbers, periods=3), {}),
    "transition": (partial(states, periods=20), {"neighbour_onset": "previous"}),
    "autologistic": (partial(events, periods=12), {"method": "pseudo"}),
}


def choice(rng, model, count=3):
    draw, options = _MODELS[model]
    networks = [random_network(rng, 100, f"n{at}") for at in range(count)]
    result = core.choose_network(draw(rng, 100), networks, model=model, splits=0, **KEYS, **options)
    first = result.tables["networks"].iloc[0]
    ends = (c.removesuffix("_lower") for c in first.index if c.endswith("_lower"))
    return {
        **leading(result),
        **misses(result.tables.get("average_effects", result.tables["impacts"]), "effect"),
        **{end: not first[f"{end}_lower"] <= 0 <= first[f"{end}_upper"] for end in ends},
        **_says(result, "clearly favour"),
    }


def what_if(rng, model):
    draw, options = _MODELS[model]
    table, change = draw(rng, 100), {"how": "add", "value": 1, "horizon": 0}
    if model == "transition":
        table.loc[table["id"] == 44, "y"] = 0
    result = core.what_if(
        table, lattice(10), model=model, changed="44", **change, **KEYS, **options
    )
    near = result.values.set_index("id").loc["45"]
    return {
        "a neighbour": not near["lower"] <= 0 <= near["upper"],
        **_says(result, "and clearly so"),
    }


def clustering(rng, draw):
    table, keys = draw(rng, 100, 1), {"id": "id", "y": "y"}
    result = core.autocorrelation(table, lattice(10), **keys, permutations=199)
    local = core.local_clusters(table, lattice(10), **keys)
    return {
        "Moran's z": result.statistics["moran_p"] < 0.05,
        **_says(result, "is clustered", "is dispersed"),
        "any local cluster": (local.values["cluster"] != "Not significant").any(),
    }


def forecast(rng):
    table = events(rng, 64, 21)
    result = core.forecast(
        table,
        lattice(8),
        **KEYS,
        method="pseudo",
        origin=19,
        horizon=1,
        backtest=0,
        paths=400,
        compare=True,
    )
    last = result.tables["periods"].iloc[-1]
    return {"units with an event": not last["lower"] <= last["observed"] <= last["upper"]}


STUDIES = {
    "transition-same": transition,
    "transition-same-clustered": partial(transition, cluster=True),
    "transition-same-rare": partial(transition, onset=0.015, periods=40, separation="shrink"),
    "transition-same-irregular": partial(transition, irregular=True, periods=10),
    "transition-previous": partial(transition, neighbour_onset="previous"),
    "transition-few-clusters": partial(
        transition, side=4, periods=80, neighbour_onset="previous", cluster=True
    ),
    "adoption": partial(transition, side=7, onset=0.05, exit=0, once=True, separation="shrink"),
    "autologistic-mcml": autologistic,
    "autologistic-pseudo": partial(autologistic, method="pseudo"),
    "autologistic-pseudo-rare": partial(autologistic, method="pseudo", rate=0.05),
    "autologistic-previous": partial(autologistic, neighbours="previous"),
    "lag-49": partial(lag, side=7),
    "lag-durbin": partial(lag, durbin=True),
    "lag-unit-effects": partial(lag, periods=4, fixed_effects="unit"),
    "lag-period-effects": partial(lag, side=5, periods=40, fixed_effects="period"),
    "lag-dynamic": partial(lag, periods=10, fixed_effects="both", lagged_outcome=True),
    "lag-dynamic-corrected": partial(
        lag, periods=5, fixed_effects="both", lagged_outcome=True, correct_bias=True
    ),
    "transition-effects": partial(transition, neighbour_onset="previous", fixed_effects="both"),
    "transition-same-effects": partial(transition, fixed_effects="period"),
    "autologistic-effects": partial(autologistic, fixed_effects="both"),
    "autologistic-previous-effects": partial(
        autologistic, neighbours="previous", fixed_effects="both"
    ),
    "error": partial(lag, dependence="error", durbin=True),
    "error-effects": partial(lag, side=7, periods=6, dependence="error", fixed_effects="both"),
    "slx": partial(lag, dependence="none", durbin=True),
    "lag-residuals": partial(lag, slope=2),
    "lag-residuals-effects": partial(lag, side=7, periods=10, slope=2, fixed_effects="both"),
    "two-stages": partial(lag, slope=2, method="iv"),
    "two-stages-panel": partial(
        lag, side=7, periods=10, slope=2, method="iv", fixed_effects="both"
    ),
    "durations-ml": lag_duration,
    "durations-imputation": partial(lag_duration, method="imputation"),
    "split-ml": partial(split_population, method="ml"),
    "split-bayes": partial(split_population, size=200),
    **{f"choice-{model}": partial(choice, model=model) for model in _MODELS},
    "choice-of-14": partial(choice, model="lag", count=14),
    **{f"whatif-{model}": partial(what_if, model=model) for model in _MODELS},
    "clustering-numbers": partial(clustering, draw=numbers),
    "clustering-events": partial(clustering, draw=events),
    "forecast": forecast,
}


def miss_rates(study, count):
    """Over `count` data sets, each with a seed of its own, but for any that the model refuses."""
    rows = []
    for at in range(count):
        with suppress(core.SpilloverError):
            rows.append(STUDIES[study](np.random.default_rng([2024, at])))
    assert len(rows) > 0.9 * count
    return pd.DataFrame(rows).astype(float).mean()
