"""From a run's plots to its map."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from qgis.core import QgsFeatureRequest

from ...layers.painting.playback import ready_to_play, skip_to_period
from ...layers.painting.timeline import timeline_in
from ...layers.painting.valuemap import period_numbers
from ..project.opening import nodes_in


def select_units(folder: Path, ids: Sequence[str]) -> None:
    wanted, request = set(ids), QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    for layer in (node.layer() for node in nodes_in(folder)):
        if layer.isSpatial() and "id" in layer.fields().names():
            features = layer.getFeatures(request.setSubsetOfAttributes(["id"], layer.fields()))
            layer.selectByIds([feature.id() for feature in features if feature["id"] in wanted])


def go_to_period(folder: Path, period: str) -> None:
    for node in sorted(nodes_in(folder), key=lambda node: not node.isVisible()):
        if timeline := timeline_in(node.layer()):
            ready_to_play([node.layer()])
            skip_to_period(node.layer(), int(period_numbers(pd.Series([period]), timeline.step)[0]))
            return
