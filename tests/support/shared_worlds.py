"""Worlds in which neighbours share causes and nothing spreads, and one in which it does."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import Delaunay
from scipy.special import expit

from spillover import core

DISCARDED = 10
KEYS = {"id": "id", "time": "t", "y": "y", "x": "x"}
SPREAD = {"events": 0.2, "states": 1.0, "numbers": 0.15, "counts": 0.2, "adoptions": 2.0}
_DRAWN_AS = {"log-linear counts": "counts", "cox": "adoptions", "policies": "adoptions"}
WORLDS = ("nothing", "trait", "common", "trend", "shocks", "lasting shocks")
MORE_WORLDS = ("weak shocks", "local trends", "loadings", "regions", "drift")
SMOOTH_WORLDS = ("smooth covariate", "trait and smooth covariate")
"""Neighbours have much the same x, which the model knows."""
UNLIKE_WORLDS = ("unlike", "spread among the unlike")
"""Places differ for good, in ways unrelated to the map."""
LAYOUTS = ("lattice", "irregular", "changing", "short", "unbalanced", "rare")


@cache
def _places(irregular):
    """Coordinates, links, and the root of a correlation of exp(-distance / 3)."""
    rng = np.random.default_rng(7)
    xy = rng.uniform(0, 12, (144, 2)) if irregular else np.indices((12, 12)).reshape(2, -1).T
    distance = np.linalg.norm(xy[:, None] - xy, axis=2)
    links = (distance > 0) & (distance < 1.5)
    if irregular:
        corners, links = Delaunay(xy).simplices, np.zeros_like(links)
        links[corners, np.roll(corners, 1, axis=1)] = True
        links = (links | links.T) & (distance < 2.2)
        links[:8] = links[:, :8] = False
    return xy, 1.0 * links, np.linalg.cholesky(np.exp(-distance / 3))


def _hidden(rng, world, xy, root, periods):
    """Periods by units, with an SD of about 1."""
    smooth, common = rng.normal(size=(periods, len(xy))) @ root.T, rng.normal(size=(periods, 1))
    trend = (
        (np.arange(periods)[:, None] - (periods + DISCARDED) / 2) / (periods - DISCARDED) * 12**0.5
    )
    if world in ("lasting shocks", "weak shocks", "regions"):
        if world == "regions":
            smooth = rng.normal(size=(periods, 9))[:, (xy // 4 @ [3, 1]).astype(int)]
        for t in range(1, periods):
            smooth[t] = 0.8 * smooth[t - 1] + 0.6 * smooth[t]
    if world in UNLIKE_WORLDS:
        smooth = np.tile(1.5 * rng.normal(size=len(xy)), (periods, 1))
    return 0 * smooth + {
        "nothing": 0,
        "spread": 0,
        "smooth covariate": 0,
        "trait and smooth covariate": smooth[0],
        "trait": smooth[0],
        "common": common,
        "trend": trend,
        "weak shocks": smooth / 2,
        "local trends": trend * smooth[0],
        "loadings": np.sin(np.arange(periods) / 2)[:, None] * 2**0.5 * smooth[0],
        "drift": smooth.cumsum(axis=0) / (periods / 2) ** 0.5,
    }.get(world, smooth)


def _next(rng, kind, before, x, hidden, links, spread, rare):
    total = links @ before
    mean = total / np.maximum(links.sum(axis=1), 1)
    if kind == "events":
        index = (
            -2 - 2 * rare + 0.5 * x + before + 0.7 * hidden + spread * (total - 1.3 * (not rare))
        )
        return 1.0 * (rng.random(len(x)) < expit(index))
    if kind == "states":
        push = 0.3 * x + 0.4 * hidden + spread * (mean - 0.4)
        index = np.where(before == 1, -1.3 - push, -1.5 + push) - 0.8 * rare
        return np.abs(before - (rng.normal(size=len(x)) < index))
    if kind == "counts":
        expected = np.exp(-1 - 2.5 * rare + 0.5 * x + 0.7 * hidden) + 0.3 * before + spread * mean
        return 1.0 * rng.negative_binomial(2, 2 / (2 + expected))
    if kind == "adoptions":
        hazard = np.exp(-3.6 - rare + 0.5 * x + 0.7 * hidden + spread * mean)
        return np.maximum(before, rng.exponential(size=len(x)) < hazard)
    noise = rng.standard_t(3, len(x)) / 3**0.5 if rare else rng.normal(size=len(x))
    return x + 0.3 * before + 0.7 * hidden + spread * mean + noise


def _network(links, name="neighbours"):
    return core.Network.from_sparse(sparse.csr_matrix(links), range(len(links)), name)


def world(rng, kind, name, layout="lattice"):
    """A table and its network. For numbers, `rare` means errors with heavy tails."""
    if kind == "policies":
        return _policies(rng, name, layout)
    kind = _DRAWN_AS.get(kind, kind)
    periods = DISCARDED + (10 if layout == "short" else 25)
    xy, links, root = _places(layout == "irregular")
    each = [links] * periods
    if layout == "changing":
        for first in range(DISCARDED, periods, 5):
            kept = np.triu(rng.random(links.shape) < 0.7)
            each[first : first + 5] = [links * (kept | kept.T)] * 5
    hidden, x = _hidden(rng, name, xy, root, periods), rng.normal(size=(periods, len(xy)))
    if name in SMOOTH_WORLDS:
        x = x @ root.T
    y, spread = (
        [1.0 * (rng.random(len(xy)) < 0.4)],
        SPREAD[kind] * (name in ("spread", UNLIKE_WORLDS[1])),
    )
    for t in range(1, periods):
        y.append(_next(rng, kind, y[-1], x[t], hidden[t], each[t], spread, layout == "rare"))
        if kind == "adoptions" and t <= DISCARDED:
            y[-1] = 0 * y[-1]
    t, unit = np.indices(x.shape).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "y": np.ravel(y), "x": x.ravel()})[t >= DISCARDED]
    if layout == "unbalanced":
        first, last = rng.integers(0, 20, len(xy)), rng.integers(26, 46, len(xy))
        seen = table["t"].between(first[table["id"]], last[table["id"]])
        table = table[seen & (rng.random(len(table)) > 0.05)]
    if layout != "changing":
        return table, _network(links)
    frames = [
        _network(each[first]).to_frame().assign(first_period=first, last_period=first + 4)
        for first in range(DISCARDED, periods, 5)
    ]
    return table, core.Network.from_frame(pd.concat(frames), "neighbours")


def _policies(rng, name, layout):
    """Four, each with hidden causes of its own. A network that changes does so for all alike."""
    seeds = rng.integers(2**31, size=4)
    worlds = [
        world(np.random.default_rng(seed), "adoptions", name, layout)
        for seed in seeds[: 1 if layout == "changing" else 4]
    ]
    tables = [table.assign(policy=at) for at, (table, _) in enumerate(worlds)]
    return pd.concat(tables), worlds[0][1]


def _cox(table, network, id, time, y, x):
    table = table.sort_values(time, kind="stable")
    at_risk = (table.groupby(id)[y].cumsum() - table[y] == 0) & (table[time] > DISCARDED)
    keys = {"id": id, "time": time, "end": time, "event": y, "x": x}
    return core.cox_model(table[at_risk], network, **keys)


_HISTORY = {"once": True, "link": "logit", "neighbour_onset": "none", "separation": "shrink"}
MODELS = {
    "events": partial(core.autologistic, method="pseudo"),
    "states": partial(core.transition_model, separation="shrink"),
    "numbers": partial(core.lag_model, lagged_outcome=True),
    "counts": core.count_model,
    "log-linear counts": partial(core.count_model, form="loglinear"),
    "adoptions": partial(core.transition_model, **_HISTORY, time_terms="cubic"),
    "policies": partial(core.transition_model, **_HISTORY, group="policy"),
    "cox": _cox,
}
CHOICES = {
    "events": {"model": "autologistic", "method": "pseudo"},
    "states": {"model": "transition"},
    "numbers": {"model": "lag"},
    "counts": {"model": "count"},
}


def _finding(kind, table, network):
    """Rare events are sometimes predicted perfectly, and the model then has no estimate."""
    try:
        return MODELS[kind](table, network, **KEYS).statistics["finding"]
    except core.SpilloverError as error:
        if "Separation" not in str(error) and "no maximum" not in str(error):
            raise
        return "refused"


def findings(kind, name, layout, count):
    """The share of each finding."""
    worlds = (world(np.random.default_rng([15, at]), kind, name, layout) for at in range(count))
    found = [_finding(kind, *one) for one in worlds]
    return pd.Series(found).value_counts(normalize=True)


def choices(kind, name, count, with_truth=False):
    """Among three random networks, of which the first may be the true one instead."""
    rows = []
    for at in range(count):
        rng = np.random.default_rng([16, at])
        table, truth = world(rng, kind, name)
        ties = (np.triu(rng.random((144, 144)) < 7 / 144, 1) for _ in range(3))
        networks = [_network(1.0 * (one + one.T), f"random {n}") for n, one in enumerate(ties)]
        networks[0] = truth if with_truth else networks[0]
        result = core.choose_network(table, networks, splits=0, **KEYS, **CHOICES[kind])
        rows.append(
            {
                "clearly favoured": "clearly favour" in result.verdict,
                "favoured": result.statistics["favoured"] is not None,
                "diffusion": result.statistics["finding"] == "diffusion",
            }
        )
    return pd.DataFrame(rows).mean()
