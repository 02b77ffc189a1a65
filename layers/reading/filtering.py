"""A QGIS expression applied to a table that has been read, whatever file or layer it came from."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from qgis.core import QgsExpression, QgsExpressionContext, QgsFeature, QgsFields

from ...core.data.carrying import rows_of
from ...core.data.columns import find_field
from ...core.data.comparing import compared_cells
from ...core.data.features import Features
from ...core.errors import SpilloverError
from ...core.progress import Progress
from ...core.words import counted
from ..writing.layer_data import new_field
from .filter_uses import uses_in
from .layer_source import plain


def filter_fields(text: str, known: list[str]) -> list[str]:
    expression = QgsExpression(text)
    if expression.hasParserError():
        problem = expression.parserErrorString().strip()
        raise SpilloverError(f'The filter cannot be read ({problem}). Write it as "year" > 1960.')
    if expression.needsGeometry() or "#!allattributes!#" in expression.referencedColumns():
        raise SpilloverError("A filter can use only fields, by name. Select the features instead.")
    try:
        return [find_field(known, name) for name in sorted(expression.referencedColumns())]
    except SpilloverError as error:
        raise SpilloverError(f"{error} In a filter, text goes in 'single quotes'.") from None


def filtered(
    features: Features, text: str, date_order: str, notes: list[str], progress: Progress
) -> Features:
    """The rows that pass. Each distinct combination of values is tried once."""
    table, expression = features.table, QgsExpression(text)
    fields = filter_fields(text, list(table.columns))
    uses = uses_in(expression, list(table.columns))
    cells = {f: compared_cells(table, f, uses[f], date_order, notes) for f in fields}
    combination = np.zeros(len(table), np.int64)
    for codes, values in cells.values():
        combination = pd.factorize(combination * len(values) + codes)[0]
    first = np.unique(combination, return_index=True)[1]
    columns = {f: [values[at] for at in codes[first]] for f, (codes, values) in cells.items()}
    answers = _answers(expression, columns, len(first), progress)
    kept = np.array([bool(answer) for answer in answers], bool)[combination]
    undecided = [at for at, answer in enumerate(answers) if answer is None]
    empty = [f for f, values in columns.items() if any(values[at] is None for at in undecided)]
    because = ""
    if empty:
        lost = counted(int(np.isin(combination, undecided).sum()), "row")
        names = " or ".join(f"'{field}'" for field in empty)
        because = f" {lost} went because {names} was empty, which only IS NULL lets pass."
    if not kept.any():
        raise SpilloverError(f"No row passes the filter {text}.{because}")
    notes.append(f"The filter {text} kept {int(kept.sum()):,} of {len(kept):,} rows.{because}")
    geometry = None if features.geometry is None else features.geometry[kept]
    return replace(features, table=rows_of(table, kept), geometry=geometry)


def _answers(
    expression: QgsExpression, columns: dict[str, list[Any]], size: int, progress: Progress
) -> list[Any]:
    """The expression's value in each row, with None where an empty field leaves it open."""
    fields, context, answers = QgsFields(), QgsExpressionContext(), []
    for name in columns:
        fields.append(new_field(name))
    feature = QgsFeature(fields)
    context.setFields(fields)
    expression.prepare(context)
    for at in range(size):
        if not at % 5000:
            progress(1, "Filtering")
        feature.setAttributes([values[at] for values in columns.values()])
        context.setFeature(feature)
        answers.append(plain(expression.evaluate(context)))
        if expression.hasEvalError():
            raise SpilloverError(f"The filter fails: {expression.evalErrorString()}.")
    return answers
