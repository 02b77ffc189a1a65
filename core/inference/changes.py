"""What one more of a term does to a probability: on average over the rows, or at the means."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..data.derived import Derived
from ..data.panel import Panel
from .links import Link

MEAN_CHANGE = "Mean change in probability over the rows, for one SD more or from 0 to 1"
AT_MEANS = "Change in probability at the means, for one SD more or from 0 to 1"
_BINS_PER_UNIT, _FURTHEST = 10, 15
_MOST_ROWS = 5000


def _is_binary(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def _indicator_sets(
    columns: np.ndarray, scaled: Sequence[bool], terms: Sequence[str]
) -> list[list[int]]:
    """For each column of 0 and 1, the places of all its field's indicators. For others, none."""
    fields = [term.partition("=")[0] for term in terms]
    binary = [not one and _is_binary(values) for one, values in zip(scaled, columns.T)]
    return [
        [k for k, field in enumerate(fields) if field == own and binary[k]] if is_binary else []
        for own, is_binary in zip(fields, binary)
    ]


def changes_at_means(
    link: Link,
    columns: np.ndarray,
    coefficients: np.ndarray,
    scaled: Sequence[bool],
    terms: Sequence[str],
) -> list[np.ndarray]:
    """For each column after the intercept, and each row of coefficients: the change in probability
    as it goes from 0 to 1, or else rises one standard deviation, with the others at their means.

    The `scaled` columns always rise one standard deviation. A category starts from its first level.
    """
    means, found = columns.mean(axis=0), []
    middle = coefficients @ means
    for at, off in enumerate(_indicator_sets(columns, scaled, terms)[1:], 1):
        low, step = middle - coefficients[:, off] @ means[off], 1 if off else columns[:, at].std()
        found.append(link.mean(low + step * coefficients[:, at]) - link.mean(low))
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
    index = columns @ estimate
    for at, off in enumerate(_indicator_sets(columns, scaled, terms)[1:], 1):
        low, step = index - columns[:, off] @ estimate[off], 1 if off else columns[:, at].std()
        exact = (link.mean(low + step * estimate[at]) - link.mean(low)).mean()
        bins = ((low.clip(-_FURTHEST, _FURTHEST) + _FURTHEST) * _BINS_PER_UNIT).astype(np.int64)
        sizes = np.bincount(bins)
        members = sparse.csc_matrix((1 / sizes[bins], bins, np.arange(len(bins) + 1)))
        means = np.column_stack([members @ values for values in columns.T])[sizes > 0]
        means[:, off] = 0
        drawn = coefficients @ means.T
        changes = link.mean(drawn + step * coefficients[:, [at]]) - link.mean(drawn)
        rough = changes @ sizes[sizes > 0] / len(bins)
        found.append(rough * (exact / rough[0] if rough[0] else 1))
    return found


def _move_change(
    link: Link, columns: np.ndarray, coefficients: np.ndarray, places: list[int], ends: np.ndarray
) -> np.ndarray:
    """`ends` has the shifts of the columns at `places`: low and high, by rows, by column."""
    low, high = (
        link.mean(coefficients @ columns.T + coefficients[:, places] @ end.T) for end in ends
    )
    return (high - low).mean(axis=1)


def changes_by_field(
    link: Link,
    columns: np.ndarray,
    coefficients: np.ndarray,
    scaled: Sequence[bool],
    terms: Sequence[str],
    averaged: bool,
    derived: Derived,
    rows: Panel,
) -> dict[str, np.ndarray]:
    """For each term that can change alone, and for each field through all its terms."""
    changes = mean_changes if averaged else changes_at_means
    found = dict(zip(terms[1:], changes(link, columns, coefficients, scaled, terms)))
    found = {term: found[term] for term in derived.apart(found)}
    for name, move in derived.moves(rows, terms).items():
        places = [terms.index(term) for term in move.low]
        ends = np.array([list(end.values()) for end in move]).transpose(0, 2, 1)
        if not averaged:
            means = columns.mean(axis=0)[None]
            found[name] = _move_change(
                link, means, coefficients, places, ends.mean(axis=1)[:, None]
            )
            continue
        # The draws use rows that are spread evenly over the fitted probabilities.
        some = np.argsort(columns @ coefficients[0])[:: len(columns) // _MOST_ROWS + 1]
        rough = _move_change(link, columns[some], coefficients, places, ends[:, some])
        found[name] = rough - rough[0] + _move_change(link, columns, coefficients[:1], places, ends)
    return found
