"""A user's panel as the rows of a count model, with each period's weights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...data.panel import Panel
from ...data.rounding import same
from ...data.term import Role, Term, with_own_outcome, without_outcome
from ...data.variables import as_quantity
from ...errors import Offer, SpilloverError, blame
from ...inference.families import NegativeBinomial
from ...inference.fixed_effects import unabsorbed
from ...inference.frailty.prior import FrailtyField, field_of
from ...inference.standard_errors import Errors
from ...networks.align import covered_rows, without_islands
from ...networks.lagging import neighbour_lag, on_networks
from ...networks.network import Network
from ...networks.normalise import normalised
from ...networks.row_links import steady_weights
from ...progress import Progress, portion
from ...study import Study
from ...words import counted
from ..diffusion.history import History
from ..exposure import with_exposure
from ..options import Networks
from ..outcomes import LAG_MODEL, note_absent_zeros
from .options import CountOptions

OWN = Term("own", Role.OWN_OUTCOME, 1, "Own {outcome}{when}")
NEIGHBOURS = Term("neighbours", Role.NEIGHBOUR_OUTCOME, 1, "Neighbours' {outcome}{when}")
LARGEST = 10_000_000
PeriodWeights = dict[int, list[sparse.csr_matrix]]
"""By period: each network's weights on the panel's ids. Periods that are alike share them."""


@dataclass(frozen=True)
class CountSample:
    study: Study
    counts: np.ndarray
    """In every row of the panel; NaN where unknown."""
    rows: np.ndarray
    """Those that the model explains. The covariates and the offset run over them."""
    covariates: dict[Term, np.ndarray]
    offset: np.ndarray | None
    """The log of the exposure."""
    weights: PeriodWeights
    field: FrailtyField | None
    errors: Errors | None = None
    """If a sandwich is chosen."""

    @property
    def panel(self) -> Panel:
        return self.study.panel

    @property
    def networks(self) -> list[Network]:
        return self.study.networks

    @property
    def outcome(self) -> str:
        return self.study.outcome.name

    @cached_property
    def explained(self) -> Panel:
        return self.panel.take(self.rows)

    @cached_property
    def y(self) -> np.ndarray:
        return self.counts[self.rows]

    @cached_property
    def last_counts(self) -> np.ndarray:
        return self.counts[self.panel.earlier(1)[self.rows]]

    def by_unit(self, period: int) -> np.ndarray:
        """Every unit's count; 0 where it is unknown."""
        counts = np.nan_to_num(self.counts[self.panel.rows_in(period)])
        return _by_unit(self.panel, counts, period)

    def neighbour_counts(self, network: int) -> np.ndarray:
        """W y[t-1] in the explained rows."""
        lag = np.empty(len(self.rows))
        for period, span in self.explained.by_period().items():
            sums = neighbour_lag(self.weights[period][network], self.by_unit(period - 1), "sum")
            lag[span] = sums[self.explained.unit[span]]
        return lag

    def until(self, period: int) -> CountSample:
        kept = slice(int(np.searchsorted(self.explained.period, period, "right")))
        return replace(
            self,
            rows=self.rows[kept],
            covariates={term: values[kept] for term, values in self.covariates.items()},
            offset=None if self.offset is None else self.offset[kept],
            weights={when: weights for when, weights in self.weights.items() if when <= period},
        )

    def histories(self, psi: float) -> list[History]:
        """For the check of shared causes, which is log-linear in either form."""
        x, older = without_outcome(self.covariates), with_own_outcome(self.covariates)
        offset = [] if self.offset is None else [self.offset]
        history = History(
            panel=self.panel,
            state=np.log1p(self.counts),
            rows=self.rows,
            y=self.y,
            controls=[*x, *older, *offset, np.log1p(self.last_counts), self.last_counts > 0],
            link=NegativeBinomial(psi),
            covariates=(self.rows, x),
        )
        return [history]

    def __str__(self) -> str:
        return f"{self.explained.in_words()}, with a total count of {int(self.y.sum()):,}"


def _by_unit(panel: Panel, values: np.ndarray | float, period: int) -> np.ndarray:
    by_unit = np.zeros(len(panel.ids))
    by_unit[panel.unit[panel.rows_in(period)]] = values
    return by_unit


def read_counts(study: Study) -> np.ndarray:
    panel, name = study.panel, study.outcome.name
    with blame("y"):
        values = as_quantity(study.outcome)[panel.row]
    whole = np.round(values)

    def refuse(wrong: np.ndarray, fault: str, remedy: str, offer: Offer | None = None) -> None:
        if wrong.any():
            raise SpilloverError(
                f"'{name}' must be a count, but it {fault} in {counted(int(wrong.sum()), 'row')}, "
                f"such as {values[wrong][0]:g}: {panel.name_rows(wrong, 5)}. {remedy}",
                "y",
                offer=offer,
            )

    coded = "If that is a code for no data, give it as a missing-value code."
    refuse(whole < 0, "is negative", coded)
    fractional = ~np.isnan(values) & (values != whole)
    fractional[fractional] = ~same(values[fractional] + 1, whole[fractional] + 1)
    refuse(
        fractional,
        "is not a whole number",
        "For a rate, choose the count itself, with the population as its exposure. For any other "
        "number, use the lag model.",
        LAG_MODEL,
    )
    logged = "Use the lag model on its logarithm."
    refuse(whole > LARGEST, f"is above {LARGEST:,}", logged, LAG_MODEL)
    return whole


def _normalised_among(
    weights: sparse.csr_matrix, present: np.ndarray, known: np.ndarray, how: str
) -> sparse.csr_matrix:
    """The weights of the units that are `present` on those whose last count is `known`."""
    weights = sparse.csr_matrix(sparse.diags(present) @ weights @ sparse.diags(known))
    if how == "sender":
        return sparse.csr_matrix(normalised(sparse.csr_matrix(weights.T), "row").T)
    return normalised(weights, "row" if how == "row" else "none")


def _period_weights(
    study: Study, counts: np.ndarray, rows: np.ndarray, how: str, progress: Progress
) -> PeriodWeights:
    """For the periods of these rows. A neighbour whose last count is unknown is none."""
    panel, by_period = study.panel, PeriodWeights()
    periods = np.array(list(panel.take(rows).by_period()))
    distinct = list[list[sparse.csr_matrix]]()
    for run, weights in steady_weights(panel, periods, study.networks):
        last_masks = None
        for period in periods[run].tolist():
            progress(len(by_period) / len(periods), "Finding neighbours")
            known = ~np.isnan(counts[panel.rows_in(period - 1)])
            masks = _by_unit(panel, 1, period), _by_unit(panel, known, period - 1)
            if last_masks is None or not np.array_equal(masks, last_masks):
                distinct.append([_normalised_among(matrix, *masks, how) for matrix in weights])
            by_period[period] = distinct[-1]
            last_masks = masks
    if how in ("minmax", "spectral"):
        # These divide all of a network's periods by one number.
        for blocks in zip(*distinct):
            whole = sparse.block_diag(blocks, "csr")
            factor = normalised(whole, how).sum() / whole.sum() if whole.sum() else 1
            for block in blocks:
                block.data *= factor
    return by_period


def _islands(study: Study, rows: np.ndarray, weights: PeriodWeights) -> dict[str, np.ndarray]:
    """By network, a mask of those `rows` that have no neighbour."""
    panel, ones = study.panel, np.ones(len(study.panel.ids))
    islands = {network.name: rows.copy() for network in study.networks}
    for period, matrices in weights.items():
        span = panel.rows_in(period)
        for alone, matrix in zip(islands.values(), matrices):
            alone[span] &= (matrix @ ones)[panel.unit[span]] == 0
    return islands


def read_count_sample(
    data: Any, networks: Networks, options: CountOptions, notes: list[str], progress: Progress
) -> CountSample:
    fields = {"y": [options.y], **options.fields_of("x", "exposure")}
    study = options.read(data, networks, notes, portion(progress, 0, 0.7), fields=fields)
    panel, counts = study.panel, read_counts(study)
    note_absent_zeros(panel, counts, study.outcome.name, notes)
    complete = ~np.isnan(panel.lagged(counts))
    fate = "They are not explained by the model, but count as neighbours and as history."
    rows = panel.with_history(study.known(notes), complete, 1, fate, notes)
    rows = covered_rows(panel, study.networks, rows, options.uncovered, notes)
    rows, exposure = with_exposure(study, counts, rows, notes)
    if not counts[rows].any():
        raise SpilloverError(
            f"Field '{study.outcome.name}' is 0 in all {int(rows.sum()):,} rows used, so there are "
            "no events to explain.",
            "y",
        )
    weights = _period_weights(study, counts, rows, options.normalise, portion(progress, 0.7, 1))
    rows = without_islands(panel, rows, _islands(study, rows, weights), options.islands, notes)
    scales = [*options.dispersion_terms, *options.frailty_terms]
    own_terms = [OWN, *on_networks([NEIGHBOURS], study.networks), *scales]
    covariates, explained = study.covariates(rows, own_terms, notes), panel.take(rows)
    return CountSample(
        study=study,
        counts=counts,
        rows=np.flatnonzero(rows),
        covariates=unabsorbed(covariates, explained, options.fixed_effects, "", notes),
        weights=weights,
        offset=None if exposure is None else np.log(exposure[rows]),
        field=field_of(options.frailty, explained, study.networks, notes),
        errors=options.read_sandwich(data, study, notes, portion(progress, 1, 1)),
    )
