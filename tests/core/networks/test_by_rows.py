"""A matrix with a row for each row of a panel."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from spillover import core
from spillover.core import SpilloverError

IDS, YEARS = [2, 20, 101, 365, 710], [1990, 1991, 1992, 1994]
BALANCED = pd.DataFrame([(id, year) for year in YEARS for id in IDS], columns=["id", "year"])
PANEL = BALANCED.drop([3, 11]).reset_index(drop=True)
BY_UNIT = PANEL.sort_values(["id", "year"])
SHUFFLED = PANEL.sample(frac=1, random_state=0)
TIES = {(2, 20): 1.0, (20, 2): 0.5, (20, 101): 0.25, (365, 710): 2.0, (710, 2): 1.0}


def weight(one, other):
    """Nobody has a tie in 1992, and the weights double in 1994."""
    scale = {1992: 0, 1994: 2}.get(one.year, 1)
    return scale * TIES.get((one.id, other.id), 0) if one.year == other.year else 0


def matrix_of(table, value=weight):
    return np.array([[value(a, b) for b in table.itertuples()] for a in table.itertuples()], float)


def imported(path, table=PANEL, **options):
    return core.import_network(path, units=table, id="id", time="year", **options)


def saved(folder, matrix, name="w.csv"):
    np.savetxt(folder / name, matrix, "%g", ",")
    return folder / name


def assert_right(network, table=PANEL):
    """Also after it has been stored as a table."""
    for one in (network, core.Network.from_frame(network.to_frame())):
        assert one.coverage() == "1990 to 1992 and 1994"
        for year, rows in table.groupby("year"):
            assert list(one.at(year).ids) == list(map(str, rows["id"]))
            np.testing.assert_array_equal(one.at(year).to_sparse().toarray(), matrix_of(rows))


@pytest.mark.parametrize(
    ("rows", "table", "words"),
    [
        (PANEL, PANEL, "in the table's order"),
        (SHUFFLED, SHUFFLED, "in the table's order"),
        (PANEL, BY_UNIT, "sorted by 'year' and then 'id'"),
        (PANEL, SHUFFLED, "sorted by 'year' and then 'id'"),
        (BY_UNIT, SHUFFLED, "sorted by 'id' and then 'year'"),
    ],
)
def test_the_order_is_found_and_named(tmp_path, rows, table, words):
    network = imported(saved(tmp_path, matrix_of(rows)), table, by_position=True)
    assert_right(network)
    assert network.warnings == (
        f"The 18 rows of w.csv were taken as those of the table, {words}. Every tie then lies "
        "within a period.",
    )


def labelled(names):
    return pd.DataFrame(matrix_of(PANEL), names, names)


PLAIN, COUNTED = pd.DataFrame(matrix_of(PANEL)), labelled(range(1, 19)).add_prefix("V")
WITH_KEYS = pd.concat([PANEL, PLAIN.add_prefix("w")], axis=1)
WRITERS = {
    "bare.csv.gz": lambda path: PLAIN.to_csv(path, header=False, index=False),
    "numpy.txt": lambda path: np.savetxt(path, PLAIN),
    "blanks.csv": lambda path: labelled(PANEL["id"]).replace(0, np.nan).to_csv(path),
    "pandas.csv": PLAIN.to_csv,
    "header.csv": lambda path: PLAIN.to_csv(path, index=False),
    "european.csv": lambda path: COUNTED.to_csv(path, sep=";", decimal=",", index=False),
    "short_header.tsv": lambda path: COUNTED.to_csv(path, sep="\t", index_label=False),
    "ids.csv": labelled(PANEL["id"]).to_csv,
    "keys.csv": lambda path: WITH_KEYS.to_csv(path, index=False),
    "bare.dta": lambda path: COUNTED.to_stata(path, write_index=False),
    "numbered.dta": COUNTED.to_stata,
    "keys.dta": lambda path: WITH_KEYS.to_stata(path, write_index=False),
    "rows.gwt": lambda path: core.export_network(core.Network.from_sparse(PLAIN, range(18)), path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_of_file_gives_the_same_network(tmp_path, name):
    WRITERS[name](tmp_path / name)
    network = imported(tmp_path / name, BY_UNIT)
    assert_right(network)
    assert network.name == name.split(".")[0]


def test_a_balanced_matrix_serves_a_table_that_lacks_rows(tmp_path):
    network = imported(saved(tmp_path, matrix_of(BALANCED)))
    assert_right(network, BALANCED)
    assert "though the table lacks some" in network.warnings[0]


def test_a_second_order_that_fits_is_named_and_can_be_chosen(tmp_path):
    table = BALANCED.sort_values(["year", "id"], ascending=[True, False])
    path = saved(tmp_path, matrix_of(BALANCED))
    assert "could also be sorted by 'year' and then 'id'" in imported(path, table).warnings[0]
    assert_right(imported(path, table, row_order="period"), BALANCED)
    with pytest.raises(SpilloverError, match="ties across periods"):
        imported(path, table, row_order="unit")
    mixed = BALANCED.sample(frac=1, random_state=0).sort_values("year", kind="stable")
    with pytest.raises(SpilloverError, match="ties change far less") as caught:
        imported(path, mixed)
    assert caught.value.parameter == "row_order"


def test_so_is_the_order_in_which_a_table_lists_its_units(tmp_path):
    table = BALANCED.sort_values(["id", "year"], ascending=[False, True])
    path = saved(tmp_path, matrix_of(table.sort_values("year", kind="stable")))
    assert "also be sorted by 'year', and otherwise as in" in imported(path, table).warnings[0]
    assert_right(imported(path, table, row_order="regrouped"), BALANCED)


def test_a_panel_serves_as_the_list_of_its_units():
    ties = pd.DataFrame({"a": [2], "b": [20]})
    network = core.tie_network(ties, from_="a", to="b", units=PANEL, id="id")
    assert (network.step, list(network.ids)) == (None, list(map(str, IDS)))


@pytest.mark.parametrize(
    "periods", [("2001-01-01", "2001-01-08", "2001-01-15"), (1990, 1995, 2000)]
)
def test_weeks_and_rounds_are_still_covered_once_stored(tmp_path, periods):
    table = pd.DataFrame({"id": [1, 2] * 3, "year": np.repeat(periods, 2), "y": range(1, 7)})
    network = imported(saved(tmp_path, np.kron(np.diag([1, 0, 1]), 1 - np.eye(2))), table)
    stored = core.Network.from_frame(network.to_frame())
    lagged = core.spatial_lag(table, stored, id="id", time="year", y="y").values
    assert list(lagged.iloc[:, 2]) == [2, 1, 0, 0, 6, 5]


def test_ids_on_the_edges_settle_the_order(tmp_path):
    labelled(PANEL["id"]).to_csv(tmp_path / "w.csv")
    table = PANEL.sort_values(["year", "id"], ascending=[True, False])
    assert_right(imported(tmp_path / "w.csv", table))
    with pytest.raises(SpilloverError, match="not in the order of the table's rows"):
        imported(tmp_path / "w.csv", table, row_order="table")


def test_true_ties_across_periods_are_refused_by_name(tmp_path):
    matrix = matrix_of(PANEL)
    matrix[4, 0] = 1
    message = "1 of its 15 ties join different periods, such as 2 in 1991 and 2 in 1990, and 1 join"
    with pytest.raises(SpilloverError, match=message):
        imported(saved(tmp_path, matrix))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            pd.concat([PANEL, PANEL]),
            "18 rows, but the table has 36, of 5 units in 4 periods. Filter",
        ),
        (PANEL[PANEL["year"] > 1990], "Give all the rows"),
        (PANEL.replace(20, 2), "several rows for 2 in 1990"),
        (None, "Choose the table"),
    ],
)
def test_a_table_with_other_rows_is_refused(tmp_path, table, message):
    with pytest.raises(SpilloverError, match=message):
        imported(saved(tmp_path, matrix_of(PANEL)), table)


def test_a_matrix_of_units_takes_their_ids_from_the_panel(tmp_path):
    expected = matrix_of(BALANCED[:5])
    network = imported(saved(tmp_path, expected), BALANCED)
    assert (network.step, list(network.ids)) == (None, list(map(str, IDS)))
    np.testing.assert_array_equal(network.to_sparse().toarray(), expected)
    backwards = pd.DataFrame(expected, IDS, IDS).iloc[::-1]
    backwards.to_csv(tmp_path / "ids.csv")
    backwards.add_prefix("_").to_stata(tmp_path / "ids.dta")
    for name in ("ids.csv", "ids.dta"):
        network = imported(tmp_path / name, BALANCED)
        np.testing.assert_array_equal(network.to_sparse().toarray(), expected)


def test_zeros_between_periods_are_no_distances(tmp_path):
    def km(one, other):
        return abs(one.id - other.id) // 50 if one.year == other.year else 0

    path = saved(tmp_path, matrix_of(BALANCED, km))
    with pytest.raises(SpilloverError, match="has 8 distances of 0 between different units"):
        imported(path, BALANCED, values="distances")
    network = imported(path, BALANCED, values="distances", zeros="touching")
    assert network.to_sparse(1991).nnz == 20


@pytest.mark.parametrize("order", [["year", "id"], ["id", "year"]])
@pytest.mark.parametrize("kept", ["year > 1990", "year < 1994 and id < 5"])
def test_nor_does_it_pass_for_units_with_part_of_its_table(tmp_path, order, kept):
    table = BALANCED.assign(id=BALANCED["id"].rank(method="dense").astype(int), y=np.arange(20))
    chain = matrix_of(table.sort_values(order), lambda a, b: a.year == b.year and a.id == b.id + 1)
    network = core.import_network(saved(tmp_path, chain))
    with pytest.raises(SpilloverError, match="20 numbered rows, one for each unit in each period"):
        core.spatial_lag(table.query(kept), network, id="id", time="year", y="y")


@pytest.mark.long
def test_a_large_matrix_is_never_held_whole(tmp_path):
    size = 5000
    with (tmp_path / "w.csv").open("w") as file:
        for other in np.arange(size) ^ 1:
            file.write("0," * other + "1" + ",0" * (size - other - 1) + "\n")
    table = pd.DataFrame({"id": np.arange(size) % 100, "year": np.arange(size) // 100})
    tracemalloc.start()
    try:
        network = imported(tmp_path / "w.csv", table)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(network.links.source) == 100
    assert peak < 4 * size**2
