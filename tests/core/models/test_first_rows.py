"""A unit's first row is its first with an outcome, whatever empty rows come before."""

import numpy as np
import pandas as pd
import pytest
from small_study import TABLES

from spillover import core

ROOK = core.Network.from_frame(TABLES["rook"], "rook")


@pytest.mark.parametrize("first_row", ["at_risk", "auto", "history"])
@pytest.mark.parametrize("more", [{}, {"time_terms": "trend"}, {"missing": {"adopted": [-9]}}])
def test_empty_rows_before_the_first_outcome_change_no_estimate(first_row, more):
    table = TABLES["panel"].fillna(0)
    entry = 1990 + table["id"] % 3
    table["adopted"] = 1.0 * (table["year"] >= entry + (table["id"] * 5 + 1) % 13)
    entered = table["year"] >= entry
    padded = table.assign(
        adopted=table["adopted"].where(entered, -9 if "missing" in more else np.nan)
    )
    options = {"id": "id", "time": "year", "y": "adopted", "x": ["x"], "once": True}
    options.update(check=False, neighbour_onset="none")
    found, expected = (
        core.transition_model(one, ROOK, **options, first_row=first_row, **more)
        for one in (padded, table[entered])
    )
    at_risk = entered & (table.groupby("id")["adopted"].cumsum() <= 1)
    assert found.n == expected.n == at_risk.sum() - (16 if first_row == "history" else 0)
    pd.testing.assert_frame_equal(found.estimates, expected.estimates)
