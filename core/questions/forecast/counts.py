"""Counts as the subject of a forecast, with the count model's own forecast of them."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...citations import HELD
from ...data.term import INTERCEPT, Term
from ...errors import SpilloverError
from ...inference.draws import draws_from_root
from ...inference.estimates import Estimates
from ...inference.frailty.rows import LevelRows
from ...models.count.estimation import maximum_likelihood
from ...models.count.fit import CountFit, fit_counts, likelihood_of
from ...models.count.likelihood import CountLikelihood
from ...models.count.model import count_model
from ...models.count.options import DISPERSION, CountOptions
from ...models.count.paths import ahead
from ...models.count.sample import NEIGHBOURS, OWN, CountSample, read_count_sample
from ...models.count.summary import cautions
from ...models.frailties import INTEGRATED, FrailtySummary, with_frailty_sds
from ...models.horizon import held_constant
from ...models.results import with_estimates
from ...networks.lagging import on_networks
from ...progress import Progress, portion, silent
from ...report.result import Result
from ...words import counted
from . import laws
from .frailties import FrailtyPosterior
from .subject import Networks, Paths, Purpose, Simulated, Subject
from .thinning import ThinnedRows

_CELLS_AT_ONCE = 2**18


def _draws(fit: CountFit, rng: np.random.Generator, count: int) -> np.ndarray:
    """A row of coefficients for each path.

    A fit's own draws hold its frailties fixed. Here those are drawn too, so the intercept keeps
    the whole of its error.
    """
    if not fit.frailties:
        return fit.draws(rng, count)[1:]
    # A Poisson fit's psi has no variance, which would leave the Cholesky factor open.
    root = np.hstack([fit.parameters.root, 1e-12 * np.eye(len(fit.coefficients))])
    draws = draws_from_root(fit.coefficients, root, rng, count)[1:]
    bounded = slice(fit.rates.start if fit.options.additive else -1, None)
    draws[:, bounded] = draws[:, bounded].clip(0)
    return draws


class EventCounts(Subject[CountSample, CountFit]):
    WORDS = "count model"
    FUNCTION, OPTIONS = count_model, CountOptions
    options: CountOptions
    counts = True

    def _read(self, data: Any, networks: Networks, progress: Progress) -> None:
        self.sample = sample = read_count_sample(data, networks, self.options, self.notes, progress)
        self.outcome = sample.counts
        offsets = [] if sample.offset is None else [sample.offset]
        self.covariates = [*sample.covariates.values(), *offsets]

    def _only(self, places: np.ndarray | slice) -> CountSample:
        """The sample that explains only some of its rows."""
        sample = self.sample
        return replace(
            sample,
            rows=sample.rows[places],
            covariates={term: values[places] for term, values in sample.covariates.items()},
            offset=None if sample.offset is None else sample.offset[places],
        )

    def units(self, origin: int, notes: list[str]) -> np.ndarray:
        units, when = self.explained.unit[self.explained.rows_in(origin)], self.label(origin)
        if not len(units):
            raise SpilloverError(
                f"No unit has a complete row in {when} and a count in the period before. Choose an "
                "earlier origin.",
                "origin",
            )
        present = self.panel.unit[self.panel.rows_in(origin)]
        if len(others := np.setdiff1d(present, units, assume_unique=True)):
            notes.append(
                f"Not forecast, for want of a complete row in {when}: "
                f"{counted(len(others), 'unit')} ({self.panel.name_units(others, 10)}). To their "
                "neighbours they have no events."
            )
        return units

    def assumptions(self, held: bool) -> list[str]:
        return held_constant(self.sample.study, self.label(self.origin))

    @cached_property
    def _past(self) -> dict[Term, np.ndarray]:
        """The unit's last count and its neighbours' on every network, in the explained rows."""
        networks = on_networks([NEIGHBOURS], self.networks)
        around = {term: self.sample.neighbour_counts(at) for term, at in networks.items()}
        return {OWN: self.sample.last_counts, **around}

    @cached_property
    def _thinned(self) -> ThinnedRows:
        past = list(self._past.values())
        return ThinnedRows(self.explained, self.sample.y, past, self.covariates, self.options.seed)

    def _thinned_fit(self, until: int, progress: Progress) -> CountFit:
        places, frequency = self._thinned.until(until)
        sample, options = self._only(places), self.options
        past = {term: values[places] for term, values in self._past.items()}
        likelihood, design, to_original = likelihood_of(sample, past, options)
        likelihood = replace(likelihood, frequency=frequency)
        maximum = maximum_likelihood(likelihood, design, options, progress)
        terms = [INTERCEPT, *sample.covariates, *past, DISPERSION]
        searched = Estimates.of(terms, maximum.coefficients, maximum.covariance, options.level)
        return CountFit(
            sample=sample,
            options=options,
            networks=on_networks([NEIGHBOURS], self.networks),
            past=past,
            parameters=searched.transformed(to_original),
            offset=np.zeros(len(places)) if sample.offset is None else sample.offset,
            log_likelihood=maximum.mode.derivatives.value,
            effect_count=0,
            frailties=None,
            standardised=maximum.coefficients,
            cluster_notes=(),
        )

    def fit(self, until: int, purpose: Purpose, progress: Progress) -> CountFit:
        if not self.sample.y[self._until(until)].any():
            raise SpilloverError("There is no event to fit to by then.", "y")
        if self._thins(until, purpose):
            return self._thinned_fit(until, progress)
        field = self.fields.of(self.explained.take(self._until(until)))
        known = replace(self.sample.until(until), field=field)
        return fit_counts(known, self._chosen(purpose), self.options, progress)

    def _frailties(self, fit: CountFit, origin: int, progress: Progress) -> FrailtyPosterior | None:
        known = self._until(origin)
        field = self.fields.of(self.explained.take(known))
        if not (fit.frailties and fit.frailties.vary and field):
            return None
        sample, past = self._only(known), np.array([self._past[term][known] for term in fit.past])
        in_index, added = (past[:0], past) if fit.options.additive else (np.log1p(past), past[:0])
        x = np.array([np.ones(known.stop), *sample.covariates.values(), *in_index]).T
        rows = LevelRows.of(x, field.place[self.explained.unit[known]], None, len(added) + 1)
        likelihood = CountLikelihood(rows, self.sample.y[known], sample.offset, added, True).merged
        expected = partial(likelihood, expected=True)
        return FrailtyPosterior(
            fit.frailties, fit.coefficients, field, likelihood, expected, progress
        )

    def simulate(self, fit: CountFit, paths: Paths, progress: Progress) -> Simulated:
        origin, steps, count, purpose, rng = paths
        size, last = len(self.units(origin, [])), self._only(self.explained.rows_in(origin))
        frailties = self._frailties(fit, origin, portion(progress, 0, 0.1))
        draws = _draws(fit, rng, count)
        width = max(_CELLS_AT_ONCE // len(self.panel.ids), 16)
        mean, chance, first = np.zeros((3, steps, size))
        counts = np.empty((steps, size, count), np.int32)
        for start in range(0, count, width):
            batch = slice(start, start + width)
            levels = frailties.draws(draws[batch], rng) if frailties else None
            quiet = np.ones((size, 1), bool)
            for at, drawn in enumerate(ahead(fit, last, steps, draws[batch].T, levels, rng)):
                progress(0.1 + 0.9 * start / count, "Simulating")
                mean[at] += np.einsum("ij->i", drawn.mean) / count
                chance[at] += np.einsum("ij->i", drawn.chance) / count
                counts[at, :, batch] = drawn.counts
                if purpose == "full":
                    first[at] += (drawn.chance * quiet).sum(axis=1) / count
                    quiet = quiet & (drawn.counts == 0)
        law = laws.of_paths(mean.ravel(), chance.ravel().clip(0, 1), counts.reshape(-1, count))
        totals = counts.sum(axis=1, dtype=np.int64) if purpose == "full" else np.empty((steps, 0))
        return Simulated(law, first.cumsum(axis=0).ravel(), totals)

    def with_fit(self, result: Result, fitted: CountFit) -> Result:
        result = replace(result, warnings=[*cautions(fitted), *result.warnings])
        result = result.extended(references=[HELD] if self.options.additive else [])
        frailties = {"": fitted.frailties}
        result = FrailtySummary(frailties, self.options.level, silent).added_to(result, INTEGRATED)
        estimates = with_frailty_sds(fitted.estimates, frailties)
        return with_estimates(
            result, estimates, self.name, self.explained, self.sample.study.derived
        )
