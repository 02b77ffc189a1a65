"""A result's values laid on the units' shapes. Each shape is stored once, with all its periods."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Callable, NamedTuple

import numpy as np
import pandas as pd
from qgis.core import QgsExpression, QgsVectorLayer

from ...core import limits
from ...core.data.columns import factorised
from ...core.data.ids import match_ids
from ...core.data.periods import labels, period_of, strict_dates, stride_numbers, whole_numbers
from ...core.data.units import Units
from ...core.models.diffusion.finding import ASSUMED
from ...core.progress import Progress
from ...core.report.result import Result, shown_group
from ..writing.layer_data import LayerData, kind_of
from .filled import Filled
from .focus import mark_focus
from .heading import Heading
from .matching import names_of_shapes, units_of
from .place_names import NAMED, as_flags, foremost, label_layer, named_among, named_now
from .rim import RIM, on_rim, rim_rule
from .series import as_series, lookup
from .styles import MANY_SHAPES, Painting, Value, paint, written
from .timeline import LEVELS, Timeline, add_caption

UNITS = "spillover/units"
"""The layer's property that says which of its columns are shown in percent or in points."""
CHARTED = "spillover/charted"
"""The property with a `ValueMap`'s `charted`."""
Painter = Callable[[QgsVectorLayer, Mapping[str, Value]], Painting]
"""Gives a layer's rules, from an expression for each column's value in the period on show."""


def period_numbers(written_as: pd.Series, step: str) -> np.ndarray:
    codes, distinct = factorised(written_as)
    texts = pd.Series(distinct)
    plain = whole_numbers(texts) if step == "year" else None
    if plain:
        return stride_numbers(plain.numbers, step)[codes]
    return period_of(strict_dates(texts, "period", "auto", []).days, step)[codes]


def require_playable(values: int) -> None:
    remedy = "Look for a mistyped period, or ask for no map."
    limits.require_within(values, limits.UNIT_PERIODS, "values to animate", remedy, "time")


class Rows(NamedTuple):
    """What a map paints in place of its result's `values` and `step`."""

    values: pd.DataFrame
    step: str | None


class _Laid(NamedTuple):
    """Values on shapes."""

    table: pd.DataFrame
    shapes: np.ndarray
    """Each row's place among the units' shapes."""
    named: np.ndarray
    """Whether each row is labelled, in each period."""
    timeline: Timeline | None = None
    series: Mapping[str, tuple[int, np.ndarray]] = {}
    """By field: the width of a value, and the values that occur."""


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
    units: Mapping[str, str] = field(default_factory=dict)
    """`percent` for the columns that are probabilities, where the result does not say so."""
    ranked: str = ""
    """The column whose largest sizes get their places named. By default, that of the colours."""
    charted: tuple[str, str] | None = None
    """The column that a place's card draws and its heading, if not those of the colours."""
    from_data: bool = False
    """Whether it shows only the data, so that no doubt about a model applies to it."""
    rows: Rows | None = None
    fixed: pd.DataFrame | None = None
    """By `id`, fields of an animation that hold for all time. A unit then has one shape."""

    def shown(self, result: Result) -> tuple[Result, str]:
        """The result as this map paints it, and the words for the group that it is of, if any."""
        if self.rows:
            result = replace(result, values=self.rows.values, step=self.rows.step)
        if self.derived:
            result = replace(result, values=result.values.assign(**self.derived))
        if self.from_data:
            result = replace(result, caution="", reliable=True)
        return shown_group(result)

    def layer(
        self, result: Result, units: Units, notes: list[str], progress: Progress
    ) -> LayerData:
        progress(0, "Painting")
        result, which = self.shown(result)
        names = names_of_shapes(result, units)
        if self.fixed is not None or not result.step:
            if len(units.ids) < len(units.unit):
                notes.append("The borders change over time. Each unit is painted on its last ones.")
            last = np.diff(units.unit, append=-1) != 0
            units, names = units.last(), None if names is None else names[last]
        unit = units_of(result, units, notes)
        if result.step:
            laid = self._over_time(result, unit, units, progress)
        else:
            laid = self._at_once(result.values, unit, units)
        laid = self._with_other_fields(laid, units, names)
        remark = remark_on(result, self.caution)
        caution = caution_on(result, self.caution)
        heading = Heading(f"{self.name}{which}", self.legend, caution, self.short_name)
        focus, close_up = self._focus(result.values, unit, units)
        column_units = {name: result.unit("values", name) for name in self.columns}

        def style(layer: QgsVectorLayer) -> None:
            heading.store(layer)
            mark_focus(layer, focus, close_up)
            layer.setDisplayExpression('"name"' if "name" in laid.table else '"id"')
            layer.setLabeling(None)
            if laid.timeline:
                layer.setCustomProperty(UNITS, json.dumps({**column_units, **self.units}))
                self._animate(layer, laid, laid.timeline, remark, units.dated)
            else:
                self._paint_still(layer, laid, remark)

        geometry = units.geometry
        return LayerData(
            f"{self.name}{which} {remark}".strip(),
            laid.table,
            list(geometry[laid.shapes]),
            kind_of(geometry),
            units.space,
            style,
            [*laid.series, NAMED] if NAMED in laid.table else list(laid.series),
            look=self,
        )

    def _focus(
        self, values: pd.DataFrame, unit: np.ndarray, units: Units
    ) -> tuple[list[str], bool]:
        """The ids to frame, or none for the whole map; and whether they are a close-up."""
        close_up = bool(self.close_up and values[self.close_up][unit >= 0].any())
        rows = values[self.close_up] if close_up else values[next(iter(self.columns))].notna()
        wanted = np.zeros(len(units.ids), bool)
        wanted[unit[rows.to_numpy(bool) & (unit >= 0)]] = True
        return ([] if wanted.all() else list(map(str, units.ids[wanted]))), close_up

    def _with_other_fields(self, laid: _Laid, units: Units, names: np.ndarray | None) -> _Laid:
        table, unit = laid.table, units.unit[laid.shapes]
        table.insert(0, "id", units.ids[unit])
        if self.fixed is not None:
            found = match_ids(self.fixed["id"].to_numpy(object), units.ids, [])
            own = self.fixed.drop(columns="id").set_axis(found)[found >= 0].reindex(unit)
            table = pd.concat([table, own.reset_index(drop=True)], axis=1)
        if names is not None and "name" not in table:
            table["name"] = names[laid.shapes]
        # A bare number, as a grid's cell has, tells a reader nothing.
        has_names = "name" in table or all(any(map(str.isalpha, id)) for id in units.ids)
        named = laid.named if has_names else np.zeros_like(laid.named)
        if laid.timeline and named.any():
            table[NAMED] = as_flags(named)
        if (rim := on_rim(units.geometry[laid.shapes])) is not None:
            table[RIM] = rim
        return laid._replace(table=table, named=named)

    def _paint(self, layer: QgsVectorLayer, laid: _Laid, value: Mapping[str, Value]) -> None:
        under = [rim_rule(layer)] if RIM in laid.table else []
        painting = self.painter(layer, value)._replace(under=under)
        paint(layer, painting, animated=bool(laid.timeline))

    def _animate(
        self, layer: QgsVectorLayer, laid: _Laid, timeline: Timeline, remark: str, dated: bool
    ) -> None:
        layer.setCustomProperty(LEVELS, json.dumps(dict(self.levels)))
        if self.charted:
            # A shapefile has cut the field's name.
            field = written(layer, self.charted[0]).strip('"')
            layer.setCustomProperty(CHARTED, json.dumps([field, self.charted[1]]))
        value = {
            name: Value.of(lookup(layer, name, width, timeline), cells)
            for name, (width, cells) in laid.series.items()
        }
        self._paint(layer, laid, value)
        ends = written(layer, "shown_from"), written(layer, "shown_to")
        timeline.animate(layer, *ends, remark)
        if dated:
            timeline.hide_absent(layer, *ends)
        label_layer(layer, named_now(layer, timeline) if laid.named.any() else "")

    def _paint_still(self, layer: QgsVectorLayer, laid: _Laid, remark: str) -> None:
        numeric = (n for n in self.columns if n in self.levels or laid.table[n].dtype.kind != "O")
        self._paint(layer, laid, {name: self._plain(layer, laid.table[name]) for name in numeric})
        if remark:
            add_caption(layer, remark)
        label_layer(layer, named_among(laid.table["id"].to_numpy()[laid.named[:, 0]]))

    def numbers(self, column: pd.Series) -> np.ndarray:
        """A column as it is painted: text by its place among the `levels`."""
        if column.name in self.levels:
            places = pd.Categorical(column, categories=self.levels[column.name]).codes
            return np.where(places < 0, np.nan, places)
        return column.to_numpy(dtype=float, na_value=np.nan)

    def _prominence(self, values: pd.DataFrame) -> np.ndarray:
        """For each row. It is 0 in the usual class, where nothing stands out."""
        filled = self.painter if isinstance(self.painter, Filled) else None
        ranked = self.ranked or (filled.column if filled else "")
        size = np.abs(self.numbers(values[ranked])) if ranked else np.zeros(len(values))
        if filled and not self.ranked:
            classes = np.searchsorted(filled.scale.breaks, self.numbers(values[ranked]), "right")
            size[classes == filled.usual] = 0
        return size

    def _plain(self, layer: QgsVectorLayer, column: pd.Series) -> Value:
        value = written(layer, column.name)
        if column.name in self.levels:
            levels = ", ".join(map(QgsExpression.quotedString, self.levels[column.name]))
            value = f"nullif(array_find(array({levels}), {value}), -1)"
        return Value.of(value, self.numbers(column))

    def _at_once(self, values: pd.DataFrame, unit: np.ndarray, units: Units) -> _Laid:
        shapes = np.arange(len(units.ids))
        own = values[unit >= 0].set_axis(unit[unit >= 0]).reindex(shapes)
        table = own[list(self.columns)].reset_index(drop=True)
        return _Laid(table, shapes, foremost(self._prominence(own)[:, None]))

    def _timeline(self, result: Result, period: np.ndarray, units: Units) -> Timeline:
        first, last, opening = int(period.min()), int(period.max()), self.skipped
        # The data can be shown before a model has their lags, but not before the user's choice.
        if not self.from_data or result.parameters.get("first"):
            complete = result.values[list(self.columns)].notna().all(axis=1).to_numpy()
            opening = max(int(period[complete].min(initial=last)) - first, opening)
        quick = len(units.row) >= MANY_SHAPES and not units.dated
        timeline = Timeline(result.step or "year", first, last, opening, quick)
        if self.clock and timeline.numbered:
            times = result.values[self.clock].groupby(period).first()
            times = times.reindex(range(first, last + 1)).interpolate()
            return replace(timeline, meanings=[f"{self.clock} {t:,g}" for t in times])
        return timeline

    def _over_time(
        self, result: Result, unit: np.ndarray, units: Units, progress: Progress
    ) -> _Laid:
        period = period_numbers(result.values["period"], result.step or "year")
        timeline = self._timeline(result, period, units)
        first, last = units.reigns(timeline.step)
        first, last = np.maximum(first, timeline.first), np.minimum(last, timeline.last)
        shapes, length = np.flatnonzero(first <= last), timeline.last - timeline.first + 1
        require_playable(len(shapes) * length)
        table = pd.DataFrame(
            {
                "shown_from": labels(first[shapes], timeline.step),
                "shown_to": labels(last[shapes], timeline.step),
                "first_value": labels(np.full(len(shapes), timeline.first), timeline.step),
            }
        )

        def on_shapes(numbers: np.ndarray) -> np.ndarray:
            # The spare last row takes the units that the map lacks.
            grid = np.full((len(units.ids) + 1, length), np.nan)
            grid[unit, period - timeline.first] = numbers
            return grid[units.unit[shapes]]

        series = {}
        for at, (name, decimals) in enumerate(self.columns.items()):
            progress(at / len(self.columns), "Painting")
            grid = on_shapes(self.numbers(result.values[name]))
            table[name], width, cells = as_series(grid, decimals)
            series[name] = width, cells
        frames = timeline.first + np.arange(length)
        present = (first[shapes, None] <= frames) & (frames <= last[shapes, None])
        named = foremost(present * on_shapes(self._prominence(result.values)))
        return _Laid(table, shapes, named, timeline, series)


def caution_on(result: Result, otherwise: str = "") -> str:
    """For a map's `Heading`."""
    caution = result.caution or (otherwise if result.reliable else "unreliable")
    return caution if caution in ("", ASSUMED) else f"{caution}: see the report"


def remark_on(result: Result, otherwise: str = "") -> str:
    """For a map's name and its corner."""
    caution = caution_on(result, otherwise)
    return caution and f"({caution})"
