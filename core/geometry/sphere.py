"""Great-circle geometry on unit vectors, which have no seam at 180 degrees and no poles."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

_Degrees = TypeVar("_Degrees", float, np.ndarray)

EARTH_RADIUS_KM = 6371.0088
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def wrapped(lon: _Degrees) -> _Degrees:
    """The same meridian, from -180 to below 180."""
    return (lon + 180) % 360 - 180


def unit_vectors(lonlat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lonlat[:, 0]), np.radians(lonlat[:, 1])
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def lonlat_of(vectors: np.ndarray) -> np.ndarray:
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def km_of_chord(chord: np.ndarray) -> np.ndarray:
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def chord_of_km(km: np.ndarray) -> np.ndarray:
    return 2 * np.sin(np.minimum(km / EARTH_RADIUS_KM, np.pi) / 2)


def great_circle(start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    """The shortest path between two lon-lat points, in two pieces if it crosses 180 degrees."""
    a, b = unit_vectors(np.array([start, end]))
    angle = np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b)
    towards = b - a * (a @ b)
    if np.linalg.norm(towards) < 1e-12:
        return [np.array([start, end])]
    turned = np.linspace(0, angle, int(np.degrees(angle) / 2) + 2)[:, None]
    path = lonlat_of(a * np.cos(turned) + towards / np.linalg.norm(towards) * np.sin(turned))
    jumps = np.flatnonzero(np.abs(np.diff(path[:, 0])) > 180)
    if not len(jumps):
        return [path]
    at = jumps[0]
    p, q = unit_vectors(path[at : at + 2])
    latitude = lonlat_of((p * abs(q[1]) + q * abs(p[1]))[None])[0, 1]
    edge = np.copysign(180.0, path[at, 0])
    return [
        np.vstack([path[: at + 1], [edge, latitude]]),
        np.vstack([[-edge, latitude], path[at + 1 :]]),
    ]
