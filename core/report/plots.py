"""Lays out the plots that a result describes. No pyplot, so it is safe on any thread."""

from __future__ import annotations

import io
import math
import textwrap
import threading
from dataclasses import replace
from typing import Any, Callable, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .fonts import add_fallback_fonts
from .painters import PAINTERS, literal
from .record import Plot, Record
from .tables import neighbours_first

_MOST_PANELS = 36
_SIDEWAYS = ("whiskers", "coefficients", "criteria", "rates", "ratios", "shares")
"""The kinds that have a row for each value of `x`, and so their `y` along the bottom."""
# Matplotlib's fonts are shared between figures and are not thread-safe.
_DRAWING = threading.Lock()


def _axis_units(result: Record, plot: Plot) -> tuple[str, str]:
    """Those of the horizontal axis and of the vertical one."""
    x, y = result.unit(plot.table, plot.x), result.unit(plot.table, plot.y[0])
    return (y, "") if plot.kind in _SIDEWAYS else (x, y)


def _axis_label(label: str, unit: str) -> str:
    """Percent stands at each tick instead."""
    if unit != "points":
        return label
    return f"{label} (percentage points)" if label else "Percentage points"


def _hundredfold(sign: str) -> FuncFormatter:
    def tick(value: float, _: int) -> str:
        digits = np.format_float_positional(round(100 * value, 10) + 0, trim="-")
        return digits.replace("-", "−") + sign

    return FuncFormatter(tick)


def _paint(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """Only the ticks are in percent or points. What is drawn stays a fraction."""
    PAINTERS[plot.kind](axes, plot, table, result)
    for axis, unit in zip((axes.xaxis, axes.yaxis), _axis_units(result, plot)):
        if unit:
            axis.set_major_formatter(_hundredfold("%" if unit == "percent" else ""))


def _single(result: Record, plot: Plot, width: float) -> Figure:
    table = result.tables[plot.table]
    heights = {
        "ratios": 1.1 + 0.32 * len(table),
        "whiskers": 1.1 + 0.32 * len(table),
        "shares": 1.4 + 0.25 * len(table),
        "scatter": 0.8 * width,
        "calibration": 0.8 * width + 0.4,
        "curves": 0.45 * width + 1,
        "steps": 0.45 * width + 1,
        "heat_map": min(width, 2.2 + 0.7 * len(table) ** 0.5),
    }
    height = heights.get(plot.kind, max(0.48 * width, 2.4))
    figure = Figure(figsize=(width, min(height, 40)), layout="constrained")
    axes = figure.add_subplot()
    _paint(axes, plot, table, result)
    axes.set_xlabel(literal(textwrap.fill(plot.x_label, int(width * 8))), fontsize=9)
    axes.set_ylabel(literal(plot.y_label), fontsize=9)
    axes.tick_params(labelsize=8.5)
    return figure


def _panelled(result: Record, plot: Plot, width: float) -> Figure:
    table = result.tables[plot.table]
    groups = list(table.groupby(plot.panels, sort=False))
    shown = groups[:_MOST_PANELS]
    listed = plot.kind in ("whiskers", "coefficients", "criteria", "rates")
    wide = plot.kind == "stacks"
    room_for_panels = width - 1 if listed else width
    columns = 1 if wide else min(max(int(room_for_panels / 1.8), 1), len(shown))
    rows = math.ceil(len(shown) / columns)
    height = 1.35
    if listed:
        height = 0.8 + (0.3 if plot.x == "term" else 0.18) * table[plot.x].nunique()
    layout = ConstrainedLayoutEngine(h_pad=0.08, wspace=0.08)
    figure = Figure(figsize=(width, min(0.7 + height * rows, 40)), layout=layout)
    for at, (name, part) in enumerate(shown):
        axes = figure.add_subplot(rows, columns, at + 1)
        _paint(axes, plot, part, result)
        title = str(result.term(name))
        # Panels that measure different things have a unit each.
        if result.units.get(f"{plot.table}/{name}") == "points":
            title += " (points)"
            axes.xaxis.set_major_formatter(_hundredfold(""))
        axes.set_title(literal(textwrap.fill(title, 60 if wide else 24)), fontsize=8.5)
        if not wide:
            halves = plot.kind == "rates" and columns > 1
            axes.xaxis.set_major_locator(MaxNLocator(2 if halves else 4))
        axes.tick_params(labelsize=7.5, labelleft=not (listed and at % columns))
    caption = literal(plot.x_label)
    if len(groups) > len(shown):
        caption = f"{caption}\nThe first {len(shown)} of {len(groups)} are shown.".strip()
    _add_foot(figure, caption, width)
    return figure


def _add_foot(figure: Figure, caption: str, width: float) -> None:
    """Put the caption under the panels, and under that the legend of the first."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    across = 4 if sum(len(label) + 8 for label in labels) < 16 * width else 2
    # Empty lines in the caption keep room for the legend.
    figure.supxlabel(caption + "\n" * math.ceil(len(labels) / across), fontsize=9)
    if handles:
        style = {"frameon": False, "fontsize": 8, "borderaxespad": 0}
        figure.legend(handles, labels, loc="lower center", ncol=across, **style)


def draw(result: Record, plot: Plot, width: float = 6.5) -> Figure:
    """A matplotlib figure, `width` inches wide."""
    x_unit, y_unit = _axis_units(result, plot)
    x_label, y_label = _axis_label(plot.x_label, x_unit), _axis_label(plot.y_label, y_unit)
    plot = replace(plot, x_label=x_label, y_label=y_label)
    ordered = neighbours_first(result, result.tables[plot.table])
    result = replace(result, tables={plot.table: ordered})
    figure = (_panelled if plot.panels else _single)(result, plot, width)
    title = textwrap.fill(plot.title, int(width * 11))
    figure.suptitle(literal(title), x=0.01, ha="left", fontsize=10, fontweight="bold")
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    add_fallback_fonts(figure)
    return figure


class Picture(NamedTuple):
    content: bytes
    to_data: Callable[[tuple[float, float]], Any]
    """From shares of the width and the height, counted from the bottom left, to the first axes."""


def picture(result: Record, plot: Plot, kind: str, width: float = 6.5, dpi: float = 200) -> Picture:
    content = io.BytesIO()
    with _DRAWING:
        figure = draw(result, plot, width)
        figure.savefig(content, format=kind, dpi=dpi, facecolor="white")
    to_data = figure.transFigure + figure.axes[0].transData.inverted()
    return Picture(content.getvalue(), to_data.transform)


def render(result: Record, plot: Plot, kind: str, width: float = 6.5, dpi: float = 200) -> bytes:
    """The plot as a `png`, `svg` or `pdf` file."""
    return picture(result, plot, kind, width, dpi).content
