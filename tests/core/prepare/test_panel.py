"""Panels from lists of records, against small cases and a plain loop."""

import numpy as np
import pandas as pd
import pytest

from spillover import core

STATES = pd.DataFrame({"code": [11, 12, 13], "from": 2000, "to": 2003})
DATED = {"id": "code", "valid_from": "from", "valid_to": "to"}


def series(result, field="state"):
    return {id: "".join(map(str, rows[field])) for id, rows in result.values.groupby("id")}


def test_a_cell_may_name_several_units():
    records = pd.DataFrame(
        {"where": ["11", "11", "11, 12", "11;99"], "year": [2001, 2001, 2002, 2003]}
    )
    result = core.build_panel(STATES, records, **DATED, record_id="where", start="year")
    assert series(result) == {"11": "0111", "12": "0010", "13": "0000"}
    assert [series(result, f)["11"] for f in ("onset", "since", "records")] == [
        "0100",
        "0100",
        "0211",
    ]
    assert series(result, "since")["12"] == "0120"
    assert list(result.tables["unmatched"]["id"]) == ["99"]
    assert any("records run from 2001 to 2003" in note for note in result.warnings)


def test_a_comma_in_a_name_does_not_split_it():
    units = pd.DataFrame({"iso": ["KOR", "COD", "TCD"]})
    records = pd.DataFrame({"who": ["Korea, Rep.", "Congo, Dem. Rep., Chad"], "year": [2000, 2001]})
    result = core.build_panel(
        units, records, id="iso", record_id="who", start="year", codes="iso3", record_codes="name"
    )
    assert series(result) == {"KOR": "10", "COD": "01", "TCD": "01"}


@pytest.mark.parametrize(
    "missing", [None, {"a": [-8], "b": [-8], "e1": [-7], "s2": [-8], "e2": [-8]}]
)
def test_episodes_with_the_codes_of_the_correlates_of_war(missing):
    wars = pd.DataFrame(
        [[11, -8, 2000, 2001, 2003, 2003], [-8, 12, 2002, -7, -8, -8]],
        columns=["a", "b", "s1", "e1", "s2", "e2"],
    )
    options = {"record_id": ["a", "b"], "start": ["s1", "s2"], "end": ["e1", "e2"], **DATED}
    result = core.build_panel(STATES, wars, **options, missing=missing)
    assert series(result) == {"11": "1101", "12": "0011", "13": "0000"}
    assert not len(result.tables["unmatched"])
    with pytest.raises(core.SpilloverError, match="include -9 among years"):
        core.build_panel(STATES, wars.replace(-7, -9), **options)
    ended = core.build_panel(
        STATES, wars.replace(-7, -9), **options, missing={"e1": [-9]}, open_end="ends"
    )
    assert series(ended)["12"] == "0010"


def test_adoptions_last_and_each_policy_has_its_own_panel():
    units = pd.DataFrame({"state": list("ABBC")})
    records = pd.DataFrame(
        {"state": list("ABB"), "policy": ["p1", "p1", "p2"], "year": [2001, 2003, 2002]}
    )
    options = {"id": "state", "start": "year", "once": True, "group": "policy"}
    values = core.build_panel(units, records, **options, first=2000, last=2003).values
    states = values.groupby(["policy", "id"])["state"].agg(lambda own: "".join(map(str, own)))
    assert list(states) == ["0111", "0001", "0000", "0000", "0011", "0000"]
    own = core.build_panel(units, records, **options).values.groupby("policy")["period"]
    assert own.agg(["min", "max"]).to_numpy().tolist() == [["2001", "2003"], ["2002", "2002"]]


@pytest.mark.parametrize("seed", range(8))
def test_it_equals_a_loop_over_months(seed):
    rng = np.random.default_rng(seed)
    born, start = rng.integers(0, 20, 6), rng.integers(0, 40, 14)
    gone, end, who = (
        born + rng.integers(15, 30, 6),
        start + rng.integers(0, 6, 14),
        rng.integers(0, 6, 14),
    )

    def day(months):
        return [f"{1990 + m // 12}-{m % 12 + 1:02d}-{rng.integers(1, 29):02d}" for m in months]

    units = pd.DataFrame({"id": range(6), "a": day(born), "b": day(gone)})
    records = pd.DataFrame({"id": who, "s": [one[:8] + "01" for one in day(start)], "e": day(end)})
    result = core.build_panel(
        units.sample(frac=1, random_state=seed),
        records,
        id="id",
        valid_from="a",
        valid_to="b",
        start="s",
        end="e",
        step="month",
        first="1991-01",
        last="1992-12",
    )
    expected = []
    for month in range(12, 36):
        for unit in np.flatnonzero((born <= month) & (month <= gone)):
            active = {m for u, s, e in zip(who, start, end) if u == unit for m in range(s, e + 1)}
            before = [m for m in active if m < month]
            since = month - max(before) - 1 if before else month - max(born[unit], min(*start, 12))
            expected.append(
                [unit, month in active, month in active and month - 1 not in active, since]
            )
    assert (
        result.values[["id", "state", "onset", "since"]].astype(int).to_numpy().tolist() == expected
    )


def test_a_list_of_state_years_gives_its_own_rows():
    units = pd.DataFrame({"c": [1, 1, 1, 2], "year": [1990, 1991, 1995, 1991]})
    values = core.build_panel(units, id="c", valid_from="year", valid_to="year").values
    assert values.to_numpy().tolist() == [
        ["1", "1990"],
        ["1", "1991"],
        ["2", "1991"],
        ["1", "1995"],
    ]


@pytest.mark.parametrize(
    ("years", "options", "message"),
    [
        ([25, 2001, 2002], {}, "would begin in 25, centuries from"),
        ([2001, 2001, 2002], {"first": 2005, "last": 2006}, "No record falls"),
        ([2001, 2001, 2002], {"end": ["year", "to"]}, "an end field for each start"),
        ([2001, 2001, 2002], {"record_id": "year"}, "No id of the records is in the units"),
        ([2001, 2001, 2002], {"record_id": "nope"}, "no field 'nope'"),
        ([None] * 3, {}, "empty in every record"),
    ],
)
def test_refusals(years, options, message):
    with pytest.raises(core.SpilloverError, match=message):
        core.build_panel(STATES, STATES.assign(year=years), id="code", start="year", **options)


def test_states_that_only_intervened_are_pointed_out():
    wars = pd.DataFrame({"CcodeA": [520, 2], "SideA": ["Somalia", "USA"], "SideB": ["SCIC", -8]})
    wars = wars.assign(Intnl=1, year=2006)
    for rows, said in ((wars, True), (wars[:1], False)):
        verdict = core.build_panel(records=rows, record_id="CcodeA", start="year").verdict
        assert ("Outside states that intervened have 1 record," in verdict) == said
