"""What a user is likely to do after a run, of the things that will run."""

from __future__ import annotations

from ...algorithms.plumbing.translation import tr
from ...core.report.result import Result
from ..dialogs.columns import is_network
from ..dialogs.page import Page
from ..pages.aggregateevents import AggregateEventsPage
from ..pages.anymodel import ChooseNetworkPage, RecoveryPage, WhatIfPage
from ..pages.catalogue import PAGES
from ..pages.comparemodels import CompareModelsPage
from ..pages.diagnostics import AutocorrelationPage, LocalClustersPage
from ..pages.exporting import AnimationPage, FigurePage
from ..pages.networks import BuildNetworkPage
from ..pages.preparing import JoinTablePage
from ..pages.simulation import ForecastPage
from ..pages.studyreport import StudyReportPage
from ..project.lineage import input_of, vector_layers

Steps = dict[str, type[Page]]
ANY_FIT = PAGES["fit"][0]
"""Stands for the page of whichever model suits the data."""


def page_for(algorithm: str) -> type[Page] | None:
    """None where several pages share an algorithm, since a run does not say which was used."""
    found = [page for pages in PAGES.values() for page in pages if algorithm == page.ALGORITHM.NAME]
    return found[0] if len(found) == 1 else None


def _choosing() -> Steps:
    """There is nothing to choose between until the project has two networks."""
    rivals = sum(map(is_network, vector_layers())) > 1
    return {tr("Choose network"): ChooseNetworkPage} if rivals else {}


def _after_a_fit(run: Result) -> Steps:
    rivals = _choosing() or {tr("Add a network"): BuildNetworkPage}
    return {
        tr("What if"): WhatIfPage,
        tr("Forecast"): ForecastPage,
        **(rivals if ChooseNetworkPage.can_follow(run) else {}),
        tr("Compare fits"): CompareModelsPage,
    }


def _after_other_runs(run: Result, tool: str) -> Steps:
    fit = {tr("Fit a model"): ANY_FIT}
    test = {tr("Test for clustering"): AutocorrelationPage}
    join = {tr("Join a table"): JoinTablePage}
    by_tool: dict[str, Steps] = {
        "networks": {**test, **fit, **_choosing()},
        "prepare": {**join, **test, **fit},
        "diagnose": fit,
    }
    by_algorithm: dict[str, Steps] = {
        "exportnetwork": {},
        "comparenetworks": _choosing(),
        "measureunits": {tr("Join to a panel"): JoinTablePage},
        "buildspells": fit,
        "autocorrelation": {tr("Map the clusters"): LocalClustersPage, **fit},
        "whatif": {tr("Try another change"): WhatIfPage},
    }
    return by_algorithm.get(run.algorithm, by_tool.get(tool, {}))


def _has_map(run: Result) -> bool:
    """Whether it had shapes to paint its result on, and was a run that paints."""
    page = page_for(run.algorithm)
    if page is None or "OUTPUT" not in page.FILES or page in PAGES["networks"]:
        return False
    if page in PAGES["prepare"]:
        return page is AggregateEventsPage
    layers = (input_of(run, name) for name in ("UNITS", "DATA"))
    return any(layer is not None and layer.isSpatial() for layer in layers)


def _after_an_export(run: Result) -> Steps:
    """The other kinds."""
    made = {FigurePage: run.statistics.get("panels"), AnimationPage: run.statistics.get("frames")}
    own = page_for(run.algorithm)
    pages = (page for page in PAGES["export"] if page is not own and not made.get(page))
    return {tr(page.TITLE): page for page in pages}


def next_steps(run: Result) -> Steps:
    """By their words."""
    tools = {page.ALGORITHM.NAME: tool for tool, pages in PAGES.items() for page in pages}
    tool = tools.get(run.algorithm, "")
    export: Steps = {}
    if _has_map(run) or tool in ("diagnose", "fit", "choose", "simulate"):
        export[tr("Export")] = FigurePage if _has_map(run) else StudyReportPage
    if tool == "fit":
        steps = _after_a_fit(run)
    elif tool == "choose":
        steps = {tr("What if"): WhatIfPage, tr("Recovery check"): RecoveryPage}
    elif tool == "export":
        steps = _after_an_export(run)
    else:
        return {**_after_other_runs(run, tool), **export}
    return {words: page for words, page in {**steps, **export}.items() if page.can_follow(run)}
