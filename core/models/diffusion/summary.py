"""A finding's figures, added to a model's result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...citations import EGAMI, MUNDLAK
from ...report.result import Result, normal_quantile, whiskers
from .finding import NONE, Finding
from .placebo import FOR_STATES, PLACEBO_LEVEL, WITHOUT_RING
from .steps import ThreeSteps

STEPS = ("1. As it is", "2. With period effects", "3. Also with lasting differences")
_COLUMNS = ["step", "estimate", "lower", "upper"]
_EFFECT_ON = {"": "", "onset": " on an onset", "exit": " on staying in the state"}
_METHOD = (
    "To tell diffusion from shared causes, the outcome is regressed on the neighbours' previous "
    "outcome, the covariates and the unit's own past: as it is, with period effects, and also with "
    "each unit's long-run means. A placebo on that fit looks for correlated residuals within two "
    "steps in the same period, and for an effect of the neighbours' neighbours; it fires at "
    f"p ≤ {PLACEBO_LEVEL}, or {FOR_STATES} for states, or {WITHOUT_RING} where neighbours have no "
    "other neighbours."
)


def _table(steps: ThreeSteps, networks: Sequence[str], level: float) -> pd.DataFrame:
    rows = []
    for at, network in enumerate(networks):
        for name, step in zip(STEPS, (steps.plain, steps.with_periods, steps.controlled)):
            estimate, margin = step.estimate[at], normal_quantile(level) * step.error[at]
            rows.append((name, estimate, estimate - margin, estimate + margin, network))
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "network"])
    return table if len(networks) > 1 else table.drop(columns="network")


def with_finding(
    result: Result,
    finding: Finding,
    remedies: Mapping[str, Mapping[str, Any]] = {},
    lead: bool = True,
) -> Result:
    """The result with the finding's statistics, tables and plot. Its verdict already has the words.

    `remedies` are offered unless there is nothing to mend. With `lead`, that plot is the first.
    """
    result = replace(
        result,
        statistics={"finding": finding.kind, **result.statistics},
        headline=finding.conclusion.opening,
        remedies={} if finding.kind == NONE else remedies,
    )
    if finding.steps or result.parameters.get("time"):
        result = result.extended(
            statistics={"placebo_p": finding.placebo_p},
            tables={"diffusion_steps": pd.DataFrame(columns=_COLUMNS)},
            labels={"placebo_p": "Placebo p"},
        )
    if finding.steps is None:
        return result
    on = _EFFECT_ON[finding.steps.at_risk]
    title = f"Effect of the neighbours' previous outcome{on}, step by step"
    heading = f"{title}, with {result.level * 100:g}% intervals"
    panels = "network" if len(finding.networks) > 1 else ""
    plot = whiskers(heading, "diffusion_steps", "step", x_label="Coefficient", panels=panels)
    table = _table(finding.steps, finding.networks, result.level)
    return replace(result, plots=[plot, *result.plots] if lead else [*result.plots, plot]).extended(
        tables={"diffusion_steps": table, "lasting": finding.steps.lasting},
        labels={
            "table:diffusion_steps": title,
            "table:lasting": "Lasting differences that the controls took out",
            "lasting": "Lasting difference",
        },
        method=_METHOD,
        references=[EGAMI, MUNDLAK],
    )
