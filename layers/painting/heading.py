"""The words that go with a map, wherever it is shown: on the canvas, in a figure or on a page."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import QgsLegendSymbolItem, QgsMapLayer, QgsVectorLayer

TITLE, LEGEND = "spillover/title", "spillover/legend"
CAUTION, SHORT_NAME = "spillover/caution", "spillover/short_name"
REMARK = "spillover/remark"
"""The caution in brackets, as it ends the layer's name. Releases up to 1.1 stored no other."""
CAPTIONED = "spillover_captioned"
"""A variable that a page, or the canvas, sets if it shows the period and the caution by itself."""


@dataclass(frozen=True)
class Heading:
    title: str
    legend: str = ""
    """What the colours stand for, with their units."""
    caution: str = ""
    """Such as 'Assumes that it spreads'."""
    name: str = ""
    """A word or two, for the switch between a run's maps. `of` gives the title if there is none."""

    def store(self, layer: QgsMapLayer) -> None:
        """A custom property is part of a GeoPackage's style, and of a saved project."""
        layer.setCustomProperty(TITLE, self.title)
        layer.setCustomProperty(LEGEND, self.legend)
        layer.setCustomProperty(CAUTION, self.caution)
        layer.setCustomProperty(SHORT_NAME, self.name)

    @classmethod
    def of(cls, layer: QgsMapLayer) -> Heading:
        """Of any layer. One that has stored no title goes by its name."""
        title, caution = _text(layer, TITLE), _text(layer, CAUTION)
        if not title:
            title, caution = _plain_name(layer), _text(layer, REMARK).strip("()")
        return cls(
            title=title,
            legend=_text(layer, LEGEND),
            caution=caution[:1].upper() + caution[1:],
            name=_text(layer, SHORT_NAME) or title,
        )


def _text(layer: QgsMapLayer, key: str) -> str:
    """An empty property can come back from a file as NULL."""
    return str(layer.customProperty(key) or "")


def _plain_name(layer: QgsMapLayer) -> str:
    return str(layer.name()).removesuffix(_text(layer, REMARK)).strip()


def follow_name(layer: QgsMapLayer) -> None:
    """For a layer that the user has renamed."""
    if _text(layer, TITLE):
        layer.setCustomProperty(TITLE, _plain_name(layer))


def has_heading(layer: QgsMapLayer) -> bool:
    """Whether this is a map that Spillover painted, in this release or an earlier one."""
    return layer.isSpatial() and bool(_text(layer, TITLE) or _text(layer, LEGEND))


def legend_entries(layer: QgsMapLayer) -> list[QgsLegendSymbolItem]:
    """The labelled symbols of the layer's present style, less those that the user has unticked."""
    renderer = layer.renderer() if isinstance(layer, QgsVectorLayer) else None
    if renderer is None:
        return []
    items = [item for item in renderer.legendSymbolItems() if item.symbol() and item.label()]
    if not renderer.legendSymbolItemsCheckable():
        return items
    return [item for item in items if renderer.legendSymbolItemChecked(item.ruleKey())]
