"""The Network type and its table."""

import numpy as np
import pandas as pd
import pytest
from maps import grid, lattice, links, mutual, network_of

from spillover.core import Network, SpilloverError, build_network, describe_network
from spillover.core.geometry.sphere import great_circle


def rows(network):
    return network.to_frame().astype(object).where(lambda t: t.notna(), None).to_numpy().tolist()


def test_the_table_has_a_row_for_each_link_and_island():
    network = network_of(("b", "a"), ("c", None), weight=[2, None])
    assert rows(network) == [
        ["a", None, None, None, None, None],
        ["b", "a", 2, None, None, None],
        ["c", None, None, None, None, None],
    ]
    assert network.to_sparse().toarray().tolist() == [[0, 0, 0], [2, 0, 0], [0, 0, 0]]


def test_runs_are_joined_and_islands_dated():
    first, last = [1990, 1992, 1996, 1990], [1991, 1993, None, None]
    network = network_of("ab", "ab", "ab", "ba", first_period=first, last_period=last)
    assert [row[:2] + row[4:] for row in rows(network)] == [
        ["a", "b", "1990", "1993"],
        ["a", "b", "1996", None],
        ["a", None, "1994", "1995"],
        ["b", "a", "1990", None],
    ]
    assert links(network.at(1994)) == {("b", "a")}
    assert links(network.at("2050-06")) == mutual("ab")
    with pytest.raises(SpilloverError, match="does not cover 1989; it covers from 1990"):
        network.at(1989)
    with pytest.raises(SpilloverError, match="Say which period"):
        network.to_sparse()


@pytest.mark.parametrize("seed", range(5))
def test_random_dated_tables_keep_their_meaning(seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 20, 60)
    table = pd.DataFrame(
        {
            "from_id": rng.integers(0, 4, 60),
            "to_id": rng.integers(4, 7, 60),
            "first_period": first,
            "last_period": first + rng.integers(0, 4, 60),
        }
    )
    network = Network.from_frame(table)
    assert rows(Network.from_frame(network.to_frame().sample(frac=1, random_state=0))) == rows(
        network
    )
    for period in np.unique(first):
        active = table[(first <= period) & (period <= table["last_period"])].astype(str)
        assert links(network.at(period)) == set(zip(active["from_id"], active["to_id"]))


def test_periods_of_mixed_length_are_read_at_the_finest():
    network = network_of(
        "ab", "ba", first_period=["1992", "1992-05"], last_period=["1992", "1992-Q3"]
    )
    assert [row[4:] for row in rows(network) if row[1]] == [
        ["1992-01", "1992-12"],
        ["1992-05", "1992-09"],
    ]


def test_tables_from_r_and_shapefiles():
    table = pd.DataFrame(
        {"FROM_ID": ["1", "2", "3"], "TO_ID": ["2", "1", "NA"], "first_peri": 1990}
    )
    network = Network.from_frame(table)
    assert (list(network.ids), network.coverage()) == (["1", "2", "3"], "from 1990")
    assert links(network_of(("NA", "ZA"), ("ZA", "NA"))) == mutual(("NA", "ZA"))


def test_self_links_and_copies_are_dropped_with_a_notice():
    network = network_of("aa", "ab", "ab")
    assert links(network) == {("a", "b")}
    assert len(network.warnings) == 2


@pytest.mark.parametrize(
    ("pairs", "fields", "message"),
    [
        (["ab", "ab"], {"weight": [1, 2]}, "two weights to the same link: a to b"),
        (["ab"], {"weight": [-1]}, "negative weight in row 1"),
        ([(None, "b")], {}, "no from_id in row 1"),
        (["ab"], {"first_period": [1999], "last_period": [1990]}, "is before"),
    ],
)
def test_refusals(pairs, fields, message):
    with pytest.raises(SpilloverError, match=message):
        network_of(*pairs, **fields)


def test_description():
    result = describe_network(build_network(grid(3, 3), "id", "rook"))
    assert result.statistics == {
        "units": 9, "links": 24, "density": 1 / 3, "mean_degree": 24 / 9, "min_degree": 2,
        "max_degree": 4, "islands": 0, "components": 1, "symmetric": True,
    }  # fmt: skip
    assert list(result.tables["degrees"]["units"]) == [0, 0, 4, 4, 1]


def test_lines_follow_great_circles_and_split_at_180_degrees():
    west, east = great_circle(np.array([150.0, 50]), np.array([-150.0, 50]))
    summit = np.degrees(np.arctan(np.tan(np.radians(50)) / np.cos(np.radians(30))))
    np.testing.assert_allclose(
        [west[0], west[-1], east[0], east[-1]],
        [[150, 50], [180, summit], [-180, summit], [-150, 50]],
    )


def test_libpysal_round_trip():
    pytest.importorskip("libpysal", reason="libpysal is installed on the newest stack only")
    matrix = np.pad(lattice(4, 3) * np.arange(1, 13), (0, 1))
    network = Network.from_sparse(matrix, range(13))
    graph = network.to_libpysal()
    assert graph["0"].to_dict() == {"1": 2, "4": 5}
    for theirs in (graph, graph.to_W()):
        back = Network.from_libpysal(theirs)
        assert rows(back) == rows(network)
        assert not back.warnings
