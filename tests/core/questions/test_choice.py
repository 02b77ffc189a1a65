from dataclasses import replace

import dense_lag
import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from choice_data import BACKWARD, CRIME, FORWARD, NETWORKS, PANEL, STATES, TABLE, TIES, TRANSITION
from dense_lag import by_row, filter_of
from durations import simulate_lag_durations
from enumeration import simulate
from maps import lattice, numbered, read_gpkg
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from spillover import core
from spillover.core import SpilloverError
from spillover.core.inference.scores import concordance, roc_area
from spillover.core.report.tables import sheets
from spillover.core.words import figure


def scrambled(adjacency, seed=0):
    order = np.random.default_rng(seed).permutation(adjacency.shape[0])
    return numbered(adjacency[order][:, order], "scrambled")


@pytest.mark.parametrize("durbin", [False, True])
def test_probabilities_equal_the_integral_of_their_definition(durbin):
    def area(network):
        w, x = by_row(network.to_sparse()), TABLE[CRIME["x"]].to_numpy()
        x = np.column_stack([np.ones(49), x, *([w @ x] * durbin)])

        def integrand(rho):
            variance = dense_lag.profile([w], TABLE["crime"].to_numpy(), x, [rho])[2]
            return np.linalg.det(filter_of([w], [rho])) * (variance / 100) ** (
                -(49 - x.shape[1]) / 2
            )

        return quad(integrand, -1, 1)[0] / np.sqrt(np.linalg.det(x.T @ x))

    weights = np.array([area(network) for network in NETWORKS]) * [2, 1, 1]
    result = core.choose_network(
        TABLE, NETWORKS, priors="2, 1, 1", splits=0, durbin=durbin, **CRIME
    )
    assert result.tables["networks"]["probability"].to_numpy() == pytest.approx(
        weights / weights.sum(), rel=1e-5
    )


def test_an_error_names_its_network_however_short_the_name():
    networks = [replace(NETWORKS[0], name="e"), NETWORKS[1]]
    table = TABLE.assign(twice=2 * TABLE[CRIME["x"][0]])
    with pytest.raises(SpilloverError, match="^On network 'e': "):
        core.choose_network(table, networks, **{**CRIME, "x": [*CRIME["x"], "twice"]})


def test_averages_follow_juhls_equations():
    result = core.choose_network(
        TABLE, NETWORKS, priors={"queen": 9, "near": 9, "knn": 1}, splits=0, **CRIME
    )
    weights = result.tables["networks"]["probability"].to_numpy()
    fits = [core.lag_model(TABLE, n, **CRIME) for n in NETWORKS]
    means, errors = (np.array([fit.estimates[name] for fit in fits]) for name in ("estimate", "se"))
    mean = weights @ means
    assert result.estimates["estimate"].to_numpy() == pytest.approx(mean)
    assert result.estimates["se"].to_numpy() ** 2 == pytest.approx(
        weights @ (errors**2 + (means - mean) ** 2)
    )
    gaps = means - mean
    within = np.tensordot(weights, [fit.covariance for fit in fits], 1)
    np.testing.assert_allclose(result.covariance, within + gaps.T @ (weights[:, None] * gaps))
    between_share = weights @ gaps**2 / np.diag(result.covariance)
    np.testing.assert_allclose(result.estimates["between_share"], between_share)
    assert result.terms["rho"].is_dependence and not result.terms["rho"].network
    assert weights @ stats.norm.cdf(
        result.estimates["upper"].to_numpy(), means, errors
    ) == pytest.approx(0.975)
    impacts = weights @ np.array([fit.tables["impacts"]["estimate"] for fit in fits])
    assert result.tables["impacts"]["estimate"].to_numpy() == pytest.approx(impacts)
    assert list(result.tables["networks"]["aic"]) == [fit.statistics["aic"] for fit in fits]


@pytest.mark.parametrize("effects", ["none", "both"])
def test_cross_validation_equals_a_dense_refit_without_the_held_outcomes(effects):
    rook, y = lattice(5, 4), PANEL["y"].to_numpy()
    networks, w = [numbered(rook), scrambled(rook)], np.kron(np.eye(6), by_row(rook))
    result = core.choose_network(
        PANEL, networks, splits=1, id="id", time="year", y="y", x=["a", "b"], fixed_effects=effects
    )
    dummies = [
        pd.get_dummies(PANEL[key], drop_first=True).to_numpy(float)
        for key in ("id", "year")
        if effects == "both"
    ]
    x = np.column_stack([np.ones(120), PANEL[["a", "b"]], *dummies])
    held = np.random.default_rng(1).permutation(120) < 12

    def refit(rho):
        inverse = np.linalg.inv(filter_of([w], [rho]))
        v, mean = inverse @ inverse.T, inverse @ x
        root = np.linalg.cholesky(v[~held][:, ~held])
        white_x, white_y = np.linalg.solve(root, mean[~held]), np.linalg.solve(root, y[~held])
        beta = np.linalg.lstsq(white_x, white_y, rcond=None)[0]
        left = white_y - white_x @ beta
        guess = mean[held] @ beta + v[held][:, ~held] @ np.linalg.solve(root.T, left)
        return np.log(root.diagonal()).sum() + 54 * np.log(left @ left), guess

    guess = refit(
        minimize_scalar(lambda rho: refit(rho)[0], bounds=(-0.9, 0.9), method="bounded").x
    )[1]
    assert result.tables["networks"]["cv_score"][0] == pytest.approx(
        np.sqrt(np.mean((guess - y[held]) ** 2)), rel=1e-3
    )


def simulated(model):
    rng, grid = np.random.default_rng(1), lattice(8, 8)
    if model == "lag":
        return dense_lag.simulate(rng, [by_row(grid)], [0.7]), grid, {"y": "y"}
    if model == "duration":
        return (
            simulate_lag_durations(rng, grid, 0.7, 0.25),
            grid,
            {"duration": "time", "event": "event"},
        )
    if model == "autologistic":
        return (
            simulate([lattice(3, 3)], np.array([-2.2, 0.7, 1.2, 0.4]), 150, rng),
            lattice(3, 3),
            {"y": "y", "time": "t"},
        )
    state, rows = rng.random(64) < 0.5, []
    for year in range(30):
        x, share = rng.standard_normal(64), by_row(grid) @ state
        state = state ^ (
            rng.random(64) < stats.norm.cdf(np.where(state, 0 - 2 * share, 2 * share - 2) + 0.3 * x)
        )
        rows.append(pd.DataFrame({"id": range(64), "t": year, "x": x, "y": 1 * state}))
    return pd.concat(rows), grid, {"y": "y", "time": "t"}


@pytest.mark.parametrize("model", ["lag", "transition", "autologistic", "duration"])
@pytest.mark.once
def test_the_true_network_is_found_whatever_the_order_of_rows(model):
    table, grid, fields = simulated(model)
    networks = [scrambled(grid), numbered(grid, "true")]
    options = {"model": model, "splits": 15, "id": "id", "x": "x", **fields}
    result = core.choose_network(table, networks, **options)
    wrong, right = result.tables["networks"].to_dict("records")
    # 64 durations leave some room for no network at all.
    assert (result.statistics["no_network_probability"] > 0.05) == (model == "duration")
    verb = "lean towards" if model == "duration" else "clearly favour"
    assert f"the data {verb} 'true' (posterior probability over 99%)" in result.verdict
    assert "AIC and cross-validation prefer 'true'" in result.verdict
    assert result.answer.startswith(f"The data {verb} true to explain ")
    if model == "transition":
        own = core.transition_model(table, networks[1], id="id", x="x", **fields)
        size = own.answer[len(own.gist) :]
        assert "(over 99% likely the best)" in result.gist and " points (" in size
        assert result.answer == result.gist + size
        pd.testing.assert_frame_equal(*(one.tables["neighbour_effect"] for one in (result, own)))
    else:
        assert "Its chance of being the best of the 2 is over 99%" in result.answer
    check_answer(result)
    assert right["strength_lower"] > 0 and right["aic"] < result.statistics["aic_without_network"]
    if model in ("autologistic", "duration"):
        assert right["log_bayes_factor"] - wrong["log_bayes_factor"] == pytest.approx(
            (wrong["bic"] - right["bic"]) / 2
        )
        assert "BIC weights" in result.method
    again = core.choose_network(table.sample(frac=1, random_state=0), networks, **options)
    pd.testing.assert_frame_equal(again.tables["networks"], result.tables["networks"])
    stepped = model in ("transition", "autologistic")
    assert core.Result.from_json(result.to_json()).to_html().count("<img") == 4 + stepped


def test_transition_probabilities_come_from_the_marginal_likelihoods():
    result = core.choose_network(
        STATES, [FORWARD, BACKWARD], model="transition", splits=0, **TRANSITION
    )
    marginal = [
        core.transition_model(STATES, n, **TRANSITION).statistics["log_marginal_likelihood"]
        for n in (FORWARD, BACKWARD)
    ]
    assert result.tables["networks"]["probability"].to_numpy() == pytest.approx(softmax(marginal))
    assert "the data favour none" in result.verdict and result.statistics["favoured"] is None
    assert " of the 2 networks for y." in result.gist and "ties as" not in result.answer
    check_answer(result)


def test_twins_cannot_be_told_apart_whatever_the_priors():
    result = core.choose_network(TABLE, [NETWORKS[0]] * 2, priors=[1, 99], splits=3, **CRIME)
    assert "the data cannot tell 'queen' and 'queen (2)' apart" in result.verdict
    assert "With the priors given, 'queen (2)' is the most probable" in result.verdict
    assert list(result.tables["networks"]["cv_wins"]) == [0.5, 0.5]
    assert result.answer == (
        "The data cannot choose between queen and queen (2) to explain crime, and do not "
        "show that it spreads. Their chances of being the best of the 2 are under 1% and over "
        "99%."
    )


def test_candidates_that_differ_in_lag_and_effects_are_weighed_by_bic_on_the_same_rows():
    rook, options = lattice(5, 4), {"id": "id", "time": "year", "y": "y", "x": ["a", "b"]}
    result = core.choose_network(
        PANEL,
        [numbered(rook, "rook"), scrambled(rook)],
        vary=True,
        splits=2,
        lagged_outcome=True,
        fixed_effects="unit",
        **options,
    )
    table = result.tables["networks"].set_index("network")
    assert len(table) == 8 and table["probability"].to_numpy() == pytest.approx(
        softmax(-table["bic"].to_numpy() / 2)
    )
    plain = core.lag_model(PANEL[PANEL["year"] > 2000], numbered(rook), **options)
    assert table.loc["rook (no fixed effects)", "bic"] == pytest.approx(plain.statistics["bic"])
    assert "BIC weights" in result.method and "(Intercept)" not in result.estimates.index


def test_candidates_with_other_units_or_periods_are_named():
    fewer = core.Network.from_frame(TIES.query("from_id != 3 and to_id != 3"), "fewer")
    shorter = core.Network.from_frame(TIES.query("first_period == 2011"), "shorter")
    options = {"model": "transition", "splits": 0, **TRANSITION}
    with pytest.raises(SpilloverError, match="1 id that network 'fewer' lacks: 3"):
        core.choose_network(STATES, [FORWARD, fewer], **options)
    with pytest.raises(
        SpilloverError, match="'shorter' does not cover 2002 to 2010; it covers 2011 to 2020"
    ):
        core.choose_network(STATES, [FORWARD, shorter], **options)
    result = core.choose_network(
        STATES, [FORWARD, fewer, shorter], unmatched="drop", uncovered="drop", **options
    )
    alone = core.transition_model(STATES.query("id != 3 and year >= 2010"), FORWARD, **TRANSITION)
    assert (result.n, result.tables["networks"]["aic"][0]) == (
        alone.n,
        pytest.approx(alone.statistics["aic"]),
    )


def test_a_candidate_at_its_bound_spoils_the_average_only_if_it_has_weight():
    table, grid, _ = simulated("lag")
    networks = [numbered(grid), numbered(1 - np.eye(64), "all")]
    options = {"id": "id", "y": "y", "x": "x", "splits": 2}
    result = core.choose_network(table, networks, **options)
    assert result.reliable and any(
        "'all', with almost no weight: rho is at its bound" in n for n in result.warnings
    )
    assert not core.choose_network(table, networks, priors=[0, 1], **options).reliable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": "1, 2"}, "2 priors for 3 networks"),
        ({"priors": "queen: 1"}, "The priors name 'queen', but"),
        ({"priors": "high"}, "cannot be read"),
        ({"priors": [1, -1, 1]}, "0 or more"),
        ({"lags": 2}, "no option 'lags'"),
        ({"model": "transition"}, "needs a field for time"),
        ({"vary": True}, "Only a lag model with"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(SpilloverError, match=message):
        core.choose_network(TABLE, NETWORKS, **CRIME, **options)


def test_scores_equal_their_definitions():
    rng = np.random.default_rng(0)
    outcome, prediction = rng.random(60) < 0.3, rng.integers(0, 8, 60)
    u = stats.mannwhitneyu(prediction[outcome], prediction[~outcome]).statistic
    assert roc_area(outcome, prediction) == pytest.approx(u / outcome.sum() / (~outcome).sum())
    time, ended = np.array([1, 2, 3, 3.0]), np.array([True, False, True, False])
    assert concordance(time, ended, np.array([2, 1, 3, 3.0])) == (0 + 1 + 1 + 0.5) / 4


def test_cross_validation_with_unit_effects_does_not_depend_on_the_outcomes_origin():
    rng, networks = np.random.default_rng(0), [numbered(lattice(6, 6)), scrambled(lattice(6, 6))]
    table = pd.DataFrame(
        {
            "id": [*range(36)] * 2,
            "t": np.repeat([1, 2], 36),
            "x": rng.normal(size=72),
            "y": rng.normal(size=72),
        }
    )
    options = {"id": "id", "time": "t", "y": "y", "x": "x", "fixed_effects": "unit", "splits": 15}
    plain, raised = (
        list(
            core.choose_network(table.assign(y=table["y"] + more), networks, **options).tables[
                "networks"
            ]["cv_score"]
        )
        for more in (0, 1000)
    )
    assert raised == pytest.approx(plain, rel=1e-3)


def test_the_scale_of_raw_weights_does_not_decide_between_durbin_models():
    networks = [
        core.Network.from_sparse(NETWORKS[0].to_sparse() * scale, NETWORKS[0].ids, str(scale))
        for scale in (1, 1000)
    ]
    result = core.choose_network(TABLE, networks, durbin=True, normalise="none", splits=0, **CRIME)
    assert list(result.tables["networks"]["probability"]) == pytest.approx([0.5, 0.5], abs=1e-4)


def test_a_choice_that_is_about_exits_shows_the_effect_on_exits(root):
    file = root / "resources" / "sample" / "regimes.gpkg"
    countries, regimes = read_gpkg(file, "countries"), read_gpkg(file, "regimes").table
    nearest = core.build_network(countries, "iso3", "centroid", rule="knn")
    networks = [core.build_network(countries, "iso3"), nearest]
    covariates = ["new_state", "post_cold_war", "abs_latitude", "log_area", "continent"]
    model = {"id": "iso3", "time": "year", "y": "democracy", "x": covariates}
    result = core.choose_network(regimes, networks, model="transition", splits=0, **model)
    assert "for exits" in result.verdict
    own = core.transition_model(regimes, nearest, **model, separation="shrink")
    effects = own.tables["average_effects"].query("term == 'neighbour_share'").set_index("effect")
    stored, shown = result.tables["networks"].iloc[1], sheets(result)[0].table.iloc[1]
    assert stored["average_effect"] == pytest.approx(effects["estimate"]["onset"])
    assert stored["exit_effect"] == pytest.approx(effects["estimate"]["exit"])
    assert shown["Mean effect on exits (points)"] == 100 * stored["exit_effect"]
    assert not any("onsets" in heading.lower() for heading in shown.index)
    drawn = result.tables["criteria"].query("criterion == 'Effect on exits'")
    assert list(drawn["estimate"]) == list(result.tables["networks"]["exit_effect"])
    averaged = result.tables["average_effects"].query("term == 'neighbour_share'")
    points = figure(100 * averaged.set_index("effect")["estimate"]["exit"], 3)
    assert f"at risk of an exit, is {points} percentage points" in result.verdict
