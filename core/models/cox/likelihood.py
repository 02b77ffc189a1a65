"""Cox's partial likelihood and its derivatives, from running sums over the times of events.

Row i has the linear predictor eta_i and the risk r_i = exp(eta_i). Let R be the rows at risk at a
time, and D the d of them that have an event then. Each of those events, k = 0, ..., d - 1, has

    denominator   S_k = sum_R r_i - f_k sum_D r_i
    mean          m_k = (sum_R r_i x_i - f_k sum_D r_i x_i) / S_k

with f_k = k / d in Efron's approximation, and 0 in Breslow's. Summing over all events,

    log-likelihood   sum_k (eta_k - log S_k)
    score            sum_k (x_k - m_k)
    information      sum_i e_i x_i x_i' - sum_k m_k m_k'

Here e_i = r_i sum_k a_ik / S_k is row i's expected number of events, and a_ik is its weight in the
risk set of event k: 0 outside R, 1 - f_k in D, and otherwise 1.
"""

from __future__ import annotations

import numpy as np

from ...arrays import distinct, opens_group, pair_keys
from ...inference.frailty.system import Derivatives
from .spans import RiskSpans

_MOST_CELLS, _MOST_WORK = 5_000_000, 3e8


class RiskSets:
    """A slot is a stratum and a time with events. A row is at risk in an unbroken run of slots,
    from its `first` to the one before its `after`."""

    def __init__(self, spans: RiskSpans, efron: bool) -> None:
        times = distinct(spans.end[spans.event])
        width = len(times) + 1
        start = pair_keys(spans.stratum, np.searchsorted(times, spans.start, "right"), width)
        end = pair_keys(spans.stratum, np.searchsorted(times, spans.end, "right"), width)
        slots = distinct(end[spans.event])
        self.stratum = slots // width
        self.time = times[slots % width - 1]
        self.first = np.searchsorted(slots, start, "right")
        self.after = np.searchsorted(slots, end, "right")
        events = np.flatnonzero(spans.event)
        self.events = events[np.argsort(self.after[events], kind="stable")]
        """The rows, in order of their slots. Whatever is by event is in this order."""
        self.slot = self.after[self.events] - 1
        self.ties = np.bincount(self.slot)
        """d, by slot."""
        self._openings = np.flatnonzero(opens_group(self.slot))
        k = np.arange(len(events)) - self._openings[self.slot]
        self.fraction = k / self.ties[self.slot] if efron else np.zeros(len(k))
        """f_k, by event."""

    def by_slot(self, by_event: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_event, self._openings)

    def sum_over_rows(self, values: np.ndarray) -> np.ndarray:
        """For each event k, sum_i a_ik values_i. Late sets are small, so it runs backwards."""
        size = len(self.time) + 1
        changes = np.bincount(self.after, values, size) - np.bincount(self.first, values, size)
        sums = np.cumsum(changes[:0:-1])[::-1]
        return sums[self.slot] - self.fraction * self.by_slot(values[self.events])[self.slot]

    def sum_over_events(self, values: np.ndarray) -> np.ndarray:
        """For each row i, sum_k a_ik values_k."""
        running = np.append(0, np.cumsum(self.by_slot(values)))
        sums = running[self.after] - running[self.first]
        sums[self.events] -= self.by_slot(self.fraction * values)[self.slot]
        return sums

    def compared(self) -> np.ndarray:
        """Whether each row is ever at risk at an event together with another row."""
        sizes = self.sum_over_rows(np.ones(len(self.first))) + self.fraction * self.ties[self.slot]
        return self.sum_over_events((sizes > 1.5).astype(float)) > 0


class PartialLikelihood:
    """At one linear predictor, with derivatives in the coefficients of the columns `x`."""

    def __init__(self, sets: RiskSets, x: np.ndarray, predictor: np.ndarray) -> None:
        self.sets, self.x = sets, x
        predictor = np.clip(predictor, -300, 300)
        self.risk = risk = np.exp(predictor)
        # Rounding in the running sums must not leave a risk set with less than its own event.
        least = risk[sets.events] / sets.ties[sets.slot]
        self.denominator = denominator = np.maximum(sets.sum_over_rows(risk), least)
        self.log_likelihood = float(predictor[sets.events].sum() - np.log(denominator).sum())
        means = [sets.sum_over_rows(risk * column) / denominator for column in x.T]
        self.means = np.reshape(means, (-1, len(denominator))).T
        """Events by columns."""
        self.expected = risk * sets.sum_over_events(1 / denominator)

    def schoenfeld_residuals(self) -> np.ndarray:
        """x_k - m_k, events by columns. Tied events share the mean of their m_k."""
        sets = self.sets
        return self.x[sets.events] - (sets.by_slot(self.means) / sets.ties[:, None])[sets.slot]

    def information(self, weights: np.ndarray | None = None) -> np.ndarray:
        """The sum of the covariances of x in the events' risk sets, perhaps with `weights`."""
        expected, means = self.expected, self.means
        if weights is not None:
            expected = self.risk * self.sets.sum_over_events(weights / self.denominator)
            means = self.means * weights[:, None]
        return self.x.T @ (self.x * expected[:, None]) - self.means.T @ means

    def _compensators(self, unit: np.ndarray, units: int) -> np.ndarray:
        """Units by columns: r_i sum_k a_ik (x_i - m_k) / S_k, summed over each unit's rows."""
        sums = np.empty((units, self.x.shape[1]))
        for at, (column, mean) in enumerate(zip(self.x.T, self.means.T)):
            of_means = self.risk * self.sets.sum_over_events(mean / self.denominator)
            sums[:, at] = np.bincount(unit, self.expected * column - of_means, units)
        return sums

    def score_residuals(self, unit: np.ndarray) -> np.ndarray:
        """Units by columns: the Schoenfeld residuals of a unit's events, less its compensator."""
        residuals = -self._compensators(unit, int(unit.max()) + 1)
        np.add.at(residuals, unit[self.sets.events], self.schoenfeld_residuals())
        return residuals

    def _share_root(self, unit: np.ndarray, units: int, expected: np.ndarray) -> np.ndarray:
        """V, for which V V' = sum_k p_k p_k', where p_k has the units' shares of S_k.

        The information in the frailties is diag(`expected`) - V V'. In a large model, all events
        stand as one.
        """
        sets, slots = self.sets, len(self.sets.time)
        if not is_exact(sets, units):
            return expected[:, None] / np.sqrt(expected.sum())

        def by_slot_and_unit(slot: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
            cells = pair_keys(slot, unit[rows], units)
            return np.bincount(cells, self.risk[rows], (slots + 1) * units).reshape(-1, units)

        every = slice(None)
        changes = by_slot_and_unit(sets.after, every) - by_slot_and_unit(sets.first, every)
        at_risk = np.cumsum(changes[:0:-1], axis=0)[::-1]
        ending = by_slot_and_unit(sets.slot, sets.events)[:-1]
        # In a slot, p_k = (at_risk - f_k ending) / S_k. Completing the square leaves two columns.
        c0, c1, c2 = (
            sets.by_slot(sets.fraction**power / self.denominator**2)[:, None] for power in range(3)
        )
        shares = np.sqrt(c0) * (at_risk - c1 / c0 * ending)
        from_ties = np.sqrt(np.maximum(c2 - c1**2 / c0, 0)) * ending
        shares = np.vstack([shares, from_ties[sets.by_slot(sets.fraction) > 0]])
        if len(shares) <= units:
            return shares.T
        return np.linalg.cholesky(shares.T @ shares + 1e-13 * expected.sum() * np.eye(units))

    def derivatives(self, unit: np.ndarray, units: int) -> Derivatives:
        """In the coefficients and in the frailties of the `units`, of which there may be 0."""
        plain = self.log_likelihood, self.schoenfeld_residuals().sum(axis=0), self.information()
        if not units:
            return Derivatives(*plain, np.empty(0), np.empty(0), np.empty((0, self.x.shape[1])))
        expected = np.bincount(unit, self.expected, units)
        score = np.bincount(unit[self.sets.events], minlength=units) - expected
        root = self._share_root(unit, units, expected)
        return Derivatives(*plain, score, expected, self._compensators(unit, units), root)


def is_exact(sets: RiskSets, units: int) -> bool:
    """Whether the information in so many frailties can be had whole."""
    slots = len(sets.time)
    return slots * units <= _MOST_CELLS and min(2 * slots, units) ** 2 * units <= _MOST_WORK
