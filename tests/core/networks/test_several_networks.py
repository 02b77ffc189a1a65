"""Combining, comparing and editing networks."""

import numpy as np
import pytest
from maps import links, mutual, network_of

from spillover.core import SpilloverError, combine_networks, compare_networks
from spillover.core.networks.editing import toggled

ONE = network_of("ab", "ba", "bc", name="one", weight=[1, 2, 3])
TWO = network_of("ab", "cb", "cd", name="two", weight=[5, 6, 7])


def weights(network):
    table = network.to_frame().dropna(subset=["to_id"])
    return dict(zip(table["from_id"] + table["to_id"], table["weight"]))


@pytest.mark.parametrize(
    ("networks", "operation", "expected"),
    [
        ([ONE, TWO], "union", {"ab": 5, "ba": 2, "bc": 3, "cb": 6, "cd": 7}),
        ([ONE, TWO], "intersection", {"ab": 1}),
        ([ONE, TWO], "difference", {"ba": 2, "bc": 3}),
        ([TWO, ONE], "difference", {"cb": 6, "cd": 7}),
        ([ONE], "symmetrise", {"ab": 2, "ba": 2, "bc": 3, "cb": 3}),
        ([ONE], "mutual", {"ab": 1, "ba": 1}),
    ],
)
def test_operations(networks, operation, expected):
    assert weights(combine_networks(networks, operation)) == expected


def test_networks_on_different_calendars_combine_where_both_are_known():
    yearly = network_of("ab", "bc", first_period=[1990, 1991], last_period=1992)
    monthly = network_of(
        "ab", "cb", first_period=["1991-03", "1990-06"], last_period=["1991-04", "1999-01"]
    )
    difference = combine_networks([yearly, monthly], "difference")
    assert difference.coverage() == "1990-06 to 1992-12"
    rows = difference.to_frame().dropna(subset=["to_id"]).drop(columns=["weight", "distance"])
    assert rows.to_numpy().tolist() == [
        ["a", "b", "1990-06", "1991-02"],
        ["a", "b", "1991-05", "1992-12"],
        ["b", "c", "1991-01", "1992-12"],
    ]
    assert links(combine_networks([yearly, TWO]).at(1990)) == links(TWO)


def test_ids_meet_across_spellings():
    union = combine_networks([network_of(("1", "2")), network_of(("002", "001"))])
    assert links(union) == mutual("12")


def test_changing_networks_are_compared_over_all_dyad_periods():
    a = network_of(
        "ab", "bc", "cd", "da", first_period=[1, 1, 1, 3], last_period=[5, 2, 5, 5], name="a"
    )
    b = network_of("ab", "bc", "ca", "dc", name="b")
    off_diagonal = ~np.eye(4, dtype=bool)

    def ties(network, periods):
        return np.concatenate([network.to_sparse(p).toarray()[off_diagonal] for p in periods])

    for period, periods in ((None, range(1, 6)), (4, [4])):
        found = compare_networks([a, b], period=period).tables["correlations"]["gcor"][0]
        assert found == pytest.approx(np.corrcoef(ties(a, periods), ties(b, periods))[0, 1])


def test_a_complete_network_has_no_correlation_and_unshared_units_are_named():
    result = compare_networks([network_of(*mutual("ab", "ac", "bc"), name="all"), TWO])
    assert result.tables["correlations"]["gcor"].isna().all()
    assert "1 unit that some of the networks lack: d" in result.warnings[0]
    assert "no correlation is defined" in result.to_html()


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: combine_networks([ONE]), "at least two"),
        (lambda: combine_networks([ONE, ONE], "difference"), "difference is empty"),
        (lambda: compare_networks([ONE, network_of("xy")]), "do not share their units"),
        (
            lambda: compare_networks(
                [network_of("ab", last_period=1), network_of("ab", first_period=2)]
            ),
            "no period in common",
        ),
    ],
)
def test_refusals(work, message):
    with pytest.raises(SpilloverError, match=message):
        work()


def test_a_hand_edit_touches_one_period_and_undoes_itself():
    network = network_of("ab", "ba", first_period=1990, last_period=1994)
    cut, added = toggled(network, 0, 1, 1992, mutual=True)
    assert not added
    assert [links(cut.at(year)) for year in (1991, 1992, 1993)] == [
        mutual("ab"),
        set(),
        mutual("ab"),
    ]
    assert toggled(cut, 1, 0, 1992, mutual=True)[0].to_frame().equals(network.to_frame())
    assert links(toggled(ONE, 2, 0, 0, mutual=False)[0]) == links(ONE) | {("c", "a")}


def test_an_open_end_is_cut_and_said_to_be():
    networks = [
        network_of(
            "ab", "cd", last, first_period=[1950, 1950, 2000], last_period=[None, 1999, None]
        )
        for last in ("ac", "bd")
    ]
    result = compare_networks(networks)
    assert "only 1950 to 2000 were compared" in " ".join(result.warnings)
