"""The check for shared causes. `benchmarks/false_claims.py` has the long count."""

import itertools

import numpy as np
import pandas as pd
import pytest
from maps import columbus, lattice, numbered
from scipy import stats
from shared_worlds import (
    CHOICES,
    KEYS,
    LAYOUTS,
    MODELS,
    SMOOTH_WORLDS,
    WORLDS,
    choices,
    findings,
    world,
)

from spillover import core
from spillover.core.inference import glm
from spillover.core.models.diffusion.placebo import placebo_p

CAUSAL = ("spills over", "raises", "lowers", "multiplies")


def study(kind, name, layout="lattice"):
    return world(np.random.default_rng(0), kind, name, layout)


def at_most(share, count, rate):
    """Whether a share of `count` data sets is in keeping with a true rate no higher."""
    return stats.binom.sf(round(share * count) - 1, count, rate) > 0.01


@pytest.mark.once
@pytest.mark.parametrize(
    ("kind", "power"), [("events", 0.8), ("states", 0.5), ("numbers", 0.8), ("counts", 0.8)]
)
def test_diffusion_is_seldom_claimed_without_it_and_mostly_found_with_it(kind, power):
    false = [findings(kind, name, "lattice", 20).get("diffusion", 0) for name in WORLDS]
    assert np.mean(false) <= 0.1 and at_most(max(false), 20, 0.1)
    assert at_most(1 - findings(kind, "spread", "lattice", 40)["diffusion"], 40, 1 - power)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "layout"),
    [
        *itertools.product([*CHOICES, "cox"], LAYOUTS[1:]),
        ("cox", "lattice"),
        ("policies", "lattice"),
    ],
)
def test_other_maps_and_panels_do_not_fool_it(kind, layout):
    false = [findings(kind, name, layout, 20).get("diffusion", 0) for name in WORLDS]
    assert np.mean(false) <= 0.1 and at_most(max(false), 20, 0.1)


@pytest.mark.long
@pytest.mark.parametrize("kind", CHOICES)
def test_random_networks_are_not_favoured_under_common_shocks(kind):
    assert at_most(choices(kind, "common", 20)["clearly favoured"], 20, 0.05)


@pytest.mark.parametrize(
    ("name", "finding", "words"),
    [
        ("trait", "shared_causes", "gone once lasting differences between places are allowed for"),
        ("trend", "none", "no more closely related than on shuffled maps"),
        ("shocks", "undecided", "move together within a period"),
        ("lasting shocks", "undecided", "a placebo finds signs of local shocks"),
    ],
)
def test_the_verdict_says_which_cause_and_uses_no_word_of_effect(name, finding, words):
    result = core.lag_model(*study("numbers", name), **KEYS)
    assert result.statistics["finding"] == finding and words in result.verdict
    assert not [word for word in CAUSAL if word in result.verdict] and result.remedies
    again = core.Result.from_json(result.to_json())
    assert again.remedies == result.remedies and again.plots[0].table == "diffusion_steps"


def test_the_lasting_differences_are_the_hidden_trait():
    table, network = study("numbers", "nothing")
    trait = np.sin(np.arange(144) / 9)
    result = core.lag_model(table.assign(y=table["y"] + 3 * trait[table["id"]]), network, **KEYS)
    assert np.corrcoef(result.tables["lasting"]["lasting"], trait)[0, 1] > 0.95


@pytest.mark.parametrize("kind", MODELS)
def test_row_order_ids_and_scales_change_nothing(kind):
    table, network = study(kind, "spread", "unbalanced")
    first = MODELS[kind](table, network, **KEYS)
    other = table.assign(x=table["x"] * 1e5 + 7, id=143 - table["id"]).sample(
        frac=1, random_state=0
    )
    second = MODELS[kind](other, network, **KEYS)
    steps = (one.tables["diffusion_steps"].iloc[:, 1:].to_numpy(float) for one in (first, second))
    assert next(steps) == pytest.approx(next(steps), abs=1e-4)
    assert first.statistics["shuffled_p"] == second.statistics["shuffled_p"]
    assert first.statistics["placebo_p"] == pytest.approx(second.statistics["placebo_p"], abs=1e-3)


def test_every_fifth_year_is_a_panel_too():
    table, network = study("numbers", "spread")
    steps = (
        core.lag_model(table.assign(t=table["t"] * gap), network, **KEYS).tables["diffusion_steps"]
        for gap in (1, 5)
    )
    pd.testing.assert_frame_equal(*steps)


@pytest.mark.parametrize("kind", CHOICES)
def test_too_few_periods_are_a_reason_and_no_stop(kind):
    table, network = study(kind, "trait")
    result = MODELS[kind](table.query("t < 13"), network, **KEYS)
    finding = "none" if result.statistics["shuffled_p"] > 0.05 else "undecided"
    assert result.statistics["finding"] == finding and "too few periods" in result.verdict
    assert np.isnan(result.statistics["placebo_p"]) and result.tables["diffusion_steps"].empty


def test_too_little_variation_is_a_reason_and_no_stop():
    everyone = numbered(1 - np.eye(144))
    result = core.lag_model(study("numbers", "common")[0], everyone, **KEYS)
    assert result.statistics["finding"] == "undecided" and "too little variation" in result.verdict


def test_a_step_that_does_not_converge_is_a_reason_and_gives_no_estimates(monkeypatch):
    data = study("numbers", "trait")
    assert core.lag_model(*data, **KEYS).statistics["finding"] == "shared_causes"
    monkeypatch.setattr(glm, "MOST_STEPS", 0)
    result = core.lag_model(*data, **KEYS)
    assert result.statistics["finding"] == "undecided" and "did not converge" in result.verdict
    assert np.isnan(result.statistics["placebo_p"]) and result.tables["diffusion_steps"].empty


def test_without_time_or_a_check_dependence_is_undecided():
    crime = core.lag_model(*columbus("queen"), id="id", y="crime", x="income")
    assert crime.statistics["finding"] == "undecided" and "one map cannot show why" in crime.verdict
    assert "placebo_p" not in crime.statistics
    unchecked = core.lag_model(*study("numbers", "trait"), **KEYS, check=False)
    assert unchecked.statistics["finding"] == "undecided" and "was not run" in unchecked.verdict


def test_the_placebo_of_two_halves_has_its_level():
    scores = np.random.default_rng(0).normal(size=(20_000, 2))
    assert np.mean([placebo_p(pair, [30, 70]) < 0.1 for pair in scores]) == pytest.approx(
        0.1, abs=0.007
    )
    assert placebo_p([1.0], [50]) == pytest.approx(stats.norm.sf(1))


def test_a_network_that_only_shares_causes_is_never_favoured():
    table, network = study("numbers", "trait")
    other = numbered(np.eye(144)[::-1], "other")
    result = core.choose_network(table, [network, other], splits=0, **KEYS)
    own = result.tables["networks"].iloc[0]
    assert own["probability"] > 0.99 and own["finding"] == "shared_causes"
    assert result.statistics["favoured"] is None and "favour none" in result.verdict
    assert result.statistics["no_network_probability"] > 0.5
    scenario = core.what_if(table, network, changed="5", **KEYS)
    assert "Shared causes" in scenario.verdict and scenario.caution == "assumes that it spreads"


def test_candidates_may_differ_in_normalisation():
    (table, queen), knn = columbus("queen"), columbus("near")[1]
    fields = {"id": "id", "y": "crime", "x": ["income", "value"], "splits": 0}
    both = core.choose_network(table, [queen, knn], also_normalise="minmax", **fields)
    found = both.tables["networks"].set_index("network")
    for kind in ("row", "minmax"):
        alone = core.choose_network(table, [queen, knn], normalise=kind, **fields).tables[
            "networks"
        ]
        own = found.loc[[f"{name} ({kind})" for name in alone["network"]]]
        assert list(own["aic"]) == pytest.approx(list(alone["aic"]))
        assert list(own["probability"] / own["probability"].sum()) == pytest.approx(
            list(alone["probability"])
        )


@pytest.mark.parametrize(
    ("kind", "model"), [("events", "autologistic"), ("states", "transition"), ("numbers", "lag")]
)
def test_the_recovery_check_has_a_world_of_shared_causes(kind, model):
    table, network = study(kind, "nothing")
    options = {**KEYS, "model": model, **({"method": "pseudo"} if kind == "events" else {})}
    networks = [network, numbered(np.eye(144, k=1) + np.eye(144, k=-1), "chain")]
    result = core.recovery_check(table, networks, replications=8, splits=0, **options)
    rates = list(result.tables["false_claims"]["rate"])
    assert (
        rates[0] > 0.7
        and at_most(rates[2], 8, 0.1)
        and result.statistics["false_diffusion"] == rates[2]
    )


def test_a_finding_that_is_never_made_has_no_rate_of_false_claims():
    table, network = study("numbers", "nothing")
    options = {**KEYS, "model": "lag", "check": False, "replications": 2, "splits": 0}
    networks = [network, numbered(np.eye(144, k=1) + np.eye(144, k=-1), "chain")]
    result = core.recovery_check(table, networks, **options)
    assert result.tables["false_claims"]["rate"].isna().tolist() == [False, False, True]
    assert np.isnan(result.statistics["false_diffusion"]) and "nan" not in repr(result).split()


def _numbers(push):
    """Each period's outcome gets `push(t, W y, W x)` of the period before."""
    rng, network = np.random.default_rng(0), study("numbers", "nothing")[1]
    links = network.to_sparse().toarray()
    w, x, y = links / links.sum(axis=1, keepdims=True), rng.normal(size=(25, 144)), [np.zeros(144)]
    for t in range(1, 25):
        y.append(x[t] + push(t, w @ y[-1], w @ x[t - 1]) + rng.normal(size=144))
    t, unit = np.indices(x.shape).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "x": x.ravel(), "y": np.ravel(y)})
    return core.lag_model(table[t > 0], network, **KEYS)


def test_a_sign_that_the_controls_turn_round_is_told_as_it_ends():
    assert "survives" in _numbers(lambda t, y, x: 0.3 * y + 0.75 * (-1) ** t).verdict
    assert "is negative" in _numbers(lambda t, y, x: 0.3 * t - 0.3 * y).verdict


def test_neighbours_covariates_are_not_taken_for_diffusion():
    result = _numbers(lambda t, y, x: 0.4 * x)
    assert (
        result.statistics["finding"] == "undecided"
        and result.tables["diffusion_steps"]["lower"][2] > 0
    )


@pytest.mark.parametrize("draw", [6, 49, 75])
def test_adoptions_that_follow_neighbours_only_after_the_controls_are_undecided(draw):
    """In these draws a lasting trait, with no spread, makes step 3 clear and the placebo quiet."""
    table, network = world(np.random.default_rng([15, draw]), "policies", "trait")
    result = MODELS["policies"](table, network, **KEYS)
    assert result.statistics["finding"] == "undecided" and "not without any" in result.verdict
    checks = result.tables["checks"].set_index("name")["outcome"]
    assert checks["lasting_differences"] == "unclear"


@pytest.mark.once
def test_spreading_adoptions_are_not_put_down_to_shared_causes():
    network, found = study("states", "nothing")[1], []
    links = network.to_sparse().toarray()
    for seed in range(20):
        rng, y = np.random.default_rng(seed), [np.zeros(144)]
        for _ in range(24):
            y.append(
                np.maximum(y[-1], rng.logistic(size=144) < -3.5 + 3 * links @ y[-1] / links.sum(1))
            )
        t, unit = np.indices((25, 144)).reshape(2, -1)
        table = pd.DataFrame({"id": unit, "t": t, "y": np.ravel(y)})
        found.append(
            core.transition_model(table, network, **{**KEYS, "x": ()}, once=True).statistics[
                "finding"
            ]
        )
    assert found.count("shared_causes") <= 2


def test_words_of_effect_are_kept_for_the_network_that_earned_them():
    table, network = world(np.random.default_rng(1), "events", "spread")
    pairs = numbered(np.eye(144)[::-1], "pairs")
    result = core.autologistic(table, [network, pairs], **KEYS, neighbours="previous")
    true, other = result.verdict.split("On '")[1:]
    assert ("raises" in true) == (result.statistics["finding"] == "diffusion")
    assert "raises" not in other


def test_places_that_differ_but_are_not_alike_seldom_get_a_finding():
    """The levels are independent between neighbours, and the plain errors are far too small."""
    network, rng, claims, warned = numbered(lattice(10, 10)), np.random.default_rng(0), 0, 0
    table = pd.DataFrame({"id": np.tile(range(100), 40), "t": np.repeat(range(40), 100)})
    for _ in range(30):
        table["y"] = 1 * (rng.random((40, 100)) < rng.beta(0.3, 1, 100)).ravel()
        result = core.autologistic(table, network, id="id", time="t", y="y", neighbours="previous")
        warned += "other places would do as well" in result.verdict
        claims += result.statistics["finding"] != "none"
    assert warned >= 8 and at_most(claims / 30, 30, 0.05)


@pytest.mark.once
@pytest.mark.parametrize("name", SMOOTH_WORLDS)
def test_a_covariate_that_neighbours_share_is_not_taken_for_diffusion(name):
    """On a short panel, step 3 alone would claim it in a third of the data sets."""
    shares = findings("numbers", name, "short", 30)
    assert at_most(shares.get("diffusion", 0), 30, 0.03)
