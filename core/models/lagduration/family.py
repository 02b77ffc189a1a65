"""The censored lag model of durations as a family of candidates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import SpilloverError
from ...inference.scores import concordance
from ...inference.spatial.determinant import LogDeterminant
from ...inference.spatial.impacts import impact_draws, with_rho
from ...inference.spatial.reporting import RHO, uneven_rows
from ...networks.network import Network
from ...progress import Progress
from ..family import HIDDEN, Apart, Candidate, Family, Truth
from ..scenario import Scenario
from .censored import CensoredLikelihood
from .fit import DurationFit, fit_non_spatial
from .model import lag_duration
from .options import LagDurationOptions
from .response import picked_units, respond
from .sample import DurationSample, read_durations
from .summary import TIME_UNIT, doubts_about, finding_of, values_by_unit


class DurationFamily(Family):
    FUNCTION = staticmethod(lag_duration)
    OPTIONS = LagDurationOptions
    COEFFICIENT = "Rho"
    WORDS = "censored lag model of durations"
    STRENGTH = "rho"
    SCORE = "concordance"
    VALIDATION = (
        "The held-out durations are hidden, the estimates take two steps of refitting, and the "
        "score is the share of held-out pairs that are put in the right order, the AUC of censored "
        "data."
    )
    IMPACTS = "Averaged impacts on the log duration"
    BY_PERIOD = False
    EFFECT = "the probability of having had the event"
    EFFECT_IS_PROBABILITY = True
    RESPONSE = (
        "The effect is on the model's own distribution of each unit's duration, with all feedback "
        "between neighbours, and does not use the durations that were observed. A duration that is "
        "changed is held at its new value."
    )
    SIMULATION = (
        "Durations are drawn from the fitted equation with new normal errors. A unit that was "
        "censored is censored at the same time, and if any was, the others are censored at the "
        "longest time observed."
    )
    options: LagDurationOptions
    sample: DurationSample

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_durations(data, networks, self.options, self.notes, progress)
        self.networks, self.panel, self.derived = sample.networks, sample.panel, sample.derived
        self.covariates = sample.covariates
        self.outcome = str(self.options.duration or self.options.end)

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        if len(chosen) > 1:
            raise SpilloverError("The duration model takes one network at a time.", "together")
        model = DurationFit(self.sample, chosen[0], self.options, progress)
        self.notes.extend(uneven_rows(model.fit, TIME_UNIT))
        return Candidate(
            name=self.name_of(chosen),
            estimates=model.estimates,
            log_likelihood=model.fit.log_likelihood,
            parameter_count=len(model.fit.theta),
            strength=model.estimates.interval(RHO)[:3],
            impacts=model.impacts,
            score=partial(self._concordance, model, progress),
            values=partial(values_by_unit, model, progress),
            respond=partial(respond, model),
            as_truth=partial(self._as_truth, model),
            finding=lambda _: finding_of(model.estimates),
            doubts=doubts_about(model, self.notes),
        )

    def without_network(self, progress: Progress) -> Apart:
        theta, _, log_likelihood = fit_non_spatial(self.sample, progress)
        mean, sigma = self.sample.design.matrix @ theta[:-1], np.exp(theta[-1])

        def simulate(rng: np.random.Generator, hidden: np.ndarray) -> DurationSample:
            return self._censored(mean + sigma * (HIDDEN * hidden + rng.standard_normal(len(mean))))

        return Apart(log_likelihood, len(theta), simulate)

    def _censored(self, logs: np.ndarray) -> DurationSample:
        sample, time = self.sample, np.exp(logs)
        longest = sample.time.max() if sample.censored.any() else np.inf
        ends = np.where(sample.censored, sample.time, longest)
        if (time <= ends).sum() < len(sample.design.terms) + 2:
            raise SpilloverError("Too few units had the event.")
        return replace(sample, time=np.minimum(time, ends), censored=time > ends)

    def check(self, scenario: Scenario) -> None:
        picked_units(self.sample, scenario)

    def _as_truth(self, model: DurationFit, rho: float | None) -> Truth:
        """The intercept keeps the mean log duration where it was."""
        sample, fit = self.sample, with_rho(model.fit, rho)
        predictor, n = sample.design.matrix @ fit.beta, len(sample.time)
        gap = model.fit.inverse.solve(predictor).mean() - fit.inverse.solve(predictor).mean()
        predictor += gap / fit.inverse.solve(np.ones(n)).mean()

        def simulate(rng: np.random.Generator) -> DurationSample:
            return self._censored(fit.inverse.solve(predictor + fit.sigma * rng.standard_normal(n)))

        impacts = impact_draws(fit, fit.rho[None], sample.by_field(fit.beta[None]))
        return Truth(float(fit.rho[0]), impacts, simulate)

    def _concordance(self, model: DurationFit, progress: Progress, held: np.ndarray) -> float:
        sample, fit = self.sample, model.fit
        if np.isnan(concordance(sample.time[held], ~sample.censored[held], sample.time[held])):
            return np.nan
        hidden, floor = sample.censored | held, np.where(held, -np.inf, np.log(sample.time))
        determinant = fit.determinant or LogDeterminant(fit.inverse.filter)
        x = sample.design.matrix
        refit = CensoredLikelihood(determinant, floor, x, hidden, self.options.seed)
        expected = refit.refit_and_predict(fit.theta, progress)[held[hidden]]
        return concordance(sample.time[held], ~sample.censored[held], expected)
