"""Counts, event histories and frailties drawn from the models themselves, and whether the intervals
cover what they were drawn from."""

from contextlib import suppress
from functools import cache, partial

import numpy as np
import pandas as pd
from durations import frailty_root, queen
from null_worlds import KEYS
from scipy import sparse

from spillover import core
from spillover.core.inference.families import LINKS

SIZE = 104
"""A lattice of 10 by 10, a pair apart from it, and two islands."""
LINKED = sparse.block_diag([queen(10, 10), [[0, 1], [1, 0]], np.zeros((2, 2))], "csr")
LINKED.eliminate_zeros()
MEAN = sparse.diags(1 / np.maximum(LINKED.getnnz(axis=1), 1)) @ LINKED
NETWORK = core.Network.from_sparse(LINKED, range(SIZE), "lattice")
SD = 0.6


@cache
def _root():
    return frailty_root(LINKED)


def _frailties(rng, kind):
    noise = rng.standard_normal(SIZE)
    return SD * {"none": 0 * noise, "iid": noise - noise.mean(), "car": _root() @ noise}[kind]


def _table(y, x, **more):
    t, unit = np.indices(x.shape).reshape(2, -1)
    return pd.DataFrame({"id": unit, "t": t, "y": np.ravel(y), "x": x.ravel(), **more})


def draw_counts(rng, form="additive", spread=0.2, levels=0, periods=30, usual=0):
    x, y = rng.normal(size=(periods + 5, SIZE)), [np.zeros(SIZE)]
    for own in x:
        base, before, around = np.exp(usual + 0.5 * own + levels), y[-1], MEAN @ y[-1]
        mean = base + 0.3 * before + spread * around
        mean = mean if form == "additive" else base * (1 + before) ** 0.3 * (1 + around) ** spread
        y.append(rng.negative_binomial(2, 2 / (2 + mean)))
    return _table(y[-periods:], x[-periods:])


def draw_times(rng, spread=1.5, levels=0, group=0):
    """Exactly, in continuous time. A quarter enter late, and observation stops at 2,000."""
    x, entry = rng.normal(size=SIZE), rng.uniform(0, 600, SIZE) * (rng.random(SIZE) < 0.25)
    end, now = np.full(SIZE, np.inf), 0.0
    while now < 2000:
        rates = np.exp(-8 + 0.5 * x + levels + spread * (MEAN @ (1.0 * np.isfinite(end))))
        waits = np.maximum(entry, now) + rng.exponential(1 / rates)
        waits[np.isfinite(end)] = np.inf
        end[waits.argmin()], now = min(waits.min(), end[waits.argmin()]), waits.min()
    table = {"id": range(SIZE), "start": entry, "end": np.minimum(end, 2000), "x": x}
    return pd.DataFrame({**table, "event": 1 * (end < 2000), "policy": group})


def _covered(result, truth, levels=None, prefix=""):
    table = result.tables.get("corrected", result.estimates.reset_index()).set_index("term")
    if levels is not None and levels.any():
        truth = {**truth, "frailty_sd": SD}
    found = {
        t: table["lower"][prefix + t] <= v <= table["upper"][prefix + t] for t, v in truth.items()
    }
    if "frailty_sd" in truth:
        own = result.tables["frailties"][:SIZE]
        drawn = levels[own["id"].astype(int)]
        found["frailties"] = ((own["lower"] <= drawn) & (drawn <= own["upper"])).mean()
    return found


def counts(rng, form, frailty="none", spread=0.2, usual=0, **options):
    levels = _frailties(rng, "iid" if "fixed_effects" in options else frailty)
    levels = levels * (options.get("fixed_effects") != "period")
    table = draw_counts(rng, form, spread, levels, usual=usual)
    fit = core.count_model(
        table, NETWORK, **KEYS, form=form, frailty=frailty, check=False, **options
    )
    truth = {"x": 0.5, "own": 0.3, "neighbours": spread, "overdispersion": 0.5}
    return _covered(fit, truth, levels * (frailty != "none"))


def cox(rng, frailty="none", spread=1.5, groups=1, **options):
    levels = _frailties(rng, frailty)
    table = pd.concat(draw_times(rng, spread, levels, at) for at in range(groups))
    keys = {"id": "id", "start": "start", "end": "end", "event": "event", "strata": "policy"}
    fit = core.cox_model(table, NETWORK, **keys, x="x", frailty=frailty, check=False, **options)
    return _covered(fit, {"x": 0.5, "neighbour_share": spread}, levels)


def draw_histories(rng, link="logit", spread=0.3, levels=0, groups=1):
    parts, curve = [], LINKS[link]
    for group in range(groups):
        x, y = rng.normal(size=(20, SIZE)), [np.zeros(SIZE)]
        for age, own in enumerate(x[1:]):
            index = 0.5 * own + 0.05 * age + spread * (LINKED @ y[-1]) + levels
            y.append(np.maximum(y[-1], rng.random(SIZE) < curve.mean(curve.link(0.02) + index)))
        parts.append(_table(y, x, policy=group))
    return pd.concat(parts, ignore_index=True)


def history(rng, link, frailty="none", spread=0.3, groups=1):
    levels = _frailties(rng, frailty)
    fit = core.transition_model(
        draw_histories(rng, link, spread, levels, groups),
        NETWORK,
        **KEYS,
        once=True,
        link=link,
        group="policy",
        neighbour_term="count",
        neighbour_onset="none",
        time_terms="trend",
        frailty=frailty,
        check=False,
    )
    return _covered(
        fit, {"x": 0.5, "neighbour_count": spread, "time_at_risk": 0.05}, levels, "onset:"
    )


def events(rng, frailty, spread=0.2, neighbours="previous"):
    levels, x, y = _frailties(rng, frailty), rng.normal(size=(35, SIZE)), [np.zeros(SIZE)]
    for own in x:
        index = -2 + 0.5 * own + y[-1] + spread * (LINKED @ y[-1]) + levels
        y.append(1.0 * (rng.logistic(size=SIZE) < index))
    options = {"neighbours": neighbours, "frailty": frailty, "method": "pseudo", "check": False}
    fit = core.autologistic(_table(y[-30:], x[-30:]), NETWORK, **KEYS, **options)
    term = "past_spatial_lag" if neighbours == "previous" else "spatial_lag"
    return _covered(fit, {"x": 0.5, "lag1": 1, term: spread}, levels)


STUDIES = {
    **{
        f"counts-{form}-{kind}": partial(counts, form=form, frailty=kind)
        for form in ("additive", "loglinear")
        for kind in ("none", "iid", "car")
    },
    "counts-additive-null": partial(counts, form="additive", spread=0),
    "counts-loglinear-null": partial(counts, form="loglinear", spread=0),
    "counts-additive-null-car": partial(counts, form="additive", spread=0, frailty="car"),
    "counts-rare": partial(counts, form="additive", usual=-3.5),
    "counts-clustered": partial(counts, form="additive", cluster=True),
    "counts-period-effects": partial(counts, form="additive", fixed_effects="period"),
    "counts-unit-effects": partial(counts, form="additive", fixed_effects="unit"),
    "cox": cox,
    "cox-null": partial(cox, spread=0),
    "cox-clustered": partial(cox, groups=4, cluster=True),
    **{f"cox-{kind}": partial(cox, frailty=kind, groups=8) for kind in ("iid", "car")},
    **{f"history-{link}": partial(history, link=link) for link in LINKS},
    "history-null": partial(history, link="cloglog", spread=0),
    "history-car": partial(history, link="logit", frailty="car", groups=8),
    **{f"events-{kind}": partial(events, frailty=kind) for kind in ("iid", "car")},
    "events-null-car": partial(events, frailty="car", spread=0),
    "events-null-same-car": partial(events, frailty="car", spread=0, neighbours="same"),
}


def covered(study, count):
    """A row for each data set that the model accepts. Each has a seed of its own."""
    rows = []
    for at in range(count):
        with suppress(core.SpilloverError):
            rows.append(STUDIES[study](np.random.default_rng([18, at])))
    assert len(rows) > 0.95 * count
    return pd.DataFrame(rows).astype(float)
