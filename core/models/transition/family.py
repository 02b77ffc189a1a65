"""The transition model as a family of candidates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ...errors import SpilloverError
from ...inference.binary import PROBIT, REFIT_SD, posterior_mode
from ...inference.changes import AT_MEANS
from ...inference.draws import DRAWS, summary
from ...inference.scores import roc_area
from ...networks.network import Network
from ...progress import Progress
from ...words import Proviso
from ..family import Candidate, Family, Response, Truth
from ..scenario import Scenario
from .fit import PRIOR_SD, Transitions, fit_transitions
from .model import TransitionOptions
from .sample import ONSET, SHARE, TransitionSample, read_transition_sample
from .simulation import simulate_states, with_share


class TransitionFamily(Family):
    OPTIONS = TransitionOptions
    # One separated candidate should not stop a comparison.
    DEFAULTS = {"separation": "shrink"}
    TERMS, SPILLOVERS = (SHARE, ONSET), (SHARE,)
    WORDS = "transition model"
    STRENGTH = "change in the probability of a transition for one SD more of neighbour_share"
    SCORE = "AUC"
    VALIDATION = (
        "The score is for telling the held-out transitions from the rows that keep their state."
    )
    EVIDENCE = (
        "The posterior probabilities come from marginal likelihoods, by importance sampling, with "
        f"a N(0, {PRIOR_SD}²) prior on every coefficient."
    )
    IMPACTS = AT_MEANS
    EFFECT = "the probability of a transition"
    RESPONSE = (
        "The picked units enter the period in their new state, and the effect is on the other "
        "units' probability of a transition in that period. A changed covariate holds in that "
        "period and the one before; it reaches others through the chance that it has changed the "
        "picked unit's state, summed over the picked units."
    )
    SIMULATION = (
        "States are drawn period by period from the fitted probits. Rows that the model does not "
        "explain stay as observed."
    )
    has_states = True
    options: TransitionOptions
    sample: TransitionSample

    @classmethod
    def for_simulation(cls, given: Mapping[str, Any], notes: list[str]) -> Mapping[str, Any]:
        if given.get("neighbour_onset", "same") != "same":
            return {}
        notes.append(
            "Onsets that cause each other within one period cannot be simulated, so "
            "neighbour_onset is that of the period before."
        )
        return {"neighbour_onset": "previous"}

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_transition_sample(
            data, networks, self.options, self.notes, progress
        )
        self.networks, self.outcome = sample.networks, sample.outcome
        self.panel = sample.panel.take(sample.rows)
        self.notes.extend([Proviso(sample.lapse)] * bool(sample.lapse))

    @property
    def n(self) -> int:
        return int(self.sample.used.sum())

    @property
    def reliable(self) -> bool:
        return not (self.sample.lapse and self.sample.lapse.hides)

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fitted = fit_transitions(self.sample, chosen, self.options, self.notes, progress)
        estimates = fitted.estimates(self.options.level)
        impacts = cache(fitted.impacts)
        if self.sample.same_period and len(self.networks) > len(chosen):
            self.notes.append(
                "With onsets of the same period, each pair of neighbours counts twice, so AIC, BIC "
                "and the probabilities overstate the differences between networks. Count a "
                "neighbour's onset in the period before (neighbour_onset: previous)."
            )
        first = fitted.halves[0]
        share = first.terms[len(self.sample.covariates) + 1]
        return Candidate(
            self.name_of(chosen),
            chosen[0],
            estimates,
            fitted.log_likelihood,
            len(estimates),
            summary(impacts()[share, first.name], self.options.level),
            impacts,
            partial(_held_out_area, fitted, progress),
            fitted.values,
            partial(self._respond, fitted),
            partial(self._as_truth, fitted),
            lambda: sum(
                half.log_marginal_likelihood(fitted.seed, progress)[0] for half in fitted.halves
            ),
            mean_changes=cache(partial(fitted.impacts, True)),
            leading=(share, first.name),
        )

    def aic_without_network(self, progress: Progress) -> float:
        fitted = fit_transitions(self.sample, [], self.options, [], progress)
        return 2 * (sum(len(half.terms) for half in fitted.halves) - fitted.log_likelihood)

    def _as_truth(self, fitted: Transitions, strength: float | None) -> Truth:
        truth = with_share(fitted, strength)
        first = truth.halves[0]
        return Truth(
            float(first.fit.coefficients[first.terms.index(SHARE)]),
            truth.impacts(),
            partial(simulate_states, truth),
        )

    def check(self, scenario: Scenario) -> None:
        earlier = self._earlier_rows(scenario)
        if scenario.variable:
            scenario.term(self.sample.covariates)
        elif (self.sample.state[earlier] == scenario.state()).all():
            raise SpilloverError(
                f"Nothing would change: '{self.outcome_in_words()}' is already "
                f"{'true' if scenario.state() else 'false'} for "
                f"{self.sample.panel.name_rows(earlier)}. Make the opposite change, or choose "
                "another period.",
                "how",
            )

    def _earlier_rows(self, scenario: Scenario) -> np.ndarray:
        """The picked units' rows, among all rows, in the period before the scenario's."""
        sample, period = self.sample, self.panel.read_period(scenario.period)
        usable = (sample.panel.period == period - 1) & ~np.isnan(sample.state)
        reason = "its state in the period before is unknown"
        if scenario.variable:
            usable &= np.isin(np.arange(len(usable)), sample.rows)
            reason = "the model could not use its row in the period before"
        return np.flatnonzero(usable)[scenario.picked(sample.panel.take(usable), reason)]

    def _respond(self, fitted: Transitions, scenario: Scenario, progress: Progress) -> Response:
        sample, now = self.sample, self.panel.period == self.panel.read_period(scenario.period)
        panel, earlier = self.panel.take(now), self._earlier_rows(scenario)
        picked = np.isin(panel.unit, sample.panel.unit[earlier])
        baseline = _probabilities(fitted, now, sample.state, sample.onsets)

        def with_state(rows: np.ndarray, state: float) -> np.ndarray:
            """`rows` are of the period before."""
            states = sample.state.copy()
            onsets = None if sample.onsets is None else sample.onsets.copy()
            states[rows] = state
            if onsets is not None:
                was = (sample.before if scenario.variable else sample.state)[rows]
                # An observed onset stands only if the state that it went with does.
                kept = onsets[rows] & (sample.state[rows] == state)
                onsets[rows] = kept | (scenario.fresh & (was < state))
            return _probabilities(fitted, now, states, onsets)

        if scenario.variable is None:
            same = earlier[sample.state[earlier] == scenario.state()]
            if len(same):
                self.notes.append(
                    f"Already in that state, and so unchanged: {sample.panel.name_rows(same)}."
                )
            effects = with_state(earlier, scenario.state()) - baseline
            effects[:, picked] = np.nan
        else:
            term, then = scenario.term(sample.covariates), np.searchsorted(sample.rows, earlier)
            shift = np.zeros(len(now))
            for rows in (then, np.flatnonzero(now)[picked]):
                shift[rows] = scenario.change(sample.covariates[term][rows])
            effects = (
                _probabilities(fitted, now, sample.state, sample.onsets, {term: shift}) - baseline
            )
            for at in then:
                one, row = np.arange(len(now)) == at, sample.rows[[at]]
                moved = _probabilities(fitted, one, sample.state, sample.onsets, {term: shift})
                moved -= _probabilities(fitted, one, sample.state, sample.onsets)
                effects += (
                    moved * (1 - 2 * sample.before[row]) * (with_state(row, 1) - with_state(row, 0))
                )
        state = pd.array(sample.before[sample.rows[now]], dtype="Int64")
        return Response(panel, effects, picked, {"state_before": state})


def _probabilities(
    fitted: Transitions,
    rows: np.ndarray,
    state: np.ndarray,
    onsets: np.ndarray | None,
    shifts: Mapping[str, np.ndarray] | None = None,
) -> np.ndarray:
    """Draws by some modelled rows, had the neighbours been so and the covariates shifted so."""
    spatial = fitted.sample.spatial_terms(fitted.chosen, rows, state, onsets)
    found = np.zeros((DRAWS + 1, int(rows.sum())))
    for half, draws in zip(fitted.halves, fitted.draws):
        own, columns = half.rows[rows], half.columns[rows[half.rows]]
        for at, term in enumerate(half.terms):
            if term in spatial:
                columns[:, at] = spatial[term][own]
            elif shifts and term in shifts:
                columns[:, at] += shifts[term][rows & half.rows]
        found[:, own] = PROBIT.probability(draws @ columns.T)
    return found


def _held_out_area(fitted: Transitions, progress: Progress, held: np.ndarray) -> float:
    moved, margins = [], []
    for half in fitted.halves:
        out, prior = held[half.rows], PRIOR_SD if half.shrunk else REFIT_SD
        refit = posterior_mode(
            PROBIT,
            half.standard[~out],
            half.moved[~out],
            prior,
            progress,
            start=half.mode.coefficients,
            tolerance=1e-2,
        )
        moved.append(half.moved[out])
        margins.append(half.standard[out] @ refit.coefficients)
    return roc_area(np.concatenate(moved), np.concatenate(margins))
