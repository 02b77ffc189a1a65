"""The page that sets fits side by side."""

from __future__ import annotations

from pathlib import Path

from ...algorithms.questions.comparemodels import CompareModels
from ..dialogs.page import Page
from ..dialogs.ticks import FitsControl
from ..widgets import announce_saved

_MOST_TICKED = 4


class CompareModelsPage(Page):
    ALGORITHM = CompareModels
    TITLE = "Compare fits in a table"
    INTRODUCTION = "Tick the fits, and drag them into the order of the columns."
    FIRST = ("RESULTS", "NAMES", "FILE")
    HINTS = {"NAMES": "(1); (2); and so on", "FILE": "table.html, in the run's folder"}
    REMEMBERS = False

    def choose_layers(self) -> None:
        control = self.rows["RESULTS"].control
        if isinstance(control, FitsControl):
            control.refresh()
            control.set_value(control.value() or list(control.offered())[-_MOST_TICKED:])
        super().choose_layers()

    def files(self) -> dict[str, str]:
        return {} if self["FILE"] else {"FILE": "table"}

    def finished(self, folder: Path) -> None:
        announce_saved(self.iface, Path(self["FILE"]).parent if self["FILE"] else folder)
