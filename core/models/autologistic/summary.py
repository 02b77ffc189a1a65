"""An autologistic fit put into tables and words."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from ...arrays import opens_group
from ...citations import GEYER_THOMPSON, WEIDMANN_WARD
from ...data.term import INTERCEPT, Term
from ...inference.changes import MEAN_CHANGE
from ...inference.estimates import Estimates
from ...inference.scores import roc_area
from ...progress import Progress
from ...report.result import Plot, Result, information_criteria
from ...report.verdict import Doubt, Specification, Verdict
from ...words import as_noun, state_in_words
from ..correction import TOO_SHORT, correction_remedy, with_correction
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding
from ..frailties import FrailtySummary, with_frailty_sds
from ..pathways import PATHWAYS
from ..results import ONE_SD, UNSETTLED, Increase, result_of, with_estimates, with_ratios
from ..typed import whole_effects
from .effects import effect_sizes, remedies
from .fit import AutologisticFit
from .mcml import McmlFit
from .sample import EventSample

_DETAILS = (
    "log_likelihood_error",
    "draws",
    "monte_carlo_error",
    "weight_share",
    "sweeps_to_meet",
    "degenerate",
    "methods",
)
_LABELS = {
    "auc": "AUC of the fitted probabilities",
    "log_likelihood_error": "Monte Carlo error of the log-likelihood",
    "log_pseudo_likelihood": "Log pseudo-likelihood",
    "events": "Rows with an event",
    "draws": "Simulated panels",
    "monte_carlo_error": "Largest Monte Carlo error, in standard errors",
    "weight_share": "Effective share of the importance weights",
    "sweeps_to_meet": "Sweeps for opposite starts to meet",
    "table:methods": "Maximum likelihood beside pseudo-likelihood",
    "mcml": "Maximum likelihood",
    "mcml_se": "SE",
    "monte_carlo_se": "Monte Carlo error",
    "pseudo": "Pseudo-likelihood",
    "pseudo_se": "Pseudo SE",
    "table:periods": "Events by period",
    "table:average_effects": MEAN_CHANGE,
    "expected": "Fitted",
}
_UNITS = {"average_effects": "points", "weight_share": "percent"}


def _monte_carlo_errors(fit: AutologisticFit, simulated: McmlFit) -> np.ndarray:
    """Of the estimates, in their order."""
    covariance, level = simulated.monte_carlo_covariance, fit.options.level
    errors = Estimates.of(fit.design.terms, simulated.coefficients, covariance, level)
    return fit.reported(errors.transformed(fit.design.to_original())).standard_errors


def _worst_error(fit: AutologisticFit, simulated: McmlFit) -> float:
    """The largest Monte Carlo error, in standard errors."""
    return float((_monte_carlo_errors(fit, simulated) / fit.estimates.standard_errors).max())


def doubts_about(fit: AutologisticFit, notes: list[str]) -> list[Doubt]:
    """The reasons not to publish. A lesser shortfall goes into the notes."""
    simulated = fit.simulated
    if simulated is None:
        return [TOO_SHORT] if fit.logit.too_short else []
    doubts, worst = [], _worst_error(fit, simulated)
    if simulated.sweeps_to_meet is None:
        doubts.append(
            Doubt(
                "the fitted model is degenerate. Simulations started with no events and with "
                "events everywhere never meet, so the likelihood could only be explored near the "
                "data. Use the neighbours' previous period, a sparser network or more covariates.",
                "The dependence is too strong to simulate, so count the neighbours' previous "
                "period or use fewer links.",
            )
        )
    shortfall = (
        f"{simulated.draws:,} simulated panels the Monte Carlo error is still {worst:.2g} "
        "standard errors, so another seed would move the estimates by about that much."
    )
    if worst > 0.25:
        doubts.append(Doubt(f"after {shortfall}", UNSETTLED))
    elif worst > fit.options.precision:
        notes.append(f"After {shortfall}")
    return doubts


def _statistics(fit: AutologisticFit) -> dict[str, Any]:
    rows, simulated = fit.sample.explained, fit.simulated
    y = fit.sample.outcome[fit.sample.modelled]
    statistics: dict[str, Any] = {
        "units": rows.unit_count,
        "periods": len(rows.by_period()),
        "events": int(y.sum()),
    }
    if not fit.is_pseudo:
        statistics.update(information_criteria(fit.log_likelihood, fit.parameter_count, len(rows)))
    statistics["auc"] = roc_area(y, expit(fit.index()))
    if fit.logit.effect_count:
        statistics["fixed_effects"] = fit.logit.effect_count
    statistics["log_pseudo_likelihood"] = fit.logit.log_likelihood
    if simulated:
        statistics.update(
            log_likelihood_error=simulated.log_likelihood_error,
            draws=simulated.draws,
            monte_carlo_error=_worst_error(fit, simulated),
            weight_share=simulated.weight_share,
            sweeps_to_meet=simulated.sweeps_to_meet,
            degenerate=simulated.sweeps_to_meet is None,
        )
    return statistics


def _increase(fit: AutologisticFit, term: Term) -> Increase:
    """An odds ratio is for one more of an indicator or a count, and otherwise for one SD."""
    design, at = fit.design, fit.design.terms.index(term)
    column = design.matrix[:, at] * design.scale[at] + design.centre[at]
    is_indicator = np.abs(column * (1 - column)).max() < 1e-9
    weights = (fit.sample.networks[at].links.weight for at in fit.chosen)
    is_count = term in fit.links and all((weight == 1).all() for weight in weights)
    return Increase() if is_indicator or is_count else Increase(float(design.scale[at]), ONE_SD)


def _with_odds_ratios(result: Result, fit: AutologisticFit) -> Result:
    slopes = fit.estimates.select(term for term in fit.estimates.terms if term != INTERCEPT)
    increases = {term: _increase(fit, term) for term in slopes.terms}
    z = slopes.coefficients / slopes.standard_errors
    title = "Effects on the odds of an event"
    return with_ratios(result, increases, "odds", title, z=z, p=2 * ndtr(-abs(z)))


def _by_period(sample: EventSample, values: pd.DataFrame) -> pd.DataFrame:
    """The modelled units, and how many had an event and were expected to."""
    rows = np.flatnonzero(sample.modelled)
    starts = np.flatnonzero(opens_group(sample.explained.period))
    return pd.DataFrame(
        {
            "period": values["period"].iloc[rows[starts]].to_numpy(),
            "units": np.diff(starts, append=len(rows)),
            "observed": np.add.reduceat(sample.outcome[rows], starts).astype(np.int64),
            "expected": np.add.reduceat(values["probability"].to_numpy()[rows], starts),
        }
    )


def _tables(fit: AutologisticFit, values: pd.DataFrame) -> dict[str, pd.DataFrame]:
    sample, draws = fit.sample, fit.draws(np.random.default_rng(fit.options.seed))
    impacts = whole_effects(fit.impacts(draws, averaged=True), fit.estimates.terms)
    averages = fit.estimates.impact_table(impacts)
    tables = {"average_effects": averages.drop(columns="effect")}
    if fit.simulated:
        pseudo = fit.reported(fit.logit.estimates)
        tables["methods"] = pd.DataFrame({"term": [term.key for term in pseudo.terms]}).assign(
            mcml=fit.estimates.coefficients,
            mcml_se=fit.estimates.standard_errors,
            monte_carlo_se=_monte_carlo_errors(fit, fit.simulated),
            pseudo=pseudo.coefficients,
            pseudo_se=pseudo.standard_errors,
        )
    if sample.panel.step:
        tables["periods"] = _by_period(sample, values)
    return tables


def _outcome(fit: AutologisticFit) -> str:
    return state_in_words(fit.sample.study.outcome.name, fit.options.event_value)


def _specification(fit: AutologisticFit) -> Specification:
    estimator = "maximum pseudo-likelihood" if fit.is_pseudo else "maximum likelihood"
    if fit.simulated:
        estimator = "Monte Carlo maximum likelihood"
    controls = fit.options.controls()
    if fit.sample.history:
        controls.append("each unit's own past")
    model = f"an autologistic model of {as_noun(_outcome(fit))}"
    errors = fit.sample.errors.in_words() if fit.sample.errors else ""
    return Specification(model, estimator, str(fit.sample), controls, errors)


def _method(fit: AutologisticFit) -> str:
    if fit.simulated:
        estimation = (
            "Estimates are by Monte Carlo maximum likelihood with Gibbs sampling, given each "
            "unit's observed history. Standard errors come from the simulated information "
            "matrix, and the log-likelihood from path sampling."
        )
    elif fit.simultaneous:
        estimation = (
            "Estimates are by maximum pseudo-likelihood, which is a plain logit. The corrected "
            "errors add the products of neighbours' scores within a period."
        )
    else:
        estimation = "All terms lie in the past, so the likelihood is that of a plain logit."
    if fit.sample.errors:
        estimation += f" Errors are {fit.sample.errors.in_words()}."
    return (
        "The log-odds of an event are linear in the covariates, in the sum of the neighbours' "
        "outcomes under the network's raw weights, and in the unit's own earlier outcomes (the "
        f"uncentred autologistic model). {estimation} A fitted probability takes the neighbours' "
        "observed outcomes as given, so it is not a forecast."
    )


def with_fit(result: Result, fit: AutologisticFit) -> Result:
    """Any result that rests on this fit, with its estimates and their correction."""
    sample, logit, frailties = fit.sample, fit.logit, {"": fit.logit.frailties}
    estimates = with_frailty_sds(fit.estimates, frailties)
    derived = sample.study.derived
    labels = {"table:estimates": "Estimates in log-odds"}
    result = result.extended(labels=labels, warnings=fit.error_notes)
    result = with_estimates(result, estimates, _outcome(fit), sample.explained, derived)
    if logit.corrected is None:
        return result
    corrected = with_frailty_sds(fit.reported(logit.corrected), frailties)
    has_bias = logit.effect_count > 0 and not logit.frailties
    return with_correction(result, corrected, has_bias, fit.options.correct_bias)


def summarise(
    fit: AutologisticFit, finding: Finding, notes: list[str], progress: Progress
) -> Result:
    sample, options = fit.sample, fit.options
    values, sizes = fit.values(), effect_sizes(fit)
    frailties = FrailtySummary({"": fit.logit.frailties}, options.level, progress)
    verdict = Verdict(
        _specification(fit),
        finding=finding.conclusion,
        effects=sizes.effects(finding),
        remarks=list(frailties.remarks()),
        doubts=doubts_about(fit, notes),
    )
    title = "Units with an event, observed and fitted"
    periods = Plot("lines", title, "periods", "period", ["observed", "expected"], y_label="Units")
    result = result_of(
        verdict,
        notes,
        sizes.answer(finding),
        algorithm="autologistic",
        title=f"Autologistic model of {as_noun(_outcome(fit))}",
        n=len(sample.explained),
        parameters=options.record(
            y=sample.study.outcome.name, networks=[network.name for network in sample.networks]
        ),
        statistics=_statistics(fit),
        tables=_tables(fit, values),
        values=values,
        step=sample.panel.step,
        plots=[periods] if sample.panel.step else [],
        labels=_LABELS,
        units=_UNITS,
        details=_DETAILS,
        method=f"{_method(fit)} {PATHWAYS}",
        references=[WEIDMANN_WARD, GEYER_THOMPSON] if fit.simulated else [WEIDMANN_WARD],
    )
    result = sizes.added_to(_with_odds_ratios(with_fit(result, fit), fit))
    result = frailties.added_to(with_finding(result, finding, remedies(fit)))
    uncorrected = fit.logit.corrected is not None and not options.correct_bias
    return result.extended(remedies=correction_remedy(uncorrected and result.reliable))
