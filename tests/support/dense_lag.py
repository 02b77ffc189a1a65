"""The lag model by dense algebra and a general optimiser, to check the sparse code against."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import minimize


def by_row(adjacency):
    dense = sparse.csr_matrix(adjacency).toarray()
    sums = dense.sum(axis=1, keepdims=True)
    return dense / np.where(sums > 0, sums, 1)


def filter_of(weights, rho):
    return np.eye(len(weights[0])) - np.tensordot(rho, weights, 1)


def simulate(rng, weights, rho, intercept=1.0, slope=2.0):
    x, errors = rng.standard_normal((2, len(weights[0])))
    y = np.linalg.solve(filter_of(weights, rho), intercept + slope * x + errors)
    return pd.DataFrame({"id": range(len(x)), "x": x, "y": y})


def profile(weights, y, x, rho):
    """The log-likelihood, b and sigma squared."""
    a = filter_of(weights, rho)
    beta = np.linalg.lstsq(x, a @ y, rcond=None)[0]
    variance = np.mean((a @ y - x @ beta) ** 2)
    return np.linalg.slogdet(a)[1] - len(y) / 2 * (np.log(2 * np.pi * variance) + 1), beta, variance


def standard_errors(weights, x, rho, beta, variance):
    """Of b and rho, from the Fisher information of a normal with this mean and covariance."""
    inverse = np.linalg.inv(filter_of(weights, rho))
    moved, n = [w @ inverse for w in weights], len(x)
    means = np.column_stack([x, *(g @ x @ beta for g in moved), np.zeros(n)])
    spreads = np.array([(g + g.T).ravel() for g in moved] + [2 * np.eye(n).ravel()])
    information = means.T @ means / variance
    information[x.shape[1] :, x.shape[1] :] += spreads @ spreads.T / 2
    return np.sqrt(np.linalg.inv(information).diagonal())[:-1]


def maximum(weights, y, x):
    """The estimates of b and rho, their standard errors, and the log-likelihood."""
    start, options = np.full(len(weights), 0.1), {"xatol": 1e-8, "fatol": 1e-12}
    rho = minimize(
        lambda r: -profile(weights, y, x, r)[0], start, method="Nelder-Mead", options=options
    ).x
    value, beta, variance = profile(weights, y, x, rho)
    return np.append(beta, rho), standard_errors(weights, x, rho, beta, variance), value


def impacts(matrix):
    direct, total = matrix.trace() / len(matrix), matrix.sum() / len(matrix)
    return [direct, total - direct, total]
