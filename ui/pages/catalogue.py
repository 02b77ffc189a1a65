"""The pages of each toolbar dialog."""

from __future__ import annotations

from ..page import Page
from .aggregateevents import AggregateEventsPage
from .autologistic import AutologisticPage
from .buildnetwork import BuildNetworkPage

PAGES: dict[str, list[type[Page]]] = {
    "networks": [BuildNetworkPage],
    "prepare": [AggregateEventsPage],
    "fit": [AutologisticPage],
}
