"""The count model: against R, dense algebra, and outcomes that it must refuse."""

import numpy as np
import pandas as pd
import pytest
from known_worlds import LINKED, MEAN, NETWORK, SIZE, draw_counts
from maps import numbered
from null_worlds import KEYS
from references import assert_equals, from_hhh4, joint_mode, refused, simulated
from scipy import stats

from spillover import core
from spillover.core.report.tables import sheets
from spillover.core.words import figure

PANEL, WEIGHTED, R = simulated("counts")
SIZED = {"id": "id", "time": "t", "y": "count", "x": "x", "exposure": "size"}
TABLE = draw_counts(np.random.default_rng(0), periods=12)


def fit(table=TABLE, network=NETWORK, **options):
    return core.count_model(table, network, **{**KEYS, "check": False, **options})


def grid(values):
    return values.to_numpy(float).reshape(-1, SIZE)


def test_both_forms_are_rs():
    additive = core.count_model(PANEL, WEIGHTED, **SIZED, normalise="sender")
    assert_equals(additive, from_hhh4(R["additive"]), within=1e-4)
    loglinear = core.count_model(PANEL, WEIGHTED, **SIZED, form="loglinear")
    assert_equals(loglinear, R["loglinear"], within=1e-4)
    joint = joint_mode(
        core.count_model(PANEL, WEIGHTED, **SIZED, normalise="sender", frailty="iid")
    )
    assert_equals(joint, from_hhh4(R["joint"]), within=1e-3)
    assert joint.estimates["estimate"]["frailty_sd"] ** 2 == pytest.approx(
        R["joint"]["variance"], 1e-3
    )


def test_with_frailties_the_verdict_the_estimates_and_the_maps_are_one_fit():
    rng = np.random.default_rng(0)
    table = draw_counts(rng, spread=0.25, levels=rng.normal(0, 0.7, SIZE))
    result = fit(table, frailty="iid")
    estimate, error, lower, upper = result.estimates.loc["neighbours"]
    assert estimate == pytest.approx(0.25, abs=3 * error) and error < 0.04
    assert f"of {figure(estimate, 3)} in a unit's expected count" in result.verdict
    assert f"{figure(lower, 3)} to {figure(upper, 3)}" in result.verdict
    values = result.values.astype({"id": int, "period": int}).sort_values(["period", "id"])
    lag = grid(table["y"])[:-1] @ MEAN.T
    np.testing.assert_allclose(grid(values["from_neighbours"])[1:], estimate * lag, atol=1e-12)
    np.testing.assert_allclose(np.diag(result.covariance), result.estimates["se"] ** 2)

    assert result.tables["corrected"].equals(result.estimates.reset_index())
    assert joint_mode(result).estimates["estimate"]["neighbours"] < lower
    first, *rest, last = sheets(result)
    assert not [one for one in rest if one.table.equals(first.table)]
    assert last.detail and "joint mode" in last.title
    assert "joint mode" not in " ".join([result.verdict, *result.warnings])


@pytest.mark.parametrize(
    ("name", "has_it", "lacks_it"),
    [("frailty_sd", {"frailty": "iid"}, {}), ("overdispersion", {}, {"distribution": "poisson"})],
)
def test_a_covariate_can_have_the_name_of_a_term_only_if_the_model_lacks_it(name, has_it, lacks_it):
    table = TABLE.rename(columns={"x": name})
    with refused(f"'{name}' is the name of a model term"):
        fit(table, x=name, **has_it)
    renamed, plain = fit(table, x=name, **lacks_it), fit(**lacks_it)
    pd.testing.assert_frame_equal(renamed.estimates.rename({name: "x"}), plain.estimates)
    assert renamed.verdict == plain.verdict.replace("'x'", f"'{name}'")


def test_the_parts_add_up_and_the_likelihood_is_scipys():
    result = fit()
    values, b = result.values.assign(id=lambda t: t["id"].astype(int)), result.estimates["estimate"]
    values = values.assign(period=values["period"].astype(int)).sort_values(["period", "id"])
    y, size = grid(TABLE["y"]), 1 / b["overdispersion"]
    parts = {
        "from_background": np.exp(b["(Intercept)"] + b["x"] * grid(TABLE["x"])[1:]),
        "from_own": b["own"] * y[:-1],
        "from_neighbours": b["neighbours"] * y[:-1] @ MEAN.T,
    }
    for name, expected in {**parts, "expected": sum(parts.values())}.items():
        np.testing.assert_allclose(grid(values[name])[1:], expected, atol=1e-12)
    expected = stats.nbinom.logpmf(y[1:], size, size / (size + sum(parts.values()))).sum()
    assert result.statistics["log_likelihood"] == pytest.approx(expected)
    assert result.statistics["growth"] == pytest.approx(b["own"] + b["neighbours"])

    to, source, t = (result.pathways[name].astype(int) for name in ("from_id", "to_id", "period"))
    onsets = (y[1:] > 0) & (y[:-1] == 0)
    assert len(to) == ((y[:-1] > 0) @ LINKED.T)[onsets].sum() and onsets[t - 1, to].all()
    added = b["neighbours"] * MEAN.toarray()[to, source] * y[t - 1, source]
    np.testing.assert_allclose(result.pathways["share"], added / sum(parts.values())[t - 1, to])


@pytest.mark.parametrize(
    "options", [{}, {"form": "loglinear"}, {"frailty": "car"}, {"cluster": True}]
)
def test_scales_change_only_what_they_should(options):
    plain = fit(TABLE.assign(size=2.0), exposure="size", **options).estimates
    scaled = fit(
        TABLE.assign(x=TABLE["x"] * 1e4 + 5e6, size=2e7), exposure="size", **options
    ).estimates
    scaled.loc["x"] *= 1e4
    np.testing.assert_allclose(scaled[1:], plain[1:], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("how", ["none", "minmax", "spectral"])
def test_one_factor_on_all_weights_moves_only_the_rate(how):
    plain, heavy = (fit(network=numbered(LINKED * k, "w"), normalise=how) for k in (1, 1e6))
    assert heavy.statistics == pytest.approx(plain.statistics, nan_ok=True)
    ratio = plain.estimates["estimate"]["neighbours"] / heavy.estimates["estimate"]["neighbours"]
    assert ratio == pytest.approx(1e6 if how == "none" else 1)


def test_a_network_that_changes_and_neighbours_that_are_unknown():
    ring = np.roll(np.eye(SIZE), 1, 0)
    frames = [numbered(LINKED, "w").to_frame(), numbered(ring, "w").to_frame()]
    frames = [
        one.assign(first_period=6 * at, last_period=6 * at + 5) for at, one in enumerate(frames)
    ]
    table = TABLE.assign(y=TABLE["y"].mask(np.random.default_rng(0).random(len(TABLE)) < 0.1))
    result = fit(table, core.Network.from_frame(pd.concat(frames)), form="loglinear")
    b, y, values = result.estimates["estimate"], grid(table["y"]), result.values.dropna()
    for t, weights in ((5, LINKED.toarray()), (6, ring)):
        own = values[values["period"] == str(t)]
        unit, known = own["id"].astype(int), ~np.isnan(y[t - 1])
        around = weights @ np.nan_to_num(y[t - 1]) / np.maximum(weights @ known, 1)
        share = 1 - (1 + around[unit]) ** -b["neighbours"]
        np.testing.assert_allclose(own["from_neighbours"] / own["expected"], share, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y: y.mask(y.index == 5, -1), "is negative in 1 row, such as -1: 5 in 0"),
        (lambda y: y / 3, "is not a whole number.*population as its exposure"),
        (lambda y: y * 0, "is 0 in all 1,144 rows used"),
        (lambda y: y * 10**8, "is above 10,000,000"),
        (lambda y: y.map("n{}".format), "must hold numbers"),
    ],
)
def test_what_is_no_count_is_named(change, message):
    with refused(message) as caught:
        fit(TABLE.assign(y=change(TABLE["y"])))
    assert caught.value.parameter == "y"


def test_an_outcome_leads_to_its_model():
    for model, y, offer in (
        (core.autologistic, TABLE["y"], "countmodel"),
        (core.transition_model, TABLE["y"] / 3, "lagmodel"),
        (core.count_model, TABLE["y"] / 3, "lagmodel"),
    ):
        with refused("model") as caught:
            model(TABLE.assign(y=y), NETWORK, **KEYS)
        assert caught.value.offer.algorithm == offer


def test_exposures():
    size = np.where((TABLE["y"] == 0) & (TABLE["id"] == 3), 0, 1.0)
    assert "in which 'size' is 0" in " ".join(
        fit(TABLE.assign(size=size), exposure="size").warnings
    )
    with refused("'x' is negative, or 0 where there are events"):
        fit(exposure="x")


@pytest.mark.parametrize("form", ["additive", "loglinear"])
def test_a_likelihood_without_a_maximum_names_the_term(form):
    calm = 1 * (TABLE["id"] < 10)
    with refused("no maximum: it keeps rising as 'calm' takes"):
        fit(TABLE.assign(calm=calm, y=TABLE["y"] * (1 - calm)), x=["x", "calm"], form=form)


def test_a_background_at_zero_is_named():
    rng, y = np.random.default_rng(0), [np.full(SIZE, 3)]
    for _ in range(11):
        y.append(rng.poisson(0.5 * y[-1] + 0.3 * (MEAN @ y[-1])))
    with refused("The background rate is at zero"):
        fit(TABLE.assign(y=np.ravel(y)), x=())


def test_a_rate_at_zero_and_no_overdispersion_are_named():
    """Counts that alternate in a chequerboard of time, and vary less than Poisson's."""
    table = TABLE.assign(
        y=2 * (TABLE["t"] % 2) + np.random.default_rng(0).integers(1, 3, len(TABLE))
    )
    result = fit(table)
    said, zeros = " ".join(result.warnings), result.estimates.iloc[2:]
    assert "The rate 'own' is at zero" in said and "The overdispersion is at zero" in said
    assert (zeros[["estimate", "lower"]] == 0).all(axis=None) and (zeros["upper"] > 0).all()
    assert fit(table, form="loglinear").estimates["upper"]["own"] < 0


def test_an_explosive_fit_and_too_narrow_intervals_open_the_verdict():
    rng, y = np.random.default_rng(0), [np.ones(SIZE)]
    for _ in range(11):
        y.append(rng.poisson(0.5 + 0.8 * y[-1] + 0.4 * (MEAN @ y[-1])))
    assert fit(TABLE.assign(y=np.ravel(y))).verdict.startswith("The fit is explosive: each period")
    assert fit(distribution="poisson").verdict.startswith("The counts vary more than Poisson")


def effects_of(result):
    values = result.values.astype({"id": int, "period": int}).sort_values(["period", "id"])
    return grid(values["effect"])


def test_an_additive_scenario_is_the_powers_of_its_matrix():
    b, options = fit().estimates["estimate"], {"model": "count", "changed": 44, "period": 9, **KEYS}
    step = b["own"] * np.eye(SIZE) + b["neighbours"] * MEAN.toarray()
    shock, background = (
        np.eye(SIZE)[44],
        np.exp(b["(Intercept)"] + b["x"] * grid(TABLE["x"])[9, 44]),
    )
    for size, change in (
        (5, {"value": 5}),
        (7 - grid(TABLE["y"])[9, 44], {"how": "set", "value": 7}),
        (background * np.expm1(b["x"]), {"variable": "x"}),
    ):
        found = effects_of(core.what_if(TABLE, NETWORK, **options, horizon=5, **change))
        expected = [np.linalg.matrix_power(step, k) @ shock * size for k in range(6)]
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_loglinear_scenario_is_exact_for_one_period_and_then_fades():
    result, y = fit(form="loglinear"), grid(TABLE["y"])[9]
    b, more = result.estimates["estimate"], y + 5 * np.eye(SIZE)[44]
    base = np.exp(b["(Intercept)"] + b["x"] * grid(TABLE["x"])[10])
    before, after = (
        base * (1 + v) ** b["own"] * (1 + MEAN @ v) ** b["neighbours"] for v in (y, more)
    )
    options = {"model": "count", "form": "loglinear", "changed": 44, "period": 9, "value": 5}
    found = effects_of(core.what_if(TABLE, NETWORK, **KEYS, **options, horizon=4))
    np.testing.assert_allclose(found[1], after - before, rtol=0.03, atol=1e-6)
    assert 0 < found[4].sum() < found[2].sum() < found[1].sum()


@pytest.mark.parametrize("options", [{}, {"form": "loglinear", "fixed_effects": "period"}])
def test_the_true_network_is_chosen_and_recovered(options):
    table = draw_counts(np.random.default_rng(1), spread=0.5, periods=20)
    networks = [numbered(np.roll(np.eye(SIZE), 37, 0), "other"), NETWORK]
    given = {"model": "count", "splits": 5, **KEYS, **options}
    choice = core.choose_network(table, networks, **given)
    assert choice.statistics["most_probable"] == "lattice"
    assert choice.tables["networks"]["cv_score"].idxmax() == 1
    check = core.recovery_check(table, networks, **given, replications=3, strength=0.4)
    assert check.tables["picks"]["right"].iloc[-1] == 1


def test_a_scenario_that_meets_a_gap_says_so():
    options = {**KEYS, "model": "count", "changed": [44], "period": 5, "horizon": 3}
    gap = TABLE.assign(x=TABLE["x"].mask((TABLE["id"] == 44) & (TABLE["t"] == 6)))
    assert "is not followed through" in core.what_if(gap, NETWORK, **options).verdict
    assert "is not followed" not in " ".join(core.what_if(TABLE, NETWORK, **options).warnings)


def test_a_fit_that_misses_the_total_says_so():
    """A few lasting hot spots among quiet places make the log-linear form overshoot."""
    rng = np.random.default_rng(0)
    level = np.where(np.arange(SIZE) % 12, 0.01, np.geomspace(0.3, 40, SIZE))
    table = pd.DataFrame({"id": np.tile(range(SIZE), 30), "t": np.repeat(range(30), SIZE)})
    table["y"] = rng.poisson(np.tile(level, 30))
    for form, said in (("loglinear", True), ("additive", False)):
        result = core.count_model(table, NETWORK, id="id", time="t", y="y", form=form, check=False)
        assert ("The fitted counts add up to" in result.verdict) == said
