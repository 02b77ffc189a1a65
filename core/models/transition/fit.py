"""The transition model as its two halves, with what follows from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import SpilloverError
from ...inference.binary_effects import EFFECTS
from ...inference.changes import changes_by_field
from ...inference.design import make_design
from ...inference.draws import Impacts, draws_from_root
from ...progress import Progress, in_turn, portion
from ...report.result import wald_table
from ...words import quoted
from ..diffusion.finding import UNDECIDED, Dependence, Finding, check
from ..pathways import pathways
from .half import Half, fit_half
from .options import TransitionOptions
from .risk import TIME_TERMS
from .sample import HALVES, ONSET, TransitionSample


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
        return sum(
            len(half.terms[half.shown]) + half.effects + bool(half.frailties)
            for half in self.halves
        )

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
            self.estimates(level), (sample.standing, ONSET), [ONSET] * sample.same_period, level
        )
        networks = [sample.networks[at] for at in self.chosen]
        return check(sample.histories, networks, found, options, progress)

    @cached_property
    def draws(self) -> list[np.ndarray]:
        rng = np.random.default_rng(self.seed)
        return [
            draws_from_root(half.fit.coefficients, half.fit.root * half.widening(self.level), rng)
            for half in self.halves
        ]

    def impacts(self, averaged: bool = False) -> Impacts:
        """At the means, or `averaged` over each half's rows."""
        found = {}
        for half, draws in zip(self.halves, self.draws):
            scaled = [term.startswith(self.sample.standing) for term in half.terms]
            rows = self.sample.panel.take(self.sample.rows[half.rows])
            changes = changes_by_field(
                half.link,
                half.columns,
                draws,
                scaled,
                half.terms,
                averaged,
                self.sample.derived,
                rows,
            )
            # A power of the time cannot change while the others stay.
            bound = TIME_TERMS["cubic"] * (TIME_TERMS["cubic"][-1] in half.terms)
            found.update(
                {(t, half.name): c for t, c in changes.items() if t not in (EFFECTS, *bound)}
            )
        return found

    def values(self) -> pd.DataFrame:
        return self._by_row[~self.sample.added].reset_index(drop=True)

    @cached_property
    def _by_row(self) -> pd.DataFrame:
        sample = self.sample
        probability, added, moved = np.full((3, len(sample.panel)), np.nan)
        for half in self.halves:
            rows, fit = sample.rows[half.rows], (half.plain or half.fit).coefficients
            own = ~np.isin(half.terms, list(self._spatial))
            probability[rows], moved[rows] = half.link.mean(half.columns @ fit), half.moved
            added[rows] = probability[rows] - half.link.mean(half.columns @ (fit * own))
        known = {"state": sample.state, "state_before": sample.before, "transition": moved}
        whole = {name: pd.array(column, dtype="Int64") for name, column in known.items()}
        return sample.panel.keys().assign(**whole, probability=probability, from_neighbours=added)

    @property
    def _spatial(self) -> dict[str, int]:
        """Each neighbour term's network."""
        several, networks = len(self.chosen) > 1, self.sample.networks
        kinds = [self.sample.standing, *[ONSET] * (self.sample.onsets is not None)]
        return {k + f":{networks[at].name}" * several: at for at in self.chosen for k in kinds}

    def pathways(self) -> pd.DataFrame:
        """The neighbours with an onset share that term's push equally."""
        sample, half, active = self.sample, self.halves[0], self.sample.state == 1
        own = np.flatnonzero(half.rows & sample.moved & (half.name == "onset"))
        strength = dict(zip(half.terms, (half.plain or half.fit).coefficients))
        pushes = sparse.csr_matrix((len(own), len(active)))
        for term, at in self._spatial.items() if len(own) else ():
            links = sample.links[at][own]
            counted, total = sparse.diags(1.0 * active), sample.divisor(links)
            if term.startswith(ONSET):
                counted = sparse.diags(1.0 * np.asarray(sample.onsets))
                links = 1.0 * (links @ counted > 0)
                total = np.maximum(links @ np.ones(len(active)), 1)
            pushes += sparse.diags(strength[term] / total) @ links @ counted
        return pathways(sample.panel, active, sample.rows[own], pushes, self._by_row)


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
    prior = make_design(
        sample.covariates, len(sample.rows), 1.0 * sample.used, portion(progress, 0, 0)
    )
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
