"""The pages of each toolbar dialog."""

from __future__ import annotations

from ..dialogs.page import Page
from .aggregateevents import AggregateEventsPage
from .anymodel import ChooseNetworkPage, RecoveryPage, WhatIfPage
from .buildnetwork import BuildNetworkPage
from .comparemodels import CompareModelsPage
from .diagnostics import AutocorrelationPage, LocalClustersPage, SpatialLagPage
from .exchange import ExportPage, ImportPage
from .exporting import AnimationPage, FigurePage
from .modelling import model_pages
from .preparing import BuildPanelPage, ConvertCodesPage, JoinTablePage, MeasureUnitsPage
from .several import CombinePage, ComparePage
from .simulation import ForecastPage, PredictPage
from .spells import BuildSpellsPage
from .tienetwork import MembershipsPage, PairsPage, TerritoriesPage

PAGES: dict[str, list[type[Page]]] = {
    "networks": [
        BuildNetworkPage,
        PairsPage,
        MembershipsPage,
        TerritoriesPage,
        ImportPage,
        CombinePage,
        ComparePage,
        ExportPage,
    ],
    "prepare": [
        AggregateEventsPage,
        BuildPanelPage,
        JoinTablePage,
        ConvertCodesPage,
        MeasureUnitsPage,
        BuildSpellsPage,
        SpatialLagPage,
    ],
    "diagnose": [AutocorrelationPage, LocalClustersPage],
    "fit": [*model_pages(), CompareModelsPage],
    "choose": [ChooseNetworkPage],
    "simulate": [WhatIfPage, ForecastPage, PredictPage, RecoveryPage, AnimationPage, FigurePage],
}
