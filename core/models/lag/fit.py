"""A lag model fitted to a sample, with what follows from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...inference.draws import Impacts, impact_table
from ...inference.spatial.filter import Filter
from ...inference.spatial.impacts import impact_draws
from ...inference.spatial.likelihood import LagFit, fit_lag
from ...inference.spatial.wording import lag_estimates
from ...progress import Progress, portion
from ..diffusion.finding import Dependence, Finding, check
from .bias import without_bias
from .options import LagOptions
from .sample import LAGGED, LagSample, Regressors, regressors


@dataclass(frozen=True)
class Regression:
    sample: LagSample
    names: list[str]
    """Of its networks."""
    design: Regressors
    fit: LagFit
    seed: int
    uncorrected: LagFit | None = None
    """The maximum of the likelihood, if `fit` is corrected for the bias of fixed effects."""
    level: float = 0.95
    """At which the intervals from its draws are as wide as those of its estimates."""

    WORDS = "Lag model"
    TERM = "rho"

    @property
    def biased(self) -> bool:
        """Whether its fixed effects bias it, or did before a correction."""
        return bool(self.design.effects.count)

    @property
    def has_nickells_bias(self) -> bool:
        lagged = LAGGED in self.design.terms and self.sample.earlier is not None
        return lagged and self.design.effects.kind in ("unit", "both")

    def widening(self, level: float) -> float:
        return 1

    def corrected(self) -> Regression | None:
        fit = without_bias(self.fit, self.sample, self.design)
        return None if fit is None else replace(self, fit=fit, uncorrected=self.fit)

    @property
    def maximum(self) -> Regression:
        return replace(self, fit=self.uncorrected, uncorrected=None) if self.uncorrected else self

    @property
    def rho_terms(self) -> list[str]:
        return [self.TERM + f":{name}" * (len(self.names) > 1) for name in self.names]

    @property
    def parameter_count(self) -> int:
        return len(self.fit.values) + self.design.effects.count

    def estimates(self, level: float) -> pd.DataFrame:
        design, fit = self.design, self.fit
        return lag_estimates(
            self.rho_terms,
            design.terms,
            design.back,
            fit.values,
            fit.covariance,
            level,
            self.widening(level),
        )

    @cached_property
    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """The rhos, and the coefficients on their original scale."""
        wider = self.widening(self.level)
        fit = (
            self.fit if wider == 1 else replace(self.fit, covariance=self.fit.covariance * wider**2)
        )
        draws, count = fit.draws(self.seed), len(self.names)
        return draws[:, :count], draws[:, count:-1] @ self.design.back.T

    def impacts(self) -> Impacts:
        return self._impacts(*self.draws)

    def _impacts(self, rhos: np.ndarray, slopes: np.ndarray) -> Impacts:
        return impact_draws(self.fit, rhos, self.sample.by_field(self.design.by_covariate(slopes)))

    def impact_table(self, level: float) -> pd.DataFrame:
        return impact_table(self.impacts(), level)

    def finding(self, found: Dependence, options: LagOptions, progress: Progress) -> Finding:
        networks = [one for one in self.sample.networks if one.name in self.names]
        histories = self.sample.histories if options.time else None
        return check(histories, networks, found, options, progress)

    def dependence(self, level: float) -> Dependence:
        found = Dependence.of_table(self.estimates(level), [self.TERM], [self.TERM], level)
        return Dependence(np.inf, np.inf) if self.fit.at_bound else found

    def long_run_impacts(self, notes: list[str]) -> Impacts:
        """Once the lagged outcome has settled, which divides every coefficient by 1 - lag1."""
        if LAGGED not in self.design.terms or not self.design.slopes or self.fit.at_bound:
            return {}
        rhos, slopes = self.draws
        memory = slopes[:, self.design.terms.index(LAGGED)]
        settles = np.abs(rhos @ self.fit.feedback[1]) < 0.999 * (1 - np.abs(memory))
        if not settles[0] or settles.mean() < 0.975:
            notes.append(
                "There are no long-run impacts: the lagged outcome and the neighbours together are "
                f"{'nearly ' * bool(settles[0])}so strong that a change would never settle."
            )
            return {}
        rhos, slopes = (part[settles] / (1 - memory[settles, None]) for part in (rhos, slopes))
        return self._impacts(rhos, slopes)

    def values(self) -> pd.DataFrame:
        y, fit = self.sample.y, self.fit
        neighbours = sum(rho * (w @ y) for rho, w in zip(fit.rho, fit.inverse.filter.weights))
        residual = self.design.effects.demean(y - neighbours) - self.design.x @ fit.beta
        return self.sample.panel.keys().assign(
            observed=y,
            fitted=y - residual,
            residual=residual,
            from_neighbours=neighbours,
            spillover=fit.inverse.solve(np.ones(len(y)), transposed=True) - 1,
        )


def prepared(
    sample: LagSample, chosen: Sequence[int], options: LagOptions, progress: Progress
) -> tuple[Regressors, Filter]:
    design = regressors(
        sample,
        chosen,
        options.durbin,
        options.lagged_outcome,
        options.fixed_effects,
        portion(progress, 0, 0),
    )
    return design, Filter([sample.weights[at] for at in chosen], sample.panel.period, progress)


def as_asked(
    kind: type[Regression],
    sample: LagSample,
    chosen: Sequence[int],
    design: Regressors,
    fit: LagFit,
    options: LagOptions,
) -> Regression:
    """A maximum of the likelihood, with the corrections for fixed effects that the options want."""
    if options.correct_variance and design.effects.count:
        factor, values = len(sample.y) / (len(sample.y) - design.effects.count), fit.values.copy()
        values[-1] += np.log(factor) / 2
        fit = replace(fit, values=values, covariance=fit.covariance * factor)
    found = kind(sample, [sample.networks[at].name for at in chosen], design, fit, options.seed)
    return (found.corrected() if options.correct_bias and design.effects.count else None) or found


def regress(
    sample: LagSample, chosen: Sequence[int], options: LagOptions, progress: Progress
) -> Regression:
    design, filter = prepared(sample, chosen, options, progress)
    fit = fit_lag(filter, sample.y, design.x, design.effects.demean)
    return as_asked(Regression, sample, chosen, design, fit, options)
