"""The terms that too few clusters carry for a clustered error to be right."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Callable

import numpy as np

from ..arrays import ranked
from ..data.panel import Panel
from ..words import Proviso, counted, quoted
from .absorb import Absorber

_FEW = 3
_MOST_OF_IT, _STANDS_APART = 0.85, 50
"""The share of a term's variation that so few clusters hold, and its ratio to the next one's."""


def _base_levels(x: np.ndarray) -> dict[int, np.ndarray]:
    """By column, for each run of indicators that exclude each other: the rows that have none."""
    found, base = {}, np.zeros(len(x), bool)
    for at, column in enumerate(x.T):
        marked = column == column.max()
        if not (marked | (column == column.min())).all():
            base = np.zeros(len(x), bool)
            continue
        if not base[marked].all():
            base = np.ones(len(x), bool)
        # The columns of a run share this one array.
        base[marked] = False
        found[at] = base
    return found


def _leading(residual: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The few clusters, if any, that hold nearly all of a term's `residual` on the other terms.

    Their shares are the partial leverages of MacKinnon, Nielsen and Webb (2023).
    """
    shares = np.bincount(cluster, residual**2, _FEW + 1)
    order = np.argpartition(-shares, _FEW)
    largest, following = order[:_FEW], shares[order[_FEW]]
    if shares[largest].sum() < max(_MOST_OF_IT * shares.sum(), _STANDS_APART * following):
        return largest[:0]
    return largest[shares[largest] > max(4 * following, shares.sum() / 100)]


def few_cluster_notes(
    terms: Sequence[object],
    x: np.ndarray,
    keys: Sequence[np.ndarray],
    cluster: np.ndarray,
    noun: str,
    name: Callable[[np.ndarray], str],
    kind: str = "clustered",
    demeaned: np.ndarray | None = None,
) -> list[str]:
    """A note on the terms whose clustered errors are too small, if there are any.

    A fit makes a term's scores sum to 0, so where one cluster has them all, nothing is left to show
    their spread. `x` is standardised and has no intercept, `keys` are those of the fixed effects,
    and `name` lists some of the clusters, each of which is a `noun`. `demeaned` may stand for
    the `keys`.
    """
    if not terms:
        return []
    labels, cluster = ranked(cluster)
    if demeaned is None:
        demeaned = Absorber(keys or [np.zeros_like(cluster)], np.ones(len(x))).demean(x)
    bread = np.linalg.pinv(demeaned.T @ demeaned, hermitian=True)
    found: dict[object, np.ndarray] = {}
    bases, row_of_cluster = _base_levels(x), np.empty(len(labels), np.intp)
    row_of_cluster[cluster] = np.arange(len(x))
    for at, term in enumerate(terms):
        marked = [bases[at]] if at in bases else []
        # If so many clusters have different values, then more than a few have unusual ones.
        if (np.diff(np.sort(x[row_of_cluster[:100], at])) > 2e-9).sum() <= _FEW:
            marked.insert(0, np.abs(x[:, at] - np.median(x[:, at])) > 1e-9)
        for carriers in (
            *(np.flatnonzero(np.bincount(cluster, rows)) for rows in marked),
            _leading(demeaned @ bread[at], cluster),
        ):
            if 0 < len(carriers) <= min(_FEW, (len(labels) - 1) // 2):
                found.setdefault(term, carriers)
    if not found:
        return []
    most = counted(max(map(len, found.values())), noun)
    named = name(labels[np.unique(np.concatenate(list(found.values())))])
    if len(found) == 1:
        said = f"rests on only {most} ({named}), so its {kind} error is"
    else:
        said = f"each rest on at most {most} ({named}), so their {kind} errors are"
    brief = f"Some intervals rest on at most {most}, and are too narrow."
    note = f"{quoted(found)} {said} too small."
    return [Proviso.of(brief, note, "Do not quote such an interval.")]


def few_unit_notes(
    terms: Sequence[object], x: np.ndarray, keys: Sequence[np.ndarray], rows: Panel
) -> list[str]:
    """The same, for errors that are clustered by unit."""
    return few_cluster_notes(terms, x, keys, rows.unit, "unit", partial(rows.name_units, most=5))
