"""Draws the plots that a result describes. No pyplot, so it is safe on any thread."""

from __future__ import annotations

import io
import threading
from collections.abc import Sequence
from typing import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..result import Plot, Result

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
_GREY = "#666666"
# Matplotlib's fonts are shared between figures and are not thread-safe.
_DRAWING = threading.Lock()


def _literal(text: object) -> str:
    """Two dollar signs in a name would otherwise start a formula."""
    return str(text).replace("$", r"\$")


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    return table[name].to_numpy(dtype=float, na_value=np.nan)


def _category_axis(axes: Axes, names: Sequence[object]) -> np.ndarray:
    """Rows at 0, 1, 2 ..., with as many labels as fit."""
    texts = [_literal(name) for name in names]
    room = axes.figure.bbox.width / axes.figure.dpi * 10 / (max(map(len, texts)) + 2)
    every = next(
        n for n in (1, 2, 3, 4, 6, 10, 12, 20, 24, 60, len(texts)) if len(texts) / n <= room
    )
    axes.set_xticks(range(0, len(texts), every), texts[::every])
    return np.arange(len(texts))


def _whole_ticks(axes: Axes, values: np.ndarray) -> None:
    if (values == np.round(values)).all():
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))


def _bars(axes: Axes, plot: Plot, table: pd.DataFrame, result: Result) -> None:
    heights = _numbers(table, plot.y[0])
    x = _category_axis(axes, table[plot.x])
    if len(x) > 120:
        axes.fill_between(x, heights, step="mid", color=_COLOURS[0], linewidth=0)
        axes.set_ylim(bottom=0)
    else:
        axes.bar(x, heights, color=_COLOURS[0], width=0.85)
    _whole_ticks(axes, heights)


def _lines(axes: Axes, plot: Plot, table: pd.DataFrame, result: Result) -> None:
    x = _category_axis(axes, table[plot.x])
    if plot.band:
        lower, upper = (_numbers(table, name) for name in plot.band)
        label = _literal(result.label("band"))
        axes.fill_between(x, lower, upper, color="#bbbbbb", alpha=0.6, linewidth=0, label=label)
    for name, colour, style in zip(plot.y, _COLOURS, ("-", "--", ":", "-.")):
        marker = "o" if len(x) <= 30 else ""
        label = _literal(result.label(name))
        axes.plot(x, _numbers(table, name), style, color=colour, marker=marker, ms=3, label=label)
    if plot.reference is not None:
        axes.axhline(plot.reference, color=_GREY, linewidth=0.8)
    elif not plot.band:
        axes.set_ylim(bottom=min(0, axes.dataLim.y0))
    axes.legend(frameon=False, fontsize=8)


def _ratios(axes: Axes, plot: Plot, table: pd.DataFrame, result: Result) -> None:
    """Dots and whiskers on a log scale. A dot is hollow if its interval covers the reference."""
    middle, lower, upper = (
        np.clip(_numbers(table, name), 1e-30, 1e30) for name in (plot.y[0], *plot.band)
    )
    rows, reference = np.arange(len(table)), plot.reference or 1
    axes.axvline(reference, color=_GREY, linewidth=0.8)
    axes.hlines(rows, lower, upper, color=_COLOURS[0])
    fill = np.where((lower > reference) | (upper < reference), _COLOURS[0], "white")
    axes.scatter(middle, rows, c=fill, edgecolors=_COLOURS[0], zorder=3, s=28)
    axes.set_yticks(rows, [_literal(name) for name in table[plot.x]])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xscale("log")
    decades = np.log10(max(upper.max(), reference) / min(lower.min(), reference))
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 2.5 else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


PAINTERS: dict[str, Callable[[Axes, Plot, pd.DataFrame, Result], None]] = {
    "bars": _bars,
    "lines": _lines,
    "ratios": _ratios,
}


def draw(result: Result, plot: Plot, width: float = 6.5) -> Figure:
    """A matplotlib figure, `width` inches wide."""
    table = result.tables[plot.table]
    height = 1.1 + 0.25 * len(table) if plot.kind == "ratios" else max(0.48 * width, 2.4)
    figure = Figure(figsize=(width, min(height, 40)), layout="constrained")
    axes = figure.add_subplot()
    PAINTERS[plot.kind](axes, plot, table, result)
    figure.suptitle(_literal(plot.title), x=0.01, ha="left", fontsize=10, fontweight="bold")
    axes.set_xlabel(_literal(plot.x_label), fontsize=9)
    axes.set_ylabel(_literal(plot.y_label), fontsize=9)
    axes.tick_params(labelsize=8.5)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def render(result: Result, plot: Plot, kind: str, width: float = 6.5, dpi: float = 200) -> bytes:
    """The plot as a `png`, `svg` or `pdf` file."""
    picture = io.BytesIO()
    with _DRAWING:
        draw(result, plot, width).savefig(picture, format=kind, dpi=dpi, facecolor="white")
    return picture.getvalue()
