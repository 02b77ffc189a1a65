"""The account of events that were not counted: how many, why, and which."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...data.columns import as_text, column, fields_called
from ...words import counted, listing

REASONS = {
    "no_date": "no readable date",
    "before_first": "dated before the first period",
    "after_last": "dated after the last period",
    "no_location": "no coordinates",
    "vague_place": "placed too vaguely",
    "vague_date": "dated too vaguely",
    "outside_units": "outside every unit",
    "wrong_year": "dated in another year than their field of years says",
    "repeated": "repeating the id of an event that was counted",
}
_LACKS = ("no_date", "no_location")
EVENT_ID_FIELDS = ("id", "event_id_cnty", "event_id_c", "event_id", "eventid", "data_id")
_MOST_LISTED = 1000
Ledger = tuple[dict[str, int], pd.DataFrame]
"""How many events were lost for each reason, and which."""


def name_field(table: pd.DataFrame) -> str | None:
    """The field that seems to hold the events' ids."""
    return next(iter(fields_called(table.columns, EVENT_ID_FIELDS)), None)


def first_reasons(found: Mapping[str, np.ndarray]) -> np.ndarray:
    """For each event, the place in `REASONS` of the first of these that holds; or -1."""
    return np.select(list(found.values()), [list(REASONS).index(name) for name in found], -1)


def account(
    table: pd.DataFrame,
    id_field: str | None,
    dates: pd.Series,
    coordinates: np.ndarray,
    reason: np.ndarray,
    notes: list[str],
) -> Ledger:
    lost = np.flatnonzero(reason >= 0)
    tally = dict(zip(REASONS, np.bincount(reason[lost], minlength=len(REASONS)).tolist()))
    # Rare reasons first, so that a long list of routine ones cannot crowd them out.
    frequency = np.array(list(tally.values()))[reason[lost]]
    listed = lost[np.lexsort((reason[lost], frequency))][:_MOST_LISTED]
    id_field = id_field or name_field(table)

    def texts(cells: pd.Series) -> Sequence[str]:
        return ["" if pd.isna(cell) else as_text(cell) for cell in cells.iloc[listed]]

    uncounted = pd.DataFrame({"row": listed + 1, "date": texts(dates)})
    if id_field:
        uncounted.insert(1, "event", texts(column(table, id_field)))
    uncounted[["x", "y"]] = coordinates[listed]
    uncounted["reason"] = np.array(list(REASONS.values()), dtype=object)[reason[listed]]
    if len(lost):
        names, parts = uncounted["event" if id_field else "row"], []
        for number, (name, words) in enumerate(REASONS.items()):
            if tally[name]:
                parts.append(f"{tally[name]:,} {'with ' if name in _LACKS else ''}{words}")
                if tally[name] <= 5 or name == "wrong_year":
                    examples = listing(names[reason[listed] == number], 5)
                    parts[-1] += f" ({id_field or 'row'} {examples})"
        cut = f" The report lists {_MOST_LISTED:,} of them." if len(lost) > _MOST_LISTED else ""
        notes.append(f"Did not count {counted(len(lost), 'event')}: {'; '.join(parts)}.{cut}")
    return tally, uncounted
