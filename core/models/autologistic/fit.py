"""The autologistic model by pseudo-likelihood, and from there by maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from ...data.term import LEVELS, Role, Term
from ...errors import SpilloverError
from ...inference.binary import BinaryFit, BinaryModel, fit_binary
from ...inference.changes import changes_by_field
from ...inference.colouring import colour_rows
from ...inference.design import Design, make_design
from ...inference.draws import DRAWS, Impacts
from ...inference.estimates import Estimates
from ...inference.families import LOGIT
from ...inference.fixed_effects import keys_of
from ...inference.glm import fit_glm, require_converged
from ...networks.block_links import BlockLinks
from ...networks.lagging import neighbour_lag
from ...progress import Progress, portion
from ..diffusion.evidence import Evidence
from ..diffusion.finding import Dependence, Finding, check
from ..pathways import pathways
from .blocks import period_blocks
from .gibbs import MarkovField
from .mcml import McmlFit, fit_mcml
from .options import AutologisticOptions
from .rare import RareField, is_rare
from .sample import EventSample

_BLOCKS, _MOST_BLOCKS, _BLOCK_ROWS = 48, 192, 20_000


@dataclass(frozen=True)
class AutologisticFit:
    sample: EventSample
    options: AutologisticOptions
    chosen: Sequence[int]
    """Its networks' places in the sample."""
    links: dict[Term, BlockLinks]
    """For each term of the neighbours' outcomes, a square matrix on all rows."""
    design: Design
    """The covariates, any `LEVELS`, the unit's own past, and last the terms of the `links`."""
    logit: BinaryFit
    """The maximum of the pseudo-likelihood."""
    simulated: McmlFit | None
    standardised: Estimates
    """The run's one set of estimates, on the scale of the design."""
    error_notes: Sequence[str] = ()

    @property
    def simultaneous(self) -> bool:
        """Whether neighbours' outcomes of the same period are a term."""
        return any(term.lag == 0 for term in self.links)

    @property
    def is_pseudo(self) -> bool:
        """Whether its likelihood counts each pair of neighbours twice."""
        return self.simultaneous and not self.simulated

    @property
    def log_likelihood(self) -> float:
        return (self.simulated or self.logit).log_likelihood

    @property
    def parameter_count(self) -> int:
        return self.logit.parameter_count

    def reported(self, estimates: Estimates) -> Estimates:
        """Those that a table shows, in its order: neighbours come before the unit's own past."""
        order = {Role.NEIGHBOUR_OUTCOME: 1, Role.OWN_OUTCOME: 2}
        terms = sorted(self.logit.reported_terms, key=lambda t: (order.get(t.role, 0), t.lag))
        return estimates.select(terms)

    @cached_property
    def estimates(self) -> Estimates:
        if self.simulated:
            return self.reported(self.standardised.transformed(self.design.to_original()))
        return self.reported(self.logit.estimates)

    def finding(self, progress: Progress, evidence: Evidence | None = None) -> Finding:
        """It rests on the corrected estimates, whichever the run reports."""
        dependence = Dependence.of(self.logit.corrected or self.estimates)
        networks = [self.sample.networks[at] for at in self.chosen]
        histories = self.sample.histories if self.options.time else None
        return check(histories, networks, dependence, self.options, progress, evidence)

    def draws(self, rng: np.random.Generator, count: int = DRAWS) -> np.ndarray:
        """The estimate and `count` draws, on the original scale and in the design's order."""
        return self.standardised.draws(rng, count) @ self.design.to_original().T

    def impacts(self, draws: np.ndarray, averaged: bool = False) -> Impacts:
        """Changes in probability, at the means or `averaged` over the rows, with the neighbours'
        outcomes as observed."""
        columns = self.design.matrix * self.design.scale
        columns += self.design.centre
        # So that indicators are exactly 0 and 1 again.
        columns.round(9, out=columns)
        derived, rows, terms = self.sample.study.derived, self.sample.explained, self.design.terms
        changes = changes_by_field(LOGIT, terms, columns, draws, derived, rows, averaged)
        factor = self.logit.change_factor if averaged else 1
        return {(key, "direct"): factor * change for key, change in changes.items()}

    def index(self) -> np.ndarray:
        """The log-odds of the modelled rows, given their neighbours' observed outcomes."""
        return self.design.matrix @ self.standardised.coefficients

    def values(self) -> pd.DataFrame:
        """A row for each of the panel's, with NaN where the model does not explain it."""
        sample, index = self.sample, self.index()
        of_neighbours = np.zeros(len(index))
        for term, column in _neighbour_columns(sample, self.links).items():
            of_neighbours += self.estimates[term] * column
        probability, added = np.full((2, len(sample.panel)), np.nan)
        probability[sample.modelled] = expit(index)
        added[sample.modelled] = probability[sample.modelled] - expit(index - of_neighbours)
        table, events = sample.panel.keys(), (sample.outcome == 1).astype(np.int64)
        table["observed"] = pd.arrays.IntegerArray(events, np.isnan(sample.outcome))
        table["probability"], table["from_neighbours"] = probability, added
        return table

    def pathways(self, values: pd.DataFrame) -> pd.DataFrame:
        sample, panel = self.sample, self.sample.panel
        if not panel.step or not self.links:
            return pd.DataFrame()
        active = sample.outcome == 1
        onsets = np.flatnonzero(sample.modelled & active & (panel.lagged(sample.outcome) == 0))
        slopes = sum(
            self.estimates[term] * matrix.take(onsets) for term, matrix in self.links.items()
        )
        return pathways(panel, active, onsets, slopes @ sparse.diags(1.0 * active), values)


def _neighbour_columns(
    sample: EventSample, links: Mapping[Term, BlockLinks]
) -> dict[Term, np.ndarray]:
    """sum_j a_ij y_j in the modelled rows, for each term."""
    return {
        term: neighbour_lag(matrix, sample.outcome, "sum")[sample.modelled]
        for term, matrix in links.items()
    }


def _design(sample: EventSample, links: Mapping[Term, BlockLinks], progress: Progress) -> Design:
    neighbours = _neighbour_columns(sample, links)
    for term, values in neighbours.items():
        if values.min() == values.max():
            raise SpilloverError(
                f"'{term}' is {values[0]:g} in every row used, so the neighbours' effect cannot be "
                "estimated. Use a network that links more of these units.",
                "networks",
            )
    columns = {**sample.covariates, **sample.history, **neighbours}
    return make_design(columns, len(sample.explained), progress=progress)


def fit_events(
    sample: EventSample,
    chosen: Sequence[int],
    options: AutologisticOptions,
    progress: Progress,
    likelihood: bool = True,
) -> AutologisticFit:
    """The fit on the `chosen` networks.

    Without `likelihood`, a simulated log-likelihood is NaN, which saves a third of the time.
    """
    links = {term: sample.links[at][term.lag] for term, at in sample.spatial_terms(chosen).items()}
    design, y = _design(sample, links, portion(progress, 0, 0)), sample.outcome[sample.modelled]
    pairs = [matrix.among(sample.modelled) for term, matrix in links.items() if term.lag == 0]
    has_levels = options.fixed_effects != "none" or sample.field is not None
    simulates = bool(pairs) and options.method == "mcml" and not has_levels
    model = BinaryModel(
        family=LOGIT,
        rows=sample.explained,
        outcome=f"'{sample.study.outcome.name}'",
        level=options.level,
        fixed_effects=options.fixed_effects,
        field=sample.field,
        links=sum(matrix.assembled() for matrix in pairs) if pairs and not simulates else None,
        correct_bias=options.correct_bias,
        errors=sample.errors.on(sample.explained) if sample.errors else None,
    )
    logit = fit_binary(model, design, y, portion(progress, 0, 1 if has_levels else 0.03))
    error_notes = []
    if model.errors:
        keys = keys_of(sample.explained, options.fixed_effects)
        error_notes = model.errors.notes(design.terms[1:], design.matrix[:, 1:], keys)
    if logit.levels is not None:
        sample, design = _with_levels(sample, design, logit.levels)
    to_design = np.linalg.inv(design.to_original())
    standardised, simulated = logit.estimates.select(design.terms).transformed(to_design), None
    if simulates:
        start, share = standardised.coefficients, portion(progress, 0.03, 1)
        simulated = _maximum_likelihood(sample, design, pairs, start, options, likelihood, share)
        standardised = Estimates.of(
            design.terms, simulated.coefficients, simulated.covariance, options.level
        )
    return AutologisticFit(
        sample=sample,
        options=options,
        chosen=chosen,
        links=links,
        design=design,
        logit=logit,
        simulated=simulated,
        standardised=standardised,
        error_notes=error_notes,
    )


def _with_levels(
    sample: EventSample, design: Design, levels: np.ndarray
) -> tuple[EventSample, Design]:
    """The sample and the design with the fitted levels as their last covariate."""
    covariates = {**sample.covariates, LEVELS: levels}
    at = len(covariates)
    design = Design(
        [*design.terms[:at], LEVELS, *design.terms[at:]],
        np.insert(design.matrix, at, levels, axis=1),
        np.insert(design.centre, at, 0),
        np.insert(design.scale, at, 1),
    )
    return replace(sample, covariates=covariates, whole=sample.whole or sample), design


def _standardised(links: BlockLinks, sd: float) -> BlockLinks:
    """The weights on their column's scale, in the samplers' single precision."""

    def divided(matrix: sparse.csr_matrix) -> sparse.csr_matrix:
        weights = matrix.data.astype(np.float32) / np.float32(sd)
        return sparse.csr_matrix((weights, matrix.indices, matrix.indptr), matrix.shape)

    return links.mapped(divided)


def _maximum_likelihood(
    sample: EventSample,
    design: Design,
    pairs: Sequence[BlockLinks],
    start: np.ndarray,
    options: AutologisticOptions,
    likelihood: bool,
    progress: Progress,
) -> McmlFit:
    """By simulation. `pairs` are the links of the design's last terms among the modelled rows.

    Each of those columns is split into the part that the modelled rows give, which is simulated,
    and the rest, which stays as observed.
    """
    y, others = sample.outcome[sample.modelled], len(design.terms) - len(pairs)
    plain = fit_glm(LOGIT, design.matrix[:, :others], y, portion(progress, 0, 0))
    independent, log_likelihood = require_converged(plain, LOGIT).coefficients, plain.log_likelihood
    del plain
    fixed = design.matrix.copy(order="C")
    pairs = [_standardised(matrix, sd) for matrix, sd in zip(pairs, design.scale[others:])]
    for at, matrix in enumerate(pairs, others):
        fixed[:, at] -= matrix @ y
    period = sample.explained.period
    colour = colour_rows(pairs, sample.explained.unit)
    if is_rare(y, pairs):
        block = period_blocks(period, max(_BLOCKS, min(len(y) // _BLOCK_ROWS, _MOST_BLOCKS)))
        field: MarkovField | RareField = RareField(fixed, pairs, colour, block, period, y, start)
    else:
        whole = [matrix.assembled() for matrix in pairs]
        field = MarkovField(fixed, whole, colour, period_blocks(period, _BLOCKS))
    return fit_mcml(
        field,
        y,
        start,
        np.append(independent, np.zeros(len(pairs))),
        log_likelihood if likelihood else np.nan,
        design.to_original(),
        options.precision,
        options.seed,
        progress,
    )
