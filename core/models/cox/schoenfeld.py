"""Is each effect the same at all times? Grambsch and Therneau's tests, as in R's `cox.zph`.

Let a coefficient be b + theta g(t). With s_k the Schoenfeld residual of event k, and V_k the
covariance of x in its risk set, the score test of theta = 0 is

    U = sum_k g_k s_k        I_p = sum_k g_k^p V_k
    chi-square = U' (I_2 - I_1 I_0^-1 I_1)^-1 U
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.special import chdtrc

from ...report.result import normal_quantile
from .fit import CoxFit

_MOST_DOTS = 80


class SchoenfeldTest(NamedTuple):
    term: str
    chi_square: float
    df: int
    p: float


def _transformed_times(fit: CoxFit) -> np.ndarray:
    """g(t) at each event, with a mean of 0 and an SD of at most 1."""
    spans, sets = fit.sample.spans, fit.likelihood.sets
    time = sets.time[sets.slot]
    ends = np.sort(spans.end)
    if fit.options.time_scale == "rank":
        time = np.searchsorted(ends, time, "left") + np.searchsorted(ends, time, "right")
    elif fit.options.time_scale == "km":
        times, place, events = np.unique(time, return_inverse=True, return_counts=True)
        at_risk = np.searchsorted(np.sort(spans.start), times) - np.searchsorted(ends, times)
        time = 1 - np.append(1, np.cumprod(1 - events / at_risk))[place]
    return (time - time.mean()) / (time.std() or 1)


def schoenfeld_tests(fit: CoxFit) -> tuple[list[SchoenfeldTest], SchoenfeldTest]:
    """A test of each field's terms, and one of all terms. Frailties stay fixed."""
    likelihood, g = fit.likelihood, _transformed_times(fit)
    score = g @ likelihood.schoenfeld_residuals()
    information = likelihood.information()
    crossed = likelihood.information(g)
    variance = likelihood.information(g**2) - crossed @ np.linalg.solve(information, crossed)

    def test(name: str, places: list[int]) -> SchoenfeldTest:
        # A generalised inverse, since few distinct times can leave the variance singular.
        block = np.ix_(places, places)
        eigenvalues, eigenvectors = eigh(variance[block], information[block])
        kept = eigenvalues > 1e-9
        chi_square = float(((score[places] @ eigenvectors)[kept] ** 2 / eigenvalues[kept]).sum())
        df = int(kept.sum())
        return SchoenfeldTest(name, chi_square, df, chdtrc(df, chi_square) if df else np.nan)

    fields: dict[str, list[int]] = {}
    for at, term in enumerate(fit.terms):
        fields.setdefault(term.field or term.key, []).append(at)
    by_field = [test(name, places) for name, places in fields.items()]
    return by_field, test("All terms", list(range(len(fit.terms))))


def scaled_residuals(fit: CoxFit) -> pd.DataFrame:
    """b + n I_0^-1 s_k for each of the n events, which estimates the coefficient at its time.

    Where events are many, a dot is the mean of several. `smooth` is a cubic in g(t) through them.
    """
    likelihood, sets = fit.likelihood, fit.likelihood.sets
    coefficients = fit.estimates.coefficients
    order = np.argsort(sets.time[sets.slot], kind="stable")
    time = sets.time[sets.slot][order]
    n = len(time)
    inverse = np.linalg.inv(likelihood.information())
    residuals = coefficients + n * likelihood.schoenfeld_residuals()[order] @ inverse / fit.scale
    starts = np.unique(np.searchsorted(time, time[:: -(-n // _MOST_DOTS)]))

    def by_dot(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts) / np.diff(starts, append=n)[:, None]

    powers = min(4, len(starts), max(n // 8, 2))
    basis = np.linalg.qr(np.vander(_transformed_times(fit)[order], powers))[0]
    smooth = by_dot(basis) @ (basis.T @ residuals)
    leverage = (by_dot(basis) ** 2).sum(axis=1)
    error = np.sqrt(np.outer(leverage, n * inverse.diagonal())) / fit.scale
    half = normal_quantile(fit.options.level) * error
    return pd.DataFrame({"term": np.repeat([term.key for term in fit.terms], len(starts))}).assign(
        time=np.tile(by_dot(time[:, None])[:, 0], len(fit.terms)),
        estimate=np.repeat(coefficients, len(starts)),
        residual=by_dot(residuals).T.ravel(),
        smooth=smooth.T.ravel(),
        lower=(smooth - half).T.ravel(),
        upper=(smooth + half).T.ravel(),
    )
