"""Which row of a panel each row of a matrix stands for, where only their order tells.

Stata and MATLAB routines take one matrix for all of a panel's rows. Its ties lie within periods, so
an order of the rows in which some do not is the wrong one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import opens_group, pair_keys
from ..data.ids import match_column
from ..data.panel import Panel
from ..errors import SpilloverError
from ..words import counted
from .rules import Pairs

ROW_ORDERS = ("auto", "table", "period", "unit", "regrouped")
_STEADIER = 1.5
"""An order is in doubt if it ties so many times more pairs of units than another that fits."""


class RowOrder(NamedTuple):
    panel: Panel
    rows: np.ndarray
    """For each row of the matrix, its place in the panel."""
    words: str

    @property
    def unit(self) -> np.ndarray:
        return self.panel.unit[self.rows]

    @property
    def period(self) -> np.ndarray:
        return self.panel.period[self.rows]

    def across_periods(self, ties: Pairs) -> np.ndarray:
        return np.asarray(self.period[ties.i] != self.period[ties.j])

    def pair_count(self, ties: Pairs) -> int:
        """How many pairs of units are ever tied."""
        return len(np.unique(pair_keys(self.unit[ties.i], self.unit[ties.j], len(self.panel.ids))))

    def links(self, ties: Pairs) -> np.ndarray:
        """The ties between the panel's rows, in a form that compares."""
        keys = pair_keys(self.rows[ties.i], self.rows[ties.j], len(self.panel))
        return np.column_stack([keys, ties.d])[np.argsort(keys)]


def _orders(panel: Panel, id: str, time: str) -> dict[str, RowOrder]:
    by_period, by_unit = np.arange(len(panel)), np.lexsort((panel.period, panel.unit))
    in_table = RowOrder(panel, np.argsort(panel.row, kind="stable"), "in the table's order")
    if not panel.step:
        by_id = RowOrder(panel, by_unit, f"sorted by '{id}'")
        return {"table": in_table, "period": by_id, "unit": by_id, "regrouped": in_table}
    regrouped = np.lexsort((panel.row, panel.period))
    return {
        "table": in_table,
        "period": RowOrder(panel, by_period, f"sorted by '{time}' and then '{id}'"),
        "unit": RowOrder(panel, by_unit, f"sorted by '{id}' and then '{time}'"),
        "regrouped": RowOrder(
            panel, regrouped, f"sorted by '{time}', and otherwise as in the table"
        ),
    }


def first_rows(panel: Panel) -> Panel:
    """A cross-section of each unit's first row in the table."""
    order = np.lexsort((panel.row, panel.unit))
    firsts = panel.take(order[opens_group(panel.unit[order])])
    return replace(firsts, period=np.zeros_like(firsts.period), step=None)


def _balanced(panel: Panel) -> Panel:
    """Every unit in every period. The table has no order for these, so `row` is a stand-in."""
    periods, units = np.unique(panel.period), np.unique(panel.unit)
    unit, period = np.tile(units, len(periods)), np.repeat(periods, len(units))
    return replace(panel, unit=unit, period=period, row=np.arange(len(unit)))


def _candidates(
    panel: Panel, size: int, id: str, time: str, name: str
) -> tuple[dict[str, RowOrder], str]:
    """The orders that a matrix of this size could have, and what its rows then stand for."""
    units, periods = panel.unit_count, len(np.unique(panel.period))
    if size == len(panel):
        repeated = ~opens_group(panel.period, panel.unit)
        if repeated.any():
            raise SpilloverError(
                f"The table has several rows for {panel.name_rows(repeated, 3)}. Choose the "
                "fields that tell its rows apart, or filter it.",
                "id",
            )
        return _orders(panel, id, time), "those of the table"
    if size == units:
        return _orders(first_rows(panel), id, time), "the table's units"
    if size == units * periods:
        orders = _orders(_balanced(panel), id, time)
        del orders["table"], orders["regrouped"]
        return orders, "every unit in every period, though the table lacks some"
    raise SpilloverError(
        f"{name} has {size:,} rows, but the table has {len(panel):,}, of "
        f"{counted(units, 'unit')} in {counted(periods, 'period')}. "
        + (
            "Filter the table to the rows that the matrix was made for."
            if size < len(panel)
            else "Give all the rows that the matrix was made for."
        ),
        "filter",
    )


def _as_labelled(
    orders: dict[str, RowOrder], labels: Sequence[np.ndarray], name: str
) -> dict[str, RowOrder]:
    """The orders that agree with the matrix's labels, if those are the units' ids."""
    some = next(iter(orders.values()))
    for label in labels:
        unit = match_column(label, some.panel.ids)
        if len(unit) > len(some.panel.ids) and np.array_equal(np.sort(unit), np.sort(some.unit)):
            orders = {key: one for key, one in orders.items() if np.array_equal(one.unit, unit)}
    if not orders:
        raise SpilloverError(
            f"The ids in {name} are not in the order of the table's rows, sorted or not. Sort the "
            "table as the matrix is.",
            "row_order",
        )
    return orders


def _ties_across_periods(orders: Sequence[RowOrder], ties: Pairs, name: str) -> SpilloverError:
    best = min(orders, key=lambda order: int(order.across_periods(ties).sum()))
    across = ties.take(best.across_periods(ties))
    example = best.panel.name_rows(best.rows[[across.i[0], across.j[0]]])
    own = int((best.unit[across.i] == best.unit[across.j]).sum())
    return SpilloverError(
        f"{name} has ties across periods, which a network cannot hold. With the rows "
        f"{best.words}{', which fits best' if len(orders) > 1 else ''}, {len(across.i):,} of its "
        f"{len(ties.i):,} ties join different periods, such as {example}"
        f"{f', and {own:,} join a unit with itself' if own else ''}. If its rows are in another "
        "order, sort the table so. If it ties each period to the last, import the ties of one "
        "period and use a term such as W(lag(y)).",
        "row_order",
    )


def find_order(
    panel: Panel,
    ties: Pairs,
    size: int,
    labels: Sequence[np.ndarray],
    *,
    keys: tuple[str, str],
    wanted: str,
    name: str,
    notes: list[str],
) -> RowOrder:
    """The `wanted` order, or else the first that keeps all `ties` within periods.

    `keys` are the id and time fields, and `name` is the file's.
    """
    orders, meaning = _candidates(panel, size, *keys, name)
    if wanted != "auto":
        if wanted not in orders:
            raise SpilloverError(
                f"{name} has rows that the table lacks, so say how they are sorted.", "row_order"
            )
        orders = {wanted: orders[wanted]}
    elif opens_group(panel.unit[np.argsort(panel.row)]).sum() > panel.unit_count:
        # Only a table that goes unit by unit has an order of units that the matrix may share.
        orders.pop("regrouped", None)
    tried = list(_as_labelled(orders, labels, name).values())
    fitting = [order for order in tried if not order.across_periods(ties).any()]
    if not fitting:
        raise _ties_across_periods(tried, ties, name)
    chosen, links = fitting[0], fitting[0].links(ties)
    rival = next((one for one in fitting[1:] if not np.array_equal(one.links(ties), links)), None)
    if rival and chosen.pair_count(ties) > _STEADIER * rival.pair_count(ties):
        raise SpilloverError(
            f"The rows of {name} could be {chosen.words}, or {rival.words}, in which the ties "
            "change far less between periods. Say which (row_order).",
            "row_order",
        )
    note = f"The {size:,} rows of {name} were taken as {meaning}, {chosen.words}."
    if chosen.panel.step:
        note += " Every tie then lies within a period."
    if rival:
        note += (
            f" They could also be {rival.words}, which gives other neighbours. Check a few, and "
            "choose that order if it is the right one (row_order)."
        )
    notes.append(note)
    return chosen
