"""A scenario in the censored lag model, as the risk of having had the event by each time.

Log durations are normal, with means A^-1 X b and the lengths of the rows of sigma A^-1 as their
standard deviations. A unit whose duration is set no longer feels its neighbours or its own error.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from ...data.periods import STEPS, first_day, last_day, period_of
from ...errors import SpilloverError
from ...inference.spatial.filter import SpatialFilter
from ...inference.spatial.responses import equilibrium, holding
from ...progress import Progress, portion
from ..family import Response
from ..scenario import SCENARIO_DRAWS, Scenario, Supposition, require_storable
from .fit import DurationFit
from .sample import DurationSample

_MOST_FRAMES = 60
_EXACT_UP_TO = 2000


def picked_units(sample: DurationSample, scenario: Scenario) -> np.ndarray:
    picked = scenario.picked(sample.panel, "the model could not use its row")
    if not scenario.variable and not (_new_times(sample, scenario)[picked] > 0).all():
        raise SpilloverError("The new duration must be above 0.", "value")
    return picked


def _new_times(sample: DurationSample, scenario: Scenario) -> np.ndarray:
    if scenario.switches:
        time = sample.time.min() if scenario.state() else sample.time.max()
        return np.full_like(sample.time, time)
    return sample.time + scenario.change(sample.time - sample.shift)


def _on_calendar(sample: DurationSample) -> bool:
    """Whether all durations start on one date."""
    return bool(sample.step and sample.start is not None and np.ptp(sample.start) == 0)


def _clock(sample: DurationSample) -> tuple[np.ndarray, str, np.ndarray, str]:
    """Periods, their step, the duration at the end of each, and words for them if they need any."""
    longest = sample.time.max() - sample.shift
    if sample.step and sample.start is not None and _on_calendar(sample):
        start = sample.start[0]
        days = first_day(np.array([start, start + int(longest)]), sample.step)
        for step in STEPS[STEPS.index(sample.step) :]:
            first, last = period_of(days, step)
            if last - first < _MOST_FRAMES or step == "year":
                periods = np.arange(first, last + 1)
                times = period_of(last_day(periods, step), sample.step) - start
                return periods, step, np.minimum(times, longest), ""
    power = 10.0 ** np.floor(np.log10(longest / _MOST_FRAMES))
    width = next(power * m for m in (1, 2, 5, 10) if power * m * _MOST_FRAMES >= longest)
    width = max(width, 1) if (sample.time % 1 == sample.shift % 1).all() else width
    periods = np.arange(1, np.ceil(longest / width - 1e-9) + 1).astype(np.int64)
    remark = "" if width == 1 else f"one period is a duration of {width:g}"
    return periods, "year", periods * width, remark


def _row_lengths(spatial: SpatialFilter, rhos: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Draws by units of the lengths of A^-1's rows; on a large map, from shared random probes."""
    if len(held) <= _EXACT_UP_TO:
        probes = np.eye(len(held))
    else:
        probes = np.random.default_rng(0).choice([-1, 1], (len(held), 400)) / 20
    probes[held] = 0
    nodes = rhos.min() + np.ptp(rhos) * (1 - np.cos(np.linspace(0, np.pi, 12))) / 2
    lengths = [np.linalg.norm(spatial.at(rho).solve(probes), axis=1) for rho in nodes]
    # Their inverses stay smooth as rho nears its bound.
    return np.where(held, 0, 1 / CubicSpline(nodes, 1 / np.where(held, 1, lengths))(rhos))


def _risks(
    model: DurationFit,
    draws: np.ndarray,
    x: np.ndarray,
    set_to: np.ndarray,
    log_times: np.ndarray,
    progress: Progress,
) -> Iterator[np.ndarray]:
    """For each time, P(T <= time) as draws by units. `set_to` has held log durations, or NaN."""
    held = ~np.isnan(set_to)
    spatial = holding(model.fit.weights, held, progress)
    shocks = list(zip(np.where(held, 0, x.T), draws[:, 1:-1].T))
    shocks.append((np.nan_to_num(set_to), np.ones(len(draws))))
    means = equilibrium(spatial, draws[:, :1], shocks)
    sds = np.where(held, 1, np.exp(draws[:, -1:]) * _row_lengths(spatial, draws[:, 0], held))
    for at, time in enumerate(log_times):
        progress(at / len(log_times), "Simulating effects")
        yield np.where(held, time >= set_to - 1e-12, ndtr((time - means) / sds))


def _supposition(scenario: Scenario) -> Supposition:
    if scenario.covariate:
        return scenario.covariate.supposition
    if not scenario.switches:
        return scenario.supposed("the duration")
    if scenario.state():
        return Supposition("{who}", "been first to have the event")
    return Supposition("{who}", "held out to the end")


def respond(model: DurationFit, scenario: Scenario, progress: Progress) -> Response:
    sample, design = model.sample, model.sample.design
    picked = picked_units(sample, scenario)
    periods, step, times, remark = _clock(sample)
    rows = len(picked) * len(periods)
    draws = model.draws()[: SCENARIO_DRAWS + 1 if rows > 20_000 else None]
    require_storable(rows, "Use fewer units.", "data", len(draws))
    x, none_set = design.matrix.copy(), np.full(len(picked), np.nan)
    if scenario.covariate:
        set_to, units = none_set, sample.panel.unit[picked]
        shifts = scenario.covariate.shifts(sample.covariates, sample.panel, units, (0, 0))
        for at, term in enumerate(design.terms):
            x[:, at] += shifts.get(term.name, 0) / design.scale[at]
    else:
        set_to = np.log(np.where(picked, _new_times(sample, scenario), np.nan))
    effects = np.zeros((len(draws), len(periods), len(picked)), np.float32)
    logs = np.log(np.maximum(times + sample.shift, 1e-300))
    before = _risks(model, draws, design.matrix, none_set, logs, portion(progress, 0, 0.5))
    for at, risk in enumerate(before):
        effects[:, at] -= risk
    for at, risk in enumerate(_risks(model, draws, x, set_to, logs, portion(progress, 0.5, 1))):
        effects[:, at] += risk
    each = np.tile(np.arange(len(picked)), len(periods))
    return Response(
        panel=replace(sample.panel.take(each), period=np.repeat(periods, len(picked)), step=step),
        effects=effects.reshape(len(draws), -1),
        changed=picked[each],
        columns={"duration": np.repeat(times, len(picked))},
        supposition=_supposition(scenario),
        remark=remark,
        measure="{place}'s chance of the event",
        cumulative=True,
        clock="" if _on_calendar(sample) else sample.step or "time",
    )
