"""The forecast from the last origin, with its backtest, by one forecaster or another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...arrays import distinct
from ...data.periods import label
from ...errors import SpilloverError
from ...models.autologistic.paths import path_count
from ...progress import Progress, in_turn, portion, staged
from .backtest import Tried, by_the_model, scored
from .blend import PARTS, WINDOW, Blender
from .history import History, Past
from .laws import Law
from .subject import Subject


class Plan(NamedTuple):
    forecaster: str
    units: np.ndarray
    horizon: int
    starts: Sequence[int]
    """The origins of the backtest."""
    paths: int

    def fewer_paths(self, share: int, least: int) -> int:
        return path_count(max(self.paths // share, least), 1, 0, 0)


class Outlook(NamedTuple):
    law: Law
    by_then: np.ndarray
    """The chance of at least one event since the origin."""
    ends: np.ndarray
    """Of the interval for the total over the units, by period."""
    tried: Tried
    fitted: Any = None
    """The model, if it is the forecaster."""
    weights: Mapping[str, float] = {}


def from_the_model(subject: Subject, plan: Plan, notes: list[str], progress: Progress) -> Outlook:
    end, level = 0.3 if plan.starts else 1, subject.options.level
    fitted = subject.fit(subject.origin, True, "full", portion(progress, 0, end / 2))
    rng, share = np.random.default_rng(subject.options.seed), portion(progress, end / 2, end)
    found = subject.simulate(fitted, subject.origin, plan.horizon, plan.paths, rng, share)
    notes.extend(found.remarks)
    ends = np.quantile(found.totals, [(1 - level) / 2, (1 + level) / 2], axis=1, method="nearest")
    tried = Tried()
    if plan.starts:
        fewer, share = plan.fewer_paths(5, 100), portion(progress, end, 1)
        tried = by_the_model(subject, Past(subject), plan.starts, plan.horizon, fewer, share)
    return Outlook(found.law, found.by_then, 1.0 * ends, tried, fitted)


def _by_then(so_far: np.ndarray, history: Law, law: Law, horizon: int) -> np.ndarray:
    """History's own, with its hazard scaled as the forecaster scales each period's."""
    own, theirs = (
        np.log1p(-one.chance.clip(1e-12, 1 - 1e-12)).reshape(horizon, -1).cumsum(axis=0)
        for one in (law, history)
    )
    chance = -np.expm1(np.log1p(-so_far.clip(0, 1 - 1e-12)).reshape(horizon, -1) * own / theirs)
    return np.minimum(chance, law.chance.reshape(horizon, -1).cumsum(axis=0)).ravel()


def _ends(subject: Subject, blender: Blender, law: Law, plan: Plan) -> np.ndarray:
    """From earlier errors, since units depend on each other in ways that are not fitted."""
    (misses, count), level = blender.misses(subject.origin, plan.horizon), subject.options.level
    if count < 3:
        return np.full((2, plan.horizon), np.nan)
    root = np.sqrt(law.mean.reshape(plan.horizon, -1).sum(axis=1))
    # Forecasts for the same periods share their errors, so fewer of them count further ahead.
    freedom = np.maximum(count / np.sqrt(np.arange(1, plan.horizon + 1)) - 1, 2)
    half, most = (
        stdtrit(freedom, 0.5 + level / 2) * misses,
        np.inf if subject.counts else len(plan.units),
    )
    return np.array(
        [np.floor(np.maximum(root - half, 0) ** 2), np.minimum(np.ceil((root + half) ** 2), most)]
    )


def from_the_past(subject: Subject, plan: Plan, notes: list[str], progress: Progress) -> Outlook:
    past, last, blends = Past(subject), subject.origin, plan.forecaster == "blend"
    periods, learnt = distinct(subject.explained.period), [last, *list(plan.starts) * blends]
    wanted = {last, *plan.starts, *(s - back for s in learnt for back in range(1, WINDOW + 1))}
    every = sorted(wanted & set(periods.tolist()))
    if last not in every:
        raise SpilloverError("The origin has no complete row. Choose an earlier one.", "origin")
    history = History(subject, past, every, plan.horizon, portion(progress, 0, 0.1))
    blender, tried = Blender(subject, past, history, blends, plan.fewer_paths(20, 20)), Tried()
    for start, share in in_turn(every, portion(progress, 0.1, 0.95)):
        steps = plan.horizon if start == last else min(plan.horizon, last - start)
        share = staged(share, f"Forecasting from {label(start, subject.panel.step or 'year')}")
        try:
            units = subject.units(start, [])
            found = blender.at(start, steps, units, share)
        except SpilloverError as error:
            if start == last:
                raise
            tried.update({start: error} if start in plan.starts else {})
            continue
        if start in plan.starts:
            tried[start] = scored(subject, past, start, units, found)
    if blender.failure:
        notes.append(f"The model has no part in the blend. {blender.failure}")
    law, share = found[plan.forecaster], staged(portion(progress, 0.95, 1), "Forecasting")
    so_far = history.so_far(last, plan.horizon, plan.units, share)
    by_then = _by_then(so_far, found["history"], law, plan.horizon)
    weights = dict(zip(PARTS, blender.weights.tolist())) if blends else {}
    return Outlook(law, by_then, _ends(subject, blender, law, plan), tried, None, weights)
