"""A scenario in the autologistic model, followed period by period.

Every simulated history has a twin, with the same coefficients and random numbers, in which the
scenario holds. The effect is the mean difference between twins.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.periods import label
from ...data.term import by_name
from ...data.variables import marks_absence
from ...progress import Progress
from ..family import Response
from ..horizon import note_gaps
from ..scenario import SCENARIO_DRAWS, Scenario, Supposition
from .fit import AutologisticFit
from .paths import Intervention, Simulator
from .sections import CrossSection, assumptions, panel_of, sections_after, sections_within


def _effects(
    simulator: Simulator, rows: int, twins: list[CrossSection], intervention: Intervention | None
) -> np.ndarray:
    """Each row's mean difference between twins: in all, then for each draw of the coefficients."""
    paths_per_draw = int(np.clip(2e7 / (rows * SCENARIO_DRAWS), 5, 200))
    draws = simulator.fitted.draws(simulator.rng, SCENARIO_DRAWS)[1:]
    coefficients = np.repeat(draws, paths_per_draw, axis=0)
    effects = np.zeros((SCENARIO_DRAWS + 1, rows), np.float32)
    for drawn in simulator.run(coefficients, twins=twins, intervention=intervention):
        draw_of_path = np.arange(drawn.paths.start, drawn.paths.stop) // paths_per_draw
        numbers, starts = np.unique(draw_of_path, return_index=True)
        sums = np.add.reduceat(drawn.probability, starts, axis=1)
        effects[1 + numbers, drawn.rows] += sums.T / paths_per_draw
    effects[0] = effects[1:].mean(axis=0)
    return effects


def respond(
    fitted: AutologisticFit, notes: list[str], scenario: Scenario, progress: Progress
) -> Response:
    sample = fitted.sample
    first, units = scenario.opening(sample.explained)
    step, end = sample.panel.step, int(sample.panel.period[-1])
    last = first + scenario.horizon if step else first
    until = first + scenario.lasts - 1
    sections = sections_within(fitted, first, last)
    if step and last > end:
        sections += sections_after(sample, fitted.chosen, end, last - end, notes)
        notes.extend(assumptions(sample, label(end, step)))
    panel = panel_of(sections, sample.panel)
    twins, intervention = sections, None
    of_absence = marks_absence(sample.study.outcome, fitted.options.event_value)
    if scenario.covariate:
        x = np.vstack([section.x for section in sections])
        columns = dict(zip(by_name(sample.covariates), x.T))
        shifts = scenario.covariate.shifts(columns, panel, units, (first, until), end)
        for name, shift in shifts.items():
            # The columns are views of x.
            columns[name] += shift
        twins = [replace(one, x=x[rows]) for one, rows in zip(sections, panel.by_period().values())]
        supposed = scenario.covariate.supposition
    else:
        intervention = Intervention(units, scenario.state(), until)
        is_seen = bool(scenario.state()) != of_absence
        supposed = Supposition("{who}", "seen {outcome}" if is_seen else "seen no {outcome}")
    simulator = Simulator(fitted, sections, np.random.default_rng(fitted.options.seed), progress)
    effects = _effects(simulator, len(panel), twins, intervention)
    notes.extend(simulator.remarks())
    note_gaps(panel, units, notes)
    return Response(
        panel=panel,
        effects=effects,
        changed=np.isin(panel.unit, units),
        supposition=replace(
            supposed, when=scenario.when(first, sample.panel), of_absence=of_absence
        ),
        measure="{place}'s chance of " + ("no {outcome}" if of_absence else "{outcome}"),
    )
