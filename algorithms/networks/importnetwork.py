from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterFile

from ... import core
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values, unless
from . import network_parameters as n

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class ImportNetwork(Algorithm):
    """Reads a GAL or GWT file, or a matrix CSV, as GeoDa, spdep and libpysal write them.

    With a layer of units the network is drawn as lines; without, it is a table.
    """

    NAME = "importnetwork"
    TITLE = "Import a network"
    GROUP = "networks"
    PAGE = "exchange.md"

    def parameters(self) -> list[p.Parameter]:
        file = QgsProcessingParameterFile(
            "FILE", "File", fileFilter="Networks (*.gal *.gwt *.csv *.GAL *.GWT *.CSV)"
        )
        return [
            p.helped(file, "A GAL, GWT or matrix CSV file."),
            p.choice(
                "VALUES",
                "Its values are",
                {"auto": "Ask me if it is unclear", "weights": "Weights", "distances": "Distances"},
                "Neither a GWT file nor a matrix says.",
            ),
            p.choice(
                "ZEROS",
                "A distance of 0 means",
                {
                    "auto": "Ask me if it is unclear",
                    "touching": "The units touch",
                    "unlinked": "No link",
                },
                "For a matrix of distances.",
            ),
            p.layer(
                "UNITS",
                "Units",
                "Draws the lines, and adds islands that the file cannot name.",
                optional=True,
            ),
            p.field("ID", "Unit id", "UNITS", "The field whose ids the file uses."),
            p.switch(
                "BY_POSITION",
                "The file's ids are row numbers",
                "They count the units' rows, from 0 or 1.",
            ),
            *p.advanced(
                shared.name_field_of("UNITS"),
                *n.weighting(),
                n.unmatched(("stop", "drop", "keep"), "What to do with their links."),
            ),
            *n.network_outputs(),
        ]

    def unused(self, values: Values) -> set[str]:
        ending = (values["FILE"] or ".gal").lower()[-4:]
        distances = ending != ".gal" and values["VALUES"] == "distances"
        return (
            unless(values["UNITS"], "ID", "BY_POSITION", "UNMATCHED", "NAME_FIELD")
            | unless(ending != ".gal", "VALUES")
            | unless(distances, "WEIGHT", "FLOOR")
            | unless(distances and ending == ".csv", "ZEROS")
        )

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from .network_outcome import network_outcome

        network = core.import_network(
            units=inputs.optional_units(portion(progress, 0, 0.3)),
            **inputs.options_for(core.import_network),
            progress=portion(progress, 0.3, 1),
        )
        return network_outcome([network], self.NAME)
