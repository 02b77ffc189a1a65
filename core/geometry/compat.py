"""Everything that differs between shapely 1.8 and 2. Shapes travel as numpy object arrays.

Shapely 1.8 takes longer to make a shape than most work takes to use it. So there a checked polygon
stays WKB, which every function here accepts, until `as_shapes` is asked for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import GeometryCollection, MultiPolygon, Point, box
from shapely.ops import unary_union
from shapely.prepared import prep
from shapely.validation import make_valid

from . import wkb
from .boxes import ring_boxes

VECTORISED = not shapely.__version__.startswith("1.")
if not VECTORISED:
    from shapely.geos import WKBReader, WKBWriter, lgeos
Shape = Any
_DIMENSIONS = {"Point": 0, "LineString": 1, "LinearRing": 1, "Polygon": 2, "bytes": 2}


def object_array(items: Sequence[Any]) -> np.ndarray:
    """Item by item, because numpy would take a 1.8 multipolygon for a sequence."""
    return np.fromiter(items, dtype=object, count=len(items))


def as_shapes(geometry: np.ndarray) -> np.ndarray:
    """Shapes from WKB or from shapes, with None for a missing or empty one."""
    if VECTORISED:
        encoded = isinstance(next((item for item in geometry if item is not None), None), bytes)
        shapes = shapely.from_wkb(geometry, on_invalid="ignore") if encoded else geometry.copy()
        shapes[shapely.is_empty(shapes)] = None
        return shapes
    reader, distinct = WKBReader(lgeos), {id(item): item for item in geometry}
    loaded = {key: _load(item, reader) for key, item in distinct.items()}
    return object_array([loaded[id(item)] for item in geometry])


def _load(item: Any, reader: Any) -> Shape:
    try:
        shape = reader.read(item) if isinstance(item, bytes) else item
    except ShapelyError:
        return None
    return None if shape is None or shape.is_empty else shape


def present(shapes: np.ndarray) -> np.ndarray:
    if VECTORISED:
        return shapely.is_geometry(shapes)
    return np.array([shape is not None for shape in shapes], dtype=bool)


def checked(geometry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shapes as from `as_shapes`, and which of them are invalid."""
    if VECTORISED:
        shapes = as_shapes(geometry)
        return shapes, present(shapes) & ~shapely.is_valid(shapes)
    reader = WKBReader(lgeos)

    def is_valid(pointer: int) -> bool:
        # The plain test logs each fault to stderr, which QGIS may not have.
        return bool(lgeos.GEOSisValidReason(pointer) == "Valid Geometry")

    def is_sound(item: bytes) -> bool:
        pointer = lgeos.GEOSWKBReader_read(reader._reader, item, len(item))
        if not pointer:
            return False
        sound = not lgeos.GEOSisEmpty(pointer) and is_valid(pointer)
        lgeos.GEOSGeom_destroy(pointer)
        return sound

    others = np.flatnonzero([not (wkb.is_polygon(item) and is_sound(item)) for item in geometry])
    shapes, invalid = geometry.copy(), np.zeros(len(geometry), bool)
    shapes[others] = as_shapes(geometry[others])
    invalid[others] = [shape is not None and not is_valid(shape._geom) for shape in shapes[others]]
    return shapes, invalid


def parts(shape: Shape) -> list[Shape]:
    if hasattr(shape, "geoms"):
        return [part for member in shape.geoms for part in parts(member)]
    return [] if shape.is_empty else [shape]


def repaired(shape: Shape) -> Shape:
    """A valid polygon with the same area, or None if there is no area."""
    # Part by part, so that overlapping parts merge instead of cancelling each other.
    pieces = [piece for part in parts(shape) for piece in parts(make_valid(part))]
    polygons = [piece for piece in pieces if piece.geom_type == "Polygon"]
    return unary_union(polygons) if polygons else None


def _dimension(shape: Shape) -> int:
    kind = type(shape).__name__.removeprefix("Multi")
    return _DIMENSIONS[kind] if kind in _DIMENSIONS else max(map(_dimension, parts(shape)))


def dimensions(shapes: np.ndarray) -> np.ndarray:
    """0 for points, 1 for lines, 2 for polygons."""
    if VECTORISED:
        return shapely.get_dimensions(shapes)
    return np.array([_dimension(shape) for shape in shapes])


def bounds(shapes: np.ndarray) -> np.ndarray:
    """Rows of west, south, east, north."""
    if VECTORISED:
        return shapely.bounds(shapes)
    if len(shapes) and (dimensions(shapes) == 2).all():
        return ring_boxes(*rings(shapes)[:3])
    return np.array([shape.bounds for shape in as_shapes(shapes)], dtype=float).reshape(-1, 4)


def rings(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Polygons as closed rings: vertices; each ring's size, owner and whether it is a hole."""
    if not VECTORISED:
        writer = WKBWriter(lgeos, output_dimension=2, big_endian=False)

        def encoded(shape: Shape) -> bytes:
            if isinstance(shape, bytes):
                return shape
            polygons = [part for part in parts(shape) if part.geom_type == "Polygon"]
            return bytes(writer.write(MultiPolygon(polygons)))

        return wkb.rings(map(encoded, shapes))
    # A shape with one ring needs no taking apart, which is the slow step.
    simple = (shapely.get_type_id(shapes) == 3) & (shapely.get_num_interior_rings(shapes) == 0)
    others = np.flatnonzero(~simple)
    polygons, of_shape = shapely.get_parts(shapes[others], return_index=True)
    loops, of_polygon = shapely.get_rings(polygons, return_index=True)
    owner = np.concatenate([np.flatnonzero(simple), others[of_shape[of_polygon]]])
    hole = np.concatenate([np.zeros(simple.sum(), bool), np.diff(of_polygon, prepend=-1) == 0])
    order = np.argsort(owner, kind="stable")
    loops = np.concatenate([shapes[simple], loops])[order]
    sizes = shapely.get_num_coordinates(loops)
    return shapely.get_coordinates(loops), sizes, owner[order], hole[order]


def overlap_perimeters(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The length around the area that a[i] and b[i] have in common; 0 if they only touch."""
    if VECTORISED:
        common = shapely.intersection(a, b)
        return np.where(shapely.area(common) > 0, shapely.length(common), 0)
    overlaps = (p.intersection(q) for p, q in zip(as_shapes(a), as_shapes(b)))
    return np.array([shape.length if shape.area > 0 else 0 for shape in overlaps], dtype=float)


def pairs_intersect(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether a[i] and b[i] touch or overlap. Quickest when equal a's are adjacent."""
    if VECTORISED:
        return shapely.intersects(a, b)
    a, b = as_shapes(a), as_shapes(b)
    found, shape, ready = np.zeros(len(a), bool), None, prep(GeometryCollection())
    for at in range(len(a)):
        if a[at] is not shape:
            shape, ready = a[at], prep(a[at])
        found[at] = ready.intersects(b[at])
    return found


def meets(shape: Shape, others: np.ndarray) -> np.ndarray:
    """Whether one large shape touches or overlaps each of many small ones, which may be WKB."""
    if VECTORISED:
        shapely.prepare(shape)
        others = as_shapes(others)
    return pairs_intersect(object_array([shape] * len(others)), others)


def covers_points(shape: Shape, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point: (is it inside the polygon, is it on the polygon's border)."""
    if VECTORISED:
        shapely.prepare(shape)
        inside = shapely.contains_xy(shape, x, y)
        return inside, shapely.intersects_xy(shape, x, y) & ~inside
    from shapely.vectorized import contains

    (shape,) = as_shapes(object_array([shape]))
    inside = contains(shape, x, y)
    border = ~inside
    if border.sum() > 20:
        # 1.8 has no quick test for the border, but it is what neither side contains.
        west, south, east, north = shape.bounds
        outside = box(west - 1, south - 1, east + 1, north + 1).difference(shape)
        border[border] = ~contains(outside, x[border], y[border])
    ready = prep(shape)
    border[border] = [ready.intersects(Point(p)) for p in zip(x[border], y[border])]
    return inside, border


def centres(shapes: np.ndarray) -> np.ndarray:
    """Planar centroids, as rows of x and y."""
    if VECTORISED:
        return shapely.get_coordinates(shapely.centroid(shapes))
    found = [shape.centroid.coords[0][:2] for shape in as_shapes(shapes)]
    return np.array(found, dtype=float).reshape(-1, 2)
