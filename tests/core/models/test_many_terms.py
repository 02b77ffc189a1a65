"""The limit on terms, and a check for collinearity that can be cancelled."""

import numpy as np
import pandas as pd
import pytest
from maps import lattice, numbered

from spillover import core
from spillover.core import SpilloverError, limits
from spillover.core.inference.design import make_design

ROOK, RNG = numbered(lattice(5, 5)), np.random.default_rng(0)
PANEL = pd.DataFrame(
    {"id": np.arange(600) % 25, "t": np.arange(600) // 25 + 1, "x": RNG.normal(size=600)}
).assign(y=RNG.integers(0, 2, 600), **{f"kind{at}": RNG.permutation(600) % 300 for at in range(8)})
KINDS = [f"kind{at}" for at in range(8)]
KEYS = {"id": "id", "time": "t", "y": "y"}
MODELS = {
    "lag_model": KEYS,
    "autologistic": KEYS,
    "transition_model": KEYS,
    "count_model": KEYS,
    "cox_model": {"id": "id", "time": "t", "end": "t", "event": "y"},
    "lag_duration": {"id": "id", "duration": "t"},
    "split_population": {"id": "id", "end": "t", "event": "y"},
}


@pytest.mark.parametrize("model", MODELS)
def test_too_many_terms_are_refused_before_any_field_is_read(model):
    fields, terms = [f"absent{at}" for at in range(limits.TERMS)], "x^2"
    with pytest.raises(SpilloverError, match=f"{limits.TERMS + 1:,} terms, and the limit is"):
        getattr(core, model)(PANEL, ROOK, **MODELS[model], x=fields, terms=terms)


def test_each_level_of_a_category_counts():
    with pytest.raises(SpilloverError, match="2,392 terms, and the limit is"):
        core.lag_model(PANEL, ROOK, **KEYS, x=KINDS, categorical=KINDS)


def test_the_check_reports_between_columns_and_between_blocks_of_rows():
    columns, calls = dict(zip("ab", RNG.normal(size=(2, 250_000)))), []
    make_design(columns, 250_000, progress=lambda share, stage: calls.append(stage))
    assert calls == ["Checking the terms"] * (2 + 3)


def test_the_first_collinear_term_is_found_among_many():
    columns = {f"x{at}": values for at, values in enumerate(RNG.normal(size=(300, 400)))}
    columns["x200"], columns["x250"] = columns["x7"] - columns["x150"], columns["x1"]
    with pytest.raises(SpilloverError, match="'x200' can be computed exactly from 'x7' and 'x150'"):
        make_design(columns, 400)
