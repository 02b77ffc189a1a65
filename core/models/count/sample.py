"""A user's panel as the rows of a count model, with each period's weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...data.panel import Panel
from ...data.rounding import same
from ...data.variables import as_fields, as_quantity
from ...errors import SpilloverError, blame
from ...inference.families import NegativeBinomial
from ...inference.fixed_effects import unabsorbed
from ...inference.frailty.prior import FrailtyField, field_of
from ...networks.align import covered_rows, without_islands
from ...networks.network import Network
from ...networks.normalise import normalised
from ...networks.row_links import steady_weights
from ...progress import Progress, portion
from ...study import Study, read_study
from ...words import counted
from ..diffusion.history import History
from ..outcomes import LAG_MODEL, note_absent_zeros
from ..untyped import require_free_names
from .options import CountOptions

OWN, NEIGHBOURS, DISPERSION = "own", "neighbours", "overdispersion"
LARGEST = 10_000_000
Wiring = dict[int, list[sparse.csr_matrix]]
"""By period: each network's weights on the panel's ids. Periods that are alike share them."""


@dataclass(frozen=True)
class CountSample:
    study: Study
    counts: np.ndarray
    """In every row of the panel; NaN where unknown."""
    rows: np.ndarray
    """Those that the model explains. The covariates and the offset run over them."""
    covariates: dict[str, np.ndarray]
    offset: np.ndarray | None
    """The log of the exposure."""
    wiring: Wiring
    field: FrailtyField | None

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
    def before(self) -> np.ndarray:
        return self.counts[self.panel.earlier(1)[self.rows]]

    def by_unit(self, period: int) -> np.ndarray:
        """Every unit's count; 0 where it is unknown."""
        return _by_unit(
            self.panel, np.nan_to_num(self.counts[_rows_in(self.panel, period)]), period
        )

    def around(self, at: int) -> np.ndarray:
        """The neighbours' counts a period earlier, on one network."""
        found, rows = np.empty(len(self.rows)), self.explained
        for period, own in rows.by_period().items():
            found[own] = (self.wiring[period][at] @ self.by_unit(period - 1))[rows.unit[own]]
        return found

    def until(self, period: int) -> CountSample:
        own = slice(int(np.searchsorted(self.explained.period, period, "right")))
        return replace(
            self,
            rows=self.rows[own],
            covariates={term: values[own] for term, values in self.covariates.items()},
            offset=None if self.offset is None else self.offset[own],
            wiring={when: weights for when, weights in self.wiring.items() if when <= period},
        )

    def history(self, psi: float) -> History:
        """For the check of shared causes, which is log-linear in either form."""
        x, offset = list(self.covariates.values()), [] if self.offset is None else [self.offset]
        controls = [*x, *offset, np.log1p(self.before), self.before > 0]
        state, link = np.log1p(self.counts), NegativeBinomial(psi)
        return History(
            self.panel, state, self.rows, self.y, controls, link, covariates=(self.rows, x)
        )

    def __str__(self) -> str:
        return f"{self.explained.in_words()}, with a total count of {int(self.y.sum()):,}"


def _rows_in(panel: Panel, period: int) -> slice:
    return slice(*np.searchsorted(panel.period, [period, period + 1]))


def _by_unit(panel: Panel, values: np.ndarray | float, period: int) -> np.ndarray:
    found = np.zeros(len(panel.ids))
    found[panel.unit[_rows_in(panel, period)]] = values
    return found


def read_counts(study: Study) -> np.ndarray:
    panel, name = study.panel, study.outcome.name
    with blame("y"):
        values = as_quantity(study.outcome)[panel.row]
    whole, known = np.round(values), ~np.isnan(values)
    for wrong, fault, remedy in (
        (
            whole < 0,
            "is negative",
            "If that is a code for no data, give it as a missing-value code.",
        ),
        (
            known & (values != whole) & ~same(values + 1, whole + 1),
            "is not a whole number",
            "For a rate, choose the count itself, with the population as its exposure. For any "
            "other number, use the lag model.",
        ),
        (whole > LARGEST, f"is above {LARGEST:,}", "Use the lag model on its logarithm."),
    ):
        if wrong.any():
            raise SpilloverError(
                f"'{name}' must be a count, but it {fault} in {counted(int(wrong.sum()), 'row')}, "
                f"such as {values[wrong][0]:g}: {panel.name_rows(wrong, 5)}. {remedy}",
                "y",
                offer=LAG_MODEL if "lag model" in remedy else None,
            )
    return whole


def _with_exposure(
    study: Study, counts: np.ndarray, rows: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows with any, and its values on the panel."""
    if not study.variables["exposure"]:
        return rows, None
    (variable,), panel = study.variables["exposure"], study.panel
    with blame("exposure"):
        values = as_quantity(variable)[panel.row]
    wrong = rows & ((values < 0) | ((values == 0) & (counts > 0)))
    if wrong.any():
        raise SpilloverError(
            f"The exposure '{variable.name}' is negative, or 0 where there are events, in "
            f"{counted(int(wrong.sum()), 'row')}: {panel.name_rows(wrong, 5)}. Give it as it is, "
            "such as a population, and not as its logarithm.",
            "exposure",
        )
    if (empty := rows & (values == 0)).any():
        notes.append(
            f"Left out {counted(int(empty.sum()), 'row')} in which '{variable.name}' is 0: "
            f"{panel.name_rows(empty, 5)}."
        )
    return rows & ~empty, values


def _scaled(
    weights: sparse.csr_matrix, present: np.ndarray, known: np.ndarray, how: str
) -> sparse.csr_matrix:
    weights = sparse.csr_matrix(sparse.diags(present) @ weights @ sparse.diags(known))
    if how == "sender":
        return sparse.csr_matrix(normalised(sparse.csr_matrix(weights.T), "row").T)
    return normalised(weights, "row" if how == "row" else "none")


def _wiring(
    study: Study, counts: np.ndarray, periods: np.ndarray, how: str, progress: Progress
) -> Wiring:
    """A neighbour whose last count is unknown is none."""
    panel, wiring, distinct = study.panel, Wiring(), list[list[sparse.csr_matrix]]()
    for run, weights in steady_weights(panel, periods, study.networks):
        made_for = None
        for period in periods[run].tolist():
            progress(len(wiring) / len(periods), "Finding neighbours")
            known = ~np.isnan(counts[_rows_in(panel, period - 1)])
            masks = _by_unit(panel, 1, period), _by_unit(panel, known, period - 1)
            if made_for is None or not np.array_equal(masks, made_for):
                distinct.append([_scaled(matrix, *masks, how) for matrix in weights])
            wiring[period], made_for = distinct[-1], masks
    for blocks in zip(*distinct) if how in ("minmax", "spectral") else ():
        whole = sparse.block_diag(blocks, "csr")
        factor = normalised(whole, how).sum() / whole.sum() if whole.sum() else 1
        for block in blocks:
            block.data *= factor
    return wiring


def read_count_sample(
    data: Any,
    networks: Network | Sequence[Network],
    options: CountOptions,
    notes: list[str],
    progress: Progress,
) -> CountSample:
    study = read_study(
        data,
        networks,
        time=options.time,
        fields={"y": [options.y], "x": options.x, "exposure": as_fields(options.exposure or None)},
        notes=notes,
        progress=portion(progress, 0, 0.7),
        **options.reading(),
    )
    panel, counts = study.panel, read_counts(study)
    note_absent_zeros(panel, counts, study.outcome.name, notes)
    complete = ~np.isnan(np.append(counts, np.nan)[panel.earlier(1)])
    fate = "They are not explained by the model, but count as neighbours and as history."
    rows = panel.with_history(study.known(notes), complete, 1, fate, notes)
    rows = covered_rows(panel, study.networks, rows, options.uncovered, notes)
    rows, exposure = _with_exposure(study, counts, rows, notes)
    if not counts[rows].any():
        raise SpilloverError(
            f"Field '{study.outcome.name}' is 0 in all {int(rows.sum()):,} rows used, so there are "
            "no events to explain.",
            "y",
        )
    periods = np.array(list(panel.take(rows).by_period()))
    wiring = _wiring(study, counts, periods, options.normalise, portion(progress, 0.7, 1))
    everyone = CountSample(study, 1 + 0 * counts, np.flatnonzero(rows), {}, None, wiring, None)
    lonely = {network.name: rows.copy() for network in study.networks}
    for at, alone in enumerate(lonely.values()):
        alone[rows] = everyone.around(at) == 0
    rows = without_islands(panel, rows, lonely, options.islands, notes)
    covariates, explained = study.terms(rows, notes), panel.take(rows)
    require_free_names(covariates, [OWN, NEIGHBOURS, DISPERSION])
    return replace(
        everyone,
        counts=counts,
        rows=np.flatnonzero(rows),
        covariates=unabsorbed(covariates, explained, options.fixed_effects, "", notes),
        offset=None if exposure is None else np.log(exposure[rows]),
        field=field_of(options.frailty, explained, study.networks, notes),
    )
