"""The reference calls are in reference/lag.R and reference/lag_panel.py."""

import json

import dense_lag
import numpy as np
import pandas as pd
import pytest
from dense_lag import by_row, filter_of
from durations import queen
from maps import REFERENCE, columbus, lattice, network_of, numbered
from scipy import sparse, stats
from scipy.linalg import block_diag

from spillover import core
from spillover.core import SpilloverError
from spillover.core.inference.spatial import responses

EXPECTED = json.loads((REFERENCE / "lag.json").read_text())
CASES = {
    "row": ("queen", {}),
    "minmax": ("queen", {"normalise": "minmax"}),
    "asymmetric": ("knn", {}),
    "islands": ("near", {}),
    "durbin": ("queen", {"durbin": True}),
}
PANEL, ROOK = pd.read_csv(REFERENCE / "lag_panel.csv"), lattice(5, 4)
DIAGONALS = queen(5, 4).toarray() - ROOK


def crime(table, network, **options):
    return core.lag_model(
        table, network, **{"id": "id", "y": "crime", "x": ["income", "value"], **options}
    )


def panel(table=PANEL, networks=None, **options):
    fields = {"id": "id", "time": "year", "y": "y", "x": ["a", "b"]}
    return core.lag_model(table, networks or numbered(ROOK), **{**fields, **options})


def simple(table, networks, **options):
    return core.lag_model(table, networks, id="id", y="y", x="x", **options)


@pytest.mark.parametrize("case", CASES)
def test_columbus_equals_spatialreg_and_spdep(case):
    expected, result = EXPECTED[case], crime(*columbus(CASES[case][0]), **CASES[case][1])
    for column in ("estimate", "se"):
        assert result.estimates[column].to_numpy() == pytest.approx(expected[column], rel=2e-6)
    for name in ("log_likelihood", "aic", "bic", "ols_log_likelihood"):
        assert result.statistics[name] == pytest.approx(expected[name], abs=1e-8)
    for effect, own in result.tables["impacts"].groupby("effect"):
        assert own["estimate"].to_numpy() == pytest.approx(
            np.ravel(expected["impacts"][effect]), rel=2e-6
        )
    ols = result.tables["fits"].query("model == 'OLS'")[["estimate", "se"]]
    assert ols.to_numpy() == pytest.approx(np.array(expected["ols"]))
    moran, z = expected["moran"]
    tests = [
        [moran, 2 * stats.norm.sf(abs(z))],
        *(expected["tests"][n] for n in ("LMlag", "LMerr", "RLMlag", "RLMerr")),
    ]
    if case == "islands":
        # spdep leaves the islands out of n in the moments. The next test checks ours.
        tests[0][1] = result.tables["tests"]["p"][0]
    assert result.tables["tests"][["statistic", "p"]].to_numpy() == pytest.approx(np.array(tests))


def test_morans_p_with_islands_equals_that_from_simulated_moments():
    table, network = columbus("near")
    w, x = by_row(network.to_sparse()), np.column_stack([np.ones(49), table[["income", "value"]]])
    outcomes = np.vstack([table["crime"], np.random.default_rng(0).standard_normal((200_000, 49))])
    residuals = outcomes @ (np.eye(49) - x @ np.linalg.pinv(x))
    ratio = (residuals * (residuals @ w)).sum(axis=1) / (residuals**2).sum(axis=1)
    z = stats.norm.isf(crime(table, network).tables["tests"]["p"][0] / 2)
    assert z == pytest.approx((ratio[0] - ratio.mean()) / ratio.std(), rel=0.01)


def test_unit_effects_equal_spreg():
    expected = json.loads((REFERENCE / "lag_panel.json").read_text())
    result = panel(fixed_effects="unit")
    for column in ("estimate", "se"):
        assert result.estimates[column].to_numpy()[:3] == pytest.approx(expected[column], rel=1e-6)
    assert result.estimates.loc["sigma", "estimate"] ** 2 == pytest.approx(expected["sigma2"])
    corrected = (
        panel(fixed_effects="unit", correct_variance=True).estimates["se"] / result.estimates["se"]
    )
    assert corrected["rho"] == pytest.approx(np.sqrt(6 / 5))
    assert any("correct_bias" in note for note in result.warnings)


@pytest.mark.parametrize("effects", ["none", "unit", "period", "both"])
def test_an_unbalanced_panel_on_a_changing_network_equals_dummies_and_dense_algebra(effects):
    early, late = (numbered(matrix).to_frame() for matrix in (ROOK, ROOK + 2 * DIAGONALS))
    network = core.Network.from_frame(
        pd.concat([early.assign(last_period=2002), late.assign(first_period=2003)])
    )
    table = PANEL.drop([3, 47, 48, 101])
    result = panel(table, network, fixed_effects=effects, lagged_outcome=True, durbin=True)
    rows = table.merge(
        table.assign(year=table["year"] + 1)[["id", "year", "y"]],
        on=["id", "year"],
        suffixes=("", "1"),
    ).sort_values(["year", "id"])
    w = block_diag(
        *(
            by_row((ROOK + 2 * DIAGONALS * (year > 2002))[own["id"]][:, own["id"]])
            for year, own in rows.groupby("year")
        )
    )
    keys = {"none": [], "unit": ["id"], "period": ["year"], "both": ["id", "year"]}[effects]
    dummies = [pd.get_dummies(rows[key], drop_first=True).to_numpy(float) for key in keys]
    x = np.column_stack(
        [rows[["a", "b"]], w @ rows[["a", "b"]], rows["y1"], np.ones(len(rows)), *dummies]
    )
    estimate, se, value = dense_lag.maximum([w], rows["y"].to_numpy(), x)
    found = result.estimates.loc[["a", "b", "lag_a", "lag_b", "lag1", "rho"]]
    at = [0, 1, 2, 3, 4, -1]
    assert (
        pytest.approx(np.array([estimate[at], se[at]]), abs=1e-6)
        == found[["estimate", "se"]].to_numpy().T
    )
    assert result.statistics["aic"] == pytest.approx(2 * (x.shape[1] + 2 - value))
    a, _, lag_a, _, memory, rho = found["estimate"]
    for name, own in (("impacts", 1), ("long_run_impacts", 1 - memory)):
        matrix = np.linalg.solve(own * np.eye(len(w)) - rho * w, a * np.eye(len(w)) + lag_a * w)
        assert list(result.tables[name]["estimate"][:3]) == pytest.approx(dense_lag.impacts(matrix))
    fitted = rho * w @ rows["y"] + x @ estimate[:-1]
    assert result.values["fitted"].to_numpy() == pytest.approx(fitted, abs=1e-5)
    assert result.values["spillover"].to_numpy() == pytest.approx(
        np.linalg.inv(filter_of([w], [rho])).sum(axis=0) - 1
    )


@pytest.mark.long
def test_several_networks_equal_dense_algebra():
    rook, rng = lattice(9, 9), np.random.default_rng(0)
    others = [queen(9, 9).toarray() - rook, (rng.random((81, 81)) < 0.03) * (1 - np.eye(81))]
    weights = [by_row(matrix) for matrix in (rook, *others)]
    table = dense_lag.simulate(rng, weights, [0.4, 0.2, -0.3])
    result = simple(table, [numbered(m, name) for m, name in zip((rook, *others), "abc")])
    estimate, se, value = dense_lag.maximum(
        weights, table["y"].to_numpy(), np.column_stack([np.ones(81), table["x"]])
    )
    assert list(result.estimates.index[2:5]) == ["rho:a", "rho:b", "rho:c"]
    assert (
        pytest.approx(np.array([estimate, se]), abs=1e-6)
        == result.estimates[["estimate", "se"]].to_numpy()[:5].T
    )
    assert result.statistics["log_likelihood"] == pytest.approx(value)
    expected = dense_lag.impacts(estimate[1] * np.linalg.inv(filter_of(weights, estimate[2:])))
    assert list(result.tables["impacts"]["estimate"]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("rho", "normalise"), [([0.9], "row"), ([-0.5], "row"), ([0.6], "minmax"), ([0.4, 0.3], "row")]
)
def test_the_sparse_path_for_large_maps_equals_dense_algebra(rho, normalise):
    rng = np.random.default_rng(1)
    grid = queen(30, 26).toarray() * (rng.random((780, 780)) < 0.7)
    matrices = [grid, lattice(26, 30)][: len(rho)]
    least = min(grid.sum(axis=0).max(), grid.sum(axis=1).max())
    weights = [by_row(m) if normalise == "row" else m / least for m in matrices]
    table = dense_lag.simulate(rng, weights, rho)
    result = simple(
        table, [numbered(m, str(at)) for at, m in enumerate(matrices)], normalise=normalise
    )
    found = result.estimates["estimate"].to_numpy()
    y = table["y"].to_numpy()
    x = np.column_stack([np.ones(780), table["x"]])
    value, beta, variance = dense_lag.profile(weights, y, x, found[2:-1])
    assert result.statistics["log_likelihood"] == pytest.approx(value, abs=1e-8)
    for nudge in 2e-5 * np.vstack([np.eye(len(rho)), -np.eye(len(rho))]):
        assert dense_lag.profile(weights, y, x, found[2:-1] + nudge)[0] < value
    se = dense_lag.standard_errors(weights, x, found[2:-1], beta, variance)
    assert result.estimates["se"].to_numpy()[:-1] == pytest.approx(se, rel=0.003)
    expected = dense_lag.impacts(found[1] * np.linalg.inv(filter_of(weights, found[2:-1])))
    assert list(result.tables["impacts"]["estimate"]) == pytest.approx(expected, rel=1e-5)


def test_the_intervals_of_impacts_equal_those_from_dense_inverses():
    table, network = columbus("near")
    result, w = crime(table, network), by_row(network.to_sparse())
    x = np.column_stack([np.ones(49), table[["income", "value"]]])
    *beta, rho, sigma = result.estimates["estimate"]
    moved = w @ np.linalg.inv(filter_of([w], [rho]))
    means = np.column_stack([x, moved @ x @ beta])
    information = means.T @ means / sigma**2
    information[3, 3] += (moved @ moved + moved.T @ moved).trace() - 2 * moved.trace() ** 2 / 49
    draws = np.random.default_rng(5).multivariate_normal(
        np.append(beta, rho), np.linalg.inv(information), 6000
    )
    exact = np.array(
        [dense_lag.impacts(d[1] * np.linalg.inv(filter_of([w], d[3:]))) for d in draws]
    )
    ends = result.tables["impacts"][["lower", "upper"]].to_numpy()[:3].T
    assert (
        np.abs(ends - np.quantile(exact, [0.025, 0.975], axis=0)) < 0.35 * exact.std(axis=0)
    ).all()


@pytest.mark.once
def test_intervals_cover_the_truth():
    rng, grid, covered = np.random.default_rng(2), queen(12, 12), []
    w = by_row(grid)
    truth = [1, 2, 0.5, 1, *dense_lag.impacts(2 * np.linalg.inv(filter_of([w], [0.5])))]
    for _ in range(60):
        result = simple(dense_lag.simulate(rng, [w], [0.5]), numbered(grid))
        both = pd.concat([result.estimates, result.tables["impacts"]])
        covered.append(((both["lower"] < truth) & (both["upper"] > truth)).to_numpy())
    assert (
        min(stats.binomtest(int(hits), 60, 0.95).pvalue for hits in np.sum(covered, axis=0)) > 0.001
    )


def test_row_order_ids_and_units_of_measurement_do_not_matter():
    table, network = columbus("knn")
    expected, names = crime(table, network), [f"u{11 * at % 49}" for at in range(49)]
    changed = table.assign(
        id=names, income=table["income"] * 1e6, crime=table["crime"] + 1e6
    ).sample(frac=1, random_state=0)
    result = crime(changed, core.Network.from_sparse(network.to_sparse(), names))
    pd.testing.assert_frame_equal(
        result.estimates[1:], expected.estimates[1:].mul([1e-6, 1, 1, 1], axis=0), atol=1e-12
    )
    assert result.tables["impacts"]["estimate"][3:].to_numpy() == pytest.approx(
        expected.tables["impacts"]["estimate"][3:]
    )


def test_a_missing_row_leaves_the_network_before_it_is_normalised():
    table, network = columbus("queen")
    kept = table["id"] != 20
    smaller = core.Network.from_sparse(
        network.to_sparse()[kept.to_numpy()][:, kept.to_numpy()], table["id"][kept]
    )
    result = crime(table.assign(income=table["income"].where(kept)), network)
    pd.testing.assert_frame_equal(result.estimates, crime(table[kept], smaller).estimates)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lambda", {"dependence": "none"}),
        ("lambda", {}),
        ("rho", {"dependence": "error"}),
        ("lag1", {"fixed_effects": "unit"}),
        ("lag_b", {}),
    ],
)
def test_a_covariate_may_have_the_name_of_a_term_that_the_model_lacks(name, options):
    expected = panel(**options)
    result = panel(PANEL.rename(columns={"a": name}), x=[name, "b"], **options)
    pd.testing.assert_frame_equal(result.estimates.rename(index={name: "a"}), expected.estimates)
    assert result.statistics == expected.statistics and result.term(name) == name


def test_effects_that_cannot_be_simulated_are_refused(monkeypatch):
    monkeypatch.setattr(responses, "_MOST_VECTORS", 1)
    with pytest.raises(SpilloverError, match="too uncertain"):
        crime(*columbus("near"), normalise="minmax")


def test_a_rho_at_its_bound_is_named():
    table = dense_lag.simulate(np.random.default_rng(3), [by_row(ROOK)], [0.0])
    result = simple(table, numbered(1 - np.eye(20)))
    assert not result.reliable and "rho is at its bound, -1.00" in result.verdict
    assert result.tables["impacts"].empty and "<table" in result.to_html()


def test_a_network_without_cycles_is_a_plain_regression():
    chain = sparse.diags([1.0], [1], (40, 40))
    table = dense_lag.simulate(np.random.default_rng(4), [by_row(chain)], [0.5])
    x = np.column_stack([np.ones(40), table["x"], chain @ table["y"]])
    expected = np.linalg.lstsq(x, table["y"], rcond=None)[0]
    assert simple(table, numbered(chain)).estimates["estimate"].to_numpy()[:3] == pytest.approx(
        expected
    )


def test_periods_that_a_network_lacks_stop_the_run_or_are_left_out():
    network = core.Network.from_frame(numbered(ROOK).to_frame().assign(first_period=2002), "late")
    with pytest.raises(
        SpilloverError, match="'late' does not cover 2000 to 2001; it covers from 2002"
    ) as caught:
        panel(networks=network)
    assert caught.value.drop == "uncovered"
    result = panel(networks=network, uncovered="drop", lagged_outcome=True)
    pd.testing.assert_frame_equal(
        result.estimates, panel(PANEL[PANEL["year"] > 2000], lagged_outcome=True).estimates
    )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            PANEL.assign(a=PANEL["id"]),
            {"fixed_effects": "unit"},
            "Nothing is left of 'a' once the unit effects",
        ),
        (PANEL.assign(y=1), {}, "same in every row"),
        (PANEL.assign(y=PANEL["a"] * 2), {}, "give the outcome exactly"),
        (PANEL.assign(y="high"), {}, "must hold numbers"),
        (PANEL, {"networks": [numbered(ROOK), numbered(2 * ROOK)]}, "Take out the duplicate"),
        (PANEL[:20], {"time": None, "lagged_outcome": True}, "need a time field"),
        (PANEL[:20], {"fixed_effects": "unit"}, "too few for the model's terms"),
        (PANEL.rename(columns={"a": "rho"}), {"x": "rho"}, "name of a model term"),
        (
            PANEL.rename(columns={"a": "rho"}),
            {"x": "rho", "networks": [numbered(ROOK), numbered(DIAGONALS)]},
            "'rho' is the name of a model term",
        ),
        (
            PANEL.rename(columns={"a": "lag_b"}),
            {"x": ["lag_b", "b"], "durbin": True},
            "'lag_b' is the name of a model term",
        ),
        (
            PANEL,
            {"networks": network_of((0, 99), *((at, None) for at in range(1, 20)))},
            "no link among",
        ),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(SpilloverError, match=message):
        panel(table, **options)
