"""The Cox model by maximum partial likelihood, with what follows from a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...data.term import Term
from ...errors import SpilloverError
from ...inference.basis import well_conditioned
from ...inference.clusters import few_unit_notes
from ...inference.covariance import require_enough_clusters, sandwich
from ...inference.design import Design, make_design
from ...inference.estimates import Estimates
from ...inference.frailty.laplace import AS_COXME, fit_frailties
from ...inference.frailty.mode import PenalisedLikelihood, find_mode
from ...inference.frailty.system import Derivatives
from ...inference.separation import unbounded
from ...progress import Progress, portion
from ...words import quoted
from ..diffusion.finding import Dependence, Finding, check
from .likelihood import PartialLikelihood, RiskSets
from .neighbours import Episodes, split_into_episodes
from .options import CoxOptions
from .sample import CoxSample
from .steps import history_of

_LARGEST = 40
"""The log hazard ratio for one SD of a term."""


class CoxFit:
    def __init__(
        self, sample: CoxSample, chosen: Sequence[int], options: CoxOptions, progress: Progress
    ) -> None:
        """The fit on the networks at the `chosen` places in the sample."""
        self.sample, self.chosen, self.options = sample, chosen, options
        self.episodes = episodes = split_into_episodes(sample, chosen, options)
        design = _design(sample, episodes, portion(progress, 0, 0))
        self.centre, self.scale = design.centre[1:], design.scale[1:]
        """Each term's mean and SD over the episodes."""
        self.terms = terms = design.terms[1:]
        """The covariates, and then the neighbours' terms."""
        columns = design.matrix[:, 1:]
        x, to_columns = well_conditioned(columns, portion(progress, 0, 0))
        sets = RiskSets(episodes.spans, options.ties == "efron")
        self.null = PartialLikelihood(sets, x, np.zeros(len(x)))
        """With all coefficients and frailties at 0."""
        _require_variation(terms, self.null, options.strata)

        share = portion(progress, 0, 0.2 if sample.field else 1)
        at_zero = np.zeros(len(terms)), np.empty(0)
        mode = find_mode(problem_of(sets, x, terms), at_zero, 1, share, 1e-10)
        step = to_columns @ mode.information.solve(mode.derivatives.score, np.empty(0))[0]
        rising = _still_rising(terms, columns[sets.first < sets.after], step)
        _require_maximum(rising or unbounded(terms, mode.information.covariance))

        unit = sample.panel.unit[episodes.row]
        self.frailties, predictor = None, x @ mode.coefficients
        if field := sample.field:
            problem = problem_of(sets, x, terms, field.place[unit])
            start, share = mode.coefficients, portion(progress, 0.2, 1)
            self.frailties = fit_frailties(problem, field, start, AS_COXME, options.level, share)
            mode = self.frailties.mode
            predictor = x @ mode.coefficients + self.frailties.centred[field.place[unit]]

        self.likelihood = PartialLikelihood(sets, x, predictor)
        covariance, freedom = mode.information.covariance, np.inf
        if options.cluster:
            covariance, freedom = _clustered(self.likelihood, covariance, unit)
        self._errors = sample.errors.on(sample.panel) if sample.errors else None
        if self._errors:
            compared = np.unique(episodes.row[sets.compared()])
            self._errors = self._errors.take(compared)
            scores, done = self.likelihood.score_residuals(episodes.row), portion(progress, 1, 1)
            covariance = self._errors.covariance(covariance, scores[compared], progress=done).matrix
        estimates = Estimates.of(terms, mode.coefficients, covariance, options.level, freedom)
        self.standardised = estimates.transformed(to_columns)
        """For the columns of the `likelihood`, which have a mean of 0 and an SD of 1."""
        self.estimates = self.standardised.transformed(np.diag(1 / self.scale))
        if x is not columns:
            self.likelihood = PartialLikelihood(sets, columns, predictor)
            self.null = PartialLikelihood(sets, columns, np.zeros(len(x)))

    @property
    def log_likelihood(self) -> float:
        return (self.frailties or self.likelihood).log_likelihood

    @property
    def parameter_count(self) -> int:
        return len(self.terms) + (1 if self.frailties else 0)

    def cluster_notes(self) -> list[str]:
        if not (self.options.cluster or self._errors):
            return []
        kept = self.likelihood.sets.compared()
        if self._errors:
            # A row's first episode stands for it.
            first = np.unique(self.episodes.row[kept], return_index=True)[1]
            x, stratum = self.likelihood.x[kept][first], self.episodes.spans.stratum[kept][first]
            return self._errors.notes(self.terms, x, [stratum])
        rows = self.sample.panel.take(self.episodes.row[kept])
        keys = [self.episodes.spans.stratum[kept]]
        return few_unit_notes(self.terms, self.likelihood.x[kept], keys, rows)

    def finding(self, progress: Progress) -> Finding:
        summed = self.options.neighbour_term == "count"
        networks = [self.sample.networks[at] for at in self.chosen]
        model = Dependence.of(self.estimates)
        finding = check(
            lambda: [history_of(self.sample, summed)], networks, model, self.options, progress
        )
        if self.sample.has_one_clock:
            # Only then is the baseline hazard a level for each period of the calendar.
            return replace(finding, own_levels={*finding.own_levels, "period"})
        return finding

    def values(self) -> pd.DataFrame:
        """A row for each unit. Its hazard is relative to that of all who were at risk with it."""
        panel, episodes = self.sample.panel, self.episodes
        by_unit = partial(np.bincount, panel.unit[episodes.row], minlength=len(panel.ids))
        expected = by_unit(self.likelihood.expected)
        under_null = by_unit(self.null.expected)
        in_a_risk_set = under_null > 1e-12
        table = pd.DataFrame({"id": panel.ids}).assign(
            events=by_unit(episodes.spans.event).astype(np.int64),
            expected=expected,
            relative_hazard=expected / np.where(in_a_risk_set, under_null, np.nan),
        )
        if episodes.columns:
            log_ratio = sum(self.estimates[term] * x for term, x in episodes.columns.items())
            without = by_unit(self.likelihood.expected / np.exp(log_ratio))
            table["from_neighbours"] = 1 - without / np.where(in_a_risk_set, expected, np.nan)
        return table[by_unit() > 0].reset_index(drop=True)


def _design(sample: CoxSample, episodes: Episodes, progress: Progress) -> Design:
    """Its intercept is not used, since the baseline hazard holds it."""
    for term, values in episodes.columns.items():
        if values.min() == values.max():
            raise SpilloverError(
                f"No unit is at risk after a neighbour's event, so '{term}' cannot be estimated.",
                "networks",
            )
    columns = {term: values[episodes.row] for term, values in sample.covariates.items()}
    return make_design({**columns, **episodes.columns}, len(episodes.row), progress=progress)


def _require_variation(terms: Sequence[Term], null: PartialLikelihood, strata: str | None) -> None:
    """Stop at a term that has no information left once those before it are swept out."""
    where = f" in its stratum of '{strata}'" if strata else ""
    information = null.information()
    squares = null.expected @ null.x**2
    for at, term in enumerate(terms):
        pivot = information[at, at]
        if pivot <= 1e-9 * max(squares[at], 1):
            raise SpilloverError(
                f"Whenever an event happens, '{term}' is the same for all who are at risk"
                f"{where}, or follows from the other terms. The baseline "
                "hazard already holds its effect. Take it out of the model.",
                "networks" if term.is_dependence else "x",
            )
        information = information - np.outer(information[at], information[at]) / pivot


def _still_rising(terms: Sequence[Term], x: np.ndarray, step: np.ndarray) -> list[Term]:
    """The terms of Newton's next `step`, if it is long.

    At a maximum it vanishes. On a monotone likelihood it stays at about 1 in the log hazard ratio,
    however little is left to gain.
    """
    if np.ptp(x @ step) < 0.1:
        return []
    return [term for term, size in zip(terms, np.abs(step) * np.ptp(x, axis=0)) if size > 0.01]


def _require_maximum(diverging: Sequence[Term]) -> None:
    if diverging:
        raise SpilloverError(
            f"The likelihood has no maximum: {quoted(diverging)} can put every event in order, or "
            "marks a group without any, so the hazard ratio runs off to zero or infinity. Take the "
            "term out, or merge its rare categories.",
            "x",
        )


def problem_of(
    sets: RiskSets, x: np.ndarray, terms: Sequence[Term], place: np.ndarray | None = None
) -> PenalisedLikelihood:
    """`place` has each row's unit among those with a frailty, if there are frailties."""

    def derivatives(coefficients: np.ndarray, frailties: np.ndarray) -> Derivatives:
        if place is not None:
            predictor = x @ coefficients + frailties[place]
            return PartialLikelihood(sets, x, predictor).derivatives(place, len(frailties))
        _require_maximum([term for term, b in zip(terms, coefficients) if abs(b) > _LARGEST])
        return PartialLikelihood(sets, x, x @ coefficients).derivatives(frailties, 0)

    return PenalisedLikelihood(derivatives, np.full(len(terms), -np.inf))


def _clustered(
    likelihood: PartialLikelihood, bread: np.ndarray, unit: np.ndarray
) -> tuple[np.ndarray, float]:
    """Lin and Wei's sandwich of the units' score residuals, and its degrees of freedom.

    As in R's `coxph`, it has no small-sample factor. A unit that is compared with no other adds
    no degree of freedom.
    """
    scores = likelihood.score_residuals(unit)[np.bincount(unit) > 0]
    require_enough_clusters(len(scores), len(bread))
    clusters = int(np.count_nonzero(np.bincount(unit[likelihood.sets.compared()])))
    return sandwich(bread, scores), clusters - 1
