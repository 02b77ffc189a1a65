"""QGIS's coordinate systems as `core` sees them."""

from __future__ import annotations

import re

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsLineString,
)

from ..core.geometry.space import LONLAT, Space, Transform
from .main_thread import read_on_main_thread

_MADE: dict[str, QgsCoordinateReferenceSystem] = {}


def _moved(points: np.ndarray, transform: QgsCoordinateTransform) -> np.ndarray:
    """All at once, as a line. One bad point fails the lot, so then the halves are tried."""
    line = QgsLineString(points[:, 0].tolist(), points[:, 1].tolist())
    try:
        line.transform(transform)
    except QgsCsException:
        if len(points) == 1:
            return np.full((1, 2), np.nan)
        return np.vstack([_moved(half, transform) for half in np.array_split(points, 2)])
    return np.frombuffer(bytes(line.asWkb()), "<f8", offset=9).reshape(-1, 2)


def _transform(
    origin: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext,
) -> Transform:
    def apply(points: np.ndarray) -> np.ndarray:
        moved, finite = np.full(points.shape, np.nan), np.isfinite(points).all(axis=1)
        if finite.any():
            moved[finite] = _moved(points[finite], QgsCoordinateTransform(origin, target, context))
        return np.where(np.isfinite(moved), moved, np.nan)

    return apply


def space_of(crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext) -> Space:
    wkt = crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
    # A GeoPackage saved without a CRS gets one of these stand-ins.
    if not crs.isValid() or wkt.startswith("ENGCRS") or "Undefined geographic SRS" in wkt:
        return Space()
    if crs.authid() in ("EPSG:4326", "OGC:CRS84"):
        return LONLAT
    lonlat = crs_of(LONLAT)
    return Space(
        crs.authid() if crs.authid().startswith("EPSG:") else f"WKT:{wkt}",
        crs.isGeographic(),
        _km_per_unit(wkt),
        _transform(crs, lonlat, context),
        _transform(lonlat, crs, context),
    )


def _km_per_unit(wkt: str) -> float:
    """From the definition, since QGIS knows few units: not Clarke's foot, nor even the US one."""
    found = re.search(r'CS\[Cartesian.*?LENGTHUNIT\["[^"]*",\s*([-+.0-9eE]+)', wkt, re.DOTALL)
    return float(found[1]) / 1000 if found else np.nan


def crs_named(definition: str) -> QgsCoordinateReferenceSystem:
    """Made on the main thread. QGIS caches a CRS, and one that a worker made dies with it."""
    if definition not in _MADE:
        _MADE[definition] = read_on_main_thread(lambda: QgsCoordinateReferenceSystem(definition))
    return QgsCoordinateReferenceSystem(_MADE[definition])


def crs_of(space: Space) -> QgsCoordinateReferenceSystem:
    return crs_named(space.definition)
