"""The posterior in the coordinates that the sampler moves in.

A position holds the model's terms, an unbounded number for each frailty standard deviation, and a
vector f for each field of frailties. With a constant k for each field,

    f = u sqrt(1 + k sd^2 s^2),   frailty = sd u,

where s is the shape in the survival stage, and 1 in the immune stage.
k = 0 is the non-centred form, which suits units that the data says little about. Warm-up sets k to
the information that the data has per unit, which moves f towards the frailty itself where that
is well known. Any k gives the same posterior.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from ...inference.frailty.prior import FrailtyPrior
from ...inference.survival.likelihood import Likelihood, Model, Point
from ...progress import Progress, silent
from .metric import FieldBlock, Metric
from .priors import Priors

_TUNING = "Warming up"
_NUDGE = 1e-5
_CURVATURE_DRAWS = 32


class Posterior:
    def __init__(
        self,
        model: Model,
        priors: Priors,
        frailties: Mapping[str, FrailtyPrior],
        progress: Progress = silent,
    ) -> None:
        """`frailties` has the key `w` for the survival stage and `v` for the immune stage.

        `progress` is called while a metric is made, which takes seconds on a large map.
        """
        self._progress = progress
        self.model, self.priors, self.frailties = model, priors, frailties
        self._terms = len(model.terms)
        self._sd_of = np.arange(len(frailties)) * (not priors.shared_sd)
        self._shares = 1.0 * (self._sd_of[:, None] == np.unique(self._sd_of))
        self.head = self._terms + self._shares.shape[1]
        """How many numbers come before the fields."""
        self._units = int(model.rows.unit[-1]) + 1
        self._places = [
            slice(self.head + at * self._units, self.head + (at + 1) * self._units)
            for at in range(len(frailties))
        ]
        self.size = self.head + len(frailties) * self._units
        self._k = np.zeros(len(frailties))
        self._sharp = (
            np.outer(np.array(model.terms) == "shape", [n == "w" for n in frailties]) * 1.0
        )
        """Picks out the log shape for the survival stage's field."""
        self._exact = Likelihood(model)
        # Leapfrog steps need only be reversible, and single precision makes them twice as quick.
        # Each proposal is accepted or refused by the exact density.
        self._quick = Likelihood(model, np.float32)

    def _scales(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By chain and field: sd, its derivative, and the prior variance of f over that of u."""
        sd, slope = self.priors.sd(position[:, self._terms + self._sd_of])
        return sd, slope, 1 + self._k * (sd * np.exp(position[:, : self._terms] @ self._sharp)) ** 2

    def _point(self, position: np.ndarray, factor: np.ndarray) -> Point:
        fields = {
            name: position[:, place] * factor[:, at, None]
            for at, (name, place) in enumerate(zip(self.frailties, self._places))
        }
        return Point(*self.model.point(position)[:3], **fields)

    def natural(self, position: np.ndarray) -> tuple[Point, np.ndarray]:
        """The parameters, and each field's standard deviation."""
        sd, _, widening = self._scales(position)
        return self._point(position, sd / np.sqrt(widening)), sd

    def density(self, position: np.ndarray) -> np.ndarray:
        widening = self._scales(position)[2]
        value = self._exact.by_row(self.natural(position)[0]).sum(axis=1)
        value += self.priors.density(position[:, : self.head])[0]
        for at, (prior, place) in enumerate(zip(self.frailties.values(), self._places)):
            energy = np.einsum("cu,cu->c", position[:, place], prior.pull(position[:, place]))
            value -= (energy / widening[:, at] + (self._units - 1) * np.log(widening[:, at])) / 2
        return value

    def gradient(self, position: np.ndarray, exact: bool = False) -> np.ndarray:
        sd, slope, widening = self._scales(position)
        shrink = widening**-0.5
        factor = sd * shrink
        found = (self._exact if exact else self._quick).gradient(self._point(position, factor))
        gradient = np.empty_like(position)
        gradient[:, : self.head] = self.priors.density(position[:, : self.head])[1]
        gradient[:, : self._terms] += np.concatenate(found[:3], axis=1)
        along, energy = np.empty((2, *sd.shape))
        for at, (name, prior) in enumerate(self.frailties.items()):
            field, by_frailty = position[:, self._places[at]], getattr(found, name)
            pull = prior.pull(field) / widening[:, at, None]
            gradient[:, self._places[at]] = by_frailty * factor[:, at, None] - pull
            along[:, at] = np.einsum("cu,cu->c", by_frailty, field)
            energy[:, at] = np.einsum("cu,cu->c", pull, field)
        by_widening = (energy - (self._units - 1) - along * factor) * (1 - 1 / widening)
        gradient[:, : self._terms] += by_widening @ self._sharp.T
        by_sd = along * shrink + by_widening / sd
        gradient[:, self._terms : self.head] += (by_sd * slope) @ self._shares
        return gradient

    def start(self, rng: np.random.Generator, chains: int) -> tuple[np.ndarray, Metric]:
        """Scattered around a constant hazard, with a metric guessed from the count of events."""
        rows, position = self.model.rows, np.zeros((chains, self.size))
        position[:, : self.head] = rng.uniform(-0.5, 0.5, (chains, self.head))
        position[:, : self._terms] /= np.sqrt(self._terms)
        position[:, 0] += np.log((rows.end - rows.start).sum() / rows.event.sum())
        position[:, self._terms : self.head] -= 0.5
        information = np.bincount(rows.unit, rows.event) / 4
        blocks = [self._block(at, 1, information) for at in range(len(self._places))]
        covariance = np.eye(self.head) / (1 + rows.event.sum())
        self._progress(0, _TUNING)
        metric = Metric(covariance, blocks, np.zeros((self.head, self.size - self.head)))
        position[:, self.head :] = metric.velocity(metric.momentum(rng, chains))[:, self.head :]
        return position, metric

    def _block(self, at: int, prior_weight: float, information: np.ndarray) -> FieldBlock:
        self._progress(0, _TUNING)
        root = list(self.frailties.values())[at].root * np.sqrt(prior_weight)
        return FieldBlock(sparse.vstack([root, sparse.diags(np.sqrt(information))], format="csr"))

    def _curvature(self, draws: np.ndarray, directions: list[slice]) -> np.ndarray:
        """Minus the mean change in the gradient, as each group of coordinates moves together."""
        found = np.zeros((len(directions), self.size))
        for some in np.array_split(draws, max(len(draws) // 4, 1)):
            here = self.gradient(some, True)
            for at, direction in enumerate(directions):
                self._progress(0, _TUNING)
                moved = some.copy()
                moved[:, direction] += _NUDGE
                found[at] += np.nan_to_num(here - self.gradient(moved, True)).sum(axis=0)
        return found / (_NUDGE * len(draws))

    def _information(self, draws: np.ndarray) -> list[np.ndarray]:
        """The likelihood's curvature in each unit's f. A field's prior ignores a common shift."""
        found = self._curvature(draws, self._places)
        return [np.maximum(row[place], 0) for row, place in zip(found, self._places)]

    def retune(self, draws: np.ndarray, position: np.ndarray) -> tuple[np.ndarray, Metric]:
        """Set k and the metric from warm-up draws. Returns `position` in the new coordinates."""
        some = draws[np.linspace(0, len(draws) - 1, _CURVATURE_DRAWS).astype(int)]
        sd, _, widening = self._scales(some)
        gain = ((sd * np.exp(some[:, : self._terms] @ self._sharp)) ** 2 / widening).mean(axis=0)
        k = [
            (information / gain[at] / prior.root.power(2).sum(axis=0).A1).mean()
            for at, (information, prior) in enumerate(
                zip(self._information(some), self.frailties.values())
            )
        ]
        both = np.concatenate([some, position])
        before, self._k = self._scales(both)[2], np.array(k)
        for place, ratio in zip(self._places, (self._scales(both)[2] / before).T):
            both[:, place] *= np.sqrt(ratio)[:, None]
        some, position = both[: len(some)], both[len(some) :]
        weights = (1 / self._scales(some)[2]).mean(axis=0)
        blocks = [
            self._block(at, weights[at], information)
            for at, information in enumerate(self._information(some))
        ]
        heads = [slice(at, at + 1) for at in range(self.head)]
        coupling = (
            self._curvature(some, heads)[:, self.head :] if blocks else np.empty((self.head, 0))
        )
        covariance = np.atleast_2d(np.cov(draws[:, : self.head].T))
        trust = len(draws) / (len(draws) + 2 * self.head)
        floor = 1e-3 / (1 + self.model.rows.event.sum())
        covariance = trust * covariance + (1 - trust) * np.diag(np.diag(covariance) + floor)
        self._progress(0, _TUNING)
        return position, Metric(covariance, blocks, coupling)
