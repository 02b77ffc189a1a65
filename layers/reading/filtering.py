"""A QGIS expression applied to a table that has been read, whatever file or layer it came from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from qgis.core import QgsExpression, QgsExpressionContext, QgsFeature

from ...core.data.columns import find_field
from ...core.data.features import Features
from ...core.errors import SpilloverError
from ...core.prepare.fields import typed
from ...core.progress import Progress
from ..writing.writer import LayerData, cells_of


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


def filtered(features: Features, text: str, notes: list[str], progress: Progress) -> Features:
    """Each distinct combination of values is tried once."""
    table = features.table
    fields = filter_fields(text, list(table.columns))
    own = pd.DataFrame({field: typed(table, field) for field in fields}, pd.RangeIndex(len(table)))
    kind = np.zeros(len(table), np.int64)
    for field in fields:
        kind = pd.factorize(kind * (len(table) + 1) + pd.factorize(own[field])[0] + 1)[0]
    distinct = own.iloc[np.unique(kind, return_index=True)[1]]
    columns = [[None if cell == "" else cell for cell in cells_of(distinct[f])] for f in fields]
    expression, context, kept = QgsExpression(text), QgsExpressionContext(), []
    feature = QgsFeature(LayerData("", distinct).fields())
    context.setFields(feature.fields())
    expression.prepare(context)
    for at in range(len(distinct)):
        if not at % 5000:
            progress(1, "Filtering")
        feature.setAttributes([cells[at] for cells in columns])
        context.setFeature(feature)
        kept.append(bool(expression.evaluate(context)))
        if expression.hasEvalError():
            raise SpilloverError(f"The filter fails: {expression.evalErrorString()}.")
    rows = np.array(kept, bool)[kind]
    if not rows.any():
        raise SpilloverError(f"No row passes the filter {text}.")
    notes.append(f"The filter {text} kept {int(rows.sum()):,} of {len(rows):,} rows.")
    geometry = None if features.geometry is None else features.geometry[rows]
    return replace(features, table=table[rows].reset_index(drop=True), geometry=geometry)
