"""A table that passes through a join, a save and a filter keeps its numbers."""

import numpy as np
import pandas as pd
import pytest
from desktop import result_of, run
from hypothesis import given, settings
from hypothesis import strategies as st
from spelt_numbers import PLACEHOLDERS, STYLES, spelt_columns

IDS = list("ABCD")


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".gpkg", ".xlsx", ".dbf"])
# Each example is two runs of Processing.
@settings(max_examples=settings().max_examples // 10)
@given(st.data(), st.sampled_from(STYLES))
def test_through_a_join_a_save_and_a_filter(tmp_path, ending, data, style):
    cells, numbers = data.draw(spelt_columns(4, style))
    other = pd.DataFrame({"id": IDS, "v": cells, "share": f"0{style[0]}5"})
    other.to_csv(tmp_path / "other.csv", sep=";" if style[0] == "," else ",", index=False)
    pd.DataFrame({"id": IDS, "k": 1}).to_csv(tmp_path / "data.csv", index=False)
    pd.DataFrame({"from_id": IDS, "to_id": IDS[1:] + IDS[:1]}).to_csv(tmp_path / "ring.csv")
    saved = run(
        "jointable",
        DATA=tmp_path / "data.csv",
        ID="id",
        OTHER=tmp_path / "other.csv",
        FIELDS=["v"],
        TABLE=tmp_path / f"joined{ending}",
    )
    run(
        "spatiallag",
        DATA=saved["TABLE"],
        ID="id",
        Y="k",
        NETWORK=tmp_path / "ring.csv",
        FILTER="v IS NULL OR v < 2000 OR id IN ('A', 'B')",
        MISSING=f"v: {', '.join(PLACEHOLDERS)}",
        TABLE=tmp_path / "last.csv",
    )
    last = pd.read_csv(tmp_path / "last.csv", index_col="id")["v"]
    expected = pd.Series(numbers, IDS)
    expected = expected[~(expected >= 2000) | expected.index.isin(["A", "B"])]
    assert list(last.index) == list(expected.index)
    np.testing.assert_allclose(last, expected, rtol=1e-14)


def test_a_format_without_labels_says_that_it_lost_them(tmp_path):
    table = pd.DataFrame({"id": IDS, "v": [1, 2, 2, 1]})
    table.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"v": {1: "Low", 2: "High"}})
    table[["id"]].assign(k=1).to_csv(tmp_path / "data.csv", index=False)
    inputs = {"DATA": tmp_path / "data.csv", "ID": "id", "OTHER": tmp_path / "a.dta"}
    notes = result_of("jointable", tmp_path, **inputs, TABLE=tmp_path / "t.csv")["warnings"]
    assert notes == ["t.csv has the codes of 'v' without their labels. A GeoPackage keeps them."]
    assert result_of("jointable", tmp_path, **inputs, TABLE=tmp_path / "t.gpkg")["warnings"] == []
