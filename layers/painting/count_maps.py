"""How the count model is painted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsVectorLayer

from ...core.models.count.summary import PARTS
from ...core.report.result import Result
from .filled import Filled, Marks
from .maps import dots
from .scales import Scale, count_breaks, spans, two_sided
from .spread import assumption
from .styles import FAINT, Painting, Rule, Value, dot, no_value, patch, within
from .valuemap import ValueMap

_SOURCES = {
    "Background": ("#b8b8b8", "#828282", "#424242"),
    "Own past": ("#b9d5ea", "#5ba3d0", "#0b4f94"),
    "Neighbours": ("#fdd0a2", "#f5922a", "#a63603"),
}


def _onsets(layer: QgsVectorLayer, value: Mapping[str, Value]) -> list[Rule]:
    new = f"{value['observed']} > 0 AND coalesce({value['observed'].before} = 0, false)"
    return [Rule("Events after a period with none", new, dot(layer, new=True))]


def _decimals(breaks: Sequence[float]) -> int:
    return max(1 - int(np.floor(np.log10(min(map(abs, breaks))))), 1)


def sources_map(result: Result, outcome: str) -> ValueMap:
    """A hue for the largest part of the expected count, and a shade for that count."""
    parts = result.values[list(PARTS)].to_numpy(float)
    source = np.where(np.isnan(parts[:, 0]), np.nan, parts.argmax(axis=1))
    expected = result.values["expected"].to_numpy(float)
    least, *breaks = count_breaks(expected, 3)
    labels = spans([least, *breaks])[1:]

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
        rules = []
        for at, (words, colours) in reversed(list(enumerate(_SOURCES.items()))):
            own = Value.of(value["expected"], expected[(source == at) & (expected >= least)])
            names = [f"{words}: {label}" for label in labels]
            found = Scale(breaks, names, colours[-len(names) :]).rules(layer, own)
            rules += within(f"{value['expected']} >= {least!r} AND {value['source']} = {at}", found)
        faint = Rule(f"Below {least:g}", f"{value['expected']} < {least!r}", patch(layer, FAINT))
        unknown = no_value(layer, value["expected"], "Not fitted")
        return Painting([*rules, faint, unknown], _onsets(layer, value), len(rules))

    in_words = np.array([*_SOURCES, None], object)[np.nan_to_num(source, nan=3).astype(int)]
    return ValueMap(
        name=f"Sources of {outcome}",
        legend="Largest source, and the expected count",
        columns={"expected": _decimals([least]) + 1, "source": 0, "observed": 0},
        painter=painter,
        levels={"source": list(_SOURCES)},
        derived={"source": in_words},
        caution=assumption(result),
    )


def _amount_map(
    result: Result, column: str, name: str, no_data: str = "Not fitted", marks: Marks = _onsets
) -> ValueMap:
    values = result.values[column].to_numpy(float)
    rises = count_breaks(values, 5) if (values > 0).any() else []
    falls = count_breaks(-values, 5) if (values < 0).any() else []
    falls = falls[::2] if rises else falls
    scale = two_sided(falls, rises if rises or falls else [0.01])
    whole = [one for one in ("lower", "upper", "observed") if one in result.values]
    columns = {column: _decimals(scale.breaks) + 1, **dict.fromkeys(whole, 0)}
    painter = Filled(column, scale, no_data, marks, usual=len(falls))
    return ValueMap(name, "Expected count", columns, painter)


def count_forecast_map(result: Result, outcome: str) -> ValueMap:
    name = f"Expected {outcome}, forecast from {result.parameters['origin']}"
    happened = dots("Events happened", "observed", "> 0")
    return _amount_map(result, "expected", name, "Not forecast", happened)


def count_maps(result: Result, outcome: str) -> dict[str, ValueMap]:
    if "from_own" in result.values:
        main = sources_map(result, outcome)
    else:
        main = _amount_map(result, "expected", f"Expected {outcome}")
    added = _amount_map(result, "from_neighbours", f"What neighbours add to {outcome}")
    legend = "The part of the expected count that the model puts down to neighbours"
    added = replace(added, legend=legend, caution=assumption(result))
    return {"OUTPUT": main, "NEIGHBOURS_MAP": added}
