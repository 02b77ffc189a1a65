"""The guesses that Start a study makes from a first look at the data."""

import numpy as np
import pandas as pd
import pytest
from shapely.geometry import box

from spillover.core import SpilloverError
from spillover.core.data.features import Features
from spillover.core.data.units import read_units
from spillover.core.geometry import compat
from spillover.core.geometry.space import LONLAT
from spillover.core.prepare.survey import survey_events, survey_panel, usual_grid
from spillover.core.progress import silent

FIELDS = {"date": "date", "lon": "lon", "lat": "lat", "year": None, "month": None, "day": None}


def squares(side=3):
    shapes = [box(at % side, at // side, at % side + 1, at // side + 1) for at in range(side**2)]
    features = Features(pd.DataFrame({"id": range(side**2)}), compat.object_array(shapes), LONLAT)
    return read_units(features, "id", [])


def events(count, days, form="%Y-%m-%d", width=3):
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("2001-01-01") + pd.to_timedelta(np.linspace(0, days - 1, count) // 1, "D")
    lon, lat = rng.uniform(0, width, (2, count))
    return pd.DataFrame({"date": dates.strftime(form), "lon": lon, "lat": lat})


def surveyed(table, units=None, first=None, last=None):
    return survey_events(Features(table), units, FIELDS, first, last, "auto", None, silent)


@pytest.mark.parametrize(
    ("count", "days", "form", "step"),
    [
        (500, 3650, "%Y-%m-%d", "month"),
        (500, 365, "%Y-%m-%d", "week"),
        (500, 90, "%Y-%m-%d", "day"),
        (500, 365, "%Y-%m", "month"),
        (500, 365, "%Y-%m-01", "month"),
        (500, 3650, "%Y", "year"),
        (500, 3650, "%Y-01-01", "year"),
        (200, 10950, "%Y-%m-%d", "quarter"),
        (60, 10950, "%Y-%m-%d", "year"),
    ],
)
def test_the_period_suits_the_span_the_dates_and_the_number_of_events(count, days, form, step):
    assert surveyed(events(count, days, form), squares()).usual_step() == step


def test_a_map_with_many_places_gets_longer_periods():
    assert surveyed(events(2000, 14600, width=50), squares(50)).usual_step() == "quarter"


def test_where_nearly_every_period_has_events_their_number_is_the_outcome():
    survey = surveyed(events(500, 3650), squares())
    assert (survey.usual_model("month"), survey.usual_model("year")) == ("autologistic", "count")


def test_only_events_on_the_map_and_in_the_chosen_span_are_surveyed():
    table = events(100, 730)
    table.loc[:2, "lon"] = 40
    table.loc[5, "date"] = None
    whole, second_year = surveyed(table, squares()), surveyed(table, squares(), "2002")
    assert (len(whole.days), whole.periods("month")) == (96, 24)
    assert (len(second_year.days), second_year.periods("month")) == (50, 12)


def test_a_period_that_the_file_covers_only_in_part_is_left_out():
    table = events(3000, 1095)
    assert surveyed(table).whole_periods("month") == (None, None)
    cut = table[table["date"].between("2001-01-25", "2003-06-02")]
    assert surveyed(cut).whole_periods("month") == ("2001-02", "2003-05")
    assert surveyed(cut, last="2002").whole_periods("month") == ("2001-02", None)


def test_a_map_of_somewhere_else_is_named():
    with pytest.raises(SpilloverError, match="No event lies on this map") as refusal:
        surveyed(events(50, 365).assign(lon=50, lat=50), squares())
    assert refusal.value.parameter == "units"


@pytest.mark.parametrize(
    ("lon", "lat", "count", "grid"),
    [
        ((3, 14), (4, 13), 400, ("hexagon", 100)),
        ((3, 14), (4, 13), 40_000, ("hexagon", 20)),
        ((176, 184), (-20, -15), 400, ("hexagon", 50)),
        ((-120, 150), (-40, 60), 40_000, ("degrees", 5)),
        ((5, 5), (5, 5), 10, ("hexagon", 0.5)),
    ],
)
def test_a_grid_has_a_round_size_that_suits_the_area(lon, lat, count, grid):
    rng = np.random.default_rng(0)
    degrees = np.column_stack(
        [(rng.uniform(*lon, count) + 180) % 360 - 180, rng.uniform(*lat, count)]
    )
    chosen = usual_grid(degrees)
    assert (chosen.shape, chosen.size) == grid


def panel_of(outcomes):
    year, unit = np.indices(outcomes.shape).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "year": 1980 + year, "y": outcomes.ravel()})
    return table.dropna().sample(frac=1, random_state=0)


def surveyed_panel(table, ids=None, event_value=None, first=None):
    fields = "id", "year", "y"
    return survey_panel(Features(table), ids, *fields, event_value, first, None, "auto", None)


def outcomes():
    rng, shape = np.random.default_rng(0), (30, 20)
    adopted = np.maximum.accumulate(1.0 * (rng.random(shape) < 0.04))
    years_since = adopted.cumsum(axis=0)
    return [
        ("autologistic", 1.0 * (rng.random(shape) < 0.3)),
        ("transition", (rng.random(shape) < 0.04).cumsum(axis=0) % 2),
        ("adoption", adopted),
        ("adoption", np.where(years_since > 1, np.nan, adopted)),
        ("adoption", 1.0 * (years_since == 1)),
        ("count", rng.poisson(2, shape)),
        ("lag", rng.normal(size=shape)),
        ("lag", rng.integers(-10, 11, shape)),
        ("lag", rng.integers(5000, 9000, shape)),
    ]


@pytest.mark.parametrize(("model", "outcome"), outcomes())
def test_the_model_suits_how_the_outcome_behaves(model, outcome):
    table = panel_of(outcome)
    every_fifth_year = surveyed_panel(table.assign(year=1850 + 5 * (table["year"] - 1980)))
    assert surveyed_panel(table).model == every_fifth_year.model == model
    assert every_fifth_year.in_words() == "20 places over 30 periods."


def test_a_panel_says_its_size_and_what_the_map_lacks():
    table = panel_of(outcomes()[0][1])
    survey = surveyed_panel(table, np.array([str(at) for at in range(17)], object))
    assert survey.in_words() == "20 places over 30 years. The map lacks 17, 18 and 19."
    assert surveyed_panel(table, first="2000").periods == 10
    words = table.assign(y=np.where(table["y"] == 1, "junta", "other"))
    assert surveyed_panel(words, event_value="junta").model == "autologistic"


@pytest.mark.parametrize(
    ("change", "parameter", "words"),
    [
        ({"year": 1990}, "time", "needs several periods"),
        ({"id": range(600)}, "id", "places come again"),
        ({"y": 0}, "y", "never varies"),
        ({"y": ["a", "b", "c"] * 200}, "y", "not binary"),
    ],
)
def test_what_is_no_panel_is_refused_beside_its_field(change, parameter, words):
    with pytest.raises(SpilloverError, match=words) as refusal:
        surveyed_panel(panel_of(outcomes()[0][1]).assign(**change))
    assert refusal.value.parameter == parameter
