"""A finding's figures, added to a model's result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...citations import EGAMI, MUNDLAK
from ...report.result import Plot, Result, normal_quantile
from .finding import FOR_STATES, NONE, PLACEBO_LEVEL, WITHOUT_RING, Finding
from .steps import Steps

STEPS = ("1. As it is", "2. With period effects", "3. Also with lasting differences")
_COLUMNS = ["step", "estimate", "lower", "upper"]
_METHOD = (
    "To tell diffusion from shared causes, the outcome is regressed on the neighbours' previous "
    "outcome, the covariates and the unit's own past: as it is, with period effects, and also with "
    "each unit's long-run means. A placebo on that fit looks for correlated residuals within two "
    "steps in the same period, and for an effect of the neighbours' neighbours; it fires at "
    f"p ≤ {PLACEBO_LEVEL}, or {FOR_STATES} for states, or {WITHOUT_RING} where neighbours have no "
    "other neighbours."
)


def _table(finding: Finding, steps: Steps, level: float) -> pd.DataFrame:
    half = normal_quantile(level) * steps.error
    ends = (steps.estimate, steps.estimate - half, steps.estimate + half)
    columns = [np.tile(STEPS, len(finding.networks)), *(one.T.ravel() for one in ends)]
    table = pd.DataFrame(dict(zip(_COLUMNS, columns)))
    return table.assign(network=np.repeat(finding.networks, 3)) if finding.networks[1:] else table


def with_finding(
    result: Result,
    finding: Finding,
    remedies: Mapping[str, Mapping[str, Any]] = {},
    lead: bool = True,
) -> Result:
    """The verdict already has its words. `remedies` are offered unless there is nothing to mend.

    With `lead`, the steps are the first plot.
    """
    result = replace(
        result,
        statistics={"finding": finding.kind, **result.statistics},
        headline=finding.opening,
        remedies={} if finding.kind == NONE else remedies,
    )
    if result.parameters.get("time"):
        result = result.extended(
            statistics={"placebo_p": finding.placebo_p},
            tables={"diffusion_steps": pd.DataFrame(columns=_COLUMNS)},
            labels={"placebo_p": "Placebo p"},
        )
    if finding.steps is None:
        return result
    on = {"onset": " on an onset", "exit": " on staying in the state"}.get(
        finding.steps.at_risk, ""
    )
    title = f"Effect of the neighbours' previous outcome{on}, step by step"
    plot = Plot(
        "whiskers",
        f"{title}, with {result.level * 100:g}% intervals",
        "diffusion_steps",
        "step",
        ["estimate"],
        "Coefficient",
        band=["lower", "upper"],
        reference=0,
        panels="network" * (len(finding.networks) > 1),
    )
    table = _table(finding, finding.steps, result.level)
    return replace(result, plots=[plot, *result.plots] if lead else [*result.plots, plot]).extended(
        statistics={"placebo_p": finding.placebo_p},
        tables={"diffusion_steps": table, "lasting": finding.steps.lasting},
        labels={
            "placebo_p": "Placebo p",
            "table:diffusion_steps": title,
            "table:lasting": "Lasting differences that the controls took out",
            "lasting": "Lasting difference",
        },
        method=_METHOD,
        references=[EGAMI, MUNDLAK],
    )
