"""The autologistic model by brute force: every possible map of a small lattice is listed."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax


def all_maps(size):
    return np.array(list(itertools.product([0.0, 1.0], repeat=size)))


def statistics(maps, x, before, matrices):
    """Intercept, x, one pair count for each matrix, and the first lag."""
    pairs = [((maps @ matrix) * maps).sum(axis=1) / 2 for matrix in matrices]
    return np.column_stack([maps.sum(axis=1), maps @ x, *pairs, maps @ before])


def simulate(matrices, theta, periods, rng):
    size = len(matrices[0])
    maps, y, rows = all_maps(size), np.zeros(size), []
    for period in range(periods):
        x = rng.normal(size=size)
        y = maps[rng.choice(len(maps), p=softmax(statistics(maps, x, y, matrices) @ theta))]
        rows.append(pd.DataFrame({"id": range(size), "t": period + 1, "x": x, "y": y}))
    return pd.concat(rows, ignore_index=True)


def exact_fit(panel, matrices):
    """(estimates, standard errors, log-likelihood). Units without a history are held fixed."""
    wide = {name: panel.pivot(index="t", columns="id", values=name) for name in "xy"}
    periods = []
    for t in wide["y"].index[1:]:
        y, before = wide["y"].loc[t].to_numpy(), wide["y"].loc[t - 1].to_numpy()
        free = ~np.isnan(y + before)
        maps = np.tile(np.nan_to_num(y), (2 ** free.sum() + 1, 1))
        maps[1:, free] = all_maps(free.sum())
        found = statistics(maps, np.nan_to_num(wide["x"].loc[t]), np.nan_to_num(before), matrices)
        periods.append(found[1:] - found[0])

    def loss(theta):
        gradient = sum(softmax(t @ theta) @ t for t in periods)
        return sum(logsumexp(t @ theta) for t in periods), gradient

    best = minimize(loss, np.zeros(periods[0].shape[1]), jac=True, method="BFGS", tol=1e-9)
    information = sum(np.cov(t.T, aweights=softmax(t @ best.x), ddof=0) for t in periods)
    return best.x, np.sqrt(np.diag(np.linalg.inv(information))), -best.fun


class Exact:
    """A fitted model on one small map, as a Markov chain on all its maps."""

    def __init__(self, matrix, estimates):
        self.maps, self.matrix, self.b = all_maps(len(matrix)), matrix, estimates["estimate"]

    def step(self, x, allowed=True):
        """The chance of each map after each map."""
        maps, b, around = self.maps, self.b, self.maps @ self.matrix
        own = (
            maps @ (b["(Intercept)"] + b["x"] * x)
            + b.get("spatial_lag", 0) * (around * maps).sum(axis=1) / 2
        )
        past = (b["lag1"] * maps + b.get("past_spatial_lag", 0) * around) @ maps.T
        return softmax(np.where(allowed, own + past, -np.inf), axis=1)

    def chances(self, start, steps):
        """Of each map, after each of these steps from a known map."""
        now, found = 1.0 * (self.maps == start).all(axis=1), []
        for step in steps:
            now = now @ step
            found.append(now)
        return np.array(found)
