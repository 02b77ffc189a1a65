"""Rows that cover a time (start, end], as the models of survival have them."""

from __future__ import annotations

import numpy as np

from ..data.panel import Panel
from ..data.rounding import levelled, same
from ..errors import SpilloverError
from ..words import Proviso, counted, listing


def met(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Starts and ends, made equal where they differ only by rounding, so that rows meet."""
    noise = 1e-13 * np.fmax(np.abs(start), np.abs(end))
    times = np.append(np.where(np.abs(start) <= noise, 0, start), end)
    room = np.fmax(np.abs(end - start) / 100, noise)
    start, end = np.split(levelled(times, room=np.tile(room, 2)), 2)
    return start, end


def refuse(
    panel: Panel, at: np.ndarray, fault: str, role: str, policy: str, advice: str = ""
) -> str:
    """Stop at the panel's rows `at`, or return the note that they were left out."""
    at = at[np.argsort(panel.row[at])]
    names = [f"{panel.row[one] + 1} (id {panel.ids[panel.unit[one]]})" for one in at[:8]]
    where = "row " + listing(names, 8, total=len(at))
    if policy == "stop":
        message = f"The table has {fault}: {where}. Correct it, or choose to leave them out"
        raise SpilloverError(f"{message} (invalid: drop). {advice}".strip(), role, drop="invalid")
    return f"Left out {fault}: {where}."


def require_events(event: np.ndarray, field: str) -> None:
    if not event.any():
        raise SpilloverError(
            f"Field '{field}' has no events in the {counted(len(event), 'row')} used. Every spell "
            "is censored, so there is nothing to estimate.",
            "event",
        )


def in_sequence(
    key: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have an earlier one with the same key, and those earlier ones."""
    order = np.lexsort((end, start, key))
    alike = key[order[1:]] == key[order[:-1]]
    return order[1:][alike], order[:-1][alike]


INCLUSIVE = "If a row includes the period of its start, take 1 off every start."
_LOST = "Rows that never had the event seem to be left out, which biases the fit."


def note_gaps(
    key: np.ndarray, start: np.ndarray, end: np.ndarray, event: np.ndarray, notes: list[str]
) -> None:
    """Note if most rows of a `key` follow as 1994-1996 does 1990-1993, losing a period at risk."""
    later, earlier = in_sequence(key, start, end)
    skips = same(start[later] - end[earlier], 1.0)
    going = event[earlier] != 1
    # After an event, a unit may well be out of risk for a time.
    telling = skips[going] if going.any() else skips
    if 2 * telling.sum() > len(telling):
        rows = counted(int(skips.sum()), "row")
        note = (
            f"There is a gap of 1 before {rows}, since a row is not at risk until after its start."
        )
        brief = "A period at risk is lost between one row and the next."
        notes.append(Proviso.of(brief, note, INCLUSIVE))


def note_lost_censoring(
    panel: Panel, end: np.ndarray, event: np.ndarray, field: str, notes: list[str]
) -> None:
    """Note if the end, or the event, seems to have been left empty where the event never came.

    `field` holds the `end`. The `event` is 1, 0 or NaN.
    """
    censored, unknown = event == 0, np.isnan(event)
    endless = censored & np.isnan(end)
    if not (end[censored] > 0).any() and not (end[event == 1] <= 0).any():
        # An end of 0 or less that only these rows have is a code for none.
        endless = censored
    if endless.any():
        note = (
            f"'{field}' gives no end for {counted(int(endless.sum()), 'row')} without the event "
            f"({panel.name_rows(endless, 3)}). Such rows are censored, and losing them biases the "
            "estimates."
        )
        notes.append(Proviso.of(_LOST, note, "Give them the time at which observation stopped."))
    elif unknown.any() and not censored.any():
        note = (
            f"No row is censored, and the event is unknown in {counted(int(unknown.sum()), 'row')} "
            f"({panel.name_rows(unknown, 3)}). If it never came there, losing them biases the "
            "estimates."
        )
        advice = "Give them an event of 0, and the time at which observation stopped."
        notes.append(Proviso.of(_LOST, note, advice))
