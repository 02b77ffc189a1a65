"""Which of the canvas's layers are Spillover's maps."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayer, QgsVectorLayer, QgsWkbTypes

from ...layers.painting.heading import has_heading
from ...layers.painting.playback import OVERLAY, is_animated


def is_map(layer: QgsMapLayer | None) -> bool:
    """The first release stored no heading with an animation."""
    return isinstance(layer, QgsVectorLayer) and (has_heading(layer) or is_animated(layer))


def is_lines(layer: QgsVectorLayer) -> bool:
    """Pathways and networks, through which another map can be seen."""
    return bool(layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry)


def maps_on(canvas: Any) -> list[QgsVectorLayer]:
    """The map on show, and then the lines that are drawn over it."""
    maps = list(filter(is_map, canvas.layers()))
    if not maps:
        return []
    main = min(maps, key=lambda layer: (bool(layer.customProperty(OVERLAY)), is_lines(layer)))
    return [main, *maps[: maps.index(main)]]


def animation_on(canvas: Any) -> QgsVectorLayer | None:
    return next(filter(is_animated, maps_on(canvas)), None)
