"""The Cox model: against R, the ways to write the same times, and what it must refuse."""

import numpy as np
import pandas as pd
import pytest
from known_worlds import MEAN, NETWORK, SIZE, draw_histories, draw_times
from maps import numbered
from references import assert_equals, refused, simulated

from spillover import core

SPELLS, WEIGHTED, R = simulated("spells")
KEYS = {"id": "id", "start": "start", "end": "end", "event": "event", "x": "x"}
TIMES = draw_times(np.random.default_rng(0), spread=3)
WHOLE = draw_histories(np.random.default_rng(0), "cloglog").query("t > 0")
YEARS = WHOLE[WHOLE.groupby("id")["y"].cumsum() <= 1].assign(year=lambda t: t["t"] + 1980)
YEARLY = {"id": "id", "event": "y", "x": "x"}


def fit(table=TIMES, network=NETWORK, **options):
    return core.cox_model(table, network, **{**KEYS, **options})


def assert_alike(found, expected):
    np.testing.assert_allclose(found.estimates, expected.estimates, rtol=1e-6)
    assert found.statistics["log_likelihood"] == pytest.approx(
        expected.statistics["log_likelihood"]
    )


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_it_is_coxph_on_rows_cut_at_every_event(ties):
    options = {"x": ["x", "z"], "strata": "policy", "ties": ties}
    result = fit(SPELLS, WEIGHTED, **options)
    assert_equals(result, R[ties])
    assert_equals(fit(SPELLS, WEIGHTED, **options, cluster=True), R[ties], errors="clustered")
    assert result.statistics["log_likelihood"] == pytest.approx(R[ties]["log_likelihood"])
    assert list(result.tables["schoenfeld"]["chi_square"]) == pytest.approx(
        R[ties]["chi_squares"], 1e-4
    )
    assert "neighbours are taken within each" in " ".join(result.warnings)


def test_cutting_rows_and_changing_the_clock_change_nothing():
    middle, expected = (TIMES["start"] + TIMES["end"]) / 2, fit()
    assert_alike(
        fit(pd.concat([TIMES.assign(end=middle, event=0), TIMES.assign(start=middle)])), expected
    )
    assert_alike(
        fit(TIMES.assign(start=TIMES["start"] ** 2 - 9e9, end=TIMES["end"] ** 2 - 9e9)), expected
    )
    days = TIMES.assign(start=np.floor(TIMES["start"]), end=np.ceil(TIMES["end"]))
    dated = {
        side: [str(np.datetime64("1914-07-28") + int(day)) for day in days[side]]
        for side in ("start", "end")
    }
    result = fit(days.assign(**dated))
    assert_alike(result, fit(days))
    assert result.plots[1].x_label == "Days since 1914-07-28"
    with refused("The start is in plain numbers, but the end is in days"):
        fit(days.assign(end=dated["end"]))


def test_a_row_for_each_period_may_be_written_in_any_way():
    expected = core.cox_model(
        YEARS.assign(start=YEARS["year"] - 1), NETWORK, **YEARLY, start="start", end="year"
    )
    for options in ({"end": "year"}, {"end": "year", "time": "year"}, {"end": "t", "time": "year"}):
        result = core.cox_model(YEARS, NETWORK, **YEARLY, **options)
        assert_alike(result, expected)
        pd.testing.assert_frame_equal(
            result.tables["diffusion_steps"], expected.tables["diffusion_steps"]
        )


def test_spells_with_clocks_of_their_own_feel_neighbours_by_the_calendar():
    table = YEARS.assign(age=YEARS["t"] + YEARS["id"] % 5)
    table["share"] = (WHOLE["y"].to_numpy().reshape(-1, SIZE) @ MEAN.T)[table["t"] - 2, table["id"]]
    table["share"] *= table["t"] > 1
    result = core.cox_model(table, NETWORK, **YEARLY, end="age", time="year")
    assert_alike(result, core.cox_model(table, **{**YEARLY, "x": ["x", "share"]}, end="age"))


def test_a_network_that_changes_needs_periods():
    ring = np.roll(np.eye(SIZE), 1, 0)
    early, late = NETWORK.to_frame(), numbered(ring, "ring").to_frame()
    frames = [early.assign(first_period=1981, last_period=1990), late.assign(first_period=1991)]
    network, state = (
        core.Network.from_frame(pd.concat(frames)),
        WHOLE["y"].to_numpy().reshape(-1, SIZE),
    )
    before = np.vstack([0 * state[0], state[:-1]])
    share = np.vstack([before[:10] @ MEAN.T, before[10:] @ ring.T])[YEARS["t"] - 1, YEARS["id"]]
    expected = core.cox_model(
        YEARS.assign(share=share), **{**YEARLY, "x": ["x", "share"]}, end="year"
    )
    assert_alike(core.cox_model(YEARS, network, **YEARLY, end="year", time="year"), expected)
    with refused("changes over time"):
        core.cox_model(YEARS, network, **YEARLY, end="year")


def test_a_unit_with_a_missing_covariate_still_counts_as_a_neighbour():
    lost = TIMES["id"] == TIMES["end"].idxmin()
    without = fit(TIMES.assign(x=TIMES["x"].mask(lost)))
    assert_alike(without, fit(TIMES.assign(alone=1 * lost), strata="alone"))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"event": 0}, {}, "has no events in the 104 rows"),
        ({"x": lambda t: -t["end"].rank()}, {}, "no maximum: 'x'"),
        ({"x": lambda t: 1 - t["event"]}, {}, "no maximum: 'x'"),
        (
            {"x": lambda t: t["id"] % 2},
            {"strata": "x"},
            "same for all who are at risk in its stratum",
        ),
        (
            {"end": lambda t: t["end"].mask(t["id"] == 4, -1)},
            {},
            r"not after its start: row 5 \(id 4\)",
        ),
        ({}, {"cluster": True, "frailty": "iid"}, "Choose one of the two"),
        ({}, {"network": None, "frailty": "car"}, "need a network"),
    ],
)
def test_refusals(change, options, message):
    with refused(message):
        fit(TIMES.assign(**change), **options)


def test_a_term_of_the_time_alone_is_named():
    with refused("'t' is the same for all who are at risk"):
        core.cox_model(YEARS, id="id", end="year", event="y", x=["x", "t"])


def test_an_effect_that_fades_is_found_and_drawn():
    rng, x = np.random.default_rng(0), np.repeat([0, 1], 300)
    end = rng.weibull(np.where(x, 0.6, 2))
    result = core.cox_model(
        pd.DataFrame({"id": range(600), "x": x, "end": end, "event": 1}),
        id="id",
        end="end",
        event="event",
        x="x",
    )
    assert "not proportional, least so for 'x'" in result.verdict
    smooth = result.tables["residuals"]
    assert smooth["lower"].iloc[0] > smooth["estimate"].iloc[0] > smooth["upper"].min()
    curves = result.tables["survival"]
    np.testing.assert_allclose(
        curves["kaplan_meier"], [(end > t).mean() for t in curves["time"]], atol=1e-9
    )
    assert [len(result.plot(at).axes) for at in range(3)] == [1, 1, 1]


@pytest.mark.parametrize("name", ["All terms", "x=1", "neighbour_share_x", "frailty_sd"])
def test_a_covariates_name_changes_nothing(name):
    table = TIMES.assign(z=np.random.default_rng(1).normal(size=len(TIMES)))
    expected = fit(table, x=["x", "z"], check=False)
    found = fit(table.rename(columns={"z": name}), x=["x", name], check=False)
    assert_alike(found, expected)
    assert found.verdict == expected.verdict.replace("'z'", f"'{name}'")
    tests = found.tables["schoenfeld"]
    assert list(tests["term"]) == ["x", name, "neighbour_share", "All terms"]
    np.testing.assert_allclose(tests.iloc[:, 1:], expected.tables["schoenfeld"].iloc[:, 1:])
    with refused("is the same for all who are at risk") as caught:
        fit(table.assign(**{name: table["id"] % 2}), x=name, strata=name)
    assert caught.value.parameter == "x"


def test_a_categorys_terms_are_tested_together():
    table = TIMES.assign(kind=np.array(["a", "b", "c"])[TIMES["id"] % 3])
    tests = fit(table, None, x=["x", "kind"]).tables["schoenfeld"]
    assert dict(zip(tests["term"], tests["df"])) == {"x": 1, "kind": 2, "All terms": 3}


def test_the_names_of_the_models_own_terms_are_refused():
    for name in ("neighbour_share", "frailty_sd"):
        with refused(f"'{name}' is the name of a model term"):
            fit(TIMES.rename(columns={"x": name}), x=name, frailty="iid")


def test_a_question_says_why_there_is_no_neighbours_term():
    with refused("needs the neighbours' term. A unit has several spells"):
        core.what_if(pd.concat([TIMES, TIMES]), NETWORK, model="cox", **KEYS, changed=3)


def test_a_model_without_terms_gives_curves_and_frailties():
    result = fit(SPELLS, WEIGHTED, x=(), strata="policy", neighbour_term="none", frailty="car")
    assert list(result.estimates.index) == ["frailty_sd"] and result.to_html()
    assert core.Result.from_json(fit(network=None, x=()).to_json()).n == SIZE


def test_a_scenario_agrees_with_a_plain_simulation():
    given = {**YEARLY, "end": "year", "x": ()}
    result, rng = core.cox_model(YEARS, NETWORK, **given), np.random.default_rng(0)
    slope, baseline = result.estimates["estimate"].iloc[0], result.tables["baseline"]
    steps = np.diff(
        baseline.set_index("time")["cumulative_hazard"].reindex(range(1980, 2000)).ffill().fillna(0)
    )
    picked, luck, ends = [33, 34, 43, 44], rng.exponential(size=(19, SIZE, 4000)), []
    for forced in (False, True):
        state = np.zeros((SIZE, 4000))
        for step, own in zip(steps, luck):
            state = np.maximum(state, own < step * np.exp(slope * (MEAN @ state)))
            state[picked] = 1 if forced else state[picked]
        ends.append(state.mean(axis=1))
    found = core.what_if(YEARS, NETWORK, model="cox", **given, changed=picked, how="start").values
    last = found[found["period"] == "1999"].astype({"id": int}).sort_values("id")
    assert (ends[1] - ends[0]).max() > 0.2
    np.testing.assert_allclose(last["effect"], ends[1] - ends[0], atol=0.03)
    with refused("has had the event by then"):
        core.what_if(
            YEARS,
            NETWORK,
            model="cox",
            **given,
            changed=YEARS.query("y == 1")["id"].iloc[0],
            period=1999,
        )


def test_the_true_network_is_chosen():
    table = pd.concat(draw_times(np.random.default_rng(at), 3, group=at) for at in range(3))
    networks = [numbered(np.roll(np.eye(SIZE), 37, 0), "other"), NETWORK]
    given = {"model": "cox", **KEYS, "strata": "policy"}
    choice = core.choose_network(table, networks, **given, splits=5)
    assert choice.statistics["most_probable"] == "lattice"
    assert choice.tables["networks"]["cv_score"].idxmax() == 1
    scenario = core.what_if(table, networks, **given, changed=44, variable="x", shown=2)
    assert "for policy = 2" in scenario.verdict and scenario.values["effect"].max() > 0.05
    with refused("cannot make new data"):
        core.recovery_check(table, networks, **given)


def test_a_period_places_rows_whatever_their_clock_counts():
    rows = YEARS[YEARS["t"] > pd.factorize(YEARS["id"])[0] % 4]
    clock = rows.groupby("id").cumcount()
    years, days = (
        core.cox_model(
            rows.assign(a=clock * length, b=(clock + 1) * length),
            NETWORK,
            **YEARLY,
            start="a",
            end="b",
            time="year",
        )
        for length in (1, 365)
    )
    assert_alike(days, years)
    with refused("needs a row for each period at risk"):
        fit(TIMES.assign(year=TIMES["end"].astype(int) + 1980), time="year", last=1990)


@pytest.mark.parametrize("end", ["2 * year", "year / 4", "year // 4 * 10 + year % 4"])
def test_rows_without_a_start_may_follow_any_grid(end):
    expected = core.cox_model(YEARS, NETWORK, **YEARLY, end="year")
    table = YEARS.assign(end=YEARS.eval(end, engine="python"))
    assert_alike(core.cox_model(table, NETWORK, **YEARLY, end="end"), expected)


def test_tables_that_would_mislead_are_named():
    with refused("stays 1 after a unit's first event"):
        core.cox_model(WHOLE, NETWORK, **YEARLY, end="t")
    late = core.cox_model(YEARS.query("t > 12"), NETWORK, **YEARLY, end="year")
    assert "of the network had no row at risk" in late.verdict
    rows = YEARS.assign(kind="a")
    with refused("Only a few units are in several strata at once"):
        table = pd.concat([rows, rows[:1].assign(kind="b")])
        core.cox_model(table, NETWORK, **YEARLY, end="year", strata="kind")


def test_networks_that_hide_each_other_are_not_taken_for_no_dependence():
    twin = core.Network.from_frame(NETWORK.to_frame().iloc[6:], "twin")
    table = draw_times(np.random.default_rng(0), spread=3)
    assert fit(table).statistics["finding"] != "none"
    assert fit(table, [NETWORK, twin]).statistics["finding"] != "none"
    assert "can hide each other" in fit(table, [NETWORK, twin], check=False).verdict


@pytest.mark.parametrize(("how", "least", "most"), [("start", 0, 1), ("suppress", -1, 0)])
def test_a_change_in_a_probability_keeps_within_its_bounds(how, least, most):
    unit = YEARS["id"].iloc[-1]
    found = core.what_if(YEARS, NETWORK, model="cox", **YEARLY, end="year", changed=[unit], how=how)
    own = found.values[found.values["id"].astype(str) == str(unit)]
    assert len(own) and own["lower"].min() >= least - 1e-6 and own["upper"].max() <= most + 1e-6
    assert found.values["lower"].min() >= -1 - 1e-6


def regimes():
    """A row for each year of each spell. A unit's next spell begins when its last one fails."""
    rng, unit = np.random.default_rng(3), np.repeat(range(SIZE), 30)
    table = pd.DataFrame({"id": unit, "year": np.tile(range(1970, 2000), SIZE)})
    table["x"] = rng.normal(size=len(table))
    table["y"] = 1 * (rng.random(len(table)) < 0.1 * np.exp(0.5 * table["x"]))
    table["spell"] = ((table["y"].shift() == 1) | (table["year"] == 1970)).cumsum()
    years = table.groupby("spell")["year"]
    table = table.assign(age=years.cumcount() + 1, born=years.transform("min") - 1)
    return table.assign(fell=years.transform("max")).sample(frac=1, random_state=0)


@pytest.mark.parametrize("kept", [1, 0.85])
@pytest.mark.parametrize("more", [{"time": "year"}, {"spell": "spell"}])
def test_ages_that_restart_with_each_spell_need_the_period_or_the_spell(more, kept):
    table = regimes().eval("start = age - 1").sample(frac=kept, random_state=1)
    with refused("look like the periods of one spell after another"):
        core.cox_model(table, **YEARLY, end="age")
    expected = core.cox_model(table, **YEARLY, start="start", end="age", spell="spell")
    assert_alike(core.cox_model(table, **YEARLY, end="age", **more), expected)


@pytest.mark.parametrize("rare", [False, True])
def test_subjects_in_a_place_are_not_taken_for_the_years_of_spells(rare):
    rng = np.random.default_rng(4)
    table = pd.DataFrame({"id": np.repeat(range(10), 300), "x": rng.normal(size=3000), "start": 0})
    table = table.assign(end=rng.integers(1, 9, 3000), y=1 * (rng.random(3000) < 0.1))
    if rare:
        table = table.assign(id=np.arange(3000) // 10, y=1 * (rng.random(3000) < 0.006))
        table["end"] = table["end"].where(table["y"] == 1, 12)
    expected = core.cox_model(table, **YEARLY, start="start", end="end")
    assert_alike(core.cox_model(table, **YEARLY, end="end"), expected)


@pytest.mark.parametrize("repeated", [False, True])
def test_a_spells_dates_on_each_of_its_years_are_refused(repeated):
    table = regimes()
    table["y"] = table.groupby("spell")["y"].transform("max") if repeated else table["y"]
    with refused("as when a spell's dates stand on each of its years"):
        core.cox_model(table, **YEARLY, start="born", end="fell")
