"""A pooled regression refitted without each of many small sets of rows, all at once.

Each refit lies near the whole fit b. If it is b + delta, the index of row i moves by
d_i = x_i delta, and its score is c_0i + c_1i d_i + r_i(d_i), with a small remainder r. At the
maximum the kept rows' scores and the prior's sum to 0, so

    (ridge I - sum_i c_1i x_i' x_i) delta = sum_i c_0i x_i' - ridge b + sum_i r_i(d_i) x_i'

Only the last sum holds delta. It starts at 0, and the equation is solved again until delta settles.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..progress import Progress, portion
from .expansion import MOST_COLUMNS, REACH, score_polynomial
from .families import GlmFamily, Pair
from .glm import fit_glm, require_converged

_CELLS = 100_000
"""Refits by rows at once, which stay in the cache."""
_MOST_ROUNDS = 12
_SETTLED = 1e-4
"""The distance from the maximum that may be left, in standard errors."""


def refitted(
    family: GlmFamily,
    x: np.ndarray,
    y: np.ndarray,
    kept: np.ndarray,
    start: np.ndarray,
    prior_sd: float,
    progress: Progress,
) -> np.ndarray:
    """The posterior's mode on the rows of each mask in `kept`, as masks by coefficients.

    `start` is the fit to all rows. A refit that lies far from it is left to Newton's method.
    """
    modes = np.full((len(kept), len(start)), np.nan)
    if len(start) <= MOST_COLUMNS:
        modes = start + _Expansion(family, x, y, start).shifts(kept, prior_sd**-2, progress)
    for at in np.flatnonzero(np.isnan(modes[:, 0])):
        rows, quiet = kept[at], portion(progress, 1, 1)
        fit = fit_glm(
            family, x[rows], y[rows], quiet, prior_sd=prior_sd, start=start, tolerance=1e-4
        )
        modes[at] = require_converged(fit, family).coefficients
    return modes


class _Expansion:
    def __init__(self, family: GlmFamily, x: np.ndarray, y: np.ndarray, b: np.ndarray) -> None:
        self._family, self._x, self._y, self._b, self._index = family, x, y, b, x @ b
        self._c = score_polynomial(family, self._index, y)

    def shifts(self, kept: np.ndarray, ridge: float, progress: Progress) -> np.ndarray:
        """Each refit's delta, or NaN if it does not settle."""
        score, information = self._linear_part(kept, progress)
        score -= ridge * self._b
        information += ridge * np.eye(len(self._b))
        covariance = np.linalg.inv(information)

        def length(steps: np.ndarray, refits: np.ndarray) -> np.ndarray:
            return np.sqrt(np.abs(np.einsum("si,sij,sj->s", steps, information[refits], steps)))

        moving, settled = np.arange(len(kept)), np.zeros(len(kept), bool)
        delta = np.einsum("sij,sj->si", covariance, score)
        last_step = length(delta, moving)
        for _ in range(_MOST_ROUNDS):
            total = score[moving] + self._remainder(kept[moving], delta[moving], progress)
            solved = np.einsum("sij,sj->si", covariance[moving], total)
            step = length(solved - delta[moving], moving)
            delta[moving] = solved
            # If each step is q times the last, step q / (1 - q) is left. The remainder is about
            # quadratic in delta, so q can come to twice what the first two steps show.
            q = 2 * step / np.maximum(last_step, 1e-300)
            settled[moving] = step * q <= _SETTLED * (1 - q)
            going_on = ~settled[moving] & (q < 1)
            moving, last_step = moving[going_on], step[going_on]
            if not len(moving):
                break
        return np.where(settled[:, None], delta, np.nan)

    def _blocks(self, width: int, progress: Progress) -> Iterator[slice]:
        size = max(_CELLS // width, 64)
        for first in range(0, len(self._y), size):
            progress(0, "")
            yield slice(first, first + size)

    def _linear_part(self, kept: np.ndarray, progress: Progress) -> Pair:
        """For each refit, sum_i c_0i x_i' and -sum_i c_1i x_i' x_i."""
        size = len(self._b)
        j, k = np.triu_indices(size)
        sums = np.zeros((size + len(j), len(kept)))
        for rows in self._blocks(max(sums.shape), progress):
            x, c = self._x[rows].T, self._c[:, rows]
            sums += np.vstack([c[0] * x, -c[1] * x[j] * x[k]]) @ kept[:, rows].astype(float).T
        information = np.empty((len(kept), size, size))
        information[:, j, k] = information[:, k, j] = sums[size:].T
        return sums[:size].T, information

    def _remainder(self, kept: np.ndarray, delta: np.ndarray, progress: Progress) -> np.ndarray:
        """For each refit, sum_i r_i(d_i) x_i'. It is so small that single precision will do."""
        sums, delta = np.zeros(delta.shape), delta.astype(np.float32)
        for rows in self._blocks(len(kept), progress):
            x, c = self._x[rows].astype(np.float32), self._c[:, rows].astype(np.float32)
            d = delta @ x.T
            d *= kept[:, rows]
            # r = c_2 d² + c_3 d³ + c_4 d⁴, by Horner's rule and in place.
            r = c[4] * d
            r += c[3]
            r *= d
            r += c[2]
            r *= d
            r *= d
            far = np.flatnonzero(np.abs(d) > REACH)
            if len(far):
                r.flat[far] = self._exact_remainder(rows.start + far % len(x), d.flat[far])
            sums += r @ x
        return sums

    def _exact_remainder(self, rows: np.ndarray, d: np.ndarray) -> np.ndarray:
        score, _ = self._family.score_and_information(self._index[rows] + d, self._y[rows])
        return score - self._c[0, rows] - self._c[1, rows] * d
