"""Periods on the Temporal Controller's clock, as expressions that need no plugin.

None uses `with_variable`, which makes QGIS fetch every field. It then works out the virtual ones on
its drawing threads, and can crash if a layer is added to the project or removed meanwhile.
"""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import (
    QgsDateTimeRange,
    QgsExpression,
    QgsPalLayerSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...core.data.periods import (
    Stride,
    first_day,
    label,
    period_of,
    plain_numbers,
    plain_step,
    stride_length,
    stride_numbers,
)
from .heading import CAPTIONED as CAPTIONED
from .heading import LEGEND as LEGEND
from .heading import REMARK as REMARK
from .playback import mark_animated, midnight, playback_of

_NOW = "@map_start_time"
_MS_PER_DAY = 86_400_000
_MEAN_DAYS = {
    "day": (1, 0.55),
    "week": (7, 0.55),
    "month": (365.2425 / 12, 6),
    "quarter": (365.2425 / 4, 6),
    "year": (365.2425, 3),
}
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_SPOKEN = {
    "quarter": "Q{quarter} {year}",
    "month": "{month} {year}",
    "week": "Week of {day} {month} {year}",
    "day": "{day} {month} {year}",
}
MEANINGS, LEVELS = "spillover/meanings", "spillover/levels"


def _utc(date: str) -> str:
    """An expression for a date's midnight. On the computer's own clock, that may not exist."""
    return f"to_datetime(to_string({date}) || 'T00:00:00Z')"


def _formatted(date: str, form: str) -> str:
    """An expression for a date as text, with the same digits and months in every locale."""
    return f"format_date({date}, '{form}', 'en')"


def _days_since_1970(time: str) -> str:
    """An expression for the day of a time on its own clock, in whole-number arithmetic.

    It is worked out for every shape and rule, and QGIS's own sums with dates are far slower.
    """
    # In a year that begins with March, the leap day comes last.
    year, month = f"(year({time}) - if(month({time}) < 3, 1, 0))", f"((month({time}) + 9) % 12)"
    centuries = f"(3 * ({year} // 100 + 1)) // 4"
    return f"((1461 * {year}) // 4 - {centuries} + (153 * {month} + 2) // 5 + day({time}) - 719469)"


@dataclass(frozen=True)
class Timeline:
    step: str
    first: int
    last: int
    opening_frame: int = 0
    """The frame to show when the layer loads: the first with a value in every column."""
    quick: bool = False
    """For a layer of many shapes, all of them always there. It does without calendar functions,
    which take QGIS as long as drawing a shape, and without the date in the corner."""
    meanings: Sequence[str] = ()
    """What each numbered period stands for, such as 'duration 50', if there is more to say."""

    @property
    def _plain(self) -> Timeline:
        """The same span with every period of the calendar, where the step is a `Stride`."""
        first, after = (plain_numbers(end, self.step) for end in (self.first, self.last + 1))
        return replace(self, step=plain_step(self.step), first=first, last=after - 1)

    @property
    def numbered(self) -> bool:
        return self.step == "year" and abs(self._plain.first) < 1000

    def name_of(self, period: int) -> str:
        """The period as people say it, and as the caption has it: '1992', 'May 1992'."""
        if self.step != "year":
            date = datetime.date.fromisoformat(self.day(period))
            month, quarter = _MONTHS[date.month - 1], (date.month + 2) // 3
            form = _SPOKEN[self._plain.step]
            return form.format(day=date.day, month=month, quarter=quarter, year=date.year)
        meaning = f": {self.meanings[period - self.first]}" if self.meanings else ""
        return ("Period " if self.numbered else "") + label(period, self.step) + meaning

    @property
    def _shift(self) -> int:
        """Periods numbered 1, 2, 3 play as 2001, 2002, 2003. The caption gives the true number."""
        first, last = self._plain.first, self._plain.last
        if self.step != "year" or 1000 <= first <= last < 9999:
            return 0
        return 2000 if -1000 < first <= last < 7999 else 1001 - first

    def day(self, period: int) -> str:
        """The date on which a period starts."""
        return str(first_day(plain_numbers(period, self.step) + self._shift, self._plain.step))

    def range(self, period: int) -> QgsDateTimeRange:
        return QgsDateTimeRange(
            midnight(self.day(period)), midnight(self.day(period + 1)), True, False
        )

    def period_on(self, day: str | None) -> int:
        """The period on show on an ISO date, by the same rule as `current`."""
        if day is None:
            return self.last
        plain = int(period_of(np.array([day], "datetime64[D]"), self._plain.step)[0]) - self._shift
        return min(max(stride_numbers(plain, self.step), self.first), self.last)

    def current(self) -> str:
        """An expression for the period on show: the last one when the controller is off."""
        if isinstance(self.step, Stride):
            return f"floor(({self._plain.current()} - {self.step.phase}) / {self.step.length})"
        if self.quick:
            # Periods of mean length, begun early enough for every calendar and time zone.
            length, lead = _MEAN_DAYS[self.step]
            start = int(first_day(self.first + self._shift, self.step).astype(np.int64)) - lead
            origin, size = round(start * _MS_PER_DAY), round(length * _MS_PER_DAY)
            # With the controller off there is no time, and // fails on NULL.
            now = f"coalesce(epoch({_NOW}), {origin + size * (self.last - self.first)})"
            return f"clamp({self.first}, ({now} - {origin}) // {size} + {self.first}, {self.last})"
        if self.step in ("day", "week"):
            start = int(first_day(self.first, self.step).astype(np.int64))
            days = f"({_days_since_1970(_NOW)} - ({start}))"
            number = f"{self.first} + floor({days} / {7 if self.step == 'week' else 1})"
        else:
            number = {
                "year": f"year({_NOW}) - {self._shift}",
                "quarter": f"year({_NOW}) * 4 + floor((month({_NOW}) - 1) / 3)",
                "month": f"year({_NOW}) * 12 + month({_NOW}) - 1",
            }[self.step]
        return f"if({_NOW} IS NULL, {self.last}, clamp({self.first}, {number}, {self.last}))"

    def _caption(self) -> str:
        if self.meanings:
            names = map(self.name_of, range(self.first, self.last + 1))
            listed = ", ".join(map(QgsExpression.quotedString, names))
            return f"array_get(array({listed}), to_int({self.current()}) - {self.first})"
        plain, period = self._plain, self._plain_number(self.current())
        if self.step == "year":
            return ("'Period ' || " if self.numbered else "") + f"to_string({period})"
        if plain.step == "quarter":
            return f"'Q' || ({period} % 4 + 1) || ' ' || floor({period} / 4)"
        if plain.step == "month":
            months = ", ".join(map(QgsExpression.quotedString, _MONTHS))
            return f"array_get(array({months}), {period} % 12) || ' ' || floor({period} / 12)"
        date = _formatted(plain._date_of(period), "d MMMM yyyy")
        return f"'Week of ' || {date}" if plain.step == "week" else date

    def _plain_number(self, period: str) -> str:
        """An expression for a period's number among all those of the calendar."""
        if isinstance(self.step, Stride):
            period = f"({period}) * {self.step.length} + {self.step.phase}"
        return f"to_int({period})"

    def _date_of(self, period: str) -> str:
        """An expression for the start of a day or week, given as its number."""
        days = f"({period} - {self.first}) * {7 if self.step == 'week' else 1}"
        return f"{_utc(repr(self.day(self.first)))} + make_interval(days := {days})"

    def words(self, period: str) -> str:
        """An expression for the label of a period, which is an expression too."""
        plain, period = self._plain, self._plain_number(period)
        if plain.step == "year":
            return f"to_string({period})"
        if plain.step == "quarter":
            return f"floor({period} / 4) || '-Q' || ({period} % 4 + 1)"
        if plain.step == "month":
            return f"floor({period} / 12) || '-' || lpad({period} % 12 + 1, 2, '0')"
        return _formatted(plain._date_of(period), "yyyy-MM-dd")

    def start_of(self, period: str) -> str:
        """An expression for the date on which a period, given as its label, starts."""
        if self.step == "year":
            return f"make_date(to_int({period}) + {self._shift}, 1, 1)"
        if self.step == "quarter":
            return f"make_date(to_int(left({period}, 4)), to_int(right({period}, 1)) * 3 - 2, 1)"
        return f"to_date({period} || '-01')" if self.step == "month" else f"to_date({period})"

    def hide_absent(self, layer: QgsVectorLayer, first: str, last: str) -> None:
        """Draw only the features of the period on show, even with the controller off."""
        shown = f"({self.words(self.current())})"
        begun = f"coalesce(nullif({first}, '') <= {shown}, true)"
        lasting = f"coalesce(nullif({last}, '') >= {shown}, true)"
        layer.renderer().rootRule().setFilterExpression(f"{begun} AND {lasting}")

    def animate(self, layer: QgsVectorLayer, first: str, last: str, remark: str = "") -> None:
        """Show each feature from period `first` to `last` (expressions; empty means always).

        A fixed time range would be simpler, but QGIS then never redraws between frames.
        """

        def start(period: str, otherwise: int) -> str:
            fallback = f"to_date('{self.day(otherwise)}')"
            return f"if(coalesce({period}, '') = '', {fallback}, {self.start_of(period)})"

        # An interval's months are all 30 days, so step well into the next period and round down.
        days = {"day": 1.5, "week": 7.5, "month": 45, "quarter": 105, "year": 380}[self.step]
        days += round((stride_length(self.step) - 1) * _MEAN_DAYS[self.step][0])
        later = f"{_utc(start(last, self.last))} + make_interval(days := {days})"
        following = "yyyy-MM-dd" if self.step in ("day", "week") else "yyyy-MM-01"
        begins, ends = _utc(start(first, self.first)), _utc(_formatted(later, following))
        span = self.day(self.first), self.day(self.last + 1)
        if self.quick:
            begins, ends = _utc(repr(span[0])), _utc(repr(span[1]))
        layer.temporalProperties().setStartExpression(begins)
        layer.temporalProperties().setEndExpression(f"{ends} - make_interval(seconds := 1)")
        stride = (self.step.length, self.step.phase) if isinstance(self.step, Stride) else ()
        mark_animated(layer, *span, self.step, self.opening_frame, self.first, self.last, *stride)
        if self.meanings:
            layer.setCustomProperty(MEANINGS, "\n".join(self.meanings))
        if remark or self.meanings or not self.quick:
            add_caption(layer, remark, self._caption())


def timeline_in(layer: QgsVectorLayer) -> Timeline | None:
    """Of a painted layer."""
    found = playback_of(layer)
    if found is None:
        return None
    meanings = layer.customProperty(MEANINGS, "").splitlines()
    step = Stride(found.step, *found.stride) if found.stride else found.step
    return Timeline(step, found.first, found.last, found.opening_frame, meanings=meanings)


def add_caption(layer: QgsVectorLayer, remark: str, period: str = "''") -> None:
    """One label in the map's top left corner. `period` is an expression."""
    layer.setCustomProperty(REMARK, remark)
    words = f"trim({period} || {QgsExpression.quotedString('  ' + remark)})"
    expression = f"if(@{CAPTIONED} IS NULL, {words}, NULL)"
    text = QgsTextFormat()
    text.setSize(12 if remark else 18)
    text.setColor(QColor("#1a1a1a"))
    text.buffer().setEnabled(True)
    text.buffer().setSize(1.2)
    corner = (
        "make_point(x_min(@map_extent) + 0.02 * @map_extent_width, "
        "y_max(@map_extent) - 0.02 * @map_extent_height)"
    )
    caption = QgsPalLayerSettings()
    caption.setFormat(text)
    caption.fieldName, caption.isExpression = expression, True
    caption.geometryGenerator = (
        f"coalesce(try(transform({corner}, @map_crs, @layer_crs)), {corner})"
    )
    caption.geometryGeneratorEnabled = True
    caption.geometryGeneratorType = QgsWkbTypes.GeometryType.PointGeometry
    caption.placement = QgsPalLayerSettings.Placement.OverPoint
    caption.quadOffset = QgsPalLayerSettings.QuadrantPosition.QuadrantBelowRight
    caption.thinningSettings().setLimitNumberLabelsEnabled(True)
    caption.thinningSettings().setMaximumNumberLabels(1)
    caption.obstacleSettings().setIsObstacle(False)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(caption))
    layer.setLabelsEnabled(True)
