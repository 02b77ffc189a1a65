"""What is forecast, events or counts, with the model's own forecast of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Callable, ClassVar, Generic, Literal, NamedTuple, TypeVar, Union

import numpy as np
from numpy.random import Generator

from ...citations import HELD, WEIDMANN_WARD
from ...data.panel import Panel
from ...data.periods import label
from ...errors import SpilloverError
from ...inference.binary import require_both_outcomes
from ...models.autologistic.fit import AutologisticFit, fit_events
from ...models.autologistic.model import autologistic
from ...models.autologistic.options import AutologisticOptions
from ...models.autologistic.paths import Simulator
from ...models.autologistic.sample import EventSample, read_event_sample
from ...models.autologistic.sections import assumptions, sections_after
from ...models.autologistic.summary import doubts_about, with_fit
from ...models.count.fit import CountFit, fit_counts
from ...models.count.model import count_model
from ...models.count.options import CountOptions
from ...models.count.paths import ahead
from ...models.count.sample import CountSample, read_count_sample
from ...models.count.summary import cautions
from ...models.horizon import held_constant
from ...models.options import FrailtyOptions
from ...models.results import with_estimates
from ...networks.network import Network
from ...progress import Progress
from ...report.result import Result
from ...words import counted, state_in_words
from ..answering import untrusted
from . import laws
from .future import Split

Sample = TypeVar("Sample", EventSample, CountSample)
Fit = TypeVar("Fit", AutologisticFit, CountFit)
Networks = Union[Network, Sequence[Network]]
Purpose = Literal["full", "backtest", "no_neighbours", "blend"]
"""What a fit is for. Only that of the forecast itself needs the full precision."""
_PRECISION = 0.05
_CELLS_AT_ONCE = 2**18


class Simulated(NamedTuple):
    law: laws.Law
    by_then: np.ndarray
    """The chance of at least one event since the origin."""
    totals: np.ndarray
    """Over the units, as periods by paths."""
    remarks: Sequence[str] = ()


class Subject(Generic[Sample, Fit]):
    WORDS: str
    FUNCTION: ClassVar[Callable[..., Result]]
    OPTIONS: type[FrailtyOptions]
    DEFAULTS: Mapping[str, Any] = {}
    counts = False
    options: FrailtyOptions
    sample: Sample
    outcome: np.ndarray
    """In every row of the `panel`; NaN where unknown."""
    covariates: list[np.ndarray]
    """Of the `explained` rows."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = self.OPTIONS.with_defaults(type(self).FUNCTION, {**self.DEFAULTS, **options})
        self.notes: list[str] = []

    def read(self, split: Split, networks: Networks, progress: Progress) -> None:
        """Take the rows up to the origin."""
        self._read(split.past, networks, progress)
        self.origin = split.origin
        self.panel: Panel = self.sample.panel
        self.explained: Panel = self.sample.explained
        self.networks: list[Network] = self.sample.networks
        event_value = getattr(self.options, "event_value", None)
        self.name = state_in_words(self.sample.study.outcome.name, event_value)

    def _read(self, data: Any, networks: Networks, progress: Progress) -> None:
        raise NotImplementedError

    def label(self, period: int) -> str:
        return label(period, self.panel.step or "year")

    def units(self, origin: int, notes: list[str]) -> np.ndarray:
        """Those that can be forecast from an origin."""
        raise NotImplementedError

    def assumptions(self, held: bool) -> list[str]:
        raise NotImplementedError

    def fit(self, until: int, purpose: Purpose, progress: Progress) -> Fit:
        """The model up to a period."""
        raise NotImplementedError

    def simulate(
        self, fit: Fit, origin: int, steps: int, paths: int, rng: Generator, progress: Progress
    ) -> Simulated:
        raise NotImplementedError

    def with_fit(self, result: Result, fitted: Fit) -> Result:
        """The result with the model's estimates, and any doubt about them."""
        raise NotImplementedError

    def _chosen(self, purpose: Purpose) -> range:
        return range(0 if purpose == "no_neighbours" else len(self.networks))


class Events(Subject[EventSample, AutologisticFit]):
    WORDS = "space-time autologistic model"
    FUNCTION, OPTIONS, DEFAULTS = autologistic, AutologisticOptions, {"correct_bias": True}
    options: AutologisticOptions
    given: list[np.ndarray] | None = None
    """Covariates for each period after the last origin, if they are not held."""

    def _read(self, data: Any, networks: Networks, progress: Progress) -> None:
        self.sample = sample = read_event_sample(data, networks, self.options, self.notes, progress)
        self.outcome = sample.outcome
        self.covariates = list(sample.covariates.values())

    def units(self, origin: int, notes: list[str]) -> np.ndarray:
        return sections_after(self.sample, (), origin, 1, notes)[0].weights.free

    def assumptions(self, held: bool) -> list[str]:
        return assumptions(self.sample, self.label(self.origin), held)

    def fit(self, until: int, purpose: Purpose, progress: Progress) -> AutologisticFit:
        options = self.options
        if purpose == "blend":
            options = replace(options, method="pseudo")
        elif purpose != "full":
            options = replace(options, precision=max(options.precision, _PRECISION))
        known = self.sample.until(until)
        require_both_outcomes(known.outcome[known.modelled], known.study.outcome.name)
        fitted = fit_events(known, self._chosen(purpose), options, progress, False)
        if purpose != "full" and fitted.simulated and fitted.simulated.sweeps_to_meet is None:
            raise SpilloverError("The fitted model is degenerate.")
        return fitted

    def simulate(
        self,
        fit: AutologisticFit,
        origin: int,
        steps: int,
        paths: int,
        rng: Generator,
        progress: Progress,
    ) -> Simulated:
        sections = sections_after(self.sample, fit.chosen, origin, steps, [])
        if self.given and origin == self.origin:
            sections = [replace(section, x=x) for section, x in zip(sections, self.given)]
        simulator = Simulator(fit, sections, rng, progress)
        size = len(sections[0].x)
        now, first = np.zeros((2, steps, size))
        totals = np.empty((steps, paths), np.int32)
        for drawn in simulator.run(fit.draws(rng, paths)[1:]):
            at = drawn.rows.start // size
            if not at:
                quiet = np.ones(drawn.outcome.shape, np.float32)
            now[at] += drawn.probability.sum(axis=1, dtype=float)
            first[at] += (quiet * drawn.probability).sum(axis=1, dtype=float)
            totals[at, drawn.paths] = drawn.outcome.sum(axis=0)
            quiet *= 1 - drawn.outcome
        law = laws.of_events(now.ravel() / paths)
        return Simulated(law, first.cumsum(axis=0).ravel() / paths, totals, simulator.remarks())

    def with_fit(self, result: Result, fitted: AutologisticFit) -> Result:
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
        return with_fit(result, fitted)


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

    def units(self, origin: int, notes: list[str]) -> np.ndarray:
        units = self.explained.unit[self.explained.period == origin]
        when = self.label(origin)
        if not len(units):
            raise SpilloverError(
                f"No unit has a complete row in {when} and a count in the period before. Choose an "
                "earlier origin.",
                "origin",
            )
        if len(others := np.setdiff1d(self.panel.unit[self.panel.period == origin], units)):
            notes.append(
                f"Not forecast, for want of a complete row in {when}: "
                f"{counted(len(others), 'unit')} ({self.panel.name_units(others, 10)}). To their "
                "neighbours they have no events."
            )
        return units

    def assumptions(self, held: bool) -> list[str]:
        return held_constant(self.sample.study, self.label(self.origin))

    def fit(self, until: int, purpose: Purpose, progress: Progress) -> CountFit:
        known = self.sample.until(until)
        if not known.y.any():
            raise SpilloverError("There is no event to fit to by then.", "y")
        return fit_counts(known, self._chosen(purpose), self.options, progress)

    def simulate(
        self, fit: CountFit, origin: int, steps: int, paths: int, rng: Generator, progress: Progress
    ) -> Simulated:
        known = self.sample.until(origin)
        draws = fit.draws(rng, paths)[1:].T
        size = len(self.units(origin, []))
        width = max(_CELLS_AT_ONCE // len(self.panel.ids), 16)
        mean, chance, first = np.zeros((3, steps, size))
        counts = np.empty((steps, size, paths), np.int32)
        for start in range(0, paths, width):
            batch = slice(start, start + width)
            quiet = np.ones((size, 1), bool)
            psi = np.maximum(draws[-1, batch], 1e-9)
            for at, (means, drawn) in enumerate(ahead(fit, known, steps, draws[:, batch], rng)):
                progress(start / paths, "Simulating")
                # P(y > 0) = 1 - (1 + psi mu)^(-1 / psi)
                some = -np.expm1(-np.log1p(psi * means) / psi)
                for total, part in ((mean, means), (chance, some), (first, some * quiet)):
                    total[at] += part.sum(axis=1) / paths
                counts[at, :, batch] = drawn
                quiet = quiet & (drawn == 0)
        law = laws.of_paths(mean.ravel(), chance.ravel(), counts.reshape(-1, paths))
        return Simulated(law, first.cumsum(axis=0).ravel(), counts.sum(axis=1, dtype=np.int64))

    def with_fit(self, result: Result, fitted: CountFit) -> Result:
        result = replace(result, warnings=[*cautions(fitted), *result.warnings])
        result = result.extended(references=[HELD] if self.options.additive else [])
        derived = self.sample.study.derived
        return with_estimates(result, fitted.estimates, self.name, self.explained, derived)


SUBJECTS: dict[str, type[Subject]] = {"autologistic": Events, "count": EventCounts}
