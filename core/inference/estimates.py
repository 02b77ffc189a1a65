"""A fit's terms, coefficients and covariance, with the intervals, table and draws that follow."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Callable

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import stdtrit

from ..data.term import Term
from ..report.result import normal_quantile
from ..report.verdict import Interval
from ..words import Proviso, counted, quoted
from .draws import DRAWS, Impacts, draws_from_root, impact_table, signed_roots


def critical_value(level: float, degrees_of_freedom: float) -> float:
    """Half the width of a two-sided interval in standard errors: Student's t, or the normal z."""
    if degrees_of_freedom == np.inf:
        return normal_quantile(level)
    return float(stdtrit(degrees_of_freedom, 0.5 + level / 2))


@dataclass(frozen=True, eq=False)
class Estimates:
    terms: Sequence[Term]
    coefficients: np.ndarray
    root: np.ndarray
    """R, for which R R' is the covariance. It keeps digits that a covariance loses when its scale
    is changed: see `covariance_root`."""
    level: float
    degrees_of_freedom: float = np.inf
    """Of Student's t, as with errors from few clusters."""
    ends: Mapping[Term, tuple[float, float]] = field(default_factory=dict)
    """The intervals that are not Wald's, such as a profile likelihood's or a posterior's."""
    diagnostics: Mapping[str, Mapping[Term, float]] = field(default_factory=dict)
    """More columns for the table, such as a sampler's R-hat."""
    negative_root: np.ndarray | None = None
    """N, if the covariance is R R' - N N' and so not positive definite. Errors and intervals are
    then exact, and NaN for a negative variance. Draws are from R R', which is wider."""

    @classmethod
    def of(
        cls,
        terms: Sequence[Term],
        coefficients: np.ndarray,
        covariance: np.ndarray,
        level: float,
        degrees_of_freedom: float = np.inf,
    ) -> Estimates:
        root, negative = signed_roots(covariance)
        return cls(terms, coefficients, root, level, degrees_of_freedom, negative_root=negative)

    @classmethod
    def joined(cls, parts: Sequence[Estimates]) -> Estimates:
        """Independent estimates as one set, in which each keeps its interval."""
        negative = block_diag(*(part.negative_columns for part in parts))
        return cls(
            terms=[term for part in parts for term in part.terms],
            coefficients=np.concatenate([part.coefficients for part in parts]),
            root=block_diag(*(part.root for part in parts)),
            level=parts[0].level,
            ends={term: part.interval(term)[1:3] for part in parts for term in part.terms},
            negative_root=negative if negative.size else None,
        )

    @property
    def negative_columns(self) -> np.ndarray:
        """N, which may have no columns."""
        return self.root[:, :0] if self.negative_root is None else self.negative_root

    def _with_rows(self, change: Callable[[np.ndarray], np.ndarray], **more: Any) -> Estimates:
        """With a linear `change` of the rows of both roots."""
        negative = None if self.negative_root is None else change(self.negative_root)
        return replace(self, root=change(self.root), negative_root=negative, **more)

    @property
    def covariance(self) -> np.ndarray:
        return self.root @ self.root.T - self.negative_columns @ self.negative_columns.T

    @property
    def standard_errors(self) -> np.ndarray:
        """NaN where the variance is negative."""
        return self._errors(slice(None))

    def _errors(self, rows: slice) -> np.ndarray:
        variances = (self.root[rows] ** 2).sum(axis=1)
        variances -= (self.negative_columns[rows] ** 2).sum(axis=1)
        return np.sqrt(np.where(variances < 0, np.nan, variances))

    @property
    def without_error(self) -> list[Term]:
        """The terms whose variance is negative."""
        if self.negative_root is None:
            return []
        return [term for term, error in zip(self.terms, self.standard_errors) if np.isnan(error)]

    def notes(self) -> list[str]:
        """On a covariance that is not positive definite."""
        if terms := self.without_error:
            count = counted(len(terms), "term")
            whose = "it has" if len(terms) == 1 else "they have"
            return [
                Proviso.of(
                    f"The variance is negative for {count}, so {whose} no interval.",
                    f"The estimated variance is negative for {quoted(terms)}, so {whose} no error "
                    "or interval. The other terms' errors are as computed.",
                    "Try Bartlett's kernel, a shorter cutoff, or clusters of one field.",
                )
            ]
        if self.negative_root is None:
            return []
        return [
            "The covariance is not positive definite, though no term's variance is negative. The "
            "errors are as computed. Any simulation leaves out its negative part, and so has "
            "wider intervals."
        ]

    def __getitem__(self, term: Term) -> float:
        return float(self.coefficients[self.terms.index(term)])

    def interval(self, term: Term) -> Interval:
        """Wald's, estimate ± critical value × standard error, unless it has `ends` of its own."""
        at = self.terms.index(term)
        estimate = float(self.coefficients[at])
        if term in self.ends:
            return Interval(estimate, *self.ends[term], self.level)
        error = float(self._errors(slice(at, at + 1))[0])
        half = critical_value(self.level, self.degrees_of_freedom) * error
        return Interval(estimate, estimate - half, estimate + half, self.level)

    def delta_interval(self, estimate: float, gradient: np.ndarray) -> Interval:
        """Of a function of the coefficients that has this value and gradient."""
        positive, negative = gradient @ self.root, gradient @ self.negative_columns
        variance = float(positive @ positive - negative @ negative)
        error = np.sqrt(variance) if variance >= 0 else np.nan
        half = float(critical_value(self.level, self.degrees_of_freedom) * error)
        return Interval(estimate, estimate - half, estimate + half, self.level)

    def select(self, terms: Iterable[Term]) -> Estimates:
        """Some of the terms, in this order."""
        place = {term: at for at, term in enumerate(self.terms)}
        terms = list(terms)
        rows = [place[term] for term in terms]
        return self._with_rows(
            lambda root: root[rows], terms=terms, coefficients=self.coefficients[rows]
        )

    def within(self, equation: str) -> Estimates:
        return replace(
            self,
            terms=[term.within(equation) for term in self.terms],
            ends={term.within(equation): ends for term, ends in self.ends.items()},
        )

    def transformed(self, matrix: np.ndarray) -> Estimates:
        """The estimates A b, with the covariance A V A', for the same terms on another scale."""
        return self._with_rows(lambda root: matrix @ root, coefficients=matrix @ self.coefficients)

    def exponentiated(self, term: Term) -> Estimates:
        """With a term that was fitted as its log put on its own scale, by the delta method.

        Its interval is that of the log, exponentiated.
        """
        at = self.terms.index(term)
        estimate, lower, upper, _ = self.interval(term).mapped(np.exp)
        coefficients, slopes = self.coefficients.copy(), np.ones((len(self.terms), 1))
        coefficients[at] = slopes[at] = estimate
        ends = {**self.ends, term: (lower, upper)}
        return self._with_rows(lambda root: slopes * root, coefficients=coefficients, ends=ends)

    @property
    def t_over_z(self) -> float:
        """How much wider Student's intervals are than the normal ones."""
        return critical_value(self.level, self.degrees_of_freedom) / normal_quantile(self.level)

    def draws(self, rng: np.random.Generator, count: int = DRAWS) -> np.ndarray:
        """The estimate, then `count` normal draws whose intervals are as wide as Wald's."""
        return draws_from_root(self.coefficients, self.root * self.t_over_z, rng, count)

    def impact_table(self, impacts: Impacts) -> pd.DataFrame:
        """Of its draws. Each impact rests on all terms, so one without an error leaves none any."""
        table = impact_table(impacts, self.level)
        return table.assign(lower=np.nan, upper=np.nan) if self.without_error else table

    def table(self) -> pd.DataFrame:
        """The columns `estimate`, `se`, `lower` and `upper`, indexed by each term's key."""
        errors = self.standard_errors
        half = critical_value(self.level, self.degrees_of_freedom) * errors
        lower, upper = self.coefficients - half, self.coefficients + half
        for at, term in enumerate(self.terms):
            if term in self.ends:
                lower[at], upper[at] = self.ends[term]
        columns = {"estimate": self.coefficients, "se": errors, "lower": lower, "upper": upper}
        for name, values in self.diagnostics.items():
            columns[name] = np.array([values[term] for term in self.terms])
        return pd.DataFrame(columns, pd.Index([term.key for term in self.terms], name="term"))
