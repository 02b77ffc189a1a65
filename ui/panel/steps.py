"""What a user is likely to do after a run."""

from __future__ import annotations

from ...algorithms.plumbing.translation import tr
from ...core.report.result import Result
from ..dialogs.page import Page
from ..pages.anymodel import ChooseNetworkPage, RecoveryPage, WhatIfPage
from ..pages.catalogue import PAGES
from ..pages.comparemodels import CompareModelsPage
from ..pages.diagnostics import AutocorrelationPage
from ..pages.modelling import model_of
from ..pages.preparing import JoinTablePage
from ..pages.simulation import ForecastPage


def page_for(algorithm: str) -> type[Page] | None:
    """None where several pages share an algorithm, since a run does not say which was used."""
    found = [page for pages in PAGES.values() for page in pages if algorithm == page.ALGORITHM.NAME]
    return found[0] if len(found) == 1 else None


def _after_a_fit(run: Result) -> dict[str, type[Page]]:
    steps: dict[str, type[Page]] = {}
    if model_of(run):
        steps = {tr("Choose network"): ChooseNetworkPage, tr("What if"): WhatIfPage}
    if ForecastPage.takes(model_of(run)) and run.step:
        steps[tr("Forecast")] = ForecastPage
    return {**steps, tr("Compare fits"): CompareModelsPage} if len(run.estimates) else {}


def next_steps(run: Result) -> dict[str, type[Page]]:
    """By the toolbar's order of work."""
    groups = {page.ALGORITHM.NAME: tool for tool, pages in PAGES.items() for page in pages}
    fit = {tr("Fit a model"): PAGES["fit"][0]}
    test = {tr("Test for clustering"): AutocorrelationPage}
    steps: dict[str, dict[str, type[Page]]] = {
        "networks": {**test, **fit},
        "prepare": {tr("Join a table"): JoinTablePage, **test, **fit},
        "diagnose": fit,
        "fit": _after_a_fit(run),
        "choose": {tr("What if"): WhatIfPage, tr("Recovery check"): RecoveryPage},
    }
    return steps.get(groups.get(run.algorithm, ""), {})
