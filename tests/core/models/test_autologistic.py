import json

import numpy as np
import pandas as pd
import pytest
from enumeration import exact_fit, simulate
from maps import REFERENCE, grid, lattice, read_gpkg
from scipy import sparse
from scipy.special import expit, softmax

from spillover.core import Cancelled, Network, SpilloverError, autologistic, build_network
from spillover.core.inference.colouring import colour_rows
from spillover.core.models.autologistic import fit as fitting
from spillover.core.models.autologistic import gibbs, mcml, rare
from spillover.core.models.autologistic.blocks import BlockSums, period_blocks
from spillover.core.models.autologistic.chains import GibbsSampler
from spillover.core.models.autologistic.gibbs import MarkovField
from spillover.core.models.autologistic.rare import RareField
from spillover.core.networks.block_links import BlockLinks, LinkBlock

ROOK = lattice(3, 3)
NETWORK = Network.from_sparse(ROOK, range(9), "rook")
TRUTH = np.array([-1.6, 0.7, 0.5, 1.0])


@pytest.fixture(scope="module")
def panel():
    return simulate([ROOK], TRUTH, 60, np.random.default_rng(1))


def fit(table, networks=NETWORK, **options):
    return autologistic(table, networks, **{"id": "id", "time": "t", "y": "y", "x": "x", **options})


def assert_is_exact(result, table, matrices):
    estimate, se, log_likelihood = exact_fit(table, matrices)
    error = result.tables["methods"]["monte_carlo_se"].to_numpy()
    assert (error <= 0.0101 * se).all()
    assert (np.abs(result.estimates["estimate"] - estimate) < 4 * error).all()
    np.testing.assert_allclose(result.estimates["se"], se, rtol=0.02)
    tolerance = 4 * result.statistics["log_likelihood_error"]
    assert result.statistics["log_likelihood"] == pytest.approx(log_likelihood, abs=tolerance)
    assert tolerance < 0.5


def test_mcml_finds_the_exact_maximum(panel):
    assert_is_exact(fit(panel, precision=0.01), panel, [ROOK])


def test_mcml_is_exact_with_two_weighted_networks_and_an_unbalanced_panel():
    rng = np.random.default_rng(2)
    ties = np.triu(rng.choice([0, 0.5, 2], (9, 9), p=[0.7, 0.2, 0.1]), 1)
    ties += ties.T
    table = simulate([ROOK, ties], np.array([-1.5, 0.7, 0.6, -0.4, 0.8]), 80, rng)
    table = table.sample(frac=0.88, random_state=3)
    result = fit(table, [NETWORK, Network.from_sparse(ties, range(9), "ties")], precision=0.01)
    assert list(result.estimates.index)[2:4] == ["spatial_lag:rook", "spatial_lag:ties"]
    assert_is_exact(result, table, [ROOK, ties])


@pytest.mark.once
def test_mcml_is_exact_under_strong_dependence():
    table = simulate([ROOK], np.array([-2.6, 0.5, 1.8, 0.3]), 80, np.random.default_rng(4))
    result = fit(table, precision=0.01)
    assert_is_exact(result, table, [ROOK])


@pytest.mark.once
def test_intervals_cover_the_truth():
    rng, covered = np.random.default_rng(5), []
    for seed in range(50):
        found = fit(simulate([ROOK], TRUTH, 40, rng), precision=0.1, seed=seed).estimates
        covered.append((found["lower"] < TRUTH) & (found["upper"] > TRUTH))
    # 200 intervals: three binomial standard errors around 0.95.
    assert 0.904 <= np.mean(covered) <= 0.996


@pytest.mark.once
def test_the_reported_monte_carlo_error_is_the_spread_between_seeds(panel):
    fits = [fit(panel, precision=0.05, seed=seed) for seed in range(20)]
    spread = np.std([f.estimates["estimate"] for f in fits], axis=0, ddof=1)
    claimed = np.mean([f.tables["methods"]["monte_carlo_se"] for f in fits], axis=0)
    assert 0.7 < np.mean(spread / claimed) < 1.3


@pytest.mark.parametrize("case", ["two_networks", "previous"])
def test_pseudo_likelihood_equals_glm_on_a_panel_with_gaps(case):
    """glm(y ~ x + kind + near + ties + lag1 + lag2) and glm(y ~ x + past + lag1)."""
    expected = json.loads((REFERENCE / "autologistic.json").read_text())[case]
    table = pd.read_csv(REFERENCE / "autologistic_panel.csv")
    ids = range(1, 37)
    ties = Network.from_sparse(np.loadtxt(REFERENCE / "autologistic_ties.csv", delimiter=","), ids)
    near = Network.from_sparse(build_network(grid(6, 6), "id").to_sparse(), ids, "near")
    if case == "two_networks":
        result = fit(table, [near, ties], time="year", x=["x", "kind"], lags=2, method="pseudo")
        assert list(result.estimates.index)[2:4] == ["kind=hill", "kind=plain"]
        assert any("'network' is asymmetric" in warning for warning in result.warnings)
        assert "log_likelihood" not in result.statistics
    else:
        result = fit(table, ties, time="year", neighbours="previous")
        assert result.statistics["log_likelihood"] == pytest.approx(expected["log_likelihood"])
    assert result.n == expected["n"]
    np.testing.assert_allclose(result.estimates["estimate"], expected["estimate"], atol=1e-8)
    np.testing.assert_allclose(result.estimates["se"], expected["se"], atol=1e-7)


@pytest.fixture(scope="module")
def bosnia(data):
    units = read_gpkg(data / "bosnia" / "municipalities.gpkg", "municipalities")
    table = pd.read_csv(data / "bosnia" / "panel.csv").merge(units.table, on="id")
    x = ["log10_pop", "elf", "border", "elev_m"]
    network = build_network(units, "id")
    return lambda **options: fit(table, network, time="month", y="conflict", x=x, lags=2, **options)


def test_bosnia_pseudo_likelihood_equals_r(bosnia, bosnia_reference):
    expected, result = bosnia_reference["with_elevation"], bosnia(method="pseudo")
    assert (result.n, result.statistics["events"]) == (4578, 965)
    assert result.estimates["estimate"].to_dict() == pytest.approx(
        expected["coefficients"], abs=1e-6
    )
    assert result.estimates["se"].to_dict() == pytest.approx(expected["standard_errors"], abs=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_bosnia_mcml_is_within_a_tenth_of_a_standard_error(bosnia, bosnia_reference, seed):
    expected, found = pd.DataFrame(bosnia_reference["monte_carlo_ml"]), bosnia(seed=seed).estimates
    assert (
        (found["estimate"] - expected["coefficients"]).abs() / expected["standard_errors"] < 0.1
    ).all()
    assert found["se"].to_dict() == pytest.approx(expected["standard_errors"].to_dict(), rel=0.02)


def test_row_order_and_id_spelling_change_nothing(panel):
    shuffled = panel.sample(frac=1, random_state=0).assign(
        id=lambda t: t["id"].map("{:03d}".format)
    )
    expected, found = fit(panel), fit(shuffled)
    pd.testing.assert_frame_equal(found.estimates, expected.estimates, check_exact=True)
    assert any("by value, not by spelling" in warning for warning in found.warnings)


def test_renamed_ids_move_estimates_by_monte_carlo_error_only(panel):
    names = np.array(list("ébzaqçkmd"))
    found = fit(panel.assign(id=names[panel["id"]]), Network.from_sparse(ROOK, names)).estimates
    expected = fit(panel).estimates
    assert ((found["estimate"] - expected["estimate"]).abs() < 0.1 * expected["se"]).all()


def test_rescaling_a_covariate_or_the_weights_rescales_only_that_term(panel):
    expected = fit(panel).estimates["estimate"]
    found = fit(
        panel.assign(x=panel["x"] * 1e9), Network.from_sparse(ROOK / 64, range(9))
    ).estimates
    np.testing.assert_allclose(found["estimate"] * [1, 1e9, 1 / 64, 1], expected, atol=1e-3)


def test_the_seed_decides_the_draws(panel):
    assert fit(panel, seed=7).to_json() == fit(panel, seed=7).to_json()
    assert not fit(panel, seed=7).estimates.equals(fit(panel, seed=8).estimates)


def test_fitted_probabilities_follow_the_formula(panel):
    result = fit(panel, method="pseudo")
    y, x = (panel[name].to_numpy().reshape(60, 9) for name in "yx")
    b = result.estimates["estimate"].to_numpy()
    expected = 1 / (1 + np.exp(-(b[0] + b[1] * x[1:] + b[2] * y[1:] @ ROOK + b[3] * y[:-1])))
    found = result.values["probability"].to_numpy().reshape(60, 9)
    assert np.isnan(found[0]).all()
    np.testing.assert_allclose(found[1:], expected)


def test_a_changing_network_is_used_period_by_period(panel):
    other = lattice(9, 1)
    early = NETWORK.to_frame().assign(last_period=30)
    late = Network.from_sparse(other, range(9)).to_frame().assign(first_period=31)
    found = fit(panel, Network.from_frame(pd.concat([early, late])), method="pseudo")
    y = panel["y"].to_numpy().reshape(60, 9)
    by_hand = panel.assign(around=np.vstack([y[:30] @ ROOK, y[30:] @ other]).ravel())[9:]
    design = np.column_stack([np.ones(531), by_hand[["x", "around"]], y[:-1].ravel()])
    residual = by_hand["y"] - 1 / (1 + np.exp(-design @ found.estimates["estimate"].to_numpy()))
    np.testing.assert_allclose(design.T @ residual, 0, atol=1e-8)


def test_a_cross_section_needs_no_time():
    rng = np.random.default_rng(6)
    table = pd.DataFrame({"id": range(400), "x": rng.normal(size=400)})
    table["y"] = rng.random(400) < 1 / (1 + np.exp(-table["x"]))
    result = fit(table, Network.from_sparse(lattice(20, 20), range(400)), time=None)
    assert list(result.estimates.index) == ["(Intercept)", "x", "spatial_lag"]
    assert list(result.values) == ["id", "observed", "probability", "from_neighbours"]
    assert (
        result.estimates.loc["spatial_lag", "lower"]
        < 0
        < result.estimates.loc["spatial_lag", "upper"]
    )


@pytest.mark.once
@pytest.mark.parametrize("seed", range(3))
def test_a_model_too_degenerate_to_settle_is_refused(seed):
    """Whole periods of peace or war: the fitted field has two stable states."""
    rng = np.random.default_rng(7)
    y = (rng.random((12, 400)) < np.where(np.arange(12) % 2, 0.97, 0.03)[:, None]).ravel()
    table = pd.DataFrame({"id": np.tile(range(400), 12), "t": np.repeat(range(12), 400), "y": y})
    network = build_network(grid(20, 20), "id")
    with pytest.raises(SpilloverError, match="The model is degenerate") as caught:
        fit(table, network, x=[], lags=0, precision=0.1, seed=seed)
    assert caught.value.parameter == "method"


@pytest.mark.once
@pytest.mark.parametrize("seed", range(2))
def test_a_fit_with_a_second_stable_state_is_unreliable(seed):
    """Events are rare and come in pairs so often that war everywhere would last, had it begun."""
    table = pd.DataFrame({"id": np.tile(range(400), 200), "t": np.repeat(range(200), 400)})
    table["y"] = table.eval("id == 210 or (id == 211 and t < 14)")
    network = build_network(grid(20, 20), "id")
    result = fit(table, network, x=[], lags=0, precision=0.1, seed=seed, check=False)
    assert not result.reliable
    assert result.statistics["degenerate"]
    assert result.verdict.startswith("Do not publish")


def each_period(matrix, periods):
    size = matrix.shape[0]
    blocks = [LinkBlock(t * size, t * size, matrix) for t in range(periods)]
    return BlockLinks(periods * size, blocks)


def six_maps(kind):
    """A field on two weighted networks, an outcome, theta, and the exact means of T and of its
    covariance. A `RareField`'s hot rows lie in two of the periods, so some blocks have none."""
    theta, heat = np.array([-3.0, 2.0, 0.9, 0.4]), np.zeros((6, 9))
    heat[1, :5] = heat[4, 3:] = 1
    ties = np.zeros((9, 9))
    ties[[0, 2, 3], [4, 6, 4]] = 2, 0.5, 1
    matrices = [sparse.csr_matrix(ROOK).toarray(), ties + ties.T]
    linear = np.column_stack([np.ones(54), heat.ravel(), np.zeros((54, 2))])
    pairs = [sparse.csr_matrix(np.kron(np.eye(6), one), dtype=np.float32) for one in matrices]
    y, (period, unit) = 1.0 * np.isin(range(54), [9, 10, 13, 40]), np.divmod(range(54), 9)
    links = [each_period(sparse.csr_matrix(one, dtype=np.float32), 6) for one in matrices]
    colour, block = colour_rows(links, unit), period_blocks(period, 6)
    field = MarkovField(linear, pairs, colour, block)
    if kind is RareField:
        field = RareField(linear, links, colour, block, period, y, theta)
        assert set(field.hot_rows // 9) == {1, 4}
    maps = (np.arange(512)[:, None] >> np.arange(9)) & 1
    counts = [(maps @ one * maps).sum(axis=1) / 2 for one in matrices]
    each = [np.column_stack([maps.sum(axis=1), maps @ own, *counts]) for own in heat]
    mean = sum(softmax(one @ theta) @ one for one in each)
    covariance = sum(np.cov(one.T, aweights=softmax(one @ theta), ddof=0) for one in each)
    return field, y, theta, mean, covariance


@pytest.mark.parametrize("kind", [MarkovField, RareField])
@pytest.mark.parametrize("tiers", [False, True])
def test_each_sampler_has_the_exact_means_and_covariances(kind, tiers, monkeypatch):
    field, y, theta, mean, covariance = six_maps(kind)
    sampler = GibbsSampler(field, y, 0, lambda *_: None)
    if tiers:
        monkeypatch.setattr(gibbs, "tiers_of", lambda heat, _: np.arange(len(heat), dtype="i1") % 3)
        sampler.focus(sampler.run(theta, 10, 20, 1), 2)
        assert len(sampler.field.round) == 16
    run = sampler.run(theta, 10, 6000, 1)
    error = np.sqrt(run.covariance_of_mean(run.draws).diagonal())
    assert (error < 0.01 * np.sqrt(covariance.diagonal())).all()
    found = (run.draws.mean(axis=1) + sampler.observed).sum(axis=0)
    assert (np.abs(found - mean) < 4 * error).all()
    np.testing.assert_allclose(sum(np.cov(one.T) for one in run.draws), covariance, rtol=0.1)


def test_short_runs_on_many_rows_have_no_bias():
    """Such are those behind the log-likelihood. The map is of pairs, whose law is known."""
    rows, theta, rng = 40_000, np.array([-1.5, 1.5]), np.random.default_rng(0)
    pairs = [sparse.kron(sparse.identity(rows // 2), [[0, 1], [1, 0]], "csr").astype(np.float32)]
    linear, place = np.tile([1.0, 0], (rows, 1)), np.arange(rows)
    field = MarkovField(linear, pairs, place % 2, period_blocks(place // 1000, 40))
    maps = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]])
    statistics = np.column_stack([maps.sum(axis=1), maps.prod(axis=1)])
    chances = softmax(statistics @ theta)
    y = rng.choice(maps, rows // 2, p=chances).ravel()
    sampler = GibbsSampler(field, y, 0, lambda *_: None)
    runs = [sampler.run(theta, 3, 16, 1).draws.mean(axis=1) + sampler.observed for _ in range(40)]
    missed = np.sum(runs, axis=1) - rows // 2 * chances @ statistics
    assert (np.abs(missed.mean(axis=0)) < 3.5 * missed.std(axis=0) / np.sqrt(40)).all()


@pytest.mark.parametrize("distance", [3, 6, 40])
def test_a_pilot_whose_draws_all_miss_the_data_moves_nothing(distance):
    """Slow chains can give one, in a model that is not degenerate."""
    draws = np.random.default_rng(0).normal(size=(4, 16, 3))
    assert not mcml._pilot_shift(draws + np.array([0, 0, distance])).any()
    assert mcml._pilot_shift(draws + np.array([0, 0, 0.4]))[2] < -0.1


def test_only_concentrated_heat_makes_tiers():
    assert not gibbs.tiers_of(np.linspace(1, 2, 10_000), 3).any()
    tier = gibbs.tiers_of(np.exp(np.linspace(0, 10, 10_000)), 3)
    assert list(np.bincount(tier)) == [7500, 1875, 625] and (np.diff(tier) >= 0).all()


def test_block_sums_are_those_of_each_block():
    rng = np.random.default_rng(0)
    block = rng.choice([0, 2, 3], 1000, p=[0.7, 0.29, 0.01])
    x, values, sums = rng.normal(size=(1000, 3)), rng.normal(size=(1000, 2)), BlockSums(block, 5)
    expected = [x[block == at].T @ values[block == at] for at in range(5)]
    np.testing.assert_allclose(sums.products(sums.arranged(x), values), expected, atol=1e-10)
    np.testing.assert_allclose(sums.total(values), [values[block == at].sum(0) for at in range(5)])


def test_a_link_of_one_period_alone_parts_its_units_colours():
    """The third period has the second's links among other units."""
    pair = sparse.csr_matrix(1 - np.eye(2))
    links, unit = each_period(pair, 4), np.array([0, 1, 0, 1, 0, 2, 1, 2])
    colour = colour_rows([links], unit)
    assert (colour[::2] != colour[1::2]).all() and len(set(colour)) == 3


def rare_events(theta, side, periods):
    """Independent maps on a rook lattice, each after 100 sweeps over a chessboard's two colours."""
    rng, links = np.random.default_rng(0), sparse.csr_matrix(lattice(side, side))
    x = rng.normal(size=(side**2, periods))
    y, black = np.zeros_like(x), np.indices((side, side)).sum(axis=0).ravel() % 2 == 1
    for rows in [black, ~black] * 100:
        log_odds = theta[0] + theta[1] * x[rows] + theta[2] * (links[rows] @ y)
        y[rows] = rng.random(log_odds.shape) < expit(log_odds)
    unit, period = np.indices(x.shape).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": period, "x": x.ravel(), "y": y.ravel()})
    return table, Network.from_sparse(links, range(side**2), "rook")


@pytest.mark.once
def test_a_large_panel_of_rare_events_gets_their_sampler_and_the_same_estimates(monkeypatch):
    truth, fields, fit_mcml = np.array([-4.5, 0.7, 0.9]), [], fitting.fit_mcml
    table, network = rare_events(truth, side=50, periods=40)
    assert len(table) == rare._LEAST_ROWS

    def watched(field, *arguments):
        fields.append(type(field))
        return fit_mcml(field, *arguments)

    monkeypatch.setattr(fitting, "fit_mcml", watched)
    quick = fit(table, network, lags=0, precision=0.05, check=False)
    monkeypatch.setattr(fitting, "is_rare", lambda *_: False)
    plain = fit(table, network, lags=0, precision=0.05, check=False)
    assert fields == [RareField, MarkovField] and quick.reliable

    estimate, se = quick.estimates["estimate"], quick.estimates["se"]
    assert (np.abs(estimate - truth) < 3 * se).all()
    error = np.hypot(
        *(one.tables["methods"]["monte_carlo_se"].to_numpy() for one in (quick, plain))
    )
    assert (error < 0.075 * se).all()
    assert (np.abs(estimate - plain.estimates["estimate"]) < 4 * error).all()
    np.testing.assert_allclose(se, plain.estimates["se"], rtol=0.06)
    error = np.hypot(*(one.statistics["log_likelihood_error"] for one in (quick, plain)))
    assert quick.statistics["log_likelihood"] == pytest.approx(
        plain.statistics["log_likelihood"], abs=4 * error
    )


def test_the_hot_rows_may_take_a_whole_colour():
    """Only the triangle has a third colour."""
    links = BlockLinks.of(
        sparse.block_diag([1 - np.eye(3), *[1 - np.eye(2)] * 10], "csr", np.float32)
    )
    linear, theta = np.column_stack([np.ones(23), np.zeros(23)]), np.array([-2.0, 0.5])
    y = 1.0 * (np.arange(23) < 2)
    period = np.zeros(23, int)
    colour = colour_rows([links], np.arange(23))
    field = RareField(linear, [links], colour, period_blocks(period, 1), period, y, theta)
    assert 2 in colour and 2 not in field.colour
    assert GibbsSampler(field, y, 0, lambda *_: None).run(theta, 1, 20, 1).draws.std() > 0


def test_progress_rises_and_can_cancel_at_any_stage(panel):
    calls = []
    fit(panel, progress=lambda share, stage: calls.append((share, stage)))
    assert calls[-1][0] == 1
    assert np.diff([share for share, _ in calls]).min() > -0.04
    for doomed in {stage for _, stage in calls}:

        def cancel(share, stage, doomed=doomed):
            if stage == doomed:
                raise Cancelled

        with pytest.raises(Cancelled):
            fit(panel, progress=cancel)
