"""Priors of the coefficients, the shape and the frailties' standard deviations.

Each gives its log density and gradient at rows of values: the model's terms on the standardised
scale with the shape as its log, then one unbounded number for each standard deviation.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from ...errors import SpilloverError
from ...inference.families import softplus
from ...inference.survival.likelihood import Model


class Scales(NamedTuple):
    """The standard deviations of the default priors."""

    slope: float = 1.0
    survival_intercept: float = 2.5
    immune_intercept: float = 1.5
    log_shape: float = 0.5
    frailty: float = 1.0


class Priors(Protocol):
    shared_sd: bool
    """Whether the two stages' frailties have one standard deviation."""
    words: str

    def density(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def sd(self, unbounded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A standard deviation, and its derivative."""

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draws of the terms, and of one standard deviation in the last column."""


def check_priors(scales: Scales, means: Mapping[str, float | None]) -> None:
    for name, scale in scales._asdict().items():
        if not 0 < scale < np.inf:
            raise SpilloverError(
                "A prior's standard deviation must be above 0.", f"prior_{name}_sd"
            )
    for name, mean in means.items():
        if mean is not None and not np.isfinite(mean):
            raise SpilloverError("A prior's mean must be a number.", name)


class WeakPriors:
    """Normal, and half-normal for the standard deviations."""

    shared_sd = False

    def __init__(
        self, model: Model, scales: Scales, survival: float, immune: float, log_shape: float
    ) -> None:
        """The last three are the means of the intercepts and of the log shape."""
        self._mean = np.zeros(len(model.terms))
        self._scale = np.full(len(model.terms), scales.slope)
        said = [f"slopes N(0, {scales.slope:g}²)"]
        for term, name, mean, scale in (
            ("survival:(Intercept)", "survival intercept", survival, scales.survival_intercept),
            ("immune:(Intercept)", "immune intercept", immune, scales.immune_intercept),
            ("shape", "log shape", log_shape, scales.log_shape),
        ):
            if term in model.terms:
                at = model.terms.index(term)
                self._mean[at], self._scale[at] = mean, scale
                said.append(f"{name} N({mean:.3g}, {scale:g}²)")
        self._frailty = scales.frailty
        self._knee = min(8 / np.sqrt(model.rows.event.sum()), 1)
        """About how closely the data can tell a standard deviation."""
        self.words = (
            f"Priors, on standardised covariates: {', '.join(said)}, and half-normal"
            f"({scales.frailty:g}) for the standard deviation of any frailty."
        )

    def sd(self, unbounded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Softplus is straight beyond the knee. A log would make the upper tail a wall for the
        sampler, and stretch the lower one."""
        return self._knee * softplus(unbounded), self._knee * expit(unbounded)

    def density(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        terms = len(self._mean)
        distance = (values[:, :terms] - self._mean) / self._scale
        sd, slope = self.sd(values[:, terms:])
        size = sd / self._frailty
        value = (np.log(slope) - size * size / 2).sum(axis=1) - (distance**2).sum(axis=1) / 2
        by_sd = 1 - slope / self._knee - size * slope / self._frailty
        return value, np.concatenate([-distance / self._scale, by_sd], axis=1)

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        terms = rng.normal(self._mean, self._scale, (count, len(self._mean)))
        return np.column_stack([terms, np.abs(rng.normal(0, self._frailty, count))])


class PaperPriors:
    """Those of Joo et al.'s applications, on the covariates as they come.

    A normal vector of p coefficients whose covariance is inverse-Wishart(I, p) is multivariate
    Cauchy, so the covariance need not be sampled.
    """

    shared_sd = True
    words = (
        "Priors are those of Joo et al., on the original covariates: each stage's coefficients are "
        "normal with an inverse-Wishart(I, p) covariance, the shape is gamma(1, 1), and all "
        "frailties share one gamma(0.001, 0.001) precision."
    )
    _VAGUE = 0.001

    def __init__(self, model: Model) -> None:
        self._back, x, z = model.to_original(), model.rows.x.shape[1], model.rows.z.shape[1]
        self._stages = [slice(0, x), *([slice(x, x + z)] if z else [])]
        self._shape = slice(x + z, len(model.terms))

    def sd(self, unbounded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sd = np.exp(unbounded)
        return sd, sd

    def density(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = np.zeros(len(values)), np.empty_like(values)
        for stage in self._stages:
            back = self._back[stage, stage]
            original = values[:, stage] @ back.T
            size, power = 1 + (original**2).sum(axis=1), len(back) + 1
            value -= power / 2 * np.log(size)
            gradient[:, stage] = -power * (original / size[:, None]) @ back
        for part, factor, a in (
            (self._shape, 1, 1),
            (slice(len(self._back), None), -2, self._VAGUE),
        ):
            logged = factor * values[:, part]
            value += a * (logged - np.exp(logged)).sum(axis=1)
            gradient[:, part] = factor * a * (1 - np.exp(logged))
        return value, gradient

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        original = rng.standard_normal((count, len(self._back)))
        for stage in self._stages:
            original[:, stage] /= np.abs(rng.standard_normal((count, 1)))
        original[:, self._shape] = np.log(rng.exponential(size=original[:, self._shape].shape))
        precision = np.maximum(rng.gamma(self._VAGUE, 1 / self._VAGUE, count), 1e-30)
        return np.column_stack([np.linalg.solve(self._back, original.T).T, precision**-0.5])
