"""An export drawn small and in memory, for a dialog to show."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QImage

from ...core.progress import Progress
from ...layers.export.drawing import Drawing
from ..plumbing.base import Outcome
from ..plumbing.inputs import Inputs
from .exportanimation import ExportAnimation
from .plan import Plan


@dataclass(frozen=True)
class Previewed(Outcome):
    image: QImage | None = None


class ExportPreview(ExportAnimation):
    """Of the figure, or else of the middle frame. Only for trial runs, which write nothing."""

    def __init__(self, room: QSize) -> None:
        """`room` is in pixels."""
        super().__init__()
        self._room = room
        self.initAlgorithm()

    def compute(self, inputs: Inputs, progress: Progress) -> Previewed:
        subject = inputs.subject
        subject.adopt()
        plan = Plan.of(inputs)
        sheet = plan.figure() if plan.panels else plan.slide()
        room, size = self._room, sheet.size
        dpi = int(25.4 * min(room.width() / size.width(), room.height() / size.height()))
        periods = plan.panels or [plan.frames[len(plan.frames) // 2]]
        image = Drawing(subject, sheet, dpi, plan.frames).image(periods, progress)
        return Previewed(plan.result(self.NAME), image=image)
