"""A scenario in the count model, followed period by period.

The additive form is linear, so its expected counts follow exactly. The log-linear form is
simulated: every history has a twin, which shares its coefficients and as many of its events as it
can.
"""

from __future__ import annotations

import numpy as np

from ... import limits
from ...data.panel import Panel
from ...data.periods import label
from ...errors import SpilloverError
from ...progress import Progress
from ...words import Proviso
from ..family import Response
from ..scenario import Scenario
from .fit import Fitted
from .paths import drawn, followed, held_covariates
from .sample import CountSample

DRAWS = 200


def opening(sample: CountSample, scenario: Scenario) -> tuple[int, np.ndarray]:
    """The scenario's first period, and its units."""
    if scenario.variable:
        scenario.term(sample.study.derived, sample.covariates)
    elif scenario.how == "set" and scenario.value < 0:
        raise SpilloverError("A count cannot be below 0.", "value")
    return scenario.opening(sample.explained, DRAWS)


def _changed(scenario: Scenario, counts: np.ndarray) -> np.ndarray:
    if scenario.switches:
        return np.maximum(counts, 1) * scenario.state()
    return np.maximum(scenario.value + counts * (scenario.how == "add"), 0)


def _covariates(
    fitted: Fitted, scenario: Scenario, panel: Panel, source: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """Twins by rows by columns, the intercept first."""
    sample, first = fitted.sample, int(panel.period[0])
    derived, end = sample.study.derived, int(sample.explained.period[-1])
    x = held_covariates(sample, panel, source)
    span = first, first + scenario.lasts - 1
    shifts = scenario.shifts(derived, x, panel, units, span, end) if scenario.variable else {}
    changed = [values + shifts.get(term, 0) for term, values in x.items()]
    ones = np.ones(len(panel))
    return np.array([np.column_stack([ones, *one]) for one in (x.values(), changed)])


def _note_gaps(panel: Panel, changed: np.ndarray, notes: list[str]) -> None:
    rows, since = np.bincount(panel.unit), np.full(len(panel.ids), panel.period[-1])
    np.minimum.at(since, panel.unit, panel.period)
    cut = np.flatnonzero((rows > 0) & (rows <= panel.period[-1] - since[: len(rows)]))
    if len(cut):
        note = (
            f"The change is not followed through periods without a complete row, so it is too "
            f"small after them. That affects {panel.name_units(cut, 5)}."
        )
        notes.append(Proviso(note) if np.isin(changed, cut).any() else note)


def respond(fitted: Fitted, notes: list[str], scenario: Scenario, progress: Progress) -> Response:
    sample, additive, step = fitted.sample, fitted.options.additive, fitted.sample.panel.step or ""
    (first, units), horizon = opening(sample, scenario), scenario.horizon
    if not additive and fitted.growth >= 1 and horizon > 1:
        horizon = 1
        notes.append("The fit is explosive, so the change was followed for one period only.")
    panel, source = followed(sample, first, first + horizon)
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
            state[:, unit] = means if additive else drawn(rng, means, values[-1])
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
    if scenario.how == "add" and scenario.lasts > 1 and not scenario.variable:
        notes.append("Each period's addition comes on top of what the earlier ones brought.")
    _note_gaps(panel, units, notes)
    supposition = words + scenario.when(first, sample.panel)
    return Response(panel, effects, np.isin(panel.unit, units), supposition=supposition)
