"""A run's layers in the project's legend, and which of their maps is on show."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import qgis.utils
from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsProject,
    QgsVectorLayer,
)

from ...layers.locations import file_of, same_file
from ...layers.painting.maps import GRID
from ...layers.painting.playback import ready_to_play

_RESULT = "spillover/result"


def is_result(layer: QgsVectorLayer) -> bool:
    return bool(layer.customProperty(_RESULT)) and not layer.customProperty(GRID)


def add_group(name: str, layers: Sequence[QgsVectorLayer]) -> QgsLayerTreeGroup:
    """At the top of the legend, the first layer uppermost."""
    project = QgsProject.instance()
    project.addMapLayers(layers, False)
    group = QgsLayerTreeGroup(name)
    for layer in layers:
        group.addLayer(layer)
    project.layerTreeRoot().insertChildNode(0, group)
    # The panel does not always notice the state of a group that arrives already filled.
    group.setExpanded(False)
    group.setExpanded(True)
    return group


def _switch_off(node: QgsLayerTreeNode) -> None:
    node.setItemVisibilityChecked(False)
    # The panel can show a node open that is marked closed, and it only follows a change.
    node.setExpanded(True)
    node.setExpanded(False)


def _switch_on(node: QgsLayerTreeNode) -> None:
    """With its legend open and in view."""
    node.setItemVisibilityCheckedParentRecursive(True)
    node.setExpanded(True)
    if qgis.utils.iface:
        view = qgis.utils.iface.layerTreeView()
        view.scrollTo(view.node2index(node.parent()), view.ScrollHint.PositionAtTop)


def _result_maps() -> list[QgsLayerTreeLayer]:
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    return [n for n in nodes if n.layer() and n.layer().isSpatial() and is_result(n.layer())]


def add_results(title: str, files: Sequence[tuple[str, str]]) -> list[QgsVectorLayer]:
    """Load a run's (path, name) layers. Earlier results' maps are switched off, not removed."""
    layers = [QgsVectorLayer(path, name, "ogr") for path, name in files]
    maps = [layer for layer in layers if layer.isSpatial()]
    for node in _result_maps() if maps else ():
        _switch_off(node)
    for layer in layers:
        layer.setCustomProperty(_RESULT, True)
    if layers:
        group = add_group(title, maps + [layer for layer in layers if layer not in maps])
        first, *others = group.findLayers()
        _switch_on(first)
        # Of a family of networks, one is shown.
        for node in others:
            if node.layer() in maps:
                _switch_off(node)
    return layers


def _folder_of(node: QgsLayerTreeLayer) -> Path | None:
    file = file_of(node.layer().source())
    return file and file.parent


def show_maps_in(folder: Path) -> None:
    """Switch to the first map of the run in this folder, if the project still has one."""
    maps = _result_maps()
    own = next((n for n in maps if same_file(_folder_of(n), folder)), None)
    if own is not None:
        for node in maps:
            _switch_off(node)
        _switch_on(own)
        ready_to_play([own.layer()])
