"""Grids, predictions, forecasts, scenarios over time and the recovery check, in the desktop."""

import sys
from functools import wraps

import numpy as np
import pandas as pd
import pytest
from desktop import colour_at, colour_for, frame, legend, load, picture, result_of, run
from qgis.core import QgsProcessingException

from spillover.core.data.periods import period_of
from spillover.layers.painting.playback import activate
from spillover.layers.painting.timeline import LEGEND, Timeline
from spillover.ui.dialogs.pickers import open_table


def cell_colour(drawn, id):
    return colour_at(drawn, 10.2 + int(id) % 3, 40.2 + int(id) // 3)


def test_hits_misses_and_false_alarms_are_painted(study):
    written = run("predict", **study, CUTOFF=0.5, PATHS=200, OUTPUT="memory:", TABLE="memory:")
    colours, seen = list(legend(written["OUTPUT"]).values()), set()
    for year in (1980, 1985, 1990):
        drawn = picture(written["OUTPUT"], f"{year}-01-01", f"{year + 1}-01-01")
        for id, result in (
            frame(written["TABLE"]).query(f"period == '{year}'")[["id", "result"]].to_numpy()
        ):
            assert (
                cell_colour(drawn, id)
                == colours[["correct rejection", "false alarm", "miss", "hit"].index(result)]
            )
            seen.add(result)
    assert len(seen) == 4


def test_a_forecast_is_painted_beyond_the_data(study, tmp_path):
    outputs = {"OUTPUT": "memory:", "TABLE": tmp_path / "t.gpkg"}
    written = run(
        "forecast",
        **study,
        ORIGIN="1999",
        HORIZON=3,
        BACKTEST=2,
        COMPARE=True,
        PATHS=400,
        **outputs,
    )
    table, drawn = frame(written["TABLE"]), picture(written["OUTPUT"], "2002-01-01", "2003-01-01")
    assert list(table.columns[:3]) == ["id", "period", "probability"] and drawn[2] == ["2002"]
    assert table.groupby("period")["observed"].count().to_dict() == {
        "2000": 9,
        "2001": 0,
        "2002": 0,
    }
    for id, risk in table.query("period == '2002'")[["id", "probability"]].to_numpy():
        assert cell_colour(drawn, id) == colour_for(written["OUTPUT"], 100 * risk)
    with pytest.raises(QgsProcessingException, match="outside the data.*1971 to 2000"):
        run("forecast", **study, ORIGIN="2010", TABLE="memory:")


def test_a_scenario_of_events_is_animated(study):
    written = run(
        "whatif",
        **study,
        MODEL="autologistic",
        CHANGED="0",
        HOW="start",
        PERIOD="1999",
        HORIZON=2,
        OUTPUT="memory:",
        TABLE="memory:",
    )
    assert list(frame(written["TABLE"])["period"].unique()) == ["1999", "2000", "2001"]
    drawn = picture(written["OUTPUT"], "1999-01-01", "2000-01-01")
    colours = legend(written["OUTPUT"])
    assert cell_colour(drawn, 0) == colours["Picked to change"]
    assert cell_colour(drawn, 1) == list(colours.values())[-3]


@pytest.mark.parametrize(
    ("model", "heading", "factor"),
    [("autologistic", "Difference in risk", 100), ("lag", "Change in the probability of war", 1)],
)
def test_the_model_and_not_the_heading_puts_a_scenario_in_points(
    study, monkeypatch, model, heading, factor
):
    given = {**study, "MODEL": model, "CHANGED": "0", "HOW": "add", "PERIOD": "1999", "HORIZON": 0}
    before = run("whatif", **given, OUTPUT="memory:", TABLE="memory:")
    # Other tests reload the plugin, so this is the `core` that its algorithms now call.
    core = sys.modules["spillover.core"]
    what_if = core.what_if

    @wraps(what_if)
    def reworded(*data, **options):
        return what_if(*data, **options).extended(labels={"effect": heading})

    monkeypatch.setattr(core, "what_if", reworded)
    after = run("whatif", **given, OUTPUT="memory:")["OUTPUT"]
    points = ", in percentage points" if factor == 100 else ""
    assert after.customProperty(LEGEND) == heading + points
    assert legend(after) == legend(before["OUTPUT"])
    effect = frame(before["TABLE"]).set_index("id")["effect"]["1"]
    assert cell_colour(picture(after), 1) == colour_for(after, factor * effect)


def test_the_recovery_check_runs_without_an_outcome(study, tmp_path):
    queen = run("buildnetwork", UNITS=study["UNITS"], ID="id", OUTPUT=tmp_path / "queen.gpkg")[
        "OUTPUT"
    ]
    given = {name: study[name] for name in ("DATA", "ID", "TIME", "X")}
    result = result_of(
        "recoverycheck",
        tmp_path,
        **given,
        NETWORKS=[*study["NETWORKS"], queen],
        STRENGTH=0.7,
        REPLICATIONS=3,
        SPLITS=2,
    )
    assert result["statistics"]["right_probability"] == 1 and len(result["tables"]["picks"]) == 8


def test_an_event_file_alone_is_enough_to_reach_a_forecast(workbench, finish, project, tmp_path):
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(0, 700, 300), "D")
    columns = {
        "event_date": days.strftime("%d %B %Y"),
        "latitude": rng.uniform(9, 11, 300),
        "longitude": rng.uniform(7, 9, 300),
    }
    pd.DataFrame({**columns, "geo_precision": [1, 2, 3] * 100, "fatalities": 2}).to_csv(
        tmp_path / "acled.csv", index=False
    )
    open_table(str(tmp_path / "acled.csv"))
    dialog = workbench.open("prepare")
    page = dialog.page
    assert [page[name] for name in ("GRID", "DATE", "SUM", "PLACE_PRECISION")] == [
        "prio",
        "event_date",
        "fatalities",
        "geo_precision",
    ]
    page.fill({"WORST_PLACE": 2})
    assert page.meanings["place"].text() == "ACLED: town to near a town"
    finish(dialog)
    assert frame(project.mapLayersByName("Event counts")[0])["events"].sum() == 200
    finish(workbench.open("networks"))
    dialog = workbench.open("simulate")
    dialog.turn_to("forecast").fill({"BACKTEST": 0, "METHOD": "pseudo", "HORIZON": 2})
    finish(dialog)
    (risk,) = project.mapLayersByName(
        "Risk of events, forecast from 2011-11"
    ) or project.mapLayersByName("Risk of events, forecast from 2011-12")
    assert risk.featureCount() == 16


def test_a_large_animation_shows_each_period_and_its_table_is_written_whole(tmp_path):
    months = ["1992-01", "1992-02", "1992-03"]
    events = pd.DataFrame(
        {
            "date_start": ["1992-01-31", "1992-02-01", "1992-03-09"],
            "longitude": [0.5, 30.5, 59.5],
            "latitude": [0.5, 30.5, 59.5],
        }
    )
    events.to_csv(tmp_path / "ged.csv", index=False)
    outputs = {name: tmp_path / f"{name}.gpkg" for name in ("COUNT_MAP", "TABLE", "CELLS")}
    run(
        "aggregateevents", EVENTS=tmp_path / "ged.csv", GRID="degrees", COVER="rectangle", **outputs
    )
    layer, table = load(outputs["COUNT_MAP"]), frame(outputs["TABLE"])
    activate(layer)
    assert (
        len(table) == load(outputs["TABLE"]).featureCount() == 3 * 3600
        and list(table.query("events == 1")["period"]) == months
    )
    assert layer.extent().toString(0) == "0,0 : 60,60" and int(layer.hasSpatialIndex()) == 2
    for at, month in enumerate(months):
        drawn = picture(layer, f"{month}-01", f"{month}-28")
        assert [
            colour_at(drawn, x, x) == legend(layer)["1 or more events"] for x in events["longitude"]
        ] == [place == at for place in range(3)]


@pytest.mark.parametrize("step", ["day", "week", "month", "quarter", "year"])
def test_the_quick_clock_agrees_with_the_calendar_in_any_time_zone(step):
    from qgis.core import QgsExpression, QgsExpressionContext, QgsExpressionContextScope

    first, last = period_of(np.array(["1700-03-01", "2300-01-01"], "M8[D]"), step).tolist()
    context, scope = QgsExpressionContext(), QgsExpressionContextScope()
    context.appendScope(scope)
    for start in range(first, first + 4):
        timeline = Timeline(step, start, last, quick=True)
        clock = QgsExpression(timeline.current())
        for period in np.random.default_rng(0).integers(start, last, 200).tolist():
            for hours in (-13, 0, 10):
                scope.setVariable(
                    "map_start_time", timeline.range(period).begin().addSecs(3600 * hours)
                )
                assert clock.evaluate(context) == period


@pytest.mark.long
def test_the_dialog_forecasts_counts_by_the_blend(workbench, qtbot, finish, project):
    workbench.load_sample()
    qtbot.waitUntil(lambda: "fit" in workbench.dialogs, timeout=30_000)
    dialog = workbench.dialogs["fit"]
    dialog.turn_to("countmodel")
    finish(dialog)
    dialog = workbench.open("simulate")
    page = dialog.turn_to("forecast")
    assert (page["MODEL"], page["FORECASTER"]) == ("count", "blend")
    assert {"LAGS", "METHOD"} <= page.irrelevant() and "FORM" not in page.irrelevant()
    page.fill({"BACKTEST": 2, "HORIZON": 2})
    finish(dialog)
    assert "CRPS" in workbench.dock.result.verdict
    (layer,) = (one for one in project.mapLayers().values() if ", forecast from" in one.name())
    assert layer.name().startswith("Expected") and len(legend(layer)) > 2
