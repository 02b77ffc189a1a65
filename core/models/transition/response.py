"""A scenario in the transition model: the next period's probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.panel import Panel
from ...data.term import by_name
from ...inference.draws import DRAWS
from ...progress import Progress
from ..family import Response
from ..scenario import Scenario, Supposition, named_period
from .fit import TransitionFit
from .sample import TransitionSample
from .states import shifts_by_states


def earlier_rows(sample: TransitionSample, scenario: Scenario) -> np.ndarray:
    """The picked units' rows, among all rows, in the period before the scenario's."""
    period = sample.panel.take(sample.rows).read_period(scenario.period)
    usable = (sample.panel.period == period - 1) & ~np.isnan(sample.state)
    reason = "its state in the period before is unknown"
    if scenario.variable:
        usable &= np.isin(np.arange(len(usable)), sample.rows)
        reason = "the model could not use its row in the period before"
    return np.flatnonzero(usable)[scenario.picked(sample.panel.take(usable), reason)]


def respond(
    fitted: TransitionFit, notes: list[str], scenario: Scenario, progress: Progress
) -> Response:
    sample, modelled = fitted.sample, fitted.sample.panel.take(fitted.sample.rows)
    now = modelled.period == modelled.read_period(scenario.period)
    panel, earlier = modelled.take(now), earlier_rows(sample, scenario)
    picked = np.isin(panel.unit, sample.panel.unit[earlier])
    baseline = _probabilities(fitted, now, sample.state, sample.onsets)

    def with_state(rows: np.ndarray, state: float) -> np.ndarray:
        """The probabilities, had some `rows` of the period before been in this state."""
        states = sample.state.copy()
        onsets = None if sample.onsets is None else sample.onsets.copy()
        states[rows] = state
        if onsets is not None:
            was = (sample.before if scenario.variable else sample.state)[rows]
            # An observed onset stands only if the state that it went with does.
            kept = onsets[rows] & (sample.state[rows] == state)
            onsets[rows] = kept | (scenario.fresh & (was < state))
        typed = shifts_by_states(sample.derived, modelled, now, states)
        return _probabilities(fitted, now, states, onsets, typed)

    change = scenario.covariate
    if change is None:
        same = earlier[sample.state[earlier] == scenario.state()]
        if len(same):
            notes.append(
                f"Already in that state, and so unchanged: {sample.panel.name_rows(same)}."
            )
        effects = with_state(earlier, scenario.state()) - baseline
        effects[:, picked] = np.nan
    else:
        period = int(panel.period[0])
        span = period - 1 - change.delay, period
        units = sample.panel.unit[earlier]
        shifts = change.shifts(by_name(sample.covariates), modelled, units, span)
        effects = _probabilities(fitted, now, sample.state, sample.onsets, shifts) - baseline
        # Through the neighbours' terms, it has moved other units in the period before too.
        shifted = np.any([shift != 0 for shift in shifts.values()], axis=0)
        places = np.flatnonzero(shifted & (modelled.period == period - 1))
        for done, at in enumerate(places):
            progress(done / len(places), "Simulating effects")
            # The change also reaches others, by the chance that it has moved this unit by then.
            one, row = np.arange(len(now)) == at, sample.rows[[at]]
            moved = _probabilities(fitted, one, sample.state, sample.onsets, shifts)
            moved -= _probabilities(fitted, one, sample.state, sample.onsets)
            before = float(sample.before[row[0]])
            effects += moved * (with_state(row, 1 - before) - with_state(row, before))
    state = pd.array(sample.before[sample.rows[now]], dtype="Int64")
    supposition, onset, exit = _words(scenario, panel, sample.of_absence)
    return Response(
        panel=panel,
        effects=effects,
        changed=picked,
        columns={"state_before": state},
        supposition=supposition,
        measure=f"{{place}}'s chance of {onset}",
        exit_measure=f"{{place}}'s chance of {exit}",
    )


def _words(scenario: Scenario, panel: Panel, of_absence: bool) -> tuple[Supposition, str, str]:
    """What is supposed, and what an onset and an exit are then called.

    If the state is the absence of the outcome, its onset is a turn away from that.
    """
    into, out_of = ("away from", "to") if of_absence else ("to", "away from")
    onset, exit = f"turning {into} {{outcome}}", f"turning {out_of} {{outcome}}"
    before = named_period(int(panel.calendar[0]) - 1, panel.step or "year")
    if scenario.covariate:
        supposed = replace(scenario.covariate.supposition, when=f" from {before}")
    elif scenario.state():
        supposed = Supposition("{who}", f"turned {into} {{outcome}}", when=f" in {before}")
        onset = "following"
    else:
        supposed = Supposition("{who}", f"turned {out_of} {{outcome}}", when=f" in {before}")
        exit = "following"
    return replace(supposed, of_absence=of_absence), onset, exit


def _probabilities(
    fitted: TransitionFit,
    rows: np.ndarray,
    state: np.ndarray,
    onsets: np.ndarray | None,
    shifts: Mapping[str, np.ndarray] | None = None,
) -> np.ndarray:
    """Draws by some modelled rows, had the neighbours been so and the covariates shifted so."""
    spatial = fitted.sample.neighbour_columns(fitted.chosen, rows, state, onsets)
    found = np.zeros((DRAWS + 1, int(rows.sum())))
    for half, draws in zip(fitted.halves, fitted.draws):
        own, columns = half.rows[rows], half.columns[rows[half.rows]]
        for at, term in enumerate(half.terms):
            if term in spatial:
                columns[:, at] = spatial[term][own]
            elif shifts and term.name in shifts:
                columns[:, at] += shifts[term.name][rows & half.rows]
        found[:, own] = fitted.sample.family.mean(draws @ columns.T)
    return found
