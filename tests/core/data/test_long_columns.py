"""The short cuts for long and complete tables give what the general way does."""

import numpy as np
import pandas as pd
import pytest

from spillover.core.data.numbers import read_numbers
from spillover.core.data.panel import read_panel
from spillover.core.errors import SpilloverError


@pytest.mark.parametrize("steps", [-5, -1, 0, 1, 2, 5])
@pytest.mark.parametrize("absent", [[], [0], [11], [0, 1, 11], [5], [3, 4, 5]])
def test_earlier_rows_are_found_by_the_calendar(steps, absent):
    rows = [(unit, year) for year in range(2000, 2004) for unit in range(3)]
    rows = [row for at, row in enumerate(rows) if at not in absent]
    panel = read_panel(pd.DataFrame(rows, columns=["id", "year"]), "id", "year", "auto", [])
    place = {row: at for at, row in enumerate(rows)}
    assert panel.earlier(steps).tolist() == [place.get((u, t - steps), -1) for u, t in rows]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["0", "2.5", "", "NA", "-1e3"], [0, 2.5, np.nan, np.nan, -1000]),
        (["0", None, "3"], [0, np.nan, 3]),
        (["0", "2,5", "1.200,5"], [0, 2.5, 1200.5]),
    ],
)
def test_a_long_column_of_few_numbers_reads_as_a_short_one(cells, numbers):
    table = pd.DataFrame({"x": np.repeat(np.array(cells, object), 1000)})
    np.testing.assert_array_equal(read_numbers(table, "x"), np.repeat(numbers, 1000))


def test_one_bad_cell_in_a_long_column_is_named():
    cells = ["0"] * 5000
    cells[1234] = "1-2"
    with pytest.raises(SpilloverError, match="'1-2'"):
        read_numbers(pd.DataFrame({"x": cells}), "x")
