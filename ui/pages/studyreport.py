"""The Export dialog's page that saves a study for a co-author."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...algorithms.export.studyreport import StudyReport
from ...core.report.result import Result
from ...core.report.storage import algorithm_of
from ..dialogs.page import Page
from ..dialogs.ticks import FitsControl
from ..project.history import Entry, History
from ..project.lineage import study_around

_LEFT_OUT = ("", "studyreport", "exportanimation", "exportnetwork", "comparemodels")
"""Runs that only pass other runs on, and files that are gone."""


def _offered() -> list[Entry]:
    return [entry for entry in History().entries if algorithm_of(entry.path) not in _LEFT_OUT]


class StudyReportPage(Page):
    ALGORITHM = StudyReport
    TITLE = "Web page"
    INTRODUCTION = (
        "One file for a co-author, with each run's answer, a map that plays, the network and the "
        "sources. Tick the runs, and drag them into order."
    )
    FIRST = ("RESULTS", "TITLE")
    HINTS = {"TITLE": "The question that the fits ask"}
    NOT_SHOWN = ("NAMES",)
    FILES = {"FILE": "study"}
    REMEMBERS = False

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.advanced.hide()
        control = self.rows["RESULTS"].control
        if isinstance(control, FitsControl):
            control.entries = _offered

    def _tick_study(self, run: Result | None) -> None:
        study = study_around(run, _offered())
        self.fill({"RESULTS": [str(entry.path) for entry in study]})

    def choose_layers(self) -> None:
        self.fill({"RESULTS": self["RESULTS"]})
        if not self["RESULTS"]:
            self._tick_study(None)
        super().choose_layers()

    def start_from(self, run: Result) -> None:
        """After a page has been saved, the same runs stay ticked."""
        if run.algorithm != self.ALGORITHM.NAME:
            self._tick_study(None if run.algorithm in _LEFT_OUT else run)

    def files(self) -> dict[str, str]:
        return {"FILE": self["TITLE"] or "study"}

    def parameters(self, folder: Path | None = None) -> dict[str, Any]:
        """Each run is headed by its name in the project."""
        known = {str(entry.path): entry.name for entry in History().entries}
        names = (known.get(path, "").replace(";", ",") for path in self["RESULTS"] or ())
        return {"NAMES": "; ".join(names), **super().parameters(folder)}
