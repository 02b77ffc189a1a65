"""How the count model is painted."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from qgis.core import QgsVectorLayer

from ...core.models.count.summary import PARTS
from ...core.report.result import Result
from .scales import count_breaks, spans
from .spread import assumption
from .styles import COOL, WARM, Rule, Value, classes, dot, paint, patch, shades, within
from .valuemap import ValueMap

_FAINT = "#f1f0ec"
_SOURCES = {
    "Background": ("#b8b8b8", "#828282", "#424242"),
    "Own past": ("#b9d5ea", "#5ba3d0", "#0b4f94"),
    "Neighbours": ("#fdd0a2", "#f5922a", "#a63603"),
}


def _onsets(layer: QgsVectorLayer, observed: Value) -> list[Rule]:
    new = f"{observed} > 0 AND coalesce({observed.before} = 0, false)"
    return [Rule("Events after a period with none", new, dot(layer, new=True))]


def _decimals(breaks: list[float]) -> int:
    return max(1 - int(np.floor(np.log10(min(map(abs, breaks))))), 1)


def sources_map(result: Result, outcome: str) -> ValueMap:
    """A hue for the largest part of the expected count, and a shade for that count."""
    parts = result.values[list(PARTS)].to_numpy(float)
    source = np.where(np.isnan(parts[:, 0]), np.nan, parts.argmax(axis=1))
    least, *breaks = count_breaks(result.values["expected"].to_numpy(float), 3)
    labels = spans([least, *breaks])[1:]

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        expected, rules = result.values["expected"].to_numpy(float), []
        for at, (words, colours) in reversed(list(enumerate(_SOURCES.items()))):
            own = Value.of(value["expected"], expected[(source == at) & (expected >= least)])
            names = [f"{words}: {label}" for label in labels]
            found = classes(layer, own, breaks, names, colours[-len(names) :])[:-1]
            rules += within(f"{value['expected']} >= {least!r} AND {value['source']} = {at}", found)
        faint = Rule(f"Below {least:g}", f"{value['expected']} < {least!r}", patch(layer, _FAINT))
        unknown = classes(layer, value["expected"], [], [], [], "Not fitted")
        paint(layer, [*rules, faint, *unknown], _onsets(layer, value["observed"]), len(rules))

    return ValueMap(
        f"Sources of {outcome}",
        {"expected": _decimals([least]) + 1, "source": 0, "observed": 0},
        painter,
        {"source": list(_SOURCES)},
        legend="Largest source, and the expected count",
        derived={
            "source": np.array([*_SOURCES, None], object)[np.nan_to_num(source, nan=3).astype(int)]
        },
        caution=assumption(result),
    )


def _amount_map(result: Result, column: str, name: str, legend: str, caution: str = "") -> ValueMap:
    values, ahead = result.values[column].to_numpy(float), result.algorithm == "forecast"
    rises, falls = (
        count_breaks(side[side > 0], 5) if (side > 0).any() else [] for side in (values, -values)
    )
    falls = falls[::2] if rises else falls
    breaks = [*(-end for end in falls[::-1]), *rises] or [0.01]
    colours = [
        *shades(COOL[1:], len(falls))[::-1],
        _FAINT,
        *shades(WARM[1:], len(breaks) - len(falls)),
    ]

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        unknown = "Not forecast" if ahead else "Not fitted"
        fill = classes(layer, value[column], breaks, spans(breaks), colours, unknown)
        marks = [] if ahead else _onsets(layer, value["observed"])
        if ahead and "observed" in value:
            marks = [Rule("Events happened", f"{value['observed']} > 0", dot(layer))]
        paint(layer, fill, marks, len(falls))

    whole = [one for one in ("lower", "upper", "observed") if one in result.values]
    columns = {column: _decimals(breaks) + 1, **dict.fromkeys(whole, 0)}
    return ValueMap(name, columns, painter, legend=legend, caution=caution)


def count_forecast_map(result: Result, outcome: str) -> ValueMap:
    name = f"Expected {outcome}, forecast from {result.parameters['origin']}"
    return _amount_map(result, "expected", name, "Expected count")


def count_maps(result: Result, outcome: str) -> dict[str, ValueMap]:
    legend = "The part of the expected count that the model puts down to neighbours"
    name, additive = f"What neighbours add to {outcome}", "from_own" in result.values
    return {
        "OUTPUT": sources_map(result, outcome)
        if additive
        else _amount_map(result, "expected", f"Expected {outcome}", "Expected count"),
        "NEIGHBOURS_MAP": _amount_map(result, "from_neighbours", name, legend, assumption(result)),
    }
