"""Finding the polygons that a network's ids stand for, among the layers on the canvas."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapLayer,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)

from ...core.data.columns import as_text
from ...core.data.ids import match_column
from ...core.networks.network import Network, Places
from ...layers.crs import space_of
from ...layers.reading.layer_source import plain
from ..dialogs.columns import POLYGONS
from ..project.opening import is_result

_SAMPLE = 25


def features_at(layer: QgsVectorLayer, point: QgsPointXY) -> list[QgsFeature]:
    near = layer.getFeatures(QgsFeatureRequest(QgsRectangle(point, point)))
    return [feature for feature in near if feature.geometry().contains(point)]


class UnitShapes(NamedTuple):
    layer_id: str
    unit_of: dict[int, int]
    """The network's unit for each feature id."""
    names: dict[int, str]
    """By unit, if the layer has a field of names."""

    @property
    def layer(self) -> QgsVectorLayer | None:
        return QgsProject.instance().mapLayer(self.layer_id)

    def unit_at(self, point: QgsPointXY, among: np.ndarray) -> int | None:
        """`point` is in the layer's CRS."""
        units = (self.unit_of.get(f.id(), -1) for f in features_at(self.layer, point))
        return next((unit for unit in units if unit in among), None)

    def shapes(self, units: Sequence[int] | np.ndarray) -> list[QgsGeometry]:
        """Where borders change, a unit's last feature stands for it."""
        wanted, layer = set(map(int, units)), self.layer
        last = {unit: fid for fid, unit in self.unit_of.items() if unit in wanted}
        request = QgsFeatureRequest().setFilterFids(list(last.values()))
        return [feature.geometry() for feature in layer.getFeatures(request)] if layer else []


NO_SHAPES = UnitShapes("", {}, {})


def _keyed(layer: QgsVectorLayer, field: int, network: Network) -> UnitShapes:
    name = next((at for at, n in enumerate(layer.fields().names()) if "name" in n.lower()), field)
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    features = list(layer.getFeatures(request.setSubsetOfAttributes([field, name])))
    ids = pd.Series([plain(feature[field]) for feature in features], dtype=object)
    units = match_column(ids, network.ids).tolist()
    names = {unit: plain(f[name]) for unit, f in zip(units, features) if name != field}
    return UnitShapes(layer.id(), {f.id(): unit for unit, f in zip(units, features)}, names)


def find_unit_shapes(network: Network, places: Places, layers: Sequence[QgsMapLayer]) -> UnitShapes:
    """The first polygon layer with a field that names the units lying inside its polygons."""
    drawn = np.flatnonzero(np.isfinite(places.points).all(axis=1))
    sample = drawn[:: len(drawn) // _SAMPLE + 1]
    # The user's own layers first, because they have the names.
    for layer in sorted(layers, key=is_result):
        if not isinstance(layer, QgsVectorLayer) or layer.geometryType() != POLYGONS:
            continue
        space = space_of(layer.crs(), QgsProject.instance().transformContext())
        votes = Counter(
            field
            for unit, (x, y) in zip(sample, space.receive(places.points[sample], places.space))
            for feature in (features_at(layer, QgsPointXY(x, y)) if np.isfinite(x + y) else ())
            for field, value in enumerate(feature.attributes())
            if as_text(value).lstrip("0") == network.ids[unit].lstrip("0")
        )
        for field, count in votes.most_common(1):
            if count >= len(sample) / 2:
                return _keyed(layer, field, network)
    return NO_SHAPES
