"""Which period is on show: every fifth year plays in frames of five, and days by the calendar."""

import numpy as np
import pandas as pd
import pytest
from desktop import colour_at, colour_for, frame, picture, run, small_panel
from qgis.core import QgsExpression, QgsExpressionContext, QgsExpressionContextScope
from qgis.PyQt.QtCore import QDateTime, Qt

from spillover.core.data.periods import period_of
from spillover.layers.painting.timeline import Timeline
from spillover.ui.project.opening import add_results


@pytest.fixture
def fitted(study, tmp_path, workbench):
    table = small_panel()
    table.assign(year=1852 + 5 * (table["year"] - 1971)).to_csv(study["DATA"], index=False)
    files = {name: tmp_path / f"{name}.gpkg" for name in ("RISK_MAP", "PATHWAYS")}
    written = run("autologistic", **study, **files, TABLE=tmp_path / "t.csv")
    layers = add_results("Fit", [(str(path), name) for name, path in files.items()])
    return layers[0], pd.read_csv(written["TABLE"])


def test_a_period_is_on_show_until_the_next(fitted):
    layer, values = fitted
    for shown, period in ((1857, 1857), (1861, 1857), (1862, 1862), (2001, 1997)):
        drawn = picture(layer, f"{shown}-01-01", f"{shown + 1}-01-01")
        assert drawn[2] == [str(period)]
        for row in values[values["period"] == period].itertuples():
            found = colour_at(drawn, 10.2 + row.id % 3, 40.2 + row.id // 3)
            assert found == colour_for(layer, 100 * row.probability)


def test_frames_and_exports_go_by_the_step(fitted, iface, tmp_path):
    layer, controller = fitted[0], iface.mapCanvas().temporalController()
    assert set(frame(layer)["period_now"]) == {"1857"}
    controller.setCurrentFrameNumber(29)
    assert set(frame(layer)["period_now"]) == {"1997"}
    run("exportanimation", LAYER=layer, FIRST="1862", LAST="1872", WIDTH=320, FRAMES=tmp_path / "f")
    assert len(list((tmp_path / "f").iterdir())) == 3


@pytest.mark.parametrize("step", ["day", "week"])
def test_the_day_on_show_follows_the_calendar_through_leap_years_and_centuries(step):
    first, last = period_of(np.array(["1599-01-01", "2401-01-01"], "datetime64[D]"), step).tolist()
    timeline = Timeline(step, first, last)
    expression = QgsExpression(timeline.current())
    years, days = (1600, 1899, 1900, 1969, 2000, 2023, 2024, 2100), ("01-01", "02-28", "03-01")
    for day in (f"{year}-{day}" for year in years for day in (*days, "12-31")):
        scope, context = QgsExpressionContextScope(), QgsExpressionContext()
        time = QDateTime.fromString(f"{day}T23:30:00Z", Qt.DateFormat.ISODate)
        scope.setVariable("map_start_time", time)
        context.appendScope(scope)
        assert expression.evaluate(context) == timeline.period_on(day), day
