"""Events as the subject of a forecast, with the autologistic model's own forecast of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Union, cast

import numpy as np

from ...citations import WEIDMANN_WARD
from ...data.term import LEVELS, Term
from ...errors import SpilloverError
from ...inference.binary import require_both_outcomes
from ...inference.design import Design, make_design
from ...inference.draws import DRAWS
from ...inference.estimates import Estimates
from ...inference.families import LOGIT
from ...inference.frailty.rows import LevelRows, glm_likelihood
from ...inference.glm import fit_glm, require_converged
from ...models.autologistic.fit import AutologisticFit, fit_events
from ...models.autologistic.model import autologistic
from ...models.autologistic.options import AutologisticOptions
from ...models.autologistic.paths import Simulator
from ...models.autologistic.sample import EventSample, read_event_sample
from ...models.autologistic.sections import (
    CrossSection,
    SectionWeights,
    assumptions,
    sections_after,
)
from ...models.autologistic.summary import doubts_about, with_fit
from ...models.frailties import FrailtySummary
from ...networks.lagging import neighbour_lag
from ...progress import Progress, portion, silent
from ...report.result import Result
from ..answering import untrusted
from . import laws
from .frailties import FrailtyPosterior
from .subject import Networks, Paths, Purpose, Simulated, Subject
from .thinning import ThinnedRows

_PRECISION = 0.05
BLEND_SWEEPS = 4
"""Before the one that is kept. Few are needed, since each map starts from the one before."""


@dataclass(frozen=True)
class ThinnedFit:
    """The maximum of the pseudo-likelihood on `ThinnedRows`, with all that a simulation needs."""

    sample: EventSample
    chosen: Sequence[int]
    design: Design
    standardised: Estimates

    def draws(self, rng: np.random.Generator, count: int = DRAWS) -> np.ndarray:
        return self.standardised.draws(rng, count) @ self.design.to_original().T


EventFit = Union[AutologisticFit, ThinnedFit]


class Events(Subject[EventSample, EventFit]):
    WORDS = "space-time autologistic model"
    FUNCTION, OPTIONS, DEFAULTS = autologistic, AutologisticOptions, {"correct_bias": True}
    options: AutologisticOptions
    given: list[np.ndarray] | None = None
    """Covariates for each period after the last origin, if they are not held."""
    _weights: SectionWeights | None = None
    """The blend's latest. Most origins have the same, whose colours are then found once."""

    def _read(self, data: Any, networks: Networks, progress: Progress) -> None:
        self.sample = sample = read_event_sample(data, networks, self.options, self.notes, progress)
        self.outcome = sample.outcome
        self.covariates = list(sample.covariates.values())

    def _sections(
        self, chosen: Sequence[int], origin: int, steps: int, notes: list[str]
    ) -> list[CrossSection]:
        """If every unit is explained at the origin, no earlier row needs to be looked through."""
        sample, rows = self.sample, self.panel.rows_in(origin)
        if rows.stop > rows.start and sample.modelled[rows].all():
            modelled, places = np.zeros_like(sample.modelled), self.explained.rows_in(origin)
            modelled[rows] = True
            sample = replace(
                sample,
                modelled=modelled,
                covariates={term: values[places] for term, values in sample.covariates.items()},
                history={term: values[places] for term, values in sample.history.items()},
            )
        return sections_after(sample, chosen, origin, steps, notes)

    def units(self, origin: int, notes: list[str]) -> np.ndarray:
        return self._sections((), origin, 1, notes)[0].weights.free

    def assumptions(self, held: bool) -> list[str]:
        return assumptions(self.sample, self.label(self.origin), held)

    @cached_property
    def _y(self) -> np.ndarray:
        return self.outcome[self.sample.modelled]

    @cached_property
    def _of_outcomes(self) -> dict[Term, np.ndarray]:
        """The columns of the unit's own past, and of its neighbours' outcomes on every network."""
        sample, columns = self.sample, dict(self.sample.history)
        for term, at in sample.spatial_terms(range(len(self.networks))).items():
            sums = neighbour_lag(sample.links[at][term.lag], self.outcome, "sum")
            columns[term] = sums[sample.modelled]
        return columns

    @cached_property
    def _thinned(self) -> ThinnedRows:
        past = list(self._of_outcomes.values())
        return ThinnedRows(self.explained, self._y, past, self.covariates, self.options.seed)

    def _thinned_fit(self, until: int, progress: Progress) -> ThinnedFit:
        places, frequency = self._thinned.until(until)
        every = {**self.sample.covariates, **self._of_outcomes}
        columns = {term: values[places] for term, values in every.items()}
        design = make_design(columns, len(places), frequency)
        fit = fit_glm(LOGIT, design.matrix, self._y[places], progress, weights=frequency)
        require_converged(fit, LOGIT)
        estimates = Estimates.of(design.terms, fit.coefficients, fit.covariance, self.options.level)
        return ThinnedFit(self.sample, self._chosen("blend"), design, estimates)

    def fit(self, until: int, purpose: Purpose, progress: Progress) -> EventFit:
        require_both_outcomes(self._y[self._until(until)], self.sample.study.outcome.name)
        if self._thins(until, purpose):
            return self._thinned_fit(until, progress)
        options = self.options
        if purpose == "blend":
            options = replace(options, method="pseudo")
        elif purpose != "full":
            options = replace(options, precision=max(options.precision, _PRECISION))
        field = self.fields.of(self.explained.take(self._until(until)))
        known = replace(self.sample.until(until), field=field)
        fitted = fit_events(known, self._chosen(purpose), options, progress, False)
        if purpose != "full" and fitted.simulated and fitted.simulated.sweeps_to_meet is None:
            raise SpilloverError("The fitted model is degenerate.")
        return fitted

    def _frailties(self, fit: EventFit, origin: int, progress: Progress) -> FrailtyPosterior | None:
        fitted = fit.logit.frailties if isinstance(fit, AutologisticFit) else None
        known = self._until(origin)
        field = self.fields.of(self.explained.take(known))
        if not (fitted and fitted.vary and field):
            return None
        # The fitted levels' own column is left empty, since they are to be found anew.
        columns = {**self.sample.covariates, **self._of_outcomes}
        x = np.zeros((known.stop, len(fit.design.terms)), order="F")
        x[:, 0] = 1
        for at, term in enumerate(fit.design.terms[1:], 1):
            if term != LEVELS:
                x[:, at] = columns[term][known]
        rows = LevelRows.of(x, field.place[self.explained.unit[known]], None)
        likelihood = glm_likelihood(LOGIT, rows, self._y[known])
        estimates = fit.design.to_original() @ fit.standardised.coefficients
        return FrailtyPosterior(fitted, estimates, field, likelihood, likelihood, progress)

    def simulate(self, fit: EventFit, paths: Paths, progress: Progress) -> Simulated:
        origin, steps, count, purpose, rng = paths
        sections = self._sections(fit.chosen, origin, steps, [])
        if purpose == "blend":
            if not (self._weights and self._weights.equals(sections[0].weights)):
                self._weights = sections[0].weights
            sections = [replace(section, weights=self._weights) for section in sections]
        if self.given and origin == self.origin:
            sections = [replace(section, x=x) for section, x in zip(sections, self.given)]
        frailties = self._frailties(fit, origin, portion(progress, 0, 0.1))
        simulator = Simulator(
            fit,
            sections,
            rng,
            portion(progress, 0.1, 1),
            sweeps=BLEND_SWEEPS if purpose == "blend" else None,
            frailties=partial(frailties.draws, rng=rng) if frailties else None,
        )
        size = len(sections[0].x)
        now, first = np.zeros((2, steps, size))
        totals = np.zeros((steps, count), np.int32)
        for drawn in simulator.run(fit.draws(rng, count)[1:]):
            at = drawn.rows.start // size
            now[at] += np.einsum("ij->i", drawn.probability, dtype=float)
            if purpose != "full":
                continue
            if not at:
                quiet = np.ones(drawn.outcome.shape, np.float32)
            first[at] += (quiet * drawn.probability).sum(axis=1, dtype=float)
            totals[at, drawn.paths] = drawn.outcome.sum(axis=0)
            quiet *= 1 - drawn.outcome
        law = laws.of_events(now.ravel() / count)
        return Simulated(law, first.cumsum(axis=0).ravel() / count, totals, simulator.remarks())

    def with_fit(self, result: Result, fitted: EventFit) -> Result:
        fitted = cast(AutologisticFit, fitted)
        notes = list[str]()
        faults = doubts_about(fitted, notes)
        doubts = list(map(str, faults))
        result = replace(
            result,
            answer=untrusted("this forecast", faults) if faults else "",
            verdict=" ".join([*doubts, result.verdict]),
            warnings=[*doubts, *result.warnings, *notes],
            reliable=not doubts,
            references=[WEIDMANN_WARD],
        )
        frailties = FrailtySummary({"": fitted.logit.frailties}, self.options.level, silent)
        return with_fit(frailties.added_to(result), fitted)
