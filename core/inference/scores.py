"""How good predictions are. A score is NaN where the outcomes cannot give one."""

from __future__ import annotations

import numpy as np


def roc_area(outcome: np.ndarray, prediction: np.ndarray) -> float:
    """The chance that an event has a higher prediction than a non-event. Ties count a half."""
    events, others = prediction[outcome == 1], np.sort(prediction[outcome == 0])
    if not len(events) or not len(others):
        return np.nan
    below = np.searchsorted(others, events, "left") + np.searchsorted(others, events, "right")
    return float(below.mean() / (2 * len(others)))


def concordance(time: np.ndarray, ended: np.ndarray, prediction: np.ndarray) -> float:
    """Harrell's C: of the pairs whose order is known, the share that is predicted in that order."""
    earlier, later = np.nonzero(
        ended[:, None] & ((time[:, None] < time) | ((time[:, None] == time) & ~ended))
    )
    if not len(earlier):
        return np.nan
    return float(np.mean(np.sign(prediction[later] - prediction[earlier]) + 1) / 2)
