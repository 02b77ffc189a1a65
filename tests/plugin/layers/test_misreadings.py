"""Where QGIS or GDAL would misread a sheet or a delimited file, the run is right or says why."""

import datetime
import re
import zipfile

import processing
import pytest
from desktop import frame, grid_layer, load, result_of, run
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsVectorLayer
from sheets import write_xlsx

from spillover.ui.dialogs.pickers import open_table

EVENTS = {"DATE": "day", "LON": "lon", "LAT": "lat", "SUM": "cost", "ID": "id", "STEP": "day"}
HEADER, EVENT = ["day", "lon", "lat", "cost", "source"], [datetime.date(1992, 4, 27), 10.5, 40.5]
EUROPEAN = "day;lon;lat;cost\n1992-04-27;10,5;40,5;1.234\n1992-04-28;10,5;40,5;7\n"


def totals(events):
    written = run("aggregateevents", **EVENTS, EVENTS=events, UNITS=grid_layer(), TABLE="memory:")
    return frame(written["TABLE"]).query("events > 0")[["period", "total"]].to_numpy().tolist()


def notes(events, folder):
    found = result_of("aggregateevents", folder, **EVENTS, EVENTS=events, UNITS=grid_layer())
    return " ".join(found["warnings"])


def saved(path, text, encoding="utf-8"):
    path.write_text(text, encoding)
    return path


def text_layer(path, options):
    return QgsVectorLayer(f"{path.as_uri()}?{options}", path.stem, "delimitedtext")


def test_a_title_that_gdal_takes_for_the_header(tmp_path):
    rows = [["Source", "UCDP"], ["Version", 24], [], HEADER, [*EVENT, 1.234, "a"]]
    assert totals(write_xlsx(tmp_path / "e.xlsx", rows)) == [["1992-04-27", 1.234]]


def test_an_opendocument_sheet(tmp_path):
    rows = [HEADER, [*EVENT, 1.234, "a"], [], [*EVENT, 2.0, "b"]]
    sheet, path = load(write_xlsx(tmp_path / "e.xlsx", rows)), tmp_path / "e.ods"
    processing.run("native:savefeatures", {"INPUT": sheet, "OUTPUT": str(path)})
    assert totals(path) == [["1992-04-27", 3.234]]


@pytest.mark.parametrize("title", [[], [["Events"]]])
def test_dates_counted_from_1904_are_refused(tmp_path, title):
    path = write_xlsx(tmp_path / "e.xlsx", [*title, HEADER, [*EVENT, 1, "a"]], from_1904=True)
    with pytest.raises(QgsProcessingException, match="1904 date system.*'day'"):
        totals(path)


@pytest.mark.parametrize("title", [[], [["Events"]]])
def test_a_number_beside_text_with_a_decimal_comma_is_not_taken_for_thousands(tmp_path, title):
    rows = [*title, HEADER, [*EVENT, 1.234, "a"], [*EVENT, "0,5", "b"]]
    with pytest.raises(QgsProcessingException, match="'cost' mixes.*'1.234' and '0,5'"):
        totals(write_xlsx(tmp_path / "e.xlsx", rows))


def test_the_first_of_several_sheets_is_read_with_a_note(tmp_path):
    sheet = load(write_xlsx(tmp_path / "e.xlsx", [HEADER, [*EVENT, 1, "a"]]))
    path = tmp_path / "two.xlsx"
    layers = {"LAYERS": [sheet, grid_layer()], "OUTPUT": str(path)}
    processing.run("native:exporttospreadsheet", layers)
    assert "has 2 sheets, and the first was read" in notes(path, tmp_path)
    assert "sheets" not in notes(f"{path}|layername=e", tmp_path)


def test_a_filtered_or_selected_csv_keeps_its_files_decimal_mark(tmp_path, project):
    path = saved(tmp_path / "e.csv", EUROPEAN)
    layer = project.addMapLayer(load(path))
    layer.selectByExpression("cost <> '7'")
    assert totals(QgsProcessingFeatureSourceDefinition(layer.id(), True)) == [["1992-04-27", 1234]]
    layer.setSubsetString("cost <> '7'")
    assert totals(layer) == [["1992-04-27", 1234]]
    with pytest.raises(QgsProcessingException, match="read the points in 'cost' as decimals"):
        totals(text_layer(path, "delimiter=;&geomType=none"))


def test_a_selection_from_a_csv_with_a_title_is_refused(tmp_path, project):
    layer = project.addMapLayer(load(saved(tmp_path / "e.csv", "Events;;;\n" + EUROPEAN)))
    assert totals(layer) == [["1992-04-27", 1234], ["1992-04-28", 7]]
    layer.selectAll()
    with pytest.raises(QgsProcessingException, match="took the title of e.csv for its header"):
        totals(QgsProcessingFeatureSourceDefinition(layer.id(), True))


def test_a_zipped_csv_is_read_as_it_is_unzipped(tmp_path):
    path = tmp_path / "e.zip"
    with zipfile.ZipFile(path, "w") as packed:
        packed.writestr("e.csv", EUROPEAN)
    layer = load(f"/vsizip/{path}/e.csv")
    for source in (path, f"/vsizip/{path}", path / "e.csv", layer):
        assert totals(source) == [["1992-04-27", 1234], ["1992-04-28", 7]]
    layer.setSubsetString("cost <> '7'")
    assert totals(layer) == [["1992-04-27", 1234]]


def test_ucdps_column_of_wkt_does_not_hand_the_file_to_gdal(tmp_path):
    rows = "day,lon,lat,cost,geom_wkt\n1992-04-27,10.5,40.5,1,a\n1992-04-27,10,5,40.5,1,b\n"
    with pytest.raises(QgsProcessingException, match="not a regular table"):
        totals(saved(tmp_path / "e.csv", rows + "1992-04-27,10.5,40.5,1,a\n"))


def test_rows_that_gdal_would_run_together_are_refused(tmp_path):
    rows = "day,lon,lat,cost,arm\n" + '1992-04-27,10.5,40.5,1,5" gun\n' * 2
    layer = load(saved(tmp_path / "e.csv", rows))
    assert totals(layer) == [["1992-04-27", 2]]
    layer.setSubsetString("cost = '1'")
    with pytest.raises(QgsProcessingException, match=re.escape("line 2: a lone quote")):
        totals(layer)


@pytest.mark.parametrize("subset", ["", "cost > 1"])
def test_rows_that_a_delimited_text_layer_drops_are_counted(tmp_path, subset):
    rows = ["10.5,40.5,1,a", "10.5,40.5,2,a", "NA,NA,3,a", '10.5,40.5,4,"Big" gun']
    text = "day,lon,lat,cost,arm\n" + "".join(f"1992-04-27,{row}\n" for row in rows)
    layer = text_layer(saved(tmp_path / "e.csv", text), "xField=lon&yField=lat&crs=EPSG:4326")
    layer.setSubsetString(subset)
    assert "QGIS left 2 rows of e.csv out" in notes(layer, tmp_path)


@pytest.mark.parametrize("separator", ";\t|")
def test_a_file_that_gdal_cannot_open_keeps_its_meaning_when_opened_by_the_button(
    tmp_path, separator
):
    text = "Events\n" + EUROPEAN.replace(";", separator)
    layer = open_table(str(saved(tmp_path / "é 1.csv", text, "utf-16")))
    assert (layer.fields().names(), layer.featureCount()) == (HEADER[:4], 2)
    assert totals(layer) == [["1992-04-27", 1234], ["1992-04-28", 7]]
    doubtful = saved(tmp_path / "d.csv", EUROPEAN.replace(",5", ""), "utf-16")
    with pytest.raises(QgsProcessingException, match="could mark decimals or thousands"):
        totals(open_table(str(doubtful)))


def spell_ids(layer):
    options = {"ID": "id", "TIME": "year", "Y": "war", "ROWS": "spell"}
    return set(frame(run("buildspells", DATA=layer, **options, TABLE="memory:")["TABLE"])["id"])


def panel_of(ids):
    return "id,year,war\n" + "".join(f"{id},{year},0\n" for id in ids for year in (1990, 1991))


def test_letters_that_qgis_cannot_decode_are_taken_from_the_file(tmp_path):
    layer = load(saved(tmp_path / "p.csv", panel_of(["Côte", "São Tomé"]), "cp1252"))
    layer.setSubsetString("year <> '1990'")
    assert spell_ids(layer) == {"Côte", "São Tomé"}
    alike = load(saved(tmp_path / "q.csv", panel_of(["Côte", "Cête"]), "cp1252"))
    alike.setSubsetString("year <> '1990'")
    with pytest.raises(QgsProcessingException, match="may have become equal"):
        spell_ids(alike)


def test_the_encoding_that_was_set_for_a_layer_is_used(tmp_path):
    layer = load(saved(tmp_path / "p.csv", panel_of(["Київ"]), "cp1251"))
    layer.setProviderEncoding("windows-1251")
    assert spell_ids(layer) == {"Київ"}
