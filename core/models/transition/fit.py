"""The transition model as its two halves, with what follows from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import block_diag

from ...data.term import Role
from ...errors import SpilloverError
from ...inference.changes import changes_by_field
from ...inference.design import make_design
from ...inference.draws import Impacts
from ...inference.estimates import Estimates
from ...networks.normalise import normalised
from ...progress import Progress, in_turn, portion
from ...report.verdict import Doubt
from ..correction import TOO_SHORT
from ..diffusion.finding import UNDECIDED, Dependence, Finding, check
from ..pathways import pathways
from .half import Half, fit_half
from .options import HALVES, TransitionOptions
from .sample import TransitionSample


@dataclass(frozen=True)
class TransitionFit:
    sample: TransitionSample
    options: TransitionOptions
    chosen: Sequence[int]
    """Its networks' places in the sample."""
    halves: list[Half]
    between: np.ndarray | None = None
    """The covariance of the onsets' estimates with the exits', if the errors join their rows."""

    @property
    def log_likelihood(self) -> float:
        return sum(half.fit.log_likelihood for half in self.halves)

    @property
    def parameter_count(self) -> int:
        return sum(half.fit.parameter_count for half in self.halves)

    @property
    def doubts(self) -> list[Doubt]:
        return [TOO_SHORT] if any(half.fit.too_short for half in self.halves) else []

    def _joined(self, by_half: Sequence[Estimates]) -> Estimates:
        pairs = zip(self.halves, by_half)
        parts = [one.select(half.fit.reported_terms).within(half.name) for half, one in pairs]
        joined = Estimates.joined(parts)
        if self.between is None:
            return joined
        covariance, onsets = joined.covariance, len(self.between)
        covariance[:onsets, onsets:], covariance[onsets:, :onsets] = self.between, self.between.T
        return Estimates.of(joined.terms, joined.coefficients, covariance, joined.level)

    @cached_property
    def estimates(self) -> Estimates:
        return self._joined([half.fit.estimates for half in self.halves])

    @cached_property
    def corrected(self) -> Estimates:
        """The same as the `estimates`, unless those keep the bias of fixed effects."""
        return self._joined([half.fit.corrected or half.fit.estimates for half in self.halves])

    def finding(self, progress: Progress) -> Finding:
        """It rests on the corrected estimates, whichever the run reports."""
        sample = self.sample
        if sample.lapse and sample.lapse.hides:
            return Finding(UNDECIDED, "the table hides the neighbours' states")
        networks = [sample.networks[at] for at in self.chosen]
        dependence = Dependence.of(self.corrected)
        return check(sample.histories, networks, dependence, self.options, progress)

    @cached_property
    def draws(self) -> list[np.ndarray]:
        """For each half, the estimate and its draws."""
        rng = np.random.default_rng(self.options.seed)
        return [half.fit.estimates.draws(rng) for half in self.halves]

    def impacts(self, averaged: bool = False) -> Impacts:
        """Changes in probability, at the means or `averaged` over each half's rows."""
        family, derived, impacts = self.sample.family, self.sample.derived, {}
        for half, draws in zip(self.halves, self.draws):
            changes = changes_by_field(
                family, half.terms, half.columns, draws, derived, half.panel, averaged
            )
            powers = [term for term in half.terms if term.role is Role.TIME_AT_RISK]
            if len(powers) > 1:
                # A power of the time cannot change while the others stay.
                for term in powers:
                    del changes[term.key]
            factor = half.fit.change_factor if averaged else 1
            impacts.update({(key, half.name): factor * change for key, change in changes.items()})
        return impacts

    def values(self) -> pd.DataFrame:
        """A row for each of the user's."""
        return self._by_row[~self.sample.added].reset_index(drop=True)

    @cached_property
    def _by_row(self) -> pd.DataFrame:
        sample, mean = self.sample, self.sample.family.mean
        probability, added, moved = np.full((3, len(sample.panel)), np.nan)
        for half in self.halves:
            rows, coefficients = sample.rows[half.rows], half.fit.estimates.coefficients
            without_neighbours = np.where([t.is_dependence for t in half.terms], 0, coefficients)
            moved[rows] = half.moved
            probability[rows] = mean(half.columns @ coefficients)
            added[rows] = probability[rows] - mean(half.columns @ without_neighbours)
        states = {"state": sample.state, "state_before": sample.before, "transition": moved}
        whole = {name: pd.array(column, dtype="Int64") for name, column in states.items()}
        return sample.panel.keys().assign(**whole, probability=probability, from_neighbours=added)

    def pathways(self) -> pd.DataFrame:
        """The neighbours with an onset share that term's part of the index equally."""
        sample, half = self.sample, self.halves[0]
        if not self.chosen:
            return pd.DataFrame()
        active = sample.state == 1
        onsets = np.flatnonzero(half.rows & sample.moved & (half.name == "onset"))
        parts = sparse.csr_matrix((len(onsets), len(active)))
        for term, at in sample.spatial_terms(self.chosen).items() if len(onsets) else ():
            links = sample.links[at][onsets]
            if term.role is Role.NEIGHBOUR_ONSET:
                with_onset = links @ sparse.diags(np.asarray(sample.onsets, float)) > 0
                by_neighbour = normalised(with_onset.astype(float), "row")
            else:
                weights = normalised(links, "row" if sample.statistic == "mean" else "none")
                by_neighbour = weights @ sparse.diags(1.0 * active)
            parts += half.fit.estimates[term] * by_neighbour
        return pathways(sample.panel, active, sample.rows[onsets], parts, self._by_row)


def _between(sample: TransitionSample, halves: list[Half], progress: Progress) -> np.ndarray | None:
    """The part of the sandwich in which a row of one half meets a row of the other."""
    influences = [half.fit.influence for half in halves if half.fit.influence is not None]
    if sample.errors is None or len(influences) < 2:
        return None
    rows = sample.panel.take(np.concatenate([sample.rows[half.rows] for half in halves]))
    products = sample.errors.on(rows).products(block_diag(*influences), progress)
    return products[: influences[0].shape[1], influences[0].shape[1] :]


def _modelled_halves(
    sample: TransitionSample, wanted: Sequence[str], notes: list[str]
) -> list[str]:
    reasons = []
    for state, name in enumerate(HALVES):
        if name in wanted and name not in sample.halves:
            what = "always changes" if sample.moved[sample.half(name)].any() else "never changes"
            reasons.append(f"'{sample.outcome}' {what} from state {state} in the rows used")
            notes.append(f"{reasons[-1]}, so the model has no {name} half.")
    if not sample.halves:
        raise SpilloverError(f"There is no transition to explain: {' and '.join(reasons)}.", "y")
    return sample.halves


def fit_transitions(
    sample: TransitionSample,
    chosen: Sequence[int],
    options: TransitionOptions,
    notes: list[str],
    progress: Progress,
) -> TransitionFit:
    names = _modelled_halves(sample, options.wanted_halves, notes)
    weights, checking = 1.0 * sample.used, portion(progress, 0, 0)
    covariates = make_design(sample.covariates, len(sample.rows), weights, checking)
    neighbours = sample.neighbour_columns(chosen, None, sample.state, sample.onsets)
    halves = [
        fit_half(name, sample, chosen, neighbours, covariates, options, notes, share)
        for name, share in in_turn(names, progress)
    ]
    return TransitionFit(
        sample, options, chosen, halves, _between(sample, halves, portion(progress, 1, 1))
    )
