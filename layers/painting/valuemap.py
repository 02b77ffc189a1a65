"""A result's values laid on the units' shapes. Each shape is stored once, with all its periods."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Callable

import numpy as np
import pandas as pd
from qgis.core import QgsExpression, QgsVectorLayer

from ...core import limits
from ...core.data.codes.recognition import conversion, undated
from ...core.data.ids import code_ids, match_ids
from ...core.data.names import matched_names, told_apart
from ...core.data.periods import labels, period_of, strict_dates, stride_numbers, whole_numbers
from ...core.data.spellings import near_hint
from ...core.data.units import Units
from ...core.errors import SpilloverError
from ...core.models.diffusion.finding import ASSUMED
from ...core.progress import Progress
from ...core.report.result import Result, shown_group
from ...core.words import counted, listing, quoted
from ..writing.layer_data import LayerData, kind_of
from .focus import mark_focus
from .heading import Heading
from .series import as_series, lookup
from .styles import MANY_SHAPES, Painting, Value, paint, written
from .timeline import LEVELS, Timeline, add_caption

UNITS = "spillover/units"
"""The layer's property that says which of its columns are shown in percent or in points."""
Painter = Callable[[QgsVectorLayer, Mapping[str, Value]], Painting]
"""Gives a layer's rules, from an expression for each column's value in the period on show."""


def period_numbers(written_as: pd.Series, step: str) -> np.ndarray:
    plain = whole_numbers(written_as) if step == "year" else None
    return (
        stride_numbers(plain.numbers, step)
        if plain
        else period_of(strict_dates(written_as, "period", "auto", []).days, step)
    )


@dataclass(frozen=True)
class ValueMap:
    name: str
    legend: str
    """What the colours stand for, as a heading."""
    columns: Mapping[str, int]
    """The columns of the result's values to keep, with the decimals to animate them by."""
    painter: Painter
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a column of text: its possible values. It is animated, and painted, by their places."""
    clock: str = ""
    """A column of the values that says what each period stands for, if they are only numbered."""
    derived: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Columns that only the map has, row by row with the result's values."""
    caution: str = ""
    """What holds for this map, where the result itself has no caution."""
    skipped: int = 0
    """Frames at the start with nothing to see, after which the animation opens."""
    short_name: str = ""
    """A word or two, for the switch between a run's maps."""
    close_up: str = ""
    """A column of the values that is true in the rows to zoom to."""

    def layer(
        self, result: Result, units: Units, notes: list[str], progress: Progress
    ) -> LayerData:
        progress(0, "Painting")
        if self.derived:
            result = replace(result, values=result.values.assign(**self.derived))
        result, which = shown_group(result)
        unit = _units_of(result, units, notes)
        values, geometry = result.values[unit >= 0], units.geometry
        timeline, widths = None, dict[str, tuple[int, np.ndarray]]()
        if result.step:
            period = period_numbers(result.values["period"], result.step)
            first, last = int(period.min()), int(period.max())
            complete = result.values[list(self.columns)].notna().all(axis=1).to_numpy()
            timeline = Timeline(
                result.step,
                first,
                last,
                opening_frame=max(int(period[complete].min(initial=last)) - first, self.skipped),
                quick=len(geometry) >= MANY_SHAPES and not units.dated,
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
        names = names_of_shapes(result, units)
        if names is not None and "name" not in table:
            table["name"] = names[shapes]
        remark = remark_on(result, self.caution)
        caution = caution_on(result, self.caution)
        heading = Heading(f"{self.name}{which}", self.legend, caution, self.short_name)
        focus, close_up = self._focus(values, unit[unit >= 0], units)
        column_units = {name: result.unit("values", name) for name in self.columns}

        def style(layer: QgsVectorLayer) -> None:
            heading.store(layer)
            mark_focus(layer, focus, close_up)
            layer.setDisplayExpression('"name"' if "name" in table else '"id"')
            if timeline:
                layer.setCustomProperty(LEVELS, json.dumps(dict(self.levels)))
                layer.setCustomProperty(UNITS, json.dumps(column_units))
                value = {n: _moving(layer, n, *w, timeline) for n, w in widths.items()}
                paint(layer, self.painter(layer, value), animated=True)
                ends = written(layer, "shown_from"), written(layer, "shown_to")
                timeline.animate(layer, *ends, remark)
                if units.dated:
                    timeline.hide_absent(layer, *ends)
            else:
                value = {name: self._plain(layer, table[name]) for name in self.columns}
                paint(layer, self.painter(layer, value))
                if remark:
                    add_caption(layer, remark)

        return LayerData(
            f"{self.name}{which} {remark}".strip(),
            table,
            list(geometry[shapes]),
            kind_of(geometry),
            units.space,
            style,
            list(widths),
            look=self,
        )

    def _focus(
        self, values: pd.DataFrame, unit: np.ndarray, units: Units
    ) -> tuple[list[str], bool]:
        """The ids to frame, or none for the whole map; and whether they are a close-up."""
        close_up = bool(self.close_up and values[self.close_up].any())
        rows = values[self.close_up] if close_up else values[next(iter(self.columns))].notna()
        wanted = np.zeros(len(units.ids), bool)
        wanted[unit[rows.to_numpy(bool)]] = True
        return ([] if wanted.all() else list(map(str, units.ids[wanted]))), close_up

    def _numbers(self, column: pd.Series) -> np.ndarray:
        if column.name in self.levels:
            column = column.map({text: at for at, text in enumerate(self.levels[column.name])})
        return column.to_numpy(dtype=float, na_value=np.nan)

    def _plain(self, layer: QgsVectorLayer, column: pd.Series) -> Value:
        value = written(layer, column.name)
        if column.name in self.levels:
            levels = ", ".join(map(QgsExpression.quotedString, self.levels[column.name]))
            value = f"nullif(array_find(array({levels}), {value}), -1)"
        return Value.of(value, self._numbers(column))

    def _over_time(
        self,
        values: pd.DataFrame,
        unit: np.ndarray,
        period: np.ndarray,
        units: Units,
        timeline: Timeline,
        progress: Progress,
    ) -> tuple[pd.DataFrame, np.ndarray, dict[str, tuple[int, np.ndarray]]]:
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
            grid[unit[unit >= 0], period[unit >= 0] - timeline.first] = self._numbers(values[name])
            table[name], width, cells = as_series(grid[units.unit[shapes]], decimals)
            widths[name] = width, cells
        return table, shapes, widths


def _moving(
    layer: QgsVectorLayer, name: str, width: int, cells: np.ndarray, timeline: Timeline
) -> Value:
    before = lookup(layer, name, width, timeline, before=True)
    return Value.of(lookup(layer, name, width, timeline), cells, before)


def caution_on(result: Result, otherwise: str = "") -> str:
    """For a map's `Heading`."""
    caution = result.caution or (otherwise if result.reliable else "unreliable")
    return caution if caution in ("", ASSUMED) else f"{caution}: see the report"


def remark_on(result: Result, otherwise: str = "") -> str:
    """For a map's name and its corner."""
    caution = caution_on(result, otherwise)
    return caution and f"({caution})"


def match_units(ids: np.ndarray, units: Units, notes: list[str]) -> np.ndarray:
    """The place of each id among the units, or -1. Stops if the two share no id."""
    found = match_ids(ids, units.ids, notes)
    if (found < 0).all():
        hint, offer = conversion(undated(ids), undated(units.ids), "", "the map")
        raise SpilloverError(
            f"No id of the data is on the map. The data has {quoted(ids, 5)}; the map has "
            f"{quoted(units.ids, 5)}. Choose the map's matching id field."
            + (hint or near_hint(list(ids), units.ids)),
            "units_id",
            offer=offer,
        )
    return found


def names_of_shapes(result: Result, units: Units) -> np.ndarray | None:
    """What the result calls each shape's unit, or else the map. Dated shapes keep their own."""
    if units.dated and (names := units.names) is not None:
        return names
    ids = np.array(list(result.names), object)
    known = matched_names(units.ids, match_ids(units.ids, ids, []), ids, result.names)
    known = {**told_apart(units.names_by_id), **known}
    return np.array(list(map(known.get, units.ids)), object)[units.unit] if known else None


def _units_of(result: Result, units: Units, notes: list[str]) -> np.ndarray:
    codes, ids = code_ids(result.values["id"])
    found = match_units(ids, units, notes)
    if (found < 0).any():
        absent = ids[found < 0]
        hint = conversion(undated(ids), undated(units.ids), "", "the map")[0]
        notes.append(
            f"The map lacks {counted(len(absent), 'unit')} of the results: {listing(absent)}."
            + (hint or near_hint(list(absent), np.delete(units.ids, found[found >= 0])))
        )
    return found[codes]
