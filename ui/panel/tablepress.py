"""The one press that builds a paper's table from a fit, in the background."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import QgsProcessingFeatureSourceDefinition
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.plumbing.translation import tr
from ...algorithms.questions.papertable import PaperTable
from ...algorithms.questions.refitting import SEVERAL, stored_layers, why_no_table
from ...core.report.result import Result
from ...layers.locations import file_of
from ..dialogs.page import layer_from
from ..project.lineage import input_of, vector_layers
from ..project.runs import Run, new_run_folder


def _where_now(source: str) -> str | None:
    """The id of the project's layer, whose file may have moved; or else a file that is there."""
    layer, file = layer_from(source, vector_layers()), file_of(source)
    if layer is not None and layer.isValid():
        return layer.id()
    return source if file and file.exists() else None


def table_inputs(fit: Result) -> dict[str, Any] | None:
    """The fit's layers by parameter. None if no table can be built from it, or none to publish."""
    if why_no_table(fit) or not fit.reliable:
        return None
    found = {name: list(map(_where_now, own)) for name, own in stored_layers(fit).items()}
    if any(None in own for own in found.values()):
        return None
    inputs: dict[str, Any] = {name: next(iter(own), None) for name, own in found.items()}
    for origin in (one for one in fit.provenance.sources if one.selected_from is not None):
        layer = input_of(fit, origin.parameter)
        if origin.parameter not in found or layer is None:
            return None
        if layer.selectedFeatureCount() != origin.read:
            return None
        inputs[origin.parameter] = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    return {**inputs, **{name: found[name] for name in SEVERAL}}


class TablePress(QObject):
    changed = pyqtSignal()
    """It has started, moved on to another stage, or ended."""
    built = pyqtSignal(object)
    """With the `Run`."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.run: Run | None = None
        self.stage = ""

    def start(self, fit: Result, path: Path) -> None:
        if self.run:
            return
        inputs = table_inputs(fit)
        if inputs is None:
            _warn(tr("The layers of this fit are no longer as they were. Fit it again."))
            self.changed.emit()
            return
        folder = new_run_folder(PaperTable.NAME)
        files = {"FIT": str(path), "FILE": str(folder / "table.html")}
        self.run = run = Run(PaperTable(), {**inputs, **files}, folder)
        run.feedback.told.connect(self._tell)
        run.ended.connect(self._ended)
        self._tell(tr("Reading the data"))
        run.start()

    def cancel(self) -> None:
        if self.run:
            self.run.cancel()

    def shut_down(self) -> None:
        """Stop and wait, so that no thread outlives the plugin."""
        run, self.run = self.run, None
        if run:
            run.ended.disconnect()
            run.cancel()
            run.wait()

    def _tell(self, stage: str) -> None:
        self.stage = stage
        self.changed.emit()

    def _ended(self) -> None:
        run, self.run = self.run, None
        self.changed.emit()
        if run and run.succeeded:
            self.built.emit(run)
        elif run and run.problem and not run.feedback.isCanceled():
            _warn(str(run.problem))


def _warn(words: str) -> None:
    qgis.utils.iface.messageBar().pushWarning(tr("No table"), words)
