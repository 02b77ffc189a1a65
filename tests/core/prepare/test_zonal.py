from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from references import refused
from shapely.geometry import MultiPolygon, Polygon, box

from spillover.core.errors import Cancelled
from spillover.core.geometry import compat
from spillover.core.geometry.outlines import Outlines
from spillover.core.geometry.space import LONLAT, Space
from spillover.core.prepare.zonal.grid import RasterGrid
from spillover.core.prepare.zonal.statistics import Measurement
from spillover.core.prepare.zonal.tallies import median_by_passes
from spillover.core.prepare.zonal.zones import lay_over
from spillover.core.progress import silent

PLANE = Space("plane")


@dataclass
class Held:
    cells: np.ndarray
    grid: RasterGrid
    name: str = "r"
    bands: int = 1
    largest: int = 0

    def read(self, band, window):
        column, row, columns, rows = window
        self.largest = max(self.largest, columns * rows)
        return self.cells[row : row + rows, column : column + columns] * float(band)


def measured(cells, shapes, statistic="sum", affine=(0, 1, 0, 0, 0, 1), space=PLANE, **options):
    cells = np.asarray(cells)
    grid = RasterGrid(*cells.shape[::-1], affine, space, options.get("block", 1))
    zones = lay_over(Outlines.of(compat.object_array(shapes)), space, grid, silent)
    raster = Held(cells, grid, bands=options.get("bands", 1))
    return Measurement(raster, zones).take(statistic, options.get("progress", silent))


def values(*arguments, **options):
    return measured(*arguments, **options).values[0].tolist()


COORDINATES = st.integers(-8, 28).map(lambda n: n / 4) | st.integers(-2000, 7000).map(
    lambda n: n / 997
)
RINGS = st.lists(st.tuples(COORDINATES, COORDINATES), min_size=3, max_size=7)


@given(st.lists(RINGS, min_size=1, max_size=3))
def test_shares_equal_the_areas_that_geos_cuts_out(rings):
    shapes = [compat.repaired(Polygon(ring)) for ring in rings]
    assume(all(shape is not None and shape.area > 1e-6 for shape in shapes))
    cells = np.sqrt(np.arange(20.0) * 7 % 20).reshape(4, 5)
    cells[1, 2] = np.nan
    known = np.argwhere(~np.isnan(cells))
    shares = np.array(
        [[shape.intersection(box(x, y, x + 1, y + 1)).area for y, x in known] for shape in shapes]
    )
    found = measured(cells, shapes)
    assert found.weights[0] == pytest.approx(shares.sum(axis=1), abs=1e-5)
    assert np.nan_to_num(found.values[0]) == pytest.approx(shares @ cells[tuple(known.T)], abs=1e-5)


def test_a_border_through_cell_centres_shares_those_cells():
    assert values([[10, 20, 30]], [box(0, 0, 1.5, 1), box(1.5, 0, 3, 1)]) == [20, 40]


def test_a_unit_on_cell_borders_has_nothing_of_the_cells_beyond():
    cells, affine = np.arange(100.0).reshape(10, 10), (0.1, 0.1, 0, 0.1, 0, 0.1)
    unit = [box(0.3, 0.3, 0.7, 0.7)]
    assert values(cells, unit, "min", affine) + values(cells, unit, "max", affine) == [22, 55]


def test_the_median_and_the_majority_go_by_shares():
    shapes = [box(0, 0, 1.01, 1), box(0, 0, 2, 1), box(0.99, 0, 1.2, 0.1), box(9, 9, 10, 10)]
    np.testing.assert_equal(values([[1, 100]], shapes, "median"), [1, 50.5, 100, np.nan])
    np.testing.assert_equal(values([[1, 100]], shapes, "majority"), [1, 1, 100, np.nan])


@pytest.mark.parametrize("statistic", ["sum", "median", "majority"])
def test_units_off_the_raster_or_on_no_data_have_no_value(statistic):
    assert np.isnan(values([[1.0]], [box(5, 0, 6, 1)], statistic)).all()
    assert np.isnan(values([[1.0]], [box(5, 5, 6, 6)], statistic)).all()
    assert np.isnan(values([[np.nan]], [box(0, 0, 1, 1)], statistic)).all()


@pytest.mark.parametrize("west", [-180, 0, -360, -185])
def test_longitudes_wrap(west):
    """A cell holds the cosine of its longitude. The last column repeats the first."""
    cells = np.cos(np.radians(west + 2.5 + 5 * np.arange(73)))[None]
    fiji = MultiPolygon([box(170, 0, 180, 5), box(-180, 0, -170, 5)])
    uncut = Polygon([(170, 0), (-170, 0), (-170, 5), (170, 5)])
    shapes = [box(-10, 0, 10, 5), box(350, 0, 370, 5), fiji, uncut, box(-180, 0, 180, 5)]
    found = measured(cells, shapes, affine=(west, 5, 0, 5, 0, -5), space=LONLAT)
    near = 2 * np.cos(np.radians([2.5, 7.5])).sum()
    assert found.values[0] == pytest.approx([near, near, -near, -near, 0], abs=1e-9)
    assert list(found.weights[0]) == [4, 4, 4, 4, 72] and list(found.zones.wrapped) == [3]


@pytest.mark.parametrize("block", [1, 1300])
@pytest.mark.parametrize("statistic", ["sum", "max", "median"])
def test_a_large_raster_is_read_in_windows(statistic, block):
    cells = np.random.default_rng(0).normal(size=(900, 1300))
    shapes = [box(1, 2, 1299, 899), box(1000, 500, 1100, 600)]
    found = measured(cells, shapes, statistic, block=block)
    how = getattr(np, statistic)
    assert found.values[0] == pytest.approx(
        [how(cells[2:899, 1:1299]), how(cells[500:600, 1000:1100])]
    )
    assert found.raster.largest < cells.size / 2


def test_a_large_unit_has_a_majority_only_among_classes():
    numbers, unit = np.arange(1100 * 1000).reshape(1100, 1000), [box(0, 0, 1000, 1100)]
    assert values(np.minimum(numbers % 7, 5), unit, "majority") == [5]
    with refused("over 1,000,000 different values"):
        values(numbers, unit, "majority")


@given(st.lists(st.tuples(st.floats(-1e29, 1e29), st.integers(1, 3)), min_size=1, max_size=12))
def test_passes_find_the_median_of_cells_that_are_never_all_held(cells):
    value, weight = np.array(cells).T

    def read():
        yield np.zeros(len(value), np.int64), value, weight

    assert median_by_passes(read, 3) == np.median(np.repeat(value, weight.astype(int)))


@pytest.mark.parametrize("statistic", ["mean", "min", "median", "majority"])
def test_each_band_is_measured(statistic):
    found = measured([[3, 3]], [box(0, 0, 2, 1)], statistic, bands=3)
    assert found.values.tolist() == [[3], [6], [9]]


@pytest.mark.parametrize("statistic", ["sum", "median"])
def test_cancel_is_heard_within_one_huge_unit(statistic):
    shares = []

    def progress(share, stage):
        shares.append(share)
        if len(shares) > 5:
            raise Cancelled

    with pytest.raises(Cancelled):
        cells = np.broadcast_to(1.0, (100_000, 100_000))
        measured(cells, [box(0, 0, 100_000, 100_000)], statistic, progress=progress)
    assert max(shares) < 0.001


@pytest.mark.parametrize(
    ("cells", "suspects"),
    [
        ([0, 12, 90_000, -9999], {-9999}),
        ([-400, 8000, -32768, -9999], {-32768, -9999}),
        ([0, 5, -200], {-200}),
        ([0, 5, -1], {-1}),
        ([1, 17, 255], {255}),
        ([0, 300, 65535], {65535}),
        ([280, 300, 1e20], {1e20}),
        ([-9999, -9999], {-9999}),
        ([0, 250, 255], set()),
        ([-1, 0, 1], set()),
        ([-9, -7, 10], set()),
        ([-9999, -9000, 0], set()),
        ([-35, 0, 100_000], set()),
    ],
)
def test_a_customary_code_is_suspect_only_apart_from_the_rest(cells, suspects):
    assert measured([cells], [box(0, 0, len(cells), 1)]).watches[0].suspects() == suspects


def test_a_code_outside_every_unit_is_not_suspect():
    found = measured([[1, -9999, 2]], [box(0, 0, 1, 1), box(2, 0, 3, 1)])
    assert not found.watches[0].suspects()
