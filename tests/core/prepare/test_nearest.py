"""Distances to points, lines and borders, against the haversine formula."""

import numpy as np
import pytest
from shapely.geometry import LineString, Point, box

from spillover.core.geometry.compat import object_array
from spillover.core.geometry.space import LONLAT
from spillover.core.prepare.nearest import centres_of, km_to_nearest, outer_border
from spillover.core.progress import silent

DEGREE = 6371.0088 * np.pi / 180


def km(points, shapes):
    centres = centres_of(object_array([Point(*one) for one in points]), LONLAT)
    return km_to_nearest(centres, object_array(list(shapes)), LONLAT, silent)


def test_the_nearest_of_many_points_anywhere_on_earth():
    own, others = (
        np.random.default_rng(s).uniform([-180, -85], [180, 85], (300, 2)) for s in (1, 2)
    )
    (x, y), (u, v) = np.radians(own.T)[:, :, None], np.radians(others.T)[:, None]
    half = np.sin((y - v) / 2) ** 2 + np.cos(y) * np.cos(v) * np.sin((x - u) / 2) ** 2
    expected = 2 * np.degrees(np.arcsin(np.sqrt(half))).min(axis=1) * DEGREE
    assert km(own, [Point(*one) for one in others]) == pytest.approx(expected)


def test_a_long_border_follows_its_parallel():
    line = LineString([(-120, 49), (-95, 49)])
    assert km([(-107, 48)], [line]) == pytest.approx([DEGREE], abs=0.1)


def test_the_outer_border_ignores_inner_ones_and_slivers_but_not_enclaves():
    cells = [box(x, y, x + 1, y + 1) for x in range(-3, 4) for y in range(-3, 4)]
    cells[24] = box(0, 0, 1, 0.9999)
    assert km([(0.5, 0.5)], outer_border(object_array(cells), LONLAT)) == pytest.approx(
        [3.5 * DEGREE], rel=1e-3
    )
    del cells[24]
    assert km([(0.5, -1)], outer_border(object_array(cells), LONLAT)) == pytest.approx(
        [DEGREE], rel=1e-3
    )


def test_the_cut_at_the_antimeridian_is_no_border():
    halves = [box(170, -5, 180, 5), box(-180, -5, -170, 5)]
    assert km([(179.5, 0)], halves) == pytest.approx([5 * DEGREE], rel=1e-3)
