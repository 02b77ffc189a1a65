"""What a forecast or a scenario leaves out, and what it holds constant past the data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.ids import match_ids
from ..data.panel import Panel
from ..data.periods import label
from ..data.rounding import same
from ..networks.network import Network
from ..study import Study
from ..words import Proviso, counted, listing

_MANY_ABSENT = 0.2
"""Of the units of the period before. Past this, the period itself is probably incomplete."""


def varies_within(unit: np.ndarray, values: np.ndarray) -> bool:
    """Whether any unit has two known values that differ."""
    known = ~np.isnan(values)
    one = np.zeros(unit.max() + 1)
    one[unit[known]] = values[known]
    differ = np.flatnonzero(known & (one[unit] != values))
    # A few rows usually settle it, and allowing for rounding is slow.
    return any(not same(one[unit[at]], values[at]).all() for at in (differ[:100], differ))


def changing_fields(study: Study) -> list[str]:
    """The covariates, fields of terms and exposure that have changed for any unit."""
    panel, derived = study.panel, study.derived
    variables = [*study.variables["x"], *study.variables.get("exposure", ())]
    fields = {v.name: v.values[panel.row] for v in variables if v.name not in derived.formulas}
    fields.update({n: values for n, values in derived.fields.items() if n not in derived.explained})
    return [name for name, values in fields.items() if varies_within(panel.unit, values)]


def held_constant(
    study: Study, when: str, covariates: bool = True, period_effects: bool = False
) -> list[str]:
    """A note on what stays the same after the period `when` although it used to change, or none."""
    changing = [f"'{name}'" for name in changing_fields(study)] if covariates else []
    if period_effects:
        changing.append("the period's effect")
    networks = [*study.networks, *study.term_networks]
    changing += [f"network '{one.name}'" for one in networks if len(one.epochs()) > 1]
    if not changing:
        return []
    return [f"It is assumed that after {when} there is no further change in {listing(changing)}."]


def _members(network: Network, rows: Panel, period: int) -> np.ndarray:
    """A mask of the panel's ids that the network has in a period."""
    node = match_ids(rows.ids, network.ids, [])
    step = rows.step or "year"
    when = rows.on_calendar(np.array([period]))
    if not network.step or not network.covers(when, step)[0]:
        return node >= 0
    return np.isin(node, network.presence.at(network.own_periods(when, step, "networks")[0]))


def absent_units(rows: Panel, networks: Sequence[Network], period: int) -> list[str]:
    """A note on the units that have earlier rows and none in `period`, or none.

    A unit that has left the networks too, such as a state that has ended, is not missing.
    """
    group = rows.take(rows.group == rows.group_of(np.array([period]))[0])
    absent = np.setdiff1d(group.unit[group.period < period], group.unit[group.period == period])
    if len(absent):
        absent = absent[np.any([_members(one, rows, period)[absent] for one in networks], axis=0)]
    if not len(absent):
        return []
    when = label(int(rows.on_calendar(np.array([period]))[0]), rows.step or "year")
    note = (
        f"The result leaves out {counted(len(absent), 'unit')} with no usable row in {when}: "
        f"{rows.name_units(absent, 10)}."
    )
    before = group.unit[group.period == period - 1]
    if np.isin(before, absent).sum() > _MANY_ABSENT * len(before):
        brief = f"Many places have no data in {when}, and are left out."
        return [Proviso.of(brief, note, "If that period is incomplete, choose an earlier one.")]
    return [note]


def note_gaps(rows: Panel, changed: np.ndarray, notes: list[str]) -> None:
    """Note the units that lack a row in periods through which a scenario is followed."""
    count = np.bincount(rows.unit)
    since = np.full(len(rows.ids), rows.period[-1])
    np.minimum.at(since, rows.unit, rows.period)
    cut = np.flatnonzero((count > 0) & (count <= rows.period[-1] - since[: len(count)]))
    if len(cut):
        note = (
            "The change is not followed through periods without a complete row, so it is too "
            f"small after them. That affects {rows.name_units(cut, 5)}."
        )
        brief = "Gaps in the data make the later effects too small."
        notes.append(Proviso.of(brief, note) if np.isin(changed, cut).any() else note)
