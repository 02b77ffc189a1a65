"""The small study with its years moved several apart, and how its results must then differ."""

import numpy as np
import pandas as pd


def spaced(table, length):
    """1990, 1991, 1992 become 1990, 1995, 2000."""
    return table.assign(year=1990 + (table["year"] - 1990) * length) if "year" in table else table


def assert_same_but_for_periods(found, yearly, length):
    assert (found.n, found.step) == (yearly.n, yearly.step)
    pd.testing.assert_frame_equal(found.estimates, yearly.estimates)
    tables = {**found.tables, "values": found.values}
    for name, expected in {**yearly.tables, "values": yearly.values}.items():
        for column in expected.columns.difference(["year"]):
            if column in ("period", "origin"):
                moved = [str(1990 + (int(year) - 1990) * length) for year in expected[column]]
                assert list(tables[name][column]) == moved
            elif expected[column].dtype == float:
                np.testing.assert_allclose(tables[name][column], expected[column])
    assert sum(f"rows are {length} years apart" in note for note in found.warnings) == 1
