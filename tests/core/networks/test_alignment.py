"""Networks whose units are not those of the data."""

import numpy as np
import pandas as pd
import pytest
from maps import lattice, numbered

from spillover import core
from spillover.core import SpilloverError

RING = np.roll(np.eye(5, dtype=int), 1, axis=0) + np.roll(np.eye(5, dtype=int), -1, axis=0)
PANEL = pd.DataFrame({"id": np.arange(15) % 5 + 1, "t": np.arange(15) // 5, "y": np.arange(15)})
KEYS = {"id": "id", "time": "t", "y": "y"}


def imported(matrix, folder, **options):
    np.savetxt(folder / "w.csv", matrix, "%d", ",")
    return core.import_network(folder / "w.csv", **options)


@pytest.mark.parametrize("matrix", [np.kron(np.eye(3), RING), np.kron(RING, np.eye(3))])
@pytest.mark.parametrize("table", [PANEL, PANEL.drop(7), PANEL.assign(id=list("abcde") * 3)])
def test_a_matrix_of_unit_periods_is_refused(matrix, table, tmp_path):
    saved = core.Network.from_frame(imported(matrix, tmp_path).to_frame())
    with pytest.raises(SpilloverError, match="15 numbered rows, one for each unit in each period"):
        core.spatial_lag(table, saved, **KEYS)
    for units in (table, table.drop_duplicates("id")):
        with pytest.raises(SpilloverError, match="15 rows, but 'id' has 5 units"):
            imported(matrix, tmp_path, units=units, id="id", by_position=True)


def test_so_is_one_in_the_order_of_an_unbalanced_table(tmp_path):
    rows = np.random.default_rng(0).permutation(15)[:13]
    network = imported(np.kron(np.eye(3), RING)[np.ix_(rows, rows)], tmp_path)
    with pytest.raises(SpilloverError, match="13 numbered rows"):
        core.spatial_lag(PANEL.iloc[rows], network, **KEYS)


def test_a_map_with_as_many_units_as_the_data_has_rows_is_a_map():
    assert core.spatial_lag(PANEL, numbered(lattice(3, 5)), **KEYS).n == 15


def absence_note(ties, ids, **more):
    table = pd.DataFrame({"id": ids, "t": 2000, "y": 1})
    result = core.spatial_lag(table, core.Network.from_frame(ties, "ties"), **KEYS, **more)
    return next(note for note in result.warnings if "not in the data" in note)


def test_a_total_that_the_data_lacks_is_named_first():
    ties = pd.DataFrame({"from_id": list("ababcaaaa"), "to_id": [*"ba", *["World"] * 3, *"EFGH"]})
    assert absence_note(ties, list("abc")) == (
        "Network 'ties' has 5 units not in the data. So 3 units lose a neighbour: World, E, F and "
        "2 more."
    )


def test_units_that_are_no_ones_neighbours_then_are_only_counted():
    ties = pd.DataFrame(
        {"from_id": list("abaz"), "to_id": list("baya"), "last_period": [None, None, "1918", None]}
    )
    assert absence_note(ties, list("ab")) == "Network 'ties' has 2 units not in the data."


def test_so_are_many_that_have_little_of_the_weight():
    ties = pd.DataFrame({"from_id": list("abaaaa"), "to_id": list("bawxyz")})
    note = absence_note(ties.assign(weight=[100, 100, 1, 1, 1, 1]), list("ab"))
    assert note == "Network 'ties' has 4 units not in the data."
