import json
import os
from pathlib import Path

import numpy as np
import pytest
from desktop import memory_layer, result_of, square
from osgeo import gdal, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
)

from spillover.core.prepare.zonal.grid import Window
from spillover.layers.reading.raster_source import ProviderCells, UnreadableError

REFERENCE = json.loads((Path(__file__).parents[2] / "reference" / "rasters.json").read_text())
FOUR = np.array([[1.0, 2], [3, 4]])


def raster(path, cells, affine=(0, 1, 0, 2, 0, -1), crs="EPSG:4326", kind=gdal.GDT_Float32, **band):
    """`band` calls setters, as in NoDataValue=-1."""
    cells = np.asarray(cells, float).reshape(-1, *np.shape(cells)[-2:])
    count, rows, columns = cells.shape
    driver = gdal.GetDriverByName({".tif": "GTiff", ".dat": "ENVI"}[path.suffix])
    file, system = driver.Create(str(path), columns, rows, count, kind), osr.SpatialReference()
    system.SetFromUserInput(crs)
    file.SetGeoTransform(affine)
    file.SetProjection(system.ExportToWkt())
    for name, value in band.items():
        getattr(file.GetRasterBand(1), f"Set{name}")(value)
    file.WriteRaster(0, 0, columns, rows, cells.tobytes(), buf_type=gdal.GDT_Float64)
    return str(path)


def units(shapes, crs="EPSG:4326"):
    layer = memory_layer("MultiPolygon?field=id:string", [(w, n) for n, w in shapes.items()])
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    return layer


@pytest.fixture
def measure(tmp_path):
    def run(source, zones=None, statistic="sum", field="r", **others):
        """The values by id, and the notes."""
        result = result_of(
            "measureunits",
            tmp_path,
            UNITS=zones or units({"a": square(0, 0, 2)}),
            ID="id",
            RASTERS=[source],
            STATISTIC=statistic,
            TABLE=tmp_path / "out.csv",
            **others,
        )
        table = np.genfromtxt(
            tmp_path / "out.csv",
            delimiter=",",
            names=True,
            dtype=None,
            encoding="utf-8-sig",
            ndmin=1,
        )
        return dict(zip(table["id"], table[f"{field}_{statistic}"])), " ".join(result["warnings"])

    return run


@pytest.mark.parametrize("name", REFERENCE["cases"])
def test_statistics_equal_exactextracts(name, tmp_path, measure):
    case = REFERENCE["cases"][name]
    file = raster(tmp_path / "r.tif", REFERENCE["cells"], case["affine"], case["crs"])
    zones = units({id: unit["wkt"] for id, unit in case["units"].items()}, case["units_crs"])
    # exactextract keeps shares in single precision. Projected edges may stray by 1e-4 of a cell.
    within = 1e-6 if case["crs"] == case["units_crs"] else 1e-3
    every = ("sum", "mean", "min", "max", "median", "majority")
    for statistic in every if name == "north up" else ("sum",):
        found, notes = measure(file, zones, statistic)
        for id, unit in case["units"].items():
            if statistic in unit:
                assert found[id] == pytest.approx(unit[statistic], rel=within), (statistic, id)
    assert ("that part was measured: overhanging." in notes) == (name != "round the world")


def test_scale_and_offset_apply_after_the_no_data_value(tmp_path, measure):
    file = raster(tmp_path / "r.tif", FOUR, kind=gdal.GDT_Int16, NoDataValue=4, Scale=0.5, Offset=3)
    assert measure(file)[0] == {"a": 3.5 + 4 + 4.5}


def test_a_mask_and_an_alpha_band_hide_cells(tmp_path, measure):
    file = gdal.Open(raster(tmp_path / "r.tif", FOUR), gdal.GA_Update)
    file.CreateMaskBand(gdal.GMF_PER_DATASET)
    file.GetRasterBand(1).GetMaskBand().WriteRaster(0, 0, 2, 2, bytes([255, 0, 255, 255]))
    file = None
    assert measure(str(tmp_path / "r.tif"), field="r_1")[0] == {"a": 8}
    file = gdal.Open(raster(tmp_path / "s.tif", [FOUR, [[255, 255], [0, 255]]]), gdal.GA_Update)
    file.GetRasterBand(2).SetColorInterpretation(gdal.GCI_AlphaBand)
    file = None
    assert measure(str(tmp_path / "s.tif"), field="s_1")[0] == {"a": 7}


def test_the_layers_own_settings_count(tmp_path, measure):
    file = raster(tmp_path / "r.tif", [[1, 2.2], [3, 4]], crs="EPSG:3857", NoDataValue=4)
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(file, "r"))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(2.2, 2.2), QgsRasterRange(-5, 1)])
    assert measure(layer)[0] == {"a": 7}


def test_an_undeclared_code_is_named_and_can_be_declared(tmp_path, measure):
    file = raster(tmp_path / "r.tif", [[1, 2], [3, -999.9]])
    assert "'r' has cells of -999.9, far from" in measure(file)[1]
    found, notes = measure(file, NO_DATA="255, -999.9")
    assert found == {"a": 6} and "-999.9" not in notes
    with pytest.raises(QgsProcessingException, match="'none' is not a list of numbers"):
        measure(file, NO_DATA="none")


def test_a_code_declared_with_too_few_digits_is_still_no_data(tmp_path, measure):
    cells = [[1, 2], [3, np.finfo(np.float32).min]]
    found, notes = measure(raster(tmp_path / "r.tif", cells, NoDataValue=-3.4e38))
    assert found == {"a": 6} and "Took" not in notes
    found, notes = measure(raster(tmp_path / "r.tif", cells))
    assert found == {"a": 6} and "Took -3.402823e+38 in 'r' for no data." in notes


@pytest.mark.parametrize("name", ["r.tif", "r.dat"])
def test_a_file_cut_short_stops_the_run(name, tmp_path, measure):
    file = raster(tmp_path / name, np.ones((200, 200)), (0, 0.01, 0, 2, 0, -0.01))
    os.truncate(file, os.path.getsize(file) * 9 // 10)
    with pytest.raises(QgsProcessingException, match="Part of 'r' cannot be read"):
        measure(file)


def test_a_mosaic_without_one_of_its_files_stops_the_run(tmp_path, measure):
    tiles = [raster(tmp_path / f"{x}.tif", [[1], [1]], (x, 1, 0, 2, 0, -1)) for x in (0, 1)]
    gdal.BuildVRT(str(tmp_path / "r.vrt"), tiles).FlushCache()
    os.remove(tiles[1])
    with pytest.raises(QgsProcessingException, match=r"cannot be read.*1\.tif"):
        measure(str(tmp_path / "r.vrt"))


def test_qgis_reads_what_gdal_does_not_open(tmp_path):
    cells = np.arange(40_000.0).reshape(200, 200)
    file = raster(tmp_path / "r.tif", cells, (0, 0.01, 0, 2, 0, -0.01), NoDataValue=403)
    os.truncate(file, os.path.getsize(file) * 9 // 10)
    layer = QgsRasterLayer(file)
    reader = ProviderCells(layer.dataProvider())
    np.testing.assert_equal(reader.read(1, Window(3, 1, 2, 2)), [[203, 204], [np.nan, 404]])
    with pytest.raises(UnreadableError):
        reader.read(1, Window(0, 190, 200, 10))


def test_too_many_cells_are_refused_but_a_small_part_of_them_is_not(tmp_path, measure):
    (tmp_path / "r.vrt").write_text(
        '<VRTDataset rasterXSize="1000000" rasterYSize="1000000"><SRS>EPSG:4326</SRS>'
        "<GeoTransform>0, 2e-6, 0, 2, 0, -2e-6</GeoTransform>"
        '<VRTRasterBand dataType="Byte" band="1"/></VRTDataset>'
    )
    with pytest.raises(QgsProcessingException, match="1,000,000,000,000 cells of 'r'"):
        measure(str(tmp_path / "r.vrt"))
    assert measure(str(tmp_path / "r.vrt"), units({"a": square(1, 1, 1e-3)}))[0] == {"a": 0}


def band_area(south, north, degrees):
    """On the sphere that Mollweide's projection takes the earth for, in square km."""
    return 6378.137**2 * np.radians(degrees) * np.ptp(np.sin(np.radians([south, north])))


@pytest.mark.parametrize(
    "crs", ["ESRI:54009", "+proj=moll +lon_0=175 +datum=WGS84", "+proj=igh +datum=WGS84"]
)
def test_a_unit_across_the_seam_of_a_projection_keeps_its_area(crs, tmp_path, measure):
    affine = (-20.1e6, 1e5, 0, 9.1e6, 0, -1e5)
    file = raster(tmp_path / "r.tif", np.full((182, 402), 100**2), affine, crs)
    shapes = {"pacific": square(170, 10, 20), "west": square(-50, 10, 20), "0": square(-9, 10, 20)}
    found, notes = measure(file, units(shapes))
    assert list(found.values()) == pytest.approx([band_area(10, 30, 20)] * 3, rel=1e-5)
    assert not notes


def test_a_unit_round_the_pole_is_measured(tmp_path, measure):
    file = raster(tmp_path / "r.tif", np.ones((180, 360)), (-180, 1, 0, 90, 0, -1))
    polar = "+proj=aeqd +lat_0=-90 +datum=WGS84"
    angles = np.linspace(0, 2 * np.pi, 721)[[*range(720), 0]]
    # The meridian is 1,116,826 m long from the pole to 80 degrees.
    ring = ",".join(f"{1_116_826 * np.cos(a)} {1_116_826 * np.sin(a)}" for a in angles)
    found, _ = measure(file, units({"cap": f"POLYGON(({ring}))"}, f"PROJ:{polar}"))
    assert found["cap"] == pytest.approx(3600, rel=1e-4)


def test_a_unit_on_the_far_side_of_the_earth_gets_nothing(tmp_path, measure):
    file = raster(tmp_path / "r.tif", FOUR, (4e6, 1e5, 0, 3e6, 0, -1e5), "EPSG:3035")
    found, notes = measure(file, units({"near": square(0, 40, 20), "far": square(-175, -57, 10)}))
    assert found["near"] == 10 and "'r_sum' is empty for 1 unit: far" in notes


def test_a_unit_with_much_no_data_is_named(tmp_path, measure):
    file = raster(tmp_path / "r.tif", [[1, np.nan], [1, 1]])
    found, notes = measure(file, units({"coast": square(0.5, 1, 1), "inland": square(0.1, 0.1, 1)}))
    assert found == pytest.approx({"coast": 0.5, "inland": 0.99})
    assert notes.endswith("over 15% of 1 unit, and only the rest was measured: coast.")
