from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsProcessing

from ... import core
from ...core.progress import Progress
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class StudyReport(Algorithm):
    """Makes one web page of several runs, for a co-author who has no QGIS.

    It has each run's answer and checks, a map that plays, the fits side by side, the network, and
    where the data came from. It is a single file, and fetches nothing.
    """

    NAME = "studyreport"
    TITLE = "Make a web page of a study"
    GROUP = "export"
    PAGE = "web-page.md"

    def parameters(self) -> list[p.Parameter]:
        order = "Their result files, in the order of the page."
        return [
            p.layers("RESULTS", "Runs", order, QgsProcessing.SourceType.TypeFile, optional=False),
            p.text("TITLE", "Title", "If empty, the question that the fits ask."),
            *p.advanced(
                p.text(
                    "NAMES",
                    "Headings",
                    "One for each run, with semicolons between. If empty, the runs' titles.",
                )
            ),
            p.file("FILE", "Web page", "HTML files (*.html)", "The page to send.", True),
            *shared.reports(by_default=False),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        names = inputs["NAMES"].split(";") if inputs["NAMES"] else ()
        report = core.study_report(
            inputs["RESULTS"], inputs["TITLE"], names=names, progress=progress
        )
        texts = {"FILE": report.to_html()} if inputs.wants("FILE") else {}
        return Outcome(report, texts=texts, saves=["FILE"])
