"""Whose values a typed term takes, and from when: above all, those of the outcome."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable, NamedTuple

from .formulas import CONDITIONS, IN_TIME, STATISTICS, Formula, Statistic


class TermUse(NamedTuple):
    back: int = 0
    """The periods by which the value precedes the row."""
    network: int | None = None
    """The place of the neighbours' network, the outermost of several. None for the unit's own."""
    statistic: Statistic | None = None
    rings: int = 0
    """1 for the neighbours, and 2 for their neighbours, of whom the unit is usually one."""
    jumps: bool = False
    """Whether it is within a condition, so that the term has no slope in it."""


def uses_of(
    formula: Formula,
    is_sought: Callable[[Formula], bool],
    use: TermUse = TermUse(),  # noqa: B008
) -> Iterator[tuple[Formula, TermUse]]:
    """Each part that is sought, and how it is used. A difference uses its part twice."""
    if is_sought(formula):
        yield formula, use
        return
    inner = [use._replace(jumps=use.jumps or formula.kind in (*CONDITIONS, "Wany"))]
    if formula.kind in IN_TIME:
        earlier = use._replace(back=use.back + int(formula.number))
        inner = [earlier] if formula.kind == "lag" else [use, earlier]
    elif formula.kind in STATISTICS:
        inner = [inner[0]._replace(rings=use.rings + 1)]
        if not use.rings:
            network, statistic = int(formula.number), STATISTICS[formula.kind]
            inner = [inner[0]._replace(network=network, statistic=statistic)]
    for part in formula.parts:
        for one in inner:
            yield from uses_of(part, is_sought, one)


def uses_of_fields(formula: Formula) -> list[tuple[str, TermUse]]:
    found = uses_of(formula, lambda part: part.kind == "field")
    return list(dict.fromkeys((part.name, use) for part, use in found))


def explained_fields(outcome: Formula) -> list[str]:
    """The fields of an outcome that a model explains.

    What it is divided by, or what is taken from it, is a yardstick and may be a covariate too, as
    `pop` in deaths/pop.
    """
    if outcome.kind == "field":
        return [outcome.name]
    if outcome.kind in STATISTICS or outcome.kind == "lag":
        return []
    parts = [explained_fields(part) for part in outcome.parts]
    if outcome.kind in ("/", "-", "fill") and parts[0]:
        return parts[0]
    return list(dict.fromkeys(name for names in parts for name in names))


def uses_of_outcome(formula: Formula, outcome: Formula) -> list[TermUse]:
    """The uses of the outcome itself, or of a field that it explains."""
    sought = [outcome, *(Formula("field", name=name) for name in explained_fields(outcome))]
    return list(dict.fromkeys(use for _, use in uses_of(formula, sought.__contains__)))
