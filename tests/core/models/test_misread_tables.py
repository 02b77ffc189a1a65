"""Tables that a model can read, but not as their authors meant them."""

import numpy as np
import pandas as pd
import pytest
from durations import queen
from maps import numbered
from references import refused

from spillover import core

LATTICE, KEYS = numbered(queen(6, 5)), {"id": "id", "time": "t", "check": False}


def counts(mean):
    rng, (t, unit) = np.random.default_rng(0), np.indices((12, 30)).reshape(2, -1)
    return pd.DataFrame({"id": unit, "t": t + 2000, "y": rng.poisson(mean, 360)})


def on_counts(table):
    return core.count_model(table, LATTICE, **KEYS, y="y").verdict


def test_zeros_without_rows_or_with_empty_cells_are_named():
    table = counts(1.5)
    zero = table["y"] == 0
    said = f"'y' is never 0, and has no value for {zero.sum()} unit-years"
    assert said in on_counts(table[~zero])
    assert said in on_counts(table.assign(y=table["y"].mask(zero)))
    assert said in on_counts(table[~zero].assign(y=25 * table["y"] ** 3))


def test_gaps_among_zeros_or_large_counts_are_only_gaps():
    kept = np.random.default_rng(1).random(360) > 0.2
    for table in (counts(1.5)[kept], counts(60)[kept], counts(1.5).eval("y = y + 1")):
        assert "never 0" not in on_counts(table)


def spells():
    rng = np.random.default_rng(0)
    time = np.ceil(rng.exponential(10, 30)) + 4
    table = pd.DataFrame({"id": range(30), "x": rng.normal(size=30), "start": 0})
    return table.assign(end=time.clip(max=16), event=1 * (time < 16))


def cox(table, **more):
    return core.cox_model(table, id="id", end="end", event="event", x="x", **more)


def split(table, **more):
    options = {"frailty": "none", "method": "ml", "split": False, **more}
    return core.split_population(table, id="id", end="end", event="event", x="x", **options)


def lag(table, event="event", **more):
    return core.lag_duration(table, LATTICE, id="id", duration="end", event=event, x="x", **more)


@pytest.mark.parametrize("model", [cox, split, lag])
def test_censored_rows_without_an_end_are_named(model):
    table = spells()
    censored = table["event"] == 0
    for code in (np.nan, 0):
        said = model(table.assign(end=table["end"].mask(censored, code)), invalid="drop").verdict
        assert f"'end' gives no end for {censored.sum()} rows without the event" in said
    said = model(table.assign(event=table["event"].mask(censored))).verdict
    assert f"No row is censored, and the event is unknown in {censored.sum()} rows" in said
    undated = table.assign(end=table["end"].mask(table.index == censored.idxmin()))
    assert "biases" not in model(undated).verdict


def test_empty_durations_without_an_event_field_may_be_censored():
    table = spells().assign(end=lambda t: t["end"].where(t["event"] == 1))
    assert "No row is censored" in lag(table, None).verdict


def in_two_rows(skip):
    table = spells()
    return pd.concat([table.assign(end=2, event=0), table.assign(start=2 + skip)])


@pytest.mark.parametrize("model", [cox, split])
def test_rows_that_include_their_start_are_named(model):
    assert "a gap of 1 before 30 rows" in model(in_two_rows(1), start="start").verdict
    assert "gap" not in model(in_two_rows(0), start="start").verdict
    with refused("end is not after its start.*take 1 off every start"):
        model(spells().eval("start = end"), start="start")


def test_months_that_include_their_start_are_named():
    table = in_two_rows(1)
    for name in ("start", "end"):
        table[name] = [f"{2000 + at // 12}-{at % 12 + 1:02}" for at in table[name].astype(int)]
    assert "a gap of 1 before 30 rows" in cox(table, start="start").verdict


def test_a_pause_after_an_event_is_no_inclusive_period():
    again = spells().query("event == 1").eval("start = end + 1").eval("end = end + 3")
    assert "gap" not in cox(pd.concat([in_two_rows(0), again]), start="start").verdict


def test_strata_of_one_unit_each_are_named():
    table = spells().assign(name=lambda t: t["id"].map("n{}".format))
    with refused("'name' has 30 levels, and none has two units at risk") as caught:
        cox(table, strata="name")
    assert caught.value.parameter == "strata"
    mostly = cox(table.assign(name=table["name"].where(table["id"] > 7, "rest")), strata="name")
    assert "no one else at risk in their stratum" in str(mostly.warnings)
    assert not cox(table.assign(name=table["id"] % 2), strata="name").warnings


@pytest.mark.parametrize(
    ("values", "noun"),
    [(lambda t: t["id"], "unit"), (lambda t: t["id"] % 29, "unit"), (lambda t: t["t"], "year")],
)
def test_groups_of_one_unit_or_period_are_named(values, noun):
    table = counts(1).assign(y=lambda t: t["y"] > 0, kind=values)
    with refused(f"'kind' has .* only one {noun} each") as caught:
        core.transition_model(table, LATTICE, **KEYS, y="y", group="kind")
    assert caught.value.parameter == "group"


def test_memberships_that_no_units_share_are_named():
    with refused("No two units share a value of 'club'") as caught:
        core.tie_network(counts(1).eval("club = id + 100"), from_="id", group="club")
    assert caught.value.parameter == "group"


@pytest.mark.parametrize("model", ["cox_model", "lag_duration"])
def test_a_category_with_a_level_for_each_row_is_named(model):
    table = spells().assign(name=lambda t: t["id"].map("n{}".format))
    times = {"end" if model == "cox_model" else "duration": "end"}
    with refused("'name' has 30 categories in 30 rows"):
        getattr(core, model)(table, LATTICE, id="id", **times, event="event", x="name")
