"""Forecasts of events or counts, which Weidmann and Ward (2008) leave as future work.

`model` fits the model up to the origin, and simulates paths that each draw their own coefficients.
`history` regresses each period ahead on decayed means of the past. `blend` weights those two and
the unit's decayed mean by how they did from earlier origins.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import limits
from ...data.derived import Derived
from ...data.periods import label
from ...errors import SpilloverError, require_choice, require_whole
from ...models.autologistic.paths import path_count
from ...models.horizon import absent_units
from ...models.options import FrailtyOptions
from ...models.typed import refuse_outcome_terms
from ...networks.network import Network
from ...progress import Progress, Ready, forwards, portion, silent
from ...report.result import Result
from .answer import answer
from .backtest import gathered, origins
from .basis import basis_in_brief
from .counts import EventCounts
from .events import Events
from .future import split_at
from .outlook import Plan, from_the_model, from_the_past
from .scores import track_record, with_backtest
from .subject import Subject
from .summary import compared, summarise

SUBJECTS: dict[str, type[Subject]] = {"autologistic": Events, "count": EventCounts}


def _subject(model: str, forecaster: str, options: dict[str, Any]) -> Subject:
    if model == "autologistic" and options["frailty"] != "none":
        # Only pseudo-likelihood can have frailties, and the blend never uses anything else.
        options["method"] = options.get("method", "pseudo") if forecaster == "model" else "pseudo"
    return SUBJECTS[model](options)


def _require_possible(options: FrailtyOptions, model: str, future: str, forecaster: str) -> None:
    if options.fixed_effects != "none":
        raise SpilloverError(
            "A forecast takes no fixed effects: a period to come has none yet, and a unit without "
            "events could never have one. Frailties can take the place of unit effects.",
            "fixed_effects",
        )
    if options.frailty != "none" and forecaster == "history":
        raise SpilloverError(
            "The forecaster 'history' takes no frailties, since it does not use the model. "
            "Forecast by the model or the blend, or do without frailties.",
            "frailty",
        )
    can_be_given = model == "autologistic" and forecaster == "model"
    if future == "given" and options.covariate_fields and not can_be_given:
        raise SpilloverError(
            "Only the autologistic model's own forecast can use covariates from after the origin.",
            "future",
        )


def _require_followed(derived: Derived, horizon: int, forecaster: str) -> None:
    """The model needs a term's outcome to be from the origin or before. `history` needs no term's
    later values."""
    lags = {
        term: min(use.back for use in derived.uses_of_outcome(term))
        for term in derived.holding_outcome
    }
    if forecaster != "history" and (beyond := [term for term in lags if lags[term] < horizon]):
        remedy = f", a horizon of {min(lags.values())}, or the forecaster 'history'"
        refuse_outcome_terms(beyond, "The model's forecast", remedy)


def _paths(given: int, rows: int, horizon: int, backtest: int, counts: bool) -> int:
    remedy = "Shorten the horizon or the backtest."
    limits.require_within(
        rows * max(backtest, 1), limits.UNIT_PERIODS, "forecasts", remedy, "horizon"
    )
    count = path_count(given, rows, 200, 10_000)
    remedy = "Use fewer paths, or shorten the horizon."
    limits.require_within(count * horizon, limits.UNIT_PERIODS, "simulated maps", remedy, "paths")
    if counts:
        limits.require_within(count * rows, limits.TERM_VALUES, "simulated counts", remedy, "paths")
    return count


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
    forecaster: str = "model",
    model: str = "autologistic",
    frailty: str = "none",
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """The probability of an event in each of the `horizon` periods after `origin`.

    The `forecaster` is `model`, `history` or `blend`, which is usually the best. The `options` are
    the arguments of `autologistic`, or with `model="count"` those of `count_model`; the result's
    `values` then also has the `expected` count, and an interval from `lower` to `upper`.

    With a `frailty`, `iid` or `car`, the model gives each unit a level of its own. These are
    estimated anew at every origin, and each path draws them.

    `backtest` is the number of earlier origins to forecast from and score. Covariates are `held` as
    at the origin, or with `future="given"` read from the table's later rows. Outcomes after the
    origin are never used, except that `compare` sets them beside the forecast. `paths` 0 chooses
    the number of simulations by the size.
    """
    require_choice(future, ("held", "given"), "future")
    require_choice(forecaster, ("model", "history", "blend"), "forecaster")
    require_choice(model, tuple(SUBJECTS), "model")
    horizon = require_whole(horizon, 1, "horizon")
    backtest = require_whole(backtest, 0, "backtest")
    subject = _subject(model, forecaster, {**options, "frailty": frailty})
    own, notes = subject.options, subject.notes
    progress = forwards(progress)
    _require_possible(own, model, future, forecaster)
    split = split_at(data, origin, own, notes)
    subject.read(split, networks, portion(progress, 0, 0.05))
    _require_followed(subject.sample.study.derived, horizon, forecaster)
    count = _paths(paths, len(subject.panel.ids) * horizon, horizon, backtest, subject.counts)
    units = subject.units(split.origin, notes)
    when = label(split.origin, split.step)
    notes.extend(absent_units(subject.panel, subject.networks, split.origin))
    # The rows of the horizon, which are in no table.
    unit = np.tile(units, horizon)
    period = split.origin + np.repeat(np.arange(1, horizon + 1), len(units))
    panel = replace(subject.panel, unit=unit, period=period, row=np.full(len(unit), -1))
    if isinstance(subject, Events) and own.covariate_fields and future == "given":
        subject.given = np.split(split.given_covariates(panel, subject.sample), horizon)
    notes.extend(subject.assumptions(future == "held"))
    observed = split.outcomes(panel, subject.networks, subject.counts) if compare else None
    progress(0.05, Ready(f"fit {subject.sample}, and forecast from {when}"))

    starts = origins(subject, split.origin, horizon, backtest)
    plan = Plan(forecaster=forecaster, units=units, horizon=horizon, starts=starts, paths=count)
    make = from_the_model if forecaster == "model" else from_the_past
    outlook = make(subject, plan, portion(progress, 0.05, 0.95))
    parameters = own.record(
        networks=[network.name for network in subject.networks],
        origin=when,
        horizon=horizon,
        backtest=backtest,
        future=future,
        compare=compare,
        paths=count,
        forecaster=forecaster,
        model=model,
    )
    result = summarise(subject, panel, outlook, parameters)
    record = {}
    if backtest:
        progress(0.95, "Scoring the backtest")
        notes = []
        tried = gathered(outlook.tried, backtest, split.step, notes)
        result = result.extended(warnings=notes)
        result = with_backtest(result, tried, split.step, panel.period_word)
        record = track_record(tried, own.level)
    else:
        result = result.extended(verdict="No backtest was made, so its skill is unknown.")
    if result.reliable:
        basis = basis_in_brief(forecaster, outlook.mix)
        result = replace(result, answer=answer(subject, result, basis, record))
    return result if observed is None else compared(result, observed, outlook.law)
