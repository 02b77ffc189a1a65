"""What models must say, or leave out, about terms with the outcome or the neighbours in them."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ..data.derived import Derived
from ..data.term import Term
from ..errors import SpilloverError
from ..inference.draws import Impacts
from ..words import Proviso, quoted


def refuse_outcome_terms(terms: Sequence[str], simulation: str, remedy: str = "") -> None:
    """Stop a simulation that would hold these typed terms fixed while their outcome changes."""
    if terms:
        raise SpilloverError(
            f"{simulation} makes new outcomes, and cannot work out {quoted(terms)} anew from them. "
            f"Use the model's own terms for earlier outcomes{remedy or ' instead'}.",
            "terms",
        )


def note_neighbours_at_risk(derived: Derived, event: np.ndarray, notes: list[str]) -> None:
    """Note it if a typed term loses each neighbour at its event, where its rows end."""
    panel, fields = derived.panel, derived.through_neighbours(derived.formulas)
    if not fields or not panel.step:
        return
    events = (event == 1) & np.isin(panel.period + 1, panel.period)
    if 2 * (panel.earlier(-1)[events] < 0).sum() > events.sum():
        notes.append(
            Proviso.of(
                "In typed terms, a place stops counting as a neighbour after its event.",
                f"The rows end at the event, so the neighbours' {quoted(fields)} is that of those "
                "who are still at risk.",
                "To count all, work it out with Spatial lag on a table that has every period.",
            )
        )


def note_unit_effects(derived: Derived, notes: list[str]) -> None:
    """For a model with unit effects, beside which an earlier outcome has Nickell's bias."""
    if typed := quoted(derived.holding_outcome):
        notes.append(
            Proviso.of(
                "Unit effects bias a typed term with an earlier outcome.",
                f"Unit effects bias the estimate of {typed}, the more so in a short panel, and no "
                "correction allows for that in a typed term.",
                "Use the model's own setting for earlier outcomes, or period effects alone.",
            )
        )


def without_impacts(derived: Derived, columns: Collection[str]) -> list[str]:
    """For a linear model, a note on the fields that have no impacts, if there are any."""
    fields = quoted(derived.without_slope(columns))
    note = (
        f"There are no impacts of {fields}, since a condition or a neighbours' term leaves no one "
        "slope to take them from. What if follows a change through all its terms."
    )
    return [note] if fields else []


def whole_effects(impacts: Impacts, terms: Sequence[Term]) -> Impacts:
    """Without the effect of a neighbours' term of the model's, if typed `terms` share it."""
    partial = {term.within("").key for term in terms if term.shared_with(terms)}
    return {key: draws for key, draws in impacts.items() if key[0] not in partial}
