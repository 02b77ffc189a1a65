"""A paper's table from one fit: without neighbours, with them, with period and unit effects.

Every column has the fit's rows and its errors. In a model of events or counts, the effect of a
unit or period whose outcome never varies accounts for its rows exactly, whatever the coefficients
are. Such rows are in the column, and add nothing to its likelihood. To take them out of the other
columns too would select those on the outcome, and the fit itself would not be in its table.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...errors import SpilloverError
from ...models.catalogue import Model, defined_in
from ...models.options import Networks
from ...models.table_columns import TableColumns
from ...progress import Progress, portion, silent
from ...report.result import Result, whiskers
from ...words import Proviso, listing, percent
from ..compare.errors import note_on_errors
from ..compare.journal import FootRow, measure_rows
from ..compare.question import table_labels
from ..compare.settings import model_in_words, setting_rows
from ..compare.terms import Coefficients, has_neighbours
from .answer import on_spread, paths_in_words, table_answer
from .columns import EFFECTS, PaperColumn, fit_columns

_LONGEST_LINE = 90
Numbered = Mapping[str, PaperColumn]
"""By their numbers, such as '(1)'."""


def _counts_of_rows(results: Sequence[Result], rows: int) -> Iterator[FootRow]:
    yield "Observations", [f"{rows:,}"] * len(results)
    if any(one.n < rows for one in results):
        yield "Of which informative", [f"{one.n:,}" for one in results]


def _measures(results: Sequence[Result], rows: int) -> Iterator[FootRow]:
    """Without the criteria that count effects, if some of those were set aside with their rows; and
    without any measure that only the first column has, which nothing can be compared with."""
    if any(one.n < rows for one in results):
        unfair = dict.fromkeys(("aic", "bic"))
        results = [one.extended(statistics=unfair) for one in results]
    return (row for row in measure_rows(results) if len(results) == 1 or any(row[1][1:]))


def _on_rows(columns: Numbered, rows: int) -> str:
    same = f"All columns have the same {rows:,} observations." if len(columns) > 1 else ""
    fewer = [number for number, one in columns.items() if one.result.n < rows]
    if not fewer:
        return same
    return (
        f"{same} In {listing(fewer)}, the effects alone account for the observations of any level "
        "whose outcome never varies, so the estimates rest on the informative ones."
    )


def _provisos_of(fit: Result) -> list[Proviso]:
    return [
        Proviso.of(part["line"], note.removesuffix(part["advice"]).strip(), part["advice"])
        for note, part in fit.proviso_parts.items()
    ]


def _in_columns(note: str, numbers: Sequence[str]) -> str:
    where = f"In {listing(numbers)}: "
    if not isinstance(note, Proviso):
        return where + note
    line = note.brief or str(note)
    line = where + line if len(where + line) <= _LONGEST_LINE else f"{''.join(numbers)} {line}"
    return Proviso.of(
        textwrap.shorten(line, _LONGEST_LINE, placeholder="…"), where + note.caveat, note.advice
    )


def _column_notes(fit: Result, columns: Numbered, rows: int, said: Sequence[str]) -> Iterator[str]:
    """Each once, with the columns that it is about. The fit's own has the fit's provisos."""
    numbers: dict[str, list[str]] = {}
    for number, column in columns.items():
        notes = column.result.warnings
        for note in dict.fromkeys([*_provisos_of(fit), *notes] if column.is_own else notes):
            numbers.setdefault(note, []).append(number)
        if 2 * column.result.n < rows:
            share, effects = percent(column.result.n / rows), EFFECTS[column.variant.effects]
            yield Proviso.of(
                f"Only {share} of the rows inform column {number}.",
                f"With {effects}, only {share} of the rows inform the estimates. If the terms "
                f"work differently in those, that alone can set {number} apart.",
            )
    for note, own in numbers.items():
        if note not in said:
            yield note if len(own) == len(columns) else _in_columns(note, own)


def _verdict(fit: Result, columns: Numbered, headings: Sequence[str], rows: int) -> str:
    parts = [
        "" if fit.reliable else "Do not publish this table: see the verdict of the fit behind it.",
        f"The table has the {'columns' if len(headings) > 1 else 'column'} {listing(headings)}.",
        _on_rows(columns, rows),
        *paths_in_words(list(columns.values()), list(columns)),
        *(f"Column {number} is the fit itself." for number, one in columns.items() if one.is_own),
        on_spread(fit, list(columns.values()))[0],
    ]
    return " ".join(filter(None, parts))


def _summarise(fit: Result, fitted: Sequence[PaperColumn], notes: list[str]) -> Result:
    columns = {f"({at})": one for at, one in enumerate(fitted, 1)}
    linked = any(has_neighbours(one.result) for one in fitted)
    named = {f"{number} {one.heading(linked)}": one.result for number, one in columns.items()}
    results, coefficients = list(named.values()), Coefficients.of(named)
    rows, table = max(one.n for one in results), coefficients.table
    foot = [*setting_rows(results), *_counts_of_rows(results, rows), *_measures(results, rows)]
    plotted = table[[coefficients.is_of_neighbours(heading) for heading in table["term"]]]
    errors = note_on_errors({number: one.result for number, one in columns.items()})
    note = " ".join(filter(None, [f"{model_in_words(fit)}.", _on_rows(columns, rows), errors]))
    title = "The neighbours' terms, with their intervals"
    plot = whiskers(title, "plotted", "model", "coefficients", panels="term")
    return Result(
        algorithm="papertable",
        title=f"Table: {fit.title}",
        answer=table_answer(fit, fitted, rows),
        verdict=_verdict(fit, columns, list(named), rows),
        n=rows,
        level=fit.level,
        tables={
            "regression": coefficients.journal(named, foot),
            "coefficients": table,
            "plotted": plotted.reset_index(drop=True),
        },
        warnings=[*notes, *_column_notes(fit, columns, rows, notes)],
        reliable=fit.reliable,
        plots=[plot] if len(plotted) else [],
        labels=table_labels(list(named), note),
        leading=["regression"],
        method=note,
        references=list(dict.fromkeys(w for one in (fit, *results) for w in one.references)),
    )


def paper_table(
    fit: Result,
    model: Model,
    data: Any,
    networks: Networks | None,
    options: Mapping[str, Any],
    progress: Progress = silent,
) -> Result:
    """The table for a `fit` of this `model`, from the data, networks and arguments that it had.

    Its table `regression` is ready for a journal, and `coefficients` has the numbers.
    """
    if not model.has_table:
        raise SpilloverError(f"'{fit.title}' has no such columns. Compare fits instead.", "fit")
    kind = defined_in(f"...models.{model.folder}.table", __package__, TableColumns)
    of_reading = list[str]()
    columns = kind(data, networks, options, of_reading, portion(progress, 0, 0.2))
    # The fit has given the routine ones.
    notes: list[str] = [note for note in of_reading if isinstance(note, Proviso)]
    return _summarise(fit, fit_columns(fit, columns, notes, portion(progress, 0.2, 1)), notes)
