"""What a map's frame shows: the units that have data, with any far-off ones in insets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QRectF, QSizeF

from ...core.errors import SpilloverError
from ...core.geometry.boxes import ring_boxes
from ...core.geometry.outlines import Outlines
from ...core.geometry.space import LONLAT, Space
from ...core.words import listing
from ..crs import space_of
from .copies import runs_past_180
from .insets import inset_size, room_for
from .outliers import MAIN, groups_of
from .projection import Centred, ScaleBar, is_cylindrical, is_split, leans, scale_bar
from .sheet import measure
from .survey import Survey

_WHOLE = QRectF(0, 0, 1, 1)
_MARGIN, _DOTS_MARGIN, _INSET_MARGIN, _SURROUNDINGS = 0.012, 0.03, 0.07, 0.1
"""Of the longer side."""


class Wish(NamedTuple):
    """What the user has asked for. The framing chooses the rest."""

    crs: QgsCoordinateReferenceSystem | None = None
    extent: QgsRectangle | None = None
    """In that `crs`."""
    equal_area: bool = False
    insets: bool = True
    may_cut: bool = True
    """Whether shapes can be cut at the edge of a world map, as only the one layer's copy can."""


class View(NamedTuple):
    crs: QgsCoordinateReferenceSystem
    extent: QgsRectangle
    place: QRectF = _WHOLE
    """In shares of the frame, from its top left corner. The main view fills it."""
    name: str = ""
    """Of an inset's units."""

    def within(self, frame: QRectF) -> QRectF:
        place, width, height = self.place, frame.width(), frame.height()
        left, top = frame.left() + place.left() * width, frame.top() + place.top() * height
        return QRectF(left, top, place.width() * width, place.height() * height)

    def shows(
        self, points: np.ndarray, space: Space, context: QgsCoordinateTransformContext
    ) -> bool:
        """Whether any of the points is in view."""
        moved, box = space_of(self.crs, context).receive(points, space), self.extent
        low, high = (box.xMinimum(), box.yMinimum()), (box.xMaximum(), box.yMaximum())
        return bool(((moved >= low) & (moved <= high)).all(axis=1).any())


@dataclass(frozen=True)
class Framing:
    main: View
    insets: Sequence[View] = ()
    """From left to right."""
    bar: ScaleBar | None = None
    seam: float | None = None
    """The meridian at which shapes must be cut before they are drawn."""

    @property
    def views(self) -> list[View]:
        return [self.main, *self.insets]

    @property
    def aspect(self) -> float:
        """The frame's width over its height."""
        return float(self.main.extent.width() / self.main.extent.height())

    def bar_length(self, width: float) -> float:
        """On a map of that width."""
        return float(width * self.bar.length / self.main.extent.width()) if self.bar else 0

    def bar_size(self, width: float, points: float) -> QSizeF:
        """In mm, of the scale bar and its words."""
        if not self.bar:
            return QSizeF(0, 0)
        return measure(self.bar.words, points) + QSizeF(self.bar_length(width) + 2, 0)

    @property
    def note(self) -> str:
        names = [inset.name for inset in self.insets]
        if not names:
            return ""
        words = "Insets, not to scale" if len(names) > 1 else "Inset, not to scale"
        return f"{words}: {listing(names)}." if all(names) else f"{words}."


class _Land:
    """A survey's parts, in the layer's own coordinates and in degrees."""

    def __init__(
        self, layer: QgsVectorLayer, survey: Survey, context: QgsCoordinateTransformContext
    ) -> None:
        self.crs, self.context, self.names = layer.crs(), context, survey.names
        self.space, own = space_of(self.crs, context), survey.parts
        if not len(own.points):
            raise _no_area(layer)
        lonlat = LONLAT.receive(own.points, self.space)
        self.own = own
        self.degrees = Outlines(lonlat, own.ring_size, own.ring_owner, own.ring_is_hole)
        self.on_earth = bool(self.space.known and (np.abs(lonlat[:, 1]) <= 90.001).all())

    def lonlat(self, parts: np.ndarray) -> np.ndarray:
        return self.degrees.take(parts).points

    def boxes(self, parts: np.ndarray, crs: QgsCoordinateReferenceSystem) -> np.ndarray:
        """Of those parts that the projection can show."""
        own = self.own.take(parts)
        points = space_of(crs, self.context).receive(own.points, self.space)
        boxes = ring_boxes(points, own.ring_size, np.arange(len(own.ring_size)))
        return boxes[np.isfinite(boxes).all(axis=1)]

    def name(self, parts: np.ndarray, main: np.ndarray) -> str:
        """Of the units of an inset's `parts`, unless they have none."""
        owners = self.own.ring_owner
        first, *others = names = list(dict.fromkeys(self.names[at] for at in owners[parts]))
        if not all(names):
            return ""
        if np.isin(owners[parts], owners[main]).all():
            first = f"part of {first}"
        if len(others) > 1:
            return f"{first} with {len(others)} others"
        return " with ".join([first, *others])

    def projection(
        self, parts: np.ndarray, wish: Wish
    ) -> tuple[QgsCoordinateReferenceSystem, float | None]:
        """The one in which to draw those parts, and its seam if shapes must be cut there."""
        if wish.crs is not None or not self.on_earth:
            return self.crs if wish.crs is None else wish.crs, None
        lonlat, x = self.lonlat(parts), self.own.take(parts).points[:, 0]
        centre = Centred.on(lonlat)
        if is_cylindrical(self.crs):
            replaced = wish.equal_area or is_split(lonlat, x)
        else:
            replaced = wish.equal_area and leans(self.space, centre)
        if not replaced:
            return self.crs, None
        if centre.is_global and not (wish.may_cut and self.crs.isGeographic()):
            # Where the layer's own shapes end.
            return centre._replace(lon=0).crs, None
        return centre.crs, centre.seam


def _no_area(layer: QgsVectorLayer) -> SpilloverError:
    return SpilloverError(f"'{layer.name()}' covers no area, so there is nothing to draw.", "layer")


def equal_area(
    layer: QgsVectorLayer, context: QgsCoordinateTransformContext
) -> QgsCoordinateReferenceSystem:
    """One projection for all of the units that have data, in which no shape needs cutting."""
    land = _Land(layer, Survey.of(layer), context)
    everything = np.ones(len(land.own.ring_size), bool)
    return land.projection(everything, Wish(equal_area=True, may_cut=False))[0]


def framing_of(
    layer: QgsVectorLayer, survey: Survey, wish: Wish, context: QgsCoordinateTransformContext
) -> Framing:
    if wish.crs is not None and wish.extent is not None:
        return Framing(View(wish.crs, wish.extent), bar=scale_bar(wish.extent, wish.crs, context))
    wraps = runs_past_180(layer) and wish.crs is None
    if wraps and not (wish.equal_area and wish.may_cut):
        wish = wish._replace(crs=layer.crs())
    land, groups = _Land(layer, survey, context), np.full(len(survey.parts.ring_size), MAIN)
    if wish.insets and wish.crs is None and land.on_earth:
        groups = groups_of(land.degrees)
    crs, seam = land.projection(groups == MAIN, wish)
    if wraps and seam is None and crs != layer.crs():
        seam = 180
    boxes = land.boxes(groups == MAIN, crs)
    if not len(boxes) or not _sides(_around(boxes)).any():
        raise _no_area(layer)
    margin = _MARGIN if _sides(boxes).any() else _DOTS_MARGIN
    frame = _around(boxes, _SURROUNDINGS if survey.close_up else margin)
    if groups.max() > MAIN:
        return Framing(
            *_with_insets(land, groups, View(crs, QgsRectangle(*frame)), boxes), seam=seam
        )
    extent = QgsRectangle(*frame)
    return Framing(View(crs, extent), bar=scale_bar(extent, crs, context), seam=seam)


def _sides(boxes: np.ndarray) -> np.ndarray:
    return np.asarray(boxes[..., 2:] - boxes[..., :2])


def _around(boxes: np.ndarray, margin: float = 0) -> np.ndarray:
    box = np.hstack([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])
    return np.asarray(box + margin * _sides(box).max() * np.array([-1, -1, 1, 1]))


def _with_insets(
    land: _Land, groups: np.ndarray, main: View, taken: np.ndarray
) -> tuple[View, list[View]]:
    """The main view, widened to hold them, and the insets.

    `taken` are the boxes of the main view's parts. The largest inset has first choice.
    """
    own = frame = np.array(main.extent.toRectF().getCoords())
    middle = Centred.on(land.lonlat(groups == MAIN))
    metres = _sides(_around(land.boxes(groups == MAIN, middle.crs))).max()
    insets = [_inset(land, groups == at + 1, groups == MAIN, metres) for at in range(groups.max())]
    insets.sort(key=lambda inset: -inset[0].extent.area())
    for view, centre in insets:
        true_size = np.array([view.extent.width(), view.extent.height()]) / metres
        size = inset_size(true_size * _sides(own).max(), _sides(own))
        box = room_for(size, taken, frame, east=(centre.lon - middle.lon) % 360 < 180)
        taken, frame = np.vstack([taken, box]), _around(np.array([frame, box]))
    frame = _around(frame[None], 0.002)
    placed = [
        view._replace(place=_share(box, frame))
        for (view, _), box in zip(insets, taken[-len(insets) :])
    ]
    placed.sort(key=lambda view: (view.place.left(), view.place.top()))
    return main._replace(extent=QgsRectangle(*frame)), placed


def _inset(land: _Land, parts: np.ndarray, main: np.ndarray, metres: float) -> tuple[View, Centred]:
    """Never a sliver. A lone dot gets surroundings in proportion to the map's `metres`."""
    centre = Centred.on(land.lonlat(parts))
    box = _around(land.boxes(parts, centre.crs), _INSET_MARGIN)
    sides = np.maximum(_sides(box), 0.55 * _sides(box).max() or metres / 20)
    middle = (box[:2] + box[2:]) / 2
    extent = QgsRectangle(*(middle - sides / 2), *(middle + sides / 2))
    return View(centre.crs, extent, name=land.name(parts, main)), centre


def _share(box: np.ndarray, frame: np.ndarray) -> QRectF:
    corner = np.array([box[0] - frame[0], frame[3] - box[3]]) / _sides(frame)
    return QRectF(*corner, *(_sides(box) / _sides(frame)))
