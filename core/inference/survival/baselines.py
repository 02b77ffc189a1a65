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
    log_hazard_slope: Callable[[np.ndarray, np.ndarray], Any]
    """The derivative of log H'(e), from e and H'(e)."""
    has_shape: bool = True


def _normal_log_hazard(e: np.ndarray, cumulative: np.ndarray) -> np.ndarray:
    return cumulative - e * e / 2 - _LOG_ROOT_TWO_PI


_WEIBULL = Baseline(
    words="Weibull",
    cumulative=np.exp,
    log_hazard=lambda e, _: e,
    hazard=lambda _, cumulative: cumulative,
    log_hazard_slope=lambda *_: 1.0,
)
BASELINES = {
    "weibull": _WEIBULL,
    "loglogistic": Baseline(
        words="log-logistic",
        cumulative=softplus,
        log_hazard=lambda e, cumulative: e - cumulative,
        hazard=lambda e, cumulative: np.exp(e - cumulative),
        log_hazard_slope=lambda _, hazard: 1 - hazard,
    ),
    "lognormal": Baseline(
        words="log-normal",
        cumulative=lambda e: -log_ndtr(-e),
        log_hazard=_normal_log_hazard,
        hazard=lambda e, cumulative: np.exp(_normal_log_hazard(e, cumulative)),
        log_hazard_slope=lambda e, hazard: hazard - e,
    ),
    "exponential": _WEIBULL._replace(words="exponential", has_shape=False),
}
