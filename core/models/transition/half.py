"""One half of the transition model, and its marginal likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import gammaln, logsumexp

from ...data.panel import Panel
from ...errors import SpilloverError
from ...inference.basis import well_conditioned
from ...inference.binary import (
    BinaryFit,
    ScaledFit,
    clustered,
    fit_binary,
    posterior_mode,
    rescaled,
    with_linked_rows,
)
from ...inference.binary_effects import EFFECTS, TOO_SHORT, fit_with_effects, unabsorbed
from ...inference.clusters import few_cluster_notes
from ...inference.design import INTERCEPT, Design, make_design
from ...inference.fixed_effects import keys_of
from ...inference.frailty.binary import fit_with_frailties
from ...inference.frailty.laplace import Frailties
from ...inference.links import Link
from ...progress import Progress, portion
from ...report.result import student_widening
from ...words import Proviso
from .options import TransitionOptions
from .sample import TransitionSample

PRIOR_SD = 2.5
_IMPORTANCE_DRAWS = 600
_TAILS = 12


@dataclass(frozen=True)
class Half:
    name: str
    link: Link
    rows: np.ndarray
    """A mask on the sample's modelled rows."""
    terms: list[str]
    columns: np.ndarray
    """On their original scale, as are the coefficients."""
    standard: np.ndarray
    """The columns as the prior has them."""
    moved: np.ndarray
    fit: ScaledFit
    mode: BinaryFit
    """Of the posterior, for the columns `standard`."""
    shrunk: bool
    clusters: int
    """The number of units, if the errors are clustered; else 0."""
    plain: BinaryFit | None = None
    """With fixed effects, the `fit` before its correction for bias."""
    effects: int = 0
    """Their number."""
    frailties: Frailties | None = None

    @property
    def levelled(self) -> bool:
        """Whether the last term is `EFFECTS`, which holds fixed effects and frailties."""
        return bool(self.effects or self.frailties)

    @property
    def shown(self) -> slice:
        """The terms that have an estimate."""
        return slice(1 if self.effects else 0, -1 if self.levelled else None)

    def widening(self, level: float) -> float:
        return student_widening(self.clusters, level)

    def log_marginal_likelihood(self, seed: int, progress: Progress) -> tuple[float, float]:
        """By importance sampling from a t distribution around the mode; with its error."""
        if self.levelled:
            return np.nan, np.nan
        rng, size = np.random.default_rng(seed), len(self.terms)
        root = np.linalg.cholesky(self.mode.covariance)
        constant = (
            gammaln(_TAILS / 2) - gammaln((_TAILS + size) / 2) + np.log(root.diagonal()).sum()
        )
        constant += size * np.log(np.sqrt(_TAILS / 2) / PRIOR_SD)
        found, block = np.empty((0, 2)), max(200_000 // len(self.moved), 1)
        while True:
            noise = rng.standard_normal((block, size)) / np.sqrt(
                rng.chisquare(_TAILS, (block, 1)) / _TAILS
            )
            draws = self.mode.coefficients + np.vstack([noise, -noise]) @ root.T
            progress(0, "Computing the marginal likelihood")
            value = self.link.log_likelihood(draws @ self.standard.T, self.moved).sum(axis=1)
            value -= (draws**2).sum(axis=1) / (2 * PRIOR_SD**2)
            unlikely = (_TAILS + size) / 2 * np.log1p((noise**2).sum(axis=1) / _TAILS)
            found = np.vstack([found, value.reshape(2, -1).T + unlikely[:, None]])
            if found.size >= _IMPORTANCE_DRAWS:
                mean = logsumexp(found) - np.log(found.size)
                error = float(np.exp(found - mean).mean(axis=1).std() / np.sqrt(len(found)))
                if error < 0.02 or found.size >= 20 * _IMPORTANCE_DRAWS:
                    return float(mean + constant), error


def _scores(link: Link, x: np.ndarray, y: np.ndarray, beta: np.ndarray) -> np.ndarray:
    return x * link.slopes(x @ beta, y)[0][:, None]


def _covariance(
    link: Link,
    x: np.ndarray,
    y: np.ndarray,
    beta: np.ndarray,
    unit: np.ndarray | None,
    links: sparse.csr_matrix | None,
) -> np.ndarray:
    """From the expected information, as R's `glm`; clustered as `sandwich::vcovCL`."""
    covariance = bread = np.linalg.inv(x.T @ (x * link.information(x @ beta)[:, None]))
    if unit is not None:
        covariance = clustered(bread, _scores(link, x, y, beta), unit)
    if links is None:
        return covariance
    return with_linked_rows(covariance, bread, _scores(link, x, y, beta), links)


def _allow_shrinking(
    name: str, where: str, error: SpilloverError, options: TransitionOptions, notes: list[str]
) -> None:
    problem = f"In the {name} half of the model{where}: {error}"
    if options.separation == "stop":
        remedy = "Or shrink the estimates by a weak prior (separation: shrink)."
        raise SpilloverError(f"{problem} {remedy}", "separation") from None
    notes.append(
        f"{problem} For now, that half's estimates were shrunk by a weak prior, and its errors "
        "are the posterior's."
    )


def _cluster_notes(name: str, columns: dict[str, np.ndarray], panel: Panel, kind: str) -> list[str]:
    terms, x = [f"{name}:{term}" for term in columns], make_design(columns, len(panel)).matrix
    named = partial(panel.name_units, most=5)
    return few_cluster_notes(terms, x[:, 1:], keys_of(panel, kind), panel.unit, "unit", named)


def _with_effects(
    name: str,
    where: str,
    sample: TransitionSample,
    spatial: dict[str, np.ndarray],
    links: sparse.csr_matrix | None,
    options: TransitionOptions,
    notes: list[str],
    progress: Progress,
) -> Half:
    rows, kind = sample.half(name), options.fixed_effects
    panel, moved = sample.panel.take(sample.rows[rows]), sample.moved[rows]
    own = {term: values[rows] for term, values in sample.covariates.items()}
    columns = unabsorbed(own, panel, kind, f" from the {name} half", notes)
    columns.update({term: values[rows] for term, values in spatial.items()})
    given, shrunk = (sample.link, columns, 1.0 * moved, panel, kind), False
    try:
        if sample.field:
            outcome = f"the {name}s of '{sample.outcome}'"
            found = fit_with_frailties(
                *given, sample.field, outcome, options.level, progress, links
            )
        else:
            found = fit_with_effects(*given, progress, links, options.cluster)
    except SpilloverError as error:
        if sample.field or not str(error).startswith("Separation"):
            raise SpilloverError(
                f"In the {name} half of the model{where}: {error}", error.parameter
            ) from None
        _allow_shrinking(name, where, error, options, notes)
        found, shrunk = fit_with_effects(*given, progress, links, prior_sd=PRIOR_SD), True
    x = np.column_stack([np.ones(len(moved)), *columns.values(), found.effects])
    notes.extend([Proviso(TOO_SHORT)] * found.too_short)
    if options.cluster and not shrunk:
        notes.extend(n for n in _cluster_notes(name, columns, panel, kind) if n not in notes)
    return Half(
        name,
        sample.link,
        rows,
        [INTERCEPT, *columns, EFFECTS],
        x,
        x,
        moved,
        found.corrected,
        found.plain,
        shrunk,
        len(set(panel.unit)) * (options.cluster and not shrunk),
        None if found.frailties else found.plain,
        found.number,
        found.frailties,
    )


def fit_half(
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
    if options.fixed_effects != "none" or sample.field:
        return _with_effects(name, where, sample, spatial, links, options, notes, progress)
    rows, link = sample.half(name), sample.link
    moved = sample.moved[rows]
    columns = {t: v[rows] for t, v in {**sample.covariates, **spatial}.items()}
    original = np.column_stack([np.ones(len(moved)), *columns.values()])
    basis = well_conditioned(prior.matrix, portion(progress, 0, 0))
    standard = np.asfortranarray(np.hstack([basis.matrix[rows], original[:, len(prior.terms) :]]))
    mode = posterior_mode(link, standard, moved, PRIOR_SD, progress)
    panel = sample.panel.take(sample.rows[rows])
    unit = panel.unit if options.cluster else None
    try:
        design = make_design(columns, len(moved), progress=portion(progress, 0, 0))
        fit = fit_binary(link, design, moved, f"the {name}s of '{sample.outcome}'", progress)
    except SpilloverError as error:
        _allow_shrinking(name, where, error, options, notes)
        fit, shrunk = mode, True
        back = block_diag(prior.to_original() @ basis.back, np.eye(len(spatial)))
        if links is not None:
            scores, own = _scores(link, standard, moved, mode.coefficients), mode.covariance
            fit = replace(mode, covariance=with_linked_rows(own, own, scores, links))
    else:
        fit = replace(
            fit, covariance=_covariance(link, design.matrix, moved, fit.coefficients, unit, links)
        )
        back, shrunk = design.to_original(), False
        if options.cluster:
            notes.extend(n for n in _cluster_notes(name, columns, panel, "none") if n not in notes)
    scaled = rescaled(fit, back)
    terms, clusters = [prior.terms[0], *columns], 0 if unit is None or shrunk else len(set(unit))
    return Half(name, link, rows, terms, original, standard, moved, scaled, mode, shrunk, clusters)
