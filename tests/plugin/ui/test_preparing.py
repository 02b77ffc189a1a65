"""Preparing data, in Processing and through the dialogs."""

from datetime import date

import numpy as np
import pandas as pd
import processing
import pytest
from desktop import (
    colour_at,
    frame,
    grid_layer,
    legend,
    load,
    memory_layer,
    picture,
    result_of,
    run,
    small_panel,
)
from osgeo import gdal, osr
from qgis.core import QgsProcessingException, QgsRasterLayer

from spillover.ui.dialogs.pickers import open_table

DEGREE = 111.195


@pytest.fixture
def raster(tmp_path):
    """Ten cells to a degree over the grid's lower rows. A cell holds its column."""
    file = gdal.GetDriverByName("GTiff").Create(
        str(tmp_path / "people.tif"), 30, 20, 1, gdal.GDT_Float32
    )
    file.SetGeoTransform([10, 0.1, 0, 42, 0, -0.1])
    file.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    cells = np.tile(np.arange(30.0), (20, 1))
    cells[0, 0] = -99
    file.GetRasterBand(1).SetNoDataValue(-99)
    file.GetRasterBand(1).WriteArray(cells)
    file.FlushCache()
    return str(tmp_path / "people.tif")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_units_are_measured_in_any_crs(raster, tmp_path, crs):
    grid = processing.run(
        "native:reprojectlayer", {"INPUT": grid_layer(), "TARGET_CRS": crs, "OUTPUT": "memory:"}
    )["OUTPUT"]
    road = memory_layer("LineString?crs=EPSG:4326", [("LINESTRING(0 39, 20 39)",)], "main road")
    written = run(
        "measureunits",
        UNITS=grid,
        ID="id",
        RASTERS=[raster],
        STATISTIC="sum",
        DISTANCE_TO=[road, grid],
        OUTPUT=tmp_path / "m.gpkg",
    )
    table = frame(written["OUTPUT"])
    assert (
        list(table["people_sum"][:6]) == [450, 1450, 2450] * 2
        and table["people_sum"][6:].isna().all()
    )
    assert list(table["km_to_main_road"][::3]) == pytest.approx(
        DEGREE * np.array([1.5, 2.5, 3.5]), abs=0.3
    )
    assert table.iloc[4, -2] == pytest.approx(1.5 * DEGREE * np.cos(np.radians(41.5)), abs=0.3)
    assert table["area_km2"][0] == pytest.approx(DEGREE**2 * np.cos(np.radians(40.5)), rel=3e-3)
    assert list(table["name"]) == [f"cell {at}" for at in range(9)] and "No data" in legend(
        load(written["OUTPUT"])
    )


def test_a_grid_of_counted_events_is_measured_by_dialog(raster, workbench, project, finish, qtbot):
    project.addMapLayer(QgsRasterLayer(raster, "people"))
    events = memory_layer(
        "Point?crs=EPSG:4326&field=date:string",
        [("POINT(10.2 40.2)", "2000-01-01"), ("POINT(12.2 41.2)", "2000-02-01")],
    )
    dialog = workbench.open("prepare")
    dialog.page.fill(
        {"EVENTS": events.id(), "DATE": "date", "GRID": "degrees", "COVER": "rectangle"}
    )
    finish(dialog)
    page = workbench.open("prepare").turn_to("measureunits")
    page.fill({"RASTERS": [project.mapLayersByName("people")[0].id()]})
    qtbot.waitUntil(lambda: dialog.status.text() == "Ready to measure 6 units.")
    finish(dialog)
    means = frame(project.mapLayersByName("Measured units")[0])["people_mean"]
    assert sorted(means.round(1)) == [4.5, 4.5, 14.5, 14.5, 24.5, 24.5]
    page = workbench.open("prepare").turn_to("jointable")
    assert (
        page.columns("OTHER").layer.name() == "Measured units"
        and "occurred" in page.columns("DATA").names
    )


def test_a_stata_file_runs_as_a_csv_does_and_keeps_its_labels(
    study, tmp_path, workbench, project, finish
):
    path = tmp_path / "panel.dta"
    small_panel().to_stata(
        path,
        write_index=False,
        variable_labels={"x": "Income"},
        value_labels={"y": {0: "peace", 1: "war"}},
    )
    plain = result_of("autologistic", tmp_path, **study)
    stata = result_of("autologistic", tmp_path, **{**study, "DATA": path}, EVENT_VALUE="war")
    assert stata["estimates"]["x"] == pytest.approx(plain["estimates"]["x"])
    project.addMapLayer(load(study["NETWORKS"][0]))
    assert workbench.drops.handleFileDrop(str(path)) and not workbench.drops.handleFileDrop(
        study["DATA"]
    )
    dialog = workbench.open("fit")
    dialog.page.fill(
        {
            "DATA": project.mapLayersByName("panel")[0].id(),
            "X": ["x"],
            "EVENT_VALUE": "war",
            "METHOD": "pseudo",
        }
    )
    finish(dialog)
    assert workbench.dock.result.term("x") == "Income"
    assert workbench.dock.result.estimates["estimate"]["x"] == pytest.approx(
        plain["estimates"]["x"]["estimate"]
    )


def test_a_filter_is_the_same_as_fewer_rows(study, tmp_path):
    table = small_panel().assign(kind=lambda t: np.where(t["id"] == 8, "far", "near"))
    table.to_csv(study["DATA"], index=False)
    found = result_of(
        "autologistic", tmp_path, **study, FILTER="kind = 'near' AND \"YEAR\" > 1975", TERMS="x^2"
    )
    table.query("kind == 'near' and year > 1975").to_csv(study["DATA"], index=False)
    assert (
        found["estimates"] == result_of("autologistic", tmp_path, **study, TERMS="x^2")["estimates"]
    )
    for text, message in (
        ("kind = near", "no field 'near'.*single quotes"),
        ("year >", "cannot be read"),
        ("year > 3000", "No row passes"),
        ("$area > 1", "only fields"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            run("autologistic", **study, FILTER=text)


def test_terms_come_from_a_menu_and_their_problems_show_beside_them(
    study, workbench, project, qtbot
):
    project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])
    page = workbench.open("fit").page
    control = page.rows["TERMS"].control
    control.menu.aboutToShow.emit()
    menus = {action.text(): action.menu() for action in control.menu.actions()}
    for kind in ("Square", "Logarithm"):
        next(action for action in menus[kind].actions() if action.text() == "x").trigger()
    assert page["TERMS"] == "x^2; log(x)"
    qtbot.waitUntil(lambda: "log of zero or less" in page.rows["TERMS"].problem.text())


def test_a_model_offers_to_convert_the_ids_and_goes_on(workbench, project, tmp_path, qtbot):
    codes = {"FRA": 220, "DEU": 255, "ITA": 325, "ESP": 230}
    pd.DataFrame({"iso": list(codes), "v": [1, 2, 3, 5]}).to_csv(tmp_path / "d.csv", index=False)
    pd.DataFrame({"from_id": [220, 255, 325, 230], "to_id": [255, 220, 220, 220]}).to_csv(
        tmp_path / "n.csv", index=False
    )
    data, _ = (open_table(str(tmp_path / name)) for name in ("d.csv", "n.csv"))
    dialog = workbench.open("prepare")
    page = dialog.turn_to("spatiallag")
    page.fill({"DATA": data.id(), "ID": "iso", "Y": ["v"], "STATISTIC": "sum"})
    qtbot.waitUntil(lambda: "Convert the ids" in page.rows["ID"].problem.text())
    page.rows["ID"].problem.linkActivated.emit("convert")
    qtbot.waitUntil(lambda: dialog.status.text() == "Ready to add lags to 4 units.")
    assert [page[name] for name in ("ID", "Y", "STATISTIC")] == ["cow", ["v"], "sum"]


def test_lags_of_an_event_history_are_doubted_before_the_run(workbench, study, project, qtbot):
    rows = [
        (id, year, int(year == 2002 + id)) for id in range(9) for year in range(2000, 2003 + id)
    ]
    pd.DataFrame(rows, columns=["id", "year", "y"]).to_csv(study["DATA"], index=False)
    data, network = open_table(study["DATA"]), open_table(study["NETWORKS"][0])
    dialog = workbench.open("prepare")
    page = dialog.turn_to("spatiallag")
    page.fill({"DATA": data.id(), "NETWORK": network.id(), "ID": "id", "TIME": "year", "Y": ["y"]})
    qtbot.waitUntil(lambda: "unit-years. Note: The rows end at the event" in dialog.status.text())


def test_a_panel_is_built_painted_and_joined(workbench, project, tmp_path, finish, qtbot):
    grid_layer()
    (tmp_path / "adopted.csv").write_text("state,adopt_year\n0,2001\n4,2003\n")
    (tmp_path / "gdp.csv").write_text("id,2001,2002,2003\n0,1,2,3\n1,..,5,6\n2,..,..,..\n")
    open_table(str(tmp_path / "adopted.csv"))
    dialog = workbench.open("prepare")
    assert dialog.turn_to("buildpanel")["ONCE"]
    finish(dialog)
    (layer,) = project.mapLayersByName("Spread of the state")
    drawn, colours = picture(layer, "2002-01-01", "2003-01-01"), legend(layer)
    assert [colour_at(drawn, x, x + 30) for x in (10.2, 11.2)] == [
        colours["1 year ago"],
        colours["Not yet"],
    ]
    open_table(str(tmp_path / "gdp.csv"))
    workbench.open("prepare").turn_to("jointable").fill({"NAME": "gdp"})
    finish(dialog)
    assert (
        "27 rows. Of those, 9 found a partner, and 18 did not; 5 have a value"
        in workbench.dock.result.verdict
    )
    (layer,) = project.mapLayersByName("Coverage of the join")
    drawn, colours = picture(layer), legend(layer)
    assert [colour_at(drawn, x, 40.5) for x in (10.5, 11.5, 12.5)] == [
        colours[k] for k in ("All", "Half to 90%", "None")
    ]


def test_changing_borders_are_measured_by_year(workbench, project, finish):
    square = "POLYGON((0 0, {0} 0, {0} 1, 0 1, 0 0))".format
    shapes = [
        (square(2), "a", "1990-01-01", "1991-06-30"),
        (square(1), "a", "1991-07-01", None),
        (square(3), "b", "1991-03-01", "1992-12-31"),
    ]
    fields = "field=id:string&field=start:string&field=end:string"
    project.addMapLayer(memory_layer(f"Polygon?crs=EPSG:4326&{fields}", shapes, "borders"))
    dialog = workbench.open("prepare")
    assert dialog.turn_to("measureunits")["VALID_FROM"] == "start"
    finish(dialog)
    years = frame(project.mapLayersByName("Measures by year")[0])
    assert years["year"].max() == date.today().year
    years = years.query("year < 1993")
    assert list(years["id"] + years["year"].astype(str)) == [
        "a1990",
        "a1991",
        "a1992",
        "b1991",
        "b1992",
    ]
    assert list(years["area_km2"] / DEGREE**2) == pytest.approx([2, 1, 1, 3, 3], rel=0.01)
