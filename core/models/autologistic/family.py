"""The autologistic model as a family of candidates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import expit

from ...data.panel import Panel
from ...inference.basis import well_conditioned
from ...inference.binary import REFIT_SD, posterior_mode, require_both_outcomes
from ...inference.binary_effects import EFFECTS, held_out_index
from ...inference.changes import AT_MEANS
from ...inference.draws import summary
from ...inference.links import LOGIT
from ...inference.scores import roc_area
from ...networks.network import Network
from ...progress import Progress, portion
from ..family import HIDDEN, Apart, Candidate, Family, Truth
from ..scenario import Scenario
from .fit import Fitted, fit_events
from .model import autologistic
from .options import AutologisticOptions
from .paths import Simulator
from .response import opening, respond
from .sample import PREVIOUS, SAME, EventSample, read_event_sample
from .scenes import scenes_within
from .summary import doubts_about


class AutologisticFamily(Family):
    FUNCTION = staticmethod(autologistic)
    OPTIONS = AutologisticOptions
    TERMS = SPILLOVERS = (SAME, PREVIOUS)
    WORDS = "autologistic model"
    STRENGTH = "change in the probability of an event for one SD more of the neighbours' events"
    SCORE = "AUC"
    VALIDATION = (
        "Refits are by pseudo-likelihood, with all neighbours' outcomes as observed, and without "
        "frailties."
    )
    IMPACTS = AT_MEANS
    EFFECT = "the probability of an event"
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
        return {
            **super().for_simulation(given, notes),
            "precision": max(given.get("precision", 0), 0.05),
        }

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_event_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.outcome = sample.networks, sample.study.outcome.name
        self.panel, self.derived = sample.explained, sample.study.derived
        self.covariates = sample.covariates

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fitted, level = fit_events(self.sample, chosen, self.options, progress), self.options.level
        draws = fitted.draws(np.random.default_rng(self.options.seed))
        impacts = fitted.impacts(draws)
        if fitted.simultaneous and not fitted.simulated:
            self.notes.append(
                "Pseudo-likelihood counts each pair of neighbours twice, so its AIC, BIC and "
                "probabilities overstate the differences between networks."
            )
        return Candidate(
            self.name_of(chosen),
            chosen[0],
            fitted.estimates(fitted.best, level),
            fitted.best.log_likelihood,
            fitted.parameter_count,
            summary(impacts[fitted.design.terms[-1], "direct"], level),
            lambda: impacts,
            partial(_held_out_area, fitted, self.options.fixed_effects, progress),
            fitted.values,
            partial(respond, fitted, self.options.seed, self.notes),
            partial(self._as_truth, fitted, progress),
            partial(fitted.finding, self.options),
            doubts=doubts_about(fitted, self.options.precision, self.notes),
            mean_changes=cache(partial(fitted.impacts, draws, True)),
            leading=(fitted.design.terms[-1], "direct"),
            counted_twice=fitted.simultaneous and not fitted.simulated,
        )

    @property
    def rows(self) -> Panel:
        return self.sample.panel

    def without_network(self, progress: Progress) -> Apart:
        fitted = fit_events(self.sample, [], self.options, progress)
        return Apart(
            fitted.best.log_likelihood, fitted.parameter_count, partial(_with_hidden, fitted)
        )

    def check(self, scenario: Scenario) -> None:
        opening(self.sample, scenario)
        if not scenario.variable:
            scenario.state()

    def _as_truth(self, fitted: Fitted, progress: Progress, strength: float | None) -> Truth:
        """The intercept keeps the mean log-odds where they were."""
        values, scenes = fitted.draws(np.random.default_rng(0), 0), scenes_within(fitted)
        change = 0 if strength is None else strength - values[0, -1]
        values[0, [0, -1]] += -change * fitted.design.centre[-1], change

        def simulate(rng: np.random.Generator) -> EventSample:
            outcome = self.sample.outcome.copy()
            paths = Simulator(fitted, scenes, rng, portion(progress, 0, 0)).run(values)
            outcome[self.sample.modelled] = np.concatenate([drawn.outcome[:, 0] for drawn in paths])
            require_both_outcomes(outcome[self.sample.modelled], self.outcome)
            return self.sample.with_outcome(outcome)

        return Truth(float(values[0, -1]), fitted.impacts(values), simulate)


def _with_hidden(fitted: Fitted, rng: np.random.Generator, hidden: np.ndarray) -> EventSample:
    sample, outcome = fitted.sample, fitted.sample.outcome.copy()
    rows, slopes = np.flatnonzero(sample.modelled), fitted.draws(rng, 0)[0]
    memory = [slopes[fitted.design.terms.index(term)] for term in sample.history]
    earlier = [sample.panel.earlier(back)[rows] for back in range(1, len(memory) + 1)]
    index = fitted.design.matrix @ fitted.best.coefficients + HIDDEN * hidden[rows]
    for own in sample.panel.take(rows).by_period().values():
        moved = sum(
            b * (outcome[at[own]] - sample.outcome[at[own]]) for b, at in zip(memory, earlier)
        )
        outcome[rows[own]] = rng.random(own.stop - own.start) < expit(index[own] + moved)
    require_both_outcomes(outcome[rows], sample.study.outcome.name)
    return sample.with_outcome(outcome)


def _held_out_area(fitted: Fitted, kind: str, progress: Progress, held: np.ndarray) -> float:
    x, y = fitted.design.matrix, fitted.sample.outcome[fitted.sample.modelled]
    if fitted.effects or fitted.frailties:
        own = [at for at, term in enumerate(fitted.design.terms) if at and term != EFFECTS]
        panel = fitted.sample.explained
        return roc_area(y[held], held_out_index(LOGIT, x[:, own], y, panel, kind, held, progress))
    basis = well_conditioned(x)
    refit = posterior_mode(
        LOGIT,
        basis.matrix[~held],
        y[~held],
        REFIT_SD,
        progress,
        start=basis.coefficients_for(fitted.pseudo.coefficients),
        tolerance=1e-2,
    )
    return roc_area(y[held], basis.matrix[held] @ refit.coefficients)
