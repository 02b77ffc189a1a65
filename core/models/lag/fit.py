"""What follows from a fit of any of the linear models, and the lag model's maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from ...inference.draws import DRAWS, Impacts
from ...inference.estimates import Estimates, critical_value
from ...inference.fixed_effects import KINDS
from ...inference.spatial.impacts import impact_draws, impacts_from
from ...inference.spatial.likelihood import AT_BOUND, LagFit, fit_lag
from ...inference.spatial.reporting import RHO, SIGMA, bound_doubts, reported, uneven_rows
from ...networks.lagging import on_networks
from ...progress import Progress
from ...report.result import information_criteria, normal_quantile
from ...report.verdict import Doubt
from ...words import Proviso, quoted
from ..diffusion.finding import Dependence, Finding, check
from . import residuals
from .bias import without_bias
from .design import LagDesign
from .residuals import SIZE, ModelTest, Tested
from .sample import LAGGED

Fit = TypeVar("Fit", bound="SpatialFit")
_NICKELL = Proviso.of(
    "Unit effects beside last period's outcome bias these estimates.",
    "Unit effects bias a lagged outcome's coefficient downwards (Nickell's bias), and the other "
    "terms with it.",
    "Only the lag model by maximum likelihood can be corrected for that.",
)
_UNCORRECTABLE = (
    "This could not be corrected: no solution was found at which a shock fades. The estimates are "
    "those of maximum likelihood, and their intervals may well miss the truth."
)


@dataclass(frozen=True)
class LinearFit:
    """What follows from a fit. These methods are for a model in which no outcome feeds back."""

    design: LagDesign

    WORDS = ""

    @cached_property
    def of_theta(self) -> Estimates:
        """The estimates as fitted: any rhos or lambdas, b for the design's `x`, and log sigma."""
        raise NotImplementedError

    @cached_property
    def residual(self) -> np.ndarray:
        raise NotImplementedError

    def theta_draws(self) -> np.ndarray:
        raise NotImplementedError

    def dependence(self) -> Dependence:
        raise NotImplementedError

    @property
    def log_likelihood(self) -> float:
        raise NotImplementedError

    def statistics(self) -> dict[str, float]:
        return information_criteria(self.log_likelihood, self.parameter_count, len(self.design.x))

    def estimation(self, corrected: bool) -> str:
        """The estimator in words, and with `corrected` its correction too."""
        raise NotImplementedError

    def errors_in_words(self) -> str:
        """What follows 'Errors are', unless the estimator implies it."""
        return ""

    @cached_property
    def estimates(self) -> Estimates:
        return reported(self.of_theta, self.design.to_original)

    @property
    def parameter_count(self) -> int:
        return len(self.of_theta.terms) + self.design.effects.count

    @cached_property
    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """The rhos or lambdas, and b on the scale of the user's fields."""
        draws, count = self.theta_draws(), len(self.design.weights)
        return draws[:, :count], draws[:, count:-1] @ self.design.to_original.T

    def feedback(self, rhos: np.ndarray) -> np.ndarray:
        """For each row, the share of a shock to an outcome that survives a round of feedback."""
        return np.zeros(len(rhos))

    def impacts(self, rhos: np.ndarray, slopes: np.ndarray) -> Impacts:
        """The impacts for each row. A covariate reaches its neighbours only through their lag."""
        total = np.array([1, *(w.sum() / w.shape[0] for w in self.design.weights)])
        return impacts_from(np.eye(len(total))[0], total, self.design.by_field(slopes))

    def impact_table(self) -> pd.DataFrame:
        """The impacts with Wald's intervals: each is a'b for some a, with the variance a'V a."""
        slopes, rows = self.estimates.select(self.design.terms), []
        critical = critical_value(slopes.level, slopes.degrees_of_freedom)
        for key, a in self.impacts(np.empty(0), np.eye(len(slopes.terms))).items():
            estimate = a @ slopes.coefficients
            half = critical * slopes.transformed(a[None]).standard_errors[0]
            rows.append((*key, estimate, estimate - half, estimate + half))
        return pd.DataFrame(rows, columns=["term", "effect", "estimate", "lower", "upper"])

    def long_run_impacts(self, notes: list[str]) -> Impacts:
        """The impacts once the lagged outcome has settled: all is divided by 1 - lag1."""
        if not self.design.places or self.doubts():
            return {}
        if typed := quoted(self.design.sample.derived.holding_outcome):
            notes.append(f"There are no long-run impacts, since the outcome is in {typed} too.")
            return {}
        rhos, slopes = self.draws
        memory = slopes[:, self.design.terms.index(LAGGED)]
        settles = self.feedback(rhos) < AT_BOUND * (1 - np.abs(memory))
        if not settles[0] or settles.mean() < 0.975:
            notes.append(
                "There are no long-run impacts: the lagged outcome and the neighbours together are "
                f"{'nearly so' if settles[0] else 'so'} strong that a change would never settle."
            )
            return {}
        divisor = 1 - memory[settles, None]
        return self.impacts(rhos[settles] / divisor, slopes[settles] / divisor)

    def values(self) -> pd.DataFrame:
        sample = self.design.sample
        return sample.panel.keys().assign(
            observed=sample.y,
            fitted=sample.y - self.residual,
            residual=self.residual,
            from_neighbours=0.0,
            spillover=0.0,
        )

    def finding(self, progress: Progress) -> Finding:
        design = self.design
        histories = design.sample.histories if design.options.time else None
        return check(histories, design.networks, self.dependence(), design.options, progress)

    def corrected(self) -> LinearFit | None:
        """The fit without the bias of fixed effects or of a small sample, if it can be had."""
        return None

    def is_corrected(self) -> bool:
        return False

    def bias_notes(self, tried: bool) -> list[str]:
        """The note on a bias that is left, perhaps although its correction was `tried`."""
        return [_NICKELL] if self.design.has_nickells_bias else []

    def notes(self) -> list[str]:
        if not self.design.aliased:
            return []
        return [
            f"Left out {quoted(self.design.aliased)}, which the other terms give exactly, as when "
            "neighbours share a covariate's value. Such a covariate's total impact stands, but "
            "the data cannot split it into direct and indirect."
        ]

    def doubts(self) -> list[Doubt]:
        return []

    def model_tests(self) -> list[ModelTest]:
        return []

    def advice(self, network: str, ols_tests: dict[str, Tested]) -> list[str]:
        """What the tests of the OLS residuals say against this model."""
        return []

    def method(self, corrected: bool) -> str:
        return (
            f"The outcome is linear in the covariates, with {KINDS[self.design.effects.kind]}. "
            f"{self.estimation(corrected)} Nothing feeds back: a direct impact is the covariate's "
            "coefficient, and an indirect one that of its spatial lag times the mean sum of "
            "weights."
        )


@dataclass(frozen=True)
class SpatialFit(LinearFit):
    """A fit with a rho or a lambda for each network."""

    fit: LagFit
    uncorrected: LagFit | None = None
    """The maximum of the likelihood, if `fit` is corrected for its bias."""
    degrees_of_freedom: float = np.inf

    TERM = RHO
    CORRECTION = ""

    @cached_property
    def of_theta(self) -> Estimates:
        fit, design = self.fit, self.design
        terms = [*on_networks([self.TERM], design.networks), *design.terms, SIGMA]
        level = design.options.level
        return Estimates.of(terms, fit.theta, fit.covariance, level, self.degrees_of_freedom)

    def theta_draws(self) -> np.ndarray:
        return self.fit.draws(self.of_theta, self.design.options.seed)

    def dependence(self) -> Dependence:
        return Dependence(np.inf, np.inf) if self.fit.at_bound else Dependence.of(self.estimates)

    @property
    def log_likelihood(self) -> float:
        """At the maximum, also if the estimates are corrected."""
        return self.fit.log_likelihood

    def doubts(self) -> list[Doubt]:
        return bound_doubts(self.fit, self.TERM)

    def corrected(self: Fit) -> Fit | None:
        fit = None if self.fit.at_bound else self._without_bias()
        return None if fit is None else replace(self, fit=fit, uncorrected=self.fit)

    def _without_bias(self) -> LagFit | None:
        return None

    def is_corrected(self) -> bool:
        return self.uncorrected is not None

    def as_asked(self: Fit) -> Fit:
        """A maximum of the likelihood, with the corrections for fixed effects that were chosen."""
        options, n, absorbed = self.design.options, len(self.design.x), self.design.effects.count
        asked = self
        if absorbed and options.correct_variance:
            factor, theta = n / (n - absorbed), self.fit.theta.copy()
            theta[-1] += np.log(factor) / 2
            wider = replace(self.fit, theta=theta, covariance=self.fit.covariance * factor)
            asked = replace(self, fit=wider)
        if absorbed and options.correct_bias:
            return asked.corrected() or asked
        return asked

    def bias_notes(self, tried: bool) -> list[str]:
        if not self.design.effects.count or self.uncorrected or self.fit.at_bound:
            return []
        bias = (
            f"Period effects bias {self.TERM} downwards, and unit effects a lagged outcome's "
            "coefficient (Nickell's bias)."
        )
        brief = "The fixed effects bias these estimates"
        if tried:
            return [
                Proviso.of(f"{brief}, and that could not be corrected.", f"{bias} {_UNCORRECTABLE}")
            ]
        note = f"{bias} Maximum likelihood also ignores them in its errors."
        return [
            Proviso.of(f"{brief}.", note, "Correct for the fixed effects (correct_bias: true).")
        ]

    def estimation(self, corrected: bool) -> str:
        plain = (
            "Estimates are by maximum likelihood for normal errors, with standard errors from the "
            "expected information."
        )
        return f"{plain} {self.CORRECTION}" if corrected else plain


@dataclass(frozen=True)
class LagModelFit(SpatialFit):
    WORDS = "Lag model"
    CORRECTION = (
        "Corrected estimates give each term's score the mean that it has once any fixed effects "
        "and the covariates are taken out, and have errors from the slope of that score."
    )

    @property
    def from_neighbours(self) -> np.ndarray:
        return self.fit.inverse.filter.lag(self.fit.rho, self.design.sample.y)

    @cached_property
    def residual(self) -> np.ndarray:
        design = self.design
        filtered = design.effects.demean(design.sample.y - self.from_neighbours)
        return filtered - design.x @ self.fit.beta

    def _without_bias(self) -> LagFit | None:
        return without_bias(self.fit, self.design)

    def feedback(self, rhos: np.ndarray) -> np.ndarray:
        return np.abs(rhos @ self.fit.feedback)

    def impacts(self, rhos: np.ndarray, slopes: np.ndarray) -> Impacts:
        return impact_draws(self.fit, rhos, self.design.by_field(slopes))

    def impact_table(self) -> pd.DataFrame:
        return self.estimates.impact_table(self.impacts(*self.draws))

    def values(self) -> pd.DataFrame:
        column_sums = self.fit.inverse.solve(np.ones(len(self.design.x)), transposed=True)
        values = super().values()
        return values.assign(from_neighbours=self.from_neighbours, spillover=column_sums - 1)

    def notes(self) -> list[str]:
        return [*map(str, uneven_rows(self.fit, "where the outcome's zero lies")), *super().notes()]

    def score_variance(self, at: int, variance: float) -> float:
        """The LM score's variance on network `at`, from that with the rhos known (Anselin)."""
        count, weights = len(self.fit.rho), self.design.weights[at]
        cross = self.fit.traces.mixed[at] * variance / residuals.score_trace(weights)
        return variance - cross @ self.fit.covariance[:count, :count] @ cross

    def model_tests(self) -> list[ModelTest]:
        is_clear = self.dependence().z > normal_quantile(self.design.options.level)
        return [
            *residuals.dependence_left(self.design, self.residual, self.score_variance),
            *residuals.common_factor(self.design, self.fit, is_clear),
        ]

    def advice(self, network: str, ols_tests: dict[str, Tested]) -> list[str]:
        """Anselin's rule: a warning if they favour an error model over a lag."""
        favoured = ols_tests["robust_lm_error"].p < min(ols_tests["robust_lm_lag"].p, SIZE)
        warning = (
            f"On '{network}', the tests of the OLS residuals point more to errors that neighbours "
            f"share than to a lag. {residuals.SHARED_ERRORS}"
        )
        return [warning] if ols_tests["lm_error"].p < SIZE and favoured else []

    def method(self, corrected: bool) -> str:
        return (
            "The outcome is linear in the covariates and in the weighted outcomes of the "
            f"neighbours, with {KINDS[self.design.effects.kind]}. {self.estimation(corrected)} A "
            "coefficient is not the effect of its covariate, because of feedback: the direct "
            "impact is the mean effect on a unit of its own covariate, the indirect impact that of "
            f"all the others', and the total their sum. Their intervals come from {DRAWS:,} draws "
            "of the parameters. A fitted value takes the neighbours' outcomes as observed. A "
            "unit's spillover is what a shock of 1 to it adds, over all units, beyond that 1."
        )


def fit_lag_model(design: LagDesign, progress: Progress) -> LagModelFit:
    spatial = design.spatial_filter(progress)
    fit = fit_lag(spatial, design.sample.y, design.x, design.effects.demean)
    return LagModelFit(design, fit).as_asked()
