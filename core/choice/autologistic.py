"""The autologistic model as a family of candidates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ..contagion.fit import Fitted, fit_events
from ..contagion.sample import EventSample, read_event_sample
from ..inference.binary import LOGIT, REFIT_SD, posterior_mode, probability_changes
from ..inference.draws import Impacts, normal_draws, summary
from ..inference.scores import roc_area
from ..models.autologistic import autologistic
from ..models.autologistic_summary import doubts_about
from ..networks.network import Network
from ..progress import Progress
from .family import Candidate, Family


class AutologisticFamily(Family):
    FUNCTION = staticmethod(autologistic)
    WORDS = "autologistic model"
    STRENGTH = "change in the probability of an event for one SD more of the neighbours' events"
    SCORE = "AUC"
    VALIDATION = "Refits are by pseudo-likelihood, with all neighbours' outcomes as observed."
    IMPACTS = "Averaged change in probability for one SD more, or from 0 to 1"
    sample: EventSample

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_event_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.outcome = sample.networks, sample.study.outcome.name
        self.panel = sample.panel.take(sample.modelled)

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fitted, level = fit_events(self.sample, chosen, self.options, progress), self.options.level
        impacts = cache(partial(self._impacts, fitted))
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
            len(fitted.terms),
            summary(impacts()[fitted.design.terms[-1], "direct"], level),
            impacts,
            partial(_held_out_area, fitted, progress),
            fitted.values,
            None,
            doubts=doubts_about(fitted, self.options.precision, self.notes),
        )

    def aic_without_network(self, progress: Progress) -> float:
        fitted = fit_events(self.sample, [], self.options, progress)
        return 2 * (len(fitted.terms) - fitted.best.log_likelihood)

    def _impacts(self, fitted: Fitted) -> Impacts:
        design, rng = fitted.design, np.random.default_rng(self.options.seed)
        draws = (
            normal_draws(fitted.best.coefficients, fitted.best.covariance, rng)
            @ design.to_original().T
        )
        columns = (design.matrix * design.scale + design.centre).round(9)
        changes = probability_changes(
            LOGIT, columns, draws, [term in fitted.links for term in design.terms]
        )
        return {(term, "direct"): change for term, change in zip(design.terms[1:], changes)}


def _held_out_area(fitted: Fitted, progress: Progress, held: np.ndarray) -> float:
    x, y = fitted.design.matrix, fitted.sample.outcome[fitted.sample.modelled]
    refit = posterior_mode(
        LOGIT,
        x[~held],
        y[~held],
        REFIT_SD,
        progress,
        start=fitted.pseudo.coefficients,
        tolerance=1e-2,
    )
    return roc_area(y[held], x[held] @ refit.coefficients)
