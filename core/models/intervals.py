"""Rows that cover a time (start, end], as the models of survival have them."""

from __future__ import annotations

import numpy as np

from ..data.panel import Panel
from ..data.rounding import levelled
from ..errors import SpilloverError
from ..words import listing


def met(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With times that differ only by rounding made equal: one row ends as the next starts."""
    noise = 1e-13 * np.fmax(np.abs(start), np.abs(end))
    times = np.append(np.where(np.abs(start) <= noise, 0, start), end)
    room = np.fmax(np.abs(end - start) / 100, noise)
    start, end = np.split(levelled(times, room=np.tile(room, 2)), 2)
    return start, end


def refuse(panel: Panel, at: np.ndarray, fault: str, role: str, policy: str, more: str = "") -> str:
    """Stop at the panel's rows `at`, or return the note that they were left out."""
    at = at[np.argsort(panel.row[at])]
    names = [f"{panel.row[one] + 1} (id {panel.ids[panel.unit[one]]})" for one in at[:8]]
    where = "row " + listing(names + [""] * (len(at) - len(names)), 8)
    if policy == "stop":
        raise SpilloverError(
            f"The table has {fault}: {where}. Correct it, or choose to leave them out "
            f"(invalid: drop).{more}",
            role,
            drop="invalid",
        )
    return f"Left out {fault}: {where}."


def in_sequence(
    key: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have an earlier one with the same key, and those earlier ones."""
    order = np.lexsort((end, start, key))
    alike = key[order[1:]] == key[order[:-1]]
    return order[1:][alike], order[:-1][alike]
