"""A model's rows as the check needs them, with what their neighbours did a period before."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import opens_group
from ...data.panel import Panel
from ...inference.families import GlmFamily
from ...networks.network import Network
from ...networks.row_links import steady_weights
from ...progress import Progress

STAGE = "Checking for shared causes"
_CELLS_AT_ONCE = 1_000_000
_MOST_PATHS = 3e7
"""Of two steps. A network with more has no second ring worked out."""


@dataclass(frozen=True)
class History:
    panel: Panel
    state: np.ndarray
    """What neighbours see in each row of the panel; NaN where unknown."""
    rows: np.ndarray
    """The places of the rows to explain. `y` and the `controls` run over them."""
    y: np.ndarray
    controls: Sequence[np.ndarray]
    """The covariates, and the unit's own past."""
    link: GlmFamily | None
    summed: bool = False
    """Whether the neighbours' term is their sum, and not their mean."""
    at_risk: str = ""
    """What happens to a row, if only those at risk of it are explained: 'onset' or 'exit'."""
    back: int = 1
    """From one of the data's periods to the next."""
    covariates: tuple[np.ndarray, Sequence[np.ndarray]] = (np.empty(0, int), ())
    """The places of the rows in which neighbours' covariates are known, and those covariates."""
    once: bool = False
    """Whether no unit is at risk again after its event."""


def with_own_past(
    panel: Panel,
    state: np.ndarray,
    rows: np.ndarray,
    covariates: Sequence[np.ndarray],
    link: GlmFamily | None,
    older: Sequence[np.ndarray] = (),
) -> History:
    """The unit's last outcome is a control even if the model lacks it. `older` are its lags."""
    back = _spacing(panel)
    before = np.append(state, np.nan)[panel.earlier(back)][rows]
    known = ~np.isnan(before)
    columns = [values[known] for values in (*covariates, *older, before)]
    return History(
        panel,
        state,
        rows[known],
        state[rows[known]],
        columns,
        link,
        back=back,
        covariates=(rows, covariates),
    )


def _spacing(panel: Panel) -> int:
    """More than 1 if, say, there is a row for every fifth year."""
    return int(np.gcd.reduce(np.diff(np.unique(panel.period)))) or 1


class Stretch(NamedTuple):
    """Periods in which the networks stay the same. The matrices are on the panel's ids."""

    periods: np.ndarray
    weights: list[sparse.csr_matrix]
    ring: sparse.csr_matrix
    """The neighbours' neighbours that are not neighbours."""

    def grid(self, panel: Panel, values: np.ndarray, back: int = 0) -> np.ndarray:
        """Units by periods, from some periods `back`; NaN where there is no row."""
        found = np.full((len(panel.ids), len(self.periods)), np.nan)
        rows, column = self.places(panel, back)
        found[panel.unit[rows], column] = values[rows]
        return found

    def places(self, panel: Panel, back: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The panel's rows that fall in it, and the column of each."""
        periods = self.periods - back
        rows = np.arange(*np.searchsorted(panel.period, [periods[0], periods[-1] + 1]))
        column = np.searchsorted(periods, panel.period[rows])
        inside = periods[column] == panel.period[rows]
        return rows[inside], column[inside]


def _second_ring(weights: Sequence[sparse.csr_matrix]) -> sparse.csr_matrix:
    near = sparse.csr_matrix(sum(weights) != 0, dtype=np.float32)
    size, paths = near.shape[0], float(near.getnnz(axis=0) @ (1.0 * near.getnnz(axis=1)))
    if size <= 2000 and paths > size**2:
        dense = near.toarray()
        return sparse.csr_matrix((dense @ dense > 0) & (dense + np.eye(size) == 0), dtype=float)
    if paths > _MOST_PATHS:
        return sparse.csr_matrix(near.shape)
    return sparse.csr_matrix((near @ near > 0) > (near + sparse.identity(size) > 0), dtype=float)


def stretches(
    panel: Panel, periods: np.ndarray, networks: Sequence[Network], progress: Progress
) -> Iterator[Stretch]:
    for run, weights in steady_weights(panel, periods, networks):
        ring, width = _second_ring(weights), max(_CELLS_AT_ONCE // len(panel.ids), 1)
        for first in range(run.start, run.stop, width):
            progress(first / len(periods), STAGE)
            yield Stretch(periods[first : min(first + width, run.stop)], weights, ring)


def past_around(history: History, parts: Sequence[Stretch]) -> np.ndarray:
    """For every row of the panel, a column for each network and one for the second ring.

    NaN in periods that the model does not explain, and for a mean of no one.
    """
    panel = history.panel
    found = np.full((len(panel), len(parts[0].weights) + 1), np.nan, order="F")
    for part in parts:
        before, (rows, column) = part.grid(panel, history.state, history.back), part.places(panel)
        known, before = 1.0 * ~np.isnan(before), np.nan_to_num(before)
        for at, matrix in enumerate([*part.weights, part.ring]):
            term = matrix @ before
            if not history.summed:
                total = matrix @ known
                term /= np.where(total > 0, total, np.nan)
            found[rows, at] = term[panel.unit[rows], column]
    return found


def long_run(panel: Panel, values: np.ndarray) -> np.ndarray:
    """Each unit's mean distance from its period's mean, so that short series compare with long."""
    known, values = ~np.isnan(values), np.nan_to_num(values)
    turn = np.cumsum(opens_group(panel.period)) - 1
    usual = np.bincount(turn, values) / np.maximum(np.bincount(turn, known), 1)
    total = np.bincount(panel.unit, (values - usual[turn]) * known, len(panel.ids))
    return total / np.maximum(np.bincount(panel.unit, known, len(panel.ids)), 1)
