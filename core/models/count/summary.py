"""A fit of the count model put into tables and words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...citations import HELD
from ...progress import Progress, portion
from ...report.result import Plot, Result, information_criteria, whiskers
from ...report.verdict import Effect, Specification, Verdict
from ...words import Proviso, as_noun, figure
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding
from ..frailties import INTEGRATED, FrailtySummary, with_frailty_sds
from ..results import result_of, with_estimates
from ..typed import whole_effects
from .effects import effect_sizes, remedies
from .fit import CountFit
from .options import DISPERSION, CountOptions
from .sample import OWN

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
_UNITS = {f"share_{part}": "percent" for part in PARTS}
_SCALES = {
    "additive": "Estimates: rates per earlier event, and the background in logs",
    "loglinear": "Estimates in log counts",
}


def _is_overdispersed(fit: CountFit) -> bool:
    """Whether a Poisson fit's own errors fail the score test: sum((y - mu)^2 - y) is above
    3 sqrt(2 sum mu^2)."""
    if fit.options.distribution != "poisson" or fit.options.cluster or fit.sample.errors:
        return False
    y, mean = fit.sample.y, fit.means()
    return bool(((y - mean) ** 2 - y).sum() > 3 * np.sqrt(2 * mean @ mean))


def cautions(fit: CountFit) -> Iterator[str]:
    """What a reader of these estimates must know."""
    options = fit.options
    yield from fit.cluster_notes
    for term in fit.past:
        if options.additive and fit.estimates[term] == 0:
            whose = "a unit's own" if term == OWN else "the neighbours'"
            yield (
                f"The rate '{term}' is at zero: {whose} last counts add nothing to the fit. The "
                "additive form cannot show a negative effect, and the log-linear form can."
            )
    if options.dispersion_terms and fit.estimates[DISPERSION] == 0:
        yield "The overdispersion is at zero: the counts vary no more than Poisson counts would."
    if _is_overdispersed(fit):
        yield Proviso.of(
            "The intervals are too narrow: counts vary more than Poisson allows.",
            "The counts vary more than Poisson counts would, so these intervals are too narrow.",
            "Use the negative binomial distribution.",
        )
    if fit.growth >= 1:
        yield _explosive(fit)
    if options.fixed_effects in ("unit", "both"):
        each = len(fit.sample.rows) / fit.sample.explained.unit_count
        note = Proviso.of(
            "On so few periods, unit effects can make the neighbours' effect too small.",
            f"With an effect for each unit, on {each:.0f} rows each, '{OWN}' and the "
            "overdispersion come out too low, and the neighbours' effect may too.",
            "Frailties do better.",
        )
        yield note if each < 30 else str(note)


def _explosive(fit: CountFit) -> Proviso:
    additive, period = fit.options.additive, fit.sample.panel.period_word
    what = "counts" if additive else "the logs of large counts"
    advice = f"Use it for one {period} ahead at most."
    if additive and not (fit.effect_count or fit.frailties):
        advice += " Frailties or period effects often mend that."
    return Proviso.of(
        f"The fitted counts would grow for ever: look only one {period} ahead.",
        f"The fit is explosive: each {period} multiplies {what} by {figure(fit.growth, 3)}, so "
        "simulations would grow without bound.",
        advice,
    )


def _misfit(fit: CountFit, total: float) -> list[Proviso]:
    """A note if the fitted `total` is far from the observed one."""
    observed = fit.sample.y.sum()
    if 1 / _MISFIT < total / observed < _MISFIT:
        return []
    advice = "" if fit.options.additive else ", and try the additive form"
    note = (
        f"The fitted counts add up to {total:,.0f}, against {observed:,.0f} observed, so the model "
        "fits the large counts badly."
    )
    brief = "The model fits the large counts badly."
    return [Proviso.of(brief, note, f"Do not quote its expected counts{advice}.")]


def _specification(fit: CountFit) -> Specification:
    options, controls = fit.options, [*fit.options.controls(), "each unit's own past"]
    if options.exposure:
        controls.append(f"'{options.exposure}' as the exposure")
    form = "an additive" if options.additive else "a log-linear"
    law = "Poisson" if options.distribution == "poisson" else "negative binomial"
    model = f"{form} {law} model of {as_noun(fit.sample.outcome)}"
    errors = options.errors_in_words(fit.sample.errors)
    return Specification(model, "maximum likelihood", str(fit.sample), controls, errors)


def _verdict(
    fit: CountFit,
    finding: Finding,
    effects: Sequence[Effect],
    shares: dict[str, float],
    frailties: FrailtySummary,
) -> Verdict:
    remarks = [
        f"On '{effect.network}', the fit and the check, which is log-linear, disagree."
        for effect in effects
        if effect.causal and not effect.is_clear
    ]
    if fit.options.additive and shares:
        remarks.append(
            "The model puts {:.0%} of the count down to the background, {:.0%} to the units' own "
            "past and {:.0%} to neighbours.".format(*shares.values())
        )
    remarks += frailties.remarks()
    return Verdict(_specification(fit), finding.conclusion, effects, remarks)


def _plots(additive: bool) -> list[Plot]:
    if additive:
        title, lines = "Where the fitted counts come from", [*PARTS, "observed"]
        counts = Plot("layers", title, "periods", "period", lines, y_label="Count")
    else:
        title = "Counts, observed and fitted"
        counts = Plot("lines", title, "periods", "period", ["observed", "expected"])
    return [counts, whiskers(MEAN_CHANGE, "average_effects", "term")]


def _method(options: CountOptions, errors: str) -> str:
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
    law = "negative binomial, with the variance mu (1 + overdispersion mu)"
    law = "Poisson" if options.distribution == "poisson" else law
    exposure = f" The background is multiplied by '{options.exposure}'." if options.exposure else ""
    sandwich = f" The errors are {errors}." if errors else ""
    return (
        f"{form} Counts are {law}.{exposure}{sandwich} "
        f"The weights are normalised by '{options.normalise}', among the neighbours whose last "
        "count is known. from_neighbours is the expected count less that with no neighbour active. "
        "Where a count follows a 0, that part is shared among the neighbours by their weighted "
        "counts, which gives the pathways. These are attributions under the model."
    )


def _periods(fit: CountFit, values: pd.DataFrame) -> pd.DataFrame:
    rows, names = fit.sample.rows, [name for name in ("expected", *PARTS) if name in values]
    starts = [span.start for span in fit.sample.explained.by_period().values()]
    sums = {name: np.add.reduceat(values[name].to_numpy()[rows], starts) for name in names}
    observed = np.add.reduceat(fit.sample.y, starts).astype(np.int64)
    periods = values["period"].iloc[rows[starts]].to_numpy()
    return pd.DataFrame({"period": periods, "observed": observed, **sums})


def _with_joint_mode(result: Result, joint: CountFit) -> Result:
    """The table `corrected` repeats the estimates, for programs that read them there."""
    estimates = with_frailty_sds(joint.estimates, {"": joint.frailties})
    return result.extended(
        tables={
            "corrected": result.estimates.reset_index(),
            "joint_mode": estimates.table().reset_index(),
        },
        details=["joint_mode"],
        labels={
            "table:corrected": "Estimates, with the frailties integrated out",
            "table:joint_mode": "The joint mode, as in R's hhh4, which is biased",
        },
    )


def summarise(
    fit: CountFit, joint: CountFit | None, finding: Finding, notes: list[str], progress: Progress
) -> Result:
    sample, options = fit.sample, fit.options
    progress(0, "Summarising")
    impacts = fit.impacts(fit.draws(np.random.default_rng(options.seed)))
    impacts = whole_effects(impacts, fit.estimates.terms)
    values, sizes = fit.values(), effect_sizes(fit)
    periods = _periods(fit, values)
    total = periods["expected"].sum()
    shares = {
        f"share_{part}": float(periods[part].sum() / total) for part in PARTS if part in periods
    }
    if sample.study.derived.holding_outcome:
        # Those terms would count as background.
        shares = {}
    frailties = FrailtySummary({"": fit.frailties}, options.level, portion(progress, 0.5, 1))
    result = result_of(
        _verdict(fit, finding, sizes.effects(finding), shares, frailties),
        [*cautions(fit), *_misfit(fit, total), *notes],
        sizes.answer(finding),
        algorithm="countmodel",
        title=f"{'Additive' if options.additive else 'Log-linear'} count model of "
        + as_noun(sample.outcome),
        n=len(sample.rows),
        parameters=options.record(networks=[network.name for network in sample.networks]),
        statistics={
            "total": int(sample.y.sum()),
            **information_criteria(fit.log_likelihood, fit.parameter_count, len(sample.rows)),
            **shares,
            "growth": fit.growth,
            **({"fixed_effects": fit.effect_count} if fit.effect_count else {}),
        },
        tables={
            "average_effects": fit.estimates.impact_table(impacts).drop(columns="effect"),
            "periods": periods,
        },
        values=values,
        step=sample.panel.step,
        plots=_plots(options.additive),
        labels={**_LABELS, "table:estimates": _SCALES[options.form]},
        units=_UNITS,
        method=_method(options, options.errors_in_words(sample.errors)),
        references=[HELD] if options.additive else [],
    )
    estimates = with_frailty_sds(fit.estimates, {"": fit.frailties})
    derived = sample.study.derived
    result = with_estimates(result, estimates, sample.outcome, sample.explained, derived)
    result = frailties.added_to(sizes.added_to(result), INTEGRATED)
    if joint:
        result = _with_joint_mode(result, joint)
    result = with_finding(result, finding, remedies(fit))
    mend = {"with overdispersion": {"distribution": "negative_binomial"}}
    return result.extended(remedies=mend if _is_overdispersed(fit) else {})
