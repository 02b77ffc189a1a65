"""A finding's figures, added to a model's result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...citations import EGAMI, MANTEL, MUNDLAK
from ...report.answer import change_in_words
from ...report.result import Result, whiskers
from ...words import Proviso, percent
from ..remedies import Absorbing
from .finding import Finding
from .placebo import FOR_STATES, PLACEBO_LEVEL, WITHOUT_RING
from .rivals import FAILED, UNCLEAR, RivalCheck, checks_of, lacks_control
from .rules import COMMON, LASTING, NONE
from .trail import Trail

Remedies = Mapping[str, Mapping[str, Any]]

STEPS = ("1. As it is", "2. With period effects", "3. Also with lasting differences")
_COLUMNS = ["step", "estimate", "lower", "upper"]
_CHECK_COLUMNS = ["check", "outcome", "evidence", "remedy", "name"]
_EFFECT_ON = {"": "", "onset": " on an onset", "exit": " on staying in the state"}
_SHUFFLES = (
    "Residuals from a regression with period effects and no network are multiplied by the "
    "neighbours' previous outcomes, with and without their long-run means, and by the neighbours' "
    "residuals. The largest of these standardised sums is compared with that on maps whose units "
    "are shuffled at random."
)
_METHOD = (
    "To tell diffusion from shared causes, the outcome is regressed on the neighbours' previous "
    "outcome, the covariates and the unit's own past: as it is, with period effects, and also with "
    "each unit's long-run means. A placebo on that fit looks for correlated residuals within two "
    "steps in the same period, and for an effect of the neighbours' neighbours; it fires at "
    f"p ≤ {PLACEBO_LEVEL}, or {FOR_STATES} for states, or {WITHOUT_RING} where neighbours have no "
    "other neighbours."
)
_NO_TERM = "The model has no term for the neighbours' outcome, so it says nothing about spread."


def _table(finding: Finding, trail: Trail) -> pd.DataFrame:
    rows, steps = [], trail.steps
    for at, network in enumerate(finding.networks):
        for name, step in zip(STEPS, (steps.plain, steps.with_periods, steps.controlled)):
            rows.append((name, *replace(trail, at=at).rho(step)[:3], network))
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "network"])
    return table if len(finding.networks) > 1 else table.drop(columns="network")


def _remedy(check: RivalCheck, remedies: Remedies) -> str:
    """The first of the `remedies` that allows for the check's rival, if it needs one."""
    for words, change in remedies.items() if check.needs_remedy else ():
        effects = change.kind if isinstance(change, Absorbing) else change.get("fixed_effects")
        if check.name == COMMON and effects == "period":
            return words
        if check.name == LASTING and (effects in ("unit", "both") or "frailty" in change):
            return words
    return ""


def _with_checks(result: Result, checks: list[RivalCheck], shuffled_p: float) -> Result:
    rows = [(*check[:3], _remedy(check, result.remedies), check.name) for check in checks]
    return result.extended(
        statistics={"shuffled_p": shuffled_p},
        tables={"checks": pd.DataFrame(rows, columns=_CHECK_COLUMNS)},
        labels={"shuffled_p": "Shuffled maps, p"},
    )


def _inflation(finding: Finding, checks: Sequence[RivalCheck]) -> list[Proviso]:
    """A note if the controls that the model lacks shrink its effect, alone or together."""
    trail = finding.trail
    if trail is None or not finding.stands:
        return []
    steps, failed = trail.steps, {one.name for one in checks if one.outcome == FAILED}
    first = steps.plain if lacks_control(finding, COMMON) else steps.with_periods
    last, lacks_lasting = steps.with_periods, lacks_control(finding, LASTING)
    # In step 2, lasting differences can also hide an effect, which they do not in a model that
    # allows for them.
    is_hidden = trail.change(steps.controlled).excess > trail.change(last).excess
    if trail.survives and ((lacks_lasting and not steps.once) or is_hidden):
        last = steps.controlled
    if not failed & {COMMON, LASTING} and not (trail.survives and trail.shrinks(first, last)):
        return []
    before, after = trail.change(first), trail.change(last)
    sizes = [change_in_words(one.size, one.unit) for one in (before, after)]
    # Lasting differences may explain what is then left, so it must not pass for spread.
    is_partial = lacks_lasting and last is steps.with_periods
    causes = "shared trends alone" if is_partial else "shared causes"
    note = (
        f"In the check, {before.cause} goes with {sizes[0]}, and with {sizes[1]} after controls "
        f"for {causes}. This model lacks such a control, so it may overstate the effect."
    )
    line = "Allowing for shared causes leaves no clear sign of spread."
    if trail.survives or trail.rho(last).lower > 0:
        if not 0 < after.excess < before.excess:
            return []
        left = percent(after.excess / before.excess, 1)
        line = f"Allowing for {causes} leaves about {left} of the effect."
    return [Proviso.of(line, note)]


def without_neighbours(
    result: Result, own_checks: Sequence[RivalCheck] = (), evidence: str = _NO_TERM
) -> Result:
    """The result of a fit without the neighbours' outcome, with the check that says so."""
    check = RivalCheck("Spread was not tested", UNCLEAR, evidence, "neighbours", needs_remedy=False)
    return _with_checks(result, [*own_checks, check], np.nan)


def with_finding(
    result: Result,
    finding: Finding,
    remedies: Mapping[str, Mapping[str, Any]] = {},
    lead: bool = True,
    checks: Sequence[RivalCheck] | None = None,
) -> Result:
    """The result with the finding's checks, statistics, tables and plot. It already has the words.

    `remedies` are offered unless there is nothing to mend. With `lead`, that plot is the first.
    `checks` take the place of the finding's own.
    """
    checks, trail = list(checks_of(finding) if checks is None else checks), finding.trail
    if finding.kind == NONE:
        linked = {_remedy(check, remedies) for check in checks}
        remedies = {words: change for words, change in remedies.items() if words in linked}
    result = replace(
        result,
        statistics={"finding": finding.kind, **result.statistics},
        headline=finding.conclusion.opening,
        remedies=remedies,
    )
    result = _with_checks(result, checks, finding.shuffled.p if finding.shuffled else np.nan)
    result = result.extended(warnings=_inflation(finding, checks))
    if finding.shuffled:
        result = result.extended(method=_SHUFFLES, references=[MANTEL])
    if trail or result.parameters.get("time"):
        result = result.extended(
            statistics={"placebo_p": trail.placebo_p if trail else np.nan},
            tables={"diffusion_steps": pd.DataFrame(columns=_COLUMNS)},
            labels={"placebo_p": "Placebo p"},
        )
    return _with_steps(result, finding, trail, lead) if trail else result


def _with_steps(result: Result, finding: Finding, trail: Trail, lead: bool) -> Result:
    on = _EFFECT_ON[trail.steps.at_risk]
    title = f"Effect of the neighbours' previous outcome{on}, step by step"
    heading = f"{title}, with {result.level * 100:g}% intervals"
    panels = "network" if len(finding.networks) > 1 else ""
    plot = whiskers(heading, "diffusion_steps", "step", x_label="Coefficient", panels=panels)
    table = _table(finding, trail)
    return replace(result, plots=[plot, *result.plots] if lead else [*result.plots, plot]).extended(
        tables={"diffusion_steps": table, "lasting": pd.DataFrame(trail.steps.lasting)},
        labels={
            "table:diffusion_steps": title,
            "table:lasting": "Lasting differences that the controls took out",
            "lasting": "Lasting difference",
        },
        method=_METHOD,
        references=[EGAMI, MUNDLAK],
    )
