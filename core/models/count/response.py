"""A scenario in the count model, followed period by period.

The additive form is linear, so its expected counts follow exactly. The log-linear form is
simulated: every history has a twin, which shares its coefficients and as many of its events as it
can.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import limits
from ...data.panel import Panel
from ...data.periods import label
from ...errors import SpilloverError
from ...progress import Progress
from ..family import Response
from ..horizon import held_constant, note_gaps
from ..scenario import SCENARIO_DRAWS, Scenario, Supposition
from .fit import CountFit
from .paths import draw_counts, followed, held_covariates
from .sample import CountSample


def opening(sample: CountSample, scenario: Scenario) -> tuple[int, np.ndarray]:
    """The scenario's first period, and its units."""
    if not scenario.variable and scenario.how == "set" and scenario.value < 0:
        raise SpilloverError("A count cannot be below 0.", "value")
    return scenario.opening(sample.explained)


def _changed(scenario: Scenario, counts: np.ndarray) -> np.ndarray:
    if scenario.switches:
        return np.maximum(counts, 1) if scenario.state() else np.zeros_like(counts)
    if scenario.how == "add":
        return np.maximum(counts + scenario.value, 0)
    return np.full_like(counts, scenario.value)


def exposure_of(sample: CountSample) -> dict[str, np.ndarray]:
    """By its field, if there is one: the exposure in the explained rows."""
    rows = sample.explained.row
    return {one.name: one.values[rows] for one in sample.study.variables["exposure"]}


def _covariates(
    fit: CountFit, scenario: Scenario, panel: Panel, source: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Twins by rows by columns, the intercept first; and twins by rows of the levels and offset."""
    sample, first = fit.sample, int(panel.period[0])
    change, end = scenario.covariate, int(sample.explained.period[-1])
    x = held_covariates(sample, panel, source)
    exposure = {field: values[source] for field, values in exposure_of(sample).items()}
    span = first, first + scenario.lasts - 1
    shifts = change.shifts({**exposure, **x}, panel, units, span, end) if change else {}
    changed = [values + shifts.get(term, 0) for term, values in x.items()]
    offsets = np.array([fit.offset[source]] * 2)
    for field, values in exposure.items():
        ratio = 1 + shifts.get(field, 0) / values
        if (ratio <= 0).any():
            raise SpilloverError(f"The exposure '{field}' must stay above 0.", "value")
        offsets[1] += np.log(ratio)
    ones = np.ones(len(panel))
    return np.array([np.column_stack([ones, *one]) for one in (x.values(), changed)]), offsets


def _effects(
    fit: CountFit, scenario: Scenario, panel: Panel, source: np.ndarray, progress: Progress
) -> np.ndarray:
    """The changed twin's expected count less the other's: the estimate and draws, by rows."""
    sample, additive = fit.sample, fit.options.additive
    first, units = opening(sample, scenario)
    x, offsets = _covariates(fit, scenario, panel, source, units)
    paths_per_draw = 1 if additive else int(np.clip(1e7 / (len(panel) * SCENARIO_DRAWS), 2, 100))
    cells = len(panel.ids) * SCENARIO_DRAWS * paths_per_draw
    limits.require_within(cells, limits.DENSE_CELLS, "simulated counts", "Use fewer units.", "data")
    rng = np.random.default_rng(fit.options.seed)
    draws = np.repeat(fit.draws(rng, SCENARIO_DRAWS), paths_per_draw, axis=0).T
    effects = np.zeros((SCENARIO_DRAWS + 1, len(panel)), np.float32)
    # The last counts, as twins by units by paths.
    state = np.tile(sample.by_unit(first - 1)[:, None], (2, 1, draws.shape[1]))
    for period, span in panel.by_period().items():
        progress(span.start / len(panel), "Simulating effects")
        unit = panel.unit[span]
        weights = sample.weights[int(sample.explained.period[source[span][0]])]
        matrices = [weights[at][unit] for at in fit.networks.values()]
        lags = (np.array([matrix @ twin for twin in state]) for matrix in matrices)
        index = x[:, span] @ draws[: x.shape[2]] + offsets[:, span, None]
        means = fit.expected(draws, index, [state[:, unit], *lags])
        state[:] = sample.by_unit(period)[:, None]
        if period == first and not scenario.variable:
            means = state[:, unit]
        else:
            state[:, unit] = means if additive else draw_counts(rng, means, draws[-1])
        if not scenario.variable and period < first + scenario.lasts:
            picked = np.isin(unit, units)
            state[1, unit[picked]] = means[1, picked] = _changed(scenario, state[1, unit[picked]])
        effects[:, span] = (means[1] - means[0]).reshape(len(unit), -1, paths_per_draw).mean(2).T
    if not additive:
        effects[0] = effects[1:].mean(axis=0)
    return effects


def respond(fit: CountFit, notes: list[str], scenario: Scenario, progress: Progress) -> Response:
    sample, horizon = fit.sample, scenario.horizon
    first, units = opening(sample, scenario)
    if not fit.options.additive and fit.growth >= 1 and horizon > 1:
        horizon = 1
        notes.append("The fit is explosive, so the change was followed for one period only.")
    panel, source = followed(sample, first, first + horizon)
    end = int(sample.explained.period[-1])
    if panel.period[-1] > end:
        by_period = fit.options.fixed_effects in ("period", "both")
        when = label(end, sample.panel.step or "")
        notes.extend(held_constant(sample.study, when, period_effects=by_period))
    effects = _effects(fit, scenario, panel, source, progress)
    if scenario.covariate:
        supposed = scenario.covariate.supposition
    elif scenario.switches:
        seen = "seen at least one event" if scenario.state() else "seen no {outcome}"
        supposed = Supposition("{who}", seen)
    else:
        supposed = scenario.supposed(sample.outcome)
        if len(short := units[sample.by_unit(first)[units] + scenario.value < 0]):
            notes.append(
                f"A count cannot be below 0, so '{sample.outcome}' falls only to 0 for "
                f"{sample.panel.name_units(short, 5)}."
            )
    if scenario.how == "add" and scenario.lasts > 1 and not scenario.variable:
        notes.append("Each period's addition comes on top of what the earlier ones brought.")
    note_gaps(panel, units, notes)
    supposition = replace(supposed, when=scenario.when(first, sample.panel))
    return Response(panel, effects, np.isin(panel.unit, units), supposition=supposition)
