"""Band factors against dense algebra, and fits to merged rows against those to every row."""

import numpy as np
import pandas as pd
import pytest
from durations import queen
from known_worlds import NETWORK, SIZE, draw_counts
from null_worlds import KEYS
from scipy import sparse
from scipy.sparse.csgraph import laplacian

from spillover import core
from spillover.core.inference import repeats
from spillover.core.inference.families import LOGIT, PROBIT
from spillover.core.inference.frailty import system
from spillover.core.inference.frailty.band import Band, BandFactors
from spillover.core.inference.frailty.prior import FrailtyPrior
from spillover.core.inference.glm import fit_glm
from spillover.core.progress import silent


@pytest.mark.parametrize("seed", range(8))
def test_band_factors_are_the_dense_ones(seed):
    """On maps in pieces with islands and long ties. Odd seeds have negative eigenvalues."""
    rng = np.random.default_rng(seed)
    ties = sparse.random(*[int(rng.integers(3, 150))] * 2, 0.02, random_state=seed)
    links = sparse.block_diag([queen(*rng.integers(2, 18, 2)), ties + ties.T], "csr")
    matrix, size = sparse.csr_matrix(laplacian(links)), links.shape[0]
    diagonal, columns = rng.gamma(1, 1, size) - seed % 2, rng.normal(size=(size, 3))
    dense = 0.4 * matrix.toarray() + np.diag(diagonal)
    factors, inverse = BandFactors(Band(matrix), 0.4, diagonal), np.linalg.inv(dense)
    np.testing.assert_allclose(factors.solve(columns), inverse @ columns, rtol=1e-6)
    np.testing.assert_allclose(factors.solve(columns[:, 0]), inverse @ columns[:, 0], rtol=1e-6)
    np.testing.assert_allclose(factors.inverse_diagonal(silent), inverse.diagonal(), rtol=1e-6)
    assert np.log(np.abs(factors.pivots)).sum() == pytest.approx(np.linalg.slogdet(dense)[1])
    assert (factors.pivots < 0).sum() == (np.linalg.eigvalsh(dense) < 0).sum()


@pytest.mark.parametrize("widest", [-1, 200], ids=["sparse", "band"])
def test_a_part_of_the_map_without_data_keeps_its_prior_variances(monkeypatch, widest):
    """As in the exit half, where no unit of some archipelago ever had the state."""
    monkeypatch.setattr(system, "_WIDEST_BAND", widest)
    prior, variance = FrailtyPrior(sparse.block_diag([queen(9, 8), queen(3, 4)], "csr")), 1.7
    diagonal = np.append(np.linspace(0.1, 3, 72), np.zeros(12))
    none = np.empty((84, 0))
    derivatives = system.Derivatives(0, none[0], np.eye(0), np.zeros(84), diagonal, none)
    joint = system.JointInformation(derivatives, prior, variance, np.empty(0, bool))
    precision = (prior.laplacian + prior.means.T @ prior.means).toarray()
    dense = np.linalg.inv(np.diag(diagonal) + precision / variance)
    np.testing.assert_allclose(joint.conditional_variances(silent), dense.diagonal(), rtol=1e-5)


def assert_same_tables(one, other):
    pd.testing.assert_frame_equal(one.estimates, other.estimates, rtol=1e-6)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], rtol=1e-6)


@pytest.fixture(scope="module")
def rare_counts():
    levels = np.sin(np.arange(SIZE) / 7)
    table = draw_counts(np.random.default_rng(0), levels=levels, usual=-4.5, periods=40)
    return table.assign(x=table["id"].astype(int) % 2, people=1 + table["id"].astype(int) % 3)


def test_a_wide_band_gives_the_same_fit(monkeypatch, rare_counts):
    narrow = core.count_model(rare_counts, NETWORK, **KEYS, frailty="car", check=False)
    monkeypatch.setattr(system, "_WIDEST_BAND", -1)
    wide = core.count_model(rare_counts, NETWORK, **KEYS, frailty="car", check=False)
    assert_same_tables(narrow, wide)


def test_distinct_rows_give_back_every_row(monkeypatch):
    rng = np.random.default_rng(0)
    columns = [1e20 * (rng.random(70_000) < 0.1), *rng.integers(0, 3, (2, 70_000))]
    distinct = repeats.distinct_rows(columns)
    for column in columns:
        np.testing.assert_array_equal(column[distinct.rows][distinct.kind], column)
        assert distinct.frequency @ column[distinct.rows] == pytest.approx(column.sum())
    assert len(distinct.rows) == 18
    assert repeats.distinct_rows([*columns, rng.random(70_000)]) is None
    monkeypatch.setattr(repeats, "_MIXER", np.uint64(0))
    assert repeats.distinct_rows(columns) is None, "rows that only share a hash are not merged"


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (core.count_model, {"frailty": "car", "exposure": "people"}),
        (core.count_model, {"form": "loglinear", "cluster": True}),
        (core.count_model, {"distribution": "poisson", "fixed_effects": "period"}),
        (core.autologistic, {"frailty": "iid", "neighbours": "previous"}),
        (core.lag_model, {}),
    ],
)
def test_merging_rows_changes_no_result(monkeypatch, rare_counts, model, options):
    table = rare_counts
    if model is core.autologistic:
        table = table.assign(y=1 * (table["y"] > 0))
    every_row, merged = model(table, NETWORK, **KEYS, **options), []
    record = repeats.DistinctRows
    monkeypatch.setattr(repeats, "_FEWEST_ROWS", 0)
    monkeypatch.setattr(repeats, "DistinctRows", lambda *all: merged.append(all) or record(*all))
    assert_same_tables(every_row, model(table, NETWORK, **KEYS, **options))
    assert len(merged) >= 2


@pytest.mark.parametrize("family", [LOGIT, PROBIT])
def test_merging_a_million_rows_hides_no_separation(family):
    row = np.arange(1_000_000)
    y, x = 1.0 * (row % 2), np.column_stack([np.ones(len(row)), row % 20 == 0])
    fit = fit_glm(family, x, y, silent)
    assert fit.separated and not fit.converged
