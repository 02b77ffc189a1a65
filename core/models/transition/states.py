"""Typed terms that hold the outcome, taken from the states as the model sees them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data.derived import Derived, Shifts
from ...data.formulas import Formula
from ...data.panel import Panel
from ...data.uses import explained_fields
from ...errors import SpilloverError
from ...study import Study
from ...words import quoted

_STATE = Formula("field", name="")
"""No field of a table's has that name."""


def _aliases(
    formula: Formula, derived: Derived, outcome: Formula, recorded: np.ndarray
) -> Iterator[tuple[Formula, Formula | None]]:
    """The parts that hold the outcome, each as the state or its opposite; None if it is neither."""
    if not {*formula.fields} & {*explained_fields(outcome)}:
        return
    is_plain = not formula.lags and not formula.of_neighbours
    if formula == outcome or (is_plain and {*formula.fields} <= {*outcome.fields}):
        values = derived.value_of(formula, derived.panel)
        for alias, state in ((_STATE, recorded), (Formula("not", (_STATE,)), 1 - recorded)):
            if np.array_equal(values, state, equal_nan=True):
                yield formula, alias
                return
    if formula.kind == "field":
        yield formula, None
    for part in formula.parts:
        yield from _aliases(part, derived, outcome, recorded)


def on_states(study: Study, recorded: np.ndarray, state: np.ndarray, once: bool) -> Study:
    """The study with the `state` of each of its rows wherever a term holds the outcome.

    `recorded` has the states as the table gives them, on its rows. If the terms hold more than the
    state, such as the score that it is cut from, they stay as they are.
    """
    derived = study.derived
    if not derived.holding_outcome or derived.outcome is None:
        return study
    recorded, aliases = recorded[derived.panel.row], {}
    for term in derived.holding_outcome:
        found = dict(_aliases(derived.formulas[term], derived, derived.outcome, recorded))
        if once and None in found.values():
            raise SpilloverError(
                f"The term '{term}' holds more than whether the event has happened, which is all "
                f"that is known after it. Use the outcome itself, '{study.outcome.name}', in it.",
                "terms",
            )
        aliases.update(found)
    if None in aliases.values():
        return study
    derived = derived.on(study.panel)
    fields = {**derived.outcome_fields, _STATE.name: state}
    derived = replace(
        derived, outcome_fields=fields, aliases={k: v for k, v in aliases.items() if v}
    )
    return study.recomputed(derived) if once else replace(study, derived=derived)


def require_states(derived: Derived) -> None:
    """Stop unless a scenario can work out the terms anew from the states."""
    if derived.holding_outcome and not derived.aliases:
        raise SpilloverError(
            f"A scenario changes only the state, and {quoted(derived.holding_outcome)} would need "
            "more of the outcome than that. Use the state itself in the term, or take it out.",
            "terms",
        )


def shifts_by_states(derived: Derived, rows: Panel, now: np.ndarray, state: np.ndarray) -> Shifts:
    """What other states would add to the terms in the `rows`, for those of the mask `now`."""
    other = replace(derived, outcome_fields={**derived.outcome_fields, _STATE.name: state})
    shifts, own = {}, rows.take(now)
    for term in derived.holding_outcome:
        formula = derived.formulas[term]
        evaluation = replace(other.evaluation(term), supposed=True)
        shifts[term] = np.zeros(len(rows))
        shifts[term][now] = evaluation.value(formula, own, True) - derived.value_of(formula, own)
    return shifts
