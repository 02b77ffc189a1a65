"""The pages of each toolbar dialog."""

from __future__ import annotations

from ..dialogs.page import Page
from . import networks, preparing
from .aggregateevents import AggregateEventsPage
from .anymodel import ChooseNetworkPage, RecoveryPage, WhatIfPage
from .comparemodels import CompareModelsPage
from .diagnostics import AutocorrelationPage, LocalClustersPage, SpatialLagPage
from .exporting import AnimationPage, FigurePage
from .modelling import model_pages
from .simulation import ForecastPage, PredictPage
from .studyreport import StudyReportPage
from .tienetwork import MembershipsPage, PairsPage, TerritoriesPage

PAGES: dict[str, list[type[Page]]] = {
    "networks": [
        networks.BuildNetworkPage,
        PairsPage,
        MembershipsPage,
        TerritoriesPage,
        networks.ImportPage,
        networks.CombinePage,
        networks.ComparePage,
        networks.ExportPage,
    ],
    "prepare": [
        AggregateEventsPage,
        preparing.BuildPanelPage,
        preparing.JoinTablePage,
        preparing.ConvertCodesPage,
        preparing.MeasureUnitsPage,
        preparing.BuildSpellsPage,
        SpatialLagPage,
    ],
    "diagnose": [AutocorrelationPage, LocalClustersPage],
    "fit": [*model_pages(), CompareModelsPage],
    "choose": [ChooseNetworkPage],
    "simulate": [WhatIfPage, ForecastPage, PredictPage, RecoveryPage],
    "export": [FigurePage, AnimationPage, StudyReportPage],
}
