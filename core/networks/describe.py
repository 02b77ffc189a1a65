"""What a network looks like: its density, degrees, islands and components."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..arrays import expand_ranges
from ..data.names import called, some_places
from ..data.periods import EVER, label, labels
from ..data.rounding import SINGLE
from ..errors import SpilloverError
from ..report.answer import Answer
from ..report.result import Plot, Result
from ..words import counted, figure, listing, percent
from .network import Network
from .runs import clipped, gaps

SHAPE_LABELS = {
    "links": "Directed links",
    "mean_degree": "Mean neighbours",
    "min_degree": "Fewest neighbours",
    "max_degree": "Most neighbours",
    "islands": "Without neighbours",
    "components": "Components",
}
_MOST_PERIODS_SHOWN = 2000
_DENSE = "Most pairs are linked, so it says little about who is near whom."
_METHOD = (
    "A link from one unit to another means that the second is a neighbour of the first and "
    "can influence it, so a mutual tie is two links. Density is the share of ordered pairs "
    "that are linked. Components ignore the direction of links."
)


_DEGREES_PLOT = Plot(
    "bars", "Neighbours per unit", "degrees", "neighbours", ["units"], "Neighbours", "Units"
)
_PERIODS_PLOT = Plot(
    "lines", "The network over time", "periods", "period", ["units", "islands"], y_label="Units"
)


def shape_at(network: Network, period: int) -> tuple[dict[str, Any], pd.DataFrame]:
    """The network's statistics in one period, and each unit's degree and component."""
    members = network.presence.at(period)
    graph = network.links.at(period).matrix(len(network.ids))
    degree = np.diff(graph.indptr)[members]
    component = pd.factorize(connected_components(graph, directed=False)[1][members])[0] + 1
    statistics = {
        "units": len(members),
        "links": graph.nnz,
        "density": graph.nnz / max(len(members) * (len(members) - 1), 1),
        "mean_degree": float(degree.mean()),
        "min_degree": int(degree.min()),
        "max_degree": int(degree.max()),
        "islands": int((degree == 0).sum()),
        "components": int(component.max()),
        "symmetric": bool(abs(graph - graph.T).max() <= SINGLE * graph.max()),
    }
    units = pd.DataFrame({"id": network.ids[members], "neighbours": degree, "component": component})
    return statistics, units


def _history(network: Network) -> pd.DataFrame:
    """A row for each period, or for each change if periods are very many."""
    stretches = np.array(network.epochs())
    table = pd.DataFrame([shape_at(network, first)[0] for first, _ in stretches])
    first = np.where(stretches[:, 0] == -EVER, stretches[:, 1], stretches[:, 0])
    count = np.where(stretches[:, 1] == EVER, 1, stretches[:, 1] - first + 1)
    if count.sum() > _MOST_PERIODS_SHOWN:
        count = np.ones_like(count)
    row, period = expand_ranges(first, count)
    table = table.iloc[row].reset_index(drop=True)
    table.insert(0, "period", labels(period, network.step or "year"))
    return table


def _thresholds(network: Network) -> str:
    values, unit = network.thresholds
    if not values:
        return ""
    low, high, last = (
        f"{value:,.2f}{unit}" if value >= 10 else figure(value) + unit
        for value in (min(values), max(values), values[-1])
    )
    others = f", and from {low} to {high} over all periods" if low != high else ""
    return f" The tightest threshold that leaves no island is {last}{others}."


def _is_dense(statistics: dict[str, Any]) -> bool:
    return statistics["density"] > 0.5 and statistics["units"] > 20


def _verdict(network: Network, statistics: dict[str, Any], period: int) -> str:
    opening, pieces = f"The network '{network.name}'", "All units are connected."
    if network.step:
        opening += f" covers {network.coverage()}. In {label(period, network.step)} it"
    if statistics["components"] != 1:
        pieces = f"It falls into {statistics['components']:,} components"
        alone = counted(statistics["islands"], "unit has", "units have")
        pieces += f", and {alone} no neighbour." if statistics["islands"] else "."
    verdict = (
        f"{opening} has {counted(statistics['links'], 'directed link')} among "
        f"{counted(statistics['units'], 'unit')}, a density of {percent(statistics['density'])}. "
        f"A unit has {statistics['mean_degree']:.1f} neighbours on average, from "
        f"{statistics['min_degree']} to {statistics['max_degree']}. {pieces}{_thresholds(network)}"
    )
    return f"{verdict} {_DENSE}" if _is_dense(statistics) else verdict


def _answer(network: Network, shape: dict[str, Any], units: pd.DataFrame, period: int) -> Answer:
    """`shape` and `units` are those of the `period`."""
    opening = f"In {label(period, network.step)} the" if network.step else "The"
    fewest, most = shape["min_degree"], shape["max_degree"]
    each = f"{shape['mean_degree']:,.1f} neighbours on average ({fewest:,} to {most:,})"
    if fewest == most:
        each = f"{counted(most, 'neighbour')} each"
    found = f"{opening} network has {counted(shape['units'], 'place')}, with {each}."
    alone = list(units["id"][units["neighbours"] == 0])
    if alone:
        return Answer.of(found, f"It has no neighbour for {some_places(alone, network.names, 3)}.")
    if shape["components"] > 1:
        return Answer.of(found, f"They fall into {shape['components']:,} unconnected groups.")
    if len(earlier := network.ids[np.unique(network.islands().key)]):
        places = some_places(earlier, network.names, 3)
        when = "earlier" if period == shown_period(network) else "other"
        return Answer.of(found, f"In some {when} periods it has no neighbour for {places}.")
    return Answer.of(found, "All are connected.")


def shown_period(network: Network, wanted: object = None) -> int:
    """Its own period for the one that is written as `wanted`, if it has that; or else its last."""
    if wanted is not None:
        with suppress(SpilloverError):
            return network.read_period(wanted)
    first, last = network.epochs()[-1]
    return last if last < EVER else first


def in_brief(network: Network, period: int) -> str:
    """How many places and neighbours it has in one of its periods."""
    return _answer(network, *shape_at(network, period), period)


def _notes(network: Network) -> list[str]:
    notes = list(network.warnings)
    alone, empty = network.islands(), network.without_ties()
    if len(empty.key):
        notes.append(f"It has no tie at all in {network.spans(empty, 5)}.")
        alone = clipped(alone, gaps(network.covered(), empty))
    islands = network.ids[np.unique(alone.key)]
    if len(islands):
        notes.append(
            f"{counted(len(islands), 'unit has', 'units have')} no neighbour"
            f"{' in some period' if network.step else ''}: "
            f"{listing(called(islands, network.names))}. A network can be built with them linked "
            "to their nearest (link_islands)."
        )
    return notes


def describe_network(network: Network) -> Result:
    """Summarise a network. If it changes: by its last period, and period by period."""
    period = shown_period(network)
    statistics, units = shape_at(network, period)
    counts = np.bincount(units["neighbours"])
    tables = {"degrees": pd.DataFrame({"neighbours": np.arange(len(counts)), "units": counts})}
    if network.step:
        tables["periods"] = _history(network)
    if network.thresholds.values:
        statistics["threshold"] = network.thresholds.values[-1]
    shown = statistics, units, period
    if network.step and not statistics["links"] and len(network.links.last):
        last_tied = int(network.links.last.max())
        shown = *shape_at(network, last_tied), last_tied
    return Result(
        algorithm="buildnetwork",
        title=f"Network: {network.name}",
        answer=_answer(network, *shown),
        provisos=[_DENSE] if _is_dense(statistics) else [],
        verdict=_verdict(network, statistics, period),
        n=len(network.ids),
        statistics=statistics,
        tables=tables,
        values=units,
        names=network.names,
        units={"density": "percent", "periods:density": "percent"},
        warnings=_notes(network),
        plots=[_DEGREES_PLOT, _PERIODS_PLOT] if network.step else [_DEGREES_PLOT],
        labels={**SHAPE_LABELS, "table:degrees": "Neighbours per unit"},
        method=_METHOD,
    )
