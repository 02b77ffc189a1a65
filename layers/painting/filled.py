"""The usual kind of map: each unit is filled by the class of one column."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Callable

from qgis.core import QgsVectorLayer

from .scales import Scale
from .styles import Painting, Rule, Value, no_value

Marks = Callable[[QgsVectorLayer, Mapping[str, Value]], list[Rule]]
"""What is drawn over a map's colours, given what its `Painter` is given."""


@dataclass(frozen=True)
class Filled:
    """A `Painter`. A value's class is `searchsorted(scale.breaks, value, "right")`."""

    column: str
    """Of the result's values, or of the map's `derived` ones. Text goes by its `levels`."""
    scale: Scale
    no_data: str = "No data"
    marks: Marks | None = None
    usual: int = 0
    """The class that most shapes are in."""

    @classmethod
    def around_zero(
        cls, column: str, scale: Scale, no_data: str = "No data", marks: Marks | None = None
    ) -> Filled:
        """With the class of 0 as the usual one."""
        return cls(column, scale, no_data, marks, bisect_right(scale.breaks, 0))

    def __call__(self, layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
        own = value[self.column]
        fill = [*self.scale.rules(layer, own), no_value(layer, own, self.no_data)]
        return Painting(fill, self.marks(layer, value) if self.marks else (), self.usual)
