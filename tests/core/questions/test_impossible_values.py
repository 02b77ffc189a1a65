"""Notes on scenarios that give a unit a value which it cannot have."""

import numpy as np
import pytest
from regime_study import MODELS, PANEL, notes_with, what_if

MAKES = "but the change makes it"


@pytest.mark.parametrize("model", MODELS)
def test_every_model_says_that_yes_cannot_become_two(model):
    verdict = what_if(model, x=["oil"], variable="oil").verdict
    assert f"'oil' is only ever 0 or 1 in the data, {MAKES} 2 for 7." in verdict


@pytest.mark.parametrize(
    ("values", "scenario", "said"),
    [
        (PANEL["oil"], {"how": "set", "value": 0.5}, "0.5"),
        (PANEL["oil"] + 1, {}, "3"),
        (PANEL["urban"], {"how": "set", "value": 1.2}, "1.2"),
        (100 * PANEL["urban"], {"how": "set", "value": 105}, "105"),
        (PANEL["riots"], {"how": "set", "value": -2}, "-2"),
        (10 * PANEL["code"] - 10, {"value": 11}, "11"),
    ],
)
def test_a_value_past_a_fields_natural_bounds_is_named(values, scenario, said):
    for model in ({"x": ["v"]}, {"terms": "v*gdp"}):
        result = what_if("lag", lambda t: t.assign(v=values), variable="v", **model, **scenario)
        assert notes_with(result, f"{MAKES} {said} for 7")[0].startswith("'v' ")


@pytest.mark.parametrize(
    "scenario",
    [
        {"variable": "oil", "how": "set", "value": 0},
        {"variable": "oil", "value": -1},
        {"variable": "urban", "value": 0.1},
        {"variable": "gdp", "value": 10},
        {"variable": "riots", "how": "set", "value": 40},
        {"variable": "year"},
        {"value": 50},
    ],
)
def test_a_possible_change_gets_no_note(scenario):
    assert not what_if(
        x=["oil", "urban", "gdp", "riots", "year"], durbin=False, **scenario
    ).warnings


def test_the_outcome_is_held_to_its_bounds_too():
    assert notes_with(what_if(y="urban"), "'urban' runs from")
    assert notes_with(what_if("count", value=-99), "'riots' falls only to 0 for 7")
    assert not notes_with(what_if("count", value=2), "falls only")


def test_indicators_of_one_category_are_noticed():
    def indicators(table):
        return table.assign(open=1 * (table["code"] == 1), mixed=1 * (table["code"] == 2))

    scenario = {"x": ["open", "mixed", "oil"], "variable": "mixed", "how": "set"}
    (note,) = what_if("lag", indicators, **scenario).warnings
    assert note.startswith("No row has both 'mixed' and 'open', but the change gives both to 7.")
    assert not what_if("lag", indicators, "8", **scenario).warnings


@pytest.mark.parametrize(
    ("values", "term"),
    [
        (PANEL["gdp"] ** 2, "gdp^2"),
        (np.log(PANEL["gdp"]).round(4), "log(gdp)"),
        (PANEL["gdp"] * PANEL["oil"], "gdp*oil"),
        (PANEL.groupby("id")["gdp"].shift(), "lag(gdp)"),
    ],
)
def test_a_field_that_was_computed_beforehand_is_named(values, term):
    result = what_if("lag", lambda t: t.assign(v=values), x=["gdp", "oil", "v"], variable="gdp")
    assert notes_with(result, "leaves out 'v'")[0].endswith(f"More terms: {term}.")
