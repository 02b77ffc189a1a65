"""Is each effect the same at all times? Score tests as in R's `cox.zph`, and their pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.special import chdtrc

from ...report.result import normal_quantile

if TYPE_CHECKING:
    from .fit import Fitted

GLOBAL = "All terms"
_MOST_DOTS = 80


def _on_scale(fitted: Fitted) -> np.ndarray:
    """Each event's time, with a mean of 0 and an SD of at most 1."""
    spans, sets, scale = fitted.sample.spans, fitted.risks.sets, fitted.options.time_scale
    time, ends = sets.time[sets.slot], np.sort(spans.end)
    if scale == "rank":
        time = np.searchsorted(ends, time, "left") + np.searchsorted(ends, time, "right")
    elif scale == "km":
        times, place, events = np.unique(time, return_inverse=True, return_counts=True)
        exposed = np.searchsorted(np.sort(spans.start), times) - np.searchsorted(ends, times)
        time = 1 - np.append(1, np.cumprod(1 - events / exposed))[place]
    return (time - time.mean()) / (time.std() or 1)


def schoenfeld_tests(fitted: Fitted) -> pd.DataFrame:
    """For each field, whether its terms times the time would add anything. Frailties stay fixed."""
    risks, time = fitted.risks, _on_scale(fitted)
    score = time @ risks.schoenfeld
    plain, once, twice = risks.information(), risks.information(time), risks.information(time**2)
    left = twice - once @ np.linalg.solve(plain, once)
    fields = np.array([term.partition("=")[0] for term in fitted.terms])
    rows = []
    for name in dict.fromkeys([*fields.tolist(), GLOBAL]):
        own = np.flatnonzero((fields == name) | (name == GLOBAL))
        sizes, directions = eigh(left[np.ix_(own, own)], plain[np.ix_(own, own)])
        kept = sizes > 1e-9
        size = float(((score[own] @ directions)[kept] ** 2 / sizes[kept]).sum())
        rows.append(
            (name, size, int(kept.sum()), chdtrc(kept.sum(), size) if kept.any() else np.nan)
        )
    return pd.DataFrame(rows, columns=["term", "chi_square", "df", "p"])


def scaled_residuals(fitted: Fitted) -> pd.DataFrame:
    """Each term's coefficient as the events of each time would have it, and a cubic through them.

    Where events are many, a dot is the mean of several.
    """
    risks, scale, sets = fitted.risks, fitted.design.scale[1:], fitted.risks.sets
    order = np.argsort(sets.time[sets.slot], kind="stable")
    time, count, inverse = (
        sets.time[sets.slot][order],
        len(order),
        np.linalg.inv(risks.information()),
    )
    dots = fitted.coefficients + count * risks.schoenfeld[order] @ inverse / scale
    starts = np.unique(np.searchsorted(time, time[:: -(-count // _MOST_DOTS)]))
    sizes, powers = np.diff(starts, append=count), min(4, len(starts), max(count // 8, 2))
    basis = np.linalg.qr(np.vander(_on_scale(fitted)[order], powers))[0]
    at, when, dots_at = (
        np.add.reduceat(v, starts) / sizes[:, None] for v in (basis, time[:, None], dots)
    )
    smooth = at @ (basis.T @ dots)
    half = np.sqrt(np.outer((at**2).sum(axis=1), count * inverse.diagonal())) / scale
    half *= normal_quantile(fitted.options.level)
    columns = {
        "residual": dots_at,
        "smooth": smooth,
        "lower": smooth - half,
        "upper": smooth + half,
    }
    return pd.DataFrame(
        {
            "term": np.repeat(fitted.terms, len(starts)),
            "time": np.tile(when[:, 0], len(scale)),
            "estimate": np.repeat(fitted.coefficients, len(starts)),
            **{name: values.T.ravel() for name, values in columns.items()},
        }
    )
