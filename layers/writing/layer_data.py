"""A layer that is yet to be written: its frame, its shapes and its style."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Callable

import numpy as np
import pandas as pd
from qgis.core import Qgis, QgsField, QgsFields, QgsGeometry, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QMetaType, QVariant

from ...core.geometry.space import Space

if TYPE_CHECKING:
    from ..painting.valuemap import ValueMap
    from ..stamps import Stamp


def new_field(name: str, kind: str = "O") -> QgsField:
    """For a numpy kind. QGIS 3.38 deprecates QVariant's types, and 3.22 takes no others."""
    if Qgis.versionInt() >= 33800:
        whole, real, text = QMetaType.Type.LongLong, QMetaType.Type.Double, QMetaType.Type.QString
    else:
        whole, real, text = QVariant.LongLong, QVariant.Double, QVariant.String
    return QgsField(name, whole if kind in "iub" else real if kind == "f" else text)


@dataclass(frozen=True)
class LayerData:
    name: str
    table: pd.DataFrame
    geometry: Sequence[bytes | None] | None = None
    kind: Any = QgsWkbTypes.Type.NoGeometry
    space: Space = Space()
    style: Callable[[QgsVectorLayer], None] | None = None
    series: Sequence[str] = ()
    """Text fields that may be cut into several where a format limits their length."""
    look: ValueMap | None = None
    """What painted it, if its fields are a result's values."""
    stamp: Stamp | None = None

    def fields(self) -> QgsFields:
        fields = QgsFields()
        for name, cells in self.table.items():
            fields.append(new_field(str(name), cells.dtype.kind))
        return fields


def kind_of(shapes: Iterable[bytes | None]) -> Any:
    """The type of layer that holds them, going by the first."""
    first = next((int.from_bytes(wkb[1:5], "little") for wkb in shapes if wkb is not None), 6)
    kinds = {1: "MultiPoint", 4: "MultiPoint", 2: "MultiLineString", 5: "MultiLineString"}
    return getattr(QgsWkbTypes.Type, kinds.get(first, "MultiPolygon"))


def geometry_of(wkb: bytes | None) -> QgsGeometry:
    geometry = QgsGeometry()
    if wkb:
        geometry.fromWkb(wkb)
    return geometry


def piece_name(series: str, number: int) -> str:
    return f"{series[:6]}_{number}"


def cells_of(column: pd.Series) -> list[Any]:
    """As Python's own types, with None for anything missing."""
    plain_numbers = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    if plain_numbers and not column.hasnans:
        return column.tolist()
    if column.dtype == object:
        values = column.tolist()
        if set(map(type, values)) <= {str, type(None)}:
            return values
    cells = column.astype("Int64") if column.dtype.kind == "b" else column
    values = cells.to_numpy(object, na_value=None).tolist()
    if column.dtype.kind in "iubf":
        return values
    return [value if value is None else str(value) for value in values]
