"""The short cuts for long, regular tables give what the general ways do."""

import numpy as np
import pandas as pd
import pytest

from spillover.core.data import cells
from spillover.core.data.columns import factorised
from spillover.core.data.delimited import DelimitedFile
from spillover.core.data.panel import read_panel

ODD_CELLS = ["", " ", " a", "a ", "NA", "007", "#x", "\\", "é", "\ufeffb", "1.50", "a b", "\x0c"]


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("fields", [None, ["id", "z"], ["y"]])
@pytest.mark.parametrize("spoilt", ["", "\n", '"q"', "'=1", "short"])
def test_plain_rows_are_read_as_any_others_are(separator, fields, spoilt, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    rows = [[f"u{at}", *rng.choice(ODD_CELLS, 2), str(at)] for at in range(200)]
    if spoilt == "short":
        rows[150].pop()
    else:
        rows[150][3] = "7\n" if spoilt == "\n" else spoilt
    lines = map(separator.join, [["id", "x", "y", "z"], *rows])
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    quick = DelimitedFile(tmp_path / "t.csv").read([], fields)
    monkeypatch.setattr(cells, "_FEW_COLUMNS", 0)
    pd.testing.assert_frame_equal(quick, DelimitedFile(tmp_path / "t.csv").read([], fields))
    assert len(quick) == 200


@pytest.mark.parametrize("stranger", ["b", None, np.nan, pd.NA, 1, True])
def test_runs_of_text_get_the_codes_that_pandas_gives(stranger):
    values = np.repeat(np.array(["b", "a", "1", "b"], object), 4000)
    values[[9000, 15_000]] = stranger
    for ours, theirs in zip(factorised(values), pd.factorize(values)):
        assert ours.tolist() == theirs.tolist()


@pytest.mark.parametrize("steps", [-7, -1, 0, 1, 2, 7])
@pytest.mark.parametrize("complete", [True, False])
def test_a_lag_goes_by_the_calendar(steps, complete):
    table = pd.DataFrame([(id, t) for t in range(2000, 2005) for id in "abc"], columns=["id", "t"])
    table = table if complete else table.drop(index=7).reset_index(drop=True)
    panel, row_of = read_panel(table, "id", "t", "auto", []), {}
    for row, key in enumerate(zip(table["id"], table["t"])):
        row_of[key] = row
    expected = np.array([row_of.get((id, t - steps), -1) for id, t in row_of])
    np.testing.assert_array_equal(panel.earlier(steps), expected)
    lagged = panel.lagged(np.arange(len(table), dtype=float), steps)
    np.testing.assert_array_equal(lagged, np.where(expected < 0, np.nan, expected))
