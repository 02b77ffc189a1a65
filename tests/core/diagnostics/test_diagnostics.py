import itertools

import numpy as np
import pandas as pd
import pytest
from maps import lattice, network_of
from scipy import sparse, stats

from spillover.core import Network, SpilloverError, autocorrelation, local_clusters, spatial_lag
from spillover.core.diagnostics.localclusters import draw_others, false_discovery_rates
from spillover.core.diagnostics.moments import join_counts, moran
from spillover.core.networks.normalise import normalised

RNG = np.random.default_rng(0)
# Asymmetric and weighted.
W7 = (
    RNG.uniform(1, 3, (7, 7))
    * (np.roll(np.eye(7), 1, 1) + (RNG.random((7, 7)) < 0.25) > 0)
    * (1 - np.eye(7))
)
Y7 = RNG.lognormal(size=7)
GRID = Network.from_sparse(lattice(10, 10), range(100), "grid")


def table(y, **more):
    return pd.DataFrame({"id": range(len(y)), "y": y, **more})


def test_moran_moments_and_p_equal_those_over_every_permutation():
    z = np.array(list(itertools.permutations(Y7 - Y7.mean())))
    every = 7 / W7.sum() * ((z @ W7) * z).sum(axis=1) / (z[0] @ z[0])
    np.testing.assert_allclose(
        moran(Y7, sparse.csr_matrix(W7)), [every[0], every.mean(), every.var()]
    )
    exact = 2 * min((every >= every[0]).mean(), (every <= every[0]).mean())
    result = autocorrelation(
        table(Y7),
        Network.from_sparse(W7, range(7)),
        id="id",
        y="y",
        normalise="none",
        permutations=40_000,
    )
    assert result.statistics["permutation_p"] == pytest.approx(exact, abs=0.02)


def test_join_count_moments_are_exact_with_islands():
    joined = np.pad(lattice(3, 2), (0, 3))
    maps = np.array([m for m in itertools.product([0.0, 1.0], repeat=9) if sum(m) == 7])
    counts = {
        "joins_11": (maps, maps, 2),
        "joins_00": (1 - maps, 1 - maps, 2),
        "joins_01": (maps, 1 - maps, 1),
    }
    for name, statistic in join_counts(maps[5], sparse.csr_matrix(joined)).items():
        a, b, times = counts[name]
        every = ((a @ joined) * b).sum(axis=1) / times
        np.testing.assert_allclose(statistic, [every[5], every.mean(), every.var()])


def exact_local_p(y, weights):
    found = []
    for i, row in enumerate(weights):
        w = row[row > 0]
        lags = np.array(list(itertools.permutations(np.delete(y, i), len(w)))) @ w
        tails = (lags >= row @ y - 1e-9).mean(), (lags <= row @ y + 1e-9).mean()
        found.append(min(2 * min(tails), 1))
    return found


@pytest.mark.parametrize("y", [Y7, np.array([1, 1, 0, 0, 1, 0, 0.0])])
@pytest.mark.parametrize("periods", [1, 300])
def test_local_p_values_equal_full_enumeration(y, periods):
    """Over many periods, several units share a table of draws."""
    panel = pd.concat([table(y, t=t) for t in range(periods)])
    result = local_clusters(
        panel,
        Network.from_sparse(W7, range(7)),
        id="id",
        y="y",
        time="t",
        permutations=40_000 if periods == 1 else 999,
    )
    found = result.values.groupby("id")["p"].mean()
    np.testing.assert_allclose(found, exact_local_p(y, W7), atol=0.025)


@pytest.mark.parametrize(("pool", "size"), [(12, 2), (5, 2)])
def test_draws_are_uniform_and_without_replacement(pool, size):
    draws = draw_others(np.random.default_rng(1), pool, size, 50_000)
    counts = np.bincount(draws @ [pool, 1], minlength=pool**2).reshape(pool, pool)
    assert not counts.diagonal().any()
    assert stats.chisquare(counts[~np.eye(pool, dtype=bool)]).pvalue > 0.001


def test_false_discovery_rates_equal_p_adjust():
    """p.adjust(c(0.01, 0.04, NA, 0.03, 0.5), "BH")"""
    found = false_discovery_rates(np.array([0.01, 0.04, np.nan, 0.03, 0.5]))
    np.testing.assert_allclose(found, [0.04, 0.16 / 3, np.nan, 0.16 / 3, 0.5])


def test_noise_is_rejected_at_the_nominal_rate():
    noise = pd.concat(
        [table(y, t=t) for t, y in enumerate(np.random.default_rng(2).normal(size=(200, 100)))]
    )
    local = local_clusters(noise, GRID, id="id", y="y", time="t", permutations=199)
    assert (local.values["p"] <= 0.05).mean() == pytest.approx(0.05, abs=0.008)
    periods = autocorrelation(noise, GRID, id="id", y="y", time="t", permutations=99).tables[
        "periods"
    ]
    outside = (periods["moran_i"] < periods["moran_lower"]) | (
        periods["moran_i"] > periods["moran_upper"]
    )
    assert 2 <= outside.sum() <= 19


def hot_corner():
    y = np.random.default_rng(3).normal(size=(10, 10))
    y[:4, :4] += 6
    y[1, 1] = -3
    return table(y.ravel())


def test_a_planted_hot_spot_and_outlier_are_found():
    cluster = local_clusters(hot_corner(), GRID, id="id", y="y").values["cluster"]
    assert (cluster[22], cluster[11], cluster[77]) == ("High-High", "Low-High", "Not significant")


def test_local_moran_agrees_with_esda():
    esda = pytest.importorskip("esda", reason="esda is on the newest stack only")
    data = hot_corner()
    weights = GRID.to_libpysal().transform("r")
    theirs = esda.Moran_Local(data["y"].to_numpy(), weights, permutations=9999, seed=1)
    ours = local_clusters(data, GRID, id="id", y="y").values
    np.testing.assert_allclose(ours["local_i"] * 99 / 100, theirs.Is)
    np.testing.assert_allclose(ours["p"] / 2, theirs.p_sim, atol=0.03)


@pytest.mark.parametrize("analysis", [autocorrelation, local_clusters])
def test_row_order_id_spelling_and_scale_change_nothing(analysis):
    data = hot_corner()
    changed = data.sample(frac=1, random_state=0).assign(
        id=lambda t: t["id"].map("{:04d}".format), y=lambda t: t["y"] * 1e6 + 5
    )
    expected, found = (analysis(t, GRID, id="id", y="y", permutations=999) for t in (data, changed))
    in_units = {k: v * 1e6 + 5 for k, v in expected.statistics.items() if k.startswith("around_")}
    assert found.statistics == pytest.approx({**expected.statistics, **in_units})
    pd.testing.assert_frame_equal(
        *(r.values.drop(columns=["id", "value"]) for r in (found, expected))
    )


def test_each_period_equals_its_own_cross_section_and_flat_ones_are_skipped():
    maps = [hot_corner()["y"] > 1, np.zeros(100, bool), np.arange(100) % 3 == 0]
    panel = pd.concat([table(np.where(y, "yes", "no"), t=1990 + t) for t, y in enumerate(maps)])
    result = autocorrelation(panel, GRID, id="id", y="y", time="t")
    periods = result.tables["periods"].set_index("period")
    alone = autocorrelation(table(maps[2]), GRID, id="id", y="y").statistics
    names = ["moran_i", "moran_z", "joins_11", "joins_11_z", "joins_01", "joins_01_z"]
    assert list(periods.loc["1992", names]) == pytest.approx([alone[name] for name in names])
    assert periods.loc["1991", names].isna().all()
    assert "Could not test 1 period" in result.warnings[0]
    assert result.to_html().count("<img") == 3


def test_island_policies():
    matrix, data = np.pad(lattice(3, 3), (0, 1)), table(np.arange(10.0) ** 2)

    def moran_i(rows, weights, **options):
        network = Network.from_sparse(weights, range(len(weights)))
        return autocorrelation(rows, network, id="id", y="y", **options).statistics["moran_i"]

    assert moran_i(data, matrix, islands="drop") == moran_i(data[:9], lattice(3, 3))
    filled = matrix.copy()
    filled[9, :9] = 1
    assert moran_i(data, matrix, islands="uniform") == pytest.approx(moran_i(data, filled))
    result = local_clusters(data, Network.from_sparse(matrix, range(10)), id="id", y="y")
    assert result.values["cluster"][9] == "No neighbours" and "1 unit (9)" in result.warnings[0]


@pytest.mark.parametrize("matrix", [W7, lattice(16, 15) * np.arange(1, 241)])
def test_normalisations(matrix):
    weights = sparse.block_diag(
        [matrix, sparse.csr_matrix(np.triu(np.ones((3, 3)), 1))], format="csr"
    )
    dense = weights.toarray()
    minmax = min(dense.sum(axis=0).max(), dense.sum(axis=1).max())
    np.testing.assert_allclose(normalised(weights, "minmax").toarray(), dense / minmax)
    np.testing.assert_allclose(
        normalised(weights, "spectral").toarray(), dense / np.abs(np.linalg.eigvals(dense)).max()
    )


STAR = network_of("ab", "ac", "ba", ("d", None), weight=[1, 3, 1, None])
PANEL = pd.DataFrame(
    {"id": list("abcd") * 2, "t": [1] * 4 + [2] * 4, "y": [0, 2, 6, 9, 4, None, 8, 1]}
)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [5, 0, 0, 0, 8, 4, 0, 0]),
        ({"statistic": "sum"}, [20, 0, 0, 0, 24, 4, 0, 0]),
        ({"statistic": "any"}, [1, 0, 0, 0, 1, 1, 0, 0]),
        ({"lag": 1}, [np.nan] * 4 + [5, 0, 0, 0]),
        ({"islands": "drop"}, [5, 0, np.nan, np.nan, 8, 4, np.nan, np.nan]),
        ({"islands": "uniform"}, [5, 0, 11 / 3, 8 / 3, 8, 4, 2.5, 6]),
        ({"event_value": 6}, [0.75, 0, 0, 0, 0, 0, 0, 0]),
    ],
)
def test_spatial_lags_by_hand(options, expected):
    values = spatial_lag(PANEL[::-1], STAR, id="id", y="y", time="t", **options).values
    np.testing.assert_allclose(values["lag_y"], expected)
    assert list(values) == ["id", "period", "lag_y", "t", "y"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (table(np.ones(100)), "does not vary"),
        (table(["a", "b", "c"] * 33), "not binary"),
        (table([1, 2, 3]), "fewer than 4"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(SpilloverError, match=message):
        autocorrelation(data, GRID, id="id", y="y")


def test_rare_events_at_random_are_not_called_clustered():
    rng = np.random.default_rng(4)
    noise = pd.concat([table(rng.permutation(100) < 3, t=t) for t in range(400)])
    result = autocorrelation(noise, GRID, id="id", y="y", time="t", permutations=199)
    found = result.statistics["periods_clustered"] + result.statistics["periods_dispersed"]
    assert found == (result.tables["periods"]["permutation_p"] <= 0.05).sum() <= 30


def test_the_exact_z_allows_for_islands():
    weights, y = np.pad(W7[:5, :5] + W7[:5, :5].T, (0, 2)), Y7 - Y7.mean()
    z = np.array(list(itertools.permutations(y)))
    every = ((z @ weights) * z).sum(axis=1)
    result = autocorrelation(
        table(y), Network.from_sparse(weights, range(7)), id="id", y="y", normalise="none"
    )
    assert result.statistics["moran_z_exact"] == pytest.approx(
        (every[0] - every.mean()) / every.std()
    )
    assert any("too near 0" in warning for warning in result.warnings)
