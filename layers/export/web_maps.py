"""A run's map and networks, drawn for its web page on the thread of the run."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from qgis.core import QgsCoordinateTransformContext, QgsMemoryProviderUtils

from ...core.data.features import Features
from ...core.data.ids import match_ids
from ...core.geometry.compat import object_array
from ...core.geometry.view import Ground, View
from ...core.networks.network import Network
from ...core.progress import Progress
from ...core.report import drafting
from ...core.report.drawings import ABSENT, Drawings, Web
from ...core.report.result import Result
from ..crs import crs_of
from ..painting.filled import Filled
from ..writing.layer_data import LayerData
from .film import film_of
from .illustration import illustration
from .outliers import groups_of

_MOST_PICTURES = 6


class Shown(NamedTuple):
    """A network, in one of its own periods."""

    key: str
    network: Network
    period: int


def _webs(networks: Sequence[Shown], points: Sequence[np.ndarray]) -> list[Web]:
    """`points` are those of each network's units. All the pictures share the limit on lines."""
    webs, room = [], drafting.MOST_LINES
    for (key, network, period), own in zip(networks, points):
        present = np.zeros(len(own), bool)
        present[network.presence.at(period)] = True
        links = network.links.at(period)
        own = np.where(present[:, None], own, np.nan)
        web = drafting.web(key, own, links.source, links.target)
        if web and web.lines <= room:
            webs.append(web)
            room -= web.lines
    return webs


def _on_map(networks: Sequence[Shown], ids: pd.Series, view: View) -> list[Web]:
    """Each unit stands on its last shape."""
    last = ~ids.duplicated(keep="last").to_numpy()
    known, anchors = ids.to_numpy(object)[last], np.vstack([view.anchors[last], [np.nan] * 2])
    return _webs(networks, [anchors[match_ids(one.network.ids, known, [])] for one in networks])


def is_filled(data: LayerData | None) -> bool:
    """Whether its shapes are filled by class, so that the page can play it."""
    return bool(data and data.look and isinstance(data.look.painter, Filled))


def _map(data: LayerData, result: Result, networks: Sequence[Shown]) -> Drawings | None:
    """None unless its shapes are filled by class."""
    if data.look is None or not isinstance(data.look.painter, Filled) or not data.style:
        return None
    layer = QgsMemoryProviderUtils.createMemoryLayer(
        data.name, data.fields(), data.kind, crs_of(data.space)
    )
    data.style(layer)
    film, grids = film_of(data, data.look, data.look.painter, layer, result)
    has_data = ((grids.classes != ABSENT) & (grids.classes < len(film.swatches) - 1)).any(axis=1)
    ground = Ground.of_shapes(object_array(list(data.geometry or ())))
    view = View.of(ground, data.space, has_data, groups_of)
    if view is None:
        return None
    drawings = drafting.with_film(*drafting.land(view), film, grids)
    return replace(drawings, webs=_on_map(networks, data.table["id"], view))


def _networks_alone(networks: Sequence[Shown], backdrop: Features | None) -> Drawings:
    """Where their own layers put them, over the polygons of any `backdrop`."""
    placed = [(one, one.network.places) for one in networks if one.network.places]
    placed = [(one, places) for one, places in placed if len(places.points) <= drafting.MOST_LINES]
    if not placed:
        return Drawings()
    space, shapes = placed[0][1].space, object_array([])
    if backdrop and backdrop.geometry is not None and len(backdrop.table) < drafting.FINE_GRID:
        space, shapes = backdrop.space, backdrop.geometry
    land = Ground.of_shapes(shapes)
    nodes = [space.receive(places.points, places.space) for _, places in placed]
    # Of the backdrop's points and lines, the network's own dots tell enough.
    ground = replace(land, points=np.vstack([np.full((len(shapes), 2), np.nan), *nodes]))
    view = View.of(ground, space, np.ones(len(ground.points), bool))
    if view is None:
        return Drawings()
    anchors, *points = np.split(view.anchors, np.cumsum([len(shapes), *map(len, nodes)])[:-1])
    drawings = drafting.land(replace(view, anchors=anchors))[0]
    return replace(drawings, webs=_webs([one for one, _ in placed], points))


def drawings_for(
    data: LayerData | None,
    result: Result,
    networks: Sequence[Shown],
    backdrop: Features | None,
    context: QgsCoordinateTransformContext,
    progress: Progress,
) -> Drawings:
    """`data` is the run's map, if it has one. One that is not filled by class becomes a picture."""
    networks = networks[:_MOST_PICTURES]
    if data is None or data.geometry is None or not len(data.table):
        return _networks_alone(networks, backdrop)
    if len(data.table) > drafting.MOST_SHAPES:
        return Drawings(
            remark=f"The map has over {drafting.MOST_SHAPES:,} shapes, too many to show."
        )
    progress(0, "Drawing the map for the page")
    if drawings := _map(data, result, networks):
        return drawings
    still = base64.b64encode(illustration(data, context, progress)).decode()
    return replace(_networks_alone(networks, backdrop), still=still)
