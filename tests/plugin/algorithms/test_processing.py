"""The algorithms through Processing: inputs of every kind, and outputs that are all or nothing."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import processing
import pytest
from desktop import (
    frame,
    grid_layer,
    legend,
    load,
    memory_layer,
    result_of,
    run,
    small_panel,
    square,
)
from qgis.core import (
    QgsApplication,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsVectorLayerJoinInfo,
)
from qgis.core import QgsProcessingModelChildParameterSource as ModelSource
from qgis.PyQt.QtCore import QDate

from spillover.layers.writing.layer_data import new_field

EVERY_OUTPUT = {
    "OUTPUT": "map.gpkg",
    "TABLE": "t.csv",
    "ESTIMATES": "e.gpkg",
    "REPORT": "r.html",
    "RESULT": "r.json",
}


def outputs_in(folder):
    folder.mkdir(exist_ok=True)
    return {name: str(folder / file) for name, file in EVERY_OUTPUT.items()}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def test_every_parameter_has_help_and_every_output_is_optional(root):
    for algorithm in QgsApplication.processingRegistry().providerById("spillover").algorithms():
        assert algorithm.shortHelpString()
        assert (root / "docs" / algorithm.PAGE).exists()
        for parameter in algorithm.parameterDefinitions():
            assert parameter.help(), parameter.name()
            if parameter.type() == "enum":
                assert (
                    parameter.usesStaticStrings()
                    and parameter.defaultValue() in parameter.options()
                )
            if parameter.isDestination() and parameter.name() != "FILE":
                assert parameter.flags() & parameter.Flag.FlagOptional


def test_all_outputs_agree(study, tmp_path):
    written = run("autologistic", **study, **outputs_in(tmp_path / "out"))
    result = json.loads(Path(written["RESULT"]).read_text())
    assert frame(written["ESTIMATES"]).set_index("term").to_dict("index") == result["estimates"]
    table = pd.read_csv(written["TABLE"])
    assert list(table) == ["id", "period", "observed", "probability", "from_neighbours"]
    assert table["probability"].count() == result["n"] == 261
    assert (
        f"{result['estimates']['lag1']['estimate']:.3}"[:3] in Path(written["REPORT"]).read_text()
    )
    assert sorted(contents(tmp_path / "out")) == sorted(EVERY_OUTPUT.values())
    assert result["parameters"]["SEED"] == 1


def test_the_same_table_in_any_form_gives_the_same_fit(study, tmp_path, project):
    expected, panel = result_of("autologistic", tmp_path, **study)["estimates"], small_panel()
    awkward = tmp_path / "awkward.csv"
    text = panel.sample(frac=1, random_state=0).to_csv(sep=";", decimal=",", index=False)
    awkward.write_bytes(f"A title\n\n{text}".encode("utf-16"))
    titled = tmp_path / "titled.csv"
    titled.write_text(f"A title\n{text}")
    rows = [
        (None, str(i), QDate(t, 1, 1), x, bool(y)) for i, t, x, y in panel.itertuples(index=False)
    ]
    typed = memory_layer(
        "None?field=id:string&field=year:date&field=x:double&field=y:boolean", rows
    )
    sheet = processing.run(
        "native:savefeatures", {"INPUT": study["DATA"], "OUTPUT": str(tmp_path / "p.xlsx")}
    )
    for source in (
        str(awkward),
        project.addMapLayer(load(titled)),
        typed,
        typed.id(),
        sheet["OUTPUT"],
    ):
        found = result_of("autologistic", tmp_path, **{**study, "DATA": source})["estimates"]
        np.testing.assert_allclose(pd.DataFrame(found), pd.DataFrame(expected), rtol=1e-10)


def test_filters_selections_joins_virtual_fields_and_edits_are_seen(study, tmp_path, project):
    def fit(data, **more):
        return result_of("autologistic", tmp_path, **{**study, "DATA": data, **more})

    layer = project.addMapLayer(load(study["DATA"]))
    layer.addExpressionField("2 * to_real(x)", new_field("twice", "f"))
    plain = fit(study["DATA"])["estimates"]["x"]["estimate"]
    assert fit(layer, X=["twice"])["estimates"]["twice"]["estimate"] == pytest.approx(plain / 2)
    sizes = memory_layer(
        "None?field=id:string&field=size:integer", [(None, str(i), i * i) for i in range(9)], "j"
    )
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(sizes)
    join.setJoinFieldName("id")
    join.setTargetFieldName("id")
    layer.addJoin(join)
    assert "j_size" in fit(layer, X=["j_size"])["estimates"]
    layer.selectByExpression("to_int(year) <= 1990")
    selected = fit(QgsProcessingFeatureSourceDefinition(layer.id(), True))
    assert selected["n"] == 9 * 19
    assert "Only some features of 'panel'" in " ".join(selected["warnings"])
    layer.startEditing()
    layer.changeAttributeValue(100, 2, None)
    edited = fit(layer)
    assert edited["n"] == 260
    assert "'panel' had unsaved edits" in " ".join(edited["warnings"])
    layer.rollBack()
    filtered = project.addMapLayer(load(study["DATA"]))
    filtered.setSubsetString("id <> '4'")
    assert fit(filtered)["n"] == 8 * 29


def test_several_networks_are_named_by_layer_or_file(study, tmp_path):
    chain = tmp_path / "a chain.csv"
    chain.write_text(
        "from_id;to_id\n" + "".join(f"{i};{(i + 1) % 9}\n" for i in range(9)), "utf-16"
    )
    rook = load(study["NETWORKS"][0])
    rook.setName("borders")
    result = result_of("autologistic", tmp_path, **{**study, "NETWORKS": [rook, str(chain)]})
    assert {"spatial_lag:borders", "spatial_lag:a chain"} < set(result["estimates"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.replace({"id": {8: 80}}), "lacks: 80"),
        (lambda t: pd.concat([t, t[3:4]]), "repeated: cell 3 (3) in 1971"),
        (lambda t: t.assign(y=t["y"] * 3), "'y' is not binary"),
        (lambda t: t.assign(z=t["x"] * 2), "'z' can be computed exactly from 'x'"),
        (lambda t: t.assign(z=t["y"]), "Separation: 'z'"),
        (lambda t: t.drop(columns="year"), "no field 'year'"),
    ],
)
def test_a_refusal_names_the_cause_and_changes_no_file(study, tmp_path, change, message):
    outputs = outputs_in(tmp_path / "out")
    Path(outputs["OUTPUT"]).write_text("earlier work")
    change(small_panel().assign(z=np.cos(np.arange(270)))).to_csv(study["DATA"], index=False)
    with pytest.raises(QgsProcessingException, match=re.escape(message)) as refusal:
        run("autologistic", **{**study, "X": ["x", "z"]}, **outputs)
    assert "Traceback" not in str(refusal.value)
    assert contents(tmp_path / "out") == {"map.gpkg": b"earlier work"}


def test_targets_that_would_lose_work_are_refused(study, tmp_path):
    before = Path(study["DATA"]).read_bytes()
    for outputs, message in [
        ({"TABLE": study["DATA"]}, "is an input of this run"),
        ({"TABLE": tmp_path / "a.gpkg", "OUTPUT": tmp_path / "a.gpkg"}, "Two outputs"),
        ({"TABLE": tmp_path / "a.dbf", "OUTPUT": tmp_path / "a.shp"}, "Two outputs"),
        ({"TABLE": tmp_path / "a.gpkg", "OUTPUT": f"{tmp_path}/a.gpkg|layername=x"}, "Two outputs"),
        ({"REPORT": f"{study['DATA']}/r.html"}, "cannot be written"),
        ({"RESULT": tmp_path / "a.json", "TABLE": tmp_path / "a.unknown"}, "not a format"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            run("autologistic", **study, **outputs)
    assert Path(study["DATA"]).read_bytes() == before
    assert sorted(contents(tmp_path)) == ["panel.csv", "rook.gpkg"]


def test_layers_can_join_an_existing_geopackage(study):
    path = study["NETWORKS"][0]
    for _ in range(2):
        table = f"ogr:dbname='{path}' table=\"estimates\" sql="
        run("autologistic", **study, ESTIMATES=table, OUTPUT=f"{path}|layername=map")
    assert len(frame(f"{path}|layername=estimates")) == 4
    assert len(frame(f"{path}|layername=rook")) == 24
    assert "New this year" in legend(load(f"{path}|layername=map"))


def test_bad_parameters_are_explained(study):
    with pytest.raises(
        QgsProcessingException, match="METHOD .* cannot be 'bayes'. Use one of: mcml, pseudo"
    ):
        run("autologistic", **{**study, "METHOD": "bayes"})
    with pytest.raises(QgsProcessingException, match="NETWORKS .* needs a value"):
        run("autologistic", **{**study, "NETWORKS": None})
    with pytest.raises(QgsProcessingException, match="'grid' is not a network"):
        run("autologistic", **{**study, "NETWORKS": [study["UNITS"]]})
    with pytest.raises(QgsProcessingException, match="No id of the data is on the map"):
        run("autologistic", **study, UNITS_ID="name", OUTPUT="TEMPORARY_OUTPUT")


def test_events_and_units_in_different_systems():
    units = processing.run(
        "native:reprojectlayer",
        {"INPUT": grid_layer(), "TARGET_CRS": "EPSG:32632", "OUTPUT": "memory:"},
    )["OUTPUT"]
    rows = [
        ("POINT Z (11.5 41.5 9)", QDate(1899, 12, 31), 11.5, 41.5),
        (None, QDate(1899, 1, 1), 11.5, 95.0),
    ]
    events = memory_layer("PointZ?crs=EPSG:4326&field=day:date&field=x:double&field=y:double", rows)
    for fields in ({}, {"LON": "x", "LAT": "y"}):
        table = frame(
            run(
                "aggregateevents",
                EVENTS=events,
                DATE="day",
                UNITS=units,
                ID="id",
                STEP="year",
                TABLE="memory:",
                **fields,
            )["TABLE"]
        )
        assert table.query("events > 0").to_numpy().tolist() == [["4", "1899", 1, 1, 1, "cell 4"]]


def test_curved_measured_invalid_and_empty_shapes(tmp_path):
    shapes = [
        "CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(0 0,-0.5 0.5,0 1),(0 1,0 0)))",
        "POLYGON ZM((0 0 1 2,1 0 1 2,1 1 1 2,0 1 1 2,0 0 1 2))",
        "POLYGON((1 0,2 1,2 0,1 1,1 0))",
        None,
        square(5, 5),
    ]
    units = memory_layer(
        "MultiSurface?field=id:integer", [(shape, at) for at, shape in enumerate(shapes)]
    )
    result = result_of("buildnetwork", tmp_path, UNITS=units, ID="id", MEASURE="rook")
    assert (result["statistics"]["links"], result["statistics"]["islands"]) == (4, 2)
    assert len(result["warnings"]) == 3


def test_bosnia_as_one_model_in_the_designer(data, bosnia_reference, tmp_path):
    units = str(data / "bosnia" / "municipalities.gpkg")
    events = str(data / "bosnia" / "events.csv")
    model = QgsProcessingModelAlgorithm("bosnia")

    def add(name, values, **chained):
        child = QgsProcessingModelChildAlgorithm(f"spillover:{name}")
        child.setChildId(name)
        for key, value in values.items():
            child.addParameterSources(key, [ModelSource.fromStaticValue(value)])
        for key, origin in chained.items():
            child.addParameterSources(key, [ModelSource.fromChildOutput(*origin)])
        if chained:
            output = QgsProcessingModelOutput("estimates")
            output.setChildId(name)
            output.setChildOutputName("ESTIMATES")
            child.setModelOutputs({"estimates": output})
        model.addChildAlgorithm(child)

    add("buildnetwork", {"UNITS": units, "ID": "id"})
    place = {"EVENTS": events, "LON": "longitude", "LAT": "latitude", "UNITS": units, "ID": "id"}
    add("aggregateevents", {**place, "DATE": "date_start", "FIRST": "1992-03", "LAST": "1995-10"})
    terms = {"ID": "id", "TIME": "period", "Y": "occurred", "X": "log10_pop;elf;border;elev_m"}
    add(
        "autologistic",
        {**terms, "LAGS": 2, "METHOD": "pseudo"},
        DATA=("aggregateevents", "TABLE"),
        NETWORKS=("buildnetwork", "OUTPUT"),
    )
    model.updateDestinationParameters()
    (output,) = (parameter.name() for parameter in model.destinationParameterDefinitions())
    found = frame(processing.run(model, {output: str(tmp_path / "e.gpkg")})[output]).set_index(
        "term"
    )
    assert found["estimate"].to_dict() == pytest.approx(
        bosnia_reference["with_elevation"]["coefficients"], abs=1e-6
    )


def test_a_replaced_file_is_not_served_stale(tmp_path, project):
    path, units = tmp_path / "k.gpkg", grid_layer()
    options = {"UNITS": units, "ID": "id", "MEASURE": "centroid", "RULE": "knn", "EXACTLY_K": True}
    layer = project.addMapLayer(load(run("buildnetwork", **options, K=2, OUTPUT=path)["OUTPUT"]))
    assert len(frame(layer)) == 18
    assert run("buildnetwork", **options, K=6, OUTPUT=path)["OUTPUT"] == str(path)
    assert len(frame(layer)) == len(frame(path)) == 54
    assert (
        result_of("exportnetwork", tmp_path, NETWORK=path, FILE=tmp_path / "k.gal")["statistics"][
            "links"
        ]
        == 54
    )
