"""Projections, scale bars and words on exported maps, and the map in a report."""

import threading

import pytest
from desktop import load, memory_layer, run, square
from qgis.core import QgsLayoutItemLabel, QgsLayoutItemMap, QgsLayoutItemScaleBar

from spillover.layers.export.framing import Wish
from spillover.layers.export.subject import Subject


def laid_out(project, layer, kind, **parameters):
    run("exportanimation", LAYER=layer, LAYOUT=True, **parameters)
    layout = project.layoutManager().printLayouts()[-1]
    return [item for item in layout.items() if isinstance(item, kind)]


def polygons(*shapes):
    return memory_layer("Polygon?crs=EPSG:4326&field=id:integer", [(one, 1) for one in shapes])


def test_a_square_of_degrees_at_sixty_north_is_half_as_wide_as_high(project):
    layer = polygons(square(10, 59.5))
    for equal, expected in ((True, 0.5), (False, 1)):
        (map,) = laid_out(project, layer, QgsLayoutItemMap, EQUAL_AREA=equal)
        box = map.mapSettings(map.extent(), map.rect().size(), 96, False).layerExtentToOutputExtent(
            layer, layer.extent()
        )
        assert box.width() / box.height() == pytest.approx(expected, abs=0.02)


def test_a_scale_bar_only_where_it_is_true(project):
    region, world = polygons(square(16, 43, 3)), polygons(square(-170, -50, 9), square(160, 60, 9))
    (bar,) = laid_out(project, region, QgsLayoutItemScaleBar, EQUAL_AREA=True)
    assert bar.unitsPerSegment() == 50
    assert not laid_out(project, region, QgsLayoutItemScaleBar)
    assert not laid_out(project, world, QgsLayoutItemScaleBar, EQUAL_AREA=True)


def test_the_legend_has_a_heading_and_the_page_a_source(study, project, tmp_path):
    fitted = run("autologistic", **study, OUTPUT=tmp_path / "a.gpkg", REPORT=tmp_path / "a.html")
    layer = project.addMapLayer(load(fitted["OUTPUT"]))
    labels = laid_out(project, layer, QgsLayoutItemLabel, SOURCE="Data: ours.")
    texts = [label.text() for label in labels]
    assert "Latest y" in texts and any(t.startswith("Data: ours. Made with") for t in texts)
    report = (tmp_path / "a.html").read_text()
    assert report.index('"verdict') < report.index("<figure") < report.index("<table>")
    assert str(tmp_path) not in report


def test_a_projection_outlives_the_thread_that_first_needed_it(qtbot, project):
    layer = memory_layer("Polygon?crs=EPSG:4326", [(square(-71.3, -33.7, 3),)])

    def view():
        return Subject.of(layer, Wish(equal_area=True), project.transformContext()).framing.main

    thread = threading.Thread(target=view)
    thread.start()
    qtbot.waitUntil(lambda: not thread.is_alive())
    qtbot.wait(100)
    assert view().extent.height() == pytest.approx(1.024 * 333_000, rel=0.02)
