"""The ordinary runs of a study: counting its events, building its network, and fitting it."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple

from qgis.core import QgsVectorLayer

from ...algorithms.plumbing.translation import tr
from ...layers.painting.playback import GRID
from ..dialogs.columns import POLYGONS, is_network
from ..dialogs.page import Page
from ..dialogs.usual_network import dated_by_period, nearest_rule
from ..pages.aggregateevents import AggregateEventsPage
from ..pages.models.autologistic import AutologisticPage
from ..pages.models.count import CountPage
from ..pages.models.lag import LagModelPage
from ..pages.models.transition import TransitionPage
from ..pages.networks import BuildNetworkPage
from .form import EVENT_FIELDS
from .page import StudyPage

Choices = Mapping[str, Any]
"""By parameter, as Processing takes them."""
_DATED = ("VALID_FROM", "VALID_TO")
_ROWS = ("FILTER", "FIRST", "LAST", "MISSING", "DATE_ORDER", "NAME_FIELD")
_PANEL = ("DATA", "ID", "TIME", "Y", "EVENT_VALUE", "X", "UNMATCHED", "UNCOVERED", "REPEATED")
_MODELS: dict[str, tuple[type[Page], Choices]] = {
    # Only the previous period tells who followed whom, and its fit needs no simulation.
    "autologistic": (AutologisticPage, {"NEIGHBOURS": "previous"}),
    "count": (CountPage, {}),
    "transition": (TransitionPage, {}),
    "adoption": (TransitionPage, {"ONCE": True}),
    "lag": (LagModelPage, {}),
}


class Step(NamedTuple):
    words: str
    page: type[Page]
    choices: Choices
    controls: Mapping[str, str]
    """By an argument that the run may complain of, the study's own where its name differs."""


Steps = Generator[Step, Sequence[QgsVectorLayer], None]
"""Each step is answered with the layers that its run made."""


def _of(study: Choices, *names: str) -> dict[str, Any]:
    return {name: study.get(name) for name in names}


def _counting(study: Choices) -> Step:
    same = _of(study, *EVENT_FIELDS, *_ROWS, *_DATED, "UNITS", "GRID", "SIZE", "STEP")
    choices = {"EVENTS": study["DATA"], "ID": study.get("UNITS_ID"), **same}
    return Step(tr("Counting"), AggregateEventsPage, choices, {"events": "data", "id": "units_id"})


def _linking(study: Choices, places: Choices, has_areas: bool, step: str) -> Step:
    rule = nearest_rule(has_areas) if study["LINKS"] == "nearest" else {"MEASURE": "queen"}
    choices = {"UNITS": places["UNITS"], "ID": places["UNITS_ID"], **_of(places, *_DATED), **rule}
    choices.update(STEP=step, DATE_ORDER=study["DATE_ORDER"])
    controls = {"id": "units_id", "measure": "links"}
    return Step(tr("Finding neighbours"), BuildNetworkPage, choices, controls)


def _counted(study: Choices, made: Sequence[QgsVectorLayer]) -> dict[str, Any]:
    """The panel that counting made, and the grid if it laid one."""
    table = next(layer for layer in made if not layer.isSpatial())
    y = "events" if study["MODEL"] in ("count", "lag") else "occurred"
    grid = next((layer for layer in made if layer.customProperty(GRID)), None)
    places = {} if grid is None else {"UNITS": grid.id(), "UNITS_ID": "id"}
    return {"DATA": table.id(), "ID": "id", "TIME": "period", "Y": y, **places}


def steps_of(page: StudyPage, step: str) -> Steps:
    """For the page as it is now. `step` is the length of its periods."""
    study, data = page.parameters(), page.columns("DATA")
    panel = _of(study, "UNITS", "UNITS_ID", *_DATED)
    places, has_areas = panel, page.gridded or page.columns("UNITS").has_shapes(POLYGONS)
    if page.lists_events:
        panel.update(_counted(study, (yield _counting(study))))
    else:
        panel.update(_of(study, *_PANEL, *_ROWS))
        if data.spatial:
            dated = dated_by_period(study["TIME"])
            places = {"UNITS": study["DATA"], "UNITS_ID": study["ID"], **dated}
            has_areas = data.has_shapes(POLYGONS)
    network = study.get("NETWORK")
    if network is None:
        made = yield _linking(study, places, has_areas, step)
        network = next(filter(is_network, made)).id()
    model, settings = _MODELS[study["MODEL"]]
    controls = {"networks": "network" if "NETWORK" in study else "links"}
    yield Step(tr("Fitting"), model, {**panel, "NETWORKS": [network], **settings}, controls)
