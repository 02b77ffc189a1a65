"""Scenarios in Cox models whose spells have clocks of their own, and whose events recur."""

import numpy as np
import pandas as pd
import pytest
from known_worlds import MEAN, NETWORK, SIZE

from spillover import core

YEARS, PICKED = 12, [33, 34, 43, 44]
AGE_AT_START = np.arange(SIZE) % 5
KEYS = {"id": "id", "time": "year", "event": "y", "start": "a", "end": "b", "check": False}


def spells():
    """The hazard rises with a spell's age. A unit's next spell begins when its last one fails."""
    rng, age, ever, rows = np.random.default_rng(0), AGE_AT_START, np.zeros(SIZE), []
    for year in range(1981, 1981 + YEARS):
        y = rng.random(SIZE) < 0.006 * (1 + age) * np.exp(2 * MEAN @ ever)
        rows.append(pd.DataFrame({"id": range(SIZE), "year": year, "a": age, "y": 1 * y}))
        age, ever = np.where(y, 0, age + 1), np.maximum(ever, y)
    return pd.concat(rows).assign(b=lambda table: table["a"] + 1)


def effects(table):
    found = core.what_if(table, NETWORK, model="cox", **KEYS, changed=PICKED, how="start")
    assert "The scenario follows each unit's first event only." in found.warnings
    values = found.values.astype({"id": int}).sort_values(["period", "id"])
    return values["effect"].to_numpy().reshape(YEARS, SIZE)


def test_it_agrees_with_a_plain_simulation_whatever_the_clock_counts():
    table = spells()
    fit, rng = core.cox_model(table, NETWORK, **KEYS), np.random.default_rng(0)
    cumulative = fit.tables["baseline"].set_index("time")["cumulative_hazard"]
    by_age = np.diff(cumulative.reindex(range(YEARS + 5)).ffill().fillna(0))
    slope, luck = fit.estimates["estimate"].iloc[0], rng.exponential(size=(YEARS, SIZE, 4000))
    risks = np.zeros((2, YEARS, SIZE))
    for forced in (0, 1):
        state = np.zeros((SIZE, 4000))
        for year, own in enumerate(luck):
            hazard = by_age[AGE_AT_START + year, None] * np.exp(slope * (MEAN @ state))
            state = np.maximum(state, own < hazard)
            state[PICKED] = np.maximum(state[PICKED], forced)
            risks[forced, year] = state.mean(axis=1)
    expected, found = risks[1] - risks[0], effects(table)
    assert np.delete(expected, PICKED, axis=1).max() > 0.1
    np.testing.assert_allclose(found, expected, atol=0.03)
    assert effects(table.assign(a=365 * table["a"], b=365 * table["b"])) == pytest.approx(found)
