"""Event histories, Cox models, counts and frailties on real data, against R."""

import numpy as np
import pandas as pd
import pytest
from references import assert_equals, frailties_of, from_hhh4, joint_mode, study

from spillover import core

STATES = ["elect1", "elect2", "income", "fiscal", "religion"]
HISTORY = {"id": "id", "time": "year", "y": "adopt", "once": True, "neighbour_onset": "none"}
NAMES = {"neighbours": "neighbour_count", "trend": "time_at_risk", "age": "time_at_risk"}
CLUSTERED = "standard_errors_clustered"


@pytest.fixture(scope="module")
def lottery(data):
    return study(data / "lottery")


@pytest.fixture(scope="module")
def policies(data):
    adoptions, network, reference = study(data / "spid", "adoptions.csv")
    adoptions, parts = adoptions[~adoptions["id"].isin(["AK", "HI"])], []
    for policy, own in adoptions.groupby("policy"):
        first, last = own["year"].min(), own["year"].max()
        if first >= 1990 and len(own) >= 20 and last > first:
            rows = pd.MultiIndex.from_product([network.ids, range(first, last + 1)])
            rows = rows.to_frame(False, ["id", "year"]).assign(policy=policy)
            when = rows["id"].map(own.set_index("id")["year"])
            parts.append(rows.assign(adopt=1 * (rows["year"] == when))[~(rows["year"] > when)])
    table = pd.concat(parts).query("id not in ('AK', 'HI')")
    return table, network, reference["pooled"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("probit", {}),
        ("logit", {"link": "logit"}),
        ("cloglog", {"link": "cloglog"}),
        ("logit_trend", {"link": "logit", "time_terms": "trend"}),
        ("logit_share_trend", {"link": "logit", "time_terms": "trend", "neighbour_term": "share"}),
        ("logit_years", {"link": "logit", "fixed_effects": "period"}),
    ],
)
@pytest.mark.parametrize("cluster", [False, True])
def test_the_lotteries_event_history_is_glms(lottery, name, options, cluster):
    table, network, reference = lottery
    options, peer = {"neighbour_term": "count", **options}, reference["discrete"][name]
    fit = core.transition_model(table, network, **HISTORY, x=STATES, cluster=cluster, **options)
    errors = CLUSTERED if cluster else "standard_errors"
    assert_equals(fit, peer, NAMES, errors, 1e-3, "onset:")
    assert fit.n == peer["n"]
    assert fit.statistics["log_likelihood"] == pytest.approx(peer["log_likelihood"])


@pytest.mark.parametrize(("name", "terms"), [("logit", "none"), ("logit_age", "trend")])
def test_pooled_policies_are_glms(policies, name, terms):
    table, network, reference = policies
    options = {"group": "policy", "link": "logit", "neighbour_term": "count", "time_terms": terms}
    fit = core.transition_model(table, network, **HISTORY, **options, cluster=True, check=False)
    assert_equals(fit, reference[name], NAMES, CLUSTERED, 1e-4, "onset:")
    assert fit.n == 35_716 and "in 107 groups, with 3,624 onsets" in fit.verdict


def assert_cox(fit, clustered, peer):
    assert_equals(fit, peer, {"neighbours": "neighbour_count"})
    assert_equals(clustered, peer, {"neighbours": "neighbour_count"}, CLUSTERED)
    for name in ("log_likelihood", "null_log_likelihood", "events"):
        assert fit.statistics[name] == pytest.approx(peer[name], rel=1e-8)
    assert fit.n == peer["n"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("efron", {}),
        ("breslow", {"ties": "breslow"}),
        ("efron_share", {"neighbour_term": "share"}),
        ("efron_strata_south", {"strata": "south"}),
    ],
)
def test_the_lotteries_cox_model_is_coxphs(lottery, name, options):
    table, network, reference = lottery
    options = {"end": "year", "event": "adopt", "x": STATES, "neighbour_term": "count", **options}
    fits = (core.cox_model(table, network, id="id", **options, cluster=c) for c in (False, True))
    assert_cox(*fits, reference["cox"][name])


@pytest.mark.parametrize(
    ("name", "options"),
    [("efron", {}), ("breslow", {"ties": "breslow"}), ("efron_share", {"neighbour_term": "share"})],
)
def test_pooled_policies_with_one_row_each_are_coxphs(policies, name, options):
    table, network, reference = policies
    spells = table.groupby(["policy", "id"]).agg(
        start=("year", "min"), end=("year", "max"), adopt=("adopt", "max")
    )
    spells = spells.reset_index().assign(start=lambda t: t["start"] - 1)
    keys = {"id": "id", "start": "start", "end": "end", "event": "adopt", "strata": "policy"}
    options = {**keys, "neighbour_term": "count", "check": False, **options}
    fits = (core.cox_model(spells, network, **options, cluster=c) for c in (False, True))
    assert_cox(*fits, {**reference[name], "n": 107 * 48})


PATIENTS = {"id": "district", "end": "time", "event": "event", "x": ["age", "sex", "wbc", "tpi"]}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("efron", {}),
        ("breslow", {"ties": "breslow"}),
        ("efron_strata_district", {"strata": "district"}),
    ],
)
def test_leukaemia_is_coxphs(data, name, options):
    table, _, reference = study(data / "leuksurv", "patients.csv")
    fits = (core.cox_model(table, **PATIENTS, **options, cluster=c) for c in (False, True))
    assert_cox(*fits, reference[name])


@pytest.mark.parametrize("scale", ["km", "rank", "identity"])
def test_schoenfeld_tests_and_baselines_are_survivals(data, lottery, scale):
    patients, _, leukaemia = study(data / "leuksurv", "patients.csv")
    table, network, reference = lottery
    states = {"id": "id", "end": "year", "event": "adopt", "x": STATES, "neighbour_term": "count"}
    for fit, peer in (
        (core.cox_model(patients, **PATIENTS, time_scale=scale), leukaemia["efron"]),
        (core.cox_model(table, network, **states, time_scale=scale), reference["cox"]["efron"]),
    ):
        expected = list(peer["schoenfeld_score_test"][scale].values())
        assert list(fit.tables["schoenfeld"]["chi_square"]) == pytest.approx(expected, rel=1e-4)
        own, theirs = fit.tables["baseline"], peer["cumulative_hazard_at_zero"]
        at = np.searchsorted(own["time"], theirs["time"], "right") - 1
        assert list(own["cumulative_hazard"][at]) == pytest.approx(theirs["hazard"], rel=1e-4)


def assert_frailties(fit, peer, modes, kind):
    """coxme's search for the variance stops within about a hundredth of it."""
    assert_equals(fit, peer, {"neighbours": "neighbour_count"}, within=0.01)
    assert fit.estimates["estimate"]["frailty_sd"] ** 2 == pytest.approx(peer["variance"], rel=0.01)
    assert fit.statistics["log_likelihood"] == pytest.approx(
        peer["integrated_log_likelihood"], abs=0.005
    )
    assert frailties_of(fit, modes["id"]) == pytest.approx(modes[kind], abs=2e-3)


@pytest.mark.parametrize("kind", ["iid", "car"])
def test_cox_frailties_are_coxmes(data, policies, kind):
    table, network, reference = study(data / "leuksurv", "patients.csv")
    fit = core.cox_model(table, network, **PATIENTS, frailty=kind)
    modes = pd.read_csv(data / "leuksurv" / "reference_frailties.csv")
    assert_frailties(fit, reference["frailty"][kind], modes, kind)
    assert "finding" not in fit.statistics and "no neighbours' term" in " ".join(fit.warnings)
    table, network, reference = policies
    options = {"end": "year", "event": "adopt", "strata": "policy", "neighbour_term": "count"}
    fit = core.cox_model(table, network, id="id", **options, frailty=kind, check=False)
    modes = pd.read_csv(data / "spid" / "reference_frailties.csv")
    assert_frailties(fit, reference["frailty"][kind], modes, kind)


def counts(data, folder):
    table, network, reference = study(data / folder)
    if folder == "measles":
        angle = 2 * np.pi * (table["t"] - 1) / 52
        table = table.assign(trend=table["t"] - 1, sin1=np.sin(angle), cos1=np.cos(angle))
    options = {"id": "id", "time": "t", "y": "count", "x": reference["background_terms"]}
    options["exposure"] = "pop_share" if folder == "measles" else None
    return table, network, reference, options


@pytest.mark.parametrize("folder", ["measles", "bosnia_counts"])
@pytest.mark.parametrize("name", ["poisson_sum", "sum", "mean", "source"])
def test_additive_counts_are_hhh4s(data, folder, name):
    table, network, reference, options = counts(data, folder)
    options["normalise"] = {"mean": "row", "source": "sender"}.get(name, "none")
    options["distribution"] = "poisson" if "poisson" in name else "negative_binomial"
    fit, peer = core.count_model(table, network, **options), reference["models"][name]
    assert_equals(fit, from_hhh4(peer), within=1e-4)
    for ours, theirs in {
        "log_likelihood": peer["log_likelihood"],
        "aic": peer["aic"],
        "growth": peer["dominant_eigenvalue"],
        "share_from_own": peer["shares"]["own_past"],
        "share_from_neighbours": peer["shares"]["neighbours"],
    }.items():
        assert fit.statistics[ours] == pytest.approx(theirs, rel=1e-5), ours
    assert fit.n == peer["n"] and ("explosive" in fit.verdict) == (peer["dominant_eigenvalue"] > 1)
    if name == "source":
        parts = pd.read_csv(data / folder / "reference_parts_source.csv", dtype={"id": str})
        sums = fit.values.groupby("id")[["from_background", "from_own", "from_neighbours"]].sum()
        np.testing.assert_allclose(sums.loc[parts["id"]], parts.iloc[:, 1:], rtol=1e-4)


def test_bosnias_other_count_models_are_the_peers(data):
    table, network, reference, options = counts(data, "bosnia_counts")
    peers, given = reference["models"], {**options, "normalise": "sender"}
    fit, peer = core.count_model(table, network, **given, frailty="iid"), peers["random_background"]
    fit = joint_mode(fit)
    assert_equals(fit, from_hhh4(peer), within=1e-3)
    variance = peer["variances"]["end.ri(iid)"]
    assert fit.estimates["estimate"]["frailty_sd"] ** 2 == pytest.approx(variance, rel=1e-3)

    fit = core.count_model(table, network, **given, fixed_effects="period")
    peer = from_hhh4(peers["source_periods"])
    peer["coefficients"] = {t: peer["coefficients"][t] for t in fit.estimates.index}
    assert_equals(fit, peer, within=1e-3)
    assert fit.statistics["aic"] == pytest.approx(peers["source_periods"]["aic"], abs=0.01)

    names, peer = {"log1p_own": "own", "log1p_neighbours": "neighbours"}, reference["log_linear"]
    for cluster, errors in ((False, "standard_errors"), (True, CLUSTERED)):
        given = {**options, "normalise": "none", "form": "loglinear", "cluster": cluster}
        fit = core.count_model(table, network, **given)
        assert_equals(fit, peer, names, errors, 1e-3)
        assert fit.estimates["estimate"]["overdispersion"] == pytest.approx(peer["overdisp"], 1e-4)
        assert fit.statistics["log_likelihood"] == pytest.approx(peer["log_likelihood"])


@pytest.mark.parametrize(
    ("block", "timing", "term", "effects"),
    [
        ("neighbours_before", "previous", "past_spatial_lag", "none"),
        ("neighbours_before", "previous", "past_spatial_lag", "period"),
        ("neighbours_now", "same", "spatial_lag", "none"),
    ],
)
def test_the_car_logit_is_mgcvs(data, block, timing, term, effects):
    table, network, reference = study(data / "bosnia_binary")
    fit = core.autologistic(
        table,
        network,
        id="id",
        time="t",
        y="conflict",
        x=["log10_pop", "elf", "border", "elev_km"],
        lags=2,
        method="pseudo",
        neighbours=timing,
        frailty="car",
        fixed_effects=effects,
    )
    peer = reference[block]["mgcv_reml_car" + "_period_dummies" * (effects == "period")]
    if effects == "period":
        del peer["coefficients"]["(Intercept)"]
    assert_equals(fit, peer, {block: term}, within=1e-3)
    variance = fit.estimates["estimate"]["frailty_sd"] ** 2
    assert variance == pytest.approx(peer["variances"]["car"], rel=1e-3)
    assert ("corrected" in fit.tables) == (timing == "same")
