"""Names on the few places that matter most, as labels that need no plugin."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedLabeling,
    QgsTextFormat,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from .series import pieces_of
from .styles import INK, MANY_SHAPES, written
from .timeline import Timeline

NAMED = "named"
"""The field that has an x for each period in which a shape is labelled, or is empty for none."""
RULE = "place names"
"""The key of their rule among the layer's labels."""
MOST_NAMED = 5


def foremost(prominence: np.ndarray) -> np.ndarray:
    """A mask of the largest positive values in each column of shapes by periods."""
    score = np.nan_to_num(prominence)
    if len(score) <= MOST_NAMED:
        return score > 0
    leading = np.argpartition(-score, MOST_NAMED - 1, axis=0)[:MOST_NAMED]
    chosen = np.zeros(score.shape, bool)
    np.put_along_axis(chosen, leading, True, axis=0)
    return chosen & (score > 0)


def as_flags(chosen: np.ndarray) -> list[str]:
    """The field `NAMED`, from a mask of shapes by periods."""
    return ["".join(np.where(row, "x", "-")) if row.any() else "" for row in chosen]


def named_now(layer: QgsVectorLayer, timeline: Timeline) -> str:
    """A condition that spares most shapes the working out of the period."""
    pieces = [written(layer, piece) for piece in pieces_of(layer, NAMED)]
    flag = f"substr({' || '.join(pieces)}, {timeline.current()} - {timeline.first - 1}, 1)"
    return f"CASE WHEN {pieces[0]} <> '' THEN {flag} = 'x' END"


def named_among(ids: np.ndarray) -> str:
    listed = ", ".join(map(QgsExpression.quotedString, ids))
    return f'"id" IN ({listed})' if listed else ""


def _settings(layer: QgsVectorLayer) -> QgsPalLayerSettings:
    text = QgsTextFormat()
    text.setSize(8.5)
    text.setColor(QColor(INK))
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.8)
    settings = QgsPalLayerSettings()
    settings.setFormat(text)
    settings.fieldName, settings.isExpression = layer.displayExpression(), True
    settings.geometryGenerator, settings.geometryGeneratorEnabled = (
        "point_on_surface($geometry)",
        True,
    )
    settings.geometryGeneratorType = QgsWkbTypes.GeometryType.PointGeometry
    settings.placement = QgsPalLayerSettings.Placement.OrderedPositionsAroundPoint
    # Just above the middle or below it, which leaves a small place's colour to be seen.
    order, settings.dist = QgsProperty.fromValue("T,B,TR,TL,BR,BL,R,L"), 1.0
    settings.dataDefinedProperties().setProperty(
        QgsPalLayerSettings.Property.PredefinedPositionOrder, order
    )
    settings.obstacleSettings().setIsObstacle(False)
    return settings


def label_layer(layer: QgsVectorLayer, named: str) -> None:
    """Name the shapes that meet the condition `named`, if there is one. A caption stays."""
    root = QgsRuleBasedLabeling.Rule(None)
    if layer.labeling():
        # Any shape can carry the caption, and asking thousands takes longer than drawing them.
        carriers = "$id % 97 = 0" if layer.featureCount() >= MANY_SHAPES else ""
        caption = QgsPalLayerSettings(layer.labeling().settings())
        root.appendChild(QgsRuleBasedLabeling.Rule(caption, 0, 0, carriers, "Caption"))
    if named:
        names = QgsRuleBasedLabeling.Rule(_settings(layer), 0, 0, named, "Places that matter most")
        names.setRuleKey(RULE)
        root.appendChild(names)
    if root.children():
        layer.setLabeling(QgsRuleBasedLabeling(root))
        layer.setLabelsEnabled(True)
