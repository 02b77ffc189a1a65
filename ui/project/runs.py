"""Running an algorithm in the background, and keeping what it wrote."""

from __future__ import annotations

import contextlib
import datetime
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProject,
    QgsSettings,
    QgsTask,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.plumbing.base import Algorithm
from ...algorithms.plumbing.feedback import DialogFeedback
from ...algorithms.plumbing.values import as_list, unwrapped
from ...core.errors import SpilloverError
from ...layers.writing.files import file_stem, numbered

RESULT_FILE, REPORT_FILE = "result.json", "report.html"
NETWORK_STEM = "network"
FOLDER_SETTING = "spillover/results_folder"
RESULTS_FOLDER, SAMPLE_FOLDER = "spillover results", "spillover sample"


def new_run_folder(algorithm: str) -> Path:
    """By default beside the project, or in the profile until it is saved. Never a temporary one."""
    home = Path(QgsProject.instance().homePath() or QgsApplication.qgisSettingsDirPath())
    parent = Path(QgsSettings().value(FOLDER_SETTING, "") or home / RESULTS_FOLDER)
    names = numbered(f"{datetime.datetime.now():%Y-%m-%d %H.%M.%S} {algorithm}")
    taken = {run.folder for run in Run.active}
    return next(p for p in map(parent.joinpath, names) if not p.exists() and p not in taken)


def project_context() -> QgsProcessingContext:
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context


def _distinct(network: str) -> str:
    """A name that no layer has, least of all the table that the network was built from."""
    taken = {layer.name() for layer in QgsProject.instance().mapLayers().values()}
    names = itertools.chain([network], numbered(f"{network} network"))
    return next(name for name in names if name not in taken)


def _quiet_flags() -> list[Any]:
    """The panel shows the result, so QGIS need not push a message over the map. Since 3.26."""
    flags = QgsTask.Flag
    return [flags.CanCancel | flags.Silent] if Qgis.versionInt() >= 32600 else []


class Run(QObject):
    """One task. `ended` comes exactly once, whether it worked, failed or was cancelled."""

    ended = pyqtSignal()
    active: list[Run] = []
    """Python would otherwise collect a running task's context and feedback."""

    def __init__(self, algorithm: Algorithm, parameters: Mapping[str, Any], folder: Path) -> None:
        super().__init__()
        self.folder, self.feedback, self.succeeded = folder, DialogFeedback(), False
        self.project_closed = False
        self._algorithm, self._context = algorithm, project_context()
        reports = {"RESULT": str(folder / RESULT_FILE), "REPORT": str(folder / REPORT_FILE)}
        self._parameters = {**parameters, **reports}

    @classmethod
    def owns(cls, task: QgsProcessingAlgRunnerTask) -> bool:
        return any(run._task is task for run in cls.active)

    def start(self) -> None:
        self.active.append(self)
        QgsProject.instance().cleared.connect(self._orphan)
        self._task = QgsProcessingAlgRunnerTask(
            self._algorithm, self._parameters, self._context, self.feedback, *_quiet_flags()
        )
        if self._task.isCanceled():
            self._finish(False, {})
            return
        self._task.executed.connect(self._finish)
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        if self in self.active:
            self._task.cancel()

    def wait(self) -> None:
        if self in self.active:
            self._task.waitForFinished(10_000)

    @property
    def problem(self) -> SpilloverError | None:
        return self.feedback.problem

    @property
    def backdrop(self) -> str | None:
        """The id of a layer that would show around the run's maps as if it belonged to the period:
        the units if their borders change, or else the events that were counted."""
        given = self._parameters
        dated = given.get("VALID_FROM") or given.get("VALID_TO")
        layer = unwrapped(given.get("UNITS" if dated else "EVENTS"), self._context)
        return layer if isinstance(layer, str) else None

    @property
    def credits(self) -> list[str]:
        """The rights that the metadata of its input layers name."""
        given = (unwrapped(value, self._context) for value in self._parameters.values())
        ids = (one for value in given for one in as_list(value) if isinstance(one, str))
        layers = (one for one in map(QgsProject.instance().mapLayer, ids) if one is not None)
        return list(dict.fromkeys(text for layer in layers for text in layer.metadata().rights()))

    def _orphan(self) -> None:
        self.project_closed = True

    def _name_networks(self) -> None:
        """A copied command knows a network by its file's name, which only the run could tell."""
        for at, (path, title) in enumerate(self.feedback.layers):
            if Path(path).stem == NETWORK_STEM:
                name = _distinct(title)
                with contextlib.suppress(OSError):
                    renamed = Path(path).rename(Path(path).with_stem(file_stem(name)))
                    self.feedback.layers[at] = str(renamed), name

    def _finish(self, ok: bool, results: Mapping[str, Any]) -> None:
        self.succeeded = (self.folder / RESULT_FILE).exists()
        if not self.succeeded:
            with contextlib.suppress(OSError):
                self.folder.rmdir()
        self._name_networks()
        self.ended.emit()
        self.active.remove(self)
