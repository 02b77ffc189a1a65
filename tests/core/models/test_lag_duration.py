"""The R calls are in reference/durations.R and reference/lag.R."""

import json

import numpy as np
import pandas as pd
import pytest
from durations import queen, simulate_lag_durations
from maps import REFERENCE, columbus, lattice, network_of, numbered
from scipy import sparse, stats

from spillover import core
from spillover.core import SpilloverError
from spillover.core.data.panel import read_panel
from spillover.core.inference.spatial.determinant import LogDeterminant
from spillover.core.inference.spatial.filter import SpatialFilter
from spillover.core.models.lagduration import censored
from spillover.core.models.lagduration.imputation import impute
from spillover.core.networks.normalise import Weighting
from spillover.core.progress import silent

TABLE, ROOK = pd.read_csv(REFERENCE / "durations_lattice.csv"), lattice(6, 5)
WEIGHTS = ROOK / ROOK.sum(axis=1, keepdims=True)


def fit(table=TABLE, network=None, **options):
    fields = {"id": "id", "duration": "time", "event": "event", "x": "x"}
    return core.lag_duration(table, network or numbered(ROOK), **{**fields, **options})


def test_a_panel_is_sent_to_be_made_into_spells():
    with pytest.raises(SpilloverError, match="one row for each unit; Prepare data") as caught:
        fit(pd.concat([TABLE, TABLE]))
    assert "time field" not in str(caught.value) and caught.value.drop == "repeated"


@pytest.mark.parametrize(("ghk_up_to", "error"), [(100, 0.002), (0, 0.05)])
def test_both_simulators_reach_the_exact_maximum(ghk_up_to, error, monkeypatch):
    monkeypatch.setattr(censored, "_GHK_UP_TO", ghk_up_to)
    expected, result = json.loads((REFERENCE / "durations.json").read_text())["censored"], fit()
    estimates = result.estimates
    assert ((estimates["estimate"] - expected["estimate"]).abs() < error * estimates["se"]).all()
    assert estimates["se"].to_numpy() == pytest.approx(expected["se"], rel=0.01)
    assert result.statistics["log_likelihood"] == pytest.approx(
        expected["log_likelihood"], abs=error
    )


@pytest.mark.parametrize("method", ["ml", "imputation"])
def test_with_nothing_censored_it_equals_lagsarlm(method):
    table, network = columbus("queen")
    expected = json.loads((REFERENCE / "lag.json").read_text())["row"]
    result = fit(
        table.assign(time=np.exp(table["crime"]), event=1),
        network,
        x=["income", "value"],
        method=method,
    )
    for column in ("estimate", "se"):
        assert result.estimates[column].to_numpy() == pytest.approx(expected[column], rel=1e-6)
    assert result.statistics["log_likelihood"] == pytest.approx(
        expected["log_likelihood"], abs=1e-8
    )


@pytest.mark.parametrize(
    ("key", "file"),
    [("contiguity_land", "contiguity"), ("alliance", "alliances"), ("rivalry", "rivalries")],
)
def test_entry_into_the_first_world_war(data, key, file):
    reference = json.loads((data / "ww1" / "reference.json").read_text())
    states, ties = (pd.read_csv(data / "ww1" / f"{name}.csv") for name in ("states", file))
    ties = ties[ties["conttype"] == 1] if file == "contiguity" else ties
    network = core.tie_network(ties, from_="ccode1", to="ccode2", units=states, id="ccode")
    options = {"id": "ccode", "x": ["cinc", "polity", "log_trade"], "islands": "uniform"}
    result = fit(states, network, duration="days", **options)
    expected = reference["censored_ml"][key]
    estimate, se = (result.estimates[name].to_numpy().copy() for name in ("estimate", "se"))
    estimate[-1], se[-1] = np.log(estimate[-1]), se[-1] / estimate[-1]
    assert se == pytest.approx(list(expected["se"].values()), rel=0.03)
    assert (np.abs(estimate - list(expected["estimate"].values())) < 0.1 * se).all()
    assert result.statistics["log_likelihood"] == pytest.approx(
        expected["log_likelihood_on_log_days"], abs=0.01
    )
    beside = result.tables["fits"].set_index(["model", "term"])["estimate"]
    assert beside["Ignoring censoring", "rho"] == pytest.approx(
        reference["lagsarlm"][key]["rho"], abs=1e-6
    )
    assert beside["Without neighbours", "cinc"] == pytest.approx(
        reference["survreg_lognormal"]["coef"]["cinc"]
    )
    dates = {"end": "entry_date", "first": "28 July 1914", "last": "1918-11-11"}
    pd.testing.assert_frame_equal(
        core.lag_duration(states, network, **dates, **options).estimates, result.estimates
    )


@pytest.mark.once
def test_intervals_cover_the_truth_where_ignoring_the_censoring_does_not():
    rng, grid, covered, blind = np.random.default_rng(0), queen(14, 14), [], []
    for _ in range(20):
        result = fit(simulate_lag_durations(rng, grid, 0.5, 0.4), numbered(grid))
        estimates, truth = result.estimates, [-1, -1, 0.5, 1]
        covered += list((estimates["lower"] < truth) & (estimates["upper"] > truth))
        blind.append(
            result.tables["fits"]
            .set_index(["model", "term"])
            .loc[("Ignoring censoring", "x"), "lower"]
        )
    assert stats.binomtest(sum(covered), len(covered), 0.95).pvalue > 0.001
    assert np.mean(np.array(blind) < -1) < 0.2


def test_impacts_multipliers_and_expected_durations_equal_dense_algebra():
    result, hidden = fit(), TABLE["event"].to_numpy() == 0
    intercept, slope, rho, sigma = result.estimates["estimate"]
    inverse = np.linalg.inv(np.eye(30) - rho * WEIGHTS)
    direct, total = slope * inverse.trace() / 30, slope * inverse.sum() / 30
    assert list(result.tables["impacts"]["estimate"]) == pytest.approx(
        [direct, total - direct, total]
    )
    assert result.values["own_multiplier"].to_numpy() == pytest.approx(inverse.diagonal())
    y = np.log(TABLE["time"].to_numpy())
    mean = inverse @ (intercept + slope * TABLE["x"].to_numpy())
    v = sigma**2 * inverse @ inverse.T
    pull = v[hidden][:, ~hidden] @ np.linalg.inv(v[~hidden][:, ~hidden])
    given = v[hidden][:, hidden] - pull @ v[~hidden][:, hidden]
    draws = np.random.default_rng(0).multivariate_normal(
        mean[hidden] + pull @ (y - mean)[~hidden], given, 400_000
    )
    draws = draws[(draws > y[hidden]).all(axis=1)]
    assert np.log(result.values["expected"][hidden]).to_numpy() == pytest.approx(
        draws.mean(axis=0), abs=0.03
    )
    assert result.values["expected"][~hidden].isna().all()


def test_imputation_conditions_each_unit_on_those_before_it():
    y, hidden = np.log(TABLE["time"].to_numpy()), TABLE["event"].to_numpy() == 0
    x, theta = np.column_stack([np.ones(30), TABLE["x"]]), np.array([0.5, 1, -1, 0.2])
    determinant = LogDeterminant(SpatialFilter([sparse.csr_matrix(WEIGHTS)], np.zeros(30), silent))
    found = impute(determinant, theta, y, x, hidden, np.full((hidden.sum(), 1), 0.3))[:, 0]
    inverse = np.linalg.inv(np.eye(30) - 0.5 * WEIGHTS)
    mean, root = inverse @ x @ theta[1:3], np.linalg.cholesky(np.exp(0.4) * inverse @ inverse.T)
    noise = np.zeros(30)
    for at in range(30):
        noise[at] = (y[at] - mean[at] - root[at] @ noise) / root[at, at]
        noise[at] = stats.truncnorm.isf(0.3, noise[at], np.inf) if hidden[at] else noise[at]
    assert found == pytest.approx(mean + root @ noise)
    result, best = fit(method="imputation"), fit()
    assert (
        (result.estimates["estimate"] - best.estimates["estimate"]).abs() < best.estimates["se"]
    ).all()
    assert (
        result.reliable and result.statistics["log_likelihood"] < best.statistics["log_likelihood"]
    )


@pytest.mark.parametrize("method", ["ml", "imputation"])
def test_row_order_and_units_of_measurement_do_not_matter(method):
    table = TABLE.sample(frac=1, random_state=1).assign(x=lambda t: t["x"] * 100)
    expected = fit(method=method).estimates.mul([1, 0.01, 1, 1], axis=0)
    pd.testing.assert_frame_equal(fit(table, method=method).estimates, expected)


def test_renamed_ids_change_only_monte_carlo_error():
    names = np.array([f"u{7 * at % 30}" for at in range(30)])
    again = fit(TABLE.assign(id=names), core.Network.from_sparse(ROOK, names))
    pd.testing.assert_frame_equal(again.estimates, fit().estimates, atol=0.005)


def test_durations_from_two_dates_and_from_years():
    days = np.ceil(TABLE["time"] * 10)
    start = pd.Timestamp("1890-01-01") + pd.to_timedelta(TABLE["id"], unit="D")
    end = start + pd.to_timedelta(days, unit="D")
    table = TABLE.assign(time=days, a=start.dt.strftime("%d.%m.%Y"), b=end, c=1000 + days)
    dated = fit(table, duration=None, start="a", end="b")
    pd.testing.assert_frame_equal(dated.estimates, fit(table).estimates)
    row = dated.values.dropna(subset=["expected"]).iloc[0]
    assert pd.Timestamp(row["expected_date"]) == start[int(row["id"])] + pd.Timedelta(
        round(row["expected"]), "D"
    )
    pd.testing.assert_frame_equal(
        fit(table, duration=None, first=1000, end="c").estimates, dated.estimates
    )
    with pytest.raises(SpilloverError, match="given in years, but this is in days"):
        fit(table, duration=None, start="a", end="c")
    with pytest.raises(SpilloverError, match="'b' is empty in 6 rows. Give the date"):
        fit(table.assign(b=end.where(TABLE["event"] == 1)), duration=None, start="a", end="b")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(event=0), "no events among the 30 units"),
        (
            TABLE.assign(time=TABLE["time"].mask(TABLE["id"] == 4, 0)),
            "end is not after its start.*id 4",
        ),
        (TABLE.assign(event=1 * (TABLE["id"] < 3)), "too few for 4 parameters"),
        (TABLE.assign(x=TABLE["event"]), "no maximum: .*'x'"),
        (pd.concat([TABLE, TABLE]), "one row for each unit"),
    ],
)
def test_bad_input_is_named(table, message):
    with pytest.raises(SpilloverError, match=message):
        fit(table)


def test_durations_of_zero_can_be_shifted_or_left_out():
    table = TABLE.assign(time=TABLE["time"].mask(TABLE["id"] == 4, 0))
    dropped = fit(table, invalid="drop")
    assert (dropped.n, dropped.caution) == (29, "durations of 0 or less left out")
    pd.testing.assert_frame_equal(
        fit(table, shift=1).estimates, fit(table.assign(time=table["time"] + 1)).estimates
    )


def weights_of(network, weighting):
    panel = read_panel(pd.DataFrame({"id": network.ids}), "id", None, "auto", [])
    (weights,), kept = weighting.among([network], panel, np.ones(len(panel), bool), [], silent)
    return weights.toarray(), list(network.ids[kept])


def test_ties_can_share_their_weight_with_all_others():
    weights = weights_of(network_of("ab", "ac", "ba", ("d", None)), Weighting("row", "keep", 0.8))[
        0
    ]
    third = 1 / 3
    expected = [[0, 0.4, 0.4, 0.2], [0.8, 0, 0.1, 0.1], [third, third, 0, third], [third] * 3 + [0]]
    assert weights == pytest.approx(np.array(expected))


def test_dropping_an_island_can_make_another():
    assert weights_of(network_of("ab", "ba", "cd"), Weighting("row", "drop"))[1] == ["a", "b"]


def test_dependence_on_the_unit_of_time_is_absent_or_said():
    network = numbered(ROOK * np.outer(*[np.arange(30) > 3] * 2))
    in_days = TABLE.assign(time=TABLE["time"] * 365)
    for islands in ("keep", "drop", "uniform"):
        years, days = (fit(table, network, islands=islands) for table in (TABLE, in_days))
        moved = (
            abs(years.estimates.loc["rho", "estimate"] - days.estimates.loc["rho", "estimate"])
            > 1e-4
        )
        assert moved == ("depend on the unit of time" in days.verdict) == (islands == "keep")


@pytest.mark.long
def test_gibbs_agrees_with_ghk_under_strong_dependence_and_heavy_censoring(monkeypatch):
    grid = queen(12, 12)
    table = simulate_lag_durations(np.random.default_rng(0), grid, 0.97, 0, beta=(0, -1))
    limit = table["time"].quantile(0.08)
    table = table.assign(event=table["time"] < limit, time=table["time"].clip(upper=limit))
    expected = fit(table, numbered(grid)).statistics["log_likelihood"]
    monkeypatch.setattr(censored, "_GHK_UP_TO", 0)
    found = fit(table, numbered(grid)).statistics
    assert abs(found["log_likelihood"] - expected) < 4 * found["log_likelihood_error"] < 3
