"""Animations, figures and print layouts."""

import numpy as np
import pandas as pd
import pytest
from desktop import legend, load, memory_layer, picture, result_of, run, square
from PIL import Image
from qgis.core import (
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsProcessingException,
)

from spillover.core.progress import silent
from spillover.core.version import VERSION
from spillover.layers.export.drawing import Drawing
from spillover.layers.export.figure import figure
from spillover.layers.export.framing import Wish
from spillover.layers.export.subject import Subject
from spillover.layers.painting.focus import mark_focus
from spillover.layers.painting.heading import Heading


@pytest.fixture
def fitted(study, tmp_path):
    return run("autologistic", **study, OUTPUT=tmp_path / "map.gpkg")["OUTPUT"]


def pixels(image):
    return np.asarray(image.convert("RGB"), int)


def shares(image, colours):
    """Of each class, among the pixels of all classes."""
    found = np.array(
        [(image == list(bytes.fromhex(colour[1:]))).all(axis=2).sum() for colour in colours]
    )
    return found / found.sum()


def as_on_the_canvas(layer, year, folder):
    picture(layer, f"{year}-01-01", f"{year + 1}-01-01")[0].save(str(folder / "canvas.png"))
    return pixels(Image.open(folder / "canvas.png"))


def test_the_gif_and_the_frames_show_each_period(fitted, tmp_path):
    written = run(
        "exportanimation",
        LAYER=fitted,
        FIRST="1980",
        LAST="1983",
        WIDTH=640,
        FPS=4,
        OUTPUT=tmp_path / "a.gif",
        FRAMES=tmp_path / "frames",
    )
    gif, files = Image.open(written["OUTPUT"]), sorted((tmp_path / "frames").iterdir())
    assert [file.name for file in files] == [f"frame_000{n}.png" for n in (1, 2, 3, 4)]
    assert (gif.n_frames, gif.size, gif.info["duration"], gif.info["loop"]) == (
        4,
        (640, 360),
        250,
        0,
    )
    layer = load(fitted)
    colours = list(legend(layer).values())[:5]
    for at, file in enumerate(files):
        gif.seek(at)
        still = pixels(Image.open(file))
        assert np.abs(pixels(gif) - still).mean() < 0.5
        expected = shares(as_on_the_canvas(layer, 1980 + at, tmp_path), colours)
        assert shares(pixels(gif)[:, 250:], colours) == pytest.approx(expected, abs=0.02)
        assert (shares(still[:, :250], colours) > 0.1).all() and still[:45].min() < 60
    gif.close()


def test_a_figure_and_a_layout_hold_the_chosen_periods(fitted, project, tmp_path):
    layer = project.addMapLayer(load(fitted))
    given = {"LAYER": layer, "PERIODS": "1980, 1990", "TITLE": "War [% 1+1 %]"}
    run("exportanimation", **given, LAYOUT=True, FIGURE=tmp_path / "f.png")
    assert run("exportanimation", **given, FIGURE=tmp_path / "f.pdf") and (
        tmp_path / "f.pdf"
    ).read_bytes().startswith(b"%PDF")
    (layout,) = project.layoutManager().printLayouts()
    labels = sorted(
        item.currentText().replace("\u200b", "")
        for item in layout.items()
        if isinstance(item, QgsLayoutItemLabel)
    )
    source = f"Data: grid and panel.csv. Made with Spillover\u00a0{VERSION}."
    assert labels == ["1980", "1990", source, "Latest y", "War [% 1+1 %]"]
    assert sum(isinstance(i, QgsLayoutItemMap) for i in layout.items()) == 2
    QgsLayoutExporter(layout).renderPageToImage(0, dpi=300).save(str(tmp_path / "layout.png"))
    colours = list(legend(layer).values())[:6]
    for name in ("f.png", "layout.png"):
        halves = np.array_split(pixels(Image.open(tmp_path / name))[:1130], 2, axis=1)
        for half, year in zip(halves, (1980, 1990)):
            assert shares(half, colours) == pytest.approx(
                shares(as_on_the_canvas(layer, year, tmp_path), colours), abs=0.02
            )


def test_what_cannot_be_exported_is_named(fitted, study, tmp_path):
    for given, words in (
        (
            {"LAYER": study["UNITS"], "OUTPUT": tmp_path / "a.gif"},
            "not one of Spillover's animated layers",
        ),
        (
            {"LAYER": fitted, "FIRST": "1950", "OUTPUT": tmp_path / "a.gif"},
            "runs from 1971 to 2000",
        ),
        ({"LAYER": fitted, "FIGURE": tmp_path / "a.doc"}, "can be saved as"),
        ({"LAYER": fitted, "LAYOUT": True}, "layer of the project"),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            run("exportanimation", **given)
    assert not list(tmp_path.glob("a.*"))
    run("exportanimation", LAYER=study["UNITS"], FIGURE=tmp_path / "static.png")
    assert pixels(Image.open(tmp_path / "static.png")).shape[1] == round(170 / 25.4 * 300)


@pytest.fixture
def adopted(study, project, tmp_path):
    """The nine cells adopt one by one from 1991. The map has a tenth, far off and without data."""
    rows = [(at, year, int(year > 1990 + at)) for at in range(9) for year in range(1960, 2001)]
    pd.DataFrame(rows, columns=["id", "year", "y"]).to_csv(tmp_path / "laws.csv", index=False)
    cells = [(f.geometry().asWkt(), *f.attributes()) for f in study["UNITS"].getFeatures()]
    units = memory_layer(
        "Polygon?crs=EPSG:4326&field=id:integer&field=name:string",
        [*cells, (square(60, 0), 9, "far")],
    )
    given = {**study, "DATA": tmp_path / "laws.csv", "UNITS": units, "X": []}
    del given["METHOD"]
    made = run("transitionmodel", **given, SEPARATION="shrink", OUTPUT=tmp_path / "laws.gpkg")
    return project.addMapLayer(load(made["OUTPUT"]))


def texts(layout):
    return [item.text() for item in layout.items() if isinstance(item, QgsLayoutItemLabel)]


def test_a_figure_shows_the_spread_says_whose_data_and_explains_only_what_is_there(
    adopted, project, tmp_path
):
    metadata, tree = adopted.metadata(), project.layerTreeRoot().dump()
    metadata.setRights(["Simulated data"])
    adopted.setMetadata(metadata)
    result = result_of(
        "exportanimation", tmp_path, LAYER=adopted, LAYOUT=True, PANELS=4, SOURCE="Ours"
    )
    assert "a figure of 1991, 1994, 1997 and 2000" in result["verdict"]
    assert result["statistics"] == {"frames": 0, "panels": 4}
    (layout,) = project.layoutManager().printLayouts()
    assert any(text.startswith("Simulated data. Ours. Made with") for text in texts(layout))
    (key,) = (item for item in layout.items() if isinstance(item, QgsLayoutItemLegend))
    (node,) = key.model().rootGroup().findLayers()
    listed = [entry.data(0) for entry in key.model().layerLegendNodes(node)]
    assert [*listed, "No data"] == list(legend(adopted))
    assert project.layerTreeRoot().dump() == tree


def drawn(layer, panels, folder):
    """The last period so many times: the page, and its first map and caution by themselves."""
    subject = Subject.of(layer, Wish(equal_area=True), layer.transformContext()).copied([])
    subject.adopt()
    sheet = figure(subject.wording(None, None), ["2000"] * panels, subject.framing)
    Drawing(subject, sheet, 127).image([2000] * panels, silent).save(str(folder / "page.png"))
    page = pixels(Image.open(folder / "page.png"))
    corners = (
        np.round(5 * np.array(box.getCoords())).astype(int)
        for box in (sheet.maps[0], sheet.caution)
    )
    return [page[top:bottom, left:right] for left, top, right, bottom in corners]


@pytest.mark.long
def test_names_are_drawn_where_there_is_room_and_a_caution_is_plain(adopted, tmp_path):
    def has_names(map):
        return (map.max(axis=2) < 45).any()

    Heading("Laws", caution="Assumes that it spreads").store(adopted)
    map, caution = drawn(adopted, 2, tmp_path)
    assert has_names(map) and not has_names(drawn(adopted, 20, tmp_path)[0])
    assert caution.min() < 130 and np.ptp(caution, axis=2).max() == 0
    adopted.selectAll()
    assert (drawn(adopted, 2, tmp_path)[0] == map).all()


def test_a_what_if_is_framed_on_what_it_changes(project):
    rows = [(square(10 + at, 40), str(at)) for at in range(9)]
    layer = memory_layer("Polygon?crs=EPSG:4326&field=id:string", rows)
    mark_focus(layer, ["2", "3"], close_up=True)
    extent = Subject.of(layer, Wish(), project.transformContext()).framing.main.extent
    assert extent.toRectF().getCoords() == pytest.approx((11.8, 39.8, 14.2, 41.2))
