"""A whole study as one web page, for a co-author who has a browser and no QGIS."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Union

from ..errors import SpilloverError, blame
from ..progress import Progress, Ready, in_turn, portion, silent
from ..report.answer import Answer
from ..report.provenance import Provenance
from ..report.result import Result
from ..report.storage import read_result
from ..report.web.layout import question_of, web_page
from ..words import brief_figure, counted, listing
from .compare.question import compare_models

Given = Union[Result, str, "os.PathLike[str]"]
_MOST_COLUMNS = 6
_QUESTIONS = ("whatif", "forecast", "predict", "recoverycheck")
"""Any estimates of theirs only repeat a fit."""


@dataclass(frozen=True, eq=False, repr=False)
class StudyReport(Result):
    """A result whose page is the study's."""

    page: str = ""

    def to_html(self) -> str:
        return self.page


def _read(results: Given | Sequence[Given], progress: Progress) -> list[Result]:
    kinds = Result, str, os.PathLike
    given = [results] if isinstance(results, kinds) else list(results)
    if not given or not all(isinstance(one, kinds) for one in given):
        raise SpilloverError("Choose at least one result.")
    runs = []
    for one, share in in_turn(given, progress):
        share(0, "Reading the results")
        runs.append(one if isinstance(one, Result) else read_result(Path(one)))
    return runs


def _tables(fits: Mapping[str, Result]) -> list[dict[str, Result]]:
    """The fits of each outcome that has several, and then all the rest; none too wide to print."""
    by_outcome: dict[str | None, list[str]] = {}
    for name, fit in fits.items():
        by_outcome.setdefault(fit.labels.get("outcome:fitted"), []).append(name)
    groups = [names for names in by_outcome.values() if len(names) > 1]
    groups.append([names[0] for names in by_outcome.values() if len(names) == 1])
    return [
        {name: fits[name] for name in names[at : at + _MOST_COLUMNS]}
        for names in groups
        for at in range(0, len(names), _MOST_COLUMNS)
    ]


def _headed(
    runs: Sequence[Result], names: Sequence[str]
) -> tuple[list[tuple[str, Result]], dict[str, Result]]:
    """Each run with its heading; and the fits, by the numbers that head their columns."""
    if names and len(names) != len(runs):
        wanted = counted(len(runs), "heading")
        raise SpilloverError(f"Give {wanted}, with semicolons between.", "names")
    headed, fits = [], dict[str, Result]()
    for name, run in zip(names or [""] * len(runs), runs):
        heading = name.strip() or run.title
        if len(run.estimates) and run.algorithm not in _QUESTIONS and len(runs) > 1:
            number = f"({len(fits) + 1})"
            fits[number], heading = run, f"{number} {heading}"
        headed.append((heading, run))
    return headed, fits


def _summary(title: str, runs: Sequence[tuple[str, Result]], page: str) -> StudyReport:
    size = f"{brief_figure(len(page.encode()) / 1e6)} MB"
    unrecorded = [heading for heading, run in runs if not run.provenance.sources]
    notes = [
        f"The page has no sources, network or map for {listing(unrecorded)}. Only a run in QGIS "
        "records them, from release 1.2 on. Run those again to get them."
    ]
    return StudyReport(
        algorithm="studyreport",
        title=f"Web page: {title}",
        answer=Answer.of(
            f"Made a web page of {counted(len(runs), 'run')}.",
            f"It is one file of {size}, which opens in any browser.",
        ),
        verdict=f"The page sets out {listing(heading for heading, _ in runs)}.",
        n=len(runs),
        statistics={"runs": len(runs), "bytes": len(page.encode())},
        warnings=notes if unrecorded else [],
        provenance=Provenance.joined([run.provenance for _, run in runs]),
        page=page,
    )


def study_report(
    results: Given | Sequence[Given],
    title: str | None = None,
    file: str | os.PathLike[str] | None = None,
    *,
    names: Sequence[str] = (),
    progress: Progress = silent,
) -> Result:
    """One self-contained page for these results or result files, under any `names`.

    The page is the `to_html()` of what is returned, and is written to any `file`. Without a
    `title`, it has the question that the fits ask.
    """
    with blame("results"):
        read = _read(results, portion(progress, 0, 0.1))
    runs, fits = _headed(read, names)
    title = (title or "").strip() or question_of(read) or runs[0][0]
    progress(0.1, Ready(f"make a page of {counted(len(runs), 'run')}"))
    comparisons = [compare_models(table) for table in _tables(fits)]
    page = web_page(title, runs, comparisons, portion(progress, 0.1, 1))
    report = _summary(title, runs, page)
    if file is None:
        return report
    try:
        Path(file).write_bytes(page.encode())
    except OSError as error:
        raise SpilloverError(f"{file} cannot be written ({error.strerror}).", "file") from None
    return report.extended(files=[os.fspath(file)])
