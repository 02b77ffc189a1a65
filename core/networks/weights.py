"""Link weights from distances or tie values."""

from __future__ import annotations

import numpy as np

from ..errors import SpilloverError, require_choice
from ..words import counted

WEIGHTS = ("binary", "value", "inverse", "inverse_squared", "inverse_log", "reversed")


def _floored(d: np.ndarray, least: float, floor: float | None, notes: list[str]) -> np.ndarray:
    """Distances raised to a floor, which must exceed `least` for the weight to be finite."""
    if floor is not None and floor <= least:
        raise SpilloverError(
            f"For this weight the distance floor must be above {least:g}.", "floor"
        )
    if floor is None:
        if (d > least).all():
            return d
        if not (d > least).any():
            raise SpilloverError(
                f"Every link is at a distance of {least:g} or less, so this weight is undefined. "
                "Set a distance floor, or use binary weights.",
                "floor",
            )
        floor = np.e if least else float(d[d > 0].min())
    if (d < floor).any():
        notes.append(
            f"The weights of {counted(int((d < floor).sum()), 'link')} use a distance floor of "
            f"{floor:.6g}, because their own distance is less. The floor can be set (floor)."
        )
    return np.maximum(d, floor)


def link_weights(d: np.ndarray, scheme: str, floor: float | None, notes: list[str]) -> np.ndarray:
    """Positive, finite weights. `reversed` is largest + smallest - d, over the network's links."""
    require_choice(scheme, WEIGHTS, "weight")
    if scheme == "binary" or not len(d):
        return np.ones(len(d))
    d = _floored(d, 1.0 if scheme == "inverse_log" else 0.0, floor, notes)
    if scheme == "inverse_log":
        return 1 / np.log(d)
    if scheme == "reversed":
        return d.max() + d.min() - d
    return d ** {"value": 1.0, "inverse": -1.0, "inverse_squared": -2.0}[scheme]
