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
    QgsWkbTypes,
)

from ...core.errors import SpilloverError
from ...layers.locations import file_of, same_file
from ...layers.painting.playback import GRID, OVERLAY, ready_to_play
from ..canvas.shown import is_lines
from .borders import borders_on_top
from .covering import draw_on_top, is_covered

_RESULT = "spillover/result"


def is_result(layer: QgsVectorLayer) -> bool:
    return bool(layer.customProperty(_RESULT)) and not layer.customProperty(GRID)


def add_group(
    name: str, layers: Sequence[QgsVectorLayer], folded: bool = False
) -> QgsLayerTreeGroup:
    """At the top of the legend but under the countries' borders, the first layer uppermost."""
    project, borders = QgsProject.instance(), borders_on_top()
    project.addMapLayers(layers, False)
    group = QgsLayerTreeGroup(name)
    for layer in layers:
        group.addLayer(layer)
    project.layerTreeRoot().insertChildNode(len(borders), group)
    # The panel does not always notice the state of a group that arrives already filled.
    group.setExpanded(folded)
    group.setExpanded(not folded)
    draw_on_top([*borders, *layers])
    return group


def _switch_off(node: QgsLayerTreeNode) -> None:
    node.setItemVisibilityChecked(False)
    # The panel can show a node open that is marked closed, and it only follows a change.
    node.setExpanded(True)
    node.setExpanded(False)


def _switch_on(node: QgsLayerTreeNode) -> None:
    """With its group in view, and its legend open for whoever unfolds that."""
    node.setItemVisibilityCheckedParentRecursive(True)
    node.setExpanded(True)
    if qgis.utils.iface:
        view = qgis.utils.iface.layerTreeView()
        view.scrollTo(view.node2index(node.parent()), view.ScrollHint.PositionAtTop)


def _result_maps() -> list[QgsLayerTreeLayer]:
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    return [n for n in nodes if n.layer() and n.layer().isSpatial() and is_result(n.layer())]


def _show_first(nodes: Sequence[QgsLayerTreeLayer]) -> QgsLayerTreeLayer:
    """Of one run's maps or networks, with the lines that go over them."""
    first = next((node for node in nodes if not node.layer().customProperty(OVERLAY)), nodes[0])
    _switch_on(first)
    for node in nodes:
        if node.layer().customProperty(OVERLAY) == "on":
            _switch_on(node)
    ready_to_play([first.layer()])
    return first


def bring_to_top(layer: QgsVectorLayer) -> None:
    """Show a layer over all others. Its group goes with it."""
    root = QgsProject.instance().layerTreeRoot()
    _switch_on(_lifted(root.findLayer(layer)))


def _lifted(node: QgsLayerTreeLayer) -> QgsLayerTreeLayer:
    """The node's copy, with its group, at the top of the legend but under the borders."""
    root, layer, branch = QgsProject.instance().layerTreeRoot(), node.layer(), node
    while branch.parent() is not root:
        branch = branch.parent()
    beside = branch.findLayers() if isinstance(branch, QgsLayerTreeGroup) else [node]
    layers = [one.layer() for one in beside]
    borders = borders_on_top()
    if root.children().index(branch) > len(borders):
        root.insertChildNode(len(borders), branch.clone())
        root.removeChildNode(branch)
    draw_on_top([*borders, *layers])
    return root.findLayer(layer)


def _uncover(node: QgsLayerTreeLayer) -> None:
    """Borders or towns that the user has put over a result stay there."""
    if not is_covered(node):
        return
    group = node.parent()
    # QGIS adds a layer to whichever group is selected, at its top.
    for other in group.children() if group.parent() else ():
        if isinstance(other, QgsLayerTreeLayer) and not _from_a_run(other):
            group.addChildNode(other.clone())
            group.removeChildNode(other)
    _lifted(node)


def switch_to(node: QgsLayerTreeLayer) -> None:
    """In the place of the map on show, in the same period. Pathways go over that map instead."""
    folder, over = _folder_of(node), node.layer().customProperty(OVERLAY)
    for other in _result_maps():
        own, layer = _folder_of(other) == folder, other.layer()
        if layer.customProperty(OVERLAY):
            stays = own
        else:
            stays = (own and over) or (is_lines(layer) and not is_lines(node.layer()))
        if other is not node and not stays:
            _switch_off(other)
    _switch_on(node)
    ready_to_play([node.layer()], keep_frame=True)
    _uncover(node)


def add_results(title: str, files: Sequence[tuple[str, str]]) -> list[QgsVectorLayer]:
    """Load a run's (path, name) layers. Earlier results' maps are switched off, not removed."""
    layers = [QgsVectorLayer(path, name, "ogr") for path, name in files]
    over = [layer for layer in layers if layer.customProperty(OVERLAY)]
    maps = [layer for layer in layers if layer.isSpatial() and layer not in over]
    for node in _result_maps() if maps else ():
        _switch_off(node)
    for layer in layers:
        layer.setCustomProperty(_RESULT, True)
    if layers:
        tables = [layer for layer in layers if not layer.isSpatial()]
        nodes = add_group(title, over + maps + tables, folded=True).findLayers()
        for node in nodes[: len(over + maps)]:
            _switch_off(node)
        _show_first(nodes)
    return layers


def _folder_of(node: QgsLayerTreeLayer) -> Path | None:
    file = file_of(node.layer().source())
    return file and file.parent


def maps_in(folder: Path) -> list[QgsLayerTreeLayer]:
    """Those of the run in this folder, with its networks and pathways."""
    return [node for node in _result_maps() if same_file(_folder_of(node), folder)]


def show_maps_in(folder: Path) -> None:
    """Switch to the first map of the run in this folder, if the project still has one."""
    if own := maps_in(folder):
        for node in _result_maps():
            _switch_off(node)
        _uncover(_show_first(own))


def _from_a_run(node: QgsLayerTreeLayer) -> bool:
    return bool(node.layer() and node.layer().customProperty(_RESULT))


def nodes_in(folder: Path) -> list[QgsLayerTreeLayer]:
    """The layers that a run wrote to this folder."""
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    return [node for node in nodes if _from_a_run(node) and same_file(_folder_of(node), folder)]


def _own_group(nodes: Sequence[QgsLayerTreeLayer]) -> QgsLayerTreeGroup | None:
    """The group that holds these and nothing else."""
    group = nodes[0].parent() if nodes else None
    return group if group and group.parent() and group.children() == list(nodes) else None


def rename_results(folder: Path, title: str) -> None:
    if group := _own_group(nodes_in(folder)):
        group.setName(title)


def remove_results(folder: Path) -> None:
    nodes = nodes_in(folder)
    group = _own_group(nodes)
    for node in nodes:
        if node.layer().isModified():
            raise SpilloverError(f"'{node.name()}' has unsaved edits. Save or discard them first.")
    QgsProject.instance().removeMapLayers([node.layerId() for node in nodes])
    if group:
        group.parent().removeChildNode(group)


def _is_opaque(node: QgsLayerTreeLayer) -> bool:
    layer, polygons = node.layer(), QgsWkbTypes.GeometryType.PolygonGeometry
    return layer is not None and is_result(layer) and layer.geometryType() == polygons


def play_when_ticked(node: QgsLayerTreeNode) -> None:
    """A result's map that the user has just switched on sets the time range, and replaces the
    run's other map, which would hide it."""
    if isinstance(node, QgsLayerTreeLayer) and node.isVisible() and _is_opaque(node):
        folder = _folder_of(node)
        for other in filter(_is_opaque, nodes_in(folder) if folder else ()):
            if other is not node and other.itemVisibilityChecked():
                _switch_off(other)
        node.setExpanded(True)
    nodes = node.findLayers() if isinstance(node, QgsLayerTreeGroup) else [node]
    shown = [one.layer() for one in nodes if one.isVisible() and _from_a_run(one)]
    ready_to_play(shown, keep_frame=True)
