"""Each question's answer: its numbers, its branches, its limits, and the units of its tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from null_worlds import KEYS, lattice
from pinned_runs import RUNS, TABLES

from spillover import core
from spillover.core.questions.forecast.answer import track_record_in_words
from spillover.core.report.tables import sheets
from spillover.core.report.verdict import Interval

GRID = lattice(6)
LINKS = GRID.to_frame().astype({"from_id": int, "to_id": int})
WEIGHTS = np.zeros((36, 36))
WEIGHTS[LINKS["from_id"], LINKS["to_id"]] = 1
WEIGHTS /= WEIGHTS.sum(axis=1, keepdims=True)
LONG = "St. Mary's Upper Lake Shore District No."


def numbers(rho):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20, 36))
    y = np.linalg.solve(np.eye(36) - rho * WEIGHTS, (x + rng.normal(size=x.shape)).T).T
    keys = {"id": np.tile(range(36), 20), "t": np.repeat(range(2001, 2021), 36)}
    table = pd.DataFrame({**keys, "x": x.ravel(), "y": y.ravel()})
    return table.assign(name="Town " + table["id"].astype(str))


def with_names(run, name=LONG):
    table = TABLES[run.table]
    return table.assign(name=[f"{id} {name}" for id in table["id"]])


@pytest.mark.parametrize(
    ("rho", "direction", "proviso"),
    [(0.5, "higher", "it spreads"), (-0.5, "lower", "neighbours affect each other")],
)
def test_a_scenario_quotes_the_change_that_the_dense_inverse_gives(rho, direction, proviso):
    table = numbers(rho)
    fitted = core.lag_model(table, GRID, **KEYS, check=False).estimates["estimate"]["rho"]
    effect = np.linalg.solve(np.eye(35) - fitted * WEIGHTS[1:, 1:], 2 * fitted * WEIGHTS[1:, 0])
    result = core.what_if(table, GRID, **KEYS, changed=0, value=2, check=False)
    place = result.tables["largest"]["name"][0]
    assert place in ("Town 1", "Town 6")
    assert result.gist.startswith(
        f"Had y been 2 higher in Town 0, y in {place} in 2020 would be "
        f"{np.abs(effect).max():.2f} {direction} ("
    )
    assert result.gist.endswith(f", if {proviso}.")
    assert f"which reach {result.statistics['clear']} places" in result.answer
    check_answer(result)


def test_a_scenario_without_a_clear_effect_claims_none():
    table = numbers(0)
    unclear = core.what_if(table, GRID, **KEYS, changed=0, value=1e7, check=False)
    assert unclear.gist == (
        "Had y been 10000000 higher in Town 0, no other place would clearly change."
    )
    assert "The largest estimate is for y in Town" in unclear.answer
    check_answer(unclear)
    nothing = core.what_if(table, GRID, **KEYS, changed=0, value=0, check=False)
    assert nothing.answer == nothing.gist and "no other place would" in nothing.gist


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("what_if_lag_averaged", {"changed": "14; 15; 16"}, "Had x been 1 higher in"),
        ("what_if_transition", {"event_value": 1}, "turned to 'state'"),
        ("what_if_autologistic", {"how": "suppress", "lasts": 2}, "seen no war for 2 years"),
        ("what_if_count", {"changed": "14; 15; 16; 17"}, "5 higher in these 4 places"),
        ("what_if_cox", {}, "Had x been 1 higher in 14 St Mary's…"),
        ("what_if_duration", {"variable": None, "how": "suppress"}, "held out to the end"),
    ],
)
def test_every_model_answers_within_the_limits_whatever_the_names(name, change, words):
    result = RUNS[name].result(with_names(RUNS[name]), **change, check=False)
    check_answer(result)
    assert words in result.answer
    in_points = name not in ("what_if_lag_averaged", "what_if_count")
    assert ("percentage points" in result.verdict) == in_points
    if in_points:
        shown, stored = sheets(result)[0].table, result.tables["largest"]
        (heading,) = (one for one in shown if one.startswith("Change in"))
        assert heading.endswith("(points)")
        assert list(shown[heading]) == pytest.approx(list(100 * stored["effect"]))


@pytest.mark.parametrize("name", ["forecast_history", "forecast_count"])
def test_a_forecast_says_how_many_and_where_by_name(name):
    result = RUNS[name].result(with_names(RUNS[name], "Town"), backtest=0)
    check_answer(result)
    first = result.values[result.values["period"] == result.values["period"][0]]
    sizes = first.get("expected", first["probability"])
    assert f"about {sizes.sum():.{int(sizes.sum() < 10)}f}" in result.gist
    top = result.tables["risks"]["id"][:3]
    places = "{} Town, {} Town and {} Town".format(*top)
    lead_at_first = set(top) == set(first["id"][sizes.nlargest(3).index])
    assert result.gist.endswith(f"{places}." if lead_at_first else f"{places} lead.")
    assert result.answer.endswith(
        "has not been tested against a simple average of the recent past."
    )
    risks = sheets(result)[0].table
    assert risks.iloc[0, 0] == f"{result.tables['risks']['id'][0]} Town"
    assert risks.iloc[0, 1] == pytest.approx(100 * result.tables["risks"]["next"][0])
    check_answer(RUNS[name].result(with_names(RUNS[name])))


@pytest.mark.parametrize(
    ("skills", "words"),
    [
        (
            {"decayed": (0.2, 0.1, 0.3)},
            "it beat a simple average of the recent past, with 20% less",
        ),
        ({"decayed": (0.2, -0.1, 0.5)}, "it did not clearly beat"),
        ({"decayed": (-1.26, -2.9, 0.4)}, "it made 126% more error than a simple average"),
        ({"decayed": (-0.2, -0.3, -0.1)}, "it did worse than"),
        ({"decayed": (0.2, np.nan, np.nan)}, "cannot tell whether it beats"),
        ({"decayed": (0.2, 0.1, 0.3), "base_rate": (0.1, -0.1, 0.3)}, "not clearly the overall"),
    ],
)
def test_a_forecast_claims_only_what_its_backtest_bears(skills, words):
    assert words in track_record_in_words({k: Interval(*v, 0.95) for k, v in skills.items()})


def test_predictions_count_the_hits_and_false_alarms_on_the_map():
    result = RUNS["predict"].result()
    hits, misses, alarms = (
        (result.values["result"] == n).sum() for n in ("hit", "miss", "false alarm")
    )
    assert result.gist == (
        f"The model catches {hits} of {hits + misses} cases of war ({hits / (hits + misses):.0%}), "
        f"with {alarms} false alarms."
    )
    assert result.unit("truth", "sensitivity") == "percent"


def test_a_choice_gives_a_note_once_however_many_candidates_have_it():
    result = RUNS["choose_count"].result(fixed_effects="unit", splits=0)
    (note,) = (one for one in result.warnings if "With an effect for each unit" in one)
    assert not note.startswith("On ") and note.brief in result.provisos
    bodies = [one.partition("': ")[2] or one for one in result.warnings]
    assert len(set(bodies)) == len(bodies)
    assert len(result.tables["checks"])
    check_answer(result)


def test_a_choice_gives_probabilities_in_percent_and_changes_in_points():
    result = RUNS["choose_transition"].result(splits=0)
    shown, stored = sheets(result)[0].table, result.tables["networks"]
    assert shown["Posterior probability (%)"].sum() == pytest.approx(100)
    assert list(shown["Mean effect on onsets (points)"]) == list(100 * stored["average_effect"])
    assert "percentage points" in result.verdict
    assert "(points)" in result.plot(1).axes[0].get_title()


def test_fits_are_said_to_agree_or_not_and_ranked_only_on_the_same_rows():
    table = numbers(0.5)
    full, bare = (core.lag_model(table, GRID, **{**KEYS, "x": x}, check=False) for x in ("x", ()))
    assert core.compare_models([bare, full]).answer == (
        "Both fits can neither show spread nor rule it out. Allowing for the number of terms, (2) "
        "fits best."
    )
    assert core.compare_models([full, full]).answer.endswith("No one of them clearly fits best.")
    spread = replace(full, rows="others").extended(statistics={"finding": "diffusion"})
    assert core.compare_models([full, spread]).answer == (
        "Of the 2 fits, (2) points to spread; (1) can neither show spread nor rule it out. They "
        "cannot be ranked by how well they fit."
    )
    doubted = core.compare_models([full, replace(spread, reliable=False)])
    assert "points to spread" not in doubted.answer
    check_answer(doubted)
    check_answer(core.compare_models({f"{at} {LONG}": (full, spread)[at % 2] for at in range(20)}))
