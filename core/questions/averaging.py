"""Estimates and draws averaged over networks (Juhl 2020, equations 5 and 6)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

from ..inference.design import INTERCEPT
from ..inference.draws import Impacts


def _quantile(share: float, means: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> float:
    errors = np.maximum(errors, 1e-12 * errors.max())
    ends = (means - 10 * errors).min(), (means + 10 * errors).max()
    return brentq(
        lambda q: weights @ ndtr((q - means) / errors) - share, *ends, xtol=1e-12 * errors.max()
    )


def average_estimates(
    tables: Sequence[pd.DataFrame], weights: np.ndarray, level: float
) -> pd.DataFrame:
    """The variance has a part within the networks and a part between them.

    The interval is that of the mixture of normals. A term that a candidate lacks is 0 there.
    """
    terms = dict.fromkeys(t for table in sorted(tables, key=len, reverse=True) for t in table.index)
    rows = {}
    for term in terms:
        if term == INTERCEPT.key and not all(term in table.index for table in tables):
            continue
        means, errors = np.array(
            [t.reindex([term], fill_value=0.0).iloc[0, :2] for t in tables], float
        ).T
        mean = weights @ means
        within, between = weights @ errors**2, weights @ (means - mean) ** 2
        ends = (
            _quantile(share, means, errors, weights) for share in ((1 - level) / 2, (1 + level) / 2)
        )
        rows[term] = (mean, np.sqrt(within + between), *ends, between / ((within + between) or 1))
    columns = ["estimate", "se", "lower", "upper", "between_share"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("term")


class Mixture:
    """Draws of an average over networks: each network supplies its probability's share of them."""

    def __init__(self, weights: np.ndarray) -> None:
        self._weights = weights / weights.sum()
        self.draws = np.empty(0)

    def add(self, at: int, draws: np.ndarray) -> None:
        """Take network `at`'s share of its draws, which are the estimate and then mirror pairs."""
        if not self.draws.size:
            self.draws = np.zeros_like(draws)
        pairs = np.round(np.append(0, np.cumsum(self._weights)) * (len(draws) - 1) / 2).astype(int)
        share = slice(1 + 2 * pairs[at], 1 + 2 * pairs[at + 1])
        self.draws[0] += self._weights[at] * draws[0]
        self.draws[share] = draws[share]


def average_impacts(impacts: Sequence[Impacts], weights: np.ndarray) -> Impacts:
    """The mixture's draws of each impact. Candidates without impacts are left out."""
    weights = np.where([bool(one) for one in impacts], weights, 0)
    if not weights.any():
        return {}
    averaged: dict[tuple[str, str], Mixture] = {}
    for at, one in enumerate(impacts):
        for key, draws in one.items():
            averaged.setdefault(key, Mixture(weights)).add(at, draws)
    return {key: mixture.draws for key, mixture in averaged.items()}
