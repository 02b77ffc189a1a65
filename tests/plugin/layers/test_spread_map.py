"""The first map of a run: the spread itself, against stages worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from desktop import (
    colour_at,
    frame,
    legend,
    load,
    memory_layer,
    picture,
    places_named,
    run,
    small_panel,
    square,
)

from spillover.layers.painting.current import history_of
from spillover.layers.painting.heading import Heading
from spillover.layers.painting.place_names import foremost
from spillover.layers.painting.playback import activate
from spillover.layers.painting.stages import event_stages, state_stages
from spillover.layers.painting.styles import NEW, NOTHING
from spillover.layers.painting.timeline import timeline_in

ADOPTED = [1972, 1974, 1979, 1973, 1985, 1976, 1990, 1981, 2050]


def series(*rows):
    """A grid from text: a digit for each period, and ? where it is unknown."""
    return np.array([[np.nan if cell == "?" else float(cell) for cell in row] for row in rows])


def in_words(stages, row=0):
    return [stages.labels[at] if at >= 0 else None for at in stages.stage[row]]


def shown(layer, year):
    """The legend's words for each of the nine cells."""
    drawn = picture(layer, f"{year}-01-01", f"{year + 1}-01-01")
    words = {colour: label for label, colour in legend(layer).items()}
    return [words[colour_at(drawn, 10.15 + at % 3, 40.15 + at // 3)] for at in range(9)]


def test_events_are_new_after_a_calm_and_then_fade():
    new, young, again, none = "New this month", "Began 1 to 3 months ago", "Ongoing", "None lately"
    recent, older = "Last seen 1 to 3 months ago", "Last seen 4 to 12 months ago"
    stages = event_stages(series("0110010001" + "0" * 13, "1?1" + "0" * 20), "month")
    assert in_words(stages) == [
        *(none, new, young, recent, recent, again, recent, recent, recent, new),
        *[recent] * 3,
        *[older] * 9,
        none,
    ]
    # With no period known to be calm just before it, an event cannot be called new.
    assert in_words(stages, 1)[:3] == [again, None, again]


def test_the_worst_hit_place_is_dark_and_named_first():
    counts = np.zeros((40, 30))
    counts[0], counts[1:9, 10:], counts[9, -1] = 50, 1, 1
    stages = event_stages(counts, "month")
    assert [in_words(stages, row)[-1] for row in (0, 1, 9, 10)] == [
        *("50 or more this month", "1 to 49 this month", "New this month", "None lately")
    ]
    assert list(np.argsort(-stages.prominence[:, -1])[:2]) == [0, 9]
    assert foremost(stages.prominence).sum(axis=0).tolist() == [1] * 10 + [5] * 20


def test_a_state_fades_with_its_age_and_an_exit_shows_for_a_while():
    state = series("0" + "1" * 8 + "0" * 4 + "1" * 7, "1" * 20, "0?" + "1" * 18)
    onset = (state == 1) & (np.hstack([np.full((3, 1), np.nan), state[:, :-1]]) == 0)
    stages, unknown = state_stages(state, onset, "year"), "Earlier, or date unknown"
    ages = ["This year", *["1 to 2 years ago"] * 2, *["3 to 5 years ago"] * 3, unknown]
    assert in_words(stages) == [
        *("Not present", *ages, unknown),
        *("Ended in last 2 years", "Ended in last 2 years", "Not present", "Not present", *ages),
    ]
    assert set(in_words(stages, 1)) == {unknown}
    assert in_words(stages, 2)[:3] == ["Not present", None, unknown]


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_a_fit_opens_on_its_data_with_names_and_keeps_its_fields(study, tmp_path, ending):
    # Long enough for a shapefile to have to cut every series in pieces.
    table = small_panel(260)
    table.to_csv(study["DATA"], index=False)
    maps = {name: tmp_path / f"{name}.{ending}" for name in ("OUTPUT", "RISK_MAP")}
    run("autologistic", **study, CHECK=False, **maps)
    layer, events = load(maps["OUTPUT"]), table.pivot(index="year", columns="id", values="y")
    activate(layer)
    assert shown(layer, 1971) == [("None lately", "Ongoing")[y] for y in events.loc[1971]]
    for year in (1980, 2229):
        now, calm = events.loc[year] == 1, events.loc[year - 2 : year - 1].sum() == 0
        found = np.array(shown(layer, year))
        assert list(found == "New this year") == list(now & calm)
        assert list(np.isin(found, ["Began 1 to 2 years ago", "Ongoing"])) == list(now & ~calm)
        names = places_named(layer, f"{year}-01-01", f"{year + 1}-01-01")
        assert len(names) == min(now.sum(), 5) and names <= {f"cell {n}" for n in now.index[now]}
    own, risk = frame(layer), frame(maps["RISK_MAP"])
    kept = [name for name in risk if not name.startswith("named")]
    assert own[kept].equals(risk[kept])


def test_the_spread_has_no_caution_and_opens_where_the_user_began(study):
    maps = dict.fromkeys(("OUTPUT", "NEIGHBOURS_MAP"), "memory:")
    written = run("autologistic", **study, CHECK=False, FIRST="1980", **maps)
    assert [Heading.of(written[name]).caution for name in maps] == ["", "Assumes that it spreads"]
    timeline = timeline_in(written["OUTPUT"])
    assert (timeline.first, timeline.opening_frame) == (1971, 9)


def test_a_number_is_shown_in_the_period_that_its_lag_costs(study):
    given = {**study, "Y": "x", "X": [], "METHOD": "ml", "LAGGED_OUTCOME": True, "CHECK": False}
    written = run("lagmodel", **given, OUTPUT="memory:", FITTED_MAP="memory:")
    own, fitted = (history_of(written[name], "4") for name in ("OUTPUT", "FITTED_MAP"))
    assert own["observed"] == pytest.approx(list(small_panel().query("id == 4")["x"]), abs=0.01)
    assert np.isnan(own["fitted"][0]) and own["fitted"][1:] == fitted["fitted"]


@pytest.mark.parametrize(
    ("algorithm", "by_year", "fitted", "more"),
    [
        ("transitionmodel", True, "", {"TIME": "year", "Y": "event", "ONCE": True}),
        ("coxmodel", True, "HAZARD_MAP", {"END": "year"}),
        ("coxmodel", False, "HAZARD_MAP", {"START": "start", "END": "year"}),
        ("lagduration", False, "DURATION_MAP", {"END": "year", "FIRST": "1969", "EVENT": None}),
        ("splitpopulation", True, "", {"START": "before", "END": "age", "TIME": "year"}),
    ],
)
def test_every_model_of_adoptions_shows_the_same_spread(
    study, tmp_path, algorithm, by_year, fitted, more
):
    rows = [
        (id, year, 1969, year - 1970, year - 1969, int(year == adopted))
        for id, adopted in enumerate(ADOPTED)
        for year in range(1970, min(adopted, 1991) + 1)
    ]
    table = pd.DataFrame(rows, columns=["id", "year", "start", "before", "age", "event"])
    table = table if by_year else table.groupby("id").tail(1)
    if algorithm == "lagduration":
        table = table.assign(year=ADOPTED)
    table.to_csv(tmp_path / "adopted.csv", index=False)
    given = {**{name: study[name] for name in ("ID", "UNITS", "NETWORKS")}, "EVENT": "event"}
    given.update(DATA=tmp_path / "adopted.csv", CHECK=False, SEPARATION="shrink", **more)
    if algorithm == "lagduration":
        given.update(NETWORK=study["NETWORKS"][0], LAST="1991")
    if algorithm == "splitpopulation":
        given.update(METHOD="ml", FRAILTY="none", SPLIT=False)
    written = run(algorithm, **given, **dict.fromkeys(filter(None, ["OUTPUT", fitted]), "memory:"))
    early, later, none = "1 to 2 years ago", "3 to 5 years ago", "Not yet"
    expected = ["Earlier", "Earlier", early, "Earlier", none, later, none, "This year", none]
    assert shown(written["OUTPUT"], 1981) == expected
    assert places_named(written["OUTPUT"], "1981-01-01", "1982-01-01") == {"cell 2", "cell 7"}
    if fitted:
        by_unit = frame(written[fitted])
        assert frame(written["OUTPUT"])[list(by_unit)].equals(by_unit)


def test_durations_between_dates_are_mapped(study, tmp_path):
    days = ["1914-08-04", "1915-05-23", "1914-11-01", "1917-04-06", "", "1916-08-27", "1915-10-14"]
    pd.DataFrame({"id": range(9), "entry": [*days, "1916-03-09", ""]}).to_csv(tmp_path / "war.csv")
    given = {"DATA": tmp_path / "war.csv", "ID": "id", "END": "entry", "UNITS": study["UNITS"]}
    given.update(NETWORK=study["NETWORKS"][0], FIRST="1914-07-28", LAST="1918-11-11")
    written = run("lagduration", **given, OUTPUT="memory:", DURATION_MAP="memory:")
    drawn = picture(written["OUTPUT"], "1915-05-17", "1915-05-24")
    assert [colour_at(drawn, 10.15 + x, 40.15 + y) for x, y in ((1, 0), (0, 1))] == [NEW, NOTHING]
    assert frame(written["DURATION_MAP"])["expected_date"].count() == 2


def test_a_fine_grid_has_an_outline_but_no_borders():
    cells = [(square(at % 80, at // 80), at) for at in range(6400)]
    events = [("POINT(0.5 0.5)", "2000-06-01"), ("POINT(20.5 20.5)", "2001-06-01")]
    layer = run(
        "aggregateevents",
        EVENTS=memory_layer("Point?crs=EPSG:4326&field=day:string", events),
        UNITS=memory_layer("Polygon?crs=EPSG:4326&field=id:integer", cells),
        DATE="day",
        STEP="year",
        ID="id",
        OUTPUT="memory:",
    )["OUTPUT"]
    drawn = picture(layer)
    assert frame(layer)["on_rim"].sum() == 4 * 79 and not places_named(layer)
    # With the Temporal Controller off, the last period shows.
    assert [colour_at(drawn, x, x) for x in (20.5, 40.5)] == [NEW, NOTHING]
    image, settings, _ = drawn
    y = int(settings.mapToPixel().transform(0, 40.5).y())
    across = np.array([image.pixelColor(x, y).lightness() for x in range(image.width())])
    edges = [settings.mapToPixel().transform(x, 0).x() for x in (0, 80)]
    dark = np.flatnonzero(across < 170)
    assert {int(np.abs(x - np.array(edges)).argmin()) for x in dark} == {0, 1}
    assert all(np.abs(x - np.array(edges)).min() < 3 for x in dark)
