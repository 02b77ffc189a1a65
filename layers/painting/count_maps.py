"""How the count model is painted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.models.count.summary import PARTS
from ...core.report.result import Result
from ...core.words import as_noun
from .filled import Filled, Marks
from .maps import NOT_FITTED, dots
from .neighbour_maps import FROM_NEIGHBOURS, assumption
from .scales import MOST_CLASSES, Scale, count_breaks, thinned, two_sided
from .styles import COOL, NOTHING, WARM
from .valuemap import ValueMap

_SOURCES = {"Background": "#97cf92", "Own past": COOL[3], "Neighbours": WARM[5]}


def _decimals(breaks: Sequence[float]) -> int:
    return max(1 - int(np.floor(np.log10(min(map(abs, breaks))))), 1)


def _largest_part(result: Result) -> np.ndarray:
    """Each row's place among the sources, or -1 if it is not fitted."""
    parts = result.values[list(PARTS)].to_numpy(float)
    return np.where(np.isnan(parts[:, 0]), -1, parts.argmax(axis=1))


def sources_map(result: Result, outcome: str) -> ValueMap:
    """The largest part of the expected count, where enough is expected for that to matter."""
    expected = result.values["expected"].to_numpy(float)
    (least,) = count_breaks(expected, 1)
    labels = [f"Under {least:g} expected", *_SOURCES]
    source = np.where(
        np.isnan(expected), -1, np.where(expected < least, 0, _largest_part(result) + 1)
    )
    return ValueMap(
        name=f"Sources of {as_noun(outcome)}",
        legend="Largest part of the expected count",
        columns={"expected": _decimals([least]) + 1, "source": 0},
        painter=Filled(
            "source", Scale((1, 2, 3), labels, [NOTHING, *_SOURCES.values()]), NOT_FITTED
        ),
        levels={"source": labels},
        derived={
            "source": pd.Categorical.from_codes(source, labels),
            "size": np.where(source > 0, expected, 0),
        },
        caution=assumption(result),
        short_name="Sources",
        ranked="size",
        charted=("expected", "Expected count"),
    )


def _amount_map(
    result: Result, column: str, name: str, no_data: str = NOT_FITTED, marks: Marks | None = None
) -> ValueMap:
    values, most = result.values[column].to_numpy(float), MOST_CLASSES - (2 if marks else 1)
    rises = count_breaks(values, most) if (values > 0).any() else []
    falls = count_breaks(-values, most) if (values < 0).any() else []
    if rises and falls:
        falls, rises = thinned(falls, 2), thinned(rises, most - 2)
    scale = two_sided(falls, rises if rises or falls else [0.01])
    whole = [one for one in ("lower", "upper", "observed") if one in result.values]
    columns = {column: _decimals(scale.breaks) + 1, **dict.fromkeys(whole, 0)}
    painter = Filled.around_zero(column, scale, no_data, marks)
    return ValueMap(name, "Expected count", columns, painter)


def count_forecast_map(result: Result, outcome: str) -> ValueMap:
    name = f"Expected {as_noun(outcome)}, forecast from {result.parameters['origin']}"
    happened = dots("Some happened", "observed") if "observed" in result.values else None
    look = _amount_map(result, "expected", name, "Not forecast", happened)
    return replace(look, short_name="Forecast")


def count_maps(result: Result, outcome: str) -> dict[str, ValueMap]:
    """By output. In the additive form, `OUTPUT` has each row's largest `source` as a field."""
    noun = as_noun(outcome)
    expected = replace(_amount_map(result, "expected", f"Expected {noun}"), short_name="Expected")
    added = replace(
        _amount_map(result, "from_neighbours", f"What neighbours add to {noun}"),
        legend="Part of the expected count",
        caution=assumption(result),
        short_name=FROM_NEIGHBOURS,
    )
    maps = {"OUTPUT": expected, "EXPECTED_MAP": expected, "NEIGHBOURS_MAP": added}
    if "from_own" in result.values:
        maps["SOURCES_MAP"] = sources_map(result, outcome)
        maps["OUTPUT"] = replace(
            expected,
            columns={"expected": expected.columns["expected"], "source": 0, "observed": 0},
            levels={"source": list(_SOURCES)},
            derived={"source": pd.Categorical.from_codes(_largest_part(result), list(_SOURCES))},
        )
    return maps
