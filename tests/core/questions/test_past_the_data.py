"""Forecasts and scenarios name the units that they leave out, and what they hold constant."""

import pytest
from regime_study import GRID, KEYS, PANEL, notes_with, what_if

from spillover import core

KINDS = {"count": {"y": "riots"}, "autologistic": {"y": "war", "neighbours": "previous"}}
LEFT_OUT = "The result leaves out 1 unit with no usable row in 2007: 3."


def forecast(table, model, network=GRID, **options):
    quick = {"horizon": 1, "backtest": 0, "paths": 20}
    return core.forecast(table, network, model=model, **KEYS, **KINDS[model], **quick, **options)


def without_last_row(table):
    return table.query("id != 3 or year < 2007")


@pytest.mark.parametrize("model", KINDS)
@pytest.mark.parametrize("forecaster", ["model", "history"])
def test_a_forecast_names_a_unit_without_a_row_at_the_origin(model, forecaster):
    result = forecast(without_last_row(PANEL), model, forecaster=forecaster)
    assert LEFT_OUT in result.warnings and "3" not in set(result.values["id"])
    earlier = forecast(without_last_row(PANEL), model, forecaster=forecaster, origin=2006)
    assert not notes_with(earlier, "leaves out")


@pytest.mark.parametrize("model", ["lag", "transition", *KINDS])
def test_a_scenario_names_it_too(model):
    assert LEFT_OUT in what_if(model, without_last_row, x="gdp", variable="gdp").warnings


@pytest.mark.parametrize("model", KINDS)
def test_a_scenario_names_a_unit_that_it_loses_on_the_way(model):
    assert notes_with(what_if(model, without_last_row, period=2006), "That affects 3.")


def test_a_last_period_that_most_units_lack_opens_the_verdict():
    result = forecast(PANEL.query("id < 5 or year < 2007"), "count")
    assert result.verdict.startswith("The result leaves out 31 units")
    assert result.provisos == ["Many places have no data in 2007, and are left out."]
    assert "choose an earlier one" in " ".join(result.warnings)


def test_a_unit_that_has_left_the_network_is_not_missed():
    links = GRID.to_frame()[["from_id", "to_id"]].assign(first_period=2000, last_period=2007)
    links.loc[(links["from_id"] == "3") | (links["to_id"] == "3"), "last_period"] = 2006
    result = forecast(without_last_row(PANEL), "count", core.Network.from_frame(links))
    assert not notes_with(result, "leaves out")


@pytest.mark.parametrize("model", KINDS)
def test_only_the_fields_that_used_to_change_are_named(model):
    covariates = {"x": ["regime", "area"], "terms": "area*gdp"}
    said = "It is assumed that after 2007 there is no further change in 'regime' and 'gdp'."
    assert said in forecast(PANEL, model, **covariates).warnings
    assert said in what_if(model, **covariates).warnings
    assert not notes_with(forecast(PANEL, model, x=["area"]), "It is assumed")


def test_the_exposure_and_the_effect_of_the_period_are_named():
    assert notes_with(forecast(PANEL, "count", exposure="gdp"), "no further change in 'gdp'.")
    for model in KINDS:
        assert notes_with(what_if(model, fixed_effects="period"), "change in the period's effect")


def test_the_cox_model_names_what_it_holds():
    assert notes_with(what_if("cox", x=["area", "gdp"]), "no further change in 'gdp'.")
