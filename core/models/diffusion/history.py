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
    back = int(np.gcd.reduce(np.diff(np.unique(panel.period)))) or 1
    previous = np.append(state, np.nan)[panel.earlier(back)][rows]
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


def _known_means(key: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each level of the key, the mean of its values that are not NaN, or 0 without any."""
    known = ~np.isnan(values)
    return np.bincount(key, np.where(known, values, 0)) / np.maximum(np.bincount(key, known), 1)


def period_mean(period: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the mean of its period. The rows are sorted by period."""
    level = np.cumsum(opens_group(period)) - 1
    return _known_means(level, values)[level]


def long_run_mean(panel: Panel, values: np.ndarray) -> np.ndarray:
    """For each unit i, Mundlak's mean over the T_i periods in which its value is known:

        m_i(v) = sum_t (v_it - mean_j v_jt) / T_i

    Each period's mean is taken out, so that short series compare with long ones.
    """
    return _known_means(panel.unit, values - period_mean(panel.period, values))


def standardised(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Columns with mean 0 and SD 1, and the SDs that they had. A constant one becomes 0."""
    x = np.zeros((len(columns[0]), len(columns)), order="F")
    sds = np.ones(len(columns))
    for at, values in enumerate(columns):
        sd = values.std()
        if sd > 1e-11 * np.abs(values).max():
            sds[at] = sd
            x[:, at] = (values - values.mean()) / sd
    return x, sds
