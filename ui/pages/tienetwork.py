"""Three pages for one algorithm: pairs, memberships and territories ask different things."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsVectorLayer

from ...algorithms.networks.tienetwork import TieNetwork
from ...algorithms.plumbing.values import unless
from ..dialogs.columns import Columns, likely_units
from .making import NetworkPage

_KINDS = ("igo", "tekid", "atopid", r"organi[sz]ation", "alliance")
_GROUPS = ("group", *_KINDS, r"group.*", r".*group.*", "region")
_DISTANCES = ("km", r".*dist.*", r".*_km")
_WHEN_AND_HOW = ("TIME", "START", "END", "RULE", "THRESHOLD", "K", "UNITS", "ID")


class _TiePage(NetworkPage):
    ALGORITHM = TieNetwork
    NEVER: set[str]
    LABELS = {"UNITS": "Map or list of units", "ID": "Its unit id"}
    HINTS = {
        **NetworkPage.HINTS,
        "THRESHOLD": "None: every tie counts",
        "MISSING": "Such as trade: -9; end: 0",
    }

    def fits(self, columns: Columns) -> bool:
        raise NotImplementedError

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        if not super().suits(name, layer):
            return 0
        if name == "UNITS":
            return likely_units(layer) if layer.isSpatial() and layer.id() != self["TIES"] else 0
        return float(self.fits(Columns(layer)))

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        span = columns.likely_span()
        return {
            "FROM": columns.likely_member(),
            "GROUP": columns.named(_GROUPS),
            "TIME": "" if span["START"] else columns.likely_time(),
            **span,
        }

    def needed(self) -> set[str]:
        return super().needed() | ({"ID"} if self["UNITS"] else set())

    def irrelevant(self) -> set[str]:
        asked = {"DIRECTED", "COMBINE", "LEAST_OVERLAP"}
        return (
            self.NEVER | (super().irrelevant() - asked) | unless(not self["TIME"], "START", "END")
        )


class PairsPage(_TiePage):
    TITLE = "From a table of pairs: trade, alliances, distances"
    INTRODUCTION = "Each row names two units, and perhaps how strongly they are tied."
    FIRST = ("TIES", "FROM", "TO", "VALUE", "KIND", "DIRECTED", *_WHEN_AND_HOW)
    NEEDED = {"FROM", "TO"}
    NEVER = {"GROUP", "LEAST_OVERLAP"}

    def fits(self, columns: Columns) -> bool:
        return columns.lists_pairs()

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        guesses, distance = super().guess_data(columns), columns.named(_DISTANCES)
        guesses["FROM"], guesses["TO"] = columns.keys.pair
        if distance:
            return {**guesses, "VALUE": [distance], "KIND": "distance"}
        flows = [field for field in columns.names if field.lower().startswith("flow")]
        return {**guesses, "VALUE": flows, "KIND": "proximity"}


class MembershipsPage(_TiePage):
    TITLE = "From memberships: organisations, ethnic kin"
    INTRODUCTION = "Each row puts a unit in a group. Units are closer the more groups they share."
    FIRST = ("TIES", "FROM", "GROUP", *_WHEN_AND_HOW)
    LABELS = {**_TiePage.LABELS, "TIES": "Memberships", "THRESHOLD": "Least groups shared"}
    NEEDED = {"FROM", "GROUP"}
    NEVER = {"TO", "VALUE", "KIND", "DIRECTED", "COMBINE", "LEAST_OVERLAP"}

    def fits(self, columns: Columns) -> bool:
        return bool(columns.named(_GROUPS))

    def suits(self, name: str, layer: QgsVectorLayer) -> float:
        """A map with a field of groups is its own list of units."""
        if name == "UNITS" and layer.id() == self["TIES"] and layer.isSpatial():
            columns = Columns(layer)
            return 0 if columns.repeats(columns.likely_id()) else 10
        return super().suits(name, layer)


class TerritoriesPage(_TiePage):
    TITLE = "From a map of groups' territories"
    INTRODUCTION = "Units are closer the more groups live in both."
    FIRST = ("TIES", "GROUP", "UNITS", "ID", "RULE", "THRESHOLD", "K")
    LABELS = {"TIES": "Territories", "THRESHOLD": "Least groups shared"}
    NEEDED = {"GROUP", "UNITS"}
    NEVER = {"FROM", "TO", "VALUE", "KIND", "DIRECTED", "COMBINE", "UNMATCHED"}

    def fits(self, columns: Columns) -> bool:
        return bool(columns.layer and columns.layer.isSpatial() and columns.named(_GROUPS[:-1]))
