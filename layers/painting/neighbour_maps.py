"""What neighbours add to each risk, and the pathways to onsets."""

from __future__ import annotations

import numpy as np
import pandas as pd
from qgis.core import QgsVectorLayer, QgsWkbTypes

from ...core.data.ids import match_column
from ...core.data.units import Units, working_shapes
from ...core.geometry.wkb import multilines
from ...core.models.diffusion.finding import ASSUMED, DIFFUSION
from ...core.networks.geography import places_of
from ...core.networks.network import Places
from ...core.progress import Progress
from ...core.report.result import Result, shown_group
from ...core.words import as_noun
from ..writing.layer_data import LayerData
from .filled import Filled
from .heading import Heading
from .maps import NOT_FITTED
from .playback import OVERLAY
from .scales import graded, in_percent, points_scale, quantile_breaks
from .styles import Painting, Value, arrow, paint, written
from .timeline import Timeline
from .valuemap import ValueMap, caution_on, period_numbers, remark_on

FROM_NEIGHBOURS = "From neighbours"
_FIELDS = {"from_id": object, "to_id": object, "period": object, "share": float}


def assumption(result: Result) -> str:
    return "" if result.statistics.get("finding") == DIFFUSION else ASSUMED


def neighbours_map(result: Result, outcome: str) -> ValueMap:
    """Where states last, a lower risk of an exit adds to the chance of being in the state."""
    values, states = result.values, "state_before" in result.values
    added = values["from_neighbours"].to_numpy(float)
    sign = 1 - 2 * values["state_before"].to_numpy(float, na_value=np.nan) if states else 1
    added = 100 * sign * added
    scale = points_scale(added[~np.isnan(added)])
    flags = ("state_before", "transition") if states else ("observed",)
    return ValueMap(
        name=f"What neighbours add to the chance of {as_noun(outcome)}",
        legend="Percentage points",
        columns={"points": scale.decimals, **dict.fromkeys(flags, 0)},
        painter=Filled.around_zero("points", scale, NOT_FITTED),
        derived={"points": added},
        caution=assumption(result),
        short_name=FROM_NEIGHBOURS,
    )


def _lines(table: pd.DataFrame, units: Units, places: Places) -> list[bytes | None]:
    """From the source to the onset. One that would cross the date line starts at it."""
    centres = np.vstack([places.points, [np.nan] * 2])
    start, end = (centres[match_column(table[side], units.ids)] for side in ("to_id", "from_id"))
    if places.space.geographic:
        across = np.abs(end[:, 0] - start[:, 0]) > 180
        start[across, 0] = np.sign(end[across, 0]) * 179.99
    segments = np.stack([start, end], axis=1)
    drawn = np.isfinite(segments).all(axis=(1, 2))
    return [line if known else None for line, known in zip(multilines(segments), drawn)]


def pathways_layer(result: Result, units: Units | None, progress: Progress) -> LayerData:
    """A plain table if there is no map."""
    result, which = shown_group(result)
    table = result.pathways.reindex(columns=list(_FIELDS)).astype(_FIELDS)
    remark = remark_on(result, assumption(result))
    name = f"Pathways to onsets{which} {remark}".strip()
    if units is None or not result.step or not len(table):
        return LayerData(name, table)
    periods = period_numbers(result.values["period"].drop_duplicates(), result.step)
    opening = period_numbers(table["period"].drop_duplicates(), result.step).min() - periods.min()
    timeline = Timeline(result.step, int(periods.min()), int(periods.max()), int(opening))
    breaks = quantile_breaks(table["share"], (0.5, 0.85), 1, 1e-3)

    def style(layer: QgsVectorLayer) -> None:
        share = Value.of(written(layer, "share"), table["share"].to_numpy())
        labels = [f"{span} of the risk" for span in in_percent(breaks)]
        rules = enumerate(graded(breaks, labels, ["black"]).rules(layer, share))
        paint(layer, Painting([rule._replace(symbol=arrow(0.3 + 0.45 * at)) for at, rule in rules]))
        period = written(layer, "period")
        timeline.animate(layer, period, period, remark)
        timeline.hide_absent(layer, period, period)
        layer.setLabelsEnabled(False)
        layer.setCustomProperty(OVERLAY, "off")
        Heading(
            title=f"Pathways to onsets{which}",
            legend="A neighbour's share in an onset",
            caution=caution_on(result, assumption(result)),
            name="Pathways",
        ).store(layer)

    kind = QgsWkbTypes.Type.MultiLineString
    places = places_of(units, working_shapes(units, [], progress))
    return LayerData(name, table, _lines(table, units, places), kind, places.space, style)
