"""The one screen of Start a study, and its guesses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsVectorLayer

from ...algorithms.plumbing.translation import tr
from ...algorithms.plumbing.values import unless
from ...core.data.numbers import is_numeric
from ...core.errors import SpilloverError
from ...core.prepare.events.summary import losses_in_words
from ...core.prepare.survey import EventSurvey
from ...core.report.result import Result
from ...core.words import counted
from ..dialogs.columns import POINTS, POLYGONS, Columns, is_network, likely_units
from ..dialogs.pickers import LayerControl
from ..pages.aggregateevents import likely_dates_and_places, name_grid_rows
from ..pages.analysis import AnalysisPage
from ..project.lineage import vector_layers
from ..project.opening import is_result
from .form import EVENT_FIELDS, StudyForm, Survey
from .kinds import kind_of, what_is_missing

_SPAN = ("FIRST", "LAST")
_ADVISED = {
    **dict.fromkeys(_SPAN),
    "GRID": "none",
    "SIZE": None,
    "STEP": "month",
    "LINKS": "queen",
    "MODEL": None,
}
"""Guesses that follow the data and the other choices, until the user makes their own."""


class StudyPage(AnalysisPage):
    ALGORITHM = StudyForm
    TITLE = "Does it spread?"
    INTRODUCTION = "Choose your data, and a map if you have one. The rest are guesses to check."
    FIRST = (
        *("DATA", "UNITS", "UNITS_ID", "KIND", *EVENT_FIELDS, "ID", "TIME", "FILTER"),
        *("Y", "EVENT_VALUE", "X", "GRID", "SIZE", "STEP", *_SPAN, "LINKS", "NETWORK", "MODEL"),
    )
    HINTS = {
        **AnalysisPage.HINTS,
        "DATA": "A layer, or a file to open",
        "UNITS": "None",
        "FIRST": "Such as 2010 or 2010-03",
    }
    MATCHED = {"ID": ("NETWORK",), "UNITS_ID": ("ID",)}
    TRIAL_ROWS = 50_000_000
    algorithm: StudyForm

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        for row in self.rows.values():
            if isinstance(row.control, LayerControl):
                row.control.browse.setText(tr("Open…"))
        self.changed.connect(self._follow_choices)
        self._name_rows()

    @property
    def lists_events(self) -> bool:
        return bool(self["KIND"] == "events")

    @property
    def gridded(self) -> bool:
        return self.lists_events and self["GRID"] != "none"

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        if name == "NETWORK" or is_network(layer):
            return float(name == "NETWORK" and is_network(layer))
        if is_result(layer):
            return super().suits(name, layer) / 3 if name == "DATA" else 0
        kind = kind_of(Columns(layer))
        if name == "DATA" and kind:
            return 2
        if name == "DATA":
            return 0 if layer.isSpatial() else 0.5
        is_map = layer.geometryType() == POLYGONS or not (self.lists_events or kind)
        return likely_units(layer) if is_map and layer.id() != self["DATA"] else 0

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        kind = kind_of(columns) or "panel"
        return {
            "KIND": kind,
            # An event's own number must not be taken for the map's id.
            "ID": columns.likely_id() if kind == "panel" else None,
            **likely_dates_and_places(columns),
            "Y": columns.likely_binary() or columns.likely_count(),
            **_ADVISED,
        }

    def worth_remembering(self, name: str) -> bool:
        return not (name in _ADVISED and self.is_guess(name))

    def start_afresh(self, layers: Mapping[str, str]) -> None:
        """On these layers, with nothing kept of an earlier study."""
        self.fill(dict.fromkeys(layers))
        self.fill(layers)

    def _places(self) -> Columns:
        """The map, which a panel may carry itself."""
        own = not self.lists_events and self.columns("DATA").spatial
        return self.columns("DATA" if own else "UNITS")

    def _follow_choices(self) -> None:
        places = self._places()
        if places.layer is None:
            has_network = any(map(is_network, vector_layers()))
            links = "own" if has_network and not self.lists_events else "queen"
        else:
            links = "nearest" if places.has_shapes(POINTS) else "queen"
        grid = self["GRID"] if self["GRID"] != "none" else "hexagon"
        self.advise({"LINKS": links, "GRID": "none" if self["UNITS"] else grid})
        self._name_rows()

    def _name_rows(self) -> None:
        words = tr("Counts as an event") if self.lists_events else tr("Only rows where")
        self.rows["FILTER"].label.setText(words)
        name_grid_rows(self)

    def survey_parameters(self) -> dict[str, Any]:
        """Without a guessed span, which would narrow what the next survey sees."""
        guessed = set(filter(self.is_guess, _SPAN))
        return {name: value for name, value in self.parameters().items() if name not in guessed}

    def take(self, survey: Survey) -> None:
        """Better the guesses with what the data have shown."""
        if not isinstance(survey, EventSurvey):
            self.advise({"MODEL": survey.model, **dict.fromkeys(_SPAN)})
            return
        if not self["UNITS"]:
            self.advise({"GRID": survey.grid.shape})
        size = survey.grid.size if self["GRID"] == survey.grid.shape else None
        self.advise({"SIZE": size, "STEP": survey.usual_step()})
        span = dict(zip(_SPAN, survey.whole_periods(self["STEP"])))
        self.advise({"MODEL": survey.usual_model(self["STEP"]), **span})
        self._name_rows()

    def counting_in_words(self, counting: Result) -> str:
        """What a trial of the counting found."""
        found, step = counting.statistics, self["STEP"]
        places = counted(found["units"], "cell" if self.gridded else "place")
        size = f"{counted(found['counted'], 'event')} in {places}"
        said = [f"{size} over {counted(found['periods'], step)}."]
        if found["not_counted"] > found["repeated"]:
            said.append(losses_in_words(found))
        for name in _SPAN:
            if self[name] and self.is_guess(name):
                said.append(f"The file covers only part of its {name.lower()} {step}.")
        return " ".join(said)

    def irrelevant(self) -> set[str]:
        data = self.columns("DATA")
        if data.layer is None:
            return set(self.rows) - {"DATA", "UNITS"}
        own_map = {"UNITS", "UNITS_ID", "VALID_FROM", "VALID_TO"}
        return (
            self.algorithm.unused(self)
            | unless(not data.has_shapes(POINTS), "LON", "LAT")
            | unless(self._places() is not data, *own_map)
        )

    def tucked_away(self) -> set[str]:
        """Those that few studies need, until this one does."""
        data = self.columns("DATA")
        chosen = self["Y"] in data.names
        is_text = chosen and not (data.is_binary(self["Y"]) or is_numeric(data.head, self["Y"]))
        needs = {"EVENT_VALUE": is_text, "FILTER": self.lists_events, **dict.fromkeys(_SPAN)}
        return {name for name, needed in needs.items() if not (needed or self[name])}

    def needed(self) -> set[str]:
        dated = unless(self["YEAR"], "DATE")
        return {*dated, "LON", "LAT", "ID", "TIME", "Y", "UNITS_ID", "NETWORK"}

    def unanswered(self) -> SpilloverError | None:
        data = self.columns("DATA")
        if data.layer is None:
            return SpilloverError(tr("Choose a file of events, or a panel."), "data")
        if data.head.empty:
            return SpilloverError(data.unreadable or tr("The table has no rows."), "data")
        problem = super().unanswered()
        if problem and self.is_guess("KIND") and not kind_of(data):
            return SpilloverError(what_is_missing(data), "data")
        if problem and problem.parameter == "Y":
            return SpilloverError(tr("Choose the field of what spreads."), "y")
        return problem or self._lack_of_a_map()

    def _lack_of_a_map(self) -> SpilloverError | None:
        if self._places().layer is not None or self.gridded:
            return None
        if self.lists_events:
            return SpilloverError(tr("Choose a map, or a grid to count in."), "units")
        if self["LINKS"] != "own":
            words = tr("A panel needs a map of its places, to tell which are neighbours.")
            return SpilloverError(words, "units")
        return None
