"""Forecasts from the autologistic model, which Weidmann and Ward (2008) leave as future work.

The model is fitted to the periods up to the origin. Each path then draws its own coefficients, and
simulates one period after another from its own past. A probability is the mean over the paths.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import limits
from ...data.features import as_features
from ...data.periods import label
from ...errors import SpilloverError, require_choice, require_whole
from ...models.autologistic.fit import fit_events
from ...models.autologistic.model import AutologisticOptions
from ...models.autologistic.paths import Simulator, path_count
from ...models.autologistic.sample import read_event_sample
from ...models.autologistic.scenes import assumptions, panel_of, scenes_after
from ...models.autologistic.summary import with_corrected_errors
from ...networks.network import Network
from ...progress import READY, Progress, forwards, portion, silent
from ...report.result import Result
from .backtest import backtest as run_backtest
from .future import split_at
from .scores import with_backtest
from .summary import Outlook, compared, summarise


def forecast(
    data: Any,
    networks: Network | Sequence[Network],
    *,
    origin: object = None,
    horizon: int = 6,
    backtest: int = 12,
    future: str = "held",
    compare: bool = False,
    paths: int = 0,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """The probability of an event in each of the `horizon` periods after `origin`.

    The `options` are the arguments of `autologistic`. `backtest` is the number of earlier origins
    to forecast from and score. Covariates are `held` as at the origin, or with `future="given"`
    read from the table's later rows. Outcomes after the origin are never used, except that
    `compare` sets them beside the forecast. `paths` 0 chooses the number of simulations by the
    size.
    """
    require_choice(future, ("held", "given"), "future")
    horizon, backtest = require_whole(horizon, 1, "horizon"), require_whole(backtest, 0, "backtest")
    own, notes, progress = AutologisticOptions.of(options), list[str](), forwards(progress)
    if own.fixed_effects != "none":
        raise SpilloverError(
            "A forecast takes no fixed effects: a period to come has none yet, and a unit without "
            "events could never have one.",
            "fixed_effects",
        )
    if own.frailty != "none":
        raise SpilloverError("A forecast takes no frailties.", "frailty")
    split = split_at(as_features(data).table, origin, own, notes)
    sample = read_event_sample(split.past, networks, own, notes, portion(progress, 0, 0.05))
    rows, when = len(sample.panel.ids) * horizon, label(split.origin, split.step)
    limits.require_within(
        rows * max(backtest, 1),
        limits.UNIT_PERIODS,
        "forecasts",
        "Shorten the horizon or the backtest.",
        "horizon",
    )
    count = path_count(paths, rows, 200, 10_000)
    limits.require_within(
        count * horizon,
        limits.UNIT_PERIODS,
        "simulated maps",
        "Use fewer paths, or shorten the horizon.",
        "paths",
    )
    scenes = scenes_after(sample, range(len(sample.networks)), split.origin, horizon, notes)
    if own.covariate_fields and future == "given":
        scenes = split.with_given_covariates(scenes, sample, own)
    notes.extend(assumptions(sample, when, future == "held"))
    panel = panel_of(scenes, sample.panel)
    observed = split.outcomes(own, panel) if compare else None
    progress(0.05, f"{READY}{sample}, and forecast from {when}")

    end = 0.3 if backtest else 1
    fitted = fit_events(
        sample, range(len(sample.networks)), own, portion(progress, 0.05, end / 2), False
    )
    rng = np.random.default_rng(own.seed)
    simulator = Simulator(fitted, scenes, rng, portion(progress, end / 2, end))
    outlook = Outlook.of(simulator, fitted.draws(rng, count)[1:])
    parameters = own.record(
        networks=[network.name for network in sample.networks],
        origin=when,
        horizon=horizon,
        backtest=backtest,
        future=future,
        compare=compare,
        paths=count,
    )
    result = summarise(fitted, panel, outlook, parameters, [*notes, *simulator.remarks()])
    result = with_corrected_errors(result, fitted)
    if backtest:
        notes, fewer = [], path_count(max(count // 5, 100), rows, 0, 0)
        tried = run_backtest(
            sample, split.origin, horizon, backtest, own, fewer, notes, portion(progress, end, 0.98)
        )
        result = with_backtest(result.extended(warnings=notes), tried, split.step)
    return result if observed is None else compared(result, observed)
