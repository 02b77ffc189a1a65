"""DIC, and WAIC with the spell as the observation. Both are given the frailties.

With l_i the log-likelihood of spell i, l their sum, and means and variances over the draws,

    p_dic = 2 (l(mean draw) - mean l)      dic = -2 (l(mean draw) - p_dic)
    p_waic_i = var l_i                     waic_i = -2 (log mean exp(l_i) - p_waic_i)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...arrays import opens_group
from ...inference.survival.likelihood import SurvivalLikelihood
from ...progress import Progress
from .sampling import PosteriorDraws

_MOST_DRAWS = 4000


class PosteriorCriteria(NamedTuple):
    dic: float
    p_dic: float
    waic_by_spell: np.ndarray
    p_waic_by_spell: np.ndarray

    def statistics(self) -> dict[str, float]:
        return {
            "dic": self.dic,
            "p_dic": self.p_dic,
            "waic": float(self.waic_by_spell.sum()),
            "waic_se": total_error(self.waic_by_spell),
            "p_waic": float(self.p_waic_by_spell.sum()),
        }


def total_error(parts: np.ndarray) -> float:
    """The standard error of a sum."""
    return float(np.sqrt(len(parts) * parts.var(ddof=1))) if len(parts) > 1 else np.nan


def posterior_criteria(draws: PosteriorDraws, progress: Progress) -> PosteriorCriteria:
    likelihood = SurvivalLikelihood(draws.model)
    firsts = np.flatnonzero(opens_group(draws.model.rows.spell))
    count = 0
    log_total = np.full(len(firsts), -np.inf)
    total, squares = np.zeros((2, len(firsts)))
    with np.errstate(all="ignore"):
        for point in draws.points(_MOST_DRAWS):
            progress(count / _MOST_DRAWS, "Computing DIC and WAIC")
            values = np.add.reduceat(likelihood.by_row(point), firsts, axis=1)
            log_total = np.logaddexp(log_total, logsumexp(values, axis=0))
            total += values.sum(axis=0)
            squares += (values * values).sum(axis=0)
            count += len(values)
        at_mean = likelihood.by_row(draws.mean_point()).sum()
    p_dic = float(2 * (at_mean - total.sum() / count))
    p_waic = (squares - total * total / count) / (count - 1)
    waic = -2 * (log_total - np.log(count) - p_waic)
    return PosteriorCriteria(-2 * (at_mean - p_dic), p_dic, waic, p_waic)
