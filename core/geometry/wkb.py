"""Points and polygons straight to and from flat, little-endian WKB, without a shape for each."""

from __future__ import annotations

import struct
from collections.abc import Iterable

import numpy as np

_POINT = b"\x01\x01\x00\x00\x00"
_POLYGON, _MULTIPOLYGON = b"\x01\x03\x00\x00\x00", b"\x01\x06\x00\x00\x00"
_COUNT = struct.Struct("<I")


def is_point(item: object) -> bool:
    return isinstance(item, bytes) and item[:5] == _POINT


def is_polygon(item: object) -> bool:
    """Of one part or several."""
    return isinstance(item, bytes) and item[:5] in (_POLYGON, _MULTIPOLYGON)


def points(items: Iterable[bytes]) -> np.ndarray:
    return np.frombuffer(b"".join(items), [("head", "S5"), ("xy", "<f8", 2)])["xy"]


def rings(polygons: Iterable[bytes]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Vertices; and each ring's size, owner and whether it is a hole."""
    vertices, found, count_at = list[bytes](), list[int](), _COUNT.unpack_from
    for owner, wkb in enumerate(polygons):
        at, parts = (9, count_at(wkb, 5)[0]) if wkb[:5] == _MULTIPOLYGON else (0, 1)
        for _ in range(parts):
            at += 9
            for ring in range(count_at(wkb, at - 4)[0]):
                (size,) = count_at(wkb, at)
                vertices.append(wkb[at + 4 : at + 4 + 16 * size])
                found += (size, owner, ring) if size else ()
                at += 4 + 16 * size
    sizes, owners, places = np.array(found, np.int64).reshape(-1, 3).T
    return np.frombuffer(b"".join(vertices), "<f8").reshape(-1, 2), sizes, owners, places > 0


def _behind(head: bytes, paths: np.ndarray) -> list[bytes]:
    rows = np.empty(len(paths), [("head", f"V{len(head)}"), ("xy", "<f8", paths.shape[1:])])
    rows["head"], rows["xy"] = np.void(head), paths
    return rows.view(f"V{rows.itemsize}").tolist()


def polygons(rings: np.ndarray) -> list[bytes]:
    """From an array of shapes by corners by x and y."""
    return _behind(_POLYGON + struct.pack("<II", 1, rings.shape[1]), rings)


def multilines(paths: np.ndarray) -> list[bytes]:
    """Each of one part, from an array of lines by vertices by x and y."""
    return _behind(struct.pack("<BIIBII", 1, 5, 1, 1, 2, paths.shape[1]), paths)
