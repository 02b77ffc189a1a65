"""How each kind of result is painted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from qgis.core import QgsFillSymbol, QgsVectorLayer, QgsWkbTypes

from ...core.data.features import Features
from ...core.diagnostics.localclusters import CLUSTERS
from ...core.questions.predict.summary import RESULTS
from ...core.report.result import Result
from ...core.words import as_noun
from ..writing.layer_data import LayerData
from .playback import GRID
from .scales import Scale, probability_scale, round_scale
from .styles import DIVERGING, WARM, Rule, Value, classes, dot, hatching, paint, shades, tip_heading
from .valuemap import ValueMap

_ROUND_COUNTS = np.outer(10 ** np.arange(9), [1, 2, 5]).ravel()


def event_marks(layer: QgsVectorLayer, observed: Value, outcome: str) -> list[Rule]:
    """In a panel, onsets stand out from events that go on."""
    event, quiet = f"{observed} = 1", f"coalesce({observed.before} = 0, false)"
    if observed.before == "NULL":
        return [Rule(f"Observed: {outcome}", event, dot(layer))]
    return [
        Rule(f"Onset of {as_noun(outcome)}", f"{event} AND {quiet}", dot(layer, new=True)),
        Rule(f"Other periods with {as_noun(outcome)}", f"{event} AND NOT {quiet}", dot(layer)),
    ]


def probability_map(result: Result, outcome: str) -> ValueMap:
    """Fitted probability in colour, with a mark where the event was observed."""
    scale = probability_scale(result.values["probability"].to_numpy(float))

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        labels = [f"{label} fitted probability" for label in scale.labels]
        unknown = "Not fitted (no data or no history)"
        fill = classes(layer, value["probability"], scale.breaks, labels, scale.colours, unknown)
        paint(layer, fill, event_marks(layer, value["observed"], outcome))
        layer.setMapTipTemplate(
            f"{tip_heading(layer)}<br>Observed: [% {value['observed']} %]"
            f"<br>Fitted probability: [% {value['probability']} %]"
        )

    return ValueMap(
        f"{outcome}: observed and fitted",
        {"observed": 0, "probability": 3},
        painter,
        legend=f"Probability of {as_noun(outcome)}",
    )


def result_map(result: Result, outcome: str) -> ValueMap:
    """Hits, misses and false alarms, in colours that differ in lightness too."""
    labels = (
        "No event, none predicted",
        "False alarm",
        "Miss: an event not predicted",
        "Hit: an event predicted",
    )

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        colours = ("#f4f1e8", "#f0c04a", "#d55e00", "#0b5a94")
        *known, unknown = classes(
            layer,
            value["result"],
            (1, 2, 3),
            labels,
            colours,
            "Not predicted (no data or no history)",
        )
        paint(layer, [*known[::-1], unknown], usual=3)

    name = f"{outcome}: predicted above {result.parameters['cutoff']:g}"
    return ValueMap(
        name,
        {"result": 0, "probability": 3},
        painter,
        {"result": RESULTS},
        legend="Prediction and outcome",
    )


def risk_map(result: Result, outcome: str) -> ValueMap:
    scale = probability_scale(result.values["probability"].to_numpy(float))

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        labels = [f"{label} risk" for label in scale.labels]
        fill = classes(
            layer, value["probability"], scale.breaks, labels, scale.colours, "Not forecast"
        )
        seen = (
            [Rule(f"Happened: {outcome}", f"{value['observed']} = 1", dot(layer))]
            if "observed" in value
            else []
        )
        paint(layer, fill, seen)

    columns = {"probability": 3, **({"observed": 0} if "observed" in result.values else {})}
    return ValueMap(
        f"Risk of {outcome}, forecast from {result.parameters['origin']}",
        columns,
        painter,
        legend="Forecast risk",
    )


def events_map(result: Result) -> ValueMap:
    """Counts in up to five round classes beyond 'none', the same in every period."""
    counts = result.values["events"].to_numpy()
    ladder = _ROUND_COUNTS[np.quantile(counts[counts > 0], 0.99) >= _ROUND_COUNTS]
    breaks = [
        int(ladder[at]) for at in np.unique(np.linspace(0, len(ladder) - 1, 5).round().astype(int))
    ]

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        spans = [
            f"{a:,}" if b == a + 1 else f"{a:,} to {b - 1:,}" for a, b in zip(breaks, breaks[1:])
        ]
        names = [f"{span} event{'s' * (span != '1')}" for span in spans]
        labels = ["No event", *names, f"{breaks[-1]:,} or more events"]
        paint(
            layer,
            classes(
                layer, value["events"], breaks, labels, ["#efede6", *shades(WARM[1:], len(breaks))]
            ),
        )

    return ValueMap(f"Events per {result.step}", {"events": 0}, painter, legend="Number of events")


def outline_layer(name: str, units: Features) -> LayerData:
    def style(layer: QgsVectorLayer) -> None:
        look = {"style": "no", "outline_color": "90,90,90,110", "outline_width": "0.1"}
        layer.setCustomProperty(GRID, True)
        paint(layer, [Rule("Cell", "", QgsFillSymbol.createSimple(look))])

    shapes = list(np.asarray(units.geometry))
    return LayerData(name, units.table, shapes, QgsWkbTypes.Type.MultiPolygon, units.space, style)


def cluster_map(name: str) -> ValueMap:
    """In the colours that GeoDa made conventional."""
    colours = ("#f0f0f0", "#d7191c", "#2c5fb6", "#f9b29c", "#abcdea", "#555555")
    meanings = ("", ": hot spot", ": cold spot", ": high outlier", ": low outlier", "")

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        labels = [cluster + meaning for cluster, meaning in zip(CLUSTERS, meanings)]
        paint(layer, classes(layer, value["cluster"], range(1, len(CLUSTERS)), labels, colours))

    columns = {"local_i": 3, "p": 4, "cluster": 0}
    return ValueMap(
        f"Clusters of {name}", columns, painter, {"cluster": CLUSTERS}, legend="Local Moran cluster"
    )


def deviation_map(name: str) -> ValueMap:
    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        sizes = ["Over 2", "1 to 2", "0.25 to 1"]
        below, above = (
            [f"{size} SD {side} the mean" for size in sizes] for side in ("below", "above")
        )
        labels = [*below, "Near the mean", *above[::-1]]
        breaks = (-2, -1, -0.25, 0.25, 1, 2)
        paint(layer, classes(layer, value["standardised"], breaks, labels, DIVERGING))

    return ValueMap(
        f"{name}, standardised",
        {"standardised": 2, "spatial_lag": 2},
        painter,
        legend="Distance from the mean",
    )


def quantity_map(
    result: Result, column: str, name: str = "", signed: bool | None = None
) -> ValueMap:
    scale = round_scale(result.values[column].to_numpy(dtype=float, na_value=np.nan), signed)

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        paint(layer, classes(layer, value[column], scale.breaks, scale.labels, scale.colours))

    return ValueMap(name or column, {column: scale.decimals}, painter, legend=name or column)


def signed_classes(
    layer: QgsVectorLayer, value: Value, scale: Scale, ends: tuple[str, str]
) -> list[Rule]:
    """The outermost classes that are in use say what low and high values mean."""
    rules = classes(layer, value, scale.breaks, scale.labels, scale.colours)
    used, middle = (
        [at for at, rule in enumerate(rules[:-1]) if not rule.empty],
        len(scale.breaks) / 2,
    )
    for at, words, side in zip(used[:1] + used[-1:], ends, (-1, 1)):
        if (at - middle) * side > 0:
            rules[at] = rules[at]._replace(label=f"{rules[at].label}: {words}")
    return rules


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

    def painter(layer: QgsVectorLayer, value: Mapping[str, Value]) -> None:
        middle, lower, upper = (value[column] for column in columns)
        paint(
            layer,
            signed_classes(layer, middle, scale, ends),
            [uncertain(layer, lower, upper, result.level)],
        )

    return ValueMap(
        name, dict.fromkeys([*columns, *more], scale.decimals + 1), painter, legend=name
    )
