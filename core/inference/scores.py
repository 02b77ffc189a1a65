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


def precision_recall(outcome: np.ndarray, prediction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each distinct prediction of an event as the cut-off, from the highest down.

    Other cut-offs add nothing to the recall. Without events there is one point, of NaN.
    """
    cutoffs, events = np.unique(prediction[outcome == 1], return_counts=True)
    if not len(cutoffs):
        return np.full(1, np.nan), np.full(1, np.nan)
    candidates = np.sort(prediction[prediction >= cutoffs[0]])
    alarms = len(candidates) - np.searchsorted(candidates, cutoffs[::-1])
    hits = np.cumsum(events[::-1])
    return hits / alarms, hits / hits[-1]


def precision_recall_area(outcome: np.ndarray, prediction: np.ndarray) -> float:
    """Average precision: the area in steps, since straight lines would flatter it."""
    precision, recall = precision_recall(outcome, prediction)
    return float(precision @ np.diff(recall, prepend=0))


def probability_scores(outcome: np.ndarray, probability: np.ndarray) -> dict[str, float]:
    return {
        "brier": float(np.mean((probability - outcome) ** 2)),
        "roc_area": roc_area(outcome, probability),
        "pr_area": precision_recall_area(outcome, probability),
    }


SCORE_LABELS = {"brier": "Brier score", "roc_area": "ROC area", "pr_area": "Precision-recall area"}


def share_interval(count: np.ndarray, total: np.ndarray, z: float) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's, `z` standard errors to each side."""
    middle = (count + z * z / 2) / (total + z * z)
    half = z * np.sqrt(count * (total - count) / np.maximum(total, 1) + z * z / 4) / (total + z * z)
    return np.maximum(middle - half, 0), np.minimum(middle + half, 1)
