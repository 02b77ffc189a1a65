"""The censored lag model of durations as a family of candidates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..errors import SpilloverError
from ..inference.scores import concordance
from ..lag.censored import Censored
from ..lag.determinant import Determinant
from ..lag.duration_fits import Fits, fit_apart, fit_durations
from ..lag.durations import Durations, read_durations
from ..lag.wording import lag_estimates, uneven_rows
from ..models.lagduration import lag_duration
from ..models.lagduration_summary import TIME_UNIT, doubts_about, values_by_unit
from ..networks.network import Network
from ..progress import Progress
from .family import Candidate, Family


class DurationFamily(Family):
    FUNCTION = staticmethod(lag_duration)
    WORDS = "censored lag model of durations"
    STRENGTH = "rho"
    SCORE = "concordance"
    VALIDATION = (
        "The held-out durations are hidden, the estimates take two steps of refitting, and the "
        "score is the share of held-out pairs that are put in the right order, the AUC of censored "
        "data."
    )
    IMPACTS = "Averaged impacts on the log duration"
    sample: Durations

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_durations(data, networks, self.options, self.notes, progress)
        self.networks, self.panel = sample.networks, sample.panel
        self.outcome = self.options.duration or self.options.end

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        if len(chosen) > 1:
            raise SpilloverError("The duration model takes one network at a time.", "together")
        fits, design = (
            fit_durations(self.sample, chosen[0], self.options, progress),
            self.sample.design,
        )
        best, level = fits.best, self.options.level
        estimates = lag_estimates(
            ["rho"], design.terms, design.to_original(), best.values, best.covariance, level
        )
        rho, lower, upper = estimates.loc["rho", ["estimate", "lower", "upper"]]
        self.notes.extend(uneven_rows(best, TIME_UNIT))
        return Candidate(
            self.name_of(chosen),
            chosen[0],
            estimates,
            best.log_likelihood,
            len(estimates),
            (rho, lower, upper),
            partial(fits.impacts, design, self.options.seed),
            partial(self._concordance, fits, progress),
            partial(values_by_unit, self.sample, fits, level, progress),
            None,
            doubts=doubts_about(fits, self.options.method, self.notes),
        )

    def aic_without_network(self, progress: Progress) -> float:
        apart = fit_apart(self.sample, progress)
        return 2 * (len(apart.values) - apart.log_likelihood)

    def _concordance(self, fits: Fits, progress: Progress, held: np.ndarray) -> float:
        sample, best = self.sample, fits.best
        if np.isnan(concordance(sample.time[held], ~sample.censored[held], sample.time[held])):
            return np.nan
        hidden, floor = sample.censored | held, np.where(held, -np.inf, np.log(sample.time))
        determinant = best.determinant or Determinant(best.inverse.filter)
        model = Censored(determinant, floor, sample.design.matrix, hidden, self.options.seed)
        expected = model.refit_and_predict(best.values, progress)[held[hidden]]
        return concordance(sample.time[held], ~sample.censored[held], expected)
