"""Work on threads gives the numbers of one core, and can be cancelled."""

import numpy as np
import pytest
from null_worlds import KEYS, events, lattice

from spillover import core
from spillover.core import parallel
from spillover.core.errors import Cancelled
from spillover.core.models.autologistic import chains, model
from spillover.core.progress import Clock, silent

TABLE, GRID = events(np.random.default_rng(0), 64, 15), lattice(8)


@pytest.mark.parametrize(
    ("function", "options"),
    [(core.autologistic, {}), (core.forecast, {"backtest": 3, "horizon": 2, "paths": 200})],
)
def test_a_seed_gives_the_same_numbers_on_any_number_of_cores(function, options, monkeypatch):
    monkeypatch.setattr(chains, "_LARGE", 0)
    found = set()
    for count in (1, 2, 4):
        monkeypatch.setattr(parallel, "cores", lambda count=count: count)
        found.add(function(TABLE, GRID, **KEYS, **options).to_json())
    assert len(found) == 1


def test_cancelling_stops_every_thread_and_the_first_failure_is_raised(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)

    def forever(item, progress):
        while True:
            progress(0, "")

    def cancel(share, stage):
        raise Cancelled

    with pytest.raises(Cancelled):
        parallel.each(forever, range(5), cancel)
    with pytest.raises(KeyError, match="1"):
        parallel.each(lambda item, _: {0: 0}[item], range(5), silent)


@pytest.mark.parametrize(
    "options", [{}, {"fixed_effects": "both"}, {"frailty": "iid", "neighbours": "previous"}]
)
def test_a_check_beside_the_fit_finds_what_one_after_it_does(options, monkeypatch):
    after = core.autologistic(TABLE, GRID, **KEYS, **options)
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    monkeypatch.setattr(model, "_MANY_ROWS", 0)
    assert core.autologistic(TABLE, GRID, **KEYS, **options).to_json() == after.to_json()


def test_work_alongside_stops_with_the_main_work_and_its_own_failure_is_raised(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)

    def forever(progress):
        while True:
            progress(0, "")

    def cancel(share, stage):
        raise Cancelled

    assert parallel.alongside(lambda _: 1, lambda _: 2, silent) == (1, 2)
    with pytest.raises(KeyError, match="main"):
        parallel.alongside(lambda _: {}["main"], forever, silent)
    with pytest.raises(KeyError, match="side"):
        parallel.alongside(lambda _: 1, lambda _: {}["side"], silent)
    with pytest.raises(Cancelled):
        parallel.alongside(lambda _: 1, forever, cancel)


def test_the_time_left_is_told_after_ten_seconds():
    now = [0]
    clock, said = Clock(lambda: now[0]), {}
    for now[0] in range(1, 200):
        said[now[0]] = clock.left(now[0] / 200)
    assert not said[9] and said[12] == "about 3 minutes left"
    assert said[171] == "about 30 seconds left" and len(set(said.values())) < 10
