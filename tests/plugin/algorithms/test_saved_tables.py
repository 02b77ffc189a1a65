"""Every algorithm that reads a table gives the same result however the table was saved."""

import json
from pathlib import Path

import pytest
from desktop import frame, grid_layer, load, run
from qgis.core import (
    QgsApplication,
)
from sheets import rows_of, write_european, write_xlsx
from small_study import ANALYSES, SIDE, TABLES

from spillover.ui.dialogs.columns import Columns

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
TABLE_INPUTS = ("DATA", "EVENTS", "UNITS", "TIES", "NETWORK", "NETWORKS", "RECORDS", "OTHER")
RUNS = [
    ("aggregateevents", {**EVENTS, "UNITS": "map", "ID": "id"}),
    ("aggregateevents", {**EVENTS, "GRID": "prio", "COVER": "rectangle"}),
    ("buildnetwork", {**POINTS, "KM": 120}),
    ("tienetwork", {**TIES, "UNITS": "units", "ID": "id"}),
    ("importnetwork", {"FILE": "in.gal", "UNITS": "units", "ID": "id", "BY_POSITION": True}),
    ("exportnetwork", {"NETWORK": "rook", "FILE": "out.gwt"}),
    ("combinenetworks", {"NETWORKS": ["rook", "ring"]}),
    ("comparenetworks", {"NETWORKS": ["rook", "ring"]}),
    ("buildpanel", {"UNITS": "units", "ID": "id", "RECORDS": "panel", "START": "year"}),
    ("jointable", {"DATA": "panel", "ID": "id", "OTHER": "units", "FIELDS": ["lon", "days"]}),
    ("convertcodes", {"DATA": "units", "ID": "id", "FROM_CODES": "us_fips", "TO_CODES": "us_name"}),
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
    for key in {*TABLE_INPUTS, "FILE"} & set(given):
        given[key] = source(given[key])
    output = "TABLE" if algorithm.parameterDefinition("TABLE") else "OUTPUT"
    wanted = {output: "memory:"} if algorithm.parameterDefinition(output) else {}
    written = run(name, **given, **wanted, RESULT=folder / "result.json")
    result = json.loads(Path(written["RESULT"]).read_text())
    found = {part: result[part] for part in ("n", "estimates", "statistics", "tables")}
    if wanted:
        # A sheet's fields that are only carried over may be numbers as text.
        table = frame(written[output]).drop(columns=["x", "income", "entry"], errors="ignore")
        found["rows"] = table.astype(str).to_numpy().tolist()
    if "FILE" in given:
        found["file"] = Path(given["FILE"]).read_text()
    return found


def test_every_algorithm_that_reads_a_table_is_listed():
    others = {"exportanimation", "comparemodels", "papertable", "studyreport", "measureunits"}
    assert {name for name, _ in RUNS} == set(algorithms()) - others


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
