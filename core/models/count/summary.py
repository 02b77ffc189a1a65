"""A fit of the count model put into tables and words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...citations import HELD
from ...inference.draws import impact_table
from ...progress import Progress, portion
from ...report.result import Plot, Result, information_criteria
from ...words import Proviso, figure, with_interval
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding
from ..terms import described
from ..untyped import SD, with_frailties
from .fit import Fitted
from .sample import DISPERSION, OWN

PARTS = ("from_background", "from_own", "from_neighbours")
MEAN_CHANGE = "Mean change in the expected count, for one SD more or from 0 to 1"
_LABELS = {
    "from_background": "From the background",
    "from_own": "From the unit's own past",
    "from_neighbours": "From neighbours",
    "expected": "Fitted",
    "total": "Total count",
    "share_from_background": "Share of the fitted total from the background",
    "share_from_own": "Share from the units' own past",
    "share_from_neighbours": "Share from neighbours",
    "growth": "Long-run growth factor (explosive from 1)",
    "table:average_effects": MEAN_CHANGE,
    "table:periods": "Counts by period",
}
_MISFIT = 1.5
_ONE_MORE = {
    "row": "one more in the neighbours' mean count {verb} {size} more in the next {period}",
    "sender": "each event {verb} {size} more among its neighbours in the next {period}",
    "none": "each event in a neighbour with a weight of 1 {verb} {size} more in the next {period}",
}
_OTHERWISE = "one more in the neighbours' weighted count {verb} {size} more in the next {period}"


def cautions(fitted: Fitted) -> Iterator[str]:
    """What a reader of these estimates must know."""
    options, estimates, period = fitted.options, fitted.estimates, fitted.sample.panel.period_word
    yield from fitted.cluster_notes
    for term in fitted.past if options.additive else ():
        if not estimates["estimate"][term]:
            whose = "a unit's own" if term == OWN else "the neighbours'"
            yield (
                f"The rate '{term}' is at zero: {whose} last counts add nothing to the fit. The "
                "additive form cannot show a negative effect, and the log-linear form can."
            )
    if DISPERSION in estimates.index and not fitted.coefficients[-1]:
        yield "The overdispersion is at zero: the counts vary no more than Poisson counts would."
    if options.distribution == "poisson" and not options.cluster:
        mean = fitted.expected(
            fitted.coefficients, fitted.index(fitted.coefficients), [*fitted.past.values()]
        )
        excess = (fitted.sample.y - mean) ** 2 - fitted.sample.y
        if excess.sum() > 3 * np.sqrt(2 * mean @ mean):
            yield Proviso(
                "The counts vary more than Poisson counts would, so these intervals are too "
                "narrow. Use the negative binomial distribution."
            )
    if fitted.growth >= 1:
        what = "counts" if options.additive else "the logs of large counts"
        yield Proviso(
            f"The fit is explosive: each {period} multiplies {what} by {figure(fitted.growth, 3)}, "
            f"so simulations would grow without bound. Use it for one {period} ahead at most."
            + " Frailties or period effects often mend that."
            * (options.additive and not (fitted.effects or fitted.frailties))
        )
    if options.fixed_effects in ("unit", "both"):
        each = len(fitted.sample.rows) / fitted.sample.explained.unit_count
        yield (Proviso if each < 30 else str)(
            f"With an effect for each unit, on {each:.0f} rows each, '{OWN}' and the "
            "overdispersion come out too low, and the neighbours' effect may too. Frailties do "
            "better."
        )


def _effects(fitted: Fitted, finding: Finding) -> Iterator[str]:
    options, period = fitted.options, fitted.sample.panel.period_word
    for term, at in fitted.networks.items():
        name, (middle, _, lower, upper) = (
            fitted.sample.networks[at].name,
            fitted.estimates.loc[term],
        )
        caused, sizes = name in finding.passed, np.array([middle, lower, upper])
        sizes = sizes if options.additive else 2**sizes
        size = "{} ({level:g}% interval {} to {})".format(
            *(figure(one, 3) for one in sizes), level=options.level * 100
        )
        if lower <= 0 <= upper:
            said = f"the neighbours' last counts have no clear effect: '{term}' is "
            said += with_interval(middle, lower, upper, options.level)
            said += ". Here the fit and the check, which is log-linear, disagree" * caused
        elif options.additive:
            verb = "brings" if caused else "goes with"
            said = _ONE_MORE.get(options.normalise, _OTHERWISE).format(
                verb=verb, size=size, period=period
            )
        else:
            verb = "gives" if caused else "goes with"
            said = (
                f"a doubling of 1 plus the neighbours' count {verb} {size} times as many in "
                f"the next {period}"
            )
        yield f"On '{name}', {said}."


def _plots(additive: bool) -> list[Plot]:
    fit = Plot(
        "lines", "Counts, observed and fitted", "periods", "period", ["observed", "expected"]
    )
    piled = Plot(
        "layers",
        "Where the fitted counts come from",
        "periods",
        "period",
        [*PARTS, "observed"],
        "",
        "Count",
    )
    changes = Plot(
        "whiskers",
        MEAN_CHANGE,
        "average_effects",
        "term",
        ["estimate"],
        band=["lower", "upper"],
        reference=0,
    )
    return [piled if additive else fit, changes]


def _method(fitted: Fitted) -> str:
    options = fitted.options
    form = (
        "The expected count is a background, which is log-linear in the covariates, plus a rate "
        "times the unit's last count, plus a rate times its neighbours'. No rate is below 0. "
        "Errors come from the observed information; for a rate at zero, from the fall of the "
        "likelihood."
        if options.additive
        else "The log of the expected count is linear in the covariates, and in the logs of 1 plus "
        "the unit's last count and of 1 plus its neighbours'. Errors come from the expected "
        "information, or with frailties from the observed one."
    )
    return (
        f"{form} Counts are "
        + (
            "Poisson. "
            if options.distribution == "poisson"
            else "negative binomial, with the variance mu (1 + overdispersion mu). "
        )
        + f"The background is multiplied by '{options.exposure}'. " * bool(options.exposure)
        + "The errors are clustered by unit. " * options.cluster
        + f"The weights are normalised by '{options.normalise}', among the neighbours whose last "
        "count is known. from_neighbours is the expected count less that with no neighbour active. "
        "Where a count follows a 0, that part is shared among the neighbours by their weighted "
        "counts, which gives the pathways. These are attributions under the model."
    )


def _periods(fitted: Fitted, values: pd.DataFrame) -> pd.DataFrame:
    rows, names = fitted.sample.rows, [name for name in ("expected", *PARTS) if name in values]
    starts = [own.start for own in fitted.sample.explained.by_period().values()]
    sums = {name: np.add.reduceat(values[name].to_numpy()[rows], starts) for name in names}
    observed = np.add.reduceat(fitted.sample.y, starts).astype(np.int64)
    return pd.DataFrame(
        {"period": values["period"].iloc[rows[starts]].to_numpy(), "observed": observed, **sums}
    )


def _beside_joint_mode(result: Result, joint: Fitted | None) -> Result:
    if joint is None or joint.frailties is None:
        return result
    estimates = joint.estimates.copy()
    estimates.loc[SD] = joint.frailties.sd
    return replace(result, estimates=estimates).extended(
        tables={"corrected": result.estimates.reset_index()},
        leading=["corrected"],
        labels={
            "table:corrected": "Estimates, with the frailties integrated out",
            "table:estimates": "The joint mode, as in R's hhh4, which is biased",
        },
        warnings=[
            "The joint mode of coefficients and frailties, which R's hhh4 reports, credits the "
            "background with what comes from neighbours. The verdict, the maps and every other "
            "table use the estimates with the frailties integrated out."
        ],
    )


def summarise(
    fitted: Fitted, joint: Fitted | None, finding: Finding, notes: list[str], progress: Progress
) -> Result:
    sample, options = fitted.sample, fitted.options
    progress(0, "Summarising")
    impacts = fitted.impacts(fitted.draws(np.random.default_rng(options.seed)))
    values, doubts = fitted.values(), list(cautions(fitted))
    periods = _periods(fitted, values)
    shares = {
        f"share_{part}": float(periods[part].sum() / periods["expected"].sum())
        for part in PARTS
        if part in periods
    }
    total, observed = periods["expected"].sum(), sample.y.sum()
    if not 1 / _MISFIT < total / observed < _MISFIT:
        doubts.append(
            Proviso(
                f"The fitted counts add up to {total:,.0f}, against {observed:,.0f} observed, so "
                "the model fits the large counts badly. Do not quote its expected counts"
                + ("." if options.additive else ", and try the additive form.")
            )
        )
    said = [str(finding), *_effects(fitted, finding)]
    if options.additive:
        said.append(
            "The model puts {:.0%} of the count down to the background, {:.0%} to the units' own "
            "past and {:.0%} to neighbours.".format(*shares.values())
        )
    form = "Additive" if options.additive else "Log-linear"
    result = Result(
        algorithm="countmodel",
        title=f"{form} count model of {sample.outcome}",
        verdict=" ".join([*said, f"The fit uses {sample}."]),
        n=len(sample.rows),
        parameters=options.record(networks=[network.name for network in sample.networks]),
        estimates=fitted.estimates,
        level=options.level,
        statistics={
            "total": int(sample.y.sum()),
            **information_criteria(fitted.log_likelihood, fitted.parameter_count, len(sample.rows)),
            **shares,
            "growth": fitted.growth,
            **({"fixed_effects": fitted.effects} if fitted.effects else {}),
        },
        tables={
            "average_effects": impact_table(impacts, options.level).drop(columns="effect"),
            "periods": periods,
        },
        values=values,
        pathways=fitted.pathways(values),
        step=sample.panel.step,
        warnings=[*doubts, *notes],
        plots=_plots(options.additive),
        labels=_LABELS,
        method=_method(fitted),
        references=[HELD] * options.additive,
    )
    result = described(result, sample.outcome, sample.explained, sample.study.derived)
    result = with_frailties(result, {"": fitted.frailties}, portion(progress, 0.5, 1), True)
    result = _beside_joint_mode(result, joint)
    remedies = options.effects_to_try(False)
    if (
        options.frailty == "none"
        and options.fixed_effects in ("none", "period")
        and not options.cluster
    ):
        remedies["with spatial frailties"] = {"frailty": "car"}
    return with_finding(result, finding, remedies)
