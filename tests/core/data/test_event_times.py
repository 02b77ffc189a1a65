import numpy as np
import pandas as pd
import pytest

from spillover import core
from spillover.core.data.event_times import times_on_clock
from spillover.core.data.panel import Panel
from spillover.core.data.periods import labels


def on_clock(start, end, event, step=None):
    each = np.arange(len(end))
    panel = Panel(each.astype(str).astype(object), each, np.zeros_like(each), None, each)
    return times_on_clock(panel, np.array(start), np.array(end), np.array(event) == 1, step)


def test_years_run_from_just_before_the_first_event_to_the_last():
    times = on_clock([0, 0, 1975, 0, 0], [1970, 1980, 1978, 1990, 1950], [1, 1, 0, 0, 0])
    assert list(times.unit) == [0, 1, 2, 3] and not times.ends
    assert list(times.first) == [1969, 1969, 1976, 1969]
    assert list(times.last) == [1970, 1980, 1978, 1980]


def test_other_numbers_are_cut_into_round_steps():
    times = on_clock([0, 0, 3], [1.05, 9.2, 4.5], [1, 1, 1])
    assert times.ends == pytest.approx(np.arange(1, 9.3, 0.2))
    assert [times.ends[period - 1] for period in times.last] == pytest.approx([1.2, 9.2, 4.6])
    assert times.ends[times.first[2] - 1] == pytest.approx(3.2)


def test_many_days_become_months():
    days = np.array(["1914-07-27", "1914-08-04", "1918-07-19"], "datetime64[D]").astype(int)
    times = on_clock([days[0]] * 2, days[1:], [1, 1], "day")
    assert list(labels(times.last, times.step)) == ["1914-08", "1918-07"]


@pytest.mark.parametrize(
    ("places", "origin", "shared"), [(40, 1950, True), (40, 0, False), (8, 1950, False)]
)
def test_a_cox_model_has_them_only_on_a_shared_clock(places, origin, shared):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.arange(40) % places, "end": origin + rng.integers(1, 30, 40)})
    table = table.assign(event=1, x=rng.normal(size=40), subject=range(40))
    fit = core.cox_model(table, id="id", end="end", event="event", x=["x"], spell="subject")
    assert (fit.event_times is not None) == shared
