"""A map made ready for building networks: its shapes, their periods, contacts and distances."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import find_sorted, opens_group
from ..data.names import spoken
from ..data.numbers import read_numbers
from ..data.periods import Window, bounds_of
from ..data.units import Units, require_polygons, working_shapes
from ..errors import SpilloverError, blame
from ..geometry import compat
from ..geometry.outlines import Outlines
from ..geometry.ruler import Ruler, choose_ruler
from ..geometry.space import LONLAT, Space
from ..progress import Progress, portion
from ..words import counted, listing
from .assemble import Snapshot
from .contiguity import contacts
from .distances import BorderDistances, Borders, PointDistances, both_ways
from .near_misses import near_miss_note, near_misses
from .network import Places
from .rules import Pairs
from .runs import Runs, merged


def in_window(units: Units, step: str, window: Window) -> tuple[Units, np.ndarray, np.ndarray]:
    """The shapes that stand for their unit in some period of the window, and in which periods."""
    first, last = units.reigns(step)
    if not units.dated:
        return units, first, last
    start, end = bounds_of(window)
    first, last = np.maximum(first, start), np.minimum(last, end)
    if (first > last).all():
        raise SpilloverError("No unit exists in the chosen periods.", "first")
    return units.take(first <= last), first[first <= last], last[first <= last]


def _places(units: Units, located: np.ndarray, points: np.ndarray, space: Space) -> Places:
    """Each unit is drawn where its latest shape is. Any degrees become those of `LONLAT`."""
    if space.geographic:
        points, space = space.to_lonlat(points), LONLAT
    places = np.full((len(units.ids), 2), np.nan)
    latest = opens_group(units.unit[located][::-1])[::-1]
    places[units.unit[located][latest]] = points[latest]
    return Places(places, space)


def places_of(units: Units, shapes: np.ndarray) -> Places:
    """Where to draw units whose links do not come from the map itself."""
    located = np.flatnonzero(compat.present(shapes))
    polygons = (compat.dimensions(shapes[located]) == 2).all()
    points = Outlines.of(shapes[located]).anchors() if polygons else compat.centres(shapes[located])
    return _places(units, located, points, units.space)


class Geography:
    """Everything is computed on first use and kept, so that a family of networks shares it.

    Arrays run over the `located` shapes: those that are not empty.
    """

    def __init__(
        self,
        units: Units,
        step: str,
        window: Window,
        lonlat: tuple[str, str] | None,
        snap: float,
        metric: str,
        notes: list[str],
        progress: Progress,
    ) -> None:
        self.units, first, last = in_window(units, step, window)
        self.step = step if units.dated else None
        lives = Runs(self.units.unit, first, last)
        self.presence = merged(lives) if units.dated else Runs.always(len(units.ids))
        self.notes, self.progress, self._snap, self._metric = notes, progress, snap, metric
        self._contacts: dict[bool, tuple[np.ndarray, np.ndarray]] = {}
        self._points = None if lonlat is None else self._field_points(*lonlat)
        if self._points is None:
            shapes = working_shapes(self.units, notes, portion(progress, 0, 0.3))
            self.located = np.flatnonzero(compat.present(shapes))
            self.shapes, self.space = shapes[self.located], units.space
            if (compat.dimensions(self.shapes) < 2).any():
                self._points = self._middles()
        else:
            self.located = np.flatnonzero(np.isfinite(self._points).all(axis=1))
            self._points, self.space = self._points[self.located], LONLAT
        self.lives = lives.take(self.located)

    def _middles(self) -> np.ndarray:
        """The points that stand for a layer of points or lines."""
        ids = self.units.ids[self.units.unit[self.located]]
        flat, boxes = compat.dimensions(self.shapes) < 2, compat.bounds(self.shapes)
        for odd, problem in (
            (flat & ~flat.all(), "is a point or line among polygons"),
            ((boxes[:, 2] - boxes[:, 0] > 180) & flat & self.space.geographic, "spans 180 degrees"),
        ):
            if odd.any():
                raise SpilloverError(
                    f"The shape of id {listing(ids[odd])} {problem}. Give every unit a polygon, or "
                    "every unit one point.",
                    "units",
                )
        return compat.centres(self.shapes)

    def _field_points(self, lon: str, lat: str) -> np.ndarray:
        table, row = self.units.source.table, self.units.row
        with blame("lon"):
            x = read_numbers(table, lon)[row]
        with blame("lat"):
            y = read_numbers(table, lat)[row]
        for values, most, field, parameter in ((x, 360, lon, "lon"), (y, 90, lat, "lat")):
            beyond = np.abs(values) > most
            if beyond.any():
                raise SpilloverError(
                    f"Field '{field}' has {values[beyond][0]:g} for id "
                    f"{self.units.ids[self.units.unit[beyond][0]]}, beyond {most} degrees. Check "
                    "that longitude and latitude are in degrees and not swapped.",
                    parameter,
                )
        unknown = np.isnan(x + y)
        if unknown.all():
            raise SpilloverError(f"No unit has both '{lon}' and '{lat}'.", "lon")
        if unknown.any():
            ids = self.units.ids[np.unique(self.units.unit[unknown])]
            self.notes.append(
                f"Found {counted(len(ids), 'unit')} without coordinates: id {listing(ids)}."
            )
        return np.column_stack([x, y])

    @property
    def has_polygons(self) -> bool:
        return self._points is None

    @cached_property
    def outlines(self) -> Outlines:
        require_polygons(self.shapes, "A network of borders")
        outlines = Outlines.of(self.shapes)
        if not self.space.geographic:
            return outlines
        leap = np.abs(np.diff(outlines.points[:, 0])[outlines.edges])
        unsplit = np.unique(outlines.edge_owner[(leap > 180) & (leap < 359.7)])
        if len(unsplit):
            ids = self.units.ids[self.lives.key[unsplit]]
            self.notes.append(
                f"The border of id {listing(ids)} leaps more than "
                "180 degrees, so it may touch units across the world. Split it at the antimeridian."
            )
        return outlines

    @cached_property
    def anchors(self) -> np.ndarray:
        return self.outlines.anchors() if self._points is None else self._points

    @cached_property
    def ruler(self) -> Ruler:
        return choose_ruler(self.space, self.anchors, self._metric, self.notes)

    @cached_property
    def _centres(self) -> np.ndarray:
        if self._points is None:
            return self.ruler.centroids(self.outlines)
        return self.ruler.embed(self._points)

    @cached_property
    def _borders(self) -> Borders:
        return Borders(self.outlines, self.ruler, self.contacts(rook=False))

    def places(self) -> Places:
        """Lines follow great circles, in degrees, unless distances are planar."""
        if "ruler" in self.__dict__ and self.ruler.spherical:
            return _places(self.units, self.located, self.space.to_lonlat(self.anchors), LONLAT)
        return _places(self.units, self.located, self.anchors, self.space)

    def contacts(self, rook: bool) -> tuple[np.ndarray, np.ndarray]:
        if rook not in self._contacts:
            progress = portion(self.progress, 0.3, 0.6)
            self._contacts[rook] = contacts(
                self.shapes, self.outlines, self.space, rook, self._snap, self.lives, progress
            )
        return self._contacts[rook]

    def note_near_misses(self, rook: bool) -> None:
        """Without a CRS there is no snap distance to offer."""
        if not self.space.known:
            return
        progress = portion(self.progress, 0.6, 0.6)
        misses = near_misses(self.outlines, self.space, self.contacts(rook), self.lives, progress)
        if len(misses.a):
            units = np.unique(np.sort(self.lives.key[np.array(misses[:2])], axis=0), axis=1)
            names = spoken(self.units.ids[units.T.ravel()], self.units.names_by_id)
            pairs = list(zip(names[::2], names[1::2]))
            self.notes.append(near_miss_note(pairs, max(misses.metres.max(), 2 * self._snap)))

    def snapshot(self, measure: str, weighted: bool, period: int, progress: Progress) -> Snapshot:
        members = np.flatnonzero((self.lives.first <= period) & (period <= self.lives.last))

        def centres() -> PointDistances:
            return PointDistances(self._centres[members], self.ruler)

        def borders() -> BorderDistances:
            return BorderDistances(self._borders, members, progress)

        if measure in ("centroid", "point", "border"):
            return Snapshot(self.lives.key[members], borders if measure == "border" else centres)
        # Touching borders are all 0 km apart, so contacts are weighted by their centroids.
        lengths = (lambda pairs: centres().between(pairs.i, pairs.j)) if weighted else None
        touching = self._touching(members, measure == "rook")
        return Snapshot(self.lives.key[members], borders, touching, lengths)

    def _touching(self, members: np.ndarray, rook: bool) -> Pairs:
        """Contacts among `members`, both ways, by their places in it."""
        a, b = self.contacts(rook)
        if len(members) < len(self.located):
            a, b = find_sorted(members, a), find_sorted(members, b)
            a, b = a[(a >= 0) & (b >= 0)], b[(a >= 0) & (b >= 0)]
        i, j = both_ways(a, b, len(members))
        return Pairs(i, j, np.full(len(i), np.nan))
