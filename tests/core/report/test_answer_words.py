"""Sizes as an answer gives them."""

import re

import pytest
from answers import check_answer
from regime_study import GRID, MODELS, PANEL

from spillover import core
from spillover.core.report.answer import Change, change_in_words
from spillover.core.report.verdict import Interval
from spillover.core.words import as_noun


@pytest.mark.parametrize(
    ("size", "unit", "words"),
    [
        ((0.031, 0.02, 0.0423), "points", "+3.1 points (2.0 to 4.2)"),
        ((0.138, -0.0000919, 0.426), "points", "+14 points (0 to 43)"),
        ((0.138, 0.0000919, 0.426), "points", "+14 points (0.0092 to 43)"),
        ((-6.9e-5, -9e-5, -4e-5), "own", "−0.000069 (−0.000090 to −0.000040)"),
        ((1.2, 0.95, 1.51), "ratio", "+20% (−5.0% to 51%)"),
        ((3.21, 2.1, 4.84), "ratio", "3.2 times as high (2.1 to 4.8)"),
        ((2.5, 1.02, 6.1), "ratio", "2.5 times as high (1.02 to 6.1)"),
        ((4e-6, 2e-7, 8e-6), "own", "+0.000004 (0.0000002 to 0.000008)"),
    ],
)
def test_a_size_has_two_digits_and_no_exponent(size, unit, words):
    assert change_in_words(Interval(*size, 0.95), unit) == words


def test_two_risks_that_would_look_the_same_get_a_digit_more():
    change = Change("a war", "risk", Interval(0.002, 0.001, 0.003, 0.95), "points", before=0.141)
    assert str(change) == "A war: risk 14.10% → 14.30%, +0.20 points (0.10 to 0.30)."


def test_only_a_name_that_is_no_noun_for_what_spreads_is_quoted():
    names = ["war", "Greed", "log_gdp", "occurred", "state", "Status", "adopted", "state = 0"]
    words = ["war", "Greed", "log_gdp", "events", "'state'", "'Status'", "'adopted'", "state = 0"]
    assert list(map(as_noun, names)) == words
    assert list(map(as_noun, words)) == words


@pytest.mark.parametrize("model", ["lag", "transition", "autologistic", "count"])
def test_a_vague_name_is_quoted_once_wherever_it_is_said(model):
    options = {**MODELS[model][1], "y": "status"}
    options.pop("horizon", None)
    table = PANEL.assign(status=PANEL[MODELS[model][1]["y"]])
    fit = getattr(core, model if model == "autologistic" else f"{model}_model")
    change = {"how": "add"} if model in ("lag", "count") else {"how": "start"}
    scenario = core.what_if(table, GRID, model=model, changed=["7", "8", "9"], **change, **options)
    for result in (fit(table, GRID, **options), scenario):
        said = " ".join([result.title, result.answer, result.verdict])
        assert "'status'" in said and not re.search("[^']status|''status", said), said
        check_answer(result)


def test_a_unit_whose_neighbours_lack_data_is_not_called_an_island():
    inland = PANEL[~PANEL["id"].isin([1, 6, 8, 13])]
    result = core.transition_model(inland, GRID, **MODELS["transition"][1])
    (note,) = (one for one in result.warnings if one.startswith("Without a neighbour"))
    assert "(0 and 7)" in note and "island" not in " ".join(result.warnings).lower()
