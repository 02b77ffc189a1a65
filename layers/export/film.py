"""A painted layer's classes, marks and values, period by period, for the web page."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsFields,
    QgsMarkerSymbol,
    QgsSimpleMarkerSymbolLayerBase,
    QgsSymbol,
    QgsVectorLayer,
)

from ...core.arrays import opens_group
from ...core.report.drafting import NO_TRACK, Grids
from ...core.report.drawings import ABSENT, Film, Overlay, Readout, Swatch
from ...core.report.result import Result
from ..painting.current import SIGNS
from ..painting.filled import Filled
from ..painting.heading import Heading
from ..painting.styles import NO_DATA, Value
from ..painting.timeline import Timeline, timeline_in
from ..painting.valuemap import ValueMap, period_numbers
from ..reading.layer_source import plain
from ..writing.layer_data import LayerData, new_field

_LABELS = {"probability": "Probability, by the model"}
"""Beside a map of the data, a model's number must not pass for one of theirs."""
_SHAPES = QgsSimpleMarkerSymbolLayerBase.Shape


class _Column(NamedTuple):
    values: np.ndarray
    """The distinct ones. The last is NaN."""
    codes: np.ndarray
    """Places among those, by shape and period."""


def _coded(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = np.append(np.unique(numbers[np.isfinite(numbers)]), np.nan)
    codes = np.where(np.isfinite(numbers), np.searchsorted(values[:-1], numbers), len(values) - 1)
    return values, codes.astype(np.int32)


def _animated(series: pd.Series, periods: int) -> _Column:
    """From the text of fixed width that the canvas reads. Most cells repeat the one before."""
    text = "".join(series).encode()
    cells = np.frombuffer(text, f"S{len(text) // (len(series) * periods)}")
    starts = np.flatnonzero(opens_group(cells))
    # As whole numbers, short texts sort several times quicker.
    keys = cells[starts].astype("S8").view(np.uint64) if cells.itemsize <= 8 else cells[starts]
    distinct, which = np.unique(keys, return_inverse=True)
    texts = distinct.view("S8") if cells.itemsize <= 8 else distinct
    numbers = [float(one[:-1]) if one.strip(b"-,") else np.nan for one in texts.tolist()]
    values, codes = _coded(np.array(numbers))
    lengths = np.diff(starts, append=len(cells))
    return _Column(values, np.repeat(codes[which], lengths).reshape(len(series), periods))


def _fixed(cells: pd.Series, look: ValueMap) -> _Column:
    if cells.name in look.levels:
        cells = cells.map({text: at for at, text in enumerate(look.levels[cells.name])})
    values, codes = _coded(cells.to_numpy(dtype=float, na_value=np.nan))
    return _Column(values, codes[:, None])


def _exists(table: pd.DataFrame, timeline: Timeline) -> np.ndarray:
    """By shape and period."""
    periods = np.arange(timeline.first, timeline.last + 1)
    first, last = (period_numbers(table[end], timeline.step) for end in ("shown_from", "shown_to"))
    return np.asarray((first[:, None] <= periods) & (periods <= last[:, None]))


def _holds(condition: str, columns: Mapping[str, _Column], shape: tuple[int, ...]) -> np.ndarray:
    """Where an expression is true. Each distinct combination of values is tried once."""
    expression, fields = QgsExpression(condition), QgsFields()
    used = {name: columns[name] for name in expression.referencedColumns() if name in columns}
    combination = np.zeros(np.prod(shape), np.int64)
    for name, column in used.items():
        fields.append(new_field(name, "f"))
        combination = pd.factorize(combination * len(column.values) + column.codes.ravel())[0]
    examples = np.zeros(combination.max() + 1, np.int64)
    examples[combination] = np.arange(len(combination))
    cells = [column.values[column.codes.ravel()[examples]].tolist() for column in used.values()]
    feature, context, answers = QgsFeature(fields), QgsExpressionContext(), []
    context.setFields(fields)
    expression.prepare(context)
    for at in range(len(examples)):
        feature.setAttributes([None if np.isnan(own[at]) else own[at] for own in cells])
        context.setFeature(feature)
        answers.append(bool(plain(expression.evaluate(context))))
    return np.array(answers)[combination].reshape(shape)


def _overlay(label: str, symbol: QgsSymbol) -> Overlay:
    """The page has a dot, and hatching for anything else."""
    marker = symbol.symbolLayer(0).subSymbol() or symbol
    shape = marker.symbolLayer(0).shape() if isinstance(marker, QgsMarkerSymbol) else None
    form = "circle" if shape == _SHAPES.Circle else "hatching"
    return Overlay(label, marker.color().name(), form, NO_TRACK)


def _overlays(
    layer: QgsVectorLayer, filled: Filled, columns: Mapping[str, _Column], exists: np.ndarray
) -> Iterator[tuple[Overlay, np.ndarray]]:
    """The marks' own conditions decide, as they do on the canvas."""
    if filled.marks is None:
        return
    fields = {f"now{at}": column for at, column in enumerate(columns.values())}
    value = {name: Value.of(field, fields[field].values) for name, field in zip(columns, fields)}
    for rule in filled.marks(layer, value):
        holds = _holds(rule.condition, fields, exists.shape) & exists
        yield _overlay(rule.label, rule.symbol), holds


def _readouts(
    look: ValueMap, result: Result, columns: Mapping[str, _Column]
) -> Iterator[tuple[Readout, np.ndarray]]:
    """The result's own numbers, the charted one first. The colours and marks tell of its flags."""
    charted, heading = look.charted or ("", "")
    for name in sorted(columns, key=lambda name: name != charted):
        known, codes = columns[name].values[:-1], columns[name].codes
        if name not in look.levels and not np.isin(known, (0, 1)).all():
            suffix = SIGNS.get(look.units.get(name) or result.unit("values", name), "")
            rounded = np.round(known, look.columns[name]) * (100 if suffix else 1)
            values = [float(f"{value:.12g}") for value in rounded.tolist()]
            label = heading if name == charted else _LABELS.get(name) or result.label(name)
            yield Readout(label, [*values, None], suffix, NO_TRACK), codes


def film_of(
    data: LayerData, look: ValueMap, filled: Filled, layer: QgsVectorLayer, result: Result
) -> tuple[Film, Grids]:
    """`layer` has the style of `data`, and need have no features."""
    table, heading, timeline = data.table, Heading.of(layer), timeline_in(layer)
    if timeline:
        periods = list(map(timeline.name_of, range(timeline.first, timeline.last + 1)))
        columns = {name: _animated(table[name], len(periods)) for name in look.columns}
        exists = _exists(table, timeline)
    else:
        periods, exists = [""], np.ones((len(table), 1), bool)
        columns = {name: _fixed(table[name], look) for name in look.columns}
    scale, (values, codes) = filled.scale, columns[filled.column]
    classes = np.append(np.searchsorted(scale.breaks, values[:-1], "right"), len(scale.labels))
    names = table["name"].where(table["name"].notna(), table["id"]) if "name" in table else None
    film = Film(
        title=heading.title,
        legend=heading.legend,
        caution=heading.caution,
        periods=periods,
        opening=min(timeline.opening_frame, len(periods) - 1) if timeline else 0,
        names=list(map(str, table["id"] if names is None else names)),
        units=pd.factorize(table["id"])[0].tolist(),
        swatches=[*map(Swatch, scale.labels, scale.colours), Swatch(filled.no_data, NO_DATA)],
        classes=NO_TRACK,
        looks_ahead=not look.from_data,
    )
    return film, Grids(
        np.where(exists, classes.astype(np.int8)[codes], np.int8(ABSENT)),
        list(_overlays(layer, filled, columns, exists)),
        list(_readouts(look, result, columns)),
    )
