"""Putting a hand edit of a network into its layer's edit buffer, where it can be undone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from qgis.core import QgsFeatureRequest, QgsVectorLayer, QgsVectorLayerUtils, QgsWkbTypes

from ...core.data.columns import as_text
from ...core.data.ids import match_column
from ...core.errors import SpilloverError
from ...core.networks.link_table import network_fields
from ...core.networks.network import Network
from ...core.progress import silent
from ..painting.networks import link_lines
from ..reading.layer_source import plain
from .layer_data import geometry_of


def rewrite_units(
    layer: QgsVectorLayer, network: Network, units: Sequence[int], title: str
) -> None:
    """Make the layer's rows for these units say what `network` says, as one step to undo.

    Rows that are already right stay as they are, with any fields that the user added.
    """
    fields = network_fields(layer.fields().names())
    index = {name: layer.fields().indexOf(own) for name, own in fields.items()}
    keyed = [name for name in ("from_id", "to_id", "first_period", "last_period") if name in index]
    rows = network.table_rows()
    chosen = np.flatnonzero(np.isin(rows.source, units))
    table = network.to_frame().iloc[chosen].astype(object)
    wanted = table.where(table.notna(), None).to_dict("records")
    if any(
        row[name] for row in wanted for name in ("first_period", "last_period") if name not in index
    ):
        raise SpilloverError(
            "To edit one period, the layer needs both first_period and last_period."
        )
    if not layer.isEditable() and not layer.startEditing():
        raise SpilloverError(
            f"'{layer.name()}' is read-only. Save a copy as GeoPackage, and edit that."
        )

    def key(values: Sequence[object]) -> tuple[str, ...]:
        return tuple("" if value is None else as_text(value) for value in values)

    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    present = {
        f.id(): key([plain(f[index[name]]) for name in keyed]) for f in layer.getFeatures(request)
    }
    owners = pd.Series([row[0] for row in present.values()], dtype=object)
    theirs = np.isin(match_column(owners, network.ids), units)
    new = {key([row[name] for name in keyed]): at for at, row in enumerate(wanted)}
    stale = [
        fid
        for (fid, row), own in zip(present.items(), theirs)
        if own and new.pop(row, None) is None
    ]
    lines: list[bytes | None] = [None] * len(chosen)
    if network.places:
        lines = link_lines(rows.source[chosen], rows.target[chosen], network.places, silent)
    layer.beginEditCommand(title)
    layer.deleteFeatures(stale)
    for at in new.values():
        geometry = geometry_of(lines[at])
        if lines[at] and QgsWkbTypes.isSingleType(layer.wkbType()):
            geometry.convertToSingleType()
        attributes = {place: wanted[at][name] for name, place in index.items()}
        layer.addFeature(QgsVectorLayerUtils.createFeature(layer, geometry, attributes))
    layer.endEditCommand()
    layer.triggerRepaint()
