"""A fit of the censored lag model put into tables and words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...citations import HAYS, LESAGE_PACE
from ...data.periods import labels, period_of
from ...inference.draws import DRAWS, impact_table, interval
from ...inference.estimates import Estimates
from ...inference.spatial.reporting import RHO, bound_doubts, uneven_rows
from ...progress import Progress
from ...report.result import Result, information_criteria, side_by_side, whiskers
from ...report.verdict import Doubt, Specification, Verdict
from ...words import figure
from ..diffusion.finding import DURATIONS, Dependence, Finding, without_time
from ..diffusion.summary import with_finding
from ..results import UNSETTLED, result_of, with_estimates
from ..rises import Rise, mean_row_sum
from ..sizes import EffectSize, EffectSizes, Quantity
from .fit import DurationFit
from .imputation import MOST_ROUNDS

TIME_UNIT = "the unit of time, such as days or years"
_LABELS = {
    "table:estimates": "Estimates in log duration",
    "log_likelihood": "Log-likelihood of the log durations",
    "log_likelihood_error": "Monte Carlo error of the log-likelihood",
    "non_spatial_log_likelihood": "Log-likelihood without neighbours",
    "monte_carlo_error": "Largest Monte Carlo error, in standard errors",
    "table:impacts": "Impacts on the log duration",
    "table:fits": "Beside the simpler models",
    "table:multipliers": "Spatial multipliers, over units",
}
_MULTIPLIERS = {"own_multiplier": "On the unit itself", "total_multiplier": "From all units"}
_OWN_MULTIPLIERS_UP_TO = 10_000
_ESTIMATION = {
    "ghk": "Estimates maximise the likelihood of what was observed, with the censored durations "
    "integrated out by the GHK simulator.",
    "gibbs": "Estimates maximise the likelihood of what was observed, by stochastic EM and Newton "
    "steps on Gibbs draws of the censored durations. The log-likelihood is from path sampling.",
    "imputation": "Estimates are from the paper's repeated imputation, combined by Rubin's rules. "
    "The log-likelihood is that of the observed data at these estimates, which do not maximise it.",
    "none": "Nothing is censored, so this is the ordinary lag model of the log duration.",
}


def values_by_unit(model: DurationFit, progress: Progress) -> pd.DataFrame:
    """A censored unit's expected duration is the exponential of its expected log duration."""
    durations, inverse, hidden = model.sample, model.fit.inverse, model.sample.censored
    expected = np.full((3, len(hidden)), np.nan)
    if model.censored:
        draws = model.censored.outcomes(model.fit.theta, progress)
        logs = np.vstack([draws.mean(axis=0, dtype=float), interval(draws, model.options.level)])
        expected[:, hidden] = np.exp(np.minimum(logs, 700)) - durations.shift
    values = durations.panel.keys().assign(
        duration=durations.time - durations.shift,
        event=(~hidden).astype(int),
        **dict(zip(("expected", "lower", "upper"), expected)),
    )
    if durations.step and durations.start is not None:
        when = durations.start + np.round(expected[0])
        last = period_of(np.array(["9999-12-31"], "M8[D]"), durations.step)[0]
        dated = hidden & (np.nan_to_num(when) <= last)
        dates = labels(np.where(dated, when, 0).astype(np.int64), durations.step)
        values["expected_date"] = pd.Series(dates).where(dated, None)
    small = len(hidden) <= _OWN_MULTIPLIERS_UP_TO
    values["own_multiplier"] = inverse.diagonal() if small else np.nan
    values["total_multiplier"] = inverse.solve(np.ones(len(hidden)))
    return values


def finding_of(estimates: Estimates) -> Finding:
    return without_time(Dependence.of(estimates), estimates.level, DURATIONS)


def doubts_about(model: DurationFit, notes: list[str]) -> list[Doubt]:
    """The reasons not to publish. A lesser shortfall goes into the notes."""
    doubts, error = bound_doubts(model.fit), model.monte_carlo_error
    if not model.converged:
        brief = "The imputation has not settled, so use the default method."
        reason = f"the imputation had not converged after {MOST_ROUNDS} rounds"
        doubts.append(Doubt(f"{reason}. Use maximum likelihood.", brief))
    shortfall = (
        f"Monte Carlo error is {error:.2f} standard errors, so another seed would move the "
        "estimates by about that much."
    )
    if error > 0.25:
        doubts.append(Doubt(f"the {shortfall}", UNSETTLED))
    elif error > 0.05:
        notes.append(f"The {shortfall}")
    if _estimator(model) == "imputation":
        notes.append(
            "Imputation draws each censored unit given only the units before it in order of id. It "
            "depends on that order, and tends to understate rho and the standard errors. Maximum "
            "likelihood does not."
        )
    return doubts


def _estimator(model: DurationFit) -> str:
    """A key of `_ESTIMATION`."""
    if not model.censored:
        return "none"
    return model.censored.simulator if model.options.method == "ml" else "imputation"


def _method(method: str) -> str:
    return (
        "The log duration is linear in the covariates and in the weighted log durations of the "
        "neighbours, with normal errors. A positive coefficient means a longer duration. "
        f"{_ESTIMATION[method]} Intervals of impacts come from {DRAWS:,} draws of the "
        "parameters. A censored unit's expected duration is the exponential of its expected "
        "log duration, given all that was observed; its interval takes the parameters as known."
    )


def _tables(model: DurationFit, values: pd.DataFrame) -> dict[str, pd.DataFrame]:
    fits = {
        "This model": model.estimates,
        "Without neighbours": model.estimates_of(model.non_spatial),
    }
    if model.censored:
        fits["Ignoring censoring"] = model.estimates_of(model.blind)
    multipliers = values[list(_MULTIPLIERS)].dropna(axis=1).rename(columns=_MULTIPLIERS)
    ranges = multipliers.agg(["mean", "min", "max"]).T
    return {
        "fits": side_by_side({name: estimates.table() for name, estimates in fits.items()}),
        "impacts": impact_table(model.impacts(), model.options.level),
        "multipliers": ranges.rename_axis("multiplier").reset_index(),
    }


def _statistics(model: DurationFit) -> dict[str, float]:
    fit, censored = model.fit, model.sample.censored
    statistics = {
        "events": int((~censored).sum()),
        "censored": int(censored.sum()),
        **information_criteria(fit.log_likelihood, len(fit.theta), len(censored)),
        "log_likelihood_error": model.log_likelihood_error,
        "non_spatial_log_likelihood": model.non_spatial.log_likelihood,
    }
    if model.censored and model.options.method == "ml":
        statistics["monte_carlo_error"] = model.monte_carlo_error
    return statistics


def _effect_sizes(model: DurationFit) -> EffectSizes:
    """A doubling adds log 2 to each neighbour's log duration."""
    options, rho = model.options, model.estimates.interval(RHO)
    size = np.log(2) * mean_row_sum(model.sample.weights[0])
    rise = Rise(size, "doubled in each neighbour", "a doubling of each neighbour's duration")
    quantity = Quantity("own duration", "a unit's own duration, before feedback", "ratio")
    effect = EffectSize.of(RHO.on(model.sample.networks[0].name, False), rise, quantity, rho)
    effect = replace(effect, coefficient=f"rho {figure(rho.estimate, 3)}")
    title = "Neighbours' effect on the duration, as a ratio"
    return EffectSizes([effect], str(options.duration or options.end), title)


def _verdict(model: DurationFit, finding: Finding, sizes: EffectSizes, notes: list[str]) -> Verdict:
    specification = Specification(
        model=f"a spatial lag model of the log of {model.options.duration or 'the durations'}",
        estimator="imputation" if _estimator(model) == "imputation" else "maximum likelihood",
        sample=str(model.sample),
        controls=model.options.controls(),
    )
    remarks = []
    if model.censored and not model.blind.at_bound:
        remarks.append(f"Ignoring the censoring would give rho {figure(model.blind.rho[0], 2)}.")
    doubts = doubts_about(model, notes)
    return Verdict(specification, finding.conclusion, sizes.effects(finding), remarks, doubts)


def summarise(model: DurationFit, notes: list[str], progress: Progress) -> Result:
    sample, options = model.sample, model.options
    values, finding = values_by_unit(model, progress), finding_of(model.estimates)
    tables, sizes = _tables(model, values), _effect_sizes(model)
    verdict = _verdict(model, finding, sizes, notes)
    title = f"Estimates beside the simpler models, with {options.level * 100:g}% intervals"
    plots = [whiskers(title, "fits", "model", panels="term")]
    if len(tables["impacts"]):
        plots.append(whiskers("Impacts on the log duration", "impacts", "effect", panels="term"))
    uneven = uneven_rows(model.fit, TIME_UNIT)
    caution = "depends on the unit of time" if uneven else ""
    if sample.lost_some:
        caution = "durations of 0 or less left out"
    result = result_of(
        verdict,
        [*uneven, *notes],
        sizes.answer(finding),
        algorithm="lagduration",
        title=f"Interdependent durations of {options.duration or options.end}",
        n=len(sample.time),
        parameters=options.record(network=sample.networks[0].name),
        statistics=_statistics(model),
        tables=tables,
        values=values,
        event_times=sample.event_times(),
        caution=caution if verdict.reliable else "",
        plots=plots,
        labels=_LABELS,
        details=("log_likelihood_error", "monte_carlo_error"),
        method=_method(_estimator(model)),
        references=[HAYS, LESAGE_PACE],
    )
    result = with_estimates(result, model.estimates, "log duration", sample.panel, sample.derived)
    return with_finding(sizes.added_to(result), finding)
