"""The Export dialog's pages that save a map, for a paper or for a talk."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox

from ...algorithms.export.exportanimation import ExportAnimation
from ...algorithms.plumbing.translation import tr
from ...core.data.periods import label
from ...core.report.result import Result
from ...layers.painting.heading import Heading
from ...layers.painting.playback import OVERLAY, is_animated
from ...layers.painting.timeline import timeline_in
from ..canvas.shown import is_map
from ..dialogs.columns import Columns, is_network
from ..dialogs.page import Page
from ..project.borders import is_borders
from ..project.lineage import input_of

_SUBJECT = ("LAYER", "TITLE", "SOURCE", "FIRST", "LAST")


def is_painted(layer: QgsVectorLayer) -> bool:
    """Whether it is one of a run's maps, and not the lines over one."""
    return is_map(layer) and not layer.customProperty(OVERLAY) and not is_network(layer)


def map_on_show() -> QgsVectorLayer | None:
    """The uppermost of the runs' maps that is switched on."""
    layers = QgsProject.instance().layerTreeRoot().checkedLayers()
    return next(filter(is_painted, layers), None)


class ExportingPage(Page):
    ALGORITHM = ExportAnimation
    NOT_SHOWN = ("LAYERS", "EXTENT", "CRS")
    PRESELECTED = {"EQUAL_AREA": True}
    REMEMBERS = False
    TRIAL_ROWS = 10**9

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.view = self._option("LAYER", tr("Only the part that the map window shows"))
        self.others = self._option("LAYER", tr("With the other visible layers"))

    def _option(self, under: str, words: str) -> QCheckBox:
        box = QCheckBox(words)
        box.toggled.connect(self.changed)
        row = self.rows[under]
        row.add_below(box)
        row.label.setAlignment(Qt.AlignmentFlag.AlignTop)
        row.label.setContentsMargins(0, 4, 0, 0)
        return box

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        """Nothing, but each empty box shows what will stand in for it."""
        layer, hints = columns.layer, dict.fromkeys((*_SUBJECT[1:], "PERIODS"), "")
        if layer is not None:
            hints["TITLE"] = Heading.of(layer).title
            credited = layer.metadata().rights()
            hints["SOURCE"] = tr("To add to the layer's credits") if credited else ""
            if timeline := timeline_in(layer):
                ends = timeline.first + timeline.opening_frame, timeline.last
                first, last = (label(period, timeline.step) for period in ends)
                hints.update(
                    FIRST=first, LAST=last, PERIODS=tr("Such as {}, {}").format(first, last)
                )
        for name, words in hints.items():
            self.rows[name].control.hint(words)
        return {}

    def is_guess(self, name: str) -> bool:
        """The words and periods of one map are not kept for another."""
        return name in (*_SUBJECT[1:], "PERIODS") or super().is_guess(name)

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        node = QgsProject.instance().layerTreeRoot().findLayer(layer)
        return float((2 if node.isVisible() else 1) + (1.5 if is_painted(layer) else 0))

    def take_over(self, other: ExportingPage) -> None:
        """The map, its words and its view, as another kind of export has them."""
        self.fill({name: other[name] for name in (*_SUBJECT, "EQUAL_AREA", "INSETS")})
        self.view.setChecked(other.view.isChecked())
        self.others.setChecked(other.others.isChecked())

    def files(self) -> dict[str, str]:
        """Named after the title."""
        layer = self.columns("LAYER").layer
        title = self["TITLE"] or ("" if layer is None else Heading.of(layer).title)
        return {output: title or stem for output, stem in self.FILES.items()}

    def beside(self, file: Path) -> dict[str, str]:
        """The other outputs, once the user has chosen the file."""
        return {}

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
        elif lines := self._lines_over_the_map():
            found["LAYERS"] = [*lines, self["LAYER"]]
        return found

    def _lines_over_the_map(self) -> list[str]:
        """The ids of the pathways and of the borders that Spillover draws over it on the canvas."""
        shown, layer = self.iface.mapCanvas().layers(), self.columns("LAYER").layer
        above = shown[: shown.index(layer)] if layer in shown else []
        return [one.id() for one in above if one.customProperty(OVERLAY) or is_borders(one)]


class FigurePage(ExportingPage):
    TITLE = "Figure"
    INTRODUCTION = "One map, or several periods side by side, as a PDF, PNG or TIFF file."
    FIRST = (*_SUBJECT, "PANELS", "PERIODS", "LAYOUT")
    LABELS = {"PANELS": "Number of maps"}
    FILES = {"FIGURE": "figure"}

    @classmethod
    def can_follow(cls, run: Result) -> bool:
        """After another export, its map must still be in the project."""
        return "LAYER" not in run.parameters or input_of(run, "LAYER") is not None

    def irrelevant(self) -> set[str]:
        layer, spacing = self.columns("LAYER").layer, {"FIRST", "LAST", "PANELS"}
        if layer is None or not is_animated(layer):
            return {"FPS", "WIDTH", "PERIODS", *spacing}
        return {"FPS", "WIDTH", *(spacing if self["PERIODS"] else ())}

    def finished(self, folder: Path) -> None:
        layouts = QgsProject.instance().layoutManager().printLayouts()
        if self["LAYOUT"] and layouts:
            self.iface.openLayoutDesigner(layouts[-1])


class AnimationPage(ExportingPage):
    TITLE = "Animation"
    INTRODUCTION = "A GIF that plays in a loop, for a talk or a web page."
    FIRST = (*_SUBJECT, "FPS", "WIDTH")
    FILES = {"OUTPUT": "animation"}

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.frames = self._option("WIDTH", tr("Also save the frames as PNG files"))

    @classmethod
    def can_follow(cls, run: Result) -> bool:
        layer = input_of(run, "LAYER")
        return layer is not None and is_animated(layer)

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        """A pace at which it loops in about half a minute, as far as the eye can follow."""
        timeline = None if columns.layer is None else timeline_in(columns.layer)
        frames = timeline.last - timeline.first + 1 if timeline else 0
        return {**super().guess_data(columns), "FPS": min(max(round(frames / 30), 2), 10)}

    def irrelevant(self) -> set[str]:
        return {"PANELS", "PERIODS", "LAYOUT"}

    def beside(self, file: Path) -> dict[str, str]:
        folder = file.with_name(f"{file.stem} frames")
        return {"FRAMES": str(folder)} if self.frames.isChecked() else {}
