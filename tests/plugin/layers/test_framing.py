"""How much of a page the maps fill, and whether they stand upright and in one piece."""

import numpy as np
import pytest
from desktop import memory_layer, run, square
from PIL import Image
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemMap,
    QgsMarkerSymbol,
    QgsProject,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from scipy import ndimage

from spillover.core.progress import silent
from spillover.layers.export.drawing import Drawing
from spillover.layers.export.figure import figure
from spillover.layers.export.framing import Wish
from spillover.layers.export.slide import slide
from spillover.layers.export.subject import Subject

RED, BLUE, GREEN = (255, 0, 0), (0, 0, 255), (0, 255, 0)
DEGREES = "EPSG:4326"


def coloured(source, with_data="TRUE", marked="FALSE", crs=None):
    """A copy in the project: red with data, blue without, and green where marked."""
    request = QgsFeatureRequest()
    if crs:
        request.setDestinationCrs(QgsCoordinateReferenceSystem(crs), source.transformContext())
    layer = source.materialize(request)
    values = {**dict.fromkeys(ids(layer, with_data), 1), **dict.fromkeys(ids(layer, marked), 2)}
    rows = [(f.geometry().asWkt(3), f["name"], values.get(f.id())) for f in layer.getFeatures()]
    copy = memory_layer(
        f"MultiPolygon?crs={crs or DEGREES}&field=name:string&field=v:integer", rows
    )
    root = QgsRuleBasedRenderer.Rule(None)
    for colour, condition in (("red", "v = 1"), ("lime", "v = 2"), ("blue", "v IS NULL")):
        symbol = QgsFillSymbol.createSimple({"color": colour, "outline_color": colour})
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition))
    copy.setRenderer(QgsRuleBasedRenderer(root))
    return copy


def ids(layer, condition):
    return {one.id() for one in layer.getFeatures(condition)}


def provinces(country):
    path = f"{QgsApplication.pkgDataPath()}/resources/data/world_map.gpkg"
    return QgsVectorLayer(f"{path}|layername=states_provinces|subset=iso_a2='{country}'", "", "ogr")


@pytest.fixture
def world(root):
    return QgsVectorLayer(f"{root}/resources/sample/regimes.gpkg|layername=countries", "", "ogr")


def subject_of(layer, **wish):
    subject = Subject.of(layer, Wish(**wish), layer.transformContext()).copied([])
    subject.adopt()
    return subject


def pixels(image, folder):
    image.save(str(folder / "page.png"))
    with Image.open(folder / "page.png") as read:
        return np.asarray(read.convert("RGB"))


def page(subject, folder, panels=1, arrange=figure):
    sheet = arrange(subject.wording(None, None), ["1990"] * panels, subject.framing)
    return pixels(Drawing(subject, sheet, 80).image([0] * panels, silent), folder), sheet


def where(image, *colours):
    return np.any([(image == colour).all(axis=2) for colour in colours], axis=0)


def spanned(mask):
    """The shares of the width and of the height from its first pixel to its last."""
    return [(np.ptp(np.flatnonzero(mask.any(axis=at))) + 1) / mask.shape[1 - at] for at in (0, 1)]


def lean(crs, lon, lat):
    """Of north at a place, in degrees from straight up."""
    move = QgsCoordinateTransform(QgsCoordinateReferenceSystem(DEGREES), crs, QgsProject.instance())
    here, north = move.transform(lon, lat), move.transform(lon, lat + 0.1)
    return abs(here.azimuth(north))


@pytest.mark.parametrize(
    ("country", "middle", "columns", "land"),
    [
        ("US", (-97, 39), 2, 0.3),
        ("RU", (103, 62), 2, 0.25),
        ("FJ", (179, -17), 2, 0.06),
        ("CL", (-71, -35), 6, 0.1),
        ("NG", (8, 9), 2, 0.35),
    ],
)
def test_six_maps_fill_their_page_upright(country, middle, columns, land, tmp_path):
    subject = subject_of(coloured(provinces(country)), equal_area=True)
    image, sheet = page(subject, tmp_path, 6)
    wide, high = spanned(where(image, RED))
    assert wide > 0.85 and high > 0.75 and where(image, RED).mean() > land
    assert len({round(box.left()) for box in sheet.maps}) == columns
    assert sheet.size.width() <= 170 and sheet.size.height() < 230
    assert lean(subject.framing.main.crs, *middle) < 2.5
    assert max(spanned(where(page(subject, tmp_path, 1, slide)[0], RED))) > 0.62


@pytest.mark.long
def test_far_off_states_are_insets_only_if_they_have_data(tmp_path, project):
    far = "name IN ('Alaska', 'Hawaii')"
    lower = subject_of(coloured(provinces("US"), f"NOT {far}"), equal_area=True)
    image = page(lower, tmp_path)[0]
    assert not lower.framing.insets and not where(image, BLUE).any()
    assert spanned(where(image, RED))[0] > 0.92

    layer = coloured(provinces("US"), marked=far)
    run("exportanimation", LAYER=layer, EQUAL_AREA=True, LAYOUT=True)
    (layout,) = project.layoutManager().printLayouts()
    maps = {one.id(): one for one in layout.items() if isinstance(one, QgsLayoutItemMap)}
    assert lean(maps["Alaska"].crs(), -158, 62) < 2 and lean(maps["Hawaii"].crs(), -160, 21) < 3
    texts = [one.text() for one in layout.items() if isinstance(one, QgsLayoutItemLabel)]
    assert any(text.startswith("Insets, not to scale: Alaska and Hawaii.") for text in texts)
    drawn = page(subject_of(layer, equal_area=True), tmp_path)[0]
    laid_out = pixels(QgsLayoutExporter(layout).renderPageToImage(0, dpi=80), tmp_path)
    for picture in (drawn, laid_out):
        assert spanned(where(picture, RED))[0] > 0.9 and where(picture, GREEN).mean() > 0.005
        # No inset covers any of the other states.
        share = where(picture, RED).sum() / picture.shape[1] ** 2
        assert share == pytest.approx(where(image, RED).sum() / image.shape[1] ** 2, rel=0.05)

    whole = page(subject_of(layer, equal_area=True, insets=False), tmp_path)[0]
    assert spanned(where(whole, RED))[0] < 0.7 < spanned(where(whole, RED, GREEN))[0]


@pytest.mark.parametrize("crs", [DEGREES, "EPSG:3857"])
def test_a_plain_call_does_not_split_a_country_at_the_date_line(crs, tmp_path):
    rows = [(square(178, -18, 2), "west"), (square(-180, -18, 2), "east")]
    halves = coloured(memory_layer(f"Polygon?crs={DEGREES}&field=name:string", rows), crs=crs)
    run("exportanimation", LAYER=halves, FIGURE=tmp_path / "f.png")
    with Image.open(tmp_path / "f.png") as saved:
        land = where(np.asarray(saved.convert("RGB")), RED)
    assert ndimage.label(land)[1] == 1 and land.mean() > 0.65


def test_the_world_keeps_russia_whole_and_smears_nothing(world, tmp_path):
    subject = subject_of(coloured(world, marked="iso3 = 'RUS'"), equal_area=True)
    image = page(subject, tmp_path)[0]
    land, half = where(image, RED, GREEN), image.shape[1] // 2
    # The rest of the width goes to islands of the Pacific that are smaller than a pixel.
    assert spanned(land)[0] > 0.75 and not where(image, GREEN)[:, : half - 5].any()
    # The longest run of land, across Eurasia, is well under half the map.
    assert not ndimage.binary_erosion((image < 250).any(axis=2), np.ones((1, half))).any()
    assert max(spanned(where(page(subject, tmp_path, 1, slide)[0], RED, GREEN))) > 0.65


def test_the_far_side_of_the_globe_does_not_flood_the_pacific(world, project, tmp_path):
    layer = coloured(world, "iso3 = 'NZL'")
    style = layer.renderer().dump()
    run("exportanimation", LAYER=layer, EQUAL_AREA=True, LAYOUT=True)
    (layout,) = project.layoutManager().printLayouts()
    laid_out = pixels(QgsLayoutExporter(layout).renderPageToImage(0, dpi=60), tmp_path)
    for image in (page(subject_of(layer, equal_area=True), tmp_path)[0], laid_out):
        assert where(image, RED).mean() > 0.05 and not where(image, BLUE).any()
    assert layer.renderer().dump() == style


@pytest.mark.long
def test_a_projection_that_was_chosen_stays_unless_it_tilts_the_map(world):
    for country, kept in (("GHA", True), ("AUS", False)):
        layer = coloured(world, f"iso3 = '{country}'", crs="ESRI:54009")
        assert (subject_of(layer, equal_area=True).framing.main.crs == layer.crs()) == kept
    assert subject_of(layer).framing.main.crs == layer.crs()


def test_a_given_projection_and_extent_are_kept(project):
    layer = coloured(provinces("US"))
    for given in ({}, {"EXTENT": "-110,-100,35,45 [EPSG:4326]"}):
        run("exportanimation", LAYER=layer, LAYOUT=True, EQUAL_AREA=True, CRS=DEGREES, **given)
        layout = project.layoutManager().printLayouts()[-1]
        (map,) = (one for one in layout.items() if isinstance(one, QgsLayoutItemMap))
        assert map.crs().authid() == DEGREES
    assert map.extent().toRectF().getCoords() == pytest.approx((-110, 35, -100, 45))


def test_points_fill_the_page_and_a_stray_one_is_an_inset(tmp_path):
    places = [(30 + at % 6, 10 + at // 6) for at in range(30)] + [(0, 0)]
    layer = memory_layer(f"Point?crs={DEGREES}", [(f"POINT({x} {y})",) for x, y in places])
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple({"color": "red"})))
    subject = subject_of(layer, equal_area=True)
    dots = where(page(subject, tmp_path)[0], RED)
    assert len(subject.framing.insets) == 1 and ndimage.label(dots)[1] == 31
    assert min(spanned(dots)) > 0.8


def test_longitudes_past_180_are_drawn(tmp_path):
    rows = [(square(x, -18, 2), "") for x in (177, 179, 181)]
    layer = coloured(memory_layer(f"Polygon?crs={DEGREES}&field=name:string", rows))
    for wish in ({}, {"equal_area": True}, {"equal_area": True, "may_cut": False}):
        land = where(page(subject_of(layer, **wish), tmp_path)[0], RED)
        # The borders between the squares are a pixel wide.
        assert ndimage.label(ndimage.binary_dilation(land))[1] == 1 and spanned(land)[0] > 0.9
