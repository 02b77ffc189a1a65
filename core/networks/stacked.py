"""A matrix with a row for each row of a panel, as Stata and MATLAB routines take it."""

from __future__ import annotations

import numpy as np

from ..data.panel import Panel
from ..errors import SpilloverError
from ..words import counted
from .network import Network

REMEDY = (
    "A network needs one row for each unit. Import one period's block of the matrix or, if the "
    "ties change, build the network from a table of pairs and periods."
)


def row_numbers(ids: np.ndarray, size: int) -> np.ndarray | None:
    """The ids as numbers, if they could count `size` rows from 0 or from 1."""
    if not len(ids) or not all(id.isascii() and id.isdigit() and len(id) < 10 for id in ids):
        return None
    numbers = ids.astype(np.int64)
    last = size - 1 if numbers.min() == 0 else size
    return numbers if numbers.max() <= last else None


def _layouts(panel: Panel, size: int) -> list[np.ndarray]:
    """Each row's period, for every way in which the panel could be written as `size` rows."""
    periods, units = np.unique(panel.period), panel.unit_count
    found = []
    if size == len(panel):
        by_unit = np.lexsort((panel.period, panel.unit))
        found += [panel.period, panel.period[by_unit], panel.period[np.argsort(panel.row)]]
    if size == units * len(periods):
        found += [np.repeat(periods, units), np.tile(periods, units)]
    return found


def require_unit_rows(network: Network, panel: Panel) -> None:
    """Stop if the network's ids number the panel's rows, and so every link is within a period."""
    size = len(network.ids)
    if network.step or not panel.step or size <= panel.unit_count:
        return
    layouts = _layouts(panel, size)
    numbers = row_numbers(network.ids, size) if layouts else None
    if numbers is None:
        return
    source, target = (numbers[end] - numbers.min() for end in network.links[:2])
    if any((period[source] == period[target]).all() for period in layouts):
        raise SpilloverError(
            f"Network '{network.name}' has {size:,} numbered rows, one for each unit in each "
            f"period, but the data has {counted(panel.unit_count, 'unit')}. {REMEDY}",
            "networks",
        )
