"""Each run knows where its data came from, however the runs were chained."""

import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import processing
import pytest
from desktop import grid_layer, load, result_of, run
from osgeo import gdal
from qgis.core import (
    QgsMapLayerStyle,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    edit,
)
from qgis.core import QgsProcessingModelChildParameterSource as ModelSource

from spillover.core import Result

CREDIT = "Simulated data."
TESTING = {"ID": "id", "TIME": "period", "Y": "events", "PERMUTATIONS": 9}
QUEEN = "Places are neighbours if they touch, even at a corner."


@pytest.fixture
def events(tmp_path):
    """Sixty, of which forty are battles, and thirty of those have deaths."""
    rows = [
        (
            f"1990-{1 + at % 4:02}-05",
            10.5 + at % 7 % 3,
            40.5 + at % 5 % 3,
            int(at < 40),
            int(at > 9),
        )
        for at in range(60)
    ]
    columns = ["date_start", "longitude", "latitude", "battle", "deaths"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "events.csv", index=False)
    return str(tmp_path / "events.csv")


def credited(layer):
    metadata = layer.metadata()
    metadata.setRights([CREDIT])
    layer.setMetadata(metadata)
    return layer


def provenance_of(tmp_path, data, network):
    found = result_of("autocorrelation", tmp_path, DATA=data, NETWORK=network, **TESTING)
    assert str(tmp_path) not in json.dumps(found["provenance"])
    return Result.from_json(json.dumps(found)).provenance


@pytest.mark.parametrize("kind", ["file", "table", "temporary"])
def test_filters_rows_and_credits_reach_the_last_run(kind, events, project, tmp_path):
    def target(name):
        files = {"file": f"{name}.gpkg", "table": f"all.gpkg|layername={name}"}
        return str(tmp_path / files[kind]) if kind in files else "TEMPORARY_OUTPUT"

    layer, grid = project.addMapLayer(credited(load(events))), grid_layer()
    layer.setSubsetString("battle = '1'")
    grid.selectByIds(sorted(grid.allFeatureIds())[:8])
    some = QgsProcessingFeatureSourceDefinition(grid.id(), True)
    counting = {"EVENTS": layer, "UNITS": some, "ID": "id", "FILTER": "deaths > 0"}
    counts = run("aggregateevents", **counting, TABLE=target("counts"))["TABLE"]
    network = run("buildnetwork", UNITS=some, ID="id", OUTPUT=target("queen"))["OUTPUT"]
    joining = {"ID": "id", "TIME": "period", "OTHER": grid, "TABLE": target("joined")}
    found = provenance_of(tmp_path, run("jointable", DATA=counts, **joining)["TABLE"], network)

    counted, joined, built = found.preparations
    assert [one.made_by for one in found.sources] == [joined.key, built.key]
    assert joined.sources[0].made_by == counted.key and joined.sources[0].read == 8 * 4
    source, units = counted.sources
    assert (source.file, source.layer_filter, source.read) == ("events.csv", "battle = '1'", 40)
    assert (source.filter, source.kept, found.credits()) == ("deaths > 0", 30, [CREDIT])
    assert (units.kind, units.selected_from, units.read) == ("temporary", 9, 8)
    assert found.networks[0].rule == QUEEN and "8 places" in found.networks[0].shape
    assert not any(one.edited for one in (*found.sources, *joined.sources))


def test_through_a_model(events, tmp_path):
    model, grid = QgsProcessingModelAlgorithm("study"), credited(grid_layer()).id()
    steps = {
        "aggregateevents": {"EVENTS": events, "UNITS": grid, "ID": "id"},
        "buildnetwork": {"UNITS": grid, "ID": "id"},
        "autocorrelation": {
            **TESTING,
            "DATA": ("aggregateevents", "TABLE"),
            "NETWORK": ("buildnetwork", "OUTPUT"),
        },
        "studyreport": {"RESULTS": ("autocorrelation", "RESULT")},
    }
    for name, values in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"spillover:{name}")
        child.setChildId(name)
        for key, value in values.items():
            is_chained = isinstance(value, tuple)
            source = ModelSource.fromChildOutput(*value) if is_chained else None
            child.addParameterSources(key, [source or ModelSource.fromStaticValue(value)])
        if name == "studyreport":
            output = QgsProcessingModelOutput("page")
            output.setChildId(name)
            output.setChildOutputName("FILE")
            child.setModelOutputs({"page": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    (output,) = (parameter.name() for parameter in model.destinationParameterDefinitions())
    processing.run(model, {output: str(tmp_path / "study.html")})
    page = (tmp_path / "study.html").read_text("utf-8")
    assert all(words in page for words in ("events.csv", "60 rows read", CREDIT, QUEEN))
    assert '<figure class="network"' in page and str(tmp_path) not in page


def test_a_csv_carries_no_record_and_the_log_says_so(events, study, tmp_path):
    feedback = QgsProcessingFeedback()
    counting = {"EVENTS": events, "UNITS": study["UNITS"], "ID": "id"}
    counts = str(tmp_path / "counts.csv")
    processing.run("spillover:aggregateevents", {**counting, "TABLE": counts}, feedback=feedback)
    assert "counts.csv cannot tell a later run's page" in feedback.textLog()
    credited(load(counts)).saveDefaultMetadata()
    table = provenance_of(tmp_path, counts, study["NETWORKS"][0]).sources[0]
    assert (table.file, table.made_by, table.credits) == ("counts.csv", "", (CREDIT,))


def test_a_record_is_never_stale_or_borrowed(events, study, project, tmp_path):
    grid, path = study["UNITS"], f"{tmp_path / 'all.gpkg'}|layername=links"
    counts = run("aggregateevents", EVENTS=events, UNITS=grid, ID="id", TABLE="memory:")["TABLE"]
    run("buildnetwork", UNITS=grid, ID="id", MEASURE="rook", OUTPUT=path)
    links = project.addMapLayer(load(path))
    run("buildnetwork", UNITS=grid, ID="id", OUTPUT=path)
    assert provenance_of(tmp_path, counts, links).networks[0].rule == QUEEN
    with edit(links):
        links.changeAttributeValue(1, links.fields().indexOf("weight"), 2.0)
    links.setSubsetString("fid <> 2")
    edited = "The links were then edited. Only some of the links were used."
    assert provenance_of(tmp_path, counts, links).networks[0].rule == f"{QUEEN} {edited}"

    other = processing.run("native:savefeatures", {"INPUT": counts, "OUTPUT": "TEMPORARY_OUTPUT"})
    other, style = load(other["OUTPUT"]), QgsMapLayerStyle()
    style.readFromLayer(counts)
    style.writeToLayer(other)
    assert not provenance_of(tmp_path, other, links).sources[0].made_by


def test_a_geopackage_with_a_record_is_sound_and_takes_metadata(study, tmp_path):
    path = shutil.copy(study["NETWORKS"][0], tmp_path / "moved.gpkg")
    with closing(sqlite3.connect(path)) as database:
        registered = "SELECT count(*) FROM gpkg_extensions WHERE extension_name = 'gpkg_metadata'"
        assert database.execute(registered).fetchall() == [(2,)]
    assert "buildnetwork" in str(gdal.OpenEx(str(path)).GetLayerByName("rook").GetMetadata())
    assert credited(load(f"{path}|layername=rook")).saveDefaultMetadata()[1]
    found = result_of("exportnetwork", tmp_path, NETWORK=path, FILE=tmp_path / "a.gal")
    (source,) = found["provenance"]["sources"]
    assert source["credits"] == [CREDIT] and source["made_by"] and not source["edited"]
