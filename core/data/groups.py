"""Several panels of the same units as one, such as a panel for each policy.

Each group's periods are moved far beyond those of the group before. So lags, neighbours and period
effects stay within a group by themselves, while a unit is the same in all.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import limits
from ..errors import SpilloverError
from ..words import counted, quoted
from .columns import as_text
from .panel import Groups, Panel
from .periods import EVER
from .variables import Variable

_GAP = 20_000
"""More periods than any lag."""
_MOST_ALONE = 0.8
"""The share of rows that may be in groups of one unit, or of one period."""


def _require_panels(panel: Panel, place: np.ndarray, field: str) -> None:
    """`place` is each row's group. Neighbours and lags are found only within one."""
    first = np.unique(place, return_index=True)[1]
    for key, noun in ((panel.unit, "unit"), (panel.period, panel.period_word)):
        alone = np.bincount(place, key != key[first][place]) == 0
        if np.ptp(key) and alone[place].mean() > _MOST_ALONE:
            raise SpilloverError(
                f"'{field}' has {len(first):,} values, and {alone.sum():,} of them have only one "
                f"{noun} each. A group is a whole panel, such as that of one policy. Choose such a "
                "field, or none.",
                "group",
            )


def stacked(panel: Panel, group: Variable, notes: list[str]) -> Panel:
    values = group.values[panel.row]
    lost = np.isnan(values)
    if lost.all():
        raise SpilloverError(f"Field '{group.name}' is empty in every row.", "group")
    if lost.any():
        rows = counted(lost.sum(), "row")
        notes.append(f"Left out {rows} with no '{group.name}': {panel.name_rows(lost, 5)}.")
    panel, (used, place) = panel.take(~lost), np.unique(values[~lost], return_inverse=True)
    _require_panels(panel, place, group.name)
    origin, span = int(panel.period[0]) - _GAP // 2, int(np.ptp(panel.period)) + _GAP
    limits.require_within(len(used), (EVER - origin) // span, "groups", "Pool fewer.", "group")
    groups = Groups(group.name, np.array(group.levels, object)[used.astype(int)], origin, span)
    panel = replace(panel, period=panel.period + place * span, groups=groups)
    return panel.take(np.argsort(panel.period, kind="stable"))


def shown_among(names: np.ndarray, wanted: object, events: np.ndarray, field: str) -> int:
    """The group that the user names, or else the one with the most `events`."""
    text = "" if wanted is None else as_text(wanted)
    if text and text not in list(names):
        raise SpilloverError(f"'{field}' has no '{text}'. It has {quoted(names)}.", "shown")
    return list(names).index(text) if text else int(events.argmax())


def showing(panel: Panel, wanted: object, events: np.ndarray) -> Panel:
    """`events` is a mask on the rows."""
    if not panel.groups:
        return panel
    names, counts = panel.groups.names, np.bincount(panel.group, events)
    shown = shown_among(names, wanted, counts, panel.groups.field)
    return replace(panel, groups=panel.groups._replace(shown=shown))
