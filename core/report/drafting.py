"""From shapes, classes and links to `Drawings`, within the sizes that a browser takes in stride."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import distinct, pair_keys
from ..geometry.view import View
from .drawings import Drawings, Film, Overlay, Readout, Swatch, Track, Web, still_periods

MOST_SHAPES = 100_000
MOST_PLAYED_SHAPES = 20_000
MOST_CHANGES = 500_000
"""From one period to the next, over all of a map's shapes, colours, marks and values."""
MOST_LINES = 60_000
FINE_GRID = 3000
"""From this many shapes on, borders would drown the colours."""
_SPECK = 5
"""A shape narrower than this both ways is drawn as a dot."""


class Grids(NamedTuple):
    """A map's numbers, each by shape and period. The records' own tracks are yet to be set."""

    classes: np.ndarray
    overlays: Sequence[tuple[Overlay, np.ndarray]] = ()
    readouts: Sequence[tuple[Readout, np.ndarray]] = ()


NO_TRACK = Track((), ())


def _dot(x: int, y: int, radius: int) -> str:
    arc = f"a{radius} {radius} 0 1 0"
    return f"M{x - radius} {y}{arc} {2 * radius} 0{arc}-{2 * radius} 0z"


def _paths(view: View) -> list[str]:
    """Each shape's rings, as steps from their first vertices."""
    outlines, paths = view.outlines, [""] * len(view.anchors)
    starts = np.cumsum(outlines.ring_size) - outlines.ring_size
    steps = np.diff(outlines.points, axis=0, prepend=0)
    steps[starts] = outlines.points[starts]
    numbers = list(map(str, steps.ravel().tolist()))
    rings = zip(outlines.ring_owner.tolist(), starts.tolist(), outlines.ring_size.tolist())
    for owner, start, size in rings:
        x, y, *rest = numbers[2 * start : 2 * (start + size - 1)]
        paths[owner] += f"M{x} {y}l{' '.join(rest)}z".replace(" -", "-")
    return paths


def _specks(view: View) -> np.ndarray:
    """Whether each shape is a point, or too small to see."""
    outlines, largest = view.outlines, np.zeros(len(view.anchors))
    if len(outlines.points):
        starts = np.cumsum(outlines.ring_size) - outlines.ring_size
        low, high = (end.reduceat(outlines.points, starts) for end in (np.minimum, np.maximum))
        np.maximum.at(largest, outlines.ring_owner, (high - low).max(axis=1))
    return largest < (_SPECK if len(largest) < FINE_GRID else 1)


def land(view: View) -> tuple[Drawings, np.ndarray]:
    """The shapes that are in view, and which they are. Dots come last, to lie on top."""
    paths, is_speck = _paths(view), _specks(view)
    order = np.flatnonzero(view.holds())
    order = order[np.argsort(is_speck[order], kind="stable")]
    anchors = np.rint(view.anchors[order]).astype(int).tolist()
    radius = 2 if len(paths) >= FINE_GRID else 6
    if len(order) and is_speck.all():
        radius = int(np.clip(180 / len(order) ** 0.5, 3, 18))
    shapes = [
        _dot(x, y, radius) if is_speck[at] else paths[at] for at, (x, y) in zip(order, anchors)
    ]
    corners = np.rint(view.insets).astype(int).reshape(-1, 4).tolist()
    insets = "".join(f"M{x} {y}H{far_x}V{far_y}H{x}z" for x, y, far_x, far_y in corners)
    return Drawings(view.width, view.height, shapes, anchors, insets), order


def _changes(grid: np.ndarray) -> int:
    return int(np.count_nonzero(grid[:, 1:] != grid[:, :-1]))


def _fitting(
    readouts: Sequence[tuple[Readout, np.ndarray]], room: int
) -> list[tuple[Readout, np.ndarray]]:
    """Those whose changes there is room for, the first by preference."""
    kept = []
    for readout, grid in readouts:
        if (changes := _changes(grid)) <= room:
            kept.append((readout, grid))
            room -= changes
    return kept


def _used(swatches: Sequence[Swatch], classes: Track) -> tuple[list[Swatch], Track]:
    """Without the classes that no shape is ever in."""
    used = sorted({code for code in classes.codes if code >= 0})
    places = {code: at for at, code in enumerate(used)}
    codes = [places.get(code, code) for code in classes.codes]
    return [swatches[code] for code in used], classes._replace(codes=codes)


def with_film(drawings: Drawings, order: np.ndarray, words: Film, grids: Grids) -> Drawings:
    """`order` is that of `land`. Past the limits, first the values go, and then the playing."""
    film, shown, remark = words, np.arange(len(words.periods)), ""
    room = MOST_CHANGES - _changes(grids.classes) - sum(_changes(g) for _, g in grids.overlays)
    readouts = grids.readouts
    if room < 0 or len(order) > MOST_PLAYED_SHAPES:
        shown, readouts = np.array(still_periods(words.opening, len(shown))), []
        periods = [words.periods[at] for at in shown.tolist()]
        film = film._replace(periods=periods, opening=0, plays=False)
        remark = "The map is too large to play or to point at, so it is shown as stills."
    elif len(readouts := _fitting(readouts, room)) < len(grids.readouts):
        remark = "The map is large, so some of each place's values are left out."

    def track(grid: np.ndarray) -> Track:
        return Track.of(grid[order] if film.plays else grid[:, shown][order])

    swatches, classes = _used(words.swatches, track(grids.classes))
    film = film._replace(
        names=[words.names[at] for at in order.tolist()] if film.plays else [],
        units=[words.units[at] for at in order.tolist()] if film.plays else [],
        swatches=swatches,
        classes=classes,
        overlays=[one._replace(track=track(grid)) for one, grid in grids.overlays if grid.any()],
        readouts=[one._replace(track=track(grid)) for one, grid in readouts],
    )
    return replace(drawings, film=film, remark=remark)


def web(key: str, points: np.ndarray, source: np.ndarray, target: np.ndarray) -> Web | None:
    """A line for each linked pair of the `points` in a view. None if too many, or none, show."""
    if len(source) > 2 * MOST_LINES:
        return None
    known, size = np.isfinite(points).all(axis=1), len(points)
    drawn = known[source] & known[target]
    ends = np.sort([source[drawn], target[drawn]], axis=0)
    first, second = np.divmod(distinct(pair_keys(ends[0], ends[1], size)), size)
    if not 0 < len(first) <= MOST_LINES:
        return None
    whole = np.rint(np.nan_to_num(points)).astype(int)
    lines = np.hstack([whole[first], whole[second] - whole[first]]).tolist()
    links = "".join(f"M{x} {y}l{dx} {dy}" for x, y, dx, dy in lines).replace(" -", "-")
    alone = np.bincount(source, minlength=size) == 0
    dotted: Mapping[str, np.ndarray] = {
        "nodes": known & ~alone if size < FINE_GRID else np.zeros(size, bool),
        "islands": known & alone,
    }
    dots = {n: "".join(f"M{x} {y}h0" for x, y in whole[at].tolist()) for n, at in dotted.items()}
    return Web(key, links, dots["nodes"], dots["islands"], len(first))
