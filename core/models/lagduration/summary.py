"""A fit of the censored lag model put into tables and words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...citations import HAYS, LESAGE_PACE
from ...data.periods import labels, period_of
from ...inference.design import Design
from ...inference.draws import DRAWS, impact_table, interval
from ...inference.spatial.wording import bound_doubt, lag_estimates, uneven_rows
from ...progress import Progress
from ...report.result import Result, information_criteria, side_by_side, whisker_panels
from ...words import figure, with_interval
from ..diffusion.finding import DURATIONS, Dependence, Finding, without_time
from ..diffusion.summary import with_finding
from ..terms import described
from .fit import Fits
from .imputation import MOST_ROUNDS
from .options import LagDurationOptions
from .sample import Durations

TIME_UNIT = "the unit of time, such as days or years"
_LABELS = {
    "log_likelihood": "Log-likelihood of the log durations",
    "log_likelihood_error": "Monte Carlo error of the log-likelihood",
    "non_spatial_log_likelihood": "Log-likelihood without neighbours",
    "monte_carlo_error": "Largest Monte Carlo error, in standard errors",
    "table:impacts": "Impacts on the log duration",
    "table:fits": "Beside the simpler models",
    "table:multipliers": "Spatial multipliers, over units",
}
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


def values_by_unit(
    durations: Durations, fits: Fits, level: float, progress: Progress
) -> pd.DataFrame:
    """A censored unit's expected duration is the exponential of its expected log duration."""
    inverse, hidden = fits.best.inverse, durations.censored
    found = np.full((3, len(hidden)), np.nan)
    if fits.censored:
        draws = fits.censored.outcomes(fits.best.values, progress)
        logs = np.vstack([draws.mean(axis=0, dtype=float), interval(draws, level)])
        found[:, hidden] = np.exp(np.minimum(logs, 700)) - durations.shift
    values = durations.panel.keys().assign(
        duration=durations.time - durations.shift,
        event=1 * ~hidden,
        **dict(zip(("expected", "lower", "upper"), found)),
    )
    if durations.step and durations.start is not None:
        when = durations.start + np.round(found[0])
        last = period_of(np.array(["9999-12-31"], "M8[D]"), durations.step)[0]
        dated = hidden & (np.nan_to_num(when) <= last)
        dates = labels(np.where(dated, when, 0).astype(np.int64), durations.step)
        values["expected_date"] = pd.Series(dates).where(dated, None)
    small = len(hidden) <= _OWN_MULTIPLIERS_UP_TO
    values["own_multiplier"] = inverse.diagonal() if small else np.nan
    values["total_multiplier"] = inverse.solve(np.ones(len(hidden)))
    return values


def _finding(estimates: pd.DataFrame, level: float) -> str:
    rho, lower, upper = estimates.loc["rho", ["estimate", "lower", "upper"]]
    kind = (
        "Where a unit's neighbours have the event sooner, so does it"
        if lower > 0
        else "Where a unit's neighbours have the event sooner, it has it later"
        if upper < 0
        else "Durations show no clear dependence between neighbours"
    )
    return f"{kind} (rho {with_interval(rho, lower, upper, level)})."


def finding_of(estimates: pd.DataFrame, level: float) -> Finding:
    return without_time(Dependence.of_table(estimates, ["rho"], ["rho"], level), level, DURATIONS)


def doubts_about(fits: Fits, method: str, notes: list[str]) -> list[str]:
    doubts = bound_doubt(fits.best)
    if not fits.converged:
        doubts.append(
            f"Do not publish these estimates: the imputation had not converged after {MOST_ROUNDS} "
            "rounds. Use maximum likelihood."
        )
    if fits.monte_carlo_error > 0.05:
        (doubts if fits.monte_carlo_error > 0.25 else notes).append(
            f"The Monte Carlo error is {fits.monte_carlo_error:.2f} standard errors, so another "
            "seed would move the estimates by about that much."
        )
    if method == "imputation" and fits.censored:
        notes.append(
            "Imputation draws each censored unit given only the units before it in order of id. It "
            "depends on that order, and tends to understate rho and the standard errors. Maximum "
            "likelihood does not."
        )
    return doubts


def _multipliers(values: pd.DataFrame) -> pd.DataFrame:
    multipliers = values[["own_multiplier", "total_multiplier"]].dropna(axis=1)
    multipliers = multipliers.set_axis(
        [
            {"own": "On the unit itself", "total": "From all units"}[c.split("_")[0]]
            for c in multipliers
        ],
        axis=1,
    )
    return multipliers.agg(["mean", "min", "max"]).T.rename_axis("multiplier").reset_index()


def _method(method: str) -> str:
    return (
        "The log duration is linear in the covariates and in the weighted log durations of the "
        "neighbours, with normal errors. A positive coefficient means a longer duration. "
        f"{_ESTIMATION[method]} Intervals of impacts come from {DRAWS:,} draws of the "
        "parameters. A censored unit's expected duration is the exponential of its expected "
        "log duration, given all that was observed; its interval takes the parameters as known."
    )


def _beside(design: Design, fits: Fits, level: float) -> dict[str, pd.DataFrame]:
    back = design.to_original()
    estimates, blind = (
        lag_estimates(["rho"], design.terms, back, fit.values, fit.covariance, level)
        for fit in (fits.best, fits.blind)
    )
    apart = lag_estimates([], design.terms, back, fits.apart.values, fits.apart.covariance, level)
    beside = {"This model": estimates, "Without neighbours": apart}
    beside.update({"Ignoring censoring": blind} if fits.censored else {})
    return beside


def summarise(
    durations: Durations,
    fits: Fits,
    options: LagDurationOptions,
    notes: list[str],
    progress: Progress,
) -> Result:
    best, design, level, n = fits.best, durations.design, options.level, len(durations.time)
    beside = _beside(design, fits, level)
    estimates = beside["This model"]
    impacts = fits.impacts(durations, options.seed)
    values = values_by_unit(durations, fits, level, progress)
    method = (
        "none"
        if not fits.censored
        else "imputation"
        if options.method != "ml"
        else fits.censored.simulator
    )
    doubts = doubts_about(fits, method, notes)
    finding = finding_of(estimates, level)
    said = [str(finding), _finding(estimates, level)]
    uneven = uneven_rows(best, TIME_UNIT)
    if fits.censored and not fits.blind.at_bound:
        said.append(f"Ignoring the censoring would give rho {figure(fits.blind.rho[0], 2)}.")
    title = f"Estimates beside the simpler models, with {level * 100:g}% intervals"
    result = Result(
        algorithm="lagduration",
        title=f"Interdependent durations of {options.duration or options.end}",
        verdict=" ".join([*(doubts or said), *uneven, f"The fit uses {durations}."]),
        n=n,
        parameters=options.record(network=durations.networks[0].name),
        estimates=estimates,
        level=level,
        statistics={
            "events": int((~durations.censored).sum()),
            "censored": int(durations.censored.sum()),
            **information_criteria(best.log_likelihood, len(estimates), n),
            "log_likelihood_error": fits.log_likelihood_error,
            "non_spatial_log_likelihood": fits.apart.log_likelihood,
            **({"monte_carlo_error": fits.monte_carlo_error} if method in ("ghk", "gibbs") else {}),
        },
        tables={
            "fits": side_by_side(beside),
            "impacts": impact_table(impacts, level),
            "multipliers": _multipliers(values),
        },
        values=values,
        warnings=[*doubts, *uneven, *notes],
        reliable=not doubts,
        caution="" if doubts else durations.caution or "depends on the unit of time" * bool(uneven),
        plots=[
            whisker_panels(title, "fits", "model"),
            *(
                [whisker_panels("Impacts on the log duration", "impacts", "effect")]
                if impacts
                else []
            ),
        ],
        labels=_LABELS,
        details=("log_likelihood_error", "monte_carlo_error"),
        method=_method(method),
        references=[HAYS, LESAGE_PACE],
    )
    return with_finding(
        described(result, "log duration", durations.panel, durations.derived), finding
    )
