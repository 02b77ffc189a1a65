"""What a network looks like: its density, degrees, islands and components."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import expand_ranges
from ..data.names import called
from ..data.periods import EVER, label, labels
from ..data.rounding import SINGLE
from ..report.result import Plot, Result
from ..words import counted, figure, listing
from .network import Network

SHAPE_LABELS = {
    "links": "Directed links",
    "mean_degree": "Mean neighbours",
    "min_degree": "Fewest neighbours",
    "max_degree": "Most neighbours",
    "components": "Components",
}
_MOST_PERIODS_SHOWN = 2000
_METHOD = (
    "A link from one unit to another means that the second is a neighbour of the first and "
    "can influence it, so a mutual tie is two links. Density is the share of ordered pairs "
    "that are linked. Components ignore the direction of links."
)


def shape_at(network: Network, period: int) -> tuple[dict[str, Any], pd.DataFrame]:
    """The network's statistics in one period, and each unit's degree and component."""
    members, links, size = network.presence.at(period), network.links.at(period), len(network.ids)
    graph = sparse.csr_matrix((links.weight, (links.source, links.target)), shape=(size, size))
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
    row, period = expand_ranges(
        first, count if count.sum() <= _MOST_PERIODS_SHOWN else count * 0 + 1
    )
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
    others = f", and from {low} to {high} over all periods" * (low != high)
    return f" The tightest threshold that leaves no island is {last}{others}."


def describe_network(network: Network) -> Result:
    """Summarise a network. If it changes: by its last period, and period by period."""
    first, last = network.epochs()[-1]
    statistics, units = shape_at(network, first)
    when = ""
    if network.step:
        shown = label(last if last < EVER else first, network.step)
        when = f"The network covers {network.coverage()}. In {shown} it"
    counts = np.bincount(units["neighbours"])
    tables = {"degrees": pd.DataFrame({"neighbours": np.arange(len(counts)), "units": counts})}
    plots = [
        Plot(
            "bars", "Neighbours per unit", "degrees", "neighbours", ["units"], "Neighbours", "Units"
        )
    ]
    if network.step:
        tables["periods"] = _history(network)
        plots.append(
            Plot(
                "lines",
                "The network over time",
                "periods",
                "period",
                ["units", "islands"],
                "",
                "Units",
            )
        )
    warnings = list(network.warnings)
    islands = network.ids[np.unique(network.islands().key)]
    if len(islands):
        warnings.append(
            f"{counted(len(islands), 'unit has', 'units have')} no neighbour"
            f"{' in some period' * bool(network.step)} (islands): "
            f"{listing(called(islands, network.names))}. A network can be built with them linked "
            "to their nearest (link_islands)."
        )
    if network.thresholds.values:
        statistics["threshold"] = network.thresholds.values[-1]
    dense = statistics["density"] > 0.5 and statistics["units"] > 20
    pieces = statistics["components"]
    return Result(
        algorithm="buildnetwork",
        title=f"Network: {network.name}",
        verdict=(
            f"{when or 'The network'} has {counted(statistics['links'], 'directed link')} among "
            f"{counted(statistics['units'], 'unit')}. A unit has {statistics['mean_degree']:.1f} "
            f"neighbours on average, from {statistics['min_degree']} to "
            f"{statistics['max_degree']}. "
            + (
                "All units are connected."
                if pieces == 1
                else f"It falls into {pieces:,} components, with "
                f"{counted(statistics['islands'], 'island')}."
            )
            + _thresholds(network)
            + " Most pairs are linked, so it says little about who is near whom." * dense
        ),
        n=len(network.ids),
        statistics=statistics,
        tables=tables,
        values=units,
        warnings=warnings,
        plots=plots,
        labels={**SHAPE_LABELS, "table:degrees": "Neighbours per unit"},
        method=_METHOD,
    )
