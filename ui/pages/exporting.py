"""The pages that save a map for a talk or for a paper."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtWidgets import QCheckBox

from ...algorithms.export.exportanimation import ExportAnimation
from ...algorithms.plumbing.translation import tr
from ...core.data.periods import label
from ...layers.painting.playback import OVERLAY, is_animated
from ...layers.painting.timeline import timeline_in
from ..dialogs.columns import Columns, is_network
from ..dialogs.page import Page
from ..dialogs.proof import Proof
from ..project.opening import is_result
from ..widgets import announce_saved

_SUBJECT = ("LAYER", "TITLE", "SOURCE", "FIRST", "LAST")


class ExportingPage(Page):
    ALGORITHM = ExportAnimation
    HINTS = {
        "TITLE": "The layer's name",
        "FIRST": "The first with values",
        "LAST": "The last",
        "PERIODS": "Such as 1992-06, 1993-06",
    }
    NOT_SHOWN = ("LAYERS", "EXTENT", "CRS")
    PRESELECTED = {"EQUAL_AREA": True}
    REMEMBERS = False
    TRIAL_ROWS = 10**9

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.view = QCheckBox(tr("Only the part that the map window shows"))
        self.others = QCheckBox(tr("With the other visible layers"))
        for box in (self.view, self.others):
            box.toggled.connect(self.changed)
            self.extras.addWidget(box)
        self.proof = Proof(self, self.proof_parameters)
        self.extras.addWidget(self.proof)

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        """A result carries the credits of the layers that it was made from."""
        layer = columns.layer
        return {"SOURCE": "" if layer is None else " ".join(layer.metadata().rights())}

    def proof_parameters(self, folder: Path) -> dict[str, Any]:
        """For a run that writes one PNG there."""
        return {**self.parameters(), "LAYOUT": False, "FIGURE": str(folder / "figure.png")}

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        node = QgsProject.instance().layerTreeRoot().findLayer(layer)
        painted = (is_result(layer) or is_animated(layer)) and not is_network(layer)
        likely = (3 if painted else 1) + node.isVisible()
        return likely - 0.5 if layer.customProperty(OVERLAY) else likely

    def parameters(self, folder: Path | None = None) -> dict[str, Any]:
        canvas, found = self.iface.mapCanvas(), super().parameters(folder)
        crs, view = canvas.mapSettings().destinationCrs(), canvas.extent()
        if crs.isValid() and (self.view.isChecked() or not self["EQUAL_AREA"]):
            found["CRS"] = crs.authid() or f"WKT:{crs.toWkt()}"
        if self.view.isChecked():
            sides = view.xMinimum(), view.xMaximum(), view.yMinimum(), view.yMaximum()
            named = f" [{crs.authid()}]" if crs.authid() else ""
            found["EXTENT"] = ",".join(map(repr, sides)) + named
        if self.others.isChecked():
            found["LAYERS"] = [layer.id() for layer in canvas.layers()]
        return found

    def finished(self, folder: Path) -> None:
        announce_saved(self.iface, folder)


class AnimationPage(ExportingPage):
    TITLE = "Export an animation for a talk"
    INTRODUCTION = "Saves a GIF and numbered PNG frames, with the title, date and legend."
    FIRST = (*_SUBJECT, "FPS", "WIDTH", "EQUAL_AREA")
    FILES = {"OUTPUT": "animation"}
    FOLDERS = {"FRAMES": "frames"}

    def irrelevant(self) -> set[str]:
        return {"PANELS", "PERIODS", "LAYOUT"}

    def proof_parameters(self, folder: Path) -> dict[str, Any]:
        """The last frame."""
        timeline = timeline_in(self.columns("LAYER").layer)
        last = self["LAST"] or (timeline and label(timeline.last, timeline.step))
        return {**self.parameters(), "FIRST": last, "FRAMES": str(folder)}


class FigurePage(ExportingPage):
    TITLE = "Export a figure for a paper"
    INTRODUCTION = (
        "Saves one map, or several periods side by side, as a PDF and as a print layout to edit."
    )
    FIRST = (*_SUBJECT, "PANELS", "PERIODS", "EQUAL_AREA", "LAYOUT")
    FILES = {"FIGURE": "figure"}

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        return {**super().guess_data(columns), "LAYOUT": True}

    def irrelevant(self) -> set[str]:
        layer, spacing = self.columns("LAYER").layer, {"FIRST", "LAST", "PANELS"}
        if layer is None or not is_animated(layer):
            return {"FPS", "WIDTH", "PERIODS", *spacing}
        return {"FPS", "WIDTH", *(spacing if self["PERIODS"] else ())}

    def finished(self, folder: Path) -> None:
        super().finished(folder)
        layouts = QgsProject.instance().layoutManager().printLayouts()
        if self["LAYOUT"] and layouts:
            self.iface.openLayoutDesigner(layouts[-1])
