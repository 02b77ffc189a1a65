"""A run's map and networks as its page shows them, small enough to keep in its result."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import opens_group

ABSENT = -1
"""In a map's classes: the shape does not exist in that period."""
_STILLS = 4
_VERSION = 1


class Track(NamedTuple):
    """A whole number for each shape and period, shape by shape, as runs of equal numbers."""

    codes: Sequence[int]
    lengths: Sequence[int]

    @classmethod
    def of(cls, grid: np.ndarray) -> Track:
        cells = grid.ravel()
        starts = np.flatnonzero(opens_group(cells))
        return cls(cells[starts].astype(int).tolist(), np.diff(starts, append=len(cells)).tolist())

    def at(self, period: int, periods: int) -> np.ndarray:
        """Each shape's number in one of the periods."""
        ends = np.cumsum(self.lengths, dtype=np.int64)
        cells = np.arange(period, ends[-1], periods)
        return np.array(self.codes)[np.searchsorted(ends, cells, "right")]


class Swatch(NamedTuple):
    label: str
    colour: str


class Overlay(NamedTuple):
    """What is drawn over the colours where its track is 1."""

    label: str
    colour: str
    form: str
    """`circle` or `hatching`."""
    track: Track


class Readout(NamedTuple):
    """A value for the hover. Its track has places among `values`."""

    label: str
    values: Sequence[float | str | None]
    suffix: str
    track: Track


class Film(NamedTuple):
    """A map, period by period."""

    title: str
    legend: str
    caution: str
    periods: Sequence[str]
    """One empty name, for a map that does not change."""
    opening: int
    """The first period with something to see."""
    names: Sequence[str]
    units: Sequence[int]
    """Of each shape. A unit whose borders change has several."""
    swatches: Sequence[Swatch]
    classes: Track
    """Places among the `swatches`, or `ABSENT`."""
    overlays: Sequence[Overlay] = ()
    readouts: Sequence[Readout] = ()
    looks_ahead: bool = False
    """If so, it is first shown at its opening. Otherwise at its end, which sums it up."""
    plays: bool = True
    """If not, it was too large, and has only the periods of its stills."""


class Web(NamedTuple):
    """A network, as SVG paths."""

    key: str
    """That of its `NetworkWords`."""
    links: str
    nodes: str
    islands: str
    lines: int


def still_periods(opening: int, periods: int) -> list[int]:
    """Evenly spaced, and ending with the last."""
    spaced = np.linspace(periods - 1, opening, min(_STILLS, periods - opening))
    return sorted(spaced.round().astype(int).tolist())


@dataclass(frozen=True)
class Drawings:
    width: int = 0
    height: int = 0
    shapes: Sequence[str] = ()
    """SVG paths, in the order in which to draw them."""
    anchors: Sequence[Sequence[int]] = ()
    """The middle of each shape."""
    insets: str = ""
    """An SVG path of their frames."""
    film: Film | None = None
    webs: Sequence[Web] = ()
    still: str = ""
    """A PNG in base 64, for a map that is no `Film`."""
    remark: str = ""
    """What was left out, and why."""

    def packed(self) -> str:
        """One short text, which costs a result's reader next to nothing until a page is made."""
        text = json.dumps({"version": _VERSION, **vars(self)}, separators=(",", ":"))
        return base64.b64encode(zlib.compress(text.encode(), 4)).decode()

    @classmethod
    def unpacked(cls, packed: str) -> Drawings:
        if not packed:
            return cls()
        try:
            stored = json.loads(zlib.decompress(base64.b64decode(packed)))
            if stored.pop("version") > _VERSION:
                return cls(remark="The map was saved by a later Spillover, and cannot be shown.")
            stored["film"] = stored["film"] and _film(Film(*stored["film"]))
            stored["webs"] = [Web(*web) for web in stored["webs"]]
            return cls(**stored)
        except (ValueError, KeyError, TypeError, zlib.error):
            return cls(remark="The map in this run's result file is damaged, and cannot be shown.")


def _film(lists: Any) -> Film:
    """From one whose parts are still plain lists."""
    return lists._replace(
        swatches=[Swatch(*one) for one in lists.swatches],
        classes=Track(*lists.classes),
        overlays=[Overlay._make([*one[:-1], Track(*one[-1])]) for one in lists.overlays],
        readouts=[Readout._make([*one[:-1], Track(*one[-1])]) for one in lists.readouts],
    )
