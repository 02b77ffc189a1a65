"""Worlds in which rows are alike by chance, and how often each kind of errors covers the truth.

The covariate `x` has the slope 0.5 in a linear model or a count, and `idle` has no effect anywhere.
Both are correlated as the errors are, which is what makes plain errors too small.
"""

import numpy as np
import pandas as pd
from maps import lattice, numbered
from scipy.ndimage import uniform_filter

from spillover import core

ROBUST = {"errors": "robust"}
_CONLEY = {"errors": "conley", "lon": "lon", "lat": "lat"}
CONLEY = {
    "robust": ROBUST,
    "uniform": {**_CONLEY, "cutoff_km": 170, "kernel": "uniform"},
    "bartlett": {**_CONLEY, "cutoff_km": 340},
}
IN_PANELS = {
    "by unit": {"errors": "cluster"},
    "uniform": CONLEY["uniform"],
    "uniform, period": {**CONLEY["uniform"], "conley_pairs": "period"},
    "bartlett": CONLEY["bartlett"],
}


def world(rng, side, periods, alike):
    """Cells of half a degree. What is `nearby` is alike to 2 cells, or 157 km, in each period."""
    cell, period = np.tile(np.arange(side**2), periods), np.repeat(np.arange(periods), side**2)
    group = cell % 50

    def field():
        own = rng.standard_normal(len(cell))
        if alike == "nearby":
            noise = rng.standard_normal((periods, side + 2, side + 2))
            return 3 * uniform_filter(noise, (1, 3, 3))[:, 1:-1, 1:-1].ravel()
        if alike == "not":
            return own
        by_period = rng.standard_normal(periods)[period] if alike == "both ways" else 0
        return own + rng.standard_normal(50)[group] + by_period

    x, idle, shock, instrument = field(), field(), field(), field()
    endogenous = instrument + shock / 2
    return pd.DataFrame(
        {
            "id": cell,
            "t": period + 1,
            "start": period,
            "group": group,
            "lon": cell % side / 2,
            "lat": cell // side / 2 - side / 4,
            "x": x,
            "idle": idle,
            "instrument": instrument,
            "endogenous": endogenous,
            "y": 0.5 * x + shock * (np.abs(x) if alike == "not" else 1),
            "caused": 0.5 * x + shock,
            "event": 1 * (shock + rng.logistic(size=len(x)) / 2 > 0.5),
            "count": rng.poisson(np.exp(0.5 * x + shock / 2)),
        }
    )


def _regression(**model):
    return lambda rows, network, errors: core.regression(rows, **{**_TERMS, **model}, **errors)


def _model(function, **model):
    model = {**_TERMS, "check": False, **model}
    return lambda rows, network, errors: function(rows, network, **model, **errors)


_TERMS = {"id": "id", "time": "t", "x": ["x", "idle"]}
_MAP, _PANEL = (50, 1, "nearby"), (30, 6, "nearby")
_BY = {"robust": ROBUST, "by group": {"errors": "cluster", "cluster_by": "group"}}
_TWO_WAY = {**_BY, "two-way": {"errors": "cluster", "cluster_by": ["group", "t"]}}
_TWO_STAGES = {"x": "x", "endogenous": "endogenous", "instruments": "instrument"}
_COX = {"start": "start", "end": "t", "event": "event", "neighbour_term": "none"}
_POISSON = {"y": "count", "form": "loglinear", "distribution": "poisson"}
_SLOPES, _IDLE = {"x": 0.5, "idle": 0}, {"idle": 0}
STUDIES = {
    "errors-unequal": (
        (25, 1, "not"),
        _regression(y="y", time=None),
        _SLOPES,
        {"plain": {"errors": "plain"}, "robust": ROBUST},
    ),
    "errors-groups": ((10, 10, "in groups"), _regression(y="y", absorb="t"), _SLOPES, _BY),
    "errors-two-way": ((10, 40, "both ways"), _regression(y="y"), _SLOPES, _TWO_WAY),
    "errors-map": (_MAP, _regression(y="y", time=None), _SLOPES, CONLEY),
    "errors-panel": (_PANEL, _regression(y="y", absorb="id; t"), _SLOPES, IN_PANELS),
    "errors-instruments": (
        _MAP,
        _regression(y="caused", time=None, **_TWO_STAGES),
        {"x": 0.5, "endogenous": 0},
        CONLEY,
    ),
    "errors-poisson": (_MAP, _regression(y="count", time=None, family="poisson"), _SLOPES, CONLEY),
    "errors-logit": (_MAP, _regression(y="event", time=None, family="logit"), _IDLE, CONLEY),
    "errors-autologistic": (
        _PANEL,
        _model(core.autologistic, y="event", neighbours="previous"),
        {"idle": 0, "past_spatial_lag": 0},
        CONLEY,
    ),
    "errors-transition": (
        _PANEL,
        _model(core.transition_model, y="event", neighbour_onset="none", fixed_effects="period"),
        {"onset:idle": 0, "onset:neighbour_share": 0, "exit:neighbour_share": 0},
        CONLEY,
    ),
    "errors-count": (
        _PANEL,
        _model(core.count_model, **_POISSON),
        {**_SLOPES, "neighbours": 0},
        CONLEY,
    ),
    "errors-cox": (_PANEL, _model(core.cox_model, **_COX), _IDLE, CONLEY),
}


def covered(name, count):
    """Data sets by kind of errors and term: whether the 95% interval has the truth."""
    size, fit, truth, kinds = STUDIES[name]
    rng, network, found = np.random.default_rng(1), numbered(lattice(size[0], size[0])), []
    for _ in range(count):
        rows = world(rng, *size)
        found.append({})
        for kind, errors in kinds.items():
            estimates = fit(rows, network, errors).estimates
            for term, value in truth.items():
                lower, upper = estimates.loc[term, ["lower", "upper"]]
                found[-1][f"{term} ({kind})"] = lower < value < upper
    return pd.DataFrame(found)
