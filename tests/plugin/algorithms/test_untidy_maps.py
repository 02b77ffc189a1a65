"""Every algorithm that takes a map gives the same result on an untidy one, in any CRS."""

import processing
import pytest
from desktop import frame, load, memory_layer, result_of, run, square
from every_algorithm import small_runs
from qgis.core import QgsApplication

SHAPES = [
    "POLYGON ZM((10 40 1 2,11 40 1 2,11 41 1 2,10 41 1 2,10 40 1 2))",
    # A hairline overlap with the cell to its west.
    "POLYGON((10.9999999 40,12 40,12 41,10.9999999 41,10.9999999 40))",
    "CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(13 40,13.1 40.5,13 41),(13 41,12 41,12 40,13 40)))",
    # A vertex that its neighbour lacks.
    "POLYGON((10 41,11 41,11 41.3,11 42,10 42,10 41))",
    square(11, 41),
    "MULTIPOLYGON(((12 41,13 41,13 42,12 42,12 41)),((14 41,14.1 41,14.1 41.1,14 41)))",
    # Its border crosses itself.
    "POLYGON((10 42,11 42,11 43,9.9 43,10 43.1,10 42))",
    square(11, 42),
    square(12, 42),
]


@pytest.fixture
def untidy(tmp_path):
    layer = memory_layer("MultiSurface?crs=EPSG:4326&field=id:integer", zip(SHAPES, range(9)))
    saving = {"INPUT": layer, "OUTPUT": str(tmp_path / "untidy.gpkg")}
    return processing.run("native:savefeatures", saving)["OUTPUT"]


@pytest.mark.long
def test_every_algorithm_that_takes_units(study, untidy, tmp_path):
    runs, provider = small_runs(study, tmp_path), QgsApplication.processingRegistry()
    runs["aggregateevents"].update(GRID="none", ID="id")
    runs["tienetwork"]["ID"] = runs["importnetwork"]["ID"] = "id"
    tried = 0
    for name, inputs in runs.items():
        algorithm = provider.algorithmById(f"spillover:{name}")
        if algorithm.parameterDefinition("UNITS") and "FIT" not in inputs:
            target = tmp_path / f"{name}.gpkg"
            clean = result_of(name, tmp_path, **{**inputs, "UNITS": study["UNITS"]})
            found = result_of(name, tmp_path, **{**inputs, "UNITS": untidy}, OUTPUT=target)
            for part in ("n", "estimates", "statistics"):
                assert found[part] == clean[part], name
            drawn = [f.hasGeometry() for f in load(target).getFeatures()]
            assert len(drawn) >= 9 and all(drawn), name
            tried += 1
    assert tried == len(runs) - 9


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:2264"])
def test_events_are_counted_alike_in_mercator_and_in_feet(study, tmp_path, crs):
    events = {**small_runs(study, tmp_path)["aggregateevents"], "GRID": "none", "ID": "id"}
    moving = {"INPUT": study["UNITS"], "TARGET_CRS": crs, "OUTPUT": "memory:"}
    moved = processing.run("native:reprojectlayer", moving)["OUTPUT"]
    counts = frame(run("aggregateevents", **events, UNITS=moved, TABLE="memory:")["TABLE"])
    assert counts.query("events > 0")["id"].tolist() == ["0", "8"]
