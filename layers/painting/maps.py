"""How each kind of result is painted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from qgis.core import QgsFillSymbol, QgsVectorLayer, QgsWkbTypes

from ...core.data.features import Features
from ...core.diagnostics.localclusters_summary import CLUSTERS
from ...core.questions.predict.summary import RESULTS
from ...core.report.result import Result
from ...core.words import as_noun
from ..writing.layer_data import LayerData
from .filled import Filled, Marks
from .playback import GRID
from .scales import Scale, probability_scale, round_scale, whole_spans
from .styles import (
    DIVERGING,
    LAND,
    WARM,
    Painting,
    Rule,
    Value,
    dot,
    hatching,
    no_value,
    paint,
    shades,
    tip_heading,
)
from .valuemap import ValueMap

NOT_FITTED = "Not fitted (no data or no history)"
_ROUND_COUNTS = np.outer(10 ** np.arange(9), [1, 2, 5]).ravel()


def dots(label: str, column: str, test: str = "= 1", new: bool = False) -> Marks:
    """A dot where a column passes the test, if the map has that column."""
    return lambda layer, value: (
        [Rule(label, f"{value[column]} {test}", dot(layer, new))] if column in value else []
    )


def event_marks(outcome: str) -> Marks:
    """In a panel, onsets stand out from events that go on."""

    def marks(layer: QgsVectorLayer, value: Mapping[str, Value]) -> list[Rule]:
        observed = value["observed"]
        event, quiet = f"{observed} = 1", f"coalesce({observed.before} = 0, false)"
        if observed.before == "NULL":
            return [Rule(f"Observed: {outcome}", event, dot(layer))]
        return [
            Rule(f"Onset of {as_noun(outcome)}", f"{event} AND {quiet}", dot(layer, new=True)),
            Rule(f"Other periods with {as_noun(outcome)}", f"{event} AND NOT {quiet}", dot(layer)),
        ]

    return marks


def probability_map(result: Result, outcome: str) -> ValueMap:
    """Fitted probability in colour, with a mark where the event was observed."""
    scale = probability_scale(result.values["probability"].to_numpy(float), " fitted probability")

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
        layer.setMapTipTemplate(
            f"{tip_heading(layer)}<br>Observed: [% {value['observed']} %]"
            f"<br>Fitted probability: [% round(100 * {value['probability']}, 1) || '%' %]"
        )
        return Filled("probability", scale, NOT_FITTED, event_marks(outcome))(layer, value)

    name, legend = f"{outcome}: observed and fitted", f"Probability of {as_noun(outcome)}"
    return ValueMap(name, legend, {"observed": 0, "probability": 3}, painter)


def result_map(result: Result, outcome: str) -> ValueMap:
    """Hits, misses and false alarms, in colours that differ in lightness too."""
    colours = {
        "No event, none predicted": "#f4f1e8",
        "False alarm": "#f0c04a",
        "Miss: an event not predicted": "#d55e00",
        "Hit: an event predicted": "#0b5a94",
    }
    scale = Scale((1, 2, 3), list(colours), list(colours.values()))

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
        unknown = no_value(layer, value["result"], "Not predicted (no data or no history)")
        return Painting([*scale.rules(layer, value["result"])[::-1], unknown], usual=3)

    name = f"{outcome}: predicted above {result.parameters['cutoff']:g}"
    columns = {"result": 0, "probability": 3}
    return ValueMap(name, "Prediction and outcome", columns, painter, levels={"result": RESULTS})


def risk_map(result: Result, outcome: str) -> ValueMap:
    scale = probability_scale(result.values["probability"].to_numpy(float), " risk")
    painter = Filled("probability", scale, "Not forecast", dots(f"Happened: {outcome}", "observed"))
    columns = {"probability": 3, **({"observed": 0} if "observed" in result.values else {})}
    name = f"Risk of {outcome}, forecast from {result.parameters['origin']}"
    return ValueMap(name, "Forecast risk", columns, painter)


def events_map(result: Result) -> ValueMap:
    """Counts in up to five round classes beyond 'none', the same in every period."""
    counts = result.values["events"].to_numpy()
    ladder = _ROUND_COUNTS[np.quantile(counts[counts > 0], 0.99) >= _ROUND_COUNTS]
    breaks = ladder[np.unique(np.linspace(0, len(ladder) - 1, 5).round().astype(int))].tolist()
    labels = ["No event", *whole_spans(breaks, "event")]
    painter = Filled("events", Scale(breaks, labels, [LAND, *shades(WARM[1:], len(breaks))]))
    return ValueMap(f"Events per {result.step}", "Number of events", {"events": 0}, painter)


def outline_layer(name: str, units: Features) -> LayerData:
    def style(layer: QgsVectorLayer) -> None:
        look = {"style": "no", "outline_color": "90,90,90,110", "outline_width": "0.1"}
        layer.setCustomProperty(GRID, True)
        paint(layer, Painting([Rule("Cell", "", QgsFillSymbol.createSimple(look))]))

    shapes = list(np.asarray(units.geometry))
    return LayerData(name, units.table, shapes, QgsWkbTypes.Type.MultiPolygon, units.space, style)


def cluster_map(name: str) -> ValueMap:
    """In the colours that GeoDa made conventional."""
    colours = ("#f0f0f0", "#d7191c", "#2c5fb6", "#f9b29c", "#abcdea", "#555555")
    meanings = ("", ": hot spot", ": cold spot", ": high outlier", ": low outlier", "")
    labels = [cluster + meaning for cluster, meaning in zip(CLUSTERS, meanings)]
    painter = Filled("cluster", Scale(range(1, len(CLUSTERS)), labels, colours))
    columns, levels = {"local_i": 3, "p": 4, "cluster": 0}, {"cluster": CLUSTERS}
    return ValueMap(f"Clusters of {name}", "Local Moran cluster", columns, painter, levels=levels)


def deviation_map(name: str) -> ValueMap:
    sizes = ["Over 2", "1 to 2", "0.25 to 1"]
    below = [f"{size} SD below the mean" for size in sizes]
    above = [f"{size} SD above the mean" for size in sizes[::-1]]
    scale = Scale((-2, -1, -0.25, 0.25, 1, 2), [*below, "Near the mean", *above], DIVERGING)
    columns, painter = {"standardised": 2, "spatial_lag": 2}, Filled("standardised", scale)
    return ValueMap(f"{name}, standardised", "Distance from the mean", columns, painter)


def quantity_map(
    result: Result, column: str, name: str = "", signed: bool | None = None
) -> ValueMap:
    scale = round_scale(result.values[column].to_numpy(dtype=float, na_value=np.nan), signed)
    return ValueMap(name or column, name or column, {column: scale.decimals}, Filled(column, scale))


def signed_classes(
    layer: QgsVectorLayer, value: Value, scale: Scale, ends: tuple[str, str]
) -> list[Rule]:
    """The outermost classes that are in use say what low and high values mean."""
    rules, middle = scale.rules(layer, value), len(scale.breaks) / 2
    used = [at for at, rule in enumerate(rules) if not rule.empty]
    for at, words, side in zip(used[:1] + used[-1:], ends, (-1, 1)):
        if (at - middle) * side > 0:
            rules[at] = rules[at]._replace(label=f"{rules[at].label}: {words}")
    return [*rules, no_value(layer, value)]


def uncertain(layer: QgsVectorLayer, lower: Value, upper: Value, level: float) -> Rule:
    covers = f"{lower} <= 0 AND {upper} >= 0 AND {upper} - {lower} > 0"
    return Rule(f"{level * 100:g}% interval covers zero", covers, hatching(layer))


def effect_map(
    result: Result,
    name: str,
    columns: Sequence[str],
    ends: tuple[str, str],
    more: Sequence[str] = (),
) -> ValueMap:
    """`columns` are a signed value and its interval. `ends` say what low and high values mean."""
    scale = round_scale(result.values[columns[0]].to_numpy(dtype=float), signed=True)

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> Painting:
        middle, lower, upper = (value[column] for column in columns)
        marks = [uncertain(layer, lower, upper, result.level)]
        return Painting(signed_classes(layer, middle, scale, ends), marks)

    return ValueMap(name, name, dict.fromkeys([*columns, *more], scale.decimals + 1), painter)
