"""A scenario in the autologistic model, followed period by period.

Every simulated history has a twin, with the same coefficients and random numbers, in which the
scenario holds. The effect is the mean difference between twins.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.periods import label
from ...progress import Progress
from ..family import Response
from ..horizon import note_gaps
from ..scenario import Scenario
from .fit import AutologisticFit
from .paths import Hold, Simulator
from .sample import EventSample
from .scenes import assumptions, panel_of, scenes_after, scenes_within

DRAWS = 200


def opening(sample: EventSample, scenario: Scenario) -> tuple[int, np.ndarray]:
    """The scenario's first period, and its units."""
    return scenario.opening(sample.explained, DRAWS)


def respond(
    fitted: AutologisticFit, seed: int, notes: list[str], scenario: Scenario, progress: Progress
) -> Response:
    sample, (first, units) = fitted.sample, opening(fitted.sample, scenario)
    step, end = sample.panel.step, int(sample.panel.period[-1])
    last, until = first + scenario.horizon * bool(step), first + scenario.lasts - 1
    scenes = scenes_within(fitted, first, last)
    if step and last > end:
        scenes += scenes_after(sample, fitted.chosen, end, last - end, notes)
        notes.extend(assumptions(sample, label(end, step)))
    panel, rng = panel_of(scenes, sample.panel), np.random.default_rng(seed)
    twins, hold = scenes, None
    if scenario.covariate:
        x, terms = (
            np.vstack([scene.x for scene in scenes]),
            [term.name for term in sample.covariates],
        )
        given = dict(zip(terms, x.T)), panel, units, (first, until), end
        for term, shift in scenario.covariate.shifts(*given).items():
            x[:, terms.index(term)] += shift
        twins = [replace(scene, x=x[own]) for scene, own in zip(scenes, panel.by_period().values())]
    else:
        hold = Hold(units, scenario.state(), until)
    each = int(np.clip(2e7 / (len(panel) * DRAWS), 5, 200))
    simulator = Simulator(fitted, scenes, rng, progress)
    effects = np.zeros((DRAWS + 1, len(panel)), np.float32)
    for drawn in simulator.run(
        np.repeat(fitted.draws(rng, DRAWS)[1:], each, axis=0), True, twins, hold
    ):
        draws, starts = np.unique(
            np.arange(drawn.paths.start, drawn.paths.stop) // each, return_index=True
        )
        effects[1 + draws, drawn.rows] += (
            np.add.reduceat(drawn.probability, starts, axis=1).T / each
        )
    effects[0] = effects[1:].mean(axis=0)
    notes.extend(simulator.remarks())
    note_gaps(panel, units, notes)
    when = scenario.when(first, sample.panel)
    words = (
        scenario.covariate.words
        if scenario.covariate
        else f"{{who}} had {'an' if scenario.state() else 'no'} event"
    )
    return Response(panel, effects, np.isin(panel.unit, units), supposition=words + when)
