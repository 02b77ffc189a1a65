"""The bundled study: democracy and dictatorship, 1946-2008."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsVectorLayer

from ...algorithms.plumbing.base import ROOT
from ..project.opening import add_group
from .files import LAND, open_sample, sample_folder

CREDIT = (
    "Regimes: Cheibub, Gandhi and Vreeland (2010), from the lifelines package. Map: Natural Earth. "
    "The borders are today's in every year."
)
_PLACE = ["abs_latitude", "log_area"]
_YEARS = {"ID": "iso3", "TIME": "year", "X": ["new_state", "post_cold_war", *_PLACE]}
_BUNDLED = ROOT / "resources" / "sample"


class Sample(NamedTuple):
    countries: QgsVectorLayer
    regimes: QgsVectorLayer
    leaders: QgsVectorLayer
    waits: QgsVectorLayer

    def network_parameters(self) -> dict[str, Any]:
        return {"UNITS": self.countries.id(), "ID": "iso3", "MEASURE": "queen"}

    def fits(self, network: QgsVectorLayer) -> dict[str, dict[str, Any]]:
        """A study for each model's page, by algorithm. The last is the one to open on."""
        one, several = {"NETWORK": network.id()}, {"NETWORKS": [network.id()]}
        places = {"DATA": self.countries.id(), "ID": "iso3", "X": _PLACE}
        waits = {**places, **one, "EVENT": "ever_democratic"}
        painted = {"UNITS": self.countries.id(), "UNITS_ID": "iso3"}
        years = {"DATA": self.regimes.id(), **_YEARS, **several, **painted, "Y": "democracy"}
        counts = {
            "DATA": self.leaders.id(),
            "TIME": "period",
            "Y": "new_leaders",
            "X": ["democracy"],
        }
        times = {"DATA": self.waits.id(), "START": "start", "END": "end", "EVENT": "democracy"}
        return {
            "countmodel": {**years, **counts, "EXPOSURE": "years"},
            "coxmodel": {**places, **several, **painted, **times},
            "lagmodel": {**places, **several, "TIME": None, "Y": "democratic_share"},
            "lagduration": {**waits, "DURATION": "years_to_democracy", "ISLANDS": "drop"},
            "splitpopulation": {**waits, "END": "years_to_democracy", "Z": ["new_state"]},
            "autologistic": years,
            "transitionmodel": years,
        }


def add_sample(folder: Path | None = None) -> Sample:
    """Load a copy, so that edits and plugin updates cannot touch each other."""
    folder = sample_folder(folder)

    def layer(
        table: str, name: str, colour: str = "", file: str = "regimes.gpkg"
    ) -> QgsVectorLayer:
        copy = folder / file
        if not copy.exists():
            shutil.copyfile(_BUNDLED / file, copy)
        return open_sample(f"{copy}|layername={table}", name, CREDIT, colour)

    countries = layer("countries", "Countries (today's borders)", LAND)
    regimes = layer("regimes", "Regimes, 1946-2008")
    leaders = layer("leaders", "New leaders, by five years", file="histories.gpkg")
    waits = layer("waits", "First year of democracy", file="histories.gpkg")
    others = layer("other_land", "Other land", "#f6f6f6")
    add_group("Sample: democracy", [countries, regimes, leaders, waits, others])
    return Sample(countries, regimes, leaders, waits)
