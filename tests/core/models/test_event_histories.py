"""Files whose rows end at the event, and the other ways to write a state that lasts."""

import numpy as np
import pandas as pd
import pytest
from known_worlds import LINKED, SIZE, draw_histories
from known_worlds import NETWORK as LATTICE
from maps import lattice, numbered
from null_worlds import states
from references import refused
from scipy import sparse

from spillover import core

GRID = lattice(6, 6)
NETWORK, OTHER = numbered(GRID, "grid"), numbered(np.roll(np.roll(GRID, 7, 0), 7, 1), "other")
KEYS = {"id": "id", "time": "t", "y": "y"}
MODEL = {**KEYS, "x": "x", "neighbour_onset": "previous"}
WHOLE = states(np.random.default_rng(0), 36, 20, onset=0.08, exit=0)
AFTER = WHOLE.groupby("id")["y"].cumsum() > 1
FORMS = {
    "The rows end at the event": WHOLE[~AFTER],
    "'y' is 1 only in the period of": WHOLE.assign(y=WHOLE["y"].mask(AFTER, 0)),
    "'y' is unknown after the event": WHOLE.assign(
        y=WHOLE["y"].mask(AFTER), x=WHOLE["x"].mask(AFTER)
    ),
}


@pytest.mark.parametrize("timing", ["same", "previous"])
@pytest.mark.parametrize("form", FORMS)
def test_once_gives_the_fit_of_the_whole_panel(form, timing):
    options, table = (
        {**MODEL, "neighbour_onset": timing},
        FORMS[form].sample(frac=1, random_state=0),
    )
    expected = core.transition_model(WHOLE, NETWORK, **options)
    found = core.transition_model(table, NETWORK, **options, once=True)
    pd.testing.assert_frame_equal(found.estimates, expected.estimates)
    assert found.statistics == pytest.approx(expected.statistics)
    assert (found.verdict, found.reliable) == (expected.verdict, True)
    assert not any("missing value" in note for note in found.warnings)


@pytest.mark.parametrize("form", FORMS)
def test_without_once_every_verdict_opens_with_the_doubt(form):
    table, networks, asked = FORMS[form], [NETWORK, OTHER], {"model": "transition", **MODEL}
    unit = int(WHOLE.query("t == 19 and y == 0")["id"].iloc[0])
    fit = core.transition_model(table, NETWORK, **MODEL)
    for result in (
        fit,
        core.spatial_lag(table, NETWORK, **KEYS, lag=1),
        core.choose_network(table, networks, splits=0, **asked),
        core.what_if(table, networks, changed=unit, **asked),
        core.recovery_check(table, networks, replications=2, splits=0, **asked),
    ):
        assert result.verdict.startswith(form) and "(once: true)" in " ".join(result.warnings)
    assert fit.caution and fit.reliable == ("only in the period" in form)


def test_the_other_analyses_notice_rows_that_end_at_the_event():
    table = FORMS["The rows end at the event"]
    for result in (
        core.autologistic(table, NETWORK, **KEYS, lags=0, neighbours="previous"),
        core.autocorrelation(table, NETWORK, **KEYS, permutations=0),
        core.lag_model(table, NETWORK, **KEYS),
    ):
        assert any(note.startswith("The rows end at the event") for note in result.warnings)


@pytest.mark.parametrize("seed", range(5))
def test_an_ordinary_panel_with_holes_raises_no_doubt(seed):
    table = states(np.random.default_rng(seed), 36, 20).sample(frac=0.8, random_state=seed)
    result = core.transition_model(table, NETWORK, **MODEL, separation="shrink")
    assert result.reliable and "once" not in result.verdict


@pytest.mark.parametrize("form", FORMS)
def test_a_spatial_lag_counts_the_neighbours_that_have_adopted(form):
    table = FORMS[form]
    found = core.spatial_lag(table, NETWORK, **KEYS, statistic="sum", lag=1, once=True).values
    earlier = np.vstack([np.full(36, np.nan), WHOLE["y"].to_numpy().reshape(20, 36)[:-1] @ GRID])
    np.testing.assert_array_equal(found["lag_y"], earlier[table["t"], table["id"]])
    np.testing.assert_array_equal(found["y"], table["y"])


def test_once_leaves_other_fields_alone_and_needs_an_event():
    table = FORMS["The rows end at the event"]
    both = core.spatial_lag(table, NETWORK, **{**KEYS, "y": ["y", "x"]}, once=True).values
    plain = core.spatial_lag(table, NETWORK, **{**KEYS, "y": "x"}).values
    np.testing.assert_array_equal(both["lag_x"], plain["lag_x"])
    with pytest.raises(core.SpilloverError, match="Only an event can happen once"):
        core.spatial_lag(table, NETWORK, **{**KEYS, "y": "x"}, once=True)


def test_only_the_rows_at_risk_are_counted():
    at_risk = int((WHOLE.query("t < 19")["y"] == 0).sum())
    fit = core.transition_model(WHOLE, NETWORK, **MODEL)
    choice = core.choose_network(WHOLE, [NETWORK, OTHER], model="transition", splits=0, **MODEL)
    for result in (fit, choice):
        assert result.n == at_risk and f" {at_risk} unit-periods" in result.verdict
    assert choice.tables["networks"]["bic"][0] == pytest.approx(fit.statistics["bic"])


def test_the_lotteries_neighbours_are_those_of_the_replication(data):
    table = pd.read_csv(data / "lottery" / "panel.csv")
    network = core.Network.from_frame(pd.read_csv(data / "lottery" / "links.csv"))
    keys = {"id": "id", "time": "year", "y": "adopt"}
    found = core.spatial_lag(table, network, **keys, statistic="sum", lag=1, once=True).values
    found = found.dropna(subset=["lag_adopt"])
    assert len(found) == 901 - 48 and (found["lag_adopt"] == found["neighbours"]).all()


def test_one_repeated_event_does_not_hide_the_rest():
    table = FORMS["'y' is 1 only in the period of"].copy()
    table.loc[table.index[AFTER][-1], "y"] = 1
    assert "nearly always 1 only" in core.transition_model(table, NETWORK, **MODEL).verdict


@pytest.mark.parametrize("analysis", ["lag_model", "autocorrelation", "local_clusters", "predict"])
def test_every_verdict_opens_with_rows_that_end(analysis):
    options = {"lags": 0, "method": "pseudo"} if analysis == "predict" else {}
    result = getattr(core, analysis)(WHOLE[~AFTER], NETWORK, **KEYS, **options)
    assert result.verdict.startswith("The rows end at the event")
    assert result.verdict.count("The rows end") == 1


POOLED = draw_histories(np.random.default_rng(0), groups=3).assign(
    policy=lambda t: "p" + t["policy"].astype(str)
)
HISTORY = {**MODEL, "once": True, "link": "logit", "group": "policy"}


def test_pooled_policies_are_those_of_one_map_for_each():
    found = core.transition_model(
        POOLED.sample(frac=1, random_state=0), LATTICE, **HISTORY, terms="lag(x)"
    )
    apart = POOLED.assign(
        id=POOLED["id"] + SIZE * POOLED["policy"].map({"p0": 0, "p1": 1, "p2": 2})
    )
    network = numbered(sparse.block_diag([LINKED] * 3), "copies")
    expected = core.transition_model(apart, network, **{**HISTORY, "group": None}, terms="lag(x)")
    np.testing.assert_allclose(found.estimates, expected.estimates)
    assert list(found.values.columns[:3]) == ["id", "period", "group"]
    pd.testing.assert_frame_equal(found.tables["periods"], expected.tables["periods"])
    assert len(found.pathways) == len(expected.pathways) and not found.caution


def test_maps_and_scenarios_are_of_one_group():
    units = pd.DataFrame({"id": range(SIZE)})
    for shown in ("p0", "p2"):
        own = POOLED.query("policy == @shown and t == 12")
        result = core.transition_model(POOLED, LATTICE, **HISTORY, shown=shown)
        assert list(result.on_map(units, "id", 12)["state"]) == list(own["y"])
        asked = {"changed": own.query("y == 0")["id"].iloc[0], "period": 13, "how": "start"}
        scenario = core.what_if(
            POOLED, LATTICE, model="transition", **HISTORY, shown=shown, **asked
        )
        assert f"in period 12, for policy = {shown}," in scenario.verdict
        assert len(scenario.values) == SIZE and set(scenario.values["group"]) == {shown}
    with refused("'policy' has no 'p9'"):
        core.transition_model(POOLED, LATTICE, **HISTORY, shown="p9")
    with refused("repeated: 0 in 0 for p0"):
        core.transition_model(pd.concat([POOLED, POOLED[:1]]), LATTICE, **HISTORY)


def test_pooled_policies_can_be_simulated():
    networks = [LATTICE, numbered(np.roll(np.eye(SIZE), 37, 0), "other")]
    asked = {
        "model": "transition",
        "replications": 2,
        "splits": 0,
        "strength": 3,
        "time_terms": "trend",
    }
    check = core.recovery_check(POOLED, networks, **HISTORY, **asked)
    assert check.tables["picks"]["right"].iloc[-1] == 1


@pytest.mark.parametrize(
    ("start", "choice", "at_risk", "words"),
    [
        (0, "auto", False, ""),
        (0, "at_risk", True, ""),
        (1, "auto", True, "taken to be at risk from its first period"),
        (1, "history", False, "The model does not explain"),
        (12, "auto", False, "happened before those rows"),
    ],
)
def test_first_rows(start, choice, at_risk, words):
    table = POOLED.query("t >= @start")
    result = core.transition_model(table, LATTICE, **HISTORY, first_row=choice, time_terms="trend")
    later = int((table.query("t < 19")["y"] == 0).sum())
    assert result.n == later + at_risk * 3 * SIZE and len(result.values) == len(table)
    assert words in " ".join(result.warnings) and "missing value" not in " ".join(result.warnings)


@pytest.mark.parametrize("link", ["probit", "logit", "cloglog"])
def test_the_time_at_risk_restarts_with_each_spell(link):
    table = states(np.random.default_rng(0), 36, 40, 0.15, 0.2).sort_values(["id", "t"])
    spell = (table["y"] != table.groupby("id")["y"].shift()).cumsum()
    table["age"] = table.groupby(spell).cumcount().groupby(table["id"]).shift()
    found = core.transition_model(table, NETWORK, **MODEL, link=link, time_terms="cubic")
    expected = core.transition_model(table, NETWORK, **MODEL, link=link, terms="age; age^2; age^3")
    np.testing.assert_allclose(found.estimates, expected.estimates, rtol=1e-6)
    assert not found.tables["average_effects"]["term"].isin(["time_at_risk"]).any()


def test_unit_effects_need_many_policies():
    with refused("Unit effects need at least 10 groups"):
        core.transition_model(POOLED, LATTICE, **HISTORY, fixed_effects="unit")
