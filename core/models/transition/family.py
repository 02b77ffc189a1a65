"""The transition model as a family of candidates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ...data.derived import Derived
from ...data.formulas import parse_terms
from ...data.panel import Panel
from ...errors import SpilloverError
from ...inference.binary import REFIT_SD, posterior_mode
from ...inference.binary_effects import held_out_index
from ...inference.changes import AT_MEANS
from ...inference.draws import summary
from ...inference.scores import roc_area
from ...networks.network import Network
from ...progress import Progress
from ...words import Proviso
from ..family import HIDDEN, Apart, Candidate, Family, Truth
from ..scenario import Scenario
from .fit import Transitions, fit_transitions
from .half import PRIOR_SD
from .model import transition_model
from .options import TransitionOptions
from .response import earlier_rows, respond
from .risk import TIME_TERMS
from .sample import COUNT, ONSET, SHARE, TransitionSample, read_transition_sample
from .simulation import simulate_states, with_share


class TransitionFamily(Family):
    FUNCTION = staticmethod(transition_model)
    OPTIONS = TransitionOptions
    # One separated candidate should not stop a comparison.
    DEFAULTS = {"separation": "shrink"}
    TERMS, SPILLOVERS = (SHARE, COUNT, ONSET), (SHARE, COUNT)
    WORDS = "transition model"
    STRENGTH = "change in the probability of a transition for one SD more of neighbours in state 1"
    SCORE = "AUC"
    VALIDATION = (
        "The score is for telling the held-out transitions from the rows that keep their state. "
        "Refits have no frailties."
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
        "States are drawn period by period from the fitted halves. Rows that the model does not "
        "explain stay as observed."
    )
    has_states = True
    options: TransitionOptions
    sample: TransitionSample

    @classmethod
    def for_simulation(cls, given: Mapping[str, Any], notes: list[str]) -> Mapping[str, Any]:
        changes = super().for_simulation(given, notes)
        if given.get("time_terms", "none") != "none" and not given.get("once"):
            notes.append("The model was simulated and fitted without the time at risk.")
            changes = {**changes, "time_terms": "none"}
        if given.get("neighbour_onset", "same") != "same":
            return changes
        notes.append(
            "Onsets that cause each other within one period cannot be simulated, so "
            "neighbour_onset is that of the period before."
        )
        return {**changes, "neighbour_onset": "previous"}

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_transition_sample(
            data, networks, self.options, self.notes, progress
        )
        self.networks, self.outcome, self.derived = sample.networks, sample.outcome, sample.derived
        self.panel, self.covariates = sample.panel.take(sample.rows), sample.covariates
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
        share = next(term for term in first.terms if term.partition(":")[0] == self.sample.standing)
        return Candidate(
            self.name_of(chosen),
            chosen[0],
            estimates,
            fitted.log_likelihood,
            fitted.parameter_count,
            summary(impacts()[share, first.name], self.options.level),
            impacts,
            partial(_held_out_area, fitted, self.options.fixed_effects, progress),
            fitted.values,
            partial(respond, fitted, self.notes),
            partial(self._as_truth, fitted),
            partial(fitted.finding, self.options),
            None if first.levelled else partial(_log_marginal_likelihood, fitted, progress),
            mean_changes=cache(partial(fitted.impacts, True)),
            leading=(share, first.name),
            counted_twice=self.sample.same_period,
        )

    @property
    def rows(self) -> Panel:
        return self.sample.panel

    def without_network(self, progress: Progress) -> Apart:
        fitted = fit_transitions(self.sample, [], self.options, [], progress)

        def simulate(rng: np.random.Generator, hidden: np.ndarray) -> TransitionSample:
            return simulate_states(fitted, rng, HIDDEN * self.sample.link.per_logit * hidden)

        return Apart(fitted.log_likelihood, fitted.parameter_count, simulate)

    def _as_truth(self, fitted: Transitions, strength: float | None) -> Truth:
        truth = with_share(fitted, strength)
        first = truth.halves[0]
        return Truth(
            float(first.fit.coefficients[first.terms.index(self.sample.standing)]),
            truth.impacts(),
            partial(simulate_states, truth),
        )

    def terms_of(self, covariate: str) -> Derived:
        own = TIME_TERMS[self.options.time_terms]
        if covariate not in own:
            return self.derived
        return Derived(self.panel, {own[0]: self.covariates[own[0]]}, parse_terms(own[1:]))

    def check(self, scenario: Scenario) -> None:
        earlier = earlier_rows(self.sample, scenario)
        if not scenario.variable and (self.sample.state[earlier] == scenario.state()).all():
            raise SpilloverError(
                f"Nothing would change: '{self.outcome_in_words()}' is already "
                f"{'true' if scenario.state() else 'false'} for "
                f"{self.sample.panel.name_rows(earlier)}. Make the opposite change, or choose "
                "another period.",
                "how",
            )


def _log_marginal_likelihood(fitted: Transitions, progress: Progress) -> float:
    return sum(half.log_marginal_likelihood(fitted.seed, progress)[0] for half in fitted.halves)


def _held_out_area(fitted: Transitions, kind: str, progress: Progress, held: np.ndarray) -> float:
    moved, margins = [], []
    for half in fitted.halves:
        out, prior = held[half.rows], PRIOR_SD if half.shrunk else REFIT_SD
        moved.append(half.moved[out])
        if half.levelled:
            panel, x = (
                fitted.sample.panel.take(fitted.sample.rows[half.rows]),
                half.columns[:, 1:-1],
            )
            margins.append(
                held_out_index(half.link, x, 1.0 * half.moved, panel, kind, out, progress)
            )
            continue
        refit = posterior_mode(
            half.link,
            half.standard[~out],
            half.moved[~out],
            prior,
            progress,
            start=half.mode.coefficients,
            tolerance=1e-2,
        )
        margins.append(half.standard[out] @ refit.coefficients)
    return roc_area(np.concatenate(moved), np.concatenate(margins))
