"""Start a study, from a file to an answer and a map that plays."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from desktop import grid_layer, load, memory_layer, run, small_panel, square
from file_dialogs import answer_file_dialog
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QApplication
from qgis.PyQt.QtXml import QDomDocument

from spillover.core.report.storage import read_result
from spillover.layers.painting.heading import Heading
from spillover.layers.stamps import simulation_seed
from spillover.ui.project.borders import is_borders
from spillover.ui.project.opening import bring_to_top, nodes_in
from spillover.ui.samples.conflict import add_conflict, conflict_in


def checked(dialog, qtbot):
    """What the dialog says once it has looked at the data."""
    dialog._pause.start(0)
    qtbot.wait(1)
    qtbot.waitUntil(lambda: dialog.status.text() != "Checking…", timeout=60_000)
    problems = {n: row.problem.text() for n, row in dialog.page.rows.items() if row.problem.text()}
    return problems or dialog.status.text()


def run_study(dialog, qtbot):
    with qtbot.waitSignal(dialog.completed, timeout=60_000):
        qtbot.mouseClick(dialog.run_button, Qt.MouseButton.LeftButton)


def runs(workbench):
    return [read_result(entry.path) for entry in reversed(workbench.history.entries)]


@pytest.fixture
def add_table(project, tmp_path):
    def add(table, name="table"):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        return project.addMapLayer(load(tmp_path / f"{name}.csv"))

    return add


def events(count=200):
    rng = np.random.default_rng(0)
    days = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 1400, count), "D")
    places = {"longitude": rng.uniform(10, 13, count), "latitude": rng.uniform(40, 43, count)}
    kinds = rng.choice(["riot", "battle", "l'attentat"], count)
    return pd.DataFrame({"date": days.strftime("%Y-%m-%d"), **places, "type": kinds})


DOWNLOADS = {
    "ged": ("events/ged_africa.csv", "downloads/nga_states.gpkg", "month", 37 * 383),
    "acled": ("downloads/acled_nga_2011.csv", "downloads/nga_states.gpkg", "week", 37 * 52),
    "no map": ("downloads/acled_nga_2011.csv", None, "week", None),
    "lottery": ("lottery/panel.csv", "downloads/cb_2018_us_state_20m.shp", "year", 901),
}


@pytest.mark.long
@pytest.mark.parametrize(("table", "map", "step", "rows"), DOWNLOADS.values(), ids=DOWNLOADS)
def test_from_downloads_to_a_playing_map_with_no_guess_to_change(
    table, map, step, rows, workbench, project, data, qtbot, tmp_path
):
    button = workbench.toolbar.widgetForAction(workbench.toolbar.actions()[0])
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
    dialog = workbench.dialogs["study"]
    for name, file in {"DATA": table, "UNITS": map}.items():
        if file:
            for part in (data / file).parent.glob(f"{(data / file).stem}.*"):
                shutil.copyfile(part, tmp_path / part.name)
            answer_file_dialog(str(tmp_path / (data / file).name))
            qtbot.mouseClick(dialog.page.rows[name].control.browse, Qt.MouseButton.LeftButton)
    run_study(dialog, qtbot)
    fit = workbench.dock.result
    assert fit.answer and fit.reliable and fit.step == step and fit.n == (rows or fit.n)
    assert workbench.showing.player.playing and not dialog.isVisible()
    assert any(is_borders(one) for one in project.mapLayers().values()) == (map is None)
    page = (workbench.dock.bar.folder / "report.html").read_text("utf-8")
    assert Path(table).name in page
    assert ("between neighbours in Nigeria?" in page) == ("nga_states" in str(map))


def test_one_press_makes_three_ordinary_runs(workbench, add_table, qtbot, finish):
    add_table(events())
    grid_layer()
    dialog = workbench.open("study")
    # Run waits for the look at the data, which chooses months.
    dialog.page.advise({"STEP": "day"})
    run_study(dialog, qtbot)
    counting, network, fit = runs(workbench)
    assert (counting.step, counting.statistics["counted"]) == ("month", 200)
    assert (network.parameters["MEASURE"], network.statistics["links"]) == ("queen", 40)
    assert (fit.algorithm, fit.parameters["NEIGHBOURS"]) == ("autologistic", "previous")
    assert workbench.showing.player.playing
    workbench.dock.bar.edit.trigger()
    finish(workbench.dialogs["fit"])
    pd.testing.assert_frame_equal(workbench.dock.result.estimates, fit.estimates)


def test_the_borders_stay_over_later_results(workbench, add_table, project, qtbot, finish):
    add_table(events(600))
    run_study(workbench.open("study"), qtbot)
    workbench.dock.bar.edit.trigger()
    finish(workbench.dialogs["fit"])
    root, later = project.layerTreeRoot(), workbench.showing.current_map()
    assert is_borders(root.layerOrder()[0]) and root.children()[1].findLayer(later)
    earlier = nodes_in(workbench.history.entries[1].path.parent)[0].layer()
    bring_to_top(earlier)
    assert is_borders(root.layerOrder()[0]) and root.children()[1].findLayer(earlier)


def test_a_wrong_guess_is_one_control_and_stays_changed(workbench, add_table, qtbot):
    add_table(events(600))
    dialog = workbench.open("study")
    page = dialog.page
    assert re.fullmatch(r"Ready: 600 events in \d+ cells over 46 months.", checked(dialog, qtbot))
    assert (page["GRID"], page["SIZE"]) == ("hexagon", 20)
    page.fill({"UNITS": grid_layer().id()})
    assert checked(dialog, qtbot) == "Ready: 600 events in 9 places over 46 months."
    assert (page["GRID"], page["MODEL"]) == ("none", "count")
    page.fill({"STEP": "week"})
    assert "over 200 weeks" in checked(dialog, qtbot) and page["MODEL"] == "autologistic"
    page.fill({"MODEL": "count", "LINKS": "nearest"})
    run_study(dialog, qtbot)
    counting, network, fit = runs(workbench)
    assert (counting.step, network.parameters["RULE"], fit.parameters["Y"]) == (
        "week",
        "knn",
        "events",
    )


def test_it_announces_what_will_be_counted_and_leaves_out_a_part_of_a_month(
    workbench, add_table, qtbot
):
    table = events(3000)
    table = table[table["date"] <= "1993-06-02"]
    add_table(table)
    memory_layer("Polygon?crs=EPSG:4326&field=id:integer", [(square(10, 40), 1)])
    dialog = workbench.open("study")
    dialog.page.fill({"GRID": "degrees", "SIZE": 0.5})
    said = checked(dialog, qtbot)
    kept = (table["longitude"] < 11) & (table["latitude"] < 41) & (table["date"] < "1993-06")
    assert said.startswith(f"Ready: {kept.sum()} events in 4 cells over 41 months. Left out")
    assert said.endswith("only part of its last month.") and dialog.page["LAST"] == "1993-05"
    assert dialog.page.rows["LAST"].label.isVisible()


def test_real_data_are_not_called_simulated_for_taking_the_samples_style(tmp_path):
    sample, real, style = add_conflict(tmp_path), grid_layer(), QDomDocument()
    sample.districts.exportNamedStyle(style)
    real.importNamedStyle(style)
    assert (simulation_seed(sample.districts), simulation_seed(real)) == (1, None)
    assert conflict_in(*sample)
    shrunk = next(sample.districts.getFeatures())
    changes = {shrunk.id(): shrunk.geometry().buffer(-0.002, 2)}
    assert sample.districts.dataProvider().changeGeometryValues(changes)
    assert conflict_in(*sample) is None


def test_what_counts_as_an_event_is_ticked_from_its_fields(workbench, add_table, qtbot):
    table = events()
    add_table(table)
    dialog = workbench.open("study")
    control = dialog.page.rows["FILTER"].control

    def tick(value):
        control.menu.aboutToShow.emit()
        (menu,) = (one.menu() for one in control.menu.actions() if one.text() == "type")
        menu.aboutToShow.emit()
        next(one for one in menu.actions() if one.text() == value).trigger()

    tick("riot")
    tick("l'attentat")
    kept = table["type"] != "battle"
    assert checked(dialog, qtbot).startswith(f"Ready: {kept.sum()} events")
    control.set_value("latitude > 42 OR latitude < 41")
    tick("battle")
    kept = ~kept & ~table["latitude"].between(41, 42)
    assert checked(dialog, qtbot).startswith(f"Ready: {kept.sum()} events")


def test_a_panel_needs_a_map_or_a_network(workbench, add_table, project, qtbot, tmp_path):
    add_table(small_panel())
    dialog = workbench.open("study")
    assert "A panel needs a map" in checked(dialog, qtbot)["UNITS"]
    grid = grid_layer()
    links = run("buildnetwork", UNITS=grid, ID="id", OUTPUT=tmp_path / "links.gpkg")["OUTPUT"]
    project.removeMapLayer(grid)
    project.addMapLayer(load(links))
    qtbot.wait(10)
    assert checked(dialog, qtbot) == "Ready: 9 places over 30 years."
    run_study(dialog, qtbot)
    assert [(one.algorithm, one.n) for one in runs(workbench)] == [("autologistic", 261)]


def test_a_panel_that_carries_its_points_needs_no_other_map(workbench, qtbot):
    rows = small_panel()[["id", "year", "y"]].astype(int).to_numpy().tolist()
    points = [(f"POINT({10 + row[0] ** 1.5 / 10} 40)", *row) for row in rows]
    fields = "field=id:integer&field=year:integer&field=y:integer"
    memory_layer(f"Point?crs=EPSG:4326&{fields}", points)
    dialog = workbench.open("study")
    run_study(dialog, qtbot)
    network, fit = runs(workbench)
    assert (network.parameters["RULE"], fit.n) == ("knn", 261)


@pytest.mark.parametrize(
    ("table", "lacks"),
    [
        (events().drop(columns="date"), ["need a date, and", "a field of periods"]),
        (events().drop(columns=["longitude"]), ["need a longitude and a latitude", "no such ids"]),
        (
            pd.DataFrame({"name": ["a", "b"], "gdp": [1.5, 2]}),
            ["a date, a longitude", "of periods"],
        ),
    ],
)
def test_a_file_that_is_neither_is_told_what_it_lacks(table, lacks, workbench, add_table, qtbot):
    add_table(table)
    dialog = workbench.open("study")
    qtbot.mouseClick(dialog.run_button, Qt.MouseButton.LeftButton)
    said = dialog.page.rows["DATA"].problem.text()
    assert "neither a list of events nor a panel" in said and all(one in said for one in lacks)
    assert dialog.run is None


def test_an_outcome_is_found_by_its_name_and_with_a_decimal_point(workbench, add_table):
    table = small_panel()
    add_table(table[["id", "year"]].assign(south=table["id"] % 2, adopted=1.0 * table["y"]))
    assert workbench.open("study").page["Y"] == "adopted"


def test_a_table_without_rows_says_so(workbench, add_table, qtbot):
    add_table(events(0))
    assert "no rows" in checked(workbench.open("study"), qtbot)["DATA"]


def test_places_that_the_map_lacks_are_named_before_the_run(workbench, add_table, qtbot):
    table = small_panel()
    add_table(pd.concat([table, table[table["id"] == 0].assign(id=99)]))
    grid_layer()
    dialog = workbench.open("study")
    said = checked(dialog, qtbot)["ID"]
    assert "The map lacks 1 place: 99" in said and "Leave them out" in said
    dialog.page.rows["ID"].problem.linkActivated.emit("UNMATCHED")
    assert checked(dialog, qtbot).endswith("The map lacks 99.")
    run_study(dialog, qtbot)
    assert workbench.dock.result.n == 261


def test_places_that_do_not_touch_are_a_problem_of_the_neighbours(workbench, add_table, qtbot):
    add_table(small_panel())
    apart = [(square(2 * at, 0), at) for at in range(9)]
    memory_layer("Polygon?crs=EPSG:4326&field=id:integer", apart)
    dialog = workbench.open("study")
    checked(dialog, qtbot)
    qtbot.mouseClick(dialog.run_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: dialog.run is None, timeout=60_000)
    assert dialog.page.rows["LINKS"].problem.isVisible()


def test_cancel_stops_the_whole_study(workbench, add_table, qtbot):
    add_table(events())
    grid_layer()
    dialog = workbench.open("study")
    with qtbot.waitSignal(dialog.succeeded, timeout=60_000):
        dialog.succeeded.connect(lambda _: dialog.cancel())
        qtbot.mouseClick(dialog.run_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: dialog.run is None, timeout=60_000)
    assert [one.algorithm for one in runs(workbench)] == ["aggregateevents"]
    assert dialog.status.text() == "Cancelled. The runs that had finished are kept."


def test_the_simulated_war_ends_with_its_truth(workbench, qtbot):
    workbench.actions["conflict"].trigger()
    run_study(workbench.dialogs["study"], qtbot)
    QApplication.processEvents()
    fit = workbench.dock.result
    truth, effect = fit.statistics["true_change"], fit.tables["neighbour_effect"].iloc[0]
    assert abs(effect["estimate"] - truth) < effect["upper"] - effect["lower"]
    assert "whose true effect is" in (workbench.dock.bar.folder / "report.html").read_text()
    assert workbench.showing.player.playing
    assert all(one.title.startswith("Simulated: ") for one in runs(workbench))
    assert "The data are simulated." in fit.verdict
    assert "<b>Spread of events (simulated)</b>" in fit.to_html()
    maps = [
        node.layer() for node in nodes_in(workbench.dock.bar.folder) if node.layer().isSpatial()
    ]
    assert len(maps) > 2 and all(Heading.of(one).title.endswith("(simulated)") for one in maps)
