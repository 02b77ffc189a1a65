"""GeoPackages read and written in bulk, and what the older formats cannot hold."""

import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
import processing
import pytest
from desktop import frame, load, memory_layer, result_of, run, square
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer

from spillover.core.progress import silent
from spillover.layers.geopackage import sqlite_uri
from spillover.layers.reading.layer_source import LayerSource, PackageSource
from spillover.layers.reading.sources import source_of
from spillover.layers.writing.layer_data import LayerData
from spillover.layers.writing.writer import write_layer


def packaged(layer, path):
    return processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": str(path)})["OUTPUT"]


def test_a_table_reads_the_same_in_bulk(project, tmp_path):
    table = pd.DataFrame(
        {
            'o"dd': ["007", None, "é"] * 900,
            "whole": pd.array([1, None, 2**40] * 900, "Int64"),
            "full": pd.array([1, 2, 3] * 900, "Int64"),
            "real": [0.1, np.nan, 3.0] * 900,
            "empty": None,
        }
    )
    context = project.transformContext()
    write_layer(LayerData("t", table), tmp_path / "t.gpkg", context, silent)
    layer = load(tmp_path / "t.gpkg")
    assert isinstance(source_of(layer, context), PackageSource)
    for source in (source_of(layer, context), LayerSource(layer, context)):
        pd.testing.assert_frame_equal(source.read(list(table), []).table, table, check_dtype=False)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("Point", "POINT(1 2)"),
        ("PointZ", "POINT Z(1 2 3)"),
        ("Polygon", square(0, 0)),
        ("MultiPolygonZM", "MULTIPOLYGON ZM(((0 0 1 2,1 0 1 2,1 1 1 2,0 0 1 2)))"),
        ("CurvePolygon", "CURVEPOLYGON(CIRCULARSTRING(0 0,1 1,2 0,1 -1,0 0))"),
    ],
)
def test_shapes_read_the_same_in_bulk(project, tmp_path, kind, shape):
    made = memory_layer(f"{kind}?crs=EPSG:4326&field=id:integer", [(shape, 1), (None, 2)])
    layer, context = load(packaged(made, tmp_path / "s.gpkg")), project.transformContext()
    quick, slow = (
        kind(layer, context).read([], [], geometry=True) for kind in (PackageSource, LayerSource)
    )
    assert list(quick.geometry) == list(slow.geometry) and quick.geometry[0]


def test_one_kind_of_shape_in_a_mixed_table_is_read_alone(project, tmp_path):
    shapes, path = [square(0, 0), square(1, 0), "POINT(5 5)"], tmp_path / "m.gpkg"
    pd.DataFrame({"id": [1, 2, 3], "WKT": shapes}).to_csv(tmp_path / "m.csv", index=False)
    gdal.VectorTranslate(str(path), str(tmp_path / "m.csv"))
    polygons = f"{path}|layername=m|geometrytype=Polygon"
    assert result_of("buildnetwork", tmp_path, UNITS=load(polygons), ID="id")["n"] == 2


def test_sqlite_accepts_the_path_of_a_windows_share(tmp_path):
    assert sqlite_uri(PureWindowsPath(r"C:\a b.gpkg")) == "file:///C:/a%20b.gpkg"
    # Elsewhere than on Windows, two leading slashes are as good as one.
    with closing(sqlite3.connect(sqlite_uri(PureWindowsPath(f"/{tmp_path}/x.db")), uri=True)) as db:
        db.execute("CREATE TABLE t (a)")
    assert (tmp_path / "x.db").stat().st_size


def lagged(folder, value, target):
    pd.DataFrame({"id": [1, 2], "v": [value, 0.5]}).to_csv(folder / "d.csv", index=False)
    pd.DataFrame({"from_id": [1, 2], "to_id": [2, 1]}).to_csv(folder / "n.csv", index=False)
    inputs = {"DATA": folder / "d.csv", "NETWORK": folder / "n.csv", "ID": "id", "Y": ["v"]}
    return result_of("spatiallag", folder, **inputs, TABLE=folder / target)["warnings"]


def test_numbers_that_a_shapefile_would_change_are_named(tmp_path):
    assert lagged(tmp_path, 0.25, "t.dbf") == lagged(tmp_path, 3e-17, "t.gpkg") == []
    assert frame(tmp_path / "t.dbf")["lag_v"].tolist() == [0.5, 0.25]
    assert "smallest values of 'lag_v' and 'v'" in lagged(tmp_path, 3e-17, "t.dbf")[0]
    with pytest.raises(QgsProcessingException, match="too large for a shapefile"):
        lagged(tmp_path, 1.5e25, "t.dbf")


def test_an_input_is_never_replaced_however_it_is_named(study, tmp_path):
    panel, (rook,) = tmp_path / "panel.csv", study["NETWORKS"]
    as_text = QgsVectorLayer(f"{panel.as_uri()}?type=csv&geomType=none", "p", "delimitedtext")
    for changes in (
        {"DATA": as_text, "TABLE": panel},
        {"TABLE": f"{rook}|layername=rook"},
        {"NETWORKS": [f"{rook}|layername=rook"], "TABLE": f"{rook}|layername=ROOK"},
    ):
        with pytest.raises(QgsProcessingException, match="is an input of this run"):
            run("autologistic", **{**study, **changes})
