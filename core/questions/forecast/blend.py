"""Forecasts by `history` and `blend`, origin by origin. Each learns only from earlier ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import SpilloverError
from ...progress import Progress, portion
from . import laws
from .history import HistoryForecaster
from .subject import Paths

PARTS = ("history", "model", "decayed")
WINDOW, REFIT = 12, 6
"""The earlier origins that set the weights, and the periods between two fits of the model."""
_USUAL = np.array([0.7, 0.05, 0.25])
_GRID = np.array([(a, b, 20 - a - b) for a in range(21) for b in range(21 - a)]) / 20


class _Record(NamedTuple):
    """How the parts did from one origin, for each period ahead."""

    products: np.ndarray
    rows: np.ndarray
    events: np.ndarray


class Mix(NamedTuple):
    """What a blend is made of, by its `PARTS`."""

    weights: Mapping[str, float]
    scores: Mapping[str, float]
    """The mean CRPS from the origins that set the weights; NaN if there is none."""
    failure: str
    """Why the model has no part, if it has none."""
    missed: Sequence[int] = ()
    """The origins that did not count towards the weights, since the model had no forecast."""


def _mix(records: Sequence[_Record], failure: str) -> Mix:
    """The weights w with the best score w' P w, drawn towards the usual ones if events are few."""
    products = sum((one.products.sum(axis=0) for one in records), np.zeros((3, 3)))
    events = sum(one.events.sum() for one in records)
    grid = _GRID[_GRID[:, 1] == 0] if failure else _GRID
    score = np.einsum("ij,jk,ik->i", grid, products, grid) / (products[0, 0] or 1)
    penalty = (0.2 + 20 / (events + 1)) * ((grid - _USUAL) ** 2).sum(axis=1)
    weights = grid[np.argmin(score + penalty)]
    scores = products.diagonal() / (sum(one.rows.sum() for one in records) or np.nan)
    return Mix(dict(zip(PARTS, weights.tolist())), dict(zip(PARTS, scores.tolist())), failure)


class Blender:
    """`at` must be called for the origins in order."""

    def __init__(self, history: HistoryForecaster, blends: bool, paths: int) -> None:
        self._history, self._past = history, history.past
        self._blends, self._paths = blends, paths
        self._records: dict[int, _Record] = {}
        self._stood_in: set[int] = set()
        """The origins at which history's forecast stood in for the model's."""
        self._fitted_until: int | None = None
        self._fit: object = None
        self.mix: Mix | None = None
        """At the latest origin."""

    def _fit_until(self, period: int, progress: Progress) -> object:
        """The model up to a period, or the error that says why there is none."""
        subject = self._past.subject
        try:
            if period < subject.explained.period[0]:
                raise SpilloverError("There are too few periods to fit it to.")
            return subject.fit(period, "blend", progress)
        except SpilloverError as error:
            return SpilloverError(str(error))

    def _modelled(self, origin: int, steps: int, progress: Progress) -> laws.Law:
        """From the latest regular refit or, if that failed, from a fit up to the origin itself."""
        subject = self._past.subject
        until = origin - origin % REFIT
        if self._fitted_until != until:
            # A large fit is let go before the next is made.
            self._fitted_until, self._fit = until, None
            self._fit = self._fit_until(until, portion(progress, 0, 0.6))
        fit = self._fit
        if isinstance(fit, SpilloverError) and until < origin:
            fit = self._fit_until(origin, portion(progress, 0.6, 0.7))
        if isinstance(fit, SpilloverError):
            raise fit
        rng = np.random.default_rng([subject.options.seed, origin % 2**32])
        paths = Paths(origin, steps, self._paths, "blend", rng)
        return subject.simulate(fit, paths, portion(progress, 0.7, 1)).law

    def _mix_at(self, origin: int, failure: str) -> Mix:
        """From what had come true by then. A model is weighed only on forecasts that it made."""
        starts = [start for start in self._records if origin - WINDOW <= start < origin]
        missed = [] if failure else sorted(self._stood_in.intersection(starts))
        scored = [start for start in starts if start not in missed]
        known = [_Record(*(part[: origin - s] for part in self._records[s])) for s in scored]
        mix = _mix(known, failure)._replace(missed=missed)
        return mix._replace(scores={**mix.scores, "model": np.nan}) if failure else mix

    def _record(self, origin: int, steps: int, units: np.ndarray, parts: list[laws.Law]) -> None:
        observed = self._past.after(origin, steps, units).reshape(steps, -1)
        known = 1.0 * ~np.isnan(observed)
        each = laws.judge(dict(zip(PARTS, parts)), np.fmax(observed, 0).ravel(), None).products
        products = np.einsum("ijsu,su->sij", each.reshape(3, 3, steps, -1), known)
        self._records[origin] = _Record(products, known.sum(axis=1), (observed > 0).sum(axis=1))

    def at(
        self, origin: int, steps: int, units: np.ndarray, progress: Progress
    ) -> dict[str, laws.Law]:
        """The forecaster first, then its parts, then the rivals."""
        history = self._history.law(origin, steps, units, portion(progress, 0, 0.3))
        forecasts, rivals = {"history": history}, self._past.rivals(origin, steps, units)
        if not self._blends:
            return {**forecasts, **rivals}
        failure = ""
        try:
            forecasts["model"] = self._modelled(origin, steps, portion(progress, 0.3, 1))
        except SpilloverError as error:
            failure = str(error)
            self._stood_in.add(origin)
        parts = [history, forecasts.get("model", history), rivals["decayed"]]
        self.mix = self._mix_at(origin, failure)
        if origin < self._past.subject.origin:
            self._record(origin, steps, units, parts)
        return {"blend": laws.mixture(parts, self.mix.weights.values()), **forecasts, **rivals}
