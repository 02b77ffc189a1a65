"""A fitted Cox model, with what follows from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ...errors import SpilloverError
from ...inference.basis import well_conditioned
from ...inference.clusters import few_cluster_notes
from ...inference.design import Design
from ...inference.draws import DRAWS, normal_draws
from ...inference.frailty.laplace import AS_COXME, Frailties, fit_frailties
from ...inference.frailty.mode import Mode, Problem, find_mode
from ...inference.frailty.system import Derivatives
from ...inference.separation import unbounded
from ...progress import Progress, portion
from ...report.result import student_widening, wald_table
from ...words import quoted
from ..diffusion.finding import Dependence, Finding, check
from ..untyped import from_clusters, make_design
from .likelihood import Risks, RiskSets
from .neighbours import Pieces, pieces_of
from .options import CoxOptions
from .sample import COUNT, SHARE, CoxSample
from .steps import history_of

_LARGEST = 40
"""The log hazard ratio for one SD of a term."""


@dataclass(frozen=True)
class Fitted:
    sample: CoxSample
    options: CoxOptions
    chosen: Sequence[int]
    """Its networks' places in the sample."""
    pieces: Pieces
    design: Design
    """Of the pieces. Its intercept is not used."""
    standard: np.ndarray
    """The coefficients on the design's scale."""
    covariance: np.ndarray
    """On that scale too."""
    risks: Risks
    null: Risks
    """With all coefficients and frailties at 0."""
    frailties: Frailties | None

    @property
    def terms(self) -> list[str]:
        return self.design.terms[1:]

    @property
    def coefficients(self) -> np.ndarray:
        return self.standard / self.design.scale[1:]

    @property
    def log_likelihood(self) -> float:
        return (self.frailties or self.risks).log_likelihood

    @property
    def parameter_count(self) -> int:
        return len(self.terms) + bool(self.frailties)

    @cached_property
    def widening(self) -> float:
        """A unit that is compared with no other is no cluster."""
        if not self.options.cluster:
            return 1
        compared = self.sample.panel.take(self.pieces.row[self.risks.sets.compared()])
        return student_widening(compared.unit_count, self.options.level)

    def cluster_notes(self) -> list[str]:
        if not self.options.cluster:
            return []
        kept, panel = self.risks.sets.compared(), self.sample.panel
        unit, keys = panel.unit[self.pieces.row[kept]], [self.pieces.spans.stratum[kept]]
        name = partial(panel.name_units, most=5)
        return few_cluster_notes(self.terms, self.risks.x[kept], keys, unit, "unit", name)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        errors, level = (
            np.sqrt(self.covariance.diagonal()) / self.design.scale[1:],
            self.options.level,
        )
        return wald_table(self.terms, self.coefficients, errors, level, widening=self.widening)

    def draws(self, rng: np.random.Generator, count: int = DRAWS) -> np.ndarray:
        """On the original scale."""
        covariance = self.covariance * self.widening**2
        return normal_draws(self.standard, covariance, rng, count) / self.design.scale[1:]

    def finding(self, progress: Progress) -> Finding:
        found = Dependence.of_table(self.estimates, (SHARE, COUNT), (), self.options.level)
        networks, summed = (
            [self.sample.networks[at] for at in self.chosen],
            self.options.neighbour_term,
        )
        return check(
            lambda: [history_of(self.sample, summed == "count")],
            networks,
            found,
            self.options,
            progress,
        )

    def values(self) -> pd.DataFrame:
        """By unit. Its hazard is relative to that of all who were at risk when it was."""
        panel, expected = self.sample.panel, self.risks.expected
        unit, slopes = panel.unit[self.pieces.row], dict(zip(self.terms, self.coefficients))
        push = sum((slopes[t] * values for t, values in self.pieces.terms.items()), 0 * expected)
        rows, events, fitted, usual, alone = (
            np.bincount(unit, values, len(panel.ids))
            for values in (
                None,
                self.pieces.spans.event,
                expected,
                self.null.expected,
                expected / np.exp(push),
            )
        )
        unseen = np.where(usual > 1e-12, 1, np.nan)
        table = pd.DataFrame(
            {
                "id": panel.ids,
                "events": events.astype(np.int64),
                "expected": fitted,
                "relative_hazard": fitted / (usual * unseen),
            }
        )
        if self.pieces.terms:
            table["from_neighbours"] = 1 - alone / (fitted * unseen)
        return table[rows > 0].reset_index(drop=True)


def _require_variation(terms: Sequence[str], null: Risks, strata: str | None) -> None:
    """A term must differ among those at risk together, and not only as the others do."""
    where = f" in its stratum of '{strata}'" if strata else ""
    left, sizes = null.information(), null.expected @ null.x**2
    for at, term in enumerate(terms):
        if left[at, at] <= 1e-9 * max(sizes[at], 1):
            raise SpilloverError(
                f"Whenever an event happens, '{term}' is the same for all who are at risk"
                f"{where}, or follows from the other terms. The baseline "
                "hazard already holds its effect. Take it out of the model.",
                "networks" if term.startswith((SHARE, COUNT)) else "x",
            )
        left = left - np.outer(left[at], left[at]) / left[at, at]


def _still_rising(terms: Sequence[str], x: np.ndarray, step: np.ndarray) -> list[str]:
    """The terms of Newton's next `step`, if it is long.

    At a maximum it vanishes. On a monotone likelihood it stays at about 1 in the log hazard ratio,
    however little is left to gain.
    """
    if np.ptp(x @ step) < 0.1:
        return []
    return [term for term, size in zip(terms, np.abs(step) * np.ptp(x, axis=0)) if size > 0.01]


def _require_maximum(loose: Sequence[str]) -> None:
    if loose:
        raise SpilloverError(
            f"The likelihood has no maximum: {quoted(loose)} can put every event in order, or "
            "marks a group without any, so the hazard ratio runs off to zero or infinity. Take the "
            "term out, or merge its rare categories.",
            "x",
        )


def maximum(
    sets: RiskSets,
    x: np.ndarray,
    terms: Sequence[str],
    start: np.ndarray,
    progress: Progress,
    tolerance: float,
) -> Mode:
    """Without frailties."""

    def likelihood(at: np.ndarray, none: np.ndarray) -> Derivatives:
        _require_maximum([term for term, size in zip(terms, at) if abs(size) > _LARGEST])
        return Risks.of(sets, x, x @ at).slopes(none, 0)

    return find_mode(
        Problem(likelihood, 0 * start - np.inf), (start, np.empty(0)), 1, progress, tolerance
    )


def fit_cox(
    sample: CoxSample, chosen: Sequence[int], options: CoxOptions, progress: Progress
) -> Fitted:
    pieces, field = pieces_of(sample, chosen, options.neighbour_term), sample.field
    for term, values in pieces.terms.items():
        if values.min() == values.max():
            raise SpilloverError(
                f"No unit is at risk after a neighbour's event, so '{term}' cannot be estimated.",
                "networks",
            )
    columns = {term: values[pieces.row] for term, values in sample.covariates.items()}
    design = make_design(
        {**columns, **pieces.terms}, len(pieces.row), progress=portion(progress, 0, 0)
    )
    standard, terms, unit = design.matrix[:, 1:], design.terms[1:], sample.panel.unit[pieces.row]
    x, back = well_conditioned(standard, portion(progress, 0, 0))
    sets = RiskSets(pieces.spans, options.ties == "efron")
    null = Risks.of(sets, x, np.zeros(len(x)))
    _require_variation(terms, null, options.strata)
    mode = maximum(
        sets, x, terms, np.zeros(len(terms)), portion(progress, 0, 0.2 if field else 1), 1e-10
    )
    step = back @ mode.system.solve(mode.derivatives.score, np.empty(0))[0]
    rising = _still_rising(terms, standard[sets.first < sets.after], step)
    _require_maximum(rising or unbounded(terms, mode.system.covariance))
    frailties, index = None, x @ mode.coefficients
    if field:
        place, size = field.place[unit], field.prior.size

        def likelihood(at: np.ndarray, levels: np.ndarray) -> Derivatives:
            return Risks.of(sets, x, x @ at + levels[place]).slopes(place, size)

        problem, share = (
            Problem(likelihood, np.full(len(terms), -np.inf)),
            portion(progress, 0.2, 1),
        )
        frailties = fit_frailties(problem, field, mode.coefficients, AS_COXME, options.level, share)
        mode = frailties.mode
        index = x @ mode.coefficients + frailties.centred[place]
    risks, covariance = Risks.of(sets, x, index), mode.system.covariance
    if options.cluster:
        scores = risks.scores(unit)[np.bincount(unit) > 0]
        covariance = from_clusters(scores @ covariance, len(terms))
    if x is not standard:
        risks, null = Risks.of(sets, standard, index), Risks.of(sets, standard, np.zeros(len(x)))
    return Fitted(
        sample,
        options,
        chosen,
        pieces,
        design,
        back @ mode.coefficients,
        back @ covariance @ back.T,
        risks,
        null,
        frailties,
    )
