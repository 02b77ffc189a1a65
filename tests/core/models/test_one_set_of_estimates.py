"""A run's estimates, covariance, verdict, tables and maps all come from one fit."""

import json

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from null_worlds import KEYS, lattice
from pinned_runs import RUNS, TABLES
from scipy.special import expit, logit

from spillover import core
from spillover.core.report.tables import sheets
from spillover.core.words import figure

# One of each way in which estimates are made.
KINDS = """autologistic_mcml autologistic_car_period_effects transition_logit_cluster transition_iid
    lag_networks lag_iv lag_error_durbin_effects lag_none count_additive_iid count_loglinear_terms
    cox_strata_iid duration_ml split_ml split_bayes choose_lag predict forecast_count"""


@pytest.mark.parametrize("name", KINDS.split())
def test_every_fit_has_the_covariance_of_its_estimates(name):
    result = RUNS[name].result()
    covariance, terms = result.covariance, list(result.estimates.index)
    assert list(covariance.index) == list(covariance.columns) == list(result.terms) == terms
    np.testing.assert_allclose(np.diag(covariance) ** 0.5, result.estimates["se"], rtol=1e-9)
    assert np.linalg.eigvalsh(covariance)[0] > -1e-12 and np.triu(covariance, 1).any()
    if result.algorithm not in ("choosenetwork", "predict", "forecast"):
        check_answer(result)
        assert len(result.tables["checks"]) and "shuffled_p" in result.statistics
    stored = json.loads(result.to_json())["covariance"]
    assert stored[terms[0]][terms[1]] == covariance.iloc[0, 1] == stored[terms[1]][terms[0]]


@pytest.mark.parametrize(
    "name", ["autologistic_pseudo", "transition_probit", "lag_ml", "cox_efron"]
)
def test_the_covariance_gives_the_error_of_a_sum_of_coefficients(name):
    """With x and z - x as covariates, the coefficient of x is the sum of those of x and z."""
    table = TABLES[RUNS[name].table]
    plain = RUNS[name].result(x=["x", "z"], check=False)
    turned = RUNS[name].result(table.assign(z=table["z"] - table["x"]), x=["x", "z"], check=False)
    x, z = [key for key, term in plain.terms.items() if term.name in ("x", "z")][:2]
    variance = plain.covariance.loc[[x, z], [x, z]].to_numpy().sum()
    assert variance**0.5 == pytest.approx(turned.estimates.loc[x, "se"], rel=1e-6)


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("effects", ["none", "unit"])
def test_the_odds_the_verdict_and_the_map_follow_the_estimates(effects, corrected):
    run = RUNS["autologistic_unit_effects"]
    result = run.result(fixed_effects=effects, correct_bias=corrected)
    slopes, table = result.estimates["estimate"], result.tables["corrected"].set_index("term")
    assert table.equals(result.estimates) == corrected
    odds = np.exp(result.estimates.loc["spatial_lag", ["estimate", "lower", "upper"]])
    ratios = result.tables["odds_ratios"].set_index("effect")
    np.testing.assert_allclose(ratios.loc["spatial_lag", ["odds_ratio", "lower", "upper"]], odds)
    assert all(figure(number, 3) in result.verdict for number in odds)
    rows = result.values.dropna(subset=["probability"])
    without = logit(rows["probability"] - rows["from_neighbours"])
    neighbours = (logit(rows["probability"]) - without) / slopes["spatial_lag"]
    np.testing.assert_allclose(neighbours, neighbours.round(), atol=1e-7)
    note = f"coefficient is {figure(table.loc['spatial_lag', 'estimate'], 3)} (95% interval"
    assert any(note in one for one in result.warnings) == (note in result.verdict) != corrected
    assert sum(sheet.title.startswith("Estimates") for sheet in sheets(result)) == 2 - corrected
    compared = core.compare_models([result]).tables["coefficients"]
    np.testing.assert_allclose(compared[["estimate", "se"]], result.estimates[["estimate", "se"]])


@pytest.mark.parametrize("corrected", [False, True])
def test_each_units_effect_is_fitted_to_the_slopes_that_are_reported(corrected):
    """In a logit, that makes a unit's fitted probabilities add up to its number of events."""
    events = RUNS["autologistic_unit_effects"].result(correct_bias=corrected).values.dropna()
    sums = events.groupby("id")[["observed", "probability"]].sum()
    np.testing.assert_allclose(sums["probability"], sums["observed"].astype(float), atol=1e-5)
    states = RUNS["transition_unit_effects"].result(correct_bias=corrected).values.dropna()
    sums = states.groupby(["id", "state_before"])[["transition", "probability"]].sum()
    np.testing.assert_allclose(sums["probability"], sums["transition"].astype(float), atol=1e-5)


@pytest.mark.parametrize("name", ["autologistic_both_effects", "transition_unit_effects"])
def test_the_correction_changes_the_estimates_to_its_table_and_leaves_the_finding(name):
    plain, corrected = RUNS[name].result(), RUNS[name].result(correct_bias=True)
    pd.testing.assert_frame_equal(plain.tables["corrected"].set_index("term"), corrected.estimates)
    assert not np.allclose(plain.estimates["estimate"], corrected.estimates["estimate"], 0.01)
    assert plain.statistics["finding"] == corrected.statistics["finding"]


def test_the_corrected_mean_change_is_not_flattened_by_the_noise_of_unit_effects():
    rng, ratios = np.random.default_rng(0), []
    t, unit = np.indices((11, 144)).reshape(2, -1)
    for _ in range(30):
        x = rng.normal(size=len(t))
        index = x + rng.normal(0, 0.7, 144)[unit]
        y = 1 * (rng.random(len(t)) < expit(index))
        result = core.autologistic(
            pd.DataFrame({"id": unit, "t": t, "x": x, "y": y}),
            lattice(12),
            **KEYS,
            lags=0,
            neighbours="previous",
            check=False,
            fixed_effects="unit",
            correct_bias=True,
        )
        truth = (expit(index + x.std()) - expit(index)).mean()
        ratios.append(result.tables["average_effects"].set_index("term")["estimate"]["x"] / truth)
    # Taking the effects as known gives 0.91.
    assert np.mean(ratios) == pytest.approx(1, abs=0.035)


@pytest.mark.once
def test_sigma_of_two_stage_least_squares_moves_with_rho():
    rng, network, fits = np.random.default_rng(0), lattice(12), []
    links = network.to_sparse().toarray()
    inverse = np.linalg.inv(np.eye(144) - 0.6 * links / links.sum(axis=1, keepdims=True))
    for _ in range(100):
        x = rng.normal(size=144)
        table = pd.DataFrame({"id": range(144), "x": x, "y": inverse @ (x + rng.normal(size=144))})
        fits.append(core.lag_model(table, network, id="id", y="y", x="x", method="iv"))
    pair = ["rho", "sigma"]
    simulated = np.corrcoef([fit.estimates["estimate"][pair] for fit in fits], rowvar=False)
    stated = np.median([fit.covariance.loc[pair, pair] for fit in fits], axis=0)
    assert stated[0, 1] / stated.diagonal().prod() ** 0.5 == pytest.approx(
        simulated[0, 1], abs=0.15
    )
