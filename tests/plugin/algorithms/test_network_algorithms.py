"""Networks and diagnostics through Processing, on real layers."""

import numpy as np
import pandas as pd
import processing
import pytest
from desktop import (
    colour_at,
    frame,
    grid_layer,
    legend,
    load,
    memory_layer,
    picture,
    result_of,
    run,
    square,
)
from qgis.core import QgsProcessingException
from sheets import write_xlsx


def links(source):
    table = frame(source).dropna(subset=["to_id"])
    return set(zip(table["from_id"], table["to_id"]))


def reprojected(layer, crs):
    return processing.run(
        "native:reprojectlayer", {"INPUT": layer, "TARGET_CRS": crs, "OUTPUT": "memory:"}
    )["OUTPUT"]


@pytest.mark.parametrize(
    ("crs", "error", "warned"),
    [
        ("EPSG:2264", 3e-3, False),
        ("EPSG:32617", 3e-3, False),
        ("EPSG:3857", 1e-9, True),
        ("EPSG:4269", 1e-5, False),
    ],
)
def test_distances_are_km_in_feet_metres_mercator_and_degrees(tmp_path, crs, error, warned):
    towns = memory_layer(
        "Point?crs=EPSG:4326&field=id:string", [("POINT(-80 35)", "a"), ("POINT(-80 36)", "b")]
    )
    result = result_of(
        "buildnetwork",
        tmp_path,
        UNITS=reprojected(towns, crs),
        ID="id",
        MEASURE="point",
        OUTPUT=tmp_path / "n.gpkg",
    )
    assert frame(tmp_path / "n.gpkg")["distance"][0] == pytest.approx(
        111.19508, rel=max(error, 1e-8)
    )
    assert bool(result["warnings"]) == warned


@pytest.mark.parametrize(
    ("crs", "metres"), [("EPSG:2314", 0.3047972654), ("EPSG:30200", 0.201166195164)]
)
def test_units_that_qgis_does_not_know_are_taken_from_the_crs(tmp_path, crs, metres):
    rows = [("POINT(300000 300000)", "a"), ("POINT(300000 310000)", "b")]
    towns = memory_layer(f"Point?crs={crs}&field=id:string", rows)
    built = run("buildnetwork", UNITS=towns, ID="id", MEASURE="point", OUTPUT="memory:")
    assert frame(built["OUTPUT"])["distance"][0] == pytest.approx(10 * metres, rel=1e-9)


def test_without_a_crs_contact_works_and_distance_asks(tmp_path):
    units = grid_layer()
    units.setCrs(type(units.crs())())
    saved = processing.run(
        "native:savefeatures", {"INPUT": units, "OUTPUT": str(tmp_path / "u.gpkg")}
    )["OUTPUT"]
    for source in (units, saved):
        assert (
            len(links(run("buildnetwork", UNITS=source, ID="id", OUTPUT="memory:")["OUTPUT"])) == 40
        )
        with pytest.raises(QgsProcessingException, match="need a CRS"):
            run("buildnetwork", UNITS=source, ID="id", MEASURE="centroid")


@pytest.mark.parametrize("target", ["n.gpkg", "n.shp"])
def test_a_changing_network_animates_and_reads_back(tmp_path, target):
    rows = [
        (square(10, 40), "a", 1990, 1994),
        (square(11, 40), "b", 1990, 1991),
        (square(10, 41), "c", 1992, 1994),
    ]
    units = memory_layer(
        "Polygon?crs=EPSG:4326&field=id:string&field=start:integer&field=end:integer", rows
    )
    network = run(
        "buildnetwork",
        UNITS=units,
        ID="id",
        VALID_FROM="start",
        VALID_TO="end",
        OUTPUT=tmp_path / target,
    )["OUTPUT"]
    layer = load(network)
    for year, expected in ((1991, [True, False]), (1992, [False, True]), (None, [False, True])):
        drawn = picture(layer, *([f"{year}-01-01", f"{year + 1}-01-01"] if year else []))
        assert [colour_at(drawn, *xy) != "#ffffff" for xy in ((11, 40.5), (10.5, 41))] == expected
    run("exportnetwork", NETWORK=network, PERIOD=1993, FILE=tmp_path / "n.gal")
    assert (tmp_path / "n.gal").read_text() == "0 2 n id\na 1\nc\nc 1\na\n"


def test_a_sweep_writes_a_family_that_can_be_compared(tmp_path):
    built = run(
        "buildnetwork",
        UNITS=grid_layer(4),
        ID="id",
        MEASURE="centroid",
        RULE="knn",
        EXACTLY_K=True,
        SWEEP="1 to 3",
        FAMILY=tmp_path / "family",
    )
    assert [len(links(path)) for path in built["NETWORKS"]] == [16, 32, 48]
    result = result_of(
        "comparenetworks", tmp_path, NETWORKS=built["NETWORKS"], REPORT=tmp_path / "r.html"
    )
    assert result["tables"]["correlations"][0] == {
        "a": "centroid 1 nearest",
        "b": "centroid 2 nearest",
        "gcor": pytest.approx(np.sqrt(16 * 208 / (32 * 224))),
    }
    assert result["tables"]["overlaps"][0]["overlap"] == 16 / 32


@pytest.mark.parametrize("kind", ["gal", "gwt", "csv"])
def test_export_and_import_keep_the_network_and_redraw_it(study, tmp_path, kind):
    file = run("exportnetwork", NETWORK=study["NETWORKS"][0], FILE=tmp_path / f"n.{kind}")["FILE"]
    drawn = run("importnetwork", FILE=file, UNITS=study["UNITS"], ID="id", OUTPUT="memory:")[
        "OUTPUT"
    ]
    plain = run("importnetwork", FILE=file, OUTPUT="memory:")["OUTPUT"]
    assert links(drawn) == links(plain) == links(study["NETWORKS"][0])
    assert drawn.extent() == load(study["NETWORKS"][0]).extent() and not plain.isSpatial()


def test_combined_networks_keep_their_lines(study):
    queen = run("buildnetwork", UNITS=study["UNITS"], ID="id", OUTPUT="memory:")["OUTPUT"]
    corners = run(
        "combinenetworks",
        NETWORKS=[queen, study["NETWORKS"][0]],
        OPERATION="difference",
        OUTPUT="memory:",
    )["OUTPUT"]
    assert (corners.name(), len(links(corners))) == ("queen without rook", 16)
    assert [f.geometry().length() for f in corners.getFeatures()] == pytest.approx([2**0.5] * 16)


def test_ties_from_a_file_and_from_territories_in_another_crs(tmp_path):
    units = grid_layer()
    (tmp_path / "trade.csv").write_text("a;b;out;in;year\n0;8;1,5;2;1990\n0;4;1;1;1990\n")
    options = {"UNITS": units, "ID": "id", "OUTPUT": "memory:"}
    trade = run(
        "tienetwork",
        TIES=tmp_path / "trade.csv",
        FROM="a",
        TO="b",
        VALUE=["out", "in"],
        TIME="year",
        THRESHOLD=3,
        **options,
    )["OUTPUT"]
    assert frame(trade).dropna().to_numpy().tolist() == [
        ["0", "8", 1, 3.5, "1990", "1990"],
        ["8", "0", 1, 3.5, "1990", "1990"],
    ]
    assert (trade.name(), trade.featureCount()) == ("trade 3", 9)
    groups = memory_layer(
        "Polygon?crs=EPSG:4326&field=group:string", [(square(10.7, 40.2, 0.6), "x")]
    )
    kin = run("tienetwork", TIES=reprojected(groups, "EPSG:3857"), GROUP="group", **options)[
        "OUTPUT"
    ]
    assert links(kin) == {("0", "1"), ("1", "0")}


def hot_corner():
    y = np.random.default_rng(3).normal(size=(10, 10))
    y[:4, :4] += 6
    rows = [
        (square(10 + at % 10, 40 + at // 10), at, float(value))
        for at, value in enumerate(y.ravel())
    ]
    layer = memory_layer(
        "Polygon?crs=EPSG:4326&field=id:integer&field=a_long_field_name:double", rows
    )
    network = run("buildnetwork", UNITS=layer, ID="id", OUTPUT="memory:")["OUTPUT"]
    return {"DATA": layer, "ID": "id", "Y": "a_long_field_name", "NETWORK": network}


@pytest.mark.parametrize("animated", [False, True])
def test_the_cluster_map_shows_the_table(tmp_path, animated):
    study = hot_corner()
    if animated:
        values = frame(study["DATA"])
        pd.concat([values.assign(t=2000), values.assign(t=2001, id=99 - values["id"])]).to_csv(
            tmp_path / "p.csv"
        )
        study.update(UNITS=study["DATA"], DATA=tmp_path / "p.csv", TIME="t")
    written = run("localclusters", **study, OUTPUT=tmp_path / "m.gpkg", TABLE="memory:")
    layer, table = load(written["OUTPUT"]), frame(written["TABLE"])[-100:]
    colours = {label.split(":")[0]: colour for label, colour in legend(layer).items()}
    drawn = picture(layer, *(["2001-01-01", "2002-01-01"] if animated else []))
    assert [colour_at(drawn, 10.5 + at % 10, 40.5 + at // 10) for at in range(100)] == list(
        table["cluster"].map(colours)
    )
    assert table["cluster"].iloc[88 if animated else 11] == "High-High"
    assert {"id", "local_i", "p", "cluster"} < set(table)


@pytest.mark.parametrize(
    ("algorithm", "column", "middle", "breaks"),
    [
        ("autocorrelation", "standardised", "Near the mean", [-1.5, -0.5, 0.5, 1.5]),
        ("spatiallag", "lag_a_long_field_name", "-1 to 1", [-3, -1, 1, 3]),
    ],
)
def test_signed_values_get_a_ramp_centred_on_zero(tmp_path, algorithm, column, middle, breaks):
    written = run(algorithm, **hot_corner(), OUTPUT=tmp_path / "map.shp", TABLE="memory:")
    layer = load(written["OUTPUT"])
    classes, drawn = legend(layer), picture(layer)
    assert classes[middle] == "#fffbe8" and "No data" not in classes
    place = np.searchsorted(breaks, frame(written["TABLE"])[column])
    expected = np.array(list(classes.values()))[place - place.min()]
    assert len(classes) == np.ptp(place) + 1
    assert [colour_at(drawn, 10.5 + at % 10, 40.5 + at // 10) for at in range(100)] == list(
        expected
    )


def test_a_lagged_table_feeds_a_model(study, tmp_path):
    common = {name: study[name] for name in ("DATA", "ID", "TIME", "Y")}
    table = run(
        "spatiallag",
        **common,
        NETWORK=study["NETWORKS"][0],
        STATISTIC="sum",
        LAG=1,
        TABLE=tmp_path / "t.gpkg",
    )["TABLE"]
    by_hand = result_of("autologistic", tmp_path, **{**study, "DATA": table, "X": ["x", "lag_y"]})[
        "estimates"
    ]
    built_in = result_of("autologistic", tmp_path, **study, NEIGHBOURS="both")["estimates"]
    assert by_hand["lag_y"] == pytest.approx(built_in["past_spatial_lag"])
    clustering = result_of("autocorrelation", tmp_path, **common, NETWORK=study["NETWORKS"][0])
    assert {"moran_i", "moran_z", "joins_11", "joins_11_z", "joins_01", "joins_01_z"} < set(
        clustering["statistics"]
    )
    assert len(clustering["tables"]["periods"]) == 30


@pytest.mark.parametrize("header", [[], [["a", "b", "c", "d", "e", "f"]]])
def test_a_sheet_with_a_row_for_each_row_of_a_filtered_layer(tmp_path, header):
    rows = [
        (f"POINT({at} 0)", name, month, issue)
        for issue in (1, 2)
        for at, name in enumerate("pq")
        for month in ("2001-01", "2001-02", "2001-03")
    ]
    fields = "field=id:string&field=month:string&field=issue:integer"
    matrix = np.kron(np.diag([0.5, 0, 1]), [[0, 1], [0, 0]])
    write_xlsx(tmp_path / "w.xlsx", header + matrix.tolist())
    run(
        "importnetwork",
        FILE=tmp_path / "w.xlsx",
        UNITS=memory_layer(f"Point?crs=EPSG:4326&{fields}", rows),
        ID="id",
        TIME="month",
        FILTER='"issue" = 2',
        OUTPUT=tmp_path / "w.gpkg",
    )
    stored = frame(tmp_path / "w.gpkg")[["from_id", "to_id", "first_period", "last_period"]]
    assert stored.fillna("").to_numpy().tolist() == [
        ["p", "q", "2001-01", "2001-01"],
        ["p", "q", "2001-03", "2001-03"],
        ["p", "", "2001-02", "2001-02"],
        ["q", "", "2001-01", "2001-03"],
    ]
    assert load(tmp_path / "w.gpkg").extent().width() == pytest.approx(1, abs=0.1)
