"""A scenario in the censored lag model, as the risk of having had the event by each time.

Log durations are normal, with means A^-1 X b and the lengths of the rows of sigma A^-1 as their
standard deviations. A unit whose duration is set no longer feels its neighbours or its own error.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from ... import limits
from ...data.periods import STEPS, first_day, last_day, period_of
from ...errors import SpilloverError
from ...inference.design import Design
from ...inference.spatial.filter import Filter
from ...inference.spatial.likelihood import LagFit
from ...inference.spatial.responses import spread
from ...progress import Progress, portion
from ..family import Response
from ..scenario import Scenario
from .sample import Durations

_MOST_FRAMES = 60
_EXACT_UP_TO = 2000


def covariates_of(design: Design) -> dict[str, np.ndarray]:
    """By term, on the fields' own scale."""
    return dict(zip(design.terms[1:], (design.matrix * design.scale + design.centre).T[1:]))


def picked_units(sample: Durations, scenario: Scenario) -> np.ndarray:
    picked = scenario.picked(sample.panel, "the model could not use its row")
    if not scenario.variable and not (_new_times(sample, scenario)[picked] > 0).all():
        raise SpilloverError("The new duration must be above 0.", "value")
    return picked


def _new_times(sample: Durations, scenario: Scenario) -> np.ndarray:
    if scenario.switches:
        return np.full(
            len(sample.time), sample.time.min() if scenario.state() else sample.time.max()
        )
    return sample.time + scenario.change(sample.time - sample.shift)


def _clock(sample: Durations) -> tuple[np.ndarray, str, np.ndarray, str]:
    """Periods, their step, the duration at the end of each, and words for them if they need any."""
    longest = sample.time.max() - sample.shift
    if sample.step and sample.start is not None and np.ptp(sample.start) == 0:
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
    return (
        periods,
        "year",
        periods * width,
        f"one period is a duration of {width:g}" * bool(width != 1),
    )


def _lengths(
    weights: sparse.csr_matrix, rhos: np.ndarray, held: np.ndarray, progress: Progress
) -> np.ndarray:
    """Draws by units. On a large map, from random probes that both cases share."""
    size = len(held)
    probes = (
        np.eye(size)
        if size <= _EXACT_UP_TO
        else np.random.default_rng(0).choice([-1, 1], (size, 400)) / 20
    )
    filter = Filter(
        [sparse.csr_matrix(sparse.diags(1.0 * ~held) @ weights)], np.zeros(size), progress
    )
    nodes = rhos.min() + np.ptp(rhos) * (1 - np.cos(np.linspace(0, np.pi, 12))) / 2
    found = [np.linalg.norm(filter.at(rho).solve(probes * ~held[:, None]), axis=1) for rho in nodes]
    # Their inverses stay smooth as rho nears its bound.
    return np.where(held, 0, 1 / CubicSpline(nodes, 1 / np.where(held, 1, found))(rhos))


def respond(
    sample: Durations, fit: LagFit, seed: int, scenario: Scenario, progress: Progress
) -> Response:
    picked, (periods, step, times, remark) = picked_units(sample, scenario), _clock(sample)
    rows, design, weights = len(picked) * len(periods), sample.design, fit.inverse.filter.weights
    draws = fit.draws(seed)[: 201 if rows > 20_000 else None]
    limits.require_within(
        rows * len(draws), limits.STORED_DRAWS // 5, "simulated effects", "Use fewer units.", "data"
    )
    x, held, fixed = design.matrix.copy(), picked & (not scenario.variable), []
    if scenario.covariate:
        units = sample.panel.unit[picked]
        shifts = scenario.covariate.shifts(covariates_of(design), sample.panel, units, (0, 0))
        for term, shift in shifts.items():
            at = design.terms.index(term)
            x[:, at] += shift / design.scale[at]
        words = scenario.covariate.words
    else:
        x[held], new = 0, _new_times(sample, scenario)
        fixed = [(np.log(np.where(held, new, 1)), np.ones(len(draws)))]
        words = (
            scenario.in_words("the duration")
            if not scenario.switches
            else "{who} had the event as early as any unit did"
            if scenario.state()
            else "{who} held out to the end of observation"
        )
    effects = np.zeros((len(draws), len(periods), len(picked)), np.float32)
    logs = np.log(np.maximum(times + sample.shift, 1e-300))
    for sign, matrix, still, more, share in (
        (-1, design.matrix, np.zeros_like(held), [], portion(progress, 0, 0.5)),
        (1, x, held, fixed, portion(progress, 0.5, 1)),
    ):
        means = spread(
            weights, draws[:, :1], [*zip(matrix.T, draws[:, 1:-1].T), *more], still, share
        )
        sizes = np.exp(draws[:, -1:]) * _lengths(weights[0], draws[:, 0], still, share)
        for at, time in enumerate(logs):
            share(at / len(logs), "Simulating effects")
            certain = time >= (more[0][0] if more else 0) - 1e-12
            effects[:, at] += sign * np.where(
                still, certain, ndtr((time - means) / np.where(still, 1, sizes))
            )
    each = np.tile(np.arange(len(picked)), len(periods))
    panel = replace(sample.panel.take(each), period=np.repeat(periods, len(picked)), step=step)
    return Response(
        panel,
        effects.reshape(len(draws), -1),
        picked[each],
        {"duration": np.repeat(times, len(picked))},
        words,
        remark,
    )
