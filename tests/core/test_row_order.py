"""No analysis depends on the order of rows or the spelling of ids, even if it draws at random."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from small_study import ANALYSES, analyse

from spillover import core

SPELLINGS = [int, float, str, "{}.0".format, " {} ".format]
ZEROS = r"(?:^|(?<=:))0+(?=[0-9]+$)"
OTHER_WAYS = [
    ("lag_duration", {"method": "imputation", "imputations": 2}),
    ("split_population", {"method": "ml", "frailty": "none"}),
    ("recovery_check", {"y": None}),
    ("forecast", {"origin": 1999, "future": "given", "compare": True, "backtest": 0}),
    ("what_if", {"model": "transition", "y": "war", "variable": None}),
    ("what_if", {"model": "autologistic", "y": "war", "method": "pseudo", "horizon": 1}),
    ("choose_network", {"model": "transition", "y": "war"}),
]


def assert_same(found, expected):
    assert found.n == expected.n > 0
    np.testing.assert_equal(dict(found.statistics), dict(expected.statistics))
    for part in ("estimates", "values", "draws"):
        assert_same_table(getattr(found, part), getattr(expected, part))
    for name, table in expected.tables.items():
        assert_same_table(found.tables[name], table)


def assert_same_table(found, expected):
    def without_zeros(table):
        table = table.rename(columns=lambda name: re.sub(ZEROS, "", str(name)))
        return table.replace(ZEROS, "", regex=True) if len(table) else table

    pd.testing.assert_frame_equal(without_zeros(found), without_zeros(expected), check_exact=True)


def test_every_analysis_of_a_table_is_listed():
    functions = [name for name in core.__all__ if inspect.isfunction(getattr(core, name))]
    reading = {n for n in functions if "data" in inspect.signature(getattr(core, n)).parameters}
    # These two give the table back in its own order, and have their own tests of it.
    assert reading == {*ANALYSES, "join_table", "convert_codes"}


@pytest.mark.parametrize(("name", "changes"), [(name, {}) for name in ANALYSES] + OTHER_WAYS)
def test_row_order_and_id_spelling_change_nothing(name, changes):
    rng = np.random.default_rng(0)

    def untidy(table, *keys):
        """The networks spell ids in every way, and the data pads them with zeros."""
        table = table.sample(frac=1, random_state=0)
        forms = ["{:03}".format, " {:03} ".format] if keys == ("id",) else SPELLINGS
        cells = {key: [rng.choice(forms)(id) for id in table[key]] for key in keys}
        return table.assign(**{key: np.array(cells[key], dtype=object) for key in keys})

    assert_same(analyse(name, changes, untidy), analyse(name, changes, lambda table, *_: table))


def test_the_data_may_spell_one_id_in_several_ways():
    def mixed(table, key, *_):
        ids = [SPELLINGS[row % 5](id) for row, id in enumerate(table[key])]
        return table.assign(**{key: np.array(ids, dtype=object)})

    assert_same(analyse("lag_model", {}, mixed), analyse("lag_model", {}, lambda table, *_: table))


def in_data(change):
    return lambda table, key, *_: change(table) if key == "id" else table


@pytest.mark.parametrize("name", [name for name, (_, network, _) in ANALYSES.items() if network])
def test_an_id_that_the_network_lacks_stops_every_analysis(name):
    with pytest.raises(core.SpilloverError, match="lacks: 70") as refusal:
        analyse(name, {}, in_data(lambda table: table.replace({"id": {7: 70}})))
    assert refusal.value.drop == "unmatched"


@pytest.mark.parametrize("name", ANALYSES)
def test_a_repeated_row_stops_every_analysis(name):
    # Without a field for them, each row is a spell of its own, and two may be alike.
    changes = {"spell": "id"} if name == "split_population" else {}
    with pytest.raises(core.SpilloverError, match="repeated: 7|overlap") as refusal:
        analyse(name, changes, in_data(lambda table: pd.concat([table, table[7:8]])))
    assert refusal.value.drop in ("repeated", "invalid")


@pytest.mark.parametrize(
    "name", ["transition_model", "choose_network", "what_if", "predict", "forecast"]
)
def test_missing_value_codes_and_a_named_event_reach_every_model(name):
    coded = in_data(lambda table: table.fillna(-99).assign(war=table["war"] + 1))
    event = {"event_value": 2} if ANALYSES[name][2]["y"] == "war" else {}
    found = analyse(name, {"missing": {"x": [-99]}, **event}, coded)
    assert_same(found, analyse(name, {}, lambda table, *_: table))
