"""The autologistic model as a family of candidates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import expit

from ...data.term import INTERCEPT, LEVELS, by_name
from ...data.variables import event_name
from ...inference.basis import well_conditioned
from ...inference.binary import held_out_index, pooled_held_out_index, require_both_outcomes
from ...inference.changes import AT_MEANS
from ...inference.draws import summary
from ...inference.families import LOGIT
from ...inference.fixed_effects import keys_of
from ...inference.scores import roc_area
from ...networks.network import Network
from ...progress import Progress, portion
from ..family import HIDDEN, Apart, Candidate, Family, Truth
from ..scenario import Scenario
from .fit import AutologisticFit, fit_events
from .model import autologistic
from .options import AutologisticOptions
from .paths import Simulator
from .response import respond
from .sample import EventSample, read_event_sample
from .sections import sections_within
from .summary import doubts_about


class AutologisticFamily(Family):
    FUNCTION = staticmethod(autologistic)
    OPTIONS = AutologisticOptions
    DEFAULTS = {"correct_bias": True}
    WORDS = "autologistic model"
    STRENGTH = "change in the probability of an event for one SD more of the neighbours' events"
    SCORE = "AUC"
    VALIDATION = (
        "Refits are by pseudo-likelihood, with all neighbours' outcomes as observed, and without "
        "frailties."
    )
    IMPACTS = AT_MEANS
    EFFECT = "the probability of an event"
    EFFECT_IS_PROBABILITY = True
    RESPONSE = (
        "Histories are simulated from the period of the change, each beside a twin with the same "
        "random numbers in which the change is made. The effect is their mean difference. Some "
        "noise of simulation stays in the intervals, and widens those of distant units."
    )
    SIMULATION = (
        "Events are drawn period by period by Gibbs sampling. Rows that the model does not explain "
        "stay as observed."
    )
    has_states = True
    options: AutologisticOptions
    sample: EventSample

    @classmethod
    def for_simulation(cls, given: Mapping[str, Any], notes: list[str]) -> Mapping[str, Any]:
        precision = max(given.get("precision", 0), 0.05)
        return {**super().for_simulation(given, notes), "precision": precision}

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_event_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.outcome = sample.networks, sample.study.outcome.name
        self.panel, self.derived = sample.explained, sample.study.derived
        self.covariates = by_name(sample.covariates)

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fit = fit_events(self.sample, chosen, self.options, progress)
        self.notes.extend(fit.error_notes)
        draws = fit.draws(np.random.default_rng(self.options.seed))
        impacts, leading = fit.impacts(draws), (fit.design.terms[-1].key, "direct")
        if fit.is_pseudo and len(self.networks) > len(chosen):
            self.notes.append(
                "Pseudo-likelihood counts each pair of neighbours twice, so its AIC, BIC and "
                "probabilities overstate the differences between networks."
            )
        return self.candidate(
            chosen,
            fit,
            strength=summary(impacts[leading], self.options.level),
            impacts=lambda: impacts,
            score=partial(_held_out_area, fit, progress),
            respond=partial(respond, fit, self.notes),
            as_truth=partial(self._as_truth, fit, progress),
            doubts=doubts_about(fit, self.notes),
            mean_changes=cache(partial(fit.impacts, draws, averaged=True)),
            leading=leading,
            counted_twice=fit.is_pseudo,
        )

    def without_network(self, progress: Progress) -> Apart:
        fit = fit_events(self.sample, [], self.options, progress)
        return Apart(fit.log_likelihood, fit.parameter_count, partial(_with_hidden, fit))

    def outcome_in_brief(self) -> str:
        return event_name(self.sample.study.outcome, self.options.event_value)

    def check(self, scenario: Scenario) -> None:
        scenario.opening(self.sample.explained)
        if not scenario.variable:
            scenario.state()

    def _as_truth(
        self, fitted: AutologisticFit, progress: Progress, strength: float | None
    ) -> Truth:
        """The intercept keeps the mean log-odds where they were."""
        values, sections = fitted.draws(np.random.default_rng(0), 0), sections_within(fitted)
        change = 0 if strength is None else strength - values[0, -1]
        values[0, [0, -1]] += -change * fitted.design.centre[-1], change

        def simulate(rng: np.random.Generator) -> EventSample:
            outcome = self.sample.outcome.copy()
            paths = Simulator(fitted, sections, rng, portion(progress, 0, 0)).run(values)
            outcome[self.sample.modelled] = np.concatenate([drawn.outcome[:, 0] for drawn in paths])
            require_both_outcomes(outcome[self.sample.modelled], self.outcome)
            return self.sample.with_outcome(outcome)

        return Truth(float(values[0, -1]), fitted.impacts(values), simulate)


def _with_hidden(
    fitted: AutologisticFit, rng: np.random.Generator, hidden: np.ndarray
) -> EventSample:
    sample, outcome = fitted.sample, fitted.sample.outcome.copy()
    rows, slopes = np.flatnonzero(sample.modelled), fitted.draws(rng, 0)[0]
    memory = [slopes[fitted.design.terms.index(term)] for term in sample.history]
    earlier = [sample.panel.earlier(back)[rows] for back in range(1, len(memory) + 1)]
    index = fitted.index() + HIDDEN * hidden[rows]
    for own in sample.panel.take(rows).by_period().values():
        changes = (outcome[at[own]] - sample.outcome[at[own]] for at in earlier)
        from_past = sum(b * change for b, change in zip(memory, changes))
        outcome[rows[own]] = rng.random(own.stop - own.start) < expit(index[own] + from_past)
    require_both_outcomes(outcome[rows], sample.study.outcome.name)
    return sample.with_outcome(outcome)


def _held_out_area(fit: AutologisticFit, progress: Progress, held: np.ndarray) -> float:
    x, y = fit.design.matrix, fit.sample.outcome[fit.sample.modelled]
    if fit.logit.levels is not None:
        slopes = [term not in (INTERCEPT, LEVELS) for term in fit.design.terms]
        keys = keys_of(fit.sample.explained, fit.options.fixed_effects)
        return roc_area(y[held], held_out_index(LOGIT, x[:, slopes], y, keys, held, progress))
    basis = well_conditioned(x)
    pseudo = np.linalg.solve(fit.design.to_original(), fit.logit.estimates.coefficients)
    start = basis.coefficients_for(pseudo)
    return roc_area(y[held], pooled_held_out_index(LOGIT, basis.matrix, y, held, start, progress))
