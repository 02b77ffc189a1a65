"""Estimates and draws averaged over networks (Juhl 2020, equations 5 and 6)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from ..data.term import Role, Term
from ..inference.draws import Impacts
from ..inference.estimates import Estimates


def _quantile(share: float, means: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> float:
    """The q for which sum_k p_k Phi((q - b_k) / se_k) is this share."""
    errors = np.maximum(errors, 1e-12 * errors.max())
    ends = (means - 10 * errors).min(), (means + 10 * errors).max()
    return brentq(
        lambda q: weights @ ndtr((q - means) / errors) - share, *ends, xtol=1e-12 * errors.max()
    )


def _shared_terms(fits: Sequence[Estimates]) -> list[Term]:
    """The terms of any of the fits, on no network in particular.

    An intercept counts only if all have one, since fixed effects in its place do not make it 0.
    """
    fullest_first = sorted(fits, key=lambda fit: len(fit.terms), reverse=True)
    counts = Counter(replace(term, network="") for fit in fullest_first for term in fit.terms)
    return [t for t, count in counts.items() if t.role is not Role.INTERCEPT or count == len(fits)]


def _padded(fit: Estimates, terms: Sequence[Term]) -> list[np.ndarray]:
    """A fit's coefficients, errors and two roots for these terms. One that it lacks is 0."""
    place = {term.key: at for at, term in enumerate(fit.terms)}
    rows = [place.get(term.key, -1) for term in terms]
    parts = fit.coefficients, fit.standard_errors, fit.root, fit.negative_columns
    return [np.insert(part, len(part), 0, axis=0)[rows] for part in parts]


def average_estimates(fits: Sequence[Estimates], weights: np.ndarray) -> Estimates:
    """The mixture of the fits' normal distributions, which have the probabilities p_k.

    b = sum_k p_k b_k, and V = sum_k p_k (V_k + (b_k - b)(b_k - b)'): a part within the networks
    and a part between them. The intervals are the mixture's quantiles.
    """
    terms = _shared_terms(fits)
    level = fits[0].level
    coefficients, standard_errors, roots, negatives = zip(*(_padded(fit, terms) for fit in fits))
    means = np.column_stack(coefficients)
    errors = np.column_stack(standard_errors)
    mean = means @ weights
    within = np.hstack([np.sqrt(weight) * root for weight, root in zip(weights, roots)])
    between = np.sqrt(weights) * (means - mean[:, None])
    root = np.hstack([within, between])
    negative = np.hstack([np.sqrt(weight) * one for weight, one in zip(weights, negatives)])
    variance = np.sum(root**2, axis=1) - np.sum(negative**2, axis=1)
    between_share = np.sum(between**2, axis=1) / np.where(variance > 0, variance, 1)
    tail = (1 - level) / 2
    ends = {
        term: (_quantile(tail, b, se, weights), _quantile(1 - tail, b, se, weights))
        for term, b, se in zip(terms, means, errors)
    }
    diagnostics = {"between_share": dict(zip(terms, between_share))}
    average = Estimates(terms, mean, root, level, ends=ends, diagnostics=diagnostics)
    return replace(average, negative_root=negative) if negative.size else average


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
