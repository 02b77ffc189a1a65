"""Data whose ids mean other units on the map."""

import pandas as pd
from desktop import memory_layer, result_of, square


def test_a_code_that_is_another_state_on_the_map_is_named(tmp_path):
    states = [("SLV", "El Salvador"), ("PER", "Peru"), ("CAN", "Canada")]
    rows = [(square(10 + at, 40), *state) for at, state in enumerate(states)]
    units = memory_layer("Polygon?crs=EPSG:4326&field=code:string&field=name:string", rows)
    data = pd.DataFrame({"code": ["SLV", "PER", "CAN"], "country": ["Slovenia", "Peru", "Canada"]})
    data.to_csv(tmp_path / "data.csv", index=False)
    data[["code"]].assign(x=1).to_csv(tmp_path / "other.csv", index=False)
    tables = {"DATA": tmp_path / "data.csv", "OTHER": tmp_path / "other.csv"}
    outputs = {"TABLE": "memory:", "OUTPUT": "memory:"}
    result = result_of(
        "jointable", tmp_path, **tables, ID="code", UNITS=units, UNITS_ID="code", **outputs
    )
    assert any("'SLV' (Slovenia; El Salvador)" in note for note in result["warnings"])
