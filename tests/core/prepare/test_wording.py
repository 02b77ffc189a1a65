"""Notes and refusals say what is so, and a name alone does not make a period."""

import numpy as np
import pandas as pd
import pytest

from spillover.core import SpilloverError, join_table
from spillover.core.data.columns import find_field
from spillover.core.data.comparing import Use, compared_cells
from spillover.core.prepare.coverage import note_longer_panel


def test_a_shorter_panel_that_begins_before_the_events_is_given_its_span():
    notes = []
    note_longer_panel("events", 2002, 2020, np.arange(2001, 2006), "year", notes)
    assert "run from 2002 to 2020, but the panel from 2001 to 2005." in notes[0]


def test_a_mistyped_field_gets_the_nearest_name_and_any_other_the_list():
    with pytest.raises(SpilloverError, match="The nearest name is 'battle_deaths'"):
        find_field(["year", "battle_deaths"], "batle_deaths")
    with pytest.raises(SpilloverError, match="The fields are 'year' and 'battle_deaths'"):
        find_field(["year", "battle_deaths"], "income")


def test_a_filter_that_takes_names_for_numbers_is_blamed_and_not_the_cells():
    table, use = pd.DataFrame({"town": ["Ash", "Elm"]}), Use(ordered=True, as_number=True)
    with pytest.raises(SpilloverError, match="uses 'town' as a number, but it holds text"):
        compared_cells(table, "town", use, "auto", [])


def test_words_named_like_the_datas_period_are_joined_as_a_field():
    data = pd.DataFrame({"field_1": ["a", "a", "b"], "field_2": [2001, 2002, 2001]})
    other = pd.DataFrame({"field_1": ["b", "a"], "field_2": ["south", "north"]})
    joined = join_table(data, other, id="field_1", time="field_2").values
    assert list(joined["other_field_2"]) == ["north", "north", "south"]
