"""How each kind of result is painted."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from qgis.core import QgsVectorLayer

from ..core.result import Result
from .styles import WARM, Rule, classes, dot, paint, shades
from .valuemap import ValueMap

_PROBABILITY_BREAKS = (0.05, 0.1, 0.25, 0.5, 0.75)
_ROUND_COUNTS = np.outer(10 ** np.arange(9), [1, 2, 5]).ravel()


def probability_map(outcome: str) -> ValueMap:
    """Fitted probability in colour, with a dot where the event was observed."""

    def painter(layer: QgsVectorLayer, value: Mapping[str, str]) -> None:
        ends = [f"{end * 100:g}" for end in (0, *_PROBABILITY_BREAKS, 1)]
        labels = [f"{a} to {b}% fitted probability" for a, b in zip(ends, ends[1:])]
        unknown = "Not fitted (no data or no history)"
        fill = classes(layer, value["probability"], _PROBABILITY_BREAKS, labels, WARM, unknown)
        paint(layer, fill, [Rule(f"Observed: {outcome}", f"{value['observed']} = 1", dot(layer))])
        layer.setMapTipTemplate(
            "<b>[% replace(replace(id, '&', '&amp;'), '<', '&lt;') %]</b><br>"
            f"Observed: [% {value['observed']} %]<br>Fitted probability: [% {value['probability']} "
            f"%]"
        )

    return ValueMap(f"{outcome}: observed and fitted", {"observed": 0, "probability": 3}, painter)


def events_map(result: Result) -> ValueMap:
    """Counts in up to five round classes beyond 'none', the same in every period."""
    counts = result.values["events"].to_numpy()
    ladder = _ROUND_COUNTS[np.quantile(counts[counts > 0], 0.99) >= _ROUND_COUNTS]
    breaks = [
        int(ladder[at]) for at in np.unique(np.linspace(0, len(ladder) - 1, 5).round().astype(int))
    ]

    def painter(layer: QgsVectorLayer, value: Mapping[str, str]) -> None:
        spans = [
            f"{a:,}" if b == a + 1 else f"{a:,} to {b - 1:,}" for a, b in zip(breaks, breaks[1:])
        ]
        names = [f"{span} event{'s' * (span != '1')}" for span in spans]
        labels = ["No event", *names, f"{breaks[-1]:,} or more events"]
        paint(layer, classes(layer, value["events"], breaks, labels, shades(WARM, len(labels))))

    return ValueMap(f"Events per {result.step}", {"events": 0}, painter)
