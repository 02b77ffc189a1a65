"""The transition model as a family of candidates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ...data.derived import Derived
from ...data.formulas import parse_terms
from ...data.term import by_name
from ...errors import SpilloverError
from ...inference.binary import held_out_index, pooled_held_out_index
from ...inference.changes import AT_MEANS
from ...inference.draws import summary
from ...inference.fixed_effects import keys_of
from ...inference.glm import WEAK_PRIOR_SD
from ...inference.scores import roc_area
from ...networks.network import Network
from ...progress import Progress
from ...words import Proviso
from ..family import HIDDEN, Apart, Candidate, Family, Truth
from ..scenario import Scenario
from .fit import TransitionFit, fit_transitions
from .half import Half
from .model import transition_model
from .options import TransitionOptions
from .posterior import PRIOR_SD
from .response import earlier_rows, respond
from .risk import TIME_TERMS
from .sample import TransitionSample, read_transition_sample
from .simulation import simulate_states, standing_term, with_share


class TransitionFamily(Family):
    FUNCTION = staticmethod(transition_model)
    OPTIONS = TransitionOptions
    # One separated candidate should not stop a comparison.
    DEFAULTS = {"separation": "shrink", "correct_bias": True}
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
    EFFECT_IS_PROBABILITY = True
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
        sample = read_transition_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.outcome, self.derived = sample.networks, sample.outcome, sample.derived
        self.panel, self.covariates = sample.panel.take(sample.rows), by_name(sample.covariates)
        self.sample = sample
        if sample.lapse:
            self.notes.append(Proviso(sample.lapse))
            self.reliable = not sample.lapse.hides

    @property
    def n(self) -> int:
        return int(self.sample.used.sum())

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fit = fit_transitions(self.sample, chosen, self.options, self.notes, progress)
        impacts, leading = cache(fit.impacts), (standing_term(fit).key, fit.halves[0].name)
        if self.sample.same_period and len(self.networks) > len(chosen):
            self.notes.append(
                "With onsets of the same period, each pair of neighbours counts twice, so AIC, BIC "
                "and the probabilities overstate the differences between networks. Count a "
                "neighbour's onset in the period before (neighbour_onset: previous)."
            )
        marginal = partial(_log_marginal_likelihood, fit, progress)
        return self.candidate(
            chosen,
            fit,
            strength=summary(impacts()[leading], self.options.level),
            impacts=impacts,
            score=partial(_held_out_area, fit, progress),
            respond=partial(respond, fit, self.notes),
            as_truth=partial(_as_truth, fit),
            log_marginal_likelihood=marginal if fit.halves[0].posterior else None,
            doubts=fit.doubts,
            mean_changes=cache(partial(fit.impacts, averaged=True)),
            leading=leading,
            counted_twice=self.sample.same_period,
        )

    def without_network(self, progress: Progress) -> Apart:
        fitted = fit_transitions(self.sample, [], self.options, [], progress)

        def simulate(rng: np.random.Generator, hidden: np.ndarray) -> TransitionSample:
            return simulate_states(fitted, rng, HIDDEN * self.sample.family.per_logit * hidden)

        return Apart(fitted.log_likelihood, fitted.parameter_count, simulate)

    def terms_of(self, covariate: str) -> Derived:
        powers = [term.name for term in TIME_TERMS[self.options.time_terms]]
        if covariate not in powers:
            return self.derived
        return Derived(self.panel, {powers[0]: self.covariates[powers[0]]}, parse_terms(powers[1:]))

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


def _as_truth(fit: TransitionFit, strength: float | None) -> Truth:
    truth = with_share(fit, strength)
    coefficient = truth.halves[0].fit.estimates[standing_term(fit)]
    return Truth(coefficient, truth.impacts(), partial(simulate_states, truth))


def _log_marginal_likelihood(fit: TransitionFit, progress: Progress) -> float:
    posteriors = [half.posterior for half in fit.halves if half.posterior]
    return sum(one.log_marginal_likelihood(fit.options.seed, progress)[0] for one in posteriors)


def _held_out_index(
    fit: TransitionFit, half: Half, held: np.ndarray, progress: Progress
) -> np.ndarray:
    family, y, posterior = fit.sample.family, half.moved.astype(float), half.posterior
    if posterior is None:
        keys = keys_of(half.panel, fit.options.fixed_effects)
        return held_out_index(family, half.columns[:, 1:-1], y, keys, held, progress)
    prior_sd = PRIOR_SD if half.shrunk else WEAK_PRIOR_SD
    return pooled_held_out_index(family, posterior.x, y, held, posterior.mode, progress, prior_sd)


def _held_out_area(fit: TransitionFit, progress: Progress, held: np.ndarray) -> float:
    moved = [half.moved[held[half.rows]] for half in fit.halves]
    index = [_held_out_index(fit, half, held[half.rows], progress) for half in fit.halves]
    return roc_area(np.concatenate(moved), np.concatenate(index))
