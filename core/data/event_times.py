"""The dates of events, and the span of periods that they fill."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import listing, quoted
from .columns import as_text, column
from .dates import PRECISIONS, Dates, read_dates
from .periods import STEPS, first_day, label, last_day, period_of

_SUSPECT_GAP_YEARS = 50
_MOST_EMPTY_YEARS = 200


def event_dates(table: pd.DataFrame, field: str, step: str, order: str, notes: list[str]) -> Dates:
    dates = read_dates(column(table, field), field, order, notes)
    dated = ~np.isnat(dates.days)
    if not dated.any():
        found = f"It has {quoted(dates.unreadable, 3)}." if dates.unreadable else "It is empty."
        advice = dates.advice("Write dates as 1992-05-17.")
        raise SpilloverError(f"Field '{field}' holds no dates. {found} {advice}")
    coarsest = PRECISIONS[dates.precision[dated].max()]
    if STEPS.index(coarsest) > STEPS.index(step):
        example = as_text(column(table, field).iloc[int(np.argmax(dates.precision * dated))])
        raise SpilloverError(
            f"Field '{field}' has dates that give only the {coarsest}, such as '{example}', so "
            f"events cannot be counted by {step}. Count by {coarsest}, or choose a full date."
        )
    return dates


def event_window(
    days: np.ndarray, field: str, step: str, first: int | None, last: int | None
) -> tuple[int, int]:
    """The periods to fill. An end that the user left open is the events' own, unless a typo."""
    days = np.sort(days)
    periods = period_of(days, step)
    start = int(periods[0]) if first is None else first
    end = int(periods[-1]) if last is None else last
    days = days[(periods >= start) & (periods <= end)]
    if not len(days):
        raise SpilloverError(
            "No event falls in the chosen periods. The events run from "
            f"{label(int(periods[0]), step)} to {label(int(periods[-1]), step)}.",
            "first" if first is not None else "last",
        )
    empty = days[0] - first_day(start, step), last_day(end, step) - days[-1]
    for parameter, period, stretch in zip(("first", "last"), (start, end), empty):
        if stretch.astype(int) > 365 * _MOST_EMPTY_YEARS:
            raise SpilloverError(
                f"The {parameter} period, {label(period, step)}, is more than {_MOST_EMPTY_YEARS} "
                f"years from the events, which run from {days[0]} to {days[-1]}. Check its year.",
                parameter,
            )
    for gap in np.flatnonzero(np.diff(days).astype(int) > 365 * _SUSPECT_GAP_YEARS):
        early = gap + 1 <= len(days) / 2
        strays = days[: gap + 1] if early else days[gap + 1 :]
        if len(strays) <= max(1, len(days) // 20) and (first if early else last) is None:
            raise SpilloverError(
                f"Field '{field}' has {listing(np.unique(strays), 5)}, more than "
                f"{_SUSPECT_GAP_YEARS} years from the other events. Correct the year if it is "
                "mistyped, or set the first and last period.",
                "date",
            )
    return start, end
