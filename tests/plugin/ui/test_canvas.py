"""The card on the canvas, the switch between a run's maps, playing, and the view."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import qgis.utils
from desktop import legend, load, memory_layer, run, small_panel, square
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsDateTimeRange,
    QgsFillSymbol,
    QgsLayerTreeRegistryBridge,
    QgsMapSettings,
    QgsRectangle,
    QgsRendererCategory,
    QgsTemporalNavigationObject,
)
from qgis.gui import QgsMapToolEmitPoint
from qgis.PyQt.QtCore import QPoint, QRect, Qt
from qgis.PyQt.QtWidgets import QDockWidget

from spillover.layers.painting.focus import focus_of
from spillover.layers.painting.heading import Heading
from spillover.layers.painting.playback import Playback
from spillover.ui.canvas.player import frame_seconds, next_frame
from spillover.ui.project.opening import maps_in

RELEASES = sorted((Path(__file__).parents[2] / "released").iterdir())
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def canvas(iface, laptop):
    iface.messageBar().clearWidgets()
    return iface.mapCanvas()


@pytest.fixture
def arrive(workbench, study, tmp_path_factory):
    """Runs an algorithm, and hands the workbench its files as a dialog would."""

    def show(algorithm="autologistic", outputs=("OUTPUT", "NEIGHBOURS_MAP", "PATHWAYS"), **changes):
        folder = tmp_path_factory.mktemp("run")
        files = {name: folder / f"{name}.gpkg" for name in outputs}
        run(algorithm, **{**study, **changes}, **files, RESULT=folder / "result.json")
        feedback = SimpleNamespace(layers=[(str(path), name) for name, path in files.items()])
        done = SimpleNamespace(
            folder=folder, feedback=feedback, project_closed=False, credits=[], backdrop=None
        )
        layers = workbench.show_run(done)
        workbench.dock.switch.refresh()
        return layers

    return show


@pytest.fixture
def drawn(canvas, qtbot):
    """Waits for the canvas, and returns the labels on it."""

    def wait():
        qtbot.wait(20)
        with qtbot.waitSignal(canvas.mapCanvasRefreshed):
            canvas.redrawAllLayers()
        results = canvas.labelingResults()
        return [label.labelText for label in results.allLabels()] if results else []

    return wait


def words_on(card):
    return [words.text for words in card.arrangement.words]


def press(switch, layer, qtbot):
    qtbot.mouseClick(switch.widgetForAction(switch.buttons[layer.id()]), LEFT)


def pixels_of(box, canvas):
    place = canvas.getCoordinateTransform().transform
    ends = place(box.xMinimum(), box.yMaximum()), place(box.xMaximum(), box.yMinimum())
    return QRect(*(QPoint(round(end.x()), round(end.y())) for end in ends))


def is_framed(box, canvas, card):
    """Whole, clear of the card, and filling the width or most of the height."""
    pixels = pixels_of(box, canvas)
    large = pixels.width() > 0.8 * canvas.width() or pixels.height() > 0.5 * canvas.height()
    return canvas.rect().contains(pixels) and not pixels.intersects(card.geometry()) and large


def test_the_card_says_what_the_map_shows(arrive, workbench, canvas, drawn, project, qtbot):
    layer, _, arrows = arrive()
    card, nodes = workbench.showing.card, project.layerTreeRoot()
    nodes.findLayer(arrows).setItemVisibilityChecked(False)
    canvas.temporalController().setCurrentFrameNumber(9)
    assert not any("1980" in label for label in drawn()) and card.period == "1980"
    assert words_on(card)[0] == Heading.of(layer).title and card.isVisible()
    assert words_on(card)[-len(legend(layer)) :] == list(legend(layer))
    picture, (colour, *_) = card.grab().toImage(), legend(layer).values()
    middle = card.arrangement.swatches[0].box.center() * picture.devicePixelRatio()
    assert picture.pixelColor(middle).name() == colour

    nodes.findLayer(arrows).setItemVisibilityChecked(True)
    drawn()
    assert card.period == "1980" and set(legend(arrows)) < set(words_on(card))
    Heading("Pathways", caution="assumes that it spreads").store(arrows)
    layer.setName("My <b>map")
    first = layer.renderer().legendSymbolItems()[0]
    layer.renderer().checkLegendSymbolItem(first.ruleKey(), False)
    drawn()
    assert words_on(card)[0] == "My <b>map" and first.label() not in words_on(card)
    assert "Pathways · Assumes that it spreads" in words_on(card)

    classes = [QgsRendererCategory(n, QgsFillSymbol.createSimple({}), f"c{n}") for n in range(300)]
    layer.setRenderer(QgsCategorizedSymbolRenderer("id", classes))
    span = canvas.temporalController().temporalExtents()
    later = QgsDateTimeRange(span.end(), span.end().addYears(9))
    canvas.temporalController().setTemporalExtents(later)
    drawn()
    shown = sum(f"c{n}" in words_on(card) for n in range(300))
    assert shown and f"{300 - shown} more in the Layers panel" in words_on(card)
    assert card.period == "No data for this date"

    tool, point = QgsMapToolEmitPoint(canvas), card.geometry().topLeft() + QPoint(12, 12)
    canvas.setMapTool(tool)
    window = canvas.window()
    with qtbot.waitSignal(tool.canvasClicked):
        qtbot.mouseClick(window.childAt(canvas.mapTo(window, point)), LEFT, pos=point)
    canvas.unsetMapTool(tool)
    project.clear()
    qtbot.waitUntil(lambda: not card.isVisible() and not card.transport.isVisible())


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_period_is_shown_once_with_or_without_the_card(
    release, workbench, project, canvas, drawn, tmp_path
):
    folder = shutil.copytree(release, tmp_path / "release")
    assert project.read(str(folder / "project.qgs"))
    workbench.showing.current_map()
    canvas.zoomToFullExtent()
    canvas.temporalController().setCurrentFrameNumber(14)
    labels, card = drawn(), workbench.showing.card
    (fitted,) = project.mapLayersByName("fitted")
    assert (
        labels == [] and card.period == "March 2002" and set(legend(fitted)) < set(words_on(card))
    )
    assert project.write()
    assert 'name="spillover_captioned"' not in (folder / "project.qgs").read_text()
    workbench.showing.card_wanted.trigger()
    caption = "2002-03" if release.name in ("1.0.0", "1.1.0") else "March 2002"
    assert drawn() == [caption] and not card.isVisible()
    workbench.showing.card_wanted.trigger()
    assert drawn() == [] and card.isVisible()


def test_unloading_takes_the_card_away_and_stops_the_play(arrive, workbench, canvas, drawn):
    arrive(outputs=["OUTPUT"])
    card, player = workbench.showing.card, workbench.showing.player
    player.play()
    plugin = qgis.utils.plugins["spillover"]
    plugin.unload()
    try:
        assert not (player.playing or card.isVisible() or card.transport.isVisible())
        assert any(label.startswith("197") for label in drawn())
    finally:
        plugin.initGui()


def test_the_switch_keeps_the_period_and_the_view(arrive, workbench, canvas, drawn, project, qtbot):
    first, added, arrows = arrive()
    switch, root = workbench.dock.switch, project.layerTreeRoot()
    group = root.children()[0]
    view = workbench.iface.layerTreeView()
    assert not view.isExpanded(view.node2index(group)) and len(root.findGroups()) == 1
    assert not canvas.window().findChild(QDockWidget, "Temporal Controller").isVisible()
    assert list(switch.buttons) == [first.id(), added.id(), arrows.id()]
    canvas.temporalController().setCurrentFrameNumber(12)
    root.findLayer(arrows).setItemVisibilityChecked(False)
    drawn()
    extent = canvas.extent()

    def state():
        drawn()
        ticked = [root.findLayer(id).isVisible() for id in switch.buttons]
        assert ticked == [button.isChecked() for button in switch.buttons.values()]
        assert workbench.showing.card.period == "1983" and canvas.extent() == extent
        return ticked

    press(switch, added, qtbot)
    press(switch, added, qtbot)
    assert state() == [False, True, False]
    assert words_on(workbench.showing.card)[0] == Heading.of(added).title
    switch.buttons[arrows.id()].trigger()
    assert state() == [False, True, True]
    root.findLayer(first).setItemVisibilityChecked(True)
    assert state() == [True, False, True]
    group.setItemVisibilityChecked(False)
    switch.buttons[added.id()].trigger()
    switch.buttons[arrows.id()].trigger()
    assert state() == [False, True, False] and not view.isExpanded(view.node2index(group))
    press(switch, first, qtbot)
    canvas.temporalController().setCurrentFrameNumber(0)
    press(switch, added, qtbot)
    assert canvas.temporalRange().begin().date().year() == 1972, "nothing is fitted before that"
    project.removeMapLayer(added)
    qtbot.waitUntil(lambda: len(switch.buttons) == 2)


@pytest.mark.long
@pytest.mark.parametrize("own_order", [False, True])
def test_no_other_layer_hides_a_result(arrive, workbench, canvas, project, own_order):
    root, view = project.layerTreeRoot(), workbench.iface.layerTreeView()
    root.setHasCustomLayerOrder(own_order)

    def top():
        workbench.showing.current_map()
        return canvas.layers()[0]

    def add_on_top(kind, shapes):
        """Points land in the run's group, as they do when that is selected."""
        group = root.findGroups()[0] if kind == "Point" else root
        project.layerTreeRegistryBridge().setLayerInsertionPoint(
            QgsLayerTreeRegistryBridge.InsertionPoint(group, 0)
        )
        layer = memory_layer(f"{kind}?crs=EPSG:4326", [(shape,) for shape in shapes])
        root.setCustomLayerOrder([layer, *(one for one in root.layerOrder() if one is not layer)])
        return layer

    (layer,) = arrive(outputs=["OUTPUT"])
    assert top() is layer
    button, towns = workbench.dock.switch.buttons[layer.id()], add_on_top("Point", ["POINT(11 41)"])
    button.trigger()
    assert top() is towns
    for kind, shapes in (("Point", ["POINT(11 41)"] * 600), ("Polygon", [square(10, 40, 3)])):
        assert add_on_top(kind, shapes) is top()
        view.collapseAll()
        button.trigger()
        assert top() is layer and len(maps_in(workbench.dock.bar.folder)) == 1
    assert not view.isExpanded(view.node2index(root.children()[0]))


def test_playing_loops_and_waits_for_each_frame(arrive, workbench, canvas, qtbot, monkeypatch):
    monkeypatch.setattr("spillover.ui.canvas.player.frame_seconds", lambda frames: 0.005)
    monkeypatch.setattr("spillover.ui.canvas.player._REST_SECONDS", 0)
    monkeypatch.setattr("spillover.ui.canvas.player._LONG_PASS_SECONDS", 1e9)
    _, added, _ = arrive()
    showing, switch, clock = workbench.showing, workbench.dock.switch, canvas.temporalController()
    player, slider, periods = showing.player, showing.card.transport.slider, []

    def note():
        if showing.card.period not in periods[-1:]:
            periods.append(showing.card.period)

    press(switch, added, qtbot)
    qtbot.mouseClick(slider, LEFT, pos=QPoint(slider.width() - 1, slider.height() // 2))
    qtbot.waitUntil(lambda: showing.card.period == "2000")
    slider.setValue(26)
    qtbot.waitUntil(lambda: showing.card.period == "1997")
    canvas.mapCanvasRefreshed.connect(note)
    try:
        switch.play.trigger()
        qtbot.waitUntil(lambda: "1974" in periods)
    finally:
        canvas.mapCanvasRefreshed.disconnect(note)
    start = periods.index("1998")
    assert periods[start : start + 5] == ["1998", "1999", "2000", "1972", "1973"]
    assert switch.play.text() == "Pause"
    clock.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.NavigationOff)
    qtbot.waitUntil(lambda: not player.playing)
    for stop in (lambda: arrive(outputs=["OUTPUT"]), workbench.iface.newProject):
        showing.play(workbench.dock.bar.folder)
        assert player.playing and clock.currentFrameNumber() <= 1
        stop()
        assert not player.playing and switch.play.text() == "Play"


@pytest.mark.parametrize(("frames", "drawing"), [(8, 0), (63, 0), (384, 0), (384, 0.6), (4000, 0)])
def test_a_pass_takes_about_ten_to_thirty_seconds(frames, drawing):
    playback = Playback(None, 1, None, "month", 1, 100, 100 + frames, None)
    seconds, seen = max(frame_seconds(playback.frames), drawing), [1]
    while (frame := next_frame(seen[-1], playback, seconds)) != 1:
        seen.append(frame)
    assert seen[-1] == frames and 10 <= seconds * len(seen) <= 32
    assert (len(seen) == frames) == (frames * seconds < 45)


def test_a_result_is_framed_unless_the_user_is_looking_closely(arrive, workbench, canvas, drawn):
    memory_layer("Point?crs=EPSG:4326", [("POINT(-17 -35)",), ("POINT(51 60)",)])
    (layer,) = arrive(outputs=["OUTPUT"])
    drawn()
    card, whole = workbench.showing.card, layer.extent()
    assert is_framed(whole, canvas, card)
    for view, kept in (((10.2, 40.2, 11.4, 41.4), True), ((-17, -35, 51, 60), False)):
        canvas.setExtent(QgsRectangle(*view))
        before = canvas.extent()
        arrive(outputs=["OUTPUT"])
        drawn()
        assert canvas.extent() == before if kept else is_framed(whole, canvas, card)
    canvas.zoomByFactor(1.1)
    before = canvas.extent()
    arrive(outputs=["OUTPUT"])
    assert canvas.extent() == before


@pytest.mark.long
def test_a_what_if_zooms_to_what_changed(arrive, workbench, canvas, drawn, tmp_path):
    """Of nine cells in a row, only the next one feels a change in the first within a period."""
    rows = [(square(at, 0), at) for at in range(9)]
    units = memory_layer("Polygon?crs=EPSG:4326&field=id:integer", rows)
    network = run("buildnetwork", UNITS=units, ID="id", OUTPUT=tmp_path / "row.gpkg")["OUTPUT"]
    given = {"UNITS": units, "NETWORKS": [network], "NEIGHBOURS": "previous"}
    (fitted,) = arrive(outputs=["OUTPUT"], **given)
    arrive("whatif", ["OUTPUT"], **given, MODEL="autologistic", CHANGED="0", HORIZON=1)
    drawn()
    view = canvas.extent()
    assert view.contains(QgsRectangle(0, 0, 2, 1)) and view.xMaximum() < 4
    workbench.dock.runs.setCurrentIndex(1)
    workbench.dock.runs.activated.emit(1)
    assert is_framed(fitted.extent(), canvas, workbench.showing.card)


@pytest.mark.long
@pytest.mark.parametrize(
    ("crs", "with_data", "expected"),
    [
        ("EPSG:4326", 9, (-170, 40, -92, 65)),
        ("EPSG:4326", 8, (-100, 40, -92, 41)),
        ("PROJ:+proj=eqc +lon_0=180 +datum=WGS84 +to_meter=111319.490793", 9, (-5, 40, 88, 65)),
    ],
)
def test_the_focus_is_on_the_data_and_on_one_side_of_the_date_line(
    study, tmp_path, crs, with_data, expected
):
    alaska = f"MULTIPOLYGON({square(-170, 55, 10)[7:]},{square(175, 52)[7:]})"
    rows = [(square(at - 100, 40), at) for at in range(8)] + [(alaska, 8)]
    units = memory_layer("MultiPolygon?crs=EPSG:4326&field=id:integer", rows)
    small_panel().query(f"id < {with_data}").to_csv(study["DATA"], index=False)
    given = {**study, "UNITS": units, "OUTPUT": tmp_path / "map.gpkg"}
    view = QgsMapSettings()
    view.setDestinationCrs(QgsCoordinateReferenceSystem(crs))
    box = focus_of(load(run("autologistic", **given)["OUTPUT"]), view).box
    assert (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()) == pytest.approx(
        expected
    )
