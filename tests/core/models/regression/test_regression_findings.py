"""What a regression claims about spread, in worlds whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from regression_worlds import claims, fit
from shared_worlds import KEYS, _network, _places, world

from spillover import core


@pytest.mark.parametrize("kind", ["numbers", "events", "counts"])
def test_the_neighbours_earlier_outcome_gets_the_usual_checks(kind):
    assert claims(kind, "spread", range(6)) >= 0.5
    for name in ("common", "trait"):
        result = fit(0, kind, name)
        check_answer(result)
        assert result.statistics["finding"] != "diffusion" and "shuffled_p" in result.statistics


def test_the_checks_are_those_of_the_lag_model():
    table, network = world(np.random.default_rng(1), "numbers", "spread")
    ours = core.regression(table, network, **KEYS, terms="lag(y); lag(W(y))")
    theirs = core.lag_model(table, network, **KEYS)
    last_steps = [one.tables["diffusion_steps"].estimate[:2] for one in (ours, theirs)]
    assert last_steps[0].tolist() == pytest.approx(last_steps[1].tolist())


def test_a_remedy_adds_the_effects_that_a_rival_calls_for():
    result = fit(0, "numbers", "common")
    checks = result.tables["checks"].set_index("name")
    remedy = result.remedies[checks.remedy["common_shocks"]]
    assert remedy == {"absorb": "t"}
    assert fit(0, "numbers", "common", **remedy).remedies.keys() <= {"with unit and period effects"}


def test_the_check_cannot_claim_what_the_model_does_not_show():
    results = [fit(seed, "numbers", "spread", terms="lag(y); lag(W(y),6)") for seed in range(4)]
    unclear = [one for one in results if one.estimates.lower["lag(W(y),6)"] < 0]
    assert all(one.statistics["finding"] != "diffusion" for one in unclear)
    assert any("does not bear it out" in one.gist for one in unclear)


@pytest.mark.parametrize("terms", ["W(y)", "W(y); lag(y); lag(W(y))"])
def test_the_same_periods_outcome_without_instruments_opens_the_answer(terms):
    result = fit(0, "numbers", "spread", terms=terms)
    check_answer(result)
    assert "endogenous" in result.gist and result.statistics["finding"] != "diffusion"
    assert result.tables["checks"].outcome[0] == "failed" and "raises" not in result.verdict


@pytest.mark.parametrize(("rho", "finding"), [(0.4, "diffusion"), (-0.4, "undecided")])
def test_instruments_recover_a_simultaneous_effect(rho, finding):
    rng, links = np.random.default_rng(2), _places(False)[1]
    weights, x = links / links.sum(axis=1, keepdims=True), rng.normal(size=(144, 10))
    y = np.linalg.solve(np.eye(144) - rho * weights, x + rng.normal(size=x.shape))
    unit, t = np.indices(x.shape).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "x": x.ravel(), "y": y.ravel()})
    result = core.regression(table, _network(links), **KEYS, endogenous="W(y)", instruments="W(x)")
    check_answer(result)
    estimate = result.estimates.loc["W(y)"]
    assert abs(estimate.estimate - rho) < 3 * estimate.se
    assert result.statistics["finding"] == finding and "rests on the instruments" in result.gist
    # Neither the sign of a term nor that of the outcome changes who follows whom.
    for y, term in (("y", "W(-y)"), ("y<0", "W(y)")):
        options = {**KEYS, "y": y, "endogenous": term, "instruments": "W(x)", "errors": "cluster"}
        turned = core.regression(table, _network(links), **options)
        assert turned.estimates.estimate[term] * rho < 0
        assert ("move against" in turned.gist) == (rho < 0)


@pytest.mark.parametrize(
    "options",
    [
        {"terms": "lag(y); lag(W(1-y))"},
        {"terms": "lag(y); lag(W(y))", "event_value": 0},
        {"terms": "lag(y); lag(Wsum(y))=1; lag(Wsum(y))>=2"},
        {"terms": "lag(y); lag(Wany(y)); lag(Wsum(y))"},
    ],
)
def test_spread_is_found_and_quoted_however_its_terms_are_coded(options):
    table, network = world(np.random.default_rng(1), "events", "spread")
    result = core.regression(table, network, **KEYS, family="logit", **options)
    check_answer(result)
    assert result.statistics["finding"] == "diffusion" and "…" not in result.answer
    lower, upper = result.answer.rpartition("(")[2].split(" to ")
    assert lower.startswith("−") == upper.startswith("−")


def test_a_fit_without_the_neighbours_outcome_claims_nothing_about_spread():
    apart, alike = (
        fit(0, "numbers", name, terms="W(x)", errors="robust") for name in ("common", "shocks")
    )
    for result in (apart, alike):
        check_answer(result)
        assert "finding" not in result.statistics and "nothing about spread" in result.verdict
    assert "residuals do not clearly cluster" in apart.gist and not apart.provisos
    assert "residuals cluster" in alike.gist and alike.provisos


def test_morans_i_of_the_residuals_is_that_of_the_diagnostics():
    table, network = world(np.random.default_rng(4), "numbers", "trait")
    table = table[table.t == 20]
    result = core.regression(table, network, id="id", y="y", x="x")
    moran = core.autocorrelation(result.values, network, id="id", y="residual")
    ours = result.tables["residual_clustering"].moran_i[0]
    assert ours == pytest.approx(moran.statistics["moran_i"])


def test_residuals_that_last_but_do_not_cluster_are_seldom_said_to():
    results = [fit(seed, "numbers", "unlike", terms=()) for seed in range(60)]
    # 5% of 60 tests exceed 8 in under 0.3% of runs.
    assert sum(one.tables["residual_clustering"].p[0] < 0.05 for one in results) <= 8


@pytest.mark.long
@pytest.mark.parametrize("kind", ["numbers", "events", "counts", "instruments"])
def test_worlds_without_spread_seldom_get_that_finding(kind):
    worlds = ("nothing", "trait", "common", "lasting shocks")
    assert np.mean([claims(kind, name, range(20)) for name in worlds]) <= 0.1


@pytest.mark.parametrize(
    "options", [{"terms": "lag(W(y))"}, {"endogenous": "W(y)", "instruments": "W(x)"}]
)
def test_a_negative_variance_is_no_sign_that_neighbours_do_not_matter(options):
    rng, findings = np.random.default_rng(0), []
    table, network = world(rng, "numbers", "nothing")
    for a, b in rng.integers(2, size=(12, 2, len(table))):
        errors = {"errors": "cluster", "cluster_by": ["a", "b"], "check": False}
        result = core.regression(table.assign(a=a, b=b), network, **KEYS, **options, **errors)
        if np.isnan(result.tables["neighbour_effect"].lower[0]):
            check_answer(result)
            findings.append(result.statistics["finding"])
    assert set(findings) == {"undecided"}


def test_a_product_that_was_left_out_of_the_endogenous_terms_is_sent_there():
    result = fit(0, "instruments", "spread", terms="x*W(y)")
    check_answer(result)
    assert "not instrumented" in result.gist and result.statistics["finding"] != "diffusion"
    assert "Move it to the endogenous terms" in result.tables["checks"].evidence[0]
