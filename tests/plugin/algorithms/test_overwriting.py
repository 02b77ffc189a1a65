"""No output replaces what an input reads from, however indirectly."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from desktop import frame, grid_layer, load, run
from osgeo import gdal, osr
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)

from spillover.layers.provenance import store_of
from spillover.layers.writing.layer_data import new_field


def refused(file, algorithm="measureunits", **parameters):
    before = file.read_bytes()
    with pytest.raises(QgsProcessingException, match="is an input of this run"):
        run(algorithm, ID="id", **parameters)
    # QGIS notes in the header of a GeoPackage that it has opened it.
    header = 100 if file.suffix == ".gpkg" else 0
    assert file.read_bytes()[header:] == before[header:]


def table_file(path):
    return run("measureunits", UNITS=grid_layer(), ID="id", OUTPUT=path)["OUTPUT"]


@pytest.fixture
def people(tmp_path):
    """A GeoPackage with one raster, called r."""
    cells, crs = (
        gdal.GetDriverByName("MEM").Create("", 3, 3, 1, gdal.GDT_Float32),
        osr.SpatialReference(),
    )
    crs.ImportFromEPSG(4326)
    cells.SetGeoTransform((10, 1, 0, 43, 0, -1))
    cells.SetProjection(crs.ExportToWkt())
    cells.GetRasterBand(1).WriteRaster(0, 0, 3, 3, np.ones(9, np.float32).tobytes())
    path = tmp_path / "people.gpkg"
    gdal.Translate(str(path), cells, creationOptions=["RASTER_TABLE=r"])
    return path


@pytest.mark.parametrize("given_as", ["path", "part", "layer", "id", "name", "vrt", "vrt of part"])
def test_a_raster_is_kept(project, people, tmp_path, given_as):
    part = f"GPKG:{people}:r"
    layer = project.addMapLayer(QgsRasterLayer(part, "people"))
    given = {"path": str(people), "part": part, "layer": layer, "id": layer.id(), "name": "people"}
    if given_as.startswith("vrt"):
        inner, given[given_as] = str(tmp_path / "inner.vrt"), str(tmp_path / "outer.vrt")
        gdal.BuildVRT(inner, [str(people) if given_as == "vrt" else part]).FlushCache()
        gdal.BuildVRT(given[given_as], [inner]).FlushCache()
    for target in (people, f"{people}|layername=r"):
        refused(people, UNITS=grid_layer(), RASTERS=[given[given_as]], OUTPUT=target)


def test_another_table_may_go_beside_a_raster(people):
    saved = run(
        "measureunits",
        UNITS=grid_layer(),
        ID="id",
        RASTERS=[QgsRasterLayer(f"GPKG:{people}:r", "people")],
        TABLE=f"{people}|layername=sums",
    )
    assert len(frame(saved["TABLE"])) == 9 and gdal.Open(f"GPKG:{people}:r").RasterXSize == 3


def join(layer, other):
    link = QgsVectorLayerJoinInfo()
    link.setJoinLayer(other)
    link.setJoinFieldName("id")
    link.setTargetFieldName("id")
    assert layer.addJoin(link)
    return layer


@pytest.mark.parametrize("name", ["far.csv", "far.gpkg", "far.shp"])
def test_a_table_that_is_joined_to_a_joined_table_is_kept(project, tmp_path, name):
    far = project.addMapLayer(load(table_file(tmp_path / name)))
    near = project.addMapLayer(load(table_file(tmp_path / "near.gpkg")))
    units = join(grid_layer(), join(near, far))
    for given in (units, units.id(), QgsProcessingFeatureSourceDefinition(units.id())):
        refused(tmp_path / name, UNITS=given, TABLE=tmp_path / name)


def test_a_table_that_a_virtual_field_looks_up_is_kept(project, tmp_path):
    project.addMapLayer(load(table_file(tmp_path / "areas.gpkg")))
    units = grid_layer()
    units.addExpressionField(
        "attribute(get_feature('areas', 'id', id), 'area_km2')", new_field("a")
    )
    refused(tmp_path / "areas.gpkg", UNITS=units, OUTPUT=tmp_path / "areas.gpkg")


@pytest.mark.parametrize(
    "query", ["?query=select * from areas", "?layer=ogr:{}:t&query=select * from t"]
)
def test_a_table_behind_a_virtual_layer_is_kept(project, tmp_path, query):
    file = tmp_path / "areas.gpkg"
    project.addMapLayer(load(table_file(file)))
    units = project.addMapLayer(QgsVectorLayer(query.format(file), "query", "virtual"))
    assert units.isValid()
    refused(file, UNITS=units, OUTPUT=file)


def test_a_table_behind_a_vrt_a_view_or_a_folder_is_kept(tmp_path):
    file, vrt = tmp_path / "areas.gpkg", tmp_path / "units.vrt"
    table_file(file)
    vrt.write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="areas"><SrcDataSource relativeToVRT="1">areas.gpkg'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    refused(file, UNITS=vrt, OUTPUT=file)
    refused(file, UNITS=vrt, OUTPUT=f"{file}|layername=areas")
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("CREATE VIEW few AS SELECT fid, id FROM areas")
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('few', 'attributes')"
        )
    refused(file, UNITS=f"{file}|layername=few", OUTPUT=f"{file}|layername=areas")
    table_file(tmp_path / "maps" / "areas.shp")
    units = load(f"{tmp_path / 'maps'}|layername=areas")
    refused(tmp_path / "maps" / "areas.shp", UNITS=units, OUTPUT=tmp_path / "maps" / "areas.shp")


def test_a_destination_that_names_its_provider_is_checked_too(tmp_path):
    file = tmp_path / "areas.sqlite"
    table_file(file)
    for target in (f"ogr:{file}", f"spatialite://dbname='{file}' table=\"areas\" (geometry)"):
        refused(file, UNITS=file, OUTPUT=target)


def test_a_table_on_a_server_is_known_in_either_spelling():
    read = store_of("dbname='wars' host=db port=5432 key='id' table=\"public\".\"events\" (geom)")
    assert read.overlaps(store_of("postgres://dbname='wars' host=db table=\"events\" (geom)"))
    assert not read.overlaps(store_of("postgres://dbname='wars' host=db table=\"counts\" (geom)"))
