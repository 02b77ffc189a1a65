"""What neighbours add, and its shares, against dense arithmetic on the printed estimates."""

import numpy as np
import pandas as pd
import pytest
from maps import lattice, numbered
from null_worlds import states
from scipy.special import expit, logit, ndtr, ndtri

from spillover import core

LINKS = lattice(5, 5)
W = np.asarray(LINKS.todense() if hasattr(LINKS, "todense") else LINKS, float)
KEYS = {"id": "id", "time": "t", "y": "y", "x": "x", "check": False}


@pytest.fixture(scope="module")
def table():
    rng, table = np.random.default_rng(0), states(np.random.default_rng(0), 25, 80)
    y = np.zeros((80, 25))
    for t in range(1, 80):
        y[t] = rng.random(25) < np.where(y[t - 1], 0.6, 0.03 + 0.1 * W @ y[t - 1])
    return table.sort_values(["t", "id"]).assign(y=y.ravel().astype(int))


def grid(frame, column):
    numbers = frame.astype({"id": int, "period": int, column: float})
    return numbers.pivot(index="period", columns="id", values=column).to_numpy()


def check(result, y, pushes, link, inverse):
    """`pushes[t, i, j]` is what j adds to the linear predictor of i in period t + 1."""
    p, added = (grid(result.values, name)[1:] for name in ("probability", "from_neighbours"))
    at_risk = y[:-1] == 0
    expected = p - link(inverse(p) - pushes.sum(axis=2))
    assert added[at_risk] == pytest.approx(expected[at_risk], abs=1e-9)
    first = result.values["period"].astype(int).min()
    shares = {
        (str(i), str(j), str(first + t + 1)): (
            expected[t, i] / p[t, i] * pushes[t, i, j] / pushes[t, i].clip(0).sum()
        )
        for t, i, j in np.argwhere(pushes > 0)
        if y[t + 1, i] and not y[t, i] and y[t, j] and expected[t, i] > 0
    }
    found = result.pathways.set_index(["from_id", "to_id", "period"])["share"].to_dict()
    assert len(found) > 50 and found == pytest.approx(shares)


@pytest.mark.parametrize("neighbours", ["previous", "both"])
@pytest.mark.parametrize("effects", ["none", "unit"])
def test_events(table, neighbours, effects):
    options = {"neighbours": neighbours, "method": "pseudo", "fixed_effects": effects}
    result = core.autologistic(table, numbered(LINKS), **KEYS, **options)
    y, b = table["y"].to_numpy().reshape(80, 25), result.estimates["estimate"]
    active = b["past_spatial_lag"] * y[:-1] + b.get("spatial_lag", 0) * y[1:]
    check(result, y, W * active[:, None, :], expit, logit)


def test_states(table):
    result = core.transition_model(table, numbered(LINKS), **KEYS, neighbour_onset="previous")
    y, b = table["y"].to_numpy().reshape(80, 25), result.estimates["estimate"]
    new = W * np.vstack([np.zeros(25), np.diff(y, axis=0) == 1])[:-1, None, :]
    pushes = b["onset:neighbour_share"] * W / W.sum(axis=1)[:, None] * y[:-1, None, :]
    pushes += b["onset:neighbour_onset"] * new / new.sum(axis=2, keepdims=True).clip(1)
    check(result, y, pushes, ndtr, ndtri)


def test_row_order_does_not_matter(table):
    one, other = (
        core.transition_model(rows, numbered(LINKS), **KEYS).pathways
        for rows in (table, table.sample(frac=1, random_state=1))
    )
    pd.testing.assert_frame_equal(one, other)


def test_a_cross_section_has_none(table):
    last = table[table["t"] == table.groupby("t")["y"].sum().idxmax()]
    result = core.autologistic(last, numbered(LINKS), id="id", y="y", method="pseudo")
    assert result.pathways.empty and result.values["from_neighbours"].abs().max() > 0


@pytest.mark.parametrize(
    ("function", "options"),
    [("autologistic", {"method": "pseudo"}), ("transition_model", {}), ("count_model", {})],
)
def test_a_fit_without_pathways_is_otherwise_the_same(table, function, options):
    fit = getattr(core, function)
    usual = fit(table, numbered(LINKS), **KEYS, **options)
    without = fit(table, numbered(LINKS), **KEYS, **options, with_pathways=False)
    assert len(usual.pathways) and without.pathways.empty
    assert without.to_json() == usual.to_json()
    pd.testing.assert_frame_equal(without.values, usual.values)
