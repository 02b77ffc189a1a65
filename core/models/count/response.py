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
from ..family import Response
from ..horizon import held_constant, note_gaps
from ..scenario import Scenario
from .fit import Fitted
from .paths import drawn, followed, held_covariates
from .sample import CountSample

DRAWS = 200


def opening(sample: CountSample, scenario: Scenario) -> tuple[int, np.ndarray]:
    """The scenario's first period, and its units."""
    if not scenario.variable and scenario.how == "set" and scenario.value < 0:
        raise SpilloverError("A count cannot be below 0.", "value")
    return scenario.opening(sample.explained, DRAWS)


def _changed(scenario: Scenario, counts: np.ndarray) -> np.ndarray:
    if scenario.switches:
        return np.maximum(counts, 1) * scenario.state()
    return np.maximum(scenario.value + counts * (scenario.how == "add"), 0)


def exposure_of(sample: CountSample) -> dict[str, np.ndarray]:
    """By its field, if there is one: the exposure in the explained rows."""
    rows = sample.explained.row
    return {one.name: one.values[rows] for one in sample.study.variables["exposure"]}


def _covariates(
    fitted: Fitted, scenario: Scenario, panel: Panel, source: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Twins by rows by columns, the intercept first; and twins by rows of the levels and offset."""
    sample, first = fitted.sample, int(panel.period[0])
    change, end = scenario.covariate, int(sample.explained.period[-1])
    x = held_covariates(sample, panel, source)
    exposure = {field: values[source] for field, values in exposure_of(sample).items()}
    span = first, first + scenario.lasts - 1
    shifts = change.shifts({**exposure, **x}, panel, units, span, end) if change else {}
    changed = [values + shifts.get(term, 0) for term, values in x.items()]
    offsets = np.array([fitted.shift[source]] * 2)
    for field, values in exposure.items():
        ratio = 1 + shifts.get(field, 0) / values
        if (ratio <= 0).any():
            raise SpilloverError(f"The exposure '{field}' must stay above 0.", "value")
        offsets[1] += np.log(ratio)
    ones = np.ones(len(panel))
    return np.array([np.column_stack([ones, *one]) for one in (x.values(), changed)]), offsets


def _note_floor(
    sample: CountSample, scenario: Scenario, first: int, units: np.ndarray, notes: list[str]
) -> None:
    short = units[sample.by_unit(first)[units] + scenario.value < 0]
    if len(short):
        notes.append(
            f"A count cannot be below 0, so '{sample.outcome}' falls only to 0 for "
            f"{sample.panel.name_units(short, 5)}."
        )


def respond(fitted: Fitted, notes: list[str], scenario: Scenario, progress: Progress) -> Response:
    sample, additive, step = fitted.sample, fitted.options.additive, fitted.sample.panel.step or ""
    (first, units), horizon = opening(sample, scenario), scenario.horizon
    if not additive and fitted.growth >= 1 and horizon > 1:
        horizon = 1
        notes.append("The fit is explosive, so the change was followed for one period only.")
    panel, source = followed(sample, first, first + horizon)
    end, rng = int(sample.explained.period[-1]), np.random.default_rng(fitted.options.seed)
    if panel.period[-1] > end:
        by_period = fitted.options.fixed_effects in ("period", "both")
        notes.extend(held_constant(sample.study, label(end, step), period_effects=by_period))
    x, offsets = _covariates(fitted, scenario, panel, source, units)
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
        index = x[:, own] @ values[: x.shape[2]] + offsets[:, own, None]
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
    if scenario.covariate:
        words = scenario.covariate.words
    elif scenario.switches:
        words = f"{{who}} had {'at least one event' if scenario.state() else 'no events'}"
    else:
        words = scenario.in_words(sample.outcome)
        _note_floor(sample, scenario, first, units, notes)
    if scenario.how == "add" and scenario.lasts > 1 and not scenario.variable:
        notes.append("Each period's addition comes on top of what the earlier ones brought.")
    note_gaps(panel, units, notes)
    supposition = words + scenario.when(first, sample.panel)
    return Response(panel, effects, np.isin(panel.unit, units), supposition=supposition)
