"""The pages for spells and for the two duration models."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer

from ...algorithms.buildspells import BuildSpells
from ...algorithms.lagduration import LagDuration
from ...algorithms.splitpopulation import SplitPopulation, frailties
from ..columns import ID_NAMES, TIME_NAMES, Columns
from .analysis import AnalysisPage
from .modelling import ModelPage

_DURATION_NAMES = (
    "duration",
    "days",
    "months",
    "years",
    r"(days|months|years)_to_.*",
    "end",
    "stop",
)
DATE_HINTS = {"FIRST": "Such as 1914-07-28", "LAST": "Such as 1918-11-11"}
_EVENT_NAMES = ("event", "failure", "failed", "status", "ever_.*")


def timing_guess(columns: Columns) -> dict[str, str]:
    return {"DURATION": columns.named(_DURATION_NAMES), "EVENT": columns.named(_EVENT_NAMES)}


class BuildSpellsPage(AnalysisPage):
    ALGORITHM = BuildSpells
    TITLE = "Build spells for a duration model"
    INTRODUCTION = "Count the time between events, from a table of units and periods."
    FIRST = ("DATA", "ID", "TIME", "Y", "COUNT", "ROWS", "ORIGIN", "UNITS", "UNITS_ID")

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        return super().suits(name, layer) * (0.1 if "spell" in layer.fields().names() else 1)

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        event = {"Y": columns.likely_binary()} if name == "DATA" else {}
        return {**super().guess(name, columns), **event}

    def files(self) -> dict[str, str]:
        return {"TABLE": "spells", **({"OUTPUT": "time in spell"} if self["UNITS"] else {})}


class SplitPopulationPage(AnalysisPage):
    ALGORITHM = SplitPopulation
    TITLE = "Durations where some are immune: the split-population model"
    INTRODUCTION = "Who is immune, how long do the others last, and does either cluster in space?"
    FIRST = (
        *("DATA", "ID", "SPELL", "START", "END", "EVENT", "X", "Z"),
        *("FRAILTY", "NETWORK", "COMPARE", "UNITS", "UNITS_ID"),
    )

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        likely = super().suits(name, layer)
        if name != "DATA" or not likely:
            return likely
        return likely + 4 * bool(Columns(layer).named(["spell", "t0"]))

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        guesses = super().guess(name, columns)
        if name != "DATA":
            return guesses
        return {
            **guesses,
            # A spell's own id is often a conflict or a regime, and the frailty is its country's.
            "ID": columns.named(ID_NAMES[1:-2]) or guesses["ID"],
            "SPELL": columns.named(["spell", "spell_?id"]),
            "START": columns.named(["start", "t0", "t\\.0", "tstart"]),
            "END": columns.named(["end", "stop", "tstop", *_DURATION_NAMES]),
            "EVENT": columns.named(_EVENT_NAMES),
            "UNIT_DRAWS": columns.layer is None or columns.layer.featureCount() < 10_000,
        }

    def needed(self) -> set[str]:
        return {"NETWORK"}

    def files(self) -> dict[str, str]:
        survival, immune = (kind != "none" for kind in frailties(self))
        files = {"OUTPUT": "map", "TABLE": "values by unit", "DRAWS": "draws"}
        if survival and immune:
            files["IMMUNE_FRAILTY_MAP"] = "immune frailty"
        if self["SPLIT"] and (survival or immune):
            files["IMMUNE_MAP"] = "immune probability"
        return files


class LagDurationPage(ModelPage):
    MODEL = "duration"
    ALGORITHM = LagDuration
    TITLE = "Durations that depend on each other: the censored lag model"
    INTRODUCTION = "Does the event come sooner for a unit when it comes sooner for its neighbours?"
    FIRST = (
        *("DATA", "ID", "DURATION", "END", "START", "FIRST", "LAST", "EVENT"),
        *("X", "NETWORK", "ISLANDS", "UNITS", "UNITS_ID"),
    )
    HINTS = {**AnalysisPage.HINTS, **DATE_HINTS}

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        likely = super().suits(name, layer)
        if name != "DATA" or not likely:
            return likely
        columns = Columns(layer)
        one_row_each = (
            not columns.lists_pairs()
            and not columns.repeats(columns.likely_id())
            and not columns.named(TIME_NAMES)
        )
        return likely + 4 * (one_row_each and bool(columns.named(_DURATION_NAMES[:-2])))

    def guess(self, name: str, columns: Columns) -> dict[str, Any]:
        return {**super().guess(name, columns), **(timing_guess(columns) if name == "DATA" else {})}

    def files(self) -> dict[str, str]:
        return {"OUTPUT": "durations", "TABLE": "values by unit"}
