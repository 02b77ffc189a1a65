"""A result's values laid on the units' shapes. Each shape is stored once.

For a panel, a field holds all periods' values as text of fixed width, such as
'0.120,0.087,-----,'. An expression cuts out the period that the Temporal Controller shows.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Callable

import numpy as np
import pandas as pd
from qgis.core import QgsExpression, QgsVectorLayer, QgsWkbTypes

from ...core import limits
from ...core.data.ids import code_ids, match_ids
from ...core.data.periods import labels, period_of, strict_dates, whole_numbers
from ...core.data.units import Units
from ...core.errors import SpilloverError
from ...core.progress import Progress
from ...core.report.result import Result
from ...core.words import counted, listing, quoted
from ..writing.writer import LayerData, piece_name
from .styles import MANY_SHAPES, written
from .timeline import Timeline, add_caption

Painter = Callable[[QgsVectorLayer, Mapping[str, str]], None]
"""Styles a layer, given for each column an expression for its value in the period on show."""


def _series(grid: np.ndarray, decimals: int) -> tuple[list[str], int]:
    """Each row as text, and the width of one value. Rounding down keeps a value in its class."""
    scaled = np.floor(grid * 10**decimals + 1e-9)
    values, codes = np.unique(np.nan_to_num(scaled, nan=np.inf), return_inverse=True)
    texts = [f"{value / 10**decimals:.{decimals}f}" if value < np.inf else "" for value in values]
    width = max(1, *map(len, texts))
    cells = np.array([(text.zfill(width) if text else "-" * width) + "," for text in texts], "S")
    return [row.tobytes().decode() for row in cells[codes.reshape(grid.shape)]], width


def _lookup(layer: QgsVectorLayer, name: str, width: int, timeline: Timeline) -> str:
    pieces = [name]
    while piece_name(name, len(pieces) + 1) in layer.fields().names():
        pieces.append(piece_name(name, len(pieces) + 1))
    text = " || ".join(written(layer, piece) for piece in pieces)
    start = f"({timeline.current()} - {timeline.first}) * {width + 1} + 1"
    value = f"nullif(substr({text}, {start}, {width}), '{'-' * width}')"
    return value if timeline.quick else f"to_real({value})"


def _period_numbers(result: Result, step: str) -> np.ndarray:
    written_as = result.values["period"]
    plain = whole_numbers(written_as) if step == "year" else None
    return (
        plain.numbers
        if plain
        else period_of(strict_dates(written_as, "period", "auto", []).days, step)
    )


@dataclass(frozen=True)
class ValueMap:
    name: str
    columns: Mapping[str, int]
    """The columns of the result's values to keep, with the decimals to animate them by."""
    painter: Painter
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a column of text: its possible values. It is animated, and painted, by their places."""
    clock: str = ""
    """A column of the values that says what each period stands for, if they are only numbered."""

    def layer(
        self, result: Result, units: Units, notes: list[str], progress: Progress
    ) -> LayerData:
        progress(0, "Painting")
        unit = _units_of(result, units, notes)
        values, geometry = result.values[unit >= 0], units.geometry
        timeline, widths = None, dict[str, int]()
        if result.step:
            period = _period_numbers(result, result.step)
            first, last = int(period.min()), int(period.max())
            complete = result.values[list(self.columns)].notna().all(axis=1).to_numpy()
            timeline = Timeline(
                result.step,
                first,
                last,
                int(period[complete].min(initial=last)) - first,
                len(geometry) >= MANY_SHAPES and not units.dated,
            )
            if self.clock and timeline.numbered:
                times = result.values[self.clock].groupby(period).first()
                timeline = replace(timeline, meanings=[f"{self.clock} {t:,g}" for t in times])
            table, shapes, widths = self._over_time(values, unit, period, units, timeline, progress)
        else:
            shapes = np.flatnonzero(np.diff(units.unit, append=-1) != 0)
            if len(shapes) < len(units.unit):
                notes.append("The borders change over time. Each unit is painted on its last ones.")
            own = values[list(self.columns)].set_axis(unit[unit >= 0]).reindex(units.unit[shapes])
            table = own.reset_index(drop=True)
        table.insert(0, "id", units.ids[units.unit[shapes]])

        caution = result.caution or ("" if result.reliable else "unreliable")
        remark = caution and f"({caution}: see the report)"

        def style(layer: QgsVectorLayer) -> None:
            if timeline:
                self.painter(layer, {n: _lookup(layer, n, w, timeline) for n, w in widths.items()})
                ends = written(layer, "shown_from"), written(layer, "shown_to")
                timeline.animate(layer, *ends, remark)
                if units.dated:
                    timeline.hide_absent(layer, *ends)
            else:
                self.painter(layer, {name: self._plain(layer, name) for name in self.columns})
                if remark:
                    add_caption(layer, remark)

        kinds = [int.from_bytes(wkb[1:5], "little") for wkb in geometry if wkb is not None]
        kind = {1: "MultiPoint", 4: "MultiPoint", 2: "MultiLineString", 5: "MultiLineString"}
        return LayerData(
            f"{self.name} {remark}".strip(),
            table,
            list(geometry[shapes]),
            getattr(QgsWkbTypes.Type, kind.get(kinds[0] if kinds else 6, "MultiPolygon")),
            units.space,
            style,
            list(widths),
        )

    def _plain(self, layer: QgsVectorLayer, name: str) -> str:
        if name not in self.levels:
            return written(layer, name)
        levels = ", ".join(map(QgsExpression.quotedString, self.levels[name]))
        return f"nullif(array_find(array({levels}), {written(layer, name)}), -1)"

    def _over_time(
        self,
        values: pd.DataFrame,
        unit: np.ndarray,
        period: np.ndarray,
        units: Units,
        timeline: Timeline,
        progress: Progress,
    ) -> tuple[pd.DataFrame, np.ndarray, dict[str, int]]:
        first, last = units.reigns(timeline.step)
        first, last = np.maximum(first, timeline.first), np.minimum(last, timeline.last)
        shapes, length = np.flatnonzero(first <= last), timeline.last - timeline.first + 1
        remedy = "Look for a mistyped period, or ask for no map."
        limits.require_within(
            len(shapes) * length, limits.UNIT_PERIODS, "values to animate", remedy, "time"
        )
        table = pd.DataFrame(
            {
                "shown_from": labels(first[shapes], timeline.step),
                "shown_to": labels(last[shapes], timeline.step),
                "first_value": labels(np.full(len(shapes), timeline.first), timeline.step),
            }
        )
        widths = {}
        for at, (name, decimals) in enumerate(self.columns.items()):
            progress(at / len(self.columns), "Painting")
            grid = np.full((len(units.ids), length), np.nan)
            column = values[name]
            if name in self.levels:
                column = column.map({text: place for place, text in enumerate(self.levels[name])})
            cells = column.to_numpy(dtype=float, na_value=np.nan)
            grid[unit[unit >= 0], period[unit >= 0] - timeline.first] = cells
            table[name], widths[name] = _series(grid[units.unit[shapes]], decimals)
        return table, shapes, widths


def match_units(ids: np.ndarray, units: Units, notes: list[str]) -> np.ndarray:
    """The place of each id among the units, or -1. Stops if the two share no id."""
    found = match_ids(ids, units.ids, notes)
    if (found < 0).all():
        raise SpilloverError(
            f"No id of the data is on the map. The data has {quoted(ids, 5)}; the map has "
            f"{quoted(units.ids, 5)}. Choose the map's matching id field.",
            "units_id",
        )
    return found


def _units_of(result: Result, units: Units, notes: list[str]) -> np.ndarray:
    codes, ids = code_ids(result.values["id"])
    found = match_units(ids, units, notes)
    if (found < 0).any():
        absent = ids[found < 0]
        notes.append(
            f"The map lacks {counted(len(absent), 'unit')} of the results: {listing(absent)}."
        )
    return found[codes]
