"""Panels whose periods are several years, months or days apart, such as every fifth year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import ranked
from ..words import listing
from .panel import Panel
from .periods import Stride, label, stride_length, stride_numbers


def with_stride(panel: Panel, field: str, notes: list[str]) -> Panel:
    """The panel in strides if all its periods are so far apart, and otherwise as it is.

    Its rows must be on the plain calendar and not yet stacked in groups. They may be in any order.
    """
    periods = ranked(panel.period)[0]
    length = int(np.gcd.reduce(np.diff(periods)))
    if not panel.step or length < 2:
        return panel
    stride = Stride(panel.step, length, int(periods[0]) % length)
    first = stride_numbers(periods[0], stride)
    sequence = ", ".join(label(int(first) + ahead, stride) for ahead in range(3))
    notes.append(
        f"The rows are {panel.distance(length)} apart in '{field}', so that is one period: "
        f"{sequence} and so on."
    )
    return in_step(panel, stride)


def in_step(panel: Panel, step: str) -> Panel:
    """The rows of a panel on the plain calendar that fall on periods of `step`, numbered so."""
    if isinstance(step, Stride):
        panel = panel.take(panel.period % step.length == step.phase)
    return replace(panel, period=stride_numbers(panel.period, step), step=step)


def lag_divisor(lags: Sequence[int], panel: Panel, notes: list[str]) -> int:
    """What turns a user's `lags` into periods: 5 if, in every fifth year, they are 5 and 10."""
    length, lags = stride_length(panel.step), sorted(set(lags) - {0})
    if length == 1 or lags in ([], [1]):
        return 1
    divisor = length if all(lag % length == 0 for lag in lags) else 1
    reaches = (f"of {lag} goes back {panel.distance(lag // divisor)}" for lag in lags)
    notes.append(f"A lag {listing(reaches, 4)}.")
    return divisor
