"""The count model as a family of candidates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, Callable

import numpy as np

from ...data.panel import Panel
from ...errors import SpilloverError
from ...inference.draws import summary
from ...inference.frailty.mode import find_mode
from ...inference.frailty.rows import FIXED_VARIANCE
from ...networks.network import Network
from ...progress import Progress
from ..family import HIDDEN, Apart, Candidate, Family, Truth
from ..scenario import Scenario
from .estimation import problem_of
from .fit import Fitted, fit_counts, likelihood_of
from .likelihood import Likelihood
from .model import count_model
from .options import CountOptions
from .paths import simulate
from .response import exposure_of, opening, respond
from .sample import NEIGHBOURS, CountSample, read_count_sample
from .summary import MEAN_CHANGE, cautions


class CountFamily(Family):
    FUNCTION = staticmethod(count_model)
    OPTIONS = CountOptions
    TERMS = SPILLOVERS = (NEIGHBOURS,)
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
        self.covariates = {**exposure_of(sample), **sample.covariates}

    @property
    def rows(self) -> Panel:
        return self.sample.panel

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        fitted, name = fit_counts(self.sample, chosen, self.options, progress), self.name_of(chosen)
        impacts = fitted.impacts(fitted.draws(np.random.default_rng(self.options.seed)))
        for note in cautions(fitted):
            several = len(chosen) < len(self.networks)
            self.notes.append(f"On '{name}': {note}" if several else note)
        refits = cache(partial(_for_refits, fitted, progress))
        return Candidate(
            name,
            chosen[0],
            fitted.estimates,
            fitted.log_likelihood,
            fitted.parameter_count,
            summary(impacts[next(iter(fitted.networks)), "direct"], self.options.level),
            lambda: impacts,
            partial(_held_out_score, refits, progress),
            fitted.values,
            partial(respond, fitted, self.notes),
            partial(_as_truth, fitted),
            fitted.finding,
        )

    def without_network(self, progress: Progress) -> Apart:
        fitted, rows = fit_counts(self.sample, [], self.options, progress), self.sample.rows

        def with_hidden(rng: np.random.Generator, hidden: np.ndarray) -> CountSample:
            return simulate(fitted, fitted.coefficients, rng, HIDDEN * (hidden[rows] - HIDDEN / 2))

        return Apart(fitted.log_likelihood, fitted.parameter_count, with_hidden)

    def check(self, scenario: Scenario) -> None:
        opening(self.sample, scenario)


def _as_truth(fitted: Fitted, strength: float | None) -> Truth:
    """In the log-linear form, the intercept keeps the mean index where it was."""
    values = fitted.coefficients.copy()
    if strength is not None:
        if fitted.options.additive and strength < 0:
            raise SpilloverError("A rate of the additive form cannot be below 0.", "strength")
        if not fitted.options.additive:
            values[0] -= (strength - values[-2]) * np.log1p(fitted.past[NEIGHBOURS]).mean()
        values[-2] = strength
    return Truth(float(values[-2]), fitted.impacts(values[None]), partial(simulate, fitted, values))


def _for_refits(fitted: Fitted, progress: Progress) -> tuple[Likelihood, np.ndarray]:
    """Holding out a row would lower or raise its own unit's level."""
    plain = likelihood_of(fitted.sample, fitted.past, fitted.options)[0].without_units()
    start = fitted.found, np.empty(0)
    return plain, find_mode(problem_of(plain), start, FIXED_VARIANCE, progress, 1e-3).coefficients


def _held_out_score(
    refits: Callable[[], tuple[Likelihood, np.ndarray]], progress: Progress, held: np.ndarray
) -> float:
    (whole, start), none = refits(), np.empty(0)
    problem = problem_of(whole.take(~held))
    found = find_mode(problem, (start, none), FIXED_VARIANCE, progress, 1e-2).coefficients
    return float(whole.take(held)(found, none).value / held.sum())
