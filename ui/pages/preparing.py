"""The pages that build a panel or spells, join a table, convert codes and measure units."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from ...algorithms.plumbing.values import unless
from ...algorithms.prepare.buildpanel import BuildPanel
from ...algorithms.prepare.buildspells import BuildSpells
from ...algorithms.prepare.convertcodes import ConvertCodes
from ...algorithms.prepare.jointable import JoinTable
from ...algorithms.prepare.measureunits import MeasureUnits
from ...core.data.codes.recognition import likely_systems
from ...core.data.codes.systems import US_STATES
from ...core.prepare.across import dated_fields
from ..dialogs.columns import Columns, likely_units
from ..dialogs.keys import END_NAMES, ROW_NUMBERS, START_NAMES, named
from ..dialogs.matching import PROJECT
from ..dialogs.page import Page
from ..project.opening import is_result, nodes_in
from .analysis import AnalysisPage

_PARTIES = ("gwno_loc", "ccode[ab]", "statenam", "state", "country")
_STARTS = (r"startyear\d", "adopt.*", "year", *START_NAMES)


def _is_panel(layer: QgsVectorLayer) -> bool:
    return is_result(layer) and not layer.isSpatial() and "period" in layer.fields().names()


class BuildPanelPage(Page):
    ALGORITHM = BuildPanel
    TITLE = "Build a panel from a list of conflicts or adoptions"
    INTRODUCTION = "A row for each unit and period, with its state, its onsets and the time since."
    FIRST = (
        *("UNITS", "ID", "VALID_FROM", "VALID_TO", "RECORDS", "RECORD_ID", "START", "END", "ONCE"),
        *("FILTER", "CODES", "RECORD_CODES", "STEP", "FIRST", "LAST"),
    )
    HINTS = {
        "FIRST": "Such as 1960",
        "LAST": "That of the last unit or record",
        "FILTER": 'Such as "type_of_conflict" >= 3',
        "MISSING": "Such as end: -9",
    }
    MATCHED = {"ID": ("RECORD_ID",), "RECORD_ID": ("ID",)}

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        columns = Columns(layer)
        if not super().suits(name, layer) or is_result(layer) or columns.lists_events():
            return 0
        lists = bool(columns.named(_PARTIES[:3]) or columns.named(_STARTS[:2]))
        if name == "RECORDS":
            return float(not layer.isSpatial() and lists)
        of_others = lists or columns.lists_pairs() or dated_fields(columns.names)
        return 0 if of_others else likely_units(layer)

    def guess_data(self, columns: Columns) -> dict[str, Any]:

        def all_like(*patterns: str) -> list[str]:
            return next(filter(None, (named(columns.names, [one]) for one in patterns)), [])

        starts = all_like(*_STARTS)
        once = bool(starts) and starts[0].lower().startswith("adopt")
        ends = [] if once or starts == all_like("year") else all_like(r"endyear\d", *END_NAMES)
        return {
            "RECORD_ID": all_like(*_PARTIES) or [columns.likely_member()],
            "START": starts,
            "END": ends,
            "ONCE": once,
        }

    def needed(self) -> set[str]:
        return {"ID", "RECORD_ID", "START"} | unless(self["RECORDS"], "UNITS")

    def files(self) -> dict[str, str]:
        painted = self["RECORDS"] and self.columns("UNITS").spatial
        return {"TABLE": "panel", **({"OUTPUT": "state"} if painted else {})}


class JoinTablePage(AnalysisPage):
    ALGORITHM = JoinTable
    TITLE = "Join a table"
    INTRODUCTION = (
        "Add another table's fields, by unit or by unit and period. No row is multiplied."
    )
    FIRST = (
        *("DATA", "ID", "TIME", "OTHER", "OTHER_ID", "OTHER_TIME", "FIELDS", "NAME"),
        *("CODES", "OTHER_CODES", "UNITS", "UNITS_ID"),
    )
    HINTS = {**AnalysisPage.HINTS, "NAME": "Such as gdp", "FIELDS": "All"}
    LABELS = {"UNITS": "Map the coverage on", "UNITS_ID": "The map's unit id"}

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        likely = super().suits(name, layer)
        if name == "UNITS":
            return likely
        if name == "DATA":
            return likely and (5 if _is_panel(layer) else likely)
        if layer.id() == self["DATA"] or _is_panel(layer):
            return 0
        if "area_km2" in layer.fields().names():
            return 4 - layer.isSpatial()
        if Columns(layer).lists_pairs():
            return likely and 0.5
        return likely and 2 - layer.isSpatial()

    def last_layers(self) -> dict[str, Any]:
        """The next join goes on from the table that the last one made."""
        return {name: layer for name, layer in super().last_layers().items() if name == "UNITS"}

    def finished(self, folder: Path) -> None:
        self.fill({"DATA": nodes_in(folder)[-1].layerId(), "OTHER": None})

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        if name != "OTHER":
            return super().guess(name, columns)
        id = columns.named(["country code"]) or columns.likely_id()
        if id.lower() in ROW_NUMBERS:
            # Row numbers would find a partner for any small code.
            id = ""
        time = columns.likely_time()
        return {"OTHER_ID": id, "OTHER_TIME": time, "NAME": None, "OTHER_CODES": None}

    def irrelevant(self) -> set[str]:
        across = dated_fields(self.columns("OTHER").names) and not self["OTHER_TIME"]
        return super().irrelevant() | unless(across, "NAME") | unless(not across, "FIELDS")

    def files(self) -> dict[str, str]:
        painted = self["UNITS"] or "UNITS" in self.irrelevant()
        return {"TABLE": "joined", **({"OUTPUT": "coverage"} if painted else {})}


class ConvertCodesPage(AnalysisPage):
    ALGORITHM = ConvertCodes
    TITLE = "Convert country or state codes"
    INTRODUCTION = "Add each row's id in another system, as it was in that year."
    FIRST = ("DATA", "ID", "TIME", "FROM_CODES", "TO_CODES")

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.rows["ID"].control.changed.connect(self._recognise)

    def _recognise(self) -> None:
        columns, field = self.columns("DATA"), self["ID"]
        for system in likely_systems(list(columns.values(field)), field)[:1] if field else ():
            usual, other = ("us_postal", "us_fips") if system in US_STATES else ("iso3", "cow")
            target = other if system in (usual, "worldbank") else usual
            self.fill({"FROM_CODES": system, "TO_CODES": target})

    def files(self) -> dict[str, str]:
        return {"OUTPUT" if self.columns("DATA").spatial else "TABLE": "with codes"}


class MeasureUnitsPage(Page):
    ALGORITHM = MeasureUnits
    TITLE = "Measure units: area, rasters and distances"
    INTRODUCTION = "Each unit gets its area, and whatever is ticked. Join the result to a panel."
    FIRST = (
        *("UNITS", "ID", "VALID_FROM", "VALID_TO"),
        *("RASTERS", "STATISTIC", "DISTANCE_TO", "PLACES", "BORDER"),
    )
    HINTS = {"PLACES": "Longitude first, such as capital: 7.49, 9.06"}
    MATCHED = {"ID": (PROJECT,)}
    TICKED = 0

    def _dated(self) -> bool:
        return bool(self["VALID_FROM"] or self["VALID_TO"])

    def tucked_away(self) -> set[str]:
        changing = self._dated() or (self["ID"] and self.columns("UNITS").repeats(self["ID"]))
        return unless(changing, "VALID_FROM", "VALID_TO")

    def files(self) -> dict[str, str]:
        return {
            "OUTPUT": "measured units",
            **({"YEARS": "measures by year"} if self._dated() else {}),
        }


class BuildSpellsPage(AnalysisPage):
    ALGORITHM = BuildSpells
    TITLE = "Build spells for a duration model"
    INTRODUCTION = "Count the time between events, from a table of units and periods."
    FIRST = ("DATA", "ID", "TIME", "Y", "COUNT", "ROWS", "ORIGIN", "UNITS", "UNITS_ID")

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        return super().suits(name, layer) * (0.1 if "spell" in layer.fields().names() else 1)

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        return {"Y": columns.likely_binary()}

    def files(self) -> dict[str, str]:
        return {"TABLE": "spells", **({"OUTPUT": "time in spell"} if self["UNITS"] else {})}
