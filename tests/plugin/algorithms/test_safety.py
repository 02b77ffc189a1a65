"""Nothing is lost, whatever happens to a run."""

import os
import resource
import signal
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import processing
import pytest
import qgis.utils
from answers import check_answer
from desktop import frame, grid_layer, load, run
from every_algorithm import all_outputs, small_runs
from map_rules import check_map
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)

from spillover.core import Result

REGISTRY = QgsApplication.processingRegistry()


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


class Stages(QgsProcessingFeedback):
    """Cancels at one of them."""

    def __init__(self, last=None):
        super().__init__(False)
        self.seen, self.last = [], last

    def setProgressText(self, text):
        self.seen.append(text)
        if text == self.last:
            self.cancel()


@pytest.mark.parametrize("stages", [1, pytest.param(None, marks=pytest.mark.long, id="all")])
def test_every_algorithm_answers_and_can_be_cancelled_at_its_stages(stages, study, tmp_path):
    runs = small_runs(study, tmp_path)
    assert set(runs) == {one.name() for one in REGISTRY.providerById("spillover").algorithms()}
    for name, inputs in runs.items():
        folder, whole = tmp_path / name, Stages()
        parameters = {**inputs, **all_outputs(REGISTRY.algorithmById(f"spillover:{name}"), folder)}
        processing.run(f"spillover:{name}", dict(parameters), feedback=whole)
        check_answer(Result.from_json((folder / "RESULT.json").read_text()))
        for path in folder.rglob("*.gpkg"):
            check_map(load(path))
        (folder / "RESULT.json").write_text("earlier work")
        before = contents(folder)
        for stage in list(dict.fromkeys(whole.seen))[:stages]:
            feedback = Stages(stage)
            processing.run(f"spillover:{name}", dict(parameters), feedback=feedback)
            assert feedback.seen[-1] == stage and contents(folder) == before, (name, stage)


@contextmanager
def disk_of(size):
    """No file can grow past `size` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler or signal.SIG_IGN)


@pytest.mark.parametrize(
    ("algorithm", "output", "ending"),
    [
        *(
            ("buildnetwork", "OUTPUT", ending)
            for ending in ("gpkg", "shp", "csv", "geojson", "xlsx")
        ),
        ("autologistic", "OUTPUT", "gpkg"),
        ("autologistic", "RESULT", "json"),
        ("exportanimation", "OUTPUT", "gif"),
        ("exportanimation", "FIGURE", "pdf"),
        ("exportanimation", "FIGURE", "png"),
    ],
)
def test_a_full_disk_leaves_the_earlier_file(algorithm, output, ending, study, tmp_path):
    inputs = study
    if algorithm == "buildnetwork":
        inputs = {"UNITS": grid_layer(20), "ID": "id"}
    elif algorithm == "exportanimation":
        inputs = {
            "LAYER": run("autologistic", **study, OUTPUT=tmp_path / "map.gpkg")["OUTPUT"],
            "FIRST": "1999",
            "WIDTH": 320,
        }
    target = tmp_path / "out" / f"file.{ending}"
    run(algorithm, **inputs, **{output: target})
    before = contents(target.parent)
    for share in (0.3, 0.95):
        with (
            disk_of(int(share * max(map(len, before.values())))),
            pytest.raises(QgsProcessingException, match="cannot be written"),
        ):
            run(algorithm, **inputs, **{output: target})
        assert contents(target.parent) == before


def test_a_file_that_another_program_holds_puts_the_others_back(study, tmp_path, monkeypatch):
    outputs = {"TABLE": tmp_path / "out" / "t.csv", "RESULT": tmp_path / "out" / "r.json"}
    run("autologistic", **study, **outputs)
    before, replace = contents(tmp_path / "out"), os.replace

    def as_on_windows(origin, destination):
        if Path(origin) == outputs["RESULT"]:
            raise PermissionError(13, "The file is being used by another process")
        replace(origin, destination)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(QgsProcessingException, match="r.json cannot be written.*another process"):
        run("autologistic", **study, LAGS=2, **outputs)
    assert contents(tmp_path / "out") == before


def test_a_locked_geopackage_keeps_its_table(study, tmp_path):
    path = run("autologistic", **study, ESTIMATES=tmp_path / "all.gpkg")["ESTIMATES"]
    before = frame(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(QgsProcessingException, match="cannot be written"):
            run("autologistic", **study, LAGS=2, ESTIMATES=f"{path}|layername=all")
    assert frame(path).equals(before)


def as_the_toolbox_does(parameters, project, ended):
    context, feedback = QgsProcessingContext(), Stages()
    context.setProject(project)
    task = QgsProcessingAlgRunnerTask(
        REGISTRY.algorithmById("spillover:autologistic"), parameters, context, feedback
    )
    task.executed.connect(lambda ok, results: ended.append(results))
    QgsApplication.taskManager().addTask(task)
    return task, context, feedback


def test_overlapping_runs_leave_one_runs_files(study, project, qtbot, tmp_path):
    outputs = {
        "ESTIMATES": str(tmp_path / "out" / "e.gpkg"),
        "TABLE": str(tmp_path / "out" / "t.gpkg"),
    }
    ended = []
    held = [
        as_the_toolbox_does({**study, **outputs, "LAGS": lags}, project, ended)
        for lags in (1, 2, 3)
    ]
    qtbot.waitUntil(lambda: len(ended) == len(held), timeout=60_000)
    lags = len(frame(outputs["ESTIMATES"])) - 3
    assert all(ended) and frame(outputs["TABLE"])["probability"].isna().sum() == 9 * lags
    assert sorted(
        path.name for path in (tmp_path / "out").iterdir() if "gpkg-" not in path.name
    ) == ["e.gpkg", "t.gpkg"]


def test_unloading_stops_a_run_from_the_toolbox(study, project, qtbot, tmp_path, first_modules):
    slow = {"METHOD": "mcml", "PRECISION": 0.002, "RESULT": str(tmp_path / "out" / "r.json")}
    ended = []
    task, context, feedback = as_the_toolbox_does({**study, **slow}, project, ended)
    qtbot.waitUntil(lambda: "Simulating the likelihood" in feedback.seen, timeout=60_000)
    project.clear()
    assert qgis.utils.unloadPlugin("spillover")
    try:
        qtbot.waitUntil(lambda: bool(ended), timeout=30_000)
        assert feedback.isCanceled() and not ended[0] and not contents(tmp_path / "out")
    finally:
        assert qgis.utils.loadPlugin("spillover") and qgis.utils.startPlugin("spillover")
