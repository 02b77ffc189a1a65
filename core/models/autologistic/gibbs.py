"""Gibbs sampling of a binary Markov random field.

    P(y) is proportional to exp(theta . T(y))
    T(y) = L'y + (0, ..., y'A_1 y / 2, ..., y'A_m y / 2)

With theta_k for the coefficient of A_k, and the coupling J = sum_k theta_k A_k, a sweep draws from

    logit P(y_i = 1 | the other rows) = (L theta)_i + (J y)_i

Rows of one colour are never neighbours, so a whole colour is drawn at once, in every period and
every chain. States are arrays of rows by chains.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import ceil, prod
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import opens_group
from ...networks.block_links import BlockLinks
from .blocks import BlockSums

_MOST_SWEEPS_TO_MEET = 1000
_RESPONSE_STEPS = 6
TIER_RATIO = 4
_LEAST_TIER, _SMOOTHING_STEPS = 500, 12
_FORGETTING_SWEEPS, _ROWS_TO_FORGET = 3, 10_000


def probability_of(minus_log_odds: np.ndarray) -> np.ndarray:
    """1 / (1 + exp(x)). In single precision it is far quicker than `expit`."""
    return 1 / (1 + np.exp(np.minimum(minus_log_odds, 80)))


def _random_integers(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """2^31 u for uniform u, which is above 0 so that a rare event is never forced. Raw bits are
    quickest."""
    size = prod(shape)
    bits = np.asarray(rng.bit_generator.random_raw(ceil(size / 2))).view(np.int32)[:size]
    bits |= 1
    return np.abs(bits, out=bits).astype(np.float32).reshape(shape)


def uniforms(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Random numbers in (0, 1], in single precision, but with 31 bits near 0."""
    u = _random_integers(rng, shape)
    u *= np.float32(2.0**-31)
    return u


def _logistic_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """logit(u) for uniform u. Log-odds exceed it with just the probability that they stand for."""
    noise = _random_integers(rng, shape)
    # The next number above 2^31 in single precision, so that 1 - u is never 0.
    noise /= np.float32(2**31 + 256) - noise
    return np.log(noise, out=noise)


def draw_outcomes(minus_log_odds: np.ndarray, rng: np.random.Generator, chains: int) -> np.ndarray:
    """A Bernoulli draw for each cell. It overwrites its argument, and the random numbers of the
    first `chains` columns serve again for the next ones."""
    # y = 1 if u / p <= 1.
    rows, columns = minus_log_odds.shape
    with np.errstate(over="ignore"):
        ratio = np.exp(minus_log_odds, out=minus_log_odds)
        ratio += 1
        shared = ratio.reshape(rows, columns // chains, chains)
        shared *= _random_integers(rng, (rows, 1, chains))
    return ratio <= 2.0**31


def smoothed(values: np.ndarray, pairs: Sequence[BlockLinks], steps: int) -> np.ndarray:
    """For each row, the sum of the values at the ends of its walks of up to so many steps."""
    mean_weights = [links.mean_weight for links in pairs]
    for _ in range(steps):
        values = values + sum(a @ values / w for a, w in zip(pairs, mean_weights))
        values /= values.max() or 1
    return values


def tiers_of(heat: np.ndarray, most: int) -> np.ndarray:
    """Each row's tier. The hottest quarter of a tier move up, unless heat is spread evenly."""
    tier, rows = np.zeros(len(heat), np.int8), np.argsort(-heat, kind="stable")
    if heat[rows[: len(rows) // TIER_RATIO]].sum() <= heat.sum() / 2:
        return tier
    for _ in range(most):
        rows = rows[: len(rows) // TIER_RATIO]
        if len(rows) >= _LEAST_TIER:
            tier[rows] += 1
    return tier


class Observation(NamedTuple):
    """What a step of some chains gives. Each is blocks by columns by chains."""

    statistics: np.ndarray
    """T(y) at the step's end."""
    average: np.ndarray
    """T over the step's sweeps. It has the same mean, and less noise."""
    controls: np.ndarray
    """Control variates, whose mean is 0."""


class MarkovField:
    """The model's structure. It holds its rows sorted by tier and colour.

    Rows that mix slowly may be given a tier above 0. In a round of sweeps, those of tier t are
    redrawn `TIER_RATIO`^t times. Any fixed order of redrawing leaves the chain's law as it is.
    """

    FIRST_ROUNDS = 1
    """In a step, until it is known how fast the chains mix."""
    least_error = 0.0
    """The Monte Carlo error, in standard errors, below which a run is not worth extending."""

    def __init__(
        self,
        linear: np.ndarray,
        pairs: Sequence[sparse.csr_matrix],
        colour: np.ndarray,
        block: np.ndarray,
        blocks: int = 0,
        tier: np.ndarray | None = None,
    ) -> None:
        """`linear` is L. The symmetric `pairs`, A_k, belong to the last of its columns, and stay
        within a `block`. The count of `blocks` is needed only if the last are empty."""
        self.size, self.terms = linear.shape
        tier = np.zeros(self.size, np.int8) if tier is None else tier
        # Sparse products are quicker where rows of one length come together.
        degree = np.diff(pairs[0].indptr).clip(max=255).astype(np.uint8)
        self.order = np.lexsort((degree, colour, -tier))
        tier, colour = tier[self.order], colour[self.order]
        self.linear = linear.take(self.order, axis=0)
        self.pairs = [matrix[self.order][:, self.order].astype(np.float32) for matrix in pairs]
        cuts = np.append(np.flatnonzero(opens_group(tier, colour)), self.size).tolist()
        self.colours = [
            (slice(a, b), [matrix[a:b] for matrix in self.pairs]) for a, b in zip(cuts, cuts[1:])
        ]
        """The rows of each tier and colour, with their part of each A_k."""
        self.visits = (float(TIER_RATIO) ** tier[:, None]).astype(np.float32)
        """How often a round redraws each row."""
        longest = int(self.visits[0, 0])
        gaps = longest // TIER_RATIO ** np.arange(tier[0] + 1)
        counts = np.bincount(tier)
        self.round = [int(counts[sweep % gaps == 0].sum()) for sweep in range(longest)]
        """For each of its sweeps, the number of leading rows that are redrawn."""
        self._colour, self._block = colour, block[self.order]
        self.sums = BlockSums(self._block, blocks)
        self._arranged = self.sums.arranged(self.linear)

    def focused(self, lanes: Sequence[Chains], tiers: int) -> MarkovField:
        """The same field, with up to so many `tiers` where these chains' p fluctuated most."""
        heat = np.mean([chains.fluctuation() for chains in lanes], axis=0)
        pairs = [BlockLinks.of(matrix) for matrix in self.pairs]
        tier = tiers_of(smoothed(heat, pairs, _SMOOTHING_STEPS), tiers)
        if not tier.any() and len(self.round) == 1:
            return self
        other = MarkovField(
            self.linear, self.pairs, self._colour, self._block, self.sums.count, tier
        )
        other.order = self.order[other.order]
        return other

    def cost(self, rounds: int) -> int:
        """Of a step of so many rounds, in rows redrawn."""
        return sum(self.round) * rounds

    def observed(self, y: np.ndarray) -> np.ndarray:
        """T(y), as blocks by terms."""
        states = y[self.order, None].astype(np.float32)
        return self.statistics(states, [states * (a @ states) / 2 for a in self.pairs])[:, :, 0]

    def statistics(self, y: np.ndarray, pair_counts: Iterable[np.ndarray]) -> np.ndarray:
        """L'y with the rows' share of each pair term added, as blocks by terms by chains."""
        totals = self.sums.products(self._arranged, y)
        for at, counts in enumerate(pair_counts, self.terms - len(self.pairs)):
            totals[:, at] += self.sums.total(counts)
        return totals

    def start(self, theta: np.ndarray, y: np.ndarray, count: int, lanes: int) -> list[Chains]:
        """For each of the `lanes`, a `count` of chains that begin at the outcome y."""
        return [Chains(self, theta, np.tile(y[:, None], count)) for _ in range(lanes)]

    def sweeps_to_meet(
        self, theta: np.ndarray, rng: np.random.Generator, tick: Callable[[], None]
    ) -> int | None:
        """The sweeps until chains from all 0 and all 1 agree, or None if they do not.

        They share their random numbers, so they merge once they have forgotten where they began.
        """
        low, high = (Chains(self, theta, np.full((self.size, 1), value)) for value in (0, 1))
        for sweep in range(1, _MOST_SWEEPS_TO_MEET + 1):
            tick()
            noise = _logistic_noise(rng, (self.size, 1))
            low.sweep(noise)
            high.sweep(noise)
            if (low.y == high.y).all():
                return sweep
        return None


class Chains:
    """Chains of a field at one theta, with their control variates.

    If row i is drawn with the probability p_i, then sum_i h_i (y_i - p_i) has mean 0 for any h_i
    that is known before the draw. With the row's whole effect on T as h_i, the sum is nearly the
    noise in T. That effect is learnt from the chains' own past.
    """

    def __init__(self, field: MarkovField, theta: np.ndarray, y: np.ndarray) -> None:
        """The outcomes y are rows by chains, in the data's order."""
        self.field, self.count = field, y.shape[1]
        self.y = y.take(field.order, axis=0).astype(np.float32)
        self._theta_pairs = theta[-len(field.pairs) :].astype(np.float32)
        self._independent = np.tile((field.linear @ theta).astype(np.float32)[:, None], self.count)
        self._fixed = self._independent
        """The log-odds that do not depend on the states."""
        self._outside: np.ndarray | None = None
        self._a_y = np.empty((len(field.pairs), *self.y.shape), np.float32)
        """Each row's A_k y, as it was when it was drawn."""
        self._rounds, self._rounds_learnt = 0, 0
        self._p_total, self._p_squares = np.zeros_like(self.y), np.zeros_like(self.y)

    def outcome(self) -> np.ndarray:
        """The first chain's, in the data's order."""
        y = np.empty(self.field.size)
        y[self.field.order] = self.y[:, 0]
        return y

    def set_outside(self, sums: np.ndarray) -> None:
        """Hold neighbours outside the field fixed, with these `sums`, pair terms by states."""
        self._outside, self._fixed = sums, self._independent + self._coupling(sums)

    def _coupling(self, a_y: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """J y, from each A_k y."""
        j_y = self._theta_pairs[0] * a_y[0]
        for k in range(1, len(a_y)):
            j_y += self._theta_pairs[k] * a_y[k]
        return j_y

    def sweep(self, noise: np.ndarray) -> None:
        """Redraw as many leading rows as the logistic `noise` has."""
        # y_i = 1 if (L theta)_i + (J y)_i > noise_i.
        threshold = noise - self._fixed[: len(noise)]
        for rows, links in self.field.colours:
            if rows.stop > len(noise):
                break
            a_y = [matrix @ self.y for matrix in links]
            self.y[rows] = self._coupling(a_y) > threshold[rows]
            for k, sums in enumerate(a_y):
                self._a_y[k, rows] = sums

    def step(self, rounds: int, rng: np.random.Generator) -> None:
        """Make so many rounds of sweeps, and keep the means of y, p, y A_k y and p A_k y."""
        sizes = self.field.round * rounds
        self._is_single = len(sizes) == 1
        if self._is_single and self._rounds == self._rounds_learnt > 0:
            self._forget(rng)
        for sweep, size in enumerate(sizes):
            self.sweep(_logistic_noise(rng, (size, self.count)))
            if self._is_single:
                # T needs the last state's A_k y, whose p then explains more of T as well.
                for k, matrix in enumerate(self.field.pairs):
                    self._a_y[k] = matrix @ self.y
            y, a_y = self.y[:size], self._a_y[:, :size]
            p = probability_of(-self._fixed[:size] - self._coupling(a_y))
            self._p_squares[:size] += p * p
            if sweep == 0:
                self._means = y.copy(), p, y * a_y, p * a_y
                continue
            for total, values in zip(self._means, (y, p, y * a_y, p * a_y)):
                total[..., :size, :] += values
        self._p_total += self._means[1]
        self._rounds += rounds
        if not self._is_single:
            for total in self._means:
                total /= rounds * self.field.visits

    def _forget(self, rng: np.random.Generator) -> None:
        """Move on from the states that h was just learnt from.

        A step of one sweep takes p from its last state, not from the moment of each draw. Then
        h (y - p) has mean 0 only if h is independent of the state before. The bias grows with the
        rows, and the Monte Carlo error only with their root, so few rows need no such care.
        """
        if self.field.size >= _ROWS_TO_FORGET:
            for _ in range(_FORGETTING_SWEEPS):
                self.sweep(_logistic_noise(rng, (self.field.size, self.count)))

    def observe(self) -> Observation:
        """Of the last step. A pair with a neighbour outside the field counts in full."""
        field, (mean_y, mean_p, y_a_y, p_a_y) = self.field, self._means
        residual, mean_counts = mean_y - mean_p, y_a_y / 2
        # (y - p) (A_k y - its mean): the part of a row's effect on T that varies with the state.
        varying = y_a_y - p_a_y - residual * self._mean_a_y
        if self._outside is not None:
            mean_counts += mean_y * self._outside
            varying += residual * self._outside
        statistics = average = field.statistics(mean_y, mean_counts)
        if not self._is_single:
            counts = np.stack([self.y * (matrix @ self.y) / 2 for matrix in field.pairs])
            if self._outside is not None:
                counts += self.y * self._outside
            statistics = field.statistics(self.y, counts)
        controls = [field.sums.products(self._effects, residual)]
        controls += [field.sums.total(values)[:, None] for values in varying]
        return Observation(statistics, average, np.concatenate(controls, axis=1))

    def _mean_and_variance(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's means so far of p and of p (1 - p), as columns."""
        draws = self._rounds * self.field.visits
        mean = self._p_total.mean(axis=1, keepdims=True) / draws
        return mean, mean - self._p_squares.mean(axis=1, keepdims=True) / draws

    def fluctuation(self) -> np.ndarray:
        """The variance so far of each row's p. It is large where clusters come and go."""
        mean, variance = self._mean_and_variance()
        return (mean * (1 - mean) - variance)[:, 0].clip(0)

    def learn(self) -> None:
        """Work out each row's effect h on T, unless it is known from nearly as many sweeps.

        With the rows' means m of p and v of p (1 - p), and to first order in the coupling J,

            h = L + (0, ..., A_1 m, ..., A_m m) + J diag(v) h
        """
        if self._rounds < 8 * self._rounds_learnt:
            return
        field, self._rounds_learnt = self.field, self._rounds
        mean, variance = self._mean_and_variance()
        self._mean_a_y = np.stack([matrix @ mean for matrix in field.pairs])
        effects = field.linear.copy()
        effects[:, -len(field.pairs) :] += np.hstack(list(self._mean_a_y))
        passed_on = effects.astype(np.float32)
        for _ in range(_RESPONSE_STEPS):
            moved = variance * passed_on
            passed_on = sum(t * (a @ moved) for t, a in zip(self._theta_pairs, field.pairs))
            effects += passed_on
            if np.abs(passed_on).max() < 0.05 * np.abs(effects).max():
                break
        self._effects = field.sums.arranged(effects)
