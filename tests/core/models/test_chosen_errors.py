"""The errors that a user chooses, in the models that have others of their own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from references import assert_equals, refused
from scipy import stats
from scipy.optimize import approx_fprime

from spillover import core
from spillover.core.models.catalogue import MODELS as CATALOGUE
from spillover.core.questions.table.question import paper_table

FOLDER = Path(__file__).resolve().parents[2] / "reference"
PANEL = pd.read_csv(FOLDER / "errors_panel.csv").assign(start=lambda rows: rows.t - 1)
PEERS = json.loads((FOLDER / "errors.json").read_text())
_PLACES = PANEL[["lon", "lat"]].to_numpy()[:64]
ROOK = 1.0 * (np.abs(_PLACES[:, None] - _PLACES).sum(axis=2) == 1)
NETWORK = core.Network.from_sparse(ROOK, range(64))
CONLEY = {"errors": "conley", "cutoff_km": 180, "kernel": "uniform", "lon": "lon", "lat": "lat"}
KINDS = {
    "plain": {"errors": "plain"},
    "robust": {"errors": "robust"},
    "robust_bare": {"errors": "robust", "small_sample": False},
    "unit": {"errors": "cluster"},
    "region": {"errors": "cluster", "cluster_by": "region"},
    "region_bare": {"errors": "cluster", "cluster_by": "region", "small_sample": False},
    "two_way": {"errors": "cluster", "cluster_by": ["region", "t"]},
    "conley": CONLEY,
}
LOGIT = {"y": "state", "x": "x", "neighbours": "previous"}
POISSON = {"y": "count", "x": "x", "form": "loglinear", "distribution": "poisson"}
ALONE = {"y": "state", "x": ["x", "z"], "neighbour_term": "none"}
MODELS = {
    "logit": (core.autologistic, LOGIT),
    "logit_effects": (core.autologistic, dict(LOGIT, fixed_effects="both")),
    "onset": (core.transition_model, {"y": "state", "x": "x", "neighbour_onset": "none"}),
    "exit_alone": (core.transition_model, dict(ALONE, halves="exit", fixed_effects="period")),
    "poisson": (core.count_model, POISSON),
    "poisson_effects": (core.count_model, dict(POISSON, fixed_effects="both")),
    "least_squares": (
        core.lag_model,
        {"y": "y", "x": ["x", "z"], "dependence": "none", "fixed_effects": "both"},
    ),
    "two_stages": (
        core.lag_model,
        {"y": "y", "x": ["x", "z"], "method": "iv", "fixed_effects": "unit"},
    ),
    "cox": (
        core.cox_model,
        {"start": "start", "end": "t", "event": "state", "x": ["x", "z"], "neighbour_term": "none"},
    ),
}


def fit(model, rows=PANEL, network=NETWORK, **more):
    function, options = MODELS[model]
    return function(rows, network, **{"id": "id", "time": "t", "check": False, **options, **more})


@pytest.mark.parametrize("model", MODELS)
def test_the_errors_are_those_of_fixest_and_survival(model):
    for kind, peer in PEERS[model].items():
        result = fit(model, **KINDS[kind])
        if "NaN" in peer["standard_errors"].values():
            theirs = pd.Series(peer["standard_errors"]).astype(float)
            np.testing.assert_allclose(result.estimates["se"][theirs.index], theirs, rtol=1e-5)
            continue
        # The Cox model stops its search a little sooner than the others.
        assert_equals(result, peer, within=1e-4 if model == "cox" else 1e-5)
        row = result.estimates.loc[next(iter(peer["coefficients"]))]
        freedom = np.inf if "bare" in kind else peer.get("df") or np.inf
        critical = (row["upper"] - row["estimate"]) / row["se"]
        assert critical == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-6), kind
        words = {"conley": "Conley's", "robust": "robust", "cluster": "clustered", "plain": "plain"}
        assert f"Errors are {words[KINDS[kind]['errors']]}" in result.verdict
        assert any("only 16 clusters" in note for note in result.warnings) == ("region" in kind)


def test_clustered_halves_have_the_covariance_of_one_interacted_probit():
    covariance = fit("onset", **KINDS["region_bare"]).covariance.to_numpy()
    np.testing.assert_allclose(covariance[:3, 3:], PEERS["between_halves"], rtol=1e-5)
    whole = fit("onset", **KINDS["region"]).covariance.to_numpy()
    np.testing.assert_allclose(whole[:3, 3:], covariance[:3, 3:] * 16 / 15, rtol=0.01)
    assert not fit("onset", cluster=True).covariance.to_numpy()[:3, 3:].any()


def test_the_additive_count_models_sandwich_is_that_of_numerical_scores():
    result = fit("poisson", form="additive", distribution="negative_binomial", **CONLEY)
    plain = fit("poisson", form="additive", distribution="negative_binomial")
    counts = PANEL["count"].to_numpy().reshape(12, 64)
    own, near = counts[:-1].ravel(), (counts[:-1] @ ROOK / ROOK.sum(axis=0)).ravel()

    def by_row(b):
        mean = np.exp(b[0] + b[1] * PANEL.x[64:].to_numpy()) + b[2] * own + b[3] * near
        return stats.nbinom.logpmf(counts[1:].ravel(), 1 / b[4], 1 / (1 + b[4] * mean))

    scores = approx_fprime(plain.estimates["estimate"].to_numpy(), by_row, 1e-7)
    sums = scores.reshape(11, 64, 5).sum(axis=0) @ plain.covariance.to_numpy()
    queen = np.abs(_PLACES[:, None] - _PLACES).max(axis=2) <= 1
    np.testing.assert_allclose(result.covariance, sums.T @ queen @ sums, rtol=1e-3, atol=1e-7)


def test_a_pseudo_likelihoods_linked_rows_count_once():
    pseudo = {"neighbours": "same", "method": "pseudo"}
    robust, wider = (
        fit("logit", **pseudo, errors="robust", correct_bias=on).estimates["se"] for on in (0, 1)
    )
    assert wider["spatial_lag"] > 1.2 * robust["spatial_lag"]
    # These join every linked pair already, and leave nothing to correct.
    for errors in (CONLEY, {"errors": "cluster", "cluster_by": "t"}):
        plain, corrected = (fit("logit", **pseudo, **errors, correct_bias=on) for on in (0, 1))
        assert plain.estimates.equals(corrected.estimates) and "corrected" not in plain.tables


def test_the_first_stage_has_the_fits_errors():
    """With plain ones, the effective F is the usual one."""
    x, y = (PANEL[fields].to_numpy().reshape(12, 64, -1) for fields in (["x", "z"], ["y"]))
    w = ROOK / ROOK.sum(axis=1)[:, None]

    def rss(*blocks):
        columns, lag = (one - one.mean(axis=0) for one in (np.dstack(blocks), w @ y))
        return np.linalg.lstsq(columns.reshape(768, -1), lag.ravel(), rcond=None)[1][0]

    whole = rss(x, w @ x, w @ w @ x)
    usual = (rss(x) - whole) / 4 / (whole / (768 - 64 - 6))
    assert fit("two_stages", errors="plain").statistics["first_stage_f"] == pytest.approx(usual)
    robust, bare = (fit("two_stages", **KINDS[kind]) for kind in ("robust", "robust_bare"))
    ratio = robust.statistics["first_stage_f"] / bare.statistics["first_stage_f"]
    assert ratio == pytest.approx((768 - 64 - 6) / 768)


def test_errors_that_allow_for_neighbours_get_no_warning_that_they_do_not():
    for kind, warns in (("robust", True), ("unit", True), ("conley", False), ("two_way", False)):
        result = fit("least_squares", **KINDS[kind])
        assert any("these errors are too small" in note for note in result.warnings) == warns
    remedy = result.remedies["as an error model"]
    assert "lambda" in fit("least_squares", **{**KINDS[kind], **remedy}).estimates.index


@pytest.mark.parametrize(
    "model, options, message",
    [
        ("logit", {"neighbours": "same"}, "Monte Carlo maximum likelihood cannot have clustered"),
        ("logit", {"frailty": "iid"}, "with frailties cannot have clustered"),
        ("onset", {"frailty": "iid"}, "with frailties cannot"),
        ("poisson", {"frailty": "car"}, "with frailties cannot"),
        ("cox", {"frailty": "iid"}, "with frailties cannot"),
        ("two_stages", {"method": "ml"}, "lag model by maximum likelihood cannot"),
        ("least_squares", {"dependence": "error"}, "error model by maximum likelihood cannot"),
    ],
)
def test_a_fit_that_is_no_sum_over_rows_refuses_a_sandwich(model, options, message):
    with refused(message) as problem:
        fit(model, errors="cluster", **options)
    assert problem.value.parameter == "errors"


def test_models_of_all_durations_at_once_refuse_too():
    with refused("cannot have 'robust' errors"):
        core.lag_duration(PANEL, NETWORK, id="id", duration="t", errors="robust")
    with refused("cannot have 'conley' errors"):
        core.split_population(PANEL, id="id", end="t", event="state", errors="conley")


def _with(**fields):
    return PANEL.assign(**fields)


@pytest.mark.parametrize(
    "rows, options, parameter, message",
    [
        (PANEL, dict(CONLEY, cutoff_km=None), "cutoff_km", "need a cutoff"),
        (PANEL, dict(CONLEY, cutoff_km=5000), "cutoff_km", "joins nearly every pair"),
        (PANEL, dict(CONLEY, lat=None), "lat", "another for latitude"),
        (PANEL, dict(CONLEY, lon=None, lat=None), "lon", "need coordinates"),
        (PANEL, dict(CONLEY, lon="east"), "lon", "no field 'east'"),
        (PANEL, dict(CONLEY, lat="region"), "lat", "should hold numbers"),
        (_with(lat=PANEL.lat + 100), CONLEY, "lat", "look swapped"),
        (_with(lon=PANEL.lon * 1e5), CONLEY, "lon", "reaches 2,700,000, so it is not in degrees"),
        (_with(lon=0, lat=0), CONLEY, "lat", "same coordinates"),
        (_with(lon=PANEL.lon.mask(PANEL.id == 9)), CONLEY, "lon", r"missing .* \(9 in "),
        (
            _with(lat=PANEL.lat.mask(PANEL.id == 9, -999)),
            dict(CONLEY, missing={"lat": [-999]}),
            "lat",
            "Coordinates are missing",
        ),
        (_with(region="all"), KINDS["region"], "cluster_by", "only one cluster"),
        (_with(region=PANEL.region.mask(PANEL.id == 9)), KINDS["region"], "cluster_by", "is empty"),
        (
            PANEL,
            {"errors": "cluster", "cluster_by": ["x", "z", "t"]},
            "cluster_by",
            "or two, not 3",
        ),
        (PANEL, {"errors": "robust", "cluster": True}, "cluster", "chosen twice"),
    ],
)
def test_what_the_errors_lack_is_named_on_its_parameter(rows, options, parameter, message):
    with refused(message) as problem:
        fit("onset", rows, **options)
    assert problem.value.parameter == parameter


def test_only_the_rows_of_the_fit_need_a_cluster_and_it_may_be_of_any_type():
    expected = fit("logit", **KINDS["region"]).estimates
    codes = pd.factorize(PANEL.region)[0]
    days = pd.Timestamp("2000-01-01") + pd.to_timedelta(codes, "D")
    for region in (PANEL.region.mask(PANEL.t == 1), codes / 4, days, pd.Categorical(codes - 5)):
        rows = _with(region=region).sample(frac=1, random_state=0)
        pd.testing.assert_frame_equal(fit("logit", rows, **KINDS["region"]).estimates, expected)
    (note,) = [n for n in fit("logit", cluster_by="region").warnings if "cluster" in n]
    assert "were not used" in note


def test_questions_carry_the_errors_or_say_that_they_do_not():
    model = dict(id="id", time="t", check=False, **LOGIT, **CONLEY)
    own = fit("logit", **CONLEY).estimates
    ahead = core.forecast(PANEL, NETWORK, **model, horizon=1, backtest=0, paths=50)
    pd.testing.assert_frame_equal(ahead.estimates, own)
    far = core.Network.from_sparse(np.roll(np.eye(64), 32, axis=1), range(64), "far")
    chosen = core.choose_network(PANEL, [NETWORK, far], model="autologistic", splits=0, **model)
    fits = chosen.tables["fits"].set_index(["network", "term"])
    assert fits.loc[("network", "x"), "se"] == pytest.approx(own.loc["x", "se"])
    assert any("Conley's" in note and "ignore that" in note for note in chosen.warnings)
    asked = dict(model="autologistic", replications=2, splits=0, **model)
    assert "usual errors" in " ".join(core.recovery_check(PANEL, [NETWORK, far], **asked).warnings)


def _negative(model, term):
    """The first fit in which a long uniform kernel makes the term's variance negative."""
    for cutoff in range(350, 1000, 25):
        options = dict(CONLEY, cutoff_km=cutoff, check=True)
        if np.isnan(fit(model, **{**options, "check": False}).estimates.loc[term, "se"]):
            return options, fit(model, **options)
    raise AssertionError("No variance was negative.")


@pytest.mark.parametrize(
    "model, term",
    [
        ("logit", "past_spatial_lag"),
        ("logit_effects", "x"),
        ("onset", "onset:neighbour_share"),
        ("exit_alone", "exit:x"),
        ("poisson", "neighbours"),
        ("least_squares", "x"),
        ("two_stages", "rho"),
        ("cox", "x"),
    ],
)
def test_a_negative_variance_is_named_and_nothing_is_claimed_from_it(model, term):
    _, result = _negative(model, term)
    stored = json.loads(result.to_json())
    assert [stored["estimates"][term][name] for name in ("se", "lower", "upper")] == [None] * 3
    variances = np.diag(result.covariance)
    assert stored["covariance"][term][term] < 0
    np.testing.assert_allclose(result.estimates["se"][variances > 0] ** 2, variances[variances > 0])
    assert any("variance is negative" in line for line in result.provisos)
    for name, table in result.tables.items():
        if name not in ("fits", "residuals") and {"term", "lower"} <= set(table):
            own = table[(table["term"] == term) & (table["estimate"] != 0)]
            assert own["lower"].isna().all(), name
    if result.terms[term].is_dependence:
        assert result.statistics["finding"] == "undecided" and "cannot say" in result.answer
    said = " ".join(
        [result.answer, result.verdict, *result.warnings, *result.provisos, repr(result)]
    )
    assert "nan" not in said.lower() and "∞" not in said
    check_answer(result)


def test_a_page_and_a_table_show_a_negative_variance_and_a_question_refuses_it():
    options, result = _negative("logit", "past_spatial_lag")
    assert "variance is negative" in core.Result.from_json(result.to_json()).to_html()
    assert "could not be estimated" in core.compare_models([result, fit("logit")]).to_json()
    with refused("variance is negative for .* so nothing can be simulated"):
        asked = dict(id="id", time="t", **LOGIT, **options)
        core.what_if(PANEL, NETWORK, model="autologistic", changed=[3], how="start", **asked)


@pytest.mark.parametrize("half", ["onset", "exit"])
def test_one_half_is_that_half_of_both(half):
    options = {"neighbour_onset": "previous", "time_terms": "trend", "check": True}
    both, one = fit("onset", **options), fit("onset", halves=half, **options)
    own = [key for key, term in both.terms.items() if term.equation == half]
    pd.testing.assert_frame_equal(one.estimates, both.estimates.loc[own], rtol=1e-6)
    at_risk = (both.values["state_before"] == (half == "exit")).fillna(False).to_numpy(bool)
    assert one.n == at_risk.sum() and (one.values["probability"].notna() == at_risk).all()
    assert f"model of the {half}s of 'state'" in one.verdict and "happens once" not in one.verdict
    assert list(one.tables["periods"]) == ["period", f"{half}s", f"fitted_{half}s"]
    assert not [note for note in one.warnings if "has no" in note]
    assert ("chance of ending" in one.answer) == (half == "exit")
    check_answer(one)
    asked = {"id": "id", "time": "t", "y": "state", "x": "x", "halves": half, "check": False}
    effects = core.what_if(
        PANEL, NETWORK, model="transition", changed=[9], value=1 - PANEL.state[640 + 9], **asked
    ).values
    assert set(effects["state_before"]) == {int(half == "exit")}


def test_without_the_neighbours_term_nothing_is_said_of_spread():
    rows = _with(kind=np.select([PANEL.x > 0.5, PANEL.x > -0.5], ["c", "b"], "a"))
    options = {"halves": "onset", "x": "kind", "fixed_effects": "none", "check": True}
    result = fit("exit_alone", rows, None, **options)
    at_risk = rows[64:][(rows.state[:-64] == 0).to_numpy()]
    rates = at_risk.groupby("kind").state.mean()
    effects = result.tables["covariate_effect"].set_index("term")
    assert effects.loc["onset:kind=c", ["before", "after"]].tolist() == pytest.approx(
        [rates["a"], rates["c"]]
    )
    assert result.answer.startswith(
        "The chance that 'state' starts varies with kind. Kind c rather"
    )
    assert "finding" not in result.statistics and not len(result.pathways)
    assert result.tables["checks"]["check"].tolist() == ["Spread was not tested"]
    assert fit("exit_alone", rows, **options).estimates.equals(result.estimates)
    check_answer(result)
    bare = fit("exit_alone", rows, None, x=(), halves="both", fixed_effects="none")
    assert "without any covariate" in bare.answer and bare.to_html()
    with refused("at least one network"):
        fit("onset", network=None)
    with refused("has no exits"):
        fit("onset", once=True, halves="exit")
    with refused("needs the neighbours' term"):
        core.what_if(PANEL, NETWORK, model="transition", changed=[9], id="id", time="t", **ALONE)


@pytest.mark.parametrize("model", ["onset", "exit_alone", "two_stages", "poisson_effects"])
def test_a_papers_table_has_the_fits_errors_in_every_column(model):
    function, options = MODELS[model]
    (kind,) = (one for one in CATALOGUE.values() if one.function == function.__name__)
    options = {"id": "id", "time": "t", **options, **KINDS["region"]}
    table = paper_table(fit(model, **options), kind, PANEL, NETWORK, options).to_json()
    assert table.count("Clustered by region") >= 3 and "Clustered by period" not in table
