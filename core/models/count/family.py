"""The count model as a family of candidates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, Callable

import numpy as np

from ...data.term import by_name
from ...errors import SpilloverError
from ...inference.draws import summary
from ...inference.frailty.mode import find_mode
from ...inference.frailty.rows import FIXED_VARIANCE
from ...networks.network import Network
from ...progress import Progress
from ..family import HIDDEN, Apart, Candidate, Family, Truth
from ..scenario import Scenario
from .estimation import problem_of
from .fit import CountFit, fit_counts, likelihood_of
from .likelihood import CountLikelihood
from .model import count_model
from .options import CountOptions
from .paths import simulate
from .response import exposure_of, opening, respond
from .sample import CountSample, read_count_sample
from .summary import MEAN_CHANGE, cautions


class CountFamily(Family):
    FUNCTION = staticmethod(count_model)
    OPTIONS = CountOptions
    WORDS = "count model"
    STRENGTH = "mean change in the expected count for one SD more of the neighbours' counts"
    SCORE = "log score"
    VALIDATION = (
        "The score is the mean log probability of the held-out counts, given the last period's. "
        "Refits have no levels for units."
    )
    IMPACTS = MEAN_CHANGE
    EFFECT = "the expected {outcome}"
    RESPONSE = (
        "A changed count replaces the observed one, and later counts follow from the model: "
        "exactly in the additive form, and by twin simulations in the log-linear one."
    )
    SIMULATION = (
        "Counts are drawn period by period. Rows that the model does not explain stay as observed."
    )
    options: CountOptions
    sample: CountSample

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        self.sample = sample = read_count_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.outcome = sample.networks, sample.outcome
        self.panel, self.derived = sample.explained, sample.study.derived
        self.covariates = {**exposure_of(sample), **by_name(sample.covariates)}

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fit = fit_counts(self.sample, chosen, self.options, progress)
        impacts = fit.impacts(fit.draws(np.random.default_rng(self.options.seed)))
        self.notes.extend(cautions(fit))
        return self.candidate(
            chosen,
            fit,
            strength=summary(impacts[next(iter(fit.networks)).key, "direct"], self.options.level),
            impacts=lambda: impacts,
            score=_held_out_scorer(fit, progress),
            respond=partial(respond, fit, self.notes),
            as_truth=partial(_as_truth, fit),
        )

    def without_network(self, progress: Progress) -> Apart:
        fit, rows = fit_counts(self.sample, [], self.options, progress), self.sample.rows

        def with_hidden(rng: np.random.Generator, hidden: np.ndarray) -> CountSample:
            # Less half its variance, so that the mean count stays.
            return simulate(fit, fit.coefficients, rng, HIDDEN * (hidden[rows] - HIDDEN / 2))

        return Apart(fit.log_likelihood, fit.parameter_count, with_hidden)

    def check(self, scenario: Scenario) -> None:
        opening(self.sample, scenario)


def _as_truth(fit: CountFit, strength: float | None) -> Truth:
    """In the log-linear form, the intercept keeps the mean index where it was."""
    term = list(fit.networks)[-1]
    coefficients, at = fit.coefficients.copy(), fit.parameters.terms.index(term)
    if strength is not None:
        if fit.options.additive and strength < 0:
            raise SpilloverError("A rate of the additive form cannot be below 0.", "strength")
        if not fit.options.additive:
            coefficients[0] -= (strength - coefficients[at]) * np.log1p(fit.past[term]).mean()
        coefficients[at] = strength
    impacts = fit.impacts(coefficients[None])
    return Truth(float(coefficients[at]), impacts, partial(simulate, fit, coefficients))


def _held_out_scorer(fit: CountFit, progress: Progress) -> Callable[[np.ndarray], float]:
    """Refits have no levels for units, since holding out a row would move its own unit's."""
    no_levels = np.empty(0)

    def refit(likelihood: CountLikelihood, start: np.ndarray, tolerance: float) -> np.ndarray:
        problem, point = problem_of(likelihood), (start, no_levels)
        return find_mode(problem, point, FIXED_VARIANCE, progress, tolerance).coefficients

    @cache
    def on_all_rows() -> tuple[CountLikelihood, np.ndarray]:
        pooled = likelihood_of(fit.sample, fit.past, fit.options)[0].without_units()
        return pooled, refit(pooled, fit.standardised, 1e-3)

    def score(held: np.ndarray) -> float:
        likelihood, start = on_all_rows()
        coefficients = refit(likelihood.take(~held), start, 1e-2)
        return float(likelihood.take(held)(coefficients, no_levels).value / held.sum())

    return score
