"""Every algorithm that reads a table gives the same result however the table was saved."""

import datetime
import json
import re
from pathlib import Path

import processing
import pytest
from desktop import frame, grid_layer, load, run
from qgis.core import (
    QgsApplication,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)
from sheets import rows_of, write_european, write_xlsx
from small_study import ANALYSES, SIDE, tables

from spillover.ui.columns import Columns

TABLES = tables()
SAVERS = {
    "clean.csv": lambda path, table: table.to_csv(path, index=False),
    "cp1252.csv": lambda path, table: write_european(path, table, "cp1252"),
    "utf16.txt": lambda path, table: write_european(path, table, "utf-16"),
    "titled.xlsx": lambda path, table: write_xlsx(path, rows_of(table)),
    "plain.xlsx": lambda path, table: write_xlsx(path, rows_of(table, title=False)),
}
EVENTS = {"EVENTS": "events", "DATE": "day", "LON": "lon", "LAT": "lat", "SUM": "cost"}
POINTS = {"UNITS": "units", "ID": "id", "LON": "lon", "LAT": "lat", "MEASURE": "point"}
TIES = {"TIES": "rook", "FROM": "from_id", "TO": "to_id", "VALUE": ["weight"], "WEIGHT": "value"}
RUNS = [
    ("aggregateevents", {**EVENTS, "UNITS": "map", "ID": "id"}),
    ("aggregateevents", {**EVENTS, "GRID": "prio", "COVER": "rectangle"}),
    ("buildnetwork", {**POINTS, "KM": 120}),
    ("tienetwork", {**TIES, "UNITS": "units", "ID": "id"}),
    ("importnetwork", {"FILE": "in.gal", "UNITS": "units", "ID": "id", "BY_POSITION": True}),
    ("exportnetwork", {"NETWORK": "rook", "FILE": "out.gwt"}),
    ("combinenetworks", {"NETWORKS": ["rook", "ring"]}),
    ("comparenetworks", {"NETWORKS": ["rook", "ring"]}),
]
for function, (data, networks, options) in ANALYSES.items():
    given = {"DATA": data, **{name.upper(): value for name, value in options.items()}}
    if networks:
        given["NETWORKS" if isinstance(networks, list) else "NETWORK"] = networks
    if function == "split_population":
        given.update(METHOD="ml", FRAILTY="none")
    RUNS.append((function.replace("_", ""), given))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """By form, the path of each table."""
    forms = {}
    for form, save in SAVERS.items():
        folder = tmp_path_factory.mktemp(Path(form).stem)
        paths = {name: folder / f"{name}{Path(form).suffix}" for name in TABLES}
        for name, path in paths.items():
            save(path, TABLES[name])
        ring = "".join(f"{at} 1\n{(at + 1) % SIDE**2}\n" for at in range(SIDE**2))
        (folder / "in.gal").write_text(f"{SIDE**2}\n{ring}")
        paths.update({name: folder / name for name in ("in.gal", "out.gwt")})
        forms[form] = {name: str(path) for name, path in paths.items()}
    return forms


def algorithms():
    provider = QgsApplication.processingRegistry().providerById("spillover")
    return {algorithm.name(): algorithm for algorithm in provider.algorithms()}


def outcome(name, parameters, sources, folder):
    def source(value):
        return list(map(source, value)) if isinstance(value, list) else sources[value]

    algorithm, given = algorithms()[name], dict(parameters)
    for key in {"DATA", "EVENTS", "UNITS", "TIES", "NETWORK", "NETWORKS", "FILE"} & set(given):
        given[key] = source(given[key])
    output = "TABLE" if algorithm.parameterDefinition("TABLE") else "OUTPUT"
    wanted = {output: "memory:"} if algorithm.parameterDefinition(output) else {}
    written = run(name, **given, **wanted, RESULT=folder / "result.json")
    result = json.loads(Path(written["RESULT"]).read_text())
    found = {part: result[part] for part in ("n", "estimates", "statistics", "tables")}
    if wanted:
        # A sheet's fields that are only carried over may be numbers as text.
        table = frame(written[output]).drop(columns=["x", "income"], errors="ignore")
        found["rows"] = table.astype(str).to_numpy().tolist()
    if "FILE" in given:
        found["file"] = Path(given["FILE"]).read_text()
    return found


def test_every_algorithm_that_reads_a_table_is_listed():
    assert {name for name, _ in RUNS} == set(algorithms()) - {"exportanimation"}


@pytest.mark.parametrize(("name", "parameters"), RUNS, ids=[name for name, _ in RUNS])
def test_the_same_result_however_the_tables_were_saved(saved, tmp_path, name, parameters):
    # The algorithms share one reading path, so they take turns at the two kinds of each form.
    turn = RUNS.index((name, parameters)) % 2
    forms = ["clean.csv", *(("cp1252.csv", "titled.xlsx"), ("utf16.txt", "plain.xlsx"))[turn]]
    units = grid_layer(SIDE)
    found = {
        form: outcome(name, parameters, {**saved[form], "map": units}, tmp_path) for form in forms
    }
    assert found["clean.csv"]["n"] > 0
    for form in found:
        assert found[form] == found["clean.csv"], form


@pytest.mark.parametrize("form", ["cp1252.csv", "titled.xlsx", "plain.xlsx"])
def test_dialogs_see_the_fields_that_a_run_sees(saved, form):
    columns = Columns(load(saved[form]["panel"]))
    assert columns.names == list(TABLES["panel"])
    assert (columns.likely_id(), columns.likely_binary()) == ("id", "war")


def totals(events, tmp_path):
    parameters = {**EVENTS, "EVENTS": events, "UNITS": grid_layer(), "ID": "id", "STEP": "day"}
    written = run("aggregateevents", **parameters, TABLE="memory:", RESULT=tmp_path / "r.json")
    return frame(written["TABLE"]).query("events > 0")[["period", "total"]].to_numpy().tolist()


HEADER, EVENT = ["day", "lon", "lat", "cost", "source"], [datetime.date(1992, 4, 27), 10.5, 40.5]


def test_a_title_that_gdal_takes_for_the_header(tmp_path):
    rows = [["Source", "UCDP"], ["Version", 24], [], HEADER, [*EVENT, 1.234, "a"]]
    assert totals(write_xlsx(tmp_path / "e.xlsx", rows), tmp_path) == [["1992-04-27", 1.234]]


def test_an_opendocument_sheet(tmp_path):
    rows = [HEADER, [*EVENT, 1.234, "a"], [], [*EVENT, 2.0, "b"]]
    sheet, path = load(write_xlsx(tmp_path / "e.xlsx", rows)), tmp_path / "e.ods"
    processing.run("native:savefeatures", {"INPUT": sheet, "OUTPUT": str(path)})
    assert totals(path, tmp_path) == [["1992-04-27", 3.234]]


@pytest.mark.parametrize("title", [[], [["Events"]]])
def test_dates_counted_from_1904_are_refused(tmp_path, title):
    path = write_xlsx(tmp_path / "e.xlsx", [*title, HEADER, [*EVENT, 1, "a"]], from_1904=True)
    with pytest.raises(QgsProcessingException, match="1904 date system.*'day'"):
        totals(path, tmp_path)


def test_a_filtered_or_selected_csv_keeps_its_files_decimal_mark(tmp_path, project):
    path = tmp_path / "e.csv"
    path.write_text("day;lon;lat;cost\n1992-04-27;10,5;40,5;1.234\n1992-04-28;10,5;40,5;7\n")
    layer = project.addMapLayer(load(path))
    layer.selectByExpression("cost <> '7'")
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert totals(selection, tmp_path) == [["1992-04-27", 1234]]
    layer.setSubsetString("cost <> '7'")
    assert totals(layer, tmp_path) == [["1992-04-27", 1234]]
    typed = QgsVectorLayer(f"{path.as_uri()}?delimiter=;&geomType=none", "e", "delimitedtext")
    with pytest.raises(QgsProcessingException, match="read the points in 'cost' as decimals"):
        totals(typed, tmp_path)


def test_rows_that_gdal_would_run_together_are_refused(tmp_path):
    path = tmp_path / "e.csv"
    path.write_text("day,lon,lat,cost,arm\n" + '1992-04-27,10.5,40.5,1,5" gun\n' * 2)
    layer = load(path)
    assert totals(layer, tmp_path) == [["1992-04-27", 2]]
    layer.setSubsetString("cost = '1'")
    with pytest.raises(QgsProcessingException, match=re.escape("line 2: a lone quote")):
        totals(layer, tmp_path)


def test_letters_that_qgis_cannot_decode_are_pointed_out(tmp_path):
    path = tmp_path / "panel.csv"
    TABLES["panel"].to_csv(path, index=False, encoding="cp1252")
    layer = load(path)
    layer.setSubsetString("year <> '1990'")
    options = {"ID": "id", "TIME": "year", "Y": "war", "COUNT": "onset"}
    run("buildspells", DATA=layer, **options, RESULT=tmp_path / "r.json")
    assert "could not decode some letters in 'kind'" in (tmp_path / "r.json").read_text()
