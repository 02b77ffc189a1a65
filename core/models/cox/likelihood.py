"""The partial likelihood, from running sums over the times of events."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import distinct, opens_group, pair_keys
from ...inference.frailty.system import Derivatives
from .spans import Spans

_MOST_CELLS, _MOST_WORK = 5_000_000, 3e8


class RiskSets:
    """A slot is a stratum and a time with events. A row is at risk in an unbroken run of slots.

    In Efron's approximation the k-th of d tied events has lost k / d of each of them.
    """

    def __init__(self, spans: Spans, efron: bool) -> None:
        times = distinct(spans.end[spans.event])
        start, end = (
            pair_keys(spans.stratum, np.searchsorted(times, one, "right"), len(times) + 1)
            for one in spans[:2]
        )
        slots = distinct(end[spans.event])
        self.first, self.after = (np.searchsorted(slots, one, "right") for one in (start, end))
        self.stratum, self.time = slots // (len(times) + 1), times[slots % (len(times) + 1) - 1]
        events = np.flatnonzero(spans.event)
        self.events = events[np.argsort(self.after[events], kind="stable")]
        """The rows, in order of their slots. Whatever is by event is in this order."""
        self.slot = self.after[self.events] - 1
        self.opening, self.tied = np.flatnonzero(opens_group(self.slot)), np.bincount(self.slot)
        self.lost = (
            efron * (np.arange(len(events)) - self.opening[self.slot]) / self.tied[self.slot]
        )

    def by_slot(self, by_event: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_event, self.opening)

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """For each event, the sum over its risk set. Late sets are small, so it runs backwards."""
        size = len(self.time) + 1
        moves = np.bincount(self.after, values, size) - np.bincount(self.first, values, size)
        sums = np.cumsum(moves[:0:-1])[::-1]
        return sums[self.slot] - self.lost * self.by_slot(values[self.events])[self.slot]

    def compared(self) -> np.ndarray:
        """Whether each row is ever at risk at an event together with another row."""
        sizes = self.at_risk(np.ones(len(self.first))) + self.lost * self.tied[self.slot]
        return self.exposed(1.0 * (sizes > 1.5)) > 0

    def exposed(self, by_event: np.ndarray) -> np.ndarray:
        """For each row, the sum over the events in whose risk sets it is."""
        sums = np.append(0, np.cumsum(self.by_slot(by_event)))
        found = sums[self.after] - sums[self.first]
        found[self.events] -= self.by_slot(self.lost * by_event)[self.slot]
        return found


@dataclass(frozen=True)
class Risks:
    """The state of a model at some coefficients."""

    sets: RiskSets
    x: np.ndarray
    log_likelihood: float
    risk: np.ndarray
    total: np.ndarray
    """By event: the risk in its set."""
    means: np.ndarray
    """Events by columns."""
    expected: np.ndarray
    """Each row's events."""

    @classmethod
    def of(cls, sets: RiskSets, x: np.ndarray, index: np.ndarray) -> Risks:
        index = np.clip(index, -300, 300)
        risk = np.exp(index)
        total = np.maximum(sets.at_risk(risk), risk[sets.events] / sets.tied[sets.slot])
        means = (
            np.array([sets.at_risk(risk * one) / total for one in x.T]).reshape(-1, len(total)).T
        )
        value = float(index[sets.events].sum() - np.log(total).sum())
        return cls(sets, x, value, risk, total, means, risk * sets.exposed(1 / total))

    @property
    def schoenfeld(self) -> np.ndarray:
        """Events by columns. Tied events share their sets' mean."""
        sets = self.sets
        return self.x[sets.events] - (sets.by_slot(self.means) / sets.tied[:, None])[sets.slot]

    def information(self, by_event: np.ndarray | None = None) -> np.ndarray:
        """With each event's part weighted."""
        if by_event is None:
            return self.x.T @ (self.x * self.expected[:, None]) - self.means.T @ self.means
        weight = self.risk * self.sets.exposed(by_event / self.total)
        return self.x.T @ (self.x * weight[:, None]) - self.means.T @ (
            self.means * by_event[:, None]
        )

    def _awaited(self, unit: np.ndarray, units: int) -> np.ndarray:
        """Units by columns: the scores that their rows were expected to have."""
        found = np.empty((units, self.x.shape[1]))
        for at, (column, mean) in enumerate(zip(self.x.T, self.means.T)):
            own = self.expected * column - self.risk * self.sets.exposed(mean / self.total)
            found[:, at] = np.bincount(unit, own, units)
        return found

    def scores(self, unit: np.ndarray) -> np.ndarray:
        """The sums of each unit's score residuals."""
        found = -self._awaited(unit, int(unit.max()) + 1)
        np.add.at(found, unit[self.sets.events], self.schoenfeld)
        return found

    def _shares(self, unit: np.ndarray, units: int, diagonal: np.ndarray) -> np.ndarray:
        """Columns V for which V V' sums the products of the units' shares in each risk set.

        In a large model, all events stand as one.
        """
        sets, slots = self.sets, len(self.sets.time)
        if not is_exact(sets, units):
            return diagonal[:, None] / np.sqrt(diagonal.sum())

        def by_unit(slot: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
            cells = pair_keys(slot, unit[rows], units)
            return np.bincount(cells, self.risk[rows], (slots + 1) * units).reshape(-1, units)

        moves = by_unit(sets.after, slice(None)) - by_unit(sets.first, slice(None))
        at_risk, ending = (
            np.cumsum(moves[:0:-1], axis=0)[::-1],
            by_unit(sets.slot, sets.events)[:-1],
        )
        whole, cross, part = (sets.by_slot(sets.lost**k / self.total**2)[:, None] for k in range(3))
        shares = np.sqrt(whole) * (at_risk - cross / whole * ending)
        rest = np.sqrt(np.maximum(part - cross**2 / whole, 0)) * ending
        shares = np.vstack([shares, rest[sets.by_slot(sets.lost) > 0]])
        if len(shares) <= units:
            return shares.T
        return np.linalg.cholesky(shares.T @ shares + 1e-13 * diagonal.sum() * np.eye(units))

    def slopes(self, unit: np.ndarray, units: int) -> Derivatives:
        """`units` is 0 without frailties."""
        own = self.log_likelihood, self.schoenfeld.sum(axis=0), self.information()
        if not units:
            return Derivatives(*own, np.empty(0), np.empty(0), np.empty((0, self.x.shape[1])))
        diagonal = np.bincount(unit, self.expected, units)
        score = np.bincount(unit[self.sets.events], minlength=units) - diagonal
        shares = self._shares(unit, units, diagonal)
        return Derivatives(*own, score, diagonal, self._awaited(unit, units), shares)


def is_exact(sets: RiskSets, units: int) -> bool:
    """Whether the curvature in so many frailties can be had whole."""
    slots = len(sets.time)
    return slots * units <= _MOST_CELLS and min(2 * slots, units) ** 2 * units <= _MOST_WORK
