"""Codes for 'unknown', on every field that is read."""

import numpy as np
import pandas as pd
import pytest
from maps import network_of
from small_study import ANALYSES, TABLES, analyse

from spillover import core
from spillover.core.data.missing import parse_missing_codes

CHAIN = network_of("ab", "ba", "bc", "cb", "cd", "dc")


def lagged(values, codes=""):
    table = pd.DataFrame({"id": list("abcd"), "v": values})
    return core.spatial_lag(table, CHAIN, id="id", y="v", missing=parse_missing_codes(codes))


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    "codes",
    ["-88 -98", "–98", "—88 —98", "− 98", "-88/-98", "[-88, -98]", "'-98'", "-88 and -98", "-98.0"],
)
def test_codes_as_people_type_them(codes, as_text):
    values = pd.Series([3, 5, -98, 7])
    assert lagged(values.astype(str) if as_text else values, f"v: {codes}").values["lag_v"][1] == 3


@pytest.mark.parametrize(
    ("values", "codes", "expected"),
    [
        ([3, 5, 9999, 9], "9 999", 3),
        ([3, 998, 999, 7], "998 999", 3),
        (["3", "5", "..", "7"], "..", 3),
    ],
)
def test_the_cells_settle_what_a_space_means(values, codes, expected):
    assert lagged(values, f"v: {codes}").values["lag_v"][1] == expected


@pytest.mark.parametrize("codes", ["-88 to -98", "<0", "7 999", "-88-98"])
def test_codes_that_cannot_be_read_stop_the_run(codes):
    with pytest.raises(core.SpilloverError, match="cannot be read. List each number"):
        lagged([3, 5, -98, 7], f"v: {codes}")


@pytest.mark.parametrize("code", ["-99.9", "99999999", "-3.4028235e38"])
@pytest.mark.parametrize("kind", [np.float32, float, str])
def test_a_code_is_compared_at_the_fields_precision(code, kind):
    values = pd.Series(np.array([3, 5, float(code), 7], np.float32).astype(float)).astype(kind)
    assert lagged(values, f"v: {code}").values["lag_v"][1] == 3


def test_a_code_takes_no_near_value_and_is_reported_if_idle():
    result = lagged([3, 5, 99999998, 7], "v: 99999999")
    assert result.values["lag_v"][1] == (3 + 99999998) / 2
    assert "No cell of 'v' has the missing-value code '99999999'." in result.warnings


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ([-9, 10, -77, -4], "v: -77"),
        ([120, -9, 0, 4500], "v: -9"),
        ([1, 2, 9999, 5], "v: 9999"),
        ([-10, -9, 3, 8], None),
        ([35, 99, 88, 71], None),
        ([-120, -66, 40, 7], None),
    ],
)
def test_values_that_look_like_codes_are_pointed_out(values, named):
    notes = [note for note in lagged(values).warnings if "for 'unknown'" in note]
    assert [note.split("'")[-2] for note in notes] == [named] * bool(named)


@pytest.mark.parametrize("field", ["id", "year"])
@pytest.mark.parametrize("name", [n for n, (table, *_) in ANALYSES.items() if table == "panel"])
def test_a_coded_id_or_period_leaves_its_row_out(name, field):
    def with_stray(table, *ids):
        return pd.concat([table, table[:1].assign(**{field: -9})]) if "year" in table else table

    found = analyse(name, {"missing": {field: [-9]}}, with_stray)
    assert found.verdict == analyse(name, {}, lambda table, *_: table).verdict


def test_a_coded_end_date_is_a_censored_one():
    def written(code):
        units = TABLES["units"].astype({"entry": str})
        units = units.assign(entry=units["entry"].mask(units["ended"] == 0, code))
        return lambda table, *_: units if "entry" in table else table

    found = analyse("lag_duration", {"missing": {"entry": [-8]}}, written("-8"))
    pd.testing.assert_frame_equal(
        found.estimates, analyse("lag_duration", {}, written("")).estimates
    )


@pytest.mark.parametrize("code", [0, -9, "ongoing"])
def test_a_coded_end_of_a_tie_means_still_in_force(code):
    ties = pd.DataFrame(
        {
            "pact": [7, 7, 8, 8, -1, -1],
            "state": list("abbcac"),
            "start": 1960,
            "end": [code, code, *[1961] * 4],
        }
    )
    missing = {"end": [code], "pact": [-1]}
    network = core.tie_network(
        ties, from_="state", group="pact", start="start", end="end", last=1964, missing=missing
    )
    table = network.to_frame().dropna(subset=["to_id"]).query("from_id < to_id")
    assert table[["from_id", "to_id", "last_period"]].to_numpy().tolist() == [
        ["a", "b", "1964"],
        ["b", "c", "1961"],
    ]


@pytest.mark.parametrize(("values", "code"), [([-40, 60, -66, -66], -66), ([0, 1, 9, 0], 9)])
def test_a_code_near_the_real_values_is_noted(values, code):
    assert any(f"codes 'v: {code}'" in note for note in lagged(values).warnings)
