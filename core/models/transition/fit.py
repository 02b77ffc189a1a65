"""The two probits of the transition model, and their marginal likelihoods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import gammaln, logsumexp, stdtrit

from ...errors import SpilloverError
from ...inference.binary import PROBIT, BinaryFit, fit_binary, posterior_mode, with_linked_rows
from ...inference.changes import changes_at_means, mean_changes
from ...inference.design import Design, make_design
from ...inference.draws import Impacts, normal_draws
from ...progress import Progress, in_turn
from ...report.result import normal_quantile, wald_table
from ...words import quoted
from .sample import HALVES, ONSET, SHARE, TransitionSample

if TYPE_CHECKING:
    from .model import TransitionOptions

PRIOR_SD = 2.5
_IMPORTANCE_DRAWS = 600
_TAILS = 12


@dataclass(frozen=True)
class Half:
    name: str
    rows: np.ndarray
    """A mask on the sample's modelled rows."""
    terms: list[str]
    columns: np.ndarray
    """On their original scale, as are the coefficients."""
    standard: np.ndarray
    """The columns as the prior has them."""
    moved: np.ndarray
    fit: BinaryFit
    mode: BinaryFit
    """Of the posterior, for the columns `standard`."""
    shrunk: bool
    clusters: int
    """The number of units, if the errors are clustered; else 0."""

    def widening(self, level: float) -> float:
        """Clustered errors rest on few units, so their intervals are Student's."""
        if not self.clusters:
            return 1
        return float(stdtrit(self.clusters - 1, 0.5 + level / 2)) / normal_quantile(level)

    def log_marginal_likelihood(self, seed: int, progress: Progress) -> tuple[float, float]:
        """By importance sampling from a t distribution around the mode; with its error."""
        rng, size = np.random.default_rng(seed), len(self.terms)
        signed = self.standard * (2.0 * self.moved - 1)[:, None]
        root = np.linalg.cholesky(self.mode.covariance)
        constant = (
            gammaln(_TAILS / 2) - gammaln((_TAILS + size) / 2) + np.log(root.diagonal()).sum()
        )
        constant += size * np.log(np.sqrt(_TAILS / 2) / PRIOR_SD)
        found, block = np.empty((0, 2)), max(200_000 // len(signed), 1)
        while True:
            noise = rng.standard_normal((block, size)) / np.sqrt(
                rng.chisquare(_TAILS, (block, 1)) / _TAILS
            )
            draws = self.mode.coefficients + np.vstack([noise, -noise]) @ root.T
            progress(0, "Computing the marginal likelihood")
            value = PROBIT.log_probability(draws @ signed.T).sum(axis=1) - (draws**2).sum(
                axis=1
            ) / (2 * PRIOR_SD**2)
            unlikely = (_TAILS + size) / 2 * np.log1p((noise**2).sum(axis=1) / _TAILS)
            found = np.vstack([found, value.reshape(2, -1).T + unlikely[:, None]])
            if found.size >= _IMPORTANCE_DRAWS:
                mean = logsumexp(found) - np.log(found.size)
                error = float(np.exp(found - mean).mean(axis=1).std() / np.sqrt(len(found)))
                if error < 0.02 or found.size >= 20 * _IMPORTANCE_DRAWS:
                    return float(mean + constant), error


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

    def estimates(self, level: float) -> pd.DataFrame:
        return pd.concat(
            wald_table(
                [f"{half.name}:{term}" for term in half.terms],
                half.fit.coefficients,
                np.sqrt(half.fit.covariance.diagonal()),
                level,
                widening=half.widening(level),
            )
            for half in self.halves
        )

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
            found.update({(term, half.name): one for term, one in zip(half.terms[1:], changes)})
        return found

    def values(self) -> pd.DataFrame:
        sample = self.sample
        probability, moved = np.full((2, len(sample.panel)), np.nan)
        for half in self.halves:
            probability[sample.rows[half.rows]] = PROBIT.probability(
                half.columns @ half.fit.coefficients
            )
            moved[sample.rows[half.rows]] = half.moved
        known = {"state": sample.state, "state_before": sample.before, "transition": moved}
        whole = {name: pd.array(column, dtype="Int64") for name, column in known.items()}
        return sample.panel.keys().assign(**whole, probability=probability)


def _slopes(x: np.ndarray, beta: np.ndarray) -> list[np.ndarray]:
    """Of a row's log-likelihood in its index, had it moved and had it not."""
    return [PROBIT.derivatives(m, PROBIT.log_probability(m))[0] for m in (x @ beta, -x @ beta)]


def _scores(x: np.ndarray, y: np.ndarray, beta: np.ndarray) -> np.ndarray:
    up, down = _slopes(x, beta)
    return x * np.where(y, up, -down)[:, None]


def _covariance(
    x: np.ndarray,
    y: np.ndarray,
    beta: np.ndarray,
    unit: np.ndarray | None,
    links: sparse.csr_matrix | None,
) -> np.ndarray:
    """From the expected information, as R's `glm`; clustered as `sandwich::vcovCL`."""
    up, down = _slopes(x, beta)
    covariance = bread = np.linalg.inv(x.T @ (x * (up * down)[:, None]))
    if unit is not None:
        sums = pd.DataFrame(_scores(x, y, beta)).groupby(unit).sum().to_numpy()
        if len(sums) <= x.shape[1]:
            raise SpilloverError("There are too few units to cluster the errors by.", "cluster")
        covariance = bread @ (sums.T @ sums) @ bread * len(sums) / (len(sums) - 1)
    if links is None:
        return covariance
    return with_linked_rows(covariance, bread, _scores(x, y, beta), links)


def _explaining_each_other(
    sample: TransitionSample, chosen: Sequence[int], name: str
) -> sparse.csr_matrix | None:
    """The links among a half's rows, if one's onset is a term of another."""
    if name != "onset" or not sample.same_period or not chosen:
        return None
    rows = sample.half(name)
    links = sum(sample.links[at][rows] for at in chosen)
    return sparse.csr_matrix(links)[:, sample.panel.earlier(1)[sample.rows[rows]]]


def _fit_half(
    name: str,
    where: str,
    sample: TransitionSample,
    prior: Design,
    spatial: dict[str, np.ndarray],
    links: sparse.csr_matrix | None,
    options: TransitionOptions,
    notes: list[str],
    progress: Progress,
) -> Half:
    rows = sample.half(name)
    moved = sample.moved[rows]
    columns = {t: v[rows] for t, v in {**sample.covariates, **spatial}.items()}
    original = np.column_stack([np.ones(len(moved)), *columns.values()])
    standard = np.asfortranarray(np.hstack([prior.matrix[rows], original[:, len(prior.terms) :]]))
    mode = posterior_mode(PROBIT, standard, moved, PRIOR_SD, progress)
    unit = sample.panel.unit[sample.rows[rows]] if options.cluster else None
    try:
        design = make_design(columns, len(moved))
        fit = fit_binary(PROBIT, design, moved, f"the {name}s of '{sample.outcome}'", progress)
    except SpilloverError as error:
        problem = f"In the {name} half of the model{where}: {error}"
        if options.separation == "stop":
            remedy = "Or shrink the estimates by a weak prior (separation: shrink)."
            raise SpilloverError(f"{problem} {remedy}", "separation") from None
        notes.append(
            f"{problem} For now, that half's estimates were shrunk by a weak prior, and its errors "
            "are the posterior's."
        )
        fit, back, shrunk = mode, block_diag(prior.to_original(), np.eye(len(spatial))), True
        if links is not None:
            scores, own = _scores(standard, moved, mode.coefficients), mode.covariance
            fit = replace(mode, covariance=with_linked_rows(own, own, scores, links))
    else:
        fit = replace(
            fit, covariance=_covariance(design.matrix, moved, fit.coefficients, unit, links)
        )
        back, shrunk = design.to_original(), False
    fit = BinaryFit(back @ fit.coefficients, back @ fit.covariance @ back.T, fit.log_likelihood)
    terms, clusters = [prior.terms[0], *columns], 0 if unit is None or shrunk else len(set(unit))
    return Half(name, rows, terms, original, standard, moved, fit, mode, shrunk, clusters)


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
            _fit_half(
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
