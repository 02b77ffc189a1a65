"""The manual's studies from raw downloads, each against a panel built in pandas alone."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from desktop import frame, load
from manual import DOCS, commands, run_page
from osgeo import gdal, ogr, osr
from qgis.core import QgsGeometry, QgsPointXY

R = pytest.importorskip("pyreadr")


@pytest.fixture
def downloads(data, tmp_path, monkeypatch):
    shutil.copytree(data / "downloads", tmp_path / "downloads", copy_function=shutil.copyfile)
    (tmp_path / "world").mkdir()
    shutil.copyfile(data / "world" / "cshapes.gpkg", tmp_path / "world" / "cshapes.gpkg")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "downloads"


def walk(study):
    page = DOCS / f"{study}-study.md"
    assert len(commands(page)) <= 8
    run_page(page)
    if Path("panel.csv").exists():
        panel = pd.read_csv("panel.csv")
    else:
        panel = pd.read_csv(io.StringIO(frame("panel.gpkg").to_csv(index=False)))
    return panel.set_index(["id", "period"]).sort_index()


def test_civil_war(downloads, data):
    panel = walk("civil-war")
    states = R.read_r(downloads / "cow_nmc.rda")["cow_nmc"].astype({"ccode": int, "year": int})
    states = states[states["year"].between(1959, 2016)].set_index(["ccode", "year"]).sort_index()
    wars = pd.read_csv(downloads / "UcdpPrioConflict_v23_1.csv").query("type_of_conflict >= 3")
    at_war = {(int(code), year) for code, year in zip(wars["gwno_loc"], wars["year"])}
    at_war |= {(679, year) for code, year in at_war if code == 678 and year >= 1990}
    assert list(panel.index) == list(states.index)
    assert list(panel["state"]) == [key in at_war for key in states.index]
    assert list(panel["onset"]) == [
        (c, y) in at_war and (c, y - 1) not in at_war for c, y in states.index
    ]
    assert panel["tpop"].to_numpy() == pytest.approx(states["tpop"].to_numpy(), nan_ok=True)
    # Names link most countries without the table of codes.
    income = pd.read_csv(next(downloads.glob("API_*")), skiprows=4).set_index("Country Name")
    names = pd.read_csv(data / "world" / "country_years.csv").groupby("ccode")["name"].first()
    names.update(
        pd.Series(
            {260: "Germany", 679: "Yemen, Rep.", 365: "Russian Federation", 2: "United States"}
        )
    )
    known = [(c, y) for c, y in states.index if names.get(c) in income.index and y > 1959]
    expected = [income.loc[names[c], str(y)] for c, y in known]
    assert len(known) > 7000 and panel["gdp"][known].to_numpy() == pytest.approx(
        expected, nan_ok=True
    )


def test_lotteries(downloads):
    panel = walk("lottery")
    policies = R.read_r(downloads / "spid_policies.RData")["policies"]
    adopted = policies[policies["policy"] == "lott"].set_index("statenam")["adopt_year"]
    states = sorted(set(policies["statenam"]))
    expected = {(s, y): y >= adopted.get(s, 9999) for s in states for y in range(1963, 1994)}
    assert panel["state"].to_dict() == expected
    result = json.loads((downloads.parent / "result.json").read_text())
    found = result["estimates"]["onset:neighbour_share"]
    assert [result["n"], found["estimate"], found["se"]] == pytest.approx(
        [1066, 1.334, 0.230], abs=1e-3
    )


def haversine(a, b):
    (x, y), (u, v) = np.radians(a), np.radians(b).T
    half = np.sin((y - v) / 2) ** 2 + np.cos(y) * np.cos(v) * np.sin((x - u) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(half))


def test_nigeria(downloads):
    panel, shapes = walk("nigeria"), {}
    for one in load(downloads / "nga_states.gpkg").getFeatures():
        shapes[one["NAME_1"]] = one.geometry()
    events = pd.read_csv(downloads / "acled_nga_2011.csv")
    points = [
        QgsGeometry.fromPointXY(QgsPointXY(*xy))
        for xy in events[["LONGITUDE", "LATITUDE"]].to_numpy()
    ]
    events["id"] = [next((n for n, s in shapes.items() if s.contains(p)), None) for p in points]
    counts = events.groupby(["id", events["timestamp"].map(lambda day: day[:7])]).size()
    assert (
        len(panel) == 37 * 12 and panel["events"][panel["events"] > 0].to_dict() == counts.to_dict()
    )
    raster = gdal.Open(str(downloads / "gpw_nga.tif"))
    people = raster.ReadAsArray().astype(float)
    people[~(people >= 0)] = 0
    # Each cell's people are shared among 25 smaller cells.
    mask = gdal.GetDriverByName("MEM").Create("", 5 * raster.RasterXSize, 5 * raster.RasterYSize)
    mask.SetGeoTransform(np.divide(raster.GetGeoTransform(), [1, 5, 5, 1, 5, 5]).tolist())
    mask.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    source = ogr.Open(str(downloads / "nga_states.gpkg"))
    gdal.RasterizeLayer(mask, [1], source.GetLayer(0), options=["ATTRIBUTE=ID"])
    states = mask.ReadAsArray()
    sums = sum(
        np.bincount(states[row::5, column::5].ravel(), people.ravel() / 25, 256)
        for row, column in np.ndindex(5, 5)
    )
    outline = (
        QgsGeometry.unaryUnion(list(shapes.values())).removeInteriorRings().densifyByDistance(0.005)
    )
    border, measured = (
        np.array([[v.x(), v.y()] for v in outline.vertices()]),
        frame("measured.gpkg"),
    )
    for number, name in measured[["ID", "NAME_1"]].to_numpy():
        own, centre = panel.loc[name].iloc[0], shapes[name].centroid().asPoint()
        assert own["gpw_nga_sum"] == pytest.approx(sums[number], rel=1e-3)
        assert own["km_to_capital"] == pytest.approx(haversine(list(centre), [7.49, 9.06]), abs=0.3)
        assert own["km_to_border"] == pytest.approx(haversine(list(centre), border).min(), abs=0.3)
    assert measured["area_km2"].sum() == pytest.approx(910_000, rel=0.01)
