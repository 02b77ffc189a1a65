"""The list of algorithms."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.version import VERSION
from .aggregateevents import AggregateEvents
from .autocorrelation import Autocorrelation
from .autologistic import Autologistic
from .base import icon
from .buildnetwork import BuildNetwork
from .buildspells import BuildSpells
from .choosenetwork import ChooseNetwork
from .combinenetworks import CombineNetworks
from .comparenetworks import CompareNetworks
from .exportanimation import ExportAnimation
from .exportnetwork import ExportNetwork
from .forecast import Forecast
from .importnetwork import ImportNetwork
from .lagduration import LagDuration
from .lagmodel import LagModel
from .localclusters import LocalClusters
from .predict import Predict
from .recoverycheck import RecoveryCheck
from .spatiallag import SpatialLag
from .splitpopulation import SplitPopulation
from .tienetwork import TieNetwork
from .transitionmodel import TransitionModel
from .whatif import WhatIf

ALGORITHMS = (
    BuildNetwork,
    AggregateEvents,
    Autologistic,
    TieNetwork,
    ImportNetwork,
    ExportNetwork,
    CombineNetworks,
    CompareNetworks,
    SpatialLag,
    Autocorrelation,
    LocalClusters,
    BuildSpells,
    SplitPopulation,
    LagDuration,
    LagModel,
    TransitionModel,
    ChooseNetwork,
    WhatIf,
    Predict,
    Forecast,
    RecoveryCheck,
    ExportAnimation,
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "spillover"

    def name(self) -> str:
        return "Spillover"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return icon("spillover")

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
