"""Spillover's science, without QGIS. The names in `__all__` are the public ones.

They are imported on first use, so that the plugin loads quickly and can say what is missing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import Cancelled, SpilloverError

if TYPE_CHECKING:
    from .data.events import aggregate_events
    from .models.autologistic import autologistic
    from .networks.build import build_network, build_networks
    from .networks.describe import describe_network
    from .networks.network import Network
    from .result import Result

_HOMES = {
    "Network": "networks.network",
    "Result": "result",
    "aggregate_events": "data.events",
    "autologistic": "models.autologistic",
    "build_network": "networks.build",
    "build_networks": "networks.build",
    "describe_network": "networks.describe",
}

__all__ = [
    "Cancelled",
    "Network",
    "Result",
    "SpilloverError",
    "aggregate_events",
    "autologistic",
    "build_network",
    "build_networks",
    "describe_network",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
