"""What a next step's dialog takes from the run before it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsVectorLayer

from ...algorithms.prepare.buildspells import BuildSpells
from ...algorithms.prepare.measureunits import MeasureUnits
from ...core.report.result import Result
from ...core.report.storage import algorithm_of
from ...layers.painting.playback import GRID
from ..dialogs.columns import Columns, is_network
from ..dialogs.page import Page
from ..pages.exporting import ExportingPage, is_painted, map_on_show
from ..pages.modelling import ModelPage, model_pages
from ..pages.models.autologistic import AutologisticPage
from ..pages.models.count import CountPage
from ..pages.models.lag import LagModelPage
from ..pages.models.splitpopulation import SplitPopulationPage
from ..pages.models.transition import TransitionPage
from ..pages.networks import BuildNetworkPage
from ..project.history import History
from ..project.lineage import input_of
from ..project.opening import nodes_in
from .steps import ANY_FIT, page_for

_DATED = ("VALID_FROM", "VALID_TO")


class Handover(NamedTuple):
    page: type[Page]
    layers: Mapping[str, Any]
    """Their ids by parameter, also for parameters that the page lacks."""
    fields: Mapping[str, Any]

    def layers_for(self, page: Page) -> dict[str, Any]:
        return {name: value for name, value in self.layers.items() if name in page.rows}

    def fields_for(self, page: Page) -> dict[str, Any]:
        return {name: value for name, value in self.fields.items() if name in page.rows}


def _map_of(
    run: Result, made: list[QgsVectorLayer]
) -> tuple[QgsVectorLayer | None, dict[str, Any]]:
    """The map that a run's places lie on, and the fields that key it."""
    grid = next((layer for layer in made if layer.customProperty(GRID)), None)
    if grid is not None:
        return grid, {"UNITS_ID": "id"}
    given, units = run.parameters, input_of(run, "UNITS")
    if units is None or not units.isSpatial():
        return None, {}
    id = given.get("UNITS_ID") or given.get("ID")
    return units, {"UNITS_ID": id, **{name: given.get(name) for name in _DATED}}


def _table_among(made: list[QgsVectorLayer]) -> QgsVectorLayer | None:
    """A run's plain table, or else its only layer. Its other layers are pictures."""
    tables = [layer for layer in made if not is_network(layer)]
    return min(tables, key=QgsVectorLayer.isSpatial, default=None)


def _model_for(run: Result, columns: Columns, outcome: str | None) -> type[Page]:
    """The page of the model that suits a table, and its outcome if one has been chosen."""
    if run.algorithm == BuildSpells.NAME:
        return SplitPopulationPage
    if outcome in columns.names and len(columns.values(outcome)) > 2:
        counts = outcome == columns.likely_count() and columns.likely_time()
        return CountPage if counts else LagModelPage
    is_state = "since" in columns.names and outcome in (None, "state")
    return TransitionPage if is_state else AutologisticPage


def last_model() -> type[Page] | None:
    """The page of the project's latest fit."""
    pages = (page_for(algorithm_of(entry.path)) for entry in History().entries)
    return next((page for page in pages if page in model_pages()), None)


def _study(run: Result, made: list[QgsVectorLayer]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The layers and fields that a run made, or that it looked at if it is a test."""
    if "PERMUTATIONS" in run.parameters:
        fields = {name: run.parameters.get(name) for name in ("ID", "TIME", "Y", "EVENT_VALUE")}
        return {name: input_of(run, name) for name in ("DATA", "NETWORK")}, fields
    table = "OTHER" if run.algorithm == MeasureUnits.NAME else "DATA"
    return {table: _table_among(made), "NETWORK": next(filter(is_network, made), None)}, {}


def _to_export(run: Result, made: list[QgsVectorLayer]) -> QgsVectorLayer | None:
    """The run's map that is on show, or its first. After an export, the same one again."""
    maps, shown = list(filter(is_painted, made)), map_on_show()
    return shown if shown in maps else next(iter(maps), input_of(run, "LAYER"))


def hand_over(run: Result, folder: Path, page: type[Page]) -> Handover:
    """To a `page` from the run in a `folder`. A question starts from its fit by itself."""
    if issubclass(page, ModelPage) and page.ASKS:
        return Handover(page, {}, {})
    made = [node.layer() for node in nodes_in(folder)]
    if issubclass(page, ExportingPage):
        layer = _to_export(run, made)
        return Handover(page, {} if layer is None else {"LAYER": layer.id()}, {})
    units, keys = _map_of(run, made)
    layers, fields = _study(run, made)
    if page is BuildNetworkPage:
        layers, keys = {}, {**keys, "ID": keys["UNITS_ID"]} if keys else {}
    if page is ANY_FIT:
        # A run that brings no table, as a new network does, goes on with the model at hand.
        at_hand = last_model() if layers.get("DATA") is None else None
        page = at_hand or _model_for(run, Columns(layers.get("DATA")), fields.get("Y"))
    ids = {name: one.id() for name, one in {**layers, "UNITS": units}.items() if one is not None}
    networks = {"NETWORKS": [ids["NETWORK"]]} if "NETWORK" in ids else {}
    return Handover(page, {**ids, **networks}, {**(fields if "DATA" in ids else {}), **keys})
