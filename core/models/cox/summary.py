"""A fit of the Cox model put into tables and words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...citations import COX, GRAMBSCH_THERNEAU
from ...inference.families import bounded_exp
from ...progress import Progress, portion
from ...report.result import Plot, Result, information_criteria
from ...words import figure, quoted, state_in_words
from ..diffusion.finding import Finding
from ..diffusion.summary import with_finding
from ..terms import described
from ..untyped import with_frailties
from .curves import baseline, clock, survival
from .fit import Fitted
from .likelihood import is_exact
from .schoenfeld import GLOBAL, scaled_residuals, schoenfeld_tests

_LABELS = {
    "log_likelihood": "Log partial likelihood",
    "null_log_likelihood": "Log partial likelihood without any term",
    "likelihood_ratio_p": "Likelihood ratio test of all terms, p",
    "proportional_hazards_p": "Schoenfeld test of all terms, p",
    "increase": "For an increase of",
    "chi_square": "Chi-square",
    "df": "df",
    "smooth": "Smooth, with its band",
    "table:schoenfeld": "Tests of proportional hazards (a small p: the effect changes over time)",
    "table:survival": "Survival curves",
    "table:baseline": "Cumulative hazard with every term at 0",
}
_SCALES = {"km": "its Kaplan-Meier transform", "rank": "its rank", "identity": "it is"}


def _increases(fitted: Fitted) -> dict[str, tuple[float, str]]:
    """By term: the step that its hazard ratio is for, and what to add to its name."""
    found, design = {}, fitted.design
    for at, term in enumerate(fitted.terms, 1):
        low, high = (
            end(design.matrix[:, at]) * design.scale[at] + design.centre[at]
            for end in (np.min, np.max)
        )
        mean, spread = design.centre[at], design.scale[at]
        binary = abs(low) + abs(high - 1) + abs(spread**2 - mean * (1 - mean)) < 1e-9
        found[term] = (1.0, "") if binary else (float(spread), " (+1 SD)")
        if term in fitted.pieces.terms:
            found[term] = (0.1, " (+0.1)") if fitted.options.neighbour_term == "share" else (1, "")
    return found


def _hazard_ratios(fitted: Fitted) -> pd.DataFrame:
    sizes, marks = zip(*_increases(fitted).values())
    ratios = bounded_exp(fitted.estimates[["estimate", "lower", "upper"]].to_numpy().T * sizes)
    names = [term + mark for term, mark in zip(fitted.terms, marks)]
    columns = dict(zip(("hazard_ratio", "lower", "upper"), ratios))
    return pd.DataFrame({"effect": names, "increase": sizes, **columns})


def _effects(fitted: Fitted, ratios: pd.DataFrame, finding: Finding | None) -> Iterator[str]:
    share, rows = f"{fitted.options.level * 100:g}%", ratios[["hazard_ratio", "lower", "upper"]]
    for at, (ratio, lower, upper) in zip(fitted.chosen, rows.to_numpy()[-len(fitted.chosen) :]):
        name = fitted.sample.networks[at].name
        one = "tenth of the neighbours" if fitted.options.neighbour_term == "share" else "neighbour"
        size = f"{figure(ratio, 3)} ({share} interval {figure(lower, 3)} to {figure(upper, 3)})"
        effect = (
            f"has no clear effect on the hazard: its ratio is {size}"
            if lower <= 1 <= upper
            else f"multiplies the hazard by {size}"
            if finding and name in finding.passed
            else f"goes with {size} times the hazard"
        )
        yield f"On '{name}', each further {one} that has had the event {effect}."
    if not fitted.chosen:
        sides = {"higher": ratios["lower"] > 1, "lower": ratios["upper"] < 1}
        named = {side: np.array(fitted.terms)[own] for side, own in sides.items() if own.any()}
        parts = [f"{side} with more of {quoted(terms)}" for side, terms in named.items()]
        yield f"The hazard is {', and '.join(parts)}." if parts else "No term has a clear effect."


def _proportional(tests: pd.DataFrame) -> list[str]:
    p = tests.set_index("term")["p"]
    if not p[GLOBAL] < 0.05:
        return []
    worst = p.drop(GLOBAL).sort_values(kind="stable")
    named = quoted([term for at, term in enumerate(worst.index) if not at or worst[term] < 0.05])
    return [
        f"The hazards are not proportional, least so for {named}: such a coefficient is an average "
        "over time, and the plot of the residuals shows how it changes."
    ]


def _plots(fitted: Fitted) -> list[Plot]:
    band, share = ["lower", "upper"], f"{fitted.options.level * 100:g}%"
    ratios = Plot(
        "ratios",
        "Effects on the hazard",
        "hazard_ratios",
        "effect",
        ["hazard_ratio"],
        f"Hazard ratio, with {share} interval",
        band=band,
        reference=1,
    )
    residuals = Plot(
        "residuals",
        "Each coefficient over time: scaled Schoenfeld residuals",
        "residuals",
        "time",
        ["residual", "smooth", "estimate"],
        clock(fitted.sample)[1],
        band=band,
        panels="term",
    )
    return [ratios, residuals] * bool(fitted.terms)


def _method(fitted: Fitted) -> str:
    options, field = fitted.options, fitted.sample.field
    standing = "weighted share" if options.neighbour_term == "share" else "summed weight"
    return (
        f"The hazard is a baseline{' for each stratum' * bool(options.strata)} times the "
        f"exponential of the terms. Estimates are by partial likelihood, with "
        f"{options.ties.capitalize()}'s approximation for tied events. A row is at risk after its "
        "start, up to and at its end. "
        + f"The neighbours' term is the {standing} of the neighbours in the data whose event came "
        "strictly earlier. The check for shared causes uses the data's periods, or else steps with "
        "about as many events each. "
        * bool(fitted.chosen)
        + "Errors are clustered by unit, and intervals are Student's. " * options.cluster
        + "The model is large, so the frailties' curvature takes all risk sets as one. "
        * bool(field and not is_exact(fitted.risks.sets, field.prior.size))
        + "The Schoenfeld tests are score tests of each term's product with time, as "
        f"{_SCALES[options.time_scale]}; they are not clustered. The survival curves of the model "
        "set one term for all who are at risk, and leave the others as they are."
    )


def summarise(
    fitted: Fitted, finding: Finding | None, notes: list[str], progress: Progress
) -> Result:
    progress(0, "Testing for proportional hazards")
    sample, options, (curves, plot, labels) = fitted.sample, fitted.options, survival(fitted)
    events, tables, said = int(sample.spans.event.sum()), dict[str, pd.DataFrame](), list[str]()
    statistics = {
        "events": events,
        **information_criteria(fitted.log_likelihood, fitted.parameter_count, events),
        "null_log_likelihood": fitted.null.log_likelihood,
    }
    if fitted.terms:
        ratios, tests, dots = (
            _hazard_ratios(fitted),
            schoenfeld_tests(fitted),
            scaled_residuals(fitted),
        )
        dots["time"] -= clock(sample)[0]
        tables = {"hazard_ratios": ratios, "schoenfeld": tests, "residuals": dots}
        said = [*_effects(fitted, ratios, finding), *_proportional(tests)]
        statistics["proportional_hazards_p"] = tests["p"].iloc[-1]
    if fitted.terms and not (options.cluster or fitted.frailties):
        gain = 2 * (fitted.log_likelihood - fitted.null.log_likelihood)
        statistics["likelihood_ratio_p"] = chdtrc(len(fitted.terms), gain)
    outcome = state_in_words(sample.outcome, options.event_value)
    result = Result(
        algorithm="coxmodel",
        title=f"Cox model of {outcome}",
        verdict=" ".join([*[str(finding)] * bool(finding), *said, f"The fit uses {sample}."]),
        n=len(sample.rows),
        parameters=options.record(networks=[network.name for network in sample.networks]),
        estimates=fitted.estimates,
        level=options.level,
        statistics=statistics,
        tables={**tables, "survival": curves, "baseline": baseline(fitted)},
        values=fitted.values(),
        warnings=[*fitted.cluster_notes(), *notes],
        plots=[*_plots(fitted)[:1], plot, *_plots(fitted)[1:]],
        labels={**_LABELS, **labels},
        details=["survival", "baseline"],
        method=_method(fitted),
        references=[COX, GRAMBSCH_THERNEAU],
    )
    result = described(result, outcome, sample.panel, sample.study.derived)
    result = with_frailties(result, {"": fitted.frailties}, portion(progress, 0.5, 1))
    return with_finding(result, finding, lead=False) if finding else result
