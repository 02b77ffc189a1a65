"""A scenario in the count model, followed period by period.

The additive form is linear, so its expected counts follow exactly. The log-linear form is
simulated: every history has a twin, which shares its coefficients and as many of its events as it
can.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import limits
from ...arrays import expand_ranges
from ...data.panel import Panel
from ...data.periods import label
from ...errors import SpilloverError
from ...progress import Progress
from ..family import Response
from ..scenario import Scenario
from .fit import Fitted
from .sample import LARGEST, CountSample

DRAWS = 200


def opening(sample: CountSample, scenario: Scenario) -> tuple[int, np.ndarray]:
    """The scenario's first period, and its units."""
    if scenario.variable:
        scenario.term(sample.study.derived, sample.covariates)
    elif scenario.how == "set" and scenario.value < 0:
        raise SpilloverError("A count cannot be below 0.", "value")
    return scenario.opening(sample.explained, DRAWS)


def _followed(sample: CountSample, first: int, last: int) -> tuple[Panel, np.ndarray]:
    """The rows to follow, and for each the explained row that it is, or that it carries on."""
    rows, periods = sample.explained, np.arange(first, last + 1)
    latest = rows.period[np.searchsorted(rows.period, periods, "right") - 1]
    starts, ends = (np.searchsorted(rows.period, latest, side) for side in ("left", "right"))
    turn, source = expand_ranges(starts, ends - starts)
    return replace(rows.take(source), period=periods[turn]), source


def _changed(scenario: Scenario, counts: np.ndarray) -> np.ndarray:
    if scenario.switches:
        return np.maximum(counts, 1) * scenario.state()
    return np.maximum(scenario.value + counts * (scenario.how == "add"), 0)


def _drawn(rng: np.random.Generator, means: np.ndarray, psi: np.ndarray) -> np.ndarray:
    """`means` are twins by units by paths."""
    size = 1 / np.maximum(psi, 1e-9)
    means = np.minimum(means * rng.gamma(size, 1 / size, means.shape[1:]), LARGEST)
    return rng.poisson(means.min(axis=0)) + rng.poisson(means - means.min(axis=0))


def _covariates(
    fitted: Fitted, scenario: Scenario, panel: Panel, source: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """Twins by rows by columns, the intercept first."""
    sample, first = fitted.sample, int(panel.period[0])
    derived, end = sample.study.derived, int(sample.explained.period[-1])
    x = {term: values[source] for term, values in sample.covariates.items()}
    for term, values in derived.at(panel, None, end).items():
        if term in x:
            x[term] = np.where(np.isnan(values), x[term], values)
    span = first, first + scenario.lasts - 1
    shifts = scenario.shifts(derived, x, panel, units, span, end) if scenario.variable else {}
    changed = [values + shifts.get(term, 0) for term, values in x.items()]
    ones = np.ones(len(panel))
    return np.array([np.column_stack([ones, *one]) for one in (x.values(), changed)])


def respond(fitted: Fitted, notes: list[str], scenario: Scenario, progress: Progress) -> Response:
    sample, additive, step = fitted.sample, fitted.options.additive, fitted.sample.panel.step or ""
    (first, units), horizon = opening(sample, scenario), scenario.horizon
    if not additive and fitted.growth >= 1 and horizon > 1:
        horizon = 1
        notes.append("The fit is explosive, so the change was followed for one period only.")
    panel, source = _followed(sample, first, first + horizon)
    end, rng = int(sample.explained.period[-1]), np.random.default_rng(fitted.options.seed)
    if panel.period[-1] > end:
        notes.append(
            f"It is assumed that after {label(end, step)} the covariates, the exposure, any period "
            "effect and the network stay as they last were."
        )
    x = _covariates(fitted, scenario, panel, source, units)
    each = 1 if additive else int(np.clip(1e7 / (len(panel) * DRAWS), 2, 100))
    limits.require_within(
        len(panel.ids) * DRAWS * each,
        limits.DENSE_CELLS,
        "simulated counts",
        "Use fewer units.",
        "data",
    )
    values = np.repeat(fitted.draws(rng, DRAWS), each, axis=0).T
    effects = np.zeros((DRAWS + 1, len(panel)), np.float32)
    state = np.tile(sample.by_unit(first - 1)[:, None], (2, 1, values.shape[1]))
    for period, own in panel.by_period().items():
        progress(own.start / len(panel), "Simulating effects")
        unit, weights = panel.unit[own], sample.wiring[int(sample.explained.period[source[own][0]])]
        around = (np.array([weights[at][unit] @ twin for twin in state]) for at in fitted.chosen)
        index = x[:, own] @ values[: x.shape[2]] + fitted.shift[source[own], None]
        means = fitted.expected(values, index, [state[:, unit], *around])
        state[:] = sample.by_unit(period)[:, None]
        if period == first and not scenario.variable:
            means = state[:, unit]
        else:
            state[:, unit] = means if additive else _drawn(rng, means, values[-1])
        if not scenario.variable and period < first + scenario.lasts:
            picked = np.isin(unit, units)
            state[1, unit[picked]] = means[1, picked] = _changed(scenario, state[1, unit[picked]])
        effects[:, own] = (means[1] - means[0]).reshape(len(unit), -1, each).mean(axis=2).T
    if not additive:
        effects[0] = effects[1:].mean(axis=0)
    words = (
        f"{{who}} had {'at least one event' if scenario.state() else 'no events'}"
        if scenario.switches
        else scenario.in_words(scenario.variable or sample.outcome)
    )
    supposition = words + scenario.when(first, step)
    return Response(panel, effects, np.isin(panel.unit, units), supposition=supposition)


def simulate(
    fitted: Fitted, values: np.ndarray, rng: np.random.Generator, push: np.ndarray | float = 0
) -> CountSample:
    """New counts. `push` is a hidden cause in each explained row, which multiplies the mean."""
    sample, index = fitted.sample, fitted.index(values)
    made, factor = replace(sample, counts=sample.counts.copy()), np.exp(push + 0 * index)
    for period, own in sample.explained.by_period().items():
        unit, before = sample.explained.unit[own], made.by_unit(period - 1)
        around = ((sample.wiring[period][at] @ before)[unit] for at in fitted.chosen)
        mean = fitted.expected(values, index[own], [before[unit], *around]) * factor[own]
        if mean.max() > LARGEST / 100:
            raise SpilloverError("The simulated counts grew without bound.")
        made.counts[sample.rows[own]] = _drawn(rng, mean[None], values[-1])[0]
    if not made.counts[sample.rows].any():
        raise SpilloverError("The simulation had no events.")
    return made
