"""Animated layers as ordinary layers, and plots and clicks that reach the map."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from desktop import colour_at, frame, legend, load, picture, result_of, run, small_panel
from qgis.core import QgsGraduatedSymbolRenderer, QgsRendererRange, QgsSymbol
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QTableView

from spillover.ui.dialogs.columns import is_network
from spillover.ui.project.opening import add_results


@pytest.fixture
def fitted(study, tmp_path, workbench):
    files = {name: tmp_path / f"{name}.gpkg" for name in ("OUTPUT", "NEIGHBOURS_MAP", "PATHWAYS")}
    table = frame(run("autologistic", **study, **files, TABLE="memory:")["TABLE"])
    layers = add_results("Fit", [(str(path), name) for name, path in files.items()])
    return layers, table.set_index(["period", "id"])


def go_to(iface, year):
    iface.mapCanvas().temporalController().setCurrentFrameNumber(year - 1971)


def test_fields_and_an_open_table_follow_the_period(fitted, iface, qtbot):
    (layer, *_), table = fitted
    window = iface.showAttributeTable(layer)
    model = window.findChildren(QTableView)[0].model()
    for year in (1975, 1988):
        go_to(iface, year)
        now = frame(layer).set_index("id")
        assert set(now["period_now"]) == {str(year)} and now["name"]["4"] == "cell 4"
        own = table.loc[str(year)].loc[now.index]
        assert list(now["probability_now"]) == pytest.approx(list(own["probability"]), abs=1e-3)
        assert list(now["observed_now"]) == list(own["observed"])

        def shown(year=year):
            return str(year) in [model.index(0, at).data() for at in range(model.columnCount())]

        qtbot.waitUntil(shown)
    window.close()


def test_a_released_layer_gains_them_too(workbench, project, tmp_path):
    released = Path(__file__).parents[2] / "released" / "1.0.0" / "fitted.gpkg"
    layer = project.addMapLayer(load(shutil.copy(released, tmp_path)))
    now = frame(layer)
    assert now["probability_now"].between(0, 1).all() and "," in now["probability"][0]


def test_classes_made_in_symbology_animate(fitted):
    (layer, *_), table = fitted
    ranges = []
    for lower, colour in ((0, "#0000ff"), (0.5, "#ff0000")):
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(QColor(colour))
        ranges.append(QgsRendererRange(lower, lower + 0.5, symbol, colour))
    layer.setRenderer(QgsGraduatedSymbolRenderer("observed_now", ranges))
    for year in range(1975, 1983):
        drawn = colour_at(picture(layer, f"{year}-01-01", f"{year + 1}-01-01"), 11.2, 41.2)
        assert drawn == ("#ff0000" if table["observed"][str(year), "4"] else "#0000ff")


def test_an_arrow_runs_from_the_source_to_the_onset(fitted):
    (_, added, arrows), table = fitted
    assert arrows.featureCount() and not is_network(arrows) and "Next to nothing" in legend(added)
    for one in arrows.getFeatures():
        start, end = one.geometry().asMultiPolyline()[0]
        cells = [str(int(p.x() - 10) + 3 * int(p.y() - 40)) for p in (start, end)]
        assert cells == [one["to_id"], one["from_id"]]
        assert table["observed"][one["period"], one["from_id"]] == 1


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_a_lower_risk_of_an_exit_adds_to_a_state(study, tmp_path, workbench, iface, ending):
    given = {name: value for name, value in study.items() if name != "METHOD"}
    written = run(
        "transitionmodel", **given, NEIGHBOURS_MAP=tmp_path / f"n.{ending}", TABLE="memory:"
    )
    (layer,) = add_results("Fit", [(written["NEIGHBOURS_MAP"], "added")])
    go_to(iface, 1980)
    rows = frame(written["TABLE"]).query("period == '1980'")
    points = 100 * rows["from_neighbours"] * np.where(rows["state_before"], -1, 1)
    assert set(rows["state_before"]) == {0, 1}
    assert list(frame(layer)["points_now"]) == pytest.approx(list(points), abs=0.01)


def test_ticking_a_map_sets_its_time_range(fitted, iface, project):
    controller = iface.mapCanvas().temporalController()
    own, node = controller.temporalExtents(), project.layerTreeRoot().findLayer(fitted[0][1])
    controller.setTemporalExtents(type(own)(own.begin().addYears(50), own.end().addYears(60)))
    node.setItemVisibilityChecked(True)
    assert controller.temporalExtents() == own


def test_a_picked_place_shows_its_history(fitted, study, project, workbench, iface, qtbot):
    project.addMapLayer(load(study["NETWORKS"][0]))
    qtbot.waitUntil(lambda: fitted[0][0] in iface.mapCanvas().layers())
    workbench.pick()
    tool, risk = workbench.link_tool, fitted[1]["probability"]["1980", "4"]
    tool.picked = "4"
    go_to(iface, 1980)
    qtbot.waitUntil(tool.card.isVisible)
    assert f"Probability in 1980: {int(risk * 1000) / 10:g}%." in tool.banner.text()


def test_plots_point_at_the_map(study, project, workbench, finish, iface, qtbot):
    data = project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])[1]
    dialog, plots = workbench.open("diagnose"), workbench.dock.plots
    dialog.page.fill({"DATA": data.id(), "TIME": "year", "Y": "x"})
    finish(dialog)
    result, layer = workbench.dock.result, project.layerTreeRoot().findLayers()[0].layer()
    workbench.dock.tabs.setCurrentWidget(plots)

    def drag(kind, *places):
        plots.chooser.setCurrentIndex([plot.kind for plot in result.plots].index(kind))
        qtbot.waitUntil(lambda: plots._linked is not None and plots._linked.kind == kind)
        size = np.array([plots.picture.pixmap().width(), plots.picture.pixmap().height()])
        low, high = (plots._drawn.to_data(corner) for corner in ((0, 0), (1, 1)))
        for act, place in zip((qtbot.mousePress, qtbot.mouseRelease), places):
            x, y = np.clip((place - low) / (high - low), 0.01, 0.99)
            where = QPoint(*(size * [x, 1 - y]).round().astype(int).tolist())
            act(plots.picture, Qt.MouseButton.LeftButton, pos=where)

    points = result.tables["scatter"].sort_values("standardised")
    gap = points["standardised"].iloc[-2:].mean()
    drag("scatter", (gap, -9), (9, 9))
    assert [one["id"] for one in layer.selectedFeatures()] == [points["id"].iloc[-1]]
    drag("lines", (12, 0), (12, 0))
    assert iface.mapCanvas().temporalRange().begin().date().year() == 1983


def test_classes_of_one_period_are_stretched_over_all(fitted):
    (layer, *_), table = fitted
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    narrow = [QgsRendererRange(low, low + 0.05, symbol.clone(), "") for low in (0.4, 0.45)]
    layer.setRenderer(QgsGraduatedSymbolRenderer("probability_now", narrow))
    first, last = layer.renderer().ranges()
    ends = [first.lowerValue(), first.upperValue(), last.upperValue()]
    risk = table["probability"]
    assert ends == pytest.approx([risk.min(), 0.45, risk.max()], abs=1e-3)


def test_a_state_that_never_ends_has_no_map_of_exits(study, tmp_path):
    years = [1972, 1974, 1979, 1973, 1985, 1976, 1990, 1981, 1975]
    rows = [
        f"{id},{t},{int(t >= year)}" for id, year in enumerate(years) for t in range(1970, 1992)
    ]
    (tmp_path / "once.csv").write_text("\n".join(["id,year,y", *rows]))
    given = {**study, "DATA": tmp_path / "once.csv", "X": [], "ONCE": True, "SEPARATION": "shrink"}
    maps = {name: tmp_path / f"{name}.gpkg" for name in ("RISK_MAP", "EXIT_RISK_MAP")}
    labels = legend(load(run("transitionmodel", **given, **maps)["RISK_MAP"]))
    assert "An onset" in labels and not maps["EXIT_RISK_MAP"].exists()


def test_notes_call_units_by_the_names_on_the_map(study, tmp_path):
    table = small_panel().astype({"x": object})
    table.loc[(table["id"].astype(int) == 4) & (table["year"] == 1980), "x"] = ""
    table.to_csv(study["DATA"], index=False)
    result = result_of("autologistic", tmp_path, **study, OUTPUT="memory:")
    assert any("cell 4 (4) in 1980" in note for note in result["warnings"])


def test_a_ticked_map_replaces_the_runs_other_one_and_lends_symbology_a_fill(fitted, project):
    first, added, arrows = (project.layerTreeRoot().findLayer(layer) for layer in fitted[0])
    for node in (arrows, added):
        node.setItemVisibilityChecked(True)
    assert [node.isVisible() for node in (first, added, arrows)] == [False, True, True]
    converted = QgsGraduatedSymbolRenderer.convertFromRenderer(added.layer().renderer())
    assert converted.sourceSymbol().symbolLayer(0).layerType() == "SimpleFill"
