"""Work is kept: when a project moves, a file is locked, or a layer is being edited."""

import os
import shutil
import sqlite3
import threading
import zipfile
from contextlib import closing
from pathlib import Path

import processing
import pytest
from desktop import frame, load, main_map, run
from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback, QgsSettings
from qgis.PyQt.QtCore import Qt, QThread

from spillover.layers.writing import files


@pytest.fixture
def profile():
    """Runs go where they do by default."""
    QgsSettings().remove("spillover/results_folder")
    folders = [
        Path(QgsApplication.qgisSettingsDirPath(), f"spillover {name}")
        for name in ("results", "sample")
    ]
    yield folders
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


def run_sample(workbench, qtbot, finish):
    workbench.actions["sample"].trigger()
    qtbot.waitUntil(lambda: "fit" in workbench.dialogs, timeout=30_000)
    finish(workbench.dialogs["fit"])


def test_a_saved_project_can_move(profile, workbench, qtbot, finish, project, tmp_path):
    run_sample(workbench, qtbot, finish)
    sizes = {layer.name(): layer.featureCount() for layer in project.mapLayers().values()}
    fitted = main_map(project.layerTreeRoot()).layer()
    look = fitted.renderer().dump()
    for folder in ("first", "second"):
        (tmp_path / folder).mkdir()
        assert project.write(str(tmp_path / folder / "study.qgz")) and not project.isDirty()
    assert project.write() and len(list((tmp_path / "second").glob("spillover*/*"))) >= 3
    assert fitted.renderer().dump() == look and fitted.temporalProperties().isActive()
    project.clear()
    for folder in (*profile, tmp_path / "first"):
        shutil.rmtree(folder)
    moved = (tmp_path / "second").rename(tmp_path / "moved")
    assert sorted(p.name for p in moved.iterdir()) == [
        "spillover results",
        "spillover sample",
        "study.qgz",
    ]
    assert project.read(str(moved / "study.qgz"))
    assert {layer.name(): layer.featureCount() for layer in project.mapLayers().values()} == sizes
    assert workbench.dock.runs.count() == 2 and workbench.dock.result.algorithm == "transitionmodel"
    with zipfile.ZipFile(moved / "study.qgz") as archive:
        assert b"/spillover sample" not in archive.read("study.qgs").replace(
            b'"./spillover', b""
        ).replace(b">./spillover", b"")


@pytest.mark.parametrize("name", ["spillover sample", "spillover sample study"])
def test_a_project_is_never_gathered_into_itself(workbench, project, tmp_path, name):
    home = tmp_path / name
    home.mkdir()
    (home / "mine.csv").write_text("id,y\na,1\n")
    layer = project.addMapLayer(load(home / "mine.csv"))
    assert project.write(str(home / "study.qgz"))
    assert Path(layer.source()).parent == home and not list(home.glob("spillover*"))


def test_saving_keeps_pending_edits_and_another_projects_sample(
    profile, workbench, qtbot, finish, project, tmp_path, iface
):
    run_sample(workbench, qtbot, finish)
    (tmp_path / "spillover sample").mkdir()
    (tmp_path / "spillover sample" / "regimes.gpkg").write_text("another project's")
    (regimes,) = project.mapLayersByName("Regimes, 1946-2008")
    count = regimes.featureCount()
    assert regimes.startEditing() and regimes.deleteFeature(1)
    assert project.write(str(tmp_path / "study.qgz"))
    assert regimes.isModified()
    assert any("has unsaved edits" in item.text() for item in iface.messageBar().items())
    assert regimes.commitChanges() and project.write()
    assert regimes.source().startswith(str(tmp_path / "spillover sample 2"))
    assert regimes.featureCount() == count - 1
    assert (tmp_path / "spillover sample" / "regimes.gpkg").read_text() == "another project's"


def test_a_run_in_a_linked_folder_brings_back_its_own_map(
    study, workbench, finish, project, tmp_path
):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "real")
    QgsSettings().setValue("spillover/results_folder", str(tmp_path / "link"))
    project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"])])
    for lags in (1, 2):
        dialog = workbench.open("fit")
        dialog.page.fill({"METHOD": "pseudo", "LAGS": lags})
        finish(dialog)
    newer, older = map(main_map, project.layerTreeRoot().children()[:2])
    older.layer().setDataSource(str(Path(older.layer().source()).resolve()), "older", "ogr")
    for at, shown in ((1, [False, True]), (0, [True, False])):
        workbench.dock.runs.setCurrentIndex(at)
        workbench.dock.runs.activated.emit(at)
        assert [newer.isVisible(), older.isVisible()] == shown


class Locks:
    """As on Windows, where a file in use cannot be moved. `held` decides for each move."""

    def __init__(self, monkeypatch):
        self.held, replace = lambda origin, destination: False, os.replace

        def as_on_windows(origin, destination):
            if self.held(Path(origin), Path(destination)):
                raise PermissionError(13, "The file is being used by another process")
            replace(origin, destination)

        monkeypatch.setattr(os, "replace", as_on_windows)
        monkeypatch.setattr(files, "PAUSES", [0.001] * len(files.PAUSES))


class AtStage(QgsProcessingFeedback):
    def __init__(self, stage, action):
        super().__init__(False)
        self.stage, self.action, self.seen = stage, action, []

    def setProgressText(self, text):
        self.seen.append(text)
        if text == self.stage:
            self.action()


@pytest.fixture
def earlier(study, tmp_path):
    """Two files of an earlier run, and a function that runs again onto them."""
    paths = {"TABLE": tmp_path / "out" / "t.csv", "RESULT": tmp_path / "out" / "r.json"}
    run("autologistic", **study, **paths)
    given = {**study, "LAGS": 2, **{name: str(path) for name, path in paths.items()}}
    return *paths.values(), lambda feedback=None: processing.run(
        "spillover:autologistic", given, feedback=feedback
    )


def test_a_lock_is_found_before_the_work(earlier, monkeypatch):
    (table, _, again), feedback = earlier, AtStage("", None)
    Locks(monkeypatch).held = lambda origin, _: origin == table
    with pytest.raises(QgsProcessingException, match="t.csv cannot be written.*another process"):
        again(feedback)
    assert feedback.seen == []


def test_a_momentary_lock_is_waited_out(earlier, monkeypatch):
    (_, result, again), tries = earlier, iter(range(1000))
    Locks(monkeypatch).held = lambda *_: next(tries) % 4 < 3
    again()
    assert "lag2" in result.read_text() and len(list(result.parent.iterdir())) == 2


@pytest.mark.parametrize("undo_fails", [False, True])
def test_a_late_lock_loses_neither_the_new_files_nor_the_old(earlier, monkeypatch, undo_fails):
    (table, result, again), locks = earlier, Locks(monkeypatch)
    before = {path.name: path.read_text() for path in (table, result)}

    def lock():
        locks.held = lambda origin, to: (
            origin == result or (undo_fails and origin.parent.name == "old" and to == table)
        )

    with pytest.raises(QgsProcessingException, match="r.json cannot be written") as refusal:
        again(AtStage("Finishing", lock))
    (new,) = table.parent.glob("spillover unsaved results *")
    assert str(new) in str(refusal.value) and "lag2" in (new / "r.json").read_text()
    assert (new / "t.csv").read_text() != before["t.csv"] and result.read_text() == before["r.json"]
    (old,) = table.parent.glob("spillover earlier files *") if undo_fails else [table.parent]
    assert (old / "t.csv").read_text() == before["t.csv"] and str(old) in str(refusal.value)


def test_a_geopackage_that_is_locked_late_leaves_its_table_in_a_file(study, tmp_path):
    path = run("autologistic", **study, ESTIMATES=tmp_path / "all.gpkg")["ESTIMATES"]
    given = {**study, "LAGS": 2, "ESTIMATES": f"{path}|layername=all"}
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        feedback = AtStage("Summarising", lambda: other.execute("BEGIN EXCLUSIVE"))
        with pytest.raises(QgsProcessingException, match="finished results are kept in"):
            processing.run("spillover:autologistic", given, feedback=feedback)
    (kept,) = tmp_path.glob("spillover unsaved results */*.gpkg")
    assert (len(frame(kept)), len(frame(path))) == (5, 4)


@pytest.mark.parametrize("when", ["before", "during"])
@pytest.mark.parametrize("name", ["e.gpkg", "e.gpkg|layername=e", "e.shp"])
def test_a_layer_in_edit_mode_is_not_replaced(name, when, study, project, tmp_path):
    given = {**study, "ESTIMATES": str(tmp_path / name)}
    layer = project.addMapLayer(load(run("autologistic", **given)["ESTIMATES"]))

    def edit():
        assert layer.startEditing() and layer.changeAttributeValue(
            1, layer.fields().indexOf("se"), 9
        )

    feedback = AtStage("Summarising" * (when == "during"), edit)
    if when == "before":
        edit()
    with pytest.raises(QgsProcessingException, match="is in edit mode") as refusal:
        processing.run("spillover:autologistic", {**given, "LAGS": 2}, feedback=feedback)
    assert ("are kept in" in str(refusal.value)) == (when == "during")
    assert layer.commitChanges() and len(frame(layer)) == 4 and 9 in list(frame(layer)["se"])


def open_files(folder):
    links = (os.path.realpath(link) for link in Path("/proc/self/fd").iterdir())
    return [link for link in links if link.startswith(str(folder))]


@pytest.mark.parametrize(
    ("algorithm", "fault"),
    [
        *(
            ("autologistic", one)
            for one in ({"Y": "x"}, {"Y": "no such"}, {"METHOD": "no such"}, {"UNITS": "no such"})
        ),
        ("exportanimation", {"FIRST": "1066"}),
    ],
)
def test_a_refused_run_lets_go_of_its_inputs(algorithm, fault, study, tmp_path):
    made = run("autologistic", **study, OUTPUT=tmp_path / "map.gpkg")["OUTPUT"]
    (tmp_path / "in").mkdir()
    network, fitted = (shutil.copy(file, tmp_path / "in") for file in (study["NETWORKS"][0], made))
    given = {**study, "NETWORKS": [network], "UNITS": fitted}
    given = (
        given if algorithm == "autologistic" else {"LAYER": fitted, "OUTPUT": tmp_path / "a.gif"}
    )
    with pytest.raises(QgsProcessingException) as kept:
        run(algorithm, **{**given, **fault})
    assert kept.traceback and open_files(tmp_path / "in") == []


def test_a_background_script_touches_the_project_on_the_main_thread(
    study, project, qtbot, iface, tmp_path
):
    given = {**study, "RISK_MAP": tmp_path / "map.gpkg"}
    layer, threads = project.addMapLayer(load(run("autologistic", **given)["RISK_MAP"])), []
    controller = iface.mapCanvas().temporalController()
    signals = (
        layer.repaintRequested,
        layer.rendererChanged,
        controller.updateTemporalRange,
        project.layoutManager().layoutAdded,
    )

    def note_thread(*_):
        threads.append(QThread.currentThread())

    for signal in signals:
        signal.connect(note_thread, Qt.ConnectionType.DirectConnection)

    def script():
        run("autologistic", **given, LAGS=2)
        run("exportanimation", LAYER=layer.id(), LAYOUT=True, PANELS=1)

    worker = threading.Thread(target=script)
    worker.start()
    qtbot.waitUntil(lambda: not worker.is_alive(), timeout=60_000)
    for signal in signals:
        signal.disconnect(note_thread)
    assert len(threads) >= 3 and set(threads) == {QgsApplication.instance().thread()}
    assert controller.currentFrameNumber() == 2 and len(project.layoutManager().layouts()) == 1


def test_a_script_that_waits_for_its_worker_does_not_hang(study, tmp_path):
    worker = threading.Thread(target=lambda: run("autologistic", **study, TABLE=tmp_path / "t.csv"))
    worker.start()
    worker.join(60)
    assert len(frame(tmp_path / "t.csv")) == 270
