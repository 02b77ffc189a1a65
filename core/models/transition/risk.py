"""When a unit is at risk of a transition, and for how long it has been."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from ...arrays import opens_group
from ...data.panel import Panel
from ...data.term import Role, Term
from ...words import counted

FIRST_ROWS = ("auto", "at_risk", "history")
_POWERS = (
    Term("time_at_risk", Role.TIME_AT_RISK, words="Time at risk"),
    Term("time_at_risk^2", Role.TIME_AT_RISK, words="Time at risk, squared"),
    Term("time_at_risk^3", Role.TIME_AT_RISK, words="Time at risk, cubed"),
)
TIME_TERMS = {"none": (), "trend": _POWERS[:1], "cubic": _POWERS}
_TOO_MANY = 0.001


def _at_risk_from_the_start(
    panel: Panel, state: np.ndarray, opening: np.ndarray, choice: str, notes: list[str]
) -> bool:
    """Whether a 1 in a unit's first row is an event, and not one from before the table begins."""
    events, word = opening & (state == 1), panel.period_word
    later = panel.lagged(state) == 0
    onset_rate = np.nanmean(state[later]) if later.any() else 1
    count = int(events.sum())
    # The binomial chance of so many events in first rows, at the rate of the later ones.
    many = bdtrc(count - 1, int(opening.sum()), onset_rate) < _TOO_MANY
    at_risk = choice == "at_risk" or (choice == "auto" and count > 0 and not many)
    found = f"{counted(count, 'event')} in a unit's first row ({panel.name_rows(events, 5)})"
    if at_risk and choice == "auto":
        notes.append(
            f"The table has {found}, so every unit was taken to be at risk from its first {word}. "
            "If those happened earlier, take first rows as history (first_row: history)."
        )
    elif count and not at_risk:
        note = f"The model does not explain {found}. Such units count as neighbours."
        if choice == "auto":
            note += (
                " They were taken to have happened before those rows. If they did not, take first "
                "rows as at risk (first_row: at_risk)."
            )
        notes.append(note)
    return at_risk


def with_rows_before(
    panel: Panel, state: np.ndarray, first: int, choice: str, notes: list[str]
) -> tuple[Panel, np.ndarray, np.ndarray]:
    """The panel and states, with state 0 before each first row at risk; and a mask of new rows.

    A unit's first row is its first with an outcome. An empty row before it saves adding one.
    """
    known, opening = np.flatnonzero(~np.isnan(state)), np.zeros(len(panel), bool)
    opening[known[np.unique(panel.series[known], return_index=True)[1]]] = True
    opening &= panel.calendar >= first
    if not _at_risk_from_the_start(panel, state, opening, choice, notes):
        return panel, state, np.zeros(len(panel), bool)
    earlier, state = panel.earlier(1), state.copy()
    state[earlier[opening & (earlier >= 0)]] = 0
    opening &= earlier < 0
    added = np.arange(len(panel) + opening.sum()) >= len(panel)
    longer = panel.take(np.append(np.arange(len(panel)), np.flatnonzero(opening)))
    longer = replace(longer, period=longer.period - added, row=np.where(added, -1, longer.row))
    order = np.lexsort((longer.unit, longer.period))
    return longer.take(order), np.pad(state, (0, opening.sum()))[order], added[order]


def time_terms(panel: Panel, state: np.ndarray, once: bool, kind: str) -> dict[Term, np.ndarray]:
    """The periods at risk before each row's: 0 in the first. A gap does not restart the clock."""
    known = np.flatnonzero(~np.isnan(state))
    known = known[np.argsort(panel.series[known], kind="stable")]
    opens = opens_group(panel.series[known])
    if not once:
        opens |= opens_group(state[known])
    since = np.zeros(len(panel) + 1)
    since[known] = panel.period[known] - panel.period[known][opens][np.cumsum(opens) - 1]
    clock = since[panel.earlier(1)]
    return {term: clock**power for power, term in enumerate(TIME_TERMS[kind], 1)}
