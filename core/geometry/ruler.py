"""How a layer's coordinates become kilometres: on the plane, or along great circles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import opens_group
from ..errors import SpilloverError, require_choice
from .edgetree import dots, lengths
from .outlines import Outlines
from .space import Space
from .sphere import chord_of_km, km_of_chord, unit_vectors

METRICS = ("auto", "planar", "great_circle")
_TOLERATED_DISTORTION = 0.02


@dataclass(frozen=True)
class Ruler:
    """Puts points where straight lines order distances rightly: in km, or on the unit sphere."""

    space: Space
    spherical: bool

    def embed(self, points: np.ndarray) -> np.ndarray:
        if not self.spherical:
            return points * self.space.km_per_unit
        lonlat = self.space.to_lonlat(points)
        if not (np.abs(lonlat) <= [360, 90.000001]).all():
            raise SpilloverError(
                "Some coordinates are not on the globe (a latitude beyond 90 degrees, say). Check "
                "the layer's CRS, and that longitude and latitude are not swapped.",
                "units",
            )
        return unit_vectors(lonlat)

    def km(self, straight: np.ndarray) -> np.ndarray:
        return km_of_chord(straight) if self.spherical else straight

    def straight(self, km: np.ndarray) -> np.ndarray:
        return chord_of_km(km) if self.spherical else km

    def centroids(self, outlines: Outlines) -> np.ndarray:
        """Embedded centres of mass. On the sphere, Fiji's lies in Fiji."""
        sign = np.where(outlines.ring_is_hole, -1, 1)
        starts = np.flatnonzero(opens_group(outlines.ring_owner))
        if not self.spherical:
            area, middle = outlines.ring_moments()
            mass = np.abs(area)[:, None] * sign[:, None]
            moment = np.add.reduceat(mass * middle, starts)
            return self.embed(moment / np.add.reduceat(mass, starts))
        # By Stokes's theorem, the integral of position over a region of the sphere is half the
        # sum, round its border, of each edge's unit normal times the edge's angle.
        points = self.embed(outlines.points)
        a, b = points[outlines.edges], points[outlines.edges + 1]
        normal = np.cross(a, b - a)
        angle = 2 * np.arcsin(np.minimum(lengths(b - a) / 2, 1))
        rings = np.flatnonzero(opens_group(outlines.ring[outlines.edges]))
        moment = np.add.reduceat(normal / np.sinc(angle / np.pi)[:, None], rings)
        outward = np.sign(dots(moment, np.add.reduceat(a, rings)))
        total = np.add.reduceat(moment * (outward * sign)[:, None], starts)
        return total / lengths(total)[:, None]


def _distortion(space: Space, points: np.ndarray) -> float:
    """The largest relative error of planar distance among the outermost units and a sample."""
    points = points[np.lexsort(points.T)]
    extremes = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])
    points = np.vstack([points[extremes], points[:: max(len(points) // 60, 1)]])
    vectors = unit_vectors(space.to_lonlat(points))
    i, j = np.triu_indices(len(points), 1)
    planar = lengths(points[i] - points[j]) * space.km_per_unit
    true = km_of_chord(lengths(vectors[i] - vectors[j]))
    usable = true > 1e-3
    return float(np.abs(planar[usable] / true[usable] - 1).max(initial=0))


def choose_ruler(space: Space, points: np.ndarray, metric: str, notes: list[str]) -> Ruler:
    """Great circles for degrees; the plane for a projection, unless it distorts these points."""
    require_choice(metric, METRICS, "metric")
    if not space.known:
        raise SpilloverError(
            "Distances in km need a CRS, and this layer has none. Set its CRS in the layer's "
            "properties. Queen and rook networks work without one.",
            "units",
        )
    if space.geographic and metric == "planar":
        raise SpilloverError(
            "Planar distance needs a projected CRS; this layer is in degrees.", "metric"
        )
    if space.geographic or metric == "great_circle":
        return Ruler(space, True)
    distortion = _distortion(space, points)
    if distortion <= _TOLERATED_DISTORTION:
        return Ruler(space, False)
    spherical = metric == "auto"
    fate = "Great-circle distances were used instead" if spherical else "They are planar, as asked"
    notes.append(
        f"The layer's projection distorts distances here by up to {distortion:.0%}. {fate}."
    )
    return Ruler(space, spherical)
