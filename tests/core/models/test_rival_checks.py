"""The table `checks`, and the finding's part of an answer."""

import re

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from maps import columbus, lattice, numbered, read_gpkg
from scipy.special import expit
from shared_worlds import KEYS, MODELS, SPREAD, world

from spillover import core

P, F, U = "passed", "failed", "unclear"


def fitted(kind, name, seed=0, **options):
    return MODELS[kind](*world(np.random.default_rng(seed), kind, name), **KEYS, **options)


@pytest.mark.parametrize(
    ("name", "finding", "outcomes", "remedy"),
    [
        ("nothing", "none", [F], ""),
        ("trend", "none", [F, F], "period"),
        ("trait", "shared_causes", [P, P, F], "both"),
        ("shocks", "undecided", [P, P, P, F], ""),
        ("lasting shocks", "undecided", [P, P, P, F], ""),
        ("spread", "diffusion", [P, P, P, P], ""),
    ],
)
def test_the_checks_name_the_cause_and_its_remedy(name, finding, outcomes, remedy):
    results = [fitted("numbers", name, seed) for seed in range(5)]
    results = [one for one in results if list(one.tables["checks"]["outcome"]) == outcomes]
    assert len(results) >= 3 and {one.statistics["finding"] for one in results} == {finding}
    result, checks = results[0], results[0].tables["checks"]
    assert result.remedies.get(checks["remedy"].iloc[-1], {}).get("fixed_effects", "") == remedy
    assert max(map(len, checks["check"])) <= 46
    check_answer(result)


def test_one_map_rules_out_nothing():
    result = core.lag_model(*columbus("queen"), id="id", y="crime", x="income")
    assert list(result.tables["checks"]["outcome"]) == [P, U, U]
    assert np.isnan(result.statistics["shuffled_p"])


def test_a_wide_interval_is_no_evidence_of_shared_causes():
    for seed in range(15):
        data = world(np.random.default_rng(seed), "events", "trait", "short")
        result = MODELS["events"](*data, **KEYS)
        steps = result.tables["diffusion_steps"]
        if result.statistics["finding"] == "shared_causes":
            clear = steps[:2].query("lower > 0")
            assert steps["upper"][2] < clear["estimate"].min() / 2
        elif result.statistics["finding"] == "undecided":
            assert {F, U} & set(result.tables["checks"]["outcome"])


def test_the_evidence_is_in_points_of_the_risk():
    """The first step is this very model, so its change can be worked out from the fitted values."""
    result = fitted("events", "spread", neighbours="previous")
    p, rho = result.values["probability"].dropna(), result.estimates["estimate"]["past_spatial_lag"]
    points = 100 * np.mean(expit(np.log(p / (1 - p)) + rho) - p)
    quoted = re.search(r"risk \+(\S+) points", result.tables["checks"]["evidence"][1])
    assert float(quoted[1]) == pytest.approx(points, abs=0.06)


def test_an_answer_does_not_quote_a_size_that_belies_its_finding():
    """Neighbours push a place down a period later, while the model looks within a period."""
    rng, network = np.random.default_rng(0), numbered(lattice(12, 12))
    links, y = lattice(12, 12), [np.zeros(144)]
    for t in range(25):
        y.append(0.3 * t - 0.3 * (links @ y[-1]) / (links @ np.ones(144)) + rng.normal(size=144))
    t, unit = np.indices((25, 144)).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "y": np.ravel(y[1:])})
    result = core.lag_model(table, network, id="id", time="t", y="y")
    assert result.estimates["lower"]["rho"] > 0 and "move against" in result.gist
    size = re.search(r"last period: own value −(\S+) ", result.answer)
    assert float(size[1]) == pytest.approx(0.3, abs=0.08)


def test_the_evidence_is_for_a_tie_of_the_mean_weight_although_the_last_period_has_none():
    table, network = world(np.random.default_rng(0), "events", "spread")
    ties = network.to_frame().assign(first_period=10, last_period=33)
    islands = pd.DataFrame({"from_id": list(network.ids), "first_period": 34, "last_period": 34})
    ties = pd.concat([ties, islands])
    evidence = [
        MODELS["events"](table, core.Network.from_frame(ties.assign(weight=weight)), **KEYS).tables[
            "checks"
        ]["evidence"][1]
        for weight in (1, 1e13)
    ]
    assert evidence[0] == evidence[1]


def trait_study(spread):
    """A strong trait that neighbours share, and then this much `spread`."""
    rng, links, y = np.random.default_rng(0), lattice(12, 12), [np.zeros(144)]
    trait = 3 * np.sin(np.arange(144) // 12 / 2)
    for _ in range(60):
        y.append(trait + spread * (links @ y[-1]) / (links @ np.ones(144)) + rng.normal(size=144))
    t, unit = np.indices((50, 144)).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "y": np.ravel(y[11:])})
    return table, numbered(links)


def with_trait(spread, **options):
    return core.lag_model(*trait_study(spread), id="id", time="t", y="y", **options)


def test_a_small_reversal_of_a_large_effect_is_not_called_rivalry():
    result = with_trait(-0.1)
    assert result.tables["diffusion_steps"]["upper"][2] < 0
    assert result.statistics["finding"] == "shared_causes"


def test_a_figure_that_is_mostly_shared_causes_says_so():
    result = with_trait(0.15)
    lasting = result.tables["checks"].iloc[2]
    assert lasting["check"] == "Lasting differences explain part of it"
    assert lasting["outcome"] == F and lasting["remedy"]
    (line,) = result.provisos
    assert re.fullmatch("Allowing for shared causes leaves about [1-4][0-9]% of the effect.", line)


def lasting_row(result):
    return tuple(result.tables["checks"].set_index("name").loc["lasting_differences"].iloc[:2])


def says_what_is_left(result):
    return any(line.startswith("Allowing for shared") for line in result.provisos)


def test_a_model_that_has_the_control_gets_its_tick():
    table, network = trait_study(0.15)
    typed = {"id": "id", "time": "t", "y": "y", "terms": "lag(W(y)); lag(y)"}
    assert lasting_row(core.regression(table, network, **typed))[1] == F
    absorbed = core.regression(table, network, **typed, absorb="id")
    for result in (with_trait(0.15, fixed_effects="both"), absorbed):
        assert lasting_row(result) == ("Lasting differences are allowed for", P)
        assert not says_what_is_left(result)


def test_a_question_that_offers_no_remedy_still_says_what_is_left():
    table, network = trait_study(0.15)
    result = core.what_if(table, network, changed="5", id="id", time="t", y="y")
    assert not result.remedies and lasting_row(result)[1] == F and says_what_is_left(result)


def with_trend(seed, spread, trait, **options):
    """A trend that all share, and a lasting `trait` of each place."""
    rng, links, y = np.random.default_rng(seed), lattice(12, 12), [np.zeros(144)]
    for t in range(35):
        near = links @ y[-1] / links.sum(axis=1)
        y.append(0.15 * t + trait + 0.3 * y[-1] + spread * near + rng.normal(size=144))
    t, unit = np.indices((25, 144)).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "y": np.ravel(y[11:])})
    keys = {"id": "id", "time": "t", "y": "y", "lagged_outcome": True}
    return core.lag_model(table, numbered(links), **keys, **options)


def test_what_a_trend_leaves_is_not_said_to_be_what_all_shared_causes_leave():
    trait = np.sin(np.arange(144) // 12 / 2) / 4
    results = [with_trend(seed, 0.03, trait) for seed in range(6)]
    results = [one for one in results if lasting_row(one)[1] == U and says_what_is_left(one)]
    assert results
    for result in results:
        assert "Allowing for shared trends alone leaves about" in result.provisos[0]
        check_answer(result)


def test_an_answer_that_points_to_spread_is_not_told_that_no_sign_is_left():
    """Places that are unlike their neighbours hide the effect in step 2, but not from the model."""
    trait = 0.15 * (-1) ** (np.arange(144) // 12 + np.arange(144))
    results = [with_trend(seed, 0.15, trait, fixed_effects="unit") for seed in range(3)]
    results = [one for one in results if one.statistics["finding"] == "diffusion"]
    assert results
    for result in results:
        (line,) = (line for line in result.provisos if line.startswith("Allowing"))
        assert re.fullmatch("Allowing for shared causes leaves about [0-9]+% of the effect.", line)


def test_a_cox_model_allows_for_a_trend_only_if_its_clock_is_the_calendar():
    rng, links = np.random.default_rng(0), lattice(24, 24)
    entry, ended, rows = rng.integers(0, 15, 576), np.zeros(576), []
    for t in range(1, 31):
        at_risk, near = (entry < t) & (ended == 0), links @ ended / links.sum(axis=1)
        event = at_risk & (rng.random(576) < expit(-6 + 0.2 * t + 1.5 * near))
        fields = {"id": np.arange(576), "t": t, "age": t - entry, "y": 1 * event}
        rows.append(pd.DataFrame(fields)[at_risk])
        ended = ended + event
    table, keys = pd.concat(rows), {"id": "id", "time": "t", "event": "y", "start": "start"}
    for clock, outcome in (("t", P), ("age", F)):
        spans = table.assign(start=table[clock] - 1)
        result = core.cox_model(spans, numbered(links), end=clock, **keys)
        assert result.tables["checks"].set_index("name")["outcome"]["common_shocks"] == outcome
        assert says_what_is_left(result) == (outcome == F)


def test_strong_spread_of_an_event_that_happens_once_is_not_said_to_be_overstated(monkeypatch):
    monkeypatch.setitem(SPREAD, "adoptions", 4.0)
    results = [fitted("adoptions", "spread", seed) for seed in range(6)]
    assert any(lasting_row(result)[1] == P for result in results)
    for result in results:
        assert lasting_row(result)[1] != F and not says_what_is_left(result)


@pytest.mark.parametrize("kind", ["events", "counts", "numbers"])
def test_real_spread_alone_is_not_said_to_be_overstated(kind):
    for seed in range(3):
        result = fitted(kind, "spread", seed)
        assert not says_what_is_left(result)
        assert not any("part of it" in check for check in result.tables["checks"]["check"])


@pytest.mark.parametrize(
    ("model", "first", "rival"),
    [
        ("autologistic", "2010", "lasting_differences"),
        ("count", None, "common_shocks"),
    ],
)
def test_no_tick_hides_that_nigerias_effect_halves(data, model, first, rival):
    states = read_gpkg(data / "downloads" / "nga_states.gpkg", "nga_states")
    events = pd.read_csv(data / "events" / "ged_africa.csv").query("country == 'Nigeria'")
    place = {"lon": "longitude", "lat": "latitude"}
    table = core.aggregate_events(
        events, states, "NAME_1", "date_start", **place, first=first
    ).values
    study = table, core.build_network(states, "NAME_1")
    if model == "count":
        result = core.count_model(*study, id="id", time="period", y="events")
    else:
        keys = {"id": "id", "time": "period", "y": "occurred", "neighbours": "previous"}
        result = core.autologistic(*study, **keys)
    assert result.tables["checks"].set_index("name")["outcome"][rival] == F
    assert says_what_is_left(result)
    check_answer(result)
