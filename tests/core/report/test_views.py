"""The page's maps: upright, equal in area, whole across the date line, and without slivers."""

from collections import Counter

import numpy as np
import pytest
from scipy.spatial import Delaunay
from shapely.geometry import LineString, MultiPolygon, Point, Polygon, box

from spillover.core.geometry.compat import object_array
from spillover.core.geometry.outlines import Outlines
from spillover.core.geometry.space import LONLAT, Space
from spillover.core.geometry.thinning import snapped, thinned
from spillover.core.geometry.upright import Upright
from spillover.core.geometry.view import LONG_SIDE, Ground, View
from spillover.core.report import drafting


def view_of(*shapes, space=LONLAT, framed=None):
    ground = Ground.of_shapes(object_array([one and one.wkb for one in shapes]))
    return View.of(ground, space, np.ones(len(shapes), bool) if framed is None else framed)


def test_the_projections_agree_with_proj():
    pytest.importorskip("geopandas", reason="It brings a working pyproj, on the newest stack only")
    pyproj = pytest.importorskip("pyproj")
    lonlat = np.array([[-160.0, 65], [-70, 20], [175, -10]])
    for kind, own in (("laea +lat_0=40", False), ("eqearth", True)):
        theirs = pyproj.Proj(f"+proj={kind} +lon_0=-100 +R=1")(*lonlat.T)
        assert Upright(-100, 40, own).points(lonlat) == pytest.approx(np.transpose(theirs))


@pytest.mark.parametrize("far", [30, 100])
def test_areas_are_kept_and_north_is_up(far):
    cells = [box(x, y, x + 10, y + 10) for x, y in ((0, 0), (0, 50), (far, 20), (-far, 20))]
    rings = [
        [one.exterior.interpolate(at / 80, normalized=True) for at in range(80)] for one in cells
    ]
    view = view_of(*(Polygon([(p.x, p.y) for p in ring]) for ring in rings))
    areas, bands = view.outlines.areas(4), np.diff(np.sin(np.radians([0, 10, 50, 60])))
    assert areas[1] / areas[0] == pytest.approx(bands[2] / bands[0], rel=0.03)
    assert view.anchors[1, 1] < view.anchors[0, 1] and view.anchors[3, 0] < view.anchors[2, 0]
    assert max(view.width, view.height) == pytest.approx(LONG_SIDE, abs=1)


def test_a_far_outlier_does_not_tilt_the_rest():
    states = [box(x, y, x + 5, y + 5) for x in range(-120, -70, 5) for y in (30, 40)]
    south, north = view_of(*states, box(-165, 58, -142, 70)).anchors[8:10]
    assert abs(north[0] - south[0]) < 0.01 * (south[1] - north[1])


@pytest.mark.parametrize("east", [-180, 180])
def test_a_region_across_the_date_line_stays_together(east):
    view = view_of(box(178, -18, 180, -16), box(east, -18, east + 2, -16))
    left, right = view.outlines.boxes
    assert abs(left[2] - right[0]) <= 1 and view.width / view.height == pytest.approx(1.9, abs=0.1)


def test_no_shape_is_smeared_over_a_map_of_the_world():
    across = Polygon([(175, 60), (-175, 60), (-175, 65), (175, 65)])
    cut = MultiPolygon([box(170, -20, 180, -10), box(-180, -20, -170, -10)])
    polar = Polygon([(-180, -90), (180, -90), *((x, -70) for x in range(180, -181, -30))])
    view = view_of(across, cut, polar, *(box(x, 0, x + 5, 5) for x in range(-150, 151, 50)))
    outlines = view.outlines
    widths = [np.ptp(outlines.points[outlines.ring == at, 0]) / view.width for at in range(4)]
    assert max(widths[:3]) < 0.04 and widths[3] > 0.6


def test_it_is_framed_on_the_places_that_have_data():
    shapes = box(0, 0, 1, 1), box(1, 0, 9, 1), box(170, 0, 171, 1), box(20, 0, 21, 1), None
    view = view_of(*shapes, framed=np.arange(5) == 0)
    assert list(view.holds()) == [True, True, False, False, False]
    assert view.width == pytest.approx(view.height, abs=2)
    assert view_of(None, box(0, 0, 1, 1), framed=np.array([True, False])) is None


def test_points_lines_and_tiny_places_are_dots_on_top():
    shapes = box(5, 5, 5.001, 5.001), Point(2, 2), LineString([(7, 7), (9, 9)]), box(0, 0, 10, 10)
    drawings, order = drafting.land(view_of(*shapes, space=Space()))
    assert list(order) == [3, 0, 1, 2] and drawings.anchors[1] == [800, 800]
    assert ["a" in path for path in drawings.shapes] == [False, True, True, True]


def test_thinned_neighbours_still_share_every_border():
    rng = np.random.default_rng(0)
    corners = rng.random((40, 2)) * 1500
    triangles, borders = Delaunay(corners).simplices, {}

    def border(a, b):
        if a > b:
            return border(b, a)[::-1]
        if (a, b) not in borders:
            wiggle = rng.normal(0, 0.5, (200, 2)).cumsum(axis=0)
            wiggle -= np.linspace(wiggle[0], wiggle[-1], 200)
            borders[a, b] = np.linspace(corners[a], corners[b], 200) + wiggle
        return borders[a, b]

    # Each ring starts somewhere along a border, as in real files.
    rings = [np.vstack([border(*pair)[:-1] for pair in zip(t, np.roll(t, -1))]) for t in triangles]
    rings = [np.roll(ring, rng.integers(600), axis=0) for ring in rings]
    size = len(rings)
    points = np.vstack([np.vstack([ring, ring[:1]]) for ring in rings])
    whole = snapped(Outlines(points, np.full(size, 598), np.arange(size), np.zeros(size, bool)))
    fewer = thinned(whole, 2)
    assert len(fewer.ring_size) == size and len(fewer.points) < len(whole.points) / 8

    def unshared(outlines):
        """The length of the edges that no other ring runs back along."""
        ends = [map(tuple, outlines.points[outlines.edges + at].tolist()) for at in (0, 1)]
        edges = Counter(zip(*ends))
        left = edges - Counter({(b, a): count for (a, b), count in edges.items()})
        return [np.mean([a, b], axis=0) for a, b in left]

    rim = [LineString(border(*pair)) for pair in Delaunay(corners).convex_hull]
    assert all(min(one.distance(Point(p)) for one in rim) < 4 for p in unshared(fewer))
    for at in range(0, size, 9):
        line = LineString(fewer.points[fewer.ring == at])
        assert max(line.distance(Point(p)) for p in whole.points[whole.ring == at]) <= 4


def test_an_inset_lies_in_its_frame_under_the_rest_and_covers_no_land():
    shapes = box(-120, 30, -70, 48), box(-160, 20, -155, 22), box(-110, 15, -100, 30)
    ground = Ground.of_shapes(object_array([one.wkb for one in shapes]))
    view = View.of(ground, LONLAT, np.arange(3) < 2, lambda rings: rings.ring_owner)
    ((left, bottom), (right, top)), (main, inset) = view.insets[0], view.outlines.boxes
    assert main[3] < top < inset[1] < inset[3] < bottom and left < inset[0] < inset[2] < right
    assert main[2] - main[0] > 0.95 * view.width and 2 not in view.outlines.ring_owner
