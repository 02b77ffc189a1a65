"""Time zones, workbooks, formats without shapes, and settings that play no part."""

import json
import os
import time
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from desktop import colour_at, frame, load, picture, result_of, run, square
from every_algorithm import small_runs
from qgis.core import QgsGeometry, QgsLayoutItemLegend, QgsProcessingException, QgsVectorFileWriter
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication

from spillover.ui.dialogs.pickers import ask_for_table, open_table

SKIPPED_MIDNIGHTS = {
    "America/Santiago": "2023-09-03",
    "Asia/Beirut": "2023-03-26",
    "America/Asuncion": "2023-10-01",
    "Pacific/Kiritimati": "2023-01-01",
}


@pytest.fixture(params=SKIPPED_MIDNIGHTS)
def odd_day(request):
    """With the computer's clock in a zone that skips that day's midnight, or is far from UTC."""
    before = os.environ.get("TZ")
    os.environ["TZ"] = request.param
    time.tzset()
    yield pd.Timestamp(SKIPPED_MIDNIGHTS[request.param])
    os.environ.update({"TZ": before}) if before else os.environ.pop("TZ")
    time.tzset()


def geojson(path, shapes, **fields):
    rows = pd.DataFrame(fields).to_dict("records")
    features = [
        {
            "type": "Feature",
            "properties": row,
            "geometry": json.loads(QgsGeometry.fromWkt(shape).asJson()),
        }
        for shape, row in zip(shapes, rows)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize("step", ["day", "month"])
def test_the_computers_time_zone_changes_nothing(odd_day, step, tmp_path):
    days = [odd_day + pd.DateOffset(**{f"{step}s": by}) for by in (-1, 0, 1, 2)]
    stamps = [day.isoformat() for day in days]
    units = geojson(
        tmp_path / "u.geojson",
        [square(x, 0) for x in range(3)],
        id=[0, 1, 2],
        start=[stamps[0], stamps[1], stamps[0]],
        end=[stamps[2], stamps[2], stamps[1]],
    )
    events = geojson(
        tmp_path / "e.geojson", [f"POINT({x} 0.5)" for x in (0.5, 1.5, 0.5)], day=stamps[:3]
    )
    dated = {"UNITS": units, "ID": "id", "VALID_FROM": "start", "VALID_TO": "end", "STEP": step}
    network = frame(run("buildnetwork", **dated, OUTPUT="memory:")["OUTPUT"])
    label = stamps[1][: 10 if step == "day" else 7]
    assert network.query("from_id == '1' and to_id == '2'").iloc[0, -2:].tolist() == [label] * 2
    made = run("aggregateevents", **dated, EVENTS=events, DATE="day", COUNT_MAP=tmp_path / "m.gpkg")
    layer = load(made["COUNT_MAP"])
    frames = (
        [picture(layer, a[:10], b[:10]) for a, b in zip(stamps, stamps[1:])]
        if step == "day"
        else [picture(layer, a[:8] + "01", b[:8] + "01") for a, b in zip(stamps, stamps[1:])]
    )
    (event, absent, quiet), *later = (
        [colour_at(one, x + 0.3, 0.3) for x in range(3)] for one in frames
    )
    assert (
        later == [[quiet, event, quiet], [event, quiet, absent]]
        and len({event, absent, quiet}) == 3
    )
    month = f"{odd_day:%B %Y}"
    assert frames[1][2] == [f"{odd_day.day} {month}" if step == "day" else month]


@pytest.fixture(params=["xlsx", "ods", "gpkg"])
def book(request, study, project, tmp_path):
    """A legend, then the panel."""
    path = tmp_path / f"book.{request.param}"
    (tmp_path / "legend.csv").write_text("name,meaning\ny,war\nx,income\n")
    for name, table in (("legend", tmp_path / "legend.csv"), ("panel", study["DATA"])):
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName = request.param.upper(), name
        if path.exists():
            options.actionOnExistingFile = (
                QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
            )
        QgsVectorFileWriter.writeAsVectorFormatV3(
            load(table), str(path), project.transformContext(), options
        )
    return path


def test_the_sheet_with_the_fields_is_found_or_offered(book, study, tmp_path, iface):
    found = result_of("autologistic", tmp_path, **{**study, "DATA": book})
    assert found["verdict"] == result_of("autologistic", tmp_path, **study)["verdict"]
    assert found["parameters"]["DATA"].endswith("|layername=panel")
    assert "Of the 2 tables in 'book', 'panel' has the fields and was read." in found["warnings"]
    QTimer.singleShot(200, lambda: QApplication.activeModalWidget().accept())
    assert open_table(ask_for_table(str(book), iface.mainWindow())).name() == "panel"


def test_a_table_saved_as_a_shapefile_is_its_dbf(study, tmp_path):
    target = tmp_path / "out" / "t.shp"
    run("autologistic", **study, OUTPUT=target)
    with pytest.raises(QgsProcessingException, match="holds the fields of a shapefile"):
        run("autologistic", **study, TABLE=target.with_suffix(".dbf"))
    made = run("autologistic", **study, TABLE=target, RESULT=tmp_path / "r.json")
    assert made["TABLE"] == str(target.with_suffix(".dbf")) and len(frame(made["TABLE"])) == 270
    assert sorted(path.suffix for path in target.parent.iterdir()) == [".cpg", ".dbf"]
    assert "saved as t.dbf" in (tmp_path / "r.json").read_text()
    with pytest.raises(QgsProcessingException, match="format may not hold such a layer"):
        run("autologistic", **study, TABLE=tmp_path / "t.gpx")


def test_no_text_becomes_a_formula_in_a_workbook(tmp_path):
    ids = ["of:=1+1", "=2+2"]
    pd.DataFrame({"from_id": ids, "to_id": ids[::-1], "of:=y": [1, 2]}).to_csv(tmp_path / "n.csv")
    given = {"ID": "from_id", "Y": ["of:=y"], "NETWORK": tmp_path / "n.csv"}
    for ending, part in (("ods", "content.xml"), ("xlsx", "xl/worksheets/sheet1.xml")):
        made = run("spatiallag", DATA=tmp_path / "n.csv", **given, TABLE=tmp_path / f"t.{ending}")
        with zipfile.ZipFile(made["TABLE"]) as archive:
            assert b"formula" not in archive.read(part) and b"<f>" not in archive.read(part)
        back = run("spatiallag", DATA=made["TABLE"], **given, TABLE="memory:")["TABLE"]
        assert sorted(frame(back)["id"]) == sorted(ids)


def test_a_fields_name_is_not_evaluated_in_a_legend(study, project, tmp_path):
    name = "war [% 6*7 %]"
    pd.read_csv(study["DATA"]).rename(columns={"y": name}).to_csv(study["DATA"], index=False)
    layer = project.addMapLayer(
        load(run("autologistic", **{**study, "Y": name}, OUTPUT=tmp_path / "m.gpkg")["OUTPUT"])
    )
    layer.renderer().rootRule().children()[0].setLabel(name)
    run("exportanimation", LAYER=layer, LAYOUT=True, PANELS=1)
    (layout,) = project.layoutManager().printLayouts()
    (legend,) = (item for item in layout.items() if isinstance(item, QgsLayoutItemLegend))
    nodes = legend.model().layerLegendNodes(legend.model().rootGroup().findLayers()[0])
    labels = [
        node.evaluateLabel(legend.createExpressionContext()).replace("\u200b", "") for node in nodes
    ]
    assert sum(name in label for label in labels) == 1 and not any(
        "42" in label for label in labels
    )


def test_a_result_records_the_settings_that_were_used_and_they_repeat_it(study, tmp_path):
    for name, given in small_runs(study, tmp_path).items():
        if not name.startswith("export"):
            first = result_of(name, tmp_path, **given)
            assert result_of(name, tmp_path, **first["parameters"]) == first, name
    pd.DataFrame({"id": list("abc"), "x": [0, 1, 3], "y": 0}).to_csv(tmp_path / "p.csv")
    points = {"UNITS": tmp_path / "p.csv", "ID": "id", "MEASURE": "point", "LON": "x", "LAT": "y"}
    found = result_of(
        "buildnetwork", tmp_path, **points, RULE="mindist", REPORT=tmp_path / "r.html"
    )
    assert "no island is 222.39 km" in found["verdict"] and found["parameters"]["KM"] is None
    assert found["statistics"]["threshold"] == pytest.approx(222.39016)
    assert "<td>RULE</td>" in Path(tmp_path, "r.html").read_text()
    assert "<td>KM</td>" not in Path(tmp_path, "r.html").read_text()
