"""The units and periods that a table of ties covers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.periods import Window
from ..errors import SpilloverError
from ..words import counted, listing
from .dyads import Ties
from .network import Places
from .roster import Roster
from .runs import Runs, clipped, holds, merged, spans_in_words


def coverage(ties: Ties, by_period: bool, window: Window) -> Runs:
    """A period that a table of periods skips is unknown; between spans, it just has no ties."""
    if not len(ties.unit):
        raise SpilloverError("No row gives a tie. Check the fields.", "ties")
    start = ties.first.min() if window[0] is None or not ties.step else window[0]
    end = ties.last.max() if window[1] is None or not ties.step else window[1]
    covered = Runs.of_one_key(start, end)
    if by_period:
        covered = clipped(merged(Runs.of_one_key(ties.first, ties.last)), covered)
    if not len(covered.key) or start > end:
        raise SpilloverError("No tie falls in the chosen periods.", "first")
    return covered


def among_units(
    ties: Ties,
    roster: Roster | None,
    covered: Runs,
    by_period: bool,
    unmatched: str,
    notes: list[str],
) -> tuple[Ties, Runs, Places | None]:
    """The usable ties renumbered on the network's units, with when and where those are."""
    ties = ties.take((ties.first <= covered.last[-1]) & (ties.last >= covered.first[0]))
    ends = [ties.unit]
    if not ties.memberships:
        ends.append(np.where(ties.other < 0, ties.unit, ties.other))
    named, place = np.unique(np.concatenate(ends)), np.full(len(ties.ids) + 1, -1)
    if roster:
        ids, place[named], presence, places = roster.admit(ties.ids[named], unmatched, notes)
    else:
        ids, place[named], places = ties.ids[named], np.arange(len(named)), None
        presence = Runs.always(len(ids))
        if by_period:
            first, last = np.tile(ties.first, len(ends)), np.tile(ties.last, len(ends))
            presence = merged(Runs(place[np.concatenate(ends)], first, last))
        notes.append(
            "No list of units was given, so a unit that the table never names is not in the "
            "network, and a model would report its id as unmatched."
        )
    presence = clipped(presence, covered)
    if not len(presence.key):
        raise SpilloverError(
            "The units exist in none of the periods that the ties cover.", "valid_from"
        )
    other = ties.other if ties.memberships else place[ties.other]
    ties = replace(ties, ids=ids, unit=place[ties.unit], other=other)
    ties = ties.take((ties.unit >= 0) & (ties.other >= 0) & ~np.isnan(ties.value))
    if by_period:
        _note_untimely(ties, presence, notes)
    return ties, presence, places


def _note_untimely(ties: Ties, presence: Runs, notes: list[str]) -> None:
    ends = np.array([ties.unit] if ties.memberships else [ties.unit, ties.other])
    absent = np.array([~holds(presence, units, ties.first) for units in ends])
    units, periods = ends[absent], np.broadcast_to(ties.first, ends.shape)[absent]
    named = [
        f"{ties.ids[unit]} in {spans_in_words(periods[units == unit], ties.step or 'year')}"
        for unit in np.unique(units)[:8]
    ]
    if named:
        some = listing(named, total=len(np.unique(units)))
        notes.append(
            f"Left out {counted(absent.any(axis=0).sum(), 'tie')} naming a unit in a period "
            f"in which it does not exist: {some}. The units may know it by another id."
        )
