"""Each kind of plot, drawn on one pair of axes."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import Callable

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .record import ID_COLUMNS, Plot, Record
from .right_to_left import as_drawn

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
_GREY = "#666666"
_LAYS_OUT_SCRIPTS = matplotlib.__version_info__ >= (3, 11)


def literal(text: object) -> str:
    """What matplotlib needs to draw the text as it is written. Two dollar signs start a formula."""
    escaped = str(text).replace("$", r"\$")
    return escaped if _LAYS_OUT_SCRIPTS or escaped.isascii() else as_drawn(escaped)


def _wrapped(name: object) -> str:
    return literal(textwrap.fill(str(name), 30, max_lines=2, placeholder="…"))


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    return table[name].to_numpy(dtype=float, na_value=np.nan)


def _band(table: pd.DataFrame, plot: Plot) -> tuple[np.ndarray, np.ndarray]:
    return _numbers(table, plot.band[0]), _numbers(table, plot.band[1])


def _category_axis(axes: Axes, names: Sequence[object]) -> np.ndarray:
    """Rows at 0, 1, 2 ..., with as many labels as fit."""
    texts = [literal(name) for name in names]
    room = axes.figure.bbox.width / axes.figure.dpi * 10 / (max(map(len, texts)) + 2)
    steps = (1, 2, 3, 4, 6, 10, 12, 20, 24, 60, 120, 240, 600, 1200, 6000, len(texts))
    every = next((n for n in steps if len(texts) / n <= room), len(texts))
    axes.set_xticks(range(0, len(texts), every), texts[::every])
    return np.arange(len(texts))


def _legend_above(axes: Axes, columns: int = 1) -> None:
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    axes.legend(frameon=False, fontsize=8, ncol=columns, **place)


def _label(result: Record, column: str) -> str:
    return literal(result.label(column))


def _row_names(result: Record, plot: Plot, keys: Iterable[object]) -> list[object]:
    """The values of the column `x`, with names for units and words for terms."""
    return list(map(result.place if plot.x in ID_COLUMNS else result.term, keys))


def _bars(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    heights = _numbers(table, plot.y[0])
    x = _category_axis(axes, _row_names(result, plot, table[plot.x]))
    if len(x) > 120:
        axes.fill_between(x, heights, step="mid", color=_COLOURS[0], linewidth=0)
        axes.set_ylim(bottom=0)
    else:
        axes.bar(x, heights, color=_COLOURS[0], width=0.85)
    if (heights == np.round(heights)).all():
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))


def _lines(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    x = _category_axis(axes, table[plot.x])
    if plot.band:
        lower, upper = _band(table, plot)
        label = _label(result, "band")
        axes.fill_between(x, lower, upper, color="#bbbbbb", alpha=0.6, linewidth=0, label=label)
    for name, colour, style in zip(plot.y, _COLOURS, ("-", "--", ":", "-.")):
        marker = "o" if len(x) <= 30 else ""
        label = _label(result, name)
        axes.plot(x, _numbers(table, name), style, color=colour, marker=marker, ms=3, label=label)
    if plot.reference is not None:
        axes.axhline(plot.reference, color=_GREY, linewidth=0.8)
    elif not plot.band:
        axes.set_ylim(bottom=min(0, axes.dataLim.y0))
    _legend_above(axes)


def _whiskers(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """Dots and whiskers. A dot is hollow if its interval covers the reference.

    A column `reference` gives each panel its own. `coefficients` have a colour for each row.
    """
    middle, (lower, upper) = _numbers(table, plot.y[0]), _band(table, plot)
    names = pd.Index(pd.unique(result.tables[plot.table][plot.x]))
    rows = names.get_indexer(table[plot.x])
    clear = np.ones(len(table), bool)
    reference = _numbers(table, "reference")[0] if "reference" in table else plot.reference
    if reference is not None and not np.isnan(reference):
        axes.axvline(reference, color=_GREY, linewidth=0.8)
        clear = (lower > reference) | (upper < reference)
    palette = _COLOURS if plot.kind == "coefficients" else _COLOURS[:1]
    colours = [palette[row % len(palette)] for row in rows]
    axes.hlines(rows, lower, upper, color=colours)
    axes.scatter(middle, rows, c=np.where(clear, colours, "white"), ec=colours, zorder=3, s=28)
    axes.set_yticks(range(len(names)), list(map(_wrapped, _row_names(result, plot, names))))
    axes.set_ylim(len(names) - 0.5, -0.5)


def _ratios(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """Whiskers on a log scale."""
    ends = {n: np.clip(_numbers(table, n), 1e-30, 1e30) for n in (plot.y[0], *plot.band)}
    _whiskers(axes, plot, table.assign(**ends), result)
    _, lower, upper = ends.values()
    reference = plot.reference or 1
    axes.set_xscale("log")
    decades = np.log10(max(upper.max(), reference) / min(lower.min(), reference))
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 2.5 else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _rates(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """Bars from 0 to 1, perhaps with whiskers."""
    rows = np.arange(len(table))
    axes.barh(rows, _numbers(table, plot.y[0]), 0.7, color="#7fb8d8")
    if plot.band:
        axes.hlines(rows, *_band(table, plot), color=_COLOURS[0])
    if plot.reference is not None:
        axes.axvline(plot.reference, color=_GREY, linewidth=0.8)
    axes.set_yticks(rows, list(map(literal, _row_names(result, plot, table[plot.x]))))
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0%}"))


def _shares(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """Bars for the first column, and a mark on each for the second."""
    rows = np.arange(len(table))
    bars, marks = plot.y
    axes.barh(rows, _numbers(table, bars), 0.7, color=_COLOURS[0], label=_label(result, bars))
    x = _numbers(table, marks)
    axes.scatter(x, rows, s=90, c=_COLOURS[1], marker="|", zorder=3, label=_label(result, marks))
    axes.set_yticks(rows, list(map(literal, _row_names(result, plot, table[plot.x]))))
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
    _legend_above(axes)


def _scatter(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """Points in four quadrants, with a line of slope `reference` through their centre."""
    x, y = _numbers(table, plot.x), _numbers(table, plot.y[0])
    axes.axhline(0, color=_GREY, linewidth=0.6)
    axes.axvline(0, color=_GREY, linewidth=0.6)
    few = len(x) < 500
    axes.scatter(
        x, y, s=16 if few else 6, color=_COLOURS[0], alpha=0.7 if few else 0.3, linewidths=0
    )
    if plot.reference is not None:
        label = f"Least-squares slope {plot.reference:.3f}"
        axes.axline((x.mean(), y.mean()), slope=plot.reference, color=_COLOURS[1], label=label)
        axes.legend(fontsize=8, edgecolor="none", framealpha=0.9)


def _heat_map(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """Correlations of the pairs in columns `x` and `y[0]`, whose values are in `y[1]`."""
    names = pd.Index(pd.unique(pd.concat([table[plot.x], table[plot.y[0]]])))
    i, j = (names.get_indexer(table[column]) for column in (plot.x, plot.y[0]))
    grid = np.eye(len(names))
    grid[i, j] = grid[j, i] = _numbers(table, plot.y[1])
    axes.set_facecolor("#c9c9c9")
    axes.imshow(grid, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    points = min(9, (axes.figure.bbox.width / axes.figure.dpi - 1.4) * 22 / len(names))
    for (row, column), value in np.ndenumerate(grid) if points >= 4 else ():
        text = "" if np.isnan(value) else f"{value:.2f}".replace("0.", ".").replace("1.00", "1")
        colour = "white" if abs(value) > 0.6 else "black"
        axes.text(column, row, text, ha="center", va="center", fontsize=points, color=colour)
    if points < 4:
        axes.figure.colorbar(axes.images[0], ax=axes, shrink=0.7)
    texts = [literal(textwrap.shorten(name, 30, placeholder="…")) for name in names]
    axes.set_xticks(range(len(names)), texts, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(names)), texts)


def _survival(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """The first curve is the data's, in steps with its band. The others are models'."""
    x = _numbers(table, plot.x)
    observed, *fitted = plot.y
    axes.fill_between(x, *_band(table, plot), step="post", color="#dddddd", linewidth=0)
    label = f"{result.label(observed)}, with {result.level * 100:g}% band"
    axes.step(
        x, _numbers(table, observed), where="post", color="#333333", label=literal(label), lw=1.2
    )
    for name, colour, style in zip(fitted, _COLOURS, ("-", "--")):
        # A Cox model's curves go in steps too.
        drawn = "steps-post" if plot.kind == "stepped_survival" else "default"
        label = _label(result, name)
        axes.plot(x, _numbers(table, name), style, color=colour, label=label, ds=drawn)
    axes.set(xlim=(x[0], None), ylim=(0, 1.02))
    if not plot.panels:
        _legend_above(axes)


def _traces(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    for name, colour in zip(plot.y, _COLOURS):
        label = _label(result, name)
        axes.plot(table[plot.x], table[name], color=colour, lw=0.6, alpha=0.8, label=label)


def _densities(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """The first is filled, and the second a dashed line."""
    x = _numbers(table, plot.x)
    filled, dashed = plot.y
    axes.fill_between(
        x, table[filled], color=_COLOURS[0], alpha=0.6, lw=0, label=_label(result, filled)
    )
    axes.plot(x, table[dashed], "--", color=_COLOURS[1], lw=1.2, label=_label(result, dashed))
    axes.set(yticks=[], ylim=(0, None))
    axes.spines["left"].set_visible(False)


def _stacks(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """The first two columns piled up, and the third hanging below. All panels have one scale."""
    x = _category_axis(axes, table[plot.x])
    first, second, third = (_numbers(table, name) for name in plot.y)
    edges = np.append(x, len(x)) - 0.5
    tops = (first, first + second, -third)
    bases = (np.zeros_like(x), first, np.zeros_like(x))
    for name, colour, top, base in zip(plot.y, _COLOURS[:2] + _COLOURS[4:], tops, bases):
        axes.stairs(top, edges, baseline=base, fill=True, color=colour, label=_label(result, name))
    whole = result.tables[plot.table]
    axes.set_ylim(-whole[plot.y[2]].max() - 1, (whole[plot.y[0]] + whole[plot.y[1]]).max() + 1)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):g}"))


def _layers(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """All columns but the last piled up, and that one as dots."""
    x = _category_axis(axes, table[plot.x])
    *parts, dotted = plot.y
    names = [_label(result, name) for name in plot.y]
    colours = ("#bdbdbd", _COLOURS[0], _COLOURS[1])
    axes.stackplot(x, [_numbers(table, name) for name in parts], labels=names, colors=colours)
    axes.plot(x, _numbers(table, dotted), "o", color="black", ms=2, label=names[-1])
    _legend_above(axes, 2)


def _residuals(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """Dots, their smooth with its band, and the level that it should keep to."""
    x = _numbers(table, plot.x)
    dots, smooth, level = (_numbers(table, name) for name in plot.y)
    axes.fill_between(x, *_band(table, plot), color="#cfe3f0", lw=0)
    axes.plot(x, dots, "o", color=_GREY, ms=2, alpha=0.6)
    axes.plot(x, smooth, color=_COLOURS[0], label=_label(result, plot.y[1]))
    axes.plot(x, level, "--", color=_COLOURS[1], lw=1, label=_label(result, plot.y[2]))


def _margins(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """An effect along `x`, as dots if that has few values. Bars beneath show where the rows are."""
    x, (lower, upper) = _numbers(table, plot.x), _band(table, plot)
    effect, rows = (_numbers(table, name) for name in plot.y)
    is_curve = len(x) > 12 and "name" not in table
    axes.axhline(plot.reference or 0, color=_GREY, linewidth=0.8)
    if is_curve:
        axes.fill_between(x, lower, upper, color="#cfe3f0", lw=0)
        axes.plot(x, effect, color=_COLOURS[0])
    else:
        axes.errorbar(x, effect, np.abs([effect - lower, upper - effect]), fmt="o", c=_COLOURS[0])
        axes.set_xticks(x, [literal(name) for name in table.get("name", [f"{at:g}" for at in x])])
        axes.margins(x=0.25)
    if len(x) > 1:
        bottom, top = axes.get_ylim()
        height = 0.12 * (top - bottom)
        look = {"width": 0.9 * np.diff(x).min() if is_curve else np.ptp(x) / 25}
        label = "Where the rows are"
        axes.bar(
            x,
            height * rows / rows.max(),
            bottom=bottom - height,
            color="#bbbbbb",
            label=label,
            **look,
        )
        axes.set_ylim(bottom - height, top)
        _legend_above(axes)


def _curves(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """A line of `y[0]` for each value of the column `y[1]`."""
    stepped = plot.kind == "steps"
    for (name, part), colour, style, marker in zip(
        table.groupby(plot.y[1], sort=False), _COLOURS, ("-", "--", ":", "-."), "os^v"
    ):
        x, y = _numbers(part, plot.x), _numbers(part, plot.y[0])
        look = {"drawstyle": "steps-pre"} if stepped else {"marker": marker, "ms": 4}
        axes.plot(x, y, style, color=colour, label=literal(name), **look)
        if plot.band:
            axes.vlines(x, *_band(part, plot), color=colour, alpha=0.4, lw=1)
    if plot.kind == "curves":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
    _legend_above(axes)


def _calibration(axes: Axes, plot: Plot, table: pd.DataFrame, result: Record) -> None:
    """On a square-root scale, which gives rare events room."""
    axes.plot([0, 1], [0, 1], color=_GREY, linewidth=0.8)
    _curves(axes, plot, table, result)
    roots = (lambda v: np.sign(v) * np.sqrt(np.abs(v)), lambda v: v * np.abs(v))
    axes.set_xscale("function", functions=roots)
    axes.set_yscale("function", functions=roots)
    ticks, ends = (0, 0.01, 0.05, 0.1, 0.25, 0.5, 1), (-0.0005, 1.04)
    names = [f"{tick:.0%}" for tick in ticks]
    axes.set(xticks=ticks, yticks=ticks, xticklabels=names, yticklabels=names, xlim=ends, ylim=ends)


PAINTERS: dict[str, Callable[[Axes, Plot, pd.DataFrame, Record], None]] = {
    "bars": _bars,
    "calibration": _calibration,
    "coefficients": _whiskers,
    "criteria": _whiskers,
    "curves": _curves,
    "densities": _densities,
    "heat_map": _heat_map,
    "layers": _layers,
    "lines": _lines,
    "margins": _margins,
    "rates": _rates,
    "ratios": _ratios,
    "residuals": _residuals,
    "scatter": _scatter,
    "shares": _shares,
    "stacks": _stacks,
    "stepped_survival": _survival,
    "steps": _curves,
    "survival": _survival,
    "traces": _traces,
    "whiskers": _whiskers,
}
