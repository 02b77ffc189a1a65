"""The posterior in the coordinates that the sampler moves in.

A position holds the model's terms, an unbounded number for each frailty standard deviation, and a
vector f for each field of frailties. With a constant k for each field,

    frailty = sd u,    f = u sqrt(c),    c = 1 + k sd^2 s^2,

where s is the shape in the survival stage, and 1 in the immune stage.
k = 0 is the non-centred form, which suits units that the data says little about. Warm-up sets k to
the information that the data has per unit, which moves f towards the frailty itself where that
is well known. Any k gives the same posterior.

With Q the precision of u over n units, the log density is the log-likelihood, plus the log prior of
the terms and standard deviations, less (f'Q f / c + (n - 1) log c) / 2 for each field.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from ...inference.frailty.prior import FrailtyPrior
from ...inference.survival.likelihood import (
    SHAPE,
    SurvivalLikelihood,
    SurvivalModel,
    SurvivalParameters,
)
from ...progress import Progress, silent
from .mass_matrix import FieldBlock, MassMatrix
from .priors import Priors

_TUNING = "Warming up"
_DELTA = 1e-5
_CURVATURE_DRAWS = 32


class SplitPosterior:
    def __init__(
        self,
        model: SurvivalModel,
        priors: Priors,
        frailties: Mapping[str, FrailtyPrior],
        progress: Progress = silent,
    ) -> None:
        """`frailties` has the key `w` for the survival stage and `v` for the immune stage.

        `progress` is called while a mass matrix is made, which takes seconds on a large map.
        """
        self._progress = progress
        self.model, self.priors, self.frailties = model, priors, frailties
        self._terms = len(model.terms)
        fields = np.arange(len(frailties))
        self._sd_of = np.zeros_like(fields) if priors.shared_sd else fields
        self._has_sd = 1.0 * (self._sd_of[:, None] == np.unique(self._sd_of))
        """Fields by standard deviations."""
        self.head = self._terms + self._has_sd.shape[1]
        """How many numbers come before the fields."""
        self._units = int(model.rows.unit[-1]) + 1
        self._places = [
            slice(self.head + at * self._units, self.head + (at + 1) * self._units)
            for at in range(len(frailties))
        ]
        self.size = self.head + len(frailties) * self._units
        self._k = np.zeros(len(frailties))
        is_shape = [term == SHAPE for term in model.terms]
        self._to_log_s = np.outer(is_shape, [name == "w" for name in frailties]).astype(float)
        """Terms by fields. It picks out the log shape for the survival stage's field."""
        self._exact = SurvivalLikelihood(model)
        # Leapfrog steps need only be reversible, and single precision makes them twice as quick.
        # Each proposal is accepted or refused by the exact density.
        self._single = SurvivalLikelihood(model, np.float32)

    def _scales(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By chain and field: sd, its derivative, and c, the prior variance of f over that of u."""
        sd, jacobian = self.priors.sd(position[:, self._terms + self._sd_of])
        s = np.exp(position[:, : self._terms] @ self._to_log_s)
        return sd, jacobian, 1 + self._k * (sd * s) ** 2

    def _point(self, position: np.ndarray, factor: np.ndarray) -> SurvivalParameters:
        fields = {
            name: position[:, place] * factor[:, at, None]
            for at, (name, place) in enumerate(zip(self.frailties, self._places))
        }
        return self.model.point(position, **fields)

    def natural(self, position: np.ndarray) -> tuple[SurvivalParameters, np.ndarray]:
        """The parameters, and each field's standard deviation."""
        sd, _, c = self._scales(position)
        return self._point(position, sd / np.sqrt(c)), sd

    def density(self, position: np.ndarray) -> np.ndarray:
        c = self._scales(position)[2]
        value = self._exact.by_row(self.natural(position)[0]).sum(axis=1)
        value += self.priors.density(position[:, : self.head])[0]
        for at, (prior, place) in enumerate(zip(self.frailties.values(), self._places)):
            field = position[:, place]
            quadratic = np.einsum("cu,cu->c", field, prior.precision_times(field))
            value -= (quadratic / c[:, at] + (self._units - 1) * np.log(c[:, at])) / 2
        return value

    def gradient(self, position: np.ndarray, exact: bool = False) -> np.ndarray:
        sd, jacobian, c = self._scales(position)
        shrink = c**-0.5
        factor = sd * shrink
        score = (self._exact if exact else self._single).gradient(self._point(position, factor))
        gradient = np.empty_like(position)
        gradient[:, : self.head] = self.priors.density(position[:, : self.head])[1]
        gradient[:, : self._terms] += score.of_terms()
        # The frailties are `factor` times f, and `quadratic` is f'Q f / c.
        by_factor, quadratic = np.empty((2, *sd.shape))
        for at, (name, prior) in enumerate(self.frailties.items()):
            field = position[:, self._places[at]]
            by_frailty = getattr(score, name)
            by_prior = prior.precision_times(field) / c[:, at, None]
            gradient[:, self._places[at]] = by_frailty * factor[:, at, None] - by_prior
            by_factor[:, at] = np.einsum("cu,cu->c", by_frailty, field)
            quadratic[:, at] = np.einsum("cu,cu->c", by_prior, field)
        # The derivative by log(sd s) through c, where dlog c / dlog(sd s) = 2 (1 - 1 / c).
        through_c = (quadratic - (self._units - 1) - by_factor * factor) * (1 - 1 / c)
        gradient[:, : self._terms] += through_c @ self._to_log_s.T
        by_sd = by_factor * shrink + through_c / sd
        gradient[:, self._terms : self.head] += (by_sd * jacobian) @ self._has_sd
        return gradient

    def start(self, rng: np.random.Generator, chains: int) -> tuple[np.ndarray, MassMatrix]:
        """Positions around a constant hazard, and a mass matrix guessed from the events."""
        rows = self.model.rows
        position = np.zeros((chains, self.size))
        position[:, : self.head] = rng.uniform(-0.5, 0.5, (chains, self.head))
        position[:, : self._terms] /= np.sqrt(self._terms)
        position[:, 0] += rows.log_mean_duration()
        position[:, self._terms : self.head] -= 0.5
        information = np.bincount(rows.unit, rows.event) / 4
        blocks = [self._block(at, 1, information) for at in range(len(self._places))]
        covariance = np.eye(self.head) / (1 + rows.event.sum())
        self._progress(0, _TUNING)
        mass = MassMatrix(covariance, blocks, np.zeros((self.head, self.size - self.head)))
        position[:, self.head :] = mass.velocity(mass.momentum(rng, chains))[:, self.head :]
        return position, mass

    def _block(self, at: int, prior_weight: float, information: np.ndarray) -> FieldBlock:
        self._progress(0, _TUNING)
        root = list(self.frailties.values())[at].root * np.sqrt(prior_weight)
        return FieldBlock(sparse.vstack([root, sparse.diags(np.sqrt(information))], format="csr"))

    def _curvature(self, draws: np.ndarray, directions: list[slice]) -> np.ndarray:
        """Minus the mean change in the gradient, as each group of coordinates moves together."""
        curvature = np.zeros((len(directions), self.size))
        for some in np.array_split(draws, max(len(draws) // 4, 1)):
            here = self.gradient(some, True)
            for at, direction in enumerate(directions):
                self._progress(0, _TUNING)
                shifted = some.copy()
                shifted[:, direction] += _DELTA
                curvature[at] += np.nan_to_num(here - self.gradient(shifted, True)).sum(axis=0)
        return curvature / (_DELTA * len(draws))

    def _information(self, draws: np.ndarray) -> list[np.ndarray]:
        """The likelihood's curvature in each unit's f. A field's prior ignores a common shift."""
        curvature = self._curvature(draws, self._places)
        return [np.maximum(row[place], 0) for row, place in zip(curvature, self._places)]

    def _set_k(self, draws: np.ndarray, position: np.ndarray) -> list[np.ndarray]:
        """Set k from warm-up draws, and return those and the `position` in the new coordinates."""
        sd, _, c = self._scales(draws)
        # The square of d(s frailty) / df, which takes information in f to that in the error e.
        gain = ((sd * np.exp(draws[:, : self._terms] @ self._to_log_s)) ** 2 / c).mean(axis=0)
        both = np.concatenate([draws, position])
        old_c = self._scales(both)[2]
        information = self._information(draws)
        for at, prior in enumerate(self.frailties.values()):
            prior_precision = prior.root.power(2).sum(axis=0).A1
            self._k[at] = (information[at] / gain[at] / prior_precision).mean()
        for place, ratio in zip(self._places, (self._scales(both)[2] / old_c).T):
            both[:, place] *= np.sqrt(ratio)[:, None]
        return np.split(both, [len(draws)])

    def retune(self, draws: np.ndarray, position: np.ndarray) -> tuple[np.ndarray, MassMatrix]:
        """The `position` under a new k, and a new mass matrix, both from warm-up draws."""
        some = draws[np.linspace(0, len(draws) - 1, _CURVATURE_DRAWS).astype(int)]
        some, position = self._set_k(some, position)
        weights = (1 / self._scales(some)[2]).mean(axis=0)
        blocks = [
            self._block(at, weights[at], information)
            for at, information in enumerate(self._information(some))
        ]
        coupling = np.empty((self.head, 0))
        if blocks:
            heads = [slice(at, at + 1) for at in range(self.head)]
            coupling = self._curvature(some, heads)[:, self.head :]
        # With few draws, their covariance is shrunk towards its diagonal.
        covariance = np.atleast_2d(np.cov(draws[:, : self.head].T))
        weight = len(draws) / (len(draws) + 2 * self.head)
        floor = 1e-3 / (1 + self.model.rows.event.sum())
        covariance = weight * covariance + (1 - weight) * np.diag(np.diag(covariance) + floor)
        self._progress(0, _TUNING)
        return position, MassMatrix(covariance, blocks, coupling)
