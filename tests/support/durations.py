"""Data simulated from the two duration models, with scipy's distributions and dense algebra."""

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve
from scipy.special import expit

ERRORS = {
    "weibull": stats.gumbel_l,
    "exponential": stats.gumbel_l,
    "loglogistic": stats.logistic,
    "lognormal": stats.norm,
}
TRUTH = {
    "survival:(Intercept)": 1.5,
    "survival:x": 0.5,
    "immune:(Intercept)": -0.7,
    "immune:z": 1.0,
    "shape": 1.5,
    "survival:frailty_sd": 0.5,
    "immune:frailty_sd": 0.7,
}


def queen(columns, rows):
    def band(size):
        return sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], (size, size))

    return sparse.csr_matrix(
        sparse.kron(band(rows), band(columns)) - sparse.identity(rows * columns)
    )


def frailty_covariance(adjacency):
    """Of the field u, from its definition."""
    adjacency = sparse.csr_matrix(adjacency).toarray()
    label = connected_components(adjacency)[1]
    centring = np.eye(len(label)) - 1 / len(label)
    intrinsic = np.linalg.pinv(np.diag(adjacency.sum(axis=1)) - adjacency, 1e-10, hermitian=True)
    return centring @ (intrinsic + (label[:, None] == label)) @ centring


def frailty_root(adjacency):
    sizes, directions = np.linalg.eigh(frailty_covariance(adjacency))
    return directions * np.sqrt(np.maximum(sizes, 0))


def simulate_spells(
    rng, w, v, per_unit=1, periods=12, baseline="weibull", immunity="spell", truth=TRUTH
):
    """A row for each period of each spell. `x` changes over time and `z` does not."""
    unit, error = np.repeat(np.arange(len(w)), per_unit), ERRORS[baseline]
    shape = 1 if baseline == "exponential" else truth["shape"]
    lasting, z = rng.standard_normal((2, len(unit)))
    immune = expit(truth["immune:(Intercept)"] + truth["immune:z"] * z + v[unit])
    alive, parts = np.ones(len(unit), bool), []
    for start in range(periods):
        x = 0.8 * lasting + 0.6 * rng.standard_normal(len(unit))
        location = truth["survival:(Intercept)"] + truth["survival:x"] * x - w[unit]
        with np.errstate(all="ignore"):
            so_far = error.sf(shape * (np.log(start) - location))
            time = np.exp(location + error.isf(so_far * rng.random(len(unit))) / shape)
        risk = (1 - immune) * (so_far if immunity == "spell" else 1)
        event = (rng.random(len(unit)) < risk / (risk + immune)) & (time <= start + 1)
        rows = {"id": unit, "spell": np.arange(len(unit)), "start": start, "x": x, "z": z}
        parts.append(
            pd.DataFrame({**rows, "end": np.where(event, time, start + 1), "event": 1 * event})[
                alive
            ]
        )
        alive = alive & ~event
    return pd.concat(parts, ignore_index=True)


def simulate_lag_durations(rng, adjacency, rho, censored, beta=(-1.0, -1.0), sigma=1.0):
    """Hays et al.'s design. The limit that censors about that share is fixed before the errors."""
    weights = sparse.diags(1 / np.maximum(adjacency @ np.ones(adjacency.shape[0]), 1)) @ adjacency
    filter = sparse.csc_matrix(sparse.identity(weights.shape[0]) - rho * weights)
    x, errors, pilot = rng.standard_normal((3, weights.shape[0]))
    y, other = (spsolve(filter, beta[0] + beta[1] * x + sigma * u) for u in (errors, pilot))
    limit = np.quantile(other, 1 - censored) if censored else np.inf
    return pd.DataFrame(
        {
            "id": range(len(x)),
            "x": x,
            "time": np.exp(np.minimum(y, limit)),
            "event": 1 * (y < limit),
        }
    )
