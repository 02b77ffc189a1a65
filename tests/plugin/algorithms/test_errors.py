"""The choice of errors and of a transition's halves, through Processing and the dialog."""

import pandas as pd
import pytest
from desktop import frame, load, memory_layer, result_of, run
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
)

CONLEY = {"NEIGHBOURS": "previous", "CHECK": False, "ERRORS": "conley", "CUTOFF_KM": 150}


def in_utm(lon, lat):
    systems = map(QgsCoordinateReferenceSystem, ("EPSG:4326", "EPSG:32632"))
    point = QgsGeometry.fromWkt(f"POINT({lon} {lat})")
    point.transform(QgsCoordinateTransform(*systems, QgsProject.instance()))
    return point.asWkt()


def test_conley_errors_take_their_places_from_fields_shapes_a_map_or_the_network(study, tmp_path):
    rows = pd.read_csv(study["DATA"])
    rows = rows.assign(lon=10.5 + rows.id % 3, lat=40.5 + rows.id // 3)
    rows.to_csv(study["DATA"], index=False)

    def error(**given):
        result = result_of("autologistic", tmp_path, **{**study, **CONLEY, **given})
        return result["estimates"]["x"]["se"], " ".join(result["warnings"])

    expected = error(LON="lon", LAT="lat")[0]
    assert expected != pytest.approx(error(ERRORS="cluster")[0], rel=0.01)
    fields = "field=id:integer&field=year:integer&field=y:integer&field=x:double"
    shaped = [(in_utm(r.lon, r.lat), r.id, r.year, r.y, r.x) for r in rows.itertuples()]
    points = memory_layer(f"Point?crs=EPSG:32632&{fields}", shaped)
    map = memory_layer("Point?crs=EPSG:32632&field=id:integer", [row[:2] for row in shaped[:9]])
    for source, given in {
        "the data's shapes": {"DATA": points},
        "the map": {"UNITS": map, "OUTPUT": "TEMPORARY_OUTPUT"},
        "the map.": {},
        "the places of the network": {"UNITS": None},
    }.items():
        found, notes = error(**given)
        assert found == pytest.approx(expected, rel=1e-4) and f"are from {source}" in notes
    ahead = result_of("forecast", tmp_path, **study, **CONLEY, BACKTEST=0, HORIZON=1, PATHS=20)
    assert ahead["estimates"]["x"]["se"] == pytest.approx(expected, rel=1e-4)
    with pytest.raises(QgsProcessingException, match="cannot have 'robust' errors"):
        run("splitpopulation", DATA=study["DATA"], ID="id", END="year", EVENT="y", ERRORS="robust")


def test_the_dialog_has_one_control_for_errors_and_fits_one_half(study, workbench, project, finish):
    layers = project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])
    dialog = workbench.open("fit")
    page = dialog.turn_to("transitionmodel")
    page.fill({"DATA": layers[1].id(), "TIME": "year", "Y": "y", "X": ["x"]})
    controls = {"ERRORS", "CLUSTER", "CLUSTER_BY", "CUTOFF_KM"}
    assert controls - page.irrelevant() == {"ERRORS"}
    page.restore({"CLUSTER": True})
    assert controls - page.irrelevant() == {"CLUSTER"}
    page.fill({"CLUSTER": False, "ERRORS": "cluster", "CLUSTER_BY": ["year"]})
    assert controls - page.irrelevant() == {"ERRORS", "CLUSTER_BY"}
    page.fill({"HALVES": "exit", "NEIGHBOUR_TERM": "none"})
    assert set(page.files()) == {"OUTPUT", "TABLE", "EXIT_RISK_MAP"}
    finish(dialog)
    result = workbench.dock.result
    assert list(result.estimates.index) == ["exit:(Intercept)", "exit:x"]
    assert "Errors are clustered by 'year'." in result.verdict
    page = dialog.turn_to("autologistic")
    page.fill({"ERRORS": "robust"})
    assert "METHOD" not in page.trial_changes()


def test_any_map_may_be_asked_of_one_half_without_neighbours(study, tmp_path):
    names = ("OUTPUT", "RISK_MAP", "EXIT_RISK_MAP", "NEIGHBOURS_MAP", "PATHWAYS", "LASTING_MAP")
    maps = {name: tmp_path / f"{name}.gpkg" for name in names}
    made = run("transitionmodel", **study, **maps, HALVES="onset", NEIGHBOUR_TERM="none")
    assert {name for name in names if made.get(name)} == {"OUTPUT", "RISK_MAP", "PATHWAYS"}
    assert frame(made["PATHWAYS"]).empty and frame(made["RISK_MAP"])["probability"].notna().any()
