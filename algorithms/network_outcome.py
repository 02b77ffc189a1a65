"""What every algorithm that makes a network hands back."""

from __future__ import annotations

from functools import partial

from ..core.networks.describe import describe_network
from ..core.networks.network import Network
from ..layers.networks import network_layer
from .base import Outcome


def network_outcome(network: Network, algorithm: str) -> Outcome:
    layers = {"OUTPUT": partial(network_layer, network)}
    return Outcome(describe_network(network, algorithm), layers, network)
