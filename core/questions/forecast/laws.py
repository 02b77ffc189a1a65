"""Forecasts as distributions of a count, and their scores. An event is a count of at most 1.

The ranked probability score (CRPS) sums, over k = 0, 1, 2 ..., the squared error of the chance that
the count is above k. For an event it is the Brier score. It is quadratic in the weights of a
mixture.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import betainc

Above = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From ascending whole numbers and some rows to P(count > number), as numbers by rows."""
_EXACT_UP_TO, _GROWTH, _LARGEST = 100, 1.02, 1e8
_NEGLIGIBLE = 1e-4
_ROWS_AT_ONCE = 2**16


class Law(NamedTuple):
    """Its rows are the periods ahead, each with all the units."""

    mean: np.ndarray
    chance: np.ndarray
    """Of any event."""
    above: Above
    alike: bool = False
    """Whether it is the same in every row."""


def of_events(probability: np.ndarray) -> Law:
    def above(counts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.where(counts[:, None] == 0, probability[rows], 0.0)

    return Law(probability, probability, above)


def negative_binomial(mean: np.ndarray, psi: np.ndarray) -> Law:
    """P(y > k) = I_q(k + 1, r), where q = psi mu / (1 + psi mu) and r = 1 / psi.

    For small k it is quicker to sum P(0) = (1 - q)^r and P(k + 1) = P(k) q (k + r) / (k + 1).
    """
    share, size = psi * mean / (1 + psi * mean), 1 / psi
    log_zero = -np.log1p(psi * mean) / psi

    def above(counts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if counts[-1] >= _EXACT_UP_TO:
            return betainc(counts[:, None] + 1, size[rows], share[rows])
        k = np.arange(counts[-1])[:, None]
        factors = np.vstack([np.exp(log_zero[rows]), share[rows] * (k + size[rows]) / (k + 1)])
        return np.maximum(1 - factors.cumprod(axis=0).cumsum(axis=0)[counts], 0)

    return Law(mean, -np.expm1(log_zero), above)


def _above_in_sample(counts: np.ndarray, weights: np.ndarray | float) -> Above:
    """The weights of each row's `counts` that are above a number, summed."""
    row, column = np.divmod(np.flatnonzero(counts > 0), counts.shape[1])
    values, place = np.unique(counts[row, column], return_inverse=True)
    entries = np.broadcast_to(weights, counts.shape)[row, column], (row, place)
    masses = sparse.csr_matrix(entries, shape=(len(counts), len(values)))
    return lambda numbers, rows: (masses[rows] @ (1.0 * (values[:, None] > numbers))).T


def of_past(counts: np.ndarray, decay: np.ndarray, steps: int) -> Law:
    """Each unit's own counts again. They are units by periods, with NaN where unknown, and each
    period has the weight `decay`."""
    size = len(counts)
    active = np.flatnonzero((counts > 0).any(axis=1))
    weights, counts = np.where(np.isnan(counts[active]), 0, decay), np.fmax(counts[active], 0)
    weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    mean, chance = np.zeros((2, size))
    mean[active] = (counts * weights).sum(axis=1)
    chance[active] = np.where(counts > 0, weights, 0).sum(axis=1)
    # All the units without any event share one more row, of zeros.
    place = np.full(size, len(active))
    place[active] = np.arange(len(active))
    in_sample = _above_in_sample(*(np.pad(one, ((0, 1), (0, 0))) for one in (counts, weights)))
    return Law(
        np.tile(mean, steps),
        np.tile(chance, steps),
        lambda numbers, rows: in_sample(numbers, place[rows % size]),
    )


def of_pool(counts: np.ndarray, frequencies: np.ndarray, size: int) -> Law:
    """The same for every row."""
    shares = frequencies / frequencies.sum()

    def above(numbers: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.repeat(((counts > numbers[:, None]) @ shares)[:, None], len(rows), axis=1)

    chance = shares[counts > 0].sum()
    return Law(np.full(size, counts @ shares), np.full(size, chance), above, alike=True)


def of_paths(mean: np.ndarray, chance: np.ndarray, counts: np.ndarray) -> Law:
    """`counts` are rows by paths. The mean and the chance of any event are known more closely."""
    in_sample = _above_in_sample(counts, 1 / counts.shape[1])
    return Law(
        mean, chance, lambda numbers, rows: np.minimum(chance[rows], in_sample(numbers, rows))
    )


def mixture(laws: Sequence[Law], weights: Iterable[float]) -> Law:
    parts = [(weight, law) for weight, law in zip(weights, laws) if weight]
    return Law(
        np.sum([weight * law.mean for weight, law in parts], axis=0),
        np.sum([weight * law.chance for weight, law in parts], axis=0),
        lambda counts, rows: np.sum([w * law.above(counts, rows) for w, law in parts], axis=0),
    )


@cache
def _blocks() -> list[tuple[np.ndarray, np.ndarray]]:
    """Runs of whole numbers from 1, as their firsts and their lengths, in blocks that grow.

    Long runs stand for large counts.
    """
    firsts = list(range(1, _EXACT_UP_TO + 1))
    while firsts[-1] < _LARGEST:
        firsts.append(firsts[-1] + int(firsts[-1] * (_GROWTH - 1)))
    cuts = [2, 6, 16, 40, *range(_EXACT_UP_TO - 1, len(firsts) - 1, 50)]
    return list(zip(np.split(np.array(firsts[:-1]), cuts), np.split(np.diff(firsts), cuts)))


class Judged(NamedTuple):
    """All but the `products` are forecasters by rows."""

    crps: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    products: np.ndarray
    """Forecasters by forecasters by rows: the sums of their errors' products."""

    def covers(self, observed: np.ndarray) -> np.ndarray:
        return (self.lower <= observed) & (observed <= self.upper)


def judge(laws: Mapping[str, Law], observed: np.ndarray, level: float | None) -> Judged:
    """Each forecast's CRPS and, if there is a `level`, its interval.

    A row is followed until every forecast, and what was observed, has been passed.
    """
    place: np.ndarray | slice = slice(None)
    if all(law.alike for law in laws.values()):
        observed, place = np.unique(observed, return_inverse=True)
    tail = (1 - (level or 0)) / 2
    negligible = min(_NEGLIGIBLE, tail)
    chance = np.array([law.chance[: len(observed)] for law in laws.values()])
    errors = chance - np.minimum(observed, 1)
    products = errors[:, None] * errors
    lower, upper = 1.0 * (chance > 1 - tail), 1.0 * (chance > tail)
    followed = np.flatnonzero((chance.max(axis=0) > negligible) | (observed > 1))
    for start in range(0, len(followed), _ROWS_AT_ONCE):
        rows = followed[start : start + _ROWS_AT_ONCE]
        for first, length in _blocks():
            # Forecasters by runs by rows.
            above = np.array([law.above(first + length // 2, rows) for law in laws.values()])
            # Most rows are done with at once, and need no sums.
            kept = (above[:, 0].max(axis=0) > negligible) | (observed[rows] > first[0])
            rows, above = rows[kept], above[:, :, kept]
            passed = np.clip((observed[rows] - first[:, None]) / length[:, None], 0, 1)
            errors = above - passed
            # Within a long run, what was observed is above only some of the numbers.
            within = length @ (passed * (1 - passed))
            weighted = errors * length[:, None]
            products[:, :, rows] += np.einsum("ikr,jkr->ijr", weighted, errors) + within
            if level:
                lower[:, rows] += np.einsum("k,ikr->ir", length, above > 1 - tail)
                upper[:, rows] += np.einsum("k,ikr->ir", length, above > tail)
            rows = rows[(above[:, -1].max(axis=0) > negligible) | (passed[-1] > 0)]
            if not len(rows):
                break
    products = products[:, :, place]
    return Judged(products.diagonal().T, lower[:, place], upper[:, place], products)
