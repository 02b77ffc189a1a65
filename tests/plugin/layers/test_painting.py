"""What is drawn, pixel by pixel."""

import numpy as np
import pandas as pd
import processing
import pytest
from desktop import (
    colour_at,
    colour_for,
    frame,
    grid_layer,
    legend,
    load,
    memory_layer,
    picture,
    run,
    small_panel,
    square,
)
from qgis.core import QgsTemporalNavigationObject, QgsUnitTypes

from spillover.layers.painting.timeline import timeline_in


@pytest.mark.parametrize("target", ["map.gpkg", "map.shp", "TEMPORARY_OUTPUT"])
def test_each_frame_shows_that_periods_fit_and_events(study, tmp_path, target):
    # Long enough for a shapefile to have to cut the series in pieces.
    small_panel(60).to_csv(study["DATA"], index=False)
    output = tmp_path / target if "." in target else target
    written = run("autologistic", **study, RISK_MAP=output, TABLE=tmp_path / "t.csv")
    layer, values = load(written["RISK_MAP"]), pd.read_csv(written["TABLE"])
    assert layer.featureCount() == 9
    for year in (1971, 1972, 2013, 2030):
        drawn = picture(layer, f"{year}-01-01", f"{year + 1}-01-01")
        assert drawn[2] == [str(year)]
        for row in values[values["period"] == year].itertuples():
            x, y = 10 + row.id % 3, 40 + row.id // 3
            shade = (
                legend(layer)["Not fitted"]
                if np.isnan(row.probability)
                else colour_for(layer, 100 * row.probability)
            )
            assert colour_at(drawn, x + 0.2, y + 0.2) == shade
            marked = colour_at(drawn, x + 0.5, y + 0.5) == "#1a1a1a"
            assert marked == bool(row.observed)
    assert picture(layer)[2] == ["2030"]


@pytest.mark.parametrize(
    ("step", "frames", "captions"),
    [
        ("day", ["2000-03-25", "2000-03-26", "2000-03-27"], ["25 March 2000", "26 March 2000"]),
        (
            "week",
            ["1899-12-25", "1900-01-01", "1900-01-08"],
            ["Week of 25 December 1899", "Week of 1 January 1900"],
        ),
        ("month", ["1999-12-01", "2000-01-01", "2000-02-01"], ["December 1999", "January 2000"]),
        ("quarter", ["1999-10-01", "2000-01-01", "2000-04-01"], ["Q4 1999", "Q1 2000"]),
    ],
)
def test_event_counts_animate_at_every_step(step, frames, captions):
    rows = [("POINT(10.5 40.5)", frames[0]), ("POINT(12.5 42.5)", frames[1])]
    events = memory_layer("Point?crs=EPSG:4326&field=day:string", rows)
    layer = run(
        "aggregateevents",
        EVENTS=events,
        DATE="day",
        UNITS=grid_layer(),
        ID="id",
        STEP=step,
        COUNT_MAP="memory:",
    )["COUNT_MAP"]
    none, some = legend(layer).values()
    timeline = timeline_in(layer)
    for at, expected in enumerate([(some, none), (none, some)]):
        drawn = picture(layer, *frames[at : at + 2])
        assert (colour_at(drawn, 10.5, 40.5), colour_at(drawn, 12.5, 42.5)) == expected
        assert drawn[2] == [captions[at]] == [timeline.name_of(timeline.first + at)]
    assert colour_at(picture(layer, frames[2], "2100-01-01"), 10.5, 40.5) == "#ffffff"


def test_a_panel_with_its_own_geometry_stores_each_shape_once(study):
    rows = [
        (square(10 + i % 3, 40 + i // 3), i, t - 1970, x, y)
        for i, t, x, y in small_panel().itertuples(index=False)
    ]
    data = memory_layer(
        "Polygon?crs=EPSG:4326&field=id:integer&field=year:integer&field=x:double&field=y:integer",
        rows,
    )
    layer = run("autologistic", **{**study, "DATA": data, "UNITS": None}, OUTPUT="memory:")[
        "OUTPUT"
    ]
    assert layer.featureCount() == 9
    assert picture(layer, "2005-01-01", "2006-01-01")[2] == ["Period 5"]


def test_a_network_is_lines_between_its_units_and_rings_on_islands(tmp_path):
    rows = [(square(10, 40), "a"), (square(11, 40), "b"), (square(13, 42), "c")]
    units = memory_layer("Polygon?crs=EPSG:4326&field=id:string", rows)
    layer = load(run("buildnetwork", UNITS=units, ID="id", OUTPUT=tmp_path / "n.gpkg")["OUTPUT"])
    assert list(frame(layer)) == [
        "from_id",
        "to_id",
        "weight",
        "distance",
        "first_period",
        "last_period",
    ]
    assert (
        next(layer.getFeatures()).geometry().asWkt() == "MultiLineString ((10.5 40.5, 11.5 40.5))"
    )
    assert all(feature.geometry().isGeosValid() for feature in layer.getFeatures())
    assert list(legend(layer)) == ["Link between neighbours", "No neighbour"]
    drawn = picture(layer)
    assert colour_at(drawn, 11, 40.5) != "#ffffff"
    assert {colour_at(drawn, 13.5 + step / 200, 42.5) for step in range(20)} != {"#ffffff"}


def test_an_animation_from_the_toolbox_is_ready_to_play_and_survives_saving(
    study, tmp_path, iface, project
):
    processing.runAndLoadResults(
        "spillover:autologistic", {**study, "OUTPUT": str(tmp_path / "map.gpkg")}
    )
    for reopened in (False, True):
        controller = iface.mapCanvas().temporalController()
        if reopened:
            project.removeMapLayers([layer.id() for layer in project.mapLayersByName("grid")])
            assert project.write(str(tmp_path / "study.qgs"))
            project.clear()
            controller.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.NavigationOff)
            assert project.read(str(tmp_path / "study.qgs"))
        assert controller.navigationMode() == QgsTemporalNavigationObject.NavigationMode.Animated
        assert controller.frameDuration().originalUnit() == QgsUnitTypes.TemporalUnit.TemporalYears
        span = controller.temporalExtents()
        assert (span.begin().date().year(), span.end().date().year()) == (1971, 2001)
        (layer,) = (layer for layer in project.mapLayers().values() if "map.gpkg" in layer.source())
        assert layer.temporalProperties().isActive() and controller.currentFrameNumber() == 1
        assert picture(layer, "1980-01-01", "1981-01-01")[2] == ["1980"]


def test_units_that_have_adopted_are_not_painted_as_unknown(study, tmp_path):
    table = small_panel()
    table["y"] = 1 * (table["year"] == 1975 + 3 * table["id"])
    table[table["year"] <= 1975 + 3 * table["id"]].to_csv(study["DATA"], index=False)
    given = {name: study[name] for name in ("DATA", "ID", "TIME", "Y", "NETWORKS", "UNITS")}
    options = {"ONCE": True, "SEPARATION": "shrink", "RISK_MAP": tmp_path / "m.gpkg"}
    layer = load(run("transitionmodel", **given, **options)["RISK_MAP"])
    drawn, settled = (
        picture(layer, "1979-01-01", "1980-01-01"),
        legend(layer)["In the state already"],
    )
    assert [colour_at(drawn, 10.2 + at, 40.2) == settled for at in range(3)] == [True, True, False]


@pytest.mark.parametrize("step", [None, "year"])
def test_only_a_large_animation_tests_its_usual_class_first(step):
    shapes = [(square(at % 60, at // 60), at) for at in range(3000)]
    units = memory_layer("Polygon?crs=EPSG:4326&field=id:integer", shapes)
    if step:
        events = [("POINT(0.5 0.5)", "2000-06-01"), ("POINT(1.5 0.5)", "2001-06-01")]
        given = {"EVENTS": memory_layer("Point?crs=EPSG:4326&field=day:string", events)}
        given.update(DATE="day", STEP=step)
        made = run("aggregateevents", **given, UNITS=units, ID="id", OUTPUT="memory:")
    else:
        made = run("measureunits", UNITS=units, ID="id", OUTPUT="memory:")
    labels = [rule.label() for rule in made["OUTPUT"].renderer().rootRule().descendants()]
    assert ("Elsewhere" in labels) == bool(step)
