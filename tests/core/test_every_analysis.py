"""What holds for ids, missing values, islands, variables and panels holds in every analysis."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from small_study import ANALYSES, analyse, every_result, result_keys

from spillover.core import SpilloverError

ON_NETWORKS = [name for name, (_, networks, _) in ANALYSES.items() if networks]
ON_PANELS = [name for name in ON_NETWORKS if ANALYSES[name][0] == "panel"]
MODELS = [name for name, (*_, options) in ANALYSES.items() if "x" in options]


def in_data(change):
    return lambda table, *keys: change(table) if keys == ("id",) else table


def in_networks(change):
    return lambda table, *keys: table if keys == ("id",) else change(table)


def refusal(name, rewrite, **changes):
    with pytest.raises(SpilloverError) as caught:
        analyse(name, changes, rewrite)
    return str(caught.value)


@pytest.mark.parametrize("name", ON_NETWORKS)
def test_ids_that_the_network_lacks_are_listed(name):
    assert "lacks: 99" in refusal(name, in_data(lambda t: t.assign(id=t["id"].replace(3, 99))))


@pytest.mark.parametrize("name", sorted(set(ANALYSES) - {"split_population", "cox_model"}))
def test_repeated_rows_are_listed(name):
    assert "repeated: 5" in refusal(name, in_data(lambda t: pd.concat([t, t[5:6]])))


@pytest.mark.parametrize("name", ON_NETWORKS)
def test_an_island_is_named_and_a_missing_value_leaves_its_row_out(name):
    options = ANALYSES[name][2]
    field = "x" if "x" in options else options["y"]

    def rewrite(table, *keys):
        if keys == ("id",):
            last = np.flatnonzero(table["id"] == 2)[-1]
            return table.assign(**{field: table[field].mask(table.index == last, -99)})
        touching = (table["from_id"] == 15) | (table["to_id"] == 15)
        return pd.concat([table[~touching], pd.DataFrame({"from_id": [15]})])

    said = " ".join(analyse(name, {"missing": {field: [-99]}}, rewrite).warnings)
    named = r"(Without a neighbour|single unit)[^.]*\(15\)|no neighbour whose value is known: 15 in"
    assert re.search(named, said)
    assert re.search(f"missing value \\('{field}' in|'{field}' is missing in 1 row", said)


@pytest.mark.parametrize("name", ON_NETWORKS)
def test_a_network_without_links_is_refused(name):
    assert "no links at all" in refusal(name, in_networks(lambda t: t.assign(to_id=None)))


@pytest.mark.parametrize("name", ON_PANELS)
def test_a_period_that_the_network_does_not_cover_is_refused(name):
    dated = in_networks(lambda t: t.assign(first_period=1990, last_period=1998))
    assert " not cover 1999" in refusal(name, dated)


@pytest.mark.parametrize("name", MODELS)
def test_constant_and_collinear_fields_are_named(name):
    more = in_data(lambda t: t.assign(one=1, twice=2 * t["x"]))
    if name == "regression":
        # It goes on without them, as published specifications often need.
        notes = " ".join(analyse(name, {"x": ["x", "one", "twice"]}, more).warnings)
        assert "Left out 'one', which the effects of 'id' absorb; and 'twice'" in notes
        return
    assert "'one' is constant" in refusal(name, more, x=["x", "one"])
    assert "'twice' can be computed exactly from 'x'" in refusal(name, more, x=["x", "twice"])


def test_every_analysis_gives_a_short_plain_answer():
    for result in every_result().values():
        check_answer(result)


def test_no_released_key_of_a_result_is_gone(root):
    now, releases = result_keys(), list(root.glob("tests/released/*/result_keys.json"))
    assert releases
    for release in releases:
        for name, keys in json.loads(release.read_text()).items():
            assert set(keys) <= set(now[name]), name
