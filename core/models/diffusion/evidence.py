"""The tests for shared causes. They read the data and the networks, and nothing of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from ...arrays import opens_group
from ...networks.lagging import Statistic
from ...networks.network import Network
from ...networks.stretches import Stretch, in_stretches, lag_by_row
from ...progress import Progress, in_turn, portion, staged
from .history import History, Untestable
from .shuffled import Shuffled, against_shuffled_maps
from .steps import ThreeSteps, require_enough, residuals_apart

Histories = Callable[[], Sequence[History]]
"""Several are the halves of one model, onsets and exits, with one panel and its neighbours."""


class Evidence(NamedTuple):
    shuffled: Shuffled | None
    steps: Sequence[ThreeSteps]
    """Of each history that could be tested."""
    untestable: str = ""
    """Why none could."""


def _tested(
    histories: Sequence[History], stretches: Sequence[Stretch], progress: Progress
) -> list[ThreeSteps]:
    """The steps of each history that can be tested. Raises `Untestable` if none can."""
    usable, reasons, tested = [], [], []
    for history in histories:
        try:
            require_enough(history)
            usable.append(history)
        except Untestable as reason:
            reasons.append(str(reason))
    if not usable:
        raise Untestable(reasons[0])
    panel, state, back = usable[0].panel, usable[0].state, usable[0].back
    statistic: Statistic = "sum" if usable[0].summed else "mean"
    neighbours = lag_by_row(panel, stretches, state, statistic, back)
    (ring,) = lag_by_row(panel, stretches, state, statistic, back, of_ring=True)
    for history, share in in_turn(usable, progress):
        try:
            tested.append(ThreeSteps(history, stretches, neighbours, ring, share))
        except Untestable as reason:
            reasons.append(str(reason))
    if not tested:
        raise Untestable(reasons[-1])
    return tested


def _periods(halves: Sequence[History]) -> np.ndarray:
    each_row = np.concatenate([halves[0].panel.period[one.rows] for one in halves])
    if not len(each_row):
        raise Untestable("there are too few periods to test with, since none follows another")
    return np.unique(each_row[opens_group(each_row)])


def gather_evidence(
    histories: Histories, networks: Sequence[Network], progress: Progress
) -> Evidence:
    """The shuffled maps, and then the steps, as far as the data allow."""
    progress, shuffled = staged(progress, "Checking for shared causes"), None
    try:
        halves = histories()
        panel, periods = halves[0].panel, _periods(halves)
        stretches = list(in_stretches(panel, periods, networks, portion(progress, 0, 0.05)))
        each = in_turn(halves, portion(progress, 0.05, 0.15))
        residuals = [residuals_apart(history, share) for history, share in each]
        shuffled = against_shuffled_maps(
            halves, residuals, stretches, portion(progress, 0.15, 0.15)
        )
        del residuals
        return Evidence(shuffled, _tested(halves, stretches, portion(progress, 0.15, 1)))
    except Untestable as why:
        return Evidence(shuffled, (), str(why))
