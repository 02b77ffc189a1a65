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
from ...core.data.names import Names, name_fields, names_by_id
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
    names: Names
    """If the layer has a field of names."""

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
    fields = name_fields(layer.fields().names())
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    request.setSubsetOfAttributes([field, *map(layer.fields().indexOf, fields)])
    features = list(layer.getFeatures(request))
    ids = pd.Series([plain(feature[field]) for feature in features], dtype=object)
    units = match_column(ids, network.ids)
    table = pd.DataFrame(
        {name: [plain(f[name]) for f in features] for name in fields}, dtype=object
    )
    rows = np.flatnonzero(units >= 0)
    names = names_by_id(table, rows, units[rows], network.ids)
    return UnitShapes(layer.id(), {f.id(): u for u, f in zip(units.tolist(), features)}, names)


def _painted_names(network: Network, layers: Sequence[QgsMapLayer]) -> Names:
    """Those on the topmost result, which the user may have chosen."""
    for layer in layers:
        fields = layer.fields().names() if isinstance(layer, QgsVectorLayer) else []
        if is_result(layer) and {"id", "name"} <= set(fields):
            painted = _keyed(layer, fields.index("id"), network)
            # Another study's map may share some ids by chance.
            if len(painted.names) == len(network.ids) and -1 not in painted.unit_of.values():
                return painted.names
    return {}


def find_unit_shapes(network: Network, places: Places, layers: Sequence[QgsMapLayer]) -> UnitShapes:
    """The first polygon layer with a field that names the units lying inside its polygons."""
    drawn = np.flatnonzero(np.isfinite(places.points).all(axis=1))
    sample = drawn[:: len(drawn) // _SAMPLE + 1]
    # The user's own layers first, because they have every unit.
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
                found = _keyed(layer, field, network)
                return found._replace(names={**found.names, **_painted_names(network, layers)})
    return NO_SHAPES
