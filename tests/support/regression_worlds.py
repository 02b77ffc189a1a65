"""How often a regression claims spread in the worlds of `shared_worlds`."""

import numpy as np
from shared_worlds import KEYS, world

from spillover import core

SPECIFICATIONS = {
    "numbers": {"terms": "lag(y); lag(W(y))"},
    "events": {"terms": "lag(y); lag(Wsum(y))", "family": "logit"},
    "counts": {"terms": "log(1+lag(y)); lag(W(log(1+y)))", "family": "poisson"},
    "instruments": {"terms": "lag(y)", "endogenous": "W(y)", "instruments": "W(x)", "absorb": "t"},
}


def fit(seed, kind, name, **more):
    drawn = "numbers" if kind == "instruments" else kind
    table, network = world(np.random.default_rng(seed), drawn, name)
    options = {**KEYS, "errors": "cluster", **SPECIFICATIONS[kind], **more}
    return core.regression(table, network, **options)


def claims(kind, name, seeds):
    """The share of the worlds whose finding is diffusion."""
    return np.mean([fit(seed, kind, name).statistics["finding"] == "diffusion" for seed in seeds])
