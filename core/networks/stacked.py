"""A matrix with a row for each row of a panel must never pass for one of units."""

from __future__ import annotations

import numpy as np

from ..data.panel import Panel
from ..errors import SpilloverError
from ..words import counted
from .network import Network

REMEDY = (
    "Import it with the data as the units, and with their id and period fields (by_position, time)."
)


def row_numbers(ids: np.ndarray, size: int) -> np.ndarray | None:
    """The ids as numbers, if they could count `size` rows from 0 or from 1."""
    if not len(ids) or not all(id.isascii() and id.isdigit() and len(id) < 10 for id in ids):
        return None
    numbers = ids.astype(np.int64)
    last = size - 1 if numbers.min() == 0 else size
    return numbers if numbers.max() <= last else None


def diagonal_blocks(source: np.ndarray, target: np.ndarray, size: int) -> np.ndarray:
    """The sizes of the smallest blocks along a matrix's diagonal that hold all its ties."""
    reach = np.arange(size)
    np.maximum.at(reach, np.minimum(source, target), np.maximum(source, target))
    return np.diff(np.flatnonzero(np.maximum.accumulate(reach) == np.arange(size)), prepend=-1)


def _is_of_similar_panel(source: np.ndarray, target: np.ndarray, size: int, panel: Panel) -> bool:
    """Whether it is shaped for a panel of which this one has only some rows, or a few more.

    Sorted by period, such a matrix has a block for each. Sorted by unit, its ties skip whole units.
    """
    units, periods = panel.unit_count, len(np.unique(panel.period))
    if size < 3 * units or 2 * size < len(panel) or periods < 2:
        return False
    blocks = diagonal_blocks(source, target, size)
    skipped = int(np.gcd.reduce(np.abs(source - target)))
    by_period = (blocks > 1).sum() > 2 and units / 2 <= blocks.max() <= 2 * units
    return bool(by_period or (skipped > 2 and size % skipped == 0))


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
    numbers = row_numbers(network.ids, size)
    if numbers is None:
        return
    source, target = (numbers[end] - numbers.min() for end in network.links[:2])
    fits = any((period[source] == period[target]).all() for period in _layouts(panel, size))
    if fits or _is_of_similar_panel(source, target, size, panel):
        raise SpilloverError(
            f"Network '{network.name}' has {size:,} numbered rows, one for each unit in each "
            f"period, but the data has {counted(panel.unit_count, 'unit')}. {REMEDY}",
            "networks",
        )
