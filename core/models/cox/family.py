"""The Cox model as a family of candidates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ...data.term import by_name
from ...errors import SpilloverError
from ...inference.basis import well_conditioned
from ...inference.draws import Impacts, summary
from ...inference.frailty.mode import find_mode
from ...networks.network import Network
from ...progress import Progress
from ..family import Apart, Candidate, Family
from ..scenario import Scenario
from .fit import CoxFit, problem_of
from .likelihood import PartialLikelihood, RiskSets
from .model import cox_model
from .options import CoxOptions
from .response import ScenarioGrid, respond
from .sample import CoxSample, read_cox_sample


def _not_simulated(*_: object) -> NoReturn:
    raise SpilloverError(
        "The Cox model says nothing of the hazard between the observed events, so it cannot make "
        "new data. Use the transition model, with an event that happens once.",
        "model",
    )


class CoxFamily(Family):
    FUNCTION = staticmethod(cox_model)
    OPTIONS = CoxOptions
    WORDS = "Cox model"
    STRENGTH = "log hazard ratio for one SD more of the neighbours' earlier events"
    SCORE = "log partial likelihood"
    VALIDATION = (
        "The score is what the held-out rows add to the partial likelihood of a refit without "
        "them, beyond what they add without any term. Refits have no frailties."
    )
    IMPACTS = "Averaged log hazard ratios, for one SD more"
    BY_PERIOD = False
    EFFECT = "the probability of having had the event"
    EFFECT_IS_PROBABILITY = True
    RESPONSE = (
        "Histories are simulated from the time of the change to the end of observation, from the "
        "fitted baseline, each beside a twin in which the change is made. An event reaches the "
        "neighbours in the next step. Some noise of simulation stays in the intervals."
    )
    options: CoxOptions
    sample: CoxSample

    @classmethod
    def for_simulation(cls, given: Mapping[str, Any], notes: list[str]) -> Mapping[str, Any]:
        _not_simulated()

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_cox_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.outcome = sample.networks, sample.outcome
        self.panel, self.derived = sample.panel, sample.study.derived
        self.covariates = by_name(sample.covariates)
        sample.require_calendar()

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fit = CoxFit(self.sample, chosen, self.options, progress)
        self.notes.extend(note for note in fit.cluster_notes() if note not in self.notes)
        impacts = _impacts(fit)
        leading = next(iter(fit.episodes.columns))
        return self.candidate(
            chosen,
            fit,
            strength=summary(impacts[leading.key, "direct"], self.options.level),
            impacts=lambda: impacts,
            score=partial(_held_out_gain, fit, progress),
            respond=partial(respond, fit, self.notes),
            as_truth=_not_simulated,
        )

    def without_network(self, progress: Progress) -> Apart:
        fit = CoxFit(self.sample, [], self.options, progress)
        return Apart(fit.log_likelihood, fit.parameter_count, _not_simulated)

    def require_followed(self, scenario: Scenario) -> None:
        super().require_followed(scenario)
        change = scenario.covariate
        if change and change.field in self.derived.through_neighbours(self.covariates):
            raise SpilloverError(
                f"'{change.field}' reaches the neighbours through typed terms, which in the Cox "
                "model stop where a unit's rows do, so a change in it cannot be followed. Use the "
                "transition model.",
                "variable",
            )

    def check(self, scenario: Scenario) -> None:
        ScenarioGrid(self.sample, self.options.shown, scenario)


def _impacts(fit: CoxFit) -> Impacts:
    """Draws of the log hazard ratio for one SD more of each term that can change alone.

    Rows are cut in other places on each network, so the SD is that within the events' risk sets.
    """
    sd = np.sqrt(fit.null.information().diagonal() / len(fit.null.denominator))
    draws = fit.standardised.draws(np.random.default_rng(fit.options.seed)) * sd
    changes = {term.key: column for term, column in zip(fit.terms, draws.T)}
    return {(key, "direct"): changes[key] for key in fit.sample.study.derived.apart(changes)}


def _held_out_gain(fit: CoxFit, progress: Progress, held: np.ndarray) -> float:
    """The cross-validated l(b) - l_kept(b), less the same at b = 0.

    l is the log partial likelihood of all rows, and b maximises l_kept, that of those not held.
    """
    basis = well_conditioned(fit.likelihood.x)
    x, spans = basis.matrix, fit.episodes.spans
    kept = ~held[fit.episodes.row]
    if not spans.event[kept].any():
        return np.nan
    sets = RiskSets(spans.take(kept), fit.options.ties == "efron")
    start = basis.coefficients_for(fit.standardised.coefficients), np.empty(0)
    try:
        refit = find_mode(problem_of(sets, x[kept], fit.terms), start, 1, progress, 1e-3)
    except SpilloverError:
        return np.nan
    whole = PartialLikelihood(fit.likelihood.sets, x[:, :0], x @ refit.coefficients)
    kept_null = PartialLikelihood(sets, x[kept, :0], np.zeros(kept.sum()))
    at_zero = fit.null.log_likelihood - kept_null.log_likelihood
    return whole.log_likelihood - refit.derivatives.value - at_zero
