"""A fit of the censored lag model put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.periods import labels, period_of
from ..lag.duration_fits import Fits
from ..lag.durations import Durations
from ..lag.impacts import DRAWS, impact_draws, impact_table
from ..lag.imputation import MOST_ROUNDS
from ..lag.wording import LESAGE_PACE, bound_doubt, lag_estimates
from ..progress import Progress
from ..result import Result, interval, side_by_side, whisker_panels
from ..words import figure, with_interval

HAYS = (
    "Hays, J. C., E. U. Schilling and F. J. Boehmke (2014). Accounting for Right Censoring in "
    "Interdependent Duration Analysis. Working paper."
)
_LABELS = {
    "aic": "AIC",
    "bic": "BIC",
    "log_likelihood": "Log-likelihood of the log durations",
    "log_likelihood_error": "Its Monte Carlo error",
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


def _values(durations: Durations, fits: Fits, level: float, progress: Progress) -> pd.DataFrame:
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
        "Durations depend on each other: when a unit's neighbours have the event sooner, so does it"
        if lower > 0
        else "Durations repel each other: when a unit's neighbours have the event sooner, it has "
        "it later"
        if upper < 0
        else "Durations show no clear dependence between neighbours"
    )
    return f"{kind} (rho {with_interval(rho, lower, upper, level)})."


def _doubts(fits: Fits, method: str, notes: list[str]) -> list[str]:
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
    if method == "imputation":
        notes.append(
            "Imputation draws each censored unit given only the units before it in order of id. It "
            "depends on that order, and tends to understate rho and the standard errors. Maximum "
            "likelihood does not."
        )
    return doubts


def summarise(
    durations: Durations,
    fits: Fits,
    parameters: Mapping[str, Any],
    notes: list[str],
    progress: Progress,
) -> Result:
    best, design, level, n = fits.best, durations.design, parameters["level"], len(durations.time)
    back, slopes = design.to_original(), design.terms[1:]
    estimates, blind = (
        lag_estimates(["rho"], design.terms, back, fit.values, fit.covariance, level)
        for fit in (best, fits.blind)
    )
    apart = lag_estimates([], design.terms, back, fits.apart.values, fits.apart.covariance, level)
    beside = {"This model": estimates, "Without neighbours": apart}
    beside.update({"Ignoring censoring": blind} if fits.censored else {})
    draws = np.vstack([best.values, best.draws(np.random.default_rng(parameters["seed"]), DRAWS)])
    original = draws[:, 1:-1] @ back.T
    impacts = impact_draws(
        best, draws[:, :1], {t: original[:, [at]] for at, t in enumerate(slopes, 1)}
    )
    values = _values(durations, fits, level, progress)
    multipliers = values[["own_multiplier", "total_multiplier"]].dropna(axis=1)
    multipliers = multipliers.set_axis(
        [
            {"own": "On the unit itself", "total": "From all units"}[c.split("_")[0]]
            for c in multipliers
        ],
        axis=1,
    )
    method = (
        "none"
        if not fits.censored
        else "imputation"
        if parameters["method"] != "ml"
        else fits.censored.simulator
    )
    doubts = _doubts(fits, method, notes)
    said = [_finding(estimates, level)]
    if fits.censored:
        said.append(f"Ignoring the censoring would give rho {figure(fits.blind.rho[0], 2)}.")
    title = f"Estimates beside the simpler models, with {level * 100:g}% intervals"
    return Result(
        algorithm="lagduration",
        title=f"Interdependent durations of {parameters['duration']}",
        verdict=" ".join([*(doubts or said), f"The fit uses {durations}."]),
        n=n,
        parameters=parameters,
        estimates=estimates,
        level=level,
        statistics={
            "events": int((~durations.censored).sum()),
            "censored": int(durations.censored.sum()),
            "log_likelihood": best.log_likelihood,
            "log_likelihood_error": fits.log_likelihood_error,
            "aic": 2 * (len(estimates) - best.log_likelihood),
            "bic": np.log(n) * len(estimates) - 2 * best.log_likelihood,
            "non_spatial_log_likelihood": fits.apart.log_likelihood,
            **({"monte_carlo_error": fits.monte_carlo_error} if method in ("ghk", "gibbs") else {}),
        },
        tables={
            "fits": side_by_side(beside),
            "impacts": impact_table(impacts, level),
            "multipliers": multipliers.agg(["mean", "min", "max"])
            .T.rename_axis("multiplier")
            .reset_index(),
        },
        values=values,
        warnings=[*doubts, *notes],
        reliable=not doubts,
        caution="" if doubts else durations.caution,
        plots=[
            whisker_panels(title, "fits", "model"),
            *(
                [whisker_panels("Impacts on the log duration", "impacts", "effect")]
                if slopes
                else []
            ),
        ],
        labels=_LABELS,
        method=(
            "The log duration is linear in the covariates and in the weighted log durations of the "
            "neighbours, with normal errors. A positive coefficient means a longer duration. "
            f"{_ESTIMATION[method]} Intervals of impacts come from {DRAWS:,} draws of the "
            f"parameters. "
            "A censored unit's expected duration is the exponential of its expected log duration, "
            "given all that was observed; its interval takes the parameters as known."
        ),
        references=[HAYS, LESAGE_PACE],
    )
