"""The pages of each toolbar dialog."""

from __future__ import annotations

from ..page import Page
from .aggregateevents import AggregateEventsPage
from .anymodel import ChooseNetworkPage, RecoveryPage, WhatIfPage
from .autologistic import AutologisticPage, ForecastPage, PredictPage
from .buildnetwork import BuildNetworkPage
from .diagnostics import AutocorrelationPage, LocalClustersPage, SpatialLagPage
from .durations import BuildSpellsPage, LagDurationPage, SplitPopulationPage
from .exchange import ExportPage, ImportPage
from .exporting import AnimationPage, FigurePage
from .models import LagModelPage, TransitionPage
from .several import CombinePage, ComparePage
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
    "prepare": [AggregateEventsPage, BuildSpellsPage, SpatialLagPage],
    "diagnose": [AutocorrelationPage, LocalClustersPage],
    "fit": [AutologisticPage, LagModelPage, TransitionPage, SplitPopulationPage, LagDurationPage],
    "choose": [ChooseNetworkPage],
    "simulate": [WhatIfPage, ForecastPage, PredictPage, RecoveryPage, AnimationPage, FigurePage],
}
