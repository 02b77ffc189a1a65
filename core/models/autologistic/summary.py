"""An autologistic fit put into tables and words."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from ...citations import GEYER_THOMPSON, WEIDMANN_WARD
from ...data.term import INTERCEPT, Term
from ...inference.changes import MEAN_CHANGE
from ...inference.draws import impact_table
from ...inference.estimates import Estimates
from ...inference.scores import roc_area
from ...progress import Progress
from ...report.result import Plot, Result, information_criteria
from ...report.verdict import Doubt, Effect, Interval, Verdict
from ...words import as_noun, state_in_words
from ..correction import TOO_SHORT, with_correction
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding
from ..frailties import FrailtySummary, with_frailty_sds
from ..pathways import PATHWAYS
from ..results import with_estimates, with_steps
from .fit import AutologisticFit
from .mcml import McmlFit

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
    "increase": "For an increase of",
}
_ONE_SD = " (+1 SD)"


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
                "data. Use the neighbours' previous period, a sparser network or more covariates."
            )
        )
    shortfall = (
        f"{simulated.draws:,} simulated panels the Monte Carlo error is still {worst:.2f} "
        "standard errors, so another seed would move the estimates by about that much."
    )
    if worst > 0.25:
        doubts.append(Doubt(f"after {shortfall}"))
    elif worst > 1.5 * fit.options.precision:
        notes.append(f"After {shortfall}")
    return doubts


def _statistics(fit: AutologisticFit) -> dict[str, Any]:
    rows, y, simulated = (
        fit.sample.explained,
        fit.sample.outcome[fit.sample.modelled],
        fit.simulated,
    )
    statistics: dict[str, Any] = {
        "units": rows.unit_count,
        "periods": len(rows.by_period()),
        "events": int(y.sum()),
    }
    if not fit.is_pseudo:
        statistics.update(
            information_criteria(fit.log_likelihood, fit.logit.parameter_count, len(rows))
        )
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


def _standard_deviations(fit: AutologisticFit) -> dict[Term, float]:
    """Of the terms whose odds ratio is for one SD more. For indicators and counts it is for 1."""
    design, deviations = fit.design, {}
    weighted = any((fit.sample.networks[at].links.weight != 1).any() for at in fit.chosen)
    for at, term in enumerate(design.terms):
        column = design.matrix[:, at] * design.scale[at] + design.centre[at]
        is_indicator = np.abs(column * (1 - column)).max() < 1e-9
        is_count = term in fit.links and not weighted
        if term in fit.estimates.terms and not is_indicator and not is_count:
            deviations[term] = float(design.scale[at])
    return deviations


def _odds_ratio(estimates: Estimates, term: Term, increase: float) -> Interval:
    return estimates.interval(term).mapped(lambda slope: np.exp(min(increase * slope, 700)))


def _odds_ratios(estimates: Estimates, deviations: dict[Term, float]) -> pd.DataFrame:
    rows = []
    for term, z in zip(estimates.terms, estimates.coefficients / estimates.standard_errors):
        if term != INTERCEPT:
            name = term.key + _ONE_SD if term in deviations else term.key
            increase = deviations.get(term, 1.0)
            ratio, lower, upper, _ = _odds_ratio(estimates, term, increase)
            rows.append((name, increase, ratio, lower, upper, z, 2 * ndtr(-abs(z))))
    columns = ["effect", "increase", "odds_ratio", "lower", "upper", "z", "p"]
    return pd.DataFrame(rows, columns=columns)


def _tables(fit: AutologisticFit, values: pd.DataFrame) -> dict[str, pd.DataFrame]:
    sample, draws = fit.sample, fit.draws(np.random.default_rng(fit.options.seed))
    averages = impact_table(fit.impacts(draws, averaged=True), fit.options.level)
    tables = {"average_effects": averages.drop(columns="effect")}
    if fit.simulated:
        pseudo = fit.reported(fit.logit.estimates)
        tables["methods"] = pd.DataFrame(
            {
                "term": [term.key for term in pseudo.terms],
                "mcml": fit.estimates.coefficients,
                "mcml_se": fit.estimates.standard_errors,
                "monte_carlo_se": _monte_carlo_errors(fit, fit.simulated),
                "pseudo": pseudo.coefficients,
                "pseudo_se": pseudo.standard_errors,
            }
        )
    if sample.panel.step:
        observed = sample.outcome[sample.modelled].astype(int)
        used = values[sample.modelled].assign(observed=observed, units=1)
        totals = used.groupby("period", sort=False)[["units", "observed", "probability"]].sum()
        tables["periods"] = totals.rename(columns={"probability": "expected"}).reset_index()
    return tables


def _plots(level: float, timed: bool) -> list[Plot]:
    odds = Plot(
        "ratios",
        "Effects on the odds of an event",
        "odds_ratios",
        "effect",
        ["odds_ratio"],
        f"Odds ratio, with {level * 100:g}% interval",
        band=["lower", "upper"],
        reference=1,
    )
    title = "Units with an event, observed and fitted"
    periods = Plot("lines", title, "periods", "period", ["observed", "expected"], "", "Units")
    return [odds, periods] if timed else [odds]


def _outcome(fit: AutologisticFit) -> str:
    return state_in_words(fit.sample.study.outcome.name, fit.options.event_value)


def _effect(fit: AutologisticFit, term: Term, deviation: float | None, finding: Finding) -> Effect:
    panel, corrected = fit.sample.panel, fit.logit.corrected or fit.estimates
    cause = "each neighbour with an event"
    if deviation:
        cause = "one standard deviation more in the neighbours' weighted events"
    if panel.step:
        cause += f" in the {'previous' if term.lag else 'same'} {panel.period_word}"
    return Effect(
        network=term.network,
        cause=cause,
        measure=f"the odds of {as_noun(_outcome(fit))}",
        size=_odds_ratio(fit.estimates, term, deviation or 1),
        is_ratio=True,
        causal=term.network in finding.passed,
        survives_correction=corrected.interval(term).excludes(0),
    )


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
    result = with_estimates(
        result, estimates, _outcome(fit), sample.explained, sample.study.derived
    )
    if logit.corrected is None:
        return result
    corrected = with_frailty_sds(fit.reported(logit.corrected), frailties)
    has_bias = logit.effect_count > 0 and not logit.frailties
    return with_correction(result, corrected, has_bias, fit.options.correct_bias)


def summarise(
    fit: AutologisticFit, finding: Finding, notes: list[str], progress: Progress
) -> Result:
    sample, options = fit.sample, fit.options
    values, deviations = fit.values(), _standard_deviations(fit)
    frailties = FrailtySummary({"": fit.logit.frailties}, options.level, progress)
    verdict = Verdict(
        sample=str(sample),
        finding=finding.conclusion,
        effects=[_effect(fit, term, deviations.get(term), finding) for term in fit.links],
        remarks=frailties.remarks(),
        doubts=doubts_about(fit, notes),
    )
    result = Result(
        algorithm="autologistic",
        title=f"Autologistic model of {_outcome(fit)}",
        verdict=verdict.long(),
        headline=verdict.short(),
        reliable=verdict.reliable,
        warnings=[*map(str, verdict.doubts), *notes],
        n=len(sample.explained),
        parameters=options.record(
            y=sample.study.outcome.name, networks=[network.name for network in sample.networks]
        ),
        statistics=_statistics(fit),
        tables={"odds_ratios": _odds_ratios(fit.estimates, deviations), **_tables(fit, values)},
        values=values,
        pathways=fit.pathways(values),
        step=sample.panel.step,
        plots=_plots(options.level, bool(sample.panel.step)),
        labels=_LABELS,
        details=_DETAILS,
        method=f"{_method(fit)} {PATHWAYS}",
        references=[WEIDMANN_WARD, GEYER_THOMPSON] if fit.simulated else [WEIDMANN_WARD],
    )
    result = with_steps(with_fit(result, fit), dict.fromkeys(deviations, _ONE_SD))
    return frailties.added_to(with_finding(result, finding, options.effects_to_try()))
