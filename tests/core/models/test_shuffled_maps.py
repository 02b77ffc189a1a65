"""The check against shuffled maps. `benchmarks/false_claims.py real` has the long count."""

import itertools

import numpy as np
import pandas as pd
import pytest
from maps import numbered
from real_maps import STUDIES, real_study, shuffled_findings
from scipy import sparse, stats
from shared_worlds import KEYS, MODELS, world

from spillover import core
from spillover.core.models.diffusion import shuffled


@pytest.mark.parametrize("periods", [3, 9])
def test_mantels_moments_are_those_of_all_maps(periods):
    rng = np.random.default_rng(0)
    w = rng.random((6, 6)) * (rng.random((6, 6)) < 0.5) * (1 - np.eye(6))
    r, q = rng.exponential(size=(2, 6, periods))
    maps = map(list, itertools.permutations(range(6)))
    sums = [np.vdot(r[seats], w @ q[seats]) for seats in maps]
    moments = shuffled.mantel_moments(sparse.csr_matrix(w), r, q)
    assert moments == pytest.approx((np.mean(sums), np.std(sums)))


def _by_hand(y, w):
    """The p value over all maps. `y` is periods by units, and its own lag is the only control."""
    now, before = (part - part.mean(axis=1, keepdims=True) for part in (y[1:], y[:-1]))
    r = now - np.vdot(now, before) / np.vdot(before, before) * before
    own = (y - y.mean(axis=1, keepdims=True)).mean(axis=0)
    x = np.column_stack([before.ravel(), np.tile(own, len(r))])
    within = r - (x @ np.linalg.lstsq(x, r.ravel(), rcond=None)[0]).reshape(r.shape)
    pairs = (r, before), (within, before - own), (r, r)
    maps = map(list, itertools.permutations(range(len(w))))
    sums = [[np.vdot(r[:, at], q[:, at] @ w.T) for r, q in pairs] for at in maps]
    largest = np.abs(stats.zscore(sums)).max(axis=1)
    return np.mean(largest >= largest[0] - 1e-9)


@pytest.mark.parametrize("spread", [0, 0.1, 0.2])
def test_the_p_value_is_that_over_all_maps_of_seven_units(spread, monkeypatch):
    rng, w, y = np.random.default_rng(0), np.eye(7, k=1) + np.eye(7, k=-1), [np.zeros(7)]
    for _ in range(30):
        y.append(spread * w @ y[-1] + rng.normal(size=7))
    t, unit = np.indices((30, 7)).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "y": np.ravel(y[1:])})
    monkeypatch.setattr(shuffled, "_ROUNDS", (9999, 9999))
    result = core.lag_model(table, numbered(w), id="id", time="t", y="y")
    exact = _by_hand(np.array(y[1:]), w)
    assert result.statistics["shuffled_p"] == pytest.approx(exact, abs=4 * (exact / 9999) ** 0.5)


@pytest.mark.parametrize("kind", ["states", "numbers"])
def test_a_large_map_gets_the_same_p_or_a_bound_on_it(kind, monkeypatch):
    def p(name):
        data = world(np.random.default_rng(0), kind, name, "changing")
        return MODELS[kind](*data, **KEYS).statistics["shuffled_p"]

    monkeypatch.setattr(shuffled, "_ROUNDS", (199, 199))
    names = "nothing", "trait", "spread"
    small = [p(name) for name in names]
    monkeypatch.setattr(shuffled, "_MOST_UNITS", 0)
    monkeypatch.setattr(shuffled, "_CHEAP", 0)
    for exact, large in zip(small, map(p, names)):
        assert large == exact or exact <= large <= 0.05


@pytest.mark.parametrize("name", STUDIES)
def test_real_maps_beat_their_shuffles(data, name):
    model, table, network = real_study(data, name)
    assert model(table, network).statistics["finding"] in ("undecided", "diffusion")


@pytest.mark.parametrize(
    "options",
    [
        {"exposure": None},
        {"distribution": "poisson"},
        {"x": "log_susceptible", "normalise": "sender"},
        {"frailty": "iid"},
        {"fixed_effects": "period"},
    ],
)
def test_measles_is_neither_explained_away_nor_taken_for_rivalry(data, options):
    model, table, network = real_study(data, "Measles, counts")
    result = model(table, network, **options)
    assert result.statistics["finding"] == "undecided" and "rivalry" not in result.verdict


@pytest.mark.long
@pytest.mark.parametrize("name", STUDIES)
def test_shuffled_real_maps_seldom_get_a_finding(data, name):
    found = shuffled_findings(data, name, 30)
    assert stats.binom.sf((found != "none").sum() - 1, 30, 0.05) > 0.001
    assert (found == "diffusion").sum() <= 2


@pytest.mark.parametrize("density", [0.05, 0.6])
def test_both_ways_of_summing_give_the_definition(density):
    rng = np.random.default_rng(0)
    weights = [sparse.random(30, 30, density, "csr", random_state=at) for at in (0, 1)]
    r, other, q = rng.normal(size=(3, 30, 4))
    block = shuffled._Block(weights, [(r, q), (other, q), (r, r)])
    seats = np.array([rng.permutation(30) for _ in range(5)])
    exact = [[[np.vdot(r[at], w @ q[at]) for r, q in block.pairs] for w in weights] for at in seats]
    for way in (block._by_lags, block._by_pairs):
        assert way(seats, lambda *_: None) == pytest.approx(np.array(exact))
