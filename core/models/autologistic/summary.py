"""An autologistic fit put into tables and words."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...citations import FERNANDEZ_VAL, GEYER_THOMPSON, WEIDMANN_WARD
from ...inference.binary_effects import CORRECTED, CORRECTION, TOO_SHORT
from ...inference.changes import MEAN_CHANGE
from ...inference.design import INTERCEPT
from ...inference.draws import impact_table
from ...inference.scores import roc_area
from ...report.result import Plot, Result, information_criteria
from ...words import figure, state_in_words
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding
from ..pathways import PATHWAYS
from ..terms import described
from .fit import Fitted
from .mcml import McmlFit
from .options import AutologisticOptions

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


def _statistics(fitted: Fitted) -> dict[str, Any]:
    sample, simulated = fitted.sample, fitted.simulated
    panel = sample.explained
    statistics: dict[str, Any] = {
        "units": len(np.unique(panel.unit)),
        "periods": len(np.unique(panel.period)),
        "events": int(sample.outcome[sample.modelled].sum()),
    }
    if simulated or not fitted.simultaneous:
        statistics.update(
            information_criteria(fitted.best.log_likelihood, fitted.parameter_count, len(panel))
        )
    statistics["auc"] = roc_area(sample.outcome[sample.modelled], fitted.probabilities())
    if fitted.effects:
        statistics["fixed_effects"] = fitted.effects
    statistics["log_pseudo_likelihood"] = fitted.pseudo.log_likelihood
    if simulated:
        statistics.update(
            log_likelihood_error=simulated.log_likelihood_error,
            draws=simulated.draws,
            monte_carlo_error=_worst_error(fitted, simulated),
            weight_share=simulated.weight_share,
            sweeps_to_meet=simulated.sweeps_to_meet,
            degenerate=simulated.sweeps_to_meet is None,
        )
    return statistics


def _tables(
    fitted: Fitted, estimates: pd.DataFrame, values: pd.DataFrame, options: AutologisticOptions
) -> dict[str, pd.DataFrame]:
    sample, draws = fitted.sample, fitted.draws(np.random.default_rng(options.seed))
    averages = impact_table(fitted.impacts(draws, True), options.level)
    tables = {
        "odds_ratios": _odds_ratios(fitted, estimates, fitted.weighted),
        "average_effects": averages.drop(columns="effect"),
    }
    if fitted.simulated:
        pseudo = fitted.estimates(fitted.pseudo, options.level)
        tables["methods"] = pd.DataFrame(
            {
                "mcml": estimates["estimate"],
                "mcml_se": estimates["se"],
                "monte_carlo_se": fitted.spread(fitted.simulated.monte_carlo_covariance),
                "pseudo": pseudo["estimate"],
                "pseudo_se": pseudo["se"],
            }
        ).reset_index()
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


def summarise(
    fitted: Fitted, finding: Finding, options: AutologisticOptions, notes: list[str]
) -> Result:
    sample, level = fitted.sample, options.level
    estimates, values = fitted.estimates(fitted.best, level), fitted.values()
    parameters = options.record(
        y=sample.study.outcome.name, networks=[network.name for network in sample.networks]
    )
    doubts = doubts_about(fitted, options.precision, notes)
    findings = [
        _finding(term, estimates, fitted, finding.passed, parameters) for term in fitted.links
    ]
    result = Result(
        algorithm="autologistic",
        title=f"Autologistic model of {state_in_words(parameters['y'], options.event_value)}",
        verdict=" ".join(
            [*doubts, str(finding), *findings * (not doubts), f"The fit uses {sample}."]
        ),
        n=int(sample.modelled.sum()),
        parameters=parameters,
        estimates=fitted.estimates(fitted.published, level),
        level=level,
        statistics=_statistics(fitted),
        tables=_tables(fitted, estimates, values, options),
        values=values,
        pathways=fitted.pathways(values),
        step=sample.panel.step,
        warnings=[*doubts, *notes],
        reliable=not doubts,
        plots=_plots(level, bool(sample.panel.step)),
        labels=_LABELS,
        details=_DETAILS,
        method=f"{_method(fitted)} {PATHWAYS}",
        references=[WEIDMANN_WARD, *([GEYER_THOMPSON] if fitted.simulated else [])],
    )
    return with_finding(with_corrected_errors(result, fitted), finding, options.effects_to_try())


def with_corrected_errors(result: Result, fitted: Fitted) -> Result:
    """For any result whose `estimates` are this fit's. Also puts its terms in words."""
    sample = fitted.sample
    outcome = state_in_words(sample.study.outcome.name, result.parameters["event_value"])
    result = described(result, outcome, sample.explained, sample.study.derived)
    if not fitted.corrected:
        return result
    table = fitted.estimates(fitted.corrected, result.level).reset_index()
    result = result.extended(tables={"corrected": table}, leading=["corrected"])
    if fitted.effects and not fitted.frailties:
        return result.extended(labels=CORRECTED, method=CORRECTION, references=[FERNANDEZ_VAL])
    return result.extended(
        labels={
            "table:corrected": "Estimates, with errors that allow for neighbours",
            "table:estimates": "The plain logit, whose errors are too small",
        },
        warnings=[
            "Pseudo-likelihood counts each pair of neighbours twice, so the standard errors of the "
            "plain logit are too small. Every other interval here allows for that. Monte Carlo "
            "maximum likelihood is more precise."
        ],
    )


def _worst_error(fitted: Fitted, simulated: McmlFit) -> float:
    return float(
        (
            fitted.spread(simulated.monte_carlo_covariance) / fitted.spread(simulated.covariance)
        ).max()
    )


def doubts_about(fitted: Fitted, precision: float, notes: list[str]) -> list[str]:
    """Reasons not to publish. A lesser shortfall goes into the notes."""
    simulated = fitted.simulated
    if simulated is None:
        return [TOO_SHORT] * fitted.too_short
    doubts, worst = [], _worst_error(fitted, simulated)
    if simulated.sweeps_to_meet is None:
        doubts.append(
            "Do not publish these estimates: the fitted model is degenerate. Simulations started "
            "with no events and with events everywhere never meet, so the likelihood could only "
            "be explored near the data. Use the neighbours' previous period, a sparser network "
            "or more covariates."
        )
    shortfall = (
        f"After {simulated.draws:,} simulated panels the Monte Carlo error is still {worst:.2f} "
        "standard errors, so another seed would move the estimates by about that much."
    )
    if worst > 0.25:
        doubts.append(shortfall)
    elif worst > 1.5 * precision:
        notes.append(shortfall)
    return doubts


def _odds_ratios(fitted: Fitted, estimates: pd.DataFrame, weighted: bool) -> pd.DataFrame:
    """Per event for counts and indicators, and per standard deviation for anything else."""
    design, slopes, sizes, effects = (
        fitted.design,
        estimates.drop(INTERCEPT, errors="ignore"),
        [],
        [],
    )
    for term in slopes.index:
        at = design.terms.index(term)
        original = design.matrix[:, at] * design.scale[at] + design.centre[at]
        binary = np.abs(original * (1 - original)).max() < 1e-9
        natural = binary or (term in fitted.links and not weighted)
        sizes.append(1.0 if natural else float(design.scale[at]))
        effects.append(term if natural else f"{term} (+1 SD)")
    z = slopes["estimate"] / slopes["se"]
    ratios = np.exp(np.minimum(slopes[["estimate", "lower", "upper"]].mul(sizes, axis=0), 700))
    table = ratios.rename(columns={"estimate": "odds_ratio"}).assign(z=z, p=2 * ndtr(-np.abs(z)))
    table.insert(0, "increase", sizes)
    table.insert(0, "effect", effects)
    return table.reset_index(drop=True)


def _finding(
    term: str,
    estimates: pd.DataFrame,
    fitted: Fitted,
    passed: Collection[str],
    parameters: Mapping[str, Any],
) -> str:
    weighted = fitted.weighted
    size = fitted.design.scale[fitted.design.terms.index(term)] if weighted else 1
    ratio, lower, upper = np.exp(
        (size * estimates.loc[term, ["estimate", "lower", "upper"]]).clip(None, 700)
    )
    kind, _, network = term.partition(":")
    panel = fitted.sample.panel
    when = f" in the {'same' if kind == 'spatial_lag' else 'previous'} {panel.period_word}" * bool(
        panel.step
    )
    cause = (
        f"one standard deviation more in the neighbours' weighted events{when}"
        if weighted
        else f"each neighbour with an event{when}"
    )
    verdict = (
        "cluster among neighbours"
        if lower > 1
        else "are rarer next to other events"
        if upper < 1
        else f"show no clear dependence between neighbours{when}"
    )
    effect = (
        f"{cause} multiplies the odds by {figure(ratio, 3)}"
        if (network in passed if network else passed) and not lower <= 1 <= upper
        else f"{cause} goes with {figure(ratio, 3)} times the odds"
    )
    events = f"On network '{network}', events" if network else "Events"
    return (
        f"{events} ('{state_in_words(parameters['y'], parameters['event_value'])}') {verdict}: "
        f"{effect} ({parameters['level'] * 100:g}% interval {figure(lower, 3)} to "
        f"{figure(upper, 3)}), other terms held equal."
    )


def _method(fitted: Fitted) -> str:
    if fitted.simulated:
        estimation = (
            "Estimates are by Monte Carlo maximum likelihood with Gibbs sampling, given each "
            "unit's observed history. Standard errors come from the simulated information "
            "matrix, and the log-likelihood from path sampling."
        )
    elif fitted.simultaneous:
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
