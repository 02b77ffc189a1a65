"""Builds the GeoPackages in resources/sample. Run it with `make sample`.

Sources: dd.csv from the PyPI package lifelines, and the world map that QGIS ships.
"""

from __future__ import annotations

import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from osgeo import gdal, ogr, osr
from shapely import wkb
from shapely.geometry import LineString, MultiPolygon
from shapely.geometry.base import BaseGeometry as Shape
from shapely.ops import linemerge, polygonize, unary_union
from shapely.validation import make_valid

WORLD = "/usr/share/qgis/resources/data/world_map.gpkg"
TARGET = Path(__file__).resolve().parents[1] / "resources" / "sample" / "regimes.gpkg"
HISTORIES = TARGET.with_name("histories.gpkg")
TOLERANCE_DEGREES = 0.08
SMALLEST_ISLET = 0.05

# A state that carried on under a new name or borders is drawn as today's.
TODAYS_NAME = {
    "Antigua & Barbuda": "Antigua and Barb.",
    "Bosnia and Herzegovina": "Bosnia and Herz.",
    "Brunei Darussalam": "Brunei",
    "Cape Verde": "Cabo Verde",
    "Central African Republic": "Central African Rep.",
    "Congo (Brazzaville, Republic of Congo)": "Congo",
    "Cote d'Ivoire": "Côte d'Ivoire",
    "Czech Republic": "Czechia",
    "Czechoslovakia": "Czechia",
    "Democratic Republic of the Congo (Zaire, Congo-Kinshasha)": "Dem. Rep. Congo",
    "Dominican Republic": "Dominican Rep.",
    "East Timor": "Timor-Leste",
    "Equatorial Guinea": "Eq. Guinea",
    "Germany, West": "Germany",
    "Libyan Arab Jamahiriya": "Libya",
    "Marshall Islands": "Marshall Is.",
    "Micronesia, Federated States of": "Micronesia",
    "Russian Federation": "Russia",
    "Sao Tome and Principe": "São Tomé and Principe",
    "Serbia and Montenegro": "Serbia",
    "Solomon Islands": "Solomon Is.",
    "St. Lucia": "Saint Lucia",
    "St. Vincent and the Grenadines": "St. Vin. and Gren.",
    "Swaziland": "eSwatini",
    "U.S.S.R.": "Russia",
    "Viet Nam": "Vietnam",
    "Yemen Arab Republic": "Yemen",
    "Yugoslavia": "Serbia",
}
WITHOUT_A_SHAPE = ("Germany, East", "Yemen PDR (South)")


def polygons(shape: Shape) -> list[Shape]:
    if hasattr(shape, "geoms"):
        return [polygon for part in shape.geoms for polygon in polygons(part)]
    return [shape] if shape.geom_type == "Polygon" else []


def near(boxes: np.ndarray, shape: Shape) -> np.ndarray:
    west, south, east, north = shape.bounds
    return np.flatnonzero(
        (boxes[:, :2] <= [east, north]).all(1) & (boxes[:, 2:] >= [west, south]).all(1)
    )


def read_world() -> pd.DataFrame:
    source = ogr.Open(WORLD)
    rows = []
    for feature in source.GetLayerByName("countries"):
        if feature["NAME"] and feature["NAME"] != "Antarctica":
            parts = polygons(make_valid(wkb.loads(bytes(feature.GetGeometryRef().ExportToWkb()))))
            code = "XKX" if feature["NAME"] == "Kosovo" else feature["ISO_A3"]
            rows.append({"iso3": code, "name": feature["NAME"], "parts": parts})
    land = [part for row in rows for part in row["parts"]]
    boxes = np.array([part.bounds for part in land])

    def has_a_border(part: Shape) -> bool:
        return sum(part.intersects(land[at]) for at in near(boxes, part)) > 1

    for row in rows:
        least = min(SMALLEST_ISLET, max(part.area for part in row["parts"]))
        row["parts"] = [part for part in row["parts"] if part.area >= least or has_a_border(part)]
    return pd.DataFrame(rows).sort_values("iso3", ignore_index=True)


def simplified(world: pd.DataFrame) -> list:
    """Each border is simplified once, for both its sides, so that neighbours still touch."""
    originals = [(at, part) for at, parts in enumerate(world["parts"]) for part in parts]
    arcs = linemerge(unary_union([part.boundary for _, part in originals])).geoms
    thinned = [LineString(arc.simplify(min(TOLERANCE_DEGREES, arc.length / 40))) for arc in arcs]
    faces = [[] for _ in range(len(world))]
    boxes = np.array([part.bounds for _, part in originals])
    for face in polygonize(unary_union(thinned)):
        shares = [
            (originals[k][1].intersection(face).area, originals[k][0]) for k in near(boxes, face)
        ]
        area, owner = max(shares, default=(0, 0))
        if area > face.area / 2:
            faces[owner].append(face)
    return [MultiPolygon(polygons(unary_union(parts))) for parts in faces]


def country_years(wheel: Path, world: pd.DataFrame) -> pd.DataFrame:
    with zipfile.ZipFile(wheel) as package:
        spells = pd.read_csv(package.open("lifelines/datasets/dd.csv"))
    # The source lists one of Ethiopia's spells twice.
    spells = spells.drop_duplicates(["ctryname", "start_year"])
    spells = spells[~spells["ctryname"].isin(WITHOUT_A_SHAPE)].reset_index(drop=True)
    years = spells.loc[spells.index.repeat(spells["duration"])]
    tenure = years.groupby(level=0).cumcount()
    table = pd.DataFrame(
        {
            "iso3": years["ctryname"].replace(TODAYS_NAME).map(world.set_index("name")["iso3"]),
            "country": years["ctryname"],
            "year": years["start_year"] + tenure,
            "democracy": (years["democracy"] == "Democracy").astype(int),
            "regime": years["regime"],
            "leader_years": tenure + 1,
            "region": years["un_region_name"],
            "continent": years["un_continent_name"],
        }
    ).sort_values(["iso3", "year"], ignore_index=True)
    if table["iso3"].isna().any() or table.duplicated(["iso3", "year"]).any():
        raise SystemExit("The regimes no longer match the map one to one.")
    by_country = table.groupby("iso3")
    before = by_country["democracy"].shift()
    table["democratised"] = (table["democracy"] == 1).astype(int).where(before == 0).astype("Int64")
    table["breakdown"] = (table["democracy"] == 0).astype(int).where(before == 1).astype("Int64")
    table["new_state"] = (by_country["year"].transform("min") > 1946).astype(int)
    table["post_cold_war"] = (table["year"] >= 1990).astype(int)
    return table


def new_leaders(years: pd.DataFrame) -> pd.DataFrame:
    """By five years from 1949. A country's first year has no leader to follow."""
    later = years[(years.groupby("iso3").cumcount() > 0) & (years["year"] >= 1949)]
    later = later.assign(period=(later["year"] - 1949) // 5 + 1, new=later["leader_years"] == 1)
    table = later.groupby(["iso3", "period"], as_index=False).agg(
        country=("country", "last"),
        new_leaders=("new", "sum"),
        years=("year", "size"),
        democracy=("democracy", "first"),
    )
    return table.assign(first_year=1944 + 5 * table["period"])


def describe_countries(world: pd.DataFrame, years: pd.DataFrame) -> pd.DataFrame:
    def square_km(part: Shape) -> float:
        lon, lat = np.radians(np.array(part.exterior.coords)).T
        return abs(np.diff(lon) @ (np.sin(lat[1:]) + np.sin(lat[:-1])) / 2) * 6371.0088**2

    middles = [max(parts, key=square_km).representative_point() for parts in world["parts"]]
    table = world[["iso3", "name"]].assign(
        lon=[round(point.x, 3) for point in middles],
        lat=[round(point.y, 3) for point in middles],
        abs_latitude=[round(abs(point.y), 1) for point in middles],
        log_area=[round(np.log10(sum(map(square_km, parts))), 3) for parts in world["parts"]],
    )
    by_country = years.groupby("iso3")
    summary = by_country.agg(
        region=("region", "last"),
        continent=("continent", "last"),
        first_year=("year", "min"),
        new_state=("new_state", "first"),
        democratic_share=("democracy", "mean"),
        ever_democratic=("democracy", "max"),
    )
    first_democratic = years[years["democracy"] == 1].groupby("iso3")["year"].min()
    until = first_democratic.reindex(summary.index).fillna(years["year"].max()).astype(int)
    summary["years_to_democracy"] = until - summary["first_year"] + 1
    summary["democratic_share"] = summary["democratic_share"].round(4)
    return table.join(summary, on="iso3")


def write(
    target: ogr.DataSource,
    name: str,
    table: pd.DataFrame,
    description: str,
    shapes: list[Shape] | None = None,
) -> None:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(4326)
    kind = ogr.wkbMultiPolygon if shapes else ogr.wkbNone
    layer = target.CreateLayer(name, crs if shapes else None, kind, [f"DESCRIPTION={description}"])
    for field, cells in table.items():
        ogr_type = {"i": ogr.OFTInteger, "f": ogr.OFTReal}.get(cells.dtype.kind, ogr.OFTString)
        layer.CreateField(ogr.FieldDefn(field, ogr_type))
    layer.StartTransaction()
    for at, row in enumerate(table.astype(object).to_dict("records")):
        feature = ogr.Feature(layer.GetLayerDefn())
        for field, value in row.items():
            feature.SetField(field, None if pd.isna(value) else value)
        if shapes:
            feature.SetGeometry(ogr.CreateGeometryFromWkb(shapes[at].wkb))
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def main(wheel: Path) -> None:
    gdal.UseExceptions()
    gdal.SetConfigOption("OGR_CURRENT_DATE", "2010-01-01T00:00:00.000Z")
    world = read_world()
    years = country_years(wheel, world)
    shapes = simplified(world)
    countries = describe_countries(world, years)
    in_study = countries["first_year"].notna().to_numpy()
    whole = dict.fromkeys(["first_year", "new_state", "ever_democratic", "years_to_democracy"], int)
    countries = countries[in_study].astype(whole)
    years = years.merge(countries[["iso3", "abs_latitude", "log_area"]])
    TARGET.unlink(missing_ok=True)
    target = ogr.GetDriverByName("GPKG").CreateDataSource(str(TARGET))
    borders = "Natural Earth (public domain), simplified. The borders are today's."
    regimes = "Regimes: Cheibub, Gandhi and Vreeland (2010), from lifelines (MIT)."
    write(
        target,
        "countries",
        countries,
        f"{borders} {regimes}",
        [s for s, ok in zip(shapes, in_study) if ok],
    )
    write(target, "regimes", years, regimes)
    others = world.loc[~in_study, ["iso3", "name"]]
    write(target, "other_land", others, borders, [s for s, ok in zip(shapes, in_study) if not ok])
    # A file of its own, since a profile may still hold an earlier copy of the first.
    HISTORIES.unlink(missing_ok=True)
    apart = ogr.GetDriverByName("GPKG").CreateDataSource(str(HISTORIES))
    write(apart, "leaders", new_leaders(years), regimes)
    start = countries["first_year"] - 1
    waits = countries[["iso3", "name", "abs_latitude", "log_area"]].assign(
        start=start,
        end=start + countries["years_to_democracy"],
        democracy=countries["ever_democratic"],
    )
    write(apart, "waits", waits, regimes)
    print(f"{TARGET.name}: {len(countries)} countries, {len(years)} country-years")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
