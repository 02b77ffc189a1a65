"""Scenarios in the censored lag model, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from durations import queen, simulate_lag_durations
from maps import numbered
from scipy.special import ndtr

from spillover import core
from spillover.core.models.lagduration import response as timing

GRID = queen(6, 6)
MODEL = {"id": "id", "duration": "time", "event": "event", "x": "x"}


@pytest.fixture(scope="module")
def table():
    return simulate_lag_durations(np.random.default_rng(4), GRID, 0.5, 0.3)


def risk(estimates, x, times, held=None):
    b, weights = estimates["estimate"], GRID.toarray() / GRID.sum(axis=1).A
    own, sizes = b["(Intercept)"] + b["x"] * x, np.full(36, b["sigma"])
    if held:
        weights[7], own[7], sizes[7] = 0, np.log(held), 1e-12
    inverse = np.linalg.inv(np.eye(36) - b["rho"] * weights)
    return ndtr((np.log(times)[:, None] - inverse @ own) / np.linalg.norm(inverse * sizes, axis=1))


@pytest.mark.parametrize(
    "change",
    [
        {"how": "start"},
        {"how": "suppress"},
        {"how": "set", "value": 0.123},
        {"variable": "x", "value": 2},
    ],
)
def test_the_extra_risk_equals_dense_algebra(table, change):
    result = core.what_if(table, numbered(GRID), model="duration", changed=[7], **change, **MODEL)
    fit = core.lag_duration(table, numbered(GRID), **MODEL).estimates
    x = table["x"].to_numpy()
    times = result.values["duration"].unique()
    held = {"start": table["time"].min(), "suppress": table["time"].max(), "set": 0.123}.get(
        change.get("how")
    )
    expected = risk(fit, x + 2 * (np.arange(36) == 7) * (not held), times, held) - risk(
        fit, x, times
    )
    assert np.abs(np.delete(expected, 7, axis=1)).max() > 0.01 and times[-1] >= table["time"].max()
    assert result.values["effect"].to_numpy() == pytest.approx(expected.ravel(), abs=1e-4)


def test_probes_stand_in_for_the_inverse_of_a_large_map(table, monkeypatch):
    def effects():
        return core.what_if(
            table, numbered(GRID), model="duration", changed=[7], how="start", **MODEL
        ).values.query("changed == 0")["effect"]

    exact = effects()
    monkeypatch.setattr(timing, "_EXACT_UP_TO", 10)
    assert (effects() - exact).abs().max() < 0.1 * exact.abs().max()


def test_durations_from_one_start_date_play_on_the_calendar(table):
    days = np.ceil(table["time"] / table["time"].max() * 700)
    ends = (pd.Timestamp("1914-07-28") + pd.to_timedelta(days, "D")).dt.strftime("%Y-%m-%d")
    result = core.what_if(
        table.assign(end=ends),
        numbered(GRID),
        model="duration",
        changed=[7],
        how="start",
        id="id",
        end="end",
        first="1914-07-28",
        event="event",
        x="x",
    )
    frames = result.values.drop_duplicates("period")
    assert result.step == "month" and list(frames["period"].iloc[[0, -1]]) == ["1914-07", "1916-06"]
    assert list(frames["duration"].iloc[[0, 1, -1]]) == [3, 34, 700]
