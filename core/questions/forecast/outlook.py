"""The forecast from the last origin, with its backtest, by one forecaster or another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import distinct
from ...errors import SpilloverError
from ...models.autologistic.paths import path_count
from ...progress import Progress, in_turn, portion, staged
from ...words import Proviso, counted
from . import totals
from .backtest import Tried, by_the_model, scored
from .blend import WINDOW, Blender, Mix
from .history import HistoryForecaster, Past
from .laws import Law
from .subject import Paths, Subject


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
    fitted: object = None
    """The model, if it is the forecaster."""
    mix: Mix | None = None
    """Of a blend."""


def from_the_model(subject: Subject, plan: Plan, progress: Progress) -> Outlook:
    end = 0.3 if plan.starts else 1
    level = subject.options.level
    fitted = subject.fit(subject.origin, "full", portion(progress, 0, end / 2))
    rng = np.random.default_rng(subject.options.seed)
    paths = Paths(subject.origin, plan.horizon, plan.paths, "full", rng)
    simulated = subject.simulate(fitted, paths, portion(progress, end / 2, end))
    subject.notes.extend(simulated.remarks)
    tails = [(1 - level) / 2, (1 + level) / 2]
    ends = np.quantile(simulated.totals, tails, axis=1, method="nearest").astype(float)
    tried = Tried()
    if plan.starts:
        share = portion(progress, end, 1)
        tried = by_the_model(subject, plan.starts, plan.horizon, plan.fewer_paths(5, 100), share)
    return Outlook(simulated.law, simulated.by_then, ends, tried, fitted=fitted)


def _by_then(so_far: np.ndarray, history: Law, law: Law, horizon: int) -> np.ndarray:
    """The chance of any event by each period: 1 - (1 - so_far)^(H / H_history).

    `so_far` is history's own chance, and H = -sum log(1 - p) a forecaster's cumulative hazard.
    """

    def hazard(one: Law) -> np.ndarray:
        return -np.log1p(-one.chance.clip(1e-12, 1 - 1e-12)).reshape(horizon, -1).cumsum(axis=0)

    log_survival = np.log1p(-so_far.clip(0, 1 - 1e-12)).reshape(horizon, -1)
    chance = -np.expm1(log_survival * hazard(law) / hazard(history))
    return np.minimum(chance, law.chance.reshape(horizon, -1).cumsum(axis=0)).ravel()


def _ends(past: Past, law: Law, plan: Plan) -> np.ndarray:
    """The interval of each period's total, with a note if the history is short."""
    subject, expected = past.subject, law.mean.reshape(plan.horizon, -1).sum(axis=1)
    before = past.totals(plan.units, totals.PERIODS)
    ends = totals.interval_of_total(before, expected, subject.options.level)
    known = np.count_nonzero(~np.isnan(before))
    periods = counted(int(known), subject.panel.period_word)
    if known < totals.FEWEST_PERIODS:
        note = f"The total has no interval, since it is known for only {periods}."
        advice = f"It needs {totals.FEWEST_PERIODS}."
        brief = "The history is too short to say how far off the total may be."
        subject.notes.append(Proviso.of(brief, note, advice))
    elif known <= totals.PERIODS // 2:
        subject.notes.append(
            f"The history is short: the total's interval rests on {periods}, and one unusual "
            "period among them widens it."
        )
    return ends if subject.counts else np.minimum(ends, len(plan.units))


def from_the_past(subject: Subject, plan: Plan, progress: Progress) -> Outlook:
    past = Past(subject)
    last = subject.origin
    blends = plan.forecaster == "blend"
    weighted = [last, *plan.starts] if blends else []
    wanted = {last, *plan.starts, *(s - lag for s in weighted for lag in range(1, WINDOW + 1))}
    every = sorted(wanted & set(distinct(subject.explained.period).tolist()))
    if last not in every:
        raise SpilloverError("The origin has no complete row. Choose an earlier one.", "origin")
    history = HistoryForecaster(past, every, plan.horizon, portion(progress, 0, 0.1))
    blender = Blender(history, blends, plan.fewer_paths(20, 20))
    tried = Tried()
    for start, share in in_turn(every, portion(progress, 0.1, 0.95)):
        steps = plan.horizon if start == last else min(plan.horizon, last - start)
        share = staged(share, f"Forecasting from {subject.label(start)}")
        try:
            units = subject.units(start, [])
            forecasts = blender.at(start, steps, units, share)
        except SpilloverError as error:
            if start == last:
                raise
            if start in plan.starts:
                tried[start] = error
            continue
        if start in plan.starts:
            tried[start] = scored(past, start, units, forecasts)
    law = forecasts[plan.forecaster]
    share = staged(portion(progress, 0.95, 1), "Forecasting")
    so_far = history.so_far(last, plan.horizon, plan.units, share)
    by_then = _by_then(so_far, forecasts["history"], law, plan.horizon)
    return Outlook(law, by_then, _ends(past, law, plan), tried, mix=blender.mix)
