"""The units' frailties as they were known at an origin, and draws of them for simulated paths.

Given the coefficients b and the variance, the frailties u are taken to be normal:

    u | b ~ N(m - A^-1 B (b - b^), A^-1),    A = diag(d) + Q / variance

d is each unit's information, B that between units and coefficients, and Q the prior's precision.

The mean m is not the mode, since the posterior is skewed: to the left for a unit without events,
and to the right for one that always has one. As in a variational normal approximation, the
log-likelihood l is averaged over the law itself. With s² = diag(A^-1) and z ~ N(0, 1),

    m maximises E l(m + s z) - m'Qm / (2 variance),    d = E information(m + s z)

The two are worked out in turn, beginning at the mode.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Callable

import numpy as np
import pandas as pd

from ...data.panel import Panel
from ...inference.frailty.laplace import Frailties
from ...inference.frailty.mode import PenalisedLikelihood, find_mode
from ...inference.frailty.prior import FrailtyField, field_of
from ...inference.frailty.system import Derivatives, JointInformation
from ...networks.network import Network
from ...progress import Progress, in_turn, portion

Likelihood = Callable[[np.ndarray, np.ndarray], Derivatives]
"""Of the coefficients as a fit reports them, and of the units' levels."""
_NONE = np.empty(0)
_NODES, _WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
"""Gauss and Hermite's rule of three points, for an expectation over z ~ N(0, 1)."""
_ROUNDS = 2


class KnownFields:
    """The field of frailties at an origin: on the units and the links that had appeared by then."""

    def __init__(self, kind: str, networks: Sequence[Network]) -> None:
        self._kind, self._network = kind, networks[0]
        self._fields: dict[tuple[int, int], FrailtyField | None] = {}

    def of(self, rows: Panel) -> FrailtyField | None:
        """For all the explained rows up to an origin. None without frailties."""
        if self._kind == "none":
            return None
        network = self._network
        last = network.own_periods(rows.period[-1:], rows.step or "year", "networks")[0]
        links = network.links.take(np.flatnonzero(network.links.first <= last))
        # Units and links are only ever added, so their numbers tell two fields apart.
        key = rows.unit_count, len(links.source)
        if key not in self._fields:
            self._fields[key] = field_of(self._kind, rows, [replace(network, links=links)], [])
        return self._fields[key]


def _in_levels(derivatives: Derivatives) -> Derivatives:
    """With the coefficients held."""
    no_columns = derivatives.cross_information[:, :0]
    return derivatives._replace(
        score=_NONE, information=np.empty((0, 0)), cross_information=no_columns
    )


def _averaged(
    likelihood: Likelihood, coefficients: np.ndarray, levels: np.ndarray, sd: np.ndarray
) -> Derivatives:
    """E l(levels + sd z), and the same of its derivatives."""
    if not sd.any():
        return likelihood(coefficients, levels)
    at_nodes = [likelihood(coefficients, levels + sd * node) for node in _NODES]
    fields = ("value", "unit_score", "unit_information", "cross_information")
    means = {
        name: sum(weight * getattr(one, name) for weight, one in zip(_WEIGHTS, at_nodes))
        for name in fields
    }
    return at_nodes[0]._replace(**means)


class FrailtyPosterior:
    """The coefficients and the variance are those of a fit, which may be of fewer rows than the
    `likelihood`. `expected` is that likelihood with Fisher's information."""

    def __init__(
        self,
        fitted: Frailties,
        coefficients: np.ndarray,
        field: FrailtyField,
        likelihood: Likelihood,
        expected: Likelihood,
        progress: Progress,
    ) -> None:
        self._coefficients, self._field, self._variance = coefficients, field, fitted.mode.variance
        # The reported intercept has taken up the levels' mean.
        centre = fitted.mode.levels.mean()

        def maximum(start: np.ndarray, sd: np.ndarray, share: Progress) -> np.ndarray:
            def held(_: np.ndarray, levels: np.ndarray) -> Derivatives:
                return _in_levels(_averaged(likelihood, coefficients, levels - centre, sd))

            problem = PenalisedLikelihood(held, _NONE, field.prior)
            return find_mode(problem, (_NONE, start), self._variance, share, 1e-6).levels

        before = pd.Series(fitted.mode.levels, fitted.field.ids).reindex(field.ids)
        sd = np.zeros(len(before))
        levels = maximum(before.fillna(centre).to_numpy(), sd, portion(progress, 0, 0.2))
        for _, share in in_turn(range(_ROUNDS), portion(progress, 0.2, 1)):
            fisher = _averaged(expected, coefficients, levels - centre, sd)
            self._information = JointInformation(
                _in_levels(fisher), field.prior, self._variance, np.empty(0, bool)
            )
            sd = np.sqrt(self._information.conditional_variances(portion(share, 0, 0.5)))
            levels = maximum(levels, sd, portion(share, 0.5, 1))
        self.mean, self._unit_information = levels - centre, fisher.unit_information
        self._projection = self._solve(fisher.cross_information.T)
        """A^-1 B."""

    def _solve(self, rows: np.ndarray) -> np.ndarray:
        """A^-1 times each row, as columns."""
        return np.column_stack([self._information.solve(_NONE, row)[1] for row in rows])

    def _noise(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Columns from N(0, A^-1), as A^-1 z for a z whose covariance is A."""
        prior = self._field.prior
        # Q is the sum of the squares of the differences along links, and of the components' means.
        differences = prior.root[: -prior.size]
        z = differences.T @ rng.standard_normal((differences.shape[0], count))
        z += prior.means.T @ rng.standard_normal((prior.components, count))
        z /= np.sqrt(self._variance)
        z += np.sqrt(self._unit_information)[:, None] * rng.standard_normal((prior.size, count))
        return self._solve(z.T)

    def draws(self, coefficients: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A column for each path's row of `coefficients`, and a row for each of the panel's ids.

        Those of ids that are not in the field mean nothing. Each draw has its mirror image.
        """
        noise = self._noise((len(coefficients) + 1) // 2, rng)
        levels = np.hstack([noise, -noise])[:, : len(coefficients)]
        levels += self.mean[:, None] - self._projection @ (coefficients - self._coefficients).T
        return levels[self._field.place]
