import numpy as np
import pandas as pd
import pytest

from spillover import core
from spillover.core import SpilloverError


def series(**units):
    """A character for each year from 2000: 0, 1, ? for unknown and a space for no row."""
    rows = [
        (id, 2000 + at, np.nan if mark == "?" else int(mark))
        for id, marks in units.items()
        for at, mark in enumerate(marks)
        if mark != " "
    ]
    return pd.DataFrame(rows, columns=["id", "year", "war"])


def build(table, **options):
    return core.build_spells(table, id="id", time="year", y="war", **options)


def spelled(result, column):
    return "".join("." if pd.isna(cell) else str(cell) for cell in result.values[column])


@pytest.mark.parametrize(
    ("count", "spell", "end", "event", "censored"),
    [
        ("onset", "111..22..33", "123..12..12", "001..00..01", "000..01..00"),
        ("incidence", "11123445677", "12311121112", "00111001101", "00000010000"),
        ("first", "111........", "123........", "001........", "000........"),
    ],
)
def test_runs_of_events(count, spell, end, event, censored):
    result = build(series(a="0011100", b="1101"), count=count)
    assert [spelled(result, n) for n in ("spell", "end", "event", "censored")] == [
        spell,
        end,
        event,
        censored,
    ]
    assert (result.values["end"] - result.values["start"]).dropna().eq(1).all()
    assert any("1 unit opens in the event (b in 2000)" in note for note in result.warnings)


def test_runs_are_asked_about_and_single_events_are_not():
    with pytest.raises(
        SpilloverError, match="runs of events.*a in 2002.*onset or incidence"
    ) as caught:
        build(series(a="0110"))
    assert caught.value.parameter == "count"
    assert spelled(build(series(a="0101", b="1")), "event") == "01011"


def test_time_goes_by_the_calendar():
    result = build(series(a="0  0?01 00"))
    assert (spelled(result, "end"), spelled(result, "spell")) == ("14.6723", "11.1122")
    assert any("skipped before a in 2003, a in 2005 and a in 2008" in n for n in result.warnings)


def test_an_origin_gives_late_entry_instead_of_left_censoring():
    table = series(a="0010", b="00").assign(born=[1995] * 4 + [None] * 2)
    result = build(table, origin="born")
    assert (spelled(result, "start"), spelled(result, "left_censored")) == ("567001", "000011")
    with pytest.raises(
        SpilloverError, match="'born' is later than the unit's first row for a in 2000"
    ):
        build(table.assign(born=2001), origin="born")


def test_a_row_for_each_spell_takes_its_first_covariates():
    table = series(a="00100", b="01").assign(x=range(7))
    values = build(table.sample(frac=1, random_state=0), rows="spell").values
    columns = ["id", "start", "end", "event", "first_period", "last_period", "x"]
    assert values[columns].to_numpy().tolist() == [
        ["a", 0, 3, 1, "2000", "2002", 0],
        ["a", 0, 2, 0, "2003", "2004", 3],
        ["b", 0, 2, 1, "2000", "2001", 5],
    ]


def test_copies_that_differ_in_any_field_are_not_chosen_between():
    table = pd.concat([series(a="001").assign(x=1), series(a="0").assign(x=2)])
    assert list(build(table, repeated="drop").values["period"]) == ["2001", "2002"]


def test_no_events_is_said():
    result = build(series(a="000"))
    assert result.caution == "no events" and "has no events" in result.warnings[-1]


def test_walters_peace_years(data):
    table = pd.read_csv(data / "walter" / "peace_years.csv")
    options = {"id": "id", "time": "year", "y": "renewed_war"}
    with pytest.raises(SpilloverError, match="16 unit-periods repeated"):
        core.build_spells(table, **options)
    result = core.build_spells(table, repeated="drop", **options)
    assert (result.n, result.statistics["spells"], result.statistics["events"]) == (1221, 77, 24)


def test_a_gap_ends_a_run_and_regular_gaps_are_the_step():
    result = build(series(a="01   10"), count="onset")
    assert result.statistics["events"] == 2 and any(
        "skipped before a in 2005" in n for n in result.warnings
    )
    result = build(series(a="0  0  1"))
    assert spelled(result, "end") == "123" and "rows are 3 years apart" in result.warnings[0]
    assert list(result.values["period"]) == ["2000", "2003", "2006"]
    with pytest.raises(SpilloverError, match="3 years apart, but some are on another cycle: b in"):
        build(series(a="0  0  1", b=" 0  1"))


def test_origins_may_be_sparse_or_coded_and_date_an_opening_event():
    table = series(a="001", b="10", c="01").assign(born=[None, 1998, 1998, 2000, 2000, -99, -99])
    result = build(table, origin="born", count="first", missing={"born": [-99]})
    assert (spelled(result, "end"), spelled(result, "left_censored")) == ("3451.12", "0000.11")
    assert any("may be a code for missing" in n for n in build(table, origin="born").warnings)
