"""The Cox model on a panel of every fifth year."""

import pandas as pd
from small_study import TABLES
from spaced_study import assert_same_but_for_periods, spaced

from spillover import core

ROOK = core.Network.from_frame(TABLES["rook"], "rook")
PANEL = TABLES["panel"].fillna(0).assign(ended=lambda t: 1 * (t.year == 1992 + t.id * 7 % 11))
AT_RISK = PANEL[PANEL["year"] <= 1992 + PANEL["id"] * 7 % 11]
OPTIONS = {"id": "id", "time": "year", "end": "year", "event": "ended", "x": ["x"]}


def test_lags_and_the_check_of_causes_go_by_the_step():
    found, yearly = (
        core.cox_model(table, ROOK, **OPTIONS, terms="lag(x)")
        for table in (spaced(AT_RISK, 5), AT_RISK)
    )
    pd.testing.assert_frame_equal(found.estimates, yearly.estimates)
    pd.testing.assert_frame_equal(found.tables["diffusion_steps"], yearly.tables["diffusion_steps"])


def test_a_scenario_runs_in_the_users_years():
    options = {**OPTIONS, "model": "cox", "changed": "7", "variable": "x"}
    found = core.what_if(spaced(AT_RISK, 5), [ROOK], **options, period=1995)
    assert_same_but_for_periods(found, core.what_if(AT_RISK, [ROOK], **options, period=1991), 5)
    assert "from 1995" in found.title + found.verdict
