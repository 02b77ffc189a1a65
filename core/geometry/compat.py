"""Everything that differs between shapely 1.8 and 2. Shapes travel as numpy object arrays."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import GeometryCollection, Point, box
from shapely.prepared import prep
from shapely.validation import make_valid

VECTORISED = not shapely.__version__.startswith("1.")
Shape = Any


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
    from shapely.geos import WKBReader, lgeos

    reader = WKBReader(lgeos)
    return object_array([_load(item, reader) for item in geometry])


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


def are_valid(shapes: np.ndarray) -> np.ndarray:
    if VECTORISED:
        return shapely.is_valid(shapes)
    from shapely.geos import lgeos

    # The `is_valid` property logs each fault to stderr, which QGIS may not have.
    reasons = [lgeos.GEOSisValidReason(shape._geom) for shape in shapes]
    return np.array([reason == "Valid Geometry" for reason in reasons], dtype=bool)


def parts(shape: Shape) -> list[Shape]:
    if hasattr(shape, "geoms"):
        return [part for member in shape.geoms for part in parts(member)]
    return [] if shape.is_empty else [shape]


def repaired(shape: Shape) -> Shape:
    """A valid polygon with the same area, or None if there is no area."""
    from shapely.ops import unary_union

    # Part by part, so that overlapping parts merge instead of cancelling each other.
    pieces = [piece for part in parts(shape) for piece in parts(make_valid(part))]
    polygons = [piece for piece in pieces if piece.geom_type == "Polygon"]
    return unary_union(polygons) if polygons else None


def dimensions(shapes: np.ndarray) -> np.ndarray:
    """0 for points, 1 for lines, 2 for polygons."""
    if VECTORISED:
        return shapely.get_dimensions(shapes)
    rank = {"Point": 0, "LineString": 1, "LinearRing": 1, "Polygon": 2}
    found = (rank.get(type(shape).__name__.removeprefix("Multi"), -1) for shape in shapes)
    return np.array(
        [
            own if own >= 0 else max(rank[p.geom_type] for p in parts(shape))
            for own, shape in zip(found, shapes)
        ]
    )


def bounds(shapes: np.ndarray) -> np.ndarray:
    """Rows of west, south, east, north."""
    if VECTORISED:
        return shapely.bounds(shapes)
    return np.array([shape.bounds for shape in shapes], dtype=float).reshape(-1, 4)


def _rings_in(wkb: bytes) -> Iterator[tuple[np.ndarray, bool]]:
    """A polygon's rings, and whether each is a hole. Shapely 1.8 would copy vertex by vertex."""
    kind, count, start = *struct.unpack_from("<II", wkb, 1), 9
    for at in range(count if kind == 3 else 0):
        (size,) = struct.unpack_from("<I", wkb, start)
        yield np.frombuffer(wkb, "<f8", 2 * size, start + 4).reshape(-1, 2), at > 0
        start += 4 + 16 * size


def rings(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Polygons as closed rings: vertices; each ring's size, owner and whether it is a hole."""
    if not VECTORISED:
        from shapely.geos import WKBWriter, lgeos

        writer = WKBWriter(lgeos, output_dimension=2, big_endian=False)
        found = [
            (ring, owner, hole)
            for owner, shape in enumerate(shapes)
            for part in ([shape] if type(shape).__name__ == "Polygon" else parts(shape))
            for ring, hole in _rings_in(writer.write(part))
        ]
        points, owners, holes = zip(*found)
        return (
            np.concatenate(points),
            np.array([len(p) for p in points]),
            np.array(owners),
            np.array(holes),
        )
    # A shape with one ring needs no taking apart, which is the slow step.
    simple = (shapely.get_type_id(shapes) == 3) & (shapely.get_num_interior_rings(shapes) == 0)
    others = np.flatnonzero(~simple)
    polygons, of_shape = shapely.get_parts(shapes[others], return_index=True)
    loops, of_polygon = shapely.get_rings(polygons, return_index=True)
    owner = np.concatenate([np.flatnonzero(simple), others[of_shape[of_polygon]]])
    hole = np.concatenate([np.zeros(simple.sum(), bool), np.diff(of_polygon, prepend=-1) == 0])
    order = np.argsort(owner, kind="stable")
    loops = np.concatenate([shapes[simple], loops])[order]
    return (
        shapely.get_coordinates(loops),
        shapely.get_num_coordinates(loops),
        owner[order],
        hole[order],
    )


def overlap_perimeters(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The length around the area that a[i] and b[i] have in common; 0 if they only touch."""
    if VECTORISED:
        common = shapely.intersection(a, b)
        return np.where(shapely.area(common) > 0, shapely.length(common), 0)
    overlaps = (p.intersection(q) for p, q in zip(a, b))
    return np.array([shape.length if shape.area > 0 else 0 for shape in overlaps], dtype=float)


def pairs_intersect(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether a[i] and b[i] touch or overlap. Quickest when equal a's are adjacent."""
    if VECTORISED:
        return shapely.intersects(a, b)
    found, shape, ready = np.zeros(len(a), bool), None, prep(GeometryCollection())
    for at in range(len(a)):
        if a[at] is not shape:
            shape, ready = a[at], prep(a[at])
        found[at] = ready.intersects(b[at])
    return found


def meets(shape: Shape, others: np.ndarray) -> np.ndarray:
    """Whether one large shape touches or overlaps each of many small ones."""
    if VECTORISED:
        shapely.prepare(shape)
    return pairs_intersect(object_array([shape] * len(others)), others)


def covers_points(shape: Shape, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point: (is it inside the polygon, is it on the polygon's border)."""
    if VECTORISED:
        shapely.prepare(shape)
        inside = shapely.contains_xy(shape, x, y)
        return inside, shapely.intersects_xy(shape, x, y) & ~inside
    from shapely.vectorized import contains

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
    return np.array([shape.centroid.coords[0][:2] for shape in shapes], dtype=float).reshape(-1, 2)
