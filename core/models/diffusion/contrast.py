"""A step's rho as a change that a person can picture."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...inference.families import GAUSSIAN, GlmFamily, bounded_exp
from ...report.answer import Change
from ...report.verdict import Interval
from .history import History

_BINS, _FURTHEST, _MOST_ROWS = 600, 15, 100_000
_MEASURES = {"": "risk", "onset": "chance of starting", "exit": "chance of lasting"}


class Contrast(NamedTuple):
    """A rise of the neighbours' term by `size`."""

    family: GlmFamily
    cause: str
    measure: str
    size: float
    bins: np.ndarray = np.zeros(0)
    shares: np.ndarray = np.zeros(0)
    """For a probability: bins of the index before the rise, and each one's share of the rows."""

    def change(self, rho: Interval) -> Change:
        """rho size for a number, exp(rho size) for a count, and for a probability the mean of

        F(index + rho size) - F(index)
        """
        rise = rho.mapped(lambda value: value * self.size)
        if self.family is GAUSSIAN:
            return Change(self.cause, self.measure, rise, "own")
        if not self.family.binary:
            ratio = rise.mapped(lambda value: float(bounded_exp(value)))
            return Change(self.cause, self.measure, ratio, "ratio")
        mean, index = self.family.mean, self.bins
        points = rise.mapped(lambda value: float(self.shares @ (mean(index + value) - mean(index))))
        return Change(self.cause, self.measure, points, "points")


def contrast_for(
    history: History,
    mean_weight: float,
    index: np.ndarray,
    rho: float,
    neighbours: np.ndarray,
    used: np.ndarray,
) -> Contrast:
    """For a fit with this `index` and `rho`. Rows that it has not `used` are certain anyway."""
    family, word = history.link, history.panel.period_word
    some = slice(None, None, len(index) // _MOST_ROWS + 1)
    when = "" if history.at_risk else f" last {word}"
    if family is GAUSSIAN:
        return Contrast(family, f"a rise of 1 in each neighbour{when}", "own value", 1)
    if history.is_count:
        # The term is a mean of log(1 + count). Most of a small count's doubling would be of zeros.
        counts = np.expm1(history.state[history.rows[some]])
        cause, raised = "one more in each neighbour", counts + 1
        if np.median(counts) >= 5:
            cause, raised = "twice as many in each neighbour", counts * 2
        size = float(np.mean(np.log1p(raised) - np.log1p(counts)))
        return Contrast(family, cause + when, "own count", size)
    if history.summed:
        cause, size, before = f"one more affected neighbour{when}", mean_weight, index[some]
    else:
        cause, size = "going from no affected neighbours to half", 0.5
        before = index[some] - rho * np.nan_to_num(neighbours[history.rows[some]])
    rows, edges = np.histogram(before[used[some]], _BINS, (-_FURTHEST, _FURTHEST))
    centres = (edges[1:] + edges[:-1]) / 2
    return Contrast(family, cause, _MEASURES[history.at_risk], size, centres, rows / len(before))
