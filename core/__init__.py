"""Spillover's science, without QGIS. The names in `__all__` are the public ones.

They are imported on first use, so that the plugin loads quickly and can say what is missing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import Cancelled, SpilloverError
from .models.catalogue import MODELS as _MODELS

if TYPE_CHECKING:
    from .data.files import read_table as read_table
    from .diagnostics.autocorrelation import autocorrelation as autocorrelation
    from .diagnostics.localclusters import local_clusters as local_clusters
    from .models.autologistic.model import autologistic as autologistic
    from .models.count.model import count_model as count_model
    from .models.cox.model import cox_model as cox_model
    from .models.lag.model import lag_model as lag_model
    from .models.lagduration.model import lag_duration as lag_duration
    from .models.regression.model import regression as regression
    from .models.splitpopulation.model import split_population as split_population
    from .models.transition.model import transition_model as transition_model
    from .networks.build import build_network as build_network
    from .networks.build import build_networks as build_networks
    from .networks.combine import combine_networks as combine_networks
    from .networks.compare import compare_networks as compare_networks
    from .networks.describe import describe_network as describe_network
    from .networks.exchange import import_network as import_network
    from .networks.exporting import export_network as export_network
    from .networks.network import Network as Network
    from .networks.ties import tie_network as tie_network
    from .networks.ties import tie_networks as tie_networks
    from .prepare.convert import convert_codes as convert_codes
    from .prepare.events.counting import aggregate_events as aggregate_events
    from .prepare.events.grid import Grid as Grid
    from .prepare.events.grid import build_grid as build_grid
    from .prepare.join import join_table as join_table
    from .prepare.panel.building import build_panel as build_panel
    from .prepare.spatiallag import spatial_lag as spatial_lag
    from .prepare.spells import build_spells as build_spells
    from .questions.choose.question import choose_network as choose_network
    from .questions.compare.question import compare_models as compare_models
    from .questions.forecast.question import forecast as forecast
    from .questions.predict.question import predict as predict
    from .questions.recovery.question import recovery_check as recovery_check
    from .questions.studyreport import study_report as study_report
    from .questions.whatif.question import what_if as what_if
    from .report.result import Result as Result

_HOMES = {
    "Grid": "prepare.events.grid",
    "Network": "networks.network",
    "Result": "report.result",
    "aggregate_events": "prepare.events.counting",
    "autocorrelation": "diagnostics.autocorrelation",
    "build_grid": "prepare.events.grid",
    "build_network": "networks.build",
    "build_networks": "networks.build",
    "build_panel": "prepare.panel.building",
    "build_spells": "prepare.spells",
    "choose_network": "questions.choose.question",
    "combine_networks": "networks.combine",
    "compare_models": "questions.compare.question",
    "compare_networks": "networks.compare",
    "convert_codes": "prepare.convert",
    "describe_network": "networks.describe",
    "export_network": "networks.exporting",
    "forecast": "questions.forecast.question",
    "import_network": "networks.exchange",
    "join_table": "prepare.join",
    "local_clusters": "diagnostics.localclusters",
    "predict": "questions.predict.question",
    "read_table": "data.files",
    "recovery_check": "questions.recovery.question",
    "spatial_lag": "prepare.spatiallag",
    "study_report": "questions.studyreport",
    "tie_network": "networks.ties",
    "tie_networks": "networks.ties",
    "what_if": "questions.whatif.question",
    **{model.function: f"models.{model.folder}.model" for model in _MODELS.values()},
}
__all__ = ["Cancelled", "SpilloverError"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
