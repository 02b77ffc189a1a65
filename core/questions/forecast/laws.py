"""Forecasts as distributions of a count, and their scores. An event is a count of at most 1.

The ranked probability score (CRPS) sums, over k = 0, 1, 2 ..., the squared error of the chance that
the count is above k. For an event it is the Brier score. It is quadratic in the weights of a
mixture.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Callable, NamedTuple

import numpy as np
from scipy.special import betainc

Above = Callable[[int, np.ndarray], np.ndarray]
"""The chance that the count is above a number, in some rows."""
_EXACT_UP_TO, _GROWTH, _LARGEST = 100, 1.02, 1e8
_NEGLIGIBLE = 1e-4


class Law(NamedTuple):
    """Its rows are the periods ahead, each with all the units."""

    mean: np.ndarray
    above: Above

    @property
    def chance(self) -> np.ndarray:
        """Of any event."""
        return self.above(0, np.arange(len(self.mean)))


def of_events(probability: np.ndarray) -> Law:
    return Law(probability, lambda level, rows: np.zeros(len(rows)) if level else probability[rows])


def negative_binomial(mean: np.ndarray, psi: np.ndarray) -> Law:
    """P(y > k) = I_q(k + 1, 1 / psi), where q = psi mu / (1 + psi mu)."""
    share = psi * mean / (1 + psi * mean)
    return Law(mean, lambda level, rows: betainc(level + 1, 1 / psi[rows], share[rows]))


def of_past(counts: np.ndarray, weights: np.ndarray, steps: int) -> Law:
    """Each unit's own counts again. Both are units by periods."""
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)

    def above(level: int, rows: np.ndarray) -> np.ndarray:
        units, place = np.unique(rows % len(counts), return_inverse=True)
        return ((counts[units] > level) * weights[units]).sum(axis=1)[place]

    return Law(np.tile((counts * weights).sum(axis=1), steps), above)


def of_pool(counts: np.ndarray, frequencies: np.ndarray, size: int) -> Law:
    """The same for every row."""
    shares = frequencies / frequencies.sum()
    return Law(
        np.full(size, counts @ shares),
        lambda level, rows: np.full(len(rows), shares[counts > level].sum()),
    )


def of_paths(mean: np.ndarray, chance: np.ndarray, counts: np.ndarray) -> Law:
    """`counts` are rows by paths. The mean and the chance of any event are known more closely."""

    def above(level: int, rows: np.ndarray) -> np.ndarray:
        return np.minimum(chance[rows], (counts[rows] > level).mean(axis=1) if level else 1)

    return Law(mean, above)


def mixture(laws: list[Law], weights: np.ndarray) -> Law:
    parts = [(weight, law) for weight, law in zip(weights, laws) if weight]
    return Law(
        np.sum([weight * law.mean for weight, law in parts], axis=0),
        lambda level, rows: np.sum([w * law.above(level, rows) for w, law in parts], axis=0),
    )


def _levels() -> Iterator[tuple[int, int]]:
    """Runs of whole numbers, as their first and their length. Long ones stand for large counts."""
    first = 0
    while first < _LARGEST:
        length = 1 if first < _EXACT_UP_TO else int(first * (_GROWTH - 1))
        yield first, length
        first += length


class Judged(NamedTuple):
    """All but the `products` are forecasters by rows."""

    crps: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    products: np.ndarray
    """Rows by forecasters by forecasters: the sums of their errors' products."""

    def covers(self, observed: np.ndarray) -> np.ndarray:
        return (self.lower <= observed) & (observed <= self.upper)


def judge(laws: Mapping[str, Law], observed: np.ndarray, level: float) -> Judged:
    """Each forecast's CRPS and interval.

    A row is followed until every forecast, and what was observed, has been passed.
    """
    rows = np.arange(len(observed))
    tail = (1 - level) / 2
    ends = np.zeros((2, len(laws), len(rows)))
    products = np.zeros((len(rows), len(laws), len(laws)))
    for first, length in _levels():
        above = np.array([law.above(first + length // 2, rows) for law in laws.values()])
        passed = np.clip((observed[rows] - first) / length, 0, 1)
        errors = (above - passed).T
        # Within a long run, what was observed is above only some of the numbers.
        within = (passed * (1 - passed))[:, None, None]
        products[rows] += length * (errors[:, :, None] * errors[:, None] + within)
        ends[:, :, rows] += length * np.array([above > 1 - tail, above > tail])
        rows = rows[(above.max(axis=0) > min(_NEGLIGIBLE, tail)) | (passed > 0)]
        if not len(rows):
            break
    return Judged(products.diagonal(axis1=1, axis2=2).T, ends[0], ends[1], products)
