"""Networks as line layers."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsVectorLayer, QgsWkbTypes

from ...core import limits
from ...core.data.ids import match_column
from ...core.data.periods import EVER
from ...core.geometry.sphere import great_circle
from ...core.geometry.wkb import multilines
from ...core.networks.link_table import network_fields
from ...core.networks.network import Network, Places
from ...core.progress import Progress
from ..reading.base import Source
from ..writing.layer_data import LayerData
from .heading import Heading
from .styles import paint_network, written
from .timeline import Timeline

_FIRST_VERTEX = {struct.pack("<BI", 1, 2): 9, struct.pack("<BI", 1, 5): 18}
_STRAIGHT_ENOUGH_DEGREES = 2


def read_network_layer(
    source: Source, notes: list[str], progress: Progress, with_places: bool = False
) -> Network:
    limits.require_within(source.size, limits.LINKS, "links", "Use a sparser network.", "")
    names = source.field_names()
    fields = network_fields(names)
    wanted = list(fields.values()) if {"from_id", "to_id"} <= set(fields) else names
    features = source.read(wanted, notes, progress, geometry=with_places)
    network = Network.from_frame(features.table, source.name)
    if features.geometry is None:
        return network
    # A line starts at the unit that it belongs to.
    owners = match_column(features.table[fields["from_id"]], network.ids)
    points = np.full((len(network.ids), 2), np.nan)
    for unit, wkb in zip(owners[::-1], features.geometry[::-1]):
        offset = _FIRST_VERTEX.get(wkb[:5]) if wkb else None
        if offset and unit >= 0 and len(wkb) >= offset + 16:
            points[unit] = struct.unpack_from("<2d", wkb, offset)
    if np.isnan(points).all():
        return network
    return replace(network, places=Places(points, features.space))


def _multiline(paths: list[np.ndarray]) -> bytes:
    parts = (struct.pack("<BII", 1, 2, len(path)) + path.astype("<f8").tobytes() for path in paths)
    return struct.pack("<BII", 1, 5, len(paths)) + b"".join(parts)


def one_multiline(lines: Sequence[bytes | None]) -> bytes:
    """Several of `link_lines`'s results as a single geometry."""
    drawn = [line for line in lines if line]
    count = sum(struct.unpack_from("<I", line, 5)[0] for line in drawn)
    return struct.pack("<BII", 1, 5, count) + b"".join(line[9:] for line in drawn)


def link_lines(
    source: np.ndarray, target: np.ndarray, places: Places, progress: Progress
) -> list[bytes | None]:
    """WKB for each link. An island (target -1) gets a stub, so that it can be drawn and found."""
    start, end = places.points[source], places.points[np.where(target < 0, source, target)]
    if places.space.geographic:
        for points in (start, end):
            points[:, 0] -= 360 * (points[:, 0] > 180)
    stub = (start == end).all(axis=1)
    end[stub, 0] += np.maximum(np.abs(start[stub, 0]), 1) * 1e-9
    segments = np.stack([start, end], axis=1)
    lines: list[bytes | None] = [*multilines(segments)]
    for at in np.flatnonzero(~np.isfinite(segments).all(axis=(1, 2))):
        lines[at] = None
    if places.space.geographic:
        curved = np.flatnonzero(np.abs(end - start).max(axis=1) > _STRAIGHT_ENOUGH_DEGREES)
        for done, at in enumerate(curved):
            if not done % 500:
                progress(done / len(curved), "Drawing links")
            lines[at] = _multiline(great_circle(start[at], end[at]))
    return lines


def timeline_of(network: Network) -> Timeline | None:
    """Over the periods that the network names."""
    if not network.step:
        return None
    first, last = np.array(network.epochs()).T
    named = np.concatenate([first[first > -EVER], last[last < EVER]])
    return Timeline(network.step, int(named.min()), int(named.max())) if len(named) else None


def network_layer(network: Network, progress: Progress) -> LayerData:
    """Lines if the network knows where its units are; otherwise a plain table."""
    table, timeline = network.to_frame(), timeline_of(network)
    if network.places is None:
        return LayerData(network.name, table)

    def style(layer: QgsVectorLayer) -> None:
        paint_network(layer, len(network.links.at(network.epochs()[-1][0]).source))
        Heading("", "Who can influence whom", name="Network").store(layer)
        if timeline:
            ends = written(layer, "first_period"), written(layer, "last_period")
            timeline.animate(layer, *ends)
            timeline.hide_absent(layer, *ends)

    rows = network.table_rows()
    lines = link_lines(rows.source, rows.target, network.places, progress)
    kind = QgsWkbTypes.Type.MultiLineString
    return LayerData(network.name, table, lines, kind, network.places.space, style)
