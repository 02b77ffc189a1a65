"""What a fitted autologistic model needs to simulate each period, in the data or after it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...data.ids import match_ids
from ...data.panel import Panel
from ...data.periods import label
from ...data.term import LEVELS, Term
from ...errors import SpilloverError
from ...inference.colouring import colour_units
from ...networks.row_links import between, mutual
from ...words import counted
from ..horizon import held_constant, varies_within
from .fit import AutologisticFit
from .sample import EventSample


@dataclass(frozen=True)
class SectionWeights:
    """The `free` units, which are simulated, and by term their weights on all units."""

    free: np.ndarray
    by_term: Mapping[Term, sparse.csr_matrix]

    @cached_property
    def same_period(self) -> dict[Term, sparse.csr_matrix]:
        return {term: matrix for term, matrix in self.by_term.items() if term.lag == 0}

    @cached_property
    def colours(self) -> list[tuple[np.ndarray, dict[Term, sparse.csr_matrix]]]:
        """Sets of places in `free` that are drawn at once, with their rows of `same_period`."""
        colour = np.zeros(len(self.free))
        if self.same_period:
            among_free = sum(matrix[:, self.free] for matrix in self.same_period.values())
            colour = colour_units(sparse.csr_matrix(among_free))
        groups = (np.flatnonzero(colour == one) for one in np.unique(colour))
        return [
            (places, {term: m[places] for term, m in self.same_period.items()}) for places in groups
        ]

    def equals(self, other: SectionWeights) -> bool:
        return np.array_equal(self.free, other.free) and all(
            np.array_equal(getattr(matrix, part), getattr(other.by_term[term], part))
            for term, matrix in self.by_term.items()
            for part in ("indptr", "indices", "data")
        )


@dataclass(frozen=True)
class CrossSection:
    """One period's units, ready to be simulated."""

    period: int
    weights: SectionWeights
    x: np.ndarray
    """The free units' covariates."""
    held: np.ndarray
    """Every unit's outcome as far as it is not simulated; 0 where it is unknown."""


def outcome_in(sample: EventSample, period: int) -> np.ndarray:
    """Each unit's outcome; NaN where unknown."""
    panel = sample.panel
    rows = panel.rows_in(period)
    outcome = np.full(len(panel.ids), np.nan, np.float32)
    outcome[panel.unit[rows]] = sample.outcome[rows]
    return outcome


def _covariates(sample: EventSample, places: np.ndarray) -> np.ndarray:
    """The covariates as columns, at some places among the modelled rows."""
    columns = [values[places] for values in sample.covariates.values()]
    return np.reshape(columns, (-1, len(places))).T


def sections_within(
    fitted: AutologisticFit, first: float = -np.inf, last: float = np.inf
) -> list[CrossSection]:
    """The periods that the model explains. Those with equal weights share one copy of them."""
    sample, sections = fitted.sample, list[CrossSection]()
    panel, modelled = sample.panel, np.flatnonzero(sample.modelled)
    for period, places in sample.explained.by_period().items():
        if first <= period <= last:
            rows, links = modelled[places], {}
            for term, matrix in fitted.links.items():
                part = matrix.take(rows)
                by_unit = part.data.astype(np.float32), panel.unit[part.indices], part.indptr
                links[term] = sparse.csr_matrix(by_unit, shape=(len(rows), len(panel.ids)))
            weights = SectionWeights(panel.unit[rows], links)
            if sections and weights.equals(sections[-1].weights):
                weights = sections[-1].weights
            x = _covariates(sample, np.arange(places.start, places.stop))
            held = np.nan_to_num(outcome_in(sample, period))
            sections.append(CrossSection(period, weights, x, held))
    return sections


def _free_after(
    sample: EventSample, origin: int, latest_period: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The units of the origin that have known lags, and a `latest_period` in the fit (or NaN)."""
    panel = sample.panel
    present = np.zeros(len(panel.ids), bool)
    present[panel.unit[panel.rows_in(origin)]] = True
    able = present & ~np.isnan(latest_period)
    for back in range(len(sample.history)):
        able &= ~np.isnan(outcome_in(sample, origin - back))
    free, when = np.flatnonzero(able), label(origin, panel.step or "year")
    if not len(free):
        raise SpilloverError(
            f"No unit has a known outcome in {when} and the periods that its lags need. Choose an "
            "earlier origin.",
            "origin",
        )
    if (present & ~able).any():
        notes.append(
            f"Not simulated after {when}, for want of recent outcomes or of any row in the fit: "
            f"{counted(int((present & ~able).sum()), 'unit')} "
            f"({panel.name_units(present & ~able, 10)}). To their neighbours they have no events."
        )
    stale = free[latest_period[free] < origin]
    if len(stale) and sample.covariates:
        notes.append(
            f"Covariates from before {when} were used for {counted(len(stale), 'unit')} "
            f"({panel.name_units(stale, 10)})."
        )
    return free


def sections_after(
    sample: EventSample, chosen: Sequence[int], origin: int, count: int, notes: list[str]
) -> list[CrossSection]:
    """`count` periods in which the covariates and networks stay as they were at the origin."""
    panel = sample.explained
    panel = panel.take(slice(int(np.searchsorted(panel.period, origin, "right"))))
    latest = np.full(len(panel.ids), -1)
    latest[panel.unit] = np.arange(len(panel))
    free = _free_after(sample, origin, np.append(panel.period, np.nan)[latest], notes)
    links = {}
    for term, at in sample.spatial_terms(chosen).items():
        network = sample.networks[at]
        node = match_ids(panel.ids, network.ids, [])
        period = network.own_periods(panel.period[-1:], panel.step or "year", "networks")[0]
        matrix = between(network.links.at(period), len(network.ids), node, node)
        matrix = mutual(matrix, network.name, []) if term.lag == 0 else matrix
        links[term] = matrix[free].astype(np.float32)
    held = np.zeros(len(panel.ids), np.float32)
    x = _covariates(sample, latest[free])
    section = CrossSection(origin, SectionWeights(free, links), x, held)
    return [_carried_to(origin + ahead, section, sample) for ahead in range(1, count + 1)]


def _carried_to(period: int, section: CrossSection, sample: EventSample) -> CrossSection:
    """The same in a later period. Its fields stay, so lags catch up and differences vanish."""
    later, derived = replace(section, period=period), sample.study.derived
    if not derived.formulas:
        return later
    x = section.x.copy()
    recomputed = derived.at(panel_of([later], sample.panel), None, section.period)
    for at, term in enumerate(sample.covariates):
        values = recomputed.get(term.name, np.nan)
        x[:, at] = np.where(np.isnan(values), x[:, at], values)
    return replace(later, x=x)


def assumptions(sample: EventSample, when: str, covariates_held: bool = True) -> list[str]:
    """What `sections_after` takes to stay the same, where that has changed in the past."""
    by_period = False
    if LEVELS in sample.covariates:
        by_period = varies_within(sample.explained.unit, np.round(sample.covariates[LEVELS], 9))
    return held_constant(sample.study, when, covariates_held, by_period)


def panel_of(sections: list[CrossSection], like: Panel) -> Panel:
    """The simulated rows, which need not be in any table."""
    unit = np.concatenate([section.weights.free for section in sections])
    period = np.repeat([one.period for one in sections], [len(one.x) for one in sections])
    return replace(like, unit=unit, period=period, row=np.full(len(unit), -1))
