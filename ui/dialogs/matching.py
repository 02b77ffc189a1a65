"""Bettering a guessed id field, once the layer or network that it must meet is known."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer

from ...algorithms.plumbing.values import as_list
from ...core.networks.link_table import network_fields
from .columns import Columns, is_network
from .controls import Control, OfTable
from .keys import count_the_rows
from .pickers import LayerControl
from .ticks import LayersControl

PROJECT = "project"
"""Stands for the project's tables and networks, where a page has none to meet."""
_MOST_LAYERS = 4


class Matcher:
    def __init__(self, controls: Mapping[str, Control]) -> None:
        self._controls = controls
        self._first_guesses: dict[str, Any] = {}
        self._ids_by_layer: dict[str, set[str]] = {}

    def guessed(self, values: Mapping[str, Any]) -> None:
        self._first_guesses.update(values)

    def is_guess(self, name: str) -> bool:
        return name in self._first_guesses

    def settle(self, name: str) -> None:
        """The user has chosen this one, so it stays."""
        self._first_guesses.pop(name, None)

    def better_guesses(self, matched: Mapping[str, Sequence[str]], edited: str) -> dict[str, Any]:
        """New values for the fields that are still guesses, after an edit of this parameter."""
        is_layer = isinstance(self._controls[edited], (LayerControl, LayersControl))
        if not is_layer and not any(edited in partners for partners in matched.values()):
            return {}
        better: dict[str, Any] = {}
        for name, partners in matched.items():
            if name not in self._first_guesses:
                continue
            guess = self._first_guesses[name]
            if len(as_list(guess)) < 2:
                field = self._matching(name, next(iter(as_list(guess)), ""), partners, better)
                better[name] = [field] if isinstance(guess, list) else field
        return better

    def _columns(self, field: str) -> Columns:
        control = self._controls[field]
        table = self._controls[control.table] if isinstance(control, OfTable) else None
        return table.columns if isinstance(table, LayerControl) else Columns(None)

    def _matching(
        self, name: str, guess: str, partners: Sequence[str], pending: Mapping[str, Any]
    ) -> str:
        """The field that holds some partner's ids, or else the guess."""
        columns = self._columns(name)
        if columns.layer is None or (guess and guess not in columns.names):
            return guess
        found = [
            columns.keys.matching(guess, ids, may_repeat=not columns.layer.isSpatial())
            for partner in partners
            for ids in self._ids_of(partner, columns.layer, pending)
            if ids
        ]
        return guess if guess and guess in found else next(filter(None, found), guess)

    def _ids_of(
        self, partner: str, own: QgsVectorLayer, pending: Mapping[str, Any]
    ) -> Iterator[set[str]]:
        project, control = QgsProject.instance(), self._controls.get(partner)
        if partner == PROJECT:
            if not own.isSpatial():
                return
            layers = [node.layer() for node in project.layerTreeRoot().findLayers()]
            vectors = [one for one in layers if isinstance(one, QgsVectorLayer) and one is not own]
            tables = [one for one in vectors if is_network(one) or not one.isSpatial()]
            found = map(self._ids_in, tables[:_MOST_LAYERS])
            yield from (ids for ids in found if not count_the_rows(ids))
        elif isinstance(control, OfTable):
            for field in as_list(pending.get(partner, control.value())):
                yield self._columns(partner).ids(field)
        elif control is not None:
            layers = [project.mapLayer(id) for id in as_list(control.value())[:_MOST_LAYERS]]
            yield from (self._ids_in(layer) for layer in layers if layer is not None)

    def _ids_in(self, layer: QgsVectorLayer) -> set[str]:
        if layer.id() not in self._ids_by_layer:
            columns = Columns(layer)
            field = network_fields(columns.names).get("from_id") or columns.likely_id()
            self._ids_by_layer[layer.id()] = columns.ids(field)
        return self._ids_by_layer[layer.id()]
