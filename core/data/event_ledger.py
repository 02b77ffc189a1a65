"""The account of events that were not counted: how many, why, and which."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..words import counted, listing
from .columns import as_text, column

REASONS = {
    "no_date": "no readable date",
    "before_first": "dated before the first period",
    "after_last": "dated after the last period",
    "no_location": "no coordinates",
    "vague_place": "placed too vaguely",
    "vague_date": "dated too vaguely",
    "outside_units": "outside every unit",
}
EVENT_ID_FIELDS = ("id", "event_id_cnty", "event_id", "eventid", "data_id")
_MOST_LISTED = 1000


def account(
    table: pd.DataFrame, date: str, coordinates: np.ndarray, reason: np.ndarray, notes: list[str]
) -> tuple[dict[str, int], pd.DataFrame]:
    """How many events were lost for each reason, and which."""
    lost = np.flatnonzero(reason >= 0)
    tally = dict(zip(REASONS, np.bincount(reason[lost], minlength=len(REASONS)).tolist()))
    # Rare reasons first, so that a long list of routine ones cannot crowd them out.
    frequency = np.array(list(tally.values()))[reason[lost]]
    listed = lost[np.lexsort((reason[lost], frequency))][:_MOST_LISTED]
    fields = {str(name).lower(): name for name in table.columns}
    id_field = next((fields[name] for name in EVENT_ID_FIELDS if name in fields), None)

    def texts(field: str) -> Sequence[str]:
        return [
            "" if pd.isna(cell) else as_text(cell) for cell in column(table, field).iloc[listed]
        ]

    uncounted = pd.DataFrame(
        {
            "row": listed + 1,
            **({"event": texts(id_field)} if id_field else {}),
            "date": texts(date),
            "x": coordinates[listed, 0],
            "y": coordinates[listed, 1],
            "reason": np.array(list(REASONS.values()), dtype=object)[reason[listed]],
        }
    )
    if len(lost):
        names = uncounted["event" if id_field else "row"]
        parts = [
            f"{tally[name]:,} {'with ' * name.startswith('no_')}{words}"
            + (
                f" ({id_field or 'row'} {listing(names[uncounted['reason'] == words])})"
                if tally[name] <= 5
                else ""
            )
            for name, words in REASONS.items()
            if tally[name]
        ]
        cut = f" The report lists {_MOST_LISTED:,} of them." if len(lost) > _MOST_LISTED else ""
        notes.append(f"Did not count {counted(len(lost), 'event')}: {'; '.join(parts)}.{cut}")
    return tally, uncounted
