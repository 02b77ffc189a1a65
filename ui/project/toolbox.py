"""Noticing the results of runs that were started from the Processing toolbox."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from .runs import Run


class ToolboxRuns(QObject):
    wrote = pyqtSignal(object)
    """With the path of a `RESULT`. A task does not tell its algorithm, so it may be anyone's."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._watched: list[QObject] = []
        QgsApplication.taskManager().taskAdded.connect(self._watch)
        QgsProject.instance().cleared.connect(self._forget)

    def _watch(self, task_id: int) -> None:
        task = QgsApplication.taskManager().task(task_id)
        if isinstance(task, QgsProcessingAlgRunnerTask) and not Run.owns(task):
            self._watched.append(task)
            task.executed.connect(self._executed)

    def _forget(self) -> None:
        """A run keeps out of the next project."""
        self._watched.clear()

    @pyqtSlot(bool, "QVariantMap")
    def _executed(self, ok: bool, results: Mapping[str, Any]) -> None:
        if self.sender() in self._watched:
            self._watched.remove(self.sender())
            path = results.get("RESULT")
            if ok and isinstance(path, str) and path.lower().endswith(".json"):
                self.wrote.emit(Path(path))
