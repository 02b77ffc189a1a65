"""The lag model as a family of candidates."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ...errors import SpilloverError
from ...inference.fixed_effects import KINDS
from ...inference.spatial.impacts import impact_draws, with_rho
from ...inference.spatial.responses import spread
from ...inference.spatial.wording import bound_doubt
from ...networks.network import Network
from ...progress import Progress
from ..family import HIDDEN, Apart, Candidate, Family, Response, Truth
from ..scenario import Scenario
from .evidence import held_out_error, log_marginal_likelihood
from .fit import Regression, regress
from .least_squares import LeastSquares
from .model import lag_model
from .options import LagOptions
from .planning import planned_truth, with_noise
from .sample import LAGGED, LagSample, read_lag_sample, regressors
from .verdict import cautions


class LagFamily(Family):
    FUNCTION = staticmethod(lag_model)
    OPTIONS = LagOptions
    TERMS, COEFFICIENT = ("rho",), "Rho"
    WORDS = "lag model"
    STRENGTH = "rho"
    SCORE, HIGHER_IS_BETTER = "RMSE", False
    VALIDATION = (
        "The model is refitted by the exact likelihood of the other outcomes, and predicts the "
        "held-out ones from those."
    )
    EVIDENCE = (
        "The posterior probabilities are exact for flat priors on the coefficients and on log "
        "sigma, with rho uniform from -1 to 1."
    )
    IMPACTS = "Averaged impacts of one unit more of a covariate"
    EFFECT = "{outcome}"
    RESPONSE = (
        "The effect is the new equilibrium within the period, with all feedback between "
        "neighbours. An outcome that is changed is held at its new value."
    )
    SIMULATION = (
        "Outcomes are drawn from the fitted equation with new normal errors, period by period if "
        "it has a lagged outcome."
    )
    options: LagOptions
    sample: LagSample

    @classmethod
    def with_placeholder(cls, data: Any, given: Mapping[str, Any]) -> tuple[Any, str] | None:
        return None if given.get("y") else with_noise(data, given)

    def planned_truths(self, strength: float | None, progress: Progress) -> list[Truth]:
        rho, each = 0.5 if strength is None else strength, range(len(self.networks))
        return [planned_truth(self.sample, at, rho, self.options, progress) for at in each]

    def variants(self) -> dict[str, Family]:
        """With and without each of the lagged outcome and fixed effects that were asked for."""
        options, found = self.options, dict[str, Family]()
        if not options.lagged_outcome and options.fixed_effects == "none":
            return super().variants()
        kinds = [k for k in KINDS if options.fixed_effects in (k, "both") or k == "none"]
        for lagged, kind in itertools.product(sorted({False, bool(options.lagged_outcome)}), kinds):
            found[f" ({'lagged outcome, ' * lagged}{KINDS[kind]})"] = variant = copy(self)
            variant.options = replace(options, lagged_outcome=lagged, fixed_effects=kind)
        return found

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        if (self.options.dependence, self.options.method) != ("lag", "ml"):
            raise SpilloverError(
                "Networks are compared, and effects simulated, in the lag model by maximum "
                "likelihood. Fit the other forms on their own.",
                "method" if self.options.dependence == "lag" else "dependence",
            )
        self.sample = sample = read_lag_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.panel, self.outcome = sample.networks, sample.panel, sample.outcome
        self.covariates, self.derived = sample.covariates, sample.derived

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        regression, level = regress(self.sample, chosen, self.options, progress), self.options.level
        estimates, fit = regression.estimates(level), regression.fit
        self.notes.extend(cautions(regression, self.options.correct_bias))
        rho, lower, upper = estimates.loc[regression.rho_terms[0], ["estimate", "lower", "upper"]]
        normalised = self.options.normalise != "none"
        if normalised and abs(rho) > 1:
            self.notes.append(
                f"On '{self.name_of(chosen)}', rho is {rho:.2f}, outside its prior's range, so "
                "that network's probability is understated. Use spectral normalisation."
            )
        return Candidate(
            self.name_of(chosen),
            chosen[0],
            estimates,
            fit.log_likelihood,
            regression.parameter_count,
            (rho, lower, upper),
            regression.impacts,
            partial(held_out_error, regression.maximum),
            regression.values,
            partial(self._respond, regression),
            partial(_as_truth, regression),
            partial(regression.finding, regression.dependence(level), self.options),
            partial(log_marginal_likelihood, regression.maximum, normalised),
            bound_doubt(fit),
        )

    def without_network(self, progress: Progress) -> Apart:
        design = regressors(
            self.sample, [], False, self.options.lagged_outcome, self.options.fixed_effects
        )
        ols = LeastSquares(self.sample.y, design)
        own, sigma = self.sample.y - ols.residual, ols.residual.std()
        memory = ols.estimates(0.95)["estimate"].get(LAGGED, 0) * self.options.lagged_outcome

        def simulate(rng: np.random.Generator, hidden: np.ndarray) -> LagSample:
            noise = sigma * (HIDDEN * hidden + rng.standard_normal(len(own)))
            return _in_turn(self.sample, own + noise, memory, np.asarray)

        return Apart(ols.log_likelihood, ols.parameter_count, simulate)

    @property
    def numbers(self) -> np.ndarray:
        return self.sample.y

    def check(self, scenario: Scenario) -> None:
        self._rows(scenario)
        if scenario.switches:
            raise SpilloverError(
                "A number cannot be started or suppressed. Add to it, or set it.", "how"
            )

    def _rows(self, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
        """Those of the period, and among them the picked."""
        rows = self.panel.period == self.panel.read_period(scenario.period)
        return rows, scenario.picked(self.panel.take(rows), "the model could not use its row")

    def _respond(self, regression: Regression, scenario: Scenario, progress: Progress) -> Response:
        (rows, picked), (rhos, slopes) = self._rows(scenario), regression.draws
        panel = self.panel.take(rows)
        weights = [matrix[rows][:, rows] for matrix in regression.fit.inverse.filter.weights]
        change = scenario.covariate
        if change is None:
            pushes = [(picked * scenario.change(self.sample.y[rows]), np.ones(len(rhos)))]
        else:
            columns = {term: values[rows] for term, values in self.sample.covariates.items()}
            period, own = int(panel.period[0]), regression.design.by_covariate(slopes)
            span = period - change.delay, period
            shifts = change.shifts(columns, panel, panel.unit[picked], span)
            pushes = [
                push
                for term, shift in shifts.items()
                if shift.any()
                for push in zip([shift, *(matrix @ shift for matrix in weights)], own[term].T)
            ]
        held = picked & (scenario.variable is None)
        return Response(panel, spread(weights, rhos, pushes, held, progress), picked)


def _in_turn(
    sample: LagSample, pushed: np.ndarray, memory: float, settle: Callable[[np.ndarray], np.ndarray]
) -> LagSample:
    """With new outcomes. With a lagged outcome, each round settles one more period."""
    y, earlier, before = settle(pushed), sample.earlier, sample.panel.earlier(1)
    if sample.earlier is not None:
        for _ in sample.panel.by_period():
            earlier = np.where(before >= 0, y[before], sample.earlier)
            y = settle(pushed + memory * (earlier - sample.earlier))
    return replace(sample, y=y, earlier=earlier)


def _as_truth(regression: Regression, rho: float | None) -> Truth:
    sample, design, values = regression.sample, regression.design, regression.values()
    fit, slopes = with_rho(regression.fit, rho), design.back @ regression.fit.beta
    own = (values["fitted"] - values["from_neighbours"]).to_numpy()
    memory = dict(zip(design.terms, slopes)).get(LAGGED, 0)

    def simulate(rng: np.random.Generator) -> LagSample:
        pushed = own + np.exp(fit.values[-1]) * rng.standard_normal(len(own))
        return _in_turn(sample, pushed, memory, fit.inverse.solve)

    by_term = sample.by_field(design.by_covariate(slopes[None]))
    return Truth(float(fit.rho[0]), impact_draws(fit, fit.rho[None], by_term), simulate)
