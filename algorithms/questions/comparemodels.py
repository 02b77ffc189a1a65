from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import QgsProcessing

from ... import core
from ...core.errors import SpilloverError, blame
from ...core.progress import Progress
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome

if TYPE_CHECKING:
    from ...core.report.result import Result
    from ..plumbing.inputs import Inputs


def table_file() -> p.Parameter:
    kinds = "HTML files (*.html);;LaTeX files (*.tex);;CSV files (*.csv)"
    return p.file("FILE", "Regression table", kinds, "Ending in .html, .tex or .csv.", True)


def with_table_file(result: Result, inputs: Inputs) -> Outcome:
    from ...core.report.journal import Journal

    if not inputs.wants("FILE"):
        return Outcome(result)
    journal = Journal(result.tables["regression"], result.labels["note:regression"])
    ending = Path(inputs.target("FILE") or "").suffix or ".html"
    return Outcome(result, texts={"FILE": journal.as_file(ending)})


class CompareModels(Algorithm):
    """Sets fits side by side, as a journal's regression table and as one plot of coefficients.

    It warns if they were not fitted to the same rows. The HTML table pastes into Word.
    """

    NAME = "comparemodels"
    TITLE = "Compare models in a table"
    GROUP = "fit"
    PAGE = "comparing-models.md"

    def parameters(self) -> list[p.Parameter]:
        order = "Their result files, in the order of the columns."
        return [
            p.layers("RESULTS", "Fits", order, QgsProcessing.SourceType.TypeFile, optional=False),
            p.text(
                "NAMES",
                "Headings",
                "One for each fit, with semicolons between. If empty, (1), (2) and so on.",
            ),
            table_file(),
            *shared.reports(by_default=False),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...core.report.storage import read_result

        progress(0, "Reading the results")
        with blame("results"):
            fits = [read_result(Path(path)) for path in inputs["RESULTS"]]
        names = [name.strip() for name in (inputs["NAMES"] or "").split(";") if name.strip()]
        if names and len(set(names) - {"term"}) != len(fits) or len(set(names)) < len(names):
            raise SpilloverError(
                f"Give {len(fits)} different headings, with semicolons between.", "names"
            )
        return with_table_file(
            core.compare_models(dict(zip(names, fits)) if names else fits), inputs
        )
