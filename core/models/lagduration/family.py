"""The censored lag model of durations as a family of candidates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import SpilloverError
from ...inference.scores import concordance
from ...inference.spatial.determinant import Determinant
from ...inference.spatial.impacts import impact_draws, with_rho
from ...inference.spatial.likelihood import LagFit
from ...inference.spatial.wording import lag_estimates, uneven_rows
from ...networks.network import Network
from ...progress import Progress
from ...words import Proviso
from ..family import HIDDEN, Apart, Candidate, Family, Truth
from ..scenario import Scenario
from .censored import Censored
from .fit import Fits, fit_apart, fit_durations
from .model import lag_duration
from .options import LagDurationOptions
from .response import covariates_of, picked_units, respond
from .sample import Durations, read_durations
from .summary import TIME_UNIT, doubts_about, finding_of, values_by_unit


class DurationFamily(Family):
    FUNCTION = staticmethod(lag_duration)
    OPTIONS = LagDurationOptions
    TERMS, COEFFICIENT = ("rho",), "Rho"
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
    sample: Durations

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_durations(data, networks, self.options, self.notes, progress)
        self.networks, self.panel, self.derived = sample.networks, sample.panel, sample.derived
        self.covariates = covariates_of(sample.design)
        self.outcome = str(self.options.duration or self.options.end)

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        if len(chosen) > 1:
            raise SpilloverError("The duration model takes one network at a time.", "together")
        fits = fit_durations(self.sample, chosen[0], self.options, progress)
        design = self.sample.design
        best, level = fits.best, self.options.level
        estimates = lag_estimates(
            ["rho"], design.terms, design.to_original(), best.values, best.covariance, level
        )
        rho, lower, upper = estimates.loc["rho", ["estimate", "lower", "upper"]]
        self.notes.extend(map(Proviso, uneven_rows(best, TIME_UNIT)))
        return Candidate(
            self.name_of(chosen),
            chosen[0],
            estimates,
            best.log_likelihood,
            len(estimates),
            (rho, lower, upper),
            partial(fits.impacts, self.sample, self.options.seed),
            partial(self._concordance, fits, progress),
            partial(values_by_unit, self.sample, fits, level, progress),
            partial(respond, self.sample, best, self.options.seed),
            partial(self._as_truth, best),
            lambda _: finding_of(estimates, level),
            doubts=doubts_about(fits, self.options.method, self.notes),
        )

    def without_network(self, progress: Progress) -> Apart:
        apart = fit_apart(self.sample, progress)
        own, sigma = self.sample.design.matrix @ apart.values[:-1], np.exp(apart.values[-1])

        def simulate(rng: np.random.Generator, hidden: np.ndarray) -> Durations:
            return self._censored(own + sigma * (HIDDEN * hidden + rng.standard_normal(len(own))))

        return Apart(apart.log_likelihood, len(apart.values), simulate)

    def _censored(self, logs: np.ndarray) -> Durations:
        sample, time = self.sample, np.exp(logs)
        longest = sample.time.max() if sample.censored.any() else np.inf
        ends = np.where(sample.censored, sample.time, longest)
        if (time <= ends).sum() < len(sample.design.terms) + 2:
            raise SpilloverError("Too few units had the event.")
        return replace(sample, time=np.minimum(time, ends), censored=time > ends)

    def check(self, scenario: Scenario) -> None:
        picked_units(self.sample, scenario)

    def _as_truth(self, fitted: LagFit, rho: float | None) -> Truth:
        """The intercept keeps the mean log duration where it was."""
        sample, fit = self.sample, with_rho(fitted, rho)
        own, slopes = sample.design.matrix @ fit.beta, sample.design.to_original() @ fit.beta
        gap = fitted.inverse.solve(own).mean() - fit.inverse.solve(own).mean()
        own += gap / fit.inverse.solve(np.ones(len(own))).mean()

        def simulate(rng: np.random.Generator) -> Durations:
            noise = np.exp(fit.values[-1]) * rng.standard_normal(len(own))
            return self._censored(fit.inverse.solve(own + noise))

        by_term = sample.by_field(slopes[None])
        return Truth(float(fit.rho[0]), impact_draws(fit, fit.rho[None], by_term), simulate)

    def _concordance(self, fits: Fits, progress: Progress, held: np.ndarray) -> float:
        sample, best = self.sample, fits.best
        if np.isnan(concordance(sample.time[held], ~sample.censored[held], sample.time[held])):
            return np.nan
        hidden, floor = sample.censored | held, np.where(held, -np.inf, np.log(sample.time))
        determinant = best.determinant or Determinant(best.inverse.filter)
        model = Censored(determinant, floor, sample.design.matrix, hidden, self.options.seed)
        expected = model.refit_and_predict(best.values, progress)[held[hidden]]
        return concordance(sample.time[held], ~sample.censored[held], expected)
