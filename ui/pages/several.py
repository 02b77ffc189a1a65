"""The pages that work on several networks."""

from __future__ import annotations

from ...algorithms.networks.combinenetworks import CombineNetworks
from ...algorithms.networks.comparenetworks import CompareNetworks
from ..dialogs.page import Page
from .making import NetworkPage


class CombinePage(NetworkPage):
    ALGORITHM = CombineNetworks
    TITLE = "Combine networks, or make one symmetric"
    INTRODUCTION = "Tick the networks. For a difference, drag the one to subtract from to the top."
    FIRST = ("NETWORKS", "OPERATION", "BINARY")
    TICKED = 2


class ComparePage(Page):
    ALGORITHM = CompareNetworks
    TITLE = "Compare networks"
    INTRODUCTION = "How alike are the candidates? Data can only choose between ones that differ."
    FIRST = ("NETWORKS", "PERIOD")
    HINTS = {"PERIOD": "All that the networks have in common"}
    TICKED = None
    FILES = {}
