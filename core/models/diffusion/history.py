"""A model's rows as the check needs them, and the means by period and by unit that it takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import opens_group
from ...data.panel import Panel
from ...inference.families import GAUSSIAN, GlmFamily


class Untestable(Exception):
    """Says why, in words that can follow a colon."""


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
    link: GlmFamily
    summed: bool = False
    """Whether the neighbours' term is their sum, and not their mean."""
    at_risk: str = ""
    """What happens to a row, if only those at risk of it are explained: 'onset' or 'exit'."""
    back: int = 1
    """From one of the data's periods to the next: 5 if there is a row for every fifth year."""
    covariates: tuple[np.ndarray, Sequence[np.ndarray]] = (np.empty(0, int), ())
    """The places of the rows in which neighbours' covariates are known, and those covariates."""
    once: bool = False
    """Whether no unit is at risk again after its event."""

    @property
    def is_count(self) -> bool:
        return not self.link.binary and self.link is not GAUSSIAN


def with_own_past(
    panel: Panel,
    state: np.ndarray,
    rows: np.ndarray,
    covariates: Sequence[np.ndarray],
    link: GlmFamily,
    older: Sequence[np.ndarray] = (),
) -> History:
    """A history whose controls have the unit's last outcome, even if the model lacks it, and the
    model's `older` lags."""
    back = int(np.gcd.reduce(np.diff(panel.period[opens_group(panel.period)]))) or 1
    previous = panel.lagged(state, back)[rows]
    known = ~np.isnan(previous)
    return History(
        panel=panel,
        state=state,
        rows=rows[known],
        y=state[rows[known]],
        controls=[values[known] for values in (*covariates, *older, previous)],
        link=link,
        back=back,
        covariates=(rows, covariates),
    )


def _less_unknown(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values with 0 for NaN, and a mask of the NaN."""
    unknown = np.isnan(values)
    return np.where(unknown, 0, values) if unknown.any() else values, unknown


def period_mean(period: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the mean of its period's known values, or 0. The rows are sorted by period."""
    values, unknown = _less_unknown(values)
    starts = np.flatnonzero(opens_group(period))
    rows = np.diff(starts, append=len(period))
    known = rows - np.add.reduceat(unknown, starts, dtype=np.intp)
    return np.repeat(np.add.reduceat(values, starts) / np.maximum(known, 1), rows)


def long_run_mean(panel: Panel, values: np.ndarray) -> np.ndarray:
    """For each unit i, Mundlak's mean over the T_i periods in which its value is known:

        m_i(v) = sum_t (v_it - mean_j v_jt) / T_i

    Each period's mean is taken out, so that short series compare with long ones.
    """
    centred = period_mean(panel.period, values)
    centred, unknown = _less_unknown(np.subtract(values, centred, out=centred))
    known = np.bincount(panel.unit)
    known -= np.bincount(panel.unit[unknown], minlength=len(known))
    return np.bincount(panel.unit, centred) / np.maximum(known, 1)


def standardised(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Columns with mean 0 and SD 1, and the SDs that they had. A constant one becomes 0."""
    x = np.empty((len(columns[0]), len(columns)), order="F")
    sds = np.ones(len(columns))
    for at, values in enumerate(columns):
        centred = np.subtract(values, values.mean(), out=x[:, at])
        sd = np.sqrt(centred @ centred / len(centred))
        if sd > 1e-11 * max(float(values.max()), -float(values.min())):
            sds[at] = sd
            centred /= sd
        else:
            centred[:] = 0
    return x, sds
