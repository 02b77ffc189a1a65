"""Rows that are one event: listed twice, or once for each place that it touched."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arrays import opens_group
from ...data.columns import column, distinct_texts, is_missing
from ...data.ids import spelling
from ...data.rounding import same
from ...errors import blame
from ...progress import Progress, in_batches, silent
from ...words import counted, listing
from .ledger import name_field


def _numbered(cells: pd.Series, progress: Progress = silent) -> tuple[np.ndarray, np.ndarray]:
    """A number for each event, and the ids. A row without an id is an event of its own."""
    place, texts = distinct_texts(cells)
    spelt, nameless = np.empty(len(texts), object), np.empty(len(texts), bool)
    for batch in in_batches(len(texts), 200_000, progress, "Counting"):
        spelt[batch] = [spelling(text) for text in texts[batch]]
        nameless[batch] = [is_missing(text) for text in texts[batch]]
    number, ids = pd.factorize(spelt)
    progress(1, "Counting")
    return np.where(nameless[place], len(ids) + np.arange(len(cells)), number[place]), ids


def note_repeated_ids(table: pd.DataFrame, rows: np.ndarray, notes: list[str]) -> None:
    """For a file whose field of event ids was not chosen."""
    field = name_field(table)
    if field and table[field].iloc[rows].duplicated().any():
        number, ids = _numbered(table[field].iloc[rows])
        repeated = sorted(ids[np.flatnonzero(np.bincount(number) > 1)])
        if repeated:
            notes.append(
                f"'{field}' repeats {counted(len(repeated), 'value')} ({listing(repeated, 5)}), "
                "and every row was counted. If such rows are one event, choose that field as the "
                "event's id (event_id)."
            )


def one_row_each(
    table: pd.DataFrame,
    field: str,
    rows: np.ndarray,
    cell: np.ndarray,
    period: np.ndarray,
    amounts: np.ndarray,
    notes: list[str],
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the countable `rows` stand for their events, and those events' amounts.

    The other arrays run over `rows`. `cell` orders them by unit.
    """
    with blame("event_id"):
        number, ids = _numbered(column(table, field).iloc[rows], progress)
    order = np.lexsort((cell, period, number))
    starts = np.flatnonzero(opens_group(number[order]))
    if len(starts) == len(rows):
        return np.arange(len(rows)), amounts

    def ends(values: np.ndarray) -> list[np.ndarray]:
        return [end.reduceat(values[order], starts) for end in (np.fmin, np.fmax)]

    least, most = ends(amounts)
    differing = ~same(least, most) & ~np.isnan(most)
    for found, words in (
        (
            np.not_equal(*ends(cell)),
            "lie in several units or periods, and count in the earliest period and the unit whose "
            "id sorts first",
        ),
        (differing, "differ in the number to add up, and the largest was used"),
    ):
        if found.any():
            named = sorted(ids[number[order[starts[found]]]])
            notes.append(
                f"The rows of {counted(len(named), 'event')} {words}: {field} {listing(named, 5)}."
            )
    return order[starts], most
