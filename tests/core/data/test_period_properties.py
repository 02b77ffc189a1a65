"""Any time field gives periods or a SpilloverError, and periods read back as they were written."""

from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from spillover.core import SpilloverError
from spillover.core.data.panel import read_panel
from spillover.core.data.periods import (
    STEPS,
    Stride,
    first_day,
    labels,
    last_day,
    period_of,
    read_ends,
    read_periods,
)
from spillover.core.data.strides import with_stride

SHAPED = st.from_regex(r"-?[0-9]{1,4}[-/. ]?[QWqM]?[0-9]{0,3}([-/.][0-9]{1,4})?", fullmatch=True)
CODES = st.builds(
    "{}{}".format, st.integers(1990, 1993), st.from_regex("[0-9]{1,4}", fullmatch=True)
)
CELLS = st.one_of(st.text(max_size=10), SHAPED, st.integers(), st.floats(), st.none(), st.dates())
COLUMNS = st.one_of(*(st.lists(cells, min_size=1, max_size=4) for cells in (CELLS, SHAPED, CODES)))
DAYS = st.integers(-150_000, 150_000).map(lambda day: np.array([day], "datetime64[D]"))


@given(COLUMNS, st.sampled_from(["t", "week", "quarter"]))
def test_any_column_is_refused_or_has_periods_that_can_be_written(cells, field):
    with suppress(SpilloverError):
        periods = read_periods(pd.Series(cells, dtype=object), field, "auto", [])
        assert periods.step in STEPS and len(periods.numbers) == len(cells)
        assert all(labels(periods.numbers[periods.known], periods.step))


@given(CELLS, CELLS, st.sampled_from(STEPS))
def test_any_window_is_refused_or_in_order(first, last, step):
    with suppress(SpilloverError):
        start, end = read_ends(first, last, step, "auto", [])
        assert start is None or end is None or start <= end


@given(DAYS, st.sampled_from(STEPS), st.sets(st.integers(0, 50), max_size=4))
def test_labels_read_back(day, step, later):
    numbers = period_of(day, step) + np.array([0, 1, *later])
    periods = read_periods(pd.Series(labels(numbers, step)), "t", "auto", [])
    assert (periods.step, list(periods.numbers)) == (step, list(numbers))


@given(DAYS, st.sampled_from(["month", "quarter", "year"]), st.integers(2, 10))
def test_a_stride_numbers_without_gaps_and_keeps_the_labels(day, step, length):
    plain = period_of(day, step) + length * np.array([0, 1, 3])
    table = pd.DataFrame({"id": 1, "t": labels(plain, step)})
    panel = with_stride(read_panel(table, "id", "t", "auto", []), "t", [])
    assert isinstance(panel.step, Stride) and list(np.diff(panel.period)) == [1, 2]
    assert list(panel.keys()["period"]) == list(table["t"])
    for end in (first_day, last_day):
        assert list(end(panel.period, panel.step)) == list(end(plain, step))
        assert list(period_of(end(plain, step), panel.step)) == list(panel.period)
