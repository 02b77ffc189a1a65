"""What the numbers in a network's file mean, which the formats do not say."""

from __future__ import annotations

import numpy as np

from ..errors import SpilloverError
from ..words import counted
from .rules import Pairs

_MOST_CONTACTS = 8
"""Of the average unit on any map. It is 6 at most, unless corners count."""
_SAMPLE = 300


def _lie_on_a_map(pairs: Pairs, size: int) -> bool:
    """Whether the values are large, mutual, and what three coordinates for each unit would give."""
    positive, kept = pairs.d[pairs.d > 0], min(size, _SAMPLE)
    if size < 3 or 3 * len(positive) < size * (size - 1) or np.median(positive) <= 10:
        return False
    pairs, matrix = pairs.take((pairs.i < kept) & (pairs.j < kept)), np.zeros((kept, kept))
    matrix[pairs.i, pairs.j] = pairs.d / positive.max()
    if not np.allclose(matrix, matrix.T, 1e-3):
        return False
    squares = matrix**2 - (matrix**2).mean(axis=0)
    sizes = np.linalg.eigvalsh(squares.mean(axis=1, keepdims=True) - squares)
    return bool(sizes[-3:].clip(0).sum() >= 0.65 * np.abs(sizes).sum())


def require_weights(pairs: Pairs, size: int, kind: str, has_zeros: bool, notes: list[str]) -> None:
    """Stop if they may be distances. A matrix's `pairs` lack the zeros that it may have."""
    positive = pairs.d[pairs.d > 0]
    if ((pairs.d if kind == ".gwt" else positive) == 1).all():
        return
    if kind == ".gwt" or _lie_on_a_map(pairs, size):
        doubt = (
            "A GWT file does not say whether they are weights or distances; GeoDa usually writes "
            "distances."
            if kind == ".gwt"
            else "They look like distances. Taken as weights, they would make the furthest units "
            "matter most."
        )
        raise SpilloverError(
            f"The file's values run from {pairs.d.min():g} to {pairs.d.max():g}. {doubt} Say "
            "which they are (values: weights or distances).",
            "values",
        )
    if not has_zeros or positive.max() > 10:
        found = (
            "Every pair has a value"
            if len(positive) == size * (size - 1)
            else f"The values reach {positive.max():g}"
        )
        notes.append(f"{found}, and they were taken as weights. If they are distances, say so.")


def zeros_touch(
    pairs: Pairs, sizes: np.ndarray, zeros: str, floor: float | None, notes: list[str]
) -> bool:
    """In a matrix of distances, 0 is a shared border to some tools, and no link to others.

    `sizes` has the number of units in each period.
    """
    count = int((pairs.d == 0).sum())
    if zeros != "auto" or not count:
        return zeros == "touching"
    found = f"The matrix has {counted(count, 'distance')} of 0"
    if count > _MOST_CONTACTS * sizes.sum():
        notes.append(f"{found}, too many for units that touch, so those pairs have no link.")
        return False
    # Empty cells already say 'no link', and a floor is for distances of 0.
    if len(pairs.d) < sizes @ (sizes - 1) or (floor is not None and 2 * count <= len(pairs.d)):
        notes.append(f"{found}, which were taken as units that touch.")
        return True
    raise SpilloverError(
        f"{found} between different units. Say whether those units touch, or have no link "
        "(zeros: touching or unlinked).",
        "zeros",
    )
