"""Priors of the coefficients, the shape and the frailties' standard deviations.

Each gives its log `density` and gradient at rows of values: the model's terms on the standardised
scale with the shape as its log, then one unbounded number for each standard deviation. Its
`sd` turns that number into the standard deviation, and gives the derivative. A `sample` has draws
of the terms, and of one standard deviation in the last column.
"""

from __future__ import annotations

from typing import NamedTuple, Union

import numpy as np
from scipy.special import expit

from ...data.term import INTERCEPT
from ...inference.families import softplus
from ...inference.survival.likelihood import SHAPE, SurvivalModel

_SURVIVAL, _IMMUNE = INTERCEPT.within("survival"), INTERCEPT.within("immune")


class PriorScales(NamedTuple):
    """The standard deviations of the default priors."""

    slope: float = 1.0
    survival_intercept: float = 2.5
    immune_intercept: float = 1.5
    log_shape: float = 0.5
    frailty: float = 1.0


class WeakPriors:
    """Normal, and half-normal for the standard deviations."""

    shared_sd = False
    """Whether the two stages' frailties have one standard deviation."""

    def __init__(
        self,
        model: SurvivalModel,
        scales: PriorScales,
        survival: float,
        immune: float,
        log_shape: float,
    ) -> None:
        """The last three are the means of the intercepts and of the log shape."""
        self._mean = np.zeros(len(model.terms))
        self._scale = np.full(len(model.terms), scales.slope)
        words = [f"slopes N(0, {scales.slope:g}²)"]
        for term, name, mean, scale in (
            (_SURVIVAL, "survival intercept", survival, scales.survival_intercept),
            (_IMMUNE, "immune intercept", immune, scales.immune_intercept),
            (SHAPE, "log shape", log_shape, scales.log_shape),
        ):
            if term in model.terms:
                at = model.terms.index(term)
                self._mean[at], self._scale[at] = mean, scale
                words.append(f"{name} N({mean:.3g}, {scale:g}²)")
        self._frailty = scales.frailty
        self._knee = min(8 / np.sqrt(model.rows.event.sum()), 1)
        """About how closely the data can tell a standard deviation."""
        self.words = (
            f"Priors, on standardised covariates: {', '.join(words)}, and half-normal"
            f"({scales.frailty:g}) for the standard deviation of any frailty."
        )

    def sd(self, unbounded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """knee softplus(x), and its derivative.

        An exponential would make the upper tail a wall for the sampler, and stretch the lower one.
        """
        return self._knee * softplus(unbounded), self._knee * expit(unbounded)

    def density(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The normal terms, and for each SD the half-normal with the Jacobian of `sd`."""
        terms = len(self._mean)
        z = (values[:, :terms] - self._mean) / self._scale
        sd, jacobian = self.sd(values[:, terms:])
        sd_z = sd / self._frailty
        value = (np.log(jacobian) - sd_z * sd_z / 2).sum(axis=1) - (z**2).sum(axis=1) / 2
        by_sd = 1 - jacobian / self._knee - sd_z * jacobian / self._frailty
        return value, np.concatenate([-z / self._scale, by_sd], axis=1)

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

    def __init__(self, model: SurvivalModel) -> None:
        self._to_original = model.to_original()
        x, z = model.rows.x.shape[1], model.rows.z.shape[1]
        self._stages = [slice(0, x), slice(x, x + z)] if z else [slice(0, x)]
        self._shape = slice(x + z, len(model.terms))

    def sd(self, unbounded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sd = np.exp(unbounded)
        return sd, sd

    def density(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = np.zeros(len(values)), np.empty_like(values)
        for stage in self._stages:
            # The Cauchy density of p coefficients b is (1 + b'b)^(-(p + 1) / 2).
            matrix = self._to_original[stage, stage]
            b = values[:, stage] @ matrix.T
            base = 1 + (b**2).sum(axis=1)
            power = len(matrix) + 1
            value -= power / 2 * np.log(base)
            gradient[:, stage] = -power * (b / base[:, None]) @ matrix
        # If y is gamma(a, a), then log y has the log density a (log y - y). Here y is the shape,
        # and then the precision, sd^-2.
        sds = slice(len(self._to_original), None)
        for part, exponent, a in ((self._shape, 1, 1), (sds, -2, self._VAGUE)):
            log_y = exponent * values[:, part]
            value += a * (log_y - np.exp(log_y)).sum(axis=1)
            gradient[:, part] = exponent * a * (1 - np.exp(log_y))
        return value, gradient

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        original = rng.standard_normal((count, len(self._to_original)))
        for stage in self._stages:
            original[:, stage] /= np.abs(rng.standard_normal((count, 1)))
        original[:, self._shape] = np.log(rng.exponential(size=original[:, self._shape].shape))
        precision = np.maximum(rng.gamma(self._VAGUE, 1 / self._VAGUE, count), 1e-30)
        return np.column_stack([np.linalg.solve(self._to_original, original.T).T, precision**-0.5])


Priors = Union[WeakPriors, PaperPriors]
