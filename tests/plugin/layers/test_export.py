"""Animations, figures and print layouts."""

import numpy as np
import pytest
from desktop import legend, load, picture, run
from PIL import Image
from qgis.core import (
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemMap,
    QgsProcessingException,
)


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
    assert (
        labels[:3] + labels[4:] == ["1980", "1990", "Latest y", "War [% 1+1 %]"]
        and sum(isinstance(i, QgsLayoutItemMap) for i in layout.items()) == 2
    )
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
