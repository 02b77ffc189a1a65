"""Forecasts by `history` and `blend`, origin by origin. Each learns only from earlier ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import SpilloverError
from ...progress import Progress, portion
from . import laws
from .history import HistoryForecaster

PARTS = ("history", "model", "decayed")
WINDOW, REFIT = 12, 6
"""The earlier origins that set the weights, and the periods between two fits of the model."""
_USUAL = np.array([0.7, 0.05, 0.25])
_GRID = np.array([(a, b, 20 - a - b) for a in range(21) for b in range(21 - a)]) / 20


class _Record(NamedTuple):
    """How the parts did from one origin, for each period ahead."""

    products: np.ndarray
    events: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    """Periods by parts. This and `observed` are totals over the units."""


def _weights(records: Sequence[_Record], has_model: bool) -> np.ndarray:
    """The weights w with the best score w' P w, drawn towards the usual ones if events are few."""
    products = sum((one.products.sum(axis=0) for one in records), np.zeros((3, 3)))
    events = sum(one.events.sum() for one in records)
    grid = _GRID if has_model else _GRID[_GRID[:, 1] == 0]
    score = np.einsum("ij,jk,ik->i", grid, products, grid) / (products[0, 0] or 1)
    return grid[np.argmin(score + (0.2 + 20 / (events + 1)) * ((grid - _USUAL) ** 2).sum(axis=1))]


class Blender:
    """`at` must be called for the origins in order."""

    def __init__(self, history: HistoryForecaster, blends: bool, paths: int) -> None:
        self._history, self._past = history, history.past
        self._blends, self._paths = blends, paths
        self._records: dict[int, _Record] = {}
        self._fitted_until: int | None = None
        self._fit: object = None
        self.weights = np.array([1.0, 0, 0])
        """At the latest origin."""
        self.failure = ""
        """Why the model had no part then, if it had none."""

    def _modelled(self, origin: int, steps: int, progress: Progress) -> laws.Law | None:
        subject = self._past.subject
        until = origin - origin % REFIT
        if self._fitted_until != until:
            self._fitted_until = until
            # A large fit is let go before the next is made.
            self._fit = None
            self.failure = ""
            try:
                if until < subject.explained.period[0]:
                    raise SpilloverError("There are too few periods to fit it to.")
                self._fit = subject.fit(until, "blend", portion(progress, 0, 0.7))
            except SpilloverError as error:
                self.failure = str(error)
        if self._fit is None:
            return None
        rng = np.random.default_rng([subject.options.seed, origin % 2**32])
        share = portion(progress, 0.7, 1)
        return subject.simulate(self._fit, origin, steps, self._paths, rng, share).law

    def _known(self, origin: int) -> list[_Record]:
        """What had come true by then."""
        earlier = ((s, one) for s, one in self._records.items() if origin - WINDOW <= s < origin)
        return [_Record(*(part[: origin - start] for part in one)) for start, one in earlier]

    def at(
        self, origin: int, steps: int, units: np.ndarray, progress: Progress
    ) -> dict[str, laws.Law]:
        """The forecaster first, then its parts, then the rivals."""
        history = self._history.law(origin, steps, units, portion(progress, 0, 0.3))
        model = self._modelled(origin, steps, portion(progress, 0.3, 1)) if self._blends else None
        rivals = self._past.rivals(origin, steps, units)
        forecasts = {"history": history}
        parts = dict(zip(PARTS, (history, model or history, rivals["decayed"])))
        observed = self._past.after(origin, steps, units)
        known = ~np.isnan(observed).reshape(steps, -1)
        products = np.zeros((steps, 3, 3))
        if self._blends:
            self.weights = _weights(self._known(origin), model is not None)
            forecasts = {"blend": laws.mixture(list(parts.values()), self.weights), **forecasts}
            if model:
                forecasts["model"] = model
            each = laws.judge(parts, np.nan_to_num(observed), 0.5).products
            products = (each.reshape(steps, -1, 3, 3) * known[:, :, None, None]).sum(axis=1)
        grid = np.nan_to_num(observed).reshape(steps, -1)
        totals = [(law.mean.reshape(steps, -1) * known).sum(axis=1) for law in parts.values()]
        self._records[origin] = _Record(
            products, (grid > 0).sum(axis=1), grid.sum(axis=1), np.transpose(totals)
        )
        return {**forecasts, **rivals}

    def misses(self, origin: int, steps: int) -> tuple[np.ndarray, int]:
        """For each period ahead, the root mean square of earlier errors in the root of the total;
        and their number for the first. Errors are taken to grow no smaller further ahead."""
        by_origin = [
            dict(enumerate(np.sqrt(one.observed) - np.sqrt(one.expected @ self.weights)))
            for one in self._known(origin)
        ]
        errors = pd.DataFrame(by_origin, columns=range(steps), dtype=float)
        rmse = np.sqrt((errors**2).mean().to_numpy(float))
        return np.maximum.accumulate(np.fmax(rmse, 0.5)), len(errors)
