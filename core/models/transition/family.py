"""The transition model as a family of candidates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...data.derived import Derived
from ...data.formulas import parse_terms
from ...data.lasting import first_events
from ...data.term import Term, by_name
from ...errors import SpilloverError
from ...inference.binary import held_out_index
from ...inference.changes import AT_MEANS
from ...inference.draws import summary
from ...inference.fixed_effects import keys_of
from ...inference.glm import WEAK_PRIOR_SD
from ...inference.refits import refitted
from ...inference.scores import roc_area
from ...networks.network import Network
from ...progress import Progress, portion
from ...report.result import Result
from ...words import state_in_words
from ..family import HIDDEN, Apart, Candidate, Family, Truth
from ..results import STATE_IN_TERMS
from ..scenario import Scenario
from .effects import effect_sizes
from .fit import TransitionFit, fit_transitions
from .half import Half
from .model import transition_model
from .options import HALVES, TransitionOptions
from .posterior import PRIOR_SD
from .response import earlier_rows, respond
from .risk import TIME_TERMS
from .sample import TransitionSample, lapse_proviso, read_transition_sample
from .states import require_states


class TransitionFamily(Family):
    FUNCTION = staticmethod(transition_model)
    OPTIONS = TransitionOptions
    # One separated candidate should not stop a comparison.
    DEFAULTS = {"separation": "shrink", "correct_bias": True}
    WORDS = "transition model"
    STRENGTH = (
        "change in the probability of a transition for one SD more of neighbours in the state"
    )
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
    FOLLOWS_OUTCOME = True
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
        if given.get("halves", "both") != "both" and not given.get("once"):
            notes.append("New states need onsets and exits, so both halves were fitted.")
            changes = {**changes, "halves": "both"}
        if given.get("neighbour_onset", "same") != "same":
            return changes
        notes.append(
            "Onsets that cause each other within one period cannot be simulated, so "
            "neighbour_onset is that of the period before."
        )
        return {**changes, "neighbour_onset": "previous"}

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        if self.options.neighbour_term == "none":
            raise SpilloverError("This needs the neighbours' term.", "neighbour_term")
        sample = read_transition_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.outcome, self.derived = sample.networks, sample.outcome, sample.derived
        self.panel, self.covariates = sample.panel.take(sample.rows), by_name(sample.covariates)
        self.sample = sample
        if sample.lapse:
            self.notes.append(lapse_proviso(sample.lapse))
            self.reliable = not sample.lapse.hides

    @property
    def n(self) -> int:
        return int(self.sample.used.sum())

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fit = fit_transitions(self.sample, chosen, self.options, self.notes, progress)
        impacts, leading = cache(fit.impacts), (_standing_term(fit).key, fit.halves[0].name)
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
            score=lambda held: _held_out_areas(fit, held[None], progress)[0],
            scores=partial(_held_out_areas, fit),
            respond=partial(respond, fit, self.notes),
            as_truth=partial(_as_truth, fit),
            log_marginal_likelihood=marginal if fit.halves[0].posterior else None,
            doubts=fit.doubts,
            mean_changes=cache(partial(fit.impacts, averaged=True)),
            leading=leading,
            sizes=partial(effect_sizes, fit),
            counted_twice=self.sample.same_period,
        )

    def without_network(self, progress: Progress) -> Apart:
        fitted = fit_transitions(self.sample, [], self.options, [], progress)

        def simulate(rng: np.random.Generator, hidden: np.ndarray) -> TransitionSample:
            return _simulate(fitted, rng, HIDDEN * self.sample.family.per_logit * hidden)

        return Apart(fitted.log_likelihood, fitted.parameter_count, simulate)

    def terms_of(self, covariate: str) -> Derived:
        powers = [term.name for term in TIME_TERMS[self.options.time_terms]]
        if covariate not in powers:
            return self.derived
        return Derived(self.panel, {powers[0]: self.covariates[powers[0]]}, parse_terms(powers[1:]))

    @classmethod
    def follows_outcome(cls, fit: Result) -> bool:
        return STATE_IN_TERMS in fit.labels

    def require_followed(self, scenario: Scenario) -> None:
        require_states(self.derived)

    def outcome_in_brief(self) -> str:
        return self.sample.event

    def check(self, scenario: Scenario) -> None:
        earlier = earlier_rows(self.sample, scenario)
        if not scenario.variable and (self.sample.state[earlier] == scenario.state()).all():
            state = state_in_words(self.outcome, self.options.event_value)
            raise SpilloverError(
                f"Nothing would change: '{state}' is already "
                f"{'true' if scenario.state() else 'false'} for "
                f"{self.sample.panel.name_rows(earlier)}. Make the opposite change, or choose "
                "another period.",
                "how",
            )


def _standing_term(fit: TransitionFit) -> Term:
    """The share or count of neighbours in state 1, on the fit's first network."""
    return next(iter(fit.sample.spatial_terms(fit.chosen)))


def _as_truth(fit: TransitionFit, strength: float | None) -> Truth:
    """With this coefficient of neighbours in state 1 for onsets, and minus it for exits.

    The intercepts keep each half's mean index where it was.
    """
    term, halves = _standing_term(fit), []
    for half in fit.halves:
        if strength is not None:
            at, coefficients = half.terms.index(term), half.fit.estimates.coefficients.copy()
            change = (strength if half.name == "onset" else -strength) - coefficients[at]
            coefficients[at] += change
            coefficients[0] -= change * half.columns[:, at].mean()
            estimates = replace(half.fit.estimates, coefficients=coefficients)
            half = replace(half, fit=replace(half.fit, estimates=estimates))
        halves.append(half)
    truth = replace(fit, halves=halves)
    return Truth(halves[0].fit.estimates[term], truth.impacts(), partial(_simulate, truth))


def _simulate(
    fitted: TransitionFit, rng: np.random.Generator, hidden: np.ndarray | None = None
) -> TransitionSample:
    """The sample with new states. `hidden` is a cause of state 1, in each row of the panel.

    A neighbour's onset must be that of the period before, or there is no order to draw in.
    """
    sample = fitted.sample
    state, earlier = sample.state.copy(), sample.panel.earlier(1)
    before, onsets = sample.before, sample.onsets
    for own in sample.panel.take(sample.rows).by_period().values():
        rows = sample.rows[own]
        terms = {t: v[own] for t, v in sample.covariates.items()}
        terms.update(sample.neighbour_columns(fitted.chosen, own, state, onsets))
        moves, noise = np.zeros(len(rows), bool), ndtr(rng.standard_normal(len(rows)))
        for half in fitted.halves:
            intercept, *slopes = half.fit.estimates.coefficients
            index = intercept + sum(b * terms[t] for b, t in zip(slopes, half.terms[1:]))
            if hidden is not None:
                index = index + hidden[rows] * (1 if half.name == "onset" else -1)
            moves |= (before[rows] == HALVES.index(half.name)) & (noise < sample.family.mean(index))
        state[rows] = before[rows] != moves
        if sample.once:
            state[sample.panel.period > first_events(sample.panel, state)[sample.panel.series]] = 1
        before = np.append(state, np.nan)[earlier]
        onsets = None if onsets is None else (before == 0) & (state == 1)
    return replace(sample, state=state, before=before, onsets=onsets)


def _log_marginal_likelihood(fit: TransitionFit, progress: Progress) -> float:
    posteriors = [half.posterior for half in fit.halves if half.posterior]
    return sum(one.log_marginal_likelihood(fit.options.seed, progress)[0] for one in posteriors)


def _held_out(
    fit: TransitionFit, half: Half, held: np.ndarray, progress: Progress
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each mask of the half's rows: whether they moved, and their index in a fit to others."""
    family, y, posterior = fit.sample.family, half.moved.astype(float), half.posterior
    rows = [one.nonzero()[0] for one in held]
    moved = [half.moved.take(own) for own in rows]
    if posterior is None:
        keys, x = keys_of(half.panel, fit.options.fixed_effects), half.columns[:, 1:-1]
        return moved, [held_out_index(family, x, y, keys, one, progress) for one in held]
    prior_sd = PRIOR_SD if half.shrunk else WEAK_PRIOR_SD
    modes = refitted(family, posterior.x, y, ~held, posterior.mode, prior_sd, progress)
    x = np.ascontiguousarray(posterior.x)
    return moved, [x.take(own, axis=0) @ mode for own, mode in zip(rows, modes)]


def _held_out_areas(fit: TransitionFit, held: np.ndarray, progress: Progress) -> np.ndarray:
    """The AUC for each mask of the modelled rows."""
    quiet = portion(progress, 0, 0)
    halves = (_held_out(fit, half, held.compress(half.rows, axis=1), quiet) for half in fit.halves)
    moved, index = zip(*halves)
    splits = zip(map(np.concatenate, zip(*moved)), map(np.concatenate, zip(*index)))
    return np.array([roc_area(outcome, prediction) for outcome, prediction in splits])
