"""The lag model as a family of candidates."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ...data.features import as_features
from ...data.term import by_name
from ...errors import SpilloverError
from ...inference.fixed_effects import KINDS
from ...inference.spatial.impacts import impact_draws, with_rho
from ...inference.spatial.responses import equilibrium, holding
from ...networks.network import Network
from ...progress import Progress
from ..family import HIDDEN, Apart, Candidate, Family, Response, Truth
from ..scenario import Scenario
from ..typed import refuse_outcome_terms
from .design import LagDesign
from .evidence import held_out_error, log_marginal_likelihood
from .fit import LagModelFit, LinearFit, fit_lag_model
from .least_squares import LeastSquaresFit
from .model import lag_model
from .options import LagOptions
from .sample import LAGGED, LagSample, read_lag_sample

_PLACEHOLDER = "simulated outcome"


class LagFamily(Family):
    FUNCTION = staticmethod(lag_model)
    OPTIONS = LagOptions
    COEFFICIENT = "Rho"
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
    FOLLOWS_OUTCOME = True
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
        """Noise as the outcome, so that the table can be read. No result depends on it."""
        if given.get("y"):
            return None
        if given.get("lagged_outcome"):
            raise SpilloverError("A lagged outcome needs an outcome to start from.", "y")
        table = as_features(data).table
        rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(0,)))
        return table.assign(**{_PLACEHOLDER: rng.standard_normal(len(table))}), _PLACEHOLDER

    def planned_truths(self, strength: float | None, progress: Progress) -> list[Truth]:
        rho = 0.5 if strength is None else strength
        return [self._planned_truth(at, rho, progress) for at in range(len(self.networks))]

    def _planned_truth(self, at: int, rho: float, progress: Progress) -> Truth:
        """Each covariate has a slope of one error SD for each SD of its own."""
        sample, n = self.sample, len(self.sample.y)
        design = LagDesign(sample, [at], self.options, progress)
        fit = with_rho(fit_lag_model(design, progress).fit, rho)
        slopes = {name: np.array([[1 / x.std()]]) for name, x in self.covariates.items()}
        mean = sum((x - x.mean()) / x.std() for x in self.covariates.values())
        return Truth(
            rho,
            impact_draws(fit, fit.rho[None], sample.derived.by_field(sample.panel, slopes)),
            lambda rng: replace(sample, y=fit.inverse.solve(mean + rng.standard_normal(n))),
        )

    def variants(self) -> dict[str, Family]:
        """With and without each of the lagged outcome and fixed effects that were asked for."""
        options, variants = self.options, dict[str, Family]()
        if not options.lagged_outcome and options.fixed_effects == "none":
            return super().variants()
        kinds = [k for k in KINDS if options.fixed_effects in (k, "both") or k == "none"]
        for lagged, kind in itertools.product(sorted({False, bool(options.lagged_outcome)}), kinds):
            words = f"lagged outcome, {KINDS[kind]}" if lagged else KINDS[kind]
            variants[f" ({words})"] = variant = copy(self)
            variant.options = replace(options, lagged_outcome=lagged, fixed_effects=kind)
        return variants

    def read(self, data: Any, networks: Sequence[Network], progress: Progress) -> None:
        if (self.options.dependence, self.options.method) != ("lag", "ml"):
            raise SpilloverError(
                "Networks are compared, and effects simulated, in the lag model by maximum "
                "likelihood. Fit the other forms on their own.",
                "method" if self.options.dependence == "lag" else "dependence",
            )
        self.sample = sample = read_lag_sample(data, networks, self.options, self.notes, progress)
        self.networks, self.panel, self.outcome = sample.networks, sample.panel, sample.outcome
        self.covariates, self.derived = by_name(sample.covariates), sample.derived

    def fit(self, chosen: Sequence[int], progress: Progress) -> Candidate:
        design = LagDesign(self.sample, chosen, self.options, progress)
        model = fit_lag_model(design, progress)
        maximum = model.uncorrected or model.fit
        self.notes.extend([*model.notes(), *model.bias_notes(self.options.correct_bias)])
        rho, lower, upper, _ = model.estimates.interval(model.of_theta.terms[0])
        if self.options.normalise != "none" and abs(rho) > 1:
            self.notes.append(
                f"Rho is {rho:.2f}, outside its prior's range, so that network's probability is "
                "understated. Use spectral normalisation."
            )
        return self.candidate(
            chosen,
            model,
            strength=(rho, lower, upper),
            impacts=lambda: model.impacts(*model.draws),
            score=partial(held_out_error, design, maximum),
            respond=partial(self._respond, model),
            as_truth=partial(_as_truth, model),
            log_marginal_likelihood=partial(log_marginal_likelihood, design, maximum),
            doubts=model.doubts(),
        )

    def without_network(self, progress: Progress) -> Apart:
        ols = LeastSquaresFit(LagDesign(self.sample, [], self.options, progress))
        fitted, sigma = self.sample.y - ols.residual, ols.residual.std()

        def simulate(rng: np.random.Generator, hidden: np.ndarray) -> LagSample:
            noise = sigma * (HIDDEN * hidden + rng.standard_normal(len(fitted)))
            return _simulated(ols, fitted + noise, np.asarray)

        return Apart(ols.log_likelihood, ols.parameter_count, simulate)

    @property
    def numbers(self) -> np.ndarray:
        return self.sample.y

    def require_followed(self, scenario: Scenario) -> None:
        """Earlier outcomes stay as they were, unless the change begins before its period."""
        if scenario.covariate and scenario.covariate.delay:
            begins = "A change that begins early, to reach its lags,"
            refuse_outcome_terms(self.derived.holding_outcome, begins)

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

    def _respond(self, model: LagModelFit, scenario: Scenario, progress: Progress) -> Response:
        rows, picked = self._rows(scenario)
        rhos, slopes = model.draws
        panel, change = self.panel.take(rows), scenario.covariate
        weights = [matrix[rows][:, rows] for matrix in model.fit.weights]
        if change is None:
            shocks = [(picked * scenario.change(self.sample.y[rows]), np.ones(len(rhos)))]
        else:
            columns = {name: values[rows] for name, values in self.covariates.items()}
            period, sizes = int(panel.period[0]), model.design.by_covariate(slopes)
            span = period - change.delay, period
            shocks = [
                shock
                for name, shift in change.shifts(columns, panel, panel.unit[picked], span).items()
                if shift.any()
                for shock in zip([shift, *(matrix @ shift for matrix in weights)], sizes[name].T)
            ]
        held = picked if scenario.variable is None else np.zeros_like(picked)
        return Response(panel, equilibrium(holding(weights, held, progress), rhos, shocks), picked)


def _simulated(
    model: LinearFit, right_side: np.ndarray, solve: Callable[[np.ndarray], np.ndarray]
) -> LagSample:
    """The sample with y = solve(X b + e). With a lagged outcome, each round settles a period."""
    sample, y = model.design.sample, solve(right_side)
    if sample.earlier is None:
        return replace(sample, y=y)
    memory = model.estimates[LAGGED] if LAGGED in model.design.terms else 0
    before = sample.panel.earlier(1)
    for _ in sample.panel.by_period():
        earlier = np.where(before >= 0, y[before], sample.earlier)
        y = solve(right_side + memory * (earlier - sample.earlier))
    return replace(sample, y=y, earlier=earlier)


def _as_truth(model: LagModelFit, rho: float | None) -> Truth:
    design, fit = model.design, with_rho(model.fit, rho)
    predictor = design.sample.y - model.residual - model.from_neighbours

    def simulate(rng: np.random.Generator) -> LagSample:
        noise = fit.sigma * rng.standard_normal(len(predictor))
        return _simulated(model, predictor + noise, fit.inverse.solve)

    slopes = design.by_field((design.to_original @ fit.beta)[None])
    return Truth(float(fit.rho[0]), impact_draws(fit, fit.rho[None], slopes), simulate)
