"""Periods in which a network has no tie at all."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar
from small_study import ANALYSES, SIZE, TABLES, analyse

from spillover import core

YEARS, EMPTY = range(1990, 2002), (1990, 1994, 1995, 2001)


def with_gaps(table, *ids):
    """A network's table without the empty years. The panel stays as it is."""
    if "from_id" not in ids:
        return table
    years = [year for year in YEARS if year not in EMPTY]
    return pd.concat([table.assign(first_period=year, last_period=year) for year in years])


def with_islands(table, *ids):
    if "from_id" not in ids:
        return table
    alone = pd.DataFrame({"from_id": range(SIZE)})
    islands = [alone.assign(first_period=year, last_period=year) for year in EMPTY]
    return pd.concat([with_gaps(table, *ids), *islands])


QUICK = ["lag_model", "transition_model", "cox_model", "what_if", "predict"]
SLOW = ["autologistic", "count_model", "choose_network", "forecast", "recovery_check"]


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(n, marks=pytest.mark.long) for n in SLOW)])
def test_a_period_that_a_network_lacks_can_be_one_without_ties(name):
    with pytest.raises(core.SpilloverError, match=r"uncovered: islands"):
        analyse(name, {}, with_gaps)
    filled = analyse(name, {"uncovered": "islands"}, with_gaps)
    stored = analyse(name, {}, with_islands)
    assert filled.n == stored.n and filled.statistics == pytest.approx(
        stored.statistics, nan_ok=True
    )
    for key, table in stored.tables.items():
        pd.testing.assert_frame_equal(filled.tables[key], table)
    assert any("not cover 1990, 1994 to 1995 and 2001" in note for note in filled.warnings)
    if name != "cox_model":
        assert any("1994 to 1995 and 2001. They were kept" in note for note in stored.warnings)


def test_a_description_names_them_and_answers_for_a_period_with_ties():
    result = core.describe_network(core.Network.from_frame(with_islands(TABLES["rook"], "from_id")))
    assert list(result.warnings) == ["It has no tie at all in 1990, 1994 to 1995 and 2001."]
    assert result.answer.startswith("In 2000 the network has 16 places, with 3.0 neighbours")


@pytest.mark.parametrize("name", ["spatial_lag", "autocorrelation", "local_clusters"])
def test_diagnostics_take_them(name):
    assert analyse(name, {}, with_islands).n > 0


@pytest.mark.parametrize("normalise", ["row", "spectral"])
def test_the_lag_model_equals_dense_algebra(normalise):
    table = TABLES["panel"].fillna(0)
    rook = core.Network.from_frame(TABLES["rook"]).to_sparse().toarray()
    scale = rook.sum(axis=1, keepdims=True) if normalise == "row" else max(np.linalg.eigvalsh(rook))
    w = block_diag(*(0 * rook if year in EMPTY else rook / scale for year in YEARS))
    n, y = len(w), table["income"].to_numpy()
    x = np.column_stack([np.ones(n), table["x"]])

    def profile(rho):
        """Minus the log-likelihood, and the slope of x."""
        b, squares = np.linalg.lstsq(x, y - rho * w @ y, rcond=None)[:2]
        determinant = np.linalg.slogdet(np.eye(n) - rho * w)[1]
        return n / 2 * (np.log(2 * np.pi * squares[0] / n) + 1) - determinant, b[1]

    best = minimize_scalar(lambda rho: profile(rho)[0], bracket=(-0.1, 0.1), tol=1e-10)
    effects = np.linalg.inv(np.eye(n) - best.x * w) * profile(best.x)[1]
    network = core.Network.from_frame(with_gaps(TABLES["rook"], "from_id"))
    options = {**ANALYSES["lag_model"][2], "x": "x", "normalise": normalise, "check": False}
    result = core.lag_model(table, network, uncovered="islands", **options)
    assert result.estimates.estimate["rho"] == pytest.approx(best.x, abs=1e-6)
    assert result.statistics["log_likelihood"] == pytest.approx(-best.fun)
    impacts = result.tables["impacts"].set_index("effect")["estimate"]
    assert impacts["direct"] == pytest.approx(effects.trace() / n, rel=1e-5)
    assert impacts["total"] == pytest.approx(effects.sum() / n, rel=1e-5)
