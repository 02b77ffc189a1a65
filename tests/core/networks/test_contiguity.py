import itertools

import numpy as np
import pytest
from maps import LONLAT, Space, features, grid, lattice, links, mutual, pick, read_gpkg
from shapely.affinity import rotate
from shapely.geometry import MultiPolygon, Point, Polygon, box

from spillover.core import SpilloverError, build_network
from spillover.core.geometry.boxes import meeting_boxes

SQUARE = box(0, 0, 10, 10)
# A pair elsewhere, so that the network is never refused for having no link.
ELSEWHERE = {"y": box(60, 60, 61, 61), "z": box(61, 60, 62, 61)}


def touch(a, b, measure, **options):
    space = options.pop("space", grid(1, 1).space)
    return ("a", "b") in links(
        build_network(features({"a": a, "b": b, **ELSEWHERE}, space), "id", measure, **options)
    )


def test_a_grid():
    rook, queen = (
        build_network(grid(4, 3), "id", measure).to_sparse() for measure in ("rook", "queen")
    )
    np.testing.assert_array_equal(rook.toarray(), lattice(4, 3))
    assert queen.nnz == rook.nnz + 4 * 3 * 2


@pytest.mark.parametrize(
    ("other", "queen", "rook"),
    [
        pytest.param(box(10, 2, 20, 5), True, True, id="no shared vertex"),
        pytest.param(box(10, 10, 20, 20), True, False, id="corner"),
        pytest.param(Polygon([(10, 5), (20, 0), (20, 10)]), True, False, id="corner on an edge"),
        pytest.param(Polygon([(10, 0), (15, 5), (10, 10), (20, 5)]), True, False, id="two corners"),
        pytest.param(Polygon([(10, 0), (10.5, 10), (20, 5)]), True, False, id="sharp corner"),
        pytest.param(box(9.999, 9.999, 20, 20), True, False, id="hairline overlap at a corner"),
        pytest.param(box(9.999, 1, 20, 9), True, True, id="hairline overlap"),
        pytest.param(box(10.001, 1, 20, 9), True, True, id="hairline gap"),
        pytest.param(box(11, 0, 20, 10), False, False, id="real gap"),
        pytest.param(box(8, 3, 20, 6), True, True, id="overlap"),
        pytest.param(box(3, 3, 6, 6), True, True, id="inside"),
        pytest.param(SQUARE, True, True, id="the same shape"),
        pytest.param(MultiPolygon([box(3, 3, 6, 6), box(30, 0, 40, 40)]), True, True, id="exclave"),
        pytest.param(box(-5, -5, 15, 15).difference(SQUARE), True, True, id="filling a hole"),
        pytest.param(
            box(-5, -5, 15, 15).difference(box(-1, -1, 11, 11)), False, False, id="in a hole"
        ),
        pytest.param(
            "POLYGON Z ((10 0 1, 20 0 1, 20 10 1, 10 10 1, 10 0 1))", True, True, id="with heights"
        ),
    ],
)
@pytest.mark.parametrize("angle", [0, 33])
def test_kinds_of_contact(other, queen, rook, angle):
    a, b = (
        s if isinstance(s, str) else rotate(s, angle * (not isinstance(other, str)), (0, 0))
        for s in (SQUARE, other)
    )
    assert (touch(a, b, "queen"), touch(a, b, "rook")) == (queen, rook)
    assert (touch(b, a, "queen"), touch(b, a, "rook")) == (queen, rook)


def test_snapping_is_in_metres_in_any_crs():
    assert touch(SQUARE, box(11, 0, 20, 10), "rook", snap=1.1)
    assert not touch(SQUARE, box(11, 0, 20, 10), "queen", snap=0.9)
    assert touch(SQUARE, box(10.5, 10.5, 20, 20), "queen", snap=1)
    assert not touch(SQUARE, box(10.5, 9.5, 20, 20), "rook", snap=1)
    # At 60 degrees north, 0.001 degrees of longitude are 56 m.
    west, east = box(0, 60, 1, 60.1), box(1.001, 60, 2, 60.1)
    assert touch(west, east, "rook", snap=60, space=LONLAT)
    assert not touch(west, east, "queen", snap=50, space=LONLAT)


def test_contact_across_the_antimeridian():
    assert touch(box(179, 0, 180, 1), box(-180, 0.5, -179, 2), "rook", space=LONLAT)


def test_no_crs_is_needed_unless_metres_are():
    assert touch(SQUARE, box(10, 2, 20, 5), "rook", space=Space())
    with pytest.raises(SpilloverError, match="needs a CRS"):
        touch(SQUARE, SQUARE, "rook", space=Space(), snap=5)


def test_invalid_shapes_are_repaired_and_empty_ones_listed():
    bowtie = "POLYGON ((10 0, 20 10, 20 0, 10 10, 10 0))"
    network = build_network(
        features({"a": SQUARE, "b": bowtie, "c": None, "d": "GEOMETRYCOLLECTION EMPTY"}), "id"
    )
    assert links(network) == mutual("ab")
    assert list(network.ids) == list("abcd")
    assert "Repaired 1 invalid shape" in network.warnings[0] and "id b" in network.warnings[0]
    assert "id c and d" in network.warnings[1]


def test_random_shapes_agree_with_geos():
    rng = np.random.default_rng(0)
    shapes = [Point(rng.uniform(0, 100, 2)).buffer(rng.lognormal(0.5, 1), 2) for _ in range(150)]
    pairs = itertools.permutations(enumerate(shapes), 2)
    expected = {(str(i), str(j)) for (i, a), (j, b) in pairs if a.distance(b) <= 0.5}
    units = pick(features(dict(enumerate(shapes))), rng.permutation(150))
    assert links(build_network(units, "id", snap=0.5)) == expected


def test_boxes_of_very_different_sizes_meet_exactly_once():
    rng = np.random.default_rng(1)
    corner = rng.integers(0, 300, (500, 2)).astype(float)
    boxes = np.hstack([corner, corner + np.round(rng.lognormal(1, 2, (500, 2)))])
    meet = (boxes[:, None, :2] <= boxes[None, :, 2:]).all(axis=2)
    expected = sorted(zip(*np.nonzero(np.triu(meet & meet.T, 1))))
    a, b = meeting_boxes(boxes)
    assert sorted(zip(np.minimum(a, b), np.maximum(a, b))) == expected


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([(7, SQUARE), ("7.0", SQUARE), (8, SQUARE)], "'id' has 1 id repeated: 7"),
        ([(7, SQUARE), (None, SQUARE)], "'id' is empty for 1 feature"),
        ({1: SQUARE, 2: box(20, 0, 30, 10)}, "no links at all"),
        ({1: "POINT (0 0)", 2: "POINT (0 0)"}, "needs polygons"),
        ({1: None, 2: None}, "No feature"),
    ],
)
def test_refusals(shapes, message):
    with pytest.raises(SpilloverError, match=message):
        build_network(features(shapes), "id")


def test_bosnia_equals_poly2nb(data, bosnia_reference):
    units = read_gpkg(data / "bosnia" / "municipalities.gpkg", "municipalities")
    expected = {
        (a, str(b)) for a, near in bosnia_reference["neighbours_by_id"].items() for b in near
    }
    assert links(build_network(units, "id")) == expected
    assert len(expected) == 586
    assert len(links(build_network(units, "id", "rook"))) == 578
