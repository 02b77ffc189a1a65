import numpy as np
import pandas as pd
import pytest
from maps import features, links, mutual
from shapely.geometry import box

from spillover.core import SpilloverError, describe_network, tie_network, tie_networks


def pairs(rows, build=tie_network, **options):
    table = pd.DataFrame([(*row[0], *row[1:]) for row in rows]).rename(columns=str)
    return build(table, **{"from_": "0", "to": "1", **options})


def values(network, column="distance"):
    table = network.to_frame().dropna(subset=["to_id"])
    return dict(zip(table["from_id"] + table["to_id"], table[column]))


TRADE = [("ab", 5), ("ac", 3), ("bc", 9), ("cd", 1), ("de", 0)]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, mutual("ab", "ac", "bc", "cd")),
        ({"threshold": 5}, mutual("ab", "bc")),
        ({"threshold": 0}, mutual("ab", "ac", "bc", "cd")),
        ({"threshold": 3, "band_edge": 9}, mutual("ab", "ac")),
        ({"rule": "knn", "k": 1}, {tuple(p) for p in ("ab", "bc", "cb", "dc")}),
        ({"rule": "mindist"}, mutual("ab", "ac", "bc", "cd")),
        ({"rule": "pseudo_soi"}, mutual("ab", "bc", "cd")),
        ({"rule": "soi"}, mutual("ab", "bc", "cd")),
        ({"threshold": 9, "link_islands": True}, mutual("ab", "bc", "cd")),
        ({"directed": True, "threshold": 5}, {("a", "b"), ("b", "c")}),
        ({"kind": "distance", "threshold": 1}, mutual("cd", "de")),
        ({"kind": "distance", "rule": "mindist"}, mutual("ab", "ac", "cd", "de")),
    ],
)
def test_rules_on_proximities_and_distances(options, expected):
    network = pairs(TRADE, value="2", **options)
    assert links(network) == expected
    assert list(network.ids) == list("abcde")


def test_flows_are_summed_but_a_mirrored_table_is_not_doubled():
    assert values(pairs([("ab", 5, 2), ("bc", None, 4), ("cd", None, None)], value=["2", "3"])) == {
        "ab": 7,
        "ba": 7,
        "bc": 4,
        "cb": 4,
    }
    assert values(pairs([("ab", 5), ("ba", 2)], value="2", weight="value"), "weight") == {
        "ab": 7,
        "ba": 7,
    }
    assert values(pairs([("ab", 5), ("ba", 5)], value="2"))["ab"] == 5
    assert values(pairs([("ab", 5), ("ba", 5)], value="2", combine="sum"))["ab"] == 10
    assert values(pairs([("ab", 5), ("ab", 2)], value="2", combine="mean"))["ab"] == 3.5
    assert values(pairs([("ab", 5, -9)], value=["2", "3"], missing={"3": [-9]}))["ab"] == 5


def test_ties_by_year_leave_a_skipped_year_uncovered():
    network = pairs([("ab", 1990), ("ab", 1991), ("bc", 1991), ("ab", 1993)], time="2")
    assert network.coverage() == "1990 to 1991 and 1993"
    assert links(network.at(1991)) == mutual("ab", "bc")
    with pytest.raises(SpilloverError, match="does not cover 1992"):
        network.at(1992)


def test_ties_with_validity_dates():
    network = pairs([("ab", 19140725, 19160101), ("bc", 19190301, None)], start="2", end="3")
    assert [links(network.at(year)) for year in (1916, 1917, 2020)] == [
        mutual("ab"),
        set(),
        mutual("bc"),
    ]
    monthly = pairs([("ab", 1914, 1915)], start="2", end="3", step="month", first="1915-06")
    assert monthly.coverage() == "1915-06 to 1915-12"


def test_memberships_count_shared_groups_once_each():
    rows = [("ax",), ("ax",), ("ay",), ("bx",), ("by",), ("cy",), ("dz",), (("e", None),)]
    network = pairs(rows, to=None, group="1")
    assert values(network) == {"ab": 2, "ba": 2, "ac": 1, "ca": 1, "bc": 1, "cb": 1}
    assert list(network.ids[network.islands().key]) == ["d", "e"]


def test_units_add_islands_places_and_lifetimes():
    shapes = {name: box(at, 0, at + 1, 1) for at, name in enumerate("abcz")}
    units = features(shapes, born=[1990, 1990, 1991, 1990])
    rows = [("ab", 1990), ("ac", 1990), ("ac", 1991), ("aq", 1991)]
    options = {"time": "2", "units": units, "id": "id", "valid_from": "born"}
    network = pairs(rows, **options)
    assert (links(network.at(1990)), links(network.at(1991))) == (mutual("ab"), mutual("ac", "aq"))
    assert list(network.ids) == list("abcqz")
    np.testing.assert_array_equal(network.places.points[:, 0], [0.5, 1.5, 2.5, np.nan, 3.5])
    assert (
        "1 id that the units lack: q" in network.warnings[0]
        and "Left out 1 tie" in network.warnings[1]
    )
    assert links(pairs(rows, unmatched="drop", **options).at(1991)) == mutual("ac")
    with pytest.raises(SpilloverError, match="units lack: q"):
        pairs(rows, unmatched="stop", **options)


def test_overlay_ignores_shared_borders_and_follows_changing_ones():
    shapes = [
        ("a", box(0, 0, 4, 4)),
        ("b", box(4, 0, 8, 4)),
        ("c", box(8, 0, 12, 4)),
        ("c", box(9, 0, 12, 4)),
    ]
    units = features(shapes, start=[1990, 1990, 1990, 1992], end=[1993, 1993, 1991, 1993])
    groups = features([("x", box(3, 0, 8, 1)), ("y", box(0, 2, 1, 3)), ("y", box(5, 2, 8.1, 3))])
    options = {"group": "id", "units": units, "id": "id", "valid_from": "start", "valid_to": "end"}
    network = tie_network(groups, **options)
    assert values(network.at(1991)) == {"ab": 2, "ba": 2, "ac": 1, "ca": 1, "bc": 1, "cb": 1}
    assert links(network.at(1992)) == mutual("ab")
    assert links(tie_network(groups, least_overlap=0.05, **options).at(1991)) == mutual("ab")


def test_a_family_of_thresholds():
    family = pairs(TRADE, tie_networks, value="2", sweep=[1, 9, 5], name="trade")
    assert [(n.name, len(links(n))) for n in family] == [
        ("trade 9", 2),
        ("trade 5", 4),
        ("trade 1", 8),
    ]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([("ab", 5), ("ab", 2)], {"value": "2"}, "different values for the same pair: a and b"),
        ([("ab", 5), ("ba", 2)], {"value": "2", "kind": "distance"}, "Treat the ties as directed"),
        ([("ab", -9)], {"value": "2"}, "negative values, such as -9"),
        ([("ab", "high")], {"value": "2"}, "must hold numbers"),
        ([("ab", 0)], {"value": "2"}, "no links at all"),
        (TRADE, {"value": "2", "weight": "inverse"}, "for distances"),
        (TRADE, {"kind": "distance"}, "holds the distance"),
        (TRADE, {"group": "2"}, "either the other unit"),
        (TRADE, {"units": pd.DataFrame({"id": [1]}), "id": "id"}, "None of the ids"),
    ],
)
def test_refusals(rows, options, message):
    with pytest.raises(SpilloverError, match=message):
        pairs(rows, **options)


def test_real_trade_and_organisations_equal_dense_arithmetic_in_any_row_order(data):
    trade, igos = (
        pd.read_csv(data / "world" / f"{name}.csv.gz").query("1997 <= year <= 1998")
        for name in ("trade", "igo_memberships")
    )
    flows = (
        trade.query("year == 1998")
        .set_index(["ccode1", "ccode2"])[["flow1", "flow2"]]
        .sum(axis=1)
        .unstack()
    )
    member = pd.crosstab(*(igos.query("year == 1998")[name] for name in ("ccode", "igo"))).clip(
        upper=1
    )
    for table, options, dense in (
        (
            trade,
            {"from_": "ccode1", "to": "ccode2", "value": ["flow1", "flow2"]},
            flows.add(flows.T, fill_value=0),
        ),
        (igos, {"from_": "ccode", "group": "igo"}, member @ member.T),
    ):
        p = np.nan_to_num(dense.to_numpy()) * (1 - np.eye(len(dense)))
        best = p.max(axis=1)
        for rule, expected in (
            ("knn", p >= np.sort(p)[:, -4:-3]),
            ("mindist", p >= best[best > 0].min()),
        ):
            network = tie_network(
                table.sample(frac=1, random_state=0), time="year", rule=rule, **options
            )
            np.testing.assert_array_equal(
                network.at(1998).to_sparse().toarray(), expected & (p > 0)
            )


def test_capital_distances_give_the_published_fragments(data):
    table = pd.read_csv(data / "walter" / "capital_distances.csv")
    a, b, km = table.columns
    found = describe_network(
        tie_network(table, from_=a, to=b, value=km, kind="distance", threshold=800)
    ).statistics
    assert (found["links"], found["islands"], found["components"]) == (2 * 27, 16, 25)


def test_mirrors_are_found_despite_rounding_and_staggered_spans():
    rounded = [("ab", 0.1, 0.2, 0.3), ("ba", 0.3, 0.2, 0.1), ("ac", 100, 0, 0), ("ca", 0, 0, 100)]
    assert values(pairs(rounded, value=["2", "3", "4"]))["ac"] == 100
    spans = [("ab", 5, 1990, 1992), ("ba", 5, 1991, 1992)]
    options = {"value": "2", "start": "3", "end": "4"}
    assert values(pairs(spans, **options).at(1991))["ab"] == 5
    assert (
        values(pairs([*spans, ("ac", 3, 1990, 1992), ("ca", 7, 1991, 1992)], **options).at(1991))[
            "ac"
        ]
        == 10
    )


@pytest.mark.parametrize("blank", ["NA", "."])
@pytest.mark.parametrize("options", [{}, {"to": None, "group": "1"}])
def test_a_written_blank_ties_nobody(blank, options):
    network = pairs([("ab",), ("bb",), (("c", blank),), (("d", blank),)], **options)
    assert (list(network.ids), links(network)) == (list("abcd"), mutual("ab"))


def test_open_ends_and_windows_of_spans():
    spans = {"start": "2", "end": "3"}
    assert pairs([("ab", 1992, 9999)], **spans).coverage() == "from 1992"
    assert pairs([("ab", "1992-03-01", "9999-12-31")], **spans).coverage() == "from 1992"
    assert pairs([("ab", 1992, 1994)], first=1990, last=1996, **spans).coverage() == "1990 to 1996"
    for start, message in ((-9, "-9 among years"), (19900000, "'19900000', which cannot be read")):
        with pytest.raises(SpilloverError, match=message):
            pairs([("ab", start, None), ("ac", *[19900101 if start > 0 else 1990] * 2)], **spans)


@pytest.mark.parametrize("kind", ["distance", "proximity"])
@pytest.mark.parametrize(
    ("start", "end"),
    [
        (["1970-01", "1975-03", "1975-09"], ["1975-02", "1975-08", "1979-12"]),
        (["1970-01-01", "1975-03-01", "1975-09-01"], ["1975-03-01", "1975-09-01", "1979-12-31"]),
    ],
)
def test_a_value_that_changes_within_a_period_counts_as_its_last(start, end, kind):
    table = pd.DataFrame({"a": "x", "b": "y", "v": [4, 9, 2], "start": start, "end": end})
    options = {"from_": "a", "to": "b", "value": "v", "start": "start", "end": "end", "kind": kind}
    found = tie_network(table[::-1], **options).to_frame().query("from_id == 'x'")
    assert found.iloc[:, 3:].to_numpy().tolist() == [[4, "1970", "1974"], [2, "1975", "1979"]]
    if len(start[0]) == 7:
        turned = tie_network(table.assign(a=list("xyx"), b=list("yxy")), **options)
        assert turned.at(1975).links.distance.tolist() == [2, 2]
    assert tie_network(table, **options, combine="max").at(1975).links.distance[0] == 9
    with pytest.raises(SpilloverError, match="different values for the same pair"):
        tie_network(table.assign(end="1979-12"), **options)
