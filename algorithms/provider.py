"""The list of algorithms."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.version import VERSION
from .aggregateevents import AggregateEvents
from .autologistic import Autologistic
from .base import icon
from .buildnetwork import BuildNetwork

ALGORITHMS = (
    BuildNetwork,
    AggregateEvents,
    Autologistic,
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
