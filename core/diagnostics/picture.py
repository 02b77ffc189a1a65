"""What the answers of both tests share: the neighbours' mean, in the variable's own units."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc

from ..networks.lagging import neighbour_lag
from ..words import brief_figure, percent
from .field import PeriodMap


def neighbours_mean(part: PeriodMap) -> np.ndarray:
    """Each unit's neighbours' weighted mean, however the weights are normalised; NaN for none."""
    linked = np.asarray(part.links.sum(axis=1)).ravel() > 0
    return np.where(linked, neighbour_lag(part.links, part.y, "mean"), np.nan)


def two_figures(first: float, second: float, shares: bool) -> tuple[str, str]:
    """With as few digits as tell them apart."""
    write = percent if shares else brief_figure
    digits = next((n for n in (2, 3, 4) if write(first, n) != write(second, n)), 2)
    return write(first, digits), write(second, digits)


def within_chance(count: float, trials: float, rate: float, tail: float) -> bool:
    """Whether the chance of as many successes is above `tail`, in independent `trials` at this
    `rate`. Effective numbers need not be whole.
    """
    if not 0 < count <= trials:
        return count == 0
    return bool(betainc(count, trials - count + 1, rate) > tail + 1e-12)
