"""The distributions of e in log T = x b - W + e / shape."""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..families import softplus

_LOG_ROOT_TWO_PI = 0.5 * float(np.log(2 * np.pi))


class Baseline(NamedTuple):
    words: str
    cumulative: Callable[[np.ndarray], np.ndarray]
    """H(e), minus the log of the survivor function."""
    log_hazard: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """log H'(e), from e and H(e)."""
    hazard: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """H'(e), from e and H(e)."""
    bend: Callable[[np.ndarray, np.ndarray], Any]
    """The derivative of log H'(e), from e and H'(e)."""
    has_shape: bool = True


def _normal_log_hazard(e: np.ndarray, cumulative: np.ndarray) -> np.ndarray:
    return cumulative - e * e / 2 - _LOG_ROOT_TWO_PI


_WEIBULL = Baseline("Weibull", np.exp, lambda e, _: e, lambda _, total: total, lambda *_: 1.0)

BASELINES = {
    "weibull": _WEIBULL,
    "loglogistic": Baseline(
        "log-logistic",
        softplus,
        lambda e, total: e - total,
        lambda e, total: np.exp(e - total),
        lambda _, hazard: 1 - hazard,
    ),
    "lognormal": Baseline(
        "log-normal",
        lambda e: -log_ndtr(-e),
        _normal_log_hazard,
        lambda e, total: np.exp(_normal_log_hazard(e, total)),
        lambda e, hazard: hazard - e,
    ),
    "exponential": _WEIBULL._replace(words="exponential", has_shape=False),
}
