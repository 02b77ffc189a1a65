"""How each kind of result is painted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from qgis.core import QgsFillSymbol, QgsVectorLayer, QgsWkbTypes

from ...core.data.features import Features
from ...core.diagnostics.localclusters_summary import CLUSTERS
from ...core.questions.predict.summary import RESULTS
from ...core.report.result import Result
from ...core.words import as_noun, capitalised
from ..writing.layer_data import LayerData
from .filled import Filled, Marks
from .playback import GRID
from .scales import Scale, events_scale, probability_scale, round_scale, with_meanings
from .styles import DIVERGING, NOTHING, Painting, Rule, Value, dot, hatching, paint
from .valuemap import ValueMap

NOT_FITTED = "Not fitted"
UNEXPLAINED = "Unexplained, on the model's scale"
IN_PERCENT = {"probability": "percent"}


def dots(label: str, column: str) -> Marks:
    """A dot where a column is above 0, if the map has that column."""

    def marks(layer: QgsVectorLayer, value: Mapping[str, Value]) -> list[Rule]:
        if column not in value or not (value[column].cells > 0).any():
            return []
        return [Rule(label, f"{value[column]} > 0", dot(layer))]

    return marks


def probability_map(result: Result, outcome: str) -> ValueMap:
    """Fitted probability in colour, with a dot where the event was observed."""
    scale = probability_scale(result.values["probability"].to_numpy(float))
    return ValueMap(
        name=f"Risk of {as_noun(outcome)}",
        legend="Fitted probability",
        columns={"observed": 0, "probability": 3},
        painter=Filled("probability", scale, NOT_FITTED, dots("It happened", "observed")),
        short_name="Risk",
        units=IN_PERCENT,
    )


def result_map(result: Result, outcome: str) -> ValueMap:
    """Hits, misses and false alarms, in colours that differ in lightness too."""
    colours = {
        "No event, none predicted": NOTHING,
        "False alarm": "#eab03a",
        "Miss: not predicted": "#d55e00",
        "Hit: predicted": "#0b4f86",
    }
    scale = Scale((1, 2, 3), list(colours), list(colours.values()))
    values, cutoff = result.values, 100 * result.parameters["cutoff"]
    error = values["observed"].to_numpy(float, na_value=np.nan) - values["probability"]
    wrong = values["result"].isin(RESULTS[1:3]).to_numpy()
    return ValueMap(
        name=f"Hits and misses in predicting {as_noun(outcome)}",
        legend=f"Predicted if the risk is above {cutoff:g}%",
        columns={"result": 0, "probability": 3},
        painter=Filled("result", scale, "Not predicted"),
        levels={"result": RESULTS},
        derived={"error": np.where(wrong, error, 0)},
        short_name="Hits and misses",
        units=IN_PERCENT,
        ranked="error",
        charted=("probability", "Predicted probability"),
    )


def risk_map(result: Result, outcome: str) -> ValueMap:
    scale = probability_scale(result.values["probability"].to_numpy(float))
    return ValueMap(
        name=f"Risk of {as_noun(outcome)}, forecast from {result.parameters['origin']}",
        legend="Forecast probability",
        columns={"probability": 3, **({"observed": 0} if "observed" in result.values else {})},
        painter=Filled("probability", scale, "Not forecast", dots("It happened", "observed")),
        short_name="Forecast",
        units=IN_PERCENT,
    )


def events_map(result: Result) -> ValueMap:
    painter = Filled("events", events_scale(result.values["events"].to_numpy()))
    name = f"Events per {result.step}"
    return ValueMap(name, "Number of events", {"events": 0}, painter, short_name="Counts")


def outline_layer(name: str, units: Features) -> LayerData:
    def style(layer: QgsVectorLayer) -> None:
        look = {"style": "no", "outline_color": "90,90,90,110", "outline_width": "0.1"}
        layer.setCustomProperty(GRID, True)
        paint(layer, Painting([Rule("Cell", "", QgsFillSymbol.createSimple(look))]))

    shapes = list(np.asarray(units.geometry))
    return LayerData(name, units.table, shapes, QgsWkbTypes.Type.MultiPolygon, units.space, style)


def cluster_map(result: Result, name: str) -> ValueMap:
    """In the hues that GeoDa made conventional."""
    colours = (NOTHING, "#d7191c", "#16367d", "#f9a890", "#6aa6d8", "#8b6bb1")
    meanings = ("", ": hot spot", ": cold spot", ": high outlier", ": low outlier", "")
    labels = [cluster + meaning for cluster, meaning in zip(CLUSTERS, meanings)]
    clustered = result.values["cluster"].isin(CLUSTERS[1:-1])
    return ValueMap(
        name=f"Clusters of {name}",
        legend="Local Moran cluster",
        columns={"local_i": 3, "p": 4, "cluster": 0},
        painter=Filled("cluster", Scale(range(1, len(CLUSTERS)), labels, colours)),
        levels={"cluster": CLUSTERS},
        derived={"strength": np.where(clustered, result.values["local_i"], 0)},
        short_name="Clusters",
        ranked="strength",
        charted=("local_i", "Local Moran's I"),
    )


def deviation_map(name: str) -> ValueMap:
    labels = ["Over 1.5 below", "0.5 to 1.5 below", "Near the mean"]
    labels += ["0.5 to 1.5 above", "Over 1.5 above"]
    return ValueMap(
        name=f"{capitalised(name)} against the mean",
        legend="Standard deviations from the mean",
        columns={"standardised": 2, "spatial_lag": 2},
        painter=Filled.around_zero(
            "standardised", Scale((-1.5, -0.5, 0.5, 1.5), labels, DIVERGING)
        ),
        short_name="Values",
    )


def quantity_map(
    result: Result,
    column: str,
    name: str = "",
    legend: str = "",
    short_name: str = "",
    signed: bool | None = None,
    no_data: str = "No data",
) -> ValueMap:
    scale = round_scale(result.values[column].to_numpy(dtype=float, na_value=np.nan), signed)
    painter, name = Filled.around_zero(column, scale, no_data), name or column
    return ValueMap(name, legend or name, {column: scale.decimals}, painter, short_name=short_name)


def uncertain(lower: str, upper: str, level: float) -> Marks:
    """Hatching where the interval between two columns covers zero."""

    def marks(layer: QgsVectorLayer, value: Mapping[str, Value]) -> list[Rule]:
        low, high = value[lower], value[upper]
        covers = f"{low} <= 0 AND {high} >= 0 AND {high} - {low} > 0"
        return [Rule(f"{level * 100:g}% interval covers zero", covers, hatching(layer))]

    return marks


def effect_map(
    result: Result,
    name: str,
    columns: Sequence[str],
    ends: tuple[str, str],
    more: Sequence[str] = (),
) -> ValueMap:
    """`columns` are a signed value and its interval. `ends` say what low and high values mean."""
    middle, lower, upper = columns
    values = result.values[middle].to_numpy(dtype=float)
    scale = with_meanings(round_scale(values, signed=True), values, ends)
    painter = Filled.around_zero(middle, scale, marks=uncertain(lower, upper, result.level))
    return ValueMap(name, name, dict.fromkeys([*columns, *more], scale.decimals + 1), painter)
