"""One network's effect as it goes through the three steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...report.answer import Change
from ...report.result import normal_quantile
from ...report.verdict import Interval
from .steps import Step, ThreeSteps


@dataclass(frozen=True)
class Trail:
    steps: ThreeSteps
    at: int
    """The network's place among those of the steps."""
    level: float
    placebo_p: float

    @property
    def critical(self) -> float:
        return normal_quantile(self.level)

    @property
    def critical_for_all(self) -> float:
        """Bonferroni's, since several networks share the chance of a false claim."""
        return normal_quantile(1 - (1 - self.level) / len(self.steps.plain.z))

    def rho(self, step: Step) -> Interval:
        estimate, margin = step.estimate[self.at], self.critical * step.error[self.at]
        return Interval(estimate, estimate - margin, estimate + margin, self.level)

    def is_clear(self, step: Step) -> bool:
        return self.rho(step).excludes(0)

    def change(self, step: Step) -> Change:
        """The step's effect in the outcome's own units."""
        return step.contrasts[self.at].change(self.rho(step))

    def share_allowed(self, before: Step, after: Step) -> float:
        """The largest share of the effect `before` that the interval `after` allows."""
        return self.rho(after).mapped(lambda rho: rho / before.estimate[self.at]).upper

    def share_of_change(self, before: Step, after: Step) -> float:
        """The same in the outcome's own units, in which a reader sees the two."""
        first, second = self.change(before), self.change(after)
        return (second.excess + second.size.upper - second.size.estimate) / first.excess

    def shrinks(self, before: Step, after: Step) -> bool:
        """Whether a clear, positive effect clearly loses a quarter, or its estimate loses half.

        One that the controls reverse does not count, since an answer quotes it as reversed.
        Nor does step 3 for an event that happens once, where the long-run means halve real spread.
        """
        if self.steps.once and after is self.steps.controlled:
            return False
        is_reversed = self.survives and self.steps.controlled.z[self.at] < 0
        if self.rho(before).lower <= 0 or is_reversed:
            return False
        is_halved = self.change(after).excess <= self.change(before).excess / 2
        return is_halved or self.share_of_change(before, after) < 0.75

    @property
    def survives(self) -> bool:
        """Whether it is clear in step 3, and not through a bias of the long-run means."""
        z, period_z = self.steps.controlled.z[self.at], self.steps.with_periods.z[self.at]
        # For an event that happens once, the long-run means push step 3 below zero.
        is_artefact = self.steps.once and z < 0 and period_z > -self.critical
        if z < 0 and period_z > self.critical:
            # So small a reversal says that the controls took the effect away, and little else.
            overshoot = -self.rho(self.steps.controlled).lower
            is_artefact |= overshoot < self.steps.with_periods.estimate[self.at] / 2
        least = min(abs(z), abs(self.steps.beside_own_covariates_z[self.at]))
        return bool(least > self.critical_for_all and not (is_artefact or self.needs_controls))

    @property
    def needs_controls(self) -> bool:
        """Whether an event that happens once follows the neighbours' in step 3, but not in step 1.

        Its long-run means then take up only part of a lasting trait, and what is left of that looks
        like spread.
        """
        plain, controlled = (step.z[self.at] for step in (self.steps.plain, self.steps.controlled))
        return bool(
            self.steps.once and controlled > self.critical_for_all and plain <= self.critical
        )

    @property
    def shows_anything(self) -> bool:
        """Whether any step, or the residuals' products, find a link between neighbours."""
        is_clear = self.is_clear(self.steps.plain) or self.is_clear(self.steps.with_periods)
        is_clear = is_clear or self.needs_controls
        return is_clear or self.survives or abs(self.within_period_z) > self.critical

    @property
    def share_left(self) -> float:
        """The most that step 3 allows of any earlier effect that was clear, or else infinity."""
        steps = self.steps
        clear = filter(self.is_clear, (steps.plain, steps.with_periods))
        return max((self.share_allowed(one, steps.controlled) for one in clear), default=np.inf)

    @property
    def within_period_z(self) -> float:
        """Of the products of neighbours' residuals after step 3: what is left within a period."""
        return float(self.steps.placebo.within_period_z[self.at])
