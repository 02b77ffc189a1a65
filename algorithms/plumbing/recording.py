"""What a result keeps for its page: where its data came from, its map and its networks."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Callable

from qgis.core import QgsVectorLayer

from ...core.data.features import Features
from ...core.data.periods import label
from ...core.data.units import read_units
from ...core.errors import SpilloverError
from ...core.networks.describe import in_brief, shown_period
from ...core.networks.network import Network
from ...core.progress import Progress, portion
from ...core.report.drawings import Drawings
from ...core.report.provenance import NetworkWords, Provenance
from ...core.report.result import Result
from ...layers.export.web_maps import Shown, drawings_for, is_filled
from ...layers.painting.heading import Heading, has_heading
from ...layers.painting.networks import read_network_layer
from ...layers.stamps import Stamp
from ...layers.writing.layer_data import LayerData
from .base import Outcome
from .inputs import Inputs
from .worker import Worker

_MOST_PLACED_LINKS = 120_000
_MOST_PICTURED = 2000
"""Shapes that QGIS draws for a result alone, where that is the only way to keep its map."""


def _key(network: Network) -> str:
    links = network.links
    facts = network.rule, len(network.ids), len(links.source), f"{links.weight.sum():.6g}"
    named = facts if network.rule else (*facts, network.name)
    return hashlib.sha256(repr(named).encode()).hexdigest()[:12]


def _networks(outcome: Outcome, inputs: Inputs) -> list[Network]:
    """The one that the run made, or else those that it read."""
    found = [outcome.network] if outcome.network else list(inputs.networks_read.values())
    return [replace(one, names=one.names or outcome.result.names) for one in found]


def _last_period(result: Result) -> str | None:
    dated = result.step and "period" in result.values and len(result.values)
    return result.values["period"].iloc[-1] if dated else None


def _provenance(outcome: Outcome, inputs: Inputs) -> Provenance:
    """With whatever the result has taken over from other results."""
    period = _last_period(outcome.result)
    networks = (
        NetworkWords(one.name, one.rule, in_brief(one, shown_period(one, period)), _key(one))
        for one in (_networks(outcome, inputs) if inputs.keeps_page else ())
    )
    own = Provenance(inputs.origins.used(), inputs.origins.preparations(), tuple(networks))
    return Provenance.joined([own, outcome.result.provenance])


def _placed(networks: Sequence[Network], inputs: Inputs, progress: Progress) -> list[Network]:
    """With the places that their own layers' lines give them, where reading those is quick."""
    placed = []
    for network, source in zip(networks, inputs.networks_read):
        if not network.places and source.has_shapes and source.size <= _MOST_PLACED_LINKS:
            places = read_network_layer(source, [], progress, with_places=True).places
            network = replace(network, places=places)
        placed.append(network)
    return placed


def _backdrop(inputs: Inputs, shown: Sequence[Shown]) -> Features | None:
    """The land to draw under networks. Borders that change are those of the first one's period."""
    land = inputs.backdrop
    options = {} if land is None else inputs.options_for(read_units)
    if land is None or not (options.get("valid_from") or options.get("valid_to")):
        return land
    with suppress(SpilloverError):
        for _, network, period in shown[:1]:
            units = read_units(land, notes=[], **options)
            units = units.at(label(period, network.step)) if network.step else units.last()
            return Features(land.table.iloc[units.row], units.geometry, land.space)
    return None


def _drawings(
    outcome: Outcome, inputs: Inputs, data: LayerData | None, worker: Worker, progress: Progress
) -> str:
    """`data` is the run's `OUTPUT`. If nobody asked for that, it need not be paintable."""
    networks, paint = _networks(outcome, inputs), outcome.layers.get("OUTPUT")
    if outcome.network:
        data = None
    elif data is None and paint:
        with suppress(SpilloverError):
            data = worker.run(paint, progress)
    data = _marked(data, outcome.result) if data else None
    if not outcome.network and not is_filled(data):
        if data and len(data.table) > _MOST_PICTURED and not inputs.wants("REPORT"):
            data = None
        networks = worker.run(partial(_placed, networks, inputs), progress)
    period = _last_period(outcome.result)
    shown = [Shown(_key(one), one, shown_period(one, period)) for one in networks]
    land = None if is_filled(data) else _backdrop(inputs, shown)
    found = drawings_for(data, outcome.result, shown, land, inputs.transforms, progress)
    return "" if found == Drawings() else found.packed()


def recorded(
    outcome: Outcome,
    inputs: Inputs,
    layers: Mapping[str, LayerData],
    worker: Worker,
    progress: Progress,
) -> Result:
    """The result with its provenance and, if it is to be kept, its drawings."""
    result = replace(outcome.result, provenance=_provenance(outcome, inputs))
    if result.provenance.is_simulated():
        verdict = f"The data are simulated. {result.verdict}"
        result = replace(result, title=f"Simulated: {result.title}", verdict=verdict)
    if not inputs.keeps_page:
        return result
    outcome, drawing = replace(outcome, result=result), portion(progress, 0.2, 0.3)
    return replace(
        result, drawings=_drawings(outcome, inputs, layers.get("OUTPUT"), worker, drawing)
    )


def stamped(data: LayerData, result: Result) -> LayerData:
    """With the record of the run that writes it, and of the runs behind that."""
    runs = (*result.provenance.preparations, result.as_preparation())
    stamp = replace(data.stamp or Stamp(), preparations=runs)
    return replace(_marked(data, result), stamp=stamp)


def _marked(data: LayerData, result: Result) -> LayerData:
    """With a title that says so, if the data are simulated."""
    if data.style and result.provenance.is_simulated():
        return replace(data, style=partial(_style_as_simulated, data.style))
    return data


def _style_as_simulated(style: Callable[[QgsVectorLayer], None], layer: QgsVectorLayer) -> None:
    style(layer)
    if has_heading(layer):
        heading = Heading.of(layer)
        replace(heading, title=f"{heading.title} (simulated)").store(layer)
