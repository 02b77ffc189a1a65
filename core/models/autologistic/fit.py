"""The autologistic model by pseudo-likelihood, and from there by maximum likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from ...errors import SpilloverError
from ...inference.binary import BinaryFit, fit_binary, newton, with_linked_rows
from ...inference.binary_effects import EFFECTS, WithEffects, fit_with_effects
from ...inference.changes import changes_by_field
from ...inference.design import Design, make_design, require_free_names
from ...inference.draws import DRAWS, Impacts, normal_draws
from ...inference.frailty.binary import fit_with_frailties
from ...inference.frailty.laplace import Frailties
from ...inference.links import LOGIT
from ...networks.row_links import among, times
from ...progress import Progress, portion
from ...report.result import wald_table
from ..diffusion.finding import Dependence, Finding, check
from ..pathways import pathways
from .gibbs import Field
from .mcml import McmlFit, fit_mcml
from .options import AutologisticOptions
from .rare import RareField, is_rare
from .sample import PREVIOUS, SAME, EventSample


@dataclass(frozen=True)
class Fitted:
    sample: EventSample
    design: Design
    terms: list[str]
    """The design's terms, in the order to show them."""
    links: dict[str, sparse.csr_matrix]
    """By spatial term."""
    weighted: bool
    pseudo: BinaryFit
    """The plain logit."""
    simulated: McmlFit | None
    corrected: BinaryFit | None
    """Without a simulated fit, the plain logit with errors that allow for same-period terms."""
    chosen: Sequence[int]
    """Its networks' places in the sample."""
    effects: int = 0
    """The number of fixed effects. With any, or frailties, the last covariate is `EFFECTS`."""
    too_short: bool = False
    """For their bias to be corrected."""
    frailties: Frailties | None = None

    @property
    def parameter_count(self) -> int:
        return len(self.terms) + self.effects + bool(self.frailties)

    def finding(self, options: AutologisticOptions, progress: Progress) -> Finding:
        estimates = self.estimates(self.best, options.level)
        found = Dependence.of(
            estimates, (SAME, PREVIOUS), [SAME] * self.simultaneous, options.level
        )
        networks = [self.sample.networks[at] for at in self.chosen]
        return check(
            self.sample.histories if options.time else None, networks, found, options, progress
        )

    @property
    def best(self) -> BinaryFit | McmlFit:
        return self.simulated or self.corrected or self.pseudo

    @property
    def published(self) -> BinaryFit | McmlFit:
        """For a result's `estimates`, where pseudo-likelihood is what any logit gives."""
        return self.simulated or self.pseudo

    @property
    def simultaneous(self) -> bool:
        return any(term.startswith(SAME) for term in self.links)

    def draws(self, rng: np.random.Generator, count: int = DRAWS) -> np.ndarray:
        """The estimate and `count` draws, on the original scale and in the design's order."""
        return (
            normal_draws(self.best.coefficients, self.best.covariance, rng, count)
            @ self.design.to_original().T
        )

    def spread(self, covariance: np.ndarray) -> np.ndarray:
        back = self._back()
        return np.sqrt(np.diag(back @ covariance @ back.T))

    def estimates(self, fit: BinaryFit | McmlFit, level: float) -> pd.DataFrame:
        return wald_table(
            self.terms, self._back() @ fit.coefficients, self.spread(fit.covariance), level
        )

    def _back(self) -> np.ndarray:
        return self.design.to_original()[[self.design.terms.index(term) for term in self.terms]]

    def impacts(self, draws: np.ndarray, averaged: bool = False) -> Impacts:
        """At the means, or `averaged` over the rows. The neighbours stay as they were."""
        design, scaled = self.design, [term in self.links for term in self.design.terms]
        columns = design.matrix * design.scale
        columns += design.centre
        given = LOGIT, columns.round(9, out=columns), draws, scaled
        rows, derived = self.sample.explained, self.sample.study.derived
        changes = changes_by_field(*given, design.terms, averaged, derived, rows)
        return {(term, "direct"): change for term, change in changes.items() if term != EFFECTS}

    def probabilities(self) -> np.ndarray:
        """Of the modelled rows, given their neighbours' observed outcomes."""
        return expit(self.design.matrix @ self.published.coefficients)

    def values(self) -> pd.DataFrame:
        """The probability is NaN in the rows that the model does not explain."""
        sample, (probability, added) = self.sample, np.full((2, len(self.sample.panel)), np.nan)
        index, events = (
            self.design.matrix @ self.published.coefficients,
            np.nan_to_num(sample.outcome),
        )
        pushes = (b * (self.links[term] @ events) for term, b in self._strengths().items())
        push = sum(pushes, np.zeros(len(events)))[sample.modelled]
        probability[sample.modelled] = expit(index)
        added[sample.modelled] = expit(index) - expit(index - push)
        return sample.panel.keys().assign(
            observed=pd.array(sample.outcome, dtype="Int64"),
            probability=probability,
            from_neighbours=added,
        )

    def _strengths(self) -> dict[str, float]:
        original = self.design.to_original() @ self.published.coefficients
        return {term: original[self.design.terms.index(term)] for term in self.links}

    def pathways(self, values: pd.DataFrame) -> pd.DataFrame:
        sample, panel, active = self.sample, self.sample.panel, self.sample.outcome == 1
        if not panel.step or not self.links:
            return pd.DataFrame()
        quiet = np.append(sample.outcome == 0, False)[panel.earlier(1)]
        onsets = np.flatnonzero(sample.modelled & active & quiet)
        pushes = sum(b * self.links[term][onsets] for term, b in self._strengths().items())
        return pathways(panel, active, onsets, pushes @ sparse.diags(1.0 * active), values)


def fit_events(
    sample: EventSample,
    chosen: Sequence[int],
    options: AutologisticOptions,
    progress: Progress,
    likelihood: bool = True,
) -> Fitted:
    """On the `chosen` networks. The same-period terms come last, as the sampler expects.

    Without `likelihood`, a simulated log-likelihood is NaN, which saves a third of the time.
    """
    modelled, events = sample.modelled, np.nan_to_num(sample.outcome)
    links = {
        term: sample.links[at][kind] for term, (at, kind) in sample.spatial_terms(chosen).items()
    }
    spatial = {term: (matrix @ events)[modelled] for term, matrix in links.items()}
    for term, values in spatial.items():
        if values.min() == values.max():
            raise SpilloverError(
                f"'{term}' is {values[0]:g} in every row used, so the neighbours' effect cannot be "
                "estimated. Use a network that links more of these units.",
                "networks",
            )
    require_free_names(sample.covariates, [*sample.history, *spatial])
    simultaneous, simulated = [term for term in spatial if term.startswith(SAME)], None
    terms = [*sample.covariates, *simultaneous]
    terms += [term for term in (*spatial, *sample.history) if term not in terms]
    weighted = any((sample.networks[at].links.weight != 1).any() for at in chosen)
    if options.fixed_effects != "none" or sample.field:
        linked = (
            sum(among(links[term], modelled) for term in simultaneous) if simultaneous else None
        )
        sample, design, found = _with_effects(sample, spatial, linked, options, progress)
        return Fitted(
            sample,
            design,
            terms if found.number else [design.terms[0], *terms],
            links,
            weighted,
            found.plain,
            None,
            found.corrected if simultaneous or not sample.field else None,
            chosen,
            found.number,
            found.too_short,
            found.frailties,
        )
    columns = {**sample.covariates, **sample.history, **spatial}
    design = make_design(columns, int(modelled.sum()), progress=portion(progress, 0, 0))
    outcome = f"'{sample.study.outcome.name}'"
    pseudo = fit_binary(LOGIT, design, events[modelled], outcome, portion(progress, 0, 0.03))
    if options.method == "mcml" and simultaneous:
        pairs = [among(links[term], modelled) for term in simultaneous]
        simulated = _maximum_likelihood(
            sample, design, pairs, pseudo, options, likelihood, portion(progress, 0.03, 1)
        )
    corrected = None
    if simultaneous and not simulated:
        residual = events[modelled] - expit(design.matrix @ pseudo.coefficients)
        own, linked = pseudo.covariance, sum(among(links[term], modelled) for term in simultaneous)
        wider = with_linked_rows(own, own, design.matrix * residual[:, None], linked)
        corrected = replace(pseudo, covariance=wider)
    terms.insert(0, design.terms[0])
    return Fitted(sample, design, terms, links, weighted, pseudo, simulated, corrected, chosen)


def _with_effects(
    sample: EventSample,
    spatial: dict[str, np.ndarray],
    linked: sparse.csr_matrix | None,
    options: AutologisticOptions,
    progress: Progress,
) -> tuple[EventSample, Design, WithEffects]:
    """With the fitted effects as a covariate, and the fits on the scale of that design."""
    panel, y = sample.explained, sample.outcome[sample.modelled]
    columns = {**sample.covariates, **sample.history, **spatial}
    given, name = (LOGIT, columns, y, panel, options.fixed_effects), sample.study.outcome.name
    if sample.field:
        found = fit_with_frailties(
            *given, sample.field, f"'{name}'", options.level, progress, linked
        )
    else:
        found = fit_with_effects(*given, progress, linked)
    covariates = {**sample.covariates, EFFECTS: found.effects}
    sample = replace(sample, covariates=covariates, whole=sample.whole or sample)
    own = make_design(columns, len(y), progress=portion(progress, 1, 1))
    at = len(sample.covariates)
    design = Design(
        [*own.terms[:at], EFFECTS, *own.terms[at:]],
        np.insert(own.matrix, at, found.effects, axis=1),
        np.insert(own.centre, at, 0),
        np.insert(own.scale, at, 1),
    )
    order = [[*own.terms, EFFECTS].index(term) for term in design.terms]
    turn = np.linalg.inv(design.to_original()) @ np.eye(len(order))[order]
    plain, corrected = found.plain.transformed(turn), found.corrected.transformed(turn)
    return sample, design, found._replace(plain=plain, corrected=corrected)


def _maximum_likelihood(
    sample: EventSample,
    design: Design,
    pairs: Sequence[sparse.csr_matrix],
    pseudo: BinaryFit,
    options: AutologisticOptions,
    likelihood: bool,
    progress: Progress,
) -> McmlFit:
    """Split each spatial lag into the part that is simulated and the part that is held fixed."""
    y, others = sample.outcome[sample.modelled], len(design.terms) - len(pairs)
    apart = newton(LOGIT, design.matrix[:, :others], y, portion(progress, 0, 0))
    if apart is None:
        raise SpilloverError("Separation: the model without neighbours has no maximum.", "x")
    linear = design.matrix.copy()
    for at, matrix in enumerate(pairs, others):
        matrix.data /= design.scale[at]
        linear[:, at] -= times(matrix, y)
    unit, period = sample.panel.unit[sample.modelled], sample.panel.period[sample.modelled]
    return fit_mcml(
        RareField(linear, pairs, unit, period, y, pseudo.coefficients)
        if is_rare(y, pairs)
        else Field(linear, pairs, unit, period),
        y,
        pseudo.coefficients,
        np.append(apart.coefficients, np.zeros(len(pairs))),
        apart.log_likelihood if likelihood else np.nan,
        options.precision,
        options.seed,
        progress,
    )
