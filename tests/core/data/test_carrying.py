"""A column keeps its type, decimal mark and labels in another table."""

import numpy as np
import pandas as pd
import pytest

from spillover import core
from spillover.core.data.labels import LABELS, Labels, labels_of
from spillover.core.data.missing import note_likely_codes, parse_missing_codes

UNITS = pd.DataFrame({"id": list("ABCD")})


def joined(tmp_path, cells, separator=";", proof="0,5"):
    table = pd.DataFrame({"id": list("ABCD"), "v": cells, "share": proof})
    table.to_csv(tmp_path / "other.csv", sep=separator, index=False)
    return core.join_table(UNITS, core.read_table(tmp_path / "other.csv"), id="id")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.200", "35", "900", "2.500"], [1200, 35, 900, 2500]),
        (["1.200", "35", "--", "900"], ["1200", "35", "--", "900"]),
        (["1 200", "35", "--", "900"], ["1200", "35", "--", "900"]),
        (["1,200", "-", "-", "-"], ["1.2", "-", "-", "-"]),
        (["0,5", "<5", "1.200", "n.d."], ["0.5", "<5", "1200", "n.d."]),
        (["007", "08", "9", "10"], ["007", "08", "9", "10"]),
        (["1,2", "2,3,4", "1", "3"], ["1,2", "2,3,4", "1", "3"]),
    ],
)
def test_from_a_file_with_decimal_commas(tmp_path, cells, expected):
    assert joined(tmp_path, cells).values["v"].tolist() == expected


def test_section_numbers_stay_apart(tmp_path):
    cells = ["1.1", "1.2", "1.10", "2.1"]
    assert joined(tmp_path, cells, ",", "0.5").values["v"].tolist() == cells


def test_a_point_that_could_be_either_mark_stops_the_join(tmp_path):
    with pytest.raises(core.SpilloverError, match="In field 'v', the point in '1.200'"):
        joined(tmp_path, ["1.200", "35", "--", "900"], proof="1")


def test_an_r_factor_keeps_the_level_that_is_its_event():
    other = UNITS.assign(side=["b", "a", "a", "b"])
    other.attrs[LABELS] = Labels({"side": "Side"}, {}, {"side": "a"})
    labels = labels_of(core.join_table(UNITS, other, id="id").values)
    assert labels.fields == {"side": "Side"} and labels.second_levels == {"side": "a"}


@pytest.mark.parametrize("placeholder", ["xxx", "...", "#DIV/0!", ":", "no data", "–"])
def test_the_advice_on_a_placeholder_works_as_it_is_written(placeholder):
    other = UNITS.assign(v=["1", "2.5", placeholder, "4"])
    with pytest.raises(core.SpilloverError, match="missing-value codes") as refusal:
        core.join_table(UNITS, other, id="id", combine="sum")
    missing = parse_missing_codes(str(refusal.value).split("'")[-2])
    values = core.join_table(UNITS, other, id="id", combine="sum", missing=missing).values
    np.testing.assert_array_equal(values["v"], [1, 2.5, np.nan, 4])


def notes_on(label):
    notes = []
    note_likely_codes("trust", np.array([1, 2, 3, 8, 8, np.nan]), notes, {"1": "Low", "8": label})
    return notes


@pytest.mark.parametrize(
    "label",
    ["No answer", "Don´t know", "-9. Refused", "DK/NA", "Missing; Unknown", "Weiß nicht", "N/A"],
)
def test_a_value_that_is_labelled_as_unknown_is_named(label):
    (note,) = notes_on(label)
    assert f"'trust' has 8 ('{label}') in 2 rows" in note and "'trust: 8'" in note


@pytest.mark.parametrize(
    "label", ["No", "None", "Namibia", "Not at all", "Refused to negotiate", "Missing persons"]
)
def test_other_labels_are_values(label):
    assert notes_on(label) == []
