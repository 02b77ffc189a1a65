"""The neighbours' terms, conditions and fill, against hand calculations and loops over a table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spillover.core import Network, SpilloverError
from spillover.core.data.formulas import outcome_term, parse_terms, with_network
from spillover.core.data.labels import LABELS, Labels
from spillover.core.data.uses import TermUse
from spillover.core.progress import silent
from spillover.core.study import read_study

NAN = np.nan
YEARS = range(2000, 2005)


def network(ties, name="borders", ids="abcd"):
    """From (unit, neighbour, weight), with a first and last period if it changes."""
    names = ["from_id", "to_id", "weight", "first_period", "last_period"][: len(ties[0])]
    span = (min(t[3] for t in ties), max(t[4] for t in ties)) if len(names) > 3 else ()
    rows = [*ties, *((id, None, 1, *span) for id in ids)]
    return Network.from_frame(pd.DataFrame(rows, columns=names), name)


BORDERS = network([("a", "b", 1), ("a", "c", 3), ("b", "a", 1), ("c", "b", 2)])
ALLIES = network([("a", "b", 1, 2000, 2000), ("a", "d", 1, 2001, 2001)], "Close allies")
TABLE = pd.DataFrame(
    {
        "id": list("abcd") * 2,
        "year": [2000] * 4 + [2001] * 4,
        "x": [1, 2, 6, 5, 0, NAN, 8, 7],
        "y": [0, 1, 0, 1, 1, 0, 0, 1],
        "region": ["North", "South", "Côte d'Or; east", None] * 2,
        "flag": ["yes", "no"] * 4,
    }
)


def study(terms, table=TABLE, networks=BORDERS, notes=None, y="y", **more):
    reading = {"time": "year", "fields": {"y": [y]}, "uncovered": "stop", **more}
    return read_study(
        table,
        networks,
        id="id",
        terms={"x": list(parse_terms(terms))},
        missing=None,
        unmatched="stop",
        repeated="stop",
        date_order="auto",
        notes=[] if notes is None else notes,
        progress=silent,
        **reading,
    )


def values(term, *given, **more):
    return study(term, *given, **more).variables["x"][-1].values


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("W(x)", [5, 1, 2, 0, 8, 0, 0, 0]),
        ("wsum(x)", [20, 1, 4, 0, 24, 0, 0, 0]),
        ("Wany(x>2)", [1, 0, 0, 0, 1, 0, 0, 0]),
        ("W(lag(x))", [NAN] * 4 + [5, 1, 2, 0]),
        ("x*lag(W(y))", [NAN] * 4 + [0, NAN, 8, 0]),
        ("W(W(x))", [1.75, 5, 1, 0, 0, 8, 0, 0]),
        ("W(fill(x, -4))", [5, 1, 2, 0, 5, 0, -4, 0]),
        ("fill(lag(x), 0)", [0, 0, 0, 0, 1, 2, 6, 5]),
        ("lag(fill(x, 0))", [NAN] * 4 + [1, 2, 6, 5]),
        ("fill(x, lag(x))", [1, 2, 6, 5, 0, 2, 8, 7]),
        ("x==2", [0, 1, 0, 0, 0, NAN, 0, 0]),
        ("x<>2", [1, 0, 1, 1, 1, NAN, 1, 1]),
        ("x>=2 and x<6", [0, 1, 0, 1, 0, NAN, 0, 0]),
        ("x<=1 or x>7", [1, 0, 0, 0, 1, NAN, 1, 0]),
        ("not x", [0, 0, 0, 0, 1, NAN, 0, 0]),
        ("x or year=2001", [1] * 8),
        ("x and year=2000", [1, 1, 1, 1, 0, 0, 0, 0]),
        ("x and year=2001", [0, 0, 0, 0, 0, NAN, 1, 1]),
        ("NOT x=1 AND x<3 OR x=8", [0, 1, 0, 0, 1, NAN, 1, 0]),
        ("(region='north')*x", [1, 0, 0, NAN, 0, NAN, 0, NAN]),
        ("region!='Côte d''Or; east'", [1, 1, 0, NAN] * 2),
        ("region=lag(region)", [NAN] * 4 + [1, 1, 1, NAN]),
        ("'South'=lag(region)", [NAN] * 4 + [0, 1, 0, NAN]),
        ("flag='no'", [0, 1] * 4),
        ("flag=1", [1, 0] * 4),
    ],
)
def test_by_hand(term, expected):
    np.testing.assert_array_equal(values(term), expected)


def test_a_lag_within_takes_todays_ties_and_a_lag_without_takes_the_earlier_ones():
    both = [BORDERS, ALLIES]
    assert values('W(lag(x), "Close allies")', networks=both)[4] == 5
    assert values("lag(W(x, 'close allies'))", networks=both)[4] == 2
    apart = study('W(x, "Close allies")', term_networks=[ALLIES, BORDERS])
    assert [one.name for one in (*apart.networks, *apart.term_networks)] == ["borders", ALLIES.name]


def test_rows_before_the_first_period_are_neighbours_and_islands_are_noted():
    notes = []
    found = values("W(lag(x))", window=(2001, None), notes=notes)
    np.testing.assert_array_equal(found[4:], [5, 1, 2, 0])
    assert any("0 in 1 row with no neighbour whose value is known: d in 2001" in n for n in notes)


def test_a_period_that_the_network_lacks_follows_the_models_choice():
    late = network([("a", "c", 1, 2001, 2001)])
    with pytest.raises(SpilloverError, match=r"does not cover 2000.*'W\(x\)' needs") as refusal:
        values("W(x)", networks=late)
    assert refusal.value.drop == "uncovered"
    for choice, first in (("drop", NAN), ("islands", 0)):
        found = values("W(x)", networks=None, term_networks=late, uncovered=choice)
        np.testing.assert_array_equal(found, [first] * 4 + [8, 0, 0, 0])
    assert values("W(lag(x))", networks=late)[4] == 6
    assert values("W(x)", networks=late, window=(2001, None))[4] == 8


def test_labels_dates_and_single_precision_compare_as_they_read():
    table = TABLE.assign(
        party=[1, 2] * 4, share=np.float32([0.1, 0.2] * 4), day=["2001-02", "2001-11"] * 4
    )
    table.attrs[LABELS] = Labels(values={"party": {"1": "Labour", "2": "Green"}})
    for term in ("party='Labour'", "share=0.1", "share<=0.1", "day<'2001-10'", "day<='2001-02'"):
        np.testing.assert_array_equal(values(term, table), [1, 0] * 4)
    chosen = study("(party=1)*x", table, fields={"y": ["y"], "x": ["party"]}, categorical=["party"])
    np.testing.assert_array_equal(chosen.variables["x"][1].values[:4], [1, 0, 6, 0])
    assert chosen.derived.words()["(party=1)*x"] == "(party = Labour) × x"
    assert chosen.derived.apart(["party=2", "(party=1)*x"]) == []


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("W(x)", r"name a network, as in W\(x, borders\). There are 'borders' and 'Close allies'"),
        ("W(x, trade)", "there is no network 'trade'"),
        ("W(x, Close allies)", "goes in quotes"),
        ("region='West'", "'region' is never 'West'. It has"),
        ("region=1", "'region' is never '1'"),
        ("region>'North'", "has no order"),
        ("region=x", "'region' is a category"),
        ("region=North", "no field 'North'.*single quotes"),
        ("x='high'", "holds numbers"),
        ("log(x+1)='a'", "only a field"),
        ("log('x')", "double quotes"),
        ("0<x<5", "two things at a time"),
        ("x>0 & x<5", "the words and, or and not"),
        ("x*not y", "in brackets"),
        ("x+y>1", "sum in brackets"),
        ("fill(x)", r"as in fill\(x, 0\)"),
        ("diff(y)", "holds the very outcome"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(SpilloverError, match=message) as refusal:
        values(term, networks=[BORDERS, ALLIES])
    assert refusal.value.parameter == "terms"


def test_without_a_network_or_with_a_unit_that_it_lacks():
    with pytest.raises(SpilloverError, match=r"'W\(x\)' needs a network"):
        values("W(x)", networks=None)
    with pytest.raises(SpilloverError, match="1 id that network 'few' lacks: d"):
        values("W(x, few)", term_networks=network([("a", "b", 1)], "few", "abc"))
    with pytest.raises(SpilloverError, match="Two networks are called 'borders'"):
        values("W(x)", term_networks=network([("a", "b", 1)]))


def test_names_keep_only_the_spaces_that_part_words_and_fields_may_have_any_name():
    typed = "a or b; not  x; (a > 0) and (b > 0); W( x , \"Close allies\" ); r = 'a ; b'"
    names = ["a or b", "not x", "(a>0)and(b>0)", 'W(x,"Close allies")', "r='a ; b'"]
    assert list(parse_terms(typed)) == names and parse_terms(names) == parse_terms(typed)
    table = TABLE.assign(**dict.fromkeys(("W", "fill", "not", "or"), TABLE["x"]))
    for term, expected in {"W*fill": 4, "not": 2, "(not-or)": 0, "not*or": 4, "W(W)": 1}.items():
        assert values(term, table)[1] == expected


def test_a_network_is_named_in_terms_that_name_none_and_found_by_its_files_name():
    named = with_network("x*lag(W(fill(x, 0)), 2); Wany(W(x, borders) or W)", "Close allies")
    assert named == 'x*lag(W(fill(x,0),"Close allies"),2); Wany(W(x,borders)or W,"Close allies")'
    assert values("W(x, close_allies)", networks=[BORDERS, ALLIES])[0] == 2


def test_the_outcome_may_be_a_term_but_a_field_of_that_name_wins():
    either = study("", y="y  or x>5", categories=["y"]).outcome
    assert (either.name, either.levels) == ("y or x>5", ("0", "1"))
    np.testing.assert_array_equal(either.values, [0, 1, 1, 1, 1, NAN, 1, 1])
    assert study("", y="x + y").outcome.values[1] == 3
    assert study("", TABLE.assign(**{"x + y": 9}), y="x + y").outcome.values[1] == 9
    assert outcome_term("GDP (lgo)", ["GDP (log)"]) is None
    for y, message in {"log(x)": "log of zero", "log(x": "not closed", "x y": "no field"}.items():
        with pytest.raises(SpilloverError, match=message) as refusal:
            study("", y=y)
        assert refusal.value.parameter == "y"


def test_how_terms_hold_the_outcome():
    terms = "x*lag(W(y, borders)); diff(Wsum(y, 'Close allies')); lag(y); x^2"
    derived = study(terms, networks=[BORDERS, ALLIES], outcome_in_terms=True).derived
    assert [[use[:3] for use in derived.uses_of_outcome(t)] for t in derived.formulas] == [
        [(1, 0, "mean")],
        [(0, 1, "sum"), (1, 1, "sum")],
        [(1, None, None)],
        [],
    ]
    rate = study("W(y/year); W(year); log(year); lag(y)", y="y/year", outcome_in_terms=True).derived
    assert rate.holding_outcome == ["W(y/year)", "lag(y)"]
    assert rate.uses_of_outcome("lag(y)") == [TermUse(back=1)]


def test_words():
    terms = {
        "x*lag(W(y,borders))": "x × Neighbours' mean of y, last year (borders)",
        "Wsum(lag(x),borders)": "Neighbours' sum of (x, last year) (borders)",
        "Wany(x>2,borders)": "Any neighbour with x > 2 (borders)",
        "(region='North')*log(year)": "(region = North) × Log of year",
        "fill(lag(x),0)": "x, last year, missing as 0",
        "not(x<-1 or flag)": "Not (x < −1 or flag)",
    }
    assert study(list(terms), networks=[BORDERS, ALLIES]).derived.words() == terms


def by_loops(table, ties, statistic, inner=0, outer=0):
    """The statistic of x, lagged `inner` years within it and `outer` years outside."""
    x = table.set_index(["policy", "id", "year"])["x"].to_dict()

    def known(policy, id, year):
        return (policy, id, year) in x and not np.isnan(x.get((policy, id, year - inner), NAN))

    def one(policy, id, year):
        if (policy, id, year) not in x or not any(known(policy, j, year) for j in "abcdef"):
            return NAN
        found = [(w, j) for i, j, w, a, b in ties if i == id and a <= year <= b]
        found = [(w, x[policy, j, year - inner]) for w, j in found if known(policy, j, year)]
        total, weight = sum(w * value for w, value in found), sum(w for w, _ in found)
        some = any(value for _, value in found)
        return {"W": total / weight if weight else 0, "Wsum": total, "Wany": some}[statistic]

    return [one(policy, id, year - outer) for policy, id, year in x]


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.sampled_from(["W", "Wsum", "Wany"]))
def test_any_pooled_panel_with_gaps_equals_loops_whatever_its_order_and_ids(seed, statistic):
    rng = np.random.default_rng(seed)
    keys = pd.MultiIndex.from_product(
        [[1, 2], list("abcdef"), YEARS], names=["policy", "id", "year"]
    )
    table = keys.to_frame(index=False).assign(x=rng.choice([0, 1.5, -2, NAN], 60), y=1.0)
    table = table.sample(frac=0.85, random_state=seed).reset_index(drop=True)
    ties = [("a", "b", 1, 2000, 2004)] + [
        (i, j, rng.integers(1, 4), *np.sort(rng.choice(YEARS, 2)))
        for i in "bcde"
        for j in "abcdef"
        if i != j and rng.random() < 0.5
    ]
    names = dict(zip("abcdef", map(str, rng.permutation(6) * 7)))
    renamed = network([(names[i], names[j], *rest) for i, j, *rest in ties], ids=names.values())
    terms = f"{statistic}(x); {statistic}(lag(x)); lag({statistic}(x))"
    found = study(terms, table.assign(id=table["id"].map(names)), renamed, group="policy")
    for variable, lags in zip(found.variables["x"], [(0, 0), (1, 0), (0, 1)]):
        expected = by_loops(table, ties, statistic, *lags)
        np.testing.assert_allclose(variable.values, expected, atol=1e-12)
