"""The Networks and Diagnose dialogs and the map tool."""

import numpy as np
import pytest
from desktop import frame, grid_layer, load, memory_layer, run, square
from qgis.core import QgsRectangle
from qgis.PyQt.QtCore import QPoint, Qt


def turn(workbench, tool, words):
    dialog = workbench.open(tool)
    dialog.chooser.setCurrentIndex(
        next(at for at, page in enumerate(dialog.pages) if words in page.TITLE)
    )
    return dialog


def test_the_preview_follows_the_threshold_and_leaves_no_trace(workbench, qtbot, project):
    grid_layer()
    dialog = workbench.open("networks")
    page = dialog.page
    page.fill({"MEASURE": "centroid", "KM": 90})
    qtbot.waitUntil(lambda: page.histogram.degrees.sum() == 12)
    assert page.sketch.bands[0].asGeometry().constGet().numGeometries() == 6
    page.fill({"KM": 83})
    qtbot.waitUntil(lambda: "6 units have no neighbour" in dialog.status.text())
    assert page.sketch.bands[1].numberOfVertices() == 6
    assert not page.histogram.grab().isNull()
    page.fill({"RULE": "knn", "K": 8})
    qtbot.waitUntil(lambda: page.histogram.degrees.sum() == 72)
    assert page.rows["K"].label.isVisible() and not page.rows["KM"].label.isVisible()
    dialog.reject()
    assert (page.sketch.bands, len(project.mapLayers())) == ([], 1)


def test_a_family_is_built_compared_combined_exported_and_imported(
    workbench, finish, project, tmp_path
):
    grid_layer()
    dialog = workbench.open("networks")
    dialog.page.fill({"MEASURE": "centroid", "SWEEP": "90, 120"})
    finish(dialog)
    assert [node.name() for node in project.layerTreeRoot().children()[0].children()] == [
        "centroid 90 km",
        "centroid 120 km",
    ]
    finish(turn(workbench, "networks", "Compare"))
    assert list(workbench.dock.result.tables["networks"]["links"]) == [12, 24]
    dialog = turn(workbench, "networks", "Combine")
    dialog.page.fill({"NETWORKS": dialog.page["NETWORKS"][::-1], "OPERATION": "difference"})
    finish(dialog)
    assert workbench.dock.result.title == "Network: centroid 120 km without centroid 90 km"
    assert "90 km.gpkg" in project.layerTreeRoot().findLayers()[0].layer().source()
    for words in ("Export", "Import"):
        dialog = turn(workbench, "networks", words)
        dialog.page.fill({"FILE": str(tmp_path / "n.gwt")})
        finish(dialog)
    assert (workbench.dock.result.algorithm, workbench.dock.result.statistics["links"]) == (
        "importnetwork",
        12,
    )


@pytest.mark.parametrize(
    ("words", "definition", "rows"),
    [
        ("pairs", "None?field=ccode1:integer&field=ccode2:integer", [(None, 0, 1)]),
        (
            "memberships",
            "None?field=ccode:integer&field=igo:string",
            [(None, 0, "x"), (None, 1, "x")],
        ),
        (
            "territories",
            "Polygon?crs=EPSG:4326&field=group:string",
            [(square(10.7, 40.2, 0.6), "x")],
        ),
    ],
)
def test_tie_pages_find_their_own_inputs(workbench, finish, project, words, definition, rows):
    grid_layer()
    memory_layer(definition, rows, "ties")
    finish(turn(workbench, "networks", words))
    statistics = workbench.dock.result.statistics
    assert (statistics["links"], statistics["islands"]) == (2, 7)
    network = project.layerTreeRoot().findLayers()[0].layer()
    assert network.name() == "ties network" and network.source().endswith("ties network.gpkg")


def test_a_network_that_changes_opens_on_the_period_of_its_preview(workbench, finish, iface):
    shapes = [(square(10, 40), "a", 1990, 1994), (square(11, 40), "b", 1992, 1994)]
    fields = "field=id:string&field=start:integer&field=end:integer"
    memory_layer(f"Polygon?crs=EPSG:4326&{fields}", shapes)
    dialog = workbench.open("networks")
    dialog.page.fill({"VALID_FROM": "start", "VALID_TO": "end"})
    finish(dialog)
    assert iface.mapCanvas().temporalRange().begin().date().year() == 1994


def test_a_map_with_groups_is_its_own_list_of_units(workbench):
    memory_layer("Polygon?crs=EPSG:4326&field=id:string", [(square(0, 0), "z")], "backdrop")
    rows = [(square(10, 40), "a", "north"), (square(11, 40), "b", "north")]
    units = memory_layer("Polygon?crs=EPSG:4326&field=id:string&field=region:string", rows)
    page = turn(workbench, "networks", "memberships").page
    assert page["TIES"] == page["UNITS"] == units.id()


@pytest.mark.parametrize(
    ("tool", "words", "algorithm"),
    [
        ("diagnose", "Moran's I", "autocorrelation"),
        ("diagnose", "Local", "localclusters"),
        ("prepare", "lag", "spatiallag"),
    ],
)
def test_pages_on_one_network(workbench, finish, study, project, tool, words, algorithm):
    project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])
    dialog = turn(workbench, tool, words)
    if algorithm == "spatiallag":
        dialog.page.fill({"Y": ["x"]})
    finish(dialog)
    assert (workbench.dock.result.algorithm, workbench.dock.result.n) == (algorithm, 270)
    assert project.layerTreeRoot().findLayers()[0].layer().temporalProperties().isActive()


@pytest.fixture
def click(workbench, iface, qtbot, project):
    def press(x, y, modifier=Qt.KeyboardModifier.NoModifier):
        canvas = iface.mapCanvas()
        qtbot.waitUntil(lambda: len(canvas.layers()) == 2)
        canvas.setExtent(QgsRectangle(9, 39, 16, 44))
        if not workbench.actions["pick"].isChecked():
            workbench.actions["pick"].trigger()
        pixel = canvas.getCoordinateTransform().transform(x, y)
        qtbot.mouseClick(
            canvas.viewport(),
            Qt.MouseButton.LeftButton,
            modifier,
            QPoint(int(pixel.x()), int(pixel.y())),
        )
        return workbench.link_tool.banner.text()

    yield press
    for layer in project.mapLayers().values():
        layer.rollBack()


def rows(layer):
    return sorted(
        frame(layer)
        .drop(columns=["weight", "distance"])
        .fillna("")
        .agg(" ".join, axis=1)
        .str.strip()
    )


def test_the_map_tool_shows_neighbours_and_edits_links(click, workbench, project, tmp_path, qtbot):
    shapes = [(square(10, 40), "a"), (square(11, 40), "b"), (square(14, 42), "c")]
    units = memory_layer("Polygon?crs=EPSG:4326&field=id:string", shapes)
    layer = project.addMapLayer(
        load(run("buildnetwork", UNITS=units, ID="id", OUTPUT=tmp_path / "n.gpkg")["OUTPUT"])
    )
    assert click(10.9, 40.1).startswith("a has 1 neighbour: b.")
    assert workbench.link_tool.sketch.bands[0].asGeometry().boundingBox() == QgsRectangle(
        11, 40, 12, 41
    )
    shift = Qt.KeyboardModifier.ShiftModifier
    assert "a has 2 neighbours: b and c" in click(14.5, 42.5, shift)
    assert rows(layer) == ["a b", "a c", "b a", "c a"]
    click(11.5, 40.5, shift)
    assert rows(layer) == ["a c", "b", "c a"]
    layer.undoStack().undo()
    qtbot.waitUntil(lambda: "a has 2 neighbours" in workbench.link_tool.banner.text())
    click(14.5, 42.5, shift | Qt.KeyboardModifier.ControlModifier)
    assert layer.commitChanges()
    assert rows(tmp_path / "n.gpkg") == ["a b", "b a", "c a"]
    assert all(feature.hasGeometry() for feature in layer.getFeatures())


def test_the_map_tool_edits_the_period_on_show(click, project, iface):
    shapes = [(square(10, 40), "a", 1990, 1994), (square(11, 40), "b", 1990, 1994)]
    units = memory_layer(
        "Polygon?crs=EPSG:4326&field=id:string&field=start:integer&field=end:integer", shapes
    )
    layer = project.addMapLayer(
        run(
            "buildnetwork",
            UNITS=units,
            ID="id",
            VALID_FROM="start",
            VALID_TO="end",
            OUTPUT="memory:",
        )["OUTPUT"]
    )
    iface.mapCanvas().temporalController().setCurrentFrameNumber(2)
    assert click(10.5, 40.5).startswith("a has 1 neighbour in 1992")
    click(11.5, 40.5, Qt.KeyboardModifier.ShiftModifier)
    assert rows(layer)[:3] == ["a  1992 1992", "a b 1990 1991", "a b 1993 1994"]


def test_the_map_tool_says_why_it_cannot_show_a_network_without_lines(workbench):
    memory_layer("None?field=from_id:string&field=to_id:string", [(None, "a", "b")])
    workbench.actions["pick"].trigger()
    assert workbench.link_tool.banner.text().startswith("No network here has lines")


def test_a_matrix_by_rows_finds_its_months_and_says_what_was_done(workbench, qtbot, tmp_path):
    rows = [(None, party, 2001, f"2001-0{month}") for party in "ab" for month in (1, 2, 3)]
    fields = "field=party:string&field=year:integer&field=ts:string"
    table = memory_layer(f"None?{fields}", rows)
    np.savetxt(tmp_path / "w.csv", np.kron(np.eye(3), 1 - np.eye(2)), "%d", ",")
    dialog = turn(workbench, "networks", "Import")
    dialog.page.fill({"FILE": str(tmp_path / "w.csv")})
    qtbot.waitUntil(lambda: "may have a row for each unit in each period" in dialog.status.text())
    dialog.page.fill({"UNITS": table.id()})
    assert (dialog.page["ID"], dialog.page["TIME"]) == ("party", "ts")
    qtbot.waitUntil(lambda: "sorted by 'ts' and then 'party'" in dialog.status.text())


def test_a_run_of_fields_is_ticked_with_shift(workbench, qtbot):
    fields = "&".join(f"field=d{at}:integer" for at in range(6))
    table = memory_layer(f"None?{fields}", [(None, *range(6))])
    page = turn(workbench, "networks", "table of pairs").page
    page.fill({"TIES": table.id(), "VALUE": None})
    box = page.rows["VALUE"].control.box
    box.showPopup()
    view, keys = box.view(), Qt.KeyboardModifier
    for at, key in ((1, keys.NoModifier), (4, keys.ShiftModifier)):
        place = view.visualRect(box.model().index(at, 0)).center()
        qtbot.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, key, place)
    view.window().hide()
    assert page["VALUE"] == ["d1", "d2", "d3", "d4"]
