"""For a product of two variables, the effect of one across the range of the other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.formulas import Formula
from ...data.term import Term
from ...report.result import Plot, Result
from ..rises import is_indicator
from .effects import Effects

MOST_PLOTS = 4
_FEW_VALUES, _POINTS = 60, 41
_AXES = {"own": "Change", "points": "", "ratio": "Ratio"}


class Interaction(NamedTuple):
    variable: Formula
    moderator: Formula
    terms: Sequence[Term]
    """Those that hold both."""


def find_interactions(effects: Effects) -> list[Interaction]:
    """Each pair once. Its variable is the one that comes first in the answer's order.

    One that the effects absorb has a curve only across groups, against their base.
    """
    margins = effects.margins
    order = sorted(effects.variables, key=margins.is_absorbed)
    pairs: dict[tuple[Formula, Formula], list[Term]] = {}
    for term in margins.formulas:
        own = margins.variables(term)
        if margins.formulas[term].kind == "*" and len(own) > 1:
            first = min(own, key=lambda one: order.index(one) if one in order else len(order))
            for other in (one for one in own if one != first):
                pairs.setdefault((first, other), []).append(term)
    found = [Interaction(*pair, terms) for pair, terms in pairs.items() if pair[0] in order]
    found = [
        one
        for one in found
        if not margins.is_absorbed(one.variable)
        or margins.is_grouping(one.moderator)
        or is_indicator(margins.values(one.moderator))
    ]
    return sorted(found, key=lambda one: order.index(one.variable))


def _curve(effects: Effects, interaction: Interaction) -> pd.DataFrame:
    values = effects.margins.values(interaction.moderator)
    grid = np.unique(values[~np.isnan(values)])
    names = effects.value_names(interaction.moderator, grid)
    if len(grid) > _FEW_VALUES and names is None:
        grid = np.linspace(grid[0], grid[-1], _POINTS)
    some, rise = effects.margins.some_rows, effects.rise(interaction.variable)
    sizes = [
        effects.in_units(
            effects.margins.of_variable(
                interaction.variable, rise, {interaction.moderator: at}, some
            )
        )
        for at in grid.tolist()
    ]
    table = pd.DataFrame([size[:3] for size in sizes], columns=["estimate", "lower", "upper"])
    # Each row of the data counts at the point that is nearest to it.
    nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, values[~np.isnan(values)])
    table.insert(0, "at", grid)
    if names:
        table.insert(1, "name", names)
    return table.assign(rows=np.bincount(nearest, minlength=len(grid))).dropna(subset="estimate")


def _names() -> Iterator[str]:
    yield "interaction"
    yield from (f"interaction_{number}" for number in range(2, MOST_PLOTS + 1))


def with_interactions(
    result: Result, effects: Effects, interactions: Sequence[Interaction]
) -> Result:
    """The result with a table and a plot for each."""
    unit = effects.quantity.unit
    for name, interaction in zip(_names(), interactions):
        variable, moderator = map(effects.in_words, interaction[:2])
        rise = effects.rise(interaction.variable).brief
        title = f"Effect on {effects.outcome} of {variable} ({rise})"
        if effects.margins.is_absorbed(interaction.variable):
            title += ", against the base"
        plot = Plot(
            "margins",
            f"{title}, with {result.level * 100:g}% intervals",
            name,
            "at",
            ["estimate", "rows"],
            x_label=moderator,
            y_label=_AXES[unit],
            band=["lower", "upper"],
            reference=1 if unit == "ratio" else 0,
        )
        result = result.extended(
            tables={name: _curve(effects, interaction)},
            plots=[plot],
            labels={f"table:{name}": f"{title}, by {moderator}", "at": "At"},
            units={name: "points"} if unit == "points" else {},
        )
    return result
