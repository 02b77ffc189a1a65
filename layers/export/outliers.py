"""The parts of a map that lie so far off that the rest would be tiny beside them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...core.geometry.outlines import Outlines
from ...core.geometry.sphere import unit_vectors

MAIN, LEFT_OUT = 0, -1
_BODY = 0.65
"""The share of the units that lie within a map's radius."""
_WIDEST_RADIUS = np.radians(40)
_GAP = 0.4
"""Of the radius. Parts with less sea between them belong together."""
_HARMLESS_GROWTH, _WORTHWHILE_GROWTH = 1.15, 1.5
"""Of the frame's area: by one group of parts, and by all that would be insets."""
_ISLET, _SPECK, _LARGEST_INSETS = 0.001, 0.02, 0.3
"""Shares of the land."""
_MOST_INSETS = 5


def groups_of(parts: Outlines) -> np.ndarray:
    """For each part, in degrees: `MAIN`, the number of its inset from 1, or `LEFT_OUT`.

    Only specks are left out, whose units have their largest part elsewhere.
    """
    vectors, groups = unit_vectors(parts.points), np.full(len(parts.ring_size), MAIN)
    area = _areas(vectors, parts)
    weight, is_largest = _shares_of_units(area, parts.ring_owner)
    plane, radius = _around_the_middle(vectors, (weight / parts.ring_size)[parts.ring])
    if not 0 < radius < _WIDEST_RADIUS:
        return groups
    land = area / (area.sum() or 1)
    far = _far_parts(plane, parts.ring, land, is_largest, radius)
    if not far.any():
        return groups
    body = _box(plane[~far[parts.ring]])
    nearest = _distances(np.hstack([plane, plane])[far[parts.ring]], body).min()
    cluster = _clusters(plane, parts.ring, np.clip(nearest / 2, _GAP * radius, 2 * radius), far)
    is_speck = (np.bincount(cluster, land) < _SPECK) & (np.bincount(cluster, is_largest) == 0)
    groups[far & is_speck[cluster]] = LEFT_OUT
    apart = far & ~is_speck[cluster]
    clusters, inset = np.unique(cluster[apart], return_inverse=True)
    whole = _box(plane[(groups == MAIN)[parts.ring]])
    worthwhile = _size(whole, radius) > _WORTHWHILE_GROWTH * _size(body, radius)
    if worthwhile and len(clusters) <= _MOST_INSETS and land[apart].sum() <= _LARGEST_INSETS:
        groups[apart] = inset + 1
    return groups


def _areas(vectors: np.ndarray, parts: Outlines) -> np.ndarray:
    """Each part's, as the length of its vector area. One that is not closed has none."""
    first = vectors[np.cumsum(parts.ring_size) - parts.ring_size]
    is_closed = (first == vectors[np.cumsum(parts.ring_size) - 1]).all(axis=1)
    centred, total = vectors - first[parts.ring], np.zeros_like(first)
    spans = np.cross(centred[parts.edges], centred[parts.edges + 1])
    np.add.at(total, parts.ring[parts.edges], spans)
    return np.where(is_closed, np.linalg.norm(total, axis=1) / 2, 0)


def _shares_of_units(area: np.ndarray, owner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each part's share of its unit, and whether none of the unit's is larger."""
    size, largest = area + np.finfo(float).tiny, np.zeros(owner.max() + 1)
    np.maximum.at(largest, owner, size)
    return size / np.bincount(owner, size)[owner], size == largest[owner]


def _quantile(values: np.ndarray, weight: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(weight[order].cumsum(), share * weight.sum())]])


def _around_the_middle(vectors: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float]:
    """The points in an azimuthal equidistant projection about their median, and the radius."""
    x, y, z = (_quantile(axis, weight, 0.5) for axis in vectors.T)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    axes = unit_vectors(np.array([(lon + 90, 0), (lon, lat + 90), (lon, lat)]))
    east, north, up = axes @ vectors.T
    distance, bearing = np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    plane = distance[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
    return plane, _quantile(distance, weight, _BODY)


def _clusters(plane: np.ndarray, part: np.ndarray, gap: float, among: np.ndarray) -> np.ndarray:
    """A number for each part, shared by those `among` them that are within about `gap`."""
    points, part, side = plane[among[part]], part[among[part]], gap / 3
    cells, cell = np.unique(np.round(points / side) @ [1, 1j], return_inverse=True)
    pairs = cKDTree(np.column_stack([cells.real, cells.imag])).query_pairs(3, output_type="ndarray")
    # A graph of the parts, and after them the cells that their vertices lie in.
    links = np.vstack([np.column_stack([part, len(among) + cell]), len(among) + pairs])
    graph = coo_matrix((np.ones(len(links)), tuple(links.T)), (len(among) + len(cells),) * 2)
    labels = connected_components(graph, directed=False)[1][: len(among)]
    return np.unique(labels, return_inverse=True)[1]


def _far_parts(
    plane: np.ndarray, part: np.ndarray, land: np.ndarray, is_largest: np.ndarray, radius: float
) -> np.ndarray:
    """Those left after the body has taken in what costs little room, and its islands nearby."""
    # An islet is on its own, lest a chain of them draw the frame far out to sea.
    is_solid = is_largest | (land > _ISLET)
    cluster = _clusters(plane, part, _GAP * radius, is_solid)
    boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf], (cluster.max() + 1, 1))
    np.minimum.at(boxes[:, :2], cluster[part], plane)
    np.maximum.at(boxes[:, 2:], cluster[part], plane)
    is_island = (np.bincount(cluster, is_largest) == 0) & (np.bincount(cluster, is_solid) > 0)
    distance = np.where(is_solid[part], np.hypot(*plane.T), np.inf)
    near = np.bincount(cluster[part], distance <= max(1.001 * radius, distance.min())) > 0
    while True:
        body = _box(boxes[near].reshape(-1, 2))
        grown = np.hstack([np.minimum(boxes, body)[:, :2], np.maximum(boxes, body)[:, 2:]])
        harmless = _size(grown, radius) < _HARMLESS_GROWTH * _size(body, radius)
        joining = ~near & (harmless | (is_island & (_distances(boxes, body) <= radius)))
        if not joining.any():
            return np.asarray(~near[cluster])
        near |= joining


def _box(points: np.ndarray) -> np.ndarray:
    return np.hstack([points.min(axis=0), points.max(axis=0)])


def _size(boxes: np.ndarray, radius: float) -> np.ndarray:
    """Their areas with a margin, which a row of points needs to have any."""
    return np.asarray((boxes[..., 2:] - boxes[..., :2] + radius / 10).prod(axis=-1))


def _distances(boxes: np.ndarray, box: np.ndarray) -> np.ndarray:
    gaps = np.maximum(boxes[:, :2] - box[2:], box[:2] - boxes[:, 2:]).clip(0)
    return np.asarray(np.hypot(*gaps.T))
