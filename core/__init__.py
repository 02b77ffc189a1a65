"""Spillover's science, without QGIS. The names in `__all__` are the public ones.

They are imported on first use, so that the plugin loads quickly and can say what is missing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import Cancelled, SpilloverError

if TYPE_CHECKING:
    from .data.events import aggregate_events
    from .data.grid import Grid, build_grid
    from .data.spells import build_spells
    from .diagnostics.autocorrelation import autocorrelation
    from .diagnostics.localclusters import local_clusters
    from .diagnostics.spatiallag import spatial_lag
    from .models.autologistic import autologistic
    from .models.choosenetwork import choose_network
    from .models.forecast import forecast
    from .models.lagduration import lag_duration
    from .models.lagmodel import lag_model
    from .models.predict import predict
    from .models.recoverycheck import recovery_check
    from .models.splitpopulation import split_population
    from .models.transitionmodel import transition_model
    from .models.whatif import what_if
    from .networks.build import build_network, build_networks
    from .networks.combine import combine_networks
    from .networks.compare import compare_networks
    from .networks.describe import describe_network
    from .networks.exchange import export_network, import_network
    from .networks.network import Network
    from .networks.ties import tie_network, tie_networks
    from .result import Result

_HOMES = {
    "Grid": "data.grid",
    "Network": "networks.network",
    "Result": "result",
    "aggregate_events": "data.events",
    "autocorrelation": "diagnostics.autocorrelation",
    "autologistic": "models.autologistic",
    "build_grid": "data.grid",
    "build_network": "networks.build",
    "build_networks": "networks.build",
    "build_spells": "data.spells",
    "choose_network": "models.choosenetwork",
    "combine_networks": "networks.combine",
    "compare_networks": "networks.compare",
    "describe_network": "networks.describe",
    "export_network": "networks.exchange",
    "forecast": "models.forecast",
    "import_network": "networks.exchange",
    "lag_duration": "models.lagduration",
    "lag_model": "models.lagmodel",
    "local_clusters": "diagnostics.localclusters",
    "predict": "models.predict",
    "recovery_check": "models.recoverycheck",
    "spatial_lag": "diagnostics.spatiallag",
    "split_population": "models.splitpopulation",
    "tie_network": "networks.ties",
    "tie_networks": "networks.ties",
    "transition_model": "models.transitionmodel",
    "what_if": "models.whatif",
}

__all__ = [
    "Cancelled",
    "Grid",
    "Network",
    "Result",
    "SpilloverError",
    "aggregate_events",
    "autocorrelation",
    "autologistic",
    "build_grid",
    "build_network",
    "build_networks",
    "build_spells",
    "choose_network",
    "combine_networks",
    "compare_networks",
    "describe_network",
    "export_network",
    "forecast",
    "import_network",
    "lag_duration",
    "lag_model",
    "local_clusters",
    "predict",
    "recovery_check",
    "spatial_lag",
    "split_population",
    "tie_network",
    "tie_networks",
    "transition_model",
    "what_if",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
