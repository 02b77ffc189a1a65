"""Symbols and legends. Colours stay apart under colour blindness and in grey."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsArrowSymbolLayer,
    QgsCentroidFillSymbolLayer,
    QgsExpression,
    QgsFillSymbol,
    QgsGeometryGeneratorSymbolLayer,
    QgsLinePatternFillSymbolLayer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsRuleBasedRenderer,
    QgsSimpleLineSymbolLayer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

NOTHING, NO_DATA = "#fffbe8", "#d4d4d4"
"""Cream where nothing happens or changes. Grey is for no data, and for nothing else."""
WARM = (NOTHING, "#fee6a0", "#fdb548", "#f07f22", "#cc4c0a", "#8c2d04")
COOL = ("#e4f3ff", "#b3d8f5", "#7fb8e3", "#4a94cb", "#226cae", "#0a437f")
DIVERGING = ("#174f94", "#6fb0dc", NOTHING, "#fdb77c", "#d1452b")
"""The two sides differ in lightness, so that a sign can be read in grey."""
NEW, ENDED = "#3d0a5c", "#4aa5e0"
PRESENT, FADED = ("#9e1230", "#dc3c28", "#f47b3d"), ("#fcbc80", "#fee5b2")
"""From `NEW` through these to `NOTHING`, the spread's colours grow lighter."""
MANY_SHAPES, FINE_GRID = 3000, 6000
INK, OUTLINE, _PALE_OUTLINE = "#1a1a1a", "#6b6560", "#f7efe4"


class Rule(NamedTuple):
    label: str
    condition: str
    symbol: QgsSymbol
    empty: bool = False
    """Whether the rule is left out, since no value of any period meets its condition."""


class Painting(NamedTuple):
    rules: Sequence[Rule]
    on_top: Sequence[Rule] = ()
    usual: int = 0
    """The place among `rules` of the class that most shapes are in."""
    under: Sequence[Rule] = ()


class Value(str):
    """An expression for a column's value in the period on show."""

    cells: np.ndarray
    """The values that it takes in any period, with NaN if it can be NULL."""

    @classmethod
    def of(cls, expression: str, cells: np.ndarray) -> Value:
        value = cls(expression)
        value.cells = cells
        return value


def written(layer: QgsVectorLayer, name: str) -> str:
    """A field for use in an expression, under the name that the format gave it."""
    cut = name.encode()[:10].decode(errors="ignore")
    return QgsExpression.quotedColumnRef(name if name in layer.fields().names() else cut)


def as_words(text: str) -> str:
    """In a print layout's labels and legends, [% would open an expression."""
    return text.replace("[%", "[\u200b%")


def tip_heading(layer: QgsVectorLayer) -> str:
    """A map tip's first line: the place's name, which stays text."""
    name = layer.displayExpression() or "id"
    return f"<b>[% replace(replace({name}, '&', '&amp;'), '<', '&lt;') %]</b>"


def _marker(
    colour: str, size: float, outline: str = "white", width: float = 0.2
) -> QgsMarkerSymbol:
    edge = {"outline_color": outline, "outline_width": str(width)}
    return QgsMarkerSymbol.createSimple({"color": colour, "size": str(size), **edge})


def _made_of(symbol: QgsSymbol, part: QgsSymbolLayer) -> QgsSymbol:
    """In QGIS 3.22 a symbol's constructor does not take ownership of a part, and then crashes."""
    symbol.changeSymbolLayer(0, part)
    return symbol


def lightness(colour: str) -> float:
    """CIE L*, from 0 for black to 100 for white."""
    light = np.array(QColor(colour).getRgbF()[:3])
    linear = np.where(light > 0.04045, ((light + 0.055) / 1.055) ** 2.4, light / 12.92)
    return max(116 * float(linear @ [0.2126, 0.7152, 0.0722]) ** (1 / 3) - 16, 0)


def patch(layer: QgsVectorLayer, colour: str) -> QgsSymbol:
    """A plain symbol for the layer's kind of geometry."""
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        return _marker(colour, 3.6, OUTLINE)
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        return QgsLineSymbol.createSimple({"color": colour, "width": "0.8"})
    # Outlines would drown the colours of a fine grid.
    count = layer.featureCount()
    edge = {
        "outline_color": _PALE_OUTLINE if lightness(colour) < 58 else OUTLINE,
        "outline_width": "0.12" if count < MANY_SHAPES else "0.04",
        "outline_style": "solid" if count < FINE_GRID else "no",
    }
    return QgsFillSymbol.createSimple({"color": colour, **edge})


def no_value(layer: QgsVectorLayer, value: Value, label: str = "No data") -> Rule:
    """Pale grey with white borders, so that the data stands out."""
    symbol = patch(layer, NO_DATA)
    if layer.geometryType() != QgsWkbTypes.GeometryType.LineGeometry:
        symbol.symbolLayer(0).setStrokeColor(QColor("white"))
    return Rule(label, f"{value} IS NULL", symbol, empty=not np.isnan(value.cells).any())


def dot(layer: QgsVectorLayer) -> QgsSymbol:
    """A dark dot on each unit, drawn over its colour."""
    marker = _marker(INK, 1.9 if layer.featureCount() < MANY_SHAPES else 0.9)
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        return marker
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        return QgsLineSymbol.createSimple(
            {"color": marker.color().name(), "width": "0.3", "line_style": "dot"}
        )
    centre = QgsCentroidFillSymbolLayer()
    centre.setSubSymbol(marker)
    centre.setPointOnSurface(True)
    centre.setPointOnAllParts(False)
    return _made_of(QgsFillSymbol(), centre)


def hatching(layer: QgsVectorLayer) -> QgsSymbol:
    """Marks a unit whose value is uncertain, and leaves its colour to be seen."""
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        return QgsMarkerSymbol.createSimple(
            {"name": "cross2", "size": "2.4", "outline_color": INK, "outline_width": "0.2"}
        )
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        return dot(layer)
    lines = QgsLinePatternFillSymbolLayer()
    lines.setSubSymbol(QgsLineSymbol.createSimple({"color": "30,30,30,200", "width": "0.2"}))
    lines.setLineAngle(45)
    lines.setDistance(1.5)
    return _made_of(QgsFillSymbol(), lines)


def shades(palette: Sequence[str], count: int) -> list[str]:
    """`count` colours spread over a palette."""
    return [palette[round(at * (len(palette) - 1) / max(count - 1, 1))] for at in range(count)]


def within(condition: str, rules: Sequence[Rule]) -> list[Rule]:
    return [rule._replace(condition=f"{condition} AND {rule.condition}") for rule in rules]


def paint(layer: QgsVectorLayer, painting: Painting, animated: bool = False) -> None:
    """In a large animation, only the shapes outside the `usual` class are tested for the others."""

    def child(parent: Any, label: str, condition: str, symbol: QgsSymbol | None = None) -> Any:
        words, is_else = as_words(label), condition == "ELSE"
        parent.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, words, "", is_else))
        return parent.children()[-1]

    def children(parent: Any, rules: Sequence[Rule], elsewhere: bool = False) -> None:
        parent = child(parent, "Elsewhere", "ELSE") if elsewhere and rules else parent
        for rule in rules:
            child(parent, *rule[:3])

    root, on_top = QgsRuleBasedRenderer.Rule(None), painting.on_top
    rules = [rule for rule in painting.rules if not rule.empty]
    if animated and layer.featureCount() >= MANY_SHAPES:
        # Without a rule that takes every shape, QGIS tests all the others twice: once to fetch it.
        child(root, "", "")
        parent = child(root, "Colours", "")
        earlier = [rule for rule in painting.rules[: painting.usual] if not rule.empty]
        usual = min(len(earlier), len(rules) - 1)
        # QGIS tries an ELSE last wherever it stands, so the legend can keep its order.
        children(parent, rules[:usual], elsewhere=True)
        children(parent, [rules[usual]])
        children(parent, rules[usual + 1 :], elsewhere=True)
    else:
        children(root, rules)
    # Last, since Symbology gives the first symbol to any classes that the user makes.
    for marks, raised in ((on_top, 3), (painting.under, -1)):
        for rule in marks:
            for symbol_layer in rule.symbol.symbolLayers():
                symbol_layer.setRenderingPass(symbol_layer.renderingPass() + raised)
        children(root, marks)
    layer.setRenderer(QgsRuleBasedRenderer(root))


def _at_start(marker: QgsMarkerSymbol) -> QgsGeometryGeneratorSymbolLayer:
    node = QgsGeometryGeneratorSymbolLayer.create(
        {"geometryModifier": "start_point($geometry)", "SymbolType": "Marker"}
    )
    node.setSubSymbol(marker)
    node.setRenderingPass(2)
    return node


def paint_network(layer: QgsVectorLayer, count: int) -> None:
    """Thin lines between dots, fainter as the `count` on show grows, and a ring on each island."""
    opacity = 190 if count < 1000 else 110 if count < 5000 else 45
    line = QgsLineSymbol.createSimple({"color": f"0,84,147,{opacity}", "width": "0.22"})
    if count < 5000:
        # A pale casing keeps the lines visible on a map of any colour.
        line.symbolLayer(0).setRenderingPass(1)
        line.insertSymbolLayer(0, QgsSimpleLineSymbolLayer(QColor(255, 255, 255, 110), 0.7))
    if count < 20_000:
        line.appendSymbolLayer(_at_start(_marker("#003c69", 1.5)))
    ring = _made_of(QgsLineSymbol(), _at_start(_marker("255,255,255,200", 2.2, "#d55e00", 0.5)))
    linked = f"coalesce({written(layer, 'to_id')}, '') <> ''"
    island = Rule("No neighbour", f"NOT ({linked})", ring)
    paint(layer, Painting([Rule("Link between neighbours", linked, line), island]))


def arrow(width: float) -> QgsSymbol:
    """Straight, from a line's first vertex to its last."""
    shaft = QgsArrowSymbolLayer()
    shaft.setIsCurved(False)
    shaft.setIsRepeated(False)
    shaft.setArrowStartWidth(width / 3)
    shaft.setArrowWidth(width)
    shaft.setHeadLength(1.6 + width)
    shaft.setHeadThickness(0.7 + 0.7 * width)
    look = {"color": "#0093b8", "outline_color": "white", "outline_width": "0.12"}
    shaft.setSubSymbol(QgsFillSymbol.createSimple(look))
    return _made_of(QgsLineSymbol(), shaft)
