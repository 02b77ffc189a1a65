"""Outcomes that do not suit a model as they stand, and what to do about them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..data.numbers import looks_numeric
from ..data.panel import Panel
from ..data.variables import Variable
from ..errors import Offer, SpilloverError
from ..words import Proviso, counted

COUNT_MODEL = Offer("countmodel", {}, "Use the count model")
LAG_MODEL = Offer("lagmodel", {}, "Use the lag model")


@contextmanager
def leading_on(outcome: Variable) -> Iterator[None]:
    """Offer another model, if a field that must be yes or no turns out to hold other numbers."""
    try:
        yield
    except SpilloverError as error:
        numbers = len(outcome.levels) > 2 and all(map(looks_numeric, outcome.levels))
        if numbers and not error.parameter:
            counts = all(level.isdigit() for level in outcome.levels) and "0" in outcome.levels
            error.offer = COUNT_MODEL if counts else LAG_MODEL
            kind, model = ("a count", "count") if counts else ("a number", "lag")
            error.args = (f"{error} For {kind}, there is the {model} model.",)
        error.parameter = error.parameter or "y"
        raise


def note_absent_zeros(panel: Panel, values: np.ndarray, name: str, notes: list[str]) -> None:
    """Note counts that seem to have no row, or an empty cell, where there was no event."""
    known = ~np.isnan(values)
    counts, rows = values[known], panel.take(known)
    if not len(counts) or counts.min() < 1 or (counts % 1).any():
        return
    absent = panel.unit_count * len(panel.by_period()) - len(counts)
    # Either the counts come right down to 0, or they fall far towards it in a table full of gaps.
    many_ones = (counts == 1).sum() >= max(3, len(counts) / 20)
    followed = (rows.earlier(1) >= 0).sum()
    gaps = len(counts) - rows.unit_count - followed
    patchy = gaps > len(counts) / 10 and counts.min() <= np.median(counts) / 5
    if absent and (many_ones or patchy):
        cells = counted(absent, f"unit-{panel.period_word}" if panel.step else "unit")
        notes.append(
            Proviso.of(
                "The outcome is never 0. Are the rows without events missing?",
                f"'{name}' is never 0, and has no value for {cells}. If those had no events, the "
                "estimates are wrong.",
                "Give each a row with 0, as Count events does.",
            )
        )
