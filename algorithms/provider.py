"""The list of algorithms."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.models.catalogue import MODELS
from ..core.version import VERSION
from .diagnostics.autocorrelation import Autocorrelation
from .diagnostics.localclusters import LocalClusters
from .export.exportanimation import ExportAnimation
from .export.studyreport import StudyReport
from .models.base import algorithm_of
from .networks.buildnetwork import BuildNetwork
from .networks.combinenetworks import CombineNetworks
from .networks.comparenetworks import CompareNetworks
from .networks.exportnetwork import ExportNetwork
from .networks.importnetwork import ImportNetwork
from .networks.tienetwork import TieNetwork
from .plumbing.base import Algorithm, icon
from .prepare.aggregateevents import AggregateEvents
from .prepare.buildpanel import BuildPanel
from .prepare.buildspells import BuildSpells
from .prepare.convertcodes import ConvertCodes
from .prepare.jointable import JoinTable
from .prepare.measureunits import MeasureUnits
from .prepare.spatiallag import SpatialLag
from .questions.choosenetwork import ChooseNetwork
from .questions.comparemodels import CompareModels
from .questions.forecast import Forecast
from .questions.papertable import PaperTable
from .questions.predict import Predict
from .questions.recoverycheck import RecoveryCheck
from .questions.whatif import WhatIf

ALGORITHMS: tuple[type[Algorithm], ...] = (
    BuildNetwork,
    AggregateEvents,
    TieNetwork,
    ImportNetwork,
    ExportNetwork,
    CombineNetworks,
    CompareNetworks,
    SpatialLag,
    Autocorrelation,
    LocalClusters,
    BuildSpells,
    BuildPanel,
    JoinTable,
    ConvertCodes,
    MeasureUnits,
    *map(algorithm_of, MODELS.values()),
    CompareModels,
    PaperTable,
    ChooseNetwork,
    WhatIf,
    Predict,
    Forecast,
    RecoveryCheck,
    ExportAnimation,
    StudyReport,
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
