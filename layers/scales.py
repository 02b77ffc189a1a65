"""Round class breaks for a column of values, the same in every period."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .styles import COOL, DIVERGING, shades


class Scale(NamedTuple):
    breaks: list[float]
    labels: list[str]
    colours: Sequence[str]
    decimals: int
    """Enough to keep every value in its class."""


def spans(breaks: Sequence[float], unit: str = "") -> list[str]:
    ends = [f"{end:,.12g}{unit}" for end in breaks]
    return [
        f"Below {ends[0]}",
        *(f"{a} to {b}" for a, b in zip(ends, ends[1:])),
        f"{ends[-1]} or more",
    ]


def round_scale(values: np.ndarray, signed: bool = False) -> Scale:
    """Centred on zero if asked, or if there are both signs."""
    values = values[~np.isnan(values)]
    if not signed and np.isin(values, (0, 1)).all():
        return Scale([1.0], ["0", "1"], shades(COOL, 2), 0)
    low, high = np.quantile(values, [0.02, 0.98])
    low, high = (low, high) if low < high else (values.min(), values.max())
    signed = signed or values.min() < 0 < values.max()
    rough = (max(-low, high) / 3 if signed else (high - low) / 6) or abs(high) or 1
    power = int(np.floor(np.log10(rough)))
    # A signed scale breaks at half widths.
    multiples = (1, 2, 4, 10) if signed else (1, 2, 2.5, 5, 10)
    width = next(m for m in multiples if m * 10.0**power >= 0.8 * rough) * 10.0**power
    decimals = max(3 - power, 0)
    steps = np.arange(-2.5, 3) if signed else np.floor(low / width) + np.arange(1, 6)
    breaks = [round(float(at * width), decimals) for at in steps]
    breaks = breaks if signed else [end for end in breaks if end < high] or breaks[:1]
    return Scale(
        breaks, spans(breaks), DIVERGING if signed else shades(COOL, len(breaks) + 1), decimals
    )


def quantile_breaks(
    values: np.ndarray, shares: Sequence[float], digits: int = 2, least: float = 0
) -> list[float]:
    """For skewed values: cut at these quantiles, to a few significant figures."""
    return sorted({float(f"{max(cut, least):.{digits}g}") for cut in np.quantile(values, shares)})
