"""What is forecast, events or counts, with the model's own forecast of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...citations import HELD, WEIDMANN_WARD
from ...data.panel import Panel
from ...data.periods import label
from ...errors import SpilloverError
from ...inference.binary import require_both_outcomes
from ...models.autologistic.fit import fit_events
from ...models.autologistic.model import autologistic
from ...models.autologistic.options import AutologisticOptions
from ...models.autologistic.paths import Simulator
from ...models.autologistic.sample import read_event_sample
from ...models.autologistic.scenes import assumptions, scenes_after
from ...models.autologistic.summary import doubts_about, with_fit
from ...models.count.fit import fit_counts
from ...models.count.model import count_model
from ...models.count.options import CountOptions
from ...models.count.paths import ahead
from ...models.count.sample import read_count_sample
from ...models.count.summary import cautions
from ...models.horizon import held_constant
from ...models.options import FrailtyOptions
from ...models.results import with_estimates
from ...networks.network import Network
from ...progress import Progress
from ...report.result import Result
from ...words import counted, state_in_words
from . import laws
from .future import Split

_PRECISION = 0.05
_CELLS_AT_ONCE = 2**18


class Simulated(NamedTuple):
    law: laws.Law
    by_then: np.ndarray
    """The chance of at least one event since the origin."""
    totals: np.ndarray
    """Over the units, as periods by paths."""
    remarks: Sequence[str] = ()


class Subject:
    WORDS: str
    counts = False
    options: Any
    sample: Any
    outcome: np.ndarray
    """In every row of the `panel`; NaN where unknown."""
    explained: Panel
    covariates: list[np.ndarray]
    """Of the `explained` rows."""

    def __init__(
        self,
        split: Split,
        networks: Network | Sequence[Network],
        options: FrailtyOptions,
        notes: list[str],
        progress: Progress,
    ) -> None:
        self.options, self.origin = options, split.origin
        self.read(split.past, networks, notes, progress)
        self.panel: Panel = self.sample.panel
        self.networks: list[Network] = self.sample.networks
        self.name = state_in_words(
            self.sample.study.outcome.name, getattr(options, "event_value", None)
        )

    @staticmethod
    def read_options(given: Mapping[str, Any]) -> FrailtyOptions:
        raise NotImplementedError

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        raise NotImplementedError

    def units(self, origin: int, notes: list[str]) -> np.ndarray:
        """Those that can be forecast from an origin."""
        raise NotImplementedError

    def assumptions(self, held: bool) -> list[str]:
        raise NotImplementedError

    def fit(self, until: int, linked: bool, effort: str, progress: Progress) -> Any:
        """`effort` is `full`, `backtest` or `blend`."""
        raise NotImplementedError

    def simulate(
        self,
        fitted: Any,
        origin: int,
        steps: int,
        paths: int,
        rng: np.random.Generator,
        progress: Progress,
    ) -> Simulated:
        raise NotImplementedError

    def with_fit(self, result: Result, fitted: Any) -> Result:
        """With the model's estimates, and any doubt about them."""
        raise NotImplementedError

    def _chosen(self, linked: bool) -> range:
        return range(len(self.networks) * linked)


class Events(Subject):
    WORDS = "space-time autologistic model"
    given: list[np.ndarray] | None = None
    """Covariates for each period after the last origin, if they are not held."""

    @staticmethod
    def read_options(given: Mapping[str, Any]) -> FrailtyOptions:
        return AutologisticOptions.with_defaults(autologistic, {"correct_bias": True, **given})

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        self.sample = sample = read_event_sample(data, networks, self.options, notes, progress)
        self.outcome, self.explained = sample.outcome, sample.explained
        self.covariates = list(sample.covariates.values())

    def units(self, origin: int, notes: list[str]) -> np.ndarray:
        return scenes_after(self.sample, (), origin, 1, notes)[0].wiring.free

    def assumptions(self, held: bool) -> list[str]:
        return assumptions(self.sample, label(self.origin, self.panel.step or "year"), held)

    def fit(self, until: int, linked: bool, effort: str, progress: Progress) -> Any:
        options = {
            "full": self.options,
            "backtest": replace(self.options, precision=max(self.options.precision, _PRECISION)),
            "blend": replace(self.options, method="pseudo"),
        }[effort]
        known = self.sample.until(until)
        require_both_outcomes(known.outcome[known.modelled], known.study.outcome.name)
        fitted = fit_events(known, self._chosen(linked), options, progress, False)
        if effort != "full" and fitted.simulated and fitted.simulated.sweeps_to_meet is None:
            raise SpilloverError("The fitted model is degenerate.")
        return fitted

    def simulate(
        self,
        fitted: Any,
        origin: int,
        steps: int,
        paths: int,
        rng: np.random.Generator,
        progress: Progress,
    ) -> Simulated:
        scenes = scenes_after(self.sample, fitted.chosen, origin, steps, [])
        if self.given and origin == self.origin:
            scenes = [replace(scene, x=x) for scene, x in zip(scenes, self.given)]
        simulator, size = Simulator(fitted, scenes, rng, progress), len(scenes[0].x)
        (now, first), totals = np.zeros((2, steps, size)), np.empty((steps, paths), np.int32)
        for drawn in simulator.run(fitted.draws(rng, paths)[1:]):
            at = drawn.rows.start // size
            if not at:
                quiet = np.ones(drawn.outcome.shape, np.float32)
            now[at] += drawn.probability.sum(axis=1, dtype=float)
            first[at] += (quiet * drawn.probability).sum(axis=1, dtype=float)
            totals[at, drawn.paths] = drawn.outcome.sum(axis=0)
            quiet *= 1 - drawn.outcome
        law = laws.of_events(now.ravel() / paths)
        return Simulated(law, first.cumsum(axis=0).ravel() / paths, totals, simulator.remarks())

    def with_fit(self, result: Result, fitted: Any) -> Result:
        notes = list[str]()
        doubts = list(map(str, doubts_about(fitted, notes)))
        result = replace(
            result,
            verdict=" ".join([*doubts, result.verdict]),
            warnings=[*doubts, *result.warnings, *notes],
            reliable=not doubts,
            references=[WEIDMANN_WARD],
        )
        return with_fit(result, fitted)


class EventCounts(Subject):
    WORDS = "count model"
    counts = True

    @staticmethod
    def read_options(given: Mapping[str, Any]) -> FrailtyOptions:
        return CountOptions.with_defaults(count_model, given)

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        self.sample = sample = read_count_sample(data, networks, self.options, notes, progress)
        self.outcome, self.explained = sample.counts, sample.explained
        offsets = [] if sample.offset is None else [sample.offset]
        self.covariates = [*sample.covariates.values(), *offsets]

    def units(self, origin: int, notes: list[str]) -> np.ndarray:
        units, when = (
            self.explained.unit[self.explained.period == origin],
            label(origin, self.panel.step or "year"),
        )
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
        return held_constant(self.sample.study, label(self.origin, self.panel.step or "year"))

    def fit(self, until: int, linked: bool, effort: str, progress: Progress) -> Any:
        known = self.sample.until(until)
        if not known.y.any():
            raise SpilloverError("There is no event to fit to by then.", "y")
        return fit_counts(known, self._chosen(linked), self.options, progress)

    def simulate(
        self,
        fitted: Any,
        origin: int,
        steps: int,
        paths: int,
        rng: np.random.Generator,
        progress: Progress,
    ) -> Simulated:
        known, values = self.sample.until(origin), fitted.draws(rng, paths)[1:].T
        size, width = len(self.units(origin, [])), max(_CELLS_AT_ONCE // len(self.panel.ids), 16)
        (mean, chance, first), counts = (
            np.zeros((3, steps, size)),
            np.empty((steps, size, paths), np.int32),
        )
        for start in range(0, paths, width):
            own, quiet = slice(start, start + width), np.ones((size, 1), bool)
            psi = np.maximum(values[-1, own], 1e-9)
            for at, (means, drawn) in enumerate(ahead(fitted, known, steps, values[:, own], rng)):
                progress(start / paths, "Simulating")
                some = -np.expm1(-np.log1p(psi * means) / psi)
                for total, part in ((mean, means), (chance, some), (first, some * quiet)):
                    total[at] += part.sum(axis=1) / paths
                counts[at, :, own], quiet = drawn, quiet & (drawn == 0)
        law = laws.of_paths(mean.ravel(), chance.ravel(), counts.reshape(-1, paths))
        return Simulated(law, first.cumsum(axis=0).ravel(), counts.sum(axis=1, dtype=np.int64))

    def with_fit(self, result: Result, fitted: Any) -> Result:
        result = replace(result, warnings=[*cautions(fitted), *result.warnings])
        result = result.extended(references=[HELD] if self.options.additive else [])
        derived = self.sample.study.derived
        return with_estimates(result, fitted.estimates, self.name, self.explained, derived)


SUBJECTS: dict[str, type[Subject]] = {"autologistic": Events, "count": EventCounts}
