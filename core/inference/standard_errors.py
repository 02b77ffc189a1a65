"""The errors that a user can choose: plain, robust, clustered and Conley's.

All but the first are sandwiches, c B S'KS B, which differ in the kernel K. The factors c and the
degrees of freedom are the defaults of R's fixest 0.14, for n rows, k parameters and G clusters:

    robust     n / (n - k)                            t with n - k
    clustered  (n - 1) / (n - k) * G / (G - 1)        t with G - 1, for the smaller G of two fields
    Conley's   1                                      t with n - k

Only a linear model has Student's t. Fixed effects that are nested in the clusters are not in k.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..arrays import opens_group, pair_keys
from ..data.panel import Panel
from ..errors import SpilloverError
from ..progress import Progress, portion, silent
from ..words import Proviso, counted, listing, percent, quoted
from .clusters import few_cluster_notes
from .conley import KERNELS, DistanceKernel, NearbyPairs
from .covariance import cluster_sums

FEW_CLUSTERS, VERY_FEW_CLUSTERS = 30, 10
_ALL_PAIRS = 0.99
"""A mean weight above which the scores, which sum to 0, leave next to nothing."""
Keys = Sequence[np.ndarray]
Same = TypeVar("Same", bound="Errors")


class Covariance(NamedTuple):
    matrix: np.ndarray
    """It need not be positive definite. `Estimates.of` keeps it as it is."""
    degrees_of_freedom: float


def _levels(key: np.ndarray) -> int:
    return int(np.count_nonzero(np.bincount(key)))


def is_nested(key: np.ndarray, cluster: np.ndarray) -> bool:
    """Whether each level of the key lies in one cluster."""
    cluster_of = np.empty(key.max() + 1, cluster.dtype)
    cluster_of[key] = cluster
    return bool((cluster_of[key] == cluster).all())


def _residual_rows(shape: tuple[int, ...], keys: Keys, absorbed: int, nested: int = 0) -> int:
    """n - k. As in fixest, each key after the first has one redundant level, whatever the rank."""
    rows, slopes = shape
    effects = 1 + sum(_levels(key) - 1 for key in keys) if len(keys) else absorbed
    if slopes + effects - nested >= rows:
        effects = max(absorbed, nested)
    return max(rows - slopes - effects + nested, 1)


@dataclass(frozen=True, eq=False)
class Errors:
    """Plain ones, from the information. The other kinds extend these."""

    rows: Panel
    """Those whose scores it takes, in their order."""

    kind: ClassVar[str] = "plain"

    def on(self: Same, rows: Panel) -> Same:
        """For other rows of the same table. Keep what it returns, which remembers its pairs."""
        return replace(self, rows=rows)

    def take(self: Same, rows: np.ndarray | slice) -> Same:
        """The same, for some of its own rows."""
        return self.on(self.rows.take(rows))

    def in_words(self) -> str:
        """What follows 'Errors are'."""
        return "plain, for independent rows"

    def require_usable(self) -> None:
        """Stop if a row has no cluster or no place, or all have the same. `covariance` does too."""

    def notes(
        self,
        terms: Sequence[object] = (),
        x: np.ndarray | None = None,
        keys: Keys = (),
        demeaned: np.ndarray | None = None,
    ) -> list[str]:
        """On few clusters; and given the `terms`, on those that rest on a few of them.

        `x` has the terms' columns, standardised and without an intercept. They may come
        `demeaned` too, in place of the `keys`.
        """
        return []

    def pair_weights(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """K, for some pairs of different rows."""
        return np.zeros(len(first))

    def products(self, scores: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """S'KS."""
        return scores.T @ scores

    def factor(self, shape: tuple[int, ...], keys: Keys = (), absorbed: int = 0) -> float:
        """c, for scores of this shape."""
        return 1.0

    def degrees_of_freedom(self, shape: tuple[int, ...], keys: Keys, absorbed: int) -> float:
        """Of a linear model."""
        return max(shape[0] - shape[1] - absorbed, 1)

    def covariance(
        self,
        bread: np.ndarray,
        scores: np.ndarray,
        *,
        keys: Keys = (),
        absorbed: int = 0,
        linear: bool = False,
        progress: Progress = silent,
    ) -> Covariance:
        """Of the coefficients, from their inverse information and each row's scores.

        `keys` are the absorbed ones, as whole numbers from 0, and `absorbed` is their rank. Plain
        errors are the `bread` as it is given. Conley's need `progress`, to be cancelled.
        """
        self.require_usable()
        freedom = self.degrees_of_freedom(scores.shape, keys, absorbed) if linear else np.inf
        if self.kind == "plain" or not len(bread):
            return Covariance(bread, freedom)
        # This order keeps the digits where the bread has huge variances.
        products = self.products((bread.T @ scores.T).T, progress)
        return Covariance(self.factor(scores.shape, keys, absorbed) * products, freedom)


@dataclass(frozen=True, eq=False)
class RobustErrors(Errors):
    """White's."""

    small_sample: bool = True

    kind = "robust"

    def in_words(self) -> str:
        return f"robust to unequal variances ({'HC1' if self.small_sample else 'HC0'})"

    def factor(self, shape: tuple[int, ...], keys: Keys = (), absorbed: int = 0) -> float:
        return shape[0] / _residual_rows(shape, keys, absorbed) if self.small_sample else 1.0

    def degrees_of_freedom(self, shape: tuple[int, ...], keys: Keys, absorbed: int) -> float:
        return _residual_rows(shape, keys, absorbed) if self.small_sample else np.inf


class Clustering(NamedTuple):
    field: str
    """Empty for the unit."""
    codes: np.ndarray
    """For each row of the user's table, its place among the `labels`, or -1."""
    labels: np.ndarray

    @property
    def words(self) -> str:
        return f"'{self.field}'" if self.field else "unit"

    def name(self, clusters: np.ndarray) -> str:
        return quoted(self.labels[clusters], 5)


@dataclass(frozen=True, eq=False)
class ClusteredErrors(Errors):
    """By one field, or by two as V1 + V2 - V12 (Cameron, Gelbach and Miller 2011)."""

    clusterings: Sequence[Clustering]
    small_sample: bool = True

    kind = "cluster"

    @cached_property
    def _clusters(self) -> list[np.ndarray]:
        return [one.codes[self.rows.row] for one in self.clusterings]

    @cached_property
    def counts(self) -> list[int]:
        """Of each field's clusters."""
        for one, cluster in zip(self.clusterings, self._clusters):
            if (empty := cluster < 0).any():
                raise SpilloverError(
                    f"Field {one.words} is empty in {counted(int(empty.sum()), 'row')} of the fit "
                    f"({self.rows.name_rows(empty, 5)}), and each row needs a cluster. Fill it in, "
                    "or filter those rows out.",
                    "cluster_by",
                )
            if cluster.min() == cluster.max():
                raise SpilloverError(
                    f"There is only one cluster: all rows of the fit have the same {one.words}, "
                    f"{one.name(cluster[:1])}. Cluster by a field with many values.",
                    "cluster_by",
                )
        return [_levels(cluster) for cluster in self._clusters]

    def require_usable(self) -> None:
        _ = self.counts

    def in_words(self) -> str:
        words = f"clustered by {listing(one.words for one in self.clusterings)}"
        return words if self.small_sample else f"{words}, with no small-sample factor"

    def notes(
        self,
        terms: Sequence[object] = (),
        x: np.ndarray | None = None,
        keys: Keys = (),
        demeaned: np.ndarray | None = None,
    ) -> list[str]:
        fewest = min(self.counts)
        by = self.clusterings[self.counts.index(fewest)].words
        notes = _too_few(fewest, f"The errors rest on only {fewest} clusters (by {by})")
        for one, cluster in zip(self.clusterings, self._clusters):
            name = one.name if one.field else partial(self.rows.name_units, most=5)
            if x is not None:
                noun = "cluster" if one.field else "unit"
                notes += few_cluster_notes(terms, x, keys, cluster, noun, name, demeaned=demeaned)
        return notes

    def pair_weights(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return 1.0 * np.any([one[first] == one[second] for one in self._clusters], axis=0)

    def products(self, scores: np.ndarray, progress: Progress = silent) -> np.ndarray:
        total = sum(_within(scores, cluster) for cluster in self._clusters)
        if len(self._clusters) == 2:
            first, second = self._clusters
            total -= _within(scores, pd.factorize(pair_keys(first, second, second.max() + 1))[0])
        return np.asarray(total)

    def factor(self, shape: tuple[int, ...], keys: Keys = (), absorbed: int = 0) -> float:
        if not self.small_sample:
            return 1.0
        inside = (key for key in keys if any(is_nested(key, one) for one in self._clusters))
        nested, clusters = sum(_levels(key) - 1 for key in inside), min(self.counts)
        of_rows = (shape[0] - 1) / _residual_rows(shape, keys, absorbed, nested)
        return of_rows * clusters / (clusters - 1)

    def degrees_of_freedom(self, shape: tuple[int, ...], keys: Keys, absorbed: int) -> float:
        return min(self.counts) - 1 if self.small_sample else np.inf


def _within(scores: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """S'KS, where K is 1 for two rows of a cluster."""
    sums = cluster_sums(scores, cluster)
    return sums.T @ sums


def _too_few(clusters: float, finding: str, advice: str = "") -> list[str]:
    if clusters >= FEW_CLUSTERS:
        return []
    if clusters >= VERY_FEW_CLUSTERS:
        return [f"{finding}, so the intervals may be somewhat too narrow."]
    brief = "The errors rest on very few independent groups of rows, and may be too small."
    return [Proviso.of(brief, f"{finding}, so the intervals may be much too narrow.", advice)]


class Coordinates(NamedTuple):
    vectors: np.ndarray
    """For each row of the user's table, its place on the unit sphere, or NaN."""
    source: str
    """In words, such as 'the map'."""
    parameter: str
    """The argument that gave them."""


@dataclass(frozen=True, eq=False)
class ConleyErrors(Errors):
    coordinates: Coordinates
    kernel: DistanceKernel
    within_periods: bool = False
    """Whether two units' rows count only in one period. A unit's own then all count in full."""

    kind = "conley"

    @cached_property
    def _vectors(self) -> np.ndarray:
        vectors, source = self.coordinates.vectors[self.rows.row], self.coordinates.source
        if (missing := np.isnan(vectors).any(axis=1)).any():
            raise SpilloverError(
                f"Coordinates are missing from {source} for {counted(int(missing.sum()), 'row')} "
                f"of the fit ({self.rows.name_rows(missing, 5)}), and Conley errors need every "
                "row's place. Supply them, or filter those rows out.",
                self.coordinates.parameter,
            )
        if (vectors == vectors[0]).all():
            raise SpilloverError(
                f"In {source}, all rows of the fit have the same coordinates, so there are no "
                "distances for Conley errors.",
                self.coordinates.parameter,
            )
        return vectors

    def require_usable(self) -> None:
        _ = self._vectors

    @cached_property
    def _pairs(self) -> NearbyPairs:
        group = self.rows.calendar if self.within_periods else np.zeros_like(self.rows.unit)
        return NearbyPairs(self._vectors, group, self.kernel)

    @cached_property
    def _own_pairs(self) -> NearbyPairs | None:
        """Those of one unit in one period. None if that is only each row with itself."""
        period, unit = self.rows.calendar, self.rows.unit
        key = pair_keys(period - period.min(), unit, len(self.rows.ids))
        if opens_group(np.sort(key)).all():
            return None
        return NearbyPairs(self._vectors, key, self.kernel)

    def _sum(self, scores: np.ndarray, progress: Progress) -> np.ndarray:
        if not self.within_periods:
            return self._pairs.products(scores, progress)
        nearby = self._pairs.products(scores, progress)
        own, done = self._own_pairs, portion(progress, 1, 1)
        twice = own.products(scores, done) if own else scores.T @ scores
        return nearby + _within(scores, self.rows.unit) - twice

    def products(self, scores: np.ndarray, progress: Progress = silent) -> np.ndarray:
        # A column of ones gives the sum of the weights in the same pass.
        products = self._sum(np.column_stack([scores, np.ones(len(scores))]), progress)
        vars(self)["_total_weight"] = products[-1, -1]
        if products[-1, -1] > _ALL_PAIRS * len(scores) ** 2:
            raise SpilloverError(
                f"A cutoff of {self._cutoff} joins nearly every pair of rows, as one cluster "
                "would, so no error can be worked out. Use a shorter one.",
                "cutoff_km",
            )
        return products[:-1, :-1]

    @cached_property
    def _total_weight(self) -> float:
        return float(self._sum(np.ones((len(self.rows), 1)), silent)[0, 0])

    @property
    def _cutoff(self) -> str:
        return f"{self.kernel.cutoff_km:,.10g} km"

    def in_words(self) -> str:
        words = f"Conley's, with {KERNELS[self.kernel.shape]} to {self._cutoff}"
        if not self.rows.step:
            return words
        if self.within_periods:
            return f"{words} within each period, and all pairs of a unit's own rows"
        return f"{words} across all periods"

    def notes(
        self,
        terms: Sequence[object] = (),
        x: np.ndarray | None = None,
        keys: Keys = (),
        demeaned: np.ndarray | None = None,
    ) -> list[str]:
        """Ask after `covariance`, which has then found the pairs."""
        rows, unit = self.rows, self.rows.unit
        share = self._total_weight / len(rows) ** 2
        finding = (
            f"The cutoff of {self._cutoff} gives the pairs of rows {percent(share)} of their full "
            f"weight, as {counted(round(1 / share), 'cluster')} would"
        )
        notes = _too_few(1 / share, finding, "Try a shorter cutoff too.")
        if abs(self._total_weight - (np.bincount(unit) ** 2.0).sum()) < 1e-6:
            notes.append(
                f"No two units are within {self._cutoff} of each other, so the errors allow for "
                "nothing that neighbours share."
            )
        if x is not None:
            name = partial(rows.name_units, most=5)
            notes += few_cluster_notes(terms, x, keys, unit, "unit", name, "Conley", demeaned)
        return notes

    def pair_weights(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        chords = np.linalg.norm(self._vectors[first] - self._vectors[second], axis=1)
        weights, period, unit = self.kernel.weights(chords), self.rows.calendar, self.rows.unit
        if self.within_periods:
            weights[period[first] != period[second]] = 0
            weights[unit[first] == unit[second]] = 1
        return weights
