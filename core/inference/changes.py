"""What one more of a term does to a probability: on average over the rows, or at the means."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .binary import Link

MEAN_CHANGE = "Mean change in probability over the rows, for one SD more or from 0 to 1"
AT_MEANS = "Change in probability at the means, for one SD more or from 0 to 1"
_BINS_PER_UNIT, _FURTHEST = 10, 15


def _is_binary(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def changes_at_means(
    link: Link, columns: np.ndarray, coefficients: np.ndarray, scaled: Sequence[bool]
) -> list[np.ndarray]:
    """For each column after the intercept, and each row of coefficients: the change in probability
    as it goes from 0 to 1, or else rises one standard deviation, with the others at their means.

    The `scaled` columns always rise one standard deviation.
    """
    means, found = columns.mean(axis=0), []
    middle = coefficients @ means
    for at in range(1, columns.shape[1]):
        binary = not scaled[at] and _is_binary(columns[:, at])
        low, high = (-means[at], 1 - means[at]) if binary else (0, columns[:, at].std())
        found.append(
            link.probability(middle + high * coefficients[:, at])
            - link.probability(middle + low * coefficients[:, at])
        )
    return found


def mean_changes(
    link: Link,
    columns: np.ndarray,
    coefficients: np.ndarray,
    scaled: Sequence[bool],
    terms: Sequence[str],
) -> list[np.ndarray]:
    """The same change in each row as it is, averaged. A category starts from its first level.

    The first row of coefficients is the estimate, whose change is exact. For the draws, rows of
    nearly the same probability stand as one.
    """
    estimate, found = coefficients[0], []
    index, fields = columns @ estimate, [term.partition("=")[0] for term in terms]
    binary = [not one and _is_binary(values) for one, values in zip(scaled, columns.T)]
    for at in range(1, len(terms)):
        off = [
            k for k, field in enumerate(fields) if field == fields[at] and binary[k] and binary[at]
        ]
        low, step = index - columns[:, off] @ estimate[off], 1 if off else columns[:, at].std()
        exact = (link.probability(low + step * estimate[at]) - link.probability(low)).mean()
        bins = ((low.clip(-_FURTHEST, _FURTHEST) + _FURTHEST) * _BINS_PER_UNIT).astype(np.int64)
        sizes = np.bincount(bins)
        members = sparse.csc_matrix((1 / sizes[bins], bins, np.arange(len(bins) + 1)))
        means = np.column_stack([members @ values for values in columns.T])[sizes > 0]
        means[:, off] = 0
        drawn = coefficients @ means.T
        changes = link.probability(drawn + step * coefficients[:, [at]]) - link.probability(drawn)
        rough = changes @ sizes[sizes > 0] / len(bins)
        found.append(rough * (exact / rough[0] if rough[0] else 1))
    return found
