"""A scenario in the Cox model, as each unit's risk of having had the event by each time.

Every simulated history has a twin, in which the scenario holds and each unit has the same luck.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ... import limits
from ...data.columns import as_text
from ...data.durations import read_times
from ...data.groups import shown_among
from ...data.numbers import looks_numeric
from ...data.panel import Panel
from ...data.periods import EVER, label, plain_step
from ...errors import SpilloverError, blame
from ...inference.families import bounded_exp
from ...networks.normalise import normalised
from ...progress import Progress
from ...words import quoted
from ..family import Response
from ..horizon import changing_fields
from ..scenario import Scenario
from .fit import Fitted
from .neighbours import weights_by_row
from .sample import Calendar, CoxSample
from .steps import Steps, steps_of

DRAWS, _MOST_STEPS = 200, 60


class Stage(NamedTuple):
    """Where and when a scenario plays."""

    steps: Steps
    first: int
    """Its first step."""
    panel: Panel
    """The units, in one period."""
    row: np.ndarray
    """Steps by units: the sample's latest row, or -1 before the unit's entry."""
    ended: np.ndarray
    """Over all ids: whether the event came earlier; NaN for one that is not in the data."""
    picked: np.ndarray
    group: str


def _bounds(calendar: Calendar, steps: Steps, used: np.ndarray) -> tuple[int, int]:
    last = min(int(steps.of(calendar.end[used].max())), len(steps.ends) - 1)
    return int(steps.entered(calendar.start[used].min())), last


def _first_step(sample: CoxSample, steps: Steps, used: np.ndarray, period: object) -> int:
    text, calendar = "" if period is None else as_text(period), sample.known_calendar
    first, last = _bounds(calendar, steps, used)
    if not text:
        return first
    with blame("period"):
        given = pd.Series([text], dtype=object)
        time = float(text) if looks_numeric(text) else read_times(given, "period", "auto", [])[0][0]
    if not first <= steps.of(time) <= last:
        ends = steps.ends[[first, last]]
        step = calendar.step and plain_step(calendar.step)
        written = (label(int(end), step) if step else f"{end:g}" for end in ends)
        raise SpilloverError(
            f"The time must be from {' to '.join(written)}, and be written as those are.", "period"
        )
    return int(steps.of(time))


def stage_of(sample: CoxSample, shown: object, scenario: Scenario) -> Stage:
    calendar, size = sample.known_calendar, len(sample.panel.ids)
    if (
        np.ptp(calendar.end - sample.spans.end)
        or (calendar.end > calendar.first[calendar.series]).any()
    ):
        raise SpilloverError(
            "A scenario in the Cox model needs one clock for all units, and an event that happens "
            "once. Use the transition model, with the time at risk.",
            "model",
        )
    if not scenario.variable:
        scenario.state()
    member, group, words = calendar.series // size, 0, ""
    if len(calendar.first) > size:
        names, field = np.array(sample.strata, object), sample.study.variables["strata"][0].name
        group = shown_among(names, shown, np.bincount(member, sample.spans.event), field)
        words = f", for {field} = {names[group]}"
    used, steps = (
        np.flatnonzero(member == group),
        steps_of(calendar, sample.spans.event, _MOST_STEPS),
    )
    if not len(used):
        raise SpilloverError(f"The model has no row{words[1:]}.", "shown")
    first, used = (
        _first_step(sample, steps, used, scenario.period),
        used[np.argsort(calendar.start[used])],
    )
    last = _bounds(calendar, steps, used)[1]
    units, place = np.unique(sample.panel.unit[used], return_inverse=True)
    cells, remedy = len(units) * (last - first + 1) * DRAWS, "Begin later, or use fewer units."
    limits.require_within(cells, limits.STORED_DRAWS // 5, "simulated effects", remedy, "period")
    latest = np.full((len(steps.ends) + 1, len(units)), -1)
    np.maximum.at(latest, (steps.entered(calendar.start[used]), place), np.arange(len(used)))
    row = np.append(used, -1)[np.maximum.accumulate(latest)[first : last + 1]]
    times = calendar.first[group * size :][:size]
    ended = np.where(np.isnan(times), np.nan, times <= steps.ends[first - 1])
    panel = replace(sample.panel, unit=units, period=0 * units, row=0 * units - 1)
    picked = scenario.picked(panel.take(ended[units] == 0), "it has had the event by then")
    picked = np.isin(units, units[ended[units] == 0][picked])
    return Stage(steps, first, panel, row, ended, picked, words)


def _baselines(
    fitted: Fitted, stage: Stage, draws: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Strata by steps by draws, for terms at their means. Other slopes explain the same events."""
    risks, sets, calendar = fitted.risks, fitted.risks.sets, fitted.sample.known_calendar
    moved = (draws - fitted.coefficients) * fitted.design.scale[1:]
    step = stage.steps.of(sets.time[sets.slot] + calendar.end[0] - fitted.sample.spans.end[0])
    found = np.zeros((int(fitted.sample.spans.stratum.max()) + 1, len(stage.row), len(draws)))
    own = (stage.first <= step) & (step < stage.first + len(stage.row))
    own &= np.isin(sets.stratum[sets.slot], fitted.sample.spans.stratum[stage.row[stage.row >= 0]])
    # Each event's part is as uncertain as one event is.
    parts = rng.exponential(size=(own.sum(), len(draws))) / risks.total[own, None]
    parts *= bounded_exp(-risks.means[own] @ moved.T)
    np.add.at(found, (sets.stratum[sets.slot][own], step[own] - stage.first), parts)
    return found


def _weights(fitted: Fitted, stage: Stage) -> list[list[sparse.csr_matrix]]:
    """For each step and network: the weights of all ids on the stage's units."""
    sample, present, runs = fitted.sample, 1.0 * ~np.isnan(stage.ended), {}
    for own, weights in weights_by_row(sample, sample.known_calendar, fitted.chosen):
        blocks = [
            sparse.csr_matrix(one)[stage.panel.unit] @ sparse.diags(present) for one in weights
        ]
        how = "row" if fitted.options.neighbour_term == "share" else "none"
        runs[sample.known_calendar.start[own].min()] = [
            normalised(sparse.csr_matrix(one), how) for one in blocks
        ]
    starts, each = list(runs), list(runs.values())
    opening = stage.steps.ends[stage.first - 1 :][: len(stage.row)]
    return [each[max(at - 1, 0)] for at in np.searchsorted(starts, opening, "right")]


def _covariates(fitted: Fitted, stage: Stage, scenario: Scenario) -> np.ndarray:
    """Twins by rows by columns, less their means. A changed field is so in all its terms."""
    sample, columns = fitted.sample, fitted.sample.covariates
    units = stage.panel.unit[stage.picked]
    x = np.array([[*columns.values()]] * 2).reshape(2, len(columns), len(sample.rows))
    if scenario.covariate:
        rows = np.unique(stage.row[stage.row >= 0])
        own = {term: values[rows] for term, values in columns.items()}
        shifts = scenario.covariate.shifts(own, sample.panel.take(rows), units, (-EVER, EVER))
        for term, shift in shifts.items():
            x[1, list(columns).index(term), rows] += shift
    return x.transpose(0, 2, 1) - fitted.design.centre[1 : 1 + len(columns)]


def respond(fitted: Fitted, notes: list[str], scenario: Scenario, progress: Progress) -> Response:
    sample, stage = fitted.sample, stage_of(fitted.sample, fitted.options.shown, scenario)
    rng, units, picked = np.random.default_rng(fitted.options.seed), stage.panel.unit, stage.picked
    draws, x = fitted.draws(rng, DRAWS)[1:], _covariates(fitted, stage, scenario)
    baselines, count = _baselines(fitted, stage, draws, rng), x.shape[2]
    each = int(np.clip(2e7 / (stage.row.size * DRAWS), 2, 100))
    level = (
        fitted.frailties.centred[fitted.frailties.field.place[units]]
        if fitted.frailties
        else 0 * units
    )
    level = level[:, None] - draws[:, count:] @ fitted.design.centre[1 + count :]
    state = np.tile(np.nan_to_num(stage.ended)[:, None], (2, 1, DRAWS * each)).astype(np.float32)
    luck = np.tile(rng.standard_exponential((len(units), DRAWS * each), np.float32), (2, 1, 1))
    effects, slopes = (
        np.zeros((DRAWS + 1, *stage.row.shape)),
        np.repeat(draws[:, count:].T, each, 1),
    )
    so_far = np.zeros((2, len(units), DRAWS))
    for at, (row, weights) in enumerate(zip(stage.row, _weights(fitted, stage))):
        progress(at / len(stage.row), "Simulating effects")
        hazard = baselines[sample.spans.stratum[row], at] * (row >= 0)[:, None]
        hazard = np.repeat(hazard * bounded_exp(x[:, row] @ draws[:, :count].T + level), each, 2)
        for matrix, slope in zip(weights, slopes):
            hazard *= bounded_exp(slope * np.array([matrix @ twin for twin in state]))
        if not scenario.variable:
            hazard[1, picked] = np.inf if scenario.state() else 0
        chance = -np.expm1(-hazard) * (1 - state[:, units])
        so_far = so_far + chance.reshape(2, len(units), DRAWS, each).mean(axis=3)
        # Over a few paths the chances can add up to more than 1.
        effects[1:, at] = np.diff(np.minimum(so_far, 1), axis=0)[0].T
        effects[0, at] = np.diff(np.minimum(so_far.mean(axis=2), 1), axis=0)[0]
        luck -= hazard
        state[:, units] = np.maximum(state[:, units], luck < 0)
    notes.append("In the scenario no unit is censored.")
    if changing := changing_fields(sample.study):
        notes.append(f"After a unit's last row, there is no further change in {quoted(changing)}.")
    return _as_response(stage, sample, scenario, effects.reshape(DRAWS + 1, -1))


def _as_response(
    stage: Stage, sample: CoxSample, scenario: Scenario, effects: np.ndarray
) -> Response:
    steps, step, size = stage.steps, sample.known_calendar.step, len(stage.panel)
    own = np.arange(stage.first, stage.first + len(stage.row))
    each, start = np.tile(np.arange(size), len(own)), steps.ends[stage.first]
    period = np.repeat(steps.periods[own], size)
    panel = replace(stage.panel.take(each), period=period, step=steps.natural and step or "year")
    dated = steps.natural or step
    when = label(int(start), plain_step(step or "year")) if dated else f"time {start:g}"
    words = (
        f"{{who}} {f'had the event by {when}' if scenario.state() else 'never had the event'}"
        if scenario.covariate is None
        else scenario.covariate.words + f" from {when}"
    )
    origin = steps.ends[0] if step else 0
    columns = {} if steps.natural else {"duration": np.repeat(steps.ends[own] - origin, size)}
    remark = (
        ""
        if steps.natural
        else "a period is a stretch of time with about as many events as any other"
    )
    return Response(panel, effects, stage.picked[each], columns, words + stage.group, remark)
