"""The transition model as its two probits, with what follows from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import SpilloverError
from ...inference.binary import (
    PROBIT,
)
from ...inference.binary_effects import EFFECTS
from ...inference.changes import changes_at_means, mean_changes
from ...inference.design import make_design
from ...inference.draws import Impacts, normal_draws
from ...progress import Progress, in_turn
from ...report.result import wald_table
from ...words import quoted
from ..diffusion.finding import UNDECIDED, Dependence, Finding, check
from .half import Half, fit_half
from .sample import HALVES, ONSET, SHARE, TransitionSample

if TYPE_CHECKING:
    from .model import TransitionOptions


@dataclass(frozen=True)
class Transitions:
    sample: TransitionSample
    chosen: Sequence[int]
    """Its networks' places in the sample."""
    halves: list[Half]
    seed: int
    level: float

    @property
    def log_likelihood(self) -> float:
        return sum(half.fit.log_likelihood for half in self.halves)

    @property
    def parameter_count(self) -> int:
        return sum(len(half.terms[half.shown]) + half.effects for half in self.halves)

    def estimates(self, level: float, corrected: bool = True) -> pd.DataFrame:
        fits = (half.fit if corrected else half.plain or half.fit for half in self.halves)
        return pd.concat(
            wald_table(
                [f"{half.name}:{term}" for term in half.terms],
                fit.coefficients,
                np.sqrt(fit.covariance.diagonal()),
                level,
                widening=half.widening(level),
            ).iloc[half.shown]
            for half, fit in zip(self.halves, fits)
        )

    def finding(self, options: TransitionOptions, progress: Progress) -> Finding:
        sample, level = self.sample, options.level
        if sample.lapse and sample.lapse.hides:
            return Finding(UNDECIDED, "the table hides the neighbours' states")
        found = Dependence.of(
            self.estimates(level), (SHARE, ONSET), [ONSET] * sample.same_period, level
        )
        networks = [sample.networks[at] for at in self.chosen]
        return check(sample.histories, networks, found, options, progress)

    @cached_property
    def draws(self) -> list[np.ndarray]:
        rng = np.random.default_rng(self.seed)
        return [
            normal_draws(
                half.fit.coefficients, half.fit.covariance * half.widening(self.level) ** 2, rng
            )
            for half in self.halves
        ]

    def impacts(self, averaged: bool = False) -> Impacts:
        """At the means, or `averaged` over each half's rows."""
        found = {}
        for half, draws in zip(self.halves, self.draws):
            given = PROBIT, half.columns, draws, [term.startswith(SHARE) for term in half.terms]
            changes = mean_changes(*given, half.terms) if averaged else changes_at_means(*given)
            found.update(
                {
                    (term, half.name): one
                    for term, one in zip(half.terms[1:], changes)
                    if term != EFFECTS
                }
            )
        return found

    def values(self) -> pd.DataFrame:
        sample = self.sample
        probability, moved = np.full((2, len(sample.panel)), np.nan)
        for half in self.halves:
            probability[sample.rows[half.rows]] = PROBIT.probability(
                half.columns @ (half.plain or half.fit).coefficients
            )
            moved[sample.rows[half.rows]] = half.moved
        known = {"state": sample.state, "state_before": sample.before, "transition": moved}
        whole = {name: pd.array(column, dtype="Int64") for name, column in known.items()}
        return sample.panel.keys().assign(**whole, probability=probability)


def _explaining_each_other(
    sample: TransitionSample, chosen: Sequence[int], name: str
) -> sparse.csr_matrix | None:
    """The links among a half's rows, if one's onset is a term of another."""
    if name != "onset" or not sample.same_period or not chosen:
        return None
    rows = sample.half(name)
    links = sum(sample.links[at][rows] for at in chosen)
    return sparse.csr_matrix(links)[:, sample.panel.earlier(1)[sample.rows[rows]]]


def modelled_halves(sample: TransitionSample, notes: list[str]) -> list[str]:
    reasons = []
    for state, name in enumerate(HALVES[: 2 - sample.once]):
        if name not in sample.halves:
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
) -> Transitions:
    names = modelled_halves(sample, notes)
    prior = make_design(sample.covariates, len(sample.rows), 1.0 * sample.used)
    spatial = sample.spatial_terms(chosen, slice(None), sample.state, sample.onsets)
    ordered = sorted(spatial, key=lambda term: term.startswith(ONSET))
    where = (
        " on " + quoted(sample.networks[at].name for at in chosen)
        if len(chosen) < len(sample.networks)
        else ""
    )
    halves = []
    for name, share in in_turn(names, progress):
        own = {t: spatial[t] for t in ordered if name == "onset" or not t.startswith(ONSET)}
        halves.append(
            fit_half(
                name,
                where if chosen else " without neighbours",
                sample,
                prior,
                own,
                _explaining_each_other(sample, chosen, name),
                options,
                notes,
                share,
            )
        )
    return Transitions(sample, chosen, halves, options.seed, options.level)
