"""Answers and errors that a newcomer could misread."""

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from regime_study import GRID, KEYS, MODELS, PANEL, what_if

from spillover import core
from spillover.core.questions.forecast.scores import _in_words
from spillover.core.questions.whatif.wording import _higher_or_lower
from spillover.core.report.verdict import Effect, Interval

SIX_WORDS = "Former Yugoslav Republic of Place {}"


@pytest.mark.parametrize(
    ("model", "how", "supposed", "measure"),
    [
        ("transition", "start", "turned away from war", "following|turning to war"),
        ("transition", "suppress", "turned to war", "following|turning away from war"),
        ("autologistic", "start", "seen no war", "no war"),
        ("autologistic", "suppress", "seen war", "no war"),
    ],
)
def test_a_scenario_reads_the_same_whichever_value_marks_the_event(model, how, supposed, measure):
    changed = ["7", "8", "9", "10"]
    result = what_if(model, changed=changed, how=how, event_value=0)
    plain = what_if(model, changed=changed, how="suppress" if how == "start" else "start")
    for one in (result, plain):
        assert all(supposed in said for said in (one.gist, one.verdict, one.label("scenario")))
    assert any(f"chance of {words} in" in result.answer for words in measure.split("|"))
    check_answer(result)


@pytest.mark.parametrize(
    ("y", "value", "name"),
    [("war", 0, "no war"), ("code", 0, "code at 0"), ("regime", "hybrid", "regime (hybrid)")],
)
def test_no_answer_calls_an_event_by_its_opposite(y, value, name):
    options = {"id": "id", "time": "year", "y": y, "event_value": value}
    for result in (
        core.forecast(PANEL, GRID, **options, forecaster="history", backtest=0),
        core.autocorrelation(PANEL, GRID, **options),
        core.what_if(PANEL, GRID, **options, model="transition", changed="7;8;9;10", check=False),
    ):
        is_turned = result.algorithm == "whatif" and y == "war"
        assert ("turned away from war" if is_turned else name) in result.answer
        check_answer(result)


def test_an_end_that_excludes_no_change_never_looks_like_it():
    size = Interval(0.138, 0.0005, 0.426, 0.95)
    assert _higher_or_lower(size, True) == "14 points higher (0.05 to 43)"
    assert _higher_or_lower(size.mapped(np.negative), True) == "14 points lower (0.05 to 43)"
    assert "interval 0.02% to 5.2%" in _in_words(0.026, 0.0002, 0.052, 0.95)
    for lower, upper, ends in ((1.002, 1.9, "1.002 to 1.90"), (0.4, 0.9997, "0.400 to 0.9997")):
        ratio = Interval((lower * upper) ** 0.5, lower, upper, 0.95)
        assert ends in Effect("", "a war", "the hazard", ratio, is_ratio=True).sentence()


@pytest.mark.parametrize("horizon", [1, 6])
def test_a_forecast_names_the_top_of_its_table_and_says_over_what_span(horizon):
    table = PANEL.assign(name=[f"P{id}" for id in PANEL["id"]])
    options = {"id": "id", "time": "year", "y": "war", "backtest": 0, "paths": 200}
    result = core.forecast(table, GRID, **options, horizon=horizon)
    top = result.tables["risks"]["id"][:3]
    first = result.values[:36].nlargest(3, "probability")["id"]
    assert (set(top) == set(first)) == (horizon == 1)
    places = "P{}, P{} and P{}".format(*top)
    ending = f", most likely {places}." if horizon == 1 else f"; over 6 years, {places} lead."
    assert result.gist.endswith(ending)
    check_answer(result)


def test_a_blend_names_its_frailties_as_the_model_does():
    options = {"id": "id", "time": "year", "y": "riots", "model": "count", "frailty": "iid"}
    for forecaster in ("model", "blend"):
        result = core.forecast(PANEL, GRID, **options, forecaster=forecaster, backtest=0, paths=200)
        assert result.title.endswith("of riots from 2007 with frailties")
        assert "with independent frailties" in result.verdict


@pytest.mark.parametrize(
    ("firsts", "cause"),
    [
        ([2004] * 14, "do not cover 2001 to 2003; they cover 2004 to 2007."),
        ([2003, 2004] * 7, "each lack some of 2001 to 2003."),
    ],
)
def test_many_networks_that_lack_some_years_get_one_sentence(firsts, cause):
    links = GRID.to_frame()[["from_id", "to_id"]]
    networks = [
        core.Network.from_frame(links.assign(first_period=first, last_period=2007), f"n{at}")
        for at, first in enumerate(firsts)
    ]
    with pytest.raises(core.SpilloverError) as refusal:
        core.choose_network(PANEL, networks, model="transition", **KEYS, y="war")
    assert str(refusal.value).startswith(f"Networks 'n0', 'n1' and 12 more {cause} Leave out")
    assert len(str(refusal.value)) < 200 and refusal.value.drop == "uncovered"


@pytest.mark.parametrize("model", MODELS)
def test_a_place_keeps_a_name_of_six_words(model):
    def named(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(name=[SIX_WORDS.format(id) for id in table["id"]])

    result = what_if(model, named, x="gdp", variable="gdp")
    assert SIX_WORDS.format(7) in result.answer and "…" not in result.answer
    check_answer(result)


def test_a_duration_called_days_is_not_read_as_a_span_of_time():
    table = MODELS["duration"][0]
    sloped = table.assign(days=table["days"] * np.exp(table["id"] / 3))
    linked, unlinked = (
        core.lag_duration(one, GRID, id="id", duration="days") for one in (sloped, table)
    )
    assert linked.gist == "Neighbours' durations are linked, but durations alone cannot show why."
    assert "neighbours matter for 'days'" in unlinked.gist
